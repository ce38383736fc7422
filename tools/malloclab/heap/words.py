"""Says what a word is at one moment, and puts that into words for people.

Everything that draws or describes a heap asks here, so that no two commands can disagree.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from .layout import NEIGHBOURS, Block, Field, Layout, Link
from .recording import Event, Kind, Step
from .state import Heap, Payload

TAGS = ("header", "footer", "prologue", "epilogue")
LINKS = ("link", "head", "pointer")

# For the roles whose own names would tell a student too little.
PLAIN_NAMES = {
    "head": "list head",
    "stale": "free space",
    "unwritten": "unused space",
    "beyond": "beyond the heap",
    "other": "allocator's data",
}

WORD_MAX = 8  # bytes; anything longer is a stretch, and has no value

# A block's words are set within this many stores of each other. Older stores are a copy's.
WAITING_MAX = 8


class Word(NamedTuple):
    """Its role says what belongs at its address, and its text what is really there.

    The roles are those in TAGS and LINKS, and:
      payload    the program's
      padding    the rest of an allocated block
      stale      in a free block, and left from an earlier use
      unwritten  nothing was ever stored there
      beyond     past the end of the heap
      variable   a static variable that is not one of LINKS
      other      the allocator stored it, and the layout does not say why
    """

    address: int
    size: int
    role: str
    name: str  # such as "header", "next link" or "list head"; Machine.name has a variable's name
    block: Block | None = None  # that it is in
    value: int | None = None  # None for a stretch, or if the allocator did not store it
    text: str = ""  # such as "0x21", "heap+0x80", "NULL", "never written" or "24 bytes"
    meaning: str = ""  # such as "size 32, allocated" or "the block at heap+0x80"
    brief: str = ""  # for a small box: a tag's "32/1" (see Layout.key), or where a link leads
    target: int = 0  # the payload that a link names, or the address in any other pointer

    def __str__(self) -> str:
        return f"{self.name} {self.text}" + (f": {self.meaning}" if self.meaning else "")


class Words:
    """The words of one heap. It may be damaged, or in the middle of a request.

    Make a new one after the heap has changed.
    """

    def __init__(
        self,
        layout: Layout | None,
        heap: Heap,
        blocks: Sequence[Block] | None = None,
        place: Callable[[int], str] | None = None,
    ) -> None:
        """`blocks`, in address order, overrides the headers. `place` names an address."""
        self.layout, self.heap, self.machine = layout, heap, heap.machine
        self.place = place or heap.machine.name
        if blocks is None:
            blocks = layout.blocks_despite_damage(heap) if layout else []
        self.blocks, self.payloads = blocks, heap.payloads()

    # ---- Where things are ----

    def block_at(self, address: int) -> Block | None:
        start = self.layout.start if self.layout else 0
        index = bisect.bisect_left(self.blocks, (address - start + 1,)) - 1
        return self.blocks[index] if index >= 0 and address < self.blocks[index].end else None

    def payload_at(self, address: int) -> Payload | None:
        """The one that is being freed or moved is the allocator's wherever it has stored."""
        index = bisect.bisect_left(self.payloads, (address + 1,)) - 1
        if index < 0 or address >= sum(self.payloads[index]):
            return None
        payload = self.payloads[index]
        is_reused = payload.address == self.heap.argument and self.heap.stored(address)
        return None if is_reused else payload

    def words_of(self, block: Block) -> Iterator[Word]:
        """Its tags and its links."""
        layout, heap = self.layout, self.heap
        assert layout
        yield self.tag("header", layout.header_of(block.payload), block)
        if layout.used and (field := layout.used.field) != layout.header:
            yield self.tag("header", block.payload + field.offset, block, field)
        # A block that malloc has marked as allocated may still be waiting to leave its list.
        is_unreturned = heap.in_request and self.payload_at(block.payload) is None
        footer = layout.footer_of(block) if block.is_sized else None
        for link in layout.links_of(heap, block._replace(free=block.free or is_unreturned)):
            if block.free or link.name in NEIGHBOURS or heap.stored(link.address):
                yield self.link(link, block)
        if footer is not None:
            yield self.tag("footer", footer, block)

    @cached_property
    def outer(self) -> dict[int, Word]:
        """The tags and the links that are in no block."""
        if not (layout := self.layout):
            return {}
        words = [self.link(link, None) for link in layout.root_links(self.heap)]
        for start, end in self.heap.regions():
            prologue = (start + offset for offset in layout.prologue)
            words += (self.tag("prologue", at, None) for at in prologue if at < end)
            if layout.epilogue:
                words.append(self.tag("epilogue", layout.header_of(layout.last_payload(end)), None))
        return {word.address: word for word in words}

    def all(self, blocks: Sequence[Block] | None = None) -> list[Word]:
        """In address order: every tag and link, or only these blocks' and those in no block."""
        chosen = self.blocks if blocks is None else blocks
        inner = {word.address: word for block in chosen for word in self.words_of(block)}
        words = {**self.outer, **inner}
        return [words[at] for at in sorted(words) if self.payload_at(at) is None]

    def at(self, address: int, size: int = 0) -> Word:
        """With no size, a tag or a link has its own width, and another word a pointer's."""
        heap, block = self.heap, self.block_at(address)
        if self.payload_at(address):
            return self.plain("payload", address, size, block)
        inner = {word.address: word for word in self.words_of(block)} if block else {}
        if known := inner.get(address) or self.outer.get(address):
            is_whole = size in (0, known.size)
            return known if is_whole else self.plain(known.role, address, size, block, known.name)
        if self.machine.static_at(address):
            return self.plain("variable", address, size, None)
        if not heap.contains(address):
            role = "beyond"
        elif block and not block.free and address >= block.payload:
            role = "payload" if heap.result.address <= address < sum(heap.result) else "padding"
        elif not heap.stored(address) and not heap.filled(address):
            role = "unwritten"
        elif heap.filled(address) or (block and block.is_sized and address >= block.payload):
            role = "stale"
        else:
            role = "other"
        return self.plain(role, address, size, block)

    # ---- What they hold ----

    def plain(
        self, role: str, address: int, size: int, block: Block | None, name: str = ""
    ) -> Word:
        heap, size = self.heap, size or self.machine.pointer_size
        word = Word(address, size, role, name or PLAIN_NAMES.get(role, role), block)
        if size > WORD_MAX or (role == "payload" and not heap.stored(address)):
            return word._replace(text=f"{size} byte" if size == 1 else f"{size} bytes")
        if not heap.stored(address) and not self.machine.static_at(address):
            return word._replace(text="old payload" if heap.filled(address) else "never written")
        value = heap.read(address, size)
        in_heap = self.machine.in_heap(value)
        if size == self.machine.pointer_size and (in_heap or self.machine.static_at(value)):
            text = self.place(value) if in_heap else self.machine.value(value)
            return word._replace(value=value, text=text, target=value)
        return word._replace(value=value, text=f"{value:#x}")

    def tag(self, role: str, address: int, block: Block | None, field: Field | None = None) -> Word:
        """Reads the word as a tag. `field` is for a flag that is not in the size's word."""
        layout = self.layout
        assert layout
        field = field or layout.header
        word = self.plain(role, address, field.width, block)
        if word.value is None:
            return word._replace(brief="?")
        said, bits, unknown = [], [], 0
        if field == layout.header:
            is_empty = role == "epilogue" and layout.size.stored(word.value) == 0
            size = 0 if is_empty else layout.size.of_block(word.value)
            said, bits, unknown = [f"size {size}"], [size], word.value & ~layout.size.bits
        for flag, if_set, if_clear in layout.flags():
            if flag.field != field:
                continue
            is_set = word.value >> flag.bit & 1
            unknown &= ~(1 << flag.bit)
            if role != "footer" or is_set or layout.footer_flags >> flag.bit & 1:
                said.append(if_set if is_set else if_clear)
                bits.append(is_set)
        if unknown:
            said.append(f"other bits {unknown:#x}")
        meaning, brief = ", ".join(said), "/".join(map(str, bits))
        return word._replace(text=f"{word.value:#x}", meaning=meaning, brief=brief, target=0)

    def link(self, link: Link, block: Block | None) -> Word:
        role, name = ("link", f"{link.name} link") if link.holder else (link.name, "")
        word = self.plain(role, link.address, link.size, block, name)
        if word.value is None:
            return word._replace(brief="?")
        if word.value == 0 and link.size == self.machine.pointer_size:
            word = word._replace(text="NULL")
        if not link.target:
            meaning = "the end of the list" if link.name in ("next", "head") else "no block"
            return word._replace(meaning=meaning, brief="end", target=0)
        if not self.heap.contains(link.target - 1):  # a rover may rest just past the epilogue
            return word._replace(meaning="leads outside the heap", brief=word.text, target=0)
        leads = self.place(link.target)
        meaning = "" if link.target == word.value else f"leads to {leads}"
        return word._replace(meaning=meaning, brief=leads, target=link.target)


