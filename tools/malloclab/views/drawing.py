"""A small drawing of the words around the wrong one, before and after the request."""

from __future__ import annotations

from ..base.text import table
from ..heap.rules import state
from ..heap.state import Heap
from ..heap.layout import Layout, Word
from ..heap.recording import Kind, Recording
from ..diagnose.scene import Scene, heap_after

ROWS_MAX = 12
TAGS = ("header", "flag", "footer", "epilogue")


class View:
    """One moment's words, as a student would read them."""

    def __init__(self, heap: Heap, layout: Layout | None) -> None:
        self.heap, self.layout = heap, layout
        self.roles = layout.roles(heap) if layout else {}
        if layout and layout.used and layout.used.field != layout.header:
            offset, width = layout.used.field
            self.roles.update(
                {b.payload + offset: Word("flag", width) for b in layout.blocks(heap)}
            )
        self.links = {link.address: link for link in layout.links(heap)} if layout else {}

    def tag(self, layout: Layout, address: int, word: Word) -> str:
        value = self.heap.read(address, word.size)
        payload = address - layout.header.offset
        used, below = layout.used, layout.below_used
        if used and word.role == "flag":
            return f"flag {value}: {state(not used.read(self.heap, address - used.field.offset))}"
        extra = layout.size.extra * (word.role != "epilogue")
        parts = [f"size {layout.size.stored(value) + extra}"]
        if used and used.field == layout.header:
            if word.role != "footer" or layout.footer_mask >> used.bit & 1:
                parts.append(state(not used.read(self.heap, payload)))
        if below and below.field == layout.header and word.role != "footer":
            parts.append(f"below {state(not below.read(self.heap, payload))}")
        return f"{word.role} {value:#x}: {', '.join(parts)}"

    def cell(self, address: int, size: int) -> str:
        heap, machine = self.heap, self.heap.machine
        word, writer = self.roles.get(address), heap.writer(address)
        if machine.in_heap(address) and not heap.contains(address):
            return "(beyond the heap)"
        if writer and writer.kind == Kind.FILL:
            live = any(0 <= address - start < length for start, length in heap.live.values())
            return "(payload)" if live else "(old payload bytes)"
        value = heap.read(address, size)
        if writer is None and machine.in_heap(address) and not value:
            return "(never written)"
        if address in self.links:
            link = self.links[address]
            if link.target and not machine.in_heap(link.target):
                return f"{link.name} -> {machine.value(value)}"
            return f"{link.name} -> {machine.name(link.target) if link.target else 'end'}"
        if self.layout and word and word.role in TAGS:
            return self.tag(self.layout, address, word)
        return machine.value(value)


def drawing(recording: Recording, layout: Layout | None, scene: Scene) -> list[str]:
    """A row for each word: the wrong one, those that the request stored, and tags near them."""
    step, machine = recording.steps[scene.step], recording.machine
    before = View(heap_after(recording, scene.step - 1), layout)
    after = View(heap_after(recording, scene.step), layout)
    width = layout.header.width if layout else machine.pointer_size
    stored = {store.address: store.size for store in step.stores if store.kind == Kind.STORE}
    tags = {
        at: w.size
        for view in (before, after)
        for at, w in view.roles.items()
        if w.role in (*TAGS, "link")
    }
    sizes = {**tags, **{at: link.size for at, link in after.links.items()}, **stored}
    wrong = [scene.address] if scene.word and scene.address else []
    centre = scene.address or max(stored, default=0)

    def distance(address: int) -> tuple[bool, int]:
        return address not in stored, abs(address - centre)

    def is_telling(at: int) -> bool:
        """A table of list heads that was zero and stays zero would crowd out the heap."""
        changed = before.heap.read(at, sizes[at]) != after.heap.read(at, sizes[at])
        return machine.in_heap(at) or bool(machine.static_at(at) and (changed or at in tags))

    known = filter(is_telling, {**tags, **stored})
    rows = list(dict.fromkeys([*wrong, *scene.others, *sorted(known, key=distance)]))[:ROWS_MAX]
    if not rows or not (stored or wrong):
        return []
    lines = [["", "before", "after", ""]]
    for address in sorted(rows):
        size = sizes.get(address, width if machine.in_heap(address) else machine.pointer_size)
        old, new = before.cell(address, size), after.cell(address, size)
        mark = "<-- wrong" if address in wrong else ""
        lines.append(
            [machine.name(address), old, "| " + (new if new != old or mark else "the same"), mark]
        )
    lines[0][2] = "| after"
    return table(lines, left=range(4)).splitlines()
