"""From a SPEC to a result: building an allocator and running the driver on it."""
