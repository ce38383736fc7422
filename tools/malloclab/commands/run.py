"""Build an allocator and run mdriver on it.

Options after -- go to mdriver. The build is cached, outside the source's folder. If SPEC is
another course's lab folder, its allocator is run with that course's limits and traces. A SPEC
such as mm.c@HEAD names what git has at that revision.

examples:
  mlab run mm.c -- -V traces/short-fits.rep
  mlab run mm.c:DEBUG=1 -- -D -c traces/short-realloc.rep
"""

from __future__ import annotations

import argparse
import signal
from collections.abc import Sequence
from pathlib import Path

from ..base.text import note
from ..running import processes
from ..running.build import CompileError, build_or_explain, trace_reader
from ..running.driver import as_argument, names_traces, settings_under
from ..running.hints import passing_variant, variant_line
from ..running.machine import command_for, warn_if_emulated
from ..running.spec import Spec, expand, is_allocator_name, traces_for


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name, a C file or a folder, with knobs")
    parser.set_defaults(takes_rest=True)


def say_if_knobs_would_help(spec: Spec, reader: Path, options: Sequence[str]) -> None:
    """Of the options, only the limits are repeated: others write files, or wait for a debugger."""
    settings = {} if is_allocator_name(spec.allocator) else settings_under(reader, options)
    if not settings or any(option.startswith("--set") for option in options):
        return
    is_limited = any(option.startswith("--heap") for option in options)
    limit = [f"--heap-limit={settings['heap_limit']}"] if is_limited else []
    if variant := passing_variant(spec, settings["traces"], limit):
        note(variant_line(spec, variant, "run"))


def prepare(spec: Spec, options: Sequence[str], traces: Sequence[Path]) -> list[str]:
    """Builds it, says what the user should know first, and returns the command."""
    try:
        mdriver = build_or_explain(spec)
    except CompileError as error:
        if error.is_static_assertion:
            say_if_knobs_would_help(spec, trace_reader(), options)
        raise
    if traces and not names_traces(mdriver, options):
        options = [*map(as_argument, traces), *options]
    say_if_knobs_would_help(spec, mdriver, options)
    warn_if_emulated(mdriver)
    return [*command_for(mdriver), *options]


def run(args: argparse.Namespace) -> int:
    specs = expand(args.spec)
    commands = [prepare(spec, args.rest, traces_for(specs)) for spec in specs]
    if len(commands) == 1:
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        processes.become(commands[0])
    finished = [processes.run(command, stdout=None, stderr=None) for command in commands]
    return max(abs(done.returncode) for done in finished)
