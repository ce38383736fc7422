"""Keeps a run within its limits of time, memory, processes and output.

They are kept by watching, because the kernel's own limits do not bind root, and would count the
heap's reserved address space as memory.
"""

from __future__ import annotations

import math
import os
import re
import selectors
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from .. import MachineError
from ..running.clock import awake_time

PROC, GROUPS = Path("/proc"), Path("/sys/fs/cgroup")
WATCH_EVERY_SECONDS = 0.05

# Of the time that a run waits for a core, only this share counts, so that every run ends.
WAITING_SHARE = 0.05

TURN_SECONDS_MAX = 1  # a slow allocator must not hold up the class

# A report is written by our own programs, and is long when there are many traces.
REPORT_BYTES_MAX = 16 << 20

stopping = threading.Event()  # ends the runs of all threads
timing = threading.Lock()  # held for the one driver that may time a trace


class Limits(NamedTuple):
    """The defaults are those of `mlab grade` for running the traces."""

    seconds: float = 300  # in which it could run: neither a pause nor a wait for a core counts
    memory: int = 2 << 30  # bytes resident, in all of its processes
    processes: int = 3  # the driver, and a trace's process or else addr2line and its shell
    output: int = 1 << 20  # bytes
    deadline: float = math.inf  # a service's, by time.monotonic(), which does not wait for us
    takes_turns: bool = False  # it is a driver with --turns


class Finished(NamedTuple):
    status: int
    stdout: bytes
    stderr: bytes
    broke: str  # the limit that it broke, in words; empty if none
    seconds: float = 0
    memory: int = 0  # the most that was seen

    @property
    def was_killed(self) -> bool:
        """By a signal, which bubblewrap passes on as a shell does."""
        return self.status < 0 or self.status > 128


class ProcessState(NamedTuple):
    id: int
    parent: int
    session: int
    kib: int  # resident
    cpu_seconds: float = 0  # with those of its children that have ended
    wants_core: bool = False


def all_processes(skipped: set[int]) -> Iterator[ProcessState]:
    """Without /proc, as on macOS, `ps` says less, and gives the group in place of the session."""
    if not (PROC / "self/stat").exists():
        listing = subprocess.check_output(["ps", "-A", "-opid=", "-oppid=", "-opgid=", "-orss="])
        for line in listing.splitlines():
            process, parent, group, kib = map(int, line.split())
            yield ProcessState(process, parent, group, kib)
        return
    present = {int(name) for name in os.listdir(PROC) if name.isdigit()}
    skipped &= present  # a new process may get the id of one that has ended
    for process in present - skipped:
        with suppress(OSError, IndexError), open(f"{PROC}/{process}/stat", "rb", 0) as file:
            fields = file.read().rpartition(b")")[2].split()
            kib = int(fields[21]) * os.sysconf("SC_PAGESIZE") >> 10
            cpu = sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
            yield ProcessState(process, int(fields[1]), int(fields[3]), kib, cpu, fields[0] == b"R")


class Usage:
    """What one run has used so far."""

    def __init__(self, leader: int) -> None:
        self.leader, self.looked_at = leader, awake_time()
        self.seconds = self.cpu_seconds = 0.0
        self.memory = self.processes = 0
        self.strangers: set[int] = set()  # reading only the others keeps a look cheap

    def family(self) -> list[ProcessState]:
        """The processes in the leader's session, and all that descend from them."""
        processes = list(all_processes(self.strangers))
        family: dict[int, ProcessState] = {}
        found = [one for one in processes if one.session == self.leader]
        while found:
            family.update({one.id: one for one in found})
            found = [one for one in processes if one.parent in family and one.id not in family]
        self.strangers.update(one.id for one in processes if one.id not in family)
        return list(family.values())

    def look(self, is_waiting: bool = False) -> None:
        family, now = self.family(), awake_time()
        passed, cpu_seconds = now - self.looked_at, sum(one.cpu_seconds for one in family)
        if any(one.wants_core for one in family):
            passed = min(passed, max(cpu_seconds - self.cpu_seconds, WAITING_SHARE * passed))
        self.seconds += 0 if is_waiting else passed
        self.looked_at, self.cpu_seconds, self.processes = now, cpu_seconds, len(family)
        self.memory = max(self.memory, sum(one.kib for one in family) << 10)

    def broken_limit(self, limits: Limits) -> str:
        if self.processes > limits.processes:
            return "it forks: it started more processes than the limit allows"
        if self.memory > limits.memory:
            return f"it used more than the limit of {limits.memory >> 20} MiB of memory"
        if self.seconds > limits.seconds or time.monotonic() > limits.deadline:
            return f"it ran past the time limit of {limits.seconds:g} seconds"
        return ""


