"""The source line behind a moment, found by replaying the trace up to it."""

from __future__ import annotations

from collections import Counter
from itertools import takewhile
from pathlib import Path

from ...running.driver import Json
from ..symbols import Place, Stack, find_places
from .measuring import Instruments, Measured
from .work import busiest

# A function with so few lines only does as it is told, and the choice is its caller's.
HELPER_LINES = 4


def is_in_helper(place: Place) -> bool:
    try:
        lines = Path(place.file).read_bytes().splitlines()
    except OSError:
        return False

    def inside(line: bytes) -> bool:
        return line[:1] in b" \t#"

    above, below = reversed(lines[: place.line]), lines[place.line :]
    return len([*takewhile(inside, above), *takewhile(inside, below)]) <= HELPER_LINES


def deciding(stack: Stack) -> Place | None:
    return next((place for place in stack if not is_in_helper(place)), outermost(stack))


def outermost(stack: Stack) -> Place | None:
    return stack[-1] if stack else None


def find_line(
    instruments: Instruments, kind: str, measured: Measured, moment: Json
) -> Place | None:
    if kind in ("overhead", "pinned_holes"):
        return None  # they come of the whole design
    blocks = {
        "unmerged_neighbours": ("one", "other"),
        "moving_realloc": ("other", "other"),
    }.get(kind, ("one", "one"))
    headers = [max(moment[block][0] - measured.space["header"], 0) for block in blocks]
    seen = instruments.follow(measured, moment["op"], headers)
    if seen is None:
        return None

    loops = dict(seen.pop("loops"))
    codes = sorted({*loops, *(code for stack in seen.values() for code in stack)})
    places = find_places(instruments.folder / "work", codes)

    def stack(name: str) -> Stack:
        return tuple(place for code in seen.get(name, ()) for place in places[code])

    if kind == "missed_fit":
        search: Counter[Place] = Counter()
        for code, accesses in loops.items():
            search.update(dict.fromkeys(places[code][:1], accesses))
        return busiest(search) if search else outermost(stack("grower"))
    if kind == "lost_block" and moment["count"]:
        return outermost(stack("latest"))
    if kind == "moving_realloc":
        return outermost(stack("writer"))
    if kind == "large_growth":
        return deciding(stack("grower"))
    return deciding(stack("writer" if kind == "unsplit_block" else "earlier_writer"))
