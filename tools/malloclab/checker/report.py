"""A checker's mark as text, as JSON and as a page. None of them says how to write a check."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from ..base.text import table, visible
from ..heap.layout import Layout
from ..heap.rules import violations
from ..heap.words import Words
from ..running.driver import Json
from ..views import text as terminal
from ..views.frames import Frame, frame_of
from ..views.pages import Cell, Row, escape, html_table, page, paragraph, section
from ..views.svg import heap_drawing
from .kinds import DAMAGES
from .marking import CheckerMark, Rejection

FORMAT = 1
SAID_MAX = 200  # characters of a checker's own line


class Passage(NamedTuple):
    """What is said about one heap."""

    title: str
    paragraphs: list[str]
    frame: Frame | None


def headline(label: str, mark: CheckerMark) -> str:
    bug = f" The allocator is broken: it {mark.bug}. `mlab explain` says why." if mark.bug else ""
    if mark.status != "ok":
        return f"{label}: {mark.reason}{'' if mark.status == 'broken' else bug}"
    checker = f"`{mark.call}`, built with -DDEBUG," if mark.with_debug else f"`{mark.call}`"
    tally = f"caught {mark.caught} of {len(mark.results)}"
    if mark.false_alarm:
        tally = f"has a false alarm, and so {tally}"
    elif mark.untried:
        tally += f", but {len(mark.untried)} more could not be tried"
    return f"{label}: {checker} {tally}.{bug}"


def rejection_passage(layout: Layout, rejection: Rejection) -> Passage:
    requests, heap, _ = rejection.example
    wrong = [each for each in violations(layout, heap) if each.rule in rejection.rules][:1]
    lines = [f"Your allocator made this heap itself, after: {'; '.join(map(str, requests))}"]
    if wrong:
        lines.append(f"Your checker {rejection.how}, and it is right. {wrong[0].what}")
    else:
        lines.append(
            f"Nothing was damaged, but your checker {rejection.how}. Fix this first: a checker "
            "that rejects correct heaps cannot tell you when yours goes wrong. If the checker is "
            "right, then the allocator breaks a rule of its own that mlab does not know."
        )
    if rejection.line:
        lines.append(f"It said: {visible(rejection.line[:SAID_MAX])}")
    words = Words(layout, heap)
    frame = frame_of(words, {each.address: "wrong" for each in wrong})
    title = "A bug in the allocator" if wrong else "A false alarm"
    return Passage(title, lines, frame if words.blocks and layout.covers(heap) else None)


def passages(mark: CheckerMark) -> Iterator[Passage]:
    if mark.layout and mark.rejection:
        yield rejection_passage(mark.layout, mark.rejection)
    for damage, outcome, how, draft in mark.results:
        if draft:
            wrong = draft.what_is_wrong(damage.rules)
            lines = [f"The rule: {damage.invariant}", f"{wrong.what} Your checker {how}."]
            if outcome != "missed":
                lines[-1] += " That does not count: it must report the error."
            frame = frame_of(Words(draft.layout, draft.heap), {wrong.address: "wrong"})
            yield Passage(damage.title.capitalize(), lines, frame)


def remarks(mark: CheckerMark) -> Iterator[str]:
    yield from mark.notes
    if not mark.layout:
        return
    if mark.untried:
        yield (
            "mlab did not fully understand how your allocator keeps its free blocks, so it could "
            f"not try these: {'; '.join(damage.title for damage in mark.untried)}."
        )
    named = [*(result.damage for result in mark.results), *mark.untried]
    if others := [damage.title for damage in DAMAGES if damage not in named]:
        yield f"Not tried, because your design does not seem to have the rule: {'; '.join(others)}."
    yield f"Your layout: {mark.layout.describe()}."
    if mark.rejection or not mark.is_full:
        yield f"A tag is drawn as {mark.layout.key()}. A block is named by its payload's address."


def wrapped(text: str, indent: str = "") -> str:
    return "\n".join(terminal.paragraph(text, indent))


def as_text(label: str, mark: CheckerMark) -> str:
    parts = [wrapped(headline(label, mark))]
    if mark.results and not mark.false_alarm:
        rows = [
            [r.outcome.upper() if r.missed else r.outcome, r.damage.title] for r in mark.results
        ]
        parts.append(textwrap.indent(table(rows, left=(0, 1)), "  "))
    for title, paragraphs, frame in passages(mark):
        parts.append("\n".join([f"{title}:", *(wrapped(each, "  ") for each in paragraphs)]))
        if frame:
            parts.append(textwrap.indent(terminal.block_table(frame), "    "))
    return "\n\n".join([*parts, *map(wrapped, remarks(mark))])


def as_json(label: str, mark: CheckerMark) -> Json:
    kinds = [
        {
            "kind": damage.name,
            "invariant": damage.invariant,
            "outcome": outcome,
            "how": how or None,
            "damage": missed.what_is_wrong(damage.rules).what if missed else None,
        }
        for damage, outcome, how, missed in mark.results
    ]
    return {
        "format": FORMAT,
        "status": mark.status,
        "reason": mark.reason or None,
        "checker": str(mark.call) if mark.call else None,
        "debug": mark.with_debug,
        "caught": mark.caught,
        "tried": len(mark.results),
        "false_alarm": mark.false_alarm,
        "allocator_bug": f"The allocator {mark.bug}." if mark.bug else None,
        "kinds": kinds,
        "untried": [damage.name for damage in mark.untried],
        "notes": mark.notes,
        "text": as_text(label, mark),
    }


def frame_html(title: str, frame: Frame) -> str:
    """Where the drawing would be too small to read, the terminal's table takes its place."""
    rows = "\n".join(map(escape, terminal.block_table(frame).splitlines()))
    if len(frame.blocks) > terminal.BLOCK_ROWS_MAX:
        return f"<pre>{rows}</pre>"
    drawing = heap_drawing(frame, title, "#x").svg(in_page=True)
    drawing += paragraph("The ruler marks each block's start, just before its payload.", "caption")
    return f'<div class="wide-only">{drawing}</div><pre class="narrow-only">{rows}</pre>'


def as_page(label: str, mark: CheckerMark) -> str:
    parts = [paragraph(headline(label, mark), "notice")]
    if mark.results and not mark.false_alarm:
        rows: list[Row] = [
            [Cell(r.outcome, style="bad" if r.missed else "good"), r.damage.title, r.how]
            for r in mark.results
        ]
        parts.append(html_table([["", "damage", "your checker"], *rows], left=(0, 1, 2)))
    for title, paragraphs, frame in passages(mark):
        drawing = frame_html(title, frame) if frame else ""
        parts.append(section(title, *map(paragraph, paragraphs), drawing))
    parts += (paragraph(remark, "caption") for remark in remarks(mark))
    return page(f"The heap checker of {os.path.basename(label)}", "\n".join(parts))
