"""Grades many submissions at once. Each grade is saved, under a digest of all that decided it."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path

from ..base.files import write_file
from ..base.text import note
from ..running.build import digest
from . import sandbox
from .grades import SYSTEM, Grade
from .grading import Grader
from .submissions import Submission

STATE_FORMAT = 1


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


def recall(path: Path) -> Grade | None:
    try:
        grade = Grade(**json.loads(path.read_text("utf-8"))["grade"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return None if grade.status == SYSTEM else grade


def save(grade: Grade, path: Path) -> None:
    """What the machine spoilt is no grade, and must not replace one."""
    if grade.status != SYSTEM:
        write_file(path, json.dumps({"format": STATE_FORMAT, "grade": dataclasses.asdict(grade)}))


def grade_all(
    grader: Grader, submissions: Sequence[Submission], state: Path, jobs: int, again: bool
) -> list[Grade]:
    # A write-up that comes later must not have the allocator timed again.
    keys = (digest(grader.identity, one._replace(other_files=())) for one in submissions)
    paths = [state / f"{key}.json" for key in keys]
    grades = {path: grade for path in paths if not again and (grade := recall(path))}
    if grades:
        note(f"{len(grades)} of {len(paths)} are graded already; --again would repeat them")

    with workers(jobs) as pool:
        waiting = {
            pool.submit(grader.grade, submission): path
            for submission, path in zip(submissions, paths)
            if path not in grades
        }
        for future in as_completed(waiting):
            grade = grades[waiting[future]] = future.result()
            save(grade, waiting[future])
            score = "no score:" if grade.points is None else f"{grade.score:.1f}"
            note(f"[{len(grades)}/{len(paths)}] {grade.name}: {score} {grade.reason}".rstrip())
    return [grades[path] for path in paths]
