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
from .limits import Limits, memory_of_container
from .sandbox import Sandbox
from .settings import Course, load_course
from .submissions import read_submission

# In the package, beside the lab's own files.
SEED_FILE, HIDDEN_FOLDER = "seed", "hidden"

# Left to the service for starting the job, and to us for answering: this much, or this share.
SPARE_SECONDS = 15, 0.25

# For this Python, the service's own programs, and what a run can touch between two looks at it.
SPARE_MEMORY = 192 << 20, 0.5


def percent_used(grade: Grade) -> float:
    return round(100 * (grade.figure("utilization") or 0), 1)


def gradescope_test(name: str, passed: bool, output: str, score: float, most: float) -> Json:
    status = "passed" if passed else "failed"
    shown = {"name": name, "status": status, "output": output, "visibility": "visible"}
    return {**shown, "score": score, "max_score": most}


def gradescope_answer(grade: Grade, course: Course) -> str:
    """With no score in it, Gradescope takes the run for the autograder's failure."""
    output = {"output": feedback(grade, course), "output_format": "text"}
    if grade.points is None:
        return json.dumps(output, indent=1) + "\n"
    score = round(grade.score, 2)
    tests = [gradescope_test("Score", grade.status == "ok", grade.reason, score, course.max_score)]
    for trace in grade.report.get("traces", []):  # none has points of its own
        figures = f"utilization {percent(trace['utilization'])}"
        if trace["speed_vs_libc"]:
            figures += f", {ratio(trace['speed_vs_libc'])} times libc's speed"
        text = figures if trace["valid"] else failure_text(trace)
        tests.append(gradescope_test(trace["name"], trace["valid"], text, 0, 0))
    results = {
        "score": score,
        **output,
        "test_output_format": "text",
        "test_name_format": "text",
        "tests": tests,
        "leaderboard": [
            {"name": "Score", "value": score},
            {"name": "Utilization (%)", "value": percent_used(grade)},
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
    score, kops = round(grade.score, 1), round((grade.figure("ops_per_second") or 0) / 1000)
    return feedback(grade, course) + autolab_line(course, score, [score, percent_used(grade), kops])


class Service(NamedTuple):
    answer: Callable[[Grade, Course], str]
    seconds: int  # its limits, unless a course has changed them
    memory: int


SERVICES = {
    "gradescope": Service(gradescope_answer, 600, 768 << 20),
    "autolab": Service(autolab_answer, 180, Limits().memory),  # it sets no limit on memory
}


def without(spare: tuple[int, float], amount: float) -> float:
    return amount - min(spare[0], spare[1] * amount)


def main(service: str, folder: str, output: str, seconds: str, size: str) -> None:
    allowed = without(SPARE_SECONDS, float(seconds))
    memory = without(SPARE_MEMORY, min(int(size), memory_of_container() or int(size)))
    limits = Limits(allowed, int(memory), deadline=time.monotonic() + allowed)
    course = load_course(None)
    course.hidden_traces = sorted(ROOT.glob(f"{HIDDEN_FOLDER}/*"))
    seed = os.fsdecode((ROOT / SEED_FILE).read_bytes()) if (ROOT / SEED_FILE).exists() else None
    try:
        submission = read_submission("your submission", Path(folder), service == "autolab")
        sandbox = Sandbox.best_available([Path.cwd()])
        if not sandbox.bwrap:
            note(sandbox.description())
        with sandbox.scratch() as scratch:
            grade = Grader(course, scratch, sandbox, limits, seed).grade(submission)
    except (LabError, OSError, MemoryError) as error:
        grade = Grade("your submission", status=SYSTEM, reason=f"the autograder failed: {error}")
    write_file(Path(output), SERVICES[service].answer(grade, course))


if __name__ == "__main__":
    main(*sys.argv[1:])
