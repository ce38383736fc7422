"""The page of `mlab explain -o`, and the word-by-word part of `mlab view`'s."""

from .document import debugger, explanation_page

__all__ = ["debugger", "explanation_page"]
