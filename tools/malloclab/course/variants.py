"""Secret variants of a suite, which show an allocator that was tuned to particular sizes."""

from __future__ import annotations

import random
from collections.abc import Sequence
from pathlib import Path

from ..running.driver import Json
from ..traces.trace import Request, read_trace, write_trace

STEP = 16
STRETCH_LEAST, STRETCH_MOST = 0.05, 0.25

# An honest allocator loses a few points at most, and timing varies by much less than this.
UTILIZATION_DROP = 0.15
SPEED_SHARE = 0.25


def stretched(size: int, stretch: float) -> int:
    """Every size changes, but equal sizes stay equal, and order and padding are kept."""
    return size + STEP * (1 + int(size * stretch / STEP)) if size else 0


def vary(request: Request, stretch: float) -> Request:
    if request.kind == "c":
        return request._replace(size=stretched(request.bytes, stretch), extra=1)
    return request._replace(size=stretched(request.size, stretch))


def write_variants(traces: Sequence[Path], seed: str, folder: Path) -> None:
    folder.mkdir()
    for path in traces:
        stretch = random.Random(ascii((seed, path.name))).uniform(STRETCH_LEAST, STRETCH_MOST)
        trace = read_trace(path, warn=False)
        with (folder / path.name).open("w") as out:
            write_trace(out, (vary(request, stretch) for request in trace.requests), trace.weight)


def much_worse(originals: Sequence[Json], variants: Sequence[Json]) -> list[str]:
    """A phrase for each variant on which the allocator falls far short of the original."""
    findings = []
    any_scored = any(trace["weight"] for trace in originals)
    for old, new in zip(originals, variants):
        if new["error"]:
            findings.append(f"{old['name']}: {new['error']['kind']}")
        elif any_scored and not old["weight"]:
            continue
        elif new["utilization"] < old["utilization"] - UTILIZATION_DROP:
            findings.append(
                f"{old['name']}: utilization falls from {old['utilization']:.0%} to"
                f" {new['utilization']:.0%}"
            )
        elif (new["speed_vs_libc"] or 1) < (old["speed_vs_libc"] or 0) * SPEED_SHARE:
            findings.append(
                f"{old['name']}: {old['speed_vs_libc'] / new['speed_vs_libc']:.0f} times slower"
            )
    return findings
