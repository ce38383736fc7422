"""Works out an allocator's layout from what it stores during short traces.

Every fact is put to a vote, since the allocator may be broken and some heaps already spoiled.
"""

from __future__ import annotations

import bisect
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from ..diagnose import weights
from .state import Heap, replay
from .layout import Block, Field, Flag, Layout, LinkCode, LinkField, Root, SizeCode
from .probes import Trace, lessons
from .recording import Kind, Machine, Step
from .tracer import Tracer, Watch

T = TypeVar("T")

HEADER_MAX = 64  # bytes before a payload that may be its header
LINKS_END = 48  # and after it, that may be links
PREFIX_MAX = 1 << 14  # before the first block
PROLOGUE_MAX = 1 << 12  # of those, in which a prologue is looked for
RARE_BIT = 0.01  # in a smaller share of the tags, a bit is damage and not a flag

SIZE_BITS = (1 << 48) - 1  # the highest bits may be flags
SIZE_CODES = [
    *(SizeCode(SIZE_BITS & ~flags) for flags in (7, 15, 3)),
    *(SizeCode(SIZE_BITS, shift, unit) for unit in (1, 16, 8, 4) for shift in (0, 1, 2, 3, 4)),
]


class Moment(NamedTuple):
    step: Step
    heap: Heap  # after it


class Sample(NamedTuple):
    step: Step
    heap: Heap
    blocks: list[Block]
    live: set[int]


def commonest(votes: Iterable[T], share: float) -> T | None:
    """The winner, if it has that share of the votes."""
    counts = Counter(votes)
    winner, count = counts.most_common(1)[0] if counts else (None, 0)
    return winner if count >= share * sum(counts.values()) else None


def pairs_in(items: Sequence[T]) -> Iterator[tuple[T, T]]:
    return zip(items, items[1:])


def mostly(votes: Iterable[bool], share: float) -> bool:
    cast = list(votes)
    return bool(cast) and sum(cast) >= share * len(cast)


# ---- Sizes ----


def header_fields(moments: Sequence[Moment]) -> list[Field]:
    """The words before a new payload that are usually stored as such, the nearest first."""
    votes: Counter[Field] = Counter()
    fresh = [(step.result, heap) for step, heap in moments if step.result]
    for payload, heap in fresh:
        for address in range(payload - 4, payload - HEADER_MAX - 1, -4):
            store = heap.writer(address)
            if store and store.kind == Kind.STORE:
                votes[Field(store.address - payload, store.size)] += 1
            elif store and store.kind == Kind.COPY:
                votes[Field(address - payload, 4)] += 1
    return sorted(
        (f for f, count in votes.items() if count >= weights.PLURALITY * len(fresh)), reverse=True
    )


def learn_size(moments: Sequence[Moment], fields: Sequence[Field]) -> Layout | None:
    """The header is the word that predicts the distance to the next payload."""
    neighbours = [
        (heap, low.address, high.address - low.address)
        for step, heap in moments
        for low, high in pairs_in(sorted(heap.live.values()))
        if step.result in (low.address, high.address)
        and high.address - low.address - low.size < 2 * HEADER_MAX
    ]
    best, most = None, weights.PLURALITY * len(neighbours)
    for field in fields if neighbours else ():
        seen = Counter((field.read(heap, at), distance) for heap, at, distance in neighbours)
        for code in SIZE_CODES:
            code = code._replace(mask=code.mask & (1 << 8 * field.width - 2) - 1)
            extras: Counter[int] = Counter()
            for (word, distance), count in seen.items():
                extras[distance - code.stored(word)] += count
            extra, count = extras.most_common(1)[0]
            sizes = {distance for word, distance in seen if distance - code.stored(word) == extra}
            if count > most and 0 <= extra <= HEADER_MAX and len(sizes) >= 4:
                best, most = Layout(field, code._replace(extra=extra), field.offset), count
    return best


