"""Grades many submissions at once. Each grade is saved, under a digest of all that decided it."""

from __future__ import annotations

import dataclasses
import json
import operator
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ..base.files import write_file
from ..base.text import note
from ..running.cache import digest
from ..running.driver import Json
from . import sandbox
from .grades import SYSTEM, Grade
from .grading import Grader
from .submissions import Submission

STATE_FOLDER, STATE_FORMAT = ".graded", 1


@contextmanager
def workers(jobs: int) -> Iterator[ThreadPoolExecutor]:
    """An error or Ctrl-C ends the runs of all of them."""
    with ThreadPoolExecutor(jobs) as pool:
        try:
            yield pool
        except BaseException:
            sandbox.stopping.set()
            pool.shutdown(cancel_futures=True)
            raise


def read_saved(path: Path) -> tuple[Grade | None, Json]:
    """The grade, and the whole of its file."""
    try:
        saved = json.loads(path.read_bytes())
        return Grade(**saved["grade"]), saved
    except (OSError, ValueError, KeyError, TypeError):
        return None, {}


class SavedGrades(NamedTuple):
    grader: Grader
    folder: Path

    @property
    def limits(self) -> list[float]:
        return [self.grader.shop.limits.seconds, self.grader.shop.limits.memory]

    def path(self, submission: Submission) -> Path:
        """A write-up that comes later must not have the allocator timed again."""
        traces = submission.traces if self.grader.course.is_policies else {}
        key = digest(self.grader.identity, submission._replace(other_files=(), traces=traces))
        return self.folder / f"{key}.json"

    def recall(self, submission: Submission) -> tuple[Grade | None, bool]:
        """The grade, unless other limits could change it, and whether its findings still hold."""
        grade, saved = read_saved(self.path(submission))
        fits = grade and grade.needs and all(map(operator.le, grade.needs, self.limits))
        if not fits and saved.get("limits") != self.limits:
            return None, False
        return grade, saved["findings"] == self.grader.findings_identity

    def save(self, submission: Submission, grade: Grade) -> None:
        """A failure of the machine is not a grade, and must not replace one."""
        if grade.status != SYSTEM:
            saved = {"format": STATE_FORMAT, "grade": dataclasses.asdict(grade)}
            saved.update(limits=self.limits, findings=self.grader.findings_identity)
            write_file(self.path(submission), json.dumps(saved))


def grade_all(
    saved: SavedGrades, submissions: Sequence[Submission], jobs: int, again: bool
) -> list[Grade]:
    """If the machine fails for one of several runs, that one gets another try, alone."""
    recalled = [(None, False) if again else saved.recall(one) for one in submissions]
    grades = {n: grade for n, (grade, is_whole) in enumerate(recalled) if grade and is_whole}
    if marked := sum(grade is not None for grade, _ in recalled):
        note(f"{marked} of {len(submissions)} are graded already; --again would repeat them")

    for at_once in sorted({jobs, 1}, reverse=True):
        with workers(at_once) as pool:
            waiting = {
                pool.submit(saved.grader.grade, submission, recalled[number][0]): number
                for number, submission in enumerate(submissions)
                if number not in grades
            }
            for future in as_completed(waiting):
                grade, number = future.result(), waiting[future]
                if grade.status == SYSTEM and at_once > 1:
                    continue
                saved.save(submissions[number], grade)
                grades[number] = grade
                score = "no score:" if grade.points is None else f"{grade.score:.1f}"
                line = f"[{len(grades)}/{len(submissions)}] {grade.name}: {score} {grade.reason}"
                note(line.rstrip())
    return [grades[number] for number in sorted(grades)]
