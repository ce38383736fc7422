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
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .. import LabError
from ..base import writing
from ..base.files import new_file
from ..base.text import note, status, visible_lines
from ..heap.misuse import inspect
from ..running.build import build_or_explain, trace_reader
from ..running.driver import READ_ONLY, Json, require_readable, run_driver
from ..running.hints import passing_variant, variant_line
from ..running.spec import Spec, expand_all, traces_for
from ..running.timeline import Replay, replay
from ..traces.trace import Request, read_trace
from ..views.figure import BEFORE_ANY, column_of, figure_of, replayed_frames, traced_frames
from ..views.findings import Tab, stepper_part
from ..views.frames import Frame
from ..views.gnuplot import require_gnuplot
from ..views.pages import PAGE_BYTES_MAX, page, paragraph, player_part, section
from ..views.showings import Showing, focus_on
from ..views.viewer import CELLS, requests_to_keep, thinning, viewer_part

PANES_MAX = 4
SHORT_TRACE = 100
STRIPS_MAX = 40
FIGURE_FORMS = (".svg", ".png")
OUTPUT = writing.OutputKind("a web page or a figure", (*writing.PAGE.endings, *FIGURE_FORMS))

# Up to this many requests, the driver walks the heap after every one without being asked.
ALWAYS_WALKED = 2000
SHORT_FILE_BYTES = ALWAYS_WALKED * len("f 0\n")

# With more requests than this in all its panes, no page would be small enough, so none is tried.
WHOLE_REQUESTS_MAX = 800_000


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


def is_short(trace: Path) -> bool:
    return trace.is_file() and trace.stat().st_size <= SHORT_FILE_BYTES


def count_requests(trace: Path) -> int:
    report = run_driver(trace_reader(), READ_ONLY, [trace])
    require_readable(report)
    return int(report["traces"][0]["ops"])


def failure_text(
    spec: Spec, trace: Path, is_piped: bool, options: Sequence[str], result: Json
) -> str:
    """What happened, and what to run next. mlab builds from a SPEC, so `make` would not help."""
    error = result["error"]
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


