"""Rank allocators and policies, with figures and an HTML report.

DIR gets report.html, results.csv, traces.csv, and each figure as SVG and PNG beside its gnuplot
script and data. Options after -- go to mdriver. An allocator that fails is a marked row.

examples:
  mlab compare explicit:FIT=first,best:ORDER=lifo,address mm.c -o results
  mlab compare mm.c --peers -o results
"""

from __future__ import annotations

import argparse
from pathlib import Path

from ..base import arguments
from ..base.files import new_files_in
from ..base.text import note, progress, table
from ..bench.peers import installed_peers
from ..bench.standings import standings_csv, standings_table, standings_with_peers
from ..reports.comparison import Entry, ranked, ranking_csv, ranking_rows, standings_of, traces_csv
from ..reports.figures import draw_all
from ..reports.gnuplot import require_gnuplot
from ..reports.pages import embedded_figure, html_table, page
from ..running.build import CompileError, build_all, trace_reader
from ..running.driver import READ_ONLY, require_readable, run_driver
from ..running.machine import warn_if_emulated
from ..running.repeated import refuse_streams, require_traces
from ..running.spec import Spec, expand_all, traces_for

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
    "tails": (
        "Slow requests",
        "One request in 100 takes longer than the 99th percentile. Work that an allocator puts off"
        " shows at the right.",
    ),
    "timeline": (
        "Over time",
        "One trace, with up to six allocators from the top to the bottom of the ranking.",
    ),
}
OPTIONAL_FILES = [
    "peers.csv",
    *(f"{name}.{end}" for name in FIGURES for end in ("svg", "png", "dat")),
]
TEXT_COLUMNS = (1, 6)

# A run of its own, because a few replays show the tails: the whole budget would triple the wait.
LATENCY_OPTIONS = ("-c", "--latency", "--budget", "0.02")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "specs", metavar="SPEC", nargs="+", help="names, C files or lab folders, with knobs"
    )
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
    parser.add_argument(
        "--peers",
        action="store_true",
        help="plot glibc, mimalloc, jemalloc and tcmalloc too, by resident memory",
    )
    parser.add_argument(
        "--no-large", action="store_true", help="with --peers: do not run them on large heaps too"
    )
    parser.set_defaults(takes_rest=True)


def measure(specs: list[Spec], traces: list[Path], options: list[str]) -> list[Entry]:
    """In the order of `specs`. All building is over before any timing starts."""
    entries = []
    for spec, built in zip(specs, build_all(specs)):
        if isinstance(built, CompileError):
            entries.append(Entry(spec.label, build_error=f"does not build: {built.cause}"))
            continue
        progress(len(entries) + 1, len(specs), f"running {spec.label}")
        warn_if_emulated(built)
        report = run_driver(built, options, traces)
        entries.append(Entry(spec.label, built, report["traces"], report["summary"]))
        if entries[-1].standing():
            clocked = run_driver(built, [*options, *LATENCY_OPTIONS], traces)
            for trace, again in zip(report["traces"], clocked["traces"]):
                trace["latency_ns"] = again["latency_ns"]
    return entries


def report_page(entries: list[Entry], folder: Path) -> str:
    failed = [rank for rank, entry in enumerate(entries, 1) if entry.failure]
    body = ["<h2>Ranking</h2>", html_table(ranking_rows(entries), TEXT_COLUMNS, failed)]
    for name, (heading, caption) in FIGURES.items():
        if (folder / f"{name}.svg").exists():
            body += [f"<h2>{heading}</h2>", embedded_figure(folder / f"{name}.svg", caption)]
    return page("Allocators compared", "\n".join(body))


def run(args: argparse.Namespace) -> int:
    specs = expand_all(args.specs)
    traces = traces_for(specs, args.traces)
    require_gnuplot()
    peers = installed_peers() if args.peers else []
    require_traces(traces)
    if args.timeline:
        refuse_streams([args.timeline])
        require_readable(run_driver(trace_reader(), READ_ONLY, [args.timeline]))

    with new_files_in(args.output) as draft:
        measured = measure(specs, traces, args.rest)
        entries = ranked(measured)
        print(table(ranking_rows(entries), TEXT_COLUMNS), flush=True)
        (draft / "results.csv").write_text(ranking_csv(entries), "utf-8")
        (draft / "traces.csv").write_text(traces_csv(entries), "utf-8")

        standings = standings_of(entries)
        if peers and standings:
            timed = {spec: entry for spec, entry in zip(specs, measured) if entry.standing()}
            standings = standings_with_peers(timed, peers, traces, args.rest, not args.no_large)
            print(f"\n{standings_table(standings)}", flush=True)
            (draft / "peers.csv").write_text(standings_csv(standings), "utf-8")

        draw_all(draft, entries, standings, args.timeline, args.rest)
        (draft / "report.html").write_text(report_page(entries, draft), "utf-8")
        unwritten = [name for name in OPTIONAL_FILES if not (draft / name).exists()]
    for name in unwritten:
        (args.output / name).unlink(missing_ok=True)  # an earlier run's would pass for this one's
    note(f"wrote {args.output / 'report.html'}, with the figures and CSV beside it")
    return 0
