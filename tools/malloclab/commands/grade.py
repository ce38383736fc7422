"""Grade a class: a course site's download, or a folder of C files or of folders.

The download is the zip, or its unpacked folder, from Canvas, Moodle, Blackboard, Gradescope,
Autolab or GitHub Classroom. DIR gets grades.csv, feedback/, instructor.html and leaderboard.html.
Running it again grades only what is new or changed, so an interrupted run resumes.

examples:
  mlab grade submissions --settings course.example.conf -o grades
  mlab grade submissions.zip --gradebook export.csv --column "Malloc lab" -o grades
"""

from __future__ import annotations

import argparse
import dataclasses
import json
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from .. import LabError
from ..base import arguments
from ..base.files import draft_beside, refuse_to_overwrite, write_file
from ..base.text import note, progress, visible
from ..course import sandbox
from ..course.class_page import class_page
from ..course.downloads import PLAIN, Download, read_download
from ..course.gradebooks import Gradebook, Wanted, read_gradebook
from ..course.grading import Grade, Grader, RunLimits
from ..course.marks import Mark, feedback, grades_csv, leaderboard, marks_of
from ..course.matching import Matches, find_matches, has_placements, lab_placements
from ..course.roster import fill, with_group_members
from ..course.sandbox import Sandbox
from ..course.settings import Course, add_course_options, load_course
from ..course.sites import SITES
from ..course.submissions import Submission
from ..course.variants import add_seed_options, read_seed
from ..running.build import digest

STATE_FORMAT = 1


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
        help="a CSV exported from Canvas or Moodle; a filled copy goes to DIR/gradebook.csv",
    )
    add("--column", metavar="NAME", help="the gradebook's column for the scores")
    add("--rescale", action="store_true", help="scale the scores to that column's full marks")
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


def recall(path: Path) -> Grade | None:
    try:
        grade = Grade(**json.loads(path.read_text("utf-8"))["grade"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return None if grade.status == "system" else grade  # the machine may have been at fault


def grade_all(
    grader: Grader, submissions: Sequence[Submission], state: Path, jobs: int, again: bool
) -> list[Grade]:
    """Each grade is saved as it comes, under a digest of all that decided it."""
    paths = [state / f"{digest(grader.identity, submission)}.json" for submission in submissions]
    grades = {path: grade for path in paths if not again and (grade := recall(path))}
    if grades:
        note(f"{len(grades)} of {len(paths)} are graded already; --again would repeat them")

    with ThreadPoolExecutor(jobs) as pool:
        waiting = {
            pool.submit(grader.grade, s): path
            for s, path in zip(submissions, paths)
            if path not in grades
        }
        try:
            for future in as_completed(waiting):
                grade = grades[waiting[future]] = future.result()
                write_file(
                    waiting[future],
                    json.dumps({"format": STATE_FORMAT, "grade": dataclasses.asdict(grade)}),
                )
                progress(
                    len(grades),
                    len(paths),
                    f"{grade.name}: {grade.score:.1f} {grade.reason}".rstrip(),
                )
        except BaseException:
            sandbox.stopping.set()
            pool.shutdown(cancel_futures=True)
            raise
    return [grades[path] for path in paths]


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
    for name in ("gradebook.csv", "grades.csv"):
        refuse_to_overwrite(args.output / name, args.gradebook)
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
    filled = fill(book, site, marks, points / course.max_score if args.rescale else 1)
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


def write_marks(marks: Sequence[Mark], course: Course, output: Path) -> None:
    grades = [mark.grade for mark in marks]
    for mark in marks:
        write_file(output / mark.feedback_file, feedback(mark.grade, course))
    write_file(output / "leaderboard.html", leaderboard(grades, course))
    write_file(output / "grades.csv", grades_csv(marks))
    for grade in grades:
        if grade.variant_findings:
            note(f"much worse on the variants: {grade.name}: {'; '.join(grade.variant_findings)}")
        if grade.doubts:
            note(f"worth a look: {grade.name}: {'; '.join(grade.doubts)}")


def grade_class(
    download: Download, course: Course, seed: str | None, args: argparse.Namespace
) -> tuple[list[Grade], Matches]:
    state = args.output / ".graded"
    state.mkdir(parents=True, exist_ok=True)
    private = [args.submissions, args.output, *filter(None, [args.seed_file, args.gradebook])]
    walls = Sandbox.best_available(private)
    note(walls.description())
    with walls.scratch() as scratch:
        grader = Grader(course, scratch, walls, RunLimits(args.time, args.memory), seed)
        submissions = [handin.submission for handin in download.handins]
        grades = grade_all(grader, submissions, state, args.jobs, args.again)
    lab = lab_placements(course, args.jobs) if has_placements(grades) else {}
    return grades, find_matches(grades, lab)


def run(args: argparse.Namespace) -> int:
    if not args.gradebook and (args.column or args.rescale):
        raise LabError("--column and --rescale need --gradebook FILE")
    download = read_download(args.submissions, args.output, args.site)
    course, seed = load_course(args.settings, args.traces), read_seed(args)
    book = open_gradebook(args, download, course) if args.gradebook else None
    if book:
        download = with_group_members(download, book)
    note(describe(download))

    grades, matches = grade_class(download, course, seed, args)
    marks = marks_of([handin.students for handin in download.handins], grades)
    write_marks(marks, course, args.output)
    remarks = write_gradebook(book, download.site, marks, course, args) if book else []
    if not book and (stale := args.output / "gradebook.csv").exists():
        note(f"warning: {stale} is from an earlier run; --gradebook would bring it up to date")
    write_file(args.output / "instructor.html", class_page(marks, course, matches, remarks))
    passed = sum(grade.status == "ok" for grade in grades)
    table = args.output / "grades.csv"
    print(visible(f"{passed} of {len(grades)} submissions are valid; see {table}"))
    return 0
