"""Another course's lab folder: its allocator, its limits and its traces. Nothing in it is run."""

from __future__ import annotations

import ast
import operator
import os
import re
import shlex
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from .. import LabError
from ..base.encoding import to_text
from .machine import compiler, has_32_bits
from .sources import choose_allocator, find_allocators
from .tokens import spellings

DEPTH_MAX = 3  # enough for repository/labs/malloclab-handout/src/mm.c
FILE_BYTES_MAX = 4 << 20

# The macros in which courses state these things.
ALIGNMENT_MACROS = ("ALIGNMENT", "R_ALIGNMENT")
HEAP_MACROS = ("MAX_HEAP", "MAX_DENSE_HEAP", "MAX_HEAP_SIZE")

TRACE_LIST_MACRO = re.compile(r"#\s*define\s+(\w*(?:TRACE_?FILES|TRACE_?LIST|TRACES)\w*)")
# Folders, and CMU's lists for a driver that only emulates the heap.
NOT_THE_TRACE_LIST = re.compile("DIR|PATH|GIANT|SPARSE")

TRACE_FOLDERS = ("traces", "tracefiles", "trace", "samples", ".")
TRACE_ENDINGS = (".rep", ".script")

ARITHMETIC: dict[type, Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.floordiv,
    ast.LShift: lambda value, bits: value << min(bits, 64),
}


@dataclass(frozen=True)
class LabFolder:
    path: Path
    allocator: Path
    other_allocators: tuple[Path, ...]
    knobs: tuple[tuple[str, str], ...]
    traces: tuple[Path, ...]
    absent_traces: tuple[str, ...]  # listed in its headers
    lacks_32_bits: bool  # its Makefile asks for them, and this machine has none
    unused_flags: tuple[str, ...]  # its Makefile's -D flags that matter to the allocator
    shown_as: str = ""  # if the path is only a copy's

    def summary(self, helpers: Sequence[Path], knobs: Mapping[str, str]) -> str:
        """`knobs` are those in force, which the user may have changed."""
        source = str(self.allocator.relative_to(self.path))
        if helpers:
            source += f" with {', '.join(path.name for path in helpers)}"
        if self.other_allocators:
            names = [path.name for path in self.other_allocators]
            more = f" or {len(names) - 2} others" if len(names) > 3 else ""
            source += f" (not {', '.join(names[:2] if more else names)}{more})"
        parts = [source]
        for knob, value in self.knobs:
            overridden = f" (overridden by {knob}={knobs[knob]})" if knobs[knob] != value else ""
            parts.append(f"{knob}={value}{overridden}")
        if self.lacks_32_bits and "BITS" not in knobs:
            parts.append("-m32, which this machine cannot build or run, so 64 bits are tried")
        given = os.environ.get("CPPFLAGS", "").split()
        if not set(self.unused_flags) <= set(given):
            flags = shlex.quote(" ".join(self.unused_flags))
            parts.append(f"its Makefile's -D flags are not used (set CPPFLAGS={flags} for those)")
        return f"found in {self.shown_as or self.path}: {'; '.join([*parts, self.about_traces()])}"

    def about_traces(self) -> str:
        count, absent = len(self.traces), self.absent_traces
        own = f"{count or 'no'} trace{'' if count == 1 else 's'} of its own"
        if not absent:
            return own
        names = ", ".join(absent[:3]) + (f" and {len(absent) - 3} more" if absent[3:] else "")
        if not count:
            return f"the traces that it lists are absent ({names}), so the lab's are the default"
        return f"{own}, of {count + len(absent)} that it lists (absent: {names})"


def is_readable(path: Path) -> bool:
    return os.access(path, os.R_OK) and path.is_file() and path.stat().st_size <= FILE_BYTES_MAX


def text_of(path: Path) -> str:
    return to_text(path.read_bytes()).replace("\r\n", "\n") if is_readable(path) else ""


