"""The heap between two requests: its blocks, its map, and which parts of it a page shows."""

from __future__ import annotations

import bisect
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from ...heap.state import Heap
from ...heap.layout import Block, Layout
from . import limits


class Span(NamedTuple):
    start: int
    end: int


class Moment:
    def __init__(self, heap: Heap, layout: Layout | None) -> None:
        self.blocks = layout.blocks(heap) if layout else []
        self.starts = [block.start for block in self.blocks]
        self.live = {payload.address: (id_, payload.size) for id_, payload in heap.live.items()}
        self.regions = [Span(*region) for region in heap.regions()]

    def block_at(self, address: int) -> Block | None:
        index = bisect.bisect_right(self.starts, address) - 1
        block = self.blocks[index] if index >= 0 else None
        return block if block and address < block.start + block.size else None

    @cached_property
    def pieces(self) -> list[int]:
        """Where its blocks start, or its payloads where no blocks are known."""
        strays = self.live.keys() - {block.payload for block in self.blocks}
        return sorted({*self.starts, *strays})

    def pieces_in(self, span: Span) -> int:
        return bisect.bisect_left(self.pieces, span.end) - bisect.bisect_left(
            self.pieces, span.start
        )

    def blocks_in(self, spans: Sequence[Span]) -> list[Block]:
        indices = {
            index
            for start, end in spans
            for index in range(
                max(bisect.bisect_right(self.starts, start) - 1, 0),
                bisect.bisect_left(self.starts, end),
            )
        }
        return [self.blocks[index] for index in sorted(indices)]

    def ranges(self, origin: int) -> Iterable[tuple[str, float, float, float]]:
        """For heap_map.js: a layer, an offset, a size, and the share of it that is covered."""
        layers = {
            "heap": [(start, end - start) for start, end in self.regions],
            "payloads": [(address, size) for address, (_, size) in self.live.items()],
            "free": [(block.start, block.size) for block in self.blocks if block.free],
        }
        extent = sum(end - start for start, end in self.regions)
        for layer, ranges in layers.items():
            for start, size, share in coarsened(ranges, extent):
                yield layer, start - origin, size, share


def coarsened(ranges: Sequence[tuple[int, int]], extent: int) -> list[tuple[int, int, float]]:
    """Too many ranges become the shares that they cover of equal parts of the heap."""
    if len(ranges) <= limits.RANGES_IN_MAP:
        return [(start, size, 1) for start, size in ranges]
    part = 1 << (extent // limits.RANGES_IN_MAP).bit_length()  # the same while the heap grows
    covered: dict[int, int] = {}
    for start, size in ranges:
        if size < part:
            covered[start // part] = covered.get(start // part, 0) + size
    parts = [(index * part, part, round(min(size / part, 1), 2)) for index, size in covered.items()]
    return [*parts, *((start, size, 1) for start, size in ranges if size >= part)]


class Window(NamedTuple):
    """The parts of the heap that have rows, and the others, each with its count of blocks."""

    shown: list[Span]
    gaps: list[tuple[Span, int]]


def window_around(addresses: Iterable[int], before: Moment, after: Moment) -> Window:
    edges = sorted({*before.pieces, *after.pieces}.union(*before.regions, *after.regions))
    pieces = len(edges) - 1
    if pieces <= limits.BLOCKS_IN_WHOLE_HEAP:
        return Window([Span(edges[0], edges[-1])] if edges else [], [])

    kept = {min(max(bisect.bisect_right(edges, at) - 1, 0), pieces - 1) for at in addresses} or {0}
    while len(kept) < limits.BLOCKS_IN_WINDOW:
        kept |= {near for i in kept for near in (i - 1, i + 1) if 0 <= near < pieces}
    cuts = [0, *(i for i in range(1, pieces) if (i in kept) != (i - 1 in kept)), pieces]
    window = Window([], [])
    for first, end in zip(cuts, cuts[1:]):
        span = Span(edges[first], edges[end])
        blocks = after.pieces_in(span) or before.pieces_in(span)
        if first in kept or not blocks:
            window.shown.append(span)
        else:
            window.gaps.append((span, blocks))
    return window
