"""Finds the students of a download in a gradebook, and in the adjustments, and enters scores."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from enum import Enum
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from .adjustments import Adjustment
from .downloads import Download
from .gradebooks import Gradebook, Person, whole_number
from .marks import Mark
from .sites import SITES, Student
from .spreadsheets import letters

# What Moodle and Blackboard put in a cell before it has a grade. Any other word is a person's.
NO_GRADE = re.compile(r"[-\u2013\u2014]?|Needs (Grading|Marking)|In Progress", re.IGNORECASE)


class Keep(Enum):
    """Which of the gradebook's scores stay as they are. A word such as `Exempt` always does."""

    ALL = "all"
    OTHERS = "those that the lab did not enter"
    NONE = "none"


class Filled(NamedTuple):
    data: bytes
    entered: int
    remarks: list[str]
    record: dict[str, list[float]]  # for each cell, the lab's own scores that it may hold next time


@lru_cache(maxsize=None)
def words(name: str) -> tuple[str, ...]:
    """In any order, since one site writes `Last, First` and another `First Last`."""
    return tuple(sorted(filter(None, map(letters, re.split(r"[\s,_-]+", name)))))


def by_id(student: Student, book: Gradebook) -> list[Person]:
    if student.name == f"anon_{student.id}":
        return []
    found = [person for person in book.people if student.id and person.id == student.id]
    if any(person.group for person in book.people):  # a group's number may be a participant's too
        return [one for one in found if letters(one.name) in letters(student.name + student.id)]
    return found


def by_login(student: Student, book: Gradebook) -> list[Person]:
    """One side may lack the end of an email address, or the zeros that a spreadsheet drops."""

    def shortened(logins: set[str]) -> set[str]:
        return {whole_number(login.partition("@")[0]) for login in logins}

    keys = {key.casefold() for key in (student.id or student.name, student.email) if key}
    theirs = [(one, {login.casefold() for login in one.logins}) for one in book.people]
    exact, short_keys = [one for one, logins in theirs if keys & logins], shortened(keys)
    return exact or [one for one, ids in theirs if short_keys & ids or keys & shortened(ids)]


def people_for(student: Student, site: str, book: Gradebook) -> list[Person]:
    """The rows that are surely this student's. A name counts only where there is nothing better."""
    if site == book.site and student.id:
        return by_id(student, book)
    origin = SITES.get(site) if student.id else None  # a file that was added by hand has no id
    found = by_login(student, book) if not origin or origin.ids_are_logins else []
    if not found and letters(student.name) and (not origin or origin.has_full_names):
        name = student.name
        found = [one for one in book.people if words(one.name) == words(name) or one.id == name]
    return found if len({(one.name, one.id, *one.logins) for one in found}) == 1 else []


def as_listed(student: Student, book: Gradebook) -> list[Student]:
    """Moodle's download names only the group. Its worksheet has the members, and who was late."""
    group = letters(student.name)
    people = by_id(student, book)[:1]
    members = [person for person in book.people if person.group and letters(person.group) == group]
    return [
        Student(
            student.name if people else one.name,
            one.id,
            late=None if one.days_late is None else one.days_late > 0,
            days_late=one.days_late,
        )
        for one in people or members
    ] or [student]


def with_group_members(download: Download, book: Gradebook) -> Download:
    if not download.site == book.site == "moodle":
        return download
    handins = [
        handin._replace(students=[one for s in handin.students for one in as_listed(s, book)])
        for handin in download.handins
    ]
    return download._replace(handins=handins)


def aliases(student: Student, people: Sequence[Person]) -> set[Sequence[str]]:
    """All that the download and the gradebook call them, in the forms that we compare."""
    names = [student.name, student.label, *(person.name for person in people)]
    ids = [student.id, student.email, *(login for one in people for login in one.logins)]
    return {*names, *map(words, names), *(whole_number(one).casefold() for one in ids)} - {"", ()}


