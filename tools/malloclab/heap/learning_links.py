"""Works out which words of a block are links, how they name a block, and where the lists start."""

from __future__ import annotations

import bisect
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .layout import Block, Field, Layout, LinkCode, LinkField, Root
from .lessons import MAJORITY, PLURALITY, SIGN, Sample, commonest, mostly, stages, thinned
from .recording import Machine, Recording
from .state import replay
from .tracer import Tracer, Watch

NEAR = 64  # a link may name any word this near to a payload, such as its header
LINKS_END = 48  # bytes of a payload that may hold links
TABLE_LEAST = 3  # heads in one variable make it a table of them

COMMON_LINK = 0.2  # of the stores of the commonest link; a rarer one is not a link
NEXT_TO_IT = 0.6  # of a link's targets lie next to its block, if it is for that
ONLY_FREE = 0.8  # of a word's targets are free, if it is a list's head
STRAY = 0.1  # of a circular list's links may be NULL
SHARED_IN_A_TREE = 0.15  # of its links may lead to a block that another leads to


class Written(NamedTuple):
    """A word that a request stored, and left."""

    sample: Sample
    holder: int  # the payload of the block that it is in, or 0
    value: int
    payloads: set[int]  # of all the blocks that the trace has had so far


Writes = dict[tuple[bool, Field], list[Written]]


def written_words(layout: Layout, samples: Sequence[Sample]) -> Writes:
    """By whether they are in a block, and their offset there; outside one, their address."""
    words: Writes = {}
    seen: set[int] = set()
    for sample in samples:
        seen = {block.payload for block in sample.blocks}.union(seen if sample.step.number else ())
        ends = [block.end for block in sample.blocks]
        for store in sample.step.stores:
            if store.size not in (4, 8) or sample.heap.writer(store.address) is not store:
                continue
            index = bisect.bisect(ends, store.address)
            block = sample.blocks[index] if index < len(ends) else None
            holder = block.payload if block and store.address >= block.start else 0
            offset = store.address - holder
            if block and holder:
                in_header = 0 <= offset - layout.header.offset < layout.header.width
                if in_header or offset >= LINKS_END or store.address == layout.footer_of(block):
                    continue
            written = Written(sample, holder, store.value, seen)
            words.setdefault((bool(holder), Field(offset, store.size)), []).append(written)
    return words


def list_ends(layout: Layout, code: LinkCode, words: Sequence[Written]) -> set[int]:
    """Of their values: NULL, and any address of a sentinel in a variable or at the heap's start."""
    machine = words[0].sample.heap.machine
    return {
        value
        for value in {word.value for word in words}
        if value in (0, (1 << 8 * code.width) - 1)
        or machine.static_at(value)
        or machine.static_at(code.target(value))
        or 0 <= code.target(value) - machine.heap_start < layout.first
    }


def learn_code(layout: Layout, width: int, words: Sequence[Written]) -> LinkCode | None:
    machine = words[0].sample.heap.machine
    forms = [LinkCode(width, 0), LinkCode(width, 0, relative=True)]
    forms += [LinkCode(width, 0, unit) for unit in (4, 8, 16) if width == 4]
    # Each value votes once, or a sentinel's address would pass for that of the first block.
    candidates: dict[tuple[LinkCode, int], None] = {}
    for sample, holder, value, _ in [word for word in words if word.value][-150:]:
        for form in forms:
            origin = form.target(value, holder)
            for block in sample.blocks:
                base = block.payload - origin
                if abs(base) <= NEAR or abs(base - machine.heap_start) <= layout.first + NEAR:
                    candidates[LinkCode(width, base, form.unit, form.relative), value] = None
    for code, _ in Counter(code for code, _ in candidates).most_common(1):
        ends = list_ends(layout, code, words)
        real = [word for word in words if word.value not in ends]
        right = {word.value for word in real if named_block(code, word)}
        # A bug can leave a block on its list after it has been merged, so an old block counts too.
        votes = (code.target(word.value, word.holder) in word.payloads for word in real)
        if len(right) >= 4 and mostly(votes, MAJORITY):
            return code
    return None


def named_block(code: LinkCode, word: Written) -> Block | None:
    target = code.target(word.value, word.holder)
    return next((block for block in word.sample.blocks if block.payload == target), None)


