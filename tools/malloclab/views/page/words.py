"""One request as the page shows it: a row for each word, and what the row says at any store."""

from __future__ import annotations

import bisect
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from ...heap.state import Heap
from ...heap.layout import Block, Layout
from ...heap.recording import Event, Kind, Machine
from .moments import Moment, Window
from .roles import Role, roles_in

WORD_MAX = 8  # a longer row is a stretch of bytes, and shows no value
STRUCT_MAX = 64  # a longer copy is of a payload
TAGS = ("header", "footer", "epilogue")


class Row(NamedTuple):
    address: int
    size: int
    blocks_left_out: int = 0  # it stands for these


class Cell(NamedTuple):
    """What a row shows at one moment."""

    value: str
    role: str  # a Word's, or: free, beyond (the break), gap, or "" if it is not known
    meaning: str
    target: int | None  # what it points to, from the heap's start
    block: str  # of the block that it is in: used, free or ""; capitalised in its first row


def unwalked_header(layout: Layout, moment: Moment, heap: Heap) -> dict[int, Role]:
    """The word at which the walk stopped is still a header, though its size makes no sense."""
    if not moment.blocks:
        return {}
    address = moment.blocks[-1].payload + moment.blocks[-1].size + layout.header.offset
    is_there = heap.contains(address, layout.header.width) and heap.stored(address)
    return {address: Role("header", layout.header.width)} if is_there else {}


class Words:
    """The roles in the shown parts of the heap, between two requests."""

    def __init__(self, moment: Moment, window: Window, heap: Heap, layout: Layout | None) -> None:
        self.moment, self.roles = moment, {}
        shown = {
            id_: payload
            for id_, payload in heap.live.items()
            if any(start < sum(payload) and payload.address < end for start, end in window.shown)
        }
        if layout:
            live, heap.live = heap.live, shown
            self.roles = roles_in(layout, heap, moment.blocks_in(window.shown))
            heap.live = live
            self.roles = {**unwalked_header(layout, moment, heap), **self.roles}
        self.roles.update({address: Role("payload", size) for address, size in shown.values()})
        self.starts = sorted(self.roles)

        # Empty lists' heads would crowd out the rest.
        heads = [at for at, role in self.roles.items() if role.name == "head"]
        ends = layout.ends if layout and len(heads) > 2 else set()
        self.idle = {at for at in heads if heap.read(at, self.roles[at].size) in ends}

    def landmarks(self) -> list[Row]:
        return [
            Row(address, role.size)
            for address, role in self.roles.items()
            if role.name not in ("payload", "padding") and address not in self.idle
        ]

    def edges(self) -> list[int]:
        roles = [(at, role) for at, role in self.roles.items() if at not in self.idle]
        words = [at + end for at, role in roles for end in (0, role.size)]
        return [*words, *(edge for region in self.moment.regions for edge in region)]

    def role_at(self, address: int) -> Role:
        """Inside a longer word, only its name holds."""
        if address in self.roles:
            return self.roles[address]
        index = bisect.bisect_right(self.starts, address) - 1
        if index >= 0 and address < self.starts[index] + self.roles[self.starts[index]].size:
            return Role(self.roles[self.starts[index]].name)
        block = self.moment.block_at(address)
        return Role("free" if block and block.free else "")


def stored_words(stores: Iterable[Event], after: Words) -> Iterable[Row]:
    for store in stores:
        if store.kind == Kind.STORE:
            yield Row(store.address, store.size)
        elif store.size <= STRUCT_MAX:
            for at in range(store.address, store.address + store.size, WORD_MAX):
                if after.role_at(at).name != "payload":
                    yield Row(at, min(WORD_MAX, store.address + store.size - at))


def choose_rows(
    words: Iterable[Row], both: Sequence[Words], window: Window, machine: Machine
) -> list[Row]:
    """Of words that overlap the first is kept. Stretches fill the rest. Statics come first."""

    def in_gap(address: int) -> bool:
        return any(start <= address < end for (start, end), _ in window.gaps)

    taken: set[int] = set()
    rows = []
    for word in words:
        covered = range(word.address, word.address + word.size)
        if taken.isdisjoint(covered) and not in_gap(word.address):
            taken.update(covered)
            rows.append(word)
    edges = {edge for each in both for edge in each.edges()}
    edges.update(b.start for each in both for b in each.moment.blocks_in(window.shown))
    edges = (edges - taken) | {row.address + end for row in rows for end in (0, row.size)}
    ordered = sorted(edges.union(*window.shown))
    regions = [region for each in both for region in each.moment.regions]
    for start, end in zip(ordered, ordered[1:]):
        in_heap = any(low <= start and end <= high for low, high in regions)
        if start not in taken and in_heap and not in_gap(start):
            rows.append(Row(start, end - start))
    rows += [Row(start, end - start, blocks) for (start, end), blocks in window.gaps]
    return sorted(rows, key=lambda row: (machine.in_heap(row.address), row))


