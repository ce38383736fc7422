"""Reads a gradebook exported from a course site: its students, and the column for the scores."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from .spreadsheets import HeaderTest, Row, Sheet, Text, decode, find_table

NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[Ee][-+]?\d\d?)?")

# Columns that name a student in a way that other sites share.
LOGINS = ("SIS User ID", "SIS Login ID", "Email address", "ID number", "Username")
MORE_LOGINS = ("Student ID", "OrgDefinedId", "Email")  # Blackboard's and Brightspace's

CANVAS_PERSONAL = ("Student", "LastName", "FirstName", "ID", "Section", "Integration ID", *LOGINS)
CANVAS_ASSIGNMENT_ID = re.compile(r" *\(\d+\)$")
CANVAS_TOTAL = re.compile(r"(Current|Final|Override) (Score|Points|Grade|Status)")
MOODLE_ITEM = re.compile(r"^Assignment: | \(Real\)$")
MOODLE_PARTICIPANT = re.compile(r"([^\W\d][^\d@]*?) ?(\d+)")

# Lab [Total Pts: 100 Score] |1234. The words in brackets are in the teacher's language.
BLACKBOARD_ITEM = re.compile(r"(?P<title>.*?)\s*(?:\[(?P<kind>[^][]*)\])?\s*\|\s*\d+", re.DOTALL)
BLACKBOARD_NOT_POINTS = re.compile(r"\b(up to|Percentage|Letter|Text|Complete/Incomplete)\b", re.I)
# Lab Points Grade <Numeric MaxPoints:100 Weight:10>
BRIGHTSPACE_ITEM = re.compile(
    r"(?P<title>.+?)\s+Points Grade\s*(?:<(?P<kind>[^<>]*)>)?", re.DOTALL | re.IGNORECASE
)


class Person(NamedTuple):
    row: Row
    name: str
    id: str  # as that site's download has it
    logins: list[str]
    group: str = ""
    late: bool | None = None


@dataclass
class Gradebook:
    sheet: Sheet
    site: str  # whose download has the ids of `people`; empty if none does
    header: Row
    people: list[Person]
    column: int
    title: str  # of that column, which a Canvas export with no assignments does not have yet
    points: float | None = None  # for full marks


class Wanted(NamedTuple):
    column: str | None  # as the instructor named it
    course_title: str
    names: Sequence[str]  # of those who handed in


@lru_cache(maxsize=None)
def letters(text: str) -> str:
    """What is left of a name when a site has made a file's name of it."""
    composed = unicodedata.normalize("NFKC", text).casefold()
    return "".join(char for char in composed if unicodedata.category(char)[0] in "LMN")


def column_of(header: Row, *titles: str) -> int | None:
    present = list(map(letters, header.cells()))
    return next((present.index(letters(one)) for one in titles if letters(one) in present), None)


def whole_number(text: str) -> str:
    """A spreadsheet may have made 1002 into 1,002 or 1002.00."""
    found = re.fullmatch(r"(\d{1,3}(?:[,.'\s]\d{3})+|\d+)(?:[.,]0{1,2})?", text)
    return str(int(re.sub(r"\D", "", found[1]))) if found and len(text) < 40 else text


def as_number(text: str) -> float | None:
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else None


def cells_in(row: Row, columns: Iterable[int | None]) -> list[str]:
    return list(filter(None, map(row.cell, columns)))


def cells_in_column(rows: Sequence[Row], column: int | None) -> list[str]:
    return [row.cell(column) for row in rows if row.cell(column)]


def full_marks(rows: Sequence[Row], column: int | None) -> float | None:
    return next(filter(None, map(as_number, cells_in_column(rows, column))), None)


def logins_in(header: Row) -> list[int | None]:
    return [column_of(header, title) for title in LOGINS]


def choose_column(header: Row, choices: dict[int, str], wanted: Wanted) -> int:
    """`choices` has the columns that can take a score, and the bare title of each."""
    if wanted.column is None and len(choices) == 1:
        return next(iter(choices))
    name = unicodedata.normalize("NFKC", (wanted.column or wanted.course_title).strip())
    found = [column for column in choices if header.cell(column) == name] or [
        column
        for column, title in choices.items()
        if name.casefold() in (title.casefold(), header.cell(column).casefold())
    ]
    if len(found) == 1:
        return found[0]
    if not choices:
        raise LabError("it has no assignment's column; create the assignment, and export it again")
    listed = ", ".join(f"`{header.cell(column)}`" for column in found or choices)
    problem = f"`{name}` names {len(found) or 'none'} of its assignments; " if wanted.column else ""
    raise LabError(f"{problem}choose the scores' column with --column: {listed}")


def is_canvas(header: Row, rows: Sequence[Row]) -> bool:
    return None not in (column_of(header, "ID"), column_of(header, "Student", "LastName"))


