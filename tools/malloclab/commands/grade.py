"""Grade a class: a course site's download, or a folder of C files or of folders.

The download is the zip, or its unpacked folder, from Canvas, Moodle, Blackboard, Gradescope,
Brightspace, Autolab or GitHub Classroom. DIR gets grades.csv, feedback/, instructor.html,
leaderboard.html, sources/ and similar.csv. Running it again grades only what is new or changed, so
an interrupted run resumes.

examples:
  mlab grade submissions --settings course.example.conf -o grades
  mlab grade submissions.zip --gradebook export.csv --column "Malloc lab" -o grades
  mlab grade submissions.zip --gradebook export.csv --adjust regrades.csv --keep-grades -o grades
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from .. import LabError
from ..base import arguments
from ..base.files import draft_beside, refuse_to_overwrite, write_file
from ..base.text import note, progress, visible
from ..course.adjustments import Adjustment, read_adjustments
from ..course.class_page import class_page
from ..course.downloads import PLAIN, Download, read_download
from ..course.gradebooks import Gradebook, Wanted, read_gradebook
from ..course.grades import Grade
from ..course.grading import Grader
from ..course.marks import Mark, grades_csv, leaderboard, marks_of
from ..course.matching import find_matches, has_placements, lab_placements
from ..course.outputs import had_adjustments, replace_folder, source_files, write_feedback
from ..course.quizzes import Quiz, class_secret, quiz_for, seed_for
from ..course.roster import fill, share_out, with_group_members
from ..course.sandbox import Sandbox
from ..course.saved import grade_all, workers
from ..course.settings import Course, add_course_options, load_course
from ..course.similarity import Similarity, find_similar, past_sources, read_starter, similar_csv
from ..course.sites import SITES
from ..course.submissions import Submission
from ..course.variants import add_seed_options, read_seed
from ..course.workshop import RunLimits, Workshop

TABLES = ("gradebook.csv", "grades.csv", "similar.csv")


def configure(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, RunLimits()
    add("submissions", metavar="SUBMISSIONS", type=Path, help="a zip or a folder")
    arguments.add_output(parser, "DIR", "for the results")
    add_course_options(parser)
    add("--site", choices=[*SITES, PLAIN], help="where they came from (default: by their names)")
    add(
        "--gradebook",
        metavar="FILE",
        type=Path,
        help="from Canvas, Moodle, Blackboard or Brightspace; a filled copy is DIR/gradebook.csv",
    )
    add("--column", metavar="NAME", help="the gradebook's column for the scores")
    add("--rescale", action="store_true", help="scale the scores to that column's full marks")
    add("--keep-grades", action="store_true", help="replace no grade that the gradebook has")
    add("--adjust", metavar="FILE", type=Path, help="a CSV with columns student, add, set, reason")
    add(
        "--also",
        metavar="DIR",
        type=Path,
        action="append",
        default=[],
        help="another term's submissions, to look for copies of; may be repeated",
    )
    add("--starter", metavar="FILE", type=Path, help="code that all were given, and is no copy")
    add("--quiz", action="store_true", help="write each student's `mlab quiz` to DIR/quiz")
    add_seed_options(parser)
    add(
        "-j",
        dest="jobs",
        metavar="N",
        type=arguments.count,
        default=os.cpu_count(),
        help="at once (default: one a core)",
    )
    add(
        "--time",
        metavar="SECONDS",
        type=arguments.positive,
        default=usual.seconds,
        help=f"for a submission's whole run (default: {usual.seconds})",
    )
    add(
        "--memory",
        metavar="SIZE",
        type=arguments.size,
        default=usual.memory,
        help=f"for a submission (default: {usual.memory >> 30}G)",
    )
    add("--again", action="store_true", help="grade anew what was graded before")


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


def write_gradebook(
    book: Gradebook, site: str, marks: Sequence[Mark], course: Course, args: argparse.Namespace
) -> list[str]:
    """Returns what the instructor should know before uploading it."""
    points = book.points or course.max_score
    scale = points / course.max_score if args.rescale else 1
    filled = fill(book, site, marks, scale, args.keep_grades)
    path = args.output / "gradebook.csv"
    with draft_beside(path) as scratch:
        (scratch / "draft").write_bytes(filled.data)
        os.replace(scratch / "draft", path)
    remarks = filled.remarks
    if points != course.max_score and not args.rescale:
        remarks.append(
            f"warning: the scores are out of {course.max_score:g}, but `{book.title}` is out of"
            f" {points:g}; --rescale converts them"
        )
    remarks.append(f"scores entered under `{book.title}` in {path}: {filled.entered}")
    for remark in remarks:
        print(visible(remark))
    return remarks


def open_adjustments(
    args: argparse.Namespace, download: Download, book: Gradebook | None
) -> tuple[list[list[Adjustment]], list[str]]:
    """Each student's, and what the instructor should know."""
    if not args.adjust:
        forgotten = "warning: the last run had adjustments, and this one has no --adjust"
        remarks = [forgotten] if had_adjustments(args.output / "grades.csv") else []
        return [[] for _ in download.students], remarks
    names = [student.name for student in download.students]
    names += [person.name for person in book.people] if book else []
    return share_out(read_adjustments(args.adjust, names), download, book, args.adjust)


