"""Runs allocators under a course's settings, and finds thresholds that spread their scores out."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .. import LabError, MachineError
from ..base.text import note, number, percent, progress, table
from ..running.build import build_or_explain
from ..running.driver import Json, describe_error, run_driver
from ..running.measures import SpeedMeasure
from ..running.repeated import require_run
from ..running.spec import Spec
from .settings import Course, points_under, settings_option
from .thresholds import speed_ramp, utilization_ramp

# The lab's allocators were not written for any one course's rules.
NO_RULES = {"allow_mem_map": True, "max_static_bytes": None}

# Timing can move a score by about this share of the speed's points.
NOISE_SHARE = 0.05


def run_course(mdriver: Path, course: Course, changes: Json, *options: str) -> tuple[Json, str]:
    """The summary and the first failure, with these changes to the settings and with no rules."""
    settings = settings_option({**course.settings, **NO_RULES, **changes})
    report = run_driver(mdriver, [settings, *options], course.graded_traces)
    require_run(report)
    failures = (describe_error(trace) for trace in report["traces"] if trace["error"])
    return report["summary"], next(failures, "")


def scored_by(measure: SpeedMeasure) -> Json:
    """Settings that make the driver take this measure. The thresholds are only valid ones."""
    zero, full = (2, 1) if measure.lower_is_better else (1, 2)
    return {"speed_measure": measure.name, "speed_zero": zero, "speed_full": full}


class Reference(NamedTuple):
    """An allocator that has passed."""

    label: str
    utilization: float
    speed: float  # in the measure that is being calibrated
    score: float  # under the settings as they were


def measure(course: Course, specs: Sequence[Spec], speed_measure: SpeedMeasure) -> list[Reference]:
    drivers = [build_or_explain(course.fitted(spec)) for spec in specs]
    results = []
    for done, (spec, mdriver) in enumerate(zip(specs, drivers), 1):
        progress(done, len(specs), f"running {spec.label}")
        summary, failure = run_course(mdriver, course, {})
        if summary["timing_disturbed"]:
            raise MachineError("the machine is too busy to time allocators; try again later")
        speeds = summary["speeds"]
        if not (failure or speeds[speed_measure.name]):
            speeds = run_course(mdriver, course, scored_by(speed_measure))[0]["speeds"]
        share, speed = summary["utilization"], speeds[speed_measure.name]
        if failure or not (share and speed):
            note(f"{spec.label} is left out: {failure or 'these traces give it no figures'}")
        else:
            results.append(Reference(spec.label, share, speed, summary["score"]))
    if len(results) < 2:
        raise LabError("calibrating needs two allocators that pass under these settings")
    return results


def spell_speed(value: float) -> str:
    """Three significant digits or more, and never an exponent."""
    return (
        f"{value:.0f}" if value >= 100 else f"{float(f'{value:.3g}'):.12f}".rstrip("0").rstrip(".")
    )


def calibrate(results: Sequence[Reference], speed_measure: SpeedMeasure, scale: str) -> Json:
    """The settings to change."""
    utilization = utilization_ramp([one.utilization for one in results])
    speed = speed_ramp([one.speed for one in results], scale, speed_measure.lower_is_better)
    return {
        "utilization_zero": f"{100 * utilization.zero:.0f}%",
        "utilization_full": f"{100 * utilization.full:.0f}%",
        "speed_measure": speed_measure.name,
        "speed_scale": scale,
        "speed_zero": spell_speed(speed.zero),
        "speed_full": spell_speed(speed.full),
    }


def describe(course: Course, changes: Json, results: Sequence[Reference]) -> str:
    settings = {**course.settings, **changes}
    new_points = points_under(settings, [(one.utilization, one.speed) for one in results])
    rows = [["allocator", "utilization", changes["speed_measure"], "score now", "calibrated", ""]]
    for one, points in zip(results, new_points):
        scores = [number(one.score, 1), number(points["score"], 1)]
        parts = f"= {points['utilization_points']:.1f} (util) + {points['speed_points']:.1f} (thru)"
        if course.weight("correctness"):
            parts += f" + {points['correctness_points']:.1f} (valid)"
        rows.append([one.label, percent(one.utilization), spell_speed(one.speed), *scores, parts])

    ordered = sorted((points["score"], one.label) for one, points in zip(results, new_points))
    ties = [
        f"\n{a} and {b} stay close: on these traces, the score hardly tells them apart."
        for (lower, a), (higher, b) in zip(ordered, ordered[1:])
        if higher - lower <= NOISE_SHARE * course.weight("speed")
    ]
    return table(rows, left=(0, 5)) + ("\n" if ties else "") + "".join(ties)
