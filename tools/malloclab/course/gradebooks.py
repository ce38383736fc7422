"""Reads a gradebook exported from a course site: its students, and the column for the scores.

Each site has one function in READERS. It returns None if the file is not from that site.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from .spreadsheets import SheetRow, Spreadsheet, letters, narrow, read_spreadsheet

# Columns that name a student in a way that other sites share.
LOGINS = (
    *("Username", "OrgDefinedId", "SIS User ID", "SIS Login ID"),
    *("Email address", "Email", "ID number", "Student ID"),
)


class Person(NamedTuple):
    row: SheetRow
    name: str
    id: str  # as that site's download has it
    logins: list[str]
    group: str = ""
    days_late: int | None = None


@dataclass
class Gradebook:
    sheet: Spreadsheet
    people: list[Person]
    column: int
    points: float | None = None  # for full marks
    site: str = ""  # whose download has the ids of `people`
    new_title: str = ""  # if the column has to be added
    not_for_upload: Sequence[int] = ()  # columns that the site does not want back

    @property
    def title(self) -> str:
        return self.new_title or self.sheet.header.cell(self.column)

    def with_scores(self, scores: Mapping[int, str]) -> bytes:
        """`scores` are by line. A new column gets its title, and a cell in every row."""
        if self.new_title:
            empty = {row.line: "" for row in self.sheet.rows}
            scores = {**empty, self.sheet.header.line: self.new_title, **scores}
        try:
            return self.sheet.rewritten(self.column, scores, self.not_for_upload)
        except UnicodeError:
            raise LabError(f"the gradebook's encoding cannot hold `{self.title}`") from None


class Wanted(NamedTuple):
    column: str | None  # as the instructor named it
    course_title: str
    names: Sequence[str]  # of those who handed in


def whole_number(text: str) -> str:
    """A spreadsheet may have made the id 1002 into 1,002 or 1002.00."""
    found = re.fullmatch(r"(\d{1,3}(?:[,.'\s]\d{3})+|\d+)(?:[.,]0{1,2})?", narrow(text))
    return str(int(re.sub(r"\D", "", found[1]))) if found and len(text) < 40 else text


def people_in(
    sheet: Spreadsheet, names: Sequence[str], joint: str = " ", id_column: int | None = None
) -> list[Person]:
    """The rows that have an id or a login. Brightspace puts a # before each login."""
    name_columns, login_columns = sheet.columns(*names), sheet.columns(*LOGINS)
    people = []
    for row in sheet.rows:
        logins = [narrow(cell).lstrip("#") for cell in row.cells(login_columns) if cell != "#"]
        if logins or row.cell(id_column):
            name = joint.join(row.cells(name_columns)) or "".join(logins[:1])
            people.append(Person(row, name, whole_number(row.cell(id_column)), logins))
    return people


def choose_column(sheet: Spreadsheet, choices: dict[int, str], wanted: Wanted) -> int:
    """`choices` has the columns that can take a score, and the assignment's name for each."""
    if not choices:
        raise LabError("it has no column that takes a score in points; create one on the site")
    if wanted.column is None and len(choices) == 1:
        return next(iter(choices))
    name = unicodedata.normalize("NFKC", (wanted.column or wanted.course_title).strip())
    names = {at: (title.casefold(), sheet.titles[at].casefold()) for at, title in choices.items()}
    exact = [column for column in choices if sheet.titles[column] == name]
    found = exact or [column for column in choices if name.casefold() in names[column]]
    if len(found) == 1:
        return found[0]
    listed = ", ".join(f"`{sheet.titles[column]}`" for column in found or choices)
    problem = f"`{name}` names {len(found) or 'none'} of its assignments; " if wanted.column else ""
    raise LabError(f"{problem}choose the scores' column with --column: {listed}")


def titles_like(sheet: Spreadsheet, pattern: str) -> dict[int, str]:
    """For each column whose whole title matches, what the pattern's first group matched."""
    matches = (re.fullmatch(pattern, title, re.DOTALL | re.IGNORECASE) for title in sheet.titles)
    return {column: found[1] for column, found in enumerate(matches) if found}