def folders_under(top: Path) -> Iterator[tuple[Path, list[str]]]:
    """Each with the names of its files."""
    for parent, folders, names in os.walk(top):
        is_deepest = len(Path(parent).relative_to(top).parts) == DEPTH_MAX
        visible = (name for name in folders if not name.startswith((".", "__")))
        folders[:] = [] if is_deepest else sorted(visible)
        yield Path(parent), names


def c_files_under(top: Path) -> Iterator[Path]:
    for parent, names in folders_under(top):
        paths = (parent / name for name in names if not name.startswith("."))
        yield from (path for path in paths if path.suffix.lower() == ".c" and is_readable(path))


def unconditional_lines(makefile: str) -> Iterator[str]:
    """Only make could decide the conditions."""
    depth = 0
    for line in makefile.replace("\\\n", " ").splitlines():
        line = re.sub(r"\$\(if .*", "", line)
        depth += bool(re.match(r"\s*ifn?(eq|def)\b", line)) - bool(re.match(r"\s*endif\b", line))
        if depth == 0:
            yield line


def asks_for_32_bits(makefile: str) -> bool:
    return any(re.search(r"(^|[\s=])-m32\b", line) for line in unconditional_lines(makefile))


def flags_that_matter(makefile: str, source: str) -> list[str]:
    """The -D flags of every build, for macros that the source names and the lab does not set."""
    settings = filter(re.compile(r"\s*C(PP)?FLAGS\s*[:+?]?=").match, unconditional_lines(makefile))
    flags = re.finditer(r"(?<![^\s=])-D(\w+)(=\w+)?(?!\S)", " ".join(settings))
    names = set(spellings(source)) - {"DRIVER", "NDEBUG"}
    return list(dict.fromkeys(flag[0] for flag in flags if flag[1] in names))


def expansion(headers: Sequence[str], macros: Sequence[str], flags: Sequence[str]) -> str:
    """What the first header to define one of the macros makes of it. The first is config.h."""
    for header in headers:
        for macro in macros:
            if not re.search(rf"#\s*define\s+{macro}\b", header):
                continue
            text = header if header is headers[0] else f"{headers[0]}\n{header}"
            text = re.sub(r"(?m)^[ \t]*#[ \t]*(include|error).*", "", text)
            done = subprocess.run(
                [*compiler(), *flags, "-DDRIVER", "-E", "-P", "-w", "-x", "c", "-"],
                input=f"{text}\n\nthe_value_is {macro}\n".encode(),
                capture_output=True,
            )
            value = to_text(done.stdout).partition("the_value_is")[2].strip()
            if value not in ("", macro):
                return value
    return ""


def evaluate(node: ast.AST) -> int:
    if isinstance(node, ast.Constant) and isinstance(node.value, (int, float)):
        return int(node.value)
    if isinstance(node, ast.BinOp) and type(node.op) in ARITHMETIC:
        return ARITHMETIC[type(node.op)](evaluate(node.left), evaluate(node.right))
    raise ValueError


