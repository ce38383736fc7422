"""Runs allocators that we trust under a course's settings, as a student's handout would."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from .. import LabError
from ..base.text import status
from ..running.build import build_all, build_or_explain
from ..running.driver import Json, describe_error, run_driver
from ..running.measures import measure_of
from ..running.spec import Spec
from .settings import Course, settings_option


def quick_speed(course: Course) -> list[str]:
    """Options that give the course's own measure of speed, well enough for a text."""
    return ["--budget=0.05"] if measure_of(course.settings).is_timed else ["-c", "--instructions"]


def run_all(
    course: Course, specs: Sequence[Spec], traces: Sequence[Path], *options: str
) -> list[Json]:
    """A report for each. Builds and runs use every core, but a timed run is alone."""
    fitted = [replace(one, knobs=tuple(dict(course.knobs + one.knobs).items())) for one in specs]
    build_all(fitted)
    all_options = [settings_option(course.settings), "--brief", *options]

    def run(spec: Spec) -> Json:
        status(f"running {Path(spec.label).name} with the course's settings")
        return run_driver(build_or_explain(spec), all_options, traces)

    with ThreadPoolExecutor(os.cpu_count() if "-c" in options else 1) as pool:
        return list(pool.map(run, fitted))


def why_invalid(report: Json) -> str:
    """Empty if it is valid."""
    errors = [describe_error(trace) for trace in report["traces"] if trace["error"]]
    cases = [f"the edge case {case['name']}" for case in report["edge_cases"]]
    causes = [*report["rule_breaches"], *errors, *cases, "the driver says that it is not valid"]
    return "" if report["summary"]["valid"] and not report["rule_breaches"] else str(causes[0])


def require_passing(report: Json, what: str) -> Json:
    if cause := why_invalid(report):
        raise LabError(f"{what} fails with these settings, so change them or the traces: {cause}")
    return report
