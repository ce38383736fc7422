"""Questions about one heap: where a malloc goes, what a free changes, and what a header says."""

from __future__ import annotations

import random
from collections.abc import Iterator
from dataclasses import replace

from ..heap.lessons import frees, mallocs
from ..heap.probes import Trace, random_trace
from ..heap.recording import Kind, Step
from ..heap.rules import violations
from ..heap.state import PAGE
from ..heap.words import LINKS, TAGS, Word, Words
from ..views.figure import BLOCKS_MAX, replayed_frames, with_tags
from ..views.frames import Frame, Part, frame_of
from ..views.pages import html_table, paragraph
from .models import FITS, Hole, chosen
from .subject import Question, QuizSubject, heap_after_calls, words_by_offset

# Sizes are multiplied by these in turn, until the blocks pass by a design's slabs and caches.
SCALES = (1, 1, 1, 8, 8, 40, 40)

IN_MAPPINGS = "Its blocks are in mappings, so offsets count from the first page that it has used."

HOLE_SIZES, KEPT_SIZES, ASKED_SIZES = range(70, 200, 10), range(10, 60, 10), range(20, 70, 5)
SIZES = range(20, 130, 10)
CHANGES_MAX = 20  # more cannot be gone through in an interview

# Which of five blocks are freed beforehand, and which one then. Each free meets a neighbour that
# is not the newest hole, so that both the merging and the order of the list show.
FREEINGS = (((2, 0), 3), ((3, 0), 2), ((0, 3), 1), ((1, 3), 0), ((2, 4), 1))

HEADER_TRACES, HEADER_TRACE_LENGTH = 4, 14


def three_holes(chance: random.Random, scale: int) -> Trace:
    """The lowest, the smallest and the newest are different holes, and the request fits in all."""
    sizes = sorted(chance.sample(HOLE_SIZES[::2], 3))
    smallest, newest = chance.sample((1, 2), 2)
    larger = chance.sample(sizes[1:], 2)
    holes = [sizes[0] if number == smallest else larger.pop() for number in range(3)]
    row = [size * scale for hole in holes for size in (hole, chance.choice(KEPT_SIZES))]
    order = [*chance.sample((0, smallest), 2), newest]
    asked = chance.choice(ASKED_SIZES) * scale
    return [*mallocs(row), *frees([2 * hole for hole in order]), *mallocs([asked], len(row))]


def holder(frame: Frame, offset: int) -> Part | None:
    return next((block for block in frame.blocks if block.holds(offset)), None)


def question_on(
    requests: Trace, before: Frame, at: int, block: Part | None, remark: str
) -> Question:
    """The last request puts its payload `at` this offset, in this block if the blocks are known."""
    asking = f"The next call is `malloc({requests[-1].size})`. At which offset is the payload that "
    asking += "it returns?"
    taken = holder(before, at)
    where = f", in the free block at {taken.offset}" if taken and taken.kind == "free" else ""
    answer = f"At offset {at}{where}."
    if block:
        asking += " How many bytes does its block have, overhead included?"
        answer += f" Its block has {block.size} bytes."
    return Question([*heap_after_calls(requests[:-1], before, remark), paragraph(asking)], answer)


def placement(subject: QuizSubject, requests: Trace) -> tuple[tuple[bool, int], Question]:
    """First how good the question is: has it tags, and how many holes do the policies take?"""
    run = subject.replayed(requests)
    steps = list(run.steps())
    before, after = (frame for _, frame in replayed_frames(run, range(len(steps) - 2, len(steps))))
    offsets, at = {step.id: step.offset for step in steps if step.op == "a"}, steps[-1].offset
    if min(offsets.values()) > steps[-1].heap:  # mappings lie gigabytes above the heap's start
        origin = min(offsets.values()) // PAGE * PAGE
        payloads = [word._replace(offset=word.offset - origin) for word in before.words]
        before = Frame([Part(0, max(each.end for each in payloads), "unknown")], [], payloads)
        return (False, 0), question_on(requests, before, at - origin, None, IN_MAPPINGS)
    if (moments := subject.traced(requests)) and subject.layout:
        before = with_tags(before, frame_of(words_by_offset(subject.layout, moments[-2][1])))
        after = with_tags(after, frame_of(words_by_offset(subject.layout, moments[-1][1])))
    if len(before.blocks) > BLOCKS_MAX:  # a slab's many slots: the payloads alone are drawn
        before.blocks = []

    ages = {holder(before, offsets[step.id]): step.k for step in steps if step.op == "f"}
    holes = [Hole(b.offset, b.size, ages.get(b, -1)) for b in before.blocks if b.kind == "free"]
    block = holder(after, at)
    needed = block.size if block else requests[-1].size
    others = {fit: hole.start for fit in FITS if (hole := chosen(fit, holes, needed))}
    would = "; ".join(f"{fit} would take the one at {start}" for fit, start in others.items())
    working = [paragraph(f"For comparison, {would}.")] if would else []
    interest = any(word.kind == "header" for word in before.words), len(set(others.values()))
    return interest, question_on(requests, before, at, block, "")._replace(working=working)


