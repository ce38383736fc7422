"""Build an allocator and run mdriver on it.

Options after -- go to mdriver. The build is cached, outside the source's folder. If SPEC is
another course's lab folder, its allocator is run with that course's limits and traces.

examples:
  mlab run explicit:FIT=best -- -V
  mlab run ~/malloclab-handout
"""

from __future__ import annotations

import argparse
import os
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

from ..base.text import note
from ..running.build import CompileError, build, build_or_explain, say_what_was_found, trace_reader
from ..running.driver import as_argument, names_traces, settings_under
from ..running.hints import passing_variant, variant_line
from ..running.machine import command_for, warn_if_emulated
from ..running.spec import Spec, expand, is_allocator_name, traces_for


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name, a C file or a folder, with knobs")
    parser.set_defaults(takes_rest=True)


def say_if_knobs_would_help(spec: Spec, mdriver: Path, options: Sequence[str]) -> None:
    if is_allocator_name(spec.allocator):
        return
    settings = settings_under(mdriver, options)
    is_limited = any(option.startswith(("--heap", "--settings")) for option in options)
    if settings:
        limit = [f"--heap-limit={settings['heap_limit']}"] if is_limited else []
        if variant := passing_variant(spec, settings["traces"], limit):
            note(variant_line(spec, variant, "run"))


def prepare(spec: Spec, options: Sequence[str], traces: Sequence[Path]) -> list[str]:
    """Builds it, says what the user should know first, and returns the command."""
    try:
        reader = build(spec)
    except CompileError:
        reader = trace_reader()
    say_what_was_found(spec)
    if traces and not names_traces(reader, options):
        options = [*map(as_argument, traces), *options]
    say_if_knobs_would_help(spec, reader, options)
    mdriver = build_or_explain(spec)
    warn_if_emulated(mdriver)
    return [*command_for(mdriver), *options]


def run(args: argparse.Namespace) -> int:
    specs = expand(args.spec)
    commands = [prepare(spec, args.rest, traces_for(specs)) for spec in specs]
    if len(commands) == 1:
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        os.execv(commands[0][0], commands[0])
    return max(abs(subprocess.run(command).returncode) for command in commands)
