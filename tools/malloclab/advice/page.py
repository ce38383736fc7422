"""The advice as the parts of a page."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..heap.learning import learn_layout
from ..heap.probes import Trace
from ..heap.tracer import Tracer, build_tracer
from ..running.build import build
from ..running.driver import settings_under
from ..running.spec import Spec
from ..traces.trace import read_trace
from ..views.findings import Tab
from ..views.pages import html_table, paragraph, section
from ..views.showings import excerpt, start_of
from .report import AdviceReport

NOT_REACHED = " The heap is not shown: it would take too long to watch the allocator get there."


def advice_tabs(
    spec: Spec, example: Trace, report: AdviceReport, named: Sequence[Path]
) -> Iterator[Tab]:
    mdriver, paths = build(spec), {advice.sight.trace for advice in report.advice}
    traces = {path: read_trace(path, mdriver, warn=False).requests for path in paths}
    # With 32 bits, the heap's address depends on its limit, and the layout on the address.
    heap_limit = settings_under(mdriver, [os.devnull])["heap_limit"]
    with Tracer(build_tracer(spec), heap_limit) as tracer:
        layout = learn_layout(tracer)
        for advice in report.advice:
            trace, where = advice.sight.trace, advice.sight[1:]
            showing = excerpt(tracer, layout, trace.name, traces[trace], *where, advice.place)
            hint = f" Hint: {advice.hint}" if advice.hint else ""
            text = f"{advice.headline} {advice.moment}{hint}{'' if showing else NOT_REACHED}"
            points = f"{advice.points:.1f}"
            yield Tab(advice.name, text, showing, advice.place, "Line", points, "Points lost:")
        if named or not report.advice:
            label = named[0].name if named else "an example"
            showing = start_of(tracer, layout, label, example)
            yield Tab(f"Step through {label}", "The trace from its start, store by store.", showing)


def advice_tables(report: AdviceReport) -> Iterator[str]:
    if report.space:
        shares = html_table(report.share_rows(report.space), left=(0,), totals=1)
        yield section("Where the points go", shares)
    if rows := report.trace_rows():
        yield section("The traces that lose the most", html_table(rows, left=(0, 4)))
    yield from (paragraph(note, "caption") for note in report.notes)
