"""A private copy of the lab, without our allocators, in which submissions are built and run."""

from __future__ import annotations

import math
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path, PurePath
from typing import NamedTuple

from .. import MachineError
from ..base.files import write_tree
from ..running import processes
from ..running.build import MAKE_JOBS, build_folder, driver_objects, first_error, make
from ..running.cache import cache_folder, digest
from ..running.machine import command_for
from ..running.spec import Spec
from .findings import PHRASE_MAX
from .grades import SYSTEM, GradingFailure
from .limits import Finished, Limits
from .sandbox import Sandbox, open_to_all
from .settings import TOOL_FILES, Course, write_lab
from .submissions import Submission

BUILD_LIMITS = Limits(seconds=60, memory=1 << 30, processes=32)
TOOL_MEMORY, TOOL_PROCESSES = 1 << 30, 64
BWRAP_PROCESSES = 2
LOG_BYTES_KEPT = 4000
SHORT_BUDGET = 0.02  # seconds of timing each trace, where no mark depends on it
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

    def as_text(self, output: bytes) -> str:
        text = output.decode("utf-8", "replace")
        return text.replace(f"{self.source}/", "").replace(f"{self.root}/", "")

    def last_line(self, done: Finished) -> str:
        line = self.as_text(done.stderr).strip().rpartition("\n")[2].removeprefix("mlab: ")
        return line[:PHRASE_MAX] or f"exit status {done.status}"

    def log_of(self, done: Finished) -> str:
        return self.as_text(done.stderr[:LOG_BYTES_KEPT])


def copy_folder(source: Path, target: Path) -> None:
    """Unlike shutil.copytree, it stops at the first error, which says why."""
    for path in filter(Path.is_file, source.rglob("*")):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)


