"""What the viewer knows of one allocator's heap over time, for tools/pages/history.js.

A whole history has every request and every block. A thinned one has some of the requests, and for
each a picture of the heap in cells.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from ..running.driver import Json
from ..running.timeline import NOWHERE, Replay, Step, Walk

NEVER = -1

# A cell's share is one character, from "0" for none up to this many further for all of it.
SHADES = 42


class Extent(NamedTuple):
    """Mappings lie gigabytes above the break. They are drawn just after its highest point."""

    break_end: int
    map_start: int  # 0 if there are none
    span: int

    def drawn_at(self, offset: int) -> int:
        return offset - self.map_start + self.break_end if self.is_mapped(offset) else offset

    def is_mapped(self, offset: int) -> bool:
        return 0 < self.map_start <= offset


def extent_of(run: Replay, peak_heap: int) -> Extent:
    """Nothing below the break lies further out than the heap was ever large."""

    def ranges() -> Iterator[tuple[int, int]]:
        yield from ((step.offset, step.size) for step in run.steps())
        for walk in run.walks():
            yield 0, walk.break_at
            yield from ((change.offset, change.size) for change in walk.changes)

    break_end = map_start = map_end = 0
    for offset, size in ranges():
        if offset > peak_heap:
            map_start, map_end = min(map_start or offset, offset), max(map_end, offset + size)
        elif offset + size > break_end and offset != NOWHERE:
            break_end = offset + size
    break_end = break_end if map_end else max(break_end, peak_heap)
    return Extent(break_end, map_start, break_end + map_end - map_start)


class Differences(list[int]):
    """A column as the differences between its numbers, which are far shorter to write."""

    last = 0

    def add(self, number: int) -> None:
        self.append(number - self.last)
        self.last = number


class StepColumns:
    """`requests` is the same for every allocator, as far as it got."""

    def __init__(self) -> None:
        self.ops: list[str] = []
        self.ids: list[int | str] = []
        self.sizes: list[int] = []
        self.k, self.line, self.payload, self.peak, self.offset, self.heap = (
            Differences() for _ in range(6)
        )

    def add(self, step: Step, peak_payload: int) -> None:
        self.ops.append(step.op)
        self.ids.append(step.id if step.id < 2**53 else str(step.id))  # JavaScript's limit
        self.sizes.append(step.size)
        self.k.add(step.k)
        self.line.add(step.line)
        self.payload.add(step.payload)
        self.peak.add(peak_payload)
        self.offset.add(step.offset)
        self.heap.add(step.heap)

    def as_json(self) -> Json:
        requests = {"op": "".join(self.ops), "id": self.ids, "size": self.sizes}
        shared = {"k": self.k, "line": self.line, "payload": self.payload, "peak": self.peak}
        return {"requests": {**requests, **shared}, "offset": self.offset, "heap": self.heap}


def whole_history(run: Replay) -> Json:
    """Each block comes with the request from which it stands, and for how many it does."""
    steps, peak = StepColumns(), 0
    for step in run.steps():
        peak = max(peak, step.payload)
        steps.add(step, peak)

    offsets, starts, walked, breaks = (Differences() for _ in range(4))
    sizes: list[int] = []
    lives: list[int] = []
    free: list[int] = []
    known: list[int] = []
    standing: dict[int, tuple[int, int]] = {}  # by offset: its index and its first request
    for walk in run.walks():
        for offset, size, state in walk.changes:
            if offset in standing:
                index, start = standing.pop(offset)
                lives[index] = walk.k - start
            if state != "gone":
                standing[offset] = len(sizes), walk.k
                offsets.add(offset)
                starts.add(walk.k)
                sizes.append(size)
                free.append(int(state == "free"))
                lives.append(NEVER)
        walked.add(walk.k)
        breaks.add(walk.break_at)
        known.append(int(bool(standing)))
    return {
        **steps.as_json(),
        "blocks": {"offset": offsets, "size": sizes, "free": free, "from": starts, "life": lives},
        "walks": {"at": walked, "break": breaks, "known": known},
    }


class Coverage:
    """How much of each cell some ranges cover. Adding one costs the same however long it is."""

    def __init__(self, extent: Extent, grain: int) -> None:
        self.extent, self.grain = extent, grain
        self.cells = -(-extent.span // grain)
        self.parts, self.edges = [0] * (self.cells + 1), [0] * (self.cells + 1)

    def add(self, offset: int, size: int, times: int) -> None:
        """With -1 for `times`, takes the range away again."""
        start = self.extent.drawn_at(offset)
        first, skipped = divmod(start, self.grain)
        last, reached = divmod(start + size, self.grain)
        self.edges[first] += times
        self.edges[last] -= times
        self.parts[first] -= times * skipped
        self.parts[last] += times * reached

    def shades(self) -> str:
        covered = (n * self.grain + part for n, part in zip(accumulate(self.edges), self.parts))
        shares = (min(1, max(0, size / self.grain)) for size in covered)
        return "".join(chr(ord("0") + round(SHADES * share)) for share in shares).rstrip("0")


class CoarseHeap:
    """Follows a replay with little memory: it keeps cells, and not payloads."""

    def __init__(self, run: Replay, extent: Extent, grain: int) -> None:
        self.extent = extent
        self.payload, self.free, self.mapped = (Coverage(extent, grain) for _ in range(3))
        self.holes: dict[int, int] = {}  # sizes, by offset
        self.blocks: Counter[bool] = Counter()  # how many there are, by whether they are gone
        self.walk = Walk(NEVER, 0, [])

        # Only for realloc does the timeline not say where the block was.
        resized = {step.id for step in run.steps()}
        self.places: dict[int, tuple[int, int] | None] = dict.fromkeys(resized)

    def take_step(self, step: Step) -> None:
        if step.id in self.places:
            before = self.places[step.id]
            if before and step.op == "r":
                self.payload.add(*before, -1)
            stays = step.op != "f" and step.offset != NOWHERE
            self.places[step.id] = (step.offset, step.size) if stays else None
        if step.offset != NOWHERE:
            self.payload.add(step.offset, step.size, -1 if step.op == "f" else 1)

    def take_walk(self, walk: Walk) -> None:
        self.walk = walk
        for offset, size, state in walk.changes:
            self.blocks[state == "gone"] += 1
            if self.extent.is_mapped(offset):
                self.mapped.add(offset, size, -1 if state == "gone" else 1)
            if state == "free":
                self.holes[offset] = size
                self.free.add(offset, size, 1)
            elif offset in self.holes:
                self.free.add(offset, self.holes.pop(offset), -1)

    def picture(self, k: int) -> Json:
        if self.walk.k != k or self.blocks[False] == self.blocks[True]:
            return {"payload": self.payload.shades()}
        return {
            "payload": self.payload.shades(),
            "free": self.free.shades(),
            "mapped": self.mapped.shades(),
            "break": self.walk.break_at,
            "freeBytes": sum(self.holes.values()),
            "largestHole": max(self.holes.values(), default=0),
        }


def thinned_history(run: Replay, extent: Extent, kept: Sequence[int], grain: int) -> Json:
    """A picture after each request in `kept`, with cells of `grain` bytes."""
    heap, steps, pictures = CoarseHeap(run, extent, grain), StepColumns(), []
    wanted, peak = set(kept), 0
    walks = run.walks()
    walk = next(walks, None)
    for step in run.steps():
        heap.take_step(step)
        if step.payload > peak:
            peak = step.payload
        if step.k in wanted:
            while walk and walk.k <= step.k:
                heap.take_walk(walk)
                walk = next(walks, None)
            steps.add(step, peak)
            pictures.append(heap.picture(step.k))
    return {**steps.as_json(), "grain": grain, "shades": SHADES, "pictures": pictures}
