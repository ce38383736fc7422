"""How the cost of a request grows with the heap. The workloads are in native/scaling.c."""

from __future__ import annotations

import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import LabError
from ..base.text import note, table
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


def run_once(command: Sequence[str], seconds: float) -> subprocess.CompletedProcess[bytes] | None:
    """None if it takes too long, as a linear search does in a large heap."""
    try:
        return processes.run(command, seconds)
    except subprocess.TimeoutExpired:
        return None


def count_instructions(command: Sequence[str], seconds: float) -> int | None:
    with tempfile.TemporaryDirectory() as scratch:
        callgrind = [
            "valgrind",
            "--tool=callgrind",
            "--toggle-collect=measured_round",
            f"--callgrind-out-file={scratch}/out",
        ]
        done = run_once([*callgrind, *command, "--alone"], 5 + CALLGRIND_SLOWDOWN * seconds)
    found = re.search(rb"Collected : (\d+)", done.stderr) if done and done.returncode == 0 else None
    return int(found[1]) if found else None


def measure(program: Path, workload: str, blocks: int) -> str | None:
    command = [*command_for(program), workload, str(blocks)]
    start = awake_time()
    done = run_once(command, GIVE_UP_SECONDS)
    if done is None:
        return None
    if done.returncode != 0:
        raise LabError(f"the allocator failed with {blocks} blocks; `mlab run` may say why")
    requests, ours, system = map(float, done.stdout.split()[-3:])
    counted = (
        count_instructions(command, awake_time() - start) if shutil.which("valgrind") else None
    )
    return f"{f'{counted / requests:.0f}' if counted else '-'} / {ours / system:.1f}"


def bench_scaling(specs: Sequence[Spec], workload: str, most: int | None) -> str:
    what, sizes = WORKLOADS[workload]
    sizes = [size for size in sizes if size <= (most or size)] or sizes[:1]
    rows = [[what, *(f"{size:,}" for size in sizes)]]
    for spec in specs:
        program = build_or_explain(spec, "build/scaling")
        cells: list[str | None] = []
        for size in sizes:
            note(f"{spec.label}: {size} {what}")
            cells.append(None if None in cells else measure(program, workload, size))
        rows.append([spec.label, *(cell or "too slow" for cell in cells)])
    return (
        "Instructions a request (callgrind) / time divided by glibc's in the same run.\n\n"
        + table(rows)
    )
