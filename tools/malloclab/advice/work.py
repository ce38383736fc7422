"""Where the time went. The clock says how much there is, and counted work how it divides."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from ..heap.symbols import Place, Stack
from ..running.driver import Json
from ..running.measures import measure_of
from . import weights
from .measuring import Example, Measured, best_first
from .points import Scoring, share_out

LOOP, ORDINARY = "long_search", "ordinary_work"
COPYING = ("moving_realloc", "blocked_realloc")


class WorkPart(NamedTuple):
    """Of the work: one function's loops, the rest of one call, or one kind of copying."""

    kind: str
    function: str = ""


THE_CALL_ITSELF = WorkPart("")


class Tally(NamedTuple):
    """A part's work in one trace, for each request."""

    units: float
    turns: float = 0
    lines: Mapping[Place, float] = {}  # how the units divide
    peaks: Mapping[Place, Json] = {}  # a call in which each line did much; see counting.h


class WorkAccount(NamedTuple):
    shares: dict[WorkPart, float]  # they add up to 1
    points: dict[WorkPart, float]  # and these to all that is lost
    by_trace: dict[Path, dict[WorkPart, float]]  # the same points
    tallies: dict[Path, dict[WorkPart, Tally]]

    def tallies_of(self, part: WorkPart) -> dict[Path, Tally]:
        return {trace: each.get(part, Tally(0)) for trace, each in self.tallies.items()}

    def turns(self, part: WorkPart) -> float:
        return fmean(tally.turns for tally in self.tallies_of(part).values())

    def lines(self, part: WorkPart) -> dict[Place, float]:
        lines: defaultdict[Place, float] = defaultdict(float)
        for tally in self.tallies_of(part).values():
            for place, units in tally.lines.items():
                lines[place] += units
        return lines


def busiest(lines: Mapping[Place, float]) -> Place:
    return min(lines, key=lambda place: (-lines[place], place))


def tally_loop(sites: Sequence[tuple[Place, Json]], work: Json) -> Tally:
    """As it would be on the whole trace, where a walk over blocks is `thinning` times as long."""
    over_blocks = any(site["peak_of_turns"]["most"] > weights.BOUNDED_TURNS for _, site in sites)
    scale = (work["thinning"] if over_blocks else 1) / work["requests"]
    turns = max(site["turns"] for _, site in sites)
    accesses = sum(site["accesses"] for _, site in sites)
    lines: defaultdict[Place, float] = defaultdict(float)
    for place, site in sites:
        lines[place] += site["accesses" if accesses else "turns"] * scale
    peak = max((site["peak_of_turns"] for _, site in sites), key=itemgetter("count"))
    units = accesses * weights.LOOP_ACCESS + turns * weights.LOOP_TURN
    return Tally(units * scale, turns * scale, lines, dict.fromkeys(lines, peak))


def tally_ordinary(sites: Sequence[tuple[Place, Json]], work: Json) -> Tally:
    lines: defaultdict[Place, float] = defaultdict(float)
    peaks = {}
    for place, site in sorted(sites, key=lambda pair: int(pair[1]["ordinary"])):
        lines[place] += site["ordinary"] / work["requests"]
        peaks[place] = site["peak_of_ordinary"]
    return Tally(sum(lines.values()), 0, lines, peaks)


def tally_sites(work: Json, places: Mapping[int, Stack]) -> dict[WorkPart, Tally]:
    sites: defaultdict[WorkPart, list[tuple[Place, Json]]] = defaultdict(list)
    for site in work["sites"]:
        for kind, count in ((LOOP, "turns"), (ORDINARY, "ordinary")):
            if site[count] and places[site["code"]]:
                place = places[site["code"]][0]
                sites[WorkPart(kind, place.function)].append((place, site))
    return {
        part: (tally_loop if part.kind == LOOP else tally_ordinary)(own, work)
        for part, own in sites.items()
    }


def tally_trace(measured: Measured, places: Mapping[int, Stack]) -> dict[WorkPart, Tally]:
    if not measured.work["requests"]:  # it could be timed, but not counted
        return {THE_CALL_ITSELF: Tally(weights.THE_CALL_ITSELF)}
    per_byte = weights.COPIED_BYTE / measured.space["requests"]
    return {
        **tally_sites(measured.work, places),
        **{WorkPart(kind): Tally(measured.space[kind]["copied"] * per_byte) for kind in COPYING},
        THE_CALL_ITSELF: Tally(weights.THE_CALL_ITSELF),
    }


def account_for_work(
    measured: Sequence[Measured],
    places: Mapping[int, Stack],
    timed: Mapping[Path, float],
    scoring: Scoring,
) -> WorkAccount:
    tallies = {each.trace: tally_trace(each, places) for each in measured}
    units = {trace: {p: t.units for p, t in each.items()} for trace, each in tallies.items()}
    within = {trace: share_out(1, each) for trace, each in units.items()}
    parts = sorted({part for each in tallies.values() for part in each})
    shares = {part: fmean(each.get(part, 0) for each in within.values()) for part in parts}

    measure = measure_of(scoring.settings)
    requests = [each.space["requests"] * each.thinning for each in measured]

    def is_habit(part: WorkPart) -> bool:
        return part.kind in (LOOP, *COPYING)

    def speed_of(trace: Path, work_left: float) -> float:
        """The less of the work is left, the less the clock says of it, and the more the counts."""
        power = 1 if measure.lower_is_better else -1
        share = work_left / sum(units[trace].values())
        by_counts: float = measure.typical * (work_left / weights.TYPICAL_UNITS) ** power
        if trace not in timed:
            return by_counts
        speed: float = (timed[trace] * share**power) ** share * by_counts ** (1 - share)
        return min(speed, timed[trace], key=lambda each: measure.cost(each, 1))

    def speedup(part: WorkPart) -> float:
        """Its logarithm, over the traces, if this part alone took no time."""
        return -fmean(math.log1p(-each.get(part, 0)) for each in within.values())

    # The habits share what fixing them all would gain. Ordinary work has what is then left.
    now = [speed_of(t, sum(units[t].values())) for t in units]
    fixed = [speed_of(t, sum(n for p, n in units[t].items() if not is_habit(p))) for t in units]
    means = (measure.over_traces(speeds, requests) for speeds in (now, fixed))
    lost, still_lost = scoring.lost_at_speeds(*means)
    points = share_out(lost - still_lost, {p: speedup(p) for p in parts if is_habit(p)})
    points |= share_out(still_lost, {p: shares[p] for p in parts if not is_habit(p)})

    full = scoring.settings["speed_full"] or 1
    behind = [max(measure.cost(one, n) - measure.cost(full, n), 0) for one, n in zip(now, requests)]
    lost_on = share_out(lost, dict(zip(units, behind)))
    return WorkAccount(shares, points, {t: share_out(lost_on[t], units[t]) for t in units}, tallies)


def copies(measured: Sequence[Measured], kind: str) -> list[Example]:
    return best_first(
        measured,
        lambda each: float(each.space[kind]["copied"] / each.space["requests"]),
        lambda each: list(each.space[kind]["examples"]),
    )
