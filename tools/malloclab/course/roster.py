"""Finds the students of a download in a gradebook, and in the adjustments, and enters scores."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from .. import LabError
from ..running.driver import Json
from .adjustments import Adjustment
from .downloads import Download
from .gradebooks import Gradebook, Person, whole_number
from .marks import Mark
from .sites import SITES, Student
from .spreadsheets import letters

# What Moodle and Blackboard put in a cell before it has a grade. Any other word is a person's.
NO_GRADE = re.compile(r"[-\u2013\u2014]?|Needs (Grading|Marking)|In Progress", re.IGNORECASE)

# For each thing that people are called, their places in a list.
Index = Mapping[Sequence[str], list[int]]


def index_of(names_of_each: Iterable[Iterable[Sequence[str]]]) -> Index:
    index = defaultdict(list)
    for place, names in enumerate(names_of_each):
        for name in filter(None, names):
            index[name].append(place)
    return index


def places_in(index: Index, names: Iterable[Sequence[str]]) -> set[int]:
    return {place for name in names for place in index.get(name, ())}


def words(name: str) -> tuple[str, ...]:
    """In any order, since one site writes `Last, First` and another `First Last`."""
    return tuple(sorted(filter(None, map(letters, re.split(r"[\s,_-]+", name)))))


def shortened(login: str) -> str:
    """One side may lack the end of an email address, or the zeros that a spreadsheet drops."""
    return whole_number(login.casefold().partition("@")[0])


def rows_of(students: Sequence[Student], origin: str, book: Gradebook) -> list[list[Person]]:
    """For each student, the rows that are surely theirs. A name counts only as a last resort."""
    by_name = index_of((words(one.name), one.id) for one in book.people)
    by_login = index_of(map(str.casefold, one.logins) for one in book.people)
    by_short = index_of(map(shortened, one.logins) for one in book.people)
    has_groups = any(person.group for person in book.people)

    def rows(student: Student) -> list[Person]:
        if origin == book.site and student.id:
            found = [book.people[place] for place in by_name.get(student.id, ())]
            if has_groups:  # a group's number may be a participant's too
                return [one for one in found if letters(one.name) in letters(student.label)]
            return [] if student.name == f"anon_{student.id}" else found
        site = SITES.get(origin) if student.id else None  # a file added by hand has no id
        places: set[int] = set()
        if not site or site.ids_are_logins:
            keys = (student.id or student.name).casefold(), student.email.casefold()
            nearly = places_in(by_login, map(shortened, keys)) | places_in(by_short, keys)
            places = places_in(by_login, keys) or nearly
        if not places and (not site or site.has_full_names):
            places = places_in(by_name, (words(student.name), student.name))
        found = [book.people[place] for place in sorted(places)]
        return found if len({(one.name, one.id, *one.logins) for one in found}) == 1 else []

    return list(map(rows, students))


def with_group_members(download: Download, book: Gradebook) -> Download:
    """Moodle's download names only the group. Its worksheet has the members, and who was late."""
    if not download.site == book.site == "moodle":
        return download
    handins, groups = [], index_of([letters(one.group)] for one in book.people)
    rows = rows_of(download.students, download.site, book)
    for handin, student, own in zip(download.handins, download.students, rows):
        members = [book.people[place] for place in groups.get(letters(student.name), ())]
        students = []
        for one in own[:1] or members:
            name, days = student.name if own else one.name, one.days_late
            late = None if days is None else days > 0
            students.append(Student(name, one.id, late, days_late=days))
        handins.append(handin._replace(students=students or [student]))
    return download._replace(handins=handins)


def aliases(student: Student, people: Sequence[Person]) -> set[Sequence[str]]:
    """All that the download and the gradebook call them, in the forms that we compare."""
    names = [student.name, student.label, *(person.name for person in people)]
    ids = [student.id, student.email, *(login for one in people for login in one.logins)]
    return {*names, *map(words, names), *(whole_number(one).casefold() for one in ids)}


def share_out(
    adjustments: list[Adjustment], download: Download, book: Gradebook | None, path: Path | None
) -> tuple[list[list[Adjustment]], list[str]]:
    """The adjustments of each student in the download, and remarks on those that are left over."""
    students, people = download.students, book.people if book else []
    rows = rows_of(students, download.site, book) if book else [[] for _ in students]
    present = index_of(map(aliases, students, rows))
    listed = index_of(aliases(Student(one.name, one.id), [one]) for one in people)
    shares: list[list[Adjustment]] = [[] for _ in students]
    remarks = []
    for adjustment in sorted(adjustments, key=lambda each: not each.replaces):
        line, who = f"{path}:{adjustment.line}", adjustment.who[0]
        cells = [(x, words(x), whole_number(x.lstrip("#")).casefold()) for x in adjustment.who]
        # A cell that fits nobody is skipped, if another one fits.
        fits = [places for cell in cells if (places := places_in(present, cell))]
        if not fits and not any(places_in(listed, cell) for cell in cells):
            raise LabError(f"{line}: `{who}` is nobody's name or id, as grades.csv has them")
        if not fits:
            remarks.append(f"not adjusted, as they are not in this download: {who} ({line})")
            continue
        if len(common := set.intersection(*fits)) != 1:
            labels = ", ".join(students[place].label for place in sorted(set.union(*fits)))
            raise LabError(f"{line}: it could be for any of {labels}; give just the student's id")
        share = shares[common.pop()]
        if adjustment.replaces and share:
            raise LabError(f"{line}: line {share[0].line} sets the score of `{who}` already")
        share.append(adjustment)
    return shares, remarks


def scores_for(
    book: Gradebook, site: str, marks: Sequence[Mark], scale: float, keep: str, record: Json
) -> tuple[dict[int, str], list[str]]:
    """The cells to write, by line, and a remark on each other one.

    `keep` says whose scores stay: "all", "none" or "others". A word such as `Exempt` always does.
    `record` has, for each cell, the lab's own scores that it may hold. It is brought up to date.
    """
    matches = list(zip(marks, rows_of([mark.student for mark in marks], site, book)))
    claims = Counter(person.row.line for _, people in matches for person in people)
    strangers = [mark.student for mark, people in matches if not people]
    absent = [Student(one.name, one.id) for one in book.people if one.row.line not in claims]
    remarks = [f"handed in, but is not in the gradebook: {one.label}" for one in strangers]
    remarks += [f"in the gradebook, but handed in nothing: {one.label}" for one in absent]
    scores = {}
    for mark, person in ((mark, person) for mark, people in matches for person in people):
        cell = f"{book.title}: {person.id or person.logins[0]}"
        old, score = person.row.cell(book.column), round((mark.score or 0) * scale, 2)
        new = f"{score:.2f}".rstrip("0").rstrip(".").replace(".", book.sheet.decimal_sign)
        # Blackboard shows a grade with a newer attempt as `Needs Grading(60.00)`.
        old_score = book.sheet.number(re.sub(r"^Needs \w+ ?\((.*)\)$", r"\1", old))
        ours = record.get(cell, [])
        may_replace = keep == "none" or (keep == "others" and old_score in ours)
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
    return scores, remarks
