"""Builds with the lab's Makefile, in a cache outside the source tree."""

from __future__ import annotations

import fcntl
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from .. import ROOT, LabError, MachineError
from ..base.files import require_program
from ..base.text import note, progress, visible_lines
from ..base.writing import reads
from . import processes
from .cache import cache_folder, digest, fingerprint, open_shelf, shelves
from .machine import compiler
from .spec import Spec, is_allocator_name

# These change the driver's own objects; other knobs change the allocator's alone.
DRIVER_KNOBS = {"BITS", "CC", "DEBUG", "SANITIZE"}

# Autolab allows a job 100 processes, however many cores its machine has.
MAKE_OPTIONS = ("-s", f"-j{min(os.cpu_count() or 1, 8)}")

# The build may come to use these, even if the last one did not: beside a file, and for a name.
NEIGHBOURS = "*.[ch] include/*.h inc/*.h ../*.h ../include/*.h ../inc/*.h".split()
DESIGNS = ("mm.c", "allocators")
# These choose the tools and the headers, besides those that choose the cache folder.
TOOL_VARIABLES = ("PATH", "CPATH", "C_INCLUDE_PATH", "NM", "OBJCOPY")

# An allocator that uses one of these may act differently, though none of its files has changed.
READS_OUTSIDE = re.compile(r'"(\w*getenv|_*environ|f?open(at)?(64)?|__open\w+)"')

# More than any build needs.
BUILD_BYTES = 16 << 20

NO_ALLOCATOR = Spec("no allocator", str(ROOT / "tools/native/no_allocator.c"))


class CompileError(LabError):
    """The allocator's own code does not build. `log` has the compiler's messages."""

    def __init__(self, label: str, log: str) -> None:
        self.log, self.cause = log, first_error(log)
        # Then it may be the size of a pointer that is wrong.
        self.is_static_assertion = "static assert" in log.replace("_", " ")
        super().__init__(f"{label} does not build: {self.cause}")


def first_error(log: str) -> str:
    lines = log.splitlines() or ["no message"]
    important = re.compile(r"error|undefined reference|^Undefined symbols|^make: [^*]")
    return next(filter(important.search, lines), lines[-1]).strip().removeprefix("make: ")


def make_environment() -> dict[str, str]:
    """Without the variables of a make that may have started us."""
    inherited = ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEOVERRIDES")
    return {**{k: v for k, v in os.environ.items() if k not in inherited}, "LC_ALL": "C"}


def shelf_for(folder: Path, inputs: str) -> Path:
    """The last build's own files count too, and so does a new header that may hide one of them."""
    appeared = [line for line in recorded_lines(folder, "absent") if os.path.exists(ROOT / line)]
    return open_shelf(folder, inputs, appeared, *files_in(folder))


def mark_of(goal: Path) -> str:
    """The name of a file that says that the goal is built. It changes if the goal is deleted."""
    return digest(goal, goal.exists())


def run_make(folder: Path, arguments: Sequence[str], sources: Sequence[Path] = ()) -> str | None:
    """Make's output if it failed, or else None. If nothing has changed, make is not started."""
    require_program("make", "to build allocators", "build-essential")
    folder.mkdir(parents=True, exist_ok=True)
    named = [word.removeprefix("CC=") for word in arguments if word.startswith("CC=")]
    program = shutil.which((named or compiler())[0])
    tools = [program and os.stat(program).st_ctime_ns, *map(os.getenv, TOOL_VARIABLES)]
    goals = {word for word in arguments if "=" not in word}
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        inputs = fingerprint(*tools, *sources, *sorted(set(arguments) - goals))
        shelf = shelf_for(folder, inputs)
        if all((shelf / mark_of(folder / goal)).exists() for goal in goals):
            shelves.update({Path(goal): shelf for goal in goals})
            return None
        # A SPEC has the course's `bits` as a knob. The lab's own tools do not need them.
        command = ["make", *MAKE_OPTIONS, f"OUT={folder}", "BITS=64", *arguments]
        done = processes.run(command, cwd=ROOT, env=make_environment(), stderr=subprocess.STDOUT)
        if done.returncode == 0:
            shelf = shelf_for(folder, inputs)  # it may have used other files
            for goal in goals:
                (shelf / mark_of(folder / goal)).touch()
                shelves[Path(goal)] = shelf
            return None
    if shutil.disk_usage(folder).free < BUILD_BYTES:
        raise MachineError(f"the disk is too full to build in {folder}")
    return os.fsdecode(done.stdout)


def make(folder: Path, label: str, arguments: Sequence[str]) -> None:
    """For the lab's own code, which fails to build only if something is wrong with the machine."""
    if (log := run_make(folder, arguments)) is not None:
        raise MachineError(f"{' '.join(compiler())} cannot build {label} here: {first_error(log)}")


