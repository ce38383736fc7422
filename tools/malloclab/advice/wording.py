"""Each kind of advice in a student's words. They describe the problem, and leave the solution."""

from __future__ import annotations

from collections.abc import Sequence

from ..base.text import percent
from ..running.driver import Json
from .measuring import Measured
from .report import Mark

HEADLINES = {
    "unmerged_neighbours": "Free blocks that lie side by side are not merged.",
    "missed_fit": "The search misses free blocks that are large enough.",
    "lost_block": "Some of the heap is lost: it is not in use, and is never handed out again.",
    "unsplit_block": "Blocks are much larger than their requests need.",
    "large_growth": "The heap grows by more than it comes to use.",
    "overhead": "Headers, footers, padding and the least block size take room from payloads.",
    "moving_realloc": "realloc moves blocks that had room where they were.",
    "blocked_realloc": "Growing blocks are hemmed in, and each move leaves a hole behind.",
    "pinned_holes": "Live blocks keep the free space apart, in holes that are too small.",
}
TIME_HEADLINES = {
    "long_search": "Requests spend their time in one loop.",
    "ordinary_work": "{function} does a lot of work in each call, apart from any loop.",
    "moving_realloc": "realloc spends time copying blocks that had room where they were.",
    "blocked_realloc": "realloc spends time copying blocks that are hemmed in.",
}

# What the blocks of a moment (ledger.h) are to each kind.
MARKS = {
    "unmerged_neighbours": {"one": "free", "other": "free too, and not merged"},
    "missed_fit": {"one": "free, and large enough"},
    "lost_block": {"one": "never used again"},
    "unsplit_block": {"one": "handed out whole"},
    "large_growth": {"one": "free, at the top", "other": "more than was needed"},
    "overhead": {"one": "the least block for its payload"},
    "moving_realloc": {"one": "where it was", "other": "where it goes"},
    "blocked_realloc": {"one": "where it was", "obstacle": "in its way", "other": "where it goes"},
    "pinned_holes": {"one": "the largest hole"},
}
SEEN_BEFORE_THE_REQUEST = ("unmerged_neighbours", "missed_fit", "pinned_holes")


def block(extent: Sequence[int]) -> str:
    return f"heap+{extent[0]:#x} ({extent[1]} bytes)"


def when(measured: Measured, moment: Json) -> str:
    if moment["op"] < 0:
        return f"In mm_init, before {measured.trace.name},"
    place = f"{measured.trace.name}:{moment['line']}"
    return f"At request {moment['op']} ({place}, `{moment['request']}`)"


def grew(moment: Json) -> str:
    return f"the heap grew by {moment['grown']} bytes for a block of {moment['needed']}"


def unmerged_neighbours(moment: Json) -> str:
    more = moment["count"] - 2
    others = f", with {more} more above them" if more else ""
    return (
        f"{grew(moment)}, though the blocks at {block(moment['one'])} and {block(moment['other'])}"
        f" were free and adjacent{others}. Together they had {moment['bytes']} bytes."
    )


def missed_fit(moment: Json) -> str:
    return f"{grew(moment)}, though the block at {block(moment['one'])} was free."


def lost_block(moment: Json) -> str:
    what = "the program gave up" if moment["count"] else "the heap grew, and nothing was using"
    return f"{what} the block at {block(moment['one'])}. No later request got any of it."


def unsplit_block(moment: Json) -> str:
    return (
        f"{moment['bytes']} bytes got the whole block at {block(moment['one'])}, where a block "
        f"of {moment['needed']} would have done. No other request could use the rest."
    )


def large_growth(moment: Json) -> str:
    top = f", with free space at its top, at {block(moment['one'])}" if moment["one"][1] else ""
    growth = grew(moment) if moment["needed"] else f"the heap grew by {moment['grown']} bytes"
    return f"{growth}{top}. The trace never needed {moment['bytes']} of those bytes."


def overhead(moment: Json) -> str:
    return (
        f"a payload of {moment['bytes']} bytes took a block of {moment['needed']}, "
        f"at heap+{moment['one'][0]:#x}, which is the least that this allocator gives it."
    )