def number_from(expression: str) -> int:
    """The value of C such as (20 * (1UL << 20)), or 0 if it is anything harder."""
    plain = re.sub(r"\([a-z_][\w ]*\)|(?<=[0-9a-fA-F])[uUlL]+\b", "", expression)
    try:
        return evaluate(ast.parse(" ".join(plain.split()), mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError, RecursionError):
        return 0


def as_size(count: int) -> str:
    units = ((30, "G"), (20, "M"), (10, "K"), (0, ""))
    return next(f"{count >> bits}{unit}" for bits, unit in units if count % (1 << bits) == 0)


def is_trace(path: Path) -> bool:
    """MIT's have no ending, so they are told by their first lines."""
    if path.name.startswith(".") or not path.is_file():
        return False
    if path.suffix or not os.access(path, os.R_OK):
        return path.suffix.lower() in TRACE_ENDINGS
    with path.open("rb") as file:
        return bool(re.match(r"(\s*\d+\s*\n){0,4}\s*[arf]\s+\d", to_text(file.read(200))))


def traces_in(folder: Path, listed: Sequence[str]) -> list[Path]:
    """Those that the course's driver runs, or all if it has no list."""
    if not os.access(folder, os.R_OK | os.X_OK) or not folder.is_dir():
        return []
    if listed:
        return [folder / name for name in listed if os.path.isfile(folder / name)]
    return sorted(filter(is_trace, folder.iterdir()))


def strings_in(headers: Sequence[str], macros: Sequence[str]) -> list[str]:
    """Literals that stand side by side are one string, as in C."""
    literals = re.findall(r'(?:"[^"\0]*"\s*)+', expansion(headers, macros, []))
    return ["".join(literal.split('"')[1::2]) for literal in literals]


def listed_traces(headers: Sequence[str]) -> list[str]:
    """DEFAULT_TRACEFILES, or else every list of traces, whatever the course has called them."""
    macros = dict.fromkeys(TRACE_LIST_MACRO.findall("\n".join(headers)))
    listed = strings_in(headers, ["DEFAULT_TRACEFILES"]) or [
        name
        for macro in macros
        if not NOT_THE_TRACE_LIST.search(macro)
        for name in strings_in(headers, [macro])
    ]
    return list(dict.fromkeys(listed))


def find_traces(homes: Sequence[Path], headers: Sequence[str]) -> tuple[list[Path], list[str]]:
    """The traces, and the names of those that are listed but not there."""
    listed = listed_traces(headers)
    # TRACEDIR is often a path on the course's own server.
    named = [name for name in strings_in(headers, ["TRACEDIR"]) if not os.path.isabs(name)]
    places = [Path(os.path.normpath(h / name)) for name in (*named, *TRACE_FOLDERS) for h in homes]
    if listed:  # their names tell them apart, so they can be sought further afield
        top = homes[-1]
        places += [*(place for place, _ in folders_under(top)), top.resolve().parent / "traces"]
    found = [traces_in(place, listed) for place in places]
    traces = max(found, key=len) if listed else next(filter(None, found), [])
    present = {path.name for path in traces}
    return traces, [name for name in listed if os.path.basename(name) not in present]


def read_folder(top: Path) -> LabFolder:
    files = {path.relative_to(top).as_posix(): path.read_bytes() for path in c_files_under(top)}
    try:
        allocator = top / choose_allocator(files)
    except LabError as error:
        raise LabError(f"{top}: {error}; name the allocator's file") from None
    others = (top / name for name in find_allocators(files))

    # From the allocator's own folder up to the one that was named.
    homes = [top / parent for parent in allocator.relative_to(top).parents]
    near = [*homes, *(home / name for name in ("include", "inc") for home in homes)]
    config = next((home / "config.h" for home in near if (home / "config.h").exists()), top)
    rest = [path for home in near for path in (*sorted(home.glob("*.h")), home / "memlib.c")]
    headers = [text_of(path) for path in (config, *rest)]

    makefiles = (home / name for home in homes for name in ("GNUmakefile", "makefile", "Makefile"))
    makefile = re.sub(r"#.*", "", next(filter(None, map(text_of, makefiles)), ""))
    wants_32_bits = asks_for_32_bits(makefile)
    flags = ["-m32"] if wants_32_bits and has_32_bits() else []
    alignment = number_from(expansion(headers, ALIGNMENT_MACROS, flags))
    heap_limit = number_from(expansion(headers, HEAP_MACROS, flags))
    knobs = {
        "ALIGNMENT": alignment > 0 and ("8" if alignment <= 8 else "16"),
        "BITS": bool(flags) and "32",
        "HEAP_LIMIT": 0 < heap_limit < 1 << 48 and as_size(heap_limit),
        # Courses whose asserts walk the whole heap leave them out when they time it.
        "NDEBUG": bool(re.search(r"-D\s*NDEBUG\b", makefile)) and "1",
    }
    traces, absent = find_traces(homes, headers)
    return LabFolder(
        top,
        allocator,
        tuple(path for path in others if path != allocator and path.parent == allocator.parent),
        tuple((knob, value) for knob, value in knobs.items() if isinstance(value, str)),
        tuple(traces),
        tuple(absent),
        lacks_32_bits=wants_32_bits and not flags,
        unused_flags=tuple(flags_that_matter(makefile, text_of(allocator))),
    )
