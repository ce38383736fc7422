"""Tells an allocator from the files around it, by their names and text alone."""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import PurePosixPath

from .. import LabError
from ..base.encoding import to_text
from .tokens import spellings

# What courses call the file that the student writes, the likeliest first.
USUAL_NAMES = ("mm", "allocator", "alloc", "malloc", "heapmgr", "explicit", "implicit")

# One of these is enough to mark the allocator, even in a file that is not finished.
KNOWN_ENTRY_POINTS = frozenset(
    ["mm_init", "my_init", "myinit"]
    + [f"{prefix}malloc" for prefix in ("mm_", "my_", "my", "HeapMgr_", "heapmgr_", "")]
)

# The lab has its own of these, and a course's copy is never compiled.
REPLACED_FILES = ("mm.h", "memlib.h", "memlib.c", "mdriver.c")

# A name, its parameters, the declarations that K&R put after them, and a body.
DEFINITION = re.compile(r"\b(\w+) \([^(){};]*\) (?:\w[\w *,]{0,100}; ){0,4}\{", re.ASCII)


@lru_cache(maxsize=256)
def functions_in(source: bytes) -> frozenset[str]:
    code = (word for word in spellings(to_text(source)) if word[0] not in "\"'")
    return frozenset(DEFINITION.findall(" ".join(code)))


def mallocs_in(source: bytes) -> frozenset[str]:
    """The functions that make it an allocator: any PREFIXmalloc with its PREFIXfree."""
    functions = functions_in(source)
    return (functions & KNOWN_ENTRY_POINTS) | {
        name
        for name in functions
        for malloc, free in (("malloc", "free"), ("Malloc", "Free"))
        if name.endswith(malloc) and name.removesuffix(malloc) + free in functions
    }


def likelihood(name: str) -> tuple[int, int, int]:
    """Lower is likelier. Of heapmgr1.c and heapmgr2.c, the later step is the finished work."""
    path = PurePosixPath(name.lower())
    stem = path.stem.rstrip("0123456789")
    step = path.stem[len(stem) :]
    if stem not in USUAL_NAMES:
        return len(USUAL_NAMES) * 2, len(path.parts), 0
    return USUAL_NAMES.index(stem) * 2 + bool(step), len(path.parts), -int(step or 0)


def find_allocators(files: Mapping[str, bytes]) -> list[str]:
    """The likeliest first. Beside known names, another prefix is a helper's or a test's."""
    sources = {
        name: data
        for name, data in files.items()
        if name.lower().endswith(".c") and PurePosixPath(name).name not in REPLACED_FILES
    }
    # An mm.c counts whatever it holds: its errors are worth seeing.
    known = [name for name in sources if functions_in(sources[name]) & KNOWN_ENTRY_POINTS]
    found = list({*known, *(name for name in sources if f"/{name.lower()}".endswith("/mm.c"))})
    if not found:
        found = [name for name, data in sources.items() if mallocs_in(data)]
        found = [name for name in found if "main" not in functions_in(sources[name])] or found
    return sorted(found, key=lambda name: (likelihood(name), name))


def choose_allocator(files: Mapping[str, bytes]) -> str:
    """`files` has the contents of a folder's files by their paths in it, such as src/mm.c."""
    found = find_allocators(files)
    if not found:
        raise LabError("it has no mm.c, and no other C file that defines an allocator")
    tied = [name for name in found if likelihood(name) == likelihood(found[0])]
    if len(tied) > 1:
        names = ", ".join(tied)
        raise LabError(f"it has {len(tied)} allocators ({names}), and none is the clear choice")
    return found[0]


def possible_helpers(allocator: str, files: Mapping[str, bytes]) -> list[str]:
    """The C files beside the allocator that it might need. The build takes those that it does."""
    taken = {"main", *KNOWN_ENTRY_POINTS, *mallocs_in(files[allocator])}
    return [
        name
        for name, path in ((name, PurePosixPath(name)) for name in sorted(files))
        if path.suffix == ".c"
        and path.parent == PurePosixPath(allocator).parent
        and path.name not in REPLACED_FILES
        and name != allocator
        and functions_in(files[name]).isdisjoint(taken)
    ]
