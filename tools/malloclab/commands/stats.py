"""Describe a trace: requests, sizes, lifetimes, peak payload and the utilization ceiling.

example:
  mlab stats traces/perl.rep -o plots
"""

from __future__ import annotations

import argparse
import bisect
import itertools
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ..base import writing
from ..base.text import note, percent, status, table, visible
from ..running.settings import course_file, value_in
from ..views.gnuplot import Value, byte_unit, draw, require_gnuplot, shortened, thinned
from ..traces.trace import Request, read_requests

KINDS = {"a": "malloc", "r": "realloc", "c": "calloc", "m": "aligned_alloc", "f": "free"}
QUANTILES = {"least": 0.0, "median": 0.5, "90%": 0.9, "99%": 0.99, "most": 1.0}
COMMON_SIZES = 5
HISTOGRAMS = {
    "sizes": ("Request sizes", "size, up to (bytes)", "share of the requests (%)"),
    "lifetimes": ("Lifetimes", "lifetime, up to (requests)", "share of the freed blocks (%)"),
}
REQUESTS_BETWEEN_REPORTS = 1 << 18


@dataclass
class Stats:
    """A trace may have millions of requests, so what there is one of for each is in an array."""

    mix: Counter[str] = field(default_factory=Counter)
    sizes: Counter[int] = field(default_factory=Counter)
    lifetimes: Counter[int] = field(default_factory=Counter)  # in requests, of the freed blocks
    payloads: array[float] = field(default_factory=lambda: array("d"))  # P_k
    peak: int = 0
    peak_request: int = 0
    peak_rounded: int = 0
    peak_blocks: int = 0
    never_freed: int = 0


def gather(requests: Iterable[Request], alignment: int) -> Stats:
    stats = Stats()
    births, sizes = array("q"), [0]  # by id; the last size is NULL's
    payload = rounded = live = 0
    for k, request in enumerate(requests):
        if k % REQUESTS_BETWEEN_REPORTS == 0 and k > 0:
            status(f"reading request {k}")
        block, new = request.id, request.bytes
        if block == len(births):
            births.append(k)
            sizes.append(0)
        old, sizes[block] = sizes[block], new
        stats.mix[request.kind] += 1
        if request.kind != "f":
            stats.sizes[new] += 1
        if new > 0 and old == 0:
            births[block] = k
            live += 1
            stats.peak_blocks = max(stats.peak_blocks, live)
        elif new == 0 and old > 0:
            stats.lifetimes[k - births[block]] += 1
            live -= 1
        payload += new - old
        rounded += (new + -new % alignment) - (old + -old % alignment)
        stats.payloads.append(payload)
        if payload > stats.peak:
            stats.peak, stats.peak_request = payload, k
        if rounded > stats.peak_rounded:
            stats.peak_rounded = rounded
    stats.never_freed = live
    return stats


def quantiles(counts: Counter[int]) -> list[str]:
    values = sorted(counts)
    up_to = array("q", itertools.accumulate(map(counts.__getitem__, values)))
    return [
        str(values[bisect.bisect(up_to, int(share * (up_to[-1] - 1)))]) if values else "-"
        for share in QUANTILES.values()
    ]


def describe(name: str, stats: Stats, alignment: int) -> str:
    total, peak = len(stats.payloads), stats.peak
    mix = [["requests", str(total), ""]]
    mix += [
        [f"  {word}", str(stats.mix[kind]), percent(stats.mix[kind] / total)]
        for kind, word in KINDS.items()
        if stats.mix[kind]
    ]
    spread = [
        ["", *QUANTILES],
        ["size (bytes)", *quantiles(stats.sizes)],
        ["lifetime (requests)", *quantiles(stats.lifetimes)],
    ]
    common = ", ".join(
        f"{size} ({percent(count / (total - stats.mix['f']))})"
        for size, count in stats.sizes.most_common(COMMON_SIZES)
    )
    ceiling = percent(peak / stats.peak_rounded if peak else None)
    facts = [
        ["most common sizes", common or "-"],
        ["peak payload", f"{peak} bytes, at request {stats.peak_request}"],
        ["live blocks", f"{stats.peak_blocks} at most; {stats.never_freed} never freed"],
        [
            "utilization ceiling",
            f"{ceiling} at {alignment}-byte alignment, with no metadata and no holes",
        ],
    ]
    return "\n\n".join([visible(name), table(mix), table(spread), table(facts, left=(0, 1))])


def draw_histogram(folder: Path, figure: str, name: str, values: Counter[int]) -> None:
    """By powers of two: a bar holds the values above the one before, up to its own."""
    counts: Counter[int] = Counter()
    for value, count in values.items():
        counts[max(value - 1, 0).bit_length()] += count
    total = sum(counts.values())
    rows = [(power, 100 * counts[power] / total) for power in range(min(counts), max(counts) + 1)]
    variables: dict[str, Value] = {"trace": name, "first": min(counts), "last": max(counts)}
    variables.update(zip(("heading", "x_label", "y_label"), HISTOGRAMS[figure]))
    draw(folder, figure, variables, "log2-of-upper-bound share%", rows, script="histogram")


def draw_stats(folder: Path, name: str, stats: Stats) -> None:
    for figure, values in (("sizes", stats.sizes), ("lifetimes", stats.lifetimes)):
        if values:
            draw_histogram(folder, figure, name, values)
    unit, scale = byte_unit(stats.peak)
    rows = [(k, stats.payloads[k] / scale) for k in thinned(stats.payloads)]
    ranges = {"last": len(stats.payloads) - 1, "peak": stats.peak / scale}
    draw(folder, "payload", {"trace": name, "unit": unit, **ranges}, f"k P_k-in-{unit}", rows)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trace", metavar="TRACE", type=Path)
    writing.add_output(parser, writing.FOLDER, "also draw plots in this folder", required=False)
    parser.add_argument(
        "--alignment",
        type=int,
        choices=(8, 16),
        help="for the ceiling (default: as in the settings)",
    )


def run(args: argparse.Namespace) -> int:
    if args.output:
        require_gnuplot()
    alignment = args.alignment or (8 if value_in(course_file(), "alignment") == "8" else 16)
    stats = gather(read_requests(args.trace), alignment)
    print(describe(args.trace.name, stats, alignment))
    if args.output:
        with writing.new_files_in(args.output) as draft:
            draw_stats(draft, shortened(args.trace.name), stats)
        note(f"wrote the plots to {args.output}")
    return 0
