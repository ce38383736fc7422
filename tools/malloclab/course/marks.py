"""What grading writes: feedback for a student, the table of grades, and the leaderboard."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from ..base.text import csv_text, number, percent, ratio, table, visible, visible_lines
from ..reports.pages import html_table, page
from ..running.driver import Json
from .findings import findings_text
from .grading import Grade
from .settings import Course
from .sites import Student

FIGURES = ("utilization", "ops_per_second", "speed_vs_libc", "instructions_per_request")
FAILURES_SHOWN = 3


class Mark(NamedTuple):
    """A row of grades.csv."""

    student: Student
    grade: Grade
    feedback_file: str


def feedback_files(students: Sequence[Student]) -> list[str]:
    """Distinct even where the file system ignores case. Namesakes are told apart by their ids."""
    uses = Counter(student.name for student in students)
    files: dict[str, str] = {}
    for student in students:
        whole = f"{student.name} {student.id}" if uses[student.name] > 1 else student.name
        safe = re.sub(r'[\\/:*?"<>|]', "_", visible(whole))
        stem = safe.encode()[:200].decode("utf-8", "ignore")
        names = (f"feedback/{stem}{f'-{n}' if n > 1 else ''}.txt" for n in count(1))
        name = next(name for name in names if name.casefold() not in files)
        files[name.casefold()] = name
    return list(files.values())


def marks_of(groups: Sequence[Sequence[Student]], grades: Sequence[Grade]) -> list[Mark]:
    """Each member of a group gets the group's grade, under their own name."""
    pairs = [(student, grade) for group, grade in zip(groups, grades) for student in group]
    files = feedback_files([student for student, _ in pairs])
    return [
        Mark(student, replace(grade, name=student.name), file)
        for (student, grade), file in zip(pairs, files)
    ]


def failure_text(trace: Json) -> str:
    error = trace["error"]
    where = (
        f" at request {error['op']}, `{error['request']}` (line {error['line']})"
        if error["request"]
        else ""
    )
    advice = [f"Look at: {error['look_at']}"] if error["look_at"] else []
    details = (f"  {line}" for line in [*error["message"].splitlines(), *advice])
    return visible_lines("\n".join([f"{visible(trace['name'])}: {error['kind']}{where}", *details]))


def traces_table(traces: Sequence[Json]) -> str:
    counted = any(trace["instructions_per_request"] for trace in traces)
    rows = [["trace", "valid", "utilization", "Kops/s", "vs libc", "instructions"]] + [
        [
            trace["name"],
            "yes" if trace["valid"] else "NO",
            percent(trace["utilization"]),
            number(trace["ops_per_second"], 0, 1e-3),
            ratio(trace["speed_vs_libc"]),
            number(trace["instructions_per_request"], 1),
        ]
        for trace in traces
    ]
    return table([row if counted else row[:-1] for row in rows])


def feedback(grade: Grade, course: Course) -> str:
    """It says nothing of the variants, which would give away their sizes."""
    parts = [
        visible(f"{course.settings['title']}: {grade.name}"),
        f"Score: {grade.score:.1f} of {course.max_score:g}",
    ]
    if grade.status == "ok":
        parts[-1] += (
            f" ({grade.figure('utilization_points'):.1f} for utilization,"
            f" {grade.figure('speed_points'):.1f} for speed)"
        )
    else:
        parts.append(visible(f"Reason: {grade.reason}"))
    traces = grade.report.get("traces", [])
    parts += [failure_text(trace) for trace in traces if trace["error"]][:FAILURES_SHOWN]
    parts += findings_text(grade.remarks, grade.explanation)
    if traces:
        parts.append(traces_table(traces))
    if grade.log.strip():
        parts.append(f"Messages:\n{visible_lines(grade.log)}")
    return "\n\n".join(parts) + "\n"


def grades_csv(marks: Sequence[Mark]) -> str:
    rows: list[list[object]] = [
        [
            "name",
            "score",
            "status",
            "reason",
            *FIGURES,
            "variant_score",
            "much_worse_on_variants",
            "feedback",
            "student_id",
            "late",
        ]
    ]
    for student, grade, file in marks:
        variant_score = None if grade.variant_score is None else round(grade.variant_score, 2)
        figures = [grade.figure(name) for name in FIGURES]
        rows.append(
            [
                grade.name,
                round(grade.score, 2),
                grade.status,
                grade.reason,
                *figures,
                variant_score,
                "; ".join(grade.variant_findings),
                file,
                student.id,
                student.late,
            ]
        )
    return csv_text(rows)


def leaderboard(grades: Sequence[Grade], course: Course) -> str:
    """Meant to be shown to the class, so it gives no reasons. Equal scores share a rank."""
    ordered = sorted(grades, key=lambda grade: -grade.score)
    scores = [round(grade.score, 1) for grade in ordered]
    counted = course.settings["speed_measure"] == "instructions"
    rows = [
        [
            "rank",
            "name",
            "score",
            "utilization",
            "instructions a request" if counted else "speed over libc",
        ]
    ] + [
        [
            str(scores.index(score) + 1) if grade.status == "ok" else "-",
            grade.name,
            f"{score:.1f}",
            percent(grade.figure("utilization")),
            (
                number(grade.figure("instructions_per_request"), 1)
                if counted
                else ratio(grade.figure("speed_vs_libc"))
            ),
        ]
        for grade, score in zip(ordered, scores)
    ]
    return page(f"{course.settings['title']}: leaderboard", html_table(rows, left=(1,)))
