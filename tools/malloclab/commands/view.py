"""Write a page that plays a trace on the heap, for one allocator or several side by side.

For a trace of up to 100 requests, it also shows the heap word by word beside your source.
The page is a single file and uses no network. Options after -- go to mdriver, such as -D.

example:
  mlab view mm.c -f traces/powerlaw.rep -o heap.html
"""

from __future__ import annotations

import argparse
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import LabError
from ..base import arguments
from ..base.files import new_file, refuse_to_overwrite
from ..base.text import note, progress, visible_lines
from ..reports.pages import PAGE_BYTES_MAX, page, paragraph, section
from ..reports.viewer import Pane, evenly_spaced, moments_of, viewer
from ..running.build import build_or_explain, trace_reader
from ..running.driver import Json
from ..running.hints import passing_variant, variant_line
from ..running.spec import Spec, expand_all, traces_for
from ..running.timeline import checked, replay
from ..traces.trace import read_trace

PANES_MAX = 4
SHORT_TRACE = 100

# Up to this many requests, the driver walks the heap after every one without being asked.
ALWAYS_WALKED = 2000

# How the driver advises on a build that the allocator may have been written for.
BUILD_ADVICE = re.compile(r"(?:build with )?`make ((?:ALIGNMENT|BITS)=\d+)`")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("specs", metavar="SPEC", nargs="+", help="names, C files or folders")
    parser.add_argument(
        "-f", dest="trace", metavar="TRACE", type=Path, help="default: a folder's first trace"
    )
    arguments.add_output(parser, "FILE.html", "the page")
    parser.add_argument(
        "--no-source", action="store_true", help="keep the allocator's source out of the page"
    )
    parser.set_defaults(takes_rest=True)


def as_a_file(trace: Path, scratch: Path) -> Path:
    """A pipe can be read only once, and the trace is needed several times."""
    if str(trace) != "-" and not trace.is_fifo():
        return trace
    copy = scratch / "trace" / ("stdin" if str(trace) == "-" else trace.name)
    copy.parent.mkdir()
    with sys.stdin.buffer if str(trace) == "-" else trace.open("rb") as pipe, copy.open("wb") as to:
        shutil.copyfileobj(pipe, to)
    return copy


def failure_text(spec: Spec, trace: Path, options: Sequence[str], result: Json) -> str:
    """What happened, and what to run next. mlab builds from a SPEC, so `make` would not help."""
    error = result["error"]
    if not error:
        return ""
    place = f"request {error['op']}, `{error['request']}`" if error["request"] else "`mm_init`"
    again = "" if error["stage"] == "check" else " when the trace is run again"
    lines = [f"{spec.label} fails at {place}{again}: {error['kind']}"]
    lines += error["message"].splitlines()
    if BUILD_ADVICE.search(error["message"]) and (
        variant := passing_variant(spec, [trace], options)
    ):
        lines = [line for line in lines if not BUILD_ADVICE.search(line)]
        return "\n".join([*lines, variant_line(spec, variant, "view")])
    lines = [BUILD_ADVICE.sub(r"add `:\1` to the SPEC", line) for line in lines]
    return "\n".join([*lines, f"To find the cause: `mlab explain {shlex.quote(spec.label)}`"])


def replay_all(
    specs: Sequence[Spec], trace: Path, options: Sequence[str], scratch: Path
) -> list[Pane]:
    """On a long trace, a first run finds the requests after which the blocks must be exact."""
    drivers = [build_or_explain(spec) for spec in specs]
    total = checked(trace_reader(), trace, ["--settings=/dev/null"])["ops"]
    walk_at: set[int] = set()
    if total > ALWAYS_WALKED:
        walk_at = evenly_spaced(total) | moments_of(checked(d, trace, options) for d in drivers)
    panes: list[Pane] = []
    for spec, mdriver in zip(specs, drivers):
        progress(len(panes) + 1, len(specs), f"replaying on {spec.label}")
        run = replay(mdriver, trace, options, Path(tempfile.mkdtemp(dir=scratch)), walk_at)
        panes.append(Pane(spec.label, run, failure_text(spec, trace, options, run.result)))
    return panes


def word_by_word(specs: Sequence[Spec], trace: Path, source: bool, room: int) -> str:
    """The debugger's part of the page. Raises LabError if the allocators cannot be traced."""
    # These are many modules, which no other command should wait for.
    from ..explain.diagnosis import inspect
    from ..explain.page import debugger
    from ..reports.pages import scripts

    requests = read_trace(trace, warn=False).requests
    if not source:
        raise LabError("that needs the source")
    words = debugger([(spec.label, inspect(spec, requests)) for spec in specs])
    words += scripts("debugger.js")
    if len(words.encode()) > room:
        raise LabError(f"that would take it over {PAGE_BYTES_MAX // 10**6} MB")
    return words


def heap_page(
    specs: Sequence[Spec], trace: Path, panes: Sequence[Pane], source: bool
) -> tuple[str, list[str]]:
    """The page, and what its author should know of it."""
    title = f"The heap of {trace.name}"
    body, thinning = viewer(trace.name, panes) if any(p.has_heap for p in panes) else ("", "")
    body = "".join(paragraph(pane.failure, "error") for pane in panes if pane.failure) + body
    remarks = [thinning] if thinning else []
    if panes[0].run.result["ops"] <= SHORT_TRACE:
        try:
            room = PAGE_BYTES_MAX * 99 // 100 - len(page(title, body).encode())
            body += section("Word by word", word_by_word(specs, trace, source, room))
            if source:
                remarks.append("The page holds the allocator's source. --no-source leaves it out.")
        except LabError as error:
            remarks.append(f"The page cannot show the heap word by word: {error}")
            body += paragraph(remarks[-1], "notice")
    return page(title, body), remarks


def run(args: argparse.Namespace) -> int:
    specs = expand_all(args.specs)
    trace = args.trace or next(iter(traces_for(specs)), None)
    if trace is None:
        raise LabError("name the trace to play, with -f TRACE")
    if len(specs) > PANES_MAX:
        raise LabError(f"that is {len(specs)} allocators, and a page has room for {PANES_MAX}")
    refuse_to_overwrite(args.output, trace, *(Path(spec.allocator) for spec in specs))

    with new_file(args.output) as out, tempfile.TemporaryDirectory(prefix="mlab-") as scratch:
        trace = as_a_file(trace, Path(scratch))
        panes = replay_all(specs, trace, args.rest, Path(scratch))
        text, remarks = heap_page(specs, trace, panes, not args.no_source)
        out.write(text)
    for message in filter(None, [*(pane.failure for pane in panes), *remarks]):
        print(visible_lines(message).replace("\n", "\n  "), file=sys.stderr)
    stuck = [pane.label for pane in panes if not pane.has_heap]
    if stuck:
        note(f"{args.output} shows that failure, but no heap of {' or '.join(stuck)}")
        return 1
    note(f"wrote {args.output}")
    return 0