def with_quizzes(
    marks: Sequence[Mark],
    submissions: Sequence[Submission],
    shop: Workshop,
    seed: str | None,
    args: argparse.Namespace,
) -> list[Mark]:
    """The members of a group get different questions about their one allocator."""
    state = args.output / ".graded"
    secret = seed or class_secret(state)

    def attempt(mark: Mark, submission: Submission) -> Quiz:
        if not any(trace["valid"] for trace in mark.grade.report.get("traces", [])):
            return Quiz({}, "their allocator passes no trace")
        return quiz_for(shop, submission, seed_for(mark.student, secret), state)

    files, quizzed = {}, []
    with workers(args.jobs) as pool:
        for mark, quiz in zip(marks, pool.map(attempt, marks, submissions)):
            files.update({f"{mark.stem}/{name}": s.encode() for name, s in quiz.sheets.items()})
            quizzed.append(mark._replace(quiz=f"quiz/{mark.stem}") if quiz.sheets else mark)
            progress(len(quizzed), len(marks), f"quiz for {mark.student.label}")
            if quiz.problem:
                note(f"no quiz for {mark.student.label}: {quiz.problem}")
    return quizzed if replace_folder(args.output / "quiz", files) else list(marks)


def grade_class(
    download: Download, course: Course, seed: str | None, walls: Sandbox, args: argparse.Namespace
) -> list[Mark]:
    state = args.output / ".graded"
    state.mkdir(parents=True, exist_ok=True)
    handins = download.handins
    submissions = [handin.submission for handin in handins]
    of_each = [handin.submission for handin in handins for _ in handin.students]
    with walls.scratch() as scratch:
        grader = Grader(course, scratch, walls, RunLimits(args.time, args.memory), seed)
        grades = grade_all(grader, submissions, state, args.jobs, args.again)
        marks = marks_of([handin.students for handin in handins], grades)
        if args.quiz:
            marks = with_quizzes(marks, of_each, grader.shop, seed, args)
    return [mark._replace(other_files=one.other_files) for mark, one in zip(marks, of_each)]


def write_marks(marks: Sequence[Mark], course: Course, output: Path) -> None:
    write_feedback(marks, course, output)
    write_file(output / "leaderboard.html", leaderboard(marks, course))
    write_file(output / "grades.csv", grades_csv(marks))
    for grade in (mark.grade for mark in marks):
        if grade.variant_findings:
            note(f"much worse on the variants: {grade.name}: {'; '.join(grade.variant_findings)}")
        if grade.doubts:
            note(f"worth a look: {grade.name}: {'; '.join(grade.doubts)}")


def write_similarity(similarity: Similarity, download: Download, output: Path) -> None:
    replace_folder(output / "sources", source_files(download.handins))
    table = output / "similar.csv"
    if similarity.problem:
        note(f"the sources were not compared: {similarity.problem}")
        table.unlink(missing_ok=True)  # or an earlier run's would pass for this one's
    else:
        write_file(table, similar_csv(similarity))
    if similarity.pairs:
        note(f"pairs of similar sources, for you to judge: {len(similarity.pairs)}; see {table}")


def one_for_each_handin(marks: Sequence[Mark], download: Download) -> list[Grade]:
    """Under the submission's name, which for a group is all of its members'."""
    firsts = accumulate((len(handin.students) for handin in download.handins), initial=0)
    return [
        replace(marks[first].grade, name=handin.submission.name)
        for first, handin in zip(firsts, download.handins)
    ]


def summary(grades: Sequence[Grade], marks: Sequence[Mark], output: Path) -> str:
    passed = sum(grade.status == "ok" for grade in grades)
    line = f"{passed} of {len(grades)} submissions are valid; see {output / 'grades.csv'}"
    unmarked = sum(mark.score is None for mark in marks)
    warning = f"warning: no score for {unmarked}, as the machine or the site failed; run this again"
    return f"{warning}\n{visible(line)}" if unmarked else visible(line)


def run(args: argparse.Namespace) -> int:
    if not args.gradebook and (args.column or args.rescale or args.keep_grades):
        raise LabError("--column, --rescale and --keep-grades need --gradebook FILE")
    sheets = [path for path in (args.gradebook, args.adjust) if path]
    for name in TABLES:
        refuse_to_overwrite(args.output / name, *sheets)
    refuse_to_overwrite(args.output / "sources", args.submissions, *args.also)
    download = read_download(args.submissions, args.output, args.site)
    course, seed = load_course(args.settings, args.traces), read_seed(args)
    book = open_gradebook(args, download, course) if args.gradebook else None
    if book:
        download = with_group_members(download, book)
    adjustments, remarks = open_adjustments(args, download, book)
    past, starter = past_sources(args.also, args.output), read_starter(args.starter)
    private = [args.submissions, args.output, *sheets, *args.also, *course.hidden_traces]
    walls = Sandbox.best_available([*private, *filter(None, [args.seed_file])])
    for line in (describe(download), *remarks, walls.description()):
        note(line)

    marks = grade_class(download, course, seed, walls, args)
    marks = [mark._replace(adjustments=own) for mark, own in zip(marks, adjustments)]
    write_marks(marks, course, args.output)
    remarks += write_gradebook(book, download.site, marks, course, args) if book else []
    if not book and (stale := args.output / "gradebook.csv").exists():
        note(f"warning: {stale} is from an earlier run; --gradebook would bring it up to date")

    grades = one_for_each_handin(marks, download)
    lab = lab_placements(course, args.jobs) if has_placements(grades) else {}
    similarity = find_similar([one.submission for one in download.handins], past, starter, walls)
    write_similarity(similarity, download, args.output)
    page = class_page(marks, course, find_matches(grades, lab), remarks, similarity)
    write_file(args.output / "instructor.html", page)
    print(summary(grades, marks, args.output))
    return 0
