"""The textbook's policies in their simplest form, with no tags and no alignment.

They give no answer on any sheet. They only show whether designs would disagree about a trace.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

from ..heap.probes import Trace


class Hole(NamedTuple):
    start: int
    size: int
    age: int  # the number of the request that made it


FITS: dict[str, Callable[[Hole], int]] = {
    "first fit by address": lambda hole: hole.start,
    "first fit in a LIFO list": lambda hole: -hole.age,
    "best fit": lambda hole: hole.size,
}


def chosen(fit: str, holes: Sequence[Hole], size: int) -> Hole | None:
    fitting = [hole for hole in sorted(holes) if hole.size >= size]
    return min(fitting, key=FITS[fit]) if fitting else None


def heap_needed(trace: Trace, fit: str, merges: bool) -> int:
    end, holes, live = 0, list[Hole](), dict[int, Hole]()
    for age, (kind, block, size, _) in enumerate(trace):
        if kind == "f":
            start, size, _ = live[block]
            for hole in [h for h in holes if merges and h.start in (start + size, start - h.size)]:
                holes.remove(hole)
                start, size = min(start, hole.start), size + hole.size
            holes.append(Hole(start, size, age))
        elif found := chosen(fit, holes, size):
            holes[holes.index(found)] = Hole(found.start + size, found.size - size, age)
            live[block] = Hole(found.start, size, age)
        else:
            live[block], end = Hole(end, size, age), end + size
    return end


def utilizations(trace: Trace) -> list[float]:
    """By each of the designs."""
    sizes = {request.id: request.size for request in trace if request.kind == "a"}
    peak = max(accumulate(r.size if r.kind == "a" else -sizes[r.id] for r in trace))
    return [peak / heap_needed(trace, fit, merges) for fit in FITS for merges in (True, False)]
