"""Describe a trace: requests, sizes, lifetimes, peak payload and the utilization ceiling.

example:
  mlab stats traces/perl.rep -o plots
"""

from __future__ import annotations

import argparse
import tempfile
from bisect import bisect, bisect_left
from collections import Counter
from itertools import accumulate, compress
from pathlib import Path

from ..base import writing
from ..base.text import note, percent, table, visible
from ..running.build import trace_reader
from ..running.driver import READ_ONLY
from ..running.settings import course_file, value_in
from ..running.timeline import Replay, replay
from ..views.gnuplot import Value, byte_unit, draw, require_gnuplot, shortened

KINDS = {"a": "malloc", "r": "realloc", "c": "calloc", "m": "aligned_alloc", "f": "free"}
QUANTILES = {"least": 0.0, "median": 0.5, "90%": 0.9, "99%": 0.99, "most": 1.0}
COMMON_SIZES = 5
HISTOGRAMS = {
    "sizes": ("Request sizes", "size, up to (bytes)", "share of the requests (%)"),
    "lifetimes": ("Lifetimes", "lifetime, up to (requests)", "share of the freed blocks (%)"),
}


def quantiles(counts: Counter[int]) -> list[str]:
    values = sorted(counts)
    up_to = list(accumulate(map(counts.__getitem__, values)))
    return [
        str(values[bisect(up_to, int(share * (up_to[-1] - 1)))]) if values else "-"
        for share in QUANTILES.values()
    ]


def request_mix(ops: bytes) -> str:
    counts = {f"  {word}": ops.count(kind.encode()) for kind, word in KINDS.items()}
    rows = [[word, str(n), percent(n / len(ops))] for word, n in counts.items() if n]
    return table([["requests", str(len(ops)), ""], *rows])


def facts(trace: Replay, sizes: Counter[int], alignment: int) -> str:
    peak, asked = trace.column("peak")[-1], sum(sizes.values())
    common = (f"{size} ({percent(n / asked)})" for size, n in sizes.most_common(COMMON_SIZES))
    rounded = max(peak, max(trace.column(f"by_{alignment}")))  # rounding up may overflow 64 bits
    ceiling = percent(peak / rounded if peak else None)
    peak_request, live = bisect_left(trace.column("peak"), peak), trace.column("live")
    ideal = f"at {alignment}-byte alignment, with no metadata and no holes"
    rows = [
        ["most common sizes", ", ".join(common) or "-"],
        ["peak payload", f"{peak} bytes, at request {peak_request}"],
        ["live blocks", f"{max(live)} at most; {live[-1]} never freed"],
        ["utilization ceiling", f"{ceiling} {ideal}"],
    ]
    return table(rows, left=(0, 1))


def draw_histogram(folder: Path, figure: str, name: str, values: Counter[int]) -> None:
    """By powers of two: a bar holds the values above the one before, up to its own."""
    counts: Counter[int] = Counter()
    for value, count in values.items():
        counts[max(value - 1, 0).bit_length()] += count
    total = sum(counts.values())
    rows = [(power, 100 * counts[power] / total) for power in range(min(counts), max(counts) + 1)]
    variables: dict[str, Value] = {"trace": name, "first": min(counts), "last": max(counts)}
    variables.update(zip(("what", "x_label", "y_label"), HISTOGRAMS[figure]))
    draw(folder, figure, variables, "log2-of-upper-bound share%", rows, script="histogram")


def draw_payload(folder: Path, name: str, trace: Replay) -> None:
    unit, scale = byte_unit(peak := trace.column("peak")[-1])
    rows = [(row.k, row.payload / scale) for row in trace.outline(trace.total)]
    ranges = {"last": trace.total - 1, "peak": peak / scale}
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
    with tempfile.TemporaryDirectory(prefix="mlab-") as scratch:
        options = [*READ_ONLY, "--brief"]
        trace = replay(trace_reader(), args.trace, options, Path(scratch), None, warn=True)
        ops = bytes(iter(trace.column("op")))
        sizes = Counter(compress(trace.column("size"), ops.replace(b"f", b"\0")))
        lifetimes = Counter(filter(None, trace.column("lifetime")))
        spread = [
            ["", *QUANTILES],
            ["size (bytes)", *quantiles(sizes)],
            ["lifetime (requests)", *quantiles(lifetimes)],
        ]
        parts = request_mix(ops), table(spread), facts(trace, sizes, alignment)
        print(visible(args.trace.name), *parts, sep="\n\n")
        if args.output:
            with writing.new_files_in(args.output) as draft:
                for figure, values in ("sizes", sizes), ("lifetimes", lifetimes):
                    if values:
                        draw_histogram(draft, figure, shortened(args.trace.name), values)
                draw_payload(draft, shortened(args.trace.name), trace)
            note(f"wrote the plots to {args.output}")
    return 0
