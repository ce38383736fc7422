"""Shows the heap inside gdb."""
