"""Make a failing trace as short as possible, keeping the same kind of error.

Options after -- go to mdriver, such as -D or --heap-limit. If the time runs out or you press
Ctrl-C, the shortest failing trace so far is written.

example:
  mlab shrink docs/examples/buggy.c:BUG=missed_unlink -f traces/perl.rep -o small.rep
"""

from __future__ import annotations

import argparse
import itertools
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import LabError
from ..base import arguments, writing
from ..base.files import new_file
from ..base.text import note, status
from ..running.build import build_or_explain
from ..running.driver import NOT_RUN, Json, describe_error, path_from_json, run_driver
from ..running.repeated import require_run
from ..running.spec import Spec, single, traces_for
from ..traces.reducing import LONG_STALL, Reducer, Thinner
from ..traces.shrinking import OutOfBudget
from ..traces.trace import HEADER_LINES, parse_request, rewritten, write_trace


def shortest_failing_trace(spec: Spec, mdriver: Path, options: Sequence[str]) -> Path:
    quick = ["-c", "--brief", "--stall", LONG_STALL, *options]
    results = run_driver(mdriver, quick, traces_for([spec]))["traces"]
    failed = [each for each in results if each["error"] and each["error"]["kind"] not in NOT_RUN]
    if not failed:
        raise LabError(f"{spec.label} fails on none of the {len(results)} traces; name one with -f")
    return path_from_json(min(failed, key=lambda result: int(result["ops"]))["path"])


def find_error(mdriver: Path, trace: Path, given: Sequence[str]) -> tuple[Json, list[str]]:
    """The trace's result and its options. Times the allocator only if the checks find nothing."""
    for options in (["-c", *given], ["--budget", "0", *given]):
        report = run_driver(mdriver, ["--brief", "--stall", LONG_STALL, *options], [trace])
        require_run(report)
        if report["traces"][0]["error"]:
            break
    return report["traces"][0], options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name, a C file or a folder, with knobs")
    parser.add_argument(
        "-f",
        dest="trace",
        metavar="TRACE",
        type=Path,
        help="the failing trace (default: the shortest of the usual traces that fails)",
    )
    writing.add_output(parser, writing.TRACE, "the short trace")
    parser.add_argument(
        "--time",
        metavar="SECONDS",
        type=arguments.positive,
        default=300,
        help="stop after this long (default: 300)",
    )
    parser.set_defaults(takes_rest=True)


def run(args: argparse.Namespace) -> int:
    spec = single(args.spec)
    mdriver = build_or_explain(spec)
    args.trace = args.trace or shortest_failing_trace(spec, mdriver, args.rest)
    writing.reads(args.trace)
    lines = itertools.islice(rewritten(args.trace, mdriver), HEADER_LINES, None)

    with tempfile.TemporaryDirectory() as scratch, new_file(args.output) as out:
        status(f"reading {args.trace}")
        copy = Path(scratch, "original.rep")
        with copy.open("wb") as file:
            file.writelines(lines)
        result, options = find_error(mdriver, copy, args.rest)
        if not (error := result["error"]):
            raise LabError(
                f"{spec.label} does not fail on {args.trace}: there is nothing to shrink"
            )
        failure = describe_error({"name": str(args.trace), "error": {**error, "line": None}})
        if error["kind"] in NOT_RUN:
            raise LabError(failure)
        note(failure)
        note(f"shrinking {result['ops']} requests")

        reducer = Reducer(mdriver, options, error["kind"], args.time)
        thinner = Thinner(reducer, copy, result["ops"])
        try:
            ending = reducer.shrink_from(lambda: thinner.thinned(1 + (error["op"] or 0)))
        except (OutOfBudget, KeyboardInterrupt):
            ending = "stopped"
        if ending == "varies":
            raise LabError("the allocator does not fail every time, so the trace cannot be shrunk")
        origin = [f"{error['kind']} with {spec.label}; shrunk from {args.trace.name}"]
        write_trace(out, reducer.best or map(parse_request, thinner.lines()), comments=origin)
    early = " (stopped early; it may shrink further)" if ending == "stopped" else ""
    note(f"wrote {args.output}: {len(reducer.best) or thinner.length} requests{early}")
    return 0
