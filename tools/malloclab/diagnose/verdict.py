"""Broken or sound? Only the driver says. This finds a trace on which it fails, and shrinks it."""

from __future__ import annotations

import io
import os
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..running.driver import NOT_RUN, Json, as_argument, describe_error, run_driver, settings_under
from ..traces.shrinking import Shrinker, Test
from ..traces.trace import NULL_ID, Request, read_trace, write_trace
from ..heap.probes import Trace
from ..heap.recording import INIT, PLAIN, Filling, Recording
from ..heap.tracer import FILLINGS, Run, Tracer, Watch

# The tracer counts work, so the driver need not wait long to agree that a loop is endless.
BRIEF_STALL, LONG_STALL = "0.4", "2"
REPEATS = 4  # of a failure, to see whether it varies

# Shrinking is bounded by work, and not by time, so that it always ends in the same place.
SHRINK_RUNS, SHRINK_REQUESTS, SHRINK_ACCESSES = 700, 1_500_000, 60_000_000
DRIVER_SHRINK_RUNS, DRIVER_SHRINK_STALLS = 120, 8
PATIENT_FACTOR = 400


class Case(NamedTuple):
    """A trace on which the driver fails the allocator."""

    requests: Trace
    error: Json
    run: Run | None = None  # how the tracer comes to fail it too
    varies: bool = False  # from one run of the driver to the next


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
        self.edge_cases: list[Json] = []  # that fail, and
        self.foreign_reads: list[tuple[Path, Json]] = []  # warnings, from the whole traces

    def report_on(self, trace: Path, *options: str) -> Json:
        report = run_driver(self.mdriver, ["-c", *self.options, *options], [trace])
        if not report["traces"]:
            raise LabError(
                "the driver runs no trace: " + " ".join(map(str, report["rule_breaches"]))
            )
        error = report["traces"][0]["error"]
        if error and error["kind"] in ("bad_trace", "system"):
            raise LabError(describe_error(report["traces"][0]))
        return report

    def case(self, requests: Trace, loops: bool = False, brief: bool = False) -> Case | None:
        """Where in a loop the driver stops it differs from run to run, so that is not asked."""
        self.path.write_text(trace_text(requests))
        options = ["--stall", BRIEF_STALL if loops else LONG_STALL, *["--brief"] * (loops or brief)]
        error = error_in(self.report_on(self.path, *options))
        return Case(renumbered(requests), error) if error else None

    def check(self, trace: Path) -> Json:
        report = self.report_on(trace, "--stall", BRIEF_STALL)
        error = error_in(report)
        if error and error["kind"] == "timeout" and not is_slow(error):  # or the machine is busy
            return self.report_on(trace, "--brief", "--stall", LONG_STALL)
        return report

    def first_case(self, traces: Sequence[Path]) -> Case | None:
        """Among whole trace files, the smallest first."""
        ordered = sorted(traces, key=os.path.getsize)
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))
        try:
            for trace, report in zip(ordered, pool.map(self.check, ordered)):
                if error := error_in(report):
                    requests = read_trace(trace, self.mdriver, warn=False).requests
                    is_whole = error["stage"] != "check"
                    return Case(requests if is_whole else requests[: 1 + (error["op"] or 0)], error)
                read = report["traces"][0].get("foreign_read")
                self.foreign_reads += [(trace, read)] * bool(read)
                self.edge_cases = report.get("edge_cases") or self.edge_cases
        finally:
            pool.shutdown(cancel_futures=True)
        return None

    def varies(self, case: Case, waits: bool = False) -> bool:
        """`waits` is for an allocator that may take its seed from the time in seconds."""
        loops = case.error["kind"] == "timeout"
        for _ in range(REPEATS):
            again = self.case(case.requests, loops, brief=True)
            if again is None or again.error["op"] != case.error["op"]:
                return True
            time.sleep(waits / 2)
        return False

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


