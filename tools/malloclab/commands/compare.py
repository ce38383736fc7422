"""Rank allocators and policies, with figures and an HTML report.

With two allocators, it also shows what changed on each trace, and what is only noise. In a git
repository, give mm.c@HEAD and mm.c to compare your last commit with your file.

DIR gets report.html, the results as CSV, each table as Markdown and LaTeX, and each figure as SVG
and PNG beside its gnuplot script and data. Options after -- go to mdriver. An allocator that
fails is a marked row.

examples:
  mlab compare mm.c -t traces/git.rep -t traces/grow.rep -o results
  mlab compare mm.c:ALIGNMENT=16,8 -t traces/git.rep -o results
"""

from __future__ import annotations

import argparse
import textwrap
import time
from pathlib import Path

from ..base import arguments, writing
from ..base.text import note, progress, table, visible
from ..bench.peers import installed_peers
from ..bench.standings import standings_csv, standings_table, standings_with_peers
from ..compare.comparison import Entry, ranked, ranking_csv, standings_of, traces_csv
from ..compare.figures import draw_all
from ..views.gnuplot import require_gnuplot
from ..compare.report import Table, report_page, tables_of, write_tables
from ..running.build import CompileError, build_all, trace_reader
from ..running.driver import READ_ONLY, require_readable, run_driver, settings_under
from ..running.machine import warn_if_emulated
from ..running.repeated import refuse_streams, require_traces
from ..running.spec import Spec, expand_all, traces_for

# Two allocators run several times, to tell a change from noise; fewer once so many seconds are up.
RUNS_MOST, RUNS_LEAST, RUNS_SECONDS = 5, 3, 10

# A few replays show the tails well enough, and --latency would triple the wait.
LATENCY_OPTION = "--quick-latency"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "specs", metavar="SPEC", nargs="+", help="names, C files or lab folders, with knobs"
    )
    arguments.add_traces(parser)
    writing.add_output(
        parser, writing.FOLDER, "the folder to write (default: results)", default=Path("results")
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


def first_run(label: str, mdriver: Path, traces: list[Path], options: list[str]) -> Entry:
    report = run_driver(mdriver, [LATENCY_OPTION, *options], traces)
    if report["rule_breaches"]:
        return Entry(label, build_error=f"breaks a rule: {report['rule_breaches'][0]}")
    return Entry(label, mdriver, report["traces"], report["summary"], runs=[report])


def measure(specs: list[Spec], traces: list[Path], options: list[str]) -> list[Entry]:
    """In the order of `specs`. All building is over before any timing starts."""
    entries = []
    for spec, built in zip(specs, build_all(specs)):
        if isinstance(built, CompileError):
            entries.append(Entry(spec.label, build_error=f"does not build: {built.cause}"))
            continue
        progress(len(entries) + 1, len(specs), f"running {spec.label}")
        warn_if_emulated(built)
        entries.append(first_run(spec.label, built, traces, options))
    return entries


def run_again(pair: list[Entry], traces: list[Path], options: list[str]) -> None:
    """In turns, so that a drift of the machine's speed falls on both."""
    deadline = time.monotonic() + RUNS_SECONDS
    for done in range(1, RUNS_MOST):
        if done >= RUNS_LEAST and time.monotonic() > deadline:
            break
        progress(done + 1, RUNS_MOST, "timing both again")
        for entry in reversed(pair) if done % 2 else pair:
            assert entry.mdriver
            entry.runs.append(run_driver(entry.mdriver, options, traces))
    for entry in pair:
        entry.show_middle_run()


def print_tables(tables: dict[str, Table]) -> None:
    print(table(tables["ranking"].rows, tables["ranking"].left), flush=True)
    if change := tables.get("difference"):
        caption = textwrap.fill(visible(change.caption), 100, break_long_words=False)
        print(f"\n{table(change.rows, change.left)}\n\n{caption}", flush=True)


def run(args: argparse.Namespace) -> int:
    specs = expand_all(args.specs)
    traces = traces_for(specs, args.traces)
    require_gnuplot()
    peers = installed_peers() if args.peers else []
    require_traces(traces)
    if args.timeline:
        refuse_streams([args.timeline])
        require_readable(run_driver(trace_reader(), READ_ONLY, [args.timeline]))

    with writing.new_files_in(args.output) as draft:
        measured = measure(specs, traces, args.rest)
        if len(measured) == 2 and all(entry.standing() for entry in measured):
            run_again(measured, traces, args.rest)
        entries = ranked(measured)
        mdriver = next((entry.mdriver for entry in entries if entry.mdriver), None)
        tables = tables_of(entries, measured, settings_under(mdriver, args.rest) if mdriver else {})
        print_tables(tables)
        write_tables(draft, tables)
        (draft / "results.csv").write_text(ranking_csv(entries), "utf-8")
        (draft / "traces.csv").write_text(traces_csv(entries), "utf-8")

        standings = standings_of(entries)
        if peers and standings:
            timed = {spec: entry for spec, entry in zip(specs, measured) if entry.standing()}
            standings = standings_with_peers(timed, peers, traces, args.rest, not args.no_large)
            print(f"\n{standings_table(standings)}", flush=True)
            (draft / "peers.csv").write_text(standings_csv(standings), "utf-8")

        draw_all(draft, entries, standings, args.timeline, args.rest)
        (draft / "report.html").write_text(report_page(draft, tables), "utf-8")
    note(f"wrote {args.output / 'report.html'}, with the figures and tables beside it")
    return 0
