"""A copy of a sound heap that is being spoiled, with the stores that would do the same for real.

The edits keep true whatever they can, so that only the one invariant breaks. A checker then gets
no credit for a kind of damage that it stumbles on by way of another.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..heap.state import Payload
from ..heap.layout import Block, Flag, Link, LinkCode, Store
from ..heap.recording import Event, Kind
from .sound_layout import longest_chain
from .survey import Sound, Survey

CHAIN_LEAST = 3  # blocks: a first, a middle and a last


class Unfit(Exception):
    """This layout, or this heap, has no place for that damage."""


def word_for(code: LinkCode, target: int, holder: int) -> int:
    steps, rest = divmod(target - code.base - holder * code.relative, code.unit)
    if rest:
        raise Unfit
    word: int = steps % (1 << 8 * code.width)
    return word


class Draft:
    def __init__(self, survey: Survey, sound: Sound) -> None:
        self.survey, self.layout = survey, survey.layout
        self.requests, self.sound, self.heap = sound.requests, sound.heap, sound.heap.copy()
        self.blocks = self.layout.blocks(self.heap)
        self.stores: list[Store] = []
        self.wrong: list[int] = []  # the addresses of the words to point at
        self.name = self.heap.machine.name

    def store(self, address: int, size: int, value: int) -> None:
        self.stores.append(Store(address, size, value))
        self.heap.apply(Event(Kind.STORE, (), address, size, 0, value, b"", 0, 0))

    # ---- Finding a place ----

    def rows(self, pattern: str) -> Iterator[list[Block]]:
        """Neighbours whose states spell the pattern, in `a` for allocated and `f` for free."""
        for first in range(len(self.blocks)):
            row = self.blocks[first : first + len(pattern)]
            touch = all(low.payload + low.size == high.payload for low, high in zip(row, row[1:]))
            if touch and "".join("af"[block.free] for block in row) == pattern:
                yield row

    def row(self, pattern: str) -> list[Block]:
        for row in self.rows(pattern):
            return row
        raise Unfit

    def link_of(self, block: Block, names: Sequence[str]) -> Link:
        for link in self.layout.links_of(self.heap, block):
            if link.name in names:
                return link
        raise Unfit

    def chain(self) -> list[Block]:
        path = longest_chain(self.layout, self.heap, self.blocks)
        if len(path) < CHAIN_LEAST:
            raise Unfit
        return path

    # ---- Tags ----

    def header_of(self, payload: int) -> int:
        return payload + self.layout.header.offset

    def set_flag(self, payload: int, flag: Flag | None, truth: bool) -> None:
        if flag is None:
            raise Unfit
        if flag.read(self.heap, payload) != truth:
            word = flag.field.read(self.heap, payload) ^ 1 << flag.bit
            self.store(payload + flag.field.offset, flag.field.width, word)

    def set_size(self, address: int, size: int) -> None:
        """In the header or the footer at that address."""
        code, width = self.layout.size, self.layout.header.width
        word = self.heap.read(address, width)
        word += (size - code.of_block(word)) // code.unit << code.shift
        if word < 0 or code.of_block(word) != size:
            raise Unfit
        self.store(address, width, word)

    def copy_to_footer(self, block: Block) -> None:
        if (footer := self.layout.footer_of(block)) is not None:
            header = self.layout.header.read(self.heap, block.payload)
            self.store(footer, self.layout.header.width, header & self.survey.footer_bits)

    def write_block(self, like: Block, new: Block) -> None:
        """With the header and the links that `like` had, as far as they suit it."""
        for offset in range(self.layout.start, 0, 4):
            self.store(new.payload + offset, 4, self.sound.read(like.payload + offset, 4))
        self.set_size(self.header_of(new.payload), new.size)
        if new.free != like.free:
            self.set_flag(new.payload, self.layout.used, not new.free)
        self.copy_to_footer(new)
        for link in self.layout.links_of(self.sound, like) if new.payload != like.payload else ():
            moved = link._replace(address=link.address - like.payload + new.payload)
            self.store(moved.address, link.size, self.sound.read(link.address, link.size))
            if link.target:
                self.aim(moved._replace(holder=new.payload), link.target)

    def tell_the_blocks_above(self) -> None:
        """Makes true every header's bits for the block below, the epilogue's too."""
        layout, by_payload = self.layout, {block.payload: block for block in self.blocks}
        ends = [end - (layout.tail or 0) for _, end in self.heap.regions() if layout.epilogue]
        for block in self.blocks:
            above, before = block.payload + block.size, len(self.stores)
            if layout.below_used and (above in by_payload or above in ends):
                self.set_flag(above, layout.below_used, not block.free)
                if layout.below_least:
                    self.set_flag(above, layout.below_least, block.size == layout.least)
            if len(self.stores) > before and above in by_payload:
                self.copy_to_footer(by_payload[above])

    def replace(self, *changes: tuple[Block, Block]) -> None:
        """Each pair is a block, and what it becomes: it may move, or change its size or state."""
        if any(new.size < self.layout.least for _, new in changes):
            raise Unfit
        moves = {old.payload: new.payload for old, new in changes if old.payload != new.payload}
        self.blocks = sorted(dict(changes).get(block, block) for block in self.blocks)
        for old, new in changes:
            self.write_block(old, new)
        for link in self.layout.links(self.heap, self.blocks):
            if link.target in moves:
                self.aim(link, moves[link.target])
        self.tell_the_blocks_above()
        self.move_payloads(changes)

    def move_payloads(self, changes: Sequence[tuple[Block, Block]]) -> None:
        """Only in our own record, for the rules and the drawings: a checker cannot know them."""
        live = self.heap.live
        ids = {payload.address: block for block, payload in self.sound.live.items()}
        for old, new in changes:
            block = ids.get(old.payload, 1 + max(self.sound.live))
            room = (self.layout.footer_of(new) or new.start + new.size) - new.payload
            asked = live.pop(block, Payload(0, room)).size
            if not new.free:
                live[block] = Payload(new.payload, min(asked, room))

    # ---- Links ----

    def aim(self, link: Link, target: int) -> None:
        codes = {link.holder + field.offset: field.code for field in self.layout.link_fields}
        codes.update((root.address, root.code) for root in self.layout.roots)
        self.store(link.address, link.size, word_for(codes[link.address], target, link.holder))

    def unlink(self, block: Block) -> None:
        """Gives it the links of a block that is alone on a list."""
        ends = [x for x in self.layout.links(self.sound) if x.holder and not x.target]
        for link in list(self.layout.links_of(self.heap, block)):
            end = next((other for other in ends if other.name == link.name), None)
            if link.name in ("above", "below"):
                continue
            if end:
                self.store(link.address, link.size, self.sound.read(end.address, end.size))
            else:
                self.aim(link, block.payload)


def shifted(block: Block, by: int = 0, grown: int = 0) -> Block:
    return Block(block.payload + by, block.start + by, block.size + grown, block.free)
