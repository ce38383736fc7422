"""Runs allocators under a course's settings, and finds thresholds that spread their scores out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from .. import LabError
from ..base.text import note, number, percent, progress, table
from ..compare.comparison import Entry
from ..running.build import build_or_explain
from ..running.driver import Json, run_driver
from ..running.repeated import require_run
from ..running.spec import Spec
from .settings import Course, as_option, points_under
from .thresholds import Ramp, speed_ramp, utilization_ramp

# The lab's allocators were not written for any one course's rules.
NO_RULES = {"allow_mem_map": True, "max_static_bytes": None}

# Timing can move a score by about this share of the speed's points.
NOISE_SHARE = 0.05


def speeds_in(report: Json) -> dict[str, float | None]:
    """By each value of `speed_measure`; None for one that the run did not take."""
    summary = report["summary"]
    timed = bool(summary["ops_per_second"])
    return {
        "vs_libc": summary["speed_vs_libc"],
        "vs_floor": summary["speed_vs_floor"],
        "kops": summary["ops_per_second"] / 1000 if timed else None,
        "total_kops": summary["total_kops"],
        "instructions": summary["instructions_per_request"],
    }


def settings_option(course: Course, changes: Mapping[str, object]) -> AbstractContextManager[str]:
    """The driver's option for the course's settings with these changes, and without its rules."""
    return as_option({**course.settings, **NO_RULES, **changes})


def aligned_for(course: Course, spec: Spec) -> Spec:
    if "ALIGNMENT" in dict(spec.knobs):
        return spec
    return spec.with_knob("ALIGNMENT", str(course.settings["alignment"]))


class Yardstick(NamedTuple):
    """An allocator that has passed."""

    label: str
    utilization: float
    speed: float  # in the measure that is being calibrated
    score: float  # under the settings as they were


def measure(course: Course, specs: Sequence[Spec], speed_measure: str) -> list[Yardstick]:
    drivers = [build_or_explain(aligned_for(course, spec)) for spec in specs]
    options = {"vs_floor": ["--floor"], "instructions": ["--instructions"]}.get(speed_measure, [])
    yardsticks, traces = [], course.graded_traces
    with settings_option(course, {}) as settings:
        for done, (spec, mdriver) in enumerate(zip(specs, drivers), 1):
            progress(done, len(specs), f"running {spec.label}")
            report = run_driver(mdriver, [settings, *options], traces, warn=done == 1)
            require_run(report)
            failure = Entry(spec.label, traces=report["traces"]).failure
            share, speed = report["summary"]["utilization"], speeds_in(report)[speed_measure]
            if failure or not (share and speed):
                note(f"{spec.label} is left out: {failure or 'these traces give it no figures'}")
            else:
                yardsticks.append(Yardstick(spec.label, share, speed, report["summary"]["score"]))
    if len(yardsticks) < 2:
        raise LabError("calibrating needs two allocators that pass under these settings")
    return yardsticks


class Calibration(NamedTuple):
    speed_measure: str
    utilization: Ramp
    speed: Ramp

    def settings(self) -> dict[str, str]:
        return {
            "utilization_zero": f"{100 * self.utilization.zero:.0f}%",
            "utilization_full": f"{100 * self.utilization.full:.0f}%",
            "speed_measure": self.speed_measure,
            "speed_scale": self.speed.scale,
            "speed_zero": spell_speed(self.speed.zero),
            "speed_full": spell_speed(self.speed.full),
        }


def spell_speed(value: float) -> str:
    """Three significant digits or more, and never an exponent."""
    return (
        f"{value:.0f}" if value >= 100 else f"{float(f'{value:.3g}'):.12f}".rstrip("0").rstrip(".")
    )


def calibrate(yardsticks: Sequence[Yardstick], speed_measure: str, scale: str) -> Calibration:
    shares, speeds = [y.utilization for y in yardsticks], [y.speed for y in yardsticks]
    speed = speed_ramp(speeds, scale, speed_measure == "instructions")
    return Calibration(speed_measure, utilization_ramp(shares), speed)


def describe(course: Course, calibration: Calibration, yardsticks: Sequence[Yardstick]) -> str:
    settings = {**course.settings, **calibration.settings()}
    results = points_under(settings, [(y.utilization, y.speed) for y in yardsticks])
    rows = [["allocator", "utilization", calibration.speed_measure, "score now", "calibrated", ""]]
    for y, points in zip(yardsticks, results):
        scores = [number(y.score, 1), number(points["score"], 1)]
        parts = f"= {points['utilization_points']:.1f} (util) + {points['speed_points']:.1f} (thru)"
        if course.weight("correctness"):
            parts += f" + {points['correctness_points']:.1f} (valid)"
        rows.append([y.label, percent(y.utilization), spell_speed(y.speed), *scores, parts])

    ordered = sorted((points["score"], y.label) for y, points in zip(yardsticks, results))
    ties = [
        f"\n{a} and {b} stay close: on these traces, the score hardly tells them apart."
        for (lower, a), (higher, b) in zip(ordered, ordered[1:])
        if higher - lower <= NOISE_SHARE * course.weight("speed")
    ]
    return table(rows, left=(0, 5)) + ("\n" if ties else "") + "".join(ties)
