"""Describe a trace: requests, sizes, lifetimes, peak payload and the utilization ceiling.

example:
  mlab stats traces/perl.rep -o plots
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..base.files import new_files_in
from ..base.text import note, percent, table, visible
from ..reports.gnuplot import Value, byte_unit, draw, require_gnuplot, shortened, thinned
from ..traces.trace import Request, read_trace

KINDS = {"a": "malloc", "r": "realloc", "c": "calloc", "m": "aligned_alloc", "f": "free"}
QUANTILES = {"least": 0.0, "median": 0.5, "90%": 0.9, "99%": 0.99, "most": 1.0}
COMMON_SIZES = 5
HISTOGRAMS = {
    "sizes": ("Request sizes", "size, up to (bytes)", "share of the requests (%)"),
    "lifetimes": ("Lifetimes", "lifetime, up to (requests)", "share of the freed blocks (%)"),
}


@dataclass
class Stats:
    mix: Counter[str] = field(default_factory=Counter)
    sizes: list[int] = field(default_factory=list)
    lifetimes: list[int] = field(default_factory=list)  # in requests, of the blocks that are freed
    payloads: list[int] = field(default_factory=list)  # P_k
    peak_rounded: int = 0
    peak_blocks: int = 0
    never_freed: int = 0


def gather(requests: Sequence[Request], alignment: int) -> Stats:
    stats = Stats(Counter(request.kind for request in requests))
    live: dict[int, tuple[int, int]] = {}  # birth and size
    payload = rounded = 0
    for k, request in enumerate(requests):
        birth, old = live.pop(request.id, (k, 0))
        new = request.bytes
        if request.kind != "f":
            stats.sizes.append(new)
        if new > 0:
            live[request.id] = (birth, new)
        elif old > 0:
            stats.lifetimes.append(k - birth)
        payload += new - old
        rounded += (new + -new % alignment) - (old + -old % alignment)
        stats.payloads.append(payload)
        stats.peak_rounded = max(stats.peak_rounded, rounded)
        stats.peak_blocks = max(stats.peak_blocks, len(live))
    stats.never_freed = len(live)
    return stats


def quantiles(values: Sequence[int]) -> list[str]:
    ordered = sorted(values)
    return [
        str(ordered[int(share * (len(ordered) - 1))]) if ordered else "-"
        for share in QUANTILES.values()
    ]


def describe(name: str, stats: Stats, alignment: int) -> str:
    total, peak = len(stats.payloads), max(stats.payloads)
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
        f"{size} ({percent(count / len(stats.sizes))})"
        for size, count in Counter(stats.sizes).most_common(COMMON_SIZES)
    )
    ceiling = percent(peak / stats.peak_rounded if peak else None)
    facts = [
        ["commonest sizes", common or "-"],
        ["peak payload", f"{peak} bytes, at request {stats.payloads.index(peak)}"],
        ["live blocks", f"{stats.peak_blocks} at most; {stats.never_freed} never freed"],
        [
            "utilization ceiling",
            f"{ceiling} at {alignment}-byte alignment, with no metadata and no holes",
        ],
    ]
    return "\n\n".join([visible(name), table(mix), table(spread), table(facts, left=(0, 1))])


def draw_histogram(folder: Path, figure: str, name: str, values: Sequence[int]) -> None:
    """By powers of two: a bar holds the values above the one before, up to its own."""
    counts = Counter(max(value - 1, 0).bit_length() for value in values)
    rows = [
        (power, 100 * counts[power] / len(values)) for power in range(min(counts), max(counts) + 1)
    ]
    variables: dict[str, Value] = {"trace": name, "first": min(counts), "last": max(counts)}
    variables.update(zip(("heading", "x_label", "y_label"), HISTOGRAMS[figure]))
    draw(folder, figure, variables, "log2-of-upper-bound share%", rows, script="histogram")


def draw_stats(folder: Path, name: str, stats: Stats) -> None:
    for figure, values in (("sizes", stats.sizes), ("lifetimes", stats.lifetimes)):
        if values:
            draw_histogram(folder, figure, name, values)
    unit, scale = byte_unit(max(stats.payloads))
    rows = [(k, stats.payloads[k] / scale) for k in thinned(stats.payloads)]
    ranges = {"last": len(stats.payloads) - 1, "peak": max(stats.payloads) / scale}
    draw(folder, "payload", {"trace": name, "unit": unit, **ranges}, f"k P_k-in-{unit}", rows)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trace", metavar="TRACE", type=Path)
    parser.add_argument("-o", dest="output", metavar="DIR", type=Path, help="draw plots there too")
    parser.add_argument(
        "--alignment", type=int, choices=(8, 16), default=16, help="for the ceiling"
    )


def run(args: argparse.Namespace) -> int:
    if args.output:
        require_gnuplot()
    stats = gather(read_trace(args.trace).requests, args.alignment)
    print(describe(args.trace.name, stats, args.alignment))
    if args.output:
        with new_files_in(args.output) as draft:
            draw_stats(draft, shortened(args.trace.name), stats)
        note(f"wrote the plots to {args.output}")
    return 0
