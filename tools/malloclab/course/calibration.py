"""Runs allocators under a course's settings, and finds thresholds that spread their scores out."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.text import note, number, percent, progress, table
from ..reports.comparison import Entry
from ..running.build import build_or_explain
from ..running.driver import Json, run_driver
from ..running.repeated import require_run
from ..running.spec import Spec
from .settings import Course, spell_setting
from .thresholds import Ramp, speed_ramp, utilization_ramp

# The lab's allocators were not written for any one course's rules.
NO_RULES = {"allow_mem_map": True, "max_static_bytes": None}

# Timing can move a score by about this share of the speed's points.
NOISE_SHARE = 0.05


def total_kops(report: Json) -> float:
    traces = [t for t in report["traces"] if t["weight"] in (1, 3)] or report["traces"]
    timed = [trace for trace in traces if trace["ops_per_second"]]
    seconds = sum(trace["ops"] / trace["ops_per_second"] for trace in timed)
    return float(sum(trace["ops"] for trace in timed) / seconds / 1000)


def speeds_in(report: Json) -> dict[str, float | None]:
    """By each value of `speed_measure`; None for one that the run did not take."""
    summary = report["summary"]
    timed = bool(summary["ops_per_second"])
    return {
        "vs_libc": summary["speed_vs_libc"],
        "vs_floor": summary["speed_vs_floor"],
        "kops": summary["ops_per_second"] / 1000 if timed else None,
        "total_kops": total_kops(report) if timed else None,
        "instructions": summary["instructions_per_request"],
    }


@contextmanager
def settings_option(course: Course, changes: Mapping[str, object]) -> Iterator[str]:
    """The driver's option for the course's settings with these changes, and without its rules."""
    values = {**course.settings, **NO_RULES, **changes}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "course.conf")
        path.write_text("".join(f"{k} = {spell_setting(v)}\n" for k, v in values.items()), "utf-8")
        yield f"--settings={path}"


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
    yardsticks = []
    with settings_option(course, {}) as settings:
        for done, (spec, mdriver) in enumerate(zip(specs, drivers), 1):
            progress(done, len(specs), f"running {spec.label}")
            report = run_driver(mdriver, [settings, *options], course.traces, warn=done == 1)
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

    def score(self, yardstick: Yardstick) -> float:
        return self.utilization.points(yardstick.utilization) + self.speed.points(yardstick.speed)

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


def calibrate(
    course: Course, yardsticks: Sequence[Yardstick], speed_measure: str, scale: str
) -> Calibration:
    shares, speeds = [y.utilization for y in yardsticks], [y.speed for y in yardsticks]
    return Calibration(
        speed_measure,
        utilization_ramp(course.settings["utilization_weight"], shares),
        speed_ramp(course.settings["speed_weight"], speeds, scale, speed_measure == "instructions"),
    )


def describe(calibration: Calibration, yardsticks: Sequence[Yardstick]) -> str:
    rows = [["allocator", "utilization", calibration.speed_measure, "score now", "calibrated", ""]]
    for y in yardsticks:
        space, time = calibration.utilization.points(y.utilization), calibration.speed.points(
            y.speed
        )
        scores = [number(y.score, 1), number(space + time, 1)]
        parts = f"= {space:.1f} (util) + {time:.1f} (thru)"
        rows.append([y.label, percent(y.utilization), spell_speed(y.speed), *scores, parts])

    ordered = sorted(yardsticks, key=calibration.score)
    ties = [
        f"\n{a.label} and {b.label} stay close: on these traces, the score hardly tells them apart."
        for a, b in zip(ordered, ordered[1:])
        if calibration.score(b) - calibration.score(a) <= NOISE_SHARE * calibration.speed.weight
    ]
    return table(rows, left=(0, 5)) + ("\n" if ties else "") + "".join(ties)