def block_state(block: Block | None, row: Row) -> str:
    state = "" if block is None else "free" if block.free else "used"
    return state.capitalize() if block and block.start == row.address else state


class Reader:
    """Puts a word into words."""

    def __init__(self, machine: Machine, layout: Layout | None, raw: Collection[int]) -> None:
        """The words at `raw` were followed as plain pointers, whatever the layout has."""
        self.machine, self.layout, self.raw = machine, layout, raw
        self.written_below = 0  # a snapshot does not say which of its words were ever written

    def tag_meaning(self, layout: Layout, row: Row, role: Role, value: int) -> str:
        block = role.block
        if role.name == "header" and block and row.address != block.payload + layout.header.offset:
            is_set = bool(layout.used and value >> layout.used.bit & 1)  # a flag in its own field
            return "allocated" if layout.used and is_set == layout.used.set_if_true else "free"
        parts = [f"size {layout.size.stored(value)}"] if row.size == layout.header.width else []
        flags = []
        if role.name != "footer" or layout.used and layout.footer_mask >> layout.used.bit & 1:
            flags.append((layout.used, "allocated", "free"))
        if role.name != "footer":
            flags.append((layout.below_used, "below: allocated", "below: free"))
        for flag, true, false in flags:
            if flag is not None and flag.field == layout.header:
                parts.append(true if bool(value >> flag.bit & 1) == flag.set_if_true else false)
        return ", ".join(parts)

    def points_somewhere(self, value: int) -> bool:
        return self.machine.in_heap(value) or self.machine.static_at(value) is not None

    def link(self, layout: Layout, row: Row, role: Role, value: int) -> tuple[str, str, int]:
        """Its value and its meaning as text, and the address that it leads to or 0."""
        assert role.code
        is_whole = row.size == self.machine.pointer_size
        is_pointer = is_whole and self.points_somewhere(value)
        text = self.machine.name(value) if is_pointer or is_whole and not value else f"{value:#x}"
        if value in layout.ends:
            return text, role.link, value * is_pointer
        block = role.code.target(value, role.block.payload if role.block else 0)
        if row.address in self.raw:
            block = value
        if not self.points_somewhere(block):
            leads, block = "leads outside the heap", 0
        elif block == value or not self.machine.in_heap(block):
            leads = ""
        else:
            leads = f"the block at {self.machine.name(block)}"
        return text, ", ".join(filter(None, (role.link, leads))), value if is_pointer else block

    def cell(self, row: Row, role: Role, block: str, heap: Heap, owner: int | None = None) -> Cell:
        """`owner` is the id of the payload that starts at the row."""
        machine, layout = self.machine, self.layout
        if row.blocks_left_out:
            count = f"{row.blocks_left_out} block{'s' * (row.blocks_left_out > 1)}"
            return Cell(f"{row.size} bytes", "gap", f"{count} left out", None, "")
        if machine.in_heap(row.address) and not heap.contains(row.address):
            role = Role("beyond")
            if not heap.stored(row.address):
                return Cell("-", role.name, "", None, "")
        meaning = "" if owner is None else f"id {owner}, which asked for {role.size}"
        if layout and not role.name and 0 <= row.address - heap.start < layout.first + layout.start:
            meaning = "before the first block"
        if (
            row.size > WORD_MAX
            or role.name in ("payload", "padding")
            and not heap.stored(row.address)
        ):
            return Cell(f"{row.size} byte{'s' * (row.size > 1)}", role.name, meaning, None, block)
        if machine.in_heap(row.address) and not self.is_written(heap, row.address):
            value_text = "old payload" if heap.writer(row.address) else "not written"
            return Cell(value_text, role.name, role.link, None, block)

        value = heap.read(row.address, row.size)
        text, target = f"{value:#x}", 0
        if layout and role.code and row.size == role.size:
            text, meaning, target = self.link(layout, row, role, value)
        elif layout and role.name in TAGS and role.size:
            meaning = self.tag_meaning(layout, row, role, value)
        elif row.size == machine.pointer_size and self.points_somewhere(value):
            text = machine.name(value)
            target = value * (role.name not in ("free", "payload", "padding"))  # or it is stale
        return Cell(
            text, role.name, meaning, target - machine.heap_start if target else None, block
        )

    def is_written(self, heap: Heap, address: int) -> bool:
        return heap.stored(address) or address < self.written_below and not heap.writer(address)

    def cells(self, rows: Sequence[Row], words: Words, heap: Heap) -> list[Cell]:
        """Between two requests."""
        moment = words.moment
        return [
            self.cell(
                row,
                words.role_at(row.address),
                block_state(moment.block_at(row.address), row),
                heap,
                moment.live.get(row.address, (None,))[0],
            )
            for row in rows
        ]
