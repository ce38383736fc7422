"""What must hold in a heap between two requests: the heap checker that nobody had to write.

To add a rule, write a function that yields a Violation for each place that breaks it, and mark it
with @rule. `mlab explain` and gdb's `heap check` then use it.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from .layout import BACKWARD, NEIGHBOURS, ONWARD, Block, Layout, Link, Store
from .recording import Recording, Step
from .state import Heap, replay

# Correct allocators break these on purpose, to put work off until later.
HARMLESS = ("leak", "unmerged")

# Many correct designs break these, and so does a layout whose links were learned wrongly.
DOUBTFUL = ("unlisted", "first_back", "above_end", "below_end")

# After these failures the request had returned, so its heap can still be checked.
RETURNED = (
    "payload_corrupted realloc_lost_data calloc_not_zero heap_check_failed past_break".split()
)

SLACK_MAX = 1024  # bytes by which a block may be larger than its payload
STEPS_CHECKED = 300  # of a longer recording; a quarter of that many at its end are all checked


class Violation(NamedTuple):
    rule: str
    address: int  # of the wrong word
    word: str  # its name, such as "the footer at heap+0x58"
    what: str  # a whole sentence
    others: tuple[int, ...] = ()  # words that it disagrees with: one of them may be the wrong one
    should: tuple[Store, ...] = ()  # the stores that would make the rule hold, if it knows any


def state(free: bool) -> str:
    return "free" if free else "allocated"


def gives(size: int) -> str:
    return f"gives its block {size} bytes"


def wrong(
    rule: str,
    address: int,
    word: str,
    what: str,
    others: Iterable[int] = (),
    should: Iterable[Store] = (),
) -> Violation:
    sentence = f"{word[0].upper()}{word[1:]} {what}."
    return Violation(rule, address, word, sentence, tuple(others), tuple(should))


class Inspection:
    """One heap's blocks, and the phrases that the rules share."""

    def __init__(self, layout: Layout, heap: Heap) -> None:
        self.layout, self.heap, self.name = layout, heap, heap.machine.name
        self.walks = [(end, *layout.walk(heap, start, end)) for start, end in heap.regions()]
        self.blocks = {block.payload: block for _, blocks, _ in self.walks for block in blocks}
        self.below = {block.payload + block.size: block for block in self.blocks.values()}
        self.ends = [at for end, _, at in self.walks if layout.is_end(heap, at, end)]
        self.live, self.header = dict(heap.payloads()), layout.header_of

    def of_header(
        self, rule: str, payload: int, what: str, should: Iterable[Store] = ()
    ) -> Violation:
        """A header is found from the one below it, and a bit may speak of that block."""
        at, below = self.header(payload), self.below.get(payload)
        is_about_below = rule in ("size", "below_used", "below_least")
        others = [self.header(below.payload)] if below and is_about_below else []
        return wrong(rule, at, f"the header at {self.name(at)}", what, others, should)

    def contents(self, address: int) -> str:
        """What is in a word that should be a tag or a link, and is not."""
        if self.heap.filled(address):
            return "those bytes are a payload's"
        return "it holds no size" if self.heap.stored(address) else "nothing was written there"

    def filling_the_gap(self, payload: int) -> list[Store]:
        """A header for a block that reaches the next live payload, or a free block before that."""
        layout, heap = self.layout, self.heap
        end = next((end for end, _, _ in self.walks if payload <= end), payload)
        gap = min([layout.last_payload(end), *(at for at in self.live if at > payload)]) - payload
        asked, step = self.live.get(payload, gap), heap.machine.alignment
        sizes = range(asked + -asked % step, min(gap, asked + SLACK_MAX), step)
        size = next((n for n in sizes if n + layout.size_at(heap, payload + n) == gap), gap)
        word = layout.header.read(heap, payload) if heap.stored(self.header(payload)) else 0
        below = self.below.get(payload)
        for flag, truth in (
            (layout.used, payload in self.live),
            (layout.below_used, not (below and below.free)),
        ):
            if flag and flag.field == layout.header:
                word = flag.set_in(word, truth)
        return [Store(self.header(payload), layout.header.width, layout.size.set_in(word, size))]

    def of_link(
        self, rule: str, link: Link, what: str, target: int | None = None, other: int = 0
    ) -> Violation:
        """`target` is where it should lead, or 0 if it should end the list."""
        at = self.name(link.address)
        if link.holder:
            word = f"the `{link.name}` link at {at}"
        else:
            word = f"the list head at {at}" if self.heap.contains(link.address) else f"`{at}`"
        if link.holder and not self.heap.stored(link.address):
            what = f"was never set: {self.contents(link.address)}"
        should = [link.leading_to(target)] if target else []
        if target == 0 and len(self.layout.ends) == 1:  # else each list has an end of its own
            should = [Store(link.address, link.size, min(self.layout.ends))]
        return wrong(rule, link.address, word, what, [other] if other else [], should)

    def leads_to(self, link: Link) -> str:
        """A block is named by its payload, though the link may hold its header's address."""
        if link.target in self.blocks:
            return f"leads to the block at {self.name(link.target)}"
        return f"leads to {self.name(link.target)}" if link.target else "ends the list"

    def not_a_block(self, link: Link) -> str:
        if not self.heap.machine.in_heap(link.target):
            return f"holds {self.heap.read(link.address, link.size):#x}, which is not in the heap"
        around = [b for b in self.blocks.values() if b.payload < link.target < b.payload + b.size]
        inside = f", inside the block at {self.name(around[0].payload)}" if around else ""
        return f"{self.leads_to(link)}{inside}, where no block starts"


