"""Picks what to build from the files that one student handed in."""

from __future__ import annotations

import codecs
import os
import posixpath
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

from .. import ROOT, LabError
from ..running.sources import choose_allocator, find_allocators, possible_helpers
from .includes import NEVER_THE_STUDENTS, in_use, included_by
from .unpacking import (
    NESTING_MAX,
    Entry,
    Undelivered,
    Unpacker,
    as_its_content,
    files_among,
    has_archive_name,
    list_folder,
    on_disk,
)

SOURCE_BYTES_MAX = 4 << 20
ALL_SOURCES_BYTES_MAX = 16 << 20
NO_ALLOCATOR = "it has no mm.c"
TOO_LARGE = f"its sources are larger than {ALL_SOURCES_BYTES_MAX >> 20} MiB in all"

# What a handout or a build leaves in a student's folder, besides the files that the lab has itself.
LEFT_BY_THE_LAB = ("build", "mdriver", "course.conf")
UNLISTED_ENDINGS = (".h", ".o", ".d", ".pyc")


class Submission(NamedTuple):
    name: str
    files: dict[str, bytes]  # the allocator as mm.c, and the rest by their paths from its folder
    problem: str = ""  # why there is nothing to build
    remarks: tuple[str, ...] = ()  # for the student
    is_lost: bool = False  # the problem is the download's or the disk's
    other_files: tuple[str, ...] = ()  # such as a write-up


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
        raise LabError(TOO_LARGE)


def readable(files: Sequence[Entry]) -> dict[str, bytes]:
    """By path. One that cannot be read is left out, as it may not be needed."""
    require_small(files)
    contents = {}
    for file in files:
        try:
            contents["/".join(file.path)] = source_bytes(file)
        except Undelivered:
            raise
        except LabError:
            continue
    return contents


def has_allocator(files: Sequence[Entry]) -> bool:
    return bool(named_mm(files) or find_allocators(readable(c_files(files))))


def truly_named(files: Sequence[Entry]) -> list[Entry]:
    """A C file may be an archive. Any file may be the allocator, if it is all that came."""
    if len(files) == 1 and not c_files(files):
        renamed = as_its_content(files[0])
        is_promising = has_archive_name(renamed) or has_allocator([renamed])
        return [renamed] if is_promising else list(files)
    return [as_its_content(file) if file.name.endswith(".c") else file for file in files]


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


def holds_allocator(file: Entry) -> bool:
    """An archive that cannot be opened may well, and must not be passed over in silence."""
    try:
        return has_allocator(with_archives_opened([file]))
    except LabError:
        return True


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


def neighbours(source: Entry, files: Sequence[Entry]) -> dict[str, bytes]:
    """The headers beside it, and the C files there that it may call."""
    beside = sorted(
        (file.named(file.name) for file in files if file.path[:-1] == source.path[:-1]),
        key=lambda file: file.name,
    )
    headers = [
        file
        for file in beside
        if file.name.endswith(".h") and file.name not in NEVER_THE_STUDENTS and not file.is_link
    ]
    require_small(headers)
    others = {**readable(c_files(beside)), source.name: source_bytes(source)}
    return {
        **{file.name: source_bytes(file) for file in headers},
        **{name: others[name] for name in possible_helpers(source.name, others)},
    }


def path_from(source: Entry, path: str) -> str:
    return posixpath.normpath(posixpath.join(*source.path[:-1], path))


def sources_for(source: Entry, files: Sequence[Entry]) -> dict[str, bytes]:
    """With whatever they include, in any folder and under any name."""
    by_path = {"/".join(file.path): file for file in files if file.opener}

    def read(path: str) -> bytes | None:
        file = by_path.get(path_from(source, path))
        return source_bytes(file) if file else None

    sources = {**neighbours(source, files), "mm.c": source_bytes(source)}
    room = ALL_SOURCES_BYTES_MAX
    for path, data in included_by(dict(sources), read):
        sources[path] = data
        room -= len(data)
        if room < 0:
            raise LabError(TOO_LARGE)
    # An archive can hold what no disk can.
    if clash := sources.keys() & {str(up) for path in sources for up in PurePath(path).parents}:
        raise LabError(f"{min(clash)} is both a file and a folder")
    return sources


def is_the_labs(path: str) -> bool:
    """A write-up may well have replaced the README."""
    if path.partition("/")[0] in LEFT_BY_THE_LAB or path.endswith(UNLISTED_ENDINGS):
        return True
    return path != "README.md" and not path.startswith("../") and os.path.isfile(ROOT / path)


def other_files(source: Entry, files: Sequence[Entry], built: dict[str, bytes]) -> tuple[str, ...]:
    folder = posixpath.join("/", *source.path[:-1])
    used = {source.name, *in_use(built)}
    paths = (posixpath.relpath(posixpath.join("/", *file.path), folder) for file in files)
    others = (path for path in paths if path not in used and not is_the_labs(path))
    return tuple(sorted(path_from(source, path) for path in others))


def submission_from(name: str, entries: Sequence[Entry]) -> Submission:
    arrived = files_among(entries)
    try:
        files = with_archives_opened(truly_named(arrived))
        source = find_source(files)
        sources = sources_for(source, files)
    except LabError as error:
        paths = tuple(sorted("/".join(file.path) for file in arrived))
        return Submission(name, {}, str(error), (), isinstance(error, Undelivered), paths)
    remark = f"The allocator that was graded is {'/'.join(source.path)}. Messages call it mm.c."
    remarks = () if named_mm(files) or len(c_files(files)) == 1 else (remark,)
    return Submission(name, sources, "", remarks, other_files=other_files(source, files, sources))


def read_submission(name: str, path: Path, is_renamed: bool = False) -> Submission:
    """`is_renamed` is for Autolab, where a file's name says nothing."""
    is_folder = path.is_dir() and not path.is_symlink()
    entries = list_folder(path) if is_folder else [on_disk(path, path.name)]
    return submission_from(name, list(map(as_its_content, entries)) if is_renamed else entries)
