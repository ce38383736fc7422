"""Puts the page together, within the size that a page may have."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from string import Template

from ...base.text import visible
from ..pages import (
    PAGE_BYTES_MAX,
    data_script,
    escape,
    html_table,
    legend,
    page,
    paragraph,
    part,
    scripts,
    section,
    source_notice,
    styles,
)
from ...running.build import build
from ...running.driver import Json
from ...running.sources import decoded
from ...running.spec import Spec
from ...advice import Report
from ...diagnose.diagnosis import Diagnosis
from ...diagnose.text import layout_lines
from ...heap.tracer import Tracer, build_tracer
from . import limits
from .findings import Finding, of_advice, of_cautions, of_suspects, of_trace, tabs, verdict
from .sights import Recorder
from .subject import Showing, Subject, Tables

SCRIPTS = ("debugger.words.js", "debugger.source.js", "debugger.js")

# All but the data: the kit, the scripts and the report.
ROOM_FOR_DATA = PAGE_BYTES_MAX * 9 // 10


def source_file(path: str, source: bool) -> Json:
    """Its lines, or why they are not there."""
    name = visible(os.path.basename(path))
    try:
        text = Path(path).read_bytes() if source else b""
    except OSError as error:
        return {"name": name, "missing": f"{name} could not be read: {error.strerror}."}
    if not source or len(text) > limits.SOURCE_BYTES_MAX:
        why = f"{name} is too large to go in" if source else "This page was made without source"
        return {"name": name, "missing": f"{why}."}
    lines = decoded(text).replace("\r\n", "\n").split("\n")
    return {"name": name, "lines": [visible(line.expandtabs(4)) for line in lines]}


def data_of(
    showings: Sequence[Showing], findings: Sequence[Finding], source: bool, rows: float
) -> Json:
    tables = Tables()
    subjects = [Subject(showing, tables, rows).data() for showing in showings]
    numbers = {id(showing): number for number, showing in enumerate(showings)}
    return {
        "subjects": subjects,
        "findings": [
            {
                "subject": numbers.get(id(each.showing)),
                "place": each.place and tables.place(each.place),
                "opens": each.opens,
                "lead": each.lead,
            }
            for each in findings
        ],
        "rows": list(tables.rows.items),
        "cells": list(tables.cells.items),
        "stacks": [[tables.place(place) for place in stack] for stack in tables.stacks.items],
        "files": [source_file(path, source) for path in tables.files.items],
    }


def debugger_part(
    showings: Sequence[Showing], findings: Sequence[Finding], source: bool
) -> tuple[str, str]:
    """What the reader sees, and what follows it: the notice about source, the data and scripts."""
    rows = float(limits.ROWS_IN_TRACE)
    while True:
        data = data_of(showings, findings, source, rows)
        script = data_script("debugger-data", data)
        if len(script) <= ROOM_FOR_DATA or rows < 1:
            break
        rows *= ROOM_FOR_DATA / len(script) / 2
    key = legend("payload", "overhead", "free", "link", "wrong", tint=True)
    held = [file["name"] for file in data["files"] if "lines" in file]
    return (
        styles("debugger.css") + Template(part("debugger.html")).substitute(legend=key),
        (source_notice(held) if held else "") + script + scripts(*SCRIPTS),
    )


def showing_of(label: str, found: Diagnosis) -> Showing | None:
    if not found.recording.length:
        return None
    return Showing(label, found.recording, found.layout, found.scene, found.layout_is_sure)


def debugger(diagnoses: Sequence[tuple[str, Diagnosis]], source: bool = True) -> str:
    """The debugger as a part of a page, with its scripts, for allocators with their labels."""
    showings = [showing_of(label, diagnosis) for label, diagnosis in diagnoses]
    return "".join(debugger_part([each for each in showings if each], [], source))


def findings_of_sound(
    spec: Spec, found: Diagnosis, report: Report, named: Sequence[Path]
) -> list[Finding]:
    with Tracer(build_tracer(spec)) as tracer:
        recorder = Recorder(tracer, build(spec))
        findings = [
            of_advice(number, advice, recorder.sight(advice.sight))
            for number, advice in enumerate(report.advice, 1)
        ]
        if named or not findings:
            trace = recorder.start_of(named[0].name if named else "an example", found.requests)
            findings += [of_trace(trace)] if trace else []
    return findings


def tables_of(report: Report) -> str:
    parts = []
    if report.space:
        shares = html_table(report.share_rows(report.space), left=(0,), totals=1)
        parts.append(section("Where the points go", shares))
    if rows := report.trace_rows():
        parts.append(section("The traces that lose the most", html_table(rows, left=(0, 4))))
    return "\n".join([*parts, *(paragraph(note, "caption") for note in report.notes)])


def explanation_page(
    spec: Spec,
    found: Diagnosis,
    text: str,
    report: Report | None = None,
    named: Sequence[Path] = (),
    source: bool = True,
) -> str:
    """`text` is all that the terminal showed, and `named` the traces that the user chose."""
    report = report or Report()
    if found.error:
        showing = showing_of(spec.label, found)
        findings = list(of_suspects(found, showing, source))
        showings = [showing] if showing else []
    else:
        findings = findings_of_sound(spec, found, report, named)
        showings = [each.showing for each in findings if each.showing]
    findings += of_cautions(found)

    summary = report.summary() if report.space else ""
    seen, rest = debugger_part(showings, findings, source)
    quoted = "\n".join(map(escape, text.split("\n")))  # it has lines of the source
    return page(
        f"{os.path.basename(spec.label)}: {'what is wrong' if found.error else 'what it costs'}",
        f'<div id="first-screen">\n{verdict(found, summary)}\n{tabs(findings)}{seen}</div>\n'
        + paragraph(" ".join(layout_lines(found)), "caption")
        + scripts("heap_map.js", "debugger.map.js")
        + rest
        + tables_of(report)
        + section("The whole report", f'<pre class="report">{quoted}</pre>\n') * source,
    )
