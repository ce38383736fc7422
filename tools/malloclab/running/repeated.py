"""Checks for the commands that run the driver many times on the same traces."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from .. import LabError
from .build import trace_reader
from .driver import READ_ONLY, Json, require_readable, run_driver

# For timing an allocator that has just passed every check on the same traces.
CHECKED = ("--checks=basic", "--brief")


def require_traces(traces: Sequence[Path]) -> None:
    """Fails on a bad trace before any work is done, and gives each warning just once."""
    for trace in traces:
        if str(trace) == "-" or trace.is_fifo():
            source = "standard input" if str(trace) == "-" else f"the pipe {trace}"
            raise LabError(f"a trace from {source} can be read only once; save it to a file")
    require_readable(run_driver(trace_reader(), READ_ONLY, traces, warn=True))


def require_run(report: Json) -> None:
    """The driver runs no trace for an allocator that breaks a rule of the course."""
    if report["rule_breaches"] and not report["traces"]:
        raise LabError(f"{report['allocator']} breaks a rule: {report['rule_breaches'][0]}")
    require_readable(report)
