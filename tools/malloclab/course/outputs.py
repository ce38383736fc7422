"""The folders that grading writes. Each shows this run's class, and nobody who has left it."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ..base.files import draft_beside, write_file
from ..base.text import note
from .downloads import Handin
from .feedback import feedback
from .includes import in_use
from .marks import Mark, distinct
from .settings import Course

# In each folder that a later run may replace whole.
MARKER = ".written-by-mlab"

# How every release has begun a student's feedback. An instructor's own notes do not.
FEEDBACK_START = re.compile(rb"[^\n]*: [^\n]*\n\n(Score: [\d.]+ of |No score yet\n)")


def write_feedback(marks: Sequence[Mark], course: Course, output: Path) -> None:
    current = {output / mark.feedback_file for mark in marks}
    for path in set(output.glob("feedback/*.txt")) - current:
        if path.is_file() and FEEDBACK_START.match(path.read_bytes()):
            path.unlink()
    for mark in marks:
        write_file(output / mark.feedback_file, feedback(mark.grade, course, mark.adjustments))


def replace_folder(folder: Path, files: Mapping[str, bytes]) -> bool:
    """Says whether it could: a folder of that name may be the instructor's own."""
    is_ours = (folder / MARKER).exists() or (folder.is_dir() and not any(folder.iterdir()))
    if os.path.lexists(folder) and not is_ours:
        note(f"warning: {folder} was not written by `mlab grade`, so it is left as it is")
        return False
    with draft_beside(folder) as scratch:
        for name, data in {MARKER: b"", **files}.items():
            (scratch / "draft" / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / "draft" / name).write_bytes(data)
        if folder.exists():
            folder.rename(scratch / "earlier")
        (scratch / "draft").rename(folder)
    return True


def plain_word(name: str) -> str:
    """MOSS parts its names at spaces, and JPlag passes over hidden ones."""
    word = re.sub(r"[^\w.@+-]+", "_", name.encode("utf-8", "replace")[:200].decode(errors="ignore"))
    return word.strip("_").lstrip(".-") or "unnamed"


def source_files(handins: Sequence[Handin]) -> dict[str, bytes]:
    """A flat folder for each submission, with only the files that its allocator uses."""
    submissions = [handin.submission for handin in handins if handin.submission.files]
    files = {}
    for folder, one in zip(distinct(plain_word(one.name) for one in submissions), submissions):
        used = in_use(one.files)
        names = distinct(plain_word(path.replace("../", "")) for path in used)
        files.update({f"{folder}/{name}": data for name, data in zip(names, used.values())})
    return files


def had_adjustments(table: Path) -> bool:
    with suppress(OSError, csv.Error), table.open(encoding="utf-8", errors="replace") as file:
        return "adjustments" in next(csv.reader(file), [])
    return False
