"""Fills the page of `mlab explain` from a diagnosis and from the advice."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..advice import AdviceReport
from ..diagnose.blame import Suspect
from ..diagnose.diagnosis import Diagnosis
from ..diagnose.text import LEVEL_WORDS, layout_lines, verdict_line
from ..heap.tracer import Tracer, build_tracer
from ..heap.learning import learn_layout
from ..running.build import build
from ..running.spec import Spec
from ..traces.trace import read_trace
from .findings import Tab, findings_page
from .pages import html_table, paragraph, section
from .showings import Showing, excerpt, focus_on, start_of

NOT_REACHED = "The heap is not shown: it would take too long to watch the allocator get there."
LATER = "It shows only once the first bug is fixed, so not in the heap below."


def suspect_tabs(found: Diagnosis, label: str) -> Iterator[Tab]:
    focus = focus_on(found.scene, found.layout_is_sure) if found.scene else None
    showing = Showing(label, found.recording, found.layout, focus)
    files = {suspect.place.file for suspect in (*found.suspects, *found.later)}

    def tab(suspect: Suspect, lead: str, group: str, more: str = "") -> Tab:
        file, line, function = place = suspect.place
        name = f"{os.path.basename(file)}:{line}" if len(files) > 1 else f"line {line}"
        text, level = f"In `{function}`: {suspect.why} {more}", LEVEL_WORDS[suspect.level]
        return Tab(name, text, showing, place, lead, level, group, suspect.edit)

    if not found.suspects:
        yield Tab("No line is suspected", "Step through the trace that fails.", showing)
    yield from (tab(suspect, "Suspect", "Suspects:") for suspect in found.suspects)
    yield from (tab(suspect, "A later bug", "More bugs:", LATER) for suspect in found.later)


def advice_tabs(
    spec: Spec, found: Diagnosis, report: AdviceReport, named: Sequence[Path]
) -> Iterator[Tab]:
    paths = {advice.sight.trace for advice in report.advice}
    traces = {path: read_trace(path, build(spec), warn=False).requests for path in paths}
    with Tracer(build_tracer(spec)) as tracer:
        layout = learn_layout(tracer, trusted=True)
        for advice in report.advice:
            trace, op, marks, is_before, kept = advice.sight
            showing = excerpt(
                tracer, layout, trace.name, traces[trace], op, marks, is_before, kept, advice.place
            )
            hint = f"Hint: {advice.hint}" if advice.hint else ""
            said = (
                advice.headline,
                advice.moment,
                advice.more,
                hint,
                "" if showing else NOT_REACHED,
            )
            text, points = " ".join(filter(None, said)), f"{advice.points:.1f}"
            yield Tab(advice.name, text, showing, advice.place, "Line", points, "Points lost:")
        if named or not report.advice:
            label = named[0].name if named else "an example"
            showing = start_of(tracer, layout, label, found.requests)
            yield Tab(f"Step through {label}", "The trace from its start, store by store.", showing)


def explanation_page(
    spec: Spec,
    found: Diagnosis,
    text: str,
    report: AdviceReport | None = None,
    named: Sequence[Path] = (),
    with_source: bool = True,
) -> str:
    """`text` is all that the terminal showed, and `named` the traces that the user chose."""
    report, name = report or AdviceReport(), os.path.basename(spec.label)
    tabs = list(
        suspect_tabs(found, name) if found.error else advice_tabs(spec, found, report, named)
    )
    for caution in found.cautions:
        place = caution.suspects[0].place if caution.suspects else None
        tabs.append(
            Tab(caution.kind.replace("_", " "), caution.words, None, place, "See", "", "Warnings:")
        )
    intro = [
        (found.variant, "notice"),  # first, as the suspects may then be innocent
        (
            f"{verdict_line('It', found.error)} {report.summary() if report.space else ''}",
            "verdict",
        ),
        (found.cause, "error"),
        (
            " ".join([*found.notes, report.progress.text] if report.progress else found.notes),
            "caption",
        ),
    ]
    more = [paragraph(" ".join(layout_lines(found)), "caption")]
    if report.space:
        shares = html_table(report.share_rows(report.space), left=(0,), totals=1)
        more.append(section("Where the points go", shares))
    if rows := report.trace_rows():
        more.append(section("The traces that lose the most", html_table(rows, left=(0, 4))))
    more += [paragraph(note, "caption") for note in report.notes]
    title = f"{name}: {'what is wrong' if found.error else 'where the points go'}"
    return findings_page(title, intro, tabs, "\n".join(more), text, with_source)
