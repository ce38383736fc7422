"""The results of several allocators on the same traces, ranked and tabulated."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from statistics import mean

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


@dataclass
class Entry:
    label: str
    mdriver: Path | None = None
    traces: list[Json] = field(default_factory=list)
    summary: Json = field(default_factory=dict)
    build_error: str = ""

    @property
    def failure(self) -> str:
        """Empty if it passed every trace."""
        return self.build_error or next((describe_error(t) for t in self.traces if t["error"]), "")

    def figure(self, name: str) -> float | None:
        """A mean over only the traces that it passed would not be comparable."""
        return None if self.failure else self.summary[name]

    def scored_traces(self) -> list[Json]:
        return [trace for trace in self.traces if trace["weight"] in (1, 2)] or self.traces

    def mean_share(self, name: str) -> float | None:
        """Of the heap, for a figure in bytes."""
        traces = [trace for trace in self.scored_traces() if trace["heap_size"]]
        if not traces or any(trace[name] is None for trace in traces):
            return None
        return float(mean(trace[name] / trace["heap_size"] for trace in traces))


def ranked(entries: list[Entry]) -> list[Entry]:
    return sorted(
        entries,
        key=lambda e: (bool(e.failure), -(e.figure("score") or 0), -(e.figure("utilization") or 0)),
    )


def pareto_front(entries: list[Entry]) -> list[Entry]:
    """Those that no other beats in both speed and utilization, from the fastest down."""
    front: list[Entry] = []
    timed = [entry for entry in entries if entry.figure("speed_vs_libc")]
    for entry in sorted(
        timed, key=lambda e: (e.summary["speed_vs_libc"], e.summary["utilization"]), reverse=True
    ):
        if not front or entry.summary["utilization"] > front[-1].summary["utilization"]:
            front.append(entry)
    return front


def ranking_rows(entries: list[Entry]) -> list[list[str]]:
    front = pareto_front(entries)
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
                else "Pareto front" if entry in front else ""
            ),
        ]
        for rank, entry in enumerate(entries, 1)
    ]


def ranking_csv(entries: list[Entry]) -> str:
    front = pareto_front(entries)
    rows: list[list[object]] = [["rank", "allocator", "valid", *SUMMARY_FIELDS, "pareto", "error"]]
    for rank, entry in enumerate(entries, 1):
        figures = [entry.figure(name) for name in SUMMARY_FIELDS]
        rows.append(
            [
                None if entry.failure else rank,
                entry.label,
                not entry.failure,
                *figures,
                entry in front,
                entry.failure,
            ]
        )
    return csv_text(rows)


def traces_csv(entries: list[Entry]) -> str:
    rows: list[list[object]] = [["allocator", "trace", *TRACE_FIELDS, "error"]]
    for entry in entries:
        for trace in entry.traces:
            kind = trace["error"]["kind"] if trace["error"] else ""
            rows.append([entry.label, trace["name"], *(trace[name] for name in TRACE_FIELDS), kind])
    return csv_text(rows)
