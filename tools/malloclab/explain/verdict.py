"""Broken or sound? Only the driver says. This finds a trace on which it fails, and shrinks it."""

from __future__ import annotations

import io
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.text import note
from ..running.driver import NOT_RUN, Json, as_argument, describe_error, run_driver, settings_under
from ..traces.shrinking import Shrinker
from ..traces.trace import NULL_ID, Request, read_trace, write_trace
from .probes import Trace
from .recording import INIT, Recording
from .tracer import Tracer, Watch

# The tracer counts work, so the driver need not wait long to agree that a loop is endless.
BRIEF_STALL, LONG_STALL = "0.4", "2"
TRACE_SECONDS_LEAST = 0.6

# Shrinking is bounded by work, and not by time, so that it always ends in the same place.
SHRINK_RUNS, SHRINK_REQUESTS, SHRINK_ACCESSES = 700, 1_500_000, 60_000_000
DRIVER_SHRINK_RUNS, DRIVER_SHRINK_STALLS = 120, 8
PATIENT_FACTOR = 400


class Case(NamedTuple):
    """A trace on which the driver fails the allocator."""

    requests: Trace
    error: Json


class Spent(Exception):
    pass


def trace_text(requests: Trace) -> str:
    out = io.StringIO()
    write_trace(out, requests)
    return out.getvalue()


def renumbered(requests: Trace) -> list[Request]:
    """With the ids that trace_text gives."""
    ids = {NULL_ID: NULL_ID}
    return [r._replace(id=ids.setdefault(r.id, len(ids) - 1)) for r in requests]


def driver_settings(mdriver: Path, options: Sequence[str], named: Sequence[Path]) -> Json:
    given = [*options, *map(as_argument, named)]
    settings = settings_under(mdriver, given)
    if not settings:
        run_driver(mdriver, given)  # which raises the driver's own complaint
        raise LabError("the driver does not accept these traces and settings")
    return settings