class Turn:
    """A driver asks to time a trace with an empty line. Its next line ends the turn."""

    asked_at = 0  # in its output
    ends_at = math.inf  # until it has the turn

    def end(self) -> None:
        if self.ends_at < math.inf:
            self.ends_at = math.inf
            timing.release()

    def must_wait(self, output: bytearray, connection: int) -> bool:
        is_new = len(output) > self.asked_at
        if is_new or awake_time() > self.ends_at:
            self.end()
        is_asking = is_new and output[-2:] in (b"\n", b"\n\n")
        if is_asking and timing.acquire(timeout=WATCH_EVERY_SECONDS):
            self.asked_at, self.ends_at = len(output), awake_time() + TURN_SECONDS_MAX
            with suppress(ConnectionError):
                os.write(connection, b"\n")
        return is_asking and self.asked_at < len(output)


def supervise(leader: subprocess.Popen[bytes], stdout: int, limits: Limits) -> Finished:
    """Reads its output until it ends or breaks a limit. Then it kills all that it started.

    Raises MachineError if the machine ran out of memory although the run kept to its limits.
    """
    assert leader.stderr
    report, messages = bytearray(), bytearray()
    usage, turn, broke, kills = Usage(leader.pid), Turn(), "", kills_for_memory()
    selector = selectors.DefaultSelector()
    try:
        selector.register(stdout, selectors.EVENT_READ, report)
        selector.register(leader.stderr, selectors.EVENT_READ, messages)
        while not broke:
            if stopping.is_set():
                raise KeyboardInterrupt
            has_ended = leader.poll() is not None
            is_waiting = limits.takes_turns and turn.must_wait(report, stdout)
            is_talking = selector.get_map() and not has_ended and not is_waiting
            ready = selector.select(WATCH_EVERY_SECONDS if is_talking else 0.002)
            if has_ended and not ready:
                break
            for key, _ in ready:
                chunk = b""
                with suppress(ConnectionResetError):  # it ended before it took its turn
                    chunk = os.read(key.fd, 65536)
                key.data.extend(chunk)
                if not chunk:
                    selector.unregister(key.fd)
            if len(messages) > limits.output or len(report) > REPORT_BYTES_MAX:
                broke = f"it printed more than the limit of {limits.output >> 10} KiB of output"
            elif awake_time() > usage.looked_at + WATCH_EVERY_SECONDS:
                usage.look(is_waiting)
                broke = usage.broken_limit(limits)
    finally:
        turn.end()
        selector.close()
        for process in (-leader.pid, *(one.id for one in usage.family())):
            with suppress(ProcessLookupError, PermissionError):
                os.kill(process, signal.SIGKILL)
    if not broke and kills_for_memory() > kills:
        raise MachineError("the machine ran out of memory")
    streams = bytes(report), bytes(messages)
    return Finished(leader.wait(), *streams, broke, usage.seconds, usage.memory)


@contextmanager
def workers(jobs: int) -> Iterator[ThreadPoolExecutor]:
    """An error or Ctrl-C ends the runs of all of them."""
    with ThreadPoolExecutor(jobs) as pool:
        try:
            yield pool
        except BaseException:
            stopping.set()
            pool.shutdown(cancel_futures=True)
            raise


def group_files(in_version_1: str, in_version_2: str) -> Iterator[str]:
    """The text of one file in this process's control group, and then in each group above it."""
    with suppress(OSError):
        listing = os.fsdecode((PROC / "self/cgroup").read_bytes())
        for controller, group in re.findall(r"(?m)^\d+:(memory|):/(.*)", listing):
            name = in_version_1 if controller else in_version_2
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError):
                    yield (GROUPS / controller / folder / name).read_text("ascii")


def memory_of_container() -> int | None:
    texts = group_files("memory.limit_in_bytes", "memory.max")
    return min((int(text) for text in texts if text.strip().isdigit()), default=None)


def kills_for_memory() -> int:
    """How many processes Linux has killed to free memory: in our group, or else in the machine."""
    texts = list(group_files("memory.oom_control", "memory.events"))
    with suppress(OSError):
        texts.append((PROC / "vmstat").read_text("ascii"))
    found = re.search(r"(?m)^oom_kill (\d+)", "".join(texts))
    return int(found[1]) if found else 0
