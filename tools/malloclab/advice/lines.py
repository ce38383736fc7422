"""The source line behind a moment, found by replaying the trace up to it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path

from ..running.driver import Json
from ..heap.symbols import Place, Stack
from . import weights
from .measuring import Example, Instruments, Measured
from .work import busiest

# No one line is behind these.
OF_THE_WHOLE_DESIGN = ("overhead", "pinned_holes")


def is_in_helper(place: Place) -> bool:
    """Its caller is then the one that decides."""
    try:
        lines = Path(place.file).read_bytes().splitlines()
    except OSError:
        return False

    def inside(line: bytes) -> bool:
        return line[:1] in b" \t#"

    above, below = reversed(lines[: place.line]), lines[place.line :]
    body = [line for line in (*takewhile(inside, above), *takewhile(inside, below)) if line.strip()]
    branches = re.search(rb"\b(if|for|while|switch)\b", b" ".join(body))
    return len(body) <= weights.HELPER_LINES * (1 if branches else 2)


def deciding(stack: Stack) -> Place | None:
    return next((place for place in stack if not is_in_helper(place)), outermost(stack))


def outermost(stack: Stack) -> Place | None:
    return stack[-1] if stack else None


def end_of_search(stacks: Mapping[str, Stack], loops: Counter[Place]) -> Place | None:
    """The search's loop; if it has none, the last thing that it looked at."""
    if loops:
        return busiest(loops)
    last, grower = deciding(stacks["before_growth"]), deciding(stacks["grower"])
    in_growth = last is None or grower is None or last.function == grower.function
    return outermost(stacks["grower"]) if in_growth else last


def watched_bytes(kind: str, moment: Json, header: int) -> list[int]:
    """How many, and two offsets. A lost block's header may have links that neighbours rewrite."""
    one, other = (max(moment[name][0] - header, 0) for name in ("one", "other"))
    if kind == "lost_block":
        return [1, one, one]
    return [header, one, other if kind == "unmerged_neighbours" else one]


def find_line(
    instruments: Instruments, kind: str, measured: Measured, moment: Json
) -> Place | None:
    watched = watched_bytes(kind, moment, measured.space["header"])
    seen = instruments.follow(measured, moment["op"], watched)
    if seen is None:
        return None
    in_loops = {site["code"]: site["accesses"] for site in seen.pop("sites") if site["accesses"]}
    places = instruments.places({*in_loops, *(code for codes in seen.values() for code in codes)})
    stacks = {name: sum((places[code] for code in codes), ()) for name, codes in seen.items()}
    loops: Counter[Place] = Counter()
    for code, accesses in in_loops.items():
        loops.update(dict.fromkeys(places[code][:1], accesses))

    freer = stacks["writer_in_free"] or stacks["earlier_writer"]
    given_up = outermost(stacks["latest"])
    return {
        "unmerged_neighbours": deciding(freer[-2:]),
        "missed_fit": end_of_search(stacks, loops),
        "lost_block": given_up if moment["count"] else deciding(stacks["earlier_writer"]),
        "unsplit_block": deciding(stacks["writer"] or stacks["latest"]),
        "large_growth": deciding(stacks["grower"]),
        "moving_realloc": outermost(stacks["first_store"]),
        "blocked_realloc": outermost(stacks["first_store"]),
    }[kind]


def best_example(
    instruments: Instruments, kind: str, examples: Sequence[Example]
) -> tuple[Example, Place | None]:
    """The first that can be followed: a slow allocator cannot be, far into a trace."""
    near = [each for each in examples if instruments.can_follow(each.measured, each.moment["op"])]
    if kind in OF_THE_WHOLE_DESIGN or not near:
        return examples[0], None
    return near[0], find_line(instruments, kind, *near[0])
