"""What an output folder remembers of its class: who is in it, their grades and adjustments."""

from __future__ import annotations

import csv
import io
import json
import operator
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import as_completed
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.encoding import to_text
from ..base.files import write_file
from ..base.text import note
from ..base.writing import is_within
from ..running.cache import cache_folder, digest
from ..running.driver import Json
from ..running.settings import cached_file
from .adjustments import Adjustment
from .downloads import PLAIN, Download, Handin
from .grades import SYSTEM, Grade
from .grading import Grader
from .limits import workers
from .similarity import plain_word
from .sites import Student
from .submissions import Submission

STATE_FOLDER, STATE_FORMAT = ".graded", 1
REGISTER = f"{STATE_FOLDER}/class"

# As `Adjustment.text` writes them in grades.csv, with `; ` between them.
VERBS = "set it to|took off|added"
ADJUSTMENT_TEXT = re.compile(rf"({VERBS}) ([\d.e+-]+): (.*?)(?=; (?:{VERBS}) [\d.e+-]+: |$)")


def keys_of(student: Student) -> list[str]:
    """The first is theirs. An earlier batch may have had their name alone."""
    return [f"id {student.id}", f"name {student.name}"] if student.id else [f"name {student.name}"]


@dataclass
class Register:
    site: str = PLAIN
    settings: str = ""
    settings_copy: str = ""  # of those made from a folder, since the cache may be cleared
    traces: list[str] = field(default_factory=list)
    handins: list[Handin] = field(default_factory=list)
    # By a student's key, each with the path of the file that it came from.
    adjustments: dict[str, list[tuple[str, Adjustment]]] = field(default_factory=dict)
    entered: Json = field(default_factory=dict)  # the lab's own scores in the gradebook
    # By a submission's name: grades from a release that did not keep the files to grade again.
    old_grades: dict[str, Grade] = field(default_factory=dict)

    def course_paths(
        self, settings: Path | None, traces: list[Path]
    ) -> tuple[Path | None, list[Path]]:
        """Forgetting --settings or -t must not grade the whole class again by other rules."""
        if settings or traces:
            self.traces = [str(path.absolute()) for path in traces]
        elif self.traces:
            note("the traces are those that the last run was given")
        if settings and is_within(settings, cache_folder()):
            self.settings, self.settings_copy = "", settings.read_text("utf-8")
        elif settings:
            self.settings, self.settings_copy = str(settings.absolute()), ""
        elif self.settings or self.settings_copy:
            note("the settings are those that the last run was given")
            settings = Path(self.settings) if self.settings else cached_file(self.settings_copy)
        return settings, traces or list(map(Path, self.traces))

    def with_known_students(self, batch: Download) -> Download:
        """Only Moodle's worksheet has a group's members and who was late, so we remember those."""
        known = {one.name: group for group, one in self.handins if batch.site == "moodle"}
        handins = [Handin(known.get(one.name, group), one) for group, one in batch.handins]
        return batch._replace(handins=handins)

    def add(self, batch: Download, drop_missing: bool = False) -> tuple[Download, list[str]]:
        """The whole class, and remarks. A student's new work replaces their earlier work."""
        self.handins = [] if drop_missing else self.handins
        if self.handins and len({self.site, batch.site} - {PLAIN}) > 1:
            raise LabError(
                f"the output folder has a class from {self.site}, whose ids are not those of"
                f" {batch.site}; choose another folder, or start again with --drop-missing"
            )
        new_keys = {key for student in batch.students for key in keys_of(student)}
        new_names = {handin.submission.name for handin in batch.handins}
        kept = [
            Handin(students, submission)
            for group, submission in self.handins
            if (students := [one for one in group if keys_of(one)[0] not in new_keys])
            and submission.name not in new_names
        ]
        self.site = self.site if kept and batch.site == PLAIN else batch.site
        self.handins = kept + batch.handins
        if kept:
            self.handins.sort(key=lambda handin: handin.students[0].name.casefold())
        old = [one.name for _, one in kept if one.name in self.old_grades]
        self.old_grades, remarks = {name: self.old_grades[name] for name in old}, []
        if count := sum(len(group) for group, _ in kept):
            remarks.append(f"students kept from earlier runs: {count}; --drop-missing removes them")
        if old:
            remarks.append(f"graded by an earlier release, with its settings: {'; '.join(old)}")
        return batch._replace(site=self.site, handins=self.handins), remarks

    def adjustments_of(self, student: Student) -> list[Adjustment]:
        return [one for _, one in self.adjustments.get(keys_of(student)[0], [])]

    def adjust(self, student: Student, new: Sequence[Adjustment], path: Path | None) -> list[str]:
        """A file replaces all that it said before, and what it corrects. Returns remarks."""
        source = str(path.resolve()) if path else None
        earlier = [pair for key in keys_of(student) for pair in self.adjustments.pop(key, [])]
        rows, remarks = [(source or "", one) for one in new], []
        for origin, old in earlier:
            alike = [one for one in new if one.replaces == old.replaces]
            if origin != source and not any(x.replaces or x.reason == old.reason for x in alike):
                rows.append((origin, old))
                remarks.append(f"kept from an earlier --adjust: {student.label}: {old.text}")
            elif all(one.text != old.text for one in new):
                remarks.append(f"no longer applies: {student.label}: {old.text}")
        if rows:
            self.adjustments[keys_of(student)[0]] = sorted(
                rows, key=lambda row: not row[1].replaces
            )
        return remarks

    def save(self, output: Path) -> None:
        saved = {"format": STATE_FORMAT, "class": asdict(self)}
        write_file(output / REGISTER, json.dumps(saved, default=lambda x: x.decode("latin-1")))