def error_in(report: Json) -> Json | None:
    error: Json | None = report["traces"][0]["error"]
    return None if not error or error["kind"] in NOT_RUN else error


def is_slow(error: Json) -> bool:
    """It was making progress when the limit on its time ran out."""
    return bool(error["cause_kind"] == "time_limit")


def shrunk(requests: Trace, test: Test) -> Trace:
    shrinker = Shrinker(requests, test)
    try:
        shrinker.run()
    except Spent:
        pass
    return shrinker.best


def in_second_run(recording: Recording) -> bool:
    return recording.length > 1 and INIT in recording.orders[1 : recording.length]


def failing_run(recording: Recording) -> Run:
    """With the requests that it takes to fail."""
    twice = in_second_run(recording)
    end = len(recording.orders) // 2 if twice else max(recording.length, 2)
    return Run(recording.orders[1:end], recording.filling, twice, failed=True)


def run_twice(tracer: Tracer, requests: Trace, filling: Filling = PLAIN) -> Recording:
    """As the driver does. The first loop that seems endless gets much longer, in case it is not."""
    run = Run(requests, filling, twice=True)
    recording = tracer.watch(run, Watch.NOTHING)
    if recording.log.end == "timeout" and not tracer.loop_is_confirmed:
        usual, tracer.request_work = tracer.request_work, tracer.request_work * PATIENT_FACTOR
        patient = tracer.watch(run, Watch.NOTHING)
        if patient.length == recording.length and patient.log.end == "timeout":
            tracer.request_work, tracer.loop_is_confirmed = usual, True
        else:
            busiest = max(step.accesses for step in patient.steps[: recording.length])
            tracer.request_work = max(4 * usual, 8 * busiest)
            return run_twice(tracer, requests, filling) if patient.log.end == "timeout" else patient
    return recording


def failing_recording(tracer: Tracer, requests: Trace) -> Recording | None:
    """With the first filling that makes it fail. The uniform ones stay the same as it shrinks."""
    names = sorted(FILLINGS, key=lambda name: name in ("mixed", "opposite", "none"))
    for filling in (PLAIN, *(Filling(name, name) for name in names)):
        recording = run_twice(tracer, requests, filling)
        if recording.failed or recording.cut_short:
            return recording if recording.failed else None
    return None


def bounded(test: Test, effort: float) -> Test:
    left = [effort * SHRINK_RUNS, effort * SHRINK_REQUESTS]

    def counted(requests: Trace) -> int | None:
        if min(left) <= 0:
            raise Spent
        left[:] = left[0] - 1, left[1] - len(requests)
        return test(requests)

    return counted


def shrink_in_tracer(tracer: Tracer, recording: Recording, effort: float) -> Run:
    run, accesses = failing_run(recording), 0

    def test(requests: Trace) -> int | None:
        nonlocal accesses
        if accesses > effort * SHRINK_ACCESSES:
            raise Spent
        tried = tracer.watch(run._replace(requests=requests), Watch.NOTHING)
        accesses += sum(tried.numbers[4::5])
        return len(failing_run(tried).requests) if tried.failed else None

    def plainer() -> Run:
        plain = tracer.watch(run._replace(filling=PLAIN), Watch.NOTHING)
        return failing_run(plain) if plain.failed else run

    run = plainer()
    run = run._replace(requests=shrunk(run.requests, bounded(test, effort)))
    run = plainer()
    return run._replace(requests=renumbered(run.requests))


def shortest_case(
    judge: Judge, tracer: Tracer, failed: Sequence[Recording], effort: float
) -> Case | None:
    """The first of these, shrunk, that the driver fails too."""
    for recording in failed:
        for run in (shrink_in_tracer(tracer, recording, effort), failing_run(recording)):
            loops = tracer.watch(run, Watch.NOTHING).log.end == "timeout"
            case = judge.case(run.requests, loops)
            if case:
                return case._replace(run=run._replace(requests=case.requests))
    return None
