"""How fast each trace runs, in the course's measure: by the driver's clock, or else estimated."""

from __future__ import annotations

import contextlib
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean

from .. import LabError
from ..base.files import write_file
from ..running.build import digest
from ..running.driver import Json, run_driver
from . import weights
from .points import Course

# For each `speed_measure`, the field of a trace's result that gives it, and that field's unit.
FIELDS = {
    "vs_libc": ("speed_vs_libc", 1),
    "vs_floor": ("speed_vs_floor", 1),
    "kops": ("ops_per_second", 1000),
    "total_kops": ("ops_per_second", 1000),
    "instructions": ("instructions_per_request", 1),
}


def timed_results(course: Course, traces: Sequence[Path]) -> list[Json]:
    """One build is timed once, so that asking again gives the same answer."""
    files = [(str(path), path.stat().st_mtime_ns) for path in (course.mdriver, *traces)]
    key = digest(files, course.settings)
    kept = course.mdriver.with_name("timed.json")
    with contextlib.suppress(OSError, ValueError, KeyError):
        return list(json.loads(kept.read_text())[key])
    results: list[Json] = run_driver(course.mdriver, course.options, traces)["traces"]
    write_file(kept, json.dumps({key: results}))
    return results


def timed_speeds(course: Course, traces: Sequence[Path]) -> dict[Path, float]:
    """Leaves out any trace that the driver could not time."""
    field, unit = FIELDS[course.settings["speed_measure"]]
    try:
        results = timed_results(course, traces) if traces else []
    except LabError:
        return {}
    return {trace: each[field] / unit for trace, each in zip(traces, results) if each[field]}


class Measure:
    """The course's measure of speed, over the traces."""

    def __init__(self, settings: Json, requests: Mapping[Path, float]) -> None:
        self.name, self.full = settings["speed_measure"], settings["speed_full"]
        self.requests = requests
        self.sign = -1 if self.name == "instructions" else 1  # of which fewer are better

    def estimate(self, units: float) -> float:
        """For a trace with so many units of work in each request."""
        nanoseconds = units * weights.NANOSECONDS_PER_UNIT
        return {
            "vs_libc": weights.SYSTEM_MALLOC_NANOSECONDS / nanoseconds,
            "vs_floor": weights.BUMP_POINTER_NANOSECONDS / nanoseconds,
            "instructions": units * weights.INSTRUCTIONS_PER_UNIT,
        }.get(self.name, 1e6 / nanoseconds)

    def with_less_work(self, speed: float, units: float, left: float) -> float:
        """The less of the work is left, the less the clock says of it, and the more the counts."""
        share = left / units
        by_clock, by_counts = speed / share**self.sign, self.estimate(left)
        mended: float = by_clock**share * by_counts ** (1 - share)
        return max(mended, speed) if self.sign > 0 else min(mended, speed)

    def over_all(self, speeds: Mapping[Path, float]) -> float:
        if self.name == "total_kops":
            time = sum(self.requests[trace] / speed for trace, speed in speeds.items())
            return sum(self.requests.values()) / time
        return geometric_mean(speeds.values())

    def shortfall(self, trace: Path, speed: float) -> float:
        """How far one trace pulls the measure below full marks."""
        if self.name == "total_kops":
            return float(max(self.requests[trace] * (1 / speed - 1 / self.full), 0))
        return max(self.sign * math.log((self.full or 1) / speed), 0)
