"""Is an allocator broken? Every command that says so asks `find_verdict`, and only the driver
decides. The tracer finds short traces for the driver to try, and shrinks them.
"""

from __future__ import annotations

import json
import os
import re
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.text import status
from ..running.cache import remembered
from ..running.driver import NOT_RUN, Json, path_from_json, require_readable, run_driver
from ..traces.reducing import Reducer, report_on
from ..traces.shrinking import OutOfBudget, Test, shrunk
from ..traces.trace import read_trace, renumbered
from .probes import Trace, probes
from .recording import INIT, PLAIN, Filling, Recording
from .symbols import symbols_in
from .tracer import FILLINGS, REQUEST_WORK, Run, Tracer, Watch

ALL_KINDS = "afr"
PROBE_SEEDS = (0, 8, 9)  # diagnosis keeps those between for traces that its search has not seen

# Every other probe is plain, and the rest take the driver's fillings in turn.
PROBE_FILLINGS = [f for name in FILLINGS[:-2] for f in (PLAIN, Filling(name, name))]

# The tracer counts work, so the driver need not wait long to agree that a loop is endless.
BRIEF_STALL, LONG_STALL = "0.4", "2"
PATIENT_FACTOR = 400  # the first loop that seems endless gets this much more work
REPEATS = 4  # of a failure, to see whether it varies

# Shrinking is bounded by work, and not by time, so that it always ends in the same place.
SHRINK_RUNS, SHRINK_REQUESTS, SHRINK_ACCESSES = 700, 1_500_000, 60_000_000
DRIVER_SHRINK_RUNS, DRIVER_SHRINK_STALLS = 120, 8

CHECKERS = re.compile(r"mm_checkheap|mm_walk|validate_heap")  # that the driver calls under -D
CLOCKS = r"time|clock(?:_gettime)?|gettimeofday|getpid|getrandom|getentropy|arc4random\w*"


class FailingTrace(NamedTuple):
    requests: Trace
    error: Json  # the driver's
    run: Run | None = None  # how the tracer comes to fail it too
    varies: bool = False  # from one run of the driver to the next


class Verdict(NamedTuple):
    """The driver's warnings are known only if no trace fails."""

    failing: FailingTrace | None
    edge_cases: Sequence[Json] = ()  # that it fails
    foreign_reads: Sequence[tuple[Path, Json]] = ()


# ---- In the tracer ----


def probe_runs(kinds: str, seed: int, heap_limit: int, checks: bool = False) -> list[list[Run]]:
    """Groups of short traces. Each group asks more than the last."""
    room = (heap_limit or 1 << 60) // 8  # a course may allow little heap
    return [
        [
            Run(trace, filling, twice=True, checks=checks)
            for trace, filling in zip(group, cycle(PROBE_FILLINGS))
            if sum(request.bytes for request in trace) < room
        ]
        for group in probes(kinds, seed)
    ]


def patient_recording(tracer: Tracer, run: Run) -> Recording:
    """Raises the tracer's limit on a request's work, if this allocator is only slow."""
    recording = tracer.watch(run, Watch.NOTHING)
    if recording.log.end != "timeout" or tracer.loop_is_confirmed:
        return recording
    usual, tracer.request_work = tracer.request_work, tracer.request_work * PATIENT_FACTOR
    patient = tracer.watch(run, Watch.NOTHING)
    if patient.length == recording.length and patient.log.end == "timeout":
        tracer.request_work, tracer.loop_is_confirmed = usual, True
        return recording
    busiest = max(step.accesses for step in patient.steps[: recording.length])
    tracer.request_work = max(4 * usual, 8 * busiest)
    return patient_recording(tracer, run) if patient.log.end == "timeout" else patient


def failing_part(run: Run, recording: Recording) -> Run | None:
    """As much of a run as it takes to fail."""
    if not recording.failed:
        return None
    if INIT in recording.orders[1 : recording.length]:
        return run
    return run._replace(requests=run.requests[: max(recording.length - 1, 1)], twice=False)


def failing_run(tracer: Tracer, requests: Trace, checks: bool = False) -> Run | None:
    """With the first filling that makes it fail. The uniform ones stay the same as it shrinks."""
    names = sorted(FILLINGS, key=lambda name: name in ("mixed", "opposite", "id_bytes", "none"))
    for filling in (PLAIN, *(Filling(name, name) for name in names)):
        run = Run(requests, filling, twice=True, checks=checks)
        recording = patient_recording(tracer, run)
        if recording.failed or recording.cut_short:
            return failing_part(run, recording)
    return None