def first_payloads(layout: Layout, moments: Sequence[Moment]) -> Iterator[int]:
    """Where a walk must start to reach a trace's first payload past one free block at most."""
    for step, heap in moments:
        start = next((start for start, end in heap.regions() if start <= step.result < end), None)
        if step.number == 0 and start is not None:
            below = (
                at
                for at in range(start, min(step.result, start + PREFIX_MAX), 4)
                if heap.stored(at + layout.header.offset)
                and at + layout.size_at(heap, at) == step.result
                and step.result - at > 2 * HEADER_MAX  # or it is a prologue
            )
            yield next(below, step.result) - start


def learn_ends(layout: Layout, moments: Sequence[Moment]) -> None:
    layout.first = commonest(first_payloads(layout, moments), 0) or 0
    stops = [
        (heap, end, layout.walk(heap, start, end)[1])
        for step, heap in moments
        for start, end in heap.regions()
        if (step.number or 0) < 3
    ]
    tail = commonest((end - stop for _, end, stop in stops), weights.MAJORITY)
    if tail is not None and tail <= HEADER_MAX:
        layout.tail = tail
        header = layout.header.offset
        layout.epilogue = mostly(
            (heap.stored(end - tail + header) for heap, end, _ in stops), weights.SIGN
        )


def samples_of(layout: Layout, moments: Sequence[Moment]) -> list[Sample]:
    """The moments at which a walk finds every live payload."""
    samples = []
    for step, heap in moments:
        blocks, live = layout.blocks(heap), {payload.address for payload in heap.live.values()}
        if blocks and live <= {block.payload for block in blocks}:
            samples.append(Sample(step, heap, blocks, live))
    return samples


# ---- Flags and footers ----


def learn_flag(
    fields: Sequence[Field], cases: Sequence[tuple[Heap, int, bool]], *taken: Flag | None
) -> Flag | None:
    """The bit that best tells the true cases from the false ones."""
    best, widest = None, weights.FLAG_GAP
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
    pairs = [(s, *pair) for s in samples for pair in pairs_in(s.blocks)]
    layout.least = min(block.size for sample in samples for block in sample.blocks)
    layout.used = learn_flag(fields, own)
    if layout.used:
        layout.start = min(layout.start, layout.used.field.offset)
    near = [field for field in fields if field.offset >= layout.start]
    below = [(s.heap, high.payload, low.payload in s.live) for s, low, high in pairs]
    # Only above a live block: a free one is never above another, so its own bit would predict it.
    above_live = [case for case, (s, _, high) in zip(below, pairs) if high.payload in s.live]
    layout.below_used = learn_flag(near, above_live, layout.used)
    least = [(s.heap, high.payload, low.size == layout.least) for s, low, high in pairs]
    layout.below_least = learn_flag([layout.header], least, layout.used, layout.below_used)
    is_size_bit = layout.below_least and layout.size.mask >> layout.below_least.bit & 1
    if is_size_bit or not layout.below_used:
        layout.below_least = None


def writes_footers(layout: Layout, samples: Sequence[Sample]) -> bool:
    """As it hands a block out. If the block is too small, its payload then covers the footer."""
    votes = (
        any(
            store.address == block.payload + block.size + (layout.footer or 0)
            and store.value == layout.header.read(heap, block.payload)
            for store in step.stores
        )
        for step, heap, blocks, _ in samples
        for block in blocks
        if block.payload == step.result
    )
    return mostly(votes, weights.MAJORITY)


