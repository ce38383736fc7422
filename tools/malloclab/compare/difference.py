"""What changed from one allocator to another, trace by trace, and which of it is only noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from ..base.text import percent, ratio
from ..running.driver import Json
from .comparison import Entry, counts_for, scored_for

# Two sets of runs whose speeds come closer than this factor cannot be told apart.
NOISE_FLOOR = 1.02

HEADING = [
    *("trace", "scored", "util before", "after", "change"),
    *("vs libc before", "after", "change", "util points", "speed points"),
]
TEXT_COLUMNS = (0, 1)

# What one trace adds to the mean behind each measure of a course's settings.
TERMS: dict[str, Callable[[Json], float]] = {
    "utilization": lambda trace: float(trace["utilization"]),
    "vs_libc": lambda trace: math.log(trace["speed_vs_libc"]),
    "vs_floor": lambda trace: math.log(trace["speed_vs_floor"]),
    "kops": lambda trace: math.log(trace["ops_per_second"]),
    "total_kops": lambda trace: float(trace["ops"] / trace["ops_per_second"]),
    "instructions": lambda trace: math.log(trace["instructions_per_request"]),
}


def is_noise(before: Sequence[float], after: Sequence[float]) -> bool:
    """A change is real only if every run of one was clearly faster than every run of the other."""
    return min(after) < NOISE_FLOOR * max(before) and min(before) < NOISE_FLOOR * max(after)


def points_gained(before: Entry, after: Entry, part: str, measure: str) -> list[float | None]:
    """On each trace, and last on all. The driver's total is shared out as the traces moved it."""
    old, new = (entry.figure(f"{part}_points") for entry in (before, after))
    if old is None or new is None:
        return [None] * (len(before.traces) + 1)
    term = TERMS[measure]
    pairs = zip(before.traces, after.traces, counts_for(before.traces, part))
    moves = [term(second) - term(first) if counts else 0 for first, second, counts in pairs]
    slope = (new - old) / sum(moves) if sum(moves) else 0
    return [*(slope * move for move in moves), new - old]


def signed(change: float | None, decimals: int) -> str:
    return "-" if change is None else f"{change:+.{decimals}f}" if change else "0"


def results_in(run: Json) -> list[Json]:
    return [*run["traces"], run["summary"]]


def shown_results(entry: Entry) -> list[Json]:
    return [*entry.traces, {name: entry.figure(name) for name in entry.summary}]


def noise_marks(before: Entry, after: Entry) -> list[str | None]:
    """For each trace, and last for all. None where the speeds are too few to tell."""

    def speeds(entry: Entry, index: int) -> list[float]:
        return list(filter(None, (results_in(run)[index]["speed_vs_libc"] for run in entry.runs)))

    pairs = ((speeds(before, i), speeds(after, i)) for i in range(len(before.traces) + 1))
    return [" (noise)" * is_noise(*pair) if min(map(len, pair)) > 1 else None for pair in pairs]


def measured_cells(old: Json, new: Json, noise: str | None) -> list[str]:
    both = old["valid"] and new["valid"]
    is_compared = both and noise is not None
    return [
        *(percent(side["utilization"]) if side["valid"] else "failed" for side in (old, new)),
        signed(100 * (new["utilization"] - old["utilization"]) if both else None, 1),
        *(ratio(side["speed_vs_libc"]) for side in (old, new)),
        f"{new['speed_vs_libc'] / old['speed_vs_libc'] - 1:+.0%}{noise}" if is_compared else "-",
    ]


def difference_rows(before: Entry, after: Entry, speed_measure: str) -> list[list[str]]:
    """Both ran the same traces. The last row is for all of them."""
    names = [*zip((t["name"] for t in before.traces), scored_for(before.traces)), ("all", "")]
    rows = [HEADING]
    for name, old, new, noise, for_space, for_speed in zip(
        names,
        shown_results(before),
        shown_results(after),
        noise_marks(before, after),
        points_gained(before, after, "utilization", "utilization"),
        points_gained(before, after, "speed", speed_measure),
    ):
        is_noisy = noise and for_speed and speed_measure != "instructions"
        points = signed(for_space, 2), signed(for_speed, 2) + (f"{noise}" if is_noisy else "")
        rows.append([*name, *measured_cells(old, new, noise), *points])
    return rows


def difference_caption(before: Entry, after: Entry) -> str:
    caption = f"Before is {before.label}, and after is {after.label}."
    if len(before.runs) < 2:
        return f"{caption} Speeds and points are compared only if both pass every trace."
    return (
        f"{caption} Each ran {len(before.runs)} times, in turns, and its middle run is shown. A"
        " change of speed is noise unless every run of one beat every run of the other by"
        f" {NOISE_FLOOR - 1:.0%}."
    )
