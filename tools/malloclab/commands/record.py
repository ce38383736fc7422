"""Record the heap calls of a program as a trace.

Each process is recorded separately. FILE gets the one with the most calls: for `cc`, that is the
real compiler. The program's input, output and exit status pass through.
--from converts a log of glibc's mtrace, or of `valgrind --trace-malloc=yes`, and runs nothing.

example:
  mlab record -o sort.rep -- sort mm.c
"""

from __future__ import annotations

import argparse
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import TextIO

from .. import LabError
from ..base import arguments, writing
from ..base.files import new_file, require_program
from ..base.text import note
from ..running.build import recorder_library
from ..running.machine import require_linux
from ..traces.logs import LogReader
from ..traces.recording import ProcessLog, convert, read_logs
from ..traces.trace import writing_trace

OPS_MAX = 25_000_000  # with --plain's frees, still within what mdriver reads
OTHERS_SHOWN = 5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "mlab record [options] -o FILE (-- COMMAND... | --from LOG)"
    add = parser.add_argument
    writing.add_output(parser, writing.TRACE, "the trace")
    add(
        "--from",
        dest="log",
        metavar="LOG",
        type=Path,
        help="convert this log (- is standard input)",
    )
    add(
        "--max-ops",
        metavar="N",
        type=arguments.count,
        default=1_000_000,
        help="keep the first N calls of a process (default: 1000000)",
    )
    add("--process", metavar="NAME", help="choose among the processes with this name")
    add("--all", action="store_true", help="write the other processes too, beside FILE")
    add(
        "--plain",
        action="store_true",
        help="for the 2002 lab: write only a, r and f, no NULL or size 0, and free all at the end",
    )
    add("--no-comments", action="store_true", help="write no comments, for older drivers")
    parser.set_defaults(takes_rest=True)


def require_recordable(command: list[str]) -> None:
    require_linux("recording a program")
    if not command:
        raise LabError("give the command after --, as in: mlab record -o ls.rep -- ls -l")
    if (program := shutil.which(command[0])) is None:
        raise LabError(f"{command[0]}: there is no such program")
    # Nothing can be preloaded into a program that names no loader.
    readelf = require_program("readelf", "to record a program", "binutils")
    listing = subprocess.run([readelf, "-lW", os.path.abspath(program)], capture_output=True)
    if b" LOAD " in listing.stdout and b" INTERP " not in listing.stdout:
        raise LabError(f"{command[0]} is statically linked; to record it, link it dynamically")


def run_program(command: list[str], folder: Path, cap: int) -> int:
    """The exit status, as a shell gives it. Signals are the program's to act on."""
    preload = f"{recorder_library()} {os.environ.get('LD_PRELOAD', '')}".strip()
    settings = {"MLAB_RECORD_FOLDER": os.path.abspath(folder), "MLAB_RECORD_CAP": str(cap)}
    environment = {**os.environ, **settings, "LD_PRELOAD": preload}
    process = subprocess.Popen(command, env=environment, close_fds=False)

    def pass_on(number: int, frame: object) -> None:
        # A terminal sends Ctrl-C to the program as well.
        if number != signal.SIGINT or not os.isatty(0):
            process.send_signal(number)

    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = [signal.signal(number, pass_on) for number in numbers]
    status = process.wait()
    for number, handler in zip(numbers, before):
        signal.signal(number, handler)
    return status if status >= 0 else 128 - status


def write_log(out: TextIO, path: Path, log: ProcessLog, args: argparse.Namespace) -> None:
    options = ["--max-ops", str(args.max_ops), *(["--plain"] if args.plain else [])]
    options += ["--process", args.process] if args.process else []
    source = ["--from", args.log.name] if args.log else ["--", *args.rest]
    extent = f"the first {log.kept} of {log.seen}" if log.seen > log.kept else f"all {log.kept}"
    comments = [
        shlex.join(["mlab", "record", *options, "-o", args.output.name, *source])[:4000],
        f"{extent} heap calls of {log.program}",
    ]
    with writing_trace(out, 1, [] if args.no_comments else comments) as writer:
        strays = convert(log, writer, args.plain)
    if strays and args.log:
        note(
            f"warning: {path}: frees of blocks that are not live are left out ({strays} in all):"
            " the log may have begun late, or the program may have forked or freed a block twice"
        )
    note(f"mlab: wrote {path}: {comments[1]}")


def choose(logs: list[ProcessLog], name: str | None, status: int) -> ProcessLog:
    """The process with the most calls. If there is none, exits with the program's `status`."""
    if named := [log for log in logs if name in (None, log.program)]:
        return max(named, key=lambda log: log.seen)
    if names := ", ".join(sorted({log.program for log in logs})):
        problem = f"no process was called {name}; there were: {names}"
    else:
        problem = "nothing was recorded: the program never called the C library's malloc, or is"
        problem += " static or setuid"
    note(f"mlab: {problem}")
    raise SystemExit(status or 2)


def handle_others(others: list[ProcessLog], args: argparse.Namespace) -> None:
    if args.all:
        # The user did not name these files, so the rule for a folder protects them.
        folder, stem = args.output.parent, args.output.stem
        with writing.new_files_in(folder, keep=("",)) as draft:
            for number, log in enumerate(others, 1):
                name = f"{stem}.{number}." + re.sub(r"[^\w+-]", "_", log.program) + ".rep"
                with new_file(draft / name) as out:
                    write_log(out, folder / name, log, args)
    elif others:
        busiest = sorted(others, key=lambda log: -log.seen)[:OTHERS_SHOWN]
        names = ", ".join(f"{log.program} ({log.seen})" for log in busiest)
        note(f"mlab: other processes ({len(others)}): {names}; see --process and --all")


def run(args: argparse.Namespace) -> int:
    if args.max_ops > OPS_MAX:
        raise LabError(f"--max-ops can be at most {OPS_MAX}")
    if args.log and args.rest:
        raise LabError("give --from or a command after --, not both")
    with tempfile.TemporaryDirectory() as folder:
        with new_file(args.output) as out:
            if args.log:
                status, logs = 0, LogReader(args.log, Path(folder), args.max_ops).read()
            else:
                require_recordable(args.rest)
                status = run_program(args.rest, Path(folder), args.max_ops)
                logs = read_logs(Path(folder))
            chosen = choose(logs, args.process, status)
            write_log(out, args.output, chosen, args)
        handle_others([log for log in logs if log is not chosen], args)
    return status
