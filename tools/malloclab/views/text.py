"""Frames as tables for the terminal."""

from __future__ import annotations

from collections.abc import Sequence

from ..base.text import table
from ..heap.layout import Layout
from ..heap.recording import Kind, Recording
from ..heap.state import heap_after
from ..heap.words import LINKS, Words
from .frames import Frame, Part, word_part

BLOCK_ROWS_MAX, WORD_ROWS_MAX = 16, 12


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


def word_text(word: Part) -> str:
    if word.kind in LINKS and word.brief not in ("", "?"):
        return f"{word.name} -> {word.brief}"
    if word.kind in ("beyond", "unwritten") and word.text == "never written":
        return word.name
    return f"{word.name} {word.text}" + (f": {word.meaning}" if word.meaning else "")


def before_after(
    recording: Recording,
    layout: Layout | None,
    step: int,
    wrong: int = 0,
    others: Sequence[int] = (),
    order: int | None = None,
    role: str = "",
) -> list[str]:
    """A row for the `wrong` word, the `others`, and the words that this step stored or lie near.

    A word that changed has two rows. With `order`, "now" is just before that event.
    `role` is that of the wrong word then, as in a Focus.
    """
    machine, heap, request = (
        recording.machine,
        heap_after(recording, step - 1),
        recording.steps[step],
    )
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
    rows = []
    for at in sorted(list(dict.fromkeys(filter(None, [wrong, *others, *near])))[:WORD_ROWS_MAX]):
        old, new = (word_part(words.at(at, sizes.get(at, 0)), words) for words in (before, after))
        if role and at == wrong:
            new = word_part(after.plain(role, at, new.size, None), after)
        now = word_text(new) + ("  <-- wrong" if at == wrong else "")
        if word_text(old) == word_text(new):
            rows.append([new.place, "", now])
        else:
            rows += [[new.place, "was", word_text(old)], ["", "now", now]]
    return table(rows, left=range(3)).splitlines()
