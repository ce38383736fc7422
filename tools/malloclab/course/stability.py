"""How far each speed measure moves between runs, under load, and with the toolchain."""

from __future__ import annotations

import os
import shutil
import sys
from contextlib import ExitStack
from statistics import median

from .. import LabError
from ..base.text import note, table, visible
from ..running import processes
from ..running.measures import all_measures
from ..running.spec import Spec
from .calibration import scored_by, spell_speed
from .runs import require_passing, run_all
from .settings import Course, points_under

# Each column's compiler. The others are compared with the first.
COMPILERS = {"gcc": "gcc", "clang": "clang", "musl": "musl-gcc"}

# Runs with the first compiler on the machine as it is, and in each other condition.
USUAL_RUNS, OTHER_RUNS = 7, 3

# Keeps a core and the caches busy.
BUSY_PROGRAM = "data = bytearray(32 << 20)\nwhile True: data.reverse()"
BUSY_PER_CORE = 2

# For the table's points: where each scale gives none and all, as multiples of the usual speed.
SCALES = {"linear": (0, 2), "log": (0.1, 10)}

# For each measure, its value in each run of one condition.
Samples = dict[str, list[float]]


def sample(course: Course, spec: Spec, runs: int, counted_runs: int = 1) -> Samples:
    """Counting instructions is slow, so only the first `counted_runs` runs do it."""
    samples: Samples = {}
    for run in range(runs):
        counting = ["--instructions"] if run < counted_runs and shutil.which("valgrind") else []
        (report,) = run_all(course, [spec], course.graded_traces, "--floor", *counting)
        for measure, value in require_passing(report, spec.label)["summary"]["speeds"].items():
            if value:
                samples.setdefault(measure, []).append(value)
    return samples


def movement(usual: float, start: float, end: float, weight: float) -> str:
    """The change in percent, and in points on rising scales where `usual` earns half of them."""
    moves = []
    for scale, (zero, full) in SCALES.items():
        settings = {"speed_measure": "kops", "speed_weight": weight, "speed_scale": scale}
        settings.update(speed_zero=f"{zero * usual:.12f}", speed_full=f"{full * usual:.12f}")
        before, after = points_under(settings, [(0, start), (0, end)])
        moves.append(f"{abs(after['speed_points'] - before['speed_points']):.1f}")
    return f"{end / start - 1:+.1%} ({' / '.join(moves)})"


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
    if missing := [tool for tool in (*COMPILERS.values(), "valgrind") if not shutil.which(tool)]:
        note(f"not installed, so left out: {', '.join(missing)}")
    specs = {name: spec.with_knob("CC", cc) for name, cc in COMPILERS.items() if cc not in missing}
    if not specs:
        raise LabError("comparing compilers needs gcc, clang or musl-gcc")
    first, *rest = specs
    course = course.changed(scored_by(all_measures()[0]))
    usual = sample(course, specs[first], USUAL_RUNS, counted_runs=2)
    with ExitStack() as load:
        for _ in range(BUSY_PER_CORE * (os.cpu_count() or 1)):
            load.enter_context(processes.started([sys.executable, "-c", BUSY_PROGRAM]))
        others = {"under load": sample(course, specs[first], OTHER_RUNS)}
    others.update({name: sample(course, specs[name], OTHER_RUNS) for name in rest})
    weight = course.settings["speed_weight"]
    return (
        f"How far the speed of {visible(spec.label)} moves from its usual value with {first}.\n"
        f"In brackets: points of {weight:g}, on a linear / a logarithmic scale.\n\n"
        + table(movement_rows(usual, others, weight))
    )
