"""Each kind of advice in a student's words. They describe the problem, and leave the solution."""

from __future__ import annotations

from collections.abc import Sequence

from ...running.driver import Json
from .measuring import Measured
from .work import Loop

HEADLINES = {
    "unmerged_neighbours": "Free blocks that lie side by side are not merged.",
    "missed_fit": "The search misses free blocks that are large enough.",
    "lost_block": "Some of the heap is lost: it is not in use, and is never handed out again.",
    "unsplit_block": "Blocks are much larger than their requests need.",
    "large_growth": "The heap grows by more than it comes to use.",
    "overhead": "Headers, footers, padding and the least block size take room from payloads.",
    "moving_realloc": "realloc moves blocks that had room where they were.",
    "pinned_holes": "Live blocks keep the free space apart, in holes that are too small.",
    "long_search": "Requests spend their time in one loop.",
}
COPYING_HEADLINE = "realloc spends time copying blocks that had room where they were."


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


def moving_realloc(moment: Json) -> str:
    if moment["bytes"]:
        room = f"with the free space on both sides it had {moment['bytes']} bytes, which was enough"
    elif moment["other"][1] <= moment["one"][1]:
        room = "it was already large enough"
    else:
        room = "no live block was in its way"
    growth = f" The heap grew by {moment['grown']} bytes for the copy." if moment["grown"] else ""
    return (
        f"the block at {block(moment['one'])} was copied to {block(moment['other'])}, "
        f"though {room}.{growth}"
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
        *(large_growth, overhead, moving_realloc, pinned_holes),
    )
}


def headline(kind: str, has_headers: bool) -> str:
    if kind == "pinned_holes" and not has_headers:
        return "Free space lies between live blocks, and requests do not get it."
    return HEADLINES[kind]


def describe_moment(kind: str, measured: Measured, moment: Json) -> str:
    thinned = f" (Only one block in {measured.thinning} was replayed.)" * (measured.thinning > 1)
    return f"{when(measured, moment)} {MOMENTS[kind](moment)}{thinned}"


def roughly(count: float) -> str:
    return f"about {float(f'{count:.2g}'):.0f}"


def describe_loop(loop: Loop) -> str:
    longest = loop.worst.work["longest"]
    return (
        f"The loop in {loop.place.function} makes {roughly(loop.accesses)} loads and stores for "
        f"each request, and {roughly(loop.worst_accesses)} on {loop.worst.trace.name}. "
        f"{when(loop.worst, longest)} the allocator made {longest['accesses']} in all."
    )