def learn_footer(layout: Layout, samples: Sequence[Sample]) -> None:
    header, mask = layout.header, layout.size.mask
    blocks = [(s.heap, b, b.payload in s.live) for s in samples for b in s.blocks]

    def agrees(heap: Heap, block: Block, offset: int, bits: int) -> bool:
        address = block.payload + block.size + offset
        differ = heap.read(address, header.width) ^ header.read(heap, block.payload)
        return heap.stored(address) and not differ & bits

    def share(chosen: Sequence[tuple[Heap, Block]], offset: int, bits: int = mask) -> float:
        return sum(agrees(heap, block, offset, bits) for heap, block in chosen) / (len(chosen) or 1)

    free = [(heap, b) for heap, b, live in blocks if not live and b.size > layout.least]
    least = [(heap, b) for heap, b, live in blocks if not live and b.size == layout.least]
    used = [(heap, block) for heap, block, live in blocks if live]
    offsets = range(layout.start - 4, layout.start - 32, -4)
    footer = max(offsets, key=lambda offset: share(free[:200] + used[:200], offset))
    if max(share(free, footer), share(used, footer)) < weights.SIGN:
        return
    layout.footer, layout.footer_mask = footer, mask
    layout.footer_on_used = share(used, footer) > weights.PLURALITY or (
        layout.below_used is None and writes_footers(layout, samples)
    )
    layout.footer_on_least = share(least, footer) > weights.PLURALITY or layout.footer_on_used
    if layout.used and layout.used.field == header:
        with_flag = mask | 1 << layout.used.bit
        kinds = [free, used] if layout.footer_on_used else [free]
        if all(
            share(kind, footer, with_flag) >= weights.SIGN * share(kind, footer) for kind in kinds
        ):
            layout.footer_mask = with_flag


def learn_other_bits(layout: Layout, samples: Sequence[Sample]) -> None:
    """Whatever their meaning: the bits beside the size that headers and footers really use."""
    width = layout.header.width

    def bits_in(words: Sequence[int]) -> list[int]:
        counts = Counter(word & ~layout.size.bits for word in words)
        return [
            bit
            for bit in range(8 * width)
            if sum(n for word, n in counts.items() if word >> bit & 1) > RARE_BIT * len(words)
        ]

    blocks = [(sample.heap, block) for sample in samples for block in sample.blocks]
    known = [flag.bit for flag, _, _ in layout.flags() if flag.field == layout.header]
    headers = [layout.header.read(heap, block.payload) for heap, block in blocks]
    layout.other_bits = tuple(bit for bit in bits_in(headers) if bit not in known)
    places = [(heap, layout.footer_of(block)) for heap, block in blocks]
    footers = [heap.read(at, width) for heap, at in places if at and heap.stored(at)]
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


# ---- Links ----


class Stored(NamedTuple):
    """A word that a request stored, and left."""

    sample: Sample
    holder: int  # the payload of the block that it is in, or 0
    value: int


Words = dict[tuple[bool, Field], list[Stored]]


def stored_words(layout: Layout, samples: Sequence[Sample]) -> Words:
    """By whether they are in a block, and their offset there; outside one, their address."""
    words: Words = {}
    for sample in samples:
        ends = [block.start + block.size for block in sample.blocks]
        for store in sample.step.stores:
            if store.size not in (4, 8) or sample.heap.writer(store.address) is not store:
                continue
            index = bisect.bisect(ends, store.address)
            block = sample.blocks[index] if index < len(ends) else None
            holder = block.payload if block and store.address >= block.start else 0
            field = Field(store.address - holder, store.size)
            in_header = 0 <= field.offset - layout.header.offset < layout.header.width
            is_tag = in_header or (block is not None and store.address == layout.footer_of(block))
            if not holder or (field.offset < LINKS_END and not is_tag):
                words.setdefault((bool(holder), field), []).append(
                    Stored(sample, holder, store.value)
                )
    return words


def ends_a_list(layout: Layout, machine: Machine, code: LinkCode, value: int) -> bool:
    """NULL, or the address of a sentinel among the statics or at the heap's start."""
    target = code.target(value)
    return (
        value in (0, (1 << 8 * code.width) - 1)
        or machine.static_at(value) is not None
        or machine.static_at(target) is not None
        or 0 <= target - machine.heap_start < layout.first
    )