Rule = Callable[[Inspection], Iterator[Violation]]
RULES: list[Rule] = []  # the most serious first


def rule(check: Rule) -> Rule:
    RULES.append(check)
    return check


@rule
def sizes_fit(it: Inspection) -> Iterator[Violation]:
    """Each block has a header, holds its payload and no other, and keeps the next one aligned."""
    live, alignment = list(it.live), it.heap.machine.alignment
    for at, block in it.blocks.items():
        index = bisect.bisect_right(live, at)
        if not it.heap.stored(it.header(at)):
            what = f"is missing: {it.contents(it.header(at))}"
            yield it.of_header("size", at, what, it.filling_the_gap(at))
        elif index < len(live) and live[index] < at + block.size:
            what = f"{gives(block.size)}, which takes in the live payload at {it.name(live[index])}"
            yield it.of_header("size", at, what, it.filling_the_gap(at))._replace(others=())
        elif it.live.get(at, 0) > it.layout.room_in(block) and not block.free:
            what = f"{gives(block.size)}, too few for a payload of {it.live[at]} and its tags"
            yield it.of_header("room", at, what)
        elif block.size % alignment:
            what = f"{gives(block.size)}, which is not a multiple of {alignment}"
            yield it.of_header("alignment", at, what)


@rule
def blocks_fill_the_heap(it: Inspection) -> Iterator[Violation]:
    """They lie end to end, as far as the epilogue or the heap's end."""
    layout, heap = it.layout, it.heap
    for end, blocks, at in it.walks:
        header, size = it.header(at), layout.size_at(heap, at)
        has_size = heap.stored(header) and size > layout.size.of_block(0)
        if at not in it.ends:
            if has_size and size % 4:
                what = f"{gives(size)}, which no block can have"
            elif has_size:
                what = f"{gives(size)}, but the heap ends at {it.name(end)}"
            else:
                why = f"{blocks[-1].size}-byte block below ends" if blocks else "heap starts"
                what = f"is missing: the {why} here, but {it.contents(header)}"
            yield it.of_header("size", at, what, it.filling_the_gap(at))
        elif layout.epilogue:
            if has_size:
                what = f"has a size of {size}, and not 0"
            elif not heap.stored(header):
                what = f"is missing: the heap ends here, but {it.contents(header)}"
            elif layout.used and not layout.used.read(heap, at):
                what = "says that it is free"
            else:
                continue
            value = layout.used.set_in(0, True) if layout.used else 0
            if layout.below_used and blocks:
                value = layout.below_used.set_in(value, not blocks[-1].free)
            should = [Store(header, layout.header.width, value)]
            yield wrong("epilogue", header, f"the epilogue at {it.name(header)}", what, (), should)


