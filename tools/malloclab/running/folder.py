"""Another course's lab folder: its allocator, limits, traces and score. Nothing in it is run."""

import os
import re
import shlex
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .. import LabError
from ..base.encoding import to_text
from ..base.writing import listed, reads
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
UNREADABLE_TRACE = re.compile(r"\.dmas$")
PRACTICE_TRACE = re.compile(r"short[\d._-]", re.IGNORECASE)


@dataclass(frozen=True)
class LabFolder:
    allocator: Path
    knobs: tuple[tuple[str, str], ...]
    traces: tuple[Path, ...]
    score: dict[str, object] = field(compare=False)  # settings for all but the build's knobs
    # These are phrases for the user.
    about_allocator: str
    about_build: tuple[str, ...]  # what its Makefile asks for, and does not get
    about_traces: str

    def all_settings(self) -> dict[str, object]:
        """For any allocator, in grading too."""
        limits = {knob.lower(): value for knob, value in self.knobs}
        if "max_static_bytes" in self.score:
            limits["static_bytes_penalty"] = STATIC_BYTES_PENALTY
        return {"format": 1, **limits, **self.score}

    def summary(self, used: Sequence[Path], knobs: Mapping[str, str]) -> str:
        """`used` are the build's files. `knobs` are in force; the user may have changed them."""
        names = ", ".join(path.name for path in used[1:] if path.suffix == ".c")
        parts = [f"{self.about_allocator} with {names}" if names else self.about_allocator]
        for knob, value in self.knobs:
            overridden = f" (overridden by {knob}={knobs[knob]})" if knobs[knob] != value else ""
            parts.append(f"{knob}={value}{overridden}")
        return "; ".join([*parts, *self.about_build, self.about_traces])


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


def unconditional_lines(makefile: str) -> Iterator[str]:
    """Only make could decide the conditions."""
    depth = 0
    for line in makefile.replace("\\\n", " ").splitlines():
        line = re.sub(r"\$\(if .*", "", line)
        depth += bool(re.match(r"\s*ifn?(eq|def)\b", line)) - bool(re.match(r"\s*endif\b", line))
        if depth == 0:
            yield line


def flags_that_matter(makefile: str, source: str) -> list[str]:
    """The -D flags of every build, for macros that the source names and the lab does not set."""
    settings = re.findall(r"(?m)^\s*C(?:PP)?FLAGS\s*[:+?]?=.*", makefile)
    flags = re.finditer(r"(?<![^\s=])-D(\w+)(=\w+)?(?!\S)", " ".join(settings))
    names = set(spellings(source)) - {"DRIVER", "NDEBUG"}
    return list(dict.fromkeys(flag[0] for flag in flags if flag[1] in names))


def as_size(count: int) -> str:
    units = ((30, "G"), (20, "M"), (10, "K"), (0, ""))
    return next(f"{count >> bits}{unit}" for bits, unit in units if count % (1 << bits) == 0)


def is_trace(path: Path) -> bool:
    """MIT's have no ending, so they are told by their first lines."""
    if path.name.startswith(".") or not os.path.isfile(path):
        return False
    if path.suffix or not os.access(path, os.R_OK):
        return path.suffix.lower() in TRACE_ENDINGS
    with path.open("rb") as file:
        return bool(re.match(r"(\s*\d+\s*\n){0,4}\s*[arf]\s+\d", to_text(file.read(200))))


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


def find_traces(homes: Sequence[Path], macros: CourseMacros, names: Sequence[str]) -> list[Path]:
    """Those of the course's list, or all in one folder if it has no list."""
    # TRACEDIR is often a path on the course's own server.
    named = [name for name in macros.strings("TRACEDIR") if not os.path.isabs(name)]
    places = [Path(os.path.normpath(h / name)) for name in (*named, *TRACE_FOLDERS) for h in homes]
    if not names:
        found = (sorted(filter(is_trace, place.glob("*"))) for place in places)
        return next(filter(None, found), [])
    # Their names tell them apart, so it is safe to look in more places.
    top = homes[-1]
    places += [*(place for place, _ in folders_under(top)), top.resolve().parent / "traces"]
    found = ([place / name for name in names if os.path.isfile(place / name)] for place in places)
    return max(found, key=len)