def earliest_failures(tracer: Tracer, groups: Sequence[Sequence[Run]]) -> list[Run]:
    """The two shortest, among the traces that ask the least: the earliest thing to fix."""
    only_when_repeated: list[Run] = []
    for group in filter(None, groups):
        # One process for the whole group is much cheaper, and most groups pass.
        if not tracer.try_edits([tracer.edit], group, 1, tracer.request_work)[0].failed:
            continue
        parts = (failing_part(run, patient_recording(tracer, run)) for run in group)
        failed = sorted(filter(None, parts), key=lambda run: run.length)
        if at_once := [run for run in failed if not run.twice]:
            return at_once[:2]
        only_when_repeated = only_when_repeated or failed[:2]
    return only_when_repeated


def bounded(test: Test, effort: float) -> Test:
    runs, requests_left = effort * SHRINK_RUNS, effort * SHRINK_REQUESTS

    def counted(requests: Trace) -> int | None:
        nonlocal runs, requests_left
        if min(runs, requests_left) <= 0:
            raise OutOfBudget
        runs, requests_left = runs - 1, requests_left - len(requests)
        return test(requests)

    return counted


def shrunk_run(tracer: Tracer, run: Run, effort: float = 1) -> Run:
    """The shortest form of a run that fails, with the plain filling if that will do."""
    accesses = 0

    def tried(attempt: Run) -> Run | None:
        nonlocal accesses
        recording = tracer.watch(attempt, Watch.NOTHING)
        accesses += sum(recording.numbers[4::5])
        return failing_part(attempt, recording)

    def test(requests: Trace) -> int | None:
        if accesses > effort * SHRINK_ACCESSES:
            raise OutOfBudget
        part = tried(run._replace(requests=requests))
        return len(part.requests) if part else None

    run = tried(run._replace(filling=PLAIN)) or run
    run = run._replace(requests=shrunk(run.requests, bounded(test, effort)))
    run = tried(run._replace(filling=PLAIN)) or run
    return run._replace(requests=renumbered(run.requests))


def uses_clock(tracer: Tracer) -> bool:
    """Or calls anything else that differs from run to run."""
    return bool(re.search(rb"\0(%b)\0" % CLOCKS.encode(), tracer.object_code))


# ---- In the driver ----


def failed_trace(report: Json) -> Json | None:
    if not report["traces"]:
        raise LabError("the driver runs no trace: " + " ".join(map(str, report["rule_breaches"])))
    require_readable(report)
    failed = (each for each in report["traces"] if each["error"])
    return next((each for each in failed if each["error"]["kind"] not in NOT_RUN), None)


