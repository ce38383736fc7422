"""Runs the driver on puppet.c, whose first comment says what it can be told."""

import json
import os

from lab import ROOT, driver, run

PUPPET = ROOT / "tests/driver/puppet.c"
UNCHECKED = 9  # the number of a short trace's first replay without checks


def first_timed(requests):
    """The number of the first replay that is timed, and of the last that -c makes."""
    return UNCHECKED - 1 + min(100, 2000 // requests)


def play(trace, *options, status=0, before=(), **script):
    """The report, and standard error."""
    environment = {**os.environ, **{name.upper(): str(value) for name, value in script.items()}}
    command = [*before, driver(PUPPET), "--json", "--budget", 0, *options, trace]
    done = run(*command, status=status, env=environment)
    return json.loads(done.stdout), done.stderr
