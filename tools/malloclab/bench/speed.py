"""Allocators timed beside production ones, on traces."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, mean, median
from typing import Optional

from .. import LabError
from ..base.text import percent, progress, ratio, table, visible
from ..running.build import build_or_explain
from ..running.driver import Json, describe_error, run_driver
from ..running.repeated import require_run
from ..running.spec import Spec
from .peers import GLIBC, Peer

BUDGET_SECONDS = "0.06"

# The weights with which a trace counts towards each measure.
FOR_SPACE, FOR_SPEED = (1, 2), (1, 3)

# For each peer's name, the driver's report from each round.
Runs = dict[str, list[Json]]
# A utilization for each trace; None where it could not be measured.
Shares = list[Optional[float]]


def summary_groups(traces: Sequence[Json]) -> dict[str, list[int]]:
    """Each row's name and its traces' positions: each folder if there are several, then all."""
    folders: dict[str, list[int]] = {}
    for position, trace in enumerate(traces):
        folders.setdefault(os.path.dirname(trace["path"]) or ".", []).append(position)
    names = [os.path.basename(os.path.abspath(folder)) for folder in folders]
    if len(set(names)) < len(names):
        names = list(folders)
    groups = {f"{name}/": group for name, group in zip(names, folders.values())}
    return {**(groups if len(groups) > 1 else {}), "summary": list(range(len(traces)))}


def counted(traces: Sequence[Json], group: Sequence[int], weights: tuple[int, int]) -> list[int]:
    """As in the driver's summary: those whose weight counts, or all of them if none does."""
    return [i for i in group if traces[i]["weight"] in weights] or list(group)


def mean_share(traces: Sequence[Json], shares: Shares, group: Sequence[int]) -> float | None:
    """None if one is missing: a mean over fewer traces would not be comparable."""
    wanted = [shares[i] for i in counted(traces, group, FOR_SPACE) if traces[i]["peak_payload"]]
    known = [share for share in wanted if share is not None]
    return mean(known) if known and known == wanted else None


def run_beside(
    mdriver: Path, peer: Peer, traces: Sequence[Path], options: Sequence[str] = ()
) -> Json:
    """The peer is preloaded, so it is the driver's system malloc: one loop times both, in turns."""
    report = run_driver(
        mdriver, ["--floor", "--budget", BUDGET_SECONDS, *options], traces, peer.warm_environment()
    )
    require_run(report)
    peer.require_loaded(report["system_malloc"])
    for trace in report["traces"]:
        if trace["error"]:
            raise LabError(describe_error(trace))
        if trace["speed_vs_libc"] is None:
            raise LabError(f"{trace['name']}: {peer.name} ran out of memory")
    return report


def with_spread(values: Sequence[float]) -> str:
    return f"{ratio(median(values))} ({ratio(min(values))}-{ratio(max(values))})"


def row_for(name: str, group: Sequence[int], runs: Runs) -> list[str]:
    """For one trace, or the means over several."""
    traces = runs[GLIBC.name][0]["traces"]
    speeds = counted(traces, group, FOR_SPEED)

    def over_peer(report: Json, speed: str) -> float:
        timed = (report["traces"][i] for i in speeds)
        return geometric_mean(trace[speed] / trace["libc_ops_per_second"] for trace in timed)

    return [
        name,
        percent(mean_share(traces, [trace["utilization"] for trace in traces], group)),
        percent(mean_share(traces, [trace["utilization_ceiling"] for trace in traces], group)),
        *(with_spread([over_peer(r, "ops_per_second") for r in each]) for each in runs.values()),
        ratio(median(over_peer(report, "floor_ops_per_second") for report in runs[GLIBC.name])),
    ]


def speed_table(runs: Runs) -> str:
    traces = runs[GLIBC.name][0]["traces"]
    rows = [["trace", "util", "ceiling", *(f"vs {name}" for name in runs), "floor vs glibc"]]
    rows += [row_for(trace["name"], [i], runs) for i, trace in enumerate(traces)]
    rows += [row_for(name, group, runs) for name, group in summary_groups(traces).items()]
    return table(rows)


def bench_speed(
    specs: Sequence[Spec], peers: Sequence[Peer], traces: Sequence[Path], rounds: int, touch: bool
) -> str:
    """Each round times every allocator, so that a change in the machine affects them alike."""
    drivers = {spec: build_or_explain(spec) for spec in specs}
    runs: dict[Spec, Runs] = {spec: {peer.name: [] for peer in peers} for spec in specs}
    turns = list(itertools.product(peers, specs)) * rounds
    for done, (peer, spec) in enumerate(turns, 1):
        progress(done, len(turns), f"timing {spec.label} beside {peer.name}")
        report = run_beside(drivers[spec], peer, traces, ["--touch"] if touch else [])
        runs[spec][peer.name].append(report)
    heading = (
        f"Speed divided by each peer's in the same run: median (lowest-highest) of {rounds} runs.\n"
        + ("Both sides write each payload, and read it before it is freed.\n" if touch else "")
        + "Ceiling: no metadata and no holes. Floor: a bump pointer that touches no memory."
    )
    return "\n\n".join(
        f"Allocator: {visible(spec.label)}\n{heading}\n\n{speed_table(runs[spec])}"
        for spec in specs
    )
