"""The benchmarks of `mlab bench`."""