def next_malloc(subject: QuizSubject, chance: random.Random) -> Question:
    tried = []
    for scale in SCALES:
        tried.append(placement(subject, three_holes(chance, scale)))
        if tried[-1][0] == (subject.layout is not None, len(FITS)):
            break
    return max(tried, key=lambda each: each[0])[1]


def contents(word: Word) -> str:
    """The real value comes first."""
    if word.role == "payload":
        return "payload"
    if word.text == "NULL":
        return word.text
    note = word.brief if word.role in TAGS else word.meaning
    return f"{word.text} ({note})" if note and word.value is not None else word.text


def changed_words(step: Step, old: Words, new: Words, width: int) -> Iterator[tuple[Word, Word]]:
    sizes = {}
    for store in step.stores:
        size = store.size if store.kind == Kind.STORE else min(width, store.size)
        sizes.update(dict.fromkeys(range(store.address, store.address + store.size, size), size))
    for at, size in sorted(sizes.items()):
        if old.heap.read(at, size) != new.heap.read(at, size):
            was, now = old.at(at, size), new.at(at, size)
            if now.role not in (*TAGS, *LINKS, "variable"):  # inside a merged block, or not learned
                now = now._replace(name=f"old {was.name}" if was.role in TAGS + LINKS else "other")
            yield was, now


def freed_words(subject: QuizSubject, chance: random.Random) -> Question | None:
    """A block that only goes into a cache is asked about when no larger one does more."""
    layout, questions = subject.layout, []
    for scale in SCALES:
        earlier, freed = chance.choice(FREEINGS)
        requests = mallocs([size * scale for size in chance.sample(SIZES, 5)])
        requests += frees([*earlier, freed])
        moments = subject.traced(requests)
        if not layout or not moments:
            continue
        old, new = (words_by_offset(layout, heap) for _, heap in moments[-2:])
        changes = list(changed_words(moments[-1][0], old, new, layout.header.width))
        if not 0 < len(changes) <= CHANGES_MAX:
            continue
        rows = [[new.place(b.address), b.name, contents(a), contents(b)] for a, b in changes]
        frame = frame_of(old, {old.heap.live[freed].address: "ink"})
        asking = (
            f"The next call is `free(p{freed})`. Which words of the heap and which variables "
            "change, and what do they hold then?"
        )
        working = [
            html_table([["at", "word", "before", "after"], *rows], left=range(4)),
            paragraph("A pointer into the heap is given as the offset that it holds.", "caption"),
        ]
        answer = f"These change: {', '.join(row[0] for row in rows)}."
        parts = [*heap_after_calls(requests[:-1], frame), paragraph(asking)]
        questions.append(Question(parts, answer, working, room=7))
        if any(now.role in TAGS for _, now in changes):
            return questions[-1]
    return next(iter(questions), None)


def header_word(subject: QuizSubject, chance: random.Random) -> Question | None:
    """A real header, in which we know what each bit means, and each is correct."""
    layout, headers = subject.layout, {}
    if layout is None:
        return None
    layout = replace(layout, unreliable=set(), other_bits=())
    flags = sum(1 << flag.bit for flag, _, _ in layout.flags() if flag.field == layout.header)
    for scale in SCALES[-HEADER_TRACES:]:
        trace = random_trace(chance, HEADER_TRACE_LENGTH, SIZES.stop * scale, "af")
        for _, heap in subject.traced(trace):
            words = Words(layout, heap)
            wrong = {each.address for each in violations(layout, heap) if each.rule != "unmerged"}
            for below, block in zip(words.blocks, words.blocks[1:-1]):
                word = words.at(layout.header_of(block.payload))
                is_known = word.value and not word.value & ~(flags | layout.size.bits)
                if is_known and word.address not in wrong:
                    # Where the two states differ, one must know which bit is which.
                    headers[word.value] = (below.free != block.free, word.meaning)
    if not headers:
        return None
    value = chance.choice([value for value in headers if headers[value][0]] or list(headers))
    digits = 2 + 2 * layout.header.width
    asking = f"A header of this allocator holds `{value:#0{digits}x}`. What does it say?"
    note = "The size is that of the whole block. “Below” is the block just before it in the heap."
    answer = f"{headers[value][1].capitalize()}."
    return Question([paragraph(asking)], answer, [paragraph(note, "caption")])
