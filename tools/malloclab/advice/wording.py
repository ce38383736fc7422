"""Each kind of advice in a student's words: the problem, and one direction to think in."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..running.driver import Json
from .measuring import Measured
from .report import NamedBlock


def block(extent: Sequence[int]) -> str:
    return f"heap+{extent[0]:#x} ({extent[1]} bytes)"


def when(measured: Measured, moment: Json) -> str:
    if moment["op"] < 0:
        return f"In mm_init, before {measured.trace.name},"
    place = f"{measured.trace.name}:{moment['line']}"
    return f"At request {moment['op']} ({place}, `{moment['request']}`)"


def grew(moment: Json) -> str:
    reason = f" for a block of {moment['needed']}" if moment["needed"] else ""
    return f"the heap grew by {moment['grown']} bytes{reason}"


def unmerged_neighbours(moment: Json) -> str:
    return (
        f"{grew(moment)}, though {moment['count']} free blocks in a row had {moment['bytes']} "
        f"bytes. The first two were at {block(moment['one'])} and {block(moment['other'])}."
    )


def missed_fit(moment: Json) -> str:
    return f"{grew(moment)}, though the block at {block(moment['one'])} was free."


def lost_block(moment: Json) -> str:
    what = "the program gave up" if moment["count"] else "the heap grew, and nothing was using"
    return f"{what} the block at {block(moment['one'])}. No later request got any of it."


def unsplit_block(moment: Json) -> str:
    return (
        f"{moment['bytes']} bytes got the whole block at {block(moment['one'])}. A block of "
        f"{moment['needed']} was enough."
    )


def large_growth(moment: Json) -> str:
    top = f", with free space at its top, at {block(moment['one'])}" if moment["one"][1] else ""
    return f"{grew(moment)}{top}. The trace never needed {moment['bytes']} of those bytes."


def overhead(moment: Json) -> str:
    return (
        f"a payload of {moment['bytes']} bytes took a block of {moment['needed']}, "
        f"at heap+{moment['one'][0]:#x}."
    )


def moved(moment: Json) -> str:
    return f"the block at {block(moment['one'])} was copied to {block(moment['other'])}"


def moving_realloc(moment: Json) -> str:
    if moment["other"][1] <= moment["one"][1]:
        return f"{moved(moment)}, though it was already large enough."
    if moment["count"]:
        return f"{moved(moment)}, though it was the last live block in the heap."
    return f"{moved(moment)}, though no live block was in its way."


def blocked_realloc(moment: Json) -> str:
    if not moment["obstacle"][1]:
        return f"{moved(moment)}."
    return f"{moved(moment)}, because the live block at {block(moment['obstacle'])} was in its way."


def pinned_holes(moment: Json) -> str:
    if not moment["count"]:
        return f"{grew(moment)}. No hole was left in the part of the heap that could be followed."
    holes = f"{moment['count']} holes" if moment["count"] > 1 else "one hole"
    return (
        f"{grew(moment)}, though {moment['bytes']} bytes were not in use, in {holes}. "
        f"The largest was at {block(moment['one'])}."
    )


class Wording(NamedTuple):
    headline: str
    hint: str
    describe: Callable[[Json], str] = str
    marks: Mapping[str, str] = {}  # what each block of a moment (ledger.h) is
    is_seen_before: bool = False  # those blocks are there before the request


WORDINGS = {
    "unmerged_neighbours": Wording(
        "Free blocks that lie side by side are not merged.",
        "When a block becomes free, how can it find out whether each neighbour is free too?",
        unmerged_neighbours,
        {"one": "free", "other": "free too, and not merged"},
        is_seen_before=True,
    ),
    "missed_fit": Wording(
        "The search misses free blocks that are large enough.",
        "Where does your search give up? It can look further before it grows the heap.",
        missed_fit,
        {"one": "free, and large enough"},
        is_seen_before=True,
    ),
    "lost_block": Wording(
        "Some of the heap is lost: it is not in use, and is never handed out again.",
        "Follow this block after its last use. How would your search ever find it?",
        lost_block,
        {"one": "never used again"},
    ),
    "unsplit_block": Wording(
        "Blocks are much larger than their requests need.",
        "When is the rest of a block large enough to become a free block of its own?",
        unsplit_block,
        {"one": "handed out whole"},
    ),
    "large_growth": Wording(
        "The heap grows by more than it ever uses.",
        "Grow by less. If the last block is free, how much is really missing?",
        large_growth,
        {"other": "more than was needed"},
    ),
    "overhead": Wording(
        "Headers, footers, padding and the smallest block size take room from payloads.",
        "Which of a block's tags and links does anyone read while the block is allocated?",
        overhead,
        {"one": "the smallest block for its payload"},
    ),
    "moving_realloc": Wording(
        "realloc copies blocks that had room where they were.",
        "Before you copy, look at what lies just above the block: a free block, or the heap's end.",
        moving_realloc,
        {"one": "where it was", "other": "where it goes"},
    ),
    "blocked_realloc": Wording(
        "realloc has to copy growing blocks, because other blocks are in their way.",
        "A block that grew once often grows again. How can new blocks stay out of the room above?",
        blocked_realloc,
        {"one": "where it was", "obstacle": "in its way", "other": "where it goes"},
    ),
    "pinned_holes": Wording(
        "Live blocks keep the free space apart, in holes that are too small.",
        "Blocks of one size are often freed together. If small and large blocks came from "
        "different ends of a free block, their holes could merge.",
        pinned_holes,
        {"one": "the largest hole"},
        is_seen_before=True,
    ),
    "long_search": Wording(
        "Requests spend their time in one loop.",
        "Which blocks or sizes does the loop visit that can never be its answer? Keep those "
        "somewhere else, or compute where to start.",
    ),
    "ordinary_work": Wording(
        "Each call does a lot of work, apart from any loop.",
        "Look for words that are read or written twice, and steps that the common case can skip.",
    ),
}
HOLES_WITHOUT_HEADERS = "Free space lies between live blocks, and requests do not get it."


def describe_moment(kind: str, measured: Measured, moment: Json) -> str:
    told = f"{when(measured, moment)} {WORDINGS[kind].describe(moment)}"
    if measured.thinning > 1:
        return f"{told} (Only one block in {measured.thinning} was replayed.)"
    return told


def marks(kind: str, moment: Json) -> list[NamedBlock]:
    labels = WORDINGS[kind].marks
    found = [NamedBlock(moment[name][0], moment[name][1], label) for name, label in labels.items()]
    return [mark for mark in found if mark.size]


def roughly(count: float) -> str:
    return f"about {float(f'{count:.2g}'):.10g}"


def describe_loop(function: str, turns: float, worst: Measured, there: float, peak: Json) -> str:
    told = f"The loop in {function} makes {roughly(turns)} turns for each request"
    if roughly(there) != roughly(turns) and there > turns:
        told += f", and {roughly(there)} on {worst.trace.name}"
    if peak["count"] > 1:
        told += f". {when(worst, peak)} it made {peak['count']} in one call"
    return f"{told}."


def describe_ordinary(function: str, accesses: float, line_share: float) -> str:
    return (
        f"Outside loops, {function} and what it calls make {roughly(accesses)} loads and stores "
        f"for each request of a trace, {line_share:.0%} of them from one line."
    )
