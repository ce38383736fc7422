"""Why a correct allocator's score is low. Start in advising.py; docs/advice.md has the method."""