def neighbour_name(code: LinkCode, words: Sequence[Written]) -> str | None:
    def side(word: Written, other: Block) -> str:
        own = next(block for block in word.sample.blocks if block.payload == word.holder)
        if other.payload == own.payload + own.size:
            return "above"
        return "below" if other.payload + other.size == own.payload else ""

    named = ((word, named_block(code, word)) for word in words)
    return commonest((side(word, other) for word, other in named if other), NEXT_TO_IT) or None


def place_of(machine: Machine, root: int) -> str:
    static = machine.static_at(root)
    return f"`{static.name}`" if static else "the heap's first words"


def learn_roots(layout: Layout, words: Writes, machine: Machine, crashes: Sequence[int]) -> None:
    """The elements of one array, and the words at the heap's start, are judged together."""
    groups: dict[tuple[str, int], dict[int, list[Written]]] = {}
    for (in_block, (address, width)), stored in sorted(words.items()):
        in_prefix = 0 <= address - machine.heap_start < layout.first + layout.start
        if not in_block and (in_prefix or machine.static_at(address)):
            groups.setdefault((place_of(machine, address), width), {})[address] = stored
    has_lists = any(link.name == "next" for link in layout.link_fields)
    for (_, width), group in groups.items():
        written = [word for stored in group.values() for word in stored]
        code = learn_code(layout, width, written)
        if code is None or is_cut_pointer(code, written, crashes):
            continue
        roots, cleared = [], {}
        for address, stored in group.items():
            ends = list_ends(layout, code, stored)
            others = sum(word.value not in ends for word in stored)
            blocks = [block for word in stored if (block := named_block(code, word))]
            if blocks and len(blocks) >= PLURALITY * others:
                is_head = has_lists and mostly((block.free for block in blocks), ONLY_FREE)
                roots.append(Root(address, code, is_head))
                layout.ends |= ends
            elif not others:
                cleared[address] = ends

        # In a table of heads, those of large sizes were only ever cleared.
        if sum(root.is_head for root in roots) >= TABLE_LEAST:
            roots += [Root(address, code, True) for address in cleared]
            layout.ends.update(*cleared.values())
        layout.roots += roots


def name_links(layout: Layout, samples: Sequence[Sample]) -> None:
    """So far every link is called next. This tells next from prev, and lists from trees."""
    fields = [link for link in layout.link_fields if link.name == "next"]
    offsets = [link.offset for link in fields]
    returns: Counter[tuple[int, int]] = Counter()  # following one link and then another leads back
    used: Counter[int] = Counter()
    from_heads: Counter[int] = Counter()
    ended = shared = 0
    for sample in samples:
        links = (link for block in sample.blocks for link in layout.links_of(sample.heap, block))
        heads = {link.target for link in layout.heads(sample.heap)}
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
    layout.circular = bool(fields) and ended < STRAY * sum(used.values())

    def undoes(back: int, offset: int) -> bool:
        return back != offset and returns[offset, back] >= MAJORITY * used[offset]

    # In a circle either way will do, and the first link is taken for next.
    order = offsets if layout.circular else sorted(offsets, key=lambda offset: -from_heads[offset])
    names = dict.fromkeys(offsets, "next")
    is_tree = shared < SHARED_IN_A_TREE * sum(used.values())
    if len(order) == 2 and (undoes(order[1], order[0]) or not is_tree):
        names[order[1]] = "prev"
    elif len(order) >= 2:
        names.update(zip(sorted(order[:2]), ("left", "right")))
        names.update({o: "parent" for o in order[2:3] if all(undoes(o, c) for c in order[:2])})
    layout.link_fields = [x._replace(name=names.get(x.offset, x.name)) for x in layout.link_fields]


def learn_direction(layout: Layout, tracer: Tracer) -> None:
    """In a ring both links look alike. `next` is the one that a search reads as it passes."""
    passed: Counter[str] = Counter()
    for step, heap in replay(tracer.record(stages()[-1], Watch.STORES | Watch.LOADS)):
        stored = {store.address for store in step.stores}
        loaded = {load.address for load in step.loads}
        firsts = {link.target for link in layout.root_links(heap)}  # read to find the ring's end
        for block in layout.blocks(heap) if step.request.kind == "a" else ():
            links = list(layout.links_of(heap, block))
            if block.payload not in firsts and not any(link.address in stored for link in links):
                passed.update(link.name for link in links if link.address in loaded)
    if passed["prev"] > passed["next"]:
        swap = {"next": "prev", "prev": "next"}
        layout.link_fields = [x._replace(name=swap.get(x.name, x.name)) for x in layout.link_fields]


