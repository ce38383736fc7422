"""Measures known allocators to choose a score's thresholds and its measure of speed."""

import math
import os
import shutil
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from statistics import median

from .. import LabError, MachineError
from ..base.text import note, number, percent, table, visible
from ..running import processes
from ..running.driver import Json
from ..running.measures import SpeedMeasure, all_measures
from ..running.repeated import require_run
from ..running.spec import Spec
from .runs import require_passing, run_all, why_invalid
from .settings import Course, points_under

# Timing can move a score by about this share of the speed's points.
NOISE_SHARE = 0.05

# The share of a part's points that the weakest allocator gets, so that a weaker one has less.
WEAKEST_SHARE = 0.25

# On a straight line, one allocator that is 100 times slower would squeeze the others together at
# the top. The next weakest therefore gets no more than this, whatever that leaves the weakest.
NEXT_WEAKEST_SHARE_MAX = 0.7

# The thresholds are at least this far apart, or they would turn noise into marks.
UTILIZATION_SPAN_MIN = 0.1
SPEED_FACTOR_MIN = 2


def two_digits(value: float, rounding: Callable[[float], int]) -> float:
    if value <= 0:
        return 0
    step = math.pow(10, math.floor(math.log10(value)) - 1)
    return float(f"{rounding(round(value / step, 6)) * step:.2g}")


def zero_that_gives(share: float, value: float, full: float) -> float:
    return (value - share * full) / (1 - share)


def utilization_ramp(shares: Sequence[float]) -> tuple[float, float]:
    """Where its points start and where they are full, in whole percent."""
    full = max(math.floor(100 * max(shares)) / 100, 0.01)
    zero = min(zero_that_gives(WEAKEST_SHARE, min(shares), full), full - UTILIZATION_SPAN_MIN)
    return max(0, round(zero, 2)), full


def speed_ramp(values: Sequence[float], scale: str, fewer_is_better: bool) -> tuple[float, float]:
    """The best of two or more values gets full marks. Thresholds have two significant digits."""
    weakest, next_weakest, *_ = ordered = sorted(values, reverse=fewer_is_better)
    # Each of these leans towards the slow end of the measure, or the fast.
    slower, faster = (max, min) if fewer_is_better else (min, max)
    rounding = math.ceil if fewer_is_better else math.floor

    full = two_digits(ordered[-1], rounding)
    if scale == "log":
        zero = math.exp(zero_that_gives(WEAKEST_SHARE, math.log(weakest), math.log(full)))
    else:
        zero = zero_that_gives(WEAKEST_SHARE, weakest, full)
        if len(values) > 2:
            zero = faster(zero, zero_that_gives(NEXT_WEAKEST_SHARE_MAX, next_weakest, full))
    zero = slower(zero, full * SPEED_FACTOR_MIN if fewer_is_better else full / SPEED_FACTOR_MIN)
    return two_digits(zero, rounding), full


def spell_speed(value: float) -> str:
    """Three significant digits or more, and never an exponent."""
    rounded = round(value) if value >= 100 else float(f"{value:.3g}")
    return f"{rounded:.12f}".rstrip("0").rstrip(".")


def scored_by(measure: SpeedMeasure) -> Json:
    """Settings that make the driver take this measure. The thresholds are only valid ones."""
    zero, full = (2, 1) if measure.lower_is_better else (1, 2)
    return {"speed_measure": measure.name, "speed_zero": zero, "speed_full": full}


def summaries_of(course: Course, specs: Sequence[Spec], measure: SpeedMeasure) -> dict[str, Json]:
    """By label, for those that pass. Each has its speed in that measure as `speed`."""
    summaries = {}
    for spec, report in zip(specs, run_all(course, specs, course.graded_traces)):
        require_run(report)
        summary, failure = report["summary"], why_invalid(report)
        if summary["timing_disturbed"]:
            raise MachineError("the machine is too busy to time allocators; try again later")
        if not (failure or summary["speeds"][measure.name]):
            (report,) = run_all(course.changed(scored_by(measure)), [spec], course.graded_traces)
        speed = report["summary"]["speeds"][measure.name]
        if failure or not (summary["utilization"] and speed):
            note(f"{spec.label} is left out: {failure or 'these traces give it no figures'}")
        else:
            summaries[spec.label] = {**summary, "speed": speed}
    if len(summaries) < 2:
        raise LabError("calibrating needs two allocators that pass under these settings")
    return summaries


def thresholds_for(summaries: dict[str, Json], measure: SpeedMeasure, scale: str) -> Json:
    """The settings to change."""
    utilization = utilization_ramp([one["utilization"] for one in summaries.values()])
    speed = speed_ramp([one["speed"] for one in summaries.values()], scale, measure.lower_is_better)
    return {
        "utilization_zero": f"{utilization[0]:.0%}",
        "utilization_full": f"{utilization[1]:.0%}",
        "speed_measure": measure.name,
        "speed_scale": scale,
        "speed_zero": spell_speed(speed[0]),
        "speed_full": spell_speed(speed[1]),
    }


def describe(course: Course, summaries: dict[str, Json]) -> str:
    """`course` has the new thresholds."""
    measure, scores = course.settings["speed_measure"], []
    rows = [["allocator", "utilization", measure, "score now", "calibrated", ""]]
    for label, old in summaries.items():
        (new,) = points_under(course.settings, [(old["utilization"], old["speed"])])
        parts = f"= {new['utilization_points']:.1f} (util) + {new['speed_points']:.1f} (thru)"
        if course.weight("correctness"):
            parts += f" + {new['correctness_points']:.1f} (valid)"
        figures = percent(old["utilization"]), spell_speed(old["speed"])
        rows.append([label, *figures, number(old["score"], 1), number(new["score"], 1), parts])
        scores.append((new["score"], label))
    scores.sort()
    ties = [
        f"\n{a} and {b} stay close: on these traces, the score hardly tells them apart."
        for (lower, a), (higher, b) in zip(scores, scores[1:])
        if higher - lower <= NOISE_SHARE * course.weight("speed")
    ]
    return table(rows, left=(0, 5)) + ("\n" if ties else "") + "".join(ties)


# ---- How far each measure moves between runs, under load, and with the compiler ----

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
