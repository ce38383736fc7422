"""Works out an allocator's layout from what it stores during short traces.

This file learns the tags, and learning_links.py the links. `learn_layout` is the one entry point.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter

from ..running.cache import remembered
from .layout import Block, Field, Flag, Layout, SizeCode
from .learning_links import learn_links, widen_header
from .lessons import MAJORITY, PLURALITY, SIGN, Sample, all_lessons, commonest, mostly, thinned
from .recording import Kind, Recording
from .rules import rules_broken
from .state import Heap, replay
from .tracer import Tracer, Watch

HEADER_MAX = 64  # bytes before a payload that may be its header
PREFIX_MAX = 1 << 14  # bytes before the first block
PROLOGUE_MAX = 1 << 12  # of those, in which a prologue is looked for

WALKABLE = 0.15  # of all heaps, or there is no layout
FLAG_GAP = 0.55  # between how often a bit is set when its meaning holds, and when it does not
RARE_BIT = 0.01  # in a smaller share of the tags, a bit is damage and not a flag

SIZE_BITS = (1 << 48) - 1  # the highest bits may be flags
SIZE_CODES = [
    *(SizeCode(SIZE_BITS & ~flags) for flags in (7, 15, 3)),
    *(SizeCode(SIZE_BITS, shift, unit) for unit in (1, 16, 8, 4) for shift in (0, 1, 2, 3, 4)),
    *(SizeCode(SIZE_BITS, rounding=rounding) for rounding in (8, 16)),
]


# ---- Sizes ----


def header_fields(samples: Sequence[Sample]) -> list[Field]:
    """The words before a new payload that are usually stored as such, the nearest first."""
    votes: Counter[tuple[int, int]] = Counter()
    fresh = [(step.result, heap) for step, heap, _, _ in samples if step.result]
    for payload, heap in fresh:
        for address in range(payload - 4, payload - HEADER_MAX - 1, -4):
            store = heap.writer(address)
            if store and store.kind == Kind.STORE:
                votes[store.address - payload, store.size] += 1
            elif store and store.kind == Kind.COPY:
                votes[address - payload, 4] += 1
    usual = (Field(*place) for place, count in votes.items() if count >= PLURALITY * len(fresh))
    return sorted(usual, reverse=True)


def learn_size(samples: Sequence[Sample], fields: Sequence[Field]) -> Layout | None:
    """The header is the word that predicts the distance to the next payload."""
    neighbours = [
        (heap, low.address, high.address - low.address)
        for step, heap, _, _ in samples
        for live in [heap.payloads()]
        for low, high in zip(live, live[1:])
        if step.result in (low.address, high.address)
        and high.address - low.address - low.size < 2 * HEADER_MAX
    ]
    best, most = None, PLURALITY * len(neighbours)
    for field in fields if neighbours else ():
        seen = Counter((field.read(heap, at), distance) for heap, at, distance in neighbours)
        for code in SIZE_CODES if most < len(neighbours) else ():
            mask = code.mask & (1 << 8 * field.width - 2) - 1
            code = code._replace(mask=mask, extra=-field.offset if code.rounding > 1 else 0)
            misses: defaultdict[int, int] = defaultdict(int)
            for (word, distance), count in seen.items():
                misses[distance - code.of_block(word)] += count
            miss, count = max(misses.items(), key=itemgetter(1))
            sizes = (distance for word, distance in seen if distance - code.of_block(word) == miss)
            if count > most and 0 <= miss <= HEADER_MAX and len(set(sizes)) >= 4:
                code = code._replace(extra=code.extra + miss)
                best, most = Layout(field, code, field.offset), count
    return best


def first_payloads(layout: Layout, samples: Sequence[Sample]) -> Iterator[int]:
    """Where a walk must start to reach a trace's first payload past one free block at most."""
    for step, heap, _, _ in samples:
        start = next((start for start, end in heap.regions() if start <= step.result < end), None)
        if step.number == 0 and start is not None:
            below = (
                at
                for at in range(start, min(step.result, start + PREFIX_MAX), 4)
                if heap.stored(layout.header_of(at))
                and at + layout.size_at(heap, at) == step.result
                and step.result - at > 2 * HEADER_MAX  # or it is a prologue
            )
            yield next(below, step.result) - start


def learn_ends(layout: Layout, samples: Sequence[Sample]) -> None:
    layout.first = commonest(first_payloads(layout, samples), 0) or 0
    stops = [
        (heap, end, layout.walk(heap, start, end)[1])
        for step, heap, _, _ in samples
        for start, end in heap.regions()
        if (step.number or 0) < 3
    ]
    tail = commonest((end - stop for _, end, stop in stops), MAJORITY)
    if tail is not None and tail <= HEADER_MAX:
        layout.tail = tail
        votes = (heap.stored(layout.header_of(end - tail)) for heap, end, _ in stops)
        layout.epilogue = mostly(votes, SIGN)


