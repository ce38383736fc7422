"""What a result scores under a course's settings, and how the heap's lost points divide."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, TypeVar

from .. import LabError
from ..running.driver import Json, path_from_json, points_for, run_driver
from ..running.measures import SPEED_FIELD
from ..running.repeated import CHECKED
from . import weights
from .measuring import Measured

Key = TypeVar("Key")

# Points that are lost, by trace and kind of advice.
Losses = dict[Path, dict[str, float]]


def totals(amounts: Iterable[tuple[Key, float]]) -> dict[Key, float]:
    sums: dict[Key, float] = {}
    for key, amount in amounts:
        sums[key] = sums.get(key, 0) + amount
    return sums


def share_out(total: float, shares: Mapping[Key, float]) -> dict[Key, float]:
    whole = sum(shares.values())
    return {key: total * share / whole if whole > 0 else 0 for key, share in shares.items()}


class Scoring(NamedTuple):
    """Only the driver knows the score, so it is asked."""

    mdriver: Path
    options: Sequence[str]
    settings: Json
    use_clock: bool  # if not, speed is estimated from the work

    def as_scored(self, measured: Measured) -> Measured:
        """With the trace's weight, and its least payload and heap, as the course counts them."""
        space = dict(measured.space)
        if self.settings["trace_weights"] == "equal":
            space["weight"] = 1
        for name in ("payload", "aligned", "heap"):
            space[name] = max(space[name], self.settings["utilization_allowance"])
        space["wasted"] = share_out(space["heap"] - space["aligned"], space["wasted"])
        return measured._replace(space=space)

    def lost(self, part: str, *figures: float) -> list[float]:
        """At each of these utilizations or speeds."""
        full = self.settings["speed_full"]
        results = [(1, each) if part == "speed" else (each, full) for each in figures]
        earned = points_for(self.mdriver, self.options, results)
        return [self.settings[f"{part}_weight"] - each[f"{part}_points"] for each in earned]

    def timed_speeds(self, traces: Sequence[Path]) -> dict[Path, float]:
        """Leaves out any that cannot be timed. `mlab grade` has timed them all already."""
        results = []
        if report := os.environ.get("MLAB_REPORT"):
            results = json.loads(Path(report).read_bytes())["traces"]
        elif traces:
            budget = f"--budget={weights.TIMING_SECONDS / len(traces):f}"
            with suppress(LabError):
                run = run_driver(self.mdriver, [*CHECKED, budget, *self.options], traces)
                results = run["traces"]
        speeds = {path_from_json(each["path"]).resolve(): each[SPEED_FIELD] for each in results}
        return {t: speed for t in self.settings["traces"] if (speed := speeds.get(t.resolve()))}


class Space(NamedTuple):
    """Means over the traces. The utilization, the alignment and the shares add up to 1."""

    utilization: float
    alignment: float  # the padding that no allocator can avoid
    shares: dict[str, float]
    lost: float  # points
    unavoidable: float  # those of them that alignment costs
    losses: Losses  # the others


def account_for_space(measured: Sequence[Measured], scoring: Scoring) -> Space:
    utilization = fmean(each.utilization for each in measured)
    alignment = fmean(each.space["aligned"] / each.space["heap"] for each in measured) - utilization
    shares = {kind: fmean(m.share(kind) for m in measured) for kind in measured[0].space["wasted"]}

    # A trace's ceiling is its utilization if alignment were all that it lost.
    ceilings = {each.trace: each.space["payload"] / each.space["aligned"] for each in measured}
    lost, unavoidable = scoring.lost("utilization", utilization, fmean(ceilings.values()))
    gains = {each.trace: ceilings[each.trace] - each.utilization for each in measured}
    lost_on = share_out(lost - unavoidable, gains)
    losses = {each.trace: share_out(lost_on[each.trace], each.space["wasted"]) for each in measured}
    return Space(utilization, alignment, shares, lost, unavoidable, losses)
