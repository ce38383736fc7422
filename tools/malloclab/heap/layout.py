"""A learned layout, and the blocks, links and words that it finds in a heap.

A block is known by its payload's address, and every offset here counts from there.
"""

from __future__ import annotations

import bisect
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from .state import Heap

# A merge can reach this many blocks down, so a request has not moved the header below those.
MERGED_BELOW = 2

ONWARD = ("next", "left", "right")  # the links that lead away from a head
BACKWARD = ("prev", "parent")
NEIGHBOURS = ("above", "below")  # in memory; every block has these, and not only a free one
ROOT_NAMES = {True: "head", False: "pointer"}


class Store(NamedTuple):
    address: int
    size: int
    value: int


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
        word = heap.read(payload + self.field.offset, self.field.width)
        return word >> self.bit & 1 == self.set_if_true

    def set_in(self, word: int, truth: bool) -> int:
        return word & ~(1 << self.bit) | (truth == self.set_if_true) << self.bit

    def store(self, heap: Heap, payload: int, truth: bool) -> Store:
        word = self.set_in(self.field.read(heap, payload), truth)
        return Store(payload + self.field.offset, self.field.width, word)


class SizeCode(NamedTuple):
    """How a header's word gives the distance from one block to the next."""

    mask: int
    shift: int = 0
    unit: int = 1
    extra: int = 0  # bytes that the stored size leaves out
    rounding: int = 1  # if the word holds the request itself: a block's size is a multiple of this

    @property
    def bits(self) -> int:
        return self.mask >> self.shift << self.shift

    def stored(self, word: int) -> int:
        return ((word & self.mask) >> self.shift) * self.unit

    def of_block(self, word: int) -> int:
        size = self.stored(word) + self.extra
        return size + -size % self.rounding

    def set_in(self, word: int, size: int) -> int:
        return word & ~self.bits | max(size - self.extra, 0) // self.unit << self.shift


class LinkCode(NamedTuple):
    """How a word names a block: the payload is at base + word * unit."""

    width: int
    base: int
    unit: int = 1
    relative: bool = False  # it counts from the block that holds it, and may be negative

    def target(self, word: int, holder: int = 0) -> int:
        if self.relative and word >> 8 * self.width - 1:
            word -= 1 << 8 * self.width
        return self.base + word * self.unit + (holder if self.relative else 0)

    def word_for(self, target: int, holder: int) -> int:
        return (target - self.target(0, holder)) // self.unit & (1 << 8 * self.width) - 1


class LinkField(NamedTuple):
    name: str  # one of ONWARD, BACKWARD and NEIGHBOURS
    offset: int
    code: LinkCode

    @property
    def in_every_block(self) -> bool:
        return self.name in NEIGHBOURS

    @property
    def leads_on(self) -> bool:
        return self.name in ONWARD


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
    is_sized: bool = True  # if not, its header's size is impossible, and `size` is only the gap

    @property
    def end(self) -> int:
        return self.start + self.size


