"""Name the line that is wrong, or say why the score is low.

It needs nothing from you but the allocator. If that is broken, it shows a shortest trace, the
first word of the heap that went wrong, and up to three lines to suspect. If it is sound, it
shows where the heap and the time go. The exit status is 1 for broken, and 0 for sound.

example:
  mlab explain mm.c -o explain.html
"""

from __future__ import annotations

import argparse
import ctypes
import gc
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..base import arguments
from ..base.files import refuse_to_overwrite, write_file
from ..base.text import note
from ..running.spec import single, traces_for

USUAL_SECONDS = 15
COLLECT_AFTER = 1_000_000  # objects; the search makes many small ones, and hardly any cycles
ADDR_NO_RANDOMIZE = 0x40000


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Shows what is being done, on a terminal only, and clears it at the end."""

    def show(doing: str) -> None:
        if sys.stderr.isatty():
            print(f"\033[K{doing}{'...' * bool(doing)}\r", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        show("")


def fix_addresses() -> None:
    """Has the programs that we start load at the same addresses on every run, where Linux allows.

    What a wild pointer hits, and so the driver's message, is then the same each time.
    """
    if sys.platform == "linux":
        personality = ctypes.CDLL(None).personality
        personality(personality(0xFFFFFFFF) | ADDR_NO_RANDOMIZE)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name, a C file or a folder, with knobs")
    arguments.add_traces(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "-o",
        dest="output",
        metavar="FILE.html",
        type=Path,
        help="write a page that steps through the heap",
    )
    parser.add_argument("--settings", metavar="FILE", help="a course's, as for mdriver")
    parser.add_argument("--show-edit", action="store_true", help="print the edits that it tried")
    parser.add_argument(
        "-D", dest="checks", action="store_true", help="call your checker, as mdriver -D does"
    )
    parser.add_argument("--no-source", action="store_true", help="leave your code out of the page")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--no-advice", action="store_true", help="stop once it is found sound")
    only.add_argument("--advice-only", action="store_true", help="take it for sound, unchecked")
    parser.add_argument(
        "--time",
        metavar="SECONDS",
        type=arguments.positive,
        default=USUAL_SECONDS,
        help=f"do about this much work at most (default: {USUAL_SECONDS})",
    )


def run(args: argparse.Namespace) -> int:
    # These are many modules, which no other command should wait for.
    from ..advice import advise
    from ..diagnose.diagnosis import diagnose
    from ..views.page import explanation_page
    from ..diagnose.text import as_json, as_text

    spec = single(args.spec)
    traces = traces_for([spec], args.traces)
    options = [f"--settings={args.settings}"] if args.settings else []
    if args.output:
        refuse_to_overwrite(args.output, Path(spec.allocator), *traces)
    fix_addresses()
    gc.set_threshold(COLLECT_AFTER)
    with status_line() as progress:
        skips_check = args.advice_only and not args.output
        found = None
        if not skips_check:
            checking = [*options, *["-D"] * args.checks]
            found = diagnose(spec, args.traces, checking, args.time, progress, args.show_edit)
        answer, advice, report = as_json(found), "", None
        if not answer["error"] and not args.no_advice:
            report = advise(spec, traces, options, progress, args.time / USUAL_SECONDS)
            answer.update(report.as_json())
            advice = report.text()
    text = as_text(spec.label, found, advice)
    try:
        print(json.dumps({**answer, "text": text}, indent=1) if args.json else text)
    finally:  # a reader such as `head` may have gone
        if args.output and found:
            with status_line() as progress:
                progress("making the page")
                page = explanation_page(spec, found, text, report, args.traces, not args.no_source)
            write_file(args.output, page)
            holds = ". It holds your source; --no-source leaves that out."
            note(f"wrote {args.output}{holds * (not args.no_source)}")
    return 1 if answer["error"] else 0
