"""Where the time went. The clock says how much there is, and counted work how it divides."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from ..heap.symbols import Place
from ..running.driver import Json
from ..running.measures import measure_of
from . import weights
from .measuring import LOOP, ORDINARY, Measured
from .points import Losses, Scoring, share_out, totals

COPYING = ("moving_realloc", "blocked_realloc")


class WorkPart(NamedTuple):
    """Of the work: one function's loops, the rest of one call, or one kind of copying."""

    kind: str
    function: str = ""


THE_CALL_ITSELF = WorkPart(ORDINARY)


class Tally(NamedTuple):
    """A part's work in one trace, for each request."""

    units: float
    turns: float = 0
    lines: Mapping[Place, float] = {}  # how the units divide
    peaks: Mapping[Place, Json] = {}  # a call in which each line did much


class WorkAccount(NamedTuple):
    shares: dict[WorkPart, float]  # they add up to 1
    points: dict[WorkPart, float]  # and these to all that is lost
    losses: Losses  # the same points
    tallies: dict[Path, dict[WorkPart, Tally]]


def tally_of(kind: str, sites: Sequence[tuple[Place, Json]], work: Json) -> Tally:
    """As it would be on the whole trace, where a walk over blocks is `thinning` times as long."""
    over_blocks = kind == LOOP and any(site["most"] > weights.BOUNDED_TURNS for _, site in sites)
    scale = (work["thinning"] if over_blocks else 1) / work["requests"]
    turns = max(site["turns"] for _, site in sites)
    accesses = sum(site["accesses"] for _, site in sites)
    units = accesses * (weights.LOOP_ACCESS if kind == LOOP else 1) + turns * weights.LOOP_TURN
    lines = totals((at, site["accesses" if accesses else "turns"] * scale) for at, site in sites)
    peaks = dict(sorted(sites, key=lambda pair: int(pair[1]["count"])))
    return Tally(units * scale, turns * scale, lines, peaks)


def tally_trace(measured: Measured) -> dict[WorkPart, Tally]:
    sites: defaultdict[WorkPart, list[tuple[Place, Json]]] = defaultdict(list)
    for site in measured.work["sites"]:
        for place in site["stack"][:1]:
            sites[WorkPart(site["kind"], place.function)].append((place, site))
    return {
        **{part: tally_of(part.kind, own, measured.work) for part, own in sites.items()},
        **{WorkPart(kind): Tally(measured.copied(kind) * weights.COPIED_BYTE) for kind in COPYING},
        THE_CALL_ITSELF: Tally(weights.THE_CALL_ITSELF),
    }


def account_for_work(
    measured: Sequence[Measured], timed: Mapping[Path, float], scoring: Scoring
) -> WorkAccount:
    tallies = {each.trace: tally_trace(each) for each in measured}
    units = {trace: {p: t.units for p, t in each.items()} for trace, each in tallies.items()}
    within = {trace: share_out(1, each) for trace, each in units.items()}
    parts = sorted({part for each in tallies.values() for part in each})
    shares = {part: fmean(each.get(part, 0) for each in within.values()) for part in parts}
    measure = measure_of(scoring.settings, scoring.mdriver)
    requests = [each.space["requests"] * each.thinning for each in measured]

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

    # The loops and copies share what fixing them all would gain. Ordinary work has what is left.
    now = [speed_of(t, sum(units[t].values())) for t in units]
    fixed = [speed_of(t, sum(n for p, n in units[t].items() if p.kind == ORDINARY)) for t in units]
    means = (measure.over_traces(speeds, requests) for speeds in (now, fixed))
    lost, still_lost = scoring.lost("speed", *means)
    points = share_out(lost - still_lost, {p: speedup(p) for p in parts if p.kind != ORDINARY})
    points |= share_out(still_lost, {p: shares[p] for p in parts if p.kind == ORDINARY})

    full = scoring.settings["speed_full"] or 1
    behind = [max(measure.cost(one, n) - measure.cost(full, n), 0) for one, n in zip(now, requests)]
    lost_on = share_out(lost, dict(zip(units, behind)))
    losses = {
        trace: totals((part.kind, lost_on[trace] * share) for part, share in own.items())
        for trace, own in within.items()
    }
    return WorkAccount(shares, points, losses, tallies)