def word_at(
    layout: Layout | None, heap: Heap, address: int, size: int = 0, known: Sequence[Block] = ()
) -> Word:
    """One word. In mid-request pass the blocks from before it: then only a few are walked."""
    near = layout.blocks_near(heap, address, known) if layout and known else None
    return Words(layout, heap, near).at(address, size)


def stored_words(
    layout: Layout | None, heap: Heap, step: Step, most: int = -1, known: Sequence[Block] = ()
) -> dict[int, Word]:
    """The tag or link that each of the first `most` stores wrote, by the store's `order`.

    A request sets its words in any order, and a footer is not one until its header says so. So a
    store is known by the first role that its word has afterwards. `heap` is as it was before the
    step, and is taken through its events; call `heap.finish` next. `known` has its blocks.
    """
    known = known or (layout.blocks_despite_damage(heap) if layout else [])
    found: dict[int, Word] = {}
    waiting: dict[int, Event] = {}
    heap.begin(step)
    for event in step.events:
        heap.apply(event)
        if event.kind != Kind.STORE or most == 0:
            continue
        most -= 1
        waiting.pop(event.address, None)
        waiting[event.address] = event
        for store in list(waiting.values())[-WAITING_MAX:]:
            word = word_at(layout, heap, store.address, store.size, known)
            # More likely a tag, written before the block below has shrunk.
            is_wild = word.role == "link" and not word.target and word.brief != "end"
            if word.role in (*TAGS, *LINKS) and not is_wild:
                found[waiting.pop(store.address).order] = word
    return found
