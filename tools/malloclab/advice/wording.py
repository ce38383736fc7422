"""Each kind of advice in a student's words: the problem, and one direction to think in."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..running.driver import Json
from .measuring import Measured


class Wording(NamedTuple):
    headline: str
    hint: str
    story: str = ""  # of a moment. Its fields are those of `describe_moment`.
    marks: Mapping[str, str] = {}  # what each block of a moment is
    is_seen_before: bool = False  # those blocks are there before the request


WORDINGS = {
    "unmerged_neighbours": Wording(
        "Free blocks that lie side by side are not merged.",
        "When a block becomes free, how can it find out whether each neighbour is free too?",
        "{grew}, though {count} free blocks in a row had {bytes} bytes. The first two were at "
        "{one} and {other}.",
        {"one": "free", "other": "free too, and not merged"},
        is_seen_before=True,
    ),
    "missed_fit": Wording(
        "The search misses free blocks that are large enough.",
        "Where does your search give up? It can look further before it grows the heap.",
        "{grew}, though the block at {one} was free.",
        {"one": "free, and large enough"},
        is_seen_before=True,
    ),
    "lost_block": Wording(
        "Some of the heap is lost: it is not in use, and is never handed out again.",
        "Follow this block after its last use. How would your search ever find it?",
        "{lost} the block at {one}. No later request got any of it.",
        {"one": "never used again"},
    ),
    "unsplit_block": Wording(
        "Blocks are much larger than their requests need.",
        "When is the rest of a block large enough to become a free block of its own?",
        "{bytes} bytes got the whole block at {one}. A block of {needed} was enough.",
        {"one": "handed out whole"},
    ),
    "large_growth": Wording(
        "The heap grows by more than it ever uses.",
        "Grow by less. If the last block is free, how much is really missing?",
        "{grew}{top}. The trace never needed {bytes} of those bytes.",
        {"other": "more than was needed"},
    ),
    "overhead": Wording(
        "Headers, footers, padding and the smallest block size take room from payloads.",
        "Which of a block's tags and links does anyone read while the block is allocated?",
        "a payload of {bytes} bytes took a block of {needed}, at heap+{offset:#x}.",
        {"one": "the smallest block for its payload"},
    ),
    "moving_realloc": Wording(
        "realloc copies blocks that had room where they were.",
        "Before you copy, look at what lies just above the block: a free block, or the heap's end.",
        "the block at {one} was copied to {other}, though {room}.",
        {"one": "where it was", "other": "where it goes"},
    ),
    "blocked_realloc": Wording(
        "realloc has to copy growing blocks, because other blocks are in their way.",
        "A block that grew once often grows again. How can new blocks stay out of the room above?",
        "the block at {one} was copied to {other}{blocked}.",
        {"one": "where it was", "obstacle": "in its way", "other": "where it goes"},
    ),
    "pinned_holes": Wording(
        "Live blocks keep the free space apart, in holes that are too small.",
        "Blocks of one size are often freed together. If small and large blocks came from "
        "different ends of a free block, their holes could merge.",
        "{grew}{holes}.",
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


def when(trace: Path, moment: Json) -> str:
    if moment["op"] < 0:
        return f"In mm_init, before {trace.name},"
    return f"At request {moment['op']} ({trace.name}:{moment['line']}, `{moment['request']}`)"


def describe_moment(measured: Measured, moment: Json) -> str:
    """`moment` is a Moment of tools/native/advice/space.h."""
    one, other, obstacle = (
        f"heap+{offset:#x} ({size} bytes)" if size else ""
        for offset, size in (moment["one"], moment["other"], moment["obstacle"])
    )
    reason = f" for a block of {moment['needed']}" if moment["needed"] else ""
    room = "no live block was in its way"
    if moment["other"][1] <= moment["one"][1]:
        room = "it was already large enough"
    elif moment["was_last"]:
        room = "it was the last live block in the heap"
    holes = f"{moment['count']} holes" if moment["count"] > 1 else "one hole"
    holes = f", though {moment['bytes']} bytes were unused, in {holes}. The largest was at {one}"
    fields = {
        "one": one,
        "other": other,
        "offset": moment["one"][0],
        "grew": f"the heap grew by {moment['grown']} bytes{reason}",
        "lost": "the program gave up" if moment["given_up"] else "the heap grew, and nothing used",
        "top": f", with free space at its top, at {one}" if one else "",
        "room": room,
        "blocked": f", because the live block at {obstacle} was in its way" if obstacle else "",
        "holes": holes if one else ". No hole was left in the part of the heap that we can follow",
    }
    story = WORDINGS[moment["kind"]].story.format_map(moment | fields)
    told = f"{when(measured.trace, moment)} {story}"
    if measured.thinning > 1:
        return f"{told} (Only one block in {measured.thinning} was replayed.)"
    return told


def roughly(count: float) -> str:
    return f"about {float(f'{count:.2g}'):.10g}"


def describe_loop(function: str, turns: float, worst: Path, there: float, peak: Json) -> str:
    told = f"The loop in {function} makes {roughly(turns)} turns for each request"
    if roughly(there) != roughly(turns) and there > turns:
        told += f", and {roughly(there)} on {worst.name}"
    if peak["count"] > 1:
        told += f". {when(worst, peak)} it made {peak['count']} in one call"
    return f"{told}."


def describe_ordinary(function: str, accesses: float, line_share: float) -> str:
    return (
        f"Outside loops, {function} and what it calls make {roughly(accesses)} loads and stores "
        f"for each request of a trace, {line_share:.0%} of them from one line."
    )
