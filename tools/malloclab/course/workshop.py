"""A private copy of the lab, without our allocators, in which submissions are built and run."""

from __future__ import annotations

import hashlib
import json
import math
import os
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path, PurePath
from typing import NamedTuple

from .. import MachineError
from ..base.files import write_tree
from ..running import processes
from ..running.build import DRIVER_KNOBS, MAKE_OPTIONS, driver_objects, first_error, make
from ..running.cache import digest
from ..running.machine import command_for
from .findings import PHRASE_MAX, kept_text
from .grades import Grade, GradingFailure
from .limits import Finished, Limits
from .sandbox import ENVIRONMENT, Sandbox, open_to_all
from .settings import NOT_MARKING, TOOL_FILES, Course, write_lab
from .submissions import Submission

BUILD_LIMITS = Limits(seconds=60, memory=1 << 30, processes=32)
TOOL_MEMORY, TOOL_PROCESSES = 1 << 30, 64
BWRAP_PROCESSES = 2
LOG_MAX = 4000  # characters
OBJECTS = "build/driver"
EMPTY = "tools/native/no_allocator.c"  # if this does not build, the machine is at fault

# Several times what one submission's builds write. With less room, any of them may have failed.
ROOM_BYTES = 32 << 20

# What gcc, clang and the shell say when the machine ends or refuses a process. It may not last.
MACHINE_TROUBLE = re.compile(
    r"^\S+: (\d+: )?((fatal |internal compiler )?error: )?"
    r"(Killed|unable to execute command: Killed|Cannot fork|v?fork: ).*",
    re.MULTILINE,
)


class WorkFolder(NamedTuple):
    """One submission's folder. Its own files are apart, so none is taken for a built file."""

    root: Path
    source: Path  # the folder of its mm.c
    runs: list[Finished]  # of the driver and the tools, so far

    @property
    def folders(self) -> list[Path]:
        """Those that are cut from the paths in messages."""
        return [self.source, self.root, self.root.with_name("lab")]

    def log_of(self, done: Finished, most: int = LOG_MAX) -> str:
        return kept_text(done.stderr.decode("utf-8", "replace"), most, self.folders)

    def cause_in(self, done: Finished) -> str:
        cause = done.broke or first_error(self.log_of(done, len(done.stderr)))
        return cause.removeprefix("mlab: ")[:PHRASE_MAX]


def files_under(folder: Path) -> dict[str, bytes]:
    files = sorted(filter(Path.is_file, folder.rglob("*")))
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


