"""Rank allocators and policies, with figures and an HTML report.

DIR gets report.html, results.csv, traces.csv, and each figure as SVG and PNG beside its gnuplot
script and data. Options after -- go to mdriver. An allocator that fails is a marked row.

example:
  mlab compare explicit:FIT=first,best:ORDER=lifo,address mm.c -o results
"""

from __future__ import annotations

import argparse
from pathlib import Path

from .. import LabError
from ..base import arguments
from ..base.files import new_files_in
from ..base.text import note, progress, table
from ..reports.comparison import Entry, ranked, ranking_csv, ranking_rows, traces_csv
from ..reports.figures import draw_all
from ..reports.gnuplot import require_gnuplot
from ..reports.pages import embedded_figure, html_table, page
from ..running.build import CompileError, build_all, trace_reader
from ..running.driver import READ_ONLY, require_readable, run_driver
from ..running.spec import Spec, expand_all

FIGURES = {
    "pareto": (
        "Space against speed",
        "Up and to the right is better. No allocator beats one on the front at both.",
    ),
    "utilization": ("Utilization for each trace", "Peak payload over peak heap size, in percent."),
    "fragmentation": (
        "Where the heap goes",
        "At the peak of the payload, as the mean over the scored traces.",
    ),
    "timeline": (
        "Over time",
        "One trace, with up to six allocators from the top to the bottom of the ranking.",
    ),
}
TEXT_COLUMNS = (1, 6)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("specs", metavar="SPEC", nargs="+", help="names or C files, with knobs")
    arguments.add_traces(parser)
    parser.add_argument(
        "-o",
        dest="output",
        metavar="DIR",
        type=Path,
        default=Path("results"),
        help="default: results",
    )
    parser.add_argument(
        "--timeline",
        metavar="TRACE",
        type=Path,
        help="the trace to draw over time (default: where they differ most)",
    )
    parser.set_defaults(takes_rest=True)


def measure(specs: list[Spec], traces: list[Path], options: list[str]) -> list[Entry]:
    """All building is over before any timing starts."""
    entries = []
    for spec, built in zip(specs, build_all(specs)):
        if isinstance(built, CompileError):
            entries.append(Entry(spec.label, build_error=f"does not build: {built.cause}"))
            continue
        progress(len(entries) + 1, len(specs), f"running {spec.label}")
        report = run_driver(built, options, traces)
        entries.append(Entry(spec.label, built, report["traces"], report["summary"]))
    return ranked(entries)


def report_page(entries: list[Entry], folder: Path) -> str:
    failed = [rank for rank, entry in enumerate(entries, 1) if entry.failure]
    body = ["<h2>Ranking</h2>", html_table(ranking_rows(entries), TEXT_COLUMNS, failed)]
    for name, (heading, caption) in FIGURES.items():
        if (folder / f"{name}.svg").exists():
            body += [f"<h2>{heading}</h2>", embedded_figure(folder / f"{name}.svg", caption)]
    return page("Allocators compared", "\n".join(body))


def run(args: argparse.Namespace) -> int:
    specs = expand_all(args.specs)
    require_gnuplot()
    if "-" in map(str, args.traces):
        raise LabError("a trace from standard input can be read only once; save it to a file")
    require_readable(run_driver(trace_reader(), READ_ONLY, args.traces, warn=True))
    if args.timeline:
        require_readable(run_driver(trace_reader(), READ_ONLY, [args.timeline]))

    with new_files_in(args.output) as draft:
        entries = measure(specs, args.traces, args.rest)
        print(table(ranking_rows(entries), TEXT_COLUMNS), flush=True)
        (draft / "results.csv").write_text(ranking_csv(entries), "utf-8")
        (draft / "traces.csv").write_text(traces_csv(entries), "utf-8")
        draw_all(draft, entries, args.timeline, args.rest)
        (draft / "report.html").write_text(report_page(entries, draft), "utf-8")
        undrawn = [name for name in FIGURES if not (draft / f"{name}.svg").exists()]
    for stale in (f"{name}.{ending}" for name in undrawn for ending in ("svg", "png", "dat")):
        (args.output / stale).unlink(missing_ok=True)  # an earlier run's would pass for this one's
    note(f"wrote {args.output / 'report.html'}, with the figures and CSV beside it")
    return 0
