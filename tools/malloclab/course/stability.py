"""How far each speed measure moves between runs, under load, and with the toolchain."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from .. import LabError
from ..base.text import note, status, table, visible
from ..running.build import build_or_explain
from ..running.measures import all_measures
from ..running.spec import Spec
from .calibration import run_course, scored_by, spell_speed
from .settings import Course, points_under
from .thresholds import Ramp

# Each column's compiler. The others are compared with the first.
COMPILERS = {"gcc": "gcc", "clang": "clang", "musl": "musl-gcc"}

# Runs with the first compiler on the machine as it is, and in each other condition.
USUAL_RUNS, OTHER_RUNS = 7, 3

# Keeps a core and the caches busy, for as long as the process that started it lives.
BUSY_PROGRAM = """
import os, sys
data = bytearray(32 << 20)
while os.getppid() == int(sys.argv[1]):
    data.reverse()
"""
BUSY_PER_CORE = 2

# How many times faster a logarithmic scale's `full` is than its `zero`, for the table's points.
LOG_SPAN = 100

# For each measure, its value in each run of one condition.
Samples = dict[str, list[float]]


@contextmanager
def under_load() -> Iterator[None]:
    command = [sys.executable, "-c", BUSY_PROGRAM, str(os.getpid())]
    busy = [subprocess.Popen(command) for _ in range(BUSY_PER_CORE * (os.cpu_count() or 1))]
    try:
        yield
    finally:
        for process in busy:
            process.kill()
            process.wait()


def sample(mdriver: Path, course: Course, runs: int, counted_runs: int) -> Samples:
    """Counting instructions is slow, so only the first `counted_runs` runs do it."""
    samples: Samples = {}
    for run in range(runs):
        counting = ["--instructions"] if run < counted_runs and shutil.which("valgrind") else []
        usual = scored_by(all_measures()[0])
        summary, failure = run_course(mdriver, course, usual, "--floor", *counting)
        if failure:
            raise LabError(failure)
        for measure, value in summary["speeds"].items():
            if value:
                samples.setdefault(measure, []).append(value)
    return samples


def points_moved(ramp: Ramp, start: float, end: float, weight: float) -> float:
    """On a rising scale. One that falls, as for instructions, moves as far the other way."""
    settings = {"speed_measure": "kops", "speed_weight": weight, "speed_scale": ramp.scale}
    settings.update(speed_zero=f"{ramp.zero:.12f}", speed_full=f"{ramp.full:.12f}")
    before, after = points_under(settings, [(0, start), (0, end)])
    return float(abs(after["speed_points"] - before["speed_points"]))


def movement(usual: float, start: float, end: float, weight: float) -> str:
    """The change in percent, and in points on scales where `usual` earns half of them."""
    ramps = Ramp(0, 2 * usual), Ramp(usual / LOG_SPAN**0.5, usual * LOG_SPAN**0.5, "log")
    points = (points_moved(ramp, start, end, weight) for ramp in ramps)
    return f"{100 * (end / start - 1):+.1f}% ({' / '.join(f'{p:.1f}' for p in points)})"


def movement_rows(usual: Samples, others: dict[str, Samples], weight: float) -> list[list[str]]:
    rows = [["measure", "usual", "between runs", *others]]
    for measure, values in usual.items():
        middle = median(values)
        row = [measure, spell_speed(middle)]
        row.append(movement(middle, min(values), max(values), weight).lstrip("+"))
        for condition, samples in others.items():
            # A student is marked by one run, so under load it is the worst run that matters.
            theirs = samples[measure]
            farthest = max(theirs, key=lambda value: abs(value - middle))
            end = farthest if condition == "under load" else median(theirs)
            row.append(movement(middle, middle, end, weight))
        rows.append(row)
    return rows


def stability(course: Course, spec: Spec) -> str:
    compilers = {name: command for name, command in COMPILERS.items() if shutil.which(command)}
    missing = [tool for tool in (*COMPILERS.values(), "valgrind") if not shutil.which(tool)]
    if missing:
        note(f"not installed, so left out: {', '.join(missing)}")
    if not compilers:
        raise LabError("comparing compilers needs gcc, clang or musl-gcc")
    note(f"building {spec.label} with {', '.join(compilers.values())}")
    fitted = course.fitted(spec)
    drivers = {name: build_or_explain(fitted.with_knob("CC", cc)) for name, cc in compilers.items()}
    first, *rest = drivers

    status(f"running with {first}")
    usual = sample(drivers[first], course, USUAL_RUNS, counted_runs=2)
    status("running under load")
    with under_load():
        others = {"under load": sample(drivers[first], course, OTHER_RUNS, counted_runs=1)}
    for name in rest:
        status(f"running with {name}")
        others[name] = sample(drivers[name], course, OTHER_RUNS, counted_runs=1)

    weight = course.settings["speed_weight"]
    return (
        f"How far the speed of {visible(spec.label)} moves from its usual value with {first}.\n"
        f"In brackets: points of {weight:g}, on a linear / a logarithmic scale.\n\n"
        + table(movement_rows(usual, others, weight))
    )
