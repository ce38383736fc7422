"""Starts the programs that hold an allocator. None outlives mlab, or fills its memory."""

from __future__ import annotations

import atexit
import os
import selectors
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from subprocess import PIPE, Popen
from typing import Any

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
exec >/dev/null 2>&1
while read -r ids; do last=$ids; done
[ -z "$last" ] || {{ kill $last; sleep {GRACE_SECONDS}; kill -KILL $last; }}
"""

lock = threading.RLock()  # a signal's handler may interrupt its holder
running: set[Popen[bytes]] = set()
interrupted = threading.Event()


@lru_cache(maxsize=None)
def guard() -> Popen[bytes]:
    shell = Popen(["/bin/sh", "-c", GUARD_SCRIPT], bufsize=0, stdin=PIPE, start_new_session=True)
    atexit.register(shell.communicate)
    return shell


def tell_guard() -> None:
    with lock, suppress(BrokenPipeError):
        running.difference_update([each for each in running if each.returncode is not None])
        if (pipe := guard().stdin) and not pipe.closed:
            pipe.write(f"{' '.join(str(process.pid) for process in running)}\n".encode())


def stop_if_interrupted() -> None:
    """The signal itself stops the main thread, which may then run programs to save its work."""
    if interrupted.is_set() and threading.current_thread() is not threading.main_thread():
        raise KeyboardInterrupt


def start(command: Sequence[str | Path], **options: Any) -> Popen[bytes]:
    """subprocess.Popen, for a program that is talked to. Call `finish` afterwards."""
    with lock:
        stop_if_interrupted()
        guard()
        running.add(process := Popen(command, **options))
        tell_guard()
    return process


def stop_all() -> None:
    """For an interrupt: each `run` or `start` in a worker thread then raises KeyboardInterrupt."""
    with lock:
        interrupted.set()
        for process in list(running):
            process.terminate()


def finish(process: Popen[bytes]) -> None:
    """Ends it if it still runs, and closes its pipes."""
    with suppress(BrokenPipeError), process:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(GRACE_SECONDS)
        process.kill()
    tell_guard()


@contextmanager
def started(command: Sequence[str | Path], **options: Any) -> Iterator[Popen[bytes]]:
    process = start(command, **options)
    try:
        yield process
    finally:
        finish(process)


def run(
    command: Sequence[str | Path], timeout: float | None = None, **options: Any
) -> subprocess.CompletedProcess[bytes]:
    """subprocess.run with capture_output, in bytes. For input, give a file as `stdin`."""
    out, errors = bytearray(), bytearray()
    deadline = None if timeout is None else awake_time() + timeout
    options = {"stdout": PIPE, "stderr": PIPE, **options}
    with started(command, **options) as process, selectors.DefaultSelector() as pipes:
        if process.stdout:
            pipes.register(process.stdout, selectors.EVENT_READ, (out, REPORT_BYTES_MAX))
        if process.stderr:
            pipes.register(process.stderr, selectors.EVENT_READ, (errors, MESSAGE_BYTES_MAX))
        while pipes.get_map() or process.returncode is None:
            left = None if deadline is None else deadline - awake_time()
            if left is not None and left <= 0:
                raise subprocess.TimeoutExpired(command, timeout or 0, bytes(out), bytes(errors))
            if not pipes.get_map():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(left)
                continue
            for key, _ in pipes.select(left):
                kept, limit = key.data
                kept += (chunk := os.read(key.fd, 1 << 16))
                if not chunk:
                    pipes.unregister(key.fd)
                elif len(kept) > limit * 9 // 8:  # not at each chunk, because this moves the end
                    kept[limit // 2 : -limit // 2] = LEFT_OUT
    stop_if_interrupted()
    return subprocess.CompletedProcess(command, process.returncode, bytes(out), bytes(errors))


def become(command: Sequence[str]) -> None:
    """Replaces mlab by the program."""
    sys.stderr.flush()  # erases the status line
    guard().communicate()
    os.execv(command[0], list(command))
