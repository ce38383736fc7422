"""Where the time went: loads and stores by the loop that made them, and bytes copied."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from ...running.driver import Json
from ..symbols import Place, Stack
from .measuring import Measured
from .points import BYTES_COPIED_PER_ACCESS, Effort, share_out, speed_points

# Parts of the work that are no function's loops, under names that no function can have.
NEEDLESS_COPYING = "needless copying"
THE_REST = "the rest"

# A loop that does less for each request than a split or a merge is not worth a word.
SHORT_LOOP_ACCESSES = 5


class Loop(NamedTuple):
    place: Place
    accesses: float  # for each request, as a mean of the traces
    worst: Measured
    worst_accesses: float


class Work(NamedTuple):
    """The keys are those of `loops`, NEEDLESS_COPYING and THE_REST. The shares add up to 1."""

    shares: dict[str, float]
    points: dict[str, float]
    loops: dict[str, Loop]  # by function


def lines_in_loops(work: Json, places: Mapping[int, Stack]) -> Counter[Place]:
    """Accesses for each request, as they would be on the whole trace."""
    lines: Counter[Place] = Counter()
    for code, accesses in work["loops"]:
        if places[code]:
            lines[places[code][0]] += accesses * work["thinning"] / work["requests"]
    return lines


def busiest(lines: Counter[Place]) -> Place:
    return min(lines, key=lambda place: (-lines[place], place))


def find_loops(measured: Sequence[Measured], lines: Sequence[Counter[Place]]) -> dict[str, Loop]:
    loops = {}
    everywhere: Counter[Place] = sum(lines, Counter())
    for function in sorted({place.function for place in everywhere}):
        own = Counter({place: n for place, n in everywhere.items() if place.function == function})
        by_trace = [sum(each[place] for place in own) for each in lines]
        if fmean(by_trace) >= SHORT_LOOP_ACCESSES:
            worst = measured[by_trace.index(max(by_trace))]
            loops[function] = Loop(busiest(own), fmean(by_trace), worst, max(by_trace))
    return loops


def parts_of(measured: Measured, lines: Counter[Place], loops: Mapping[str, Loop]) -> Json:
    """Accesses for each request, as they would be on the whole trace."""
    work, space = measured.work, measured.space
    parts = {name: sum(n for place, n in lines.items() if place.function == name) for name in loops}
    rest = work["accesses"] / work["requests"] - sum(parts.values()) / work["thinning"]
    per_byte = 1 / BYTES_COPIED_PER_ACCESS / space["requests"]
    return {
        **parts,
        NEEDLESS_COPYING: space["copied_needlessly"] * per_byte,
        THE_REST: max(rest, 1) + (space["copied"] - space["copied_needlessly"]) * per_byte,
    }


def account_for_work(
    measured: Sequence[Measured], places: Mapping[int, Stack], settings: Json
) -> Work:
    lines = [lines_in_loops(each.work, places) for each in measured]
    loops = find_loops(measured, lines)
    parts = [parts_of(*pair, loops) for pair in zip(measured, lines)]
    shares = {name: fmean(each[name] / sum(each.values()) for each in parts) for name in parts[0]}

    def points_with(names: Sequence[str]) -> float:
        efforts = [
            Effort(
                each.space["requests"] * each.thinning,
                sum(part[name] for name in names),
                part[NEEDLESS_COPYING] * (NEEDLESS_COPYING in names),
            )
            for each, part in zip(measured, parts)
        ]
        return speed_points(settings, efforts)

    # Beside a long search, copying hardly matters: it costs what mending it alone would gain.
    but_copying = points_with([*loops, THE_REST])
    points = share_out(points_with([THE_REST]) - but_copying, {n: shares[n] for n in loops})
    points[NEEDLESS_COPYING] = but_copying - points_with(list(shares))
    return Work(shares, points, loops)


def needless_copies(measured: Sequence[Measured]) -> list[tuple[Measured, Json]]:
    """A moment from each trace that has one, best first."""

    def bytes_per_request(each: Measured) -> float:
        return float(each.space["copied_needlessly"] / each.space["requests"])

    ranked = sorted(measured, key=bytes_per_request, reverse=True)
    return [(each, each.space["needless_copy"]) for each in ranked if each.space["needless_copy"]]
