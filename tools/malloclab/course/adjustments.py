"""Changes to a mark: those that a person gives in a CSV file, and points off for late work."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.text import note
from .settings import Course
from .sites import Student
from .spreadsheets import SheetRow, Spreadsheet, letters, narrow, read_spreadsheet

# A copy of grades.csv with more columns will do.
WHO_TITLES = ("student", "student_id", "id", "name", "email", "username")
POINTS = re.compile(r"(?P<sign>[-+]?) ?(?P<size>(\d{1,6}([.,]\d*)?|[.,]\d+)([Ee][-+]?0?\d)?)")
THOUSANDS_OR_NOT = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Adjustment(NamedTuple):
    line: int
    who: list[str]  # each of these names the student
    points: float
    replaces: bool  # or else the points are added
    reason: str

    @property
    def text(self) -> str:
        verb = "set it to" if self.replaces else "took off" if self.points < 0 else "added"
        return f"{verb} {abs(self.points):g}: {self.reason}"


def adjusted(score: float | None, adjustments: Sequence[Adjustment]) -> float | None:
    """What is set comes first, so the order of the rows does not matter. No mark is negative."""
    start = next((each.points for each in adjustments if each.replaces), score)
    if start is None or not adjustments:
        return start
    return max(0, start + sum(each.points for each in adjustments if not each.replaces))


def points_in(text: str) -> float:
    """A word processor makes a minus into a dash, and an accountant puts it in brackets."""
    plain = re.sub(r"^\((.*)\)$", r"-\1", re.sub("[\u2212\u2010-\u2014]", "-", narrow(text)))
    found = POINTS.fullmatch(plain)
    if not found or THOUSANDS_OR_NOT.fullmatch(found["size"]):
        raise LabError(f"`{text}` is not a number of points such as 5, -2.5 or 87.25")
    return float(found["sign"] + found["size"].replace(",", "."))


def with_columns(sheet: Spreadsheet) -> tuple[Spreadsheet, list[list[int]]] | None:
    """Those for the student, set, add and reason. All the columns with such a title count."""
    titles = list(enumerate(sheet.titles))
    setting = [column for column, title in titles if re.fullmatch(r"set\d*", letters(title))]
    adding = [column for column, title in titles if re.match(r"add(?![a-z])", title.lower())]
    # grades.csv has a `reason` of its own, after `status`, which is not a person's.
    reasons = [one for one in sheet.columns("reason") if one - 1 not in sheet.columns("status")]
    who = sheet.columns(*WHO_TITLES)
    return (sheet, [who, setting, adding, reasons]) if who and setting + adding else None


def read_row(row: SheetRow, columns: Sequence[Sequence[int]]) -> list[Adjustment]:
    """A row with only a name is skipped, as a list of the whole class has many."""
    who, setting, adding, reasons = map(row.cells, columns)
    scores, extras = list(map(points_in, setting)), list(map(points_in, adding))
    reason = re.sub(r"\s*[\r\n]\s*", " ", "; ".join(reasons))
    if not scores and not extras:
        if reason:
            raise LabError("it gives a reason, but no points under `add` or `set`")
        return []
    if not who:
        raise LabError("it names no student")
    if not reason:
        raise LabError("it gives no reason; write one for the student in the column `reason`")
    if min(scores, default=0) < 0:
        raise LabError(f"a score cannot be set to {min(scores):g}; to take points off, use `add`")
    added = [Adjustment(row.line, who, round(sum(extras), 9), False, reason)] if extras else []
    return [Adjustment(row.line, who, score, True, reason) for score in scores] + added


def read_adjustments(path: Path, names: Sequence[str]) -> list[Adjustment]:
    """`names` are those in the class, which help to tell one code page from another."""
    if not (found := read_spreadsheet(path, names, [with_columns])):
        raise LabError(f"{path}: it needs a header with the columns student, add, set and reason")
    sheet, columns = found
    unused = [
        f"`{title}`" if title else f"column {column + 1}"
        for column, title in enumerate(sheet.titles)
        if not any(column in used for used in columns) and sheet.cells_under(column)
    ]
    if unused:
        note(f"warning: {path}: only `add` and `set` give points; not used: {', '.join(unused)}")
    adjustments = []
    for row in sheet.rows:
        try:
            adjustments += read_row(row, columns)
        except LabError as error:
            raise LabError(f"{path}:{row.line}: {error}") from None
    return adjustments


def read_due(text: str) -> datetime:
    """A date alone means the end of that day."""
    spelled = re.sub(r" *(Z|UTC)$", "+00:00", re.sub(r" +(?=[-+])", "", text))
    try:
        return datetime.fromisoformat(spelled if ":" in spelled else f"{spelled} 23:59")
    except ValueError:
        raise LabError(f"due = {text}: write it as 2025-03-01 23:59 -05:00") from None


def with_days_late(student: Student, course: Course) -> Student:
    """The site's own count comes first, because it knows of extensions."""
    if student.days_late is not None or not (course.settings["due"] and student.time):
        return student
    due, time = read_due(course.settings["due"]), datetime.fromisoformat(student.time)
    if time.tzinfo and not due.tzinfo:
        raise LabError("this download's times have a time zone, so give `due` one, such as -05:00")
    # Work that comes during the last minute is on time.
    time = time.replace(second=0, microsecond=0, tzinfo=time.tzinfo or due.tzinfo)
    days = max(0, math.ceil((time - due) / timedelta(days=1)))
    return student._replace(late=days > 0, days_late=days)


def with_late(given: list[Adjustment], student: Student, course: Course) -> list[Adjustment]:
    """A score that a person has set is final."""
    per_day, days = course.settings["late_points_per_day"], student.days_late or 1
    if not (per_day and student.late) or any(one.replaces for one in given):
        return given
    reason = f"{days} days late" if days > 1 else "1 day late" if student.days_late else "late"
    return [*given, Adjustment(0, [student.name], -per_day * days, False, reason)]
