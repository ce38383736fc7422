"""Keeps a run within its limits of time, memory, processes and output.

They are kept by watching, because the kernel's own limits do not bind root, and would count the
heap's reserved address space as memory.
"""

from __future__ import annotations

import os
import selectors
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

WATCH_EVERY_SECONDS = 0.05

# A report is written by our own programs, and is long when there are many traces.
REPORT_BYTES_MAX = 16 << 20


class Limits(NamedTuple):
    seconds: float
    memory: int  # bytes resident, in all of its processes
    processes: int
    output: int  # bytes


class Usage(NamedTuple):
    processes: list[int]
    memory: int


def usage_of(leader: int) -> Usage:
    """Of the processes in the leader's session, and all that descend from them."""
    children: dict[int, list[int]] = {}
    resident: dict[int, int] = {}
    family = {leader}
    for name in filter(str.isdigit, os.listdir("/proc") if os.path.isdir("/proc") else ()):
        with suppress(OSError, IndexError):
            fields = Path("/proc", name, "stat").read_bytes().rpartition(b")")[2].split()
            resident[int(name)] = int(fields[21]) * os.sysconf("SC_PAGESIZE")
            children.setdefault(int(fields[1]), []).append(int(name))
            if int(fields[3]) == leader:
                family.add(int(name))
    pending = list(family)
    while pending:
        found = set(children.get(pending.pop(), ())) - family
        family |= found
        pending += found
    return Usage(sorted(family), sum(resident.get(pid, 0) for pid in family))


def broken_limit(limits: Limits, seconds: float, usage: Usage) -> str:
    if len(usage.processes) > limits.processes:
        return "it forks: it started more processes than the limit allows"
    if usage.memory > limits.memory:
        return f"it used more than the limit of {limits.memory >> 20} MiB of memory"
    if seconds > limits.seconds:
        return f"it ran past the time limit of {limits.seconds:g} seconds"
    return ""


def supervise(
    leader: int, stdout: int, stderr: int, limits: Limits, stopping: threading.Event
) -> tuple[bytes, bytes, str]:
    """Reads both streams until the leader ends or breaks a limit, and says which it broke."""
    output = {stdout: bytearray(), stderr: bytearray()}
    start = watched = time.monotonic()
    broke = ""
    with selectors.DefaultSelector() as selector:
        for stream in output:
            selector.register(stream, selectors.EVENT_READ)
        while not broke:
            if stopping.is_set():
                raise KeyboardInterrupt
            # Not reaped yet, so that its id stays ours until its group has been killed.
            ended = os.waitid(os.P_PID, leader, os.WEXITED | os.WNOHANG | os.WNOWAIT)
            ready = selector.select(
                WATCH_EVERY_SECONDS if selector.get_map() and not ended else 0.002
            )
            if ended and not ready:
                break
            for key, _ in ready:
                chunk = os.read(key.fd, 65536)
                output[key.fd].extend(chunk)
                if not chunk:
                    selector.unregister(key.fd)
            if len(output[stderr]) > limits.output or len(output[stdout]) > REPORT_BYTES_MAX:
                broke = f"it printed more than the limit of {limits.output >> 10} KiB of output"
            elif time.monotonic() > watched + WATCH_EVERY_SECONDS:
                watched = time.monotonic()
                broke = broken_limit(limits, watched - start, usage_of(leader))
    return bytes(output[stdout]), bytes(output[stderr]), broke


def kill_family(leader: int) -> None:
    for pid in (-leader, *usage_of(leader).processes):
        with suppress(ProcessLookupError, PermissionError):
            os.kill(pid, signal.SIGKILL)


def memory_of_container() -> int | None:
    """The tightest limit of this process's control group and those above it, in version 1 or 2."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text("utf-8", "replace").splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    limits.append(
                        int(Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_bytes())
                    )
    return min(limits, default=None)