def moved(moment: Json, why: str) -> str:
    growth = f" The heap grew by {moment['grown']} bytes for the copy." if moment["grown"] else ""
    return (
        f"the block at {block(moment['one'])} was copied to {block(moment['other'])}{why}.{growth}"
    )


def moving_realloc(moment: Json) -> str:
    if moment["other"][1] <= moment["one"][1]:
        return moved(moment, ", though it was already large enough")
    if moment["count"]:
        return moved(moment, ", though it was the last live block, with the heap's end above it")
    return moved(moment, ", though no live block was in its way")


def blocked_realloc(moment: Json) -> str:
    obstacle = moment["obstacle"]
    return moved(
        moment, f", as the live block at {block(obstacle)} was in its way" * (obstacle[1] > 0)
    )


def pinned_holes(moment: Json) -> str:
    if not moment["count"]:
        return f"{grew(moment)}. No hole was left in the part of the heap that could be followed."
    holes = f"{moment['count']} holes" if moment["count"] > 1 else "one hole"
    return (
        f"{grew(moment)}, though {moment['bytes']} bytes were not in use, in {holes}. "
        f"The largest was at {block(moment['one'])}."
    )


MOMENTS = {
    describe.__name__: describe
    for describe in (
        *(unmerged_neighbours, missed_fit, lost_block, unsplit_block),
        *(large_growth, overhead, moving_realloc, blocked_realloc, pinned_holes),
    )
}


def headline(kind: str, has_headers: bool) -> str:
    if kind == "pinned_holes" and not has_headers:
        return "Free space lies between live blocks, and requests do not get it."
    return HEADLINES[kind]


def describe_moment(kind: str, measured: Measured, moment: Json) -> str:
    thinned = f" (Only one block in {measured.thinning} was replayed.)" * (measured.thinning > 1)
    return f"{when(measured, moment)} {MOMENTS[kind](moment)}{thinned}"


def marks(kind: str, moment: Json) -> list[Mark]:
    found = [Mark(moment[name][0], moment[name][1], label) for name, label in MARKS[kind].items()]
    return [mark for mark in found if mark.size]


def describe_moves(kind: str, measured: Measured) -> str:
    """A hole is found too small long after the move that made it, so say how the two connect."""
    space = measured.space
    if kind == "blocked_realloc":
        return (
            "The points are for the holes that such moves leave. They are won only if other "
            "blocks stop landing just above one that grows."
        )
    if kind != "moving_realloc":
        return ""
    count, later = space["moves_with_room"], space[kind]["count"] - space["moves_with_room"]
    forced = f", and {later} more followed from where those put a block" if later else ""
    return (
        f"This trace has {count} such move{'s' * (count != 1)}{forced}. "
        "The points are for the holes that they leave. To win them all, other blocks must also "
        "keep out of the room above the one that grows."
    )


def describe_worst(measured: Measured, share: float) -> str:
    return f"It costs most on {measured.trace.name}, where it takes {percent(share)} of the heap."


def roughly(count: float) -> str:
    return f"about {float(f'{count:.2g}'):.10g}"


def describe_loop(function: str, turns: float, worst: Measured, there: float, peak: Json) -> str:
    told = f"The loop in {function} makes {roughly(turns)} turns for each request"
    if roughly(there) != roughly(turns) and there > turns:
        told += f", and {roughly(there)} on {worst.trace.name}"
    if peak["count"] > 1:
        told += f". {when(worst, peak)} it made {peak['count']} in one call"
    return f"{told}."


def describe_ordinary(
    function: str, accesses: float, line_share: float, worst: Measured, peak: Json
) -> str:
    example = f" {when(worst, peak)} that line led to {peak['count']}." * (peak["count"] > 1)
    return (
        f"Outside loops, {function} and what it calls make {roughly(accesses)} loads and stores "
        f"for each request of a trace, {line_share:.0%} of them from one line.{example} Look for "
        "words that are read or written twice, and for steps that the common case could skip."
    )
