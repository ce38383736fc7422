"""Name the line that is wrong, or say why the score is low.

It needs nothing from you but the allocator. If that is broken, it shows the first rule of the heap
that was broken, the line that broke it, and a short trace that fails. If it is correct, it shows
where the space and the time go. The exit status is 1 for broken, and 0 for correct.

example:
  mlab explain mm.c -o explain.html
"""

from __future__ import annotations

import argparse
import gc
import json
import os
from functools import cache

from .. import debugger
from ..advice.advising import advise
from ..advice.report import AdviceReport
from ..base import arguments, writing
from ..base.files import write_file
from ..base.text import note, status
from ..diagnose.diagnosis import Diagnosis, diagnose
from ..diagnose.text import as_json, as_text, layout_sentence, verdict_line
from ..running.spec import Spec, single, traces_for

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
    debugger.add_options(parser, "then start gdb, just before the line that made the heap wrong")
    only = parser.add_mutually_exclusive_group()
    only.add_argument(
        "--no-advice", action="store_true", help="give no advice on a correct allocator"
    )
    only.add_argument(
        "--advice-only",
        action="store_true",
        help="skip the correctness checks and show only advice",
    )
    parser.add_argument(
        "--time",
        metavar="SECONDS",
        type=arguments.positive,
        default=USUAL_SECONDS,
        help=f"do about this much work at most (default: {USUAL_SECONDS})",
    )


def page_of(
    args: argparse.Namespace, spec: Spec, found: Diagnosis, report: AdviceReport, advice: str
) -> str:
    # These are many modules, which only a page needs.
    from ..advice.page import advice_tables, advice_tabs
    from ..diagnose.page import caution_tabs, suspect_tabs
    from ..views.findings import findings_page
    from ..views.pages import paragraph

    name, with_source = os.path.basename(spec.label), not args.no_source
    tabs = advice_tabs(spec, found.requests, report, args.traces)
    if found.error:
        tabs = suspect_tabs(found, name)
    notes = [*found.notes, report.progress.text] if report.progress else found.notes
    verdict = f"{verdict_line('It', found.error)} {report.summary()}"
    # The variant comes first, as the suspects may then be innocent.
    intro = [(found.variant, "notice"), (verdict, "verdict"), (found.cause, "error")]
    intro.append((" ".join(notes), "caption"))
    more = "\n".join([paragraph(layout_sentence(found), "caption"), *advice_tables(report)])
    title = f"{name}: {'what is wrong' if found.error else 'where the points go'}"
    text = as_text(spec.label, found, advice, with_source)
    return findings_page(title, intro, [*tabs, *caution_tabs(found)], more, text, with_source)


def start_gdb(args: argparse.Namespace, spec: Spec, found: Diagnosis) -> None:
    from ..debugger import launch

    if not found.error:
        note("there is no wrong line to stop at, so gdb starts on the usual traces")
        return launch.debug(args.gdb, spec, ["-c"])
    checking = ["-D"] if found.error["kind"] == "heap_check_failed" else []
    stop = found.stop()
    launch.debug(args.gdb, spec, checking, stop and launch.stop_before(found.recording, *stop))


def run(args: argparse.Namespace) -> int:
    spec, effort = single(args.spec), args.time / USUAL_SECONDS
    gc.set_threshold(COLLECT_AFTER)

    @cache  # it is asked for early, and learns the layout for the diagnosis while its programs run
    def advised() -> AdviceReport:
        if args.no_advice:
            return AdviceReport()
        return advise(spec, traces_for([spec], args.traces), effort=effort)

    found = None
    if args.output or args.gdb or not args.advice_only:
        options = ["-D"] if args.checks else []
        found = diagnose(spec, args.traces, options, effort, args.show_edit, if_correct=advised)
    answer = as_json(found)
    report = AdviceReport() if answer["error"] else advised()
    answer.update(report.as_json())
    advice = report.text(in_full=args.all_advice)
    text = as_text(spec.label, found, advice)
    try:
        print(json.dumps({**answer, "text": text}, indent=1) if args.json else text, flush=True)
    finally:  # a reader such as `head` may have gone
        if args.output and found:
            status("making the page")
            write_file(args.output, page_of(args, spec, found, report, advice))
            holds = "" if args.no_source else ". It holds your source; --no-source leaves that out."
            note(f"wrote {args.output}{holds}")
    if args.gdb and found:
        start_gdb(args, spec, found)
    return 1 if answer["error"] else 0