class GradingShop:
    def __init__(self, course: Course, scratch: Path, sandbox: Sandbox, limits: Limits) -> None:
        """`scratch` is from the sandbox."""
        self.scratch, self.sandbox, self.lab = scratch, sandbox, scratch / "lab"
        self.has_deadline = limits.deadline < math.inf
        self.knobs = [f"{knob}={value}" for knob, value in course.knobs if knob in DRIVER_KNOBS]
        own_processes = BWRAP_PROCESSES if sandbox.bwrap else 0
        self.limits = limits._replace(processes=limits.processes + own_processes)
        write_lab(course, self.lab, TOOL_FILES)
        self.traces = sorted((self.lab / "traces").iterdir(), key=os.fsencode)  # as the driver does
        files = (pair for pair in files_under(self.lab).items() if pair[0] != "course.conf")
        contents = [(name, hashlib.sha256(data).digest()) for name, data in files]
        marking = [pair for pair in course.settings.items() if pair[0] not in NOT_MARKING]
        self.identity = digest(contents, marking, course.sets_alignment)
        shutil.rmtree(self.lab / "tools/malloclab/course")  # it has an assignment's solution

        sources = sorted(self.lab.glob("tools/native/*/*.c"))
        self.tool_objects = [path.relative_to(self.lab).with_suffix(".o") for path in sources]
        self.has_tools, self.preparing = False, threading.Lock()
        # The cached objects save compiling, if make finds that they have the right flags.
        cached = driver_objects(*self.knobs)
        if not self.has_deadline:  # or else the tools must not take the score's time
            goals = (str(cached / one) for one in self.tool_objects)
            make(cached.parents[1], "mlab explain", [*self.knobs, *goals])
        write_tree(self.lab / OBJECTS, files_under(cached))
        for path in self.lab.glob(f"{OBJECTS}/**/*.o"):
            path.touch()
        self.make_in_lab("driver-objects")

    def make_in_lab(self, *goals: str) -> None:
        """What all submissions share. Their own runs cannot write to the lab."""
        command = ["make", *MAKE_OPTIONS, f"DRIVER_BUILD={OBJECTS}", *self.knobs, *goals]
        if (done := processes.run(command, cwd=self.lab, env=ENVIRONMENT)).returncode != 0:
            raise MachineError(f"the lab does not build: {first_error(os.fsdecode(done.stderr))}")
        open_to_all(self.lab)

    @property
    def is_out_of_time(self) -> bool:
        return time.monotonic() > self.limits.deadline - 1

    def in_time(self, limits: Limits) -> Limits:
        left = max(0, self.limits.deadline - time.monotonic())
        seconds = limits.seconds if limits.seconds <= left else int(left)
        return limits._replace(seconds=seconds, deadline=self.limits.deadline)

    def require_room(self) -> None:
        """Raises OSError on a nearly full disk. It writes, because a quota may be the cause."""
        with tempfile.TemporaryFile(dir=self.scratch) as file:
            file.write(bytes(ROOM_BYTES))

    def private_folder(self) -> Path:
        """No run can read it."""
        return Path(tempfile.mkdtemp(dir=self.scratch))

    @contextmanager
    def folder_with(self, submission: Submission) -> Iterator[WorkFolder]:
        root = self.private_folder()
        steps_up = max(PurePath(name).parts.count("..") for name in submission.files)
        work = WorkFolder(root, root.joinpath("source", *repeat(".in", steps_up)), [])
        try:
            write_tree(work.source, submission.files)
            yield work
        finally:
            shutil.rmtree(root, ignore_errors=True)

    @contextmanager
    def showing(self, suite: Path, work: WorkFolder) -> Iterator[Path]:
        """Puts secret traces within reach of a run, which can write nowhere that outlasts it."""
        shown = shutil.copytree(suite, work.root / "secret", copy_function=os.link)
        open_to_all(shown)
        try:
            yield shown
        finally:
            shutil.rmtree(shown)

    def compile(self, work: WorkFolder) -> Finished:
        command = ["make", "-srC", str(self.lab), f"ALLOCATOR={work.source}/mm.c"]
        command += [f"OUT={work.root}", f"DRIVER_BUILD={OBJECTS}", *self.knobs]
        limits = self.in_time(BUILD_LIMITS)
        if self.has_deadline:  # on a service, which has no more memory for the compiler
            limits = limits._replace(memory=min(limits.memory, self.limits.memory))
        return self.sandbox.run(command, limits, self.lab, work.root, writable=True)

    def machine_trouble(self, failed: Finished) -> str:
        """Why a build failed, if the submission is not to blame. A full disk breaks any build."""
        if found := MACHINE_TROUBLE.search(os.fsdecode(failed.stderr)):
            return found[0][:PHRASE_MAX]
        with self.folder_with(Submission("", {"mm.c": (self.lab / EMPTY).read_bytes()})) as work:
            done = self.compile(work)
        if done.broke and self.is_out_of_time:
            return "the service's time limit came before the build was finished"
        return work.cause_in(done) if done.broke or done.status else ""

    def build(self, work: WorkFolder, grade: Grade | None = None) -> None:
        done = self.compile(work)
        if grade:
            grade.log = work.log_of(done)
        if done.broke or done.status != 0:
            if trouble := self.machine_trouble(done):
                raise MachineError(f"the machine could not build it: {trouble}")
            raise GradingFailure("compile_error", f"it does not compile: {work.cause_in(done)}")
        # The driver would name this breach too, but only after that code had run inside it.
        facts = (work.root / "build/allocator/allocator_facts.h").read_bytes()
        if b"#define ALLOCATOR_RUNS_UNASKED 1" in facts:
            raise GradingFailure("rule", "it has a constructor or destructor, which is not allowed")

    def run_driver(self, work: WorkFolder, *arguments: str | Path) -> Finished:
        options = ["--json", "--each", "--turns", f"--settings={self.lab}/course.conf"]
        command = [*command_for(work.root / "mdriver"), *options, *map(str, arguments)]
        limits = self.in_time(self.limits)._replace(takes_turns=True)
        work.runs.append(self.sandbox.run(command, limits, self.lab, work.root, writable=False))
        return work.runs[-1]

    def run_tool(
        self, work: WorkFolder, grade: Grade, tool: str, *options: str, seconds: float = math.inf
    ) -> Finished:
        """A command of mlab on the submission. It can write, so no driver's run comes after it."""
        python, tools = self.sandbox.python(), self.lab / "tools"
        with self.preparing:
            if not self.has_tools:
                processes.run([python, "-I", "-m", "compileall", "-q", tools])
                self.make_in_lab(*(f"{OBJECTS}/{one}" for one in self.tool_objects))
                self.has_tools = True
        # It need neither build the driver again, nor run the traces that have passed.
        variables = {"XDG_CACHE_HOME": f"{work.root}/cache", "MLAB_BUILT": str(work.root)}
        variables["PWD"] = str(work.source)
        public = zip(grade.report["traces"], self.traces)
        passed = [{**trace, "path": str(path)} for trace, path in public if trace["valid"]]
        if len(passed) == len(self.traces):
            with tempfile.NamedTemporaryFile("w", dir=work.root, delete=False) as file:
                json.dump({**grade.report, "traces": passed}, file)
            variables["MLAB_REPORT"] = file.name
        command = [python, "-Xutf8", f"{tools}/mlab", tool, "mm.c", *options]
        memory = min(TOOL_MEMORY, self.limits.memory)
        limits = self.in_time(Limits(min(seconds, self.limits.seconds), memory, TOOL_PROCESSES))
        done = self.sandbox.run(command, limits, self.lab, work.root, True, **variables)
        work.runs.append(done)
        return done
