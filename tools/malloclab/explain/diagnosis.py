"""The whole inquiry, from an allocator's SPEC to what is wrong with it."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from ..running.build import build_or_explain, cache_folder
from ..running.driver import Json
from ..running.hints import passing_variant, variant_line
from ..running.spec import Spec, traces_for
from ..traces.trace import read_trace
from .blame import Blame, Suspect
from .causes import driver_suspects, plain_cause, unfinished, warnings, wasted_heap
from .experiments.findings import NEAR, experiment, suspects_from, telling_lines
from .experiments.harness import Workshop
from .experiments.search import Run, Search
from .layout import Layout
from .learning import learn_layout
from .probes import Trace, kinds_in, probes, variations
from .recording import Recording
from .scene import Scene, find_scene, new_violations
from .tracer import Tracer, Watch, build_tracer
from .verdict import (
    Case,
    Judge,
    driver_settings,
    failing_part,
    in_second_run,
    run_twice,
    shortest_case,
    trace_text,
)

USUAL_SECONDS = 15.0
SUITE_SHARE = 0.3  # of the time, for the driver to check whole traces
SUSPECTS_MAX = 3
LABELLED_MAX = 14  # failing traces whose scenes are found, and half as many that pass
VARIATIONS = 24
SHOWN_MAX = 120  # requests of a sound allocator's trace
LOADS_WATCHED = 300  # the last requests of a trace that would not shrink


@dataclass
class Diagnosis:
    requests: Trace
    recording: Recording  # of those requests; twice over, if only a second run fails
    layout: Layout | None
    scene: Scene | None = None
    error: Json | None = None  # the driver's; None if the allocator is sound
    cause: str = ""  # in plain words, where the mistake is of a well-known kind
    suspects: list[Suspect] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    variant: str = ""  # says so if it passes with ALIGNMENT=8 or BITS=32
    later: list[Suspect] = field(default_factory=list)  # mistakes that show once the first is gone
    layout_is_sure: bool = True


def observe(tracer: Tracer, requests: Trace, layout: Layout | None) -> Diagnosis:
    outcome = run_twice(tracer, requests)
    last = len(failing_part(outcome))
    loads = dict.fromkeys(
        range(max(0, last - LOADS_WATCHED), min(last, len(requests))), Watch.LOADS
    )
    watch = Watch.STORES | Watch.LOADS if last <= LOADS_WATCHED else Watch.STORES
    recording = tracer.record(
        requests, watch, loads, twice=outcome.failed and in_second_run(outcome)
    )
    return Diagnosis(requests, recording, layout, find_scene(recording, layout))


def inspect(spec: Spec, requests: Trace) -> Diagnosis:
    """A recording of exactly these requests, with the layout and the scene but no suspects."""
    with Tracer(build_tracer(spec)) as tracer:
        return observe(tracer, requests, learn_layout(tracer))


def best_of(suspects: Sequence[Suspect]) -> list[Suspect]:
    chosen: list[Suspect] = []
    for suspect in suspects:
        _, line, function = suspect.place
        if not any(
            c.place.function == function and abs(c.place.line - line) <= NEAR for c in chosen
        ):
            chosen.append(suspect)
    return [
        suspect._replace(why=f"Less likely. {suspect.why}")
        if rank and chosen[0].confirmed
        else suspect
        for rank, suspect in enumerate(chosen[:SUSPECTS_MAX])
    ]


class Inquiry:
    def __init__(
        self, tracer: Tracer, judge: Judge, seconds: float, progress: Callable[[str], None]
    ) -> None:
        self.tracer, self.judge, self.progress = tracer, judge, progress
        self.seconds, self.effort = seconds, seconds / USUAL_SECONDS
        self.deadline = time.monotonic() + 2 * seconds
        self.groups: list[list[Recording]] = []

    def probe(self, kinds: str) -> list[Recording]:
        """The shortest failures among the traces that ask the least: the earliest thing to fix."""
        self.progress("running short traces")
        room = (self.tracer.heap_limit or 1 << 60) // 8  # a course may allow little heap
        self.groups = [
            [run_twice(self.tracer, t) for t in group if sum(r.bytes for r in t) < room]
            for group in probes(kinds)
        ]
        failed = [[recording for recording in group if recording.failed] for group in self.groups]
        first_runs = [[r for r in group if not in_second_run(r)] for group in failed]
        earliest: list[Recording] = next((group for group in (*first_runs, *failed) if group), [])
        return sorted(earliest, key=lambda recording: recording.length)[:2]

    def find_case(self, traces: Sequence[Path], named: bool) -> Case | None:
        """If the user named the traces, the verdict is on those alone."""
        case = None if named else self.shortest(self.probe("afr"))
        if case:
            return case
        self.progress("checking the traces")
        case = self.judge.first_case(traces, self.seconds * SUITE_SHARE)
        if case is None:
            return None
        if named:
            self.probe(kinds_in(case.requests))
        recording = run_twice(self.tracer, case.requests)
        case = self.shortest([recording] * recording.failed) or self.judge.shrink(case)
        similar = variations(case.requests, VARIATIONS) if len(case.requests) < SHOWN_MAX else []
        self.groups.append([run_twice(self.tracer, trace) for trace in (case.requests, *similar)])
        return case

    def shortest(self, failed: Sequence[Recording]) -> Case | None:
        self.progress("looking for the shortest trace that fails")
        return shortest_case(self.judge, self.tracer, failed, self.effort)

    def runs(self, layout: Layout | None, can_run_twice: bool) -> list[Run]:
        """The short traces as tests for the experiments, with the earliest failures first."""
        recordings = [r for group in self.groups for r in group if not r.cut_short]
        failed = [Run(failing_part(r), in_second_run(r), True) for r in recordings if r.failed]
        failed.sort(key=lambda run: (run.twice, "r" in kinds_in(run.requests), len(run.requests)))
        whole = [
            Run(r.orders[1 : len(r.orders) // 2], can_run_twice and index % 3 == 0, r.failed)
            for group in self.groups
            for index, r in enumerate(group[: 1 + len(group) * 2 // 5])
            if not r.cut_short
        ]
        passed = [run for run in whole if not run.failed and len(run.requests) < 60]
        chosen = [*failed[:LABELLED_MAX], *passed[::4]]
        return [*(self.labelled(run, layout) for run in chosen), *whole]

    def labelled(self, run: Run, layout: Layout | None) -> Run:
        if len(run.requests) > 60:
            return run
        recording = self.tracer.record(run.requests, Watch.STORES | Watch.LOADS, twice=run.twice)
        scene = find_scene(recording, layout)
        if scene or layout is None:
            return run._replace(scene=scene.step if scene else None)
        return run._replace(
            scene=next((step.index for step, _, _ in new_violations(recording, layout)), None)
        )

    def fails_at_once(self) -> bool:
        """As an allocator does that was written for 8-byte alignment or for 4-byte pointers."""
        recordings = [recording for group in self.groups[:3] for recording in group]
        misaligned = any(recording.log.end == "misaligned" for recording in recordings)
        return misaligned or sum(recording.failed for recording in recordings) > len(recordings) / 2

    def heap_needed(self) -> int:
        """For the experiments: a wild edit then soon runs out of heap, and costs little time."""
        recordings = [recording for group in self.groups for recording in group]
        peaks = [max(r.numbers[2::5]) + max(r.numbers[3::5]) for r in recordings if not r.failed]
        asked = [sum(request.bytes for request in r.orders) for r in recordings]
        return min(2 * max(1 << 20, *peaks, *asked), self.tracer.heap_limit or 1 << 60)

    def explain(self, case: Case, scratch: Path) -> Diagnosis:
        self.progress("learning the layout")
        found = observe(self.tracer, case.requests, learn_layout(self.tracer))
        found.error = case.error
        workshop = Workshop(self.tracer, scratch)
        workshop.heap_limit = self.heap_needed()
        if len(case.requests) > LOADS_WATCHED and (words := wasted_heap(case.error)):
            found.cause = words
            return found
        if found.scene is None:
            return self.explain_from_outside(found, workshop)

        clues = Blame(found.recording, found.layout, found.scene).suspects()
        cause = plain_cause(found.recording, found.scene, workshop.program)
        shortest = Run(case.requests, in_second_run(found.recording), True, found.scene.step)
        search = Search(
            workshop,
            shortest,
            self.runs(found.layout, workshop.can_run_twice),
            self.effort,
            self.deadline,
            self.progress,
        )
        if not (cause and cause.is_certain):
            found.layout = experiment(search, found.layout, found.scene, clues)
            found.scene = find_scene(found.recording, found.layout) or found.scene
            clues = Blame(found.recording, found.layout, found.scene).suspects()

        mended = list(suspects_from(search, clues))
        first = [suspect for suspect in mended[:1] if suspect.confirmed]
        if cause and (cause.is_certain or not first):
            found.cause, first = cause.words, cause.suspects
        elif cause:
            found.cause = cause.fact
        others = [*mended, *clues, *telling_lines(search)]
        if not first:
            others += warnings(workshop, {site.place.function for site in search.telling})
        others.sort(key=lambda suspect: -suspect.weight - suspect.confirmed / 2)
        found.suspects = best_of(first if cause and cause.is_certain else [*first, *others])
        found.notes += unfinished(found.recording, workshop.program, search.mends)
        return found

    def explain_from_outside(self, found: Diagnosis, workshop: Workshop) -> Diagnosis:
        """The tracer does not see the fault."""
        assert found.error
        if found.recording.cut_short:
            found.cause = "It fails only on a trace that is too long to watch to its end."
            found.suspects = best_of(list(driver_suspects(found.error, workshop.program)))
            return found
        found.cause = (
            "It fails in the driver, but not when it is compiled without optimization and watched. "
            "That usually means a variable that is used before it is set, a function that ends "
            "without `return`, or an index beyond an array. `make SANITIZE=undefined` may name it."
        )
        # gcc's optimizer can hide an unset variable from its warnings, but not from its analyzer.
        warned = [*warnings(workshop, ()), *warnings(workshop, (), ("-O0", "-fanalyzer"))]
        warned.sort(key=lambda suspect: -suspect.weight)
        found.suspects = best_of([*warned, *driver_suspects(found.error, workshop.program)])
        return found

    def describe_sound(self, traces: Sequence[Path], named: bool) -> Diagnosis:
        """With a short trace to step through: the user's, or the start of one of ours."""
        self.progress("learning the layout")
        requests: Trace = probes("afr")[3][1]
        if named:
            requests = read_trace(traces[0], self.judge.mdriver, warn=False).requests[:SHOWN_MAX]
        recording = self.tracer.record(requests, Watch.STORES)
        return Diagnosis(requests, recording, learn_layout(self.tracer))


