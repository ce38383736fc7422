"""Shrinks a failing trace by running the driver on shorter and shorter versions of it."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ..base.text import status
from ..running.clock import awake_time
from ..running.driver import Json, run_driver
from .shrinking import OutOfBudget, Shrinker
from .trace import Request, trace_text

# The search meets an endless loop many times, so it waits only briefly. It confirms its result
# with the long wait, and searches again with that if the brief one was too short.
BRIEF_STALL, LONG_STALL = "0.1", "1.5"


def report_on(mdriver: Path, options: Sequence[str], requests: Sequence[Request]) -> Json:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "candidate.rep")
        path.write_text(trace_text(requests))
        return run_driver(mdriver, options, [path])


class Reducer:
    """Keeps the `kind` of error. It stops after `seconds`, or after so many `runs` of the driver.

    `options` must have -c, unless the error shows only while the allocator is timed.
    """

    def __init__(
        self,
        mdriver: Path,
        options: Sequence[str],
        kind: str,
        seconds: float = math.inf,
        runs: float = math.inf,
    ) -> None:
        self.mdriver, self.options, self.kind = mdriver, options, kind
        self.deadline, self.runs_left = awake_time() + seconds, runs
        self.stall = LONG_STALL
        self.shrinker = Shrinker([], self.test)

    def next_options(self, length: int) -> list[str]:
        if self.runs_left <= 0 or awake_time() > self.deadline:
            raise OutOfBudget
        self.runs_left -= 1
        status(f"trying {length} requests")
        return ["--brief", "--stall", self.stall, *self.options]

    def requests_needed(self, report: Json) -> int | None:
        error = report["traces"][0]["error"]
        return 1 + (error["op"] or 0) if error and error["kind"] == self.kind else None

    def test(self, requests: Sequence[Request]) -> int | None:
        options = self.next_options(len(requests))
        return self.requests_needed(report_on(self.mdriver, options, requests))

    def test_file(self, trace: Path, length: int) -> int | None:
        return self.requests_needed(run_driver(self.mdriver, self.next_options(length), [trace]))

    @property
    def best(self) -> list[Request]:
        """The shortest failing requests so far, also after Ctrl-C."""
        return self.shrinker.best

    def shrink(self, requests: Sequence[Request]) -> str:
        """Returns how it ended: "minimal", "stopped", or "varies" if the error comes and goes."""
        try:
            for self.stall in (BRIEF_STALL, LONG_STALL):
                self.shrinker = Shrinker(requests, self.test)
                self.shrinker.run()
                self.stall = LONG_STALL
                if self.test(self.best) is not None:
                    return "minimal"
        except OutOfBudget:
            return "stopped"
        return "varies"