def drop_extra_heads(layout: Layout, samples: Sequence[Sample]) -> None:
    """A rover or a list's tail leads only to blocks that a real head leads to as well."""
    reached = [  # in each heap, the blocks that each head leads to
        {links[0].address: {x.target for x in links} for links in layout.lists(s.heap, s.blocks)}
        for s in samples
    ]
    used = {head for each in reached for head in each}
    extra: set[int] = set()
    for head in sorted(used, reverse=True):
        votes = [
            not any(each[head] <= each[other] for other in each.keys() - extra - {head})
            for each in reached
            if head in each
        ]
        if not mostly(votes, STRAY):
            extra.add(head)

    # In an array of structs, the elements that were never used are like the others.
    real = used - extra
    stride = math.gcd(*(head - min(real) for head in real)) or 1
    phases = {head % stride for head in extra} - {head % stride for head in real}
    for index, root in enumerate(layout.roots):
        is_like_those = root.address not in used and root.address % stride in phases
        if root.address in extra or is_like_those:
            layout.roots[index] = root._replace(is_head=False)


def is_in_free_blocks(layout: Layout, link: LinkField, samples: Sequence[Sample]) -> bool:
    """A size can pass for an offset, but a real link is set in the free blocks, and stays there."""
    votes = (
        heap.stored(block.payload + link.offset)
        for _, heap, _, blocks in samples
        for block in blocks
        if block.free and link.offset + link.code.width <= layout.room_in(block)
    )
    return link.in_every_block or mostly(votes, SIGN)


def is_cut_pointer(code: LinkCode, words: Sequence[Written], crashes: Sequence[int]) -> bool:
    """A pointer that was cut to 32 bits looks like an offset, until the allocator follows it."""
    machine, values = words[0].sample.heap.machine, {word.value for word in words} - {0}
    is_offset = machine.in_heap(code.base + NEAR) and code.width == 8
    followed = (any(abs(at - value) <= NEAR for value in values) for at in crashes)
    return is_offset and mostly(followed, MAJORITY)


def widen_header(layout: Layout, samples: Sequence[Sample], fields: Sequence[Field]) -> None:
    """A struct header may begin with its links to its neighbours."""
    for field in fields:
        if field.offset < layout.start and field.width == samples[0].heap.machine.pointer_size:
            words = [
                Written(sample, block.payload, field.read(sample.heap, block.payload), payloads)
                for sample in samples
                for payloads in [{block.payload for block in sample.blocks}]
                for block in sample.blocks
            ]
            code = learn_code(layout, field.width, words)
            if code and neighbour_name(code, words):
                layout.start = field.offset


def learn_links(
    layout: Layout, samples: Sequence[Sample], tracer: Tracer, recordings: Sequence[Recording]
) -> None:
    machine, words = tracer.machine, written_words(layout, samples)
    crashes = [each.log.address for each in recordings if each.log.end == "crash"]
    found, some = {}, thinned(samples)
    for (in_block, field), written in sorted(words.items()):
        code = learn_code(layout, field.width, written) if in_block else None
        if code and not is_cut_pointer(code, written, crashes):
            name = neighbour_name(code, written) if field.offset < 0 else None
            found[LinkField(name or "next", field.offset, code)] = written
    most = max(map(len, found.values()), default=0)
    for link, written in found.items():
        # A rare one is the link of a block that the same request went on to merge.
        is_common = link.offset < 0 or len(written) >= COMMON_LINK * most
        if is_common and is_in_free_blocks(layout, link, some):
            layout.link_fields.append(link)
            layout.ends |= list_ends(layout, link.code, written)
    learn_roots(layout, words, machine, crashes)
    name_links(layout, some)
    if layout.circular:
        learn_direction(layout, tracer)
    drop_extra_heads(layout, some)
    heads = (root.address for root in layout.roots if root.is_head)
    layout.root_names = list(dict.fromkeys(place_of(machine, head) for head in heads))
