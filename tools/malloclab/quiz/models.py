"""The textbook's policies in their simplest form, with no tags and no alignment.

They give no answer on any sheet. They only show whether designs would disagree about a trace.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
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


def merged(freed: Hole, holes: list[Hole]) -> Hole:
    """Takes its neighbours out of `holes`."""
    for hole in list(holes):
        if hole.start + hole.size == freed.start or freed.start + freed.size == hole.start:
            holes.remove(hole)
            freed = Hole(min(hole.start, freed.start), hole.size + freed.size, freed.age)
    return freed


def utilization(trace: Trace, fit: str, merges: bool) -> float:
    end = peak = 0
    holes: list[Hole] = []
    live: dict[int, Hole] = {}
    for age, (kind, block, size, _) in enumerate(trace):
        if kind == "f":
            freed = live.pop(block)._replace(age=age)
            holes.append(merged(freed, holes) if merges else freed)
        elif hole := chosen(fit, holes, size):
            holes.remove(hole)
            if hole.size > size:
                holes.append(Hole(hole.start + size, hole.size - size, age))
            live[block] = Hole(hole.start, size, age)
        else:
            live[block] = Hole(end, size, age)
            end += size
        peak = max(peak, sum(each.size for each in live.values()))
    return peak / end


def utilizations(trace: Trace) -> list[float]:
    """By each of the designs."""
    return [utilization(trace, fit, merges) for fit in FITS for merges in (True, False)]
