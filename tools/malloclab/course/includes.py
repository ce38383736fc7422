"""Follows a C file's `#include "..."` lines and its calls among the files around it, by text."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Iterator, Mapping

from ..running.sources import COMMENT_OR_LITERAL, decoded, functions_in

INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*"([^"\n\0]+)".*', re.MULTILINE)

# The grader has its own of these. Whether a student's mm.h is read is for the build to decide.
NEVER_THE_STUDENTS = ("memlib.h", "memlib.c", "mdriver.c")

# As in scripts/build/headers.sh.
HEADER_FOLDERS = ("include", "inc", "../include", "../inc", "..")

# Gives a file's bytes by its path from the allocator's folder, or None if there is no such file.
Reader = Callable[[str], "bytes | None"]


def find_included(spelled: str, includer: str, read: Reader) -> tuple[str, bytes] | None:
    """Beside the file that names it, or else around the allocator, as the build looks."""
    if spelled in NEVER_THE_STUDENTS:
        return None
    for folder in (posixpath.dirname(includer), "", *HEADER_FOLDERS):
        path = posixpath.normpath(posixpath.join(folder, spelled))
        if path not in NEVER_THE_STUDENTS and (data := read(path)) is not None:
            return path, data
    return None


def included_by(files: Mapping[str, bytes], read: Reader) -> Iterator[tuple[str, bytes]]:
    """Each further file that these bring in, however indirectly."""
    seen, pending = set(files), list(files.items())
    while pending:
        includer, data = pending.pop()
        for spelled in dict.fromkeys(INCLUDE.findall(decoded(data))):
            found = find_included(spelled, includer, read)
            if found and found[0] not in seen:
                seen.add(found[0])
                pending.append(found)
                yield found


def reached_from(allocator: str, read: Reader) -> dict[str, bytes]:
    """The allocator and all that it includes."""
    files = {allocator: read(allocator) or b""}
    return {**files, **dict(included_by(files, read))}


def names_in(source: bytes) -> set[str]:
    return set(re.findall(r"\w+", COMMENT_OR_LITERAL.sub(" ", decoded(source))))


def in_use(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """mm.c, its includes and the helpers that they call, without what a course's driver left."""
    used: dict[str, bytes] = {}
    spare = {name: functions_in(data) for name, data in files.items() if name.endswith(".c")}
    wanted = ["mm.c"] if "mm.c" in files else []
    named: set[str] = set()
    defined: set[str] = set()
    while wanted:
        for name in wanted:
            for path, data in reached_from(name, files.get).items():
                used[path] = data
                named |= names_in(data)
                defined |= functions_in(data)
        undefined = named - defined
        wanted = [name for name, own in spare.items() if name not in used and own & undefined]
    return {path: data for path, data in used.items() if posixpath.basename(path) != "mm.h"}
