"""Picks what to build from the files that one student handed in."""

from __future__ import annotations

import os
import posixpath
import re
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from typing import NamedTuple

from .. import ROOT, LabError, MachineError
from ..base.encoding import encoding_of, to_text
from ..running.sources import REPLACED_FILES, choose_allocator, find_allocators, possible_helpers
from . import unpacking
from .unpacking import NESTING_MAX, Entry, Unpacker, as_its_content, files_among, has_archive_name

SOURCE_BYTES_MAX = 4 << 20
ALL_SOURCES_BYTES_MAX = 16 << 20
TRACE_BYTES_MAX, TRACES_MAX = 64 << 10, 100
TRACE_ENDINGS = (".rep", ".script", ".txt")  # Notepad adds the last
TOO_LARGE = f"its sources are larger than {ALL_SOURCES_BYTES_MAX >> 20} MiB in all"

INCLUDED_NAME = re.compile(r'^[ \t]*#[ \t]*include[ \t]*"(?:[^"\n]*/)?([^"/\n]+)"', re.MULTILINE)

# The grader has its own of these. Whether a student's mm.h is read is for the build to decide.
NEVER_THE_STUDENTS = set(REPLACED_FILES) - {"mm.h"}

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
    traces: Mapping[str, bytes] = {}  # the short ones, for an assignment that asks for some

    def only(self, used: Sequence[str]) -> Submission:
        """With just the student's own code, given the files that its build used."""
        paths = [path for path in self.files if path in ("mm.c", *used)]
        own = {path: self.files[path] for path in paths if posixpath.basename(path) != "mm.h"}
        return self._replace(files=own)


def source_bytes(entry: Entry) -> bytes:
    """The compiler can read CRLF and UTF-8's byte-order mark, but not with UTF-16."""
    data = entry.read(SOURCE_BYTES_MAX)
    return data if encoding_of(data).startswith("utf-8") else to_text(data).encode()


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
        except LabError as error:
            if isinstance(error, MachineError):
                raise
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
        if depth == NESTING_MAX:
            raise LabError(f"{archives[0].name} is refused: archives are nested over {depth} deep")
        files, refusals = [file for file in files if not has_archive_name(file)], []
        for archive in archives:
            try:
                files += unpacker.unpack(archive)
            except LabError as error:
                refusals.append(error)
        if refusals and not has_allocator(files):
            raise refusals[0]
    return files


def holds_allocator(file: Entry) -> bool:
    """An archive that cannot be opened may hold one, so it must not be skipped in silence."""
    try:
        return has_allocator(with_archives_opened([file]))
    except LabError:
        return True


def find_source(files: Sequence[Entry]) -> Entry:
    """The mm.c nearest the top, or the only C file, or the one that defines an allocator."""
    choices = {"/".join(file.path): file for file in named_mm(files) or c_files(files)}
    if not choices:
        names = textwrap.shorten(", ".join(file.name for file in files), 200)
        raise LabError(f"it has no mm.c, only {names}" if files else "it has no mm.c")
    if len(choices) == 1:
        return choices.popitem()[1]
    contents = dict.fromkeys(choices, b"") if named_mm(files) else readable(c_files(files))
    return choices[choose_allocator(contents)]


def with_includes(sources: Mapping[str, bytes], others: Mapping[str, Entry]) -> dict[str, bytes]:
    """Adds each file whose name they include, from any folder. The build chooses among those."""
    by_name = defaultdict(list)
    for path in sorted(others.keys() - sources.keys()):
        by_name[posixpath.basename(path)].append(path)
    found, pending = dict(sources), list(sources.values())
    while pending:
        for name in INCLUDED_NAME.findall(to_text(pending.pop())):
            for path in by_name.pop(name, ()):
                found[path] = source_bytes(others[path])
                pending.append(found[path])
                if sum(map(len, found.values())) > ALL_SOURCES_BYTES_MAX:
                    raise LabError(TOO_LARGE)
    return found


def by_path_from(source: Entry, files: Sequence[Entry]) -> dict[str, Entry]:
    folder = posixpath.join("/", *source.path[:-1])
    return {posixpath.relpath(posixpath.join("/", *file.path), folder): file for file in files}


def sources_for(source: Entry, files: Sequence[Entry]) -> dict[str, bytes]:
    """The allocator, the headers and possible helpers beside it, and whatever they may include."""
    own = [file for file in files if file.opener and file.name not in NEVER_THE_STUDENTS]
    beside = [file.named(file.name) for file in own if file.path[:-1] == source.path[:-1]]
    headers = [file for file in beside if file.name.endswith(".h")]
    require_small(headers)
    code = {**readable(c_files(beside)), source.name: source_bytes(source)}
    sources = {name: code[name] for name in possible_helpers(source.name, code)}
    sources.update({file.name: source_bytes(file) for file in headers})
    sources["mm.c"] = code[source.name]
    sources = dict(sorted(with_includes(sources, by_path_from(source, own)).items()))
    # An archive can hold what no disk can.
    if clash := sources.keys() & {str(up) for path in sources for up in PurePath(path).parents}:
        raise LabError(f"{min(clash)} is both a file and a folder")
    return sources


def is_the_labs(path: str) -> bool:
    """A write-up may have replaced the README."""
    if path.partition("/")[0] in LEFT_BY_THE_LAB or path.endswith(UNLISTED_ENDINGS):
        return True
    return path != "README.md" and not path.startswith("../") and os.path.isfile(ROOT / path)


def traces_among(files: Sequence[Entry]) -> dict[str, bytes]:
    """They may be in an archive that came beside the allocator."""
    found, unpacker = list(files), Unpacker()
    for archive in filter(has_archive_name, files):
        with suppress(LabError):
            found += unpacker.unpack(archive)
    traces = [one for one in found if one.name.lower().endswith(TRACE_ENDINGS)]
    short = [one for one in traces if one.size <= TRACE_BYTES_MAX]
    return readable(sorted(short, key=lambda one: (one.size, one.path))[:TRACES_MAX])


def submission_from(name: str, entries: Sequence[Entry]) -> Submission:
    arrived = files_among(entries)
    try:
        files = with_archives_opened(truly_named(arrived))
        source = find_source(files)
        sources, traces = sources_for(source, files), traces_among(files)
    except LabError as error:
        paths = tuple(sorted("/".join(file.path) for file in arrived))
        return Submission(name, {}, str(error), (), isinstance(error, MachineError), paths)
    remark = f"The allocator that was graded is {'/'.join(source.path)}. Messages call it mm.c."
    remarks = () if named_mm(files) or len(c_files(files)) == 1 else (remark,)
    rest = [pair for pair in sorted(by_path_from(source, files).items()) if pair[1] is not source]
    others = ("/".join(x.path) for path, x in rest if path not in sources and not is_the_labs(path))
    return Submission(name, sources, "", remarks, False, tuple(others), traces)


def read_submission(name: str, path: Path, is_renamed: bool = False) -> Submission:
    """`is_renamed` is for Autolab, where a file's name says nothing."""
    entry = unpacking.on_disk(path, path.name)
    entries = unpacking.list_folder(path) if entry.is_folder and not entry.is_link else [entry]
    return submission_from(name, list(map(as_its_content, entries)) if is_renamed else entries)
