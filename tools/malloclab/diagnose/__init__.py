"""`mlab explain`: watches an allocator at work, and says what is wrong with it."""
