"""Grades one submission inside a package of `mlab package`, and answers as the service expects.

python3 -m malloclab.course.services gradescope|autolab SUBMISSION_FOLDER OUTPUT
"""

from __future__ import annotations

import json
import sys
import tempfile
from pathlib import Path

from .. import LabError
from ..base.files import write_file
from ..base.text import note, percent, ratio
from ..running.build import cache_folder
from ..running.driver import Json
from .grading import Grade, Grader, RunLimits
from .marks import failure_text, feedback
from .sandbox import NO_SANDBOX_WARNING, Sandbox
from .settings import Course, load_course
from .submissions import read_submission


def gradescope_test(trace: Json) -> Json:
    """A trace has no points of its own: the score comes from means over all of them."""
    figures = (
        f"utilization {percent(trace['utilization'])}, {ratio(trace['speed_vs_libc'])} times libc's"
        " speed"
    )
    return {
        "name": trace["name"],
        "score": 0,
        "max_score": 0,
        "status": "passed" if trace["valid"] else "failed",
        "output": figures if trace["valid"] else failure_text(trace),
        "visibility": "visible",
    }


def gradescope_answer(grade: Grade, course: Course) -> str:
    score = round(grade.score, 2)
    whole: Json = {
        "name": "Score",
        "score": score,
        "max_score": course.max_score,
        "output": grade.reason,
        "visibility": "visible",
    }
    results = {
        "score": score,
        "output": feedback(grade, course),
        "output_format": "text",
        "test_output_format": "text",
        "test_name_format": "text",
        "tests": [
            {**whole, "status": "passed" if grade.status == "ok" else "failed"},
            *map(gradescope_test, grade.report.get("traces", [])),
        ],
        "leaderboard": [
            {"name": "Score", "value": score},
            {
                "name": "Utilization (%)",
                "value": round(100 * (grade.figure("utilization") or 0), 1),
            },
            {"name": "Speed over libc", "value": round(grade.figure("speed_vs_libc") or 0, 2)},
        ],
    }
    return json.dumps(results, indent=1) + "\n"


def autolab_answer(grade: Grade, course: Course) -> str:
    """The same last line as `mdriver -A` prints."""
    score = round(grade.score, 1)
    board = [
        score,
        round(100 * (grade.figure("utilization") or 0), 1),
        round((grade.figure("ops_per_second") or 0) / 1000),
    ]
    return (
        feedback(grade, course)
        + json.dumps({"scores": {course.settings["autolab_problem"]: score}, "scoreboard": board})
        + "\n"
    )


ANSWERS = {"gradescope": gradescope_answer, "autolab": autolab_answer}


def main(service: str, submission: str, output: str) -> None:
    course = load_course(None)
    walls = Sandbox.best_available([])
    if not walls.bwrap:
        note(NO_SANDBOX_WARNING)
    with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
        grader = Grader(course, Path(scratch), walls, RunLimits(), None)
        grade = grader.grade(read_submission("your submission", Path(submission)))
    write_file(Path(output), ANSWERS[service](grade, course))


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except (LabError, OSError) as error:
        sys.exit(f"the autograder failed: {error}")