class GradingShop:
    def __init__(self, course: Course, scratch: Path, sandbox: Sandbox, limits: Limits) -> None:
        """`scratch` is from the sandbox."""
        self.scratch, self.sandbox = scratch, sandbox
        self.has_deadline = limits.deadline < math.inf
        self.lab = scratch / "lab"
        self.knobs = (("BITS", "32"),) if course.settings["bits"] == 32 else ()
        self.make_options = [f"{knob}={value}" for knob, value in self.knobs]
        # A run that stops once its times seem settled varies more.
        self.budget = "--budget=full" if course.weight("speed") else f"--budget={SHORT_BUDGET}"
        own_processes = BWRAP_PROCESSES if sandbox.bwrap else 0
        self.limits = limits._replace(processes=limits.processes + own_processes)
        write_lab(course, self.lab, TOOL_FILES)
        self.traces = sorted((self.lab / "traces").iterdir(), key=os.fsencode)  # as the driver does
        files = sorted(set(filter(Path.is_file, self.lab.rglob("*"))) - {self.lab / "course.conf"})
        contents = [(str(path.relative_to(self.lab)), digest(path.read_bytes())) for path in files]
        self.identity = digest(contents, course.marking_settings)
        shutil.rmtree(self.lab / "tools/malloclab/course")  # it has an assignment's solution

    def build_driver(self, with_tools: bool) -> None:
        """The cached objects save compiling, if make finds that they have the right flags."""
        cached, objects = driver_objects(*self.make_options), self.lab / "build/driver"
        # The tools' too, once for a class. Under a deadline they must not take the score's time.
        ahead = with_tools and not self.has_deadline
        sources = sorted(self.lab.glob("tools/native/*/*.c")) if ahead else []
        more = [path.relative_to(self.lab).with_suffix(".o") for path in sources]
        goals = [f"ALLOCATOR={EMPTY}", "driver-objects", *self.make_options]
        if more:
            make(cached.parents[1], "mlab explain", [*goals, *(str(cached / one) for one in more)])
        copy_folder(cached, objects)
        if not more:
            shutil.rmtree(objects / "tools", ignore_errors=True)
        for path in objects.rglob("*.o"):
            path.touch()
        command = ["make", "-s", f"-j{MAKE_JOBS}", *goals, *(f"./build/driver/{p}" for p in more)]
        limits = BUILD_LIMITS._replace(seconds=600, processes=1000)
        done = self.sandbox.run(command, limits, self.lab, self.lab, writable=True)
        if done.status != 0 or done.broke:
            cause = done.broke or first_error(os.fsdecode(done.stderr))
            raise MachineError(f"the driver itself does not build: {cause}")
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
        command = ["make", "-sC", str(self.lab), f"ALLOCATOR={work.source}/mm.c"]
        command += [f"OUT={work.root}", "DRIVER_BUILD=build/driver", *self.make_options]
        limits = self.in_time(BUILD_LIMITS)
        if self.has_deadline:  # on a service, which has no more memory for the compiler
            limits = limits._replace(memory=min(limits.memory, self.limits.memory))
        return self.sandbox.run(command, limits, self.lab, work.root, writable=True)

    def machine_trouble(self, failed: Finished) -> str:
        """Why a build failed, if the submission is not to blame. A full disk breaks any build."""
        if found := MACHINE_TROUBLE.search(os.fsdecode(failed.stderr)):
            return found[0]
        with self.folder_with(Submission("", {"mm.c": (self.lab / EMPTY).read_bytes()})) as work:
            done = self.compile(work)
        if done.broke and self.is_out_of_time:
            return "the service's time limit came before the build was finished"
        return done.broke or (first_error(work.as_text(done.stderr)) if done.status else "")

    def require_built(self, done: Finished, work: WorkFolder) -> None:
        if done.broke or done.status != 0:
            if trouble := self.machine_trouble(done):
                raise GradingFailure(SYSTEM, f"the machine could not build it: {trouble[:300]}")
            cause = done.broke or first_error(work.as_text(done.stderr))
            raise GradingFailure("compile_error", f"it does not compile: {cause[:300]}")
        # The driver would name this breach too, but only after that code had run inside it.
        facts = (work.root / "build/allocator/allocator_facts.h").read_bytes()
        if b"#define ALLOCATOR_RUNS_UNASKED 1" in facts:
            raise GradingFailure(
                "rule",
                "it has a constructor or destructor, which would run outside the trace's process",
            )

    def run_driver(self, work: WorkFolder, *arguments: str | Path) -> Finished:
        options = ["--json", "--each", f"--settings={self.lab}/course.conf", self.budget]
        command = [*command_for(work.root / "mdriver"), *options, *map(str, arguments)]
        work.runs.append(self.sandbox.run(command, self.in_time(self.limits), self.lab, work.root))
        return work.runs[-1]

    def cache_for_tools(self, work: WorkFolder) -> Path:
        """Puts what is built already where mlab's own builds will look, to save a second."""
        cache = work.root / "cache"
        if not cache.exists():
            folder = cache / "malloclab" / digest(str(self.lab.resolve()))
            objects = driver_objects(*self.make_options).relative_to(cache_folder())
            copy_folder(self.lab / "build/driver", folder / objects)
            spec = Spec("", f"{work.source.resolve()}/mm.c", self.knobs)
            out = folder / build_folder(spec).name
            out.mkdir()
            for product in filter(Path.exists, (work.root / "build", work.root / "mdriver")):
                product.rename(out / product.name)
        return cache

    def tool_limits(self, seconds: float = math.inf) -> Limits:
        seconds, memory = min(seconds, self.limits.seconds), min(TOOL_MEMORY, self.limits.memory)
        return self.in_time(Limits(seconds, memory, TOOL_PROCESSES))

    def run_tool(
        self, work: WorkFolder, tool: str, options: Sequence[str], limits: Limits
    ) -> Finished:
        """A command of mlab on the submission. It can write, so no driver's run comes after it."""
        python, tools = self.sandbox.python(), self.lab / "tools"
        # A run cannot write to the lab, so each student's would compile mlab again.
        if not (self.has_deadline or (tools / "malloclab/__pycache__").exists()):
            processes.run([python, "-I", "-m", "compileall", "-q", tools])
        command = [python, "-Xutf8", f"{tools}/mlab", tool, "mm.c", *options]
        variables = {"XDG_CACHE_HOME": str(self.cache_for_tools(work))}
        done = self.sandbox.run(command, limits, self.lab, work.root, True, variables, work.source)
        work.runs.append(done)
        return done
