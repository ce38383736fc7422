"""Paragraphs, source lines and heaps for the terminal."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Sequence
from pathlib import Path

from ..base.encoding import to_text
from ..base.text import table, visible
from ..heap.layout import Layout
from ..heap.misuse import Misuse
from ..heap.recording import Kind, Recording
from ..heap.state import heap_after
from ..heap.symbols import Place
from ..heap.words import LINKS, Word, Words
from .frames import Frame, Part

WIDTH, BLOCK_ROWS_MAX, WORD_ROWS_MAX = 80, 16, 12


def paragraph(text: str, indent: str = "") -> list[str]:
    width = WIDTH - len(indent)
    lines = textwrap.wrap(visible(text), width, break_long_words=False, break_on_hyphens=False)
    return [indent + line for line in lines]


def source_line(place: Place) -> list[str]:
    relative = os.path.relpath(place.file)
    name = place.file if relative.startswith("..") else relative
    try:
        code = to_text(Path(place.file).read_bytes()).split("\n")[place.line - 1]
    except (OSError, IndexError):
        code = ""
    text = visible(code.expandtabs().strip()[: 2 * WIDTH])
    where = visible(f"{name}:{place.line}: in {place.function}")  # editors make a link of this
    return [where, f"    {text}"] if text else [where]


def block_table(frame: Frame) -> str:
    """A row for each block, named by its payload, and a column for each of its tags and links."""

    def cell(word: Part) -> str:
        return f">>{word.brief}<<" if word.offset in frame.marks else word.brief

    def row(first: str, state: str, words: Sequence[Part]) -> dict[str, str]:
        cells = {"block": first, "": state}
        for word in words:
            column = word.name if word.kind in ("link", "footer") else "header"
            cells[column] = f"{cells.get(column, '')} {cell(word)}".strip()
        return cells

    def of_kind(*kinds: str) -> list[Part]:
        return [word for word in frame.words if word.kind in kinds]

    rows = [row("prologue", "", of_kind("prologue"))] if of_kind("prologue") else []
    for block in frame.blocks[:BLOCK_ROWS_MAX]:
        words = [w for w in of_kind("header", "footer", "link") if block.holds(w.offset)]
        state = "free" if block.kind == "free" else "allocated"
        rows.append(row(f"heap{block.target:+#x}", state, words))
    if len(frame.blocks) > BLOCK_ROWS_MAX:
        rows.append(row(f"({len(frame.blocks) - BLOCK_ROWS_MAX} more)", "", []))
    elif of_kind("epilogue"):
        rows.append(row("epilogue", "", of_kind("epilogue")))

    columns = sorted(dict.fromkeys(name for r in rows for name in r), key=lambda n: "link" in n)
    cells = [[r.get(name, "") for name in columns] for r in rows]
    lines = table([columns, *cells], left=range(len(columns)))
    heads = (w for w in of_kind("head") if w.brief != "end" or w.offset in frame.marks)
    said = ", ".join(f"{head.place} -> {cell(head)}" for head in heads)
    return f"{lines}\nlist heads: {said}" if said else lines


def word_text(word: Word) -> str:
    if word.role in LINKS and word.brief not in ("", "?"):
        return f"{word.name} -> {word.brief}"
    is_empty = word.role in ("beyond", "unwritten") and word.text == "never written"
    return word.name if is_empty else str(word)


def misuse_rows(recording: Recording, layout: Layout | None, misuse: Misuse) -> list[str]:
    """The wrong word, those that it disagrees with, and those that its request stored or lie near.

    A word that changed has two rows: before the request, and at the moment of the misuse.
    """
    machine, request = recording.machine, recording.steps[misuse.step]
    heap, wrong, order = heap_after(recording, misuse.step - 1), misuse.address, misuse.order
    before = Words(layout, heap.copy())
    events = [event for event in request.events if order is None or event.order < order]
    heap.begin(request)
    for event in events:
        heap.apply(event)
    if order is None:
        heap.finish(request)
    after = Words(layout, heap)

    stored = {event.address: event.size for event in events if event.kind == Kind.STORE}
    sizes = {word.address: word.size for word in (*before.all(), *after.all())} | stored
    if not (stored or wrong):
        return []

    def is_worth_a_row(at: int) -> bool:
        """A table of list heads that did not change would crowd out the heap."""
        changed = before.heap.read(at, sizes[at]) != heap.read(at, sizes[at])
        return machine.in_heap(at) or (changed and machine.static_at(at) is not None)

    centre = wrong or max(stored)
    near = sorted(filter(is_worth_a_row, sizes), key=lambda a: (a not in stored, abs(a - centre)))
    rows, wanted = [], dict.fromkeys(filter(None, [wrong, *misuse.others, *near]))
    for at in sorted(list(wanted)[:WORD_ROWS_MAX]):
        old, new = (words.at(at, sizes.get(at, 0)) for words in (before, after))
        if at == wrong and misuse.rule == "overwritten":  # even a payload that realloc is moving
            new = after.plain("payload", at, new.size, None)
        now = word_text(new) + ("  <-- wrong" if at == wrong else "")
        if word_text(old) == word_text(new):
            rows.append([machine.name(at), "", now])
        else:
            rows += [[machine.name(at), "was", word_text(old)], ["", "now", now]]
    return table(rows, left=range(3)).splitlines()
