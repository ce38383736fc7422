"""Grade a class: a course site's download, or a folder of C files or of folders.

The download is the zip, or its unpacked folder, from one of the sites that --site lists. DIR gets
grades.csv, feedback/, instructor.html, leaderboard.html, sources/ and similar.csv. It remembers
the class and its adjustments. Running the command again grades only what is new or changed, and a
late batch joins the rest.

examples:
  mlab grade submissions --settings course.example.conf -o grades
  mlab grade submissions.zip --gradebook export.csv --column "Malloc lab" -o grades
  mlab grade submissions.zip --adjust regrades.csv -o grades
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from .. import ROOT, LabError
from ..base import arguments
from ..base.files import write_tree
from ..base.text import csv_text, note, status, visible
from ..base.writing import OutputKind, add_output, is_within, new_files_in
from ..course import similarity
from ..course.adjustments import Adjustment, read_adjustments
from ..course.class_page import class_page
from ..course.downloads import PLAIN, Download, read_download
from ..course.feedback import feedback_file
from ..course.gradebooks import Gradebook, Wanted, read_gradebook
from ..course.grades import Grade
from ..course.grading import Grader
from ..course.lateness import with_days_late, with_late_points
from ..course.limits import Limits
from ..course.marks import Mark, grades_csv, leaderboard, marks_of
from ..course.matching import find_matches, has_placements, lab_placements
from ..course.quizzes import class_secret, quiz_for, seed_for
from ..course.register import Register, read_register
from ..course.roster import Keep, fill, share_out, with_group_members
from ..course.sandbox import Sandbox
from ..course.saved import STATE_FOLDER, SavedGrades, grade_all, workers
from ..course.settings import Course, load_course
from ..course.sites import SITES
from ..course.submissions import Submission
from ..course.variants import add_seed_options, read_seed
from ..course.workshop import GradingShop

RESULTS = OutputKind(
    "a folder",
    entries=("gradebook.csv", "grades.csv", "similar.csv", "feedback", "sources", "quiz"),
)

# The files of the output folder, by their paths in it.
Files = dict[str, bytes]


def configure(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, Limits()
    add("submissions", metavar="SUBMISSIONS", type=Path, help="a zip or a folder")
    add_output(parser, RESULTS, "the folder for the results")
    arguments.add_traces(parser)
    add("--site", choices=[*SITES, PLAIN], help="where they came from (default: by their names)")
    add("--gradebook", metavar="FILE", type=Path, help="the site's; DIR gets a filled copy")
    add("--column", metavar="NAME", help="the gradebook's column for the scores")
    add("--rescale", action="store_true", help="scale the scores to that column's full marks")
    keep = parser.add_mutually_exclusive_group().add_argument
    keep("--keep-grades", action="store_true", help="fill only the cells that are empty")
    keep("--replace-grades", action="store_true", help="also replace scores that a person entered")
    add("--adjust", metavar="FILE", type=Path, help="a CSV with columns student, add, set, reason")
    add("--drop-missing", action="store_true", help="remove students who are not in SUBMISSIONS")
    add(
        "--also",
        metavar="DIR",
        type=Path,
        action="append",
        default=[],
        help="another term's submissions, to look for copies of; may be repeated",
    )
    add("--starter", metavar="FILE", type=Path, help="the code that all students began with")
    add("--quiz", action="store_true", help="write each student's `mlab quiz` to DIR/quiz")
    add_seed_options(parser)
    add(
        "-j",
        dest="jobs",
        metavar="N",
        type=arguments.count,
        default=os.cpu_count(),
        help="how many submissions to grade in parallel (default: the number of cores)",
    )
    add(
        "--time",
        metavar="SECONDS",
        type=arguments.positive,
        default=usual.seconds,
        help=f"the time limit for running a submission (default: {usual.seconds})",
    )
    add(
        "--memory",
        metavar="SIZE",
        type=arguments.size,
        default=usual.memory,
        help=f"the memory limit for a submission (default: {usual.memory >> 30}G)",
    )
    add("--again", action="store_true", help="grade everyone again, even if nothing changed")


def describe(download: Download) -> str:
    facts = {
        "students": len(download.students),
        "groups": sum(len(handin.students) > 1 for handin in download.handins),
        "late": sum(bool(student.late) for student in download.students),
        "earlier attempts left out": download.earlier_attempts,
    }
    counts = ", ".join(f"{what}: {count}" for what, count in facts.items() if count)
    if download.site == PLAIN:
        return f"reading a plain folder ({counts})"
    return f"recognised a download from {SITES[download.site].title} ({counts})"


def open_gradebook(args: argparse.Namespace, download: Download, course: Course) -> Gradebook:
    names = [student.name for student in download.students]
    book = read_gradebook(args.gradebook, Wanted(args.column, course.settings["title"], names))
    if args.rescale and not (book.points and course.max_score):
        raise LabError(f"{args.gradebook}: `{book.title}` has no full marks for --rescale to go by")
    return book


def fill_gradebook(
    book: Gradebook,
    register: Register,
    marks: Sequence[Mark],
    full: float,
    args: argparse.Namespace,
) -> tuple[bytes, list[str]]:
    """The filled copy, and what the instructor should know before uploading it."""
    points = book.points or full
    keep = Keep.ALL if args.keep_grades else Keep.NONE if args.replace_grades else Keep.OTHERS
    scale = points / full if args.rescale else 1
    filled = fill(book, register.site, marks, scale, keep, register.entered)
    register.entered, remarks = filled.record, filled.remarks
    if points != full and not args.rescale:
        remarks.append(
            f"warning: the scores are out of {full:g}, but `{book.title}` is out of"
            f" {points:g}; --rescale converts them"
        )
    path = args.output / "gradebook.csv"
    remarks.append(f"scores entered under `{book.title}` in {path}: {filled.entered}")
    print(*map(visible, remarks), sep="\n")
    return filled.data, remarks


def adjust_class(
    register: Register, whole: Download, book: Gradebook | None, path: Path | None
) -> tuple[list[list[Adjustment]], list[str]]:
    """Each student's adjustments, and what the instructor should know."""
    shares: list[list[Adjustment]] = [[] for _ in whole.students]
    remarks: list[str] = []
    if path:
        names = [student.name for student in whole.students]
        names += [person.name for person in book.people] if book else []
        shares, remarks = share_out(read_adjustments(path, names), whole, book, path)
    for number, student in enumerate(whole.students):
        shares[number], changes = register.adjust(student, shares[number], path)
        remarks += changes
    return shares, remarks


