"""The data and variables for each figure of `mlab compare`. Entries come ranked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean

from ..running.driver import path_from_json
from ..running.timeline import replay
from .comparison import Entry, pareto_front
from .gnuplot import Value, byte_unit, draw, shortened, thinned

Point = tuple[float, float]

# The Pareto plot's area in pixels, in which its labels are laid out.
PLOT_WIDTH, PLOT_HEIGHT = 620, 470
LABEL_CLEARANCE = 17

# As many curves as can be told apart.
CURVES_MAX = 6

# Heaps that differ by more than this factor are drawn on a logarithmic axis.
LINEAR_RANGE_MAX = 8


def names_of(entries: Sequence[Entry]) -> dict[str, Value]:
    names = [shortened(entry.label) for entry in entries]
    return {"names": names, "longest_name": max(map(len, names))}


def place_labels(points: Sequence[Point], line_x: float) -> list[Point]:
    """For each point, the nearest spot that is clear of the line, the points and earlier labels."""
    taken = list(points)
    for x, y in points:
        spiral = (
            (x + radius * math.cos(angle), y + radius * math.sin(angle))
            for radius in range(LABEL_CLEARANCE + 1, PLOT_HEIGHT, 6)
            for angle in (math.pi / 4 + turn * math.pi / 8 for turn in range(16))
        )
        clear = (
            spot
            for spot in spiral
            if 10 < spot[0] < PLOT_WIDTH - 10
            and 10 < spot[1] < PLOT_HEIGHT - 10
            and abs(spot[0] - line_x) > 10
            and all(math.dist(spot, other) >= LABEL_CLEARANCE for other in taken)
        )
        taken.append(next(clear, (x, y)))
    return taken[len(points) :]


def draw_pareto(folder: Path, entries: list[Entry]) -> None:
    # Each was timed in turns with glibc, so the ratio is steadier than its own requests a second.
    glibc = geometric_mean(entry.summary["libc_ops_per_second"] for entry in entries) / 1e6
    speeds = [entry.summary["speed_vs_libc"] * glibc for entry in entries]
    shares = [100 * entry.summary["utilization"] for entry in entries]
    slowest, fastest = min(glibc, *speeds) / 1.6, max(glibc, *speeds) * 1.6
    low, high = max(0, 5 * math.floor(min(shares) / 5 - 0.5)), min(
        104, 5 * math.ceil(max(shares) / 5 + 0.5)
    )
    width = math.log(fastest / slowest)
    points = [
        (PLOT_WIDTH * math.log(speed / slowest) / width, PLOT_HEIGHT * (share - low) / (high - low))
        for speed, share in zip(speeds, shares)
    ]
    labels = [
        (slowest * math.exp(x / PLOT_WIDTH * width), low + y / PLOT_HEIGHT * (high - low))
        for x, y in place_labels(points, PLOT_WIDTH * math.log(glibc / slowest) / width)
    ]

    front = pareto_front(entries)
    rows = [
        (rank, speeds[rank - 1], shares[rank - 1], int(entry in front), *labels[rank - 1])
        for rank, entry in enumerate(entries, 1)
    ]
    variables: dict[str, Value] = {
        "glibc": glibc,
        "slowest": slowest,
        "fastest": fastest,
        "low": low,
        "high": high,
    }
    variables.update(names_of(entries), plot_width=PLOT_WIDTH, plot_height=PLOT_HEIGHT)
    draw(
        folder,
        "pareto",
        variables,
        "rank Mops/s utilization% on-front label-x label-y; then the front alone",
        [*rows, (), (), *(rows[entries.index(entry)] for entry in front)],
    )


def draw_utilization(folder: Path, entries: list[Entry]) -> None:
    traces = [shortened(trace["name"]) for trace in entries[0].traces]
    rows = [
        (row, column, 100 * trace["utilization"] if trace["valid"] else -1)
        for row, entry in enumerate(entries, 1)
        for column, trace in enumerate(entry.traces, 1)
    ]
    variables: dict[str, Value] = {
        "traces": traces,
        "longest_trace": max(map(len, traces)),
        **names_of(entries),
    }
    draw(folder, "utilization", variables, "allocator trace utilization% (-1: failed)", rows)


def draw_fragmentation(folder: Path, entries: list[Entry]) -> None:
    rows = []
    for row, entry in enumerate(entries, 1):
        payload = 100 * (entry.mean_share("peak_payload") or 0)
        internal = entry.mean_share("internal_fragmentation")
        rest = (
            (0, 0, 100 - payload)
            if internal is None
            else (100 * internal, 100 - payload - 100 * internal, 0)
        )
        rows.append((row, payload, *rest))
    variables: dict[str, Value] = {
        "any_unknown": int(any(row[-1] for row in rows)),
        **names_of(entries),
    }
    draw(
        folder, "fragmentation", variables, "allocator payload% internal% external% unknown%", rows
    )


def most_telling_trace(entries: list[Entry]) -> Path:
    """The scored one on which the allocators differ most."""

    def spread(column: Sequence[dict[str, float]]) -> float:
        return max(t["utilization"] for t in column) - min(t["utilization"] for t in column)

    return path_from_json(
        max(zip(*(entry.scored_traces() for entry in entries)), key=spread)[0]["path"]
    )


def draw_timeline(folder: Path, entries: list[Entry], trace: Path, options: list[str]) -> None:
    count = min(len(entries), CURVES_MAX)
    shown = [entries[i * (len(entries) - 1) // max(count - 1, 1)] for i in range(count)]
    replays = [(entry, replay(entry.mdriver, trace, options)) for entry in shown if entry.mdriver]
    shown = [entry for entry, run in replays if run.steps]
    curves = [run.steps for _, run in replays if run.steps]
    if not curves:
        return
    unit, scale = byte_unit(max(steps[-1].heap for steps in curves))
    longest = max(curves, key=len)
    rows = []
    for k in thinned([step.payload for step in longest]):
        row: list[float | None] = [k, longest[k].payload / scale]
        for steps in curves:
            row += (
                (steps[k].heap / scale, 100 * steps[k].utilization)
                if k < len(steps)
                else (None, None)
            )
        rows.append(row)
    variables: dict[str, Value] = {
        "trace": shortened(trace.name),
        "unit": unit,
        "last": len(longest) - 1,
        **names_of(shown),
    }
    heaps = [steps[-1].heap for steps in curves]
    variables["wide_range"] = int(max(heaps) > LINEAR_RANGE_MAX * min(heaps))
    draw(
        folder,
        "timeline",
        variables,
        f"k P_k, then H_k and U_k% of each allocator; sizes in {unit}",
        rows,
    )


def draw_all(
    folder: Path, entries: list[Entry], timeline_trace: Path | None, options: list[str]
) -> None:
    """A figure with nothing to show is left out."""
    passed = [entry for entry in entries if entry.figure("speed_vs_libc")]
    if passed:
        draw_pareto(folder, passed)
        draw_fragmentation(folder, passed)
        draw_timeline(folder, passed, timeline_trace or most_telling_trace(passed), options)
    if any(entry.traces for entry in entries):
        draw_utilization(folder, [entry for entry in entries if entry.traces])
