"""Build an allocator and run mdriver on it.

Options after -- go to mdriver. The build is cached, outside the source's folder.

example:
  mlab run explicit:FIT=best -- -V
"""

from __future__ import annotations

import argparse
import os
import signal
import subprocess

from ..running.build import build_or_explain
from ..running.spec import expand


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name or a C file, with knobs")
    parser.set_defaults(takes_rest=True)


def run(args: argparse.Namespace) -> int:
    commands = [[str(build_or_explain(spec)), *args.rest] for spec in expand(args.spec)]
    if len(commands) == 1:
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        os.execv(commands[0][0], commands[0])
    return max(abs(subprocess.run(command).returncode) for command in commands)
