"""Why a valid allocator's score is low. docs/advice.md has the method."""

from .advising import advise
from .report import Advice, Report, Sight

__all__ = ["Advice", "Report", "Sight", "advise"]
