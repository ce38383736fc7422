"""The results of several allocators on the same traces, ranked and tabulated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from statistics import geometric_mean, mean
from typing import NamedTuple

from ..base.text import csv_text, number, percent, ratio
from ..running.driver import Json, describe_error

SUMMARY_FIELDS = ("score", "utilization", "ops_per_second", "speed_vs_libc")
TRACE_FIELDS = (
    *(
        "valid",
        "weight",
        "ops",
        "peak_payload",
        "heap_size",
        "utilization",
        "ops_per_second",
        "speed_vs_libc",
    ),
    *("internal_fragmentation", "external_fragmentation", "sbrk_calls", "map_calls", "unmap_calls"),
)
LATENCY_FIELDS = ("median", "p99", "p999", "max")

# What a course's `speed_measure` means.
SPEED_MEASURES = {
    "vs_libc": "speed over the system malloc's, as the geometric mean",
    "vs_floor": "speed over that of a bare bump pointer, as the geometric mean",
    "kops": "thousands of requests a second, as the geometric mean",
    "total_kops": "thousands of requests a second, over all traces together",
    "instructions": "instructions a request, as the geometric mean",
}

# The weights of the traces that count for each measure.
WEIGHTS = {"utilization": (1, 2), "speed": (1, 3)}
SCORED = {(True, True): "both", (True, False): "util", (False, True): "speed", (False, False): "no"}


def counts_for(traces: Sequence[Json], measure: str) -> list[bool]:
    """As in the driver's means: if no trace is meant to count, all do."""
    counts = [trace["weight"] in WEIGHTS[measure] for trace in traces]
    return counts if any(counts) else [True] * len(traces)


def scored_for(traces: Sequence[Json]) -> list[str]:
    pairs = zip(counts_for(traces, "utilization"), counts_for(traces, "speed"))
    return [SCORED[pair] for pair in pairs]


class Standing(NamedTuple):
    """A point of the Pareto plot."""

    label: str
    speed: float  # over the system malloc's
    utilization: float
    is_peer: bool = False
    on_large_heaps: float | None = None  # a peer's utilization once its fixed cost hardly counts


class Tail(NamedTuple):
    """Nanoseconds a request: geometric means over the traces, and the worst request of them all."""

    nanoseconds: list[float]  # for each of LATENCY_FIELDS
    worst_place: str


@dataclass
class Entry:
    label: str
    mdriver: Path | None = None
    traces: list[Json] = field(default_factory=list)
    summary: Json = field(default_factory=dict)
    build_error: str = ""  # or any other reason why it did not run
    runs: list[Json] = field(default_factory=list)  # the driver's reports; one gave the above

    @property
    def failure(self) -> str:
        """Empty if it passed every trace."""
        failures = [describe_error(trace) for trace in self.traces if trace["error"]]
        if not failures and self.runs and not self.summary["valid"]:
            failures = [f"edge case {case['name']}" for case in self.runs[0].get("edge_cases", [])]
        return self.build_error or next(iter(failures), "")

    def show_middle_run(self) -> None:
        """By speed; or a run that failed, if any did. The first alone measured the latencies."""
        in_order = sorted(self.runs, key=lambda run: run["summary"]["speed_vs_libc"] or 0)
        failed = (run for run in in_order if not run["summary"]["valid"])
        shown = next(failed, in_order[len(in_order) // 2])
        for trace, first in zip(shown["traces"], self.runs[0]["traces"]):
            trace["latency_ns"] = first["latency_ns"]
        self.traces, self.summary = shown["traces"], shown["summary"]

    def figure(self, name: str) -> float | None:
        """A mean over only the traces that it passed would not be comparable."""
        return None if self.failure else self.summary[name]

    def scored_traces(self) -> list[Json]:
        return list(compress(self.traces, counts_for(self.traces, "utilization")))

    def mean_share(self, name: str) -> float | None:
        """Of the heap, for a figure in bytes."""
        traces = [trace for trace in self.scored_traces() if trace["heap_size"]]
        if not traces or any(trace[name] is None for trace in traces):
            return None
        return float(mean(trace[name] / trace["heap_size"] for trace in traces))

    def standing(self) -> Standing | None:
        speed, share = self.figure("speed_vs_libc"), self.figure("utilization")
        return Standing(self.label, speed, share) if speed and share is not None else None

    def tail(self) -> Tail | None:
        """Under a nanosecond counts as one: the timer cannot tell, and a logarithm needs it."""
        traces = [trace for trace in self.traces if trace["latency_ns"]]
        traces = list(compress(traces, counts_for(traces, "speed")))
        if self.failure or not traces:
            return None
        *usual, longest = ([max(t["latency_ns"][f], 1) for t in traces] for f in LATENCY_FIELDS)
        worst = traces[longest.index(max(longest))]
        place = f"{worst['name']}:{worst['latency_ns']['max_line']}"
        return Tail([*map(geometric_mean, usual), max(longest)], place)


def ranked(entries: list[Entry]) -> list[Entry]:
    return sorted(
        entries,
        key=lambda e: (bool(e.failure), -(e.figure("score") or 0), -(e.figure("utilization") or 0)),
    )


def standings_of(entries: Sequence[Entry]) -> list[Standing]:
    return [standing for standing in (entry.standing() for entry in entries) if standing]


def pareto_front(standings: Sequence[Standing]) -> list[Standing]:
    """Those that no other beats in both speed and utilization, from the fastest down."""
    front: list[Standing] = []
    for standing in sorted(standings, key=lambda s: (s.speed, s.utilization), reverse=True):
        if not front or standing.utilization > front[-1].utilization:
            front.append(standing)
    return front


def ranking_rows(entries: list[Entry]) -> list[list[str]]:
    front = pareto_front(standings_of(entries))
    return [["rank", "allocator", "score", "utilization", "Mops/s", "vs libc", "note"]] + [
        [
            "-" if entry.failure else str(rank),
            entry.label,
            number(entry.figure("score"), 1),
            percent(entry.figure("utilization")),
            number(entry.figure("ops_per_second"), 2, 1e-6),
            ratio(entry.figure("speed_vs_libc")),
            (
                f"FAILED: {entry.failure}"
                if entry.failure
                else "Pareto front"
                if entry.standing() in front
                else ""
            ),
        ]
        for rank, entry in enumerate(entries, 1)
    ]


def ranking_csv(entries: list[Entry]) -> str:
    front = pareto_front(standings_of(entries))
    rows: list[list[object]] = [["rank", "allocator", "valid", *SUMMARY_FIELDS, "pareto", "error"]]
    for rank, entry in enumerate(entries, 1):
        figures = [entry.figure(name) for name in SUMMARY_FIELDS]
        rows.append(
            [
                None if entry.failure else rank,
                entry.label,
                not entry.failure,
                *figures,
                entry.standing() in front,
                entry.failure,
            ]
        )
    return csv_text(rows)


def traces_csv(entries: list[Entry]) -> str:
    latency_columns = [f"latency_{name}_ns" for name in LATENCY_FIELDS] + ["latency_max_line"]
    rows: list[list[object]] = [["allocator", "trace", *TRACE_FIELDS, "error", *latency_columns]]
    for entry in entries:
        for trace in entry.traces:
            kind = trace["error"]["kind"] if trace["error"] else ""
            figures = [trace[name] for name in TRACE_FIELDS]
            latency = map((trace["latency_ns"] or {}).get, (*LATENCY_FIELDS, "max_line"))
            rows.append([entry.label, trace["name"], *figures, kind, *latency])
    return csv_text(rows)
