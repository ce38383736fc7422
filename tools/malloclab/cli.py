"""Finds the command, parses its arguments, and turns errors into one line."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import pkgutil
import re
import signal
import sys
from typing import NoReturn

from . import ROOT, LabError, commands
from .base.text import visible


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise LabError(f"{message} (see `{self.prog} --help`)")


def version() -> str:
    found = re.search(r'MALLOCLAB_VERSION "(.*)"', (ROOT / "config.h").read_text("utf-8"))
    return found.group(1) if found else "unknown"


def make_parser() -> Parser:
    parser = Parser(
        prog="mlab",
        description="Tools of the malloc lab.",
        epilog=(
            "A SPEC is an allocator's name or a C file, with knobs; commas sweep:\n"
            "explicit:FIT=first,best:ORDER=lifo,address is four allocators.\n\n"
            "example:\n  mlab run mm.c -- -V"
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mlab (malloclab) {version()}")
    choices = parser.add_subparsers(metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        summary, _, details = (module.__doc__ or "").partition("\n\n")
        command = choices.add_parser(
            found.name,
            help=summary,
            description=summary,
            epilog=details,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.set_defaults(run=module.run, takes_rest=False)
        module.configure(command)
    return parser


def dispatch(argv: list[str]) -> int:
    """What follows `--` belongs to another program, and reaches the command as `args.rest`."""
    cut = argv.index("--") if "--" in argv else len(argv)
    args = make_parser().parse_args(argv[:cut])
    args.rest = argv[cut + 1 :]
    if args.rest and not args.takes_rest:
        raise LabError(f"{argv[0]} takes nothing after `--`")
    status: int = args.run(args)
    sys.stdout.flush()
    return status


def interrupt(number: int, frame: object) -> NoReturn:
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
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    print(f"mlab: {visible(message)}", file=sys.stderr)
    return 2
