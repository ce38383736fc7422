"""A heap for the terminal, a row for each block, and for a page."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ..base.text import table
from ..heap.rules import state
from ..heap.state import Heap
from ..heap.layout import Block, Layout, Link
from ..views.pictures import picture_of, tag_at
from ..views.strips import heap_drawing

# Of a longer heap, such as one that a false alarm took many requests to reach, the start is shown.
ROWS_MAX = 16


class Exhibit(NamedTuple):
    layout: Layout
    heap: Heap
    blocks: Sequence[Block]
    wrong: Collection[int] = ()  # the addresses of words

    def marked(self, address: int, text: str) -> str:
        return f">>{text}<<" if address in self.wrong else text

    def tag(self, address: int | None, is_footer: bool = False) -> str:
        if address is None:
            return ""
        return self.marked(address, tag_at(self.heap, self.layout, address, is_footer).text)

    def link(self, link: Link) -> str:
        return self.marked(link.address, self.target(link) if link.target else "end")

    def target(self, link: Link) -> str:
        return self.heap.machine.name(link.target + self.layout.start)

    def prologue(self) -> list[int]:
        """Its words, if they are the wrong ones."""
        return sorted(at for at in self.wrong if at < self.blocks[0].start)

    def rows(self) -> Iterator[list[str]]:
        layout, name = self.layout, self.heap.machine.name
        yield ["block", "", "header", "footer" * (layout.footer is not None)] + [
            field.name for field in layout.link_fields
        ]
        if self.prologue():
            yield ["prologue", "", *map(self.tag, self.prologue()[:2])]
        for block in self.blocks[:ROWS_MAX]:
            tags = self.tag(block.payload + layout.header.offset), self.tag(
                layout.footer_of(block), True
            )
            links = {x.address - x.holder: x for x in layout.links_of(self.heap, block)}
            cells = (links.get(field.offset) for field in layout.link_fields)
            yield [name(block.start), state(block.free), *tags] + [
                self.link(link) if link else "" for link in cells
            ]
        if len(self.blocks) > ROWS_MAX:
            yield [f"({len(self.blocks) - ROWS_MAX} more)"]
        elif layout.epilogue:
            end = self.heap.regions()[0][1] - (layout.tail or 0)
            yield ["epilogue", "", self.tag(end + layout.header.offset)]

    def text(self) -> str:
        rows = list(self.rows())
        width = len(rows[0])
        lines = table([row + [""] * (width - len(row)) for row in rows], left=range(width))
        name = self.heap.machine.name
        heads = [x for x in self.layout.root_links(self.heap) if x.name == "head" and x.target]
        said = ", ".join(f"{name(x.address)} -> {self.target(x)}" for x in heads)
        return lines + (f"\nheads: {said}" if heads else "")

    def svg(self, title: str) -> str:
        picture = picture_of(self.heap, self.layout, self.blocks)
        tags = (tag_at(self.heap, self.layout, address) for address in self.prologue())
        picture.words += [tag for tag in tags if tag not in picture.words]
        picture.marks = {address - self.heap.start: "wrong" for address in self.wrong}
        return heap_drawing(picture, title, "#x").svg(in_page=True)
