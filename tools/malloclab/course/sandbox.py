"""Runs a submission's build or driver under limits, and apart from the rest where it can.

Limits on processes and memory are kept by watching, because the kernel's own do not bind root,
and would count the heap's reserved address space as memory.
"""

from __future__ import annotations

import os
import selectors
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

WATCH_EVERY_SECONDS = 0.05
FILE_BYTES_MAX = 256 << 20
SYSTEM_FOLDERS = (
    "/usr",
    "/bin",
    "/sbin",
    "/lib",
    "/lib32",
    "/lib64",
    "/etc/alternatives",
    "/etc/ld.so.cache",
)

NO_SANDBOX_WARNING = (
    "warning: bubblewrap is missing or does not work here, so there is NO SANDBOX: the limits hold,"
    " but a submission can use the network, and read or change whatever this user can"
)

# Set on Ctrl-C, to end the runs of all threads.
stopping = threading.Event()


class Limits(NamedTuple):
    seconds: float
    memory: int  # bytes resident, in all of its processes
    processes: int
    output: int  # bytes


class Finished(NamedTuple):
    status: int
    stdout: bytes
    stderr: bytes
    broke: str  # the limit that it broke, in words; empty if none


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


def supervise(process: subprocess.Popen[bytes], limits: Limits) -> tuple[bytes, bytes, str]:
    output = {process.stdout: bytearray(), process.stderr: bytearray()}
    start = watched = time.monotonic()
    broke = ""
    with selectors.DefaultSelector() as selector:
        for pipe, kept in output.items():
            if pipe is not None:
                selector.register(pipe, selectors.EVENT_READ, kept)
        while not broke:
            if stopping.is_set():
                raise KeyboardInterrupt
            # Not reaped yet, so that its id stays ours until its group has been killed.
            ended = os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
            ready = selector.select(
                WATCH_EVERY_SECONDS if selector.get_map() and not ended else 0.002
            )
            if ended and not ready:
                break
            for key, _ in ready:
                chunk = os.read(key.fd, 65536)
                key.data.extend(chunk)
                if not chunk:
                    selector.unregister(key.fileobj)
            if (
                len(output[process.stderr]) > limits.output
                or len(output[process.stdout]) > 16 * limits.output
            ):
                broke = f"it printed more than the limit of {limits.output >> 10} KiB of output"
            elif time.monotonic() > watched + WATCH_EVERY_SECONDS:
                watched = time.monotonic()
                broke = broken_limit(limits, watched - start, usage_of(process.pid))
    return bytes(output[process.stdout]), bytes(output[process.stderr]), broke


@lru_cache(maxsize=None)
def scratch_space(bwrap: str) -> tuple[str, ...]:
    """/tmp is memory, so it gets a size where this version of bubblewrap can give one."""
    usage = subprocess.run([bwrap, "--help"], capture_output=True).stdout
    return (*(("--size", str(FILE_BYTES_MAX)) if b"--size" in usage else ()), "--tmpfs", "/tmp")


@dataclass
class Sandbox:
    bwrap: str | None
    hidden: Sequence[Path] = ()  # kept from view even if they are inside a system folder

    @classmethod
    def best_available(cls, hidden: Sequence[Path]) -> Sandbox:
        sandbox = cls(shutil.which("bwrap"), hidden)
        if (
            sandbox.bwrap
            and subprocess.run([*sandbox.walls([], None), "true"], capture_output=True).returncode
            != 0
        ):
            sandbox.bwrap = None
        return sandbox

    def walls(self, readable: Sequence[Path], writable: Path | None) -> list[str]:
        """No network, no other processes, and no files but the system's and these."""
        if not self.bwrap:
            return []
        command = [self.bwrap, "--unshare-all", "--die-with-parent", "--cap-drop", "ALL"]
        for folder in SYSTEM_FOLDERS:
            command += ["--ro-bind-try", folder, folder]
        for path in (path.resolve() for path in self.hidden):
            if path.exists() and any(path.is_relative_to(folder) for folder in SYSTEM_FOLDERS):
                command += (
                    ["--tmpfs", str(path)]
                    if path.is_dir()
                    else ["--ro-bind", "/dev/null", str(path)]
                )
        command += [
            "--proc",
            "/proc",
            "--dev",
            "/dev",
            "--remount-ro",
            "/dev",
            *scratch_space(self.bwrap),
        ]
        for path in readable:
            command += ["--ro-bind", str(path), str(path)]
        if writable:
            command += ["--bind", str(writable), str(writable)]
        return [*command, "--remount-ro", "/"]

    def run(
        self,
        command: Sequence[str],
        folder: Path,
        limits: Limits,
        readable: Sequence[Path],
        writable: Path | None = None,
    ) -> Finished:
        cpu_seconds = int(limits.seconds) + 5  # in case we are killed, and nobody watches
        limited = [
            "sh",
            "-c",
            f'ulimit -c 0; ulimit -f {FILE_BYTES_MAX // 512}; ulimit -t {cpu_seconds}; exec "$@"',
            "sh",
        ]
        walls = self.walls(readable, writable)
        with subprocess.Popen(
            [*walls, *(["--chdir", str(folder)] if walls else []), *limited, *command],
            cwd=folder,
            env={"PATH": os.environ.get("PATH", os.defpath), "LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        ) as process:
            try:
                stdout, stderr, broke = supervise(process, limits)
            finally:
                for pid in (-process.pid, *usage_of(process.pid).processes):
                    with suppress(ProcessLookupError, PermissionError):
                        os.kill(pid, signal.SIGKILL)
        return Finished(process.returncode, stdout, stderr, broke)
