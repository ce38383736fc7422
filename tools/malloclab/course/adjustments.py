"""The marks that a person gives: a CSV file with the columns student, add, set and reason."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from .gradebooks import column_of, letters
from .spreadsheets import Row, decode, find_table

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
    plain = re.sub(r"^\((.*)\)$", r"-\1", re.sub("[\u2212\u2010-\u2014]", "-", text))
    found = POINTS.fullmatch(plain)
    if not found or THOUSANDS_OR_NOT.fullmatch(found["size"]):
        raise LabError(f"`{text}` is not a number of points such as 5, -2.5 or 87.25")
    return float(found["sign"] + found["size"].replace(",", "."))


def who_columns(header: Row) -> list[int]:
    return [column for title in WHO_TITLES if (column := column_of(header, title)) is not None]


def is_header(header: Row, rows: Sequence[Row]) -> bool:
    return bool(who_columns(header)) and column_of(header, "add", "set") is not None


def reason_column(header: Row) -> int | None:
    """grades.csv has a `reason` of its own, after `status`, which is not a person's."""
    titles = [letters(title) for title in header.cells()]
    pairs = enumerate(zip(["", *titles], titles))
    return next((n for n, (left, title) in pairs if title == "reason" and left != "status"), None)


def read_row(header: Row, row: Row) -> list[Adjustment]:
    """A row with only a name is passed over, as a list of the whole class has many."""
    setting, adding = (row.cell(column_of(header, title)) for title in ("set", "add"))
    who = list(filter(None, map(row.cell, who_columns(header))))
    reason = " ".join(row.cell(reason_column(header)).split())
    if not setting and not adding:
        if reason:
            raise LabError("it gives a reason, but no points under `add` or `set`")
        return []
    if not who:
        raise LabError("it names no student")
    if not reason:
        raise LabError("it gives no reason, which the student will want to read")
    if setting and points_in(setting) < 0:
        raise LabError(f"a score cannot be set to {setting}; to take points off, use `add`")
    cells = ((setting, True), (adding, False))
    return [Adjustment(row.line, who, points_in(x), sets, reason) for x, sets in cells if x]


def read_adjustments(path: Path, names: Sequence[str]) -> list[Adjustment]:
    """`names` are those in the class, which tell an old code page from another."""
    place = str(path)
    try:
        found = find_table(decode(path.read_bytes(), names), [is_header])
        if not found:
            raise LabError("it needs a header with the columns student, add, set and reason")
        adjustments = []
        for row in found.rows:
            place = f"{path}:{row.line}"
            adjustments += read_row(found.header, row)
        return adjustments
    except LabError as error:
        raise LabError(f"{place}: {error}") from None
