"""Grades one submission. The score is the driver's; this only decides when there is none."""

from __future__ import annotations

import json
import math
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from .. import LabError
from ..base.files import require_program
from ..running.build import (
    MAKE_JOBS,
    build_folder,
    cache_folder,
    digest,
    driver_objects,
    first_error,
    make,
)
from ..running.driver import Json, describe_error
from ..running.spec import single
from .findings import NO_FINDINGS, explain_options, read_explanation, traces_to_explain
from .limits import Limits
from .sandbox import Finished, Sandbox, open_to_all
from .settings import TOOL_FILES, Course, write_lab
from .submissions import Submission
from .variants import require_seed, standing_out, write_variants

BUILD_LIMITS = Limits(seconds=60, memory=1 << 30, processes=32, output=1 << 20)
EXPLAIN_LIMITS = Limits(seconds=60, memory=1 << 30, processes=64, output=1 << 20)

# The driver and a trace's process; addr2line and its shell come only after that has gone.
DRIVER_PROCESSES = 3
BWRAP_PROCESSES = 2
LOG_BYTES_KEPT = 4000
TIMED_HEAP_SLACK = 64 << 10

# Seconds of timing each trace of a variant, where no mark depends on it.
VARIANT_BUDGET = 0.02


class RunLimits(NamedTuple):
    seconds: float = 300
    memory: int = 2 << 30
    output: int = 1 << 20


@dataclass
class Grade:
    """Saved grades are these fields, so a new one needs a default."""

    name: str
    score: float = 0
    status: str = "ok"  # or the kind of reason for a zero
    reason: str = ""
    log: str = ""  # the start of what the compiler or the allocator printed
    report: Json = field(default_factory=dict)  # after a limit, only the traces that finished
    variant_score: float | None = None  # the mean over the variants
    variant_findings: list[str] = field(default_factory=list)
    variant_summary: Json = field(default_factory=dict)  # their means, if the score is theirs
    remarks: list[str] = field(default_factory=list)  # for the student
    doubts: list[str] = field(default_factory=list)  # for the instructor alone
    explanation: Json = field(default_factory=dict)

    def figure(self, name: str) -> float | None:
        if self.status != "ok":
            return None
        value: float | None = (self.variant_summary or self.report["summary"]).get(name)
        return value


class Zero(Exception):
    def __init__(self, status: str, reason: str) -> None:
        self.status, self.reason = status, reason


def start_of(output: bytes, folder: Path) -> str:
    return output[:LOG_BYTES_KEPT].decode("utf-8", "replace").replace(f"{folder}/", "")


def report_of(done: Finished) -> Json:
    """With --each, the driver prints each trace as it ends, and then the whole report."""
    lines, start, rest = done.stdout.partition(b'{"format"')
    with suppress(ValueError):
        if not done.broke and done.status in (0, 1, 2):
            report: Json = json.loads(start + rest)
            return report
    return {"traces": [json.loads(line) for line in lines.split(b"\n")[:-1]]}


def judge(report: Json, broke: str) -> float:
    """The score, if the report gives the submission one."""
    if broke:
        raise Zero("limit", broke)
    if "summary" not in report:
        raise Zero("no_report", "it stopped the driver, which gave no report")
    if report["rule_breaches"]:
        raise Zero("rule", "; ".join(report["rule_breaches"]))
    for trace in report["traces"]:
        if trace["error"]:
            raise Zero(trace["error"]["kind"], describe_error(trace))
    if report["summary"]["score"] is None:
        raise Zero("no_report", "the system malloc could not be timed beside it")
    return float(report["summary"]["score"])


def doubts_about(traces: Sequence[Json]) -> list[str]:
    """An allocator could be thrifty while its space is measured, and hasty while it is timed."""
    return [
        f"{trace['name']}: {trace['timed_heap_size']} bytes of heap while timed, but"
        f" {trace['heap_size']} while utilization was measured"
        for trace in traces
        if (trace["timed_heap_size"] or 0) > 2 * trace["heap_size"] + TIMED_HEAP_SLACK
    ]


def mean_summary(summaries: Sequence[Json], failures: int) -> Json:
    """A variant that failed has no points, and no other figures."""
    means: Json = dict.fromkeys(("score", "utilization_points", "speed_points"), 0.0)
    for name in list(means):
        means[name] = sum(summary[name] for summary in summaries) / (len(summaries) + failures)
    for name in summaries[0].keys() - {"valid", *means} if summaries else ():
        values = [summary[name] for summary in summaries]
        means[name] = fmean(values) if all(isinstance(v, (int, float)) for v in values) else None
    return means