def walked(layout: Layout, samples: Sequence[Sample]) -> list[Sample]:
    """Those in which a walk finds every live payload, with their blocks."""
    found = (sample._replace(blocks=layout.blocks(sample.heap)) for sample in samples)
    return [s for s in found if s.blocks and s.live <= {block.payload for block in s.blocks}]


# ---- Flags and footers ----


def learn_flag(
    fields: Sequence[Field], cases: Sequence[tuple[Heap, int, bool]], *taken: Flag | None
) -> Flag | None:
    """The bit that best tells the true cases from the false ones."""
    best, widest = None, FLAG_GAP
    trues = sum(truth for _, _, truth in cases)
    if trues in (0, len(cases)):
        return None
    for field in fields:
        words = Counter((field.read(heap, at), truth) for heap, at, truth in cases)
        for bit in (0, 1, 2, 3, 8 * field.width - 1, 8 * field.width - 2):
            gap = sum(
                count / trues if truth else -count / (len(cases) - trues)
                for (word, truth), count in words.items()
                if word >> bit & 1
            )
            if abs(gap) > widest and all(not f or f[:2] != (field, bit) for f in taken):
                best, widest = Flag(field, bit, gap > 0), abs(gap)
    return best


def learn_flags(layout: Layout, samples: Sequence[Sample], fields: Sequence[Field]) -> None:
    own = [(s.heap, b.payload, b.payload in s.live) for s in samples for b in s.blocks]
    pairs = [(s, *pair) for s in samples for pair in zip(s.blocks, s.blocks[1:])]
    layout.used = learn_flag(fields, own)
    if layout.used:
        layout.start = min(layout.start, layout.used.field.offset)
    near = [field for field in fields if field.offset >= layout.start]
    # Only in live blocks: a free one is never above another, so its own bit would predict it.
    below = [(s.heap, b.payload, a.payload in s.live) for s, a, b in pairs if b.payload in s.live]
    layout.below_used = learn_flag(near, below, layout.used)
    if layout.below_used:
        least = [(s.heap, high.payload, low.size == layout.least) for s, low, high in pairs]
        flag = learn_flag([layout.header], least, layout.used, layout.below_used)
        layout.below_least = flag if flag and not layout.size.mask >> flag.bit & 1 else None


def writes_footers(layout: Layout, samples: Sequence[Sample], footer: int) -> bool:
    """As it hands a block out. A footer that is only there may be left from a free block."""
    votes = (
        any(
            0 <= block.payload + block.size + footer - store.address < store.size
            and (store.kind == Kind.COPY or layout.size.of_block(store.value) == block.size)
            for store in step.stores
        )
        for step, heap, _, blocks in samples
        for block in blocks
        if block.payload == step.result
    )
    return mostly(votes, PLURALITY)


def learn_footer(layout: Layout, samples: Sequence[Sample]) -> None:
    header, mask = layout.header, layout.size.mask
    blocks = [(s.heap, b, b.payload in s.live) for s in samples for b in s.blocks]

    def agrees(heap: Heap, block: Block, offset: int, bits: int) -> bool:
        at, word = block.payload + block.size + offset, header.read(heap, block.payload)
        return heap.stored(at) and not bits & (heap.read(at, header.width) ^ word)

    def share(chosen: Sequence[tuple[Heap, Block]], offset: int, bits: int = mask) -> float:
        return sum(agrees(heap, block, offset, bits) for heap, block in chosen) / (len(chosen) or 1)

    free = [(heap, b) for heap, b, live in blocks if not live and b.size > layout.least]
    least = [(heap, b) for heap, b, live in blocks if not live and b.size == layout.least]
    used = [(heap, block) for heap, block, live in blocks if live]
    offsets = range(layout.start - 4, layout.start - 32, -4)
    footer = max(offsets, key=lambda offset: share(free[:100] + used[:100], offset))
    if max(share(free, footer), share(used, footer)) < SIGN:
        return
    layout.footer, layout.footer_mask = footer, mask
    layout.footer_on_used = writes_footers(layout, samples, footer)
    layout.footer_on_least = layout.footer_on_used or share(least, footer) > PLURALITY
    if layout.used and layout.used.field == header:
        with_flag = mask | 1 << layout.used.bit
        kinds = [free, used] if layout.footer_on_used else [free]
        if all(share(kind, footer, with_flag) >= SIGN * share(kind, footer) for kind in kinds):
            layout.footer_mask = with_flag


