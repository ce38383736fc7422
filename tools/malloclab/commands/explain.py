"""Name the line that is wrong, or say why the score is low.

It needs nothing from you but the allocator. If that is broken, it shows a shortest trace, the
first word of the heap that went wrong, and up to three lines to suspect. If it is sound, it
shows where the heap and the time go. The exit status is 1 for broken, and 0 for sound.

example:
  mlab explain mm.c -o explain.html
"""

from __future__ import annotations

import argparse
import gc
import json
from pathlib import Path

from ..base import arguments, writing
from ..base.files import write_file
from ..base.text import note, status
from ..heap.tracer import fix_addresses as fix_addresses  # noqa: F401
from ..running.spec import single, traces_for

USUAL_SECONDS = 15
COLLECT_AFTER = 1_000_000  # objects; the search makes many small ones, and hardly any cycles


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name, a C file or a folder, with knobs")
    arguments.add_traces(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    writing.add_output(
        parser, writing.PAGE, "write a page that steps through the heap", required=False
    )
    parser.add_argument("--show-edit", action="store_true", help="print the edits that it tried")
    parser.add_argument(
        "-D", dest="checks", action="store_true", help="call your checker, as mdriver -D does"
    )
    parser.add_argument("--no-source", action="store_true", help="leave your code out of the page")
    parser.add_argument(
        "--all-advice",
        action="store_true",
        help="show every piece of advice, and tables of where the points go",
    )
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
    writing.reads(Path(spec.allocator), *traces)
    gc.set_threshold(COLLECT_AFTER)
    found = None
    if args.output or not args.advice_only:
        checking = [*options, "-D"] if args.checks else options
        found = diagnose(spec, args.traces, checking, args.time, status, args.show_edit)
    answer, advice, report = as_json(found), "", None
    if not answer["error"] and not args.no_advice:
        report = advise(spec, traces, options, effort=args.time / USUAL_SECONDS)
        answer.update(report.as_json())
        advice = report.text(in_full=args.all_advice)
    text = as_text(spec.label, found, advice)
    try:
        print(json.dumps({**answer, "text": text}, indent=1) if args.json else text)
    finally:  # a reader such as `head` may have gone
        if args.output and found:
            status("making the page")
            page = explanation_page(spec, found, text, report, args.traces, not args.no_source)
            write_file(args.output, page)
            holds = ". It holds your source; --no-source leaves that out."
            note(f"wrote {args.output}{holds * (not args.no_source)}")
    return 1 if answer["error"] else 0
