"""The short traces that a layout is learned from, and the votes that decide each fact.

The allocator may have a bug, so no fact has to hold in every heap.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

from ..traces.trace import Request
from .layout import Block
from .probes import Trace, lessons, random_trace
from .recording import Recording, Step
from .state import Heap
from .tracer import Tracer, Watch

T = TypeVar("T")

# The share of the votes that a fact needs.
SIGN = 0.3  # for one that a bug may often hide: a footer, an epilogue, a link
PLURALITY = 0.4  # a header, its size's code, a footer on every block, a list's head
MAJORITY = 0.5  # a link's code, its way back, the heap's end

HEAPS_ENOUGH = 120

# They fall in different size classes, and the larger ones pass by a design's slabs and caches.
STAGE_SIZES = (40, 600, 3000)
CLASS_RATIO = 12  # two sizes this far apart share no class in any usual scheme


class Sample(NamedTuple):
    step: Step
    heap: Heap  # after it
    live: set[int]  # the payloads' addresses
    blocks: Sequence[Block] = ()  # once the sizes are known


def commonest(votes: Iterable[T], share: float) -> T | None:
    """The winner, if it has that share of the votes."""
    counts = Counter(votes)
    winner, count = counts.most_common(1)[0] if counts else (None, 0)
    return winner if count >= share * sum(counts.values()) else None


def mostly(votes: Iterable[bool], share: float) -> bool:
    cast = list(votes)
    return bool(cast) and sum(cast) >= share * len(cast)


def thinned(samples: Sequence[Sample]) -> Sequence[Sample]:
    """One heap is much like the next, so a fact about whole heaps needs only some of them."""
    return samples[:: 1 + len(samples) // HEAPS_ENOUGH]


def mallocs(sizes: Sequence[int], first: int = 0) -> list[Request]:
    return [Request("a", block, size) for block, size in enumerate(sizes, first)]


def frees(blocks: Sequence[int]) -> list[Request]:
    return [Request("f", block) for block in blocks]


def stages() -> list[Trace]:
    """They end with three holes of one size and a row of live blocks, or holes of two sizes."""
    traces: list[Trace] = [mallocs([size] * 9) + frees([1, 3, 5]) for size in STAGE_SIZES]
    for small in STAGE_SIZES:
        large = CLASS_RATIO * small
        traces.append(mallocs([small, small, large + small, large, small]) + frees([1, 3]))

    # A longer list, for a design that keeps one hole aside, and a request that passes all of it by.
    size = STAGE_SIZES[1]
    return [*traces, mallocs([size] * 9) + frees([1, 3, 5, 7]) + mallocs([size + size // 20], 9)]


def wider_traces(kinds: str) -> list[Trace]:
    chance = random.Random(kinds)
    return [random_trace(chance, 40, largest, kinds) for largest in (24, 100, 700, 9000, 70_000)]


@lru_cache(maxsize=None)
def all_lessons() -> list[Trace]:
    """Only malloc and free. The stages come first."""
    return [*stages(), *lessons(), *wider_traces("af")]


def failure_of(recording: Recording) -> str:
    """A phrase that goes on from "The allocator"."""
    kind = recording.log.end.replace("_", " ") if recording.failed else "too slow"
    if kind == "misaligned" and recording.log.address % 8 == 0:
        kind += "; if it was written for 8-byte alignment, add :ALIGNMENT=8 after its name"
    has_realloc = any(request.kind == "r" for request in recording.orders[: recording.length])
    return (
        f"fails ({kind}) on a short trace {'with realloc' if has_realloc else 'of malloc and free'}"
    )


def failure_in_lessons(tracer: Tracer) -> str:
    """Empty if the allocator passes all of them."""
    recordings = (tracer.record(trace, Watch.NOTHING) for trace in all_lessons())
    return next((failure_of(each) for each in recordings if each.failed or each.cut_short), "")
