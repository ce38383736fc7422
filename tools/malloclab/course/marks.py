"""Each student's mark, the table of them all, and the leaderboard."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import PurePath
from typing import NamedTuple

from ..base.text import csv_text, percent, visible
from ..running.measures import SPEED_FIELD, measure_of
from ..views.pages import html_table, page, paragraph
from .adjustments import Adjustment, adjusted
from .grades import Grade
from .settings import Course
from .sites import Student

FIGURES = ("utilization", "ops_per_second", "speed_vs_libc", "instructions_per_request")


class Mark(NamedTuple):
    """A row of grades.csv."""

    student: Student
    grade: Grade
    feedback_file: str
    adjustments: Sequence[Adjustment] = ()
    other_files: Sequence[str] = ()
    quiz: str = ""  # the folder of their sheets, if they have any

    @property
    def score(self) -> float | None:
        return adjusted(self.grade.points, self.adjustments)

    @property
    def stem(self) -> str:
        """For other files that are theirs."""
        return PurePath(self.feedback_file).name.removesuffix(".txt")


def distinct(names: Iterable[str]) -> list[str]:
    """With a number where two are the same, even on a file system that ignores case."""
    taken: dict[str, str] = {}
    for name in names:
        choices = (f"{name}-{n}" if n > 1 else name for n in count(1))
        choice = next(one for one in choices if one.casefold() not in taken)
        taken[choice.casefold()] = choice
    return list(taken.values())


def file_stems(students: Sequence[Student]) -> list[str]:
    """Namesakes are told apart by their ids."""
    uses = Counter(student.name for student in students)

    def stem_for(student: Student) -> str:
        whole = f"{student.name} {student.id}" if uses[student.name] > 1 else student.name
        safe = re.sub(r'[\\/:*?"<>|]|^\.|^$', "_", visible(whole))
        return safe.encode()[:200].decode("utf-8", "ignore")

    return distinct(map(stem_for, students))


def marks_of(groups: Sequence[Sequence[Student]], grades: Sequence[Grade]) -> list[Mark]:
    """Each member of a group gets the group's grade, under their own name."""
    pairs = [(student, grade) for group, grade in zip(groups, grades) for student in group]
    stems = file_stems([student for student, _ in pairs])
    return [
        Mark(student, replace(grade, name=student.name), f"feedback/{stem}.txt")
        for (student, grade), stem in zip(pairs, stems)
    ]


def rounded(points: float | None) -> float | None:
    return None if points is None else round(points, 2)


def csv_row(mark: Mark) -> dict[str, object]:
    grade = mark.grade
    return {
        "name": grade.name,
        "score": rounded(mark.score),
        "status": grade.status,
        "reason": grade.reason,
        **{name: grade.figure(name) for name in FIGURES},
        "variant_score": rounded(grade.variant_score),
        "much_worse_on_variants": "; ".join(grade.variant_findings),
        "feedback": mark.feedback_file,
        "student_id": mark.student.id,
        "late": mark.student.late,
        "checker_points": rounded(grade.checker.get("points")),
        "score_before_adjustment": rounded(grade.points) if mark.adjustments else None,
        "adjustments": "; ".join(each.text for each in mark.adjustments) or None,
        "other_files": "; ".join(mark.other_files) or None,
        SPEED_FIELD: grade.figure(SPEED_FIELD),
    }


def grades_csv(marks: Sequence[Mark]) -> str:
    """A column after `late` is there only if it says something about one student or more."""
    rows = list(map(csv_row, marks))
    titles = list(rows[0])
    optional = titles[titles.index("late") + 1 :]
    used = [one for one in titles if one not in optional or any(r[one] is not None for r in rows)]
    return csv_text([used, *([row[title] for title in used] for row in rows)])


def leaderboard(marks: Sequence[Mark], course: Course) -> str:
    """Meant to be shown to the class, so it has no reasons, no adjustments and nobody's zero."""
    shown = [m.grade for m in marks if round(m.grade.points or 0, 1) and round(m.score or 0, 1)]
    ordered = sorted(shown, key=lambda grade: -grade.score)
    scores = [round(grade.score, 1) for grade in ordered]
    measure = measure_of(course.settings)
    rows = [["rank", "name", "score", "utilization", measure.label]] + [
        [
            str(scores.index(score) + 1),  # equal scores share a rank
            grade.name,
            f"{score:.1f}",
            percent(grade.figure("utilization")),
            measure.text(grade.figure(SPEED_FIELD)),
        ]
        for grade, score in zip(ordered, scores)
    ]
    caption = "Only those who have points are listed, with their scores before any adjustment."
    body = html_table(rows, left=(1,), sort="ranks") + paragraph(caption, "caption")
    return page(f"{course.settings['title']}: leaderboard", body)
