"""Moved to gnuplot.py."""

from .gnuplot import name_variables as name_variables  # noqa: F401
from .gnuplot import subtitle_for as subtitle_for  # noqa: F401
from .gnuplot import tell_apart as tell_apart  # noqa: F401
