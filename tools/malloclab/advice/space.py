"""Where the heap went: the mean, over the traces, of each kind's share of it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from .measuring import Example, Measured, best_first
from .points import Scoring, share_out


class Space(NamedTuple):
    """The utilization, the alignment and the shares add up to 1."""

    utilization: float
    alignment: float  # the padding that no allocator can avoid
    shares: dict[str, float]
    points: dict[str, float]
    alignment_points: float
    by_trace: dict[Path, dict[str, float]]  # the same points


def share_in(measured: Measured, kind: str) -> float:
    return float(measured.space["kinds"][kind][0] / measured.space["heap"])


def ceiling(measured: Measured) -> float:
    """Its utilization if alignment were all that it lost."""
    return float(measured.space["payload"] / measured.space["aligned"])


def account_for_space(measured: Sequence[Measured], scoring: Scoring) -> Space:
    utilization = fmean(each.utilization for each in measured)
    alignment = fmean(each.space["aligned"] / each.space["heap"] for each in measured) - utilization
    kinds = list(measured[0].space["kinds"])
    shares = {kind: fmean(share_in(each, kind) for each in measured) for kind in kinds}

    lost, unavoidable = scoring.lost_at_utilizations(utilization, fmean(map(ceiling, measured)))
    gains = {(m.trace, kind): share_in(m, kind) * ceiling(m) for m in measured for kind in kinds}
    cells = share_out(lost - unavoidable, gains)
    by_trace = {each.trace: {kind: cells[each.trace, kind] for kind in kinds} for each in measured}
    points = {kind: sum(each[kind] for each in by_trace.values()) for kind in kinds}
    return Space(utilization, alignment, shares, points, unavoidable, by_trace)


def examples(measured: Sequence[Measured], kind: str) -> list[Example]:
    return best_first(
        measured, lambda each: share_in(each, kind), lambda each: list(each.space["kinds"][kind][1])
    )
