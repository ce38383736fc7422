"""Questions about single words: which ones a free changes, and what a header says."""

from __future__ import annotations

import random
from collections.abc import Iterator
from typing import NamedTuple

from ..checker.survey import TAGS
from ..heap.rules import state
from ..heap.state import Heap
from ..heap.layout import Block, Layout
from ..views.pictures import flags_of, picture_of, tag_at
from ..heap.probes import Trace, random_trace
from ..heap.recording import Kind, Step
from ..views.pages import html_table, paragraph
from ..views.strips import heap_drawing
from .placing import SCALES
from .subject import Question, Subject, calls, frees, mallocs

SIZES = range(20, 130, 10)
CHANGES_MAX = 20  # more cannot be gone through in an interview

# Which of five blocks are freed beforehand, and which one then. Each free meets a neighbour that
# is not the newest hole, so that both the merging and the order of the list show.
FREEINGS = (((2, 0), 3), ((3, 0), 2), ((0, 3), 1), ((1, 3), 0), ((2, 4), 1))

OTHER = "other"  # a field that was not learned
HEADER_TRACES, HEADER_TRACE_LENGTH = 4, 14


class Reader:
    """The words of one heap as the drawing names them: by offsets, with a block at its start."""

    def __init__(self, layout: Layout, heap: Heap) -> None:
        self.layout, self.heap = layout, heap
        self.roles = {at: word.role for at, word in layout.roles(heap).items()}
        self.links = {link.address: link for link in layout.links(heap)}

    def place(self, address: int) -> str:
        machine = self.heap.machine
        return str(address - self.heap.start) if machine.in_heap(address) else machine.name(address)

    def role(self, address: int) -> str:
        if link := self.links.get(address):
            return f"{link.name} link" if link.holder else link.name
        if self.roles.get(address) in TAGS:
            return self.roles[address]
        return OTHER if self.heap.machine.in_heap(address) else "variable"

    def value(self, address: int, size: int) -> str:
        machine, word = self.heap.machine, self.heap.read(address, size)
        if link := self.links.get(address):
            return f"to {self.place(link.target + self.layout.start)}" if link.target else "end"
        if self.role(address) in TAGS:
            return tag_at(self.heap, self.layout, address, self.role(address) == "footer").text
        if machine.in_heap(address) and not self.heap.stored(address):
            return "–"
        return f"to {self.place(word)}" if machine.in_heap(word) else machine.value(word)


class Change(NamedTuple):
    place: str
    role: str  # afterwards
    before: str
    after: str


def words_stored(step: Step, width: int) -> Iterator[tuple[int, int]]:
    for store in step.stores:
        size = store.size if store.kind == Kind.STORE else min(width, store.size)
        yield from ((at, size) for at in range(store.address, store.address + store.size, size))


def changes_in(layout: Layout, step: Step, before: Heap, after: Heap) -> list[Change]:
    old, new, machine = Reader(layout, before), Reader(layout, after), after.machine

    def change(at: int, size: int) -> Change:
        role, was, now = new.role(at), old.role(at), new.value(at, size)
        if role == OTHER and was != OTHER:  # it is inside a merged block now
            role = f"old {was}"
            if was in TAGS and size == layout.header.width:
                now = tag_at(after, layout, at, was == "footer").text
        then = old.value(at, size)
        if then == now:  # in a bit that was not learned, such as a tree's colour
            then, now = (f"{heap.read(at, size):#x}" for heap in (before, after))
        return Change(new.place(at), role, then, now)

    return [
        change(at, size)
        for at, size in sorted(dict(words_stored(step, layout.header.width)).items())
        if before.read(at, size) != after.read(at, size)
        and (machine.in_heap(at) or machine.static_at(at))
    ]


def freeing_question(layout: Layout, requests: Trace, heap: Heap, found: list[Change]) -> Question:
    picture = picture_of(heap, layout)
    picture.marks[heap.live[requests[-1].id].address - heap.start] = "ink"
    working = [html_table([["at", "word", "before", "after"], *found], left=range(4))]
    if any(change.role == OTHER for change in found):
        working.append(paragraph(f"What an `{OTHER}` word is for was not learned.", "caption"))
    return Question(
        "free",
        [
            paragraph("After `mm_init`, these calls leave this heap."),
            calls(requests[:-1]),
            heap_drawing(picture).svg(in_page=True),
            paragraph(
                f"The next call is `free(p{requests[-1].id})`. Which words of the heap and which "
                "variables change, and what do they hold then?"
            ),
        ],
        f"The word{'s' * (len(found) > 1)} at {', '.join(change.place for change in found)}.",
        working,
    )


def freed_words(subject: Subject, chance: random.Random) -> Question | None:
    """A block that only goes into a cache is asked about when no larger one does more."""
    layout, questions = subject.layout, []
    for scale in SCALES if layout else ():
        assert layout
        earlier, freed = chance.choice(FREEINGS)
        requests = mallocs([size * scale for size in chance.sample(SIZES, 5)])
        requests += frees([*earlier, freed])
        if moments := subject.traced(requests)[-2:]:
            (_, before), (step, after) = moments
            found = changes_in(layout, step, before, after)
            if 0 < len(found) <= CHANGES_MAX:
                questions.append(freeing_question(layout, requests, before, found))
                if any(change.role in TAGS for change in found):
                    return questions[-1]
    return next(iter(questions), None)


def meaning_of(layout: Layout, heap: Heap, below: Block, block: Block) -> str | None:
    """None if the word has a bit that we cannot account for, or one that is stale."""
    live = {payload.address for payload in heap.live.values()}
    is_free, is_below_free = block.payload not in live, below.payload not in live
    least = "has the least size" if below.size == layout.least else "is larger than the least"
    facts = [
        (layout.used, not is_free, f"it is {state(is_free)}"),
        (layout.below_used, not is_below_free, f"the block below is {state(is_below_free)}"),
        (layout.below_least, below.size == layout.least, f"the block below {least}"),
    ]
    own = [fact for fact in facts if fact[0] and fact[0].field == layout.header]
    if any(flag and flag.read(heap, block.payload) != truth for flag, truth, _ in own):
        return None
    code, word = layout.size, layout.header.read(heap, block.payload)
    flags = sum(1 << flag.bit for flag, _ in flags_of(layout) if flag.field == layout.header)
    if word & ~flags != code.stored(word) // code.unit << code.shift:
        return None
    said = [f"Its block has {block.size} bytes, overhead included", *(text for _, _, text in own)]
    return "; ".join(said) + "."


def header_word(subject: Subject, chance: random.Random) -> Question | None:
    layout, words = subject.layout, {}
    for scale in SCALES[-HEADER_TRACES:] if layout else ():
        assert layout
        trace = random_trace(chance, HEADER_TRACE_LENGTH, SIZES.stop * scale, "af")
        for _, heap in subject.traced(trace):
            blocks = layout.blocks(heap)
            for below, block in zip(blocks, blocks[1:-1]):
                is_above = below.payload + below.size == block.payload
                if is_above and (meaning := meaning_of(layout, heap, below, block)):
                    # Where the two states differ, one must know which bit is which.
                    words[layout.header.read(heap, block.payload)] = (
                        below.free != block.free,
                        meaning,
                    )
    if not layout or not words:
        return None
    word = chance.choice([word for word in words if words[word][0]] or list(words))
    digits = 2 + 2 * layout.header.width
    asking = f"A header of this allocator holds `{word:#0{digits}x}`. What does it say?"
    return Question("header", [paragraph(asking)], words[word][1])
