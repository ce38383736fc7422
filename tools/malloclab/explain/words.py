"""One request as the debugger page shows it: a row for each word, and how each store changes it."""

from __future__ import annotations

import bisect
from collections.abc import Iterable
from typing import NamedTuple

from .heap import Heap
from .layout import Block, Layout, Word
from .recording import Event, Kind, Step

WORD_MAX = 8  # a longer row is a stretch of bytes, and shows no value
ROWS_MAX = 1500
STORES_MAX = 300
NOWHERE = -1


class Row(NamedTuple):
    address: int
    size: int


class Cell(NamedTuple):
    """What a row shows at one moment."""

    value: str
    role: str  # a Word's, or: free, beyond (the break), or "" if it is not known
    meaning: str
    target: int  # the row that it points to, or NOWHERE
    block: str  # of the block that it is in: used, free or ""; capitalised in its first row


class Moment:
    """What the layout makes of the heap before or after a request."""

    def __init__(self, heap: Heap, layout: Layout | None) -> None:
        self.heap, self.layout = heap.copy(), layout
        payloads = {address: Word("payload", size) for address, size in heap.live.values()}
        self.words = layout.roles(heap) if layout else payloads
        self.blocks = layout.blocks(heap) if layout else []
        self.links = {link.address: link for link in layout.links(heap)} if layout else {}
        self.owners = {payload.address: block for block, payload in heap.live.items()}
        self.word_starts = sorted(self.words)
        self.block_starts = [block.start for block in self.blocks]

    def landmarks(self) -> list[Row]:
        """Empty lists' heads would crowd out the rest."""
        heads = sum(word.role == "head" for word in self.words.values())
        return [
            Row(address, word.size)
            for address, word in self.words.items()
            if word.role not in ("payload", "padding")
            and (word.role != "head" or self.links[address].target or heads <= 2)
        ]

    def edges(self) -> list[int]:
        words = [at + end for at, word in self.words.items() for end in (0, word.size)]
        regions = [edge for region in self.heap.regions() for edge in region]
        return [*words, *self.block_starts, *regions]

    def word_at(self, address: int) -> tuple[int, str]:
        """The start and the role of the word or payload that covers an address."""
        index = bisect.bisect_right(self.word_starts, address) - 1
        start = self.word_starts[index] if index >= 0 else None
        if start is not None and address < start + self.words[start].size:
            return start, self.words[start].role
        return address, ""

    def block_at(self, address: int) -> Block | None:
        index = bisect.bisect_right(self.block_starts, address) - 1
        block = self.blocks[index] if index >= 0 else None
        return block if block and address < block.start + block.size else None


def choose_rows(words: Iterable[Row], moments: list[Moment]) -> list[Row]:
    """Of words that overlap the first is kept. Stretches fill the rest. Statics come first."""
    taken: set[int] = set()
    rows = []
    for word in words:
        covered = range(word.address, word.address + word.size)
        if taken.isdisjoint(covered):
            taken.update(covered)
            rows.append(word)
    edges = {edge for moment in moments for edge in moment.edges()}
    edges = (edges - taken) | {at + end for at, size in rows for end in (0, size)}
    ordered = sorted(edges)
    for start, end in zip(ordered, ordered[1:]):
        if start not in taken and any(m.heap.contains(start, end - start) for m in moments):
            rows.append(Row(start, end - start))
    machine = moments[0].heap.machine
    return sorted(rows, key=lambda row: (machine.in_heap(row.address), row))[:ROWS_MAX]


