"""What grading finds out about one submission, and how the driver's report decides it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import fmean

from .. import MachineError
from ..running.driver import Json, describe_error
from ..running.measures import SPEED_FIELD
from .limits import Finished

# The status of a submission for which the machine or the site failed. It has no score, not even 0.
SYSTEM = "system"

TIMED_HEAP_SLACK = 64 << 10

# What a student needs of a hidden trace to check the score. The number of requests is secret.
FIGURES = ("name", "valid", "weight", "utilization", "ops_per_second", "speed_vs_libc", SPEED_FIELD)
ONLY_WITH_HIDDEN = "This happened only in the run with the hidden traces, so no more is shown."


@dataclass
class Grade:
    """Saved grades are these fields, so a new one needs a default."""

    name: str
    score: float = 0  # means nothing if the status is SYSTEM; see `points`
    status: str = "ok"  # or the kind of reason why the allocator is not valid
    reason: str = ""
    log: str = ""  # the start of what the compiler or the allocator printed
    report: Json = field(default_factory=dict)  # after a limit, only the traces that finished
    variant_score: float | None = None  # the mean over the variants
    variant_findings: list[str] = field(default_factory=list)
    variant_summary: Json = field(default_factory=dict)  # their means, if the score is theirs
    remarks: list[str] = field(default_factory=list)  # for the student
    doubts: list[str] = field(default_factory=list)  # for the instructor alone
    explanation: Json = field(default_factory=dict)
    hidden_faults: list[str] = field(default_factory=list)  # for the instructor alone
    checker: Json = field(default_factory=dict)  # how the heap checker did, and its `points`
    parts: list[Json] = field(default_factory=list)  # of a mark for the policies assignment
    files: list[str] = field(default_factory=list)  # of the submission, that the build used
    # The seconds and the bytes that the runs behind the mark needed. Empty if a limit stopped one.
    needs: list[float] = field(default_factory=list)

    @property
    def points(self) -> float | None:
        return None if self.status == SYSTEM else self.score

    @property
    def unchecked_bug(self) -> str:
        """The driver checks only what a program can see. Explain and checker look in the heap."""
        has_bug = self.explanation.get("verdict") == "broken" or self.checker.get("bug")
        return "it passes the traces, but has a bug" if has_bug and self.status == "ok" else ""

    @property
    def worth_a_look(self) -> list[str]:
        errors = (trace["error"] or {} for trace in self.report.get("traces", []))
        knobs = {knob.lower() for error in errors if (knob := error.get("build_with"))}
        hints = (f"it may be written for a course with the setting `{knob}`" for knob in knobs)
        return [text for text in (self.unchecked_bug, *sorted(hints), *self.doubts) if text]

    @property
    def first_suspect(self) -> Json:
        return dict((self.explanation.get("suspects") or [{}])[0])

    def figure(self, name: str) -> float | None:
        summary = (self.variant_summary or self.report["summary"]) if self.status == "ok" else {}
        return summary.get(name)


class GradingFailure(Exception):
    """The submission's own failure. The machine's is a MachineError."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.status, self.reason = status, reason


def report_of(done: Finished) -> Json:
    """With --each, the driver prints each trace as it ends, and then the whole report."""
    lines, start, rest = done.stdout.partition(b'{"format"')
    with suppress(ValueError):
        if not done.broke and done.status in (0, 1, 2):
            return dict(json.loads(start + rest))
    return {"traces": [json.loads(line) for line in lines.split(b"\n")[:-1] if line]}


def require_valid(report: Json, done: Finished) -> None:
    """The driver's verdict. Of several errors, the allocator's own comes before the machine's."""
    if done.broke:
        raise GradingFailure("limit", done.broke)
    if "summary" not in report:
        if done.was_killed:
            raise GradingFailure("no_report", "it stopped the driver, which gave no report")
        # A submission's code runs in another process, and cannot make the driver exit.
        raise MachineError(f"the driver could not run here (exit status {done.status})")
    if report["rule_breaches"]:
        raise GradingFailure("rule", "; ".join(report["rule_breaches"]))
    failed = [trace for trace in report["traces"] if trace["error"]]
    if failed:
        first = next((trace for trace in failed if trace["error"]["kind"] != SYSTEM), failed[0])
        error: Json = {**first["error"], "build_with": None}  # the settings choose how it is built
        kind, reason = error["kind"], describe_error({**first, "error": error})
        raise MachineError(reason) if kind == SYSTEM else GradingFailure(kind, reason)
    if report["edge_cases"] and not report["summary"]["valid"]:
        names = ", ".join(case["name"] for case in report["edge_cases"])
        raise GradingFailure("edge_case", f"it fails edge cases that this course requires: {names}")


def require_measured(report: Json, needs_quiet: bool = True) -> None:
    if report["summary"]["timing_disturbed"] and needs_quiet:
        raise MachineError("the machine was too busy to time it")
    if report["summary"]["score"] is None:
        raise MachineError("the machine could not measure what the score needs")
    if any(one["error"] and one["error"]["kind"] == SYSTEM for one in report["large_traces"]):
        raise MachineError("the machine has too little address space for large sizes")


def doubts_about(traces: Sequence[Json]) -> list[str]:
    """An allocator could save space while that is measured, and waste it to be fast when timed."""
    return [
        f"{trace['name']}: {trace['timed_heap_size']} bytes of heap while timed, but"
        f" {trace['heap_size']} while utilization was measured"
        for trace in traces
        if (trace["timed_heap_size"] or 0) > 2 * (trace["heap_size"] or 0) + TIMED_HEAP_SLACK
    ]


def only_figures(scored: Json, message: str) -> Json:
    """Of an error, only its kind is kept."""
    empty, error = dict.fromkeys(("op", "line", "request", "look_at")), scored["error"]
    error = error and {**empty, "kind": error["kind"], "message": message}
    return {**{name: scored[name] for name in FIGURES}, "error": error}


def without_secrets(checked: Json, scored: Json) -> Json:
    """One report from two runs, which keeps the hidden traces out of all that a student sees.

    All words come from the first, which had only the public traces within reach. The second has
    those and then the hidden ones, and only its figures are kept.
    """
    public = [
        first if first["error"] else {**first, **only_figures(second, ONLY_WITH_HIDDEN)}
        for first, second in zip(checked["traces"], scored["traces"])
    ]
    hidden = [
        {**only_figures(trace, "This trace is hidden, so no more is shown."), "ops": None}
        for trace in scored["traces"][len(public) :]
    ]
    report = {**checked, "traces": public + hidden}
    del report["summary"]
    return {**report, "summary": scored["summary"]} if "summary" in scored else report


def mean_summary(summaries: Sequence[Json], failures: int) -> Json:
    """A variant that failed has no points, and no other figures."""
    points, count = ("score", "utilization_points", "speed_points"), len(summaries) + failures
    means: Json = {name: sum(summary[name] for summary in summaries) / count for name in points}
    for name in summaries[0].keys() - {"valid", *means} if summaries else ():
        values = [summary[name] for summary in summaries]
        means[name] = fmean(values) if all(isinstance(v, (int, float)) for v in values) else None
    return means
