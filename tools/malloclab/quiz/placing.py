"""Given this heap, where does the next malloc go?"""

from __future__ import annotations

import random

from ..heap.lessons import frees, mallocs
from ..heap.probes import Trace
from ..heap.state import PAGE
from ..views.figure import BLOCKS_MAX, replayed_frames, with_tags
from ..views.frames import Frame, Part, frame_of
from ..views.pages import paragraph
from .models import FITS, Hole, chosen
from .subject import Question, QuizSubject, heap_after_calls, words_by_offset

# Sizes are multiplied by these in turn, until the blocks pass by a design's slabs and caches.
SCALES = (1, 1, 1, 8, 8, 40, 40)

IN_MAPPINGS = "Its blocks are in mappings, so offsets count from the first page that it has used."

HOLE_SIZES, KEPT_SIZES, ASKED_SIZES = range(70, 200, 10), range(10, 60, 10), range(20, 70, 5)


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
