"""Each student's mark, the table of them all, and the leaderboard."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..base.text import csv_text, percent, visible
from ..running.measures import SPEED_FIELD, measure_of
from ..views.pages import html_table, page, paragraph
from .adjustments import Adjustment, adjusted
from .downloads import Download
from .grades import Grade
from .settings import Course, distinct
from .sites import Student
from .submissions import Submission

FIGURES = ("utilization", "ops_per_second", "speed_vs_libc", "instructions_per_request")


@dataclass
class Mark:
    """A row of grades.csv. The members of a group each have one, with the group's grade."""

    student: Student
    submission: Submission
    grade: Grade
    stem: str  # of the names of their files
    adjustments: Sequence[Adjustment] = ()
    quiz: dict[str, str] = field(default_factory=dict)  # the sheets, by their names

    @property
    def score(self) -> float | None:
        return adjusted(self.grade.points, self.adjustments)

    @property
    def feedback_file(self) -> str:
        return f"feedback/{self.stem}.txt"


def marks_of(whole: Download, grades: Sequence[Grade]) -> list[Mark]:
    """In the names of their files, namesakes are told apart by their ids."""
    uses, stems = Counter(student.name for student in whole.students), []
    for student in whole.students:
        name = f"{student.name} {student.id}" if uses[student.name] > 1 else student.name
        safe = re.sub(r'[\\/:*?"<>|]|^\.|^$', "_", visible(name))
        stems.append(safe.encode()[:200].decode("utf-8", "ignore"))
    unused = iter(distinct(stems))
    return [
        Mark(student, submission, replace(grade, name=student.name), next(unused))
        for (group, submission), grade in zip(whole.handins, grades)
        for student in group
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
        "other_files": "; ".join(mark.submission.other_files) or None,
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
    rows = [["rank", "name", "score", "utilization", measure.label]]
    for grade, score in zip(ordered, scores):
        rank = scores.index(score) + 1  # equal scores share one
        figures = percent(grade.figure("utilization")), measure.text(grade.figure(SPEED_FIELD))
        rows.append([str(rank), grade.name, f"{score:.1f}", *figures])
    caption = "Only those who have points are listed, with their scores before any adjustment."
    body = html_table(rows, left=(1,), sort="ranks") + paragraph(caption, "caption")
    return page(f"{course.settings['title']}: leaderboard", body)