def with_points_in_title(sheet: Spreadsheet, choices: dict[int, str], wanted: Wanted) -> Gradebook:
    """For `Lab [Total Pts: 1,000 Score]` and `Lab <Numeric MaxPoints:50>`."""
    column = choose_column(sheet, choices, wanted)
    details = sheet.titles[column].removeprefix(choices[column])
    found = re.search(r":\s*(\d+(?:[.,'\s]\d+)*)", details)
    points = sheet.number(found[1]) if found else None
    return Gradebook(sheet, people_in(sheet, ["First name", "Last name"]), column, points)


def canvas(sheet: Spreadsheet, wanted: Wanted) -> Gradebook | None:
    if not sheet.columns("ID") or not sheet.columns("Student", "LastName"):
        return None
    names = ("Student", "LastName", "FirstName")
    people = people_in(sheet, names, ", ", sheet.column("ID"))
    others = {
        *sheet.columns(*names, *LOGINS, "ID", "Section", "Integration ID", "Root Account", "Notes"),
        *titles_like(sheet, r"()|.*(Current|Final|Override) (Score|Points|Grade|Status).*"),
    }
    choices = {column: title for column, title in enumerate(sheet.titles) if column not in others}
    choices.update(titles_like(sheet, r"(.*?) *\(\d+\)"))
    if wanted.column and not choices:  # Canvas offers to make an assignment of a new column
        return Gradebook(sheet, people, len(sheet.titles), None, "canvas", wanted.column)
    column = choose_column(sheet, choices, wanted)
    # `Points Possible` is among the rows above the students.
    above = [row.cell(column) for row in sheet.rows if people and row.line < people[0].row.line]
    points = next(filter(None, map(sheet.number, above)), None)
    return Gradebook(sheet, people, column, points, "canvas")


def brightspace(sheet: Spreadsheet, wanted: Wanted) -> Gradebook | None:
    has_items = titles_like(sheet, r"(.+)\sPoints Grade\s*<[^<>]+>")
    if not has_items and not sheet.columns("OrgDefinedId", "End-of-Line Indicator"):
        return None
    keys = sheet.columns("Username", "OrgDefinedId")
    if not keys:
        raise LabError("it is Brightspace's gradebook, but lacks `Username` and `OrgDefinedId`")
    items = titles_like(sheet, r"(.+?)\s+Points Grade\s*(?:<[^<>]*>)?")
    # Its import must not get names, emails, or grades that Brightspace computes itself.
    grades = titles_like(sheet, r".*(Points Grade|Text Grade|Grade Symbol|Adjusted Final Grade).*")
    kept = {*keys, *grades, *sheet.columns("End-of-Line Indicator")}
    others = [column for column in range(len(sheet.titles)) if column not in kept]
    return replace(with_points_in_title(sheet, items, wanted), not_for_upload=others)


def blackboard(sheet: Spreadsheet, wanted: Wanted) -> Gradebook | None:
    """A title is like `Lab [Total Pts: 100 Score] |1234`, and a total is out of `up to` some."""
    items = titles_like(sheet, r"(.*?)\s*(?:\[[^][]*\])?\s*\|\s*\d+")
    if not sheet.columns("Username"):
        if any(column > 0 and "]" in sheet.titles[column] for column in items):
            raise LabError("it is Blackboard's gradebook, but lacks `Username`; get it in English")
        return None
    if not items and not sheet.columns("Last Access", "Availability"):
        return None
    not_points = r".*\[[^[]*\b(up to|Percentage|Letter|Text|Complete/Incomplete)\b[^[]*\][\s|\d]*"
    for column in titles_like(sheet, not_points):
        items.pop(column, None)
    return with_points_in_title(sheet, items, wanted)


def moodle_export(sheet: Spreadsheet, wanted: Wanted) -> Gradebook | None:
    """The course's whole gradebook, which has no participants' numbers."""
    if not sheet.columns("First name") or not sheet.columns("Last name", "Surname"):
        return None
    choices = {
        column: re.sub(r"^Assignment: | \(Real\)$", "", title)
        for column, title in enumerate(sheet.titles)
        if ": " in title and not title.endswith(("(Feedback)", "(Percentage)", "(Letter)"))
    }
    people = people_in(sheet, ["First name", "Last name", "Surname"])
    return Gradebook(sheet, people, choose_column(sheet, choices, wanted))


# The titles of Moodle's worksheet are in the teacher's language, so we go by its cells.
PARTICIPANT = re.compile(r"([^\W\d][^\d@]*?) ?(\d+)")


