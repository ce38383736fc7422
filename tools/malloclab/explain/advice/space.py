"""Where the heap went: the mean, over the traces, of each kind's share of it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from ...running.driver import Json
from .measuring import Measured
from .points import points, share_out


class Space(NamedTuple):
    """The utilization, the alignment and the shares add up to 1."""

    utilization: float
    alignment: float  # the padding that no allocator can avoid
    shares: dict[str, float]
    points: dict[str, float]


def share_in(measured: Measured, kind: str) -> float:
    return float(measured.space["kinds"][kind][0] / measured.space["heap"])


def account_for_space(measured: Sequence[Measured], settings: Json) -> Space:
    utilization = fmean(each.space["payload"] / each.space["heap"] for each in measured)
    ceiling = fmean(each.space["aligned"] / each.space["heap"] for each in measured)
    shares = {
        kind: fmean(share_in(each, kind) for each in measured)
        for kind in measured[0].space["kinds"]
    }
    within_reach = points(settings, "utilization", utilization + sum(shares.values()))
    lost = within_reach - points(settings, "utilization", utilization)
    return Space(utilization, ceiling - utilization, shares, share_out(lost, shares))


def examples(measured: Sequence[Measured], kind: str) -> list[tuple[Measured, Json]]:
    """A moment from each trace that has one. The best is typical, costly, and of a whole trace."""
    moments = [(each, each.space["kinds"][kind][1]) for each in measured if share_in(each, kind)]
    moments = [(each, moment) for each, moment in moments if moment]
    by_call: defaultdict[str, float] = defaultdict(float)
    for each, moment in moments:
        by_call[moment["request"][:1]] += share_in(each, kind)

    def rank(example: tuple[Measured, Json]) -> tuple[float, bool, float]:
        each, moment = example
        return -by_call[moment["request"][:1]], each.thinning > 1, -share_in(each, kind)

    return sorted(moments, key=rank)