class Referee(NamedTuple):
    """The driver with the user's options, and the tracer of the same allocator."""

    mdriver: Path
    options: Sequence[str]
    tracer: Tracer
    effort: float = 1

    def tried(self, requests: Trace, loops: bool, *options: str) -> FailingTrace | None:
        """Where in an endless loop the driver stops differs from run to run, so we do not ask."""
        waiting = ("--stall", BRIEF_STALL, "--brief") if loops else ("--stall", LONG_STALL)
        report = report_on(self.mdriver, ["-c", *self.options, *waiting, *options], requests)
        failed = failed_trace(report)
        return FailingTrace(renumbered(requests), failed["error"]) if failed else None

    def shortest(self, runs: Sequence[Run]) -> FailingTrace | None:
        """The first of these, shrunk, that the driver fails too."""
        for whole in runs:
            status("looking for the shortest trace that fails")
            for run in (shrunk_run(self.tracer, whole, self.effort), whole):
                loops = self.tracer.watch(run, Watch.NOTHING).log.end == "timeout"
                if found := self.tried(run.requests, loops):
                    return found._replace(run=run._replace(requests=found.requests))
        return None

    def varies(self, failing: FailingTrace, pause: float) -> bool:
        for _ in range(REPEATS):
            again = self.tried(failing.requests, failing.error["kind"] == "timeout", "--brief")
            if again is None or again.error["op"] != failing.error["op"]:
                return True
            time.sleep(pause)
        return False

    def shortened(self, failing: FailingTrace) -> FailingTrace:
        kind = failing.error["kind"]
        if failing.error["cause_kind"] == "time_limit":
            return failing
        run = failing_run(self.tracer, failing.requests, "-D" in self.options)
        pause = 0.5 if uses_clock(self.tracer) else 0  # time() counts seconds
        if (pause or run is None) and self.varies(failing, pause):
            return failing._replace(varies=True)
        if run and (found := self.shortest([run])):
            return found
        runs = DRIVER_SHRINK_STALLS if kind == "timeout" else DRIVER_SHRINK_RUNS
        reducer = Reducer(self.mdriver, ["-c", *self.options], kind, runs=runs)
        reducer.shrink(failing.requests)
        return self.tried(reducer.best, kind == "timeout") or failing

    def on_probes(self, seed: int) -> FailingTrace | None:
        status("running short traces")
        groups = probe_runs(ALL_KINDS, seed, self.tracer.heap_limit, "-D" in self.options)
        return self.shortest(earliest_failures(self.tracer, groups))

    def on_own_checker(self) -> FailingTrace | None:
        """The allocator's own checker rejects one of its heaps, on a short trace."""
        exported = symbols_in(self.tracer.program.with_name("allocator.o"), "FUNC")
        if not any(CHECKERS.fullmatch(function.name) for function in exported):
            return None
        found = self._replace(options=[*self.options, "-D"]).on_probes(PROBE_SEEDS[0])
        return found if found and found.error["kind"] == "heap_check_failed" else None

    def requests_of(self, trace: Path) -> Trace:
        return read_trace(trace, self.mdriver, warn=False).requests

    def report_on_files(self, traces: Sequence[Path]) -> Json:
        """The smallest first. In `mlab grade`, the driver may have run just these already."""
        ordered = sorted(traces, key=os.path.getsize)
        if "MLAB_REPORT" in os.environ and not self.options:
            report = json.loads(Path(os.environ["MLAB_REPORT"]).read_bytes())
            results = {path_from_json(each["path"]).resolve(): each for each in report["traces"]}
            if results.keys() == {trace.resolve() for trace in traces}:
                return {**report, "traces": [results[trace.resolve()] for trace in ordered]}
        options = ["-c", *self.options, "--stall", LONG_STALL, "--until-fault"]
        return run_driver(self.mdriver, options, ordered)

    def verdict(self, traces: Sequence[Path], seeds: Sequence[int]) -> Verdict:
        """Most broken allocators fail the first probes. After those, both cores have work."""
        if seeds and (failing := self.on_probes(seeds[0])):
            return Verdict(failing)
        with ThreadPoolExecutor(1) as pool:
            checking = pool.submit(self.report_on_files, traces)
            if failing := next(filter(None, map(self.on_probes, seeds[1:])), None):
                return Verdict(failing)
            rejected = self.on_own_checker()
            status("checking the traces")
            report = checking.result()
        if failed := failed_trace(report):
            error, requests = failed["error"], self.requests_of(path_from_json(failed["path"]))
            end = 1 + (error["op"] or 0) if error["stage"] == "check" else None
            return Verdict(self.shortened(FailingTrace(requests[:end], error)))
        reads = [
            (path_from_json(each["path"]), each["foreign_read"])
            for each in report["traces"]
            if each.get("foreign_read")
        ]
        return Verdict(rejected, report.get("edge_cases") or (), reads)


def find_verdict(referee: Referee, traces: Sequence[Path], only_these: bool = False) -> Verdict:
    """It is broken if it fails one of these traces or a short one of ours, or its own checker.

    `only_these` leaves out our short traces, but not the checker.
    """
    tracer, is_steady = referee.tracer, not uses_clock(referee.tracer)

    def is_certain(verdict: Verdict) -> bool:
        """A failure that only the driver sees may depend on timing or on chance. For a very slow
        allocator, finding the verdict also raises the tracer's limit, which a stored one cannot."""
        is_seen = not verdict.failing or verdict.failing.run is not None
        return is_steady and is_seen and tracer.request_work == REQUEST_WORK

    find = partial(referee.verdict, traces, PROBE_SEEDS if is_steady and not only_these else ())
    inputs = (*referee.options, *traces, only_these, referee.effort, tracer.heap_limit)
    return remembered(referee.mdriver, find, "verdict", *inputs, keep=is_certain)