class Link(NamedTuple):
    address: int
    size: int
    name: str  # a LinkField's, or head or pointer
    holder: int  # the block that it is in, or 0
    target: int  # the payload that it names, or 0 at the end of a list
    code: LinkCode

    def leading_to(self, target: int) -> Store:
        return Store(self.address, self.size, self.code.word_for(target, self.holder))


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
    other_bits: tuple[int, ...] = ()  # that headers use, for something that was not learned
    least: int = 0
    footer: int | None = None  # its offset from the next block's payload
    footer_on_used: bool = False
    footer_on_least: bool = True
    footer_mask: int = 0  # the bits in which it must agree with the header
    footer_flags: int = 0  # the header's flag bits that footers have too
    prologue: tuple[int, ...] = ()  # its tags' offsets from the heap's start
    link_fields: list[LinkField] = field(default_factory=list)
    roots: list[Root] = field(default_factory=list)
    root_names: list[str] = field(default_factory=list)  # of the variables with heads in them
    ends: set[int] = field(default_factory=lambda: {0})  # values that end a list
    circular: bool = False
    unreliable: set[str] = field(default_factory=set)  # rules that this design need not keep

    def header_of(self, payload: int) -> int:
        return payload + self.header.offset

    def size_at(self, heap: Heap, payload: int) -> int:
        return self.size.of_block(heap.read(payload + self.header.offset, self.header.width))

    def is_end(self, heap: Heap, payload: int, end: int) -> bool:
        if self.tail is not None:
            return payload + self.tail >= end
        return payload > end or self.size_at(heap, payload) == self.size.of_block(0)

    def last_payload(self, end: int) -> int:
        """Where the epilogue's payload would be, in a region with this end."""
        return end - (self.tail or 0)

    def flags(self) -> list[tuple[Flag, str, str]]:
        """Every flag in use, with what it means when its bit is 1, and when it is 0."""
        known = [
            (self.used, "allocated", "free"),
            (self.below_used, "below allocated", "below free"),
            (self.below_least, "below smallest", "below not smallest"),
        ]
        known += [
            (Flag(self.header, bit, True), f"bit {bit} set", f"bit {bit} clear")
            for bit in self.other_bits
        ]
        return [(f, yes, no) if f.set_if_true else (f, no, yes) for f, yes, no in known if f]

    def key(self) -> str:
        """How to read a tag's brief form, such as "size/allocated"."""
        return "/".join(["size", *(yes for f, yes, _ in self.flags() if f.field == self.header)])

    def walk(self, heap: Heap, start: int, end: int) -> tuple[list[Block], int]:
        """The blocks of one region, and the payload's address at which the walk stopped."""
        live = set() if self.used else {payload.address for payload in heap.live.values()}
        blocks: list[Block] = []
        at = start + self.first
        while block := self.block(heap, at, end, live):
            blocks.append(block)
            at += block.size
        return blocks, at

    def block(self, heap: Heap, at: int, end: int, live: Container[int]) -> Block | None:
        """The one with this payload, unless the region ends there or its size is impossible."""
        size = self.size_at(heap, at)
        fits = 0 < size <= end - at - (self.tail or self.start)
        if not fits or size % 4 or self.is_end(heap, at, end):
            return None
        return Block(at, at + self.start, size, self.is_free(heap, at, live))

    def is_free(self, heap: Heap, payload: int, live: Container[int]) -> bool:
        return not self.used.read(heap, payload) if self.used else payload not in live

    def blocks(self, heap: Heap) -> list[Block]:
        """In address order, as far as the sizes make sense."""
        return [block for region in heap.regions() for block in self.walk(heap, *region)[0]]

    def walk_on(self, heap: Heap, at: int, end: int, known: Sequence[Block]) -> Iterator[Block]:
        """Past a header that cannot be right, it goes on at the next live or `known` block."""
        live, last = heap.payloads(), self.last_payload(end)
        in_use = set() if self.used else {payload.address for payload in live}
        while at < last:
            index = bisect.bisect_left(live, (at + 1,))
            above = (p.address for p in live[index : index + 2] if p.address != heap.argument)
            limit = min([last, *above])
            block = self.block(heap, at, end, in_use)
            is_stored = heap.stored(self.header_of(at))
            if not (block and is_stored and (limit == last or at + block.size <= limit)):
                if limit == last and self.is_end(heap, at, end):
                    return
                index = bisect.bisect_left(known, (at + 1,))
                limit = min([limit, *(other.payload for other in known[index : index + 1])])
                free = self.is_free(heap, at, in_use) if is_stored else not heap.filled(at)
                block = Block(at, at + self.start, limit - at, free, is_sized=False)
            yield block
            at += block.size

    def blocks_despite_damage(self, heap: Heap, known: Sequence[Block] = ()) -> list[Block]:
        """They cover the heap, whatever is in it. `known` has those of an earlier moment."""
        walks = (self.walk_on(heap, at + self.first, end, known) for at, end in heap.regions())
        return [block for walk in walks for block in walk]

    def blocks_near(self, heap: Heap, address: int, known: Sequence[Block]) -> list[Block]:
        """The few that lead up to an address. `known` has the blocks before this request."""
        start, end = next(((a, b) for a, b in heap.regions() if a <= address < b), (0, 0))
        index = bisect.bisect_left(known, (address - self.start + 1,)) - 1 - MERGED_BELOW
        at = max(known[index].payload if index >= 0 else 0, start + self.first)
        return list(takewhile(lambda b: b.start <= address, self.walk_on(heap, at, end, known)))

    def covers(self, heap: Heap) -> bool:
        """Whether every payload has a block of its own. In a slab, for one, it has not."""
        ends = {block.payload: block.end for block in self.blocks(heap)}
        return all(address + size <= ends.get(address, 0) for address, size in heap.live.values())

    def room_in(self, block: Block) -> int:
        """For a payload."""
        return (self.footer_of(block) or block.end) - block.payload

    def footer_store(self, heap: Heap, block: Block) -> list[Store]:
        """What makes its footer agree with its header, if it has one."""
        footer = self.footer_of(block)
        word = self.header.read(heap, block.payload) & (self.size.bits | self.footer_flags)
        return [] if footer is None else [Store(footer, self.header.width, word)]

    def footer_of(self, block: Block) -> int | None:
        if self.footer is None or not (block.free or self.footer_on_used):
            return None
        if block.size <= self.least and not self.footer_on_least:
            return None
        return block.payload + block.size + self.footer

    def link_at(self, heap: Heap, address: int, code: LinkCode, name: str, holder: int = 0) -> Link:
        word = heap.read(address, code.width)
        target = 0 if word in self.ends else code.target(word, holder)
        return Link(address, code.width, name, holder, target, code)

    def links_of(self, heap: Heap, block: Block) -> Iterator[Link]:
        for name, offset, code in self.link_fields:
            address = block.payload + offset
            if address + code.width <= block.end and (block.free or name in NEIGHBOURS):
                yield self.link_at(heap, address, code, name, block.payload)

    def root_links(self, heap: Heap) -> list[Link]:
        return [self.link_at(heap, at, code, ROOT_NAMES[head]) for at, code, head in self.roots]

    def heads(self, heap: Heap, is_head: bool = True) -> list[Link]:
        """Those that lead somewhere. Without `is_head`, the other roots that do."""
        return [
            self.link_at(heap, at, code, ROOT_NAMES[head])
            for at, code, head in self.roots
            if head == is_head and heap.read(at, code.width) not in self.ends
        ]

    def links(self, heap: Heap, blocks: Sequence[Block] | None = None) -> list[Link]:
        blocks = self.blocks(heap) if blocks is None else blocks
        return [*self.root_links(heap), *(x for b in blocks for x in self.links_of(heap, b))]

    def follow(self, heap: Heap, head: Link, blocks: Mapping[int, Block]) -> Iterator[Link]:
        """The head and each link after it, in order. `blocks` is by payload.

        It goes on only through free blocks, and through each only once.
        """
        pending, seen = [head], set()
        while pending:
            link = pending.pop()
            yield link
            block = blocks.get(link.target)
            if block and block.free and block not in seen:
                seen.add(block)
                pending += reversed([x for x in self.links_of(heap, block) if x.name in ONWARD])

    def lists(self, heap: Heap, blocks: Sequence[Block]) -> list[list[Link]]:
        """Those that are not empty: each is its head, and then its links."""
        free = {block.payload: block for block in blocks if block.free}
        return [list(self.follow(heap, x, free)) for x in self.heads(heap) if x.target in free]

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
            yield f"{'heads' if several else 'head'} in {' and '.join(self.root_names)}"

    def describe(self) -> str:
        tags = f"{self.header.width}-byte header"
        if self.start < self.header.offset or self.start < -self.header.width:
            tags = f"{-self.start}-byte header with the size at {self.header.offset}"
        if self.footer is not None:
            tags += " and footer" if self.footer_on_used else ", a footer on free blocks"
        parts = [tags]
        if self.size.rounding > 1:
            parts.append("the size in it is the payload's, and is not rounded up")
        elif self.size.extra:
            parts.append(f"the size leaves out {self.size.extra} bytes of tags")
        if self.size.unit > 1:
            parts.append(f"the size counts units of {self.size.unit} bytes")
        for flag, meaning, _ in self.flags():
            is_own_word = flag.field != self.header
            where = f"a flag at {flag.field.offset}" if is_own_word else f"bit {flag.bit}"
            meaning = meaning.replace("below ", "the block below is ").replace("small", "the small")
            is_known = flag.bit not in self.other_bits or is_own_word
            parts.append(f"{where} means {meaning}" if is_known else f"{where} is used too")
        return ", ".join([*parts, *self.describe_links()])

    def as_json(self) -> dict[str, object]:
        def flag(which: Flag | None) -> dict[str, object] | None:
            means = "allocated" if which and which.set_if_true else "free"
            return which and {"offset": which.field.offset, "bit": which.bit, "means": means}

        footers = "none" if self.footer is None else "all" if self.footer_on_used else "free"
        return {
            "description": self.describe(),
            "header_offset": self.header.offset,
            "header_bytes": self.header.width,
            "size_leaves_out": self.size.extra,
            "footers": footers,
            "flag": flag(self.used),
            "flag_for_block_below": flag(self.below_used),
            "links": [
                {"name": link.name, "offset": link.offset, "bytes": link.code.width}
                for link in self.link_fields
            ],
            "heads": self.root_names,
        }
