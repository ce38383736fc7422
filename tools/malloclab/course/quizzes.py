"""Has `mlab quiz` write each student's questions, in the sandbox, and keeps them."""

import json
import re
import secrets
from contextlib import suppress
from pathlib import Path

from .. import LabError
from ..base.files import write_file
from ..base.text import note
from ..running.cache import digest
from ..views.pages import PAGE_BYTES_MAX
from .marks import Mark
from .sites import Student
from .unpacking import on_disk
from .workshop import GradingShop

SHEETS = ("questions.html", "answers.html")

# A submission's code ran where the sheets were written, so no script in them is to be trusted.
NO_SCRIPTS = (
    '<!doctype html>\n<meta charset="utf-8">\n<meta http-equiv="Content-Security-Policy"'
    """ content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">\n"""
)


def class_secret(state: Path) -> str:
    """Kept, so that a second run gives the same sheets. With it, a student could rehearse."""
    path = state / "quiz-secret"
    if not path.exists():
        write_file(path, secrets.token_hex(16))
    return path.read_text("utf-8")


def seed_for(student: Student, secret: str) -> int:
    return int(digest(secret, student.name, student.id), 16) % 10**9


def read_sheet(path: Path) -> str:
    """Neither the file nor its folder may be a link to one of the instructor's."""
    if path.parent.is_symlink():
        raise LabError("its folder is a link")
    sheet = on_disk(path, path.name).read(PAGE_BYTES_MAX).decode("utf-8", "replace")
    # The browser would complain of the page's own scripts, and a sheet needs none.
    return NO_SCRIPTS + re.sub(r"(?s)<script>.*?(</script>|\Z)", "", sheet)


def sheets_for(shop: GradingShop, mark: Mark, seed: int, state: Path) -> dict[str, str]:
    """By their names. A LabError says why there are none."""
    traces = mark.grade.report.get("traces", [])
    if not (mark.submission.files and any(trace["valid"] for trace in traces)):
        raise LabError("their allocator passes no trace")
    kept = state / f"quiz-{digest(shop.identity, mark.submission.files, seed)}"
    with suppress(OSError, ValueError):
        return dict(json.loads(kept.read_text("utf-8")))
    with shop.folder_with(mark.submission) as work:
        done = shop.run_tool(work, mark.grade, "quiz", f"--seed={seed}", f"-o{work.root}/quiz")
        if done.broke or done.status != 0:
            raise LabError(work.cause_in(done))
        sheets = {name: read_sheet(work.root / "quiz" / name) for name in SHEETS}
    write_file(kept, json.dumps(sheets))
    return sheets


def add_quiz(shop: GradingShop, secret: str, state: Path, mark: Mark) -> None:
    """The members of a group get different questions about their one allocator."""
    try:
        mark.quiz = sheets_for(shop, mark, seed_for(mark.student, secret), state)
    except LabError as error:
        note(f"no quiz for {mark.student.label}: {error}")