def other_build(
    spec: Spec, traces: Sequence[Path], short: Path, options: Sequence[str]
) -> tuple[str, list[str]]:
    """What to say first if ALIGNMENT=8 or BITS=32 mends it, or last if that only helps."""
    if variant := passing_variant(spec, traces, options):
        return variant_line(spec, variant, "explain"), []
    if variant := passing_variant(spec, [short], options):
        finding = "This short trace, though not every trace, passes"
        return "", [variant_line(spec, variant, "explain", finding)]
    return "", []


def diagnose(
    spec: Spec,
    named: Sequence[Path] = (),
    options: Sequence[str] = (),
    seconds: float = USUAL_SECONDS,
    progress: Callable[[str], None] = lambda doing: None,
) -> Diagnosis:
    """`named` and `options` are traces and options as for mdriver."""
    progress("building")
    mdriver = build_or_explain(spec)
    settings = driver_settings(mdriver, options, traces_for([spec], named))
    with tempfile.TemporaryDirectory(prefix="mlab-", dir=cache_folder()) as scratch:
        with Tracer(build_tracer(spec), settings["heap_limit"]) as tracer:
            inquiry = Inquiry(tracer, Judge(mdriver, options, Path(scratch)), seconds, progress)
            case = inquiry.find_case(settings["traces"], bool(named))
            if case is None:
                return inquiry.describe_sound(settings["traces"], bool(named))
            with ThreadPoolExecutor(1) as pool:  # beside the search, which keeps one core busy
                attempt = None
                if case.error["kind"] == "misaligned" or inquiry.fails_at_once():
                    short = Path(scratch) / "case.rep"
                    short.write_text(trace_text(case.requests))
                    attempt = pool.submit(other_build, spec, settings["traces"], short, options)
                found = inquiry.explain(case, Path(scratch))
                if attempt:
                    progress("trying 8-byte alignment and 4-byte pointers")
                    found.variant, notes = attempt.result()
                    found.notes += notes
    return found
