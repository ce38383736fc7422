"""What waste and work cost in points, under a course's settings."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import geometric_mean
from typing import NamedTuple

from ...running.driver import Json

# The clock would give another answer each time, so speed is estimated from counted work. These
# are round figures for an x86-64 machine of today (docs/advice.md).
BYTES_COPIED_PER_ACCESS = 32
NANOSECONDS_PER_ACCESS = 0.35
SYSTEM_MALLOC_NANOSECONDS = 10
BUMP_POINTER_NANOSECONDS = 2.3
INSTRUCTIONS_PER_ACCESS = 2.5

# A request that makes more accesses than this walks further than the fastest cache reaches.
CACHED_ACCESSES = 400
NANOSECONDS_PER_FAR_ACCESS = 2


class Effort(NamedTuple):
    """Of one trace."""

    requests: float
    accesses: float  # for each request
    copying: float  # those of them that stand for copied bytes

    @property
    def nanoseconds(self) -> float:
        far = max(self.accesses - self.copying - CACHED_ACCESSES, 0)
        return (self.accesses - far) * NANOSECONDS_PER_ACCESS + far * NANOSECONDS_PER_FAR_ACCESS


def points(settings: Json, part: str, value: float) -> float:
    """The driver's ramp, for the part `utilization` or `speed`."""
    weight, zero, full = (settings[f"{part}_{name}"] for name in ("weight", "zero", "full"))
    if weight == 0:
        return 0
    if settings.get(f"{part}_scale") == "log":
        value, zero, full = math.log(value), math.log(zero), math.log(full)
    return float(weight * min(max((value - zero) / (full - zero), 0), 1))


def speed_points(settings: Json, efforts: Sequence[Effort]) -> float:
    nanoseconds = geometric_mean(effort.nanoseconds for effort in efforts)
    in_all = sum(effort.requests * effort.nanoseconds for effort in efforts)
    speeds = {
        "vs_libc": SYSTEM_MALLOC_NANOSECONDS / nanoseconds,
        "vs_floor": BUMP_POINTER_NANOSECONDS / nanoseconds,
        "kops": 1e6 / nanoseconds,
        "total_kops": 1e6 * sum(effort.requests for effort in efforts) / in_all,
        "instructions": INSTRUCTIONS_PER_ACCESS * geometric_mean(e.accesses for e in efforts),
    }
    return points(settings, "speed", speeds[settings["speed_measure"]])


def share_out(total: float, shares: Mapping[str, float]) -> dict[str, float]:
    whole = sum(shares.values())
    return {name: total * share / whole if whole > 0 else 0 for name, share in shares.items()}
