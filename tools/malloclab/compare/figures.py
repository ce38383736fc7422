"""The data and variables for each figure of `mlab compare`.

Entries come ranked. A figure with nothing to show is left out.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from statistics import geometric_mean, mean

from ..running.driver import Json, path_from_json
from ..running.timeline import outline_of
from ..views.gnuplot import byte_unit, draw, name_variables, shortened
from .comparison import Contender, counts_for

# As many curves as can be told apart.
CURVES_MAX = 6

LATENCY_FIELDS = ("median", "p99", "p999", "max")


def scored(traces: Sequence[Json], part: str = "utilization") -> list[Json]:
    return list(compress(traces, counts_for(traces, part)))


def draw_utilization(folder: Path, entries: list[Contender]) -> None:
    results = {entry.label: entry.traces for entry in entries if entry.traces}
    rows = [
        (row, column, 100 * trace["utilization"] if trace["valid"] else -1)
        for row, traces in enumerate(results.values(), 1)
        for column, trace in enumerate(traces, 1)
    ]
    if rows:
        traces = next(iter(results.values()))
        notes = ("" if counts else " (not scored)" for counts in counts_for(traces, "utilization"))
        names = [shortened(trace["name"]) + note for trace, note in zip(traces, notes)]
        variables = name_variables(list(results)) | {"traces": names}
        draw(folder, "utilization", variables, "allocator trace utilization% (-1: failed)", rows)


def heap_shares(entry: Contender) -> tuple[float, float, float, float]:
    """Payload, internal, external and unknown, in percent. Without blocks, the rest is unknown."""
    traces = [trace for trace in scored(entry.traces) if trace["heap_size"]]

    def share(name: str) -> float:
        return 100 * float(mean([trace[name] / trace["heap_size"] for trace in traces] or [0]))

    payload = share("peak_payload")
    if any(trace["internal_fragmentation"] is None for trace in traces):
        return payload, 0, 0, 100 - payload
    internal = share("internal_fragmentation")
    return payload, internal, 100 - payload - internal, 0


def draw_fragmentation(folder: Path, entries: list[Contender]) -> None:
    shares = {entry.label: heap_shares(entry) for entry in entries if entry.standing()}
    labels = sorted(shares, key=lambda label: shares[label][-1] > 0)
    if rows := [(row, *shares[label]) for row, label in enumerate(labels, 1)]:
        variables = name_variables(labels) | {"any_unknown": int(rows[-1][-1] > 0)}
        columns = "allocator payload% internal% external% unknown%"
        draw(folder, "fragmentation", variables, columns, rows)


def duration(nanoseconds: float) -> str:
    units = (("s", 1e9), ("ms", 1e6), ("µs", 1e3))
    unit, scale = next((unit for unit in units if nanoseconds >= unit[1]), ("ns", 1))
    return f"{nanoseconds / scale:.{1 if nanoseconds < 10 * scale else 0}f} {unit}"


def tail_of(entry: Contender) -> tuple[list[float], str] | None:
    """Nanoseconds for each of LATENCY_FIELDS, and where the worst request is.

    The last is the worst of all traces, and the others are geometric means. Less than a nanosecond
    counts as one: the timer cannot tell the difference, and a logarithm needs it.
    """
    traces = [] if entry.failure else [t for t in entry.runs[0]["traces"] if t["latency_ns"]]
    if not (traces := scored(traces, "speed")):
        return None
    *usual, longest = ([max(t["latency_ns"][f], 1) for t in traces] for f in LATENCY_FIELDS)
    worst = traces[longest.index(max(longest))]
    place = f"{worst['name']}:{worst['latency_ns']['max_line']}"
    return [*map(geometric_mean, usual), max(longest)], place


def draw_tails(folder: Path, entries: list[Contender]) -> None:
    tails = {entry.label: tail for entry in entries if (tail := tail_of(entry))}
    if rows := [(row, *times) for row, (times, _) in enumerate(tails.values(), 1)]:
        worst = [f"{duration(times[-1])} at {shortened(place)}" for times, place in tails.values()]
        variables = name_variables(list(tails)) | {"worst": worst}
        draw(folder, "tails", variables, "allocator median p99 p99.9 worst, in nanoseconds", rows)


def where_they_differ_most(entries: list[Contender]) -> Path:
    """Of the scored traces, by utilization."""

    def difference(column: Sequence[dict[str, float]]) -> float:
        return max(t["utilization"] for t in column) - min(t["utilization"] for t in column)

    columns = zip(*(scored(entry.traces) for entry in entries))
    return path_from_json(max(columns, key=difference)[0]["path"])


def draw_timeline(
    folder: Path, entries: list[Contender], trace: Path | None, options: list[str]
) -> None:
    if not (entries := [entry for entry in entries if entry.standing()]):
        return
    trace, count = trace or where_they_differ_most(entries), min(len(entries), CURVES_MAX)
    shown = [entries[i * (len(entries) - 1) // max(count - 1, 1)] for i in range(count)]
    curves = {e.label: outline_of(e.mdriver, trace, options) for e in shown if e.mdriver}
    curves = dict(sorted(((n, c) for n, c in curves.items() if c), key=lambda item: -item[1][-1].k))
    if not curves:
        return
    unit, scale = byte_unit(max(curve[-1].heap for curve in curves.values()))
    rows: list[Sequence[float]] = []
    for curve in curves.values():
        rows += [(r.k, r.payload / scale, r.heap / scale, 100 * r.utilization) for r in curve]
        rows += [(), ()]
    heaps = [max(curve[-1].heap, 1) / scale for curve in curves.values()]
    variables = name_variables(list(curves))
    variables.update(trace=shortened(trace.name), unit=unit, least=min(heaps), most=max(heaps))
    columns = f"k P_k H_k U_k%, in {unit}; a block for each allocator, the longest first"
    draw(folder, "timeline", variables, columns, rows)
