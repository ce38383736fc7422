"""Finds the submissions in a folder, as a course site exports them."""

from __future__ import annotations

import codecs
import os
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.text import note

SOURCE_BYTES_MAX = 4 << 20

# The student's copies of these may be stale or changed; the grader has its own.
LAB_HEADERS = ("mm.h", "memlib.h", "config.h")


class Submission(NamedTuple):
    name: str
    files: dict[str, bytes]  # mm.c, and the headers that came with it
    problem: str = ""  # why there is nothing to build


def is_clutter(path: Path) -> bool:
    return path.name.startswith(".") or path.name == "__MACOSX"


def source_bytes(path: Path) -> bytes:
    """The compiler copes with CRLF and UTF-8's byte-order mark, but not with UTF-16."""
    if path.is_symlink() or not path.is_file():
        raise LabError(f"{path.name} is a link or not a regular file")
    if path.stat().st_size > SOURCE_BYTES_MAX:
        raise LabError(f"{path.name} is larger than {SOURCE_BYTES_MAX >> 20} MiB")
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").encode()
    return data


def find_source(folder: Path) -> Path:
    """The mm.c nearest the top, or else the only C file."""
    sources: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not is_clutter(Path(name))]
        sources += [
            Path(parent, name)
            for name in names
            if name.lower().endswith(".c") and not is_clutter(Path(name))
        ]
    named = [path for path in sources if path.name.lower() == "mm.c"]
    nearest = [
        path for path in named if len(path.parts) == min(len(other.parts) for other in named)
    ]
    choices = nearest or sources
    if len(choices) == 1:
        return choices[0]
    if nearest:
        raise LabError(f"it has {len(nearest)} files named mm.c, and none is at the top")
    raise LabError("it has no mm.c")


def read_submission(name: str, path: Path) -> Submission:
    try:
        if not path.is_dir() or path.is_symlink():
            return Submission(name, {"mm.c": source_bytes(path)})
        source = find_source(path)
        files = {"mm.c": source_bytes(source)}
        for header in sorted(source.parent.glob("*.h")):
            if (
                header.name not in LAB_HEADERS
                and not is_clutter(header)
                and not header.is_symlink()
            ):
                files[header.name] = source_bytes(header)
        return Submission(name, files)
    except (LabError, OSError) as error:
        return Submission(name, {}, str(error))


def find_submissions(folder: Path, output: Path) -> list[Submission]:
    entries = []
    for path in sorted(folder.iterdir()):
        if is_clutter(path) or path.resolve() == output.resolve():
            continue
        if path.is_dir() or path.suffix.lower() == ".c":
            entries.append((path.name if path.is_dir() else path.stem, path))
        else:
            note(f"warning: {path} is neither a C file nor a folder, and is not graded")
    if not entries:
        raise LabError(f"{folder} has no C files and no folders")
    uses = Counter(name for name, _ in entries)
    return [read_submission(name if uses[name] == 1 else path.name, path) for name, path in entries]
