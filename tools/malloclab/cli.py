"""Finds the command, parses its arguments, and turns errors into one line."""

import argparse
import errno
import gc
import importlib
import io
import os
import signal
import sys
import textwrap
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from . import ROOT, LabError, MachineError, commands
from .base import writing
from .base.text import visible
from .running import cache, processes, settings

GROUPS = {
    "for students, to get an allocator right": ("run", "explain", "shrink", "view", "checker"),
    "for students, to compare policies": ("compare", "gen", "record", "stats", "bench"),
    "for instructors": ("calibrate", "handout", "grade", "package", "quiz"),
}

EPILOG = """\
A SPEC is a C file, a lab's folder or a name from `make list`. Knobs follow
after colons, and commas sweep: for a file with those two knobs,
mm.c:FIT=first,best:CHUNK=0,4096 is four allocators.

example:
  mlab run mm.c -- -c traces/short-fits.rep"""

# These errors of the system are the machine's failures. The others come from a wrong call.
MACHINE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.ENOMEM, errno.EIO, errno.EMFILE, errno.EAGAIN)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise LabError(f"{message} (see `{self.prog} --help`)")


def installed() -> list[str]:
    """A handout has only the students' commands."""
    return sorted(path.stem for path in Path(commands.__path__[0]).glob("[a-z]*.py"))


def module_of(name: str) -> tuple[ModuleType, str, str]:
    """The command's module, its summary, and the rest of its help."""
    module = importlib.import_module(f"{commands.__name__}.{name}")
    summary, _, details = (module.__doc__ or "").partition("\n\n")
    return module, summary, details


def overview() -> str:
    lines = ["Tools of the malloc lab. Each command has --help."]
    for heading, names in GROUPS.items():
        if present := [name for name in names if name in installed()]:
            lines += ["", f"{heading}:"]
        for name in present:
            line = f"  {name:11}{module_of(name)[1]}"
            lines.append(textwrap.fill(line, 79, subsequent_indent=" " * 13))
    return "\n".join(lines)


def dispatch(argv: list[str]) -> int:
    """Only the wanted command is loaded, because loading all takes longer than some run.

    What follows `--` belongs to another program, and reaches the command as `args.rest`.
    """
    as_written = argparse.RawDescriptionHelpFormatter
    if not argv or argv[0] not in installed():
        parser = Parser("mlab", "mlab COMMAND [arguments]", overview(), EPILOG, [], as_written)
        version = (ROOT / "config.h").read_text("utf-8").split("MALLOCLAB_VERSION")[1].split('"')[1]
        parser.add_argument("--version", action="version", version=f"mlab (malloclab) {version}")
        parser.add_argument("COMMAND", choices=installed(), help=argparse.SUPPRESS)
        parser.parse_args(argv[:1])  # which prints the help, the version or an error, and ends
    module, summary, details = module_of(argv[0])
    parser = Parser(f"mlab {argv[0]}", None, summary, details, [], as_written)
    parser.set_defaults(takes_rest=False)
    module.configure(parser)
    about = "a course's settings: a file like course.example.conf, or the course's own lab folder"
    parser.add_argument("--settings", metavar="PATH", type=Path, help=about)
    cut = argv.index("--") if "--" in argv else len(argv)
    args = parser.parse_args(argv[1:cut], argparse.Namespace(rest=argv[cut + 1 :]))
    if args.rest and not args.takes_rest:
        raise LabError(f"{argv[0]} takes nothing after `--`")
    try:
        writing.declare_output(argv[0], args)
        args.settings = settings.choose(args.settings)
        status: int = module.run(args)
    finally:
        writing.current, settings.chosen = writing.Destination(), None
    sys.stdout.flush()
    return status


def interrupt(number: int, frame: object) -> NoReturn:
    cache.shelves.clear()  # so that no thread keeps an answer from work that was cut short
    processes.stop_all()  # or a thread that waits for one would keep us
    raise KeyboardInterrupt


def main(argv: list[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(20_000)  # commands make many small objects, and few cycles
    signal.signal(signal.SIGTERM, interrupt)  # so that drafts and child processes are cleaned up
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job ignores it
        signal.signal(signal.SIGINT, interrupt)
    try:
        return dispatch(argv)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except KeyboardInterrupt:
        print("mlab: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except LabError as error:
        message, machine_failed = str(error), isinstance(error, MachineError)
    except MemoryError:
        message, machine_failed = "the machine ran out of memory", True
    except OSError as error:
        path = error.filename2 or error.filename  # of a copy or a move, the target
        message = f"{path}: {error.strerror}" if path else str(error)
        machine_failed = error.errno in MACHINE_ERRORS
    print(f"mlab: {visible(message)}", file=sys.stderr)
    return MachineError.EXIT_STATUS if machine_failed else 2
