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
from functools import partial
from pathlib import Path

from .. import ROOT, LabError
from ..base import arguments
from ..base.files import write_tree
from ..base.text import csv_text, note, visible
from ..base.writing import OutputKind, add_output, is_within, new_files_in
from ..course import adjustments, matching, quizzes, roster, similarity, variants
from ..course.class_page import class_page
from ..course.downloads import PLAIN, Download, read_download
from ..course.feedback import feedback
from ..course.gradebooks import Gradebook, Wanted, read_gradebook
from ..course.grades import Grade
from ..course.grading import Grader
from ..course.limits import Limits, workers
from ..course.marks import Mark, grades_csv, leaderboard, marks_of
from ..course.register import STATE_FOLDER, Register, SavedGrades, grade_all, read_register
from ..course.sandbox import Sandbox
from ..course.settings import Course, load_course
from ..course.sites import SITES

WRITTEN = ("gradebook.csv", "grades.csv", "similar.csv", "feedback", "sources", "quiz")


def configure(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, Limits()
    parser.set_defaults(also=[], jobs=os.cpu_count(), time=usual.seconds, memory=usual.memory)
    add("submissions", metavar="SUBMISSIONS", type=Path, help="a zip or a folder")
    add_output(parser, OutputKind("a folder", entries=WRITTEN), "the folder for the results")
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
    add("--also", metavar="DIR", type=Path, action="append", help="also compare with this class")
    add("--starter", metavar="FILE", type=Path, help="the code that all students began with")
    add("--quiz", action="store_true", help="write each student's `mlab quiz` to DIR/quiz")
    variants.add_seed_options(parser)
    about = "how many submissions to grade in parallel (default: the number of cores)"
    add("-j", dest="jobs", metavar="N", type=arguments.count, help=about)
    about = f"the time limit for running a submission (default: {usual.seconds})"
    add("--time", metavar="SECONDS", type=arguments.positive, help=about)
    about = f"the memory limit for a submission (default: {usual.memory >> 30}G)"
    add("--memory", metavar="SIZE", type=arguments.size, help=about)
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
    book: Gradebook, register: Register, marks: list[Mark], full: float, args: argparse.Namespace
) -> tuple[bytes, list[str]]:
    """The filled copy, and what the instructor should know before uploading it."""
    points, path = book.points or full, args.output / "gradebook.csv"
    keep = "all" if args.keep_grades else "none" if args.replace_grades else "others"
    scale = points / full if args.rescale else 1
    scores, remarks = roster.scores_for(book, register.site, marks, scale, keep, register.entered)
    if points != full and not args.rescale:
        out_of = f"the scores are out of {full:g}, but `{book.title}` is out of {points:g}"
        remarks.append(f"warning: {out_of}; --rescale converts them")
    remarks.append(f"scores entered under `{book.title}` in {path}: {len(scores)}")
    print(*map(visible, remarks), sep="\n")
    register.save(args.output)
    return book.with_scores(scores), remarks


def adjust_class(
    register: Register, whole: Download, book: Gradebook | None, path: Path | None
) -> list[str]:
    """Adds this file's adjustments to the register's. Returns what the instructor should know."""
    names = [student.name for student in whole.students]
    names += [person.name for person in book.people] if book else []
    rows = adjustments.read_adjustments(path, names) if path else []
    shares, remarks = roster.share_out(rows, whole, book, path)
    for student, share in zip(whole.students, shares):
        remarks += register.adjust(student, share, path)
    return remarks


def summarize(grades: Sequence[Grade], marks: Sequence[Mark], out: Path) -> None:
    for grade in grades:
        if grade.variant_findings:
            note(f"much worse on the variants: {grade.name}: {'; '.join(grade.variant_findings)}")
        if grade.worth_a_look:
            note(f"worth a look: {grade.name}: {'; '.join(grade.worth_a_look)}")
    if count := sum(mark.score is None for mark in marks):
        print(f"warning: no score for {count}, as the machine or the site failed; run this again")
    passed = sum(grade.status == "ok" for grade in grades)
    print(visible(f"{passed} of {len(grades)} submissions are valid; see {out / 'grades.csv'}"))


