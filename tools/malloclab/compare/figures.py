"""The data and variables for each figure of `mlab compare`. Entries come ranked."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import compress
from pathlib import Path
from statistics import geometric_mean, mean

from ..running.driver import path_from_json
from ..running.timeline import outline_of
from ..views.gnuplot import Value, byte_unit, draw, shortened
from ..views.names import name_variables
from .comparison import Contender, counts_for

# As many curves as can be told apart.
CURVES_MAX = 6

LATENCY_FIELDS = ("median", "p99", "p999", "max")


def names_of(entries: Sequence[Contender]) -> dict[str, Value]:
    return name_variables([entry.label for entry in entries])


def draw_utilization(folder: Path, entries: list[Contender]) -> None:
    counted = counts_for(entries[0].traces, "utilization")
    traces = [
        shortened(trace["name"]) + ("" if counts else " (not scored)")
        for trace, counts in zip(entries[0].traces, counted)
    ]
    rows = [
        (row, column, 100 * trace["utilization"] if trace["valid"] else -1)
        for row, entry in enumerate(entries, 1)
        for column, trace in enumerate(entry.traces, 1)
    ]
    variables: dict[str, Value] = {"traces": traces, **names_of(entries)}
    draw(folder, "utilization", variables, "allocator trace utilization% (-1: failed)", rows)


def heap_shares(entry: Contender) -> tuple[float, float, float, float]:
    """Payload, internal, external and unknown, in percent. Without blocks, the rest is unknown."""
    traces = [trace for trace in entry.scored_traces() if trace["heap_size"]]

    def share(name: str) -> float:
        return 100 * float(mean([trace[name] / trace["heap_size"] for trace in traces] or [0]))

    payload = share("peak_payload")
    if any(trace["internal_fragmentation"] is None for trace in traces):
        return payload, 0, 0, 100 - payload
    internal = share("internal_fragmentation")
    return payload, internal, 100 - payload - internal, 0


def draw_fragmentation(folder: Path, entries: list[Contender]) -> None:
    entries = sorted(entries, key=lambda entry: heap_shares(entry)[-1] > 0)
    rows = [(row, *heap_shares(entry)) for row, entry in enumerate(entries, 1)]
    columns = "allocator payload% internal% external% unknown%"
    any_unknown = int(any(row[-1] for row in rows))
    draw(folder, "fragmentation", {"any_unknown": any_unknown, **names_of(entries)}, columns, rows)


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
    traces = list(compress(traces, counts_for(traces, "speed")))
    if not traces:
        return None
    *usual, longest = ([max(t["latency_ns"][f], 1) for t in traces] for f in LATENCY_FIELDS)
    worst = traces[longest.index(max(longest))]
    place = f"{worst['name']}:{worst['latency_ns']['max_line']}"
    return [*map(geometric_mean, usual), max(longest)], place


def draw_tails(folder: Path, entries: list[Contender]) -> None:
    tails = {entry.label: tail for entry in entries if (tail := tail_of(entry))}
    if not tails:
        return
    times = [nanoseconds for nanoseconds, _ in tails.values()]
    worst = [f"{duration(each[-1])} at {shortened(place)}" for each, place in tails.values()]
    variables: dict[str, Value] = {"worst": worst, **name_variables(list(tails))}
    rows = [(row, *each) for row, each in enumerate(times, 1)]
    draw(folder, "tails", variables, "allocator median p99 p99.9 worst, in nanoseconds", rows)


def most_telling_trace(entries: list[Contender]) -> Path:
    """The scored one on which the allocators differ most."""

    def difference(column: Sequence[dict[str, float]]) -> float:
        return max(t["utilization"] for t in column) - min(t["utilization"] for t in column)

    columns = zip(*(entry.scored_traces() for entry in entries))
    return path_from_json(max(columns, key=difference)[0]["path"])


def draw_timeline(folder: Path, entries: list[Contender], trace: Path, options: list[str]) -> None:
    count = min(len(entries), CURVES_MAX)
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
    variables: dict[str, Value] = {
        "trace": shortened(trace.name),
        "unit": unit,
        **name_variables(list(curves)),
    }
    variables.update(least=min(heaps), most=max(heaps))
    columns = (
        f"k P_k H_k U_k%, in {unit}; a block for each allocator, the one that got furthest first"
    )
    draw(folder, "timeline", variables, columns, rows)


def draw_all(
    folder: Path,
    entries: list[Contender],
    draw_pareto: Callable[[], None],
    timeline_trace: Path | None,
    options: list[str],
) -> None:
    """A figure with nothing to show is left out."""
    passed = [entry for entry in entries if entry.standing()]
    ran = [entry for entry in entries if entry.traces]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = [pool.submit(draw_tails, folder, entries)]
        if passed:
            trace = timeline_trace or most_telling_trace(passed)
            jobs.append(pool.submit(draw_timeline, folder, passed, trace, options))
            jobs.append(pool.submit(draw_fragmentation, folder, passed))
            jobs.append(pool.submit(draw_pareto))
        if ran:
            jobs.append(pool.submit(draw_utilization, folder, ran))
        for job in jobs:
            job.result()
