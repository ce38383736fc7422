"""The one format in which a heap is drawn: text.py, svg.py and tools/pages/ all take a Frame.

A frame comes from a recording (`frame_of`), or from the driver's timeline (figure.py). It has
three layers of parts: the heap's regions, the blocks in them, and the words in those.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..heap.layout import Block
from ..heap.words import Word, Words


class Part(NamedTuple):
    """Its kind is one of:

    heap, unknown   a region; `unknown` if its blocks were not recognised
    used, free      a block
    anything else   a word's role. The texts are then those of heap/words.py.
    """

    offset: int  # from the start of the heap
    size: int
    kind: str
    brief: str = ""
    name: str = ""  # of a region or a block: what to call its bytes that are in no other part
    text: str = ""
    meaning: str = ""
    target: int | None = None  # the offset that a word leads to; for a block, its payload's
    variable: str = ""  # its name, if it is not in the heap

    @property
    def end(self) -> int:
        return self.offset + self.size

    @property
    def place(self) -> str:
        return self.variable or f"heap{self.offset:+#x}"

    def holds(self, offset: int) -> bool:
        return self.offset <= offset < self.offset + self.size


@dataclass
class Frame:
    regions: list[Part]
    blocks: list[Part]
    words: list[Part]
    tag_key: str = ""  # how to read a tag's `brief`, such as size/allocated
    marks: dict[int, str] = field(default_factory=dict)  # "wrong" or "ink", by offset

    def parts(self) -> list[Part]:
        return [*self.regions, *self.blocks, *self.words]


def word_part(word: Word, words: Words) -> Part:
    machine = words.machine
    return Part(
        word.address - machine.heap_start,
        word.size,
        word.role,
        word.brief,
        word.name,
        word.text,
        word.meaning,
        word.target - machine.heap_start if word.target else None,
        "" if machine.in_heap(word.address) else machine.name(word.address),
    )


def block_part(block: Block, origin: int, name: str) -> Part:
    """`name` is for the rest of an allocated block."""
    kind, name = ("free", "free space") if block.free else ("used", name)
    return Part(block.start - origin, block.size, kind, name=name, target=block.payload - origin)


def region_parts(words: Words) -> list[Part]:
    kind, name = ("heap", "not in a block") if words.layout else ("unknown", "")
    origin = words.heap.start
    return [Part(at - origin, end - at, kind, name=name) for at, end in words.heap.regions()]


def frame_of(
    words: Words, marks: Mapping[int, str] | None = None, shown: Iterable[Word] | None = None
) -> Frame:
    """`marks` is by address. `shown` has the words to draw, if not every tag and link."""
    origin = words.heap.start
    shown = words.all() if shown is None else list(shown)
    with_tags = {word.block for word in shown if word.role == "header"}
    payloads = [
        Part(address - origin, size, "payload", f"p{id_}", f"payload of id {id_}")
        for id_, (address, size) in words.heap.live.items()
    ]
    return Frame(
        region_parts(words),
        [block_part(b, origin, "padding" if b in with_tags else "overhead") for b in words.blocks],
        [*payloads, *(word_part(word, words) for word in shown)],
        words.layout.key() if words.layout else "",
        {address - origin: colour for address, colour in (marks or {}).items()},
    )
