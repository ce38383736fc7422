"""Runs the programs of tools/native/advice on a suite, within a budget of counted work."""

from __future__ import annotations

import json
import math
import os
import subprocess
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from ..base.text import status
from ..heap.symbols import find_places
from ..running import processes
from ..running.build import build
from ..running.driver import Json
from ..running.machine import command_for
from ..running.spec import Spec
from . import weights

# Only an allocator that hangs in the trials of its own meets this.
HANG_SECONDS = 30

WORKERS_MAX = 4

# For a trace on which the allocator works when it is optimized, but not when it is counted.
NOT_COUNTED: Json = {"thinning": 1, "requests": 0, "heap": 0, "sites": []}

LOOP, ORDINARY = "long_search", "ordinary_work"


class Measured(NamedTuple):
    trace: Path
    work: Json  # see work.c; each of its sites gets a `stack` here
    space: Json  # see space.c
    thinning: int  # `space` kept one block in this many

    @property
    def utilization(self) -> float:
        return float(self.space["payload"] / self.space["heap"])

    def share(self, kind: str) -> float:
        """Of the heap."""
        return float(self.space["wasted"][kind] / self.space["heap"])

    def copied(self, kind: str) -> float:
        """Bytes for each request."""
        return float(self.space["copied"][kind] / self.space["requests"])

    def moments(self, kind: str) -> list[Json]:
        """The costliest, and an early one for an allocator that is too slow to follow that far."""
        rising = [each for each in self.space["examples"] if each["kind"] == kind]
        early = [each for each in rising[:-1] if each["cost"] > weights.EARLY_EXAMPLE_BYTES]
        return rising[-1:] + early[:1]


class Example(NamedTuple):
    measured: Measured
    moment: Json  # see Moment in space.h


def examples_of(
    kind: str, measured: Sequence[Measured], cost: Callable[[Measured, str], float]
) -> list[Example]:
    """From the traces on which it costs most."""

    def worth(each: Measured) -> float:
        return cost(each, kind) * (weights.THINNED_EXAMPLE if each.thinning > 1 else 1)

    ranked = sorted(filter(worth, measured), key=worth, reverse=True)
    return [Example(each, moment) for each in ranked for moment in each.moments(kind)]


def whole_trace_accesses(work: Json) -> float:
    """With k times the blocks, there are k times the requests, and a loop is k times as long."""
    k = work["thinning"]
    return float(sum(s["accesses"] * (k * k if s["kind"] == LOOP else k) for s in work["sites"]))


def replay_cost(work: Json) -> float:
    scattered = work["heap"] * work["thinning"] > weights.CACHED_HEAP
    return whole_trace_accesses(work) * (weights.UNCACHED_SLOWDOWN if scattered else 1)


def fair_share(demands: Sequence[float], budget: float) -> float:
    """The most that any one may have, if what the small ones do not need goes to the others."""
    for served, demand in enumerate(sorted(demands)):
        if demand * (len(demands) - served) > budget:
            return budget / (len(demands) - served)
        budget -= demand
    return math.inf


def answer_of(program: Path, trace: Path, *numbers: float) -> Json | None:
    """Its last whole line."""
    command = [*command_for(program), str(trace), *(str(int(number)) for number in numbers)]
    try:
        output = processes.run(command, HANG_SECONDS, stdin=subprocess.DEVNULL).stdout
    except subprocess.TimeoutExpired as hang:
        output = hang.stdout or b""
    try:
        return dict(json.loads(output.split(b"\n")[-2]))
    except (IndexError, ValueError):
        return None


def measure_suite(spec: Spec, traces: Sequence[Path], effort: float) -> list[Measured]:
    """Leaves out any trace that the allocator cannot be replayed on."""
    programs = build(spec, "build/instruments/programs").parent
    limit = max(weights.COUNTED_IN_SUITE * effort / len(traces), weights.COUNTED_IN_TRACE_LEAST)

    def count(trace: Path) -> Json:
        status(f"counting the work on {trace.name}")
        return answer_of(programs / "work", trace, limit) or NOT_COUNTED

    def weigh(trace: Path, work: Json) -> Measured | None:
        status(f"accounting for the heap on {trace.name}")
        thinning = max(1, math.ceil(math.sqrt(replay_cost(work) / allowed)))
        # Looking for lost blocks may take about as long as the replay.
        calls = work["requests"] * work["thinning"] / thinning + weights.ASKED_BACK_LEAST
        space = answer_of(programs / "space", trace, thinning, calls)
        return Measured(trace, work, space, thinning) if space and space["payload"] else None

    with ThreadPoolExecutor(min(os.cpu_count() or 1, WORKERS_MAX)) as pool:
        counted = list(pool.map(count, traces))
        sites = [site for work in counted for site in work["sites"]]
        places = find_places(programs / "work", [*{site["code"] for site in sites}])
        for site in sites:
            site["stack"] = places[site["code"]]
        allowed = fair_share(list(map(replay_cost, counted)), weights.REPLAYED_IN_SUITE * effort)
        return [each for each in pool.map(weigh, traces, counted) if each]
