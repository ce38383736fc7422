"""Reduce a failing trace to a minimal one with the same kind of fault.

Options after -- go to mdriver, such as -D or --heap-limit. If the time runs out or you press
Ctrl-C, the shortest failing trace so far is written.

example:
  mlab shrink docs/examples/buggy.c:BUG=missed_unlink -f traces/perl.rep -o small.rep
"""

from __future__ import annotations

import argparse
import itertools
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from .. import LabError
from ..base import arguments
from ..base.files import new_file, refuse_to_overwrite
from ..base.text import note, status
from ..running.build import build_or_explain, helpers_of
from ..running.driver import NOT_RUN, Json, describe_error, path_from_json, run_driver
from ..running.spec import Spec, single, traces_for
from ..traces.shrinking import Shrinker
from ..traces.thinning import Thinner
from ..traces.trace import HEADER_LINES, Request, copy_trace, rewritten, write_trace

# The search meets an endless loop many times, so it waits only briefly. A result is confirmed
# with the long wait, and sought again with that if the machine was merely busy.
BRIEF_STALL, LONG_STALL = "0.1", "1.5"


class OutOfTime(Exception):
    pass


class Trial:
    """Runs the allocator on candidate traces."""

    def __init__(
        self, mdriver: Path, options: Sequence[str], scratch: Path, seconds: float
    ) -> None:
        self.mdriver, self.options, self.path = mdriver, list(options), scratch / "candidate.rep"
        self.deadline = time.monotonic() + seconds
        self.kind = ""
        self.stall = LONG_STALL

    def result(self, trace: Path) -> Json:
        options = ["--brief", "--stall", self.stall, *self.options]
        result: Json = run_driver(self.mdriver, options, [trace])["traces"][0]
        return result

    def find_fault(self, trace: Path) -> Json:
        """Times the allocator only if the checks alone find nothing."""
        given = self.options
        for self.options in (["-c", *given], ["--budget", "0", *given]):
            result = self.result(trace)
            if result["error"]:
                self.kind = result["error"]["kind"]
                break
        return result

    def try_file(self, trace: Path, length: int) -> int | None:
        if time.monotonic() > self.deadline:
            raise OutOfTime
        status(f"trying {length} requests")
        error = self.result(trace)["error"]
        if not error or error["kind"] != self.kind:
            return None
        return 1 + (error["op"] or 0)

    def __call__(self, requests: Sequence[Request]) -> int | None:
        with self.path.open("w") as out:
            write_trace(out, requests)  # with the ids that the result will have
        return self.try_file(self.path, len(requests))


def thin(thinner: Thinner, error: Json) -> bool:
    """False if it was stopped."""
    try:
        if thinner.is_long and error["op"] is not None:
            thinner.cut_after(error["op"] + 1)
        thinner.run()
    except (OutOfTime, KeyboardInterrupt):
        return False
    return True


def search(requests: Sequence[Request], trial: Trial) -> tuple[list[Request], bool]:
    """The shortest failing requests, and whether they are a local minimum."""
    for stall in (BRIEF_STALL, LONG_STALL):
        shrinker = Shrinker(requests, trial)
        trial.stall = stall
        try:
            shrinker.run()
            trial.stall = LONG_STALL
            if trial(shrinker.best) is not None:
                return shrinker.best, True
        except (OutOfTime, KeyboardInterrupt):
            return shrinker.best, False
    raise LabError("the fault does not come every time, so the trace cannot be shrunk")


def shortest_failing_trace(spec: Spec, mdriver: Path, options: Sequence[str]) -> Path:
    quick = ["-c", "--brief", "--stall", LONG_STALL, *options]
    results = run_driver(mdriver, quick, traces_for([spec]))["traces"]
    failed = [each for each in results if each["error"] and each["error"]["kind"] not in NOT_RUN]
    if not failed:
        raise LabError(f"{spec.label} fails on none of the {len(results)} traces; name one with -f")
    return path_from_json(min(failed, key=lambda result: int(result["ops"]))["path"])


def require_fault(spec: Spec, trace: Path, result: Json) -> None:
    error = result["error"]
    if not error:
        raise LabError(f"{spec.label} does not fail on {trace}: there is nothing to shrink")
    if error["kind"] in NOT_RUN:
        raise LabError(describe_error({"name": str(trace), "error": {**error, "line": None}}))


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name, a C file or a folder, with knobs")
    parser.add_argument(
        "-f",
        dest="trace",
        metavar="TRACE",
        type=Path,
        help="default: the shortest that fails, of the folder's traces or else of the lab's",
    )
    arguments.add_output(parser, "FILE", "the short trace")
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
    refuse_to_overwrite(args.output, args.trace, Path(spec.allocator), *helpers_of(spec))
    lines = itertools.islice(rewritten(args.trace, mdriver), HEADER_LINES, None)

    with tempfile.TemporaryDirectory() as scratch, new_file(args.output) as out:
        status(f"reading {args.trace}")
        trial = Trial(mdriver, args.rest, Path(scratch), args.time)
        thinner = Thinner(lines, Path(scratch), trial.try_file)
        result = trial.find_fault(thinner.best)
        require_fault(spec, args.trace, result)
        note(f"{trial.kind} in {thinner.length} requests; shrinking")
        origin = [f"{trial.kind} with {spec.label}; shrunk from {args.trace.name}"]
        if thin(thinner, result["error"]):
            best, minimal = search(thinner.requests(), trial)
            length = len(best)
            write_trace(out, best, comments=origin)
        else:
            length, minimal = thinner.length, False
            copy_trace(out, thinner.best, mdriver, origin)
    note(
        f"wrote {args.output}: {length} requests"
        + ("" if minimal else " (stopped early; it may shrink further)")
    )
    return 0
