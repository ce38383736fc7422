"""A checker's mark as text, as JSON and as a page. None of them says how to write a check."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from ..base.text import table, visible
from ..views.pictures import flags_of, is_understood
from ..heap.probes import Trace
from ..views.pages import Cell, Row, escape, html_table, page, paragraph, section
from ..running.driver import Json
from .drawing import Exhibit
from .kinds import DAMAGES
from .marking import Alarm, Finding, Mark

FORMAT = 1
TEXT_WIDTH = 96
SAID_MAX = 200  # characters of a checker's own line
PAGE_BLOCKS_MAX = 16

OUTCOMES = {"caught": "caught", "missed": "MISSED", "crashed": "CRASHED", "endless": "ENDLESS"}


class Passage(NamedTuple):
    """What is said of one miss, or of a false alarm."""

    title: str
    paragraphs: list[str]
    exhibit: Exhibit | None


def requests_text(requests: Trace) -> str:
    return "; ".join(map(str, requests))


def headline(label: str, mark: Mark) -> str:
    if mark.status != "ok":
        return f"{label}: {mark.reason}"
    checker = f"{label}: `{mark.call}`" + ", built with -DDEBUG," * mark.with_debug
    if mark.alarm:
        return f"{checker} has a false alarm, and so caught 0 of {len(mark.findings)}."
    more = f", but {len(mark.untried)} more could not be tried" * bool(mark.untried)
    return f"{checker} caught {mark.caught} of {len(mark.findings)}{more}."


def alarm_passage(mark: Mark, alarm: Alarm) -> Passage:
    assert mark.layout
    heap = alarm.sound.heap
    said = [f"It said: {visible(alarm.line[:SAID_MAX])}"] if alarm.line else []
    paragraphs = [
        f"Nothing was spoiled, and it {alarm.how}. A checker that rejects sound heaps cannot tell "
        "you when yours goes wrong, so mend this first. If the checker is right, the allocator "
        "breaks a rule of its own that the driver cannot see.",
        *said,
        f"The heap is your allocator's own, after: {requests_text(alarm.sound.requests)}",
    ]
    blocks = mark.layout.blocks(heap)
    can_draw = blocks and is_understood(heap, mark.layout)
    return Passage(
        "A false alarm", paragraphs, Exhibit(mark.layout, heap, blocks) if can_draw else None
    )


def miss_passage(finding: Finding) -> Passage:
    assert finding.spoiled
    draft, what = finding.spoiled
    lesson = (
        "" if finding.outcome == "missed" else " That is no report: it does not say what is wrong."
    )
    return Passage(
        finding.damage.title.capitalize(),
        [
            f"What must hold: {finding.damage.invariant}",
            f"{what} Your checker {finding.how}.{lesson}",
        ],
        Exhibit(draft.layout, draft.heap, draft.blocks, draft.wrong),
    )


def passages(mark: Mark) -> list[Passage]:
    if mark.alarm:
        return [alarm_passage(mark, mark.alarm)]
    return [miss_passage(finding) for finding in mark.findings if finding.spoiled]


def remarks(mark: Mark) -> Iterator[str]:
    yield from mark.notes
    if not mark.layout:
        return
    if mark.untried:
        yield (
            "Your allocator seems to keep its free blocks in a way that was not fully understood. "
            "So this says nothing of whether your checker would catch: "
            f"{'; '.join(damage.title for damage in mark.untried)}."
        )
    named = [*(finding.damage for finding in mark.findings), *mark.untried]
    if others := [damage.title for damage in DAMAGES if damage not in named]:
        yield f"Not tried, since no such rule was found to hold always: {'; '.join(others)}."
    yield f"Your layout: {mark.layout.describe()}."
    if passages(mark):
        key = "/".join(["size", *(meaning for _, meaning in flags_of(mark.layout))])
        yield f"A tag is drawn as {key}, and a block is named by the address of its first byte."


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, TEXT_WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def as_text(label: str, mark: Mark) -> str:
    parts = [wrapped(visible(headline(label, mark)))]
    if mark.findings and not mark.alarm:
        rows = [[OUTCOMES[f.outcome], f.damage.title] for f in mark.findings]
        parts.append(textwrap.indent(table(rows, left=(0, 1)), "  "))
    for title, paragraphs, exhibit in passages(mark):
        parts.append("\n".join([f"{title}:", *(wrapped(each, "  ") for each in paragraphs)]))
        if exhibit:
            parts.append(textwrap.indent(exhibit.text(), "    "))
    return "\n\n".join([*parts, *map(wrapped, remarks(mark))])


def finding_json(finding: Finding) -> Json:
    return {
        "kind": finding.damage.name,
        "invariant": finding.damage.invariant,
        "outcome": finding.outcome,
        "how": finding.how or None,
        "damage": finding.spoiled.what if finding.spoiled else None,
    }


def as_json(label: str, mark: Mark) -> Json:
    return {
        "format": FORMAT,
        "status": mark.status,
        "reason": mark.reason or None,
        "checker": str(mark.call) if mark.call else None,
        "debug": mark.with_debug,
        "caught": mark.caught,
        "tried": len(mark.findings),
        "false_alarm": mark.alarm is not None,
        "kinds": list(map(finding_json, mark.findings)),
        "untried": [damage.name for damage in mark.untried],
        "notes": mark.notes,
        "text": as_text(label, mark),
    }


def exhibit_html(title: str, exhibit: Exhibit | None) -> str:
    """Where the drawing would be too small to read, the terminal's table stands in for it."""
    if not exhibit:
        return ""
    rows = "\n".join(map(escape, exhibit.text().splitlines()))
    if len(exhibit.blocks) > PAGE_BLOCKS_MAX:
        return f"<pre>{rows}</pre>"
    return f'<div class="wide-only">{exhibit.svg(title)}</div><pre class="narrow-only">{rows}</pre>'


def as_page(label: str, mark: Mark) -> str:
    parts = [paragraph(headline(label, mark), "notice")]
    if mark.findings and not mark.alarm:
        rows: list[Row] = [
            [Cell(f.outcome, style="bad" if f.spoiled else "good"), f.damage.title, f.how]
            for f in mark.findings
        ]
        parts.append(html_table([["", "damage", "your checker"], *rows], left=(0, 1, 2)))
    for title, paragraphs, exhibit in passages(mark):
        parts.append(section(title, *map(paragraph, paragraphs), exhibit_html(title, exhibit)))
    parts += (paragraph(remark, "caption") for remark in remarks(mark))
    return page(f"The heap checker of {os.path.basename(label)}", "\n".join(parts))
