"""Reads what mdriver's --timeline and --blocks write, a row at a time: there may be millions."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from .driver import NOT_RUN, Json, describe_error, run_driver
from .repeated import require_run

NOWHERE = -1  # the offset of NULL
BLOCK_ROW = re.compile(r"(\d+),(\d+),(\d+),(used|free|gone|break)\n")

# A curve of this many points looks like the whole one on any screen.
OUTLINE_POINTS = 1500


class TimelineRow(NamedTuple):
    k: int
    op: str
    id: int
    size: int
    offset: int
    payload: int
    heap: int  # the largest so far
    utilization: float
    line: int

    @property
    def places_payload(self) -> bool:
        return self.op != "f" and self.offset != NOWHERE and self.size > 0


class BlockChange(NamedTuple):
    offset: int
    size: int
    state: str  # used, free or gone


class Walk(NamedTuple):
    """How the allocator's blocks after request k differ from those of the walk before."""

    k: int
    break_at: int
    changes: list[BlockChange]


def parse_step(row: str) -> TimelineRow:
    k, op, block, size, offset, payload, heap, share, line = row.split(",")
    place = int(offset) if offset else NOWHERE
    return TimelineRow(
        int(k), op, int(block), int(size), place, int(payload), int(heap), float(share), int(line)
    )


def rows_of(path: Path) -> Iterator[str]:
    with path.open(encoding="ascii", errors="replace") as file:
        yield from islice(file, 1, None)


@dataclass(frozen=True)
class Replay:
    """One run of one trace. If the allocator failed, the steps end before the failure."""

    result: Json
    folder: Path

    def steps(self) -> Iterator[TimelineRow]:
        return map(parse_step, rows_of(self.folder / "timeline.csv"))

    def walks(self) -> Iterator[Walk]:
        """The allocator's process writes these, so a broken one may damage or cut off the last."""
        changes: list[BlockChange] = []
        for row in rows_of(self.folder / "blocks.csv"):
            found = BLOCK_ROW.fullmatch(row)
            if not found:
                return
            k, offset, size, state = found.groups()
            if state == "break":
                yield Walk(int(k), int(size), changes)
                changes = []
            else:
                changes.append(BlockChange(int(offset), int(size), state))

    def outline(self) -> list[TimelineRow]:
        """Steps that keep the curves' shape: the lowest and highest payload of each stretch."""
        rows = rows_of(self.folder / "timeline.csv")
        stride = max(1, -(-2 * self.result["ops"] // OUTLINE_POINTS))
        payload_column = TimelineRow._fields.index("payload")
        kept: list[str] = []
        last: list[str] = []
        while stretch := list(islice(rows, stride)):
            payloads = [int(row.split(",")[payload_column]) for row in stretch]
            extremes = [payloads.index(extreme(payloads)) for extreme in (min, max)]
            kept += (stretch[i] for i in (extremes if kept else [0, *extremes]))
            last = stretch[-1:]
        return sorted(set(map(parse_step, kept + last)))


def checked(mdriver: Path, trace: Path, options: Sequence[str], warn: bool = False) -> Json:
    """The trace's result, from a run without timing."""
    report = run_driver(mdriver, ["-c", *options], [trace], warn=warn)
    require_run(report)
    result: Json = report["traces"][0]
    if result["error"] and result["error"]["kind"] in NOT_RUN:
        raise LabError(describe_error(result))
    return result


def replay(
    mdriver: Path, trace: Path, options: Sequence[str], folder: Path, walk_at: Collection[int] = ()
) -> Replay:
    """Keeps its files in `folder`. On a long trace, only the walks in `walk_at` are certain."""
    outputs = ["--timeline", str(folder / "timeline.csv"), "--blocks", str(folder / "blocks.csv")]
    if walk_at:
        outputs += ["--blocks-at", ",".join(map(str, sorted(walk_at)))]
    return Replay(checked(mdriver, trace, [*outputs, *options], warn=True), folder)


def outline_of(mdriver: Path, trace: Path, options: Sequence[str]) -> list[TimelineRow]:
    with tempfile.TemporaryDirectory(prefix="mlab-") as scratch:
        result = checked(mdriver, trace, ["--timeline", f"{scratch}/timeline.csv", *options])
        return Replay(result, Path(scratch)).outline()
