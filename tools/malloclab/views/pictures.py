"""A traced heap as a Picture for views/strips.py, with the tags and links that it holds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from .strips import Arc, Part, Picture
from ..heap.state import Heap
from ..heap.layout import Block, Flag, Layout, Link

# A prologue's tags are looked for in this many words before the first block.
PROLOGUE_WORDS = 2


def flags_of(layout: Layout) -> list[tuple[Flag, str]]:
    """Each with what it means when it is 1."""
    meanings = [
        (layout.used, "allocated", "free"),
        (layout.below_used, "below allocated", "below free"),
        (layout.below_least, "below smallest", "below larger"),
    ]
    return [(flag, true if flag.set_if_true else false) for flag, true, false in meanings if flag]


def tag_at(heap: Heap, layout: Layout, address: int, is_footer: bool = False) -> Part:
    """Its size and its bits as they are stored. A footer may keep fewer bits than a header."""
    payload = address - layout.header.offset
    bits = [
        flag.field.read(heap, payload) >> flag.bit & 1
        for flag, _ in flags_of(layout)
        if not is_footer or (flag.field == layout.header and layout.footer_mask >> flag.bit & 1)
    ]
    size = layout.size.stored(layout.header.read(heap, payload))
    text = "/".join(map(str, [size, *bits]))
    return Part(address - heap.start, layout.header.width, "tag", text)


def tags_of(heap: Heap, layout: Layout, blocks: Sequence[Block]) -> Iterator[Part]:
    for block in blocks:
        yield tag_at(heap, layout, block.payload + layout.header.offset)
        if (footer := layout.footer_of(block)) is not None:
            yield tag_at(heap, layout, footer, is_footer=True)
    for start, end in heap.regions():
        if layout.epilogue:
            yield tag_at(heap, layout, end - (layout.tail or 0) + layout.header.offset)
        first = start + layout.first + layout.start
        for address in range(first, start, -layout.header.width)[:PROLOGUE_WORDS]:
            address -= layout.header.width
            payload = address - layout.header.offset
            is_used = layout.used and layout.used.read(heap, payload)
            fits = address >= start and 0 < layout.size_at(heap, payload) <= first - start
            if fits and is_used and heap.stored(address):
                yield tag_at(heap, layout, address)


def variable_name(heap: Heap, layout: Layout, link: Link) -> str:
    """Where lists are rings around a variable, an offset into it would tell a reader nothing."""
    static = heap.machine.static_at(link.address)
    if static is None:
        return link.name
    is_ring = any(heap.machine.static_at(end) == static for end in layout.ends)
    return static.name if is_ring else heap.machine.name(link.address)


def arc_of(heap: Heap, layout: Layout, link: Link, starts: dict[int, int]) -> Arc:
    """`starts` has each block's offset, by its payload's address."""
    target = starts.get(link.target)
    if link.holder:
        word = Part(link.address - heap.start, link.size, "link")
        return Arc(link.name, word, target, is_wild=link.target != 0 and target is None)
    return Arc(variable_name(heap, layout, link), None, target)


def picture_of(heap: Heap, layout: Layout, blocks: Sequence[Block] | None = None) -> Picture:
    """For a heap whose sizes have been spoiled, pass the `blocks` that it had before."""
    blocks = layout.blocks(heap) if blocks is None else blocks
    starts = {block.payload: block.start - heap.start for block in blocks}
    links = layout.links(heap, blocks)
    arcs = list(dict.fromkeys(arc_of(heap, layout, link, starts) for link in links))
    payloads = [
        Part(address - heap.start, size, "payload", f"p{block}")
        for block, (address, size) in sorted(heap.live.items())
    ]
    return Picture(
        [Part(start - heap.start, end - start, "padding") for start, end in heap.regions()],
        [Part(b.start - heap.start, b.size, "free" if b.free else "padding") for b in blocks],
        [*payloads, *(arc.word for arc in arcs if arc.word), *tags_of(heap, layout, blocks)],
        arcs,
        "/".join(["size", *(meaning for _, meaning in flags_of(layout))]),
    )


def is_understood(heap: Heap, layout: Layout) -> bool:
    """Whether every payload has a block of its own. In a slab, for one, it has not."""
    ends = {block.payload: block.start + block.size for block in layout.blocks(heap)}
    return all(address + size <= ends.get(address, 0) for address, size in heap.live.values())