def write_results(
    marks: Sequence[Mark], course: Course, files: dict[str, bytes], args: argparse.Namespace
) -> None:
    """Beside `files`. What only an option writes stays, if this run was without that option."""
    texts = {"grades.csv": grades_csv(marks), "leaderboard.html": leaderboard(marks, course)}
    for mark in marks:
        # A plain web server names no encoding, so a byte-order mark tells the browser.
        text = feedback(mark.grade, course, mark.adjustments)
        texts[mark.feedback_file] = text if text.isascii() else f"\ufeff{text}"
        texts.update({f"quiz/{mark.stem}/{name}": sheet for name, sheet in mark.quiz.items()})
    if not args.gradebook and (stale := args.output / "gradebook.csv").exists():
        note(f"warning: {stale} is from an earlier run; --gradebook would bring it up to date")
    keep = ("gradebook.csv",) if args.quiz else ("gradebook.csv", "quiz/")
    with new_files_in(args.output, keep) as draft:
        write_tree(draft, {**files, **{name: text.encode() for name, text in texts.items()}})


def check_call(args: argparse.Namespace) -> None:
    needs_gradebook = args.column or args.rescale or args.keep_grades or args.replace_grades
    if needs_gradebook and not args.gradebook:
        raise LabError("--column, --rescale, --keep-grades and --replace-grades need --gradebook")
    is_in_use = any(args.output.glob("*")) and not (args.output / STATE_FOLDER).exists()
    if is_in_use and is_within(args.output, args.submissions):
        raise LabError(f"{args.output} is one of the submissions; choose another output")


def run(args: argparse.Namespace) -> int:
    # All that can be wrong with the call shows before any grading starts.
    check_call(args)
    batch = read_download(args.submissions, args.output, args.site)
    register = read_register(args.output)
    course = load_course(*register.course_paths(args.settings, args.traces))
    seed = variants.read_seed(args, course)
    book = open_gradebook(args, batch, course) if args.gradebook else None
    batch = roster.with_group_members(batch, book) if book else register.with_known_students(batch)
    whole, remarks = register.add(batch, args.drop_missing)
    remarks += adjust_class(register, whole, book, args.adjust)
    students = [adjustments.with_days_late(student, course) for student in whole.students]
    if course.settings["late_points_per_day"] and all(one.late is None for one in students):
        remarks.append("warning: no late points are taken off, as nothing says who was late")
    usual_starter = ROOT / "mm.c" if course.is_policies else similarity.STARTER
    starter = similarity.read_starter(args.starter or usual_starter)
    past = similarity.past_sources(args.also, args.output)
    private = [args.submissions, args.output, args.gradebook, args.adjust, args.seed_file]
    sandbox = Sandbox.best_available([*filter(None, private), *args.also, *course.hidden_traces])
    for line in (describe(batch), *remarks, sandbox.description()):
        note(line)
    register.save(args.output)

    submissions, state = [one for _, one in whole.handins], args.output / STATE_FOLDER
    with sandbox.scratch() as scratch:
        grader = Grader(course, scratch, sandbox, Limits(args.time, args.memory), seed)
        saved = SavedGrades(grader, state, register.old_grades, args.again)
        grades = grade_all(saved, submissions, args.jobs)
        marks = marks_of(whole, grades)
        if args.quiz:
            secret = seed or quizzes.class_secret(state)
            with workers(args.jobs) as pool:
                list(pool.map(partial(quizzes.add_quiz, grader.shop, secret, state), marks))
        lab = matching.lab_placements(course, grades, grader.shop.lab / "traces")
    for mark, student in zip(marks, students):
        given = register.adjustments_of(student)
        mark.student, mark.adjustments = student, adjustments.with_late(given, student, course)

    own_code = [one.only(grade.files) for one, grade in zip(submissions, grades)]
    files = similarity.source_files(own_code)
    similar = similarity.find_similar(own_code, past, starter, sandbox)
    if similar.problem:
        note(f"the sources were not compared: {similar.problem}")
    else:
        files["similar.csv"] = csv_text([similarity.Pair._fields, *similar.pairs]).encode()
    if similar.pairs:
        note(f"pairs of similar sources to check: {len(similar.pairs)}; see similar.csv")
    if book:
        files["gradebook.csv"], more = fill_gradebook(book, register, marks, course.max_score, args)
        remarks += more
    page = class_page(marks, course, matching.find_matches(grades, lab), similar, remarks)
    write_results(marks, course, {**files, "instructor.html": page.encode()}, args)
    summarize(grades, marks, args.output)
    return 0
