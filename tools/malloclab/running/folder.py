"""Another course's lab folder: its allocator, limits, traces and score. Nothing in it is run."""

from __future__ import annotations

import os
import re
import shlex
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .. import LabError
from ..base.encoding import to_text
from ..base.writing import reads
from .formula import COURSES_FORMULA, LABS_FORMULA, Formula
from .machine import has_32_bits
from .macros import CourseMacros
from .sources import choose_allocator, find_allocators
from .tokens import spellings

DEPTH_MAX = 3  # enough for repository/labs/malloclab-handout/src/mm.c
FILE_BYTES_MAX = 4 << 20

# The macros in which courses state these things.
ALIGNMENT_MACROS = ("ALIGNMENT", "R_ALIGNMENT")
HEAP_MACROS = ("MAX_HEAP", "MAX_DENSE_HEAP", "MAX_HEAP_SIZE")

TRACE_LIST_MACRO = re.compile("TRACE_?FILES|TRACE_?LIST|TRACES")
GRADING_SCRIPTS = ("*.pl", "*.sh", "mdriver.c")
# Traces with sizes that only an emulated heap can hold.
LARGE_TRACE_LIST = re.compile("GIANT|SPARSE")
# What a course with such traces deducts for failing them, and its limit on static variables,
# unless its scripts say otherwise.
LARGE_TRACES_PENALTY, STATIC_BYTES_LIMIT = "30", "128"
STATIC_BYTES_PENALTY = "20"  # the most that they deduct

TRACE_FOLDERS = ("traces", "tracefiles", "trace", "samples", ".")
TRACE_ENDINGS = (".rep", ".script")
UNREADABLE_TRACE_ENDINGS = (".dmas",)
PRACTICE_TRACE = re.compile(r"short[\d._-]", re.IGNORECASE)


@dataclass(frozen=True)
class LabFolder:
    path: Path
    allocator: Path
    other_allocators: tuple[Path, ...]
    knobs: tuple[tuple[str, str], ...]
    traces: tuple[Path, ...]
    absent_traces: tuple[str, ...]  # listed in its headers
    skipped_traces: str  # a phrase about those that are there, and are not run
    score: dict[str, object] = field(compare=False)  # settings for all but the build's knobs
    lacks_32_bits: bool  # its Makefile asks for them, and this machine has none
    unused_flags: tuple[str, ...]  # its Makefile's -D flags that matter to the allocator
    shown_as: str = ""  # if the path is only a copy's

    def run_settings(self) -> dict[str, object]:
        """For its own allocator. The course's driver runs one that breaks a rule, so ours does."""
        return {**self.score, "rules": "warn"}

    def all_settings(self) -> dict[str, object]:
        """For any allocator, in grading too."""
        limits = {knob.lower(): value for knob, value in self.knobs if knob not in ("NDEBUG", "CC")}
        if "max_static_bytes" in self.score:
            limits["static_bytes_penalty"] = STATIC_BYTES_PENALTY
        return {"format": 1, **limits, **self.score}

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
        own = f"{count or 'no'} trace{'' if count == 1 else 's'} of its own{self.skipped_traces}"
        if not absent:
            return own
        names = ", ".join(absent[:3]) + (f" and {len(absent) - 3} more" if absent[3:] else "")
        if not count:
            return f"the traces that it lists are absent ({names}), so the lab's are the default"
        return f"{own}, of {count + len(absent)} that it lists (absent: {names})"


def is_readable(path: Path) -> bool:
    return os.access(path, os.R_OK) and path.is_file() and path.stat().st_size <= FILE_BYTES_MAX


def text_of(path: Path) -> str:
    reads(path)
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


def uses_clang(makefile: str) -> bool:
    """Code that was written for clang may not compile with gcc. The user's own CC comes first."""
    is_named = re.search(r"(?im)^(CC|CLANG)\s*:?=.*clang", "\n".join(unconditional_lines(makefile)))
    return bool(is_named and "CC" not in os.environ and shutil.which("clang"))


def flags_that_matter(makefile: str, source: str) -> list[str]:
    """The -D flags of every build, for macros that the source names and the lab does not set."""
    settings = filter(re.compile(r"\s*C(PP)?FLAGS\s*[:+?]?=").match, unconditional_lines(makefile))
    flags = re.finditer(r"(?<![^\s=])-D(\w+)(=\w+)?(?!\S)", " ".join(settings))
    names = set(spellings(source)) - {"DRIVER", "NDEBUG"}
    return list(dict.fromkeys(flag[0] for flag in flags if flag[1] in names))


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


def listed_traces(macros: CourseMacros, large: bool) -> list[str]:
    """DEFAULT_TRACEFILES, or else every list of traces, whatever the course has called them."""
    lists = [
        name
        for name in macros.names
        if TRACE_LIST_MACRO.search(name) and not re.search("DIR|PATH", name)
        if bool(LARGE_TRACE_LIST.search(name)) == large
    ]
    usual = [] if large else macros.strings("DEFAULT_TRACEFILES")
    return usual or list(dict.fromkeys(trace for name in lists for trace in macros.strings(name)))


def find_traces(homes: Sequence[Path], macros: CourseMacros, listed: Sequence[str]) -> list[Path]:
    # TRACEDIR is often a path on the course's own server.
    named = [name for name in macros.strings("TRACEDIR") if not os.path.isabs(name)]
    places = [Path(os.path.normpath(h / name)) for name in (*named, *TRACE_FOLDERS) for h in homes]
    if listed:  # their names tell them apart, so it is safe to look in more places
        top = homes[-1]
        places += [*(place for place, _ in folders_under(top)), top.resolve().parent / "traces"]
    found = [traces_in(place, listed) for place in places]
    return max(found, key=len) if listed else next(filter(None, found), [])


