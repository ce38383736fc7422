"""An allocator beside production ones, on traces."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, mean, median

from .. import LabError
from ..base.text import note, percent, progress, ratio, table
from ..running.driver import Json, describe_error, run_driver
from .peers import Peer, installed_peers

BUDGET_SECONDS = "0.06"


def run_beside(mdriver: Path, peer: Peer, traces: Sequence[Path]) -> Json:
    """The peer is preloaded, so it is the driver's system malloc: one loop times both, in turns."""
    report = run_driver(
        mdriver, ["--floor", "--budget", BUDGET_SECONDS], traces, peer.environment()
    )
    if peer.soname and report["system_malloc"] != os.path.basename(peer.soname):
        raise LabError(
            f"preloading {peer.soname} had no effect: malloc came from {report['system_malloc']}"
        )
    for trace in report["traces"]:
        if trace["error"]:
            raise LabError(describe_error(trace))
        if trace["speed_vs_libc"] is None:
            raise LabError(f"{trace['name']}: {peer.name} ran out of memory")
    return report


def with_spread(values: Sequence[float]) -> str:
    return f"{ratio(median(values))} ({ratio(min(values))}-{ratio(max(values))})"


def floor_ratio(trace: Json) -> float:
    return float(trace["floor_ops_per_second"] / trace["libc_ops_per_second"])


def summary_table(runs: dict[str, list[Json]]) -> str:
    glibc = runs["glibc"]
    traces = glibc[0]["traces"]
    rows = [["trace", "util", "ceiling", *(f"vs {name}" for name in runs), "floor vs glibc"]]
    for i, trace in enumerate(traces):
        speeds = [
            with_spread([r["traces"][i]["speed_vs_libc"] for r in reports])
            for reports in runs.values()
        ]
        floor = ratio(median(floor_ratio(report["traces"][i]) for report in glibc))
        rows.append(
            [
                trace["name"],
                percent(trace["utilization"]),
                percent(trace["utilization_ceiling"]),
                *speeds,
                floor,
            ]
        )

    def counted(report: Json, weights: tuple[int, int]) -> list[Json]:
        return [t for t in report["traces"] if t["weight"] in weights] or list(report["traces"])

    rows.append(
        [
            "summary",
            percent(glibc[0]["summary"]["utilization"]),
            percent(mean(t["utilization_ceiling"] or 0 for t in counted(glibc[0], (1, 2)))),
            *(
                with_spread([r["summary"]["speed_vs_libc"] for r in reports])
                for reports in runs.values()
            ),
            ratio(median(geometric_mean(map(floor_ratio, counted(r, (1, 3)))) for r in glibc)),
        ]
    )
    return table(rows)


def bench_traces(mdriver: Path, traces: Sequence[Path], rounds: int) -> str:
    peers, missing = installed_peers()
    if missing:
        note(f"not installed, so left out: {', '.join(missing)}")
    runs: dict[str, list[Json]] = {peer.name: [] for peer in peers}
    for done, peer in enumerate(peers * rounds, 1):
        progress(done, len(peers) * rounds, f"timing beside {peer.name}")
        runs[peer.name].append(run_beside(mdriver, peer, traces))
    return (
        f"Speed over each peer's in the same run: median (least-most) of {rounds} runs.\n"
        "Ceiling: no metadata and no holes. Floor: a bump pointer that touches no memory.\n\n"
        + summary_table(runs)
    )
