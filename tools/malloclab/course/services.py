"""Grades one submission inside a package of `mlab package`, and answers as the service expects.

python3 -m malloclab.course.services gradescope|autolab SUBMISSION_FOLDER OUTPUT SECONDS BYTES

The last two are the service's own limits, past which it would end the job and show nothing.
"""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import ROOT, LabError
from ..base.files import write_file
from ..base.text import note, percent, ratio
from ..running.driver import Json
from .feedback import failure_text, feedback
from .grades import SYSTEM, Grade
from .grading import Grader
from .limits import memory_of_container
from .sandbox import Sandbox
from .settings import Course, load_course
from .submissions import Submission, read_submission
from .workshop import RunLimits

# In the package, beside the lab's own files.
SEED_FILE, HIDDEN_FOLDER = "seed", "hidden"

# Left to the service for starting the job, and to us for answering.
SPARE_SECONDS, SPARE_SHARE_OF_TIME = 15, 0.25

# For this Python, the service's own programs, and what a run can touch between two looks at it.
SPARE_MEMORY, SPARE_SHARE_OF_MEMORY = 192 << 20, 0.5


def gradescope_test(trace: Json) -> Json:
    """A trace has no points of its own: the score comes from means over all of them."""
    figures = f"utilization {percent(trace['utilization'])}"
    if trace["speed_vs_libc"]:
        figures += f", {ratio(trace['speed_vs_libc'])} times libc's speed"
    return {
        "name": trace["name"],
        "score": 0,
        "max_score": 0,
        "status": "passed" if trace["valid"] else "failed",
        "output": figures if trace["valid"] else failure_text(trace),
        "visibility": "visible",
    }


def gradescope_answer(grade: Grade, course: Course) -> str:
    """With no score in it, Gradescope takes the run for the autograder's failure."""
    output = {"output": feedback(grade, course), "output_format": "text"}
    if grade.points is None:
        return json.dumps(output, indent=1) + "\n"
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
        **output,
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


def autolab_line(course: Course, score: float | None, board: Sequence[float]) -> str:
    """As `mdriver -A` prints it. Null leaves the score empty; any other failure would record 0."""
    # Autolab puts quotes around every `word:` of this line before it reads it, even in a string.
    problem = json.dumps(course.settings["autolab_problem"]).replace(":", r"\u003a")
    return f'{{"scores": {{{problem}: {json.dumps(score)}}}, "scoreboard": {json.dumps(board)}}}\n'


def autolab_answer(grade: Grade, course: Course) -> str:
    if grade.points is None:
        return feedback(grade, course) + autolab_line(course, None, [])
    score = round(grade.score, 1)
    board = [
        score,
        round(100 * (grade.figure("utilization") or 0), 1),
        round((grade.figure("ops_per_second") or 0) / 1000),
    ]
    return feedback(grade, course) + autolab_line(course, score, board)


class Service(NamedTuple):
    answer: Callable[[Grade, Course], str]
    seconds: int  # its limits, unless a course has changed them
    memory: int


SERVICES = {
    "gradescope": Service(gradescope_answer, 600, 768 << 20),
    "autolab": Service(autolab_answer, 180, RunLimits().memory),  # it sets no limit on memory
}


def working_seconds(seconds: float) -> float:
    return seconds - min(SPARE_SECONDS, SPARE_SHARE_OF_TIME * seconds)


def working_memory(memory: int) -> int:
    memory = min(memory, memory_of_container() or memory)
    return memory - min(SPARE_MEMORY, int(SPARE_SHARE_OF_MEMORY * memory))


def grade_within(
    course: Course, submission: Submission, limits: RunLimits, deadline: float
) -> Grade:
    seed_file = ROOT / SEED_FILE
    seed = os.fsdecode(seed_file.read_bytes()) if seed_file.exists() else None
    sandbox = Sandbox.best_available([Path.cwd()])
    if not sandbox.bwrap:
        note(sandbox.description())
    with sandbox.scratch() as scratch:
        grader = Grader(course, scratch, sandbox, limits, seed, deadline)
        return grader.grade(submission)


def main(service: str, folder: str, output: str, seconds: str, memory: str) -> None:
    limits = RunLimits(working_seconds(float(seconds)), working_memory(int(memory)))
    deadline = time.monotonic() + limits.seconds
    course = load_course(None)
    course.hidden_traces = sorted(ROOT.glob(f"{HIDDEN_FOLDER}/*"))
    try:
        submission = read_submission("your submission", Path(folder), service == "autolab")
        grade = grade_within(course, submission, limits, deadline)
    except (LabError, OSError, MemoryError) as error:
        grade = Grade("your submission", status=SYSTEM, reason=f"the autograder failed: {error}")
    write_file(Path(output), SERVICES[service].answer(grade, course))


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except (LabError, OSError) as error:
        sys.exit(f"the autograder failed: {error}")