def learn_other_bits(layout: Layout, samples: Sequence[Sample]) -> None:
    """Whatever their meaning: the bits beside the size that headers and footers really use."""
    width, blocks = layout.header.width, [(s.heap, block) for s in samples for block in s.blocks]

    def bits_in(tags: Sequence[tuple[Heap, int]]) -> list[int]:
        words = Counter(heap.read(at, width) & ~layout.size.bits for heap, at in tags)
        counts = (sum(n for word, n in words.items() if word >> b & 1) for b in range(8 * width))
        return [bit for bit, count in enumerate(counts) if count > RARE_BIT * len(tags)]

    known = [flag.bit for flag, _, _ in layout.flags() if flag.field == layout.header]
    in_headers = bits_in([(heap, layout.header_of(block.payload)) for heap, block in blocks])
    layout.other_bits = tuple(bit for bit in in_headers if bit not in known)
    footers = [(heap, at) for heap, b in blocks if (at := layout.footer_of(b)) and heap.stored(at)]
    layout.footer_flags = layout.footer_mask & ~layout.size.mask
    layout.footer_flags |= sum(1 << bit for bit in bits_in(footers))


def prologue_in(layout: Layout, heap: Heap) -> tuple[int, ...]:
    """Its tags say allocated, and one of them is next to the first block or leads to it.

    A word like that one is its other tag, which a size of 0 would not lead to.
    """
    header, first, start = layout.header, layout.first + layout.start, heap.regions()[0][0]
    offsets = range(first - header.width, max(-1, first - PROLOGUE_MAX), -header.width)
    words = {
        at: word
        for at in offsets
        if (word := heap.read(start + at, header.width))
        and not layout.is_free(heap, start + at - header.offset, ())
    }

    def is_tag(offset: int, size: int) -> bool:
        is_footer = offset + header.width == first and size <= first
        return is_footer or offset - header.offset + size == layout.first

    tags = {word for at, word in words.items() if is_tag(at, layout.size.of_block(word))}
    return tuple(sorted(at for at, word in words.items() if word in tags))


# ---- The whole layout ----


def learn_layout(tracer: Tracer) -> Layout | None:
    """None unless the heap's blocks lie end to end, each with its size in a header."""

    def learn() -> tuple[Layout | None, bool]:
        """A lesson that took too long may get further under another command's limit."""
        recordings = [tracer.record(trace, Watch.STORES) for trace in all_lessons()]
        return learned_layout(tracer, recordings), all(r.log.end != "timeout" for r in recordings)

    inputs = tracer.heap_limit, tracer.machine.heap_start
    layout, _ = remembered(tracer.program, learn, "layout", *inputs, keep=itemgetter(1))
    return layout


def learned_layout(tracer: Tracer, recordings: Sequence[Recording]) -> Layout | None:
    samples = [
        Sample(step, heap.copy(), {payload.address for payload in heap.live.values()})
        for recording in recordings
        for step, heap in replay(recording)
        if step.result or not (recording.failed and step is recording.steps[-1])
    ]
    fields = header_fields(samples)
    if not (layout := learn_size(samples, fields)):
        return None
    learn_ends(layout, samples)
    usable = walked(layout, samples)
    if len(usable) < WALKABLE * len(samples):
        return None
    some, start = thinned(usable), layout.start
    layout.least = min(block.size for sample in usable for block in sample.blocks)
    learn_flags(layout, some, fields)
    learn_footer(layout, some)
    learn_other_bits(layout, some)
    works = mostly((not recording.failed for recording in recordings), MAJORITY)
    if not works and [flag.field for flag, _, _ in layout.flags()] == [layout.header]:
        # Only a footer can say whether the block below is free, so a missing one is the bug.
        layout.footer_on_used = layout.footer_on_least = layout.footer is not None
    if layout.footer is None:  # a struct may begin with fields that its size leaves out
        layout.start = min(layout.start, -layout.size.extra)
    widen_header(layout, some, fields)
    if layout.start != start:
        usable = walked(layout, usable)
    empty = [s for s in samples[:1] if not layout.blocks(s.heap)]  # mm_init clears the heads
    learn_links(layout, [*empty, *usable], tracer, recordings)
    if layout.used and layout.used.field == layout.header:
        prologues = (prologue_in(layout, sample.heap) for sample in some[::4])
        layout.prologue = commonest(prologues, MAJORITY) or ()

    # What mm_init breaks, in an allocator that mostly works, was learned wrongly or is not needed.
    if works and samples[0].step.number is None:
        layout.unreliable = rules_broken(layout, samples[0].heap)
    return layout