def learn_code(layout: Layout, width: int, words: Sequence[Stored]) -> LinkCode | None:
    machine = words[0].sample.heap.machine
    forms = [(1, False), (1, True), *((unit, False) for unit in (4, 8, 16) if width == 4)]
    # Each value votes once, or a sentinel's address would pass for that of the first block.
    ballots: dict[tuple[LinkCode, int], None] = {}
    for sample, holder, value in [word for word in words if word.value][-150:]:
        for unit, relative in forms:
            origin = LinkCode(width, 0, unit, relative).target(value, holder)
            for block in sample.blocks:
                base = block.payload - origin
                from_heap = base - machine.heap_start
                if abs(base) <= HEADER_MAX or abs(from_heap) <= layout.first + HEADER_MAX:
                    ballots[LinkCode(width, base, unit, relative), value] = None
    for code, _ in Counter(code for code, _ in ballots).most_common(1):
        real = [w for w in words if not ends_a_list(layout, machine, code, w.value)]
        right = [w for w in real if named_block(code, w)]
        if len(right) >= weights.MAJORITY * len(real) and len({word.value for word in right}) >= 4:
            return code
    return None


def named_block(code: LinkCode, word: Stored) -> Block | None:
    target = code.target(word.value, word.holder)
    return next((block for block in word.sample.blocks if block.payload == target), None)


def neighbour_name(code: LinkCode, words: Sequence[Stored]) -> str | None:
    def side(word: Stored, other: Block) -> str:
        own = next(block for block in word.sample.blocks if block.payload == word.holder)
        if other.payload == own.payload + own.size:
            return "above"
        return "below" if other.payload + other.size == own.payload else ""

    named = ((word, named_block(code, word)) for word in words)
    return (
        commonest((side(word, other) for word, other in named if other), weights.NEIGHBOURLY)
        or None
    )


def learn_roots(layout: Layout, words: Words, machine: Machine) -> None:
    """The elements of one array, and the words at the heap's start, are judged together."""
    groups: dict[tuple[str, int], dict[int, list[Stored]]] = {}
    for (in_block, (address, width)), stored in sorted(words.items()):
        static = machine.static_at(address)
        if not in_block and (static or 0 <= address - machine.heap_start < layout.first):
            name = f"`{static.name}`" if static else "the heap's first words"
            groups.setdefault((name, width), {})[address] = stored
    has_lists = any(link.name == "next" for link in layout.link_fields)
    for (name, width), group in groups.items():
        code = learn_code(layout, width, [word for stored in group.values() for word in stored])
        if code is None:
            continue
        named = {at: [named_block(code, word) for word in stored] for at, stored in group.items()}
        for address, stored in group.items():
            ends = [w.value for w in stored if ends_a_list(layout, machine, code, w.value)]
            blocks = [block for block in named[address] if block]
            if blocks and len(blocks) >= weights.PLURALITY * (len(stored) - len(ends)):
                is_head = has_lists and mostly((block.free for block in blocks), weights.ONLY_FREE)
                layout.roots.append(Root(address, code, is_head))
                layout.ends.update(ends)
                if is_head and name not in layout.root_names:
                    layout.root_names.append(name)
        add_unused_heads(layout, group, code)


def add_unused_heads(layout: Layout, group: dict[int, list[Stored]], code: LinkCode) -> None:
    """In a table of heads, those of large sizes were only ever cleared."""
    known = {root.address: root.is_head for root in layout.roots if root.address in group}
    if sum(known.values()) < 3:
        return
    for address, stored in group.items():
        machine = stored[0].sample.heap.machine
        cleared = all(ends_a_list(layout, machine, code, word.value) for word in stored)
        if cleared and address not in known:
            layout.roots.append(Root(address, code, True))
            layout.ends.update(word.value for word in stored)


