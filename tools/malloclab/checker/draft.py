"""A copy of a correct heap that is being damaged, with the stores that would do that for real.

The edits keep true whatever they can, so that only the one rule breaks. A checker then gets no
credit for a kind of damage that it finds only by way of another.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..heap.layout import NEIGHBOURS, Block, Flag, Link, Store
from ..heap.recording import Event, Kind
from ..heap.state import Payload
from .survey import Design, ExampleHeap


class DoesNotApply(Exception):
    """This layout, or this heap, has no place for that damage."""


class Draft:
    def __init__(self, design: Design, example: ExampleHeap) -> None:
        self.design, self.layout, self.requests = design, design.layout, example.requests
        self.original, self.heap = example.heap, example.heap.copy()
        self.blocks = self.layout.blocks(self.heap)
        self.stores: list[Store] = []
        self.wrong: list[int] = []  # the addresses of the words to point at
        self.what = ""  # was done, in a sentence
        self.name = self.heap.machine.name

    def store(self, *stores: Store) -> None:
        for address, size, value in stores:
            self.heap.apply(Event(Kind.STORE, (), address, size, 0, value, b"", 0, 0))
        self.stores += stores

    def point_at(self, *blocks: Block) -> None:
        self.wrong += [self.layout.header_of(block.payload) for block in blocks]

    # ---- Finding a place ----

    def rows(self, pattern: str) -> Iterator[list[Block]]:
        """Neighbours whose states spell the pattern, in `a` for allocated and `f` for free."""
        for first in range(len(self.blocks)):
            row = self.blocks[first : first + len(pattern)]
            touch = all(low.end == high.start for low, high in zip(row, row[1:]))
            if touch and "".join("f" if block.free else "a" for block in row) == pattern:
                yield row

    def row(self, pattern: str) -> list[Block]:
        for row in self.rows(pattern):
            return row
        raise DoesNotApply

    def chain(self) -> tuple[Block, Block, Block, Link]:
        """The last three blocks on the longest way from a head, and the link to the last."""
        free = {block.payload: block for block in self.blocks if block.free}
        ways: dict[int, list[Link]] = {}  # to each block
        for links in self.layout.lists(self.heap, self.blocks):
            for link in links:
                if link.target in free and link.target not in ways:
                    ways[link.target] = [*ways.get(link.holder, []), link]
        way: list[Link] = max(ways.values(), key=len, default=[])
        if len(way) < 3:
            raise DoesNotApply
        return free[way[-3].target], free[way[-2].target], free[way[-1].target], way[-1]

    # ---- Changing it ----

    def set_flag(self, payload: int, flag: Flag | None, truth: bool) -> None:
        if flag is None:
            raise DoesNotApply
        self.store(flag.store(self.heap, payload, truth))

    def set_size(self, address: int, size: int) -> None:
        """In the header or the footer at that address."""
        code, width = self.layout.size, self.layout.header.width
        word = code.set_in(self.heap.read(address, width), size)
        if code.of_block(word) != size:
            raise DoesNotApply
        self.store(Store(address, width, word))

    def wipe_header(self, payload: int) -> None:
        self.store(Store(self.layout.header_of(payload), self.layout.header.width, 0))

    def aim(self, link: Link, target: int) -> None:
        store = link.leading_to(target)
        if link.code.target(store.value, link.holder) != target:
            raise DoesNotApply
        self.store(store)

    def copy_word(self, source: int, address: int, size: int) -> None:
        self.store(Store(address, size, self.original.read(source, size)))

    def write_block(self, old: Block, new: Block) -> None:
        """With the header and the links that `old` had, as far as they suit it."""
        for offset in range(self.layout.start, 0, 4):
            self.copy_word(old.payload + offset, new.payload + offset, 4)
        self.set_size(self.layout.header_of(new.payload), new.size)
        if new.free != old.free:
            self.set_flag(new.payload, self.layout.used, not new.free)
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
                self.set_flag(at, flag, truth)
                self.store(*(s for other in above for s in layout.footer_store(self.heap, other)))

    def replace(self, *changes: tuple[Block, Block]) -> None:
        """Each pair is a block, and what it becomes: it may move, or change its size or state."""
        if any(new.size < self.layout.least for _, new in changes):
            raise DoesNotApply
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
        ids = {payload.address: block for block, payload in self.original.live.items()}
        for old, new in changes:
            block, room = ids.get(old.payload, 1 + max(ids.values())), self.layout.room_in(new)
            asked = self.heap.live.pop(block, Payload(0, room)).size
            if not new.free:
                self.heap.live[block] = Payload(new.payload, min(asked, room))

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
