"""Builds with the lab's Makefile, in a cache outside the source tree."""

from __future__ import annotations

import fcntl
import os
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from .. import ROOT, LabError
from ..base.files import require_program
from ..base.text import note, progress, visible_lines
from . import processes
from .cache import cache_folder as cache_folder
from .cache import digest as digest
from .spec import Spec

# These change the driver's own objects; other knobs change the allocator's alone.
DRIVER_KNOBS = ("BITS", "DEBUG", "SANITIZE")

# Autolab allows a job 100 processes, however many cores its machine has.
MAKE_JOBS = min(os.cpu_count() or 1, 8)


class CompileError(LabError):
    """The allocator's own code does not build. `log` has the compiler's words."""

    def __init__(self, label: str, log: str) -> None:
        self.log, self.cause = log, first_error(log)
        super().__init__(f"{label} does not build: {self.cause.removeprefix('make: ')}")

    @property
    def is_static_assertion(self) -> bool:
        """Then it may be the size of a pointer that is wrong."""
        return "static assert" in self.log.replace("_", " ")


def first_error(log: str) -> str:
    lines = log.splitlines() or ["no message"]
    telling = re.compile(r"error|undefined reference|^Undefined symbols|^make: [^*]")
    return next((line for line in lines if telling.search(line)), lines[-1]).strip()


def make_environment() -> dict[str, str]:
    """Without the variables of a make that may have started us."""
    inherited = ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEOVERRIDES")
    return {**{k: v for k, v in os.environ.items() if k not in inherited}, "LC_ALL": "C"}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def make(folder: Path, label: str, arguments: Sequence[str]) -> None:
    require_program("make", "to build allocators", "build-essential")
    with locked(folder):
        done = processes.run(
            ["make", "-s", f"-j{MAKE_JOBS}", f"OUT={folder}", *arguments],
            cwd=ROOT,
            env=make_environment(),
            stderr=subprocess.STDOUT,
        )
    if done.returncode == 0:
        return
    log = done.stdout.decode("utf-8", "surrogateescape")
    # An unknown name, knob or value stops the build before the compiler starts.
    wrong_call = re.search(r"^Makefile:\d+: \*\*\* (.*)\.  Stop", log, re.MULTILINE)
    if wrong_call:
        raise LabError(wrong_call[1])
    if "/choice] Error" in log:
        raise LabError(first_error(log).removeprefix("make: "))
    raise CompileError(label, log)


@lru_cache(maxsize=None)
def driver_objects(*settings: str) -> Path:
    folder = cache_folder() / f"driver-{digest(settings)}"
    make(folder, "the driver", ["driver-objects", *settings])
    return folder / "build/driver"


def build_folder(spec: Spec) -> Path:
    return cache_folder() / digest(spec.allocator, sorted(spec.knobs))


def build(spec: Spec, product: str = "mdriver") -> Path:
    folder = build_folder(spec)
    shared = sorted(f"{knob}={value}" for knob, value in spec.knobs if knob in DRIVER_KNOBS)
    arguments = [f"ALLOCATOR={spec.allocator}", f"DRIVER_BUILD={driver_objects(*shared)}"]
    arguments += [f"{knob}={value}" for knob, value in spec.knobs]
    make(folder, spec.label, [*arguments, str(folder / product)])
    return folder / product


def helpers_of(spec: Spec) -> list[Path]:
    """The other C files that its last build took in."""
    listing = build_folder(spec) / "build/allocator/helpers"
    lines = listing.read_bytes().splitlines() if listing.exists() else []
    return [ROOT / os.fsdecode(line) for line in lines]


@lru_cache(maxsize=None)
def say_what_was_found(spec: Spec) -> None:
    """Once: what a folder holds, and the build's remarks. Call it after a build."""
    if spec.folder:
        note(spec.folder.summary(helpers_of(spec), dict(spec.knobs)))
    remarks = build_folder(spec) / "build/allocator/remarks"
    for line in remarks.read_bytes().splitlines() if remarks.exists() else []:
        note(os.fsdecode(line))


def build_or_explain(spec: Spec, product: str = "mdriver") -> Path:
    """For commands that cannot go on without it: shows the compiler's words."""
    try:
        built = build(spec, product)
    except CompileError as error:
        say_what_was_found(spec)
        print(visible_lines(error.log), file=sys.stderr)
        raise
    say_what_was_found(spec)
    return built


def build_all(specs: Sequence[Spec]) -> list[Path | CompileError]:
    def attempt(spec: Spec) -> Path | CompileError:
        try:
            return build(spec)
        except CompileError as error:
            return error

    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        built = []
        for spec, outcome in zip(specs, pool.map(attempt, specs)):
            built.append(outcome)
            say_what_was_found(spec)
            progress(len(built), len(specs), f"built {spec.label}")
        return built
    finally:
        pool.shutdown(cancel_futures=True)


def recorder_library() -> Path:
    folder = cache_folder() / "recorder"
    make(folder, "the recorder", [str(folder / "librecord.so")])
    return folder / "librecord.so"


@lru_cache(maxsize=None)
def trace_reader() -> Path:
    """A driver for reading traces, which must work while the user's mm.c does not."""
    return build(Spec("the trace reader", str(ROOT / "tools/native/no_allocator.c")))
