"""Marks a heap checker: spoils sound heaps in one way each, and sees which of them it rejects."""
