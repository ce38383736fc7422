"""Has `mlab quiz` write each student's questions, in the sandbox, and keeps them."""

from __future__ import annotations

import json
import re
import secrets
from contextlib import suppress
from pathlib import Path

from .. import LabError
from ..base.files import write_file
from ..running.cache import digest
from ..views.pages import PAGE_BYTES_MAX
from .sites import Student
from .submissions import Submission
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


def quiz_for(shop: GradingShop, submission: Submission, seed: int, state: Path) -> dict[str, str]:
    """The sheets, by their names. A LabError says why there are none."""
    kept = state / f"quiz-{digest(shop.identity, submission.files, seed)}"
    with suppress(OSError, ValueError):
        return dict(json.loads(kept.read_text("utf-8")))
    with shop.folder_with(submission) as work:
        options = [f"--seed={seed}", "-o", str(work.root / "quiz")]
        done = shop.run_tool(work, "quiz", options, shop.tool_limits())
        if done.broke or done.status != 0:
            raise LabError(done.broke or work.last_line(done))
        sheets = {name: read_sheet(work.root / "quiz" / name) for name in SHEETS}
    write_file(kept, json.dumps(sheets))
    return sheets
