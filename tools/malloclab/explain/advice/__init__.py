"""Why a valid allocator's score is low. docs/advice.md has the method."""

from .advising import advise
from .report import Advice, Report

__all__ = ["Advice", "Report", "advise"]
