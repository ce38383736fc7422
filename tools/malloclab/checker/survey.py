"""Sound heaps of one allocator, and what always holds in them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..heap.rules import violations
from ..heap.state import Heap, replay
from ..heap.layout import Block, Layout
from ..heap.probes import Trace, lessons
from ..heap.recording import Kind
from ..heap.tracer import Tracer, Watch
from .sound_layout import ONWARD, stages, wider_traces

# The checker sees the heap after every so many requests of a trace, and after its last.
SOUND_HEAPS_A_TRACE = 4

TAGS = ("header", "footer", "epilogue")

PREFIX_BYTES_MAX = 1 << 12  # before the first block, in which a prologue is looked for


class Sound(NamedTuple):
    """A heap that the allocator made, and the requests that it took."""

    requests: Trace
    heap: Heap


def lists_in(layout: Layout, heap: Heap, blocks: Sequence[Block]) -> list[list[Block]]:
    """The free blocks, grouped by which are linked to which."""
    groups = {block.payload: [block] for block in blocks if block.free}
    for link in layout.links(heap, blocks):
        one, other = groups.get(link.holder), groups.get(link.target)
        if link.name in ONWARD and one and other and one is not other:
            one += other
            groups.update((block.payload, one) for block in other)
    return list({id(group): group for group in groups.values()}.values())


def broken_rules(layout: Layout, heap: Heap) -> set[str]:
    """Many designs keep the heap's last block off the lists, or their least blocks."""
    blocks = layout.blocks(heap)
    excused = [*blocks[-1:], *(block for block in blocks if block.size <= layout.least)]
    return {
        violation.rule
        for violation in violations(layout, heap)
        if violation.rule != "unlisted"
        or not any(0 <= violation.address - block.start < block.size for block in excused)
    }


def keeps_lists(tracer: Tracer, layout: Layout, trace: Trace) -> bool:
    """Whether or not they were learned: apart from the tags, each free stores in a new place.

    It stores a new value too, which tells a link from a word that only marks a block as freed.
    """
    places: set[int] = set()
    values: set[int] = set()
    for step, heap in replay(tracer.record(trace, Watch.STORES)):
        if step.request.kind == "f":
            tags = {at for at, word in layout.roles(heap).items() if word.role in TAGS}
            stores = [s for s in step.stores if s.kind == Kind.STORE and s.address not in tags]
            stores = [store for store in stores if heap.machine.in_heap(store.address)]
            if {s.address for s in stores} <= places or {s.value for s in stores} <= values:
                return False
            places.update(store.address for store in stores)
            values.update(store.value for store in stores)
    return True


class Survey:
    """It sets `layout.unreliable`: a rule that the allocator does not keep is not asked for."""

    def __init__(self, tracer: Tracer, layout: Layout) -> None:
        self.tracer, self.layout = tracer, layout
        self.heaps: list[Sound] = []  # of which a checker must not complain
        self.footer_bits = layout.size.mask >> layout.size.shift << layout.size.shift
        self.spans: set[tuple[int, int]] = set()  # the least and largest size seen on one list
        self.prefix: dict[int, int] | None = None  # words before the first block that never change

        self.has_lists = bool(layout.root_names and layout.link_fields) or any(
            keeps_lists(tracer, layout, trace) for trace in stages()
        )

        layout.unreliable = set()
        broken = set()
        self.stages = []
        for trace in stages():
            broken |= self.watch(trace)
            self.stages.append(self.heaps[-1])
        for trace in (*lessons(), *wider_traces("af")):
            broken |= self.watch(trace)

        # Many a realloc leaves two free neighbours. A checker that says so has not erred.
        layout.unreliable = broken - {"size"}
        for trace in wider_traces("afr"):
            broken |= self.watch(trace, is_strict=True) & {"unmerged"}
        layout.unreliable = broken - {"size"}
        self.heaps.sort(key=lambda sound: len(sound.requests))
        self.stages = [sound for sound in self.stages if not broken_rules(layout, sound.heap)]

    def watch(self, trace: Trace, is_strict: bool = False) -> set[str]:
        """Returns the rules that its heaps break. With `is_strict`, such heaps are not kept."""
        recording = self.tracer.record(trace, Watch.STORES)
        if recording.failed or recording.cut_short:  # realloc may not be written yet
            return set()
        broken: set[str] = set()
        stride = max(1, len(trace) // SOUND_HEAPS_A_TRACE)
        for step, heap in replay(recording):
            rules = broken_rules(self.layout, heap)
            if "size" not in rules:  # or the layout does not cover this heap, as with a slab
                broken |= rules
                self.take_note(heap)
            is_due = step.index == 1 or (len(trace) - step.index) % stride == 0
            if step.index and is_due and not (is_strict and rules):
                self.heaps.append(Sound(trace[: step.index], heap.copy()))
        return broken

    def take_note(self, heap: Heap) -> None:
        layout, width = self.layout, self.layout.header.width
        blocks = layout.blocks(heap)
        for footer in filter(None, map(layout.footer_of, blocks)):
            self.footer_bits |= heap.read(footer, width)
        for group in lists_in(layout, heap, blocks):
            self.spans.add((min(b.size for b in group), max(b.size for b in group)))
        if not blocks:
            return
        start = heap.regions()[0][0]
        first = layout.first + layout.start
        if self.prefix is None:
            offsets = range(first - width, max(-1, first - PREFIX_BYTES_MAX), -width)
            self.prefix = {at: heap.read(start + at, width) for at in offsets}
        self.prefix = {
            at: word for at, word in self.prefix.items() if word == heap.read(start + at, width) > 0
        }
