"""Finds the students of a download in a gradebook, and in the adjustments, and enters scores."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from .adjustments import Adjustment
from .downloads import Download
from .gradebooks import Gradebook, Person, as_number, letters, whole_number
from .marks import Mark
from .sites import Student

EXCUSED = "EX"  # in Canvas

# Unlike Moodle's `-` and Blackboard's `Needs Grading`, these are grades that somebody gave.
GIVEN_GRADE = re.compile(r".*\d.*|[A-F][-+]?|(in)?complete|pass|fail", re.IGNORECASE)


class Filled(NamedTuple):
    data: bytes
    entered: int
    remarks: list[str]


@lru_cache(maxsize=None)
def words(name: str) -> list[str]:
    """In any order, since one site writes `Last, First` and another `First Last`."""
    return sorted(filter(None, map(letters, re.split(r"[\s,_-]+", name))))


def by_id(student: Student, book: Gradebook) -> list[Person]:
    if student.name == f"anon_{student.id}":
        return []
    found = [person for person in book.people if student.id and person.id == student.id]
    if any(person.group for person in book.people):  # a group's number may be a participant's too
        return [one for one in found if letters(one.name) in letters(student.name + student.id)]
    return found


def by_login(student: Student, book: Gradebook) -> list[Person]:
    """One side may have an email address where the other has only the part before the @."""
    keys = {key.casefold() for key in (student.id or student.name, student.email) if key}
    short_keys = {key.partition("@")[0] for key in keys}
    exact, partly = [], []
    for person in book.people:
        logins = {login.casefold() for login in person.logins}
        if keys & logins:
            exact.append(person)
        elif short_keys & logins or keys & {login.partition("@")[0] for login in logins}:
            partly.append(person)
    return exact or partly


def by_name(student: Student, book: Gradebook) -> list[Person]:
    return [
        person
        for person in book.people
        if letters(student.name)
        and (words(person.name) == words(student.name) or person.id == student.name)
    ]


def people_for(student: Student, site: str, book: Gradebook) -> list[Person]:
    """The rows that are surely this student's. A name counts only where there is nothing better."""
    if site == book.site:
        return by_id(student, book)
    # Canvas's and Moodle's own numbers mean nothing anywhere else.
    found = [] if site in ("canvas", "moodle") else by_login(student, book)
    if not found and (site == "moodle" or not student.id):
        found = by_name(student, book)
    return found if len({(one.name, one.id, *one.logins) for one in found}) == 1 else []


def as_listed(student: Student, book: Gradebook) -> list[Student]:
    """Moodle's download names only the group. Its worksheet has the members, and who was late."""
    if people := by_id(student, book):
        return [student._replace(late=people[0].late)]
    group = letters(student.name)
    members = [person for person in book.people if person.group and letters(person.group) == group]
    return [Student(one.name, one.id, one.late) for one in members] or [student]


def with_group_members(download: Download, book: Gradebook) -> Download:
    if not download.site == book.site == "moodle":
        return download
    handins = [
        handin._replace(students=[one for s in handin.students for one in as_listed(s, book)])
        for handin in download.handins
    ]
    return download._replace(handins=handins)


def answers_to(key: str, names: Sequence[str], ids: Sequence[str]) -> bool:
    """A spreadsheet may have dropped an id's leading zeros."""
    spelled = whole_number(key.lstrip("#")).casefold()
    return any(spelled == whole_number(one).casefold() for one in ids if one) or any(
        key == name or (letters(key) and words(key) == words(name)) for name in names
    )


def is_student(key: str, student: Student, people: Sequence[Person]) -> bool:
    """By what the download calls them, or by what the gradebook does."""
    names = [student.name, student.label, *(person.name for person in people)]
    ids = [student.id, student.email, *(login for one in people for login in one.logins)]
    return answers_to(key, names, ids)


