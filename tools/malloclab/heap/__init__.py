"""The one model of an allocator's heap: its recording, its layout, its rules and its words."""
