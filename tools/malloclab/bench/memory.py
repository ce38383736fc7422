"""Utilization by resident memory, which can be measured for any malloc. See native/resident.c."""

from __future__ import annotations

import os
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .. import LabError
from ..base.text import note, number, percent, progress, table
from ..running import processes
from ..running.build import NO_ALLOCATOR, build_or_explain
from ..running.driver import Json, as_argument, path_from_json, run_driver
from ..running.machine import is_emulated
from ..running.repeated import require_run
from ..running.spec import Spec
from ..traces.patterns import generate
from ..traces.trace import writing_trace
from ..traces.workload import Shape
from .peers import GLIBC, Peer
from .speed import Shares, mean_share, summary_groups

# For the driver's check of a large trace. A linear search there would take hours.
GIVE_UP_SECONDS = "30"

# Heaps of 50 MB and more, beside which a fixed cost is small. They are too long to ship.
LARGE_TRACES = {
    # 200,000 small blocks, replaced at random.
    "plateau": Shape(min_size=8, max_size=512, lifetime=200_000, ops=800_000),
    # Mostly small blocks, with a few of up to 1 MiB.
    "powerlaw": Shape(min_size=96, max_size=1 << 20, lifetime=80_000, ops=500_000),
    # Bursts of medium blocks, some of them resized, that leave a few survivors.
    "peaks": Shape(min_size=8, max_size=32 << 10, lifetime=4000, ops=60_000, realloc=0.1),
}


@contextmanager
def large_traces() -> Iterator[list[Path]]:
    note("making the large traces")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"large-{pattern}.rep") for pattern in LARGE_TRACES]
        for path, (pattern, shape) in zip(paths, LARGE_TRACES.items()):
            with path.open("w") as out, writing_trace(out, 1, ()) as writer:
                generate(pattern, shape, writer)
        yield paths


def peak_growth(contestant: Spec | Peer, trace: Path) -> int:
    """In bytes."""
    if isinstance(contestant, Peer):
        spec, side, peer = NO_ALLOCATOR, "system", contestant
    else:
        spec, side, peer = contestant, "lab", GLIBC
    done = processes.run(
        [build_or_explain(spec, "build/resident"), side, as_argument(trace)],
        env=peer.default_environment(),
        stdin=subprocess.DEVNULL,
    )
    if done.returncode != 0:
        cause = (os.fsdecode(done.stderr).strip().splitlines() or ["no message"])[-1]
        raise LabError(f"{trace.name}: measuring resident memory failed: {cause}")
    growth, source_of_malloc = os.fsdecode(done.stdout).strip().split(maxsplit=1)
    peer.require_loaded(source_of_malloc)
    return int(growth)


def resident_share(contestant: Spec | Peer, trace: Json) -> float | None:
    """`trace` is the driver's result: for this allocator, or for any one if this is a peer."""
    payload = trace["peak_payload"]
    needed = payload if isinstance(contestant, Peer) else trace["heap_size"]
    if not payload or not needed:
        return None
    if needed > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 4:
        note(f"{trace['name']}: left out: it would fill over a quarter of this machine's memory")
        return None
    # A peer may serve a tiny trace from pages that it had before it was asked for anything.
    return float(payload / max(peak_growth(contestant, path_from_json(trace["path"])), payload))


def resident_shares(contestant: Spec | Peer, traces: Sequence[Json]) -> Shares:
    if isinstance(contestant, Spec) and is_emulated(build_or_explain(contestant)):
        note(f"{contestant.label} runs only under qemu, so its memory cannot be measured")
        return [None] * len(traces)
    return [resident_share(contestant, trace) for trace in traces]


def checked(spec: Spec, traces: Sequence[Path], options: Sequence[str]) -> list[Json]:
    report = run_driver(build_or_explain(spec), ["-c", "--brief", *options], traces)
    require_run(report)
    for trace in report["traces"]:
        if trace["error"]:
            note(f"{trace['name']}: left out for {spec.label}: {trace['error']['kind']}")
    return list(report["traces"])


def memory_table(
    specs: Sequence[Spec], peers: Sequence[Peer], paths: Sequence[Path], options: Sequence[str] = ()
) -> str:
    columns: dict[tuple[str, str], Shares] = {}  # by allocator and measure
    for done, spec in enumerate(specs, 1):
        progress(done, len(specs) + len(peers), f"measuring the memory of {spec.label}")
        traces = checked(spec, paths, options)
        columns[spec.label, "U_k"] = [trace["utilization"] for trace in traces]
        columns[spec.label, "resident"] = resident_shares(spec, traces)
    for done, peer in enumerate(peers, len(specs) + 1):
        progress(done, len(specs) + len(peers), f"measuring the memory of {peer.name}")
        columns[peer.name, "resident"] = resident_shares(peer, traces)

    rows = [list(line) for line in zip(("", "trace"), ("payload", "MB"), *columns)]
    for trace, *shares in zip(traces, *columns.values()):
        rows.append([trace["name"], number(trace["peak_payload"], 2, 1e-6), *map(percent, shares)])
    for name, group in summary_groups(traces).items():
        rows.append([name, "", *(percent(mean_share(traces, c, group)) for c in columns.values())])
    return table(rows)


def bench_memory(
    specs: Sequence[Spec], peers: Sequence[Peer], traces: Sequence[Path], with_large: bool
) -> str:
    parts = [
        "Utilization. U_k = peak payload / heap size. Resident = peak payload / the\n"
        "peak growth in resident memory, with every payload page written, in a fresh process.",
        memory_table(specs, peers, traces),
    ]
    if with_large:
        with large_traces() as large:
            parts += [
                "The same on large heaps, where an allocator's fixed cost hardly counts.",
                memory_table(specs, peers, large, ["--settings=/dev/null", "-s", GIVE_UP_SECONDS]),
            ]
    return "\n\n".join(parts)
