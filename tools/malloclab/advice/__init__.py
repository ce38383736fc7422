"""Why a correct allocator's score is low. docs/advice.md has the method."""

from .advising import advise
from .report import Advice, AdviceReport, Sight

__all__ = ["Advice", "AdviceReport", "Sight", "advise"]
