"""A learned layout, and the blocks, links and words that it finds in a heap.

A block is known by its payload's address, and every offset here counts from there.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .state import Heap
from .recording import Machine

BLOCKS_MAX = 100_000


class Field(NamedTuple):
    offset: int
    width: int

    def read(self, heap: Heap, payload: int) -> int:
        return heap.read(payload + self.offset, self.width)


class Flag(NamedTuple):
    field: Field
    bit: int
    set_if_true: bool

    def read(self, heap: Heap, payload: int) -> bool:
        return bool(self.field.read(heap, payload) >> self.bit & 1) == self.set_if_true


class SizeCode(NamedTuple):
    """How a header's word gives the distance from one block to the next."""

    mask: int
    shift: int = 0
    unit: int = 1
    extra: int = 0  # bytes that the stored size leaves out

    def stored(self, word: int) -> int:
        return ((word & self.mask) >> self.shift) * self.unit

    def of_block(self, word: int) -> int:
        return self.stored(word) + self.extra


class LinkCode(NamedTuple):
    """How a word names a block: the payload is at base + word * unit."""

    width: int
    base: int
    unit: int = 1
    relative: bool = False  # it counts from the block that holds it, and may be negative

    def target(self, word: int, holder: int = 0) -> int:
        if self.relative and word >> 8 * self.width - 1:
            word -= 1 << 8 * self.width
        return self.base + word * self.unit + holder * self.relative


class LinkField(NamedTuple):
    name: str  # next, prev, left, right, parent; or, for a neighbour in memory, above or below
    offset: int
    code: LinkCode

    @property
    def in_every_block(self) -> bool:
        return self.name in ("above", "below")

    @property
    def leads_on(self) -> bool:
        return self.name in ("next", "left", "right")


class Root(NamedTuple):
    """A word outside the blocks that names one."""

    address: int
    code: LinkCode
    is_head: bool  # it names only free blocks; others may name any, as a rover does


class Block(NamedTuple):
    payload: int
    start: int
    size: int
    free: bool  # as its own tag says


class Link(NamedTuple):
    address: int
    size: int
    name: str  # a LinkField's, or head or pointer
    holder: int  # the block that it is in, or 0
    target: int  # the payload that it names, or 0 at the end of a list


class Word(NamedTuple):
    role: str  # header, footer, link, head, pointer, payload, padding or epilogue
    size: int


