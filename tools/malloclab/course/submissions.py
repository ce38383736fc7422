"""Picks what to build from the files that one student handed in."""

from __future__ import annotations

import codecs
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from .unpacking import (
    NESTING_MAX,
    Entry,
    Unpacker,
    files_among,
    has_archive_name,
    list_folder,
    on_disk,
)

SOURCE_BYTES_MAX = 4 << 20
ALL_SOURCES_BYTES_MAX = 32 << 20
NO_ALLOCATOR = "it has no mm.c"

# The student's copies of these may be stale or changed; the grader has its own.
LAB_HEADERS = ("mm.h", "memlib.h", "config.h")


class Submission(NamedTuple):
    name: str
    files: dict[str, bytes]  # mm.c, and the headers that came with it
    problem: str = ""  # why there is nothing to build


def source_bytes(entry: Entry) -> bytes:
    """The compiler copes with CRLF and UTF-8's byte-order mark, but not with UTF-16."""
    data = entry.read(SOURCE_BYTES_MAX)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").encode()
    return data


def c_files(files: Sequence[Entry]) -> list[Entry]:
    return [file for file in files if file.name.lower().endswith(".c")]


def named_as_allocators(files: Sequence[Entry]) -> list[Entry]:
    return [file for file in files if file.name.lower() == "mm.c"]


def with_archives_opened(files: list[Entry]) -> list[Entry]:
    """Opens no more than it takes to find the allocator, so a stray backup does no harm."""
    unpacker = Unpacker()
    for depth in range(NESTING_MAX + 1):
        archives = list(filter(has_archive_name, files))
        if named_as_allocators(files) or not archives:
            break
        files = [file for file in files if not has_archive_name(file)]
        refusals = []
        for archive in archives:
            try:
                if depth == NESTING_MAX:
                    raise LabError(
                        f"{archive.name} is refused: archives are nested over {NESTING_MAX} deep"
                    )
                files += unpacker.unpack(archive)
            except LabError as error:
                refusals.append(error)
        if refusals and not named_as_allocators(files) and len(c_files(files)) != 1:
            raise refusals[0]
    return files


def find_source(files: Sequence[Entry]) -> Entry:
    """The mm.c nearest the top, or else the only C file."""
    named = named_as_allocators(files)
    least_depth = min((len(file.path) for file in named), default=0)
    nearest = [file for file in named if len(file.path) == least_depth]
    choices = nearest or c_files(files)
    if len(choices) == 1:
        return choices[0]
    if nearest:
        raise LabError(f"it has {len(nearest)} files named mm.c, and none is at the top")
    raise LabError(NO_ALLOCATOR)


def sources_among(entries: Sequence[Entry]) -> dict[str, bytes]:
    files = with_archives_opened(files_among(entries))
    source = find_source(files)
    headers = [
        file
        for file in sorted(files, key=lambda file: file.path)
        if file.path[:-1] == source.path[:-1]
        and file.name.endswith(".h")
        and file.name not in LAB_HEADERS
        and not file.is_link
    ]
    if sum(min(file.size, SOURCE_BYTES_MAX) for file in headers) > ALL_SOURCES_BYTES_MAX:
        raise LabError(f"its sources are larger than {ALL_SOURCES_BYTES_MAX >> 20} MiB in all")
    return {"mm.c": source_bytes(source), **{file.name: source_bytes(file) for file in headers}}


def submission_from(name: str, entries: Sequence[Entry]) -> Submission:
    try:
        return Submission(name, sources_among(entries))
    except LabError as error:
        return Submission(name, {}, str(error))


def read_submission(name: str, path: Path) -> Submission:
    is_folder = path.is_dir() and not path.is_symlink()
    return submission_from(name, list_folder(path) if is_folder else [on_disk(path, path.name)])
