"""One run of one trace, request by request. driver/checking/recordings.c writes the files."""

from __future__ import annotations

import mmap
import shutil
import tempfile
from bisect import bisect_left
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from .driver import NOT_RUN, Json, describe_error, run_driver
from .repeated import require_run

# The last two are the payload with each size rounded up to 8 bytes, and to 16.
COLUMNS = "op id size line payload peak offset heap live lifetime by_8 by_16".split()
NOWHERE = -1  # the offset and the id of NULL
LARGEST = 2**64 - 1  # in the columns: the id of NULL, and the heap's size after a failure

# A curve of this many points looks like the whole one on any screen.
OUTLINE_POINTS = 1500


class TimelineRow(NamedTuple):
    k: int
    op: str
    id: int
    size: int
    offset: int
    payload: int
    peak: int  # the largest payload so far
    heap: int  # the largest so far

    @property
    def utilization(self) -> float:
        return self.peak / self.heap if self.heap else 0


class Replay:
    """A trace may have millions of requests, so they are read a column at a time."""

    def __init__(self, result: Json, folder: Path) -> None:
        self.result, self.folder, self.total = result, folder, result["ops"]
        self.done = bisect_left(self.column("heap"), LARGEST)

    def column(self, name: str) -> memoryview:
        with (self.folder / "timeline").open("rb") as file:
            numbers = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        numbers = numbers.cast("q") if name == "offset" else numbers.cast("Q")
        return numbers[COLUMNS.index(name) * self.total :][: self.total]

    def picked(self, name: str, requests: Sequence[int]) -> list[int]:
        numbers = list(map(self.column(name).__getitem__, requests))
        if name == "id" and LARGEST in numbers:  # a block may have that id too
            ops, sizes = self.column("op"), self.column("size")
            for i, k in enumerate(requests):
                if numbers[i] == LARGEST and ops[k] == ord("f") and sizes[k] == 0:
                    numbers[i] = NOWHERE
        return numbers

    def steps(self, requests: Sequence[int] = ()) -> list[TimelineRow]:
        """These, or else all that the allocator completed."""
        requests = requests or range(self.done)
        ops, *rest = (self.picked(name, requests) for name in TimelineRow._fields[1:])
        return list(map(TimelineRow, requests, map(chr, ops), *rest))

    def outline(self, count: int) -> list[TimelineRow]:
        """Of the first `count` requests, those with the lowest and highest payload of a stretch."""
        payloads, stride = self.column("payload"), 1 + 2 * count // OUTLINE_POINTS
        kept = {0, count - 1} if count else set()
        for start in range(0, count, stride):
            stretch = payloads[start : min(start + stride, count)].tolist()
            kept.update(start + stretch.index(extreme(stretch)) for extreme in (min, max))
        return self.steps(sorted(kept))

    def blocks_text(self) -> str:
        """The allocator's process writes this, so a broken allocator may have damaged it."""
        return (self.folder / "blocks").read_text("ascii", "replace")


def require_room(result: Json, folder: Path) -> None:
    needed, error = 8 * len(COLUMNS) * (result["ops"] or 0), result["error"]
    if error and error["kind"] == "system" and shutil.disk_usage(folder).free < needed:
        raise LabError(
            f"{describe_error(result)}. This trace needs {needed // 10**6 + 1:,} MB or more of"
            " temporary files. Set TMPDIR to a folder that has room for them"
        )


def replay(
    mdriver: Path,
    trace: Path,
    options: Sequence[str],
    folder: Path,
    walk_at: Collection[int] | None = (),
    warn: bool = False,
) -> Replay:
    """On a long trace, the blocks are exact only after `walk_at`. With None there are no blocks."""
    outputs = ["--columns", f"--timeline={folder}/timeline"]
    if walk_at is not None:
        outputs.append(f"--blocks={folder}/blocks")
    if walk_at:
        outputs.append(f"--blocks-at={','.join(map(str, sorted(walk_at)))}")
    for name in "timeline", "blocks":  # the driver replaces only CSV files
        (folder / name).unlink(missing_ok=True)
    report = run_driver(mdriver, ["-c", *outputs, *options], [trace], warn=warn)
    for result in report["traces"]:
        result["name"] = str(trace)  # an error should name its folder too
        require_room(result, folder)
    require_run(report)
    result = report["traces"][0]
    if result["error"] and result["error"]["kind"] in NOT_RUN:
        raise LabError(describe_error(result))
    return Replay(result, folder)


def outline_of(mdriver: Path, trace: Path, options: Sequence[str]) -> list[TimelineRow]:
    with tempfile.TemporaryDirectory(prefix="mlab-") as scratch:
        run = replay(mdriver, trace, ["--brief", *options], Path(scratch), None)
        return run.outline(run.done)
