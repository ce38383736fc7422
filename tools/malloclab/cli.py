"""Finds the command, parses its arguments, and turns errors into one line."""

from __future__ import annotations

import argparse
import errno
import importlib
import io
import os
import pkgutil
import re
import signal
import sys
import textwrap
from types import ModuleType
from typing import NoReturn

from . import ROOT, LabError, MachineError, commands
from .base.text import visible
from .base.writing import checked_output
from .running import processes, settings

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


def version() -> str:
    found = re.search(r'MALLOCLAB_VERSION "(.*)"', (ROOT / "config.h").read_text("utf-8"))
    return found.group(1) if found else "unknown"


def installed() -> list[str]:
    """A handout has only the students' commands."""
    return [found.name for found in pkgutil.iter_modules(commands.__path__)]


def module_of(name: str) -> tuple[ModuleType, str, str]:
    """The command's module, its summary, and the rest of its help."""
    module = importlib.import_module(f"{commands.__name__}.{name}")
    summary, _, details = (module.__doc__ or "").partition("\n\n")
    return module, summary, details


def overview() -> str:
    present = installed()
    parts = ["Tools of the malloc lab. Each command has --help."]
    for heading, names in GROUPS.items():
        lines = [
            textwrap.fill(f"  {name:11}{module_of(name)[1]}", 79, subsequent_indent=" " * 13)
            for name in names
            if name in present
        ]
        if lines:
            parts.append("\n".join([f"{heading}:", *lines]))
    return "\n\n".join(parts)


def make_parser(wanted: str | None) -> Parser:
    """Only the wanted command is loaded, because loading all takes longer than some run."""
    present = installed()
    parser = Parser(
        prog="mlab",
        usage="mlab COMMAND [arguments]",
        description=None if wanted in present else overview(),
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mlab (malloclab) {version()}")
    choices = parser.add_subparsers(
        prog="mlab", metavar="COMMAND", required=True, help=argparse.SUPPRESS
    )
    for name in present:
        command = choices.add_parser(name, formatter_class=argparse.RawDescriptionHelpFormatter)
        if name == wanted:
            module, command.description, command.epilog = module_of(name)
            command.set_defaults(run=module.run, takes_rest=False)
            module.configure(command)
            settings.add_option(command)
    return parser


def dispatch(argv: list[str]) -> int:
    """What follows `--` belongs to another program, and reaches the command as `args.rest`."""
    cut = argv.index("--") if "--" in argv else len(argv)
    args = make_parser(argv[0] if argv else None).parse_args(argv[:cut])
    args.rest = argv[cut + 1 :]
    if args.rest and not args.takes_rest:
        raise LabError(f"{argv[0]} takes nothing after `--`")
    with checked_output(argv[0], args), settings.in_force(args):
        status: int = args.run(args)
    sys.stdout.flush()
    return status


def interrupt(number: int, frame: object) -> NoReturn:
    processes.stop_all()  # or a thread that waits for one would keep us
    raise KeyboardInterrupt


def main(argv: list[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, interrupt)  # so that drafts and child processes are cleaned up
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
