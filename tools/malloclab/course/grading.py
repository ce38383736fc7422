"""Grades one submission: the traces, their variants, the heap checker, and then the findings."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from .. import MachineError
from ..base.files import require_program
from ..running.build import recorded_lines
from ..running.cache import digest
from ..running.driver import describe_error
from ..running.measures import measure_of
from . import findings, grades
from .assignments.marking import mark_policies
from .grades import SYSTEM, Grade, GradingFailure, report_of, require_valid
from .limits import Finished, Limits
from .sandbox import Sandbox
from .settings import Course, copy_hidden, points_under
from .submissions import Submission
from .variants import standing_out, write_variants
from .workshop import GradingShop, WorkFolder

EXPLAIN_SECONDS = 60
SEARCH_SECONDS = 10  # of those, for finding the line; it may take twice that, and must build first
ON_VARIANTS = (
    "The score is the mean over {} variants of the traces, with other sizes."
    " On the traces themselves, which are listed below, it is {:.1f}."
)


class Grader:
    def __init__(
        self, course: Course, scratch: Path, sandbox: Sandbox, limits: Limits, seed: str | None
    ) -> None:
        if not measure_of(course.settings).is_timed:
            require_program("valgrind", "to count instructions", "valgrind")
        self.course, self.settings, self.seed = course, course.settings, seed
        self.shop = GradingShop(course, scratch, sandbox, limits)

        self.hidden_suite = self.shop.private_folder() / "hidden"
        self.hidden = copy_hidden(course.hidden_traces, self.hidden_suite)
        self.traces = [*self.shop.traces, *self.hidden]
        secrets = [digest(path.read_bytes()) for path in self.hidden]
        # All that decides a mark, and all else that decides the findings which come with it.
        self.scores_variants = self.settings["score_on_variants"]
        self.identity = digest(self.shop.identity, secrets, seed if self.scores_variants else None)
        self.explains = self.settings["explain_feedback"]
        self.findings_identity = digest(self.explains, self.settings["hints"], seed)

    @cached_property
    def variants(self) -> list[Path]:
        return write_variants(self.traces, str(self.seed), self.shop.private_folder())

    def run_traces(self, work: WorkFolder, grade: Grade) -> None:
        """Where there are hidden traces, the timing is left to the run with them."""
        public, options = self.shop.lab / "traces", ["-c"] if self.hidden else []
        done = self.shop.run_driver(work, *options, public)
        grade.report = scored = report_of(done)
        can_earn = scored.get("summary", {}).get("valid") or self.course.weight("correctness")
        if "summary" not in scored:
            grade.log += work.log_of(done)
        elif self.hidden and not scored["rule_breaches"] and can_earn:
            with self.shop.showing(self.hidden_suite, work) as shown:
                done = self.shop.run_driver(work, "--brief", public, shown)
            scored = report_of(done)
            grade.report = grades.without_secrets(grade.report, scored)
            secret = zip(scored["traces"][len(self.shop.traces) :], self.course.hidden_traces)
            failed = ({**trace, "name": path.name} for trace, path in secret if trace["error"])
            grade.hidden_faults = list(map(describe_error, failed))
        grade.doubts = grades.doubts_about(scored["traces"])
        if done.broke:
            grade.remarks.append(
                f"It was stopped after finishing {len(grade.report['traces'])} of the"
                f" {len(self.traces)} traces. Points for utilization and speed need all of them."
            )
        require_valid(grade.report, done)
        grades.require_measured(grade.report)
        grade.score = grade.report["summary"]["score"]

    def fail(self, grade: Grade, failure: GradingFailure) -> None:
        """It may still earn points for its valid traces. One that was stopped is not valid."""
        grade.score, grade.status, grade.reason = 0, failure.status, failure.reason
        has_points = self.course.weight("correctness") and not self.course.is_policies
        if failure.status == "rule" or not (has_points and grade.report):
            return
        traces, points = grade.report["traces"], grade.report.get("summary")
        kinds = {trace["error"]["kind"] for trace in traces if trace["error"]}
        if SYSTEM in kinds:
            raise MachineError("the machine could not run one of the traces")
        if not points or "unsupported" in kinds:
            share = sum(trace["valid"] for trace in traces) / len(self.traces)
            (points,) = points_under(self.settings, [(0, 1, share)])
        grade.score = points["correctness_points"] or 0

    def run_variants(self, work: WorkFolder) -> Iterator[Finished]:
        """As many as finish before the deadline. Only now do they come within the run's reach."""
        # Larger sizes must not push an honest allocator over the course's limit.
        limit = f"--heap-limit={2 * self.settings['heap_limit']}"
        for suite in self.variants:
            with self.shop.showing(suite, work) as shown:
                traces = (shown / trace.name for trace in self.traces)
                done = self.shop.run_driver(work, "--brief", limit, *traces)
            if done.broke and self.shop.is_out_of_time:
                return
            yield done

    def try_variants(self, work: WorkFolder, grade: Grade) -> None:
        """Nothing that the driver or the allocator says about a variant reaches the student."""
        suites, summaries, failures = [], [], []
        for done in self.run_variants(work):
            report = report_of(done)
            suites.append(report["traces"])
            try:
                require_valid(report, done)
                grades.require_measured(report, needs_quiet=self.scores_variants)
                summaries.append(report["summary"])
            except GradingFailure as failure:
                failures.append(failure)
            except MachineError:
                if self.scores_variants:
                    raise MachineError("the machine could not run a variant") from None
                grade.variant_findings = ["not known, because the machine could not run a variant"]
                return
        if not suites:
            raise GradingFailure("limit", "no time was left for the variants of the traces")
        # The points for valid traces are the originals', and the variants take none away.
        correctness = self.course.weight("correctness")
        means = {**grades.mean_summary(summaries, len(failures)), "correctness_points": correctness}
        means["score"] += correctness * len(failures) / len(suites)
        grade.variant_score = means["score"]
        grade.variant_findings = standing_out(grade.report["traces"], suites)
        if not summaries and not grade.variant_findings:
            grade.variant_findings = [failures[0].reason]
        if self.scores_variants:
            grade.remarks.append(ON_VARIANTS.format(len(suites), grade.score))
            if kinds := ", ".join(sorted({failure.status for failure in failures})):
                grade.remarks.append(f"It fails on {len(failures)} of them ({kinds}), each a 0.")
            grade.score, grade.variant_summary = means["score"], means

    def mark_checker(self, work: WorkFolder, grade: Grade) -> None:
        done = self.shop.run_tool(work, grade, "checker", "--json")
        if done.status == MachineError.EXIT_STATUS or (done.was_killed and not done.broke):
            raise MachineError(f"the machine could not test its checker: {work.cause_in(done)}")
        weight = self.course.weight("checker")
        others = self.course.max_score - weight
        share_of_rest = grade.score / others if others else None
        grade.checker = findings.checker_mark(done, weight, share_of_rest, work.folders)
        grade.score += grade.checker["points"]
        grade.doubts += findings.checker_doubts(grade.checker)

    def explain(self, work: WorkFolder, grade: Grade) -> None:
        """The secret traces have left `work` by now, and their runs could write nothing there."""
        options = findings.explain_options(grade, self.shop.traces)
        if not options or grade.parts:  # advice is about points that such a mark does not have
            return
        seconds_left = self.shop.limits.seconds - (work.runs[0].seconds if work.runs else 0)
        seconds = self.shop.in_time(Limits(min(EXPLAIN_SECONDS, seconds_left))).seconds
        grade.explanation = {"missing": findings.NO_FINDINGS}
        if seconds < 1:
            return
        options.append(f"--time={min(SEARCH_SECONDS, seconds / 4):g}")
        with suppress(MachineError):  # the mark stands without findings
            answer = self.shop.run_tool(work, grade, "explain", *options, seconds=seconds).stdout
            found = findings.read_explanation(answer, grade, work.folders)
            grade.explanation = found or grade.explanation

    def mark(self, work: WorkFolder, grade: Grade, submission: Submission) -> None:
        try:
            self.shop.build(work, grade)
            used = recorded_lines(work.root, "files")
            grade.files = [os.path.relpath(path, work.source) for path in used]
            if self.course.is_policies:
                done = self.shop.run_driver(work, "-c", self.shop.lab / "traces")
                grade.report = report_of(done)
                require_valid(grade.report, done)
                grade.parts = list(mark_policies(self.shop, self.course, submission))
                grade.score = sum(part["points"] for part in grade.parts)
                return  # with no `needs`, because its other builds are not among `work.runs`
            self.run_traces(work, grade)
            if self.seed is not None:
                self.try_variants(work, grade)
            if self.course.weight("checker"):
                self.mark_checker(work, grade)
        except GradingFailure as failure:
            self.fail(grade, failure)
        if not any(run.broke for run in work.runs):
            amounts = [(run.seconds, run.memory) for run in work.runs]
            grade.needs = [max(column) for column in zip((0, 0), *amounts)]

    def renew_variants(self, work: WorkFolder, grade: Grade) -> None:
        """Those that are scored belong to the mark, and stay."""
        if not self.scores_variants:
            grade.variant_score, grade.variant_findings = None, []
            if self.seed is not None and grade.status == "ok" and not grade.parts:
                self.shop.build(work)
                self.try_variants(work, grade)

    def grade(self, submission: Submission, marked: Grade | None = None) -> Grade:
        """A grade that is `marked` already keeps its mark, and only gets new findings."""
        if submission.problem:
            status = SYSTEM if submission.is_lost else "missing"
            return Grade(submission.name, status=status, reason=submission.problem)
        grade = Grade(submission.name, remarks=list(submission.remarks))
        try:
            with self.shop.folder_with(submission) as work:
                if marked is None:
                    self.mark(work, grade, submission)
                else:
                    grade = replace(marked, explanation={})
                    self.renew_variants(work, grade)
                self.shop.require_room()
                if self.explains:
                    self.explain(work, grade)
        except (GradingFailure, MachineError) as failure:
            return Grade(submission.name, status=SYSTEM, reason=str(failure), log=grade.log)
        except OSError as error:
            reason = f"the machine failed: {self.shop.scratch.parent}: {error.strerror}"
            return Grade(submission.name, status=SYSTEM, reason=reason)
        return grade
