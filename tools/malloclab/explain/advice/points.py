"""What waste and work cost in points, under a course's settings."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import geometric_mean
from typing import NamedTuple

from ...running.driver import Json

# The clock would give another answer each time, so speed is estimated from counted work. These
# are round figures for an x86-64 machine of today (docs/advice.md).
BYTES_COPIED_PER_ACCESS = 16
NANOSECONDS_PER_ACCESS = 0.4
SYSTEM_MALLOC_NANOSECONDS = 12
INSTRUCTIONS_PER_ACCESS = 2.5


class Effort(NamedTuple):
    """Of one trace."""

    requests: float
    accesses: float  # for each request


def points(settings: Json, part: str, value: float) -> float:
    """The driver's ramp, for the part `utilization` or `speed`."""
    weight, zero, full = (settings[f"{part}_{name}"] for name in ("weight", "zero", "full"))
    if weight == 0:
        return 0
    if settings.get(f"{part}_scale") == "log":
        value, zero, full = math.log(value), math.log(zero), math.log(full)
    return float(weight * min(max((value - zero) / (full - zero), 0), 1))


def speed_points(settings: Json, efforts: Sequence[Effort]) -> float:
    accesses = geometric_mean(max(effort.accesses, 1) for effort in efforts)
    if settings["speed_measure"] == "total_kops":
        total = sum(effort.requests * max(effort.accesses, 1) for effort in efforts)
        accesses = total / sum(effort.requests for effort in efforts)
    nanoseconds = accesses * NANOSECONDS_PER_ACCESS
    speed = {
        "vs_libc": SYSTEM_MALLOC_NANOSECONDS / nanoseconds,
        "instructions": accesses * INSTRUCTIONS_PER_ACCESS,
    }.get(settings["speed_measure"], 1e6 / nanoseconds)
    return points(settings, "speed", speed)


def share_out(total: float, shares: Mapping[str, float]) -> dict[str, float]:
    whole = sum(shares.values())
    return {name: total * share / whole if whole > 0 else 0 for name, share in shares.items()}
