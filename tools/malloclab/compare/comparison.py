"""The results of several allocators on the same traces, and which differences are only noise."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ..running.driver import Json, describe_error
from ..running.measures import SPEED_FIELD, SpeedMeasure, measure_of

# Two sets of runs whose speeds come closer than this factor cannot be told apart.
NOISE_FLOOR = 1.02

# The weights of the traces that count for each part of the score.
WEIGHTS = {"utilization": (1, 2), "speed": (1, 3)}
SCORED = {(True, True): "both", (True, False): "util", (False, True): "speed", (False, False): "no"}

ON_FRONT, MAYBE_ON_FRONT = "Pareto front", "maybe on the front"


def counts_for(traces: Sequence[Json], part: str) -> list[bool]:
    """As in the driver's means: if no trace is meant to count, all do."""
    counts = [trace["weight"] in WEIGHTS[part] for trace in traces]
    return counts if any(counts) else [True] * len(traces)


def scored_for(traces: Sequence[Json]) -> list[str]:
    pairs = zip(counts_for(traces, "utilization"), counts_for(traces, "speed"))
    return [SCORED[pair] for pair in pairs]


def gap(one: Sequence[float], other: Sequence[float]) -> float:
    """The factor by which every run of the faster beat every run of the slower."""
    return max(min(one) / max(other), min(other) / max(one)) if one and other else math.inf


def is_noise(one: Sequence[float], other: Sequence[float]) -> bool:
    return gap(one, other) < NOISE_FLOOR


class Standing(NamedTuple):
    """A point of the Pareto plot."""

    label: str
    speed: float  # more is faster, so a measure in which less is better is turned upside down
    utilization: float
    is_peer: bool = False
    on_large_heaps: float | None = None  # a peer's utilization once its fixed cost hardly counts


@dataclass
class Contender:
    label: str
    mdriver: Path | None = None
    runs: list[Json] = field(default_factory=list)  # the driver's reports; the first has latencies
    build_error: str = ""  # or any other reason why it did not run
    retimed: list[Json] = field(default_factory=list)  # the results of traces that ran on their own

    @property
    def shown(self) -> Json:
        """A run that failed, if any did, or else the one of middle speed."""
        in_order = sorted(self.runs, key=lambda run: run["summary"][SPEED_FIELD] or 0)
        failed = (run for run in in_order if not run["summary"]["valid"])
        return next(failed, in_order[len(in_order) // 2])

    @property
    def traces(self) -> list[Json]:
        return list(self.shown["traces"]) if self.runs else []

    @property
    def summary(self) -> Json:
        return dict(self.shown["summary"])

    @property
    def measure(self) -> SpeedMeasure:
        return measure_of(self.runs[0])

    @property
    def failure(self) -> str:
        """Empty if it passed every trace."""
        failures = [describe_error(trace) for trace in self.traces + self.retimed if trace["error"]]
        if not failures and self.runs and not self.summary["valid"]:
            failures = [f"edge case {case['name']}" for case in self.runs[0].get("edge_cases", [])]
        return self.build_error or next(iter(failures), "")

    def figure(self, name: str) -> float | None:
        """A mean over only the traces that it passed could not be compared."""
        return None if self.failure else self.summary[name]

    def speeds(self, path: str | None = None) -> list[float]:
        """In each run, on that trace or else on all."""
        results = [run["summary"] for run in self.runs]
        if path is not None:
            traces = chain(self.retimed, *(run["traces"] for run in self.runs))
            results = [trace for trace in traces if trace["path"] == path]
        return [result[SPEED_FIELD] for result in results if result[SPEED_FIELD]]

    def standing(self) -> Standing | None:
        speed, share = self.figure(SPEED_FIELD), self.figure("utilization")
        if not speed or share is None:
            return None
        return Standing(self.label, 1 / speed if self.measure.lower_is_better else speed, share)


def ranked(entries: list[Contender]) -> list[Contender]:
    return sorted(
        entries,
        key=lambda e: (bool(e.failure), -(e.figure("score") or 0), -(e.figure("utilization") or 0)),
    )


def standings_of(entries: Sequence[Contender]) -> list[Standing]:
    return list(filter(None, (entry.standing() for entry in entries)))


def speed_ties(entries: Sequence[Contender]) -> dict[str, list[str]]:
    """For each label, the others whose speeds differ from its own only by noise."""
    timed = {e.label: e.speeds() for e in entries if e.standing() and e.measure.is_timed}
    return {
        label: [other for other in timed if other != label and is_noise(speeds, timed[other])]
        for label, speeds in timed.items()
    }


def front_notes(standings: Sequence[Standing], ties: Mapping[str, list[str]]) -> dict[str, str]:
    """For those that are on the front, or would be on it or off it in another run."""
    notes = {}
    for own in standings:
        rivals = [s for s in standings if s is not own and s.utilization >= own.utilization]
        tied = [rival for rival in rivals if rival.label in ties.get(own.label, ())]
        others = [(rival.speed, rival.utilization) for rival in rivals if rival not in tied]
        if not any(other > (own.speed, own.utilization) for other in others):
            notes[own.label] = MAYBE_ON_FRONT if tied else ON_FRONT
    return notes


def pareto_front(standings: Sequence[Standing]) -> list[Standing]:
    """Those that no other beats in both speed and utilization, from the fastest down."""
    front = front_notes(standings, {})
    return sorted((each for each in standings if each.label in front), key=lambda s: -s.speed)
