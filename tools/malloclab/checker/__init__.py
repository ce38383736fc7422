"""Marks a heap checker: adds one error to each of some correct heaps, and sees which it finds."""