def with_quizzes(
    marks: Sequence[Mark],
    submissions: Sequence[Submission],
    shop: GradingShop,
    seed: str | None,
    args: argparse.Namespace,
) -> tuple[list[Mark], Files]:
    """The members of a group get different questions about their one allocator."""
    state = args.output / STATE_FOLDER
    secret = seed or class_secret(state)
    files: Files = {}

    def with_quiz(mark: Mark, submission: Submission) -> Mark:
        traces, folder = mark.grade.report.get("traces", []), f"quiz/{mark.stem}"
        try:
            if not (submission.files and any(trace["valid"] for trace in traces)):
                raise LabError("their allocator passes no trace")
            sheets = quiz_for(shop, submission, seed_for(mark.student, secret), state)
        except LabError as error:
            note(f"no quiz for {mark.student.label}: {error}")
            return mark
        files.update({f"{folder}/{name}": text.encode() for name, text in sheets.items()})
        status(f"quiz for {mark.student.label}")
        return mark._replace(quiz=folder)

    with workers(args.jobs) as pool:
        return list(pool.map(with_quiz, marks, submissions)), files


def grade_class(
    register: Register, course: Course, seed: str | None, sandbox: Sandbox, args: argparse.Namespace
) -> tuple[list[Grade], list[Mark], Files]:
    """A grade for each submission, a mark for each student, and any quizzes."""
    groups, submissions = zip(*register.handins)
    old = register.old_grades
    of_each = [submission for group, submission in register.handins for _ in group]
    files: Files = {}
    with sandbox.scratch() as scratch:
        grader = Grader(course, scratch, sandbox, Limits(args.time, args.memory), seed)
        saved = SavedGrades(grader, args.output / STATE_FOLDER)
        gradable = [one for one in submissions if one.name not in old]
        new = iter(grade_all(saved, gradable, args.jobs, args.again))
        grades = [old.get(one.name) or next(new) for one in submissions]
        marks = marks_of(groups, grades)
        if args.quiz:
            marks, files = with_quizzes(marks, of_each, grader.shop, seed, args)
    marks = [mark._replace(other_files=one.other_files) for mark, one in zip(marks, of_each)]
    return grades, marks, files


