"""The marks that a person gives: a CSV file with the columns student, add, set and reason."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.text import note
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


class AdjustmentColumns(NamedTuple):
    """Any title may be there more than once, and all of its columns count."""

    sheet: Spreadsheet
    who: list[int]
    setting: list[int]
    adding: list[int]
    reasons: list[int]


def find_columns(sheet: Spreadsheet) -> AdjustmentColumns | None:
    titles = list(enumerate(sheet.titles))
    setting = [column for column, title in titles if re.fullmatch(r"set\d*", letters(title))]
    adding = [column for column, title in titles if re.match(r"add(?![a-z])", title.lower())]
    # grades.csv has a `reason` of its own, after `status`, which is not a person's.
    reasons = [one for one in sheet.columns("reason") if one - 1 not in sheet.columns("status")]
    who = sheet.columns(*WHO_TITLES)
    if not who or not setting + adding:
        return None
    return AdjustmentColumns(sheet, who, setting, adding, reasons)


def read_row(row: SheetRow, columns: AdjustmentColumns) -> list[Adjustment]:
    """A row with only a name is skipped, as a list of the whole class has many."""
    scores = list(map(points_in, row.cells(columns.setting)))
    extras = list(map(points_in, row.cells(columns.adding)))
    who = row.cells(columns.who)
    reason = re.sub(r"\s*[\r\n]\s*", " ", "; ".join(row.cells(columns.reasons)))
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
    columns = read_spreadsheet(path, names, [find_columns])
    if columns is None:
        raise LabError(f"{path}: it needs a header with the columns student, add, set and reason")
    sheet, used = columns.sheet, columns.who + columns.setting + columns.adding + columns.reasons
    unused = [
        f"`{title}`" if title else f"column {column + 1}"
        for column, title in enumerate(sheet.titles)
        if column not in used and sheet.cells_under(column)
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