def graded_traces(found: list[Path], names: Sequence[str], top: Path) -> tuple[list[Path], str]:
    """Also says which are left out. `names` is the course's list, if it has one."""
    graded = [path for path in found if names or not PRACTICE_TRACE.match(path.name)] or found
    about = f"{len(graded) or 'no'} trace{'' if len(graded) == 1 else 's'} of its own"
    absent = [name for name in names if os.path.basename(name) not in (p.name for p in found)]
    files = (name for _, files in folders_under(top) for name in files)
    if absent and graded:
        about += f", of {len(names)} that it lists (absent: {listed(absent, 3)})"
    elif absent:
        about = f"its traces are absent ({listed(absent, 3)}), so the lab's are the default"
    elif len(graded) < len(found):
        about += f" (and {len(found) - len(graded)} short ones for practice, not scored)"
    elif not names and (unreadable := sorted(filter(UNREADABLE_TRACE.search, files))):
        about += f" (the lab cannot read the format of {unreadable[0]})"
    return graded, about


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


def find_allocator(top: Path, is_needed: bool) -> tuple[Path, str]:
    """Also says which others lie beside it. Without one, the lab is where config.h is."""
    paths = [place / name for place, names in folders_under(top) for name in names]
    sources = (path for path in paths if path.suffix.lower() == ".c" and path.name[0] != ".")
    files = {str(path.relative_to(top)): path.read_bytes() for path in filter(is_readable, sources)}
    try:
        chosen = Path(choose_allocator(files))
    except LabError as error:
        if is_needed or not (configs := [path for path in paths if path.name == "config.h"]):
            advice = "name the allocator's file" if is_needed else "it has no config.h either"
            raise LabError(f"{top}: {error}; {advice}") from None
        return configs[0].with_name("mm.c"), ""
    others = [p.name for p in map(Path, find_allocators(files)[1:]) if p.parent == chosen.parent]
    return top / chosen, f"{chosen} (not {listed(others, 3)})" if others else str(chosen)


def read_folder(top: Path, needs_allocator: bool = True) -> LabFolder:
    allocator, about_allocator = find_allocator(top, needs_allocator)
    # From the allocator's own folder up to the one that was named.
    homes = [top / parent for parent in allocator.relative_to(top).parents]
    near = [*homes, *(home / name for name in ("include", "inc") for home in homes)]

    def nearest(*names: str) -> str:
        return next(filter(None, (text_of(home / name) for home in near for name in names)), "")

    makefile = re.sub(r"#.*", "", nearest("GNUmakefile", "makefile", "Makefile"))
    always = "\n".join(unconditional_lines(makefile))
    wants_32_bits = re.search(r"(^|[\s=])-m32\b", always)
    # Code that was written for clang may not compile with gcc. The user's own CC comes first.
    wants_clang = re.search(r"(?im)^(CC|CLANG)\s*:?=.*clang", always) and "CC" not in os.environ
    is_32_bits = wants_32_bits and has_32_bits()
    rest = [path for home in near for path in (*sorted(home.glob("*.h")), home / "memlib.c")]
    headers = [nearest("config.h"), *map(text_of, rest)]
    flags = flags_that_matter(always, "\n".join([headers[0], nearest("mdriver.c")]))
    macros = CourseMacros(headers, [*flags, "-m32"] if is_32_bits else flags)

    alignment, heap_limit = macros.number(*ALIGNMENT_MACROS), int(macros.number(*HEAP_MACROS))
    knobs = {
        "ALIGNMENT": alignment > 0 and ("8" if alignment <= 8 else "16"),
        "BITS": is_32_bits and "32",
        "HEAP_LIMIT": 0 < heap_limit < 1 << 48 and as_size(heap_limit),
        "CC": wants_clang and shutil.which("clang") and "clang",
        # Courses whose asserts walk the whole heap leave them out when they time it.
        "NDEBUG": re.search(r"-D\s*NDEBUG\b", makefile) and "1",
    }
    about_build = []
    if wants_32_bits and not is_32_bits:
        about_build.append("-m32, which this machine cannot build or run, so 64 bits are tried")
    unused = flags_that_matter(always, text_of(allocator))
    if not set(unused) <= set(os.environ.get("CPPFLAGS", "").split()):
        setting = f"CPPFLAGS={shlex.quote(' '.join(unused))}"
        about_build.append(f"its Makefile's -D flags are not used (set {setting} for those)")

    names, large = listed_traces(macros, large=False), listed_traces(macros, large=True)
    traces, about_traces = graded_traces(find_traces(homes, macros, names), names, top)
    large_traces = find_traces(homes, macros, large) if large else []

    formula = Formula(macros, nearest("mdriver.c"), nearest("throughputs.txt"))
    score = formula.settings()
    notes = [COURSES_FORMULA, *formula.caveats] if score else [LABS_FORMULA]
    if len(traces) < len(names) or not traces:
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
    chosen = tuple((knob, value) for knob, value in knobs.items() if isinstance(value, str))
    phrases = about_allocator, tuple(about_build), about_traces
    return LabFolder(allocator, chosen, tuple(traces), score, *phrases)
