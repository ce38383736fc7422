"""Questions about single words: which ones a free changes, and what a header says."""

from __future__ import annotations

import random
from collections.abc import Iterator
from dataclasses import replace

from ..heap.lessons import frees, mallocs
from ..heap.probes import random_trace
from ..heap.recording import Kind, Step
from ..heap.rules import violations
from ..heap.words import LINKS, TAGS, Word, Words
from ..views.frames import frame_of
from ..views.pages import html_table, paragraph
from .placing import SCALES
from .subject import Question, QuizSubject, heap_after_calls, words_by_offset

SIZES = range(20, 130, 10)
CHANGES_MAX = 20  # more cannot be gone through in an interview

# Which of five blocks are freed beforehand, and which one then. Each free meets a neighbour that
# is not the newest hole, so that both the merging and the order of the list show.
FREEINGS = (((2, 0), 3), ((3, 0), 2), ((0, 3), 1), ((1, 3), 0), ((2, 4), 1))

HEADER_TRACES, HEADER_TRACE_LENGTH = 4, 14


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
