"""What changed from one allocator to another, trace by trace."""

from __future__ import annotations

from ..base.text import percent
from ..running.driver import Json
from ..running.measures import SPEED_FIELD
from .comparison import Contender, counts_for, is_noise, scored_for


def points_gained(before: Contender, after: Contender, part: str) -> list[float | None]:
    """On each trace, and last on all. The driver's total is shared out as the traces moved it."""
    old, new = (entry.figure(f"{part}_points") for entry in (before, after))
    if old is None or new is None:
        return [None] * (len(before.traces) + 1)

    def term(trace: Json) -> float:
        if part == "speed":
            return before.measure.cost(trace[SPEED_FIELD], trace["ops"])
        return float(trace["utilization"])

    pairs = zip(before.traces, after.traces, counts_for(before.traces, part))
    moves = [term(second) - term(first) if counts else 0 for first, second, counts in pairs]
    slope = (new - old) / sum(moves) if sum(moves) else 0
    return [*(slope * move for move in moves), new - old]


def signed(change: float | None, decimals: int, unit: str = "") -> str:
    if change is None:
        return "-"
    return f"{change:+.{decimals}f}{unit}" if round(change, decimals) else f"0{unit}"


def difference_rows(before: Contender, after: Contender) -> list[list[str]]:
    """Both ran the same traces. The last row is for all of them."""
    measure = before.measure
    # After a failure nothing is timed again, so a real change cannot be told from noise.
    is_timed_once = measure.is_timed and (before.failure or after.failure)
    names = [*zip((t["name"] for t in before.traces), scored_for(before.traces)), ("all", "")]
    results = [[*e.traces, {name: e.figure(name) for name in e.summary}] for e in (before, after)]
    space, speed = (points_gained(before, after, part) for part in ("utilization", "speed"))
    rows = [["trace", "scored", "util before", "after", "change"]]
    rows[0] += [f"{measure.label} before", "after", "change", "util points", "speed points"]
    for i, (name, old, new) in enumerate(zip(names, results[0], results[1])):
        both, path = old["valid"] and new["valid"], old.get("path")
        is_compared = old[SPEED_FIELD] and new[SPEED_FIELD] and not is_timed_once
        is_tied = measure.is_timed and is_noise(before.speeds(path), after.speeds(path))
        noise = " (noise)" if is_compared and is_tied else ""
        faster = 100 * (new[SPEED_FIELD] / old[SPEED_FIELD] - 1) if is_compared else None
        rows.append(
            [
                *name,
                *(percent(r["utilization"]) if r["valid"] else "failed" for r in (old, new)),
                signed(100 * (new["utilization"] - old["utilization"]) if both else None, 1),
                *(measure.text(result[SPEED_FIELD]) for result in (old, new)),
                signed(faster, 0, "%") + noise,
                signed(space[i], 2),
                signed(speed[i], 2) + (noise if speed[i] else ""),
            ]
        )
    return rows