@dataclass
class Layout:
    header: Field
    size: SizeCode
    start: int = 0  # of the block's first byte
    first: int = 0  # where the first payload is, from the start of the heap or of a mapping
    tail: int | None = None  # from the end of the walk, taken as a payload, to the heap's end
    epilogue: bool = False
    used: Flag | None = None
    below_used: Flag | None = None
    below_least: Flag | None = None  # the block below has the least size
    least: int = 0
    footer: int | None = None  # its offset from the next block's payload
    footer_on_used: bool = False
    footer_on_least: bool = True
    footer_mask: int = 0  # the bits in which it must agree with the header
    link_fields: list[LinkField] = field(default_factory=list)
    roots: list[Root] = field(default_factory=list)
    root_names: list[str] = field(default_factory=list)
    ends: set[int] = field(default_factory=lambda: {0})  # values that end a list
    circular: bool = False
    unreliable: set[str] = field(default_factory=set)  # rules that a sound allocator broke
    is_calibrated: bool = False  # a sound allocator was seen to keep all the others

    def size_at(self, heap: Heap, payload: int) -> int:
        return self.size.of_block(self.header.read(heap, payload))

    def is_end(self, heap: Heap, payload: int, end: int) -> bool:
        if self.tail is not None:
            return payload + self.tail >= end
        return payload > end or self.size_at(heap, payload) == self.size.extra

    def walk(self, heap: Heap, start: int, end: int) -> tuple[list[Block], int]:
        """The blocks of one region, and the payload's address at which the walk stopped."""
        blocks: list[Block] = []
        live = {payload.address for payload in heap.live.values()}
        at = start + self.first
        while not self.is_end(heap, at, end) and len(blocks) < BLOCKS_MAX:
            size = self.size_at(heap, at)
            if size <= 0 or size % 4 or at + size + (self.tail or self.start) > end:
                break
            free = not self.used.read(heap, at) if self.used else at not in live
            blocks.append(Block(at, at + self.start, size, free))
            at += size
        return blocks, at

    def blocks(self, heap: Heap) -> list[Block]:
        """In address order, as far as the sizes make sense."""
        return [block for region in heap.regions() for block in self.walk(heap, *region)[0]]

    def footer_of(self, block: Block) -> int | None:
        if self.footer is None or not (block.free or self.footer_on_used):
            return None
        if block.size <= self.least and not self.footer_on_least:
            return None
        return block.payload + block.size + self.footer

    def links_of(self, heap: Heap, block: Block) -> Iterator[Link]:
        for link in self.link_fields:
            address, width = block.payload + link.offset, link.code.width
            fits = address + width <= block.start + block.size
            if fits and (block.free or link.in_every_block):
                word = heap.read(address, width)
                target = 0 if word in self.ends else link.code.target(word, block.payload)
                yield Link(address, width, link.name, block.payload, target)

    def root_links(self, heap: Heap) -> Iterator[Link]:
        for address, code, is_head in self.roots:
            word = heap.read(address, code.width)
            target = 0 if word in self.ends else code.target(word)
            yield Link(address, code.width, "head" if is_head else "pointer", 0, target)

    def links(self, heap: Heap, blocks: Sequence[Block] | None = None) -> list[Link]:
        blocks = self.blocks(heap) if blocks is None else blocks
        return [*self.root_links(heap), *(x for b in blocks for x in self.links_of(heap, b))]

    def roles(self, heap: Heap, blocks: Sequence[Block] | None = None) -> dict[int, Word]:
        """By address. A payload or a stretch of padding is one long word."""
        words = {}
        asked = dict(heap.live.values())
        blocks = self.blocks(heap) if blocks is None else blocks
        for block in blocks:
            footer = self.footer_of(block)
            if not block.free and block.payload in asked:
                used_end = block.payload + asked[block.payload]
                room = (footer or block.start + block.size) - used_end
                if room > 0:
                    words[used_end] = Word("padding", room)
            for part in (self.header, *([self.used.field] if self.used else [])):
                words[block.payload + part.offset] = Word("header", part.width)
            if footer is not None:
                words[footer] = Word("footer", self.header.width)
        for link in self.links(heap, blocks):
            words[link.address] = Word("link" if link.holder else link.name, link.size)
        for _, end in heap.regions() if self.epilogue else ():
            words[end - (self.tail or 0) + self.header.offset] = Word("epilogue", self.header.width)
        words.update({address: Word("payload", size) for address, size in asked.items()})
        return words

    def moved(self, old: Machine, new: Machine) -> Layout:
        """For another build of the same source, in which the statics are elsewhere."""

        def move(address: int) -> int:
            static = old.static_at(address)
            twin = next((s for s in new.statics if static and s.name == static.name), None)
            if static and twin:
                return address + twin.address - static.address
            return address + (new.heap_start - old.heap_start) * old.in_heap(address)

        def recode(code: LinkCode) -> LinkCode:
            from_heap = abs(code.base - old.heap_start) < 1 << 20
            return code._replace(base=code.base + (new.heap_start - old.heap_start) * from_heap)

        return replace(
            self,
            link_fields=[link._replace(code=recode(link.code)) for link in self.link_fields],
            roots=[Root(move(at), recode(code), is_head) for at, code, is_head in self.roots],
            ends=set(map(move, self.ends)),
        )

    def describe_flag(self, flag: Flag, true: str, false: str) -> str:
        where = f"bit {flag.bit}" if flag.field == self.header else f"a flag at {flag.field.offset}"
        return f"{where} means {true if flag.set_if_true else false}"

    def describe_links(self) -> Iterator[str]:
        for kind, neighbours in (("pointers to its neighbours", True), ("links", False)):
            links = [link for link in self.link_fields if link.in_every_block == neighbours]
            if links:
                code = links[0].code
                offsets = " and ".join(f"{link.offset:+} ({link.name})" for link in links)
                is_pointer = abs(code.base) < 4096 and not code.relative
                form = "" if is_pointer else f", as {code.width}-byte offsets"
                yield f"{kind} at {offsets}{form}"
        if self.circular:
            yield "circular lists"
        if self.root_names:
            several = sum(root.is_head for root in self.roots) > 1
            yield f"head{'s' * several} in {' and '.join(self.root_names)}"

    def describe(self) -> str:
        tags = f"{self.header.width}-byte header"
        if self.start < self.header.offset or self.start < -self.header.width:
            tags = f"{-self.start}-byte header with the size at {self.header.offset}"
        if self.footer is not None:
            tags += " and footer" if self.footer_on_used else ", a footer on free blocks"
        parts = [tags]
        if self.size.extra:
            parts.append(f"the size leaves out {self.size.extra} bytes of tags")
        if self.size.unit > 1:
            parts.append(f"the size counts units of {self.size.unit} bytes")
        if self.used:
            parts.append(self.describe_flag(self.used, "allocated", "free"))
        if self.below_used:
            below = "the block below is "
            parts.append(self.describe_flag(self.below_used, below + "allocated", below + "free"))
        if self.below_least:
            below = f"the block below has {self.least} bytes"
            parts.append(self.describe_flag(self.below_least, below, f"not that {below}"))
        return ", ".join([*parts, *self.describe_links()])

    def as_json(self) -> dict[str, object]:
        def flag(which: Flag | None, true: str, false: str) -> dict[str, object] | None:
            if which is None:
                return None
            means = true if which.set_if_true else false
            return {"offset": which.field.offset, "bit": which.bit, "means": means}

        footers = "none" if self.footer is None else "all" if self.footer_on_used else "free"
        return {
            "description": self.describe(),
            "header_offset": self.header.offset,
            "header_bytes": self.header.width,
            "size_leaves_out": self.size.extra,
            "footers": footers,
            "flag": flag(self.used, "allocated", "free"),
            "flag_for_block_below": flag(self.below_used, "allocated", "free"),
            "links": [
                {"name": link.name, "offset": link.offset, "bytes": link.code.width}
                for link in self.link_fields
            ],
            "heads": self.root_names,
        }