class Judge:
    """The driver, with the user's options."""

    def __init__(self, mdriver: Path, options: Sequence[str], scratch: Path) -> None:
        self.mdriver, self.options, self.path = mdriver, options, scratch / "short.rep"
        self.depth = ["-c"]  # or what makes it time the allocator too

    def error_on(self, trace: Path, *options: str) -> Json | None:
        report = run_driver(self.mdriver, [*self.depth, *self.options, *options], [trace])
        if not report["traces"]:
            raise LabError(
                "the driver runs no trace: " + " ".join(map(str, report["rule_breaches"]))
            )
        result = report["traces"][0]
        error: Json | None = result["error"]
        if error and error["kind"] in ("bad_trace", "system"):
            raise LabError(describe_error(result))
        return None if not error or error["kind"] in NOT_RUN else error

    def case(self, requests: Trace, loops: bool = False, brief: bool = False) -> Case | None:
        """Where in a loop the driver stops it differs from run to run, so that is not asked."""
        self.path.write_text(trace_text(requests))
        options = ["--stall", BRIEF_STALL if loops else LONG_STALL, *["--brief"] * (loops or brief)]
        error = self.error_on(self.path, *options)
        return Case(renumbered(requests), error) if error else None

    def check(self, trace: Path, seconds: float) -> Json | None:
        error = self.error_on(trace, "--brief", "--stall", BRIEF_STALL, "-s", f"{seconds:.2f}")
        if error and error["kind"] == "timeout" and not is_slow(error):  # or the machine is busy
            patience = f"{seconds + 2 * float(LONG_STALL):.2f}"
            return self.error_on(trace, "--brief", "--stall", LONG_STALL, "-s", patience)
        return error

    def first_case(self, traces: Sequence[Path], seconds: float) -> Case | None:
        """Among whole trace files. A slow allocator is checked as far as the time allows."""
        deadline, workers = time.monotonic() + seconds, min(os.cpu_count() or 1, 4)
        pending = sorted(traces, key=os.path.getsize)
        smallest, allowed = pending[:2], 0.0
        while pending:
            share = (deadline - time.monotonic()) / -(-len(pending) // workers)
            if allowed and share < 2 * allowed:
                names = ", ".join(trace.name for trace in pending)
                note(f"note: the allocator is slow, so only the start of {names} was checked")
                break
            allowed, slow = max(share, TRACE_SECONDS_LEAST), []
            pool = ThreadPoolExecutor(workers)
            try:
                for trace, error in zip(
                    pending, pool.map(self.check, pending, [allowed] * len(pending))
                ):
                    if error and not is_slow(error):
                        return self.case_from(trace, error)
                    slow += [trace] * bool(error)
            finally:
                pool.shutdown(cancel_futures=True)
            pending = slow

        self.depth = ["--budget", "0"]
        for trace in (trace for trace in smallest if trace not in pending):
            error = self.check(trace, TRACE_SECONDS_LEAST)
            if error and not is_slow(error):
                return self.case_from(trace, error)
        return None

    def case_from(self, trace: Path, error: Json) -> Case:
        requests = read_trace(trace, self.mdriver, warn=False).requests
        if error["stage"] == "check":
            requests = requests[: 1 + (error["op"] or 0)]
        return Case(requests, error)

    def shrink(self, case: Case) -> Case:
        """For a fault that only the optimized build has. Each try costs a run of the driver."""
        loops = case.error["kind"] == "timeout"
        runs = iter(range(DRIVER_SHRINK_STALLS if loops else DRIVER_SHRINK_RUNS))

        def test(requests: Trace) -> int | None:
            if next(runs, None) is None:
                raise Spent
            found = self.case(requests, loops, brief=True)
            return 1 + (found.error["op"] or 0) if found else None

        return self.case(shrunk(case.requests, test), loops) or case


def is_slow(error: Json) -> bool:
    """It was making progress when our own limit on its time ran out."""
    return bool(error["kind"] == "timeout" and "time limit" in error["message"])


def shrunk(requests: Trace, test: Callable[[Trace], int | None]) -> Trace:
    shrinker = Shrinker(requests, test)
    try:
        shrinker.run()
    except Spent:
        pass
    return shrinker.best


def in_second_run(recording: Recording) -> bool:
    return recording.length > 1 and INIT in recording.orders[1 : recording.length]


def failing_part(recording: Recording) -> Trace:
    """The requests that it takes to fail."""
    if in_second_run(recording):
        return recording.orders[1 : len(recording.orders) // 2]
    return recording.orders[1 : max(recording.length, 2)]


def run_twice(tracer: Tracer, requests: Trace) -> Recording:
    """As the driver does. The first loop that seems endless gets much longer, in case it is not."""
    recording = tracer.record(requests, Watch.NOTHING, twice=True)
    if recording.log.end == "timeout" and not tracer.loop_is_confirmed:
        usual, tracer.request_work = tracer.request_work, tracer.request_work * PATIENT_FACTOR
        patient = tracer.record(requests, Watch.NOTHING, twice=True)
        if patient.length == recording.length and patient.log.end == "timeout":
            tracer.request_work, tracer.loop_is_confirmed = usual, True
        else:
            busiest = max(step.accesses for step in patient.steps[: recording.length])
            tracer.request_work = max(4 * usual, 8 * busiest)
            return run_twice(tracer, requests) if patient.log.end == "timeout" else patient
    return recording


def shrink_in_tracer(tracer: Tracer, recording: Recording, effort: float) -> Trace:
    left = [effort * limit for limit in (SHRINK_RUNS, SHRINK_REQUESTS, SHRINK_ACCESSES)]
    twice = in_second_run(recording)

    def test(requests: Trace) -> int | None:
        if min(left) <= 0:
            raise Spent
        tried = tracer.record(requests, Watch.NOTHING, twice=twice)
        costs = (1, len(requests), sum(tried.numbers[4::5]))
        left[:] = [have - cost for have, cost in zip(left, costs)]
        return len(failing_part(tried)) if tried.failed else None

    return shrunk(failing_part(recording), test)


def shortest_case(
    judge: Judge, tracer: Tracer, failed: Sequence[Recording], effort: float
) -> Case | None:
    """The first of these, shrunk, that the driver fails too."""
    for recording in failed:
        for requests in (shrink_in_tracer(tracer, recording, effort), failing_part(recording)):
            loops = tracer.record(requests, Watch.NOTHING, twice=True).log.end == "timeout"
            case = judge.case(requests, loops)
            if case:
                return case
    return None