def participants_column(sheet: Spreadsheet) -> int | None:
    """It has one word and different numbers: `Participant 12`."""
    if sheet.columns("Identifier") or sheet.columns("First name"):
        return sheet.column("Identifier")
    for column, title in enumerate(sheet.titles):
        found = list(filter(None, map(PARTICIPANT.fullmatch, sheet.cells_under(column))))
        words, numbers = ({one[group] for one in found} for group in (1, 2))
        if len(words) == 1 and 2 * len(numbers) > len(sheet.rows):
            is_header = not re.search(r"\d", title) and (column == 0 or maximum_column(sheet))
            return column if is_header else None
    return None


def maximum_column(sheet: Spreadsheet) -> int | None:
    """It has one number all the way down, and the grades are just before it."""
    for column in reversed(range(1, len(sheet.titles))):
        values = {row.cell(column) for row in sheet.rows}
        grades = map(sheet.number, sheet.cells_under(column - 1))
        if len(values) == 1 and sheet.number(values.pop()) and None not in grades:
            return column
    return None


def group_column(sheet: Spreadsheet, name_column: int | None, wanted: Wanted) -> int | None:
    """It is the other column that has the names in the download."""
    handed_in = set(map(letters, wanted.names))
    others = (column for column in range(len(sheet.titles)) if column != name_column)
    hits = Counter(at for at in others for x in sheet.cells_under(at) if letters(x) in handed_in)
    return sheet.column("Group") or (hits.most_common(1)[0][0] if hits else None)


def days_late(status: str) -> int | None:
    """`Submitted for grading - 1 day 2 hours late` is 2. The status must be in English."""
    units = {"year": 365, "day": 1, "hour": 1 / 24, "min": 1 / 1440, "sec": 1 / 86400}
    delay = re.findall(rf"(\d+) ({'|'.join(units)})(?=[^-]* late\b)", status)
    days = math.ceil(sum(int(count) * units[unit] for count, unit in delay))
    return days if status.startswith("Submitted") else None


def moodle_worksheet(sheet: Spreadsheet, wanted: Wanted) -> Gradebook | None:
    number = participants_column(sheet)
    if number is None or len(sheet.header.cells()) < 3:
        return None
    own = replace(sheet, rows=[r for r in sheet.rows if PARTICIPANT.fullmatch(r.cell(number))])
    maximum = own.column("Maximum grade") or maximum_column(own)
    column = own.column("Grade") or (maximum - 1 if maximum else None)
    if wanted.column or column is None:
        choices = {index: title for index, title in enumerate(own.titles) if index != number}
        column = choose_column(own, choices, wanted)

    name, status = own.column("Full name"), own.column("Status")
    if name is None and not own.columns("Identifier") and number + 1 != column:
        # Blind marking leaves out the name, and the status, which repeats, takes its place.
        name = number + 1 if 2 * len(set(own.cells_under(number + 1))) > len(own.rows) else None
    group, login_columns = group_column(own, name, wanted), own.columns(*LOGINS)
    people = []
    for row in own.rows:
        participant = row.cell(number)
        emails = [cell for cell in row.cells() if re.fullmatch(r"[^@\s]+@[^@\s]+", cell)]
        logins = row.cells(login_columns) + emails
        own_id, late = re.sub(r"\D", "", narrow(participant)), days_late(row.cell(status))
        full_name = row.cell(name) or participant
        people.append(Person(row, full_name, own_id, logins, row.cell(group), late))
    points = next(filter(None, map(own.number, own.cells_under(maximum))), None)
    return Gradebook(sheet, people, column, points, "moodle")


# Moodle's files have the fewest special titles, so they are tried last.
READERS = {
    "Canvas's gradebook (with columns Student and ID)": canvas,
    "Brightspace's gradebook": brightspace,
    "Blackboard's gradebook": blackboard,
    "Moodle's grading worksheet (with Identifier and Grade)": moodle_worksheet,
    "Moodle's export of grades": moodle_export,
}


def read_gradebook(path: Path, wanted: Wanted) -> Gradebook:
    words = [wanted.column or wanted.course_title, *wanted.names]
    book = read_spreadsheet(path, words, [partial(one, wanted=wanted) for one in READERS.values()])
    if book is None:
        raise LabError(f"{path}: it is neither {' nor '.join(READERS)}")
    if not book.people:
        raise LabError(f"{path}: it lists no students")
    return book