def summarize(
    grades: Sequence[Grade], marks: Sequence[Mark], found: similarity.Similarity, out: Path
) -> None:
    for grade in grades:
        if grade.variant_findings:
            note(f"much worse on the variants: {grade.name}: {'; '.join(grade.variant_findings)}")
        if grade.worth_a_look:
            note(f"worth a look: {grade.name}: {'; '.join(grade.worth_a_look)}")
    if found.problem:
        note(f"the sources were not compared: {found.problem}")
    if found.pairs:
        note(f"pairs of similar sources to check: {len(found.pairs)}; see {out / 'similar.csv'}")
    if unmarked := sum(mark.score is None for mark in marks):
        print(
            f"warning: no score for {unmarked}, as the machine or the site failed; run this again"
        )
    passed = sum(grade.status == "ok" for grade in grades)
    print(visible(f"{passed} of {len(grades)} submissions are valid; see {out / 'grades.csv'}"))


def write_results(output: Path, files: Files, has_quizzes: bool) -> None:
    """What only an option writes stays, if this run was without that option."""
    if "gradebook.csv" not in files and (stale := output / "gradebook.csv").exists():
        note(f"warning: {stale} is from an earlier run; --gradebook would bring it up to date")
    keep = ("gradebook.csv",) if has_quizzes else ("gradebook.csv", "quiz/")
    with new_files_in(output, keep) as draft:
        write_tree(draft, files)


def check_call(args: argparse.Namespace) -> None:
    if not args.gradebook and (
        args.column or args.rescale or args.keep_grades or args.replace_grades
    ):
        raise LabError("--column, --rescale, --keep-grades and --replace-grades need --gradebook")
    is_in_use = any(args.output.glob("*")) and not (args.output / STATE_FOLDER).exists()
    if is_in_use and is_within(args.output, args.submissions):
        raise LabError(f"{args.output} is one of the submissions; choose another output")


def run(args: argparse.Namespace) -> int:
    check_call(args)
    batch = read_download(args.submissions, args.output, args.site)
    register, seed = read_register(args.output), read_seed(args)
    course = load_course(*register.course_paths(args.settings, args.traces))
    book = open_gradebook(args, batch, course) if args.gradebook else None
    batch = with_group_members(batch, book) if book else register.with_known_students(batch)
    if args.drop_missing:
        register.handins = []
    whole = register.add(batch)
    adjustments, remarks = adjust_class(register, whole, book, args.adjust)
    if kept := len(whole.students) - len(batch.students):
        remarks.append(f"students kept from earlier runs: {kept}; --drop-missing removes them")
    if old := [one.name for _, one in whole.handins if one.name in register.old_grades]:
        remarks.append(f"as an earlier release graded them, under its settings: {'; '.join(old)}")
    students = [with_days_late(student, course) for student in whole.students]
    if course.settings["late_points_per_day"] and all(one.late is None for one in students):
        remarks.append("warning: no late points are taken off, as nothing says who was late")
    past = similarity.past_sources(args.also, args.output)
    usual_starter = ROOT / "mm.c" if course.is_policies else similarity.STARTER
    starter = similarity.read_starter(args.starter or usual_starter)
    private = [args.submissions, args.output, args.gradebook, args.adjust, args.seed_file]
    sandbox = Sandbox.best_available([*filter(None, private), *args.also, *course.hidden_traces])
    for line in (describe(batch), *remarks, sandbox.description()):
        note(line)
    register.save(args.output)

    grades, marks, files = grade_class(register, course, seed, sandbox, args)
    marks = [
        with_late_points(mark._replace(student=student, adjustments=own), course)
        for mark, student, own in zip(marks, students, adjustments)
    ]
    if book:
        files["gradebook.csv"], more = fill_gradebook(book, register, marks, course.max_score, args)
        remarks += more
        register.save(args.output)
    lab = lab_placements(course, args.jobs) if has_placements(grades) else {}
    matches = find_matches(grades, lab)
    own_code = [one.only(grade.files) for (_, one), grade in zip(whole.handins, grades)]
    similar = similarity.find_similar(own_code, past, starter, sandbox)
    texts = {mark.feedback_file: feedback_file(mark, course) for mark in marks}
    texts["grades.csv"] = grades_csv(marks)
    texts["leaderboard.html"] = leaderboard(marks, course)
    texts["instructor.html"] = class_page(marks, course, matches, remarks, similar)
    if not similar.problem:
        texts["similar.csv"] = csv_text([similarity.Pair._fields, *similar.pairs])
    files.update({name: text.encode() for name, text in texts.items()})
    write_results(args.output, {**files, **similarity.source_files(own_code)}, args.quiz)
    summarize(grades, marks, similar, args.output)
    return 0
