"""Frames from the driver's timeline. They have payloads and blocks, but no tags or links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator

from ..running.driver import Json
from ..running.timeline import NOWHERE, Replay, TimelineRow, Walk
from .frames import Part
from .history import Differences, History


class ReplayedHeap:
    """The parts that stand as a replay goes on. `changed` is told of each that comes or goes."""

    def __init__(self, changed: Callable[[Part, bool], object] = lambda part, comes: None) -> None:
        self.changed = changed
        self.payloads: dict[int, Part] = {}  # by id
        self.blocks: dict[int, Part] = {}  # by offset

    def put(self, parts: dict[int, Part], key: int, part: Part | None) -> None:
        if key in parts:
            self.changed(parts.pop(key), False)
        if part:
            parts[key] = part
            self.changed(part, True)

    def take_walk(self, walk: Walk) -> Part:
        """Returns the heap below the break."""
        for offset, size, state in walk.changes:
            self.put(self.blocks, offset, None if state == "gone" else Part(offset, size, state))
        return Part(0, walk.break_at, "heap" if self.blocks else "unknown")

    def follow(self, run: Replay, walks: Iterator[Walk]) -> Iterator[tuple[TimelineRow, Part]]:
        """Each request, with the heap after it. That is `unknown` unless the driver walked it."""
        walk = next(walks, None)
        for row in run.steps():
            payload = Part(row.offset, row.size, "payload") if row.places_payload else None
            self.put(self.payloads, row.id, payload)
            if walk and walk.k == row.k:
                yield row, self.take_walk(walk)
                walk = next(walks, None)
            else:
                yield row, Part(0, row.heap, "unknown")


class RequestColumns:
    def __init__(self) -> None:
        self.ops: list[str] = []
        self.ids: list[int | str] = []
        self.sizes: list[int] = []
        self.differences = {
            name: Differences() for name in ("k", "line", "payload", "offset", "heap")
        }
        self.permille = Differences()

    def add(self, row: TimelineRow) -> None:
        self.ops.append(row.op)
        self.ids.append(row.id if row.id < 2**53 else str(row.id))  # JavaScript's limit
        self.sizes.append(row.size)
        self.permille.add(round(1000 * row.utilization))
        for name, column in self.differences.items():
            column.add(getattr(row, name))

    def as_json(self) -> Json:
        """`requests` is the same for every allocator, as far as it got."""
        own = {name: self.differences.pop(name) for name in ("offset", "heap")}
        requests = {"op": "".join(self.ops), "id": self.ids, "size": self.sizes, **self.differences}
        return {"requests": requests, "permille": self.permille, **own}


def whole_replay(run: Replay, peak_heap: int) -> Json:
    """A tick for each request. The page works out the payloads from the requests."""
    history, requests = History(peak_heap), RequestColumns()
    for row in run.steps():
        requests.add(row)
        if row.offset != NOWHERE:
            history.make_room(row.offset, row.size)

    heap = ReplayedHeap(lambda part, comes: history.add(part) if comes else history.remove(part))
    regions: dict[int, Part] = {}
    walks = Differences()
    for walk in run.walks():
        history.tick = walk.k
        walks.add(walk.k)
        if (region := heap.take_walk(walk)) != regions.get(0):
            heap.put(regions, 0, region)
    return {**requests.as_json(), "history": history.as_json(), "walks": walks}


class Coverage:
    """How much of each cell some parts cover. Adding one costs the same however long it is."""

    def __init__(self, cell_bytes: int) -> None:
        self.cell_bytes = cell_bytes
        self.depths: dict[int, int] = defaultdict(int)  # more parts than in the cell before
        self.rests: dict[int, int] = defaultdict(int)  # bytes more, for those that end in the cell

    def add(self, part: Part, times: int) -> None:
        """With -1 for `times`, takes the part away again."""
        for edge, sign in (part.offset, times), (part.end, -times):
            cell, into = divmod(edge, self.cell_bytes)
            self.depths[cell] += sign
            self.rests[cell] -= sign * into

    def cells(self, kind: str) -> Iterator[Part]:
        depth, size, cells = 0, self.cell_bytes, sorted(self.depths)
        for cell, following in zip(cells, [*cells[1:], 0]):
            depth += self.depths[cell]
            if share := round(depth + self.rests[cell] / size, 2):
                yield Part(cell * size, size, kind, share=share)
            if depth and following > cell + 1:
                yield Part((cell + 1) * size, (following - cell - 1) * size, kind, share=1)


def thinned_replay(run: Replay, peak_heap: int, kept: Collection[int], cell_bytes: int) -> Json:
    """A tick for each request in `kept`, with cells in place of payloads and blocks."""
    layers = {kind: Coverage(cell_bytes) for kind in ("used", "free", "payload")}
    heap = ReplayedHeap(lambda part, comes: layers[part.kind].add(part, 1 if comes else -1))
    history, requests = History(peak_heap), RequestColumns()
    holes: list[tuple[int, int]] = []  # the free bytes, and the largest hole
    for row, region in heap.follow(run, run.walks()):
        if row.k in kept:
            requests.add(row)
            parts = [*layers["payload"].cells("payload")]
            if region.kind == "heap":
                mapped = (cell for cell in layers["used"].cells("used") if cell.offset > peak_heap)
                parts += [region, *mapped, *layers["free"].cells("free")]
            history.append(parts)
            sizes = [block.size for block in heap.blocks.values() if block.kind == "free"]
            holes.append((sum(sizes), max(sizes, default=0)))
    return {**requests.as_json(), "history": history.as_json(), "holes": holes}
