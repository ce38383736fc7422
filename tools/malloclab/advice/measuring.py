"""Runs the programs of tools/native/advice on a suite, within a budget of counted work."""

from __future__ import annotations

import dataclasses
import json
import math
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ..base.text import status
from ..csource.effects import Effects
from ..csource.harness import Workshop
from ..heap.symbols import Stack, find_places
from ..heap.tracer import Tracer, build_tracer
from ..running import processes
from ..running.build import build
from ..running.driver import Json
from ..running.machine import command_for
from ..running.spec import Spec
from . import weights

PROGRAMS = "build/instruments/programs"

# Only an allocator that hangs in the trials of its own meets this.
HANG_SECONDS = 30

WORKERS_MAX = 4

# The weights of traces that count for each part of the score.
FOR_SPACE = (1, 2)
FOR_TIME = (1, 3)

# For a trace on which the allocator works when it is optimized, but not when it is counted.
NOT_COUNTED: Json = {"thinning": 1, "requests": 0, "accesses": 0, "heap": 0, "sites": []}


class Measured(NamedTuple):
    trace: Path
    work: Json  # see work.c
    space: Json  # see space.c
    thinning: int  # `space` kept one block in this many

    @property
    def utilization(self) -> float:
        return float(self.space["payload"] / self.space["heap"])


class Example(NamedTuple):
    measured: Measured
    moment: Json  # see ledger.h


def best_first(
    measured: Sequence[Measured],
    cost: Callable[[Measured], float],
    moments: Callable[[Measured], Sequence[Json]],
) -> list[Example]:
    """The examples of one kind, from the traces on which it costs most."""

    def worth(each: Measured) -> float:
        return cost(each) * (weights.THINNED_EXAMPLE if each.thinning > 1 else 1)

    ranked = sorted(filter(cost, measured), key=worth, reverse=True)
    return [Example(each, moment) for each in ranked for moment in moments(each)]


def scored(measured: Sequence[Measured], counting: Sequence[int]) -> list[Measured]:
    """As in the driver, all traces count if none does."""
    return [each for each in measured if each.space["weight"] in counting] or list(measured)


def whole_trace_accesses(work: Json) -> float:
    """With k times the blocks, there are k times the requests, and a loop is k times as long."""
    thinning: int = work["thinning"]
    in_loops: int = sum(site["accesses"] for site in work["sites"])
    return float(thinning * (work["accesses"] + in_loops * (thinning - 1)))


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


class Instruments:
    def __init__(self, spec: Spec, mdriver: Path, effort: float) -> None:
        knobs = tuple(knob for knob in spec.knobs if knob[0] not in ("SANITIZE", "DEBUG"))
        spec = dataclasses.replace(spec, knobs=knobs)
        self.folder = build(spec, PROGRAMS).parent
        self.mdriver, self.effort = mdriver, effort
        self.tracer = Tracer(build_tracer(spec))
        self.tracer.request_work = int(weights.RECORDED_TO_MOMENT * effort)  # no loop is endless

    @cached_property
    def effects(self) -> Effects:
        with tempfile.TemporaryDirectory() as scratch:
            return Workshop(self.tracer, Path(scratch)).effects

    def ask(self, program: str, trace: Path, *numbers: float) -> Json | None:
        """Its last whole answer."""
        command = [*command_for(self.folder / program), str(trace), *(str(int(n)) for n in numbers)]
        try:
            output = processes.run(command, HANG_SECONDS, stdin=subprocess.DEVNULL).stdout
        except subprocess.TimeoutExpired as hang:
            output = hang.stdout or b""
        answers = [line for line in output.splitlines() if line.endswith(b"}")]
        try:
            return dict(json.loads(answers[-1]))
        except (IndexError, ValueError):
            return None

    def places(self, codes: Iterable[int]) -> dict[int, Stack]:
        return find_places(self.folder / "work", sorted(codes))

    def can_record(self, example: Example) -> bool:
        """Half of the budget is left for an error in this estimate."""
        measured, moment = example
        part = moment["op"] / (measured.space["requests"] * measured.thinning)
        accesses = whole_trace_accesses(measured.work) / measured.thinning**2
        return bool(accesses * part**2 <= self.tracer.request_work / 2)

    def can_time(self, measured: Measured) -> bool:
        return replay_cost(measured.work) <= weights.TIMED_IN_TRACE * self.effort

    def kept(self, measured: Measured) -> list[int] | None:
        """The requests that were replayed, if not all."""
        answer = measured.thinning > 1 and self.ask("space", measured.trace, measured.thinning)
        return answer["kept"] if answer else None

    def measure(self, traces: Sequence[Path]) -> list[Measured]:
        """Leaves out any trace that the allocator cannot be replayed on."""
        limit = max(
            weights.COUNTED_IN_SUITE * self.effort / len(traces), weights.COUNTED_IN_TRACE_LEAST
        )

        def count(trace: Path) -> Json:
            status(f"counting the work on {trace.name}")
            return self.ask("work", trace, limit) or NOT_COUNTED

        def weigh(trace: Path, work: Json) -> Measured | None:
            status(f"accounting for the heap on {trace.name}")
            thinning = max(1, math.ceil(math.sqrt(replay_cost(work) / allowed)))
            # Looking for lost blocks may take about as long as the replay.
            patience = work["requests"] * work["thinning"] / thinning + weights.ASKED_BACK_LEAST
            space = self.ask("space", trace, thinning, patience)
            return Measured(trace, work, space, thinning) if space and space["payload"] else None

        with ThreadPoolExecutor(min(os.cpu_count() or 1, WORKERS_MAX)) as pool:
            counted = list(pool.map(count, traces))
            allowed = fair_share(
                list(map(replay_cost, counted)), weights.REPLAYED_IN_SUITE * self.effort
            )
            return [each for each in pool.map(weigh, traces, counted) if each]
