"""The layout of a sound allocator.

explain learns it by votes, since its allocators are broken. A sound one allows no exception, so
what is wrong in the learned layout shows, and can be put right.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterator, Sequence

from ..heap.state import Heap, replay
from ..heap.layout import Block, Layout, Link
from ..heap.learning import learn_layout
from ..views.pictures import is_understood
from ..heap.probes import Trace, lessons, random_trace
from ..heap.recording import Recording
from ..heap.tracer import Tracer, Watch
from ..traces.trace import Request

# Payloads for the heaps that are spoiled. They fall in different size classes, and the larger ones
# pass by a design's slabs and caches.
STAGE_SIZES = (40, 600, 3000)
CLASS_RATIO = 12  # two sizes this far apart share no class in any usual scheme

ONWARD = ("next", "left", "right")


class Failed(Exception):
    """The allocator cannot serve short traces of malloc and free."""

    def __init__(self, recording: Recording) -> None:
        kind = recording.failure.kind.replace("_", " ") if recording.failure else "too slow"
        super().__init__(f"fails ({kind}) on a short trace of malloc and free")


def stage(sizes: Sequence[int], freed: Sequence[int]) -> Trace:
    return [*(Request("a", *pair) for pair in enumerate(sizes)), *(Request("f", i) for i in freed)]


def stages() -> Iterator[Trace]:
    """Three holes of one size and a row of live blocks; and holes of two sizes."""
    for size in STAGE_SIZES:
        yield stage([size] * 9, (1, 3, 5))
    for small in STAGE_SIZES:
        large = CLASS_RATIO * small
        yield stage([small, small, large + small, large, small], (1, 3))

    # A longer list, for a design that keeps one hole aside, and a request that passes all of it by.
    size = STAGE_SIZES[1]
    yield [*stage([size] * 9, (1, 3, 5, 7)), Request("a", 9, size + size // 20)]


def wider_traces(kinds: str) -> list[Trace]:
    chance = random.Random(kinds)
    return [random_trace(chance, 40, largest, kinds) for largest in (24, 100, 700, 9000, 70_000)]


def heaps_in(layout: Layout, recordings: Sequence[Recording]) -> Iterator[Heap]:
    """One object for each recording, changing."""
    for recording in recordings:
        yield from (heap for _, heap in replay(recording) if is_understood(heap, layout))


def correct_footers(layout: Layout, recordings: Sequence[Recording]) -> None:
    """Beyond a small payload, the footer of the free block that was there may live on."""
    for heap in heaps_in(layout, recordings) if layout.footer_on_used else ():
        footers = (layout.footer_of(block) for block in layout.blocks(heap) if not block.free)
        if any(footer and not heap.stored(footer) for footer in footers):
            layout.footer_on_used = False
            return


def longest_chain(layout: Layout, heap: Heap, blocks: Sequence[Block]) -> list[Block]:
    """The longest way along the links from a head: a list, or a path down a tree."""
    free = {block.payload: block for block in blocks if block.free}

    def longest(links: Iterator[Link], path: list[Block]) -> list[Block]:
        steps = [free[x.target] for x in links if x.target in free]
        paths = (longest(onward(block), [*path, block]) for block in steps if block not in path)
        return max(paths, key=len, default=path)

    def onward(block: Block) -> Iterator[Link]:
        return (x for x in layout.links_of(heap, block) if x.name in ONWARD)

    return longest((x for x in layout.root_links(heap) if x.name == "head"), [])


def correct_links(layout: Layout, staged: Sequence[Recording]) -> None:
    """Links that lead nowhere from a head were misread, and would be drawn and spoiled wrongly."""
    for heap in heaps_in(layout, staged):
        if len(longest_chain(layout, heap, layout.blocks(heap))) > 1:
            return
    if any(not link.in_every_block for link in layout.link_fields) or layout.root_names:
        layout.link_fields = [link for link in layout.link_fields if link.in_every_block]
        layout.roots, layout.root_names, layout.circular = [], [], False


def correct_heads(layout: Layout, recordings: Sequence[Recording]) -> None:
    """A head names the first block of a list at times, and never another block."""
    used, false = set(), set()
    for heap in heaps_in(layout, recordings):
        blocks = layout.blocks(heap)
        firsts = {block.payload for block in blocks if block.free}
        onward = {link.target for link in layout.links(heap, blocks) if link.name in ONWARD}
        if not layout.circular or 0 in onward:  # a ring through a sentinel has an end, and a tail
            firsts -= onward
        naming = [link for link in layout.root_links(heap) if link.target]
        used |= {link.address for link in naming}
        false |= {link.address for link in naming if link.target not in firsts}
    layout.roots = [
        root._replace(is_head=root.is_head and root.address not in false)
        for root in layout.roots
        if root.address in used
    ]


def correct_direction(layout: Layout, recordings: Sequence[Recording]) -> None:
    """In a ring both links look alike. `next` is the one that a search reads as it passes."""
    names = {link.offset: link.name for link in layout.link_fields}
    if not layout.circular or sorted(names.values()) != ["next", "prev"]:
        return
    passed: Counter[str] = Counter()
    for recording in recordings:
        for step, heap in replay(recording):
            stored = {store.address for store in step.stores}
            loaded = {load.address for load in step.loads}
            firsts = {
                link.target for link in layout.root_links(heap)
            }  # read to find the ring's end
            for block in layout.blocks(heap) if step.request.kind == "a" else ():
                links = list(layout.links_of(heap, block))
                if block.payload not in firsts and not any(
                    link.address in stored for link in links
                ):
                    passed.update(link.name for link in links if link.address in loaded)
    if passed["prev"] > passed["next"]:
        other = {"next": "prev", "prev": "next"}
        layout.link_fields = [link._replace(name=other[link.name]) for link in layout.link_fields]


def sound_layout(tracer: Tracer) -> Layout | None:
    """None if no layout fits. A broken allocator may have none either, but that raises Failed."""
    staged = list(stages())
    more = [*staged, *wider_traces("af")]
    recordings = [tracer.record(t, Watch.STORES | Watch.LOADS) for t in (*more, *lessons())]
    for recording in recordings:
        if recording.failed or recording.cut_short:
            raise Failed(recording)
    layout = learn_layout(tracer)
    if layout:
        correct_footers(layout, recordings)
        correct_direction(layout, recordings)
        correct_heads(layout, recordings)
        correct_links(layout, recordings[: len(staged)])
    return layout
