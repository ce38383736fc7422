"""Runs the lab's own allocators as a student's handout would."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ... import LabError
from ...base.text import status
from ...running.build import build
from ...running.driver import Json, describe_error, run_driver
from ...running.spec import single
from ..settings import Course, settings_option

QUICK_TIMING = "--budget=0.05"  # seconds for each trace


def run_under(course: Course, spec: str, traces: Sequence[Path], *options: str) -> Json:
    status(f"running {Path(spec).name} with the course's settings")
    mdriver = build(course.fitted(single(spec)))
    return run_driver(mdriver, [settings_option(course.settings), "--brief", *options], traces)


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
