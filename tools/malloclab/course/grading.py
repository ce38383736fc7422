"""Grades one submission. The score is the driver's; this only decides when there is none."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.files import require_program
from ..running.build import digest, driver_objects, first_error
from ..running.driver import Json, describe_error
from .sandbox import Finished, Limits, Sandbox
from .settings import Course, write_lab
from .submissions import Submission
from .variants import much_worse, write_variants

BUILD_LIMITS = Limits(seconds=60, memory=1 << 30, processes=32, output=1 << 20)

# The driver and a trace's process; addr2line and its shell come only after that has gone.
DRIVER_PROCESSES = 3
BWRAP_PROCESSES = 2
LOG_BYTES_KEPT = 4000


class RunLimits(NamedTuple):
    seconds: float = 300
    memory: int = 2 << 30
    output: int = 1 << 20


@dataclass
class Grade:
    name: str
    score: float = 0
    status: str = "ok"  # or the kind of reason for a zero
    reason: str = ""
    log: str = ""  # the start of what the compiler or the allocator printed
    report: Json = field(default_factory=dict)
    variant_score: float | None = None
    variant_findings: list[str] = field(default_factory=list)

    def figure(self, name: str) -> float | None:
        return self.report["summary"][name] if self.status == "ok" else None


class Zero(Exception):
    def __init__(self, status: str, reason: str) -> None:
        self.status, self.reason = status, reason


def start_of(output: bytes, folder: Path) -> str:
    return output[:LOG_BYTES_KEPT].decode("utf-8", "replace").replace(f"{folder}/", "")


def judge(report: Json) -> float:
    """The score, if the report gives the submission one."""
    if report["rule_breaches"]:
        raise Zero("rule", "; ".join(report["rule_breaches"]))
    for trace in report["traces"]:
        if trace["error"]:
            raise Zero(trace["error"]["kind"], describe_error(trace))
    if report["summary"]["score"] is None:
        raise Zero("no_report", "the system malloc could not be timed beside it")
    return float(report["summary"]["score"])


class Grader:
    """Holds a private copy of the lab, without our allocators, that all submissions build with."""

    def __init__(
        self, course: Course, scratch: Path, sandbox: Sandbox, limits: RunLimits, seed: str | None
    ) -> None:
        if course.settings["speed_measure"] == "instructions":
            require_program("valgrind", "to count instructions", "valgrind")
        self.scratch, self.sandbox, self.lab = scratch, sandbox, scratch / "lab"
        processes = DRIVER_PROCESSES + (BWRAP_PROCESSES if sandbox.bwrap else 0)
        self.limits = Limits(limits.seconds, limits.memory, processes, limits.output)
        write_lab(course, self.lab)

        files = sorted(path for path in self.lab.rglob("*") if path.is_file())
        contents = [(str(path.relative_to(self.lab)), digest(path.read_bytes())) for path in files]
        self.identity = digest(contents, limits, seed)

        self.variants = scratch / "variants" if seed is not None else None
        if self.variants and seed is not None:
            write_variants(sorted((self.lab / "traces").iterdir()), seed, self.variants)

        # The cached objects save compiling, if make finds that they have the right flags.
        objects = shutil.copytree(
            driver_objects(), self.lab / "build/driver", copy_function=shutil.copy
        )
        for path in objects.rglob("*.o"):
            path.touch()
        done = sandbox.run(
            ["make", "-s", f"-j{os.cpu_count()}", "driver-objects"],
            self.lab,
            BUILD_LIMITS._replace(processes=1000),
            [],
            self.lab,
        )
        if done.status != 0 or done.broke:
            raise LabError(
                "the driver itself does not build:"
                f" {done.broke or first_error(os.fsdecode(done.stderr))}"
            )

    def build(self, submission: Submission, work: Path, grade: Grade) -> None:
        if submission.problem:
            raise Zero("missing", submission.problem)
        for name, data in submission.files.items():
            (work / name).write_bytes(data)
        command = [
            "make",
            "-s",
            f"ALLOCATOR={work}/mm.c",
            f"OUT={work}",
            "DRIVER_BUILD=build/driver",
        ]
        done = self.sandbox.run(command, self.lab, BUILD_LIMITS, [self.lab], work)
        grade.log = start_of(done.stderr, work)
        if done.broke or done.status != 0:
            cause = done.broke or first_error(
                done.stderr.decode("utf-8", "replace").replace(f"{work}/", "")
            )
            raise Zero("compile_error", f"it does not compile: {cause[:300]}")
        # The driver would name this breach too, but only after that code had run inside it.
        if (
            b"#define ALLOCATOR_RUNS_UNASKED 1"
            in (work / "build/allocator/allocator_facts.h").read_bytes()
        ):
            raise Zero(
                "rule",
                "it has a constructor or destructor, which would run outside the trace's process",
            )

    def run_driver(self, work: Path, traces: Path) -> Finished:
        command = [
            str(work / "mdriver"),
            "--json",
            f"--settings={self.lab}/course.conf",
            str(traces),
        ]
        return self.sandbox.run(command, work, self.limits, [self.lab, work, traces])

    def report_of(self, done: Finished) -> Json:
        if done.broke:
            raise Zero("limit", done.broke)
        try:
            report: Json = json.loads(done.stdout)
            if {"rule_breaches", "traces", "summary"} <= set(report):
                return report
        except (ValueError, TypeError):
            pass
        raise Zero("no_report", "it stopped the driver, which gave no report")

    def try_variants(self, work: Path, variants: Path, grade: Grade) -> None:
        try:
            report = self.report_of(self.run_driver(work, variants))
            grade.variant_score = report["summary"]["score"]
            grade.variant_findings = much_worse(grade.report["traces"], report["traces"])
        except Zero as zero:
            grade.variant_score, grade.variant_findings = 0, [zero.reason]

    def grade(self, submission: Submission) -> Grade:
        grade = Grade(submission.name)
        work = Path(tempfile.mkdtemp(dir=self.scratch))
        try:
            self.build(submission, work, grade)
            done = self.run_driver(work, self.lab / "traces")
            if done.broke:
                grade.log += start_of(done.stderr, work)
            grade.report = self.report_of(done)
            grade.score = judge(grade.report)
            if self.variants:
                self.try_variants(work, self.variants, grade)
        except Zero as zero:
            grade.status, grade.reason = zero.status, zero.reason
        finally:
            shutil.rmtree(work, ignore_errors=True)
        return grade