class Viewing:
    """One trace on some allocators. `remarks` has what the author should know about the result."""

    def __init__(self, specs: list[Spec], trace: Path, options: list[str], scratch: Path) -> None:
        self.specs, self.options, self.scratch = specs, options, scratch
        self.trace, self.labels = trace, [spec.label for spec in specs]
        self.title = f"The heap of {self.trace.name}"

        # On a long trace, a first run finds the requests after which the blocks must be exact.
        self.is_short = is_short(trace)
        self.runs = self.replays([], ()) if self.is_short else self.replays(["--brief"], None)
        self.total, self.kept = self.runs[0].total, requests_to_keep(self.runs)
        self.failures: list[str] = []
        self.remarks: list[str] = []

    def replays(self, options: Sequence[str], walk_at: Collection[int] | None) -> list[Replay]:
        def one(number: int, spec: Spec) -> Replay:
            (folder := self.scratch / str(number)).mkdir(exist_ok=True)
            more, warn = [*options, *self.options], walk_at is not None
            return replay(build_or_explain(spec), self.trace, more, folder, walk_at, warn)

        status(f"replaying on {', '.join(self.labels)}")
        with ThreadPoolExecutor() as pool:
            return list(pool.map(one, range(len(self.specs)), self.specs))

    def record_blocks(self, *options: str) -> None:
        if options or not self.is_short:
            self.runs = self.replays(options, self.kept)
        is_piped = self.scratch in self.trace.parents
        self.failures = [
            failure_text(spec, self.trace, is_piped, self.options, run.result)
            for spec, run in zip(self.specs, self.runs)
            if run.result["error"]
        ]

    def requests(self, ids_may_clash: bool) -> list[Request]:
        """With the trace's own ids. If two live blocks share one and may not, ids count from 0."""
        requests = read_trace(self.trace, build_or_explain(self.specs[0]), warn=False).requests
        pairs = list(zip(requests, self.runs[0].picked("id", range(self.total))))
        live: dict[int, int] = {}
        for request, own in pairs:
            if live.setdefault(own, request.id) != request.id and not ids_may_clash:
                return requests
            if request.bytes == 0:
                del live[own]
        return [request._replace(id=own) for request, own in pairs]

    def word_by_word(self, with_source: bool) -> tuple[str, Json]:
        requests = self.requests(ids_may_clash=False)

        def tab(spec: Spec) -> Tab:
            recording, layout, misuse = inspect(spec, requests)
            focus = misuse and focus_on(misuse)
            return Tab(spec.label, "", Showing(spec.label, recording, layout, focus))

        try:
            html, data = stepper_part([tab(spec) for spec in self.specs], with_source)
        except LabError as error:
            self.remarks.append(f"The page cannot show the heap word by word: {error}")
            return paragraph(self.remarks[-1], "notice"), {}
        if with_source:
            self.remarks.append("The page contains your source. --no-source leaves it out.")
        return section("Word by word", html), data

    def page_with(self, kept: Sequence[int], with_source: bool) -> str:
        parts: list[tuple[str, Json]] = [(paragraph(text, "error"), {}) for text in self.failures]
        if any(run.done for run in self.runs):
            parts.append(viewer_part(self.trace.name, self.labels, self.runs, kept))
        if self.total <= SHORT_TRACE:
            parts.append(self.word_by_word(with_source))
        data = {name: value for _, each in parts for name, value in each.items()}
        return page(self.title, "\n".join([*(html for html, _ in parts), player_part(data)]))

    def page(self, with_source: bool) -> bytes:
        if max(run.done for run in self.runs) * len(self.runs) <= WHOLE_REQUESTS_MAX:
            self.record_blocks()
            if len(whole := self.page_with((), with_source).encode()) <= PAGE_BYTES_MAX:
                return whole
        self.record_blocks(f"--cells={CELLS // len(self.runs)}")
        self.remarks.append(thinning(self.kept, self.total))
        return self.page_with(self.kept, with_source).encode()

    def tagged_frames(self, spec: Spec, requests: list[Request], shown: range) -> dict[int, Frame]:
        frames = {}
        try:
            recording, layout, _ = inspect(spec, requests[: shown.stop])
            frames = traced_frames(recording, layout, shown.start or BEFORE_ANY)
        except LabError as error:
            note(f"{spec.label} cannot be traced: {error}")
        if frames or shown.start:
            return frames

        # The driver looks at the heap only after a request, so it gets one that does nothing.
        (nothing := self.scratch / "nothing.rep").write_text("f -1\n")
        run = replay(build_or_explain(spec), nothing, ["--brief"], self.scratch)
        return {BEFORE_ANY: frame for _, frame in replayed_frames(run, range(1))}

    def figure(self, shown: range, form: str) -> bytes:
        self.record_blocks()
        requests, columns = self.requests(ids_may_clash=True), []  # as the timeline has them
        for spec, run in zip(self.specs, self.runs):
            tagged = self.tagged_frames(spec, requests, shown)
            columns.append(column_of(spec.label, run, tagged, shown))
            if any(row.frame and not row.frame.tag_key for row in columns[-1].values()):
                why = "its headers were not recognised"
                self.remarks.append(f"{spec.label} is drawn without tags or links: {why}.")
        drawing = figure_of(self.title, self.labels, columns, requests)
        return drawing.png() if form == ".png" else drawing.svg().encode()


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
        if form in FIGURE_FORMS and not is_short(trace):  # refuse it before a slow replay
            requests_to_draw(args.requests, count_requests(trace))
        viewing = Viewing(specs, trace, args.rest, Path(scratch))
        if form in FIGURE_FORMS:
            out.buffer.write(viewing.figure(requests_to_draw(args.requests, viewing.total), form))
        else:
            out.buffer.write(viewing.page(not args.no_source))
    for message in [*viewing.failures, *viewing.remarks]:
        print(visible_lines(message).replace("\n", "\n  "), file=sys.stderr)
    stuck = [label for label, run in zip(viewing.labels, viewing.runs) if not run.done]
    if stuck:
        note(f"{args.output} shows that failure, but no heap of {' or '.join(stuck)}")
        return 1
    note(f"wrote {args.output}")
    return 0
