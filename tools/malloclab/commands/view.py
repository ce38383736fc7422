"""Show a trace on the heap, as a page or a figure, for one allocator or several side by side.

A page plays the trace. For up to 100 requests, it also shows the heap word by word beside your
source. It is one file and needs no network. A figure (.svg or .png) draws a short trace as the
textbooks do, and contains no source. Options after -- go to mdriver, such as -D.

examples:
  mlab view mm.c -f traces/powerlaw.rep -o heap.html
  mlab view mm.c -f traces/classic/split.rep -o heap.svg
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
from ..base import writing
from ..base.files import new_file
from ..base.text import note, progress, visible_lines
from ..heap.misuse import inspect
from ..running.build import build_or_explain
from ..running.driver import Json
from ..running.hints import passing_variant, variant_line
from ..running.repeated import count_requests
from ..running.spec import Spec, expand_all, traces_for
from ..running.timeline import checked, replay
from ..traces.trace import Request, read_trace
from ..views.figure import BEFORE_ANY, Figure, column_of, replayed_frames, traced_frames
from ..views.frames import Frame
from ..views.gnuplot import require_gnuplot
from ..views.pages import page, paragraph, player_part, section
from ..views.shapes import Drawing
from ..views.showings import Showing, focus_on
from ..views.stepping import SourceLines, stepper_part
from ..views.viewer import Pane, evenly_spaced, moments_of, viewer_part

PANES_MAX = 4
SHORT_TRACE = 100
STRIPS_MAX = 40
FIGURE_FORMS = (".svg", ".png")
OUTPUT = writing.OutputKind("a web page or a figure", (*writing.PAGE.endings, *FIGURE_FORMS))

# Up to this many requests, the driver walks the heap after every one without being asked.
ALWAYS_WALKED = 2000


def span(text: str) -> range:
    found = re.fullmatch(r"([0-9]{1,12})(?:-([0-9]{1,12}))?", text)
    numbers = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
    if not numbers:
        raise argparse.ArgumentTypeError(f"`{text}` is not a request or a range such as 4-9")
    return numbers


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("specs", metavar="SPEC", nargs="+", help="names, C files or folders")
    parser.add_argument(
        "-f", dest="trace", metavar="TRACE", type=Path, help="default: a folder's first trace"
    )
    writing.add_output(parser, OUTPUT, "the page to write, or a figure if it ends in .svg or .png")
    parser.add_argument(
        "--requests", metavar="FIRST-LAST", type=span, help="draw only these in a figure"
    )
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


def failure_text(
    spec: Spec, trace: Path, is_piped: bool, options: Sequence[str], result: Json
) -> str:
    """What happened, and what to run next. mlab builds from a SPEC, so `make` would not help."""
    error = result["error"]
    if not error:
        return ""
    place = f"request {error['op']}, `{error['request']}`" if error["request"] else "`mm_init`"
    again = "" if error["stage"] == "check" else " when the trace is run again"
    lines = [f"{spec.label} fails at {place}{again}: {error['kind']}"]
    lines += error["message"].splitlines()
    may_be_the_build = error["build_with"] or not error["op"]
    if may_be_the_build and (variant := passing_variant(spec, [trace], options)):
        return "\n".join([*lines[:1], error["headline"], variant_line(spec, variant, "view")])
    if error["build_with"]:
        lines[1:] = [error["headline"], f"It may be written for {spec.label}:{error['build_with']}"]
    command = shlex.join(["mlab", "explain", spec.label, "-f", "TRACE" if is_piped else str(trace)])
    return "\n".join([*lines, f"To find the cause: `{command}`"])


def replay_all(
    specs: Sequence[Spec], trace: Path, total: int, options: Sequence[str], scratch: Path
) -> list[Pane]:
    """On a long trace, a first run finds the requests after which the blocks must be exact."""
    drivers = [build_or_explain(spec) for spec in specs]
    walk_at: set[int] = set()
    if total > ALWAYS_WALKED:
        walk_at = evenly_spaced(total) | moments_of(checked(d, trace, options) for d in drivers)
    panes: list[Pane] = []
    for spec, mdriver in zip(specs, drivers):
        progress(len(panes) + 1, len(specs), f"replaying on {spec.label}")
        run = replay(mdriver, trace, options, Path(tempfile.mkdtemp(dir=scratch)), walk_at)
        failure = failure_text(spec, trace, scratch in trace.parents, options, run.result)
        panes.append(Pane(spec.label, run, failure))
    return panes


def showing_of(spec: Spec, requests: Sequence[Request]) -> Showing:
    recording, layout, misuse = inspect(spec, requests)
    return Showing(spec.label, recording, layout, misuse and focus_on(misuse))


def with_own_ids(trace: Path, panes: Sequence[Pane]) -> list[Request]:
    """read_trace numbers the blocks from 0. The timelines have the ids that the reader knows."""
    requests = read_trace(trace, warn=False).requests
    ids = {r.id: row.id for pane in panes for r, row in zip(requests, pane.run.steps())}
    return [r._replace(id=ids.get(r.id, r.id)) for r in requests]


def heap_page(
    specs: Sequence[Spec], trace: Path, panes: Sequence[Pane], with_source: bool
) -> tuple[str, list[str]]:
    """The page, and what its author should know about it."""
    body = [paragraph(pane.failure, "error") for pane in panes if pane.failure]
    data: Json = {}
    remarks = []
    if any(pane.has_heap for pane in panes):
        html, data, left_out = viewer_part(trace.name, panes)
        body.append(html)
        remarks.append(left_out)
    if panes[0].run.result["ops"] <= SHORT_TRACE:
        try:
            showings = [showing_of(spec, with_own_ids(trace, panes)) for spec in specs]
        except LabError as error:
            remarks.append(f"The page cannot show the heap word by word: {error}")
            body.append(paragraph(remarks[-1], "notice"))
        else:
            html, words = stepper_part(showings, SourceLines(), with_source)
            body.append(section("Word by word", html))
            data.update(words)
            if with_source:
                remarks.append("The page contains your source. --no-source leaves it out.")
    return page(f"The heap of {trace.name}", "\n".join([*body, player_part(data)])), remarks


def requests_to_draw(asked: range | None, total: int) -> range:
    shown = asked or range(total)
    if shown[-1] >= total:
        raise LabError(f"the trace has no request {shown[-1]}; its last is {total - 1}")
    if len(shown) > STRIPS_MAX:
        raise LabError(
            f"a figure has room for {STRIPS_MAX} requests, not {len(shown):,}. Choose some, as in"
            " --requests 0-9, or write a page (-o heap.html)"
        )
    if total > ALWAYS_WALKED:
        raise LabError(f"a figure needs a trace of at most {ALWAYS_WALKED:,} requests")
    return shown


def tagged_frames(spec: Spec, trace: Path, shown: range) -> dict[int, Frame]:
    requests = read_trace(trace, warn=False).requests[: shown.stop]
    frames = {}
    try:
        frames = traced_frames(spec, requests, shown.start or BEFORE_ANY)
    except LabError as error:
        note(f"{spec.label} cannot be traced: {error}")
    if frames or shown.start:
        return frames

    # The driver looks at the heap only after a request, so it gets one that does nothing.
    with tempfile.TemporaryDirectory(prefix="mlab-") as scratch:
        nothing = Path(scratch, "nothing.rep")
        nothing.write_text("f -1\n")
        run = replay(build_or_explain(spec), nothing, [], Path(scratch))
        return {BEFORE_ANY: frame for _, frame in replayed_frames(run, range(1))}


def heap_figure(
    specs: Sequence[Spec], trace: Path, panes: Sequence[Pane], shown: range
) -> tuple[Drawing, list[str]]:
    """The figure, and what its author should know about it."""
    columns = [
        column_of(pane.label, pane.run, tagged_frames(spec, trace, shown), shown)
        for spec, pane in zip(specs, panes)
    ]
    remarks = [
        f"{column.label} is drawn without tags or links: its headers were not recognised."
        for column in columns
        if any(row.frame and not row.frame.tag_key for row in column.rows.values())
    ]
    return Figure(columns).drawing(f"The heap of {trace.name}"), remarks


def run(args: argparse.Namespace) -> int:
    specs = expand_all(args.specs)
    trace = args.trace or next(iter(traces_for(specs)), None)
    if trace is None:
        raise LabError("name the trace to play, with -f TRACE")
    if len(specs) > PANES_MAX:
        raise LabError(f"that is {len(specs)} allocators, and a page has room for {PANES_MAX}")

    form = args.output.suffix.lower()
    if args.requests and form not in FIGURE_FORMS:
        raise LabError("--requests is for a figure; name one with -o heap.svg or -o heap.png")
    if form == ".png":
        require_gnuplot()

    with new_file(args.output) as out, tempfile.TemporaryDirectory(prefix="mlab-") as scratch:
        trace = as_a_file(trace, Path(scratch))
        total = count_requests(trace)
        shown = requests_to_draw(args.requests, total) if form in FIGURE_FORMS else None
        panes = replay_all(specs, trace, total, args.rest, Path(scratch))
        if shown:
            drawing, remarks = heap_figure(specs, trace, panes, shown)
            out.buffer.write(drawing.png() if form == ".png" else drawing.svg().encode())
        else:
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