class Picture:
    """The rows of one request. They stay in place while its stores change what they show."""

    def __init__(self, before: Moment, after: Moment, step: Step, more: Iterable[Row]) -> None:
        self.before, self.after, self.machine = before, after, after.heap.machine
        stores = step.stores[:STORES_MAX]
        words = [
            *(Row(store.address, store.size) for store in stores if store.kind == Kind.STORE),
            *after.landmarks(),
            *before.landmarks(),
            *more,
            *(
                Row(store.address + at, min(WORD_MAX, store.size - at))
                for store in stores
                if store.kind == Kind.COPY and store.size <= 64  # a struct, and not a payload
                for at in range(0, store.size, WORD_MAX)
                if after.word_at(store.address + at)[1] != "payload"
            ),
        ]
        self.rows = choose_rows(words, [before, after])
        self.by_address = sorted((row.address, index) for index, row in enumerate(self.rows))

    def row_at(self, address: int) -> int:
        place = bisect.bisect_right(self.by_address, (address, len(self.rows))) - 1
        if place < 0:
            return NOWHERE
        index = self.by_address[place][1]
        return index if address < sum(self.rows[index]) else NOWHERE

    def rows_of(self, store: Event) -> list[int]:
        end = store.address + store.size
        return [i for i, row in enumerate(self.rows) if store.address < sum(row) and row[0] < end]

    def tag_meaning(self, layout: Layout, row: Row, role: str, value: int) -> str:
        parts = [f"size {layout.size.stored(value)}"] if row.size == layout.header.width else []
        flags = [(layout.used, "allocated", "free")]
        if role != "footer":
            flags.append((layout.below_used, "below: allocated", "below: free"))
        for flag, true, false in flags:
            if flag is not None and flag.field == layout.header:
                parts.append(true if bool(value >> flag.bit & 1) == flag.set_if_true else false)
        return ", ".join(parts)

    def meaning(self, row: Row, moment: Moment, value: int) -> str:
        start, role = moment.word_at(row.address)
        layout, block = moment.layout, moment.block_at(row.address)
        if role == "payload" and start == row.address:
            return f"id {moment.owners[start]}, which asked for {moment.words[start].size}"
        if row.address in moment.links and role == "link":
            return moment.links[row.address].name
        if layout is None or role not in ("header", "footer", "epilogue") or start != row.address:
            return ""
        if role == "header" and block and row.address != block.payload + layout.header.offset:
            return "free" if block.free else "allocated"  # a flag in a field of its own
        return self.tag_meaning(layout, row, role, value)

    def cell(self, index: int, moment: Moment, heap: Heap) -> Cell:
        """The row as `moment` understands it, with the value that it has in `heap`."""
        row = self.rows[index]
        block = moment.block_at(row.address)
        state = "" if block is None else "free" if block.free else "used"
        state = state.capitalize() if block and block.start == row.address else state
        role = moment.word_at(row.address)[1] or ("free" if block and block.free else "")
        if self.machine.in_heap(row.address) and not heap.contains(row.address):
            role = "beyond"
        value = heap.read(row.address, min(row.size, WORD_MAX))
        meaning = self.meaning(row, moment, value)
        unwritten = self.machine.in_heap(row.address) and not heap.stored(row.address)
        if row.size > WORD_MAX or role in ("payload", "padding") and unwritten:
            return Cell(f"{row.size} byte{'s' * (row.size > 1)}", role, meaning, NOWHERE, state)
        if unwritten:
            return Cell("not written", role, meaning, NOWHERE, state)

        link = moment.links.get(row.address)
        if row.size == self.machine.pointer_size and self.points_somewhere(value):
            return Cell(self.machine.name(value), role, meaning, self.row_at(value), state)
        if link and link.target and value == moment.heap.read(row.address, row.size):
            meaning = f"{meaning}: {self.machine.name(link.target)}".lstrip(": ")
            return Cell(f"{value:#x}", role, meaning, self.row_at(link.target), state)
        is_null = link and value == 0 and row.size == self.machine.pointer_size
        return Cell("NULL" if is_null else f"{value:#x}", role, meaning, NOWHERE, state)

    def points_somewhere(self, value: int) -> bool:
        return self.machine.in_heap(value) or self.machine.static_at(value) is not None

    def cells(self, moment: Moment) -> list[Cell]:
        return [self.cell(index, moment, moment.heap) for index in range(len(self.rows))]