def graded_traces(found: list[Path], top: Path) -> tuple[list[Path], str]:
    """For a folder with no list of traces. Also says which are left out."""
    graded = [path for path in found if not PRACTICE_TRACE.match(path.name)] or found
    if len(graded) < len(found):
        return graded, f" (and {len(found) - len(graded)} short ones for practice, not scored)"
    names = (name for _, names in folders_under(top) for name in names)
    unreadable = sorted(name for name in names if name.endswith(UNREADABLE_TRACE_ENDINGS))
    return graded, f" (the lab cannot read the format of {unreadable[0]})" if unreadable else ""


def deductions(homes: Sequence[Path], large_traces: Sequence[Path]) -> dict[str, object]:
    """Courses state these only in their grading scripts."""
    paths = (path for home in homes for name in GRADING_SCRIPTS for path in home.glob(name))
    scripts = "\n".join(map(text_of, sorted(paths)))
    limits = re.findall(r"(\d+)[- ]bytes? (?:of )?global", scripts)
    settings: dict[str, object] = {}
    if large_traces:
        penalties = re.findall(r"penalty *= *([1-9]\d*)", scripts)
        settings["large_traces"] = [str(path.absolute()) for path in large_traces]
        settings["large_sizes_penalty"] = [*penalties, LARGE_TRACES_PENALTY][0]
        limits.append(STATIC_BYTES_LIMIT)
    if limits:
        settings["max_static_bytes"] = limits[0]
    return settings


def read_folder(top: Path, needs_allocator: bool = True) -> LabFolder:
    files = {path.relative_to(top).as_posix(): path.read_bytes() for path in c_files_under(top)}
    allocators = [top / name for name in find_allocators(files)]
    try:
        allocator = top / choose_allocator(files)
    except LabError as error:
        configs = (place for place, names in folders_under(top) if "config.h" in names)
        if needs_allocator or not (place := next(configs, None)):
            advice = "name the allocator's file" if needs_allocator else "it has no config.h either"
            raise LabError(f"{top}: {error}; {advice}") from None
        allocator = place / "mm.c"

    # From the allocator's own folder up to the one that was named.
    homes = [top / parent for parent in allocator.relative_to(top).parents]
    near = [*homes, *(home / name for name in ("include", "inc") for home in homes)]

    def nearest(*names: str) -> str:
        return next(filter(None, (text_of(home / name) for home in near for name in names)), "")

    makefile = re.sub(r"#.*", "", nearest("GNUmakefile", "makefile", "Makefile"))
    wants_32_bits = asks_for_32_bits(makefile)
    is_32_bits = wants_32_bits and has_32_bits()
    rest = [path for home in near for path in (*sorted(home.glob("*.h")), home / "memlib.c")]
    headers = [nearest("config.h"), *map(text_of, rest)]
    flags = flags_that_matter(makefile, "\n".join([headers[0], nearest("mdriver.c")]))
    macros = CourseMacros(headers, [*flags, "-m32"] if is_32_bits else flags)

    alignment, heap_limit = macros.number(*ALIGNMENT_MACROS), int(macros.number(*HEAP_MACROS))
    knobs = {
        "ALIGNMENT": alignment > 0 and ("8" if alignment <= 8 else "16"),
        "BITS": is_32_bits and "32",
        "HEAP_LIMIT": 0 < heap_limit < 1 << 48 and as_size(heap_limit),
        "CC": uses_clang(makefile) and "clang",
        # Courses whose asserts walk the whole heap leave them out when they time it.
        "NDEBUG": bool(re.search(r"-D\s*NDEBUG\b", makefile)) and "1",
    }

    listed, large = listed_traces(macros, large=False), listed_traces(macros, large=True)
    found = find_traces(homes, macros, listed)
    traces, skipped = (found, "") if listed else graded_traces(found, top)
    large_traces = find_traces(homes, macros, large) if large else []
    present = {path.name for path in (*traces, *large_traces)}
    absent = [name for name in listed if os.path.basename(name) not in present]

    formula = Formula(macros, nearest("mdriver.c"), nearest("throughputs.txt"))
    score = formula.settings()
    notes = [COURSES_FORMULA, *formula.caveats] if score else [LABS_FORMULA]
    if absent or not traces:
        notes.append("some of its traces are missing" if traces else "on this lab's traces")
    if len(large_traces) < len(large):
        notes.append("some of its giant traces are missing")
    if wants_32_bits and not is_32_bits:
        notes.append("with 64 bits, not its 32")
    if score and "mem_map" in nearest("memlib.c"):
        notes.append("the speed points are an estimate, since its mem_map is a system call")
    if score and makefile and not re.search(r"-O(?!0)", makefile):
        notes.append("optimized, so faster than its Makefile builds it")
    # The drivers that have thresholds for utilization are the later ones, which check payloads.
    checks = "payloads" if macros.number("MAX_SPACE") else "basic"
    score.update(deductions(homes, large_traces), course_checks=checks)
    score.update(score_note="; ".join(notes), traces=[str(path.absolute()) for path in traces])
    return LabFolder(
        top,
        allocator,
        tuple(path for path in allocators if path != allocator and path.parent == allocator.parent),
        tuple((knob, value) for knob, value in knobs.items() if isinstance(value, str)),
        tuple(traces),
        tuple(absent),
        skipped,
        score,
        lacks_32_bits=wants_32_bits and not is_32_bits,
        unused_flags=tuple(flags_that_matter(makefile, text_of(allocator))),
    )