def require_valid_call(folder: Path, arguments: Sequence[str]) -> None:
    """For the steps of the build that check names, knobs and values."""
    if (log := run_make(folder, arguments)) is not None:
        raise LabError(first_error(log))


@lru_cache(maxsize=None)
def driver_objects(*settings: str) -> Path:
    folder = cache_folder() / f"driver-{digest(settings)}"
    require_valid_call(folder, ["check-flags", *settings])
    make(folder, "the driver", ["driver-objects", *settings])
    return folder / "build/driver"


def build_folder(spec: Spec) -> Path:
    if spec.label == "mm.c" and "MLAB_BUILT" in os.environ:  # where grading has built it
        return Path(os.environ["MLAB_BUILT"])
    return cache_folder() / digest(spec.allocator, sorted(spec.knobs), spec.settings)


def build(spec: Spec, product: str = "mdriver", *more: str) -> Path:
    """`more` are products that will be needed too. They are built in parallel with it."""
    folder = build_folder(spec)
    knobs = {knob: f"{knob}={value}" for knob, value in spec.knobs}
    shared = [knobs[knob] for knob in sorted(DRIVER_KNOBS) if knob in knobs]
    # Grading's copy of the lab has the driver's objects, for the course's own flags.
    is_graded = os.getenv("MLAB_BUILT") and spec.name == "mm.c" and not {*spec.typed} & DRIVER_KNOBS
    objects = f"DRIVER_BUILD={'build/driver' if is_graded else driver_objects(*shared)}"
    arguments = [f"ALLOCATOR={spec.allocator}", objects, *knobs.values()]
    arguments += [f"SETTINGS={spec.settings}"] if spec.settings else []
    patterns = DESIGNS if is_allocator_name(spec.allocator) else NEIGHBOURS
    neighbours = [path for each in patterns for path in (ROOT / spec.allocator).parent.glob(each)]
    goals = [str(folder / name) for name in (product, *more)]
    log = run_make(folder, [*arguments, *goals], sorted(neighbours))
    if log is None:
        if any(map(READS_OUTSIDE.search, recorded_lines(folder, "allocator_facts.h"))):
            for goal in goals:
                shelves.pop(Path(goal), None)  # so no answer about it is kept
        return folder / product
    if more:  # alone, each message is shown once
        return build(spec, product)

    # The allocator is to blame only if the call is valid, and an empty allocator does build.
    require_valid_call(folder, [*arguments, "choose"])
    control = build_folder(NO_ALLOCATOR) / digest(shared)
    label = " with ".join([f"the lab's {Path(product).name}", *shared])
    empty = f"ALLOCATOR={NO_ALLOCATOR.allocator}"
    make(control, label, [empty, objects, *shared, str(control / product)])
    raise CompileError(spec.label, log)


def recorded_lines(folder: Path, name: str) -> list[str]:
    """One of the lists that scripts/build/compile-allocator.sh writes. `folder` is make's OUT."""
    record = folder / "build/allocator" / name
    return list(map(os.fsdecode, record.read_bytes().splitlines())) if record.exists() else []


def files_in(folder: Path) -> list[Path]:
    """The author's files that the last build used: the allocator, its helpers and its headers."""
    return [ROOT / line for line in recorded_lines(folder, "files")]


@lru_cache(maxsize=None)
def say_what_was_found(spec: Spec) -> None:
    """Once: what a folder holds, and the build's remarks. Call it after a build."""
    if spec.folder:
        used = files_in(build_folder(spec))
        note(f"found in {spec.name}: {spec.folder.summary(used, dict(spec.knobs))}")
    for line in recorded_lines(build_folder(spec), "remarks"):
        note(line)


def build_or_explain(spec: Spec, product: str = "mdriver", *more: str) -> Path:
    """For commands that cannot go on without it: shows the compiler's messages."""
    try:
        built = build(spec, product, *more)
    except CompileError as error:
        say_what_was_found(spec)
        print(visible_lines(error.log), file=sys.stderr)
        raise
    say_what_was_found(spec)
    reads(*files_in(build_folder(spec)))
    return built


def build_all(specs: Sequence[Spec]) -> list[Path | CompileError]:
    from concurrent.futures import ThreadPoolExecutor  # which takes long to load

    def attempt(spec: Spec) -> Path | CompileError:
        try:
            return build(spec)
        except CompileError as error:
            return error

    built = []
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for spec, outcome in zip(specs, pool.map(attempt, specs)):
            built.append(outcome)
            say_what_was_found(spec)
            progress(len(built), len(specs), f"built {spec.label}")
    return built


def recorder_library() -> Path:
    folder = cache_folder() / "recorder"
    make(folder, "the recorder", [str(folder / "librecord.so")])
    return folder / "librecord.so"


@lru_cache(maxsize=None)
def trace_reader() -> Path:
    """A driver for reading traces, which must work while the user's mm.c does not."""
    return build(NO_ALLOCATOR)
