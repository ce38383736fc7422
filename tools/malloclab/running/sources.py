"""Tells an allocator from the files around it, by their names and text alone."""

from __future__ import annotations

import codecs
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import PurePosixPath

from .. import ROOT, LabError

# What courses call the file that the student writes, the likeliest first.
USUAL_NAMES = ("mm", "allocator", "alloc", "malloc", "heapmgr", "explicit", "implicit")

# The lab has its own of these, and a course's copy is never compiled.
REPLACED_FILES = ("mm.h", "memlib.h", "memlib.c", "mdriver.c")

COMMENT_OR_LITERAL = re.compile(
    r"""//[^\n]*|/\*.*?(?:\*/|\Z)|"(?:\\.|[^\\"\n])*"?|'(?:\\.|[^\\'\n])*'?""", re.DOTALL
)

# A name, its parameters, the declarations that K&R put after them, and a body.
DEFINITION = re.compile(r"\b(\w+)\s*\([^(){};]*\)\s*(?:\w[\w\s*,]{0,80};\s*){0,4}\{", re.ASCII)


def decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    return data.decode("utf-8-sig", "replace")


def functions_in(source: bytes) -> set[str]:
    return set(DEFINITION.findall(COMMENT_OR_LITERAL.sub(" ", decoded(source))))


@lru_cache(maxsize=None)
def entry_points() -> frozenset[str]:
    """The init and the malloc of every interface, as their authors spell them."""
    headers = (path.read_text("utf-8") for path in ROOT.glob("driver/adapter/interfaces/*.h"))
    required = " ".join(re.findall(r"^ \* Requires: (.*)", "".join(headers), re.MULTILINE)).split()
    return frozenset(name.removeprefix("your_") for name in required if "free" not in name)


def is_allocator(source: bytes) -> bool:
    return not functions_in(source).isdisjoint(entry_points())


def likelihood(name: str) -> tuple[int, int, int]:
    """Lower is likelier. Of heapmgr1.c and heapmgr2.c, the later step is the finished work."""
    path = PurePosixPath(name.lower())
    stem = path.stem.rstrip("0123456789")
    step = path.stem[len(stem) :]
    if stem not in USUAL_NAMES:
        return len(USUAL_NAMES) * 2, len(path.parts), 0
    return USUAL_NAMES.index(stem) * 2 + bool(step), len(path.parts), -int(step or 0)


def find_allocators(files: Mapping[str, bytes]) -> list[str]:
    """The likeliest first. An mm.c counts whatever it holds: its errors are worth seeing."""
    found = [
        name
        for name, data in files.items()
        if name.lower().endswith(".c")
        and PurePosixPath(name).name not in REPLACED_FILES
        and (PurePosixPath(name.lower()).name == "mm.c" or is_allocator(data))
    ]
    return sorted(found, key=lambda name: (likelihood(name), name))


def choose_allocator(files: Mapping[str, bytes]) -> str:
    """`files` has the contents of a folder's files by their paths in it, such as src/mm.c."""
    found = find_allocators(files)
    if not found:
        raise LabError("it has no mm.c, and no other C file that defines an allocator")
    tied = [name for name in found if likelihood(name) == likelihood(found[0])]
    if len(tied) > 1:
        raise LabError(f"it has {len(tied)} allocators ({', '.join(tied)}), and none stands out")
    return found[0]


def possible_helpers(allocator: str, files: Mapping[str, bytes]) -> list[str]:
    """The C files beside the allocator that it might need. The build takes those that it does."""
    return [
        name
        for name, path in ((name, PurePosixPath(name)) for name in sorted(files))
        if path.suffix == ".c"
        and path.parent == PurePosixPath(allocator).parent
        and path.name not in REPLACED_FILES
        and name != allocator
        and functions_in(files[name]).isdisjoint({"main", *entry_points()})
    ]
