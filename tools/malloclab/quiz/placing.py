"""Given this heap, where does the next malloc go?"""

from __future__ import annotations

import random
from typing import NamedTuple

from ..heap.lessons import frees, mallocs
from ..heap.probes import Trace
from ..views.figure import BLOCKS_MAX, replayed_frames, with_tags
from ..views.frames import Frame, Part, frame_of
from ..views.pages import paragraph
from .models import FITS, Hole, chosen
from .subject import Question, QuizSubject, heap_after_calls, words_by_offset

# Sizes are multiplied by these in turn, until the blocks pass by a design's slabs and caches.
SCALES = (1, 1, 1, 8, 8, 40, 40)

PAGE = 4096

HOLE_SIZES, KEPT_SIZES, ASKED_SIZES = range(70, 200, 10), range(10, 60, 10), range(20, 70, 5)


class Placement(NamedTuple):
    requests: Trace  # the last is the one that is asked about
    before: Frame
    payload: int  # its offset
    block: Part | None  # None if the allocator's blocks are not known
    others: dict[str, Hole]  # what the textbook's policies would take
    origin: str = ""  # where offsets count from, if not from the heap's start

    @property
    def interest(self) -> tuple[bool, int]:
        return any(w.kind == "header" for w in self.before.words), len(set(self.others.values()))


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


def in_mappings(requests: Trace, before: Frame, offsets: list[int]) -> Placement:
    """Mappings lie gigabytes above the heap's start, so the lowest payload's page is the origin."""
    origin = min(offsets) // PAGE * PAGE
    payloads = [word._replace(offset=word.offset - origin) for word in before.words]
    span = Part(0, max(payload.end for payload in payloads), "unknown")
    said = "Its blocks are in mappings, so offsets count from the first page that it has used."
    return Placement(requests, Frame([span], [], payloads), offsets[-1] - origin, None, {}, said)


def placement(subject: QuizSubject, requests: Trace) -> Placement:
    run = subject.replayed(requests)
    steps = list(run.steps())
    before, after = (p for _, p in replayed_frames(run, range(len(steps) - 2, len(steps))))
    offsets = {step.id: step.offset for step in steps if step.op == "a"}
    if min(offsets.values()) > steps[-1].heap:
        return in_mappings(requests, before, list(offsets.values()))
    if (moments := subject.traced(requests)) and subject.layout:
        before = with_tags(before, frame_of(words_by_offset(subject.layout, moments[-2][1])))
        after = with_tags(after, frame_of(words_by_offset(subject.layout, moments[-1][1])))

    ages = {holder(before, offsets[step.id]): step.k for step in steps if step.op == "f"}
    free = (block for block in before.blocks if block.kind == "free")
    holes = [Hole(block.offset, block.size, ages.get(block, -1)) for block in free]
    block = holder(after, steps[-1].offset)
    needed = block.size if block else requests[-1].size
    others = {fit: hole for fit in FITS if (hole := chosen(fit, holes, needed))}
    return Placement(requests, before, steps[-1].offset, block, others)


def next_malloc(subject: QuizSubject, chance: random.Random) -> Question:
    tried = []
    for scale in SCALES:
        tried.append(placement(subject, three_holes(chance, scale)))
        if tried[-1].interest == (subject.layout is not None, len(FITS)):
            break
    requests, before, payload, block, others, origin = max(tried, key=lambda each: each.interest)
    if len(before.blocks) > BLOCKS_MAX:  # a slab's many slots: the payloads alone are drawn
        before.blocks, others = [], {}
    taken = holder(before, payload)
    where = f", in the free block at {taken.offset}" if taken and taken.kind == "free" else ""
    would = [f"{fit} would take the one at {hole.start}" for fit, hole in others.items()]
    size = " How many bytes does its block have, overhead included?" if block else ""
    return Question(
        [
            *heap_after_calls(requests[:-1], before, origin),
            paragraph(
                f"The next call is `malloc({requests[-1].size})`. At which offset is the payload "
                f"that it returns?{size}"
            ),
        ],
        f"At offset {payload}{where}." + (f" Its block has {block.size} bytes." if block else ""),
        [paragraph(f"For comparison, {'; '.join(would)}.")] if would else [],
    )