def whom_it_names(
    adjustment: Adjustment, known_as: Sequence[tuple[Student, Sequence[Person]]]
) -> int | None:
    """An index into `known_as`. A cell that fits nobody is passed over, if another one fits."""
    fits = [
        {index for index, each in enumerate(known_as) if is_student(key, *each)}
        for key in adjustment.who
    ]
    if not any(fits):
        return None
    common = set.intersection(*filter(None, fits))
    if len(common) != 1:
        labels = ", ".join(known_as[index][0].label for index in sorted(set.union(*fits)))
        raise LabError(f"it could be for any of {labels}; give just the student's id")
    return common.pop()


def share_out(
    adjustments: Sequence[Adjustment], download: Download, book: Gradebook | None, path: Path
) -> tuple[list[list[Adjustment]], list[str]]:
    """The adjustments of each student in the download, and remarks on those that are left over."""
    students = download.students
    known_as = [(s, people_for(s, download.site, book) if book else []) for s in students]
    absent = [(Student(one.name, one.id), [one]) for one in (book.people if book else [])]
    shares: list[list[Adjustment]] = [[] for _ in students]
    remarks = []
    for adjustment in sorted(adjustments, key=lambda each: not each.replaces):
        place, who = f"{path}:{adjustment.line}", adjustment.who[0]
        try:
            index = whom_it_names(adjustment, known_as)
            if index is None and whom_it_names(adjustment, absent) is None:
                raise LabError(f"`{who}` is nobody's name or id, as grades.csv has them")
            if index is not None and adjustment.replaces and shares[index]:
                raise LabError(f"line {shares[index][0].line} sets the score of `{who}` already")
        except LabError as error:
            raise LabError(f"{place}: {error}") from None
        if index is None:
            remarks.append(f"not adjusted, as they are not in this download: {who} ({place})")
        else:
            shares[index].append(adjustment)
    return shares, remarks


def decimal_sign(book: Gradebook) -> str:
    cells = (cell for row in book.sheet.rows for cell in row.cells())
    return "," if any(re.fullmatch(r"\d+,\d\d?", cell) for cell in cells) else "."


def fill(
    book: Gradebook, site: str, marks: Sequence[Mark], scale: float, keep: bool = False
) -> Filled:
    """A cell that it is not sure of stays as it was, with a remark. With `keep`, any grade does."""
    matches = [(mark, people_for(mark.student, site, book)) for mark in marks]
    claims = Counter(person.row.line for _, people in matches for person in people)
    remarks = [
        f"handed in, but is not in the gradebook: {mark.student.label}"
        for mark, people in matches
        if not people
    ] + [
        f"in the gradebook, but handed in nothing: {Student(person.name, person.id).label}"
        for person in book.people
        if person.row.line not in claims
    ]

    values, sign = {}, decimal_sign(book)
    for mark, people in matches:
        student, score = mark.student, round((mark.score or 0) * scale, 2)
        spelled = f"{score:.2f}".rstrip("0").rstrip(".").replace(".", sign)
        for row in (person.row for person in people):
            old = row.cell(book.column)
            if claims[row.line] > 1:
                remarks.append(f"not entered, as another submission fits its row: {student.label}")
            elif mark.score is None:
                remarks.append(f"not entered, as the machine may be at fault: {student.label}")
            elif old.upper() == EXCUSED:
                remarks.append(f"not entered, as the student is excused: {student.label}")
            elif keep and GIVEN_GRADE.fullmatch(old):
                if as_number(old) != score:
                    remarks.append(f"{old} is kept, in place of {spelled}: {student.label}")
            else:
                values[row.line] = spelled
                if GIVEN_GRADE.fullmatch(old) and as_number(old) != score:
                    remarks.append(f"{spelled} replaces {old}: {student.label}")

    entered = len(values)
    if book.column == len(book.header.raw):
        below = (row.line for row in book.sheet.rows if row.line > book.header.line and row.raw[1:])
        values = {**dict.fromkeys(below, ""), book.header.line: book.title, **values}
    try:
        return Filled(book.sheet.with_column(book.column, values), entered, remarks)
    except UnicodeError:
        raise LabError(f"the gradebook's encoding cannot spell `{book.title}`") from None
