"""Moved to text.py."""

from .text import paragraph as paragraph  # noqa: F401
from .text import source_line as source_line  # noqa: F401