def from_json(saved: Json) -> Register:
    register = replace(Register(**saved), handins=[])
    for students, (name, files, problem, remarks, is_lost, others, traces) in saved["handins"]:
        files, traces = ({x: y.encode("latin-1") for x, y in of.items()} for of in (files, traces))
        submission = Submission(name, files, problem, (*remarks,), is_lost, (*others,), traces)
        register.handins.append(Handin([Student(*fields) for fields in students], submission))
    for key, rows in saved["adjustments"].items():
        register.adjustments[key] = [(origin, Adjustment(*fields)) for origin, fields in rows]
    register.old_grades = {name: Grade(**fields) for name, fields in saved["old_grades"].items()}
    return register


def from_grades_csv(output: Path) -> Register:
    """For a folder from a release that kept only the grades, and the table made from them."""
    paths = sorted(output.glob(f"{STATE_FOLDER}/*.json"), key=lambda path: -path.stat().st_mtime)
    grades = [grade for path in paths if (grade := read_saved(path)[0])]
    register, text = Register(), to_text((output / "grades.csv").read_bytes())
    table = csv.DictReader(io.StringIO(text, newline=""), restval="")
    if not {"name", "score"} <= set(table.fieldnames or ()):
        raise ValueError("its columns are not the lab's")
    for row in (row for row in table if row["name"]):
        name, late = re.sub("^'(?=[-=+@])", "", row["name"]), row.get("late", "").lower()
        student = Student(name, row.get("student_id", ""), late == "true" if late else None)
        theirs = [one for one in grades if f" and {student.label} and " in f" and {one.name} and "]
        shown = row.get("score_before_adjustment") or row["score"]
        theirs.sort(key=lambda grade: f"{round(grade.score, 2):g}" != shown)
        submission = Submission(student.label, {}, "its grade was not saved", is_lost=True)
        if theirs and shown:
            sources = (output / "sources" / plain_word(theirs[0].name)).glob("*.*")
            submission = Submission(student.label, {one.name: one.read_bytes() for one in sources})
            old = replace(theirs[0], name=student.label, files=list(submission.files))
            register.old_grades[student.label] = old
        register.handins.append(Handin([student], submission))
        for verb, size, reason in ADJUSTMENT_TEXT.findall(row.get("adjustments", "")):
            points = -float(size) if verb == "took off" else float(size)
            adjustment = Adjustment(0, [name], points, verb == "set it to", reason)
            register.adjustments.setdefault(keys_of(student)[0], []).append(("", adjustment))
    return register


