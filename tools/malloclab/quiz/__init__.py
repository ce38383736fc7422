"""Makes questions about one allocator, and finds their answers by running it."""