def read_canvas(sheet: Sheet, header: Row, rows: Sequence[Row], wanted: Wanted) -> Gradebook:
    names = [column_of(header, title) for title in ("Student", "LastName", "FirstName")]
    number, logins = column_of(header, "ID"), logins_in(header)
    people = []
    for row in rows:
        if cells_in(row, [number, *logins]):
            name = ", ".join(cells_in(row, names))
            people.append(Person(row, name, whole_number(row.cell(number)), cells_in(row, logins)))

    titles = header.cells()
    others = {column_of(header, title) for title in (*CANVAS_PERSONAL, "Root Account", "Notes")}
    choices = {
        column: CANVAS_ASSIGNMENT_ID.sub("", title)
        for column, title in enumerate(titles)
        if CANVAS_ASSIGNMENT_ID.search(title)
        or (title and column not in others and not CANVAS_TOTAL.search(title))
    }
    if wanted.column and not choices:  # Canvas offers to make an assignment of a new column
        return Gradebook(sheet, "canvas", header, people, len(titles), wanted.column)
    column = choose_column(header, choices, wanted)
    # `Points Possible` is among the rows above the students.
    points = full_marks([row for row in rows if people and row.line < people[0].row.line], column)
    return Gradebook(sheet, "canvas", header, people, column, titles[column], points)


def participants_column(header: Row, rows: Sequence[Row]) -> int | None:
    """In any language, it has one word and different numbers: `Participant 12`."""
    named = column_of(header, "Identifier")
    if named is not None or is_moodle_export(header, rows):
        return named
    for column in range(len(header.raw)):
        cells = cells_in_column(rows, column)
        found = list(filter(None, map(MOODLE_PARTICIPANT.fullmatch, cells)))
        if len({one[1] for one in found}) == 1 and 2 * len({one[2] for one in found}) > len(rows):
            return column
    return None


def is_worksheet(header: Row, rows: Sequence[Row]) -> bool:
    column = participants_column(header, rows)
    if column is None or len(cells_in(header, range(len(header.raw)))) < 3:
        return False
    if column == column_of(header, "Identifier"):
        return True
    is_header = not any(character.isdigit() for character in header.cell(column))
    return is_header and (column == 0 or maximum_column(header, rows) is not None)


def maximum_column(header: Row, rows: Sequence[Row]) -> int | None:
    """In any language, it has one number all the way down, and the grades are just before it."""
    for column in reversed(range(1, len(header.raw))):
        values = {row.cell(column) for row in rows}
        grades = cells_in_column(rows, column - 1)
        if len(values) == 1 and as_number(values.pop()) and all(map(NUMBER.fullmatch, grades)):
            return column
    return None


def group_column(header: Row, rows: Sequence[Row], name: int | None, wanted: Wanted) -> int | None:
    """In any language, it is the other one that has the names in the download."""
    handed_in = set(map(letters, wanted.names))
    hits = Counter(
        column
        for column in range(len(header.raw))
        for text in cells_in_column(rows, column)
        if column != name and letters(text) in handed_in
    )
    named = column_of(header, "Group")
    return hits.most_common(1)[0][0] if hits and named is None else named


def read_worksheet(sheet: Sheet, header: Row, rows: Sequence[Row], wanted: Wanted) -> Gradebook:
    """Moodle's offline grading worksheet, whose headers are in the teacher's language."""
    number = participants_column(header, rows) or 0
    rows = [row for row in rows if MOODLE_PARTICIPANT.fullmatch(row.cell(number))]
    maximum = column_of(header, "Maximum grade") or maximum_column(header, rows)
    column = column_of(header, "Grade")
    if column is None and maximum:
        column = maximum - 1
    if wanted.column or column is None:
        choices = {index: title for index, title in enumerate(header.cells()) if index != number}
        column = choose_column(header, choices, wanted)

    name, status = column_of(header, "Full name"), column_of(header, "Status")
    if name is None and column_of(header, "Identifier") is None:
        # Blind marking leaves out the name, and the status, which repeats, takes its place.
        varied = 2 * len(set(cells_in_column(rows, number + 1))) > len(rows)
        name = number + 1 if varied and number + 1 != column else None
    group, logins = group_column(header, rows, name, wanted), logins_in(header)
    people = [
        Person(
            row,
            row.cell(name) or row.cell(number),
            re.sub(r"\D", "", row.cell(number)),
            cells_in(row, logins) + [cell for cell in row.cells() if is_email(cell)],
            row.cell(group),
            said_late(row.cell(status)),
        )
        for row in rows
    ]
    points = full_marks(rows, maximum)
    return Gradebook(sheet, "moodle", header, people, column, header.cell(column), points)


def is_email(text: str) -> bool:
    return bool(re.fullmatch(r"[^@\s]+@[^@\s]+", text))


def said_late(status: str) -> bool | None:
    """`Submitted for grading - 2 hours late`"""
    return bool(re.search(r"\blate\b", status)) if status.startswith("Submitted") else None


def is_moodle_export(header: Row, rows: Sequence[Row]) -> bool:
    return None not in (column_of(header, "First name"), column_of(header, "Last name", "Surname"))


