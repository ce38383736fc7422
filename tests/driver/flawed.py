"""Runs the driver on flawed.c."""

import json
import os

from lab import ROOT, driver, run

FLAWED = ROOT / "tests/driver/flawed.c"


def run_flawed(flaw, *arguments, status=0):
    return run(driver(FLAWED), *arguments, status=status, env={**os.environ, "FLAW": flaw})


def judge(flaw, *arguments, status=0):
    return json.loads(run_flawed(flaw, "--json", *arguments, status=status).stdout)