class Grader:
    """Holds a private copy of the lab, without our allocators, that all submissions build with."""

    def __init__(
        self,
        course: Course,
        scratch: Path,
        sandbox: Sandbox,
        limits: RunLimits,
        seed: str | None,
        deadline: float = math.inf,
    ) -> None:
        """`scratch` is from the sandbox. No run goes past `deadline`, by time.monotonic()."""
        require_seed(course, seed)
        if course.settings["speed_measure"] == "instructions":
            require_program("valgrind", "to count instructions", "valgrind")
        self.settings, self.seed, self.deadline = course.settings, seed, deadline
        self.scratch, self.sandbox, self.lab = scratch, sandbox, scratch / "lab"
        processes = DRIVER_PROCESSES + (BWRAP_PROCESSES if sandbox.bwrap else 0)
        self.limits = Limits(limits.seconds, limits.memory, processes, limits.output)
        write_lab(course, self.lab, TOOL_FILES if self.settings["explain_feedback"] else ())
        self.traces = sorted((self.lab / "traces").iterdir(), key=os.fsencode)  # as the driver does

        files = sorted(path for path in self.lab.rglob("*") if path.is_file())
        contents = [(str(path.relative_to(self.lab)), digest(path.read_bytes())) for path in files]
        self.identity = digest(contents, limits, seed)

        self.variants: list[Path] = []
        self.writing_variants = threading.Lock()
        self.build_driver()

    def build_driver(self) -> None:
        """The cached objects save compiling, if make finds that they have the right flags."""
        cached = driver_objects()
        # Explain's too, once for a class. Under a deadline they must not take the score's time.
        sources = [] if self.has_deadline else sorted(self.lab.glob("tools/native/*/*.c"))
        more = [path.relative_to(self.lab).with_suffix(".o") for path in sources]
        if more:
            make(cached.parents[1], "mlab explain", [str(cached / path) for path in more])
        unchecked = None if more else shutil.ignore_patterns("tools")
        objects = self.lab / "build/driver"
        shutil.copytree(cached, objects, ignore=unchecked, copy_function=shutil.copy)
        for path in objects.rglob("*.o"):
            path.touch()
        targets = ["driver-objects", *(f"./build/driver/{path}" for path in more)]
        done = self.sandbox.run(
            ["make", "-s", f"-j{MAKE_JOBS}", *targets],
            BUILD_LIMITS._replace(seconds=600, processes=1000),
            self.lab,
            self.lab,
            writable=True,
        )
        if done.status != 0 or done.broke:
            raise LabError(
                "the driver itself does not build:"
                f" {done.broke or first_error(os.fsdecode(done.stderr))}"
            )
        open_to_all(self.lab)

    @property
    def has_deadline(self) -> bool:
        return self.deadline < math.inf

    @property
    def is_out_of_time(self) -> bool:
        return time.monotonic() > self.deadline - 1

    def in_time(self, limits: Limits) -> Limits:
        left = self.deadline - time.monotonic()
        return limits if limits.seconds <= left else limits._replace(seconds=max(0, int(left)))

    @contextmanager
    def folder_with(self, submission: Submission) -> Iterator[Path]:
        work = Path(tempfile.mkdtemp(dir=self.scratch))
        try:
            for name, data in submission.files.items():
                (work / name).write_bytes(data)
            yield work
        finally:
            shutil.rmtree(work, ignore_errors=True)

    def build(self, work: Path, grade: Grade) -> None:
        command = ["make", "-sC", str(self.lab), f"ALLOCATOR={work}/mm.c", f"OUT={work}"]
        command += ["DRIVER_BUILD=build/driver"]
        limits = self.in_time(BUILD_LIMITS)
        if self.has_deadline:  # on a service, which has no more memory for the compiler
            limits = limits._replace(memory=min(limits.memory, self.limits.memory))
        done = self.sandbox.run(command, limits, self.lab, work, writable=True)
        grade.log = start_of(done.stderr, work)
        if done.broke and self.is_out_of_time:
            raise Zero("limit", "the service's time limit came before the build was finished")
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

    def run_driver(self, work: Path, *arguments: str) -> Finished:
        command = [f"{work}/mdriver", "--json", "--each", f"--settings={self.lab}/course.conf"]
        return self.sandbox.run([*command, *arguments], self.in_time(self.limits), self.lab, work)

    def score(self, done: Finished, work: Path, grade: Grade) -> None:
        grade.report = report_of(done)
        if done.broke:
            grade.log += start_of(done.stderr, work)
            grade.remarks.append(
                f"It was stopped after finishing {len(grade.report['traces'])} of the"
                f" {len(self.traces)} traces. A score needs all of them."
            )
        grade.score = judge(grade.report, done.broke)
        grade.doubts = doubts_about(grade.report["traces"])

    def run_variants(self, work: Path) -> Iterator[Finished]:
        """As many as finish before the deadline. Only now do they come within the run's reach."""
        assert self.seed is not None
        with self.writing_variants:
            if not self.variants:
                private = Path(tempfile.mkdtemp(dir=self.scratch))
                self.variants = write_variants(self.traces, self.seed, private)
                for suite in self.variants:
                    open_to_all(suite)
        # Larger sizes must not push an honest allocator over the course's limit.
        options = [f"--heap-limit={2 * self.settings['heap_limit']}"]
        options += [] if self.settings["score_on_variants"] else [f"--budget={VARIANT_BUDGET}"]
        for suite in self.variants:
            shown = shutil.copytree(suite, work / "variant", copy_function=os.link)
            done = self.run_driver(work, "--brief", *options, str(shown))
            shutil.rmtree(shown)
            if done.broke and self.is_out_of_time:
                return
            yield done

    def try_variants(self, work: Path, grade: Grade) -> None:
        """Nothing that the driver or the allocator says about a variant reaches the student."""
        suites, summaries, zeros = [], [], []
        for done in self.run_variants(work):
            report = report_of(done)
            suites.append(report["traces"])
            try:
                judge(report, done.broke)
                summaries.append(report["summary"])
            except Zero as zero:
                zeros.append(zero)
        if not suites:
            raise Zero("limit", "no time was left for the variants of the traces")
        means = mean_summary(summaries, len(zeros))
        grade.variant_score = means["score"]
        grade.variant_findings = standing_out(grade.report["traces"], suites)
        if not summaries and not grade.variant_findings:
            grade.variant_findings = [zeros[0].reason]
        if not self.settings["score_on_variants"]:
            return
        if any(zero.status == "system" for zero in zeros):
            raise Zero("system", "the machine could not run a variant of the traces")
        grade.remarks.append(
            f"The score is the mean over {len(suites)} variants of the traces, with other sizes."
            f" On the traces as you have them, which are listed below, it is {grade.score:.1f}."
        )
        if zeros:
            kinds = ", ".join(sorted({zero.status for zero in zeros}))
            grade.remarks.append(f"It fails on {len(zeros)} of them ({kinds}), which count as 0.")
        grade.score, grade.variant_summary = means["score"], means

    def cache_for_explain(self, work: Path) -> Path:
        """Puts what is built already where explain's own builds will look, to save a second."""
        folder = work / "cache/malloclab" / digest(str(self.lab.resolve()))
        objects = driver_objects().relative_to(cache_folder())
        shutil.copytree(self.lab / "build/driver", folder / objects)
        out = folder / build_folder(single(f"{work}/mm.c")).name
        out.mkdir()
        for product in ("build", "mdriver"):
            (work / product).rename(out / product)
        return work / "cache"

    def explain(self, work: Path, grade: Grade, seconds_left: float) -> None:
        """The variants have left `work` by now, and their runs could write nothing there."""
        results = grade.report.get("traces", [])
        chosen = traces_to_explain(results)
        if not chosen:
            return
        traces = [path for path, result in zip(self.traces, results) if result in chosen]
        verdict = "sound" if chosen[0]["valid"] else "broken"
        limits = self.in_time(
            EXPLAIN_LIMITS._replace(
                seconds=min(EXPLAIN_LIMITS.seconds, seconds_left),
                memory=min(EXPLAIN_LIMITS.memory, self.limits.memory),
            )
        )
        if limits.seconds >= 1:
            command = [self.sandbox.python(), "-Xutf8", f"{self.lab}/tools/mlab", "explain", "mm.c"]
            command += explain_options(verdict, traces, limits.seconds)
            variables = {"XDG_CACHE_HOME": str(self.cache_for_explain(work))}
            done = self.sandbox.run(command, limits, self.lab, work, True, variables)
            grade.explanation = read_explanation(done.stdout, verdict, (work, self.lab))
        if not grade.explanation:
            grade.remarks.append(NO_FINDINGS)

    def grade(self, submission: Submission) -> Grade:
        grade = Grade(submission.name, remarks=list(submission.remarks))
        if submission.problem:
            grade.status, grade.reason = "missing", submission.problem
            return grade
        with self.folder_with(submission) as work:
            suite_seconds = 0.0
            try:
                self.build(work, grade)
                start = time.monotonic()
                done = self.run_driver(work, str(self.lab / "traces"))
                suite_seconds = time.monotonic() - start
                self.score(done, work, grade)
                if self.seed is not None:
                    self.try_variants(work, grade)
            except Zero as zero:
                grade.score, grade.status, grade.reason = 0, zero.status, zero.reason
            if self.settings["explain_feedback"] and grade.status != "system":
                self.explain(work, grade, self.limits.seconds - suite_seconds)
        return grade
