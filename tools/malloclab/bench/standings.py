"""The peers as points of `mlab compare`'s Pareto plot.

A peer has no simulated heap, and so no U_k. With peers on the plot, everyone's utilization is
therefore taken by resident memory.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..base.text import csv_text, note, percent, progress, ratio, table
from ..compare.comparison import Contender, Standing
from ..running.build import build_or_explain, trace_reader
from ..running.driver import READ_ONLY, Json, run_driver
from ..running.spec import Spec
from .memory import large_traces, resident_shares
from .peers import GLIBC, Peer
from .speed import mean_share, run_beside


def mean_resident(contestant: Spec | Peer, traces: Sequence[Json]) -> float | None:
    return mean_share(traces, resident_shares(contestant, traces), range(len(traces)))


def on_large_heaps(peers: Sequence[Peer]) -> dict[str, float | None]:
    with large_traces() as paths:
        traces = run_driver(trace_reader(), READ_ONLY, paths)["traces"]
        return {peer.name: mean_resident(peer, traces) for peer in peers}


def standings_with_peers(
    entries: Mapping[Spec, Contender],
    peers: Sequence[Peer],
    traces: Sequence[Path],
    options: Sequence[str],
    with_large: bool,
) -> list[Standing]:
    """`entries` have passed and been timed, and there is at least one."""
    standings = []
    for done, (spec, entry) in enumerate(entries.items(), 1):
        progress(done, len(entries) + len(peers), f"measuring the memory of {spec.label}")
        share = mean_resident(spec, entry.traces)
        if share is None:
            note(f"{spec.label} is left off the Pareto plot")
        else:
            standings.append(Standing(entry.label, entry.summary["speed_vs_libc"], share))

    # The driver times one system malloc at a time, so the best entry is the common reference.
    # A 32-bit one cannot load the peers.
    spec = max(entries, key=lambda s: (("BITS", "32") not in s.knobs, entries[s].summary["score"]))
    best = entries[spec]
    large = on_large_heaps(peers) if with_large else {}
    for done, peer in enumerate(peers, len(entries) + 1):
        progress(done, len(entries) + len(peers), f"measuring {peer.name}")
        speed = 1.0
        if peer != GLIBC:
            beside = run_beside(build_or_explain(spec), peer, traces, options)
            speed = best.summary["speed_vs_libc"] / beside["summary"]["speed_vs_libc"]
        share = mean_resident(peer, best.traces)
        if share is not None:
            standings.append(Standing(peer.name, speed, share, True, large.get(peer.name)))
    return standings


def standings_table(standings: Sequence[Standing]) -> str:
    rows = [["allocator", "vs libc", "resident utilization", "on large heaps"]]
    rows += [
        [s.label, ratio(s.speed), percent(s.utilization), percent(s.on_large_heaps)]
        for s in sorted(standings, key=lambda standing: -standing.utilization)
    ]
    return table(rows)


def standings_csv(standings: Sequence[Standing]) -> str:
    heading = ["allocator", "speed_vs_libc", "resident_utilization", "peer", "on_large_heaps"]
    return csv_text([heading, *standings])
