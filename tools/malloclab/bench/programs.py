"""Whole programs on libmm.so and on the C library's malloc: wall time and peak memory."""

from __future__ import annotations

import os
import shutil
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from .. import ROOT, LabError
from ..base.files import require_program
from ..base.text import progress, table
from ..running import processes

PYTHON = "d = {str(i): [i] * (i % 9) for i in range(600000)}; print(len(sorted(d, reverse=True)))"
PERL = 'my %h; push @{$h{$_ % 200003}}, "v$_" for 1 .. 1000000; print scalar keys %h'
PROGRAMS = {
    "python3": ["env", "PYTHONMALLOC=malloc", "python3", "-c", PYTHON],
    "perl": ["perl", "-e", PERL],
    "jq": ["jq", "-n", '[range(100000) | {id: ., key: "k\\(. % 991)"}] | group_by(.key) | length'],
    "cc": ["cc", "-O2", "-D_GNU_SOURCE", "-I.", "-S", "-o", "-", "driver/checking/check.c"],
}


def run_once(command: Sequence[str], preload: str) -> tuple[float, float, bytes]:
    """Seconds, peak resident MiB, and output. A child of Python would inherit Python's peak."""
    measure = [require_program("time", "to measure peak memory", "time"), "-f", "%M"]
    start = time.perf_counter()
    done = processes.run([*measure, "env", f"LD_PRELOAD={preload}", *command], cwd=ROOT)
    seconds = time.perf_counter() - start
    if done.returncode != 0 or b"cannot be preloaded" in done.stderr:
        raise LabError(
            f"{command[0]} failed on {preload or 'glibc'}:"
            f" {os.fsdecode(done.stderr).splitlines()[0]}"
        )
    return seconds, int(done.stderr.split()[-1]) / 1024, done.stdout


def bench_programs(library: Path, rounds: int) -> str:
    programs = {name: command for name, command in PROGRAMS.items() if shutil.which(name)}
    rows = [["program", "seconds", "glibc", "ratio", "peak MiB", "glibc", "ratio"]]
    for done, (name, command) in enumerate(programs.items(), 1):
        progress(done, len(programs), f"running {name}")
        pairs = [(run_once(command, str(library)), run_once(command, "")) for _ in range(rounds)]
        if any(ours[2] != theirs[2] for ours, theirs in pairs):
            raise LabError(f"{name} printed something else on the allocator than on glibc")
        row = [name]
        for figure, decimals in (0, 2), (1, 0):
            ours, theirs = (median(run[figure] for run in runs) for runs in zip(*pairs))
            row += [f"{ours:.{decimals}f}", f"{theirs:.{decimals}f}", f"{ours / theirs:.2f}"]
        rows.append(row)
    return (
        f"Medians of {rounds} runs, taken in turns. A ratio under 1 is better than glibc.\n\n"
        + table(rows)
    )
