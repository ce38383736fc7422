"""Starts the programs that hold an allocator. None outlives mlab, or fills its memory."""

from __future__ import annotations

import atexit
import os
import selectors
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from .clock import awake_time

# Of more output than this, the start and the end are kept. An allocator prints to the driver's
# standard error. Standard output is a report, which is long when there are many traces.
MESSAGE_BYTES_MAX = 1 << 20
REPORT_BYTES_MAX = 64 << 20
LEFT_OUT = b"\n[output left out]\n"

# How long a program has to end its own children, before it is killed.
GRACE_SECONDS = 2

# No code of ours runs after SIGKILL, but the kernel closes our pipes. This shell is sent the ids of
# the running programs whenever they change, and ends those of the last line when its pipe closes.
GUARD_SCRIPT = f"""
while read -r ids; do last=$ids; done
[ -z "$last" ] || {{ kill $last; sleep {GRACE_SECONDS}; kill -KILL $last; }}
"""


class Guard:
    """Knows the programs that are running, and has them ended however mlab ends."""

    def __init__(self) -> None:
        self.lock = threading.RLock()  # a signal's handler may interrupt its holder
        self.running: set[subprocess.Popen[bytes]] = set()
        self.stopped: set[subprocess.Popen[bytes]] = set()
        self.shell: subprocess.Popen[bytes] | None = None

    def start(self, command: Sequence[str | Path], **options: Any) -> subprocess.Popen[bytes]:
        """subprocess.Popen, for a program that is talked to. Call `finish` afterwards."""
        with self.lock:
            self.shell = self.shell or subprocess.Popen(
                ["/bin/sh", "-c", GUARD_SCRIPT],
                bufsize=0,
                cwd="/",
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            process = subprocess.Popen(command, **options)
            self.running.add(process)
            self.tell_shell()
        return process

    def tell_shell(self) -> None:
        with self.lock, suppress(BrokenPipeError):
            self.running = {process for process in self.running if process.returncode is None}
            if self.shell and self.shell.stdin:
                ids = " ".join(str(process.pid) for process in self.running)
                self.shell.stdin.write(f"{ids}\n".encode())

    def stop_all(self) -> None:
        """For an interrupt: each `run`, in whichever thread, then raises KeyboardInterrupt."""
        with self.lock:
            self.stopped |= self.running
            for process in self.stopped:
                process.terminate()

    def close(self) -> None:
        with self.lock:
            self.tell_shell()
            if self.shell:
                self.shell.communicate()
            self.shell = None


GUARD = Guard()
atexit.register(GUARD.close)
start, stop_all = GUARD.start, GUARD.stop_all


def finish(process: subprocess.Popen[bytes]) -> None:
    """Ends it if it still runs, and closes its pipes."""
    process.terminate()
    try:
        process.wait(GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    for pipe in filter(None, (process.stdin, process.stdout, process.stderr)):
        with suppress(BrokenPipeError):
            pipe.close()
    GUARD.tell_shell()


@contextmanager
def started(command: Sequence[str | Path], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    process = start(command, **options)
    try:
        yield process
    finally:
        finish(process)


class Capture:
    """The start and the end of a stream."""

    def __init__(self, limit: int) -> None:
        self.half = limit // 2
        self.head, self.tail = bytearray(), bytearray()
        self.is_cut = False

    def add(self, chunk: bytes) -> None:
        (self.head if len(self.head) < self.half else self.tail).extend(chunk)
        if len(self.tail) > self.half:
            del self.tail[: -self.half]
            self.is_cut = True

    def value(self) -> bytes:
        return b"".join([self.head, LEFT_OUT if self.is_cut else b"", self.tail])


def read_to_end(
    process: subprocess.Popen[bytes], pipes: Mapping[IO[bytes], Capture], seconds: float | None
) -> bool:
    """Reads until the program has ended. False if the time ran out."""
    deadline = None if seconds is None else awake_time() + seconds
    with selectors.DefaultSelector() as selector:
        for pipe, capture in pipes.items():
            selector.register(pipe, selectors.EVENT_READ, capture)
        while selector.get_map() or process.returncode is None:
            left = None if deadline is None else deadline - awake_time()
            if left is not None and left <= 0:
                return False
            if not selector.get_map():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(left)
                continue
            for key, _ in selector.select(left):
                if chunk := os.read(key.fd, 1 << 16):
                    key.data.add(chunk)
                else:
                    selector.unregister(key.fd)
    return True


def run(
    command: Sequence[str | Path], timeout: float | None = None, **options: Any
) -> subprocess.CompletedProcess[bytes]:
    """subprocess.run with capture_output, in bytes. For input, give a file as `stdin`."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    out, errors = Capture(REPORT_BYTES_MAX), Capture(MESSAGE_BYTES_MAX)
    with started(command, **options) as process:
        streams = ((process.stdout, out), (process.stderr, errors))
        if not read_to_end(process, {pipe: capture for pipe, capture in streams if pipe}, timeout):
            raise subprocess.TimeoutExpired(command, timeout or 0, out.value(), errors.value())
    if process in GUARD.stopped:
        raise KeyboardInterrupt
    return subprocess.CompletedProcess(command, process.returncode, out.value(), errors.value())


def become(command: Sequence[str]) -> None:
    """Replaces mlab by the program."""
    sys.stderr.flush()  # erases the status line
    GUARD.close()
    os.execv(command[0], list(command))
