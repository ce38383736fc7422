"""Heaps that one allocator really makes, and the facts about its design that hold in them."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from ..heap.layout import Block, Layout
from ..heap.lessons import all_lessons, failure_of, stages, wider_traces
from ..heap.probes import Trace, random_traces
from ..heap.recording import Kind
from ..heap.rules import rules_broken
from ..heap.state import Heap, replay
from ..heap.tracer import Tracer, Watch
from ..heap.words import TAGS, Words

# The checker is shown about this many heaps of each trace, evenly spaced, and its first.
HEAPS_A_TRACE = 4

# In these further traces with realloc, it is shown only the heaps that break a rule.
REALLOC_TRACES, REALLOC_TRACE_LENGTH = 20, 24


class ExampleHeap(NamedTuple):
    """A heap that the allocator made."""

    requests: Trace
    heap: Heap
    broken: frozenset[str]  # the rules that it breaks, by design or because of a bug


def lists_in(layout: Layout, heap: Heap) -> list[list[Block]]:
    """The blocks that each head leads to."""
    free = {block.payload: block for block in layout.blocks(heap) if block.free}
    lists = layout.lists(heap, list(free.values()))
    return [[free[link.target] for link in links if link.target in free] for links in lists]


def keeps_lists(tracer: Tracer, layout: Layout, trace: Trace) -> bool:
    """Whether or not they were learned: apart from the tags, each free stores in a new place.

    It stores a new value too, which tells a link from a word that only marks a block as freed.
    """
    places: set[int] = set()
    values: set[int] = set()
    for step, heap in replay(tracer.record(trace, Watch.STORES)):
        if step.request.kind == "f":
            words = Words(layout, heap)
            stores = [s for s in step.stores if s.kind == Kind.STORE and heap.contains(s.address)]
            stores = [store for store in stores if words.at(store.address).role not in TAGS]
            if {s.address for s in stores} <= places or {s.value for s in stores} <= values:
                return False
            places.update(store.address for store in stores)
            values.update(store.value for store in stores)
    return True


class Design:
    def __init__(self, tracer: Tracer, layout: Layout) -> None:
        self.tracer, self.layout = tracer, layout
        self.examples: list[ExampleHeap] = []  # to show to the checker unchanged
        self.spans: set[tuple[int, int]] = set()  # the smallest and largest size seen on one list
        self.broken_in: Counter[str] = Counter()  # how many heaps break each rule
        self.heap_count = 0
        self.failure = ""  # of a trace with realloc

        last = [self.watch(trace, HEAPS_A_TRACE) for trace in all_lessons()]
        self.stages = [example for example in last[: len(stages())] if example]  # to be damaged
        self.excusable = set(self.broken_in)  # rules that this design may not have
        for trace in wider_traces("afr"):
            self.watch(trace, HEAPS_A_TRACE)
        for trace in random_traces(REALLOC_TRACES, REALLOC_TRACE_LENGTH, "afr"):
            self.watch(trace, 0)
        if not self.failure:  # a realloc that works may skip a merge, but no other rule
            self.excusable |= {"unmerged"} & set(self.broken_in)
        self.examples.sort(key=lambda example: len(example.requests))

        lists = (blocks for stage in self.stages for blocks in lists_in(layout, stage.heap))
        self.knows_lists = any(len(blocks) > 1 for blocks in lists)
        self.has_lists = self.knows_lists or any(keeps_lists(tracer, layout, t) for t in stages())

    def watch(self, trace: Trace, count: int) -> ExampleHeap | None:
        """Keeps `count` heaps, and each that breaks rules in a new way. Returns the last kept."""
        recording = self.tracer.record(trace, Watch.STORES)
        if recording.failed or recording.cut_short:
            self.failure = self.failure or (failure_of(recording) if recording.failed else "")
            return None
        for step, heap in replay(recording):
            broken = frozenset(rules_broken(self.layout, heap))
            self.heap_count += 1
            self.broken_in.update({"size"} if "size" in broken else broken)
            sizes = ([block.size for block in each] for each in lists_in(self.layout, heap))
            self.spans.update((min(each), max(each)) for each in sizes)
            is_new = bool(broken) and all(broken != example.broken for example in self.examples)
            is_due = count and (len(trace) - step.index) % max(1, len(trace) // count) == 0
            if step.index and (is_new or is_due or (count and step.index == 1)):
                self.examples.append(ExampleHeap(trace[: step.index], heap.copy(), broken))
        return self.examples[-1]

    def bugs_in(self, example: ExampleHeap) -> set[str]:
        """The rules that this heap breaks, though most heaps keep them.

        If malloc and free give wrong sizes, the layout does not cover every heap, as with a slab.
        """
        if "size" in example.broken & self.excusable:
            return set()
        return {rule for rule in example.broken if 2 * self.broken_in[rule] < self.heap_count}