def name_links(layout: Layout, samples: Sequence[Sample]) -> None:
    """So far every link is called next. This tells next from prev, and lists from trees."""
    fields = [link for link in layout.link_fields if link.name == "next"]
    offsets = [link.offset for link in fields]
    returns: Counter[tuple[int, int]] = Counter()  # following one link and then another leads back
    used: Counter[int] = Counter()
    from_heads: Counter[int] = Counter()
    ended = shared = 0
    for sample in samples:
        links = layout.links(sample.heap, sample.blocks)
        heads = {link.target for link in links if link.name == "head"}
        table = {(x.holder, x.address - x.holder): x.target for x in links if x.name == "next"}
        targets = [*heads, *(t for (_, o), t in table.items() if o in offsets[:2])]
        shared += sum(count - 1 for target, count in Counter(targets).items() if target)
        for (holder, offset), target in table.items():
            used[offset] += (target, offset) in table
            from_heads[offset] += bool(target) and holder in heads
            ended += sample.heap.read(holder + offset, fields[0].code.width) == 0
            returns.update(
                (offset, back) for back in offsets if table.get((target, back)) == holder
            )
    layout.circular = bool(fields) and ended < weights.STRAY * sum(used.values())

    def undoes(back: int, offset: int) -> bool:
        return back != offset and returns[offset, back] >= weights.MAJORITY * used[offset]

    # In a circle either way will do, and the first link is taken for next.
    order = offsets if layout.circular else sorted(offsets, key=lambda offset: -from_heads[offset])
    names = dict.fromkeys(offsets, "next")
    is_tree = shared < weights.SHARED_IN_A_TREE * sum(
        used.values()
    )  # in which no two links lead to one block
    if len(order) == 2 and (undoes(order[1], order[0]) or not is_tree):
        names[order[1]] = "prev"
    elif len(order) >= 2:
        names.update(zip(sorted(order[:2]), ("left", "right")))
        names.update({o: "parent" for o in order[2:3] if all(undoes(o, c) for c in order[:2])})
    layout.link_fields = [
        link._replace(name=names.get(link.offset, link.name)) for link in layout.link_fields
    ]


def learn_links(layout: Layout, samples: Sequence[Sample], machine: Machine) -> None:
    words = stored_words(layout, samples)
    codes = {
        field: code
        for (in_block, field), stored in sorted(words.items())
        if in_block and (code := learn_code(layout, field.width, stored))
    }
    most = max((len(words[True, field]) for field in codes), default=0)
    for field, code in codes.items():
        stored = words[True, field]
        # A rare one is the link of a block that the same request went on to merge.
        if field.offset < 0 or len(stored) >= weights.COMMON_LINK * most:
            name = neighbour_name(code, stored) if field.offset < 0 else None
            layout.link_fields.append(LinkField(name or "next", field.offset, code))
            layout.ends.update(
                w.value for w in stored if ends_a_list(layout, machine, code, w.value)
            )
    learn_roots(layout, words, machine)
    name_links(layout, samples)


def widen_header(layout: Layout, samples: Sequence[Sample], fields: Sequence[Field]) -> None:
    """A struct header may begin with its links, or with other fields that its size leaves out."""
    if layout.footer is None:
        layout.start = min(layout.start, -layout.size.extra)
    for field in fields:
        if field.offset < layout.start and field.width == samples[0].heap.machine.pointer_size:
            words = [
                Stored(sample, block.payload, field.read(sample.heap, block.payload))
                for sample in samples[::4]
                for block in sample.blocks
            ]
            code = learn_code(layout, field.width, words)
            if code and neighbour_name(code, words):
                layout.start = field.offset


def learn_layout(tracer: Tracer, more: Sequence[Trace] = ()) -> Layout | None:
    """None if no layout of blocks with headers, end to end, fits. It learns from `more` too."""
    recordings = [tracer.record(trace, Watch.STORES) for trace in (*lessons(), *more)]
    moments = [
        Moment(step, heap.copy())
        for recording in recordings
        for step, heap in replay(recording)
        if step.result or not (recording.failed and step is recording.steps[-1])
    ]
    fields = header_fields(moments)
    layout = learn_size(moments, fields)
    if layout is None:
        return None
    learn_ends(layout, moments)
    samples = samples_of(layout, moments)
    if len(samples) < weights.WALKABLE * len(moments):
        return None
    learn_flags(layout, samples, fields)
    learn_footer(layout, samples)
    widen_header(layout, samples, fields)
    learn_other_bits(layout, samples)
    if layout.used and layout.used.field == layout.header:
        prologues = (prologue_in(layout, sample.heap) for sample in samples[::8])
        layout.prologue = commonest(prologues, weights.MAJORITY) or ()
    learn_links(layout, samples_of(layout, moments), tracer.machine)
    return layout