def whom_it_names(
    adjustment: Adjustment, known: Sequence[tuple[Student, set[Sequence[str]]]]
) -> int | None:
    """An index into `known`. A cell that fits nobody is skipped, if another one fits."""
    fits = []
    for key in adjustment.who:
        forms = {key, words(key), whole_number(key.lstrip("#")).casefold()}
        fits.append({index for index, (_, theirs) in enumerate(known) if forms & theirs})
    if not any(fits):
        return None
    common = set.intersection(*filter(None, fits))
    if len(common) != 1:
        labels = ", ".join(known[index][0].label for index in sorted(set.union(*fits)))
        raise LabError(f"it could be for any of {labels}; give just the student's id")
    return common.pop()


def share_out(
    adjustments: Sequence[Adjustment], download: Download, book: Gradebook | None, path: Path
) -> tuple[list[list[Adjustment]], list[str]]:
    """The adjustments of each student in the download, and remarks on those that are left over."""
    present = [
        (student, aliases(student, people_for(student, download.site, book) if book else []))
        for student in download.students
    ]
    listed = [(Student(one.name, one.id), one) for one in (book.people if book else [])]
    absent = [(student, aliases(student, [person])) for student, person in listed]
    shares: list[list[Adjustment]] = [[] for _ in present]
    remarks = []
    for adjustment in sorted(adjustments, key=lambda each: not each.replaces):
        place, who = f"{path}:{adjustment.line}", adjustment.who[0]
        try:
            index = whom_it_names(adjustment, present)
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


def with_scores(book: Gradebook, scores: Mapping[int, str]) -> bytes:
    """`scores` are by line. A new column gets its title, and a cell in every row."""
    sheet = book.sheet
    if book.new_title:
        empty = {row.line: "" for row in sheet.rows}
        scores = {**empty, sheet.header.line: book.new_title, **scores}
    try:
        return sheet.rewritten(book.column, scores, book.not_for_upload)
    except UnicodeError:
        raise LabError(f"the gradebook's encoding cannot hold `{book.title}`") from None


def fill(
    book: Gradebook,
    site: str,
    marks: Sequence[Mark],
    scale: float,
    keep: Keep = Keep.OTHERS,
    earlier: Mapping[str, list[float]] | None = None,
) -> Filled:
    """`earlier` is the last run's record. Each cell that stays as it was gets a remark."""
    matches = [(mark, people_for(mark.student, site, book)) for mark in marks]
    claims = Counter(person.row.line for _, people in matches for person in people)
    strangers = [mark.student for mark, people in matches if not people]
    absent = [Student(one.name, one.id) for one in book.people if one.row.line not in claims]
    remarks = [f"handed in, but is not in the gradebook: {one.label}" for one in strangers]
    remarks += [f"in the gradebook, but handed in nothing: {one.label}" for one in absent]
    record, scores = dict(earlier or {}), {}
    for mark, person in ((mark, person) for mark, people in matches for person in people):
        cell = f"{book.title}: {person.id or person.logins[0]}"
        old, score = person.row.cell(book.column), round((mark.score or 0) * scale, 2)
        new = f"{score:.2f}".rstrip("0").rstrip(".").replace(".", book.sheet.decimal_sign)
        # Blackboard shows a grade with a newer attempt as `Needs Grading(60.00)`.
        old_score = book.sheet.number(re.sub(r"^Needs \w+ ?\((.*)\)$", r"\1", old))
        ours = record.get(cell, [])
        may_replace = keep == Keep.NONE or (keep != Keep.ALL and old_score in ours)
        remark = ""
        if claims[person.row.line] > 1:
            remark = "not entered, as another submission fits its row"
        elif mark.score is None:
            remark = "not entered, as the machine may be at fault"
        elif NO_GRADE.fullmatch(old) or (old_score is not None and may_replace):
            scores[person.row.line] = new
            # The site now has the old score, so we forget those that we entered before it.
            since = ours[ours.index(old_score) :] if old_score in ours else ours
            record[cell] = list(dict.fromkeys([*since, score]))
            remark = f"{new} replaces {old}" if old_score not in (None, score) else ""
        elif old_score != score:
            remark = f"{old} is kept, in place of {new}"
        if remark:
            remarks.append(f"{remark}: {mark.student.label}")
    return Filled(with_scores(book, scores), len(scores), remarks, record)
