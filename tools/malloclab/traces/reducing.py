"""Shrinks a failing trace by running the driver on shorter and shorter versions of it."""

from __future__ import annotations

import itertools
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from ..base.text import status
from ..running.clock import awake_time
from ..running.driver import Json, run_driver
from .shrinking import OutOfBudget, Shrinker
from .trace import NULL_ID, Request, parse_request, trace_text

# The search meets an endless loop many times, so it waits only briefly. It confirms its result
# with the long wait, and searches again with that if the brief one was too short.
BRIEF_STALL, LONG_STALL = "0.1", "1.5"

# A longer trace is thinned in files first, which takes less time and memory for each request.
REQUESTS_IN_MEMORY = 10_000


def report_on(mdriver: Path, options: Sequence[str], requests: Sequence[Request]) -> Json:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "candidate.rep")
        path.write_text(trace_text(requests))
        return run_driver(mdriver, options, [path])


def without_part(lines: Iterable[bytes], start: int, stop: int) -> Iterator[bytes]:
    """Removes these lines, except frees of older blocks. A block that begins here goes whole.

    The lines are those of `mdriver --rewrite`, so each new block has a higher id.
    """
    newest_before = newest_within = NULL_ID
    for place, line in enumerate(lines):
        block = int(line.split(None, 2)[1])
        if place < start:
            newest_before = block if block > newest_before else newest_before
            yield line
        elif place < stop:
            newest_within = block if block > newest_within else newest_within
            if line.startswith(b"f") and NULL_ID < block <= newest_before:
                yield line
        elif not newest_before < block <= newest_within:
            yield line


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

    @property
    def best(self) -> list[Request]:
        """The shortest failing requests so far, also after Ctrl-C."""
        return self.shrinker.best

    def shrink(self, requests: Sequence[Request]) -> str:
        return self.shrink_from(lambda: requests)

    def shrink_from(self, start: Callable[[], Sequence[Request]]) -> str:
        """Returns how it ended: "minimal", "stopped", or "varies" if the error comes and goes."""
        try:
            for self.stall in (BRIEF_STALL, LONG_STALL):
                self.shrinker.best = []  # a result that the long wait has rejected must not stay
                self.shrinker = Shrinker(start(), self.test)
                self.shrinker.run()
                self.stall = LONG_STALL
                if self.test(self.best) is not None:
                    return "minimal"
        except OutOfBudget:
            return "stopped"
        return "varies"


class Thinner:
    """The first stage of shrinking. It works on a file, so the trace need not fit in memory."""

    def __init__(self, reducer: Reducer, trace: Path, length: int) -> None:
        self.reducer, self.original = reducer, (trace, length)
        self.trace, self.length = self.original

    def lines(self) -> Iterator[bytes]:
        with self.trace.open("rb") as file:
            yield from file

    def attempt(self, lines: Iterable[bytes]) -> bool:
        """These lines replace the trace if they are fewer and still fail."""
        draft, reducer = self.trace.with_name("draft.rep"), self.reducer
        with draft.open("wb") as file:
            length = sum(1 for line in lines if file.write(line))
        if not 0 < length < self.length:
            return False
        report = run_driver(reducer.mdriver, reducer.next_options(length), [draft])
        if (needed := reducer.requests_needed(report)) is not None:
            self.trace, self.length = draft.replace(draft.with_name("thinned.rep")), length
            self.cut_after(needed)
        return needed is not None

    def cut_after(self, needed: int) -> None:
        if needed < self.length:
            self.attempt(itertools.islice(self.lines(), needed))

    def thinned(self, needed: int) -> list[Request]:
        """Removes halves, then quarters and so on, until the rest is short enough."""
        self.trace, self.length = self.original
        self.cut_after(needed)
        stride = self.length
        while stride > 1 and self.length > REQUESTS_IN_MEMORY:
            start, stride = 0, min(stride, self.length) // 2
            while self.length > max(start, REQUESTS_IN_MEMORY):
                if not self.attempt(without_part(self.lines(), start, start + stride)):
                    start += stride
        return list(map(parse_request, self.lines()))