def read_register(output: Path) -> Register:
    path = output / REGISTER
    try:
        if path.exists():
            return from_json(json.loads(path.read_bytes())["class"])
        path = output / "grades.csv"
        is_older = path.exists() and (output / STATE_FOLDER).exists()
        return from_grades_csv(output) if is_older else Register()
    except (ValueError, KeyError, TypeError, csv.Error) as error:
        raise LabError(f"{path} cannot be read ({error}); move it away to start again") from None


def read_saved(path: Path) -> tuple[Grade | None, Json]:
    """The grade, and the whole of its file."""
    try:
        saved = json.loads(path.read_bytes())
        return Grade(**saved["grade"]), saved
    except (OSError, ValueError, KeyError, TypeError):
        return None, {}


class SavedGrades(NamedTuple):
    """Each is saved under a digest of all that decided it."""

    grader: Grader
    folder: Path
    old: Mapping[str, Grade] = {}  # by name; these cannot be graded again
    again: bool = False  # all the others are

    @property
    def limits(self) -> list[float]:
        return [self.grader.shop.limits.seconds, self.grader.shop.limits.memory]

    def path(self, submission: Submission) -> Path:
        """A write-up that comes later must not have the allocator timed again."""
        traces = submission.traces if self.grader.course.is_policies else {}
        key = digest(self.grader.identity, submission._replace(other_files=(), traces=traces))
        return self.folder / f"{key}.json"

    def recall(self, submission: Submission) -> tuple[Grade | None, bool]:
        """The grade, unless other limits could change it, and whether its findings still hold."""
        if submission.name in self.old or self.again:
            return self.old.get(submission.name), True
        grade, saved = read_saved(self.path(submission))
        fits = grade and grade.needs and all(map(operator.le, grade.needs, self.limits))
        if not fits and saved.get("limits") != self.limits:
            return None, False
        return grade, saved["findings"] == self.grader.findings_identity

    def save(self, submission: Submission, grade: Grade) -> None:
        """A failure of the machine is not a grade, and must not replace one."""
        if grade.status != SYSTEM:
            saved = {"format": STATE_FORMAT, "grade": asdict(grade)}
            saved.update(limits=self.limits, findings=self.grader.findings_identity)
            write_file(self.path(submission), json.dumps(saved))


def grade_all(saved: SavedGrades, submissions: Sequence[Submission], jobs: int) -> list[Grade]:
    """If the machine fails for one of several runs, that one gets another try, alone."""
    recalled = list(map(saved.recall, submissions))
    grades = {n: grade for n, (grade, is_whole) in enumerate(recalled) if grade and is_whole}
    if marked := sum(grade is not None for grade, _ in recalled):
        note(f"{marked} of {len(submissions)} are graded already; --again would repeat them")

    for at_once in sorted({jobs, 1}, reverse=True):
        with workers(at_once) as pool:
            waiting = {
                pool.submit(saved.grader.grade, submission, recalled[number][0]): number
                for number, submission in enumerate(submissions)
                if number not in grades
            }
            for future in as_completed(waiting):
                grade, number = future.result(), waiting[future]
                if grade.status == SYSTEM and at_once > 1:
                    continue
                saved.save(submissions[number], grade)
                grades[number] = grade
                score = "no score:" if grade.points is None else f"{grade.score:.1f}"
                line = f"[{len(grades)}/{len(submissions)}] {grade.name}: {score} {grade.reason}"
                note(line.rstrip())
    return [grades[number] for number in sorted(grades)]
