"""How the cost of a request grows with the heap. The workloads are in native/scaling.c."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from subprocess import TimeoutExpired

from .. import LabError
from ..base.text import note, number, table
from ..running import processes
from ..running.build import build_or_explain
from ..running.clock import awake_time
from ..running.machine import command_for
from ..running.spec import Spec

WORKLOADS = {
    "holes": ("free blocks", [10**3, 10**4, 10**5, 10**6]),
    "emptied": ("room for blocks", [10**3, 10**4, 10**5, 10**6]),
    "live": ("live blocks", [10**4, 10**5, 10**6, 10**7]),
}
GIVE_UP_SECONDS = 10
CALLGRIND_SLOWDOWN = 30


def count_instructions(command: Sequence[str], seconds: float) -> int | None:
    with tempfile.TemporaryDirectory() as scratch, suppress(FileNotFoundError, TimeoutExpired):
        options = ["--toggle-collect=measured_round", f"--callgrind-out-file={scratch}/out"]
        callgrind = ["valgrind", "--tool=callgrind", *options]
        done = processes.run([*callgrind, *command, "--alone"], 5 + CALLGRIND_SLOWDOWN * seconds)
        if done.returncode == 0 and (found := re.search(rb"Collected : (\d+)", done.stderr)):
            return int(found[1])
    return None


def measure(program: Path, workload: str, blocks: int) -> str:
    command = [*command_for(program), workload, str(blocks)]
    start = awake_time()
    done = processes.run(command, GIVE_UP_SECONDS)
    if done.returncode != 0:
        raise LabError(f"the allocator failed with {blocks} blocks; `mlab run` may say why")
    requests, ours, system = map(float, done.stdout.split()[-3:])
    counted = count_instructions(command, awake_time() - start)
    return f"{number(counted, 0, 1 / requests)} / {ours / system:.1f}"


def bench_scaling(specs: Sequence[Spec], workload: str, most: int | None) -> str:
    what, sizes = WORKLOADS[workload]
    sizes = [size for size in sizes if size <= (most or size)] or sizes[:1]
    rows = [[what, *(f"{size:,}" for size in sizes)]]
    for spec in specs:
        program = build_or_explain(spec, "build/scaling")
        cells = ["too slow"] * len(sizes)
        with suppress(TimeoutExpired):  # as a linear search is in a large heap
            for column, size in enumerate(sizes):
                note(f"{spec.label}: {size} {what}")
                cells[column] = measure(program, workload, size)
        rows.append([spec.label, *cells])
    return (
        "Instructions per request (callgrind) / time divided by glibc's in the same run.\n\n"
        + table(rows)
    )
