"""Build an allocator and run mdriver on it.

Options after -- go to mdriver. The build is cached, outside the source's folder. If SPEC is
another course's lab folder, its allocator is run with that course's limits, traces and score.
A SPEC such as mm.c@HEAD names what git has at that revision.

examples:
  mlab run mm.c -- -V traces/short-fits.rep
  mlab run mm.c:DEBUG=1 -- -D -c traces/short-realloc.rep
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .. import LabError, debugger
from ..base import writing
from ..base.files import write_file
from ..base.text import note
from ..running import processes, settings
from ..running.build import CompileError, build_or_explain, trace_reader
from ..running.driver import as_argument, names_traces, settings_under
from ..running.hints import passing_variant, variant_line
from ..running.machine import command_for, warn_if_emulated
from ..running.spec import Spec, expand, is_allocator_name, single


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name, a C file or a folder, with knobs")
    kind = writing.OutputKind("a settings file", (".conf", ".txt"))
    writing.add_output(parser, kind, "only write the folder's settings to FILE", required=False)
    debugger.add_options(parser, "start gdb on the driver, with commands that show the heap")
    parser.set_defaults(takes_rest=True)


def say_if_knobs_would_help(spec: Spec, reader: Path, options: Sequence[str]) -> None:
    """Of the options, only the limits are repeated: others write files, or wait for a debugger."""
    shown = {} if is_allocator_name(spec.allocator) else settings_under(reader, options)
    if not shown or any(option.startswith("--set") for option in options):
        return
    is_limited = any(option.startswith("--heap") for option in options)
    limit = [f"--heap-limit={shown['heap_limit']}"] if is_limited else []
    if variant := passing_variant(spec, shown["traces"], limit):
        note(variant_line(spec, variant, "run"))


def built(spec: Spec, options: Sequence[str]) -> Path:
    try:
        return build_or_explain(spec)
    except CompileError as error:
        if error.is_static_assertion:
            say_if_knobs_would_help(spec, trace_reader(), options)
        raise


def run_one(spec: Spec, mdriver: Path, options: Sequence[str]) -> int:
    has_other_settings = settings.chosen or any(option.startswith("--set") for option in options)
    if has_other_settings and spec.folder and not names_traces(mdriver, options):
        options = [*map(as_argument, spec.folder.traces), *options]
    warn_if_emulated(mdriver)
    command = [*command_for(mdriver), *options]
    status = processes.run(command, stdout=None, stderr=None, close_fds=False).returncode
    if status == 1:
        say_if_knobs_would_help(spec, mdriver, options)
    return status if status >= 0 else 128 - status  # as a shell reports a signal


def run(args: argparse.Namespace) -> int:
    if args.output:
        if (folder := single(args.spec).folder) is None:
            raise LabError(f"-o writes a course folder's settings, and {args.spec} is not one")
        heading = "# course.example.conf explains each setting.\n"
        write_file(args.output, heading + settings.settings_text(folder.all_settings()))
    elif args.gdb:
        from ..debugger import launch  # which takes long to load

        launch.debug(args.gdb, single(args.spec), args.rest)
    else:
        drivers = {spec: built(spec, args.rest) for spec in expand(args.spec)}
        return max(run_one(spec, mdriver, args.rest) for spec, mdriver in drivers.items())
    return 0
