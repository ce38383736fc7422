"""Picks what to build from the files that one student handed in."""

from __future__ import annotations

import codecs
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..running.sources import choose_allocator, find_allocators, possible_helpers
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
ALL_SOURCES_BYTES_MAX = 16 << 20
NO_ALLOCATOR = "it has no mm.c"

# The student's copies of these may be stale or changed; the grader has its own.
LAB_HEADERS = ("mm.h", "memlib.h", "config.h")


class Submission(NamedTuple):
    name: str
    files: dict[str, bytes]  # the allocator as mm.c, with its headers and helpers
    problem: str = ""  # why there is nothing to build
    remarks: tuple[str, ...] = ()  # for the student


def source_bytes(entry: Entry) -> bytes:
    """The compiler copes with CRLF and UTF-8's byte-order mark, but not with UTF-16."""
    data = entry.read(SOURCE_BYTES_MAX)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").encode()
    return data


def c_files(files: Sequence[Entry]) -> list[Entry]:
    return [file for file in files if file.name.lower().endswith(".c")]


def named_mm(files: Sequence[Entry]) -> list[Entry]:
    return [file for file in files if file.name.lower() == "mm.c"]


def require_small(files: Sequence[Entry]) -> None:
    if sum(min(file.size, SOURCE_BYTES_MAX) for file in files) > ALL_SOURCES_BYTES_MAX:
        raise LabError(f"its sources are larger than {ALL_SOURCES_BYTES_MAX >> 20} MiB in all")


def readable(files: Sequence[Entry]) -> dict[str, bytes]:
    """By path. One that cannot be read is left out, as it may not be needed."""
    require_small(files)
    contents = {}
    for file in files:
        with suppress(LabError):
            contents["/".join(file.path)] = source_bytes(file)
    return contents


def has_allocator(files: Sequence[Entry]) -> bool:
    return bool(named_mm(files) or find_allocators(readable(c_files(files))))


def with_archives_opened(files: list[Entry]) -> list[Entry]:
    """Opens no more than it takes to find the allocator, so a stray backup does no harm."""
    unpacker = Unpacker()
    for depth in range(NESTING_MAX + 1):
        archives = list(filter(has_archive_name, files))
        if not archives or has_allocator(files):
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
        if refusals and not has_allocator(files):
            raise refusals[0]
    return files


def find_source(files: Sequence[Entry]) -> Entry:
    """The mm.c nearest the top, or the only C file, or the one that defines an allocator."""
    named = named_mm(files)
    least_depth = min((len(file.path) for file in named), default=0)
    nearest = [file for file in named if len(file.path) == least_depth]
    choices = nearest or c_files(files)
    if len(choices) == 1:
        return choices[0]
    if nearest:
        raise LabError(f"it has {len(nearest)} files named mm.c, and none is at the top")
    if not choices:
        raise LabError(NO_ALLOCATOR)
    chosen = choose_allocator(readable(choices))
    return next(file for file in choices if "/".join(file.path) == chosen)


def companions(source: Entry, files: Sequence[Entry]) -> dict[str, bytes]:
    """The headers beside it, and the C files there that it may call."""
    beside = sorted(
        (file.named(file.name) for file in files if file.path[:-1] == source.path[:-1]),
        key=lambda file: file.name,
    )
    headers = [
        file
        for file in beside
        if file.name.endswith(".h") and file.name not in LAB_HEADERS and not file.is_link
    ]
    require_small(headers)
    others = readable(c_files(beside))
    return {
        **{file.name: source_bytes(file) for file in headers},
        **{name: others[name] for name in possible_helpers(source.name, others)},
    }


def submission_from(name: str, entries: Sequence[Entry]) -> Submission:
    try:
        files = with_archives_opened(files_among(entries))
        source = find_source(files)
        sources = {**companions(source, files), "mm.c": source_bytes(source)}
    except LabError as error:
        return Submission(name, {}, str(error))
    if named_mm(files) or len(c_files(files)) == 1:
        return Submission(name, sources)
    remark = f"The allocator that was graded is {'/'.join(source.path)}. Messages call it mm.c."
    return Submission(name, sources, remarks=(remark,))


def read_submission(name: str, path: Path) -> Submission:
    is_folder = path.is_dir() and not path.is_symlink()
    return submission_from(name, list_folder(path) if is_folder else [on_disk(path, path.name)])