def read_moodle_export(sheet: Sheet, header: Row, rows: Sequence[Row], wanted: Wanted) -> Gradebook:
    """The course's whole gradebook, which has no participants' numbers."""
    names = [column_of(header, "First name"), column_of(header, "Last name", "Surname")]
    logins = logins_in(header)
    people = [
        Person(row, " ".join(cells_in(row, names)), "", cells_in(row, logins)) for row in rows
    ]
    choices = {
        column: MOODLE_ITEM.sub("", title)
        for column, title in enumerate(header.cells())
        if ": " in title and not title.endswith(("(Feedback)", "(Percentage)", "(Letter)"))
    }
    column = choose_column(header, choices, wanted)
    return Gradebook(sheet, "", header, people, column, header.cell(column))


def named_people(header: Row, rows: Sequence[Row], keys: Sequence[int | None]) -> list[Person]:
    """Those with a cell in one of `keys`. Brightspace puts a # before each of its own."""
    names = [column_of(header, "First name"), column_of(header, "Last name")]
    columns = [*keys, *(column_of(header, title) for title in (*LOGINS, *MORE_LOGINS))]
    people = []
    for row in rows:
        logins = [login for cell in cells_in(row, columns) if (login := cell.lstrip("#"))]
        if logins and cells_in(row, keys):
            name = " ".join(cells_in(row, names)) or logins[0]
            people.append(Person(row, name, "", list(dict.fromkeys(logins))))
    return people


def items_in(header: Row, pattern: re.Pattern[str]) -> dict[int, re.Match[str]]:
    found = enumerate(map(pattern.fullmatch, header.cells()))
    return {column: item for column, item in found if item}


def stated_points(item: re.Match[str]) -> float | None:
    found = re.search(rf":\s*({NUMBER.pattern})", item["kind"] or "")
    return as_number(found[1]) if found else None


def is_blackboard(header: Row, rows: Sequence[Row]) -> bool:
    items = items_in(header, BLACKBOARD_ITEM)
    if any(item["kind"] and column > 0 for column, item in items.items()):
        return True
    has_own = bool(items) or column_of(header, "Last Access", "Availability") is not None
    return has_own and column_of(header, "Username") is not None


def read_blackboard(sheet: Sheet, header: Row, rows: Sequence[Row], wanted: Wanted) -> Gradebook:
    """The Grade Center's `Work Offline` file. A calculated column is out of `up to` some points."""
    username = column_of(header, "Username")
    if username is None:
        raise LabError(
            "it is Blackboard's gradebook, but has no column `Username`; download it in English"
        )
    items = items_in(header, BLACKBOARD_ITEM)
    choices = {
        column: item["title"]
        for column, item in items.items()
        if not BLACKBOARD_NOT_POINTS.search(item["kind"] or "")
    }
    if not choices:
        raise LabError(
            "it is Blackboard's gradebook, but has no column that takes a score; create the"
            " assignment with Score as its display, and download it again"
        )
    column = choose_column(header, choices, wanted)
    people, points = named_people(header, rows, [username]), stated_points(items[column])
    return Gradebook(sheet, "", header, people, column, header.cell(column), points)


def is_brightspace(header: Row, rows: Sequence[Row]) -> bool:
    has_own = column_of(header, "OrgDefinedId", "End-of-Line Indicator") is not None
    return has_own or any(item["kind"] for item in items_in(header, BRIGHTSPACE_ITEM).values())


def read_brightspace(sheet: Sheet, header: Row, rows: Sequence[Row], wanted: Wanted) -> Gradebook:
    keys = [column_of(header, "Username"), column_of(header, "OrgDefinedId")]
    items = items_in(header, BRIGHTSPACE_ITEM)
    if keys == [None, None] or not items:
        raise LabError(
            "it is Brightspace's gradebook, but lacks `Username` and `OrgDefinedId`, or has no"
            " column that ends in `Points Grade`; export it with both keys and the points grade"
        )
    column = choose_column(header, {index: item["title"] for index, item in items.items()}, wanted)
    people, points = named_people(header, rows, keys), stated_points(items[column])
    return Gradebook(sheet, "", header, people, column, header.cell(column), points)


# Moodle's are told by less, so they come last.
KINDS: dict[HeaderTest, Callable[[Sheet, Row, Sequence[Row], Wanted], Gradebook]] = {
    is_canvas: read_canvas,
    is_brightspace: read_brightspace,
    is_blackboard: read_blackboard,
    is_worksheet: read_worksheet,
    is_moodle_export: read_moodle_export,
}


def interpret(text: Text, wanted: Wanted) -> Gradebook:
    if found := find_table(text, KINDS):
        return KINDS[found.test](found.sheet, found.header, found.rows, wanted)
    raise LabError(
        "it is neither Canvas's gradebook (with columns Student and ID) nor Moodle's grading"
        " worksheet (with Identifier and Grade), nor Blackboard's or Brightspace's gradebook"
    )


def read_gradebook(path: Path, wanted: Wanted) -> Gradebook:
    words = [wanted.column or wanted.course_title, *wanted.names]
    try:
        book = interpret(decode(path.read_bytes(), words), wanted)
        if not book.people:
            raise LabError("it lists no students")
        return book
    except LabError as error:
        raise LabError(f"{path}: {error}") from None
