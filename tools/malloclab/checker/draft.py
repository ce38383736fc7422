"""A copy of a correct heap that is being damaged, with the stores that would do that for real.

The edits keep true whatever they can, so that only the one rule breaks. A checker then gets no
credit for a kind of damage that it finds only by way of another.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypeVar

from ..heap.layout import NEIGHBOURS, Block, Link, Store
from ..heap.recording import Event, Kind
from ..heap.rules import Violation, violations
from ..heap.state import Payload
from .survey import Design, ExampleHeap

T = TypeVar("T")


class DoesNotApply(Exception):
    """This layout, or this heap, has no place for that damage."""


def required(value: T | None) -> T:
    if not value:
        raise DoesNotApply
    return value


class Draft:
    def __init__(self, design: Design, example: ExampleHeap) -> None:
        self.design, self.layout, self.requests = design, design.layout, example.requests
        self.original, self.heap = example.heap, example.heap.copy()
        self.blocks = self.layout.blocks(self.heap)
        self.stores: list[Store] = []
        self.violation: Violation | None = None  # if no rule of heap/rules.py names the damage

    def store(self, *stores: Store) -> None:
        for address, size, value in stores:
            self.heap.apply(Event(Kind.STORE, (), address, size, value=value))
        self.stores += stores

    def what_is_wrong(self, rules: set[str]) -> Violation:
        before = violations(self.layout, self.original)
        found = (each for each in violations(self.layout, self.heap) if each not in before)
        return self.violation or next(each for each in found if each.rule in rules)

    # ---- Finding a place ----

    def rows(self, pattern: str) -> Iterator[list[Block]]:
        """Neighbours whose states spell the pattern, in `a` for allocated and `f` for free."""
        for first in range(len(self.blocks)):
            row = self.blocks[first : first + len(pattern)]
            touch = all(low.end == high.start for low, high in zip(row, row[1:]))
            if touch and "".join("f" if block.free else "a" for block in row) == pattern:
                yield row

    def row(self, pattern: str) -> list[Block]:
        return required(next(self.rows(pattern), None))

    def chain(self) -> list[Link]:
        """The links to the last three blocks on the longest way from a head."""
        free = {block.payload for block in self.blocks if block.free}
        ways: dict[int, list[Link]] = {0: []}  # to each block
        for links in self.layout.lists(self.heap, self.blocks):
            for link in (link for link in links if link.target in free):
                ways.setdefault(link.target, [*ways[link.holder], link])
        longest = max(ways.values(), key=len)
        required(len(longest) >= 3)
        return longest[-3:]

    def link_of(self, payload: int, names: Sequence[str]) -> Link:
        links = self.layout.links(self.heap, self.blocks)
        return required(next((x for x in links if x.holder == payload and x.name in names), None))

    # ---- Changing it ----

    def mark_free(self, *tags: int) -> None:
        used, offset = required(self.layout.used), self.layout.header.offset
        self.store(*(used.store(self.heap, address - offset, False) for address in tags))

    def set_size(self, address: int, size: int) -> None:
        """In the header or the footer at that address."""
        code, width = self.layout.size, self.layout.header.width
        word = code.set_in(self.heap.read(address, width), size)
        required(code.of_block(word) == size)
        self.store(Store(address, width, word))

    def wipe_header(self, payload: int) -> None:
        self.store(Store(self.layout.header_of(payload), self.layout.header.width, 0))

    def aim(self, link: Link, target: int) -> None:
        store = link.leading_to(target)
        required(link.code.target(store.value, link.holder) == target)
        self.store(store)

    def copy_word(self, source: int, address: int, size: int) -> None:
        self.store(Store(address, size, self.original.read(source, size)))

    def write_block(self, old: Block, new: Block) -> None:
        """With the header and the links that `old` had, as far as they suit it."""
        for offset in range(self.layout.start, 0, 4):
            self.copy_word(old.payload + offset, new.payload + offset, 4)
        self.set_size(self.layout.header_of(new.payload), new.size)
        if new.free != old.free:
            self.store(required(self.layout.used).store(self.heap, new.payload, not new.free))
        self.store(*self.layout.footer_store(self.heap, new))
        shift = new.payload - old.payload
        for link in self.layout.links_of(self.original, old) if shift else ():
            self.copy_word(link.address, link.address + shift, link.size)
            if link.target:
                moved = link._replace(address=link.address + shift, holder=new.payload)
                self.aim(moved, link.target)

    def update_the_block_above(self, block: Block) -> None:
        """Its bits about this block. It may be the epilogue."""
        layout, at = self.layout, block.payload + block.size
        above = [other for other in self.blocks if other.payload == at]
        for flag, truth in (
            (layout.below_used, not block.free),
            (layout.below_least, block.size == layout.least),
        ):
            if flag and (above or layout.epilogue) and flag.read(self.heap, at) != truth:
                self.store(flag.store(self.heap, at, truth))
                self.store(*(s for other in above for s in layout.footer_store(self.heap, other)))

    def replace(self, *changes: tuple[Block, Block]) -> None:
        """Each pair is a block, and what it becomes: it may move, or change its size or state."""
        required(all(new.size >= self.layout.least for _, new in changes))
        moves = {old.payload: new.payload for old, new in changes if old.payload != new.payload}
        self.blocks = sorted(dict(changes).get(block, block) for block in self.blocks)
        for old, new in changes:
            self.write_block(old, new)
        for link in self.layout.links(self.heap, self.blocks):
            if link.target in moves:
                self.aim(link, moves[link.target])
        for each in self.blocks:
            self.update_the_block_above(each)

        # The payloads move only in our own record, for the rules and the drawings.
        used, room = (block for block in self.blocks if not block.free), self.layout.room_in
        self.heap.live = dict(enumerate(Payload(block.payload, room(block)) for block in used))

    def move_border(self, low: Block, high: Block, by: int) -> None:
        self.replace((low, shifted(low, grown=by)), (high, shifted(high, by, -by)))

    def unlink(self, block: Block) -> None:
        """Gives it the links of a block that is alone on a list."""
        ends = {x.name: x for x in self.layout.links(self.original) if x.holder and not x.target}
        for link in [x for x in self.layout.links_of(self.heap, block) if x.name not in NEIGHBOURS]:
            if link.name in ends:
                self.copy_word(ends[link.name].address, link.address, link.size)
            else:
                self.aim(link, block.payload)


def shifted(block: Block, by: int = 0, grown: int = 0) -> Block:
    return Block(block.payload + by, block.start + by, block.size + grown, block.free)
