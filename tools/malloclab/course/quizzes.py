"""Has `mlab quiz` write each student's questions, in the sandbox, and keeps them."""

from __future__ import annotations

import json
import secrets
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.files import write_file
from ..running.cache import digest
from ..views.pages import PAGE_BYTES_MAX
from .sites import Student
from .submissions import Submission
from .unpacking import on_disk
from .workshop import WorkFolder, GradingShop

SHEETS = ("questions.html", "answers.html")

# A submission's code ran where the sheets were written, so no script in them is to be trusted.
NO_SCRIPTS = (
    '<!doctype html>\n<meta charset="utf-8">\n<meta http-equiv="Content-Security-Policy"'
    """ content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">\n"""
)


class QuizSheets(NamedTuple):
    sheets: dict[str, str]  # by their names
    problem: str = ""  # why there are none


def class_secret(state: Path) -> str:
    """Kept, so that a second run gives the same sheets. With it, a student could rehearse."""
    path = state / "quiz-secret"
    if not path.exists():
        write_file(path, secrets.token_hex(16))
    return path.read_text("utf-8")


def seed_for(student: Student, secret: str) -> int:
    return int(digest(secret, student.name, student.id), 16) % 10**9


def without_scripts(page: str) -> str:
    """The kit's own, which the browser would refuse with a complaint. A sheet needs none."""
    first, *rest = page.split("<script>")
    return first + "".join(piece.partition("</script>")[2] for piece in rest)


def read_sheet(work: WorkFolder, name: str) -> str:
    """Neither the file nor its folder may be a link to one of the instructor's."""
    if (work.root / "quiz").is_symlink():
        raise LabError("its folder is a link")
    sheet = on_disk(work.root / "quiz" / name, name).read(PAGE_BYTES_MAX)
    return NO_SCRIPTS + without_scripts(sheet.decode("utf-8", "replace"))


def write_quiz(shop: GradingShop, submission: Submission, seed: int) -> QuizSheets:
    with shop.folder_with(submission) as work:
        options = [f"--seed={seed}", "-o", str(work.root / "quiz")]
        done = shop.run_tool(work, "quiz", options, shop.tool_limits())
        if done.broke or done.status != 0:
            return QuizSheets({}, done.broke or work.last_line(done))
        try:
            return QuizSheets({name: read_sheet(work, name) for name in SHEETS})
        except LabError as error:
            return QuizSheets({}, str(error))


def quiz_for(shop: GradingShop, submission: Submission, seed: int, state: Path) -> QuizSheets:
    kept = state / f"quiz-{digest(shop.identity, submission.files, seed)}"
    with suppress(OSError, ValueError):
        return QuizSheets(json.loads(kept.read_text("utf-8")))
    quiz = write_quiz(shop, submission, seed)
    if quiz.sheets:
        write_file(kept, json.dumps(quiz.sheets))
    return quiz