@rule
def flags_are_true(it: Inspection) -> Iterator[Violation]:
    """A block says that it is allocated exactly when the program has it."""
    used = it.layout.used
    for at, block in it.blocks.items():
        if used and block.free == (at in it.live):
            why = "the program still uses it" if block.free else "the program does not have it"
            store = used.store(it.heap, at, block.free)
            what = f"says {state(block.free)}, but {why}"
            found = it.of_header("used" if block.free else "leak", at, what, [store])
            yield found._replace(address=store.address)


@rule
def flags_for_the_block_below_are_true(it: Inspection) -> Iterator[Violation]:
    layout, heap = it.layout, it.heap
    used, least = layout.below_used, layout.below_least
    for at, below in it.below.items():
        if at not in it.blocks and not (layout.epilogue and at in it.ends):
            continue
        if used and used.read(heap, at) == below.free:
            what = f"says that the block below is {state(not below.free)}, "
            what += f"but it is {state(below.free)}"
            yield it.of_header("below_used", at, what, [used.store(heap, at, not below.free)])
        is_least = below.size == layout.least
        if least and least.read(heap, at) != is_least:
            what = f"says that the block below {'does not have' if is_least else 'has'} "
            what += f"{layout.least} bytes, but its size is {below.size}"
            yield it.of_header("below_least", at, what, [least.store(heap, at, is_least)])


@rule
def footers_match_headers(it: Inspection) -> Iterator[Violation]:
    layout, heap = it.layout, it.heap
    for at, block in it.blocks.items():
        address = layout.footer_of(block)
        if address is None:
            continue
        footer = heap.read(address, layout.header.width)
        if not (footer ^ layout.header.read(heap, at)) & layout.footer_mask:
            continue
        size, header = layout.size.of_block(footer), it.name(it.header(at))
        if not heap.stored(address):
            what = f"is missing: the {block.size}-byte block whose header is at {header} "
            what += f"ends here, but {it.contents(address)}"
        elif size != block.size:
            what = f"gives a size of {size}, but its header at {header} gives {block.size}"
        else:
            what = f"says {state(not block.free)}, but its header at {header} does not"
        word, should = f"the footer at {it.name(address)}", layout.footer_store(heap, block)
        yield wrong("footer", address, word, what, [it.header(at)], should)


@rule
def neighbour_links_are_true(it: Inspection) -> Iterator[Violation]:
    """For headers with pointers to the blocks above and below."""
    has_any = any(field.in_every_block for field in it.layout.link_fields)
    for at, block in it.blocks.items() if has_any else ():
        for link in (x for x in it.layout.links_of(it.heap, block) if x.name in NEIGHBOURS):
            other = it.below.get(at) if link.name == "below" else it.blocks.get(at + block.size)
            if other and link.target != other.payload:
                what = f"but the block {link.name} is at {it.name(other.payload)}"
                yield it.of_link(link.name, link, f"{it.leads_to(link)}, {what}", other.payload)
            elif not other and link.target:
                what = f"{it.leads_to(link)}, but there is no block {link.name}"
                yield it.of_link(f"{link.name}_end", link, what, 0)


@rule
def pointers_name_blocks(it: Inspection) -> Iterator[Violation]:
    """Such as next fit's rover, which may also rest on the prologue or the epilogue."""
    for link in it.layout.heads(it.heap, is_head=False):
        in_prologue = 0 <= link.target - it.heap.start < it.layout.first
        is_known = link.target in it.blocks or link.target in it.ends or in_prologue
        if not is_known:
            inside = [at for at in it.blocks if at < link.target and it.heap.contains(link.target)]
            yield it.of_link("pointer", link, it.not_a_block(link), max(inside, default=None))


