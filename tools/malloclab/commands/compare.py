"""Rank allocators and policies, with figures and an HTML report.

With two allocators, it also shows what changed on each trace. Differences in speed that are only
noise are marked. In a git repository, give mm.c@HEAD and mm.c to compare your last commit with
your file.

Open DIR/report.html to see everything. The files beside it are for your own write-up: the results
as CSV, each table as Markdown and LaTeX, and each figure as SVG and PNG with its gnuplot script.
Options after -- go to mdriver. An allocator that fails gets a marked row.

examples:
  mlab compare mm.c -t traces/git.rep -t traces/grow.rep -o results
  mlab compare mm.c:ALIGNMENT=16,8 -t traces/git.rep -o results
"""

from __future__ import annotations

import argparse
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..base import arguments, writing
from ..base.text import note, progress, table, visible
from ..bench.peers import installed_peers
from ..bench.standings import standings_csv, standings_table, standings_with_peers
from ..compare import report
from ..compare.comparison import NOISE_FLOOR, Contender, gap, ranked, speed_ties, standings_of
from ..compare.figures import draw_fragmentation, draw_tails, draw_timeline, draw_utilization
from ..compare.pareto import draw_pareto
from ..running.build import CompileError, build_all, trace_reader
from ..running.clock import awake_time
from ..running.driver import path_from_json, run_driver, settings_under
from ..running.machine import warn_if_emulated
from ..running.measures import measure_named, measure_of
from ..running.repeated import CHECKED, require_traces
from ..running.spec import Spec, expand_all, traces_for
from ..views.gnuplot import require_gnuplot

# To tell a difference from noise, speeds are timed again while they differ by less than this share,
# divided by the number of runs so far. There are fewer runs once so many seconds are up.
CLOSE_ON_SUITE, CLOSE_ON_TRACE = 0.15, 0.3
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


def measure(specs: list[Spec], traces: list[Path], options: list[str]) -> list[Contender]:
    """In the order of `specs`. All building is over before any timing starts."""
    entries: list[Contender] = []
    for spec, built in zip(specs, build_all(specs)):
        if isinstance(built, CompileError):
            entries.append(Contender(spec.label, build_error=f"does not build: {built.cause}"))
            continue
        progress(len(entries) + 1, len(specs), f"running {spec.label}")
        warn_if_emulated(built)
        first = run_driver(built, [LATENCY_OPTION, *options], traces)
        if breaches := first["rule_breaches"]:
            entries.append(Contender(spec.label, build_error=f"breaks a rule: {breaches[0]}"))
        else:
            entries.append(Contender(spec.label, built, [first]))
    return entries


def run_again(entries: list[Contender], traces: list[Path], options: list[str]) -> None:
    """In turns, so that a change in the machine's speed affects all alike.

    More runs cannot turn noise into a real difference, so they are only for what still looks real.
    """
    timed = [entry for entry in entries if entry.standing() and entry.measure.is_timed]

    def unsure(path: str | None, limit: float) -> list[Contender]:
        """Those whose speed is close to another's, on that trace or else on all."""
        pairs = [(a, gap(a.speeds(path), b.speeds(path))) for a in timed for b in timed]
        return [entry for entry, factor in pairs if NOISE_FLOOR <= factor < 1 + limit]

    # Only two allocators are compared trace by trace.
    paths = [trace["path"] for trace in timed[0].traces] if len(entries) == len(timed) == 2 else []
    deadline = awake_time() + RUNS_SECONDS
    for done in range(1, RUNS_MOST):
        if done >= RUNS_LEAST and awake_time() > deadline:
            break
        close = [path_from_json(path) for path in paths if unsure(path, CLOSE_ON_TRACE / done)]
        all_are_close = 0 < len(close) == len(paths)
        again = timed if all_are_close else unsure(None, CLOSE_ON_SUITE / done)
        if again or close:
            progress(done + 1, RUNS_MOST, "timing the close speeds again")
        for entry in reversed(timed) if done % 2 else timed:
            assert entry.mdriver
            if entry in again:
                entry.runs.append(run_driver(entry.mdriver, [*CHECKED, *options], traces))
            elif close:
                entry.retimed += run_driver(entry.mdriver, [*CHECKED, *options], close)["traces"]


def print_tables(tables: dict[str, report.ReportTable], is_timed: bool) -> None:
    print(table(tables["ranking"].rows, tables["ranking"].left), flush=True)
    how = report.NOISE_RULE if is_timed else ""
    if change := tables.get("difference"):
        print(f"\n{table(change.rows, change.left)}")
        how = f"{change.caption} {how}"
    if how:
        print("\n" + textwrap.fill(visible(how), 100, break_long_words=False), flush=True)


def run(args: argparse.Namespace) -> int:
    specs = expand_all(args.specs)
    traces = traces_for(specs, args.traces)
    require_gnuplot()
    peers = installed_peers() if args.peers else []
    require_traces(traces)
    if args.timeline:
        require_traces([args.timeline])

    with writing.new_files_in(args.output) as draft:
        measured = measure(specs, traces, args.rest)
        run_again(measured, traces, args.rest)
        entries = ranked(measured)
        mdriver = next((entry.mdriver for entry in entries if entry.mdriver), trace_reader())
        settings = settings_under(mdriver, args.rest) or settings_under(mdriver, [])
        tables, standings = report.tables_of(entries, measured, settings), standings_of(entries)
        print_tables(tables, len(standings) > 1 and measure_of(settings).is_timed)
        report.write_tables(draft, tables)
        (draft / "results.csv").write_text(report.ranking_csv(entries), "utf-8")
        (draft / "traces.csv").write_text(report.traces_csv(entries), "utf-8")

        speed, mark = measure_of(settings), (settings["speed_full"], "full marks")
        if peers and standings:
            timed = {spec: entry for spec, entry in zip(specs, measured) if entry.standing()}
            standings = standings_with_peers(timed, peers, traces, args.rest, not args.no_large)
            speed, mark = measure_named("vs_libc"), (1, "libc's speed")  # a peer has no other
            print(f"\n{standings_table(standings)}", flush=True)
            (draft / "peers.csv").write_text(standings_csv(standings), "utf-8")

        with ThreadPoolExecutor() as pool:
            jobs = [pool.submit(draw_timeline, draft, entries, args.timeline, args.rest)]
            jobs += [pool.submit(draw_pareto, draft, standings, speed_ties(entries), speed, mark)]
            for draw in (draw_utilization, draw_fragmentation, draw_tails):
                jobs.append(pool.submit(draw, draft, entries))
        for job in jobs:
            job.result()
        (draft / "report.html").write_text(report.report_page(draft, tables), "utf-8")
    note(f"Open {args.output / 'report.html'} in a browser. The other files are for your write-up.")
    return 0
