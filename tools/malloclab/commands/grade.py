"""Grade a folder of submissions: C files, or folders with an mm.c.

DIR gets grades.csv, feedback/ and leaderboard.html. Running it again grades only what is new or
changed, so an interrupted run resumes.

example:
  mlab grade submissions --settings course.example.conf -o grades
"""

from __future__ import annotations

import argparse
import dataclasses
import json
import os
import re
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from .. import LabError
from ..base import arguments
from ..base.files import write_file
from ..base.text import note, progress, visible
from ..course import sandbox
from ..course.grading import Grade, Grader, RunLimits
from ..course.marks import feedback, grades_csv, leaderboard
from ..course.sandbox import NO_SANDBOX_WARNING, Sandbox
from ..course.settings import Course, add_course_options, load_course
from ..course.submissions import Submission, find_submissions
from ..running.build import cache_folder, digest

STATE_FORMAT = 1


def configure(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, RunLimits()
    add("submissions", metavar="SUBMISSIONS", type=Path)
    arguments.add_output(parser, "DIR", "for the results")
    add_course_options(parser)
    secret = parser.add_mutually_exclusive_group()
    secret.add_argument(
        "--seed-file",
        metavar="FILE",
        type=Path,
        help="also run variants of the traces, from the secret in this file",
    )
    secret.add_argument(
        "--seed", metavar="SECRET", help="the same, but other users of the machine can see it"
    )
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


def read_seed(args: argparse.Namespace) -> str | None:
    seed: str | None = (
        os.fsdecode(args.seed_file.read_bytes()).strip() if args.seed_file else args.seed
    )
    if seed == "":
        raise LabError(f"{args.seed_file or '--seed'}: the secret is empty")
    return seed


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


def feedback_files(grades: Sequence[Grade]) -> list[str]:
    """Distinct even where the file system ignores case."""
    files: dict[str, str] = {}
    for grade in grades:
        stem = (
            re.sub(r'[\\/:*?"<>|]', "_", visible(grade.name))
            .encode()[:200]
            .decode("utf-8", "ignore")
        )
        names = (
            f"feedback/{stem}{f'-{n}' if n > 1 else ''}.txt" for n in range(1, len(grades) + 1)
        )
        name = next(name for name in names if name.casefold() not in files)
        files[name.casefold()] = name
    return list(files.values())


def write_results(grades: Sequence[Grade], course: Course, output: Path) -> None:
    files = feedback_files(grades)
    for grade, name in zip(grades, files):
        write_file(output / name, feedback(grade, course))
    write_file(output / "leaderboard.html", leaderboard(grades, course))
    write_file(output / "grades.csv", grades_csv(grades, files))
    for grade in grades:
        if grade.variant_findings:
            note(f"much worse on the variants: {grade.name}: {'; '.join(grade.variant_findings)}")
    passed = sum(grade.status == "ok" for grade in grades)
    print(visible(f"{passed} of {len(grades)} submissions are valid; see {output / 'grades.csv'}"))


def run(args: argparse.Namespace) -> int:
    submissions = find_submissions(args.submissions, args.output)
    course, seed = load_course(args.settings, args.traces), read_seed(args)
    state = args.output / ".graded"
    state.mkdir(parents=True, exist_ok=True)
    walls = Sandbox.best_available([args.submissions, args.output, *filter(None, [args.seed_file])])
    note(
        "submissions run in bubblewrap, with no network and no view of each other"
        if walls.bwrap
        else NO_SANDBOX_WARNING
    )

    with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
        grader = Grader(course, Path(scratch), walls, RunLimits(args.time, args.memory), seed)
        grades = grade_all(grader, submissions, state, args.jobs, args.again)
    write_results(grades, course, args.output)
    return 0