def links_back(it: Inspection, link: Link, block: Block) -> Iterator[Violation]:
    for back in it.layout.links_of(it.heap, block):
        if back.name not in BACKWARD or back.target == link.holder:
            continue
        if link.holder:
            what = f"{it.leads_to(back)}, but the block before is at {it.name(link.holder)}"
            yield it.of_link("way_back", back, what, link.holder, link.address)
        elif not it.layout.circular:
            what = f"{it.leads_to(back)}, but its block is the first on the list"
            yield it.of_link("first_back", back, what, 0, link.address)


def after(it: Inspection, block: Block) -> int | None:
    """Where a list went on from a block that is no longer free, if that can still be read."""
    links = [x for x in it.layout.links_of(it.heap, block._replace(free=True)) if x.name in ONWARD]
    return links[0].target if len(links) == 1 and it.heap.stored(links[0].address) else None


@rule
def lists_hold_the_free_blocks(it: Inspection) -> Iterator[Violation]:
    """All of them, each once, and nothing else. Two heads may share blocks, as with a tail."""
    layout, heap = it.layout, it.heap
    listed: set[int] = set()
    for head in layout.heads(heap):
        own: set[int] = set()
        for link in layout.follow(heap, head, it.blocks) if head.target not in listed else ():
            block = it.blocks.get(link.target)
            if not link.target or link.target in listed:
                continue
            if block is None:
                yield it.of_link("link", link, it.not_a_block(link))
            elif not block.free or block.payload in it.live:
                what = f"{it.leads_to(link)}, which is allocated"
                yield it.of_link("link", link, what, after(it, block))
            elif link.target not in own:
                own.add(link.target)
                yield from links_back(it, link, block)
            elif not (layout.circular and link.target == head.target):
                what = f"{it.leads_to(link)}, which is on the list already"
                yield it.of_link("cycle", link, what, 0)
        listed |= own
    for at, block in it.blocks.items() if layout.root_names else ():
        if block.free and at not in listed and at not in it.live:
            links = [link.address for link in layout.links_of(heap, block)]
            what = "is on no list, so it cannot be found or taken off one"
            yield wrong(
                "unlisted", (*links, at)[0], f"the free block at {it.name(at)}", what, links
            )


@rule
def free_neighbours_are_merged(it: Inspection) -> Iterator[Violation]:
    for at, below in it.below.items():
        if below.free and at in it.blocks and it.blocks[at].free:
            yield it.of_header(
                "unmerged", at, "belongs to a free block, and the one below is free too"
            )


def violations(layout: Layout, heap: Heap) -> list[Violation]:
    """The most serious first. While a size is wrong, only the sizes can be checked."""
    inspection = Inspection(layout, heap)
    found: list[Violation] = []
    for check in RULES:
        found += check(inspection)
        if check is blocks_fill_the_heap and any(each.rule == "size" for each in found):
            break
    return [violation for violation in found if violation.rule not in layout.unreliable]


def rules_broken(layout: Layout, heap: Heap) -> set[str]:
    """For judging a design: many keep their last block, or their smallest ones, off the lists."""
    found = violations(layout, heap)
    blocks = layout.blocks(heap) if found else []
    excused = [*blocks[-1:], *(block for block in blocks if block.size <= layout.least)]
    return {
        each.rule
        for each in found
        if each.rule != "unlisted" or not any(b.start <= each.address < b.end for b in excused)
    }


def new_violations(recording: Recording, layout: Layout) -> Iterator[tuple[Step, Heap, Violation]]:
    """Each when it first appears, with the heap after that step. Copy the heap to keep it."""
    known: set[tuple[str, int]] = set()
    last = recording.length - 1
    harmless = () if recording.log.end == "heap_check_failed" else HARMLESS
    stride = 1 + last // STEPS_CHECKED
    for step, heap in replay(recording):
        if step.index == last and recording.failed and recording.log.end not in RETURNED:
            return
        if step.index % stride and step.index < last - STEPS_CHECKED // 4:
            continue
        found = [v for v in violations(layout, heap) if v.rule not in harmless]
        yield from ((step, heap, v) for v in found if (v.rule, v.address) not in known)
        known = {(violation.rule, violation.address) for violation in found}
