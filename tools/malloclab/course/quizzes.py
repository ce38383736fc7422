"""Has `mlab quiz` write each student's questions, in the sandbox, and keeps them."""

from __future__ import annotations

import json
import secrets
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.files import write_file
from ..views.pages import PAGE_BYTES_MAX
from ..running.build import digest
from .findings import PHRASE_MAX
from .sites import Student
from .submissions import Submission
from .unpacking import on_disk
from .workshop import Work, Workshop

SHEETS = ("questions.html", "answers.html")

# A submission's code ran where the sheets were written, so no script in them is to be trusted.
NO_SCRIPTS = (
    '<!doctype html>\n<meta charset="utf-8">\n<meta http-equiv="Content-Security-Policy"'
    """ content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">\n"""
)


class Quiz(NamedTuple):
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


def read_sheet(work: Work, name: str) -> str:
    """Neither the file nor its folder may be a link to one of the instructor's."""
    if (work.root / "quiz").is_symlink():
        raise LabError("its folder is a link")
    sheet = on_disk(work.root / "quiz" / name, name).read(PAGE_BYTES_MAX)
    return NO_SCRIPTS + without_scripts(sheet.decode("utf-8", "replace"))


def write_quiz(shop: Workshop, submission: Submission, seed: int) -> Quiz:
    with shop.folder_with(submission) as work:
        options = [f"--seed={seed}", "-o", str(work.root / "quiz")]
        done = shop.run_tool(work, "quiz", options, shop.tool_limits())
        if done.broke or done.status != 0:
            said = work.as_text(done.stderr).strip().rpartition("\n")[2].removeprefix("mlab: ")
            return Quiz({}, done.broke or said[:PHRASE_MAX] or "`mlab quiz` failed")
        try:
            return Quiz({name: read_sheet(work, name) for name in SHEETS})
        except LabError as error:
            return Quiz({}, str(error))


def quiz_for(shop: Workshop, submission: Submission, seed: int, state: Path) -> Quiz:
    kept = state / f"quiz-{digest(shop.identity, submission.files, seed)}"
    with suppress(OSError, ValueError):
        return Quiz(json.loads(kept.read_text("utf-8")))
    quiz = write_quiz(shop, submission, seed)
    if quiz.sheets:
        write_file(kept, json.dumps(quiz.sheets))
    return quiz
