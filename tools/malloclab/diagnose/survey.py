"""One version of the allocator, the student's own or a mended copy, and how short traces go."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from itertools import cycle
from pathlib import Path

from ..csource.effects import REPORTING
from ..csource.edits import Edit
from ..csource.harness import Workshop
from ..csource.patches import Patch, patched
from ..heap.layout import Layout
from ..heap.probes import Trace, kinds_in, probes, variations
from ..heap.recording import PLAIN, Filling, Recording
from .scene import find_scene, new_violations
from ..heap.tracer import FILLINGS, Run, Tracer, Watch
from .verdict import failing_run, in_second_run, run_twice

# Every other probe is plain, and the rest take the driver's fillings in turn.
PROBE_FILLINGS = [f for name in FILLINGS[:-1] for f in (PLAIN, Filling(name, name))]
LABELLED_MAX = 12  # failing probes whose scenes are found
LABELLED_LENGTH = 60  # requests
VARIATIONS, KIN_MAX = 30, 10
CALIBRATING = 5  # probes
SLOWER_WITH_SITES = 3  # a build that tells of its sites does this much more work


class Survey:
    def __init__(self, tracer: Tracer, scratch: Path, closing: ExitStack) -> None:
        """`closing` ends the tracers that are started from here."""
        self.tracer, self.scratch, self.closing = tracer, scratch, closing
        self.groups: list[list[Recording]] = []

    # ---- Running ----

    def probe(self, kinds: str, seed: int = 0) -> None:
        room = (self.tracer.heap_limit or 1 << 60) // 8  # a course may allow little heap
        self.groups = [
            [
                run_twice(self.tracer, trace, filling)
                for trace, filling in zip(group, cycle(PROBE_FILLINGS))
                if sum(request.bytes for request in trace) < room
            ]
            for group in probes(kinds, seed)
        ]

    def earliest_failures(self) -> list[Recording]:
        """The shortest among the traces that ask the least: the earliest thing to fix."""
        failed = [[recording for recording in group if recording.failed] for group in self.groups]
        first_runs = [[r for r in group if not in_second_run(r)] for group in failed]
        earliest: list[Recording] = next((group for group in (*first_runs, *failed) if group), [])
        return sorted(earliest, key=lambda recording: recording.length)[:2]

    def failures(self, kinds: str) -> int:
        """That need only these kinds of request."""
        return sum(
            recording.failed and set(kinds_in(failing_run(recording).requests)) <= set(kinds)
            for group in self.groups
            for recording in group
        )

    def passes(self, kinds: str) -> bool:
        return not self.failures(kinds)

    def harmless_rules(self, layout: Layout, kinds: str) -> set[str]:
        """Those that were mislearned, or that this design need not keep: it breaks them in mm_init
        and yet mostly passes, or with malloc and free when only realloc fails."""
        if len(self.groups) < 2:
            return set()
        passing = [recording for recording in self.groups[1] if not recording.failed]
        is_all_well = kinds != "af" and self.passes("af")
        if 2 * len(passing) < len(self.groups[1]):
            return set()
        traces = (r.orders[1 : len(r.orders) // 2] for r in passing[:CALIBRATING])
        return {
            violation.rule
            for trace in traces
            for step, _, violation in new_violations(
                self.tracer.record(trace, Watch.STORES), layout
            )
            if step.index == 0 or (is_all_well and violation.rule != "room")
        }

    def fails_at_once(self) -> bool:
        """As an allocator does that was written for 8-byte alignment or for 4-byte pointers."""
        recordings = [recording for group in self.groups[:3] for recording in group]
        misaligned = any(recording.log.end == "misaligned" for recording in recordings)
        return misaligned or sum(recording.failed for recording in recordings) > len(recordings) / 2

    def heap_needed(self, shortest: Trace) -> int:
        """For the experiments: a wild edit then soon runs out of heap, and costs little time."""
        recordings = [recording for group in self.groups for recording in group]
        peaks = [max(r.numbers[2::5]) + max(r.numbers[3::5]) for r in recordings if not r.failed]
        asked = [sum(r.bytes for r in t) for t in (shortest, *(r.orders for r in recordings))]
        return min(2 * max(1 << 20, *peaks, *asked), self.tracer.heap_limit or 1 << 60)

    # ---- Tests for the experiments ----

    def labelled(self, run: Run, layout: Layout | None) -> Run:
        if len(run.requests) > LABELLED_LENGTH:
            return run._replace(scene=None if run.failed else 0)
        recording = self.tracer.watch(run)
        scene = find_scene(recording, layout)
        if scene or layout is None:
            return run._replace(scene=scene.step if scene else None)
        steps = (step.index for step, _, _ in new_violations(recording, layout))
        return run._replace(scene=next(steps, None))

    def tests(self, kinds: str, layout: Layout | None) -> list[Run]:
        """Probes with only these kinds of request, the earliest failures first."""
        groups = [
            [r for r in group if not r.cut_short and set(kinds_in(r.orders)) <= {"i", *kinds}]
            for group in self.groups
        ]
        failed = [failing_run(r) for group in groups for r in group if r.failed]
        failed.sort(key=lambda run: (run.twice, "r" in kinds_in(run.requests), len(run.requests)))
        twice = self.workshop.can_run_twice
        whole = [
            Run(r.orders[1 : len(r.orders) // 2], r.filling, twice and index % 3 == 0, r.failed)
            for group in groups
            for index, r in enumerate(group[: 1 + len(group) * 2 // 5])
        ]
        return [
            *(self.labelled(run, layout) for run in failed[:LABELLED_MAX]),
            *(run if run.failed else self.labelled(run, layout) for run in whole),
        ]

    def kin_of(self, shortest: Run, layout: Layout | None) -> list[Run]:
        """With only one trace of a fault, any edit that moves a block would seem to mend it."""
        kin: list[Run] = []
        for trace in variations(shortest.requests, VARIATIONS):
            run = shortest._replace(requests=trace, scene=None)
            tried = self.tracer.watch(run, Watch.NOTHING)
            if tried.failed and tried.length >= run.length - 1:
                kin.append(self.labelled(run, layout))
            if len(kin) == KIN_MAX:
                return kin
        failed = (failing_run(r) for group in self.groups for r in group if r.failed)
        short = [run for run in failed if len(run.requests) <= LABELLED_LENGTH][:LABELLED_MAX]
        mark = self.mark_of(shortest, layout)
        kin += [self.labelled(run, layout) for run in short if self.mark_of(run, layout) == mark]
        return kin[:KIN_MAX]

    def mark_of(self, run: Run, layout: Layout | None) -> tuple[object, ...]:
        """The same for two failures from one mistake, as a rule."""
        recording = self.tracer.watch(run)
        scene = find_scene(recording, layout)
        return (scene.rule, scene.writer and scene.writer.stack[:2]) if scene else ()

    # ---- Other builds of this version, and other versions ----

    @cached_property
    def workshop(self) -> Workshop:
        return Workshop(self.tracer, self.scratch)

    @cached_property
    def site_tracer(self) -> Tracer | None:
        """It also tells which sites run. None if the source cannot be built so."""
        return self.traced_by(self.workshop)

    def traced_by(self, workshop: Workshop) -> Tracer | None:
        built = workshop.build([], traced=True, heap_limit=self.tracer.heap_limit)
        if built is None:
            return None
        built[0].request_work *= SLOWER_WITH_SITES
        return self.closing.enter_context(built[0])

    def with_patches(self, patches: Sequence[Patch]) -> Survey | None:
        tokens = patched(self.workshop.program.tokens, patches)
        workshop = self.workshop.for_source(tokens) if tokens else None
        tracer = self.traced_by(workshop) if workshop else None
        if workshop is None or tracer is None:
            return None
        other = Survey(tracer, self.scratch, self.closing)
        other.workshop, other.site_tracer = workshop, tracer
        return other

    def without_checks(self) -> Survey | None:
        """With no statement that only checks or prints."""
        program, effects = self.workshop.program, self.workshop.effects
        patches, end = [], 0
        for function in (f for f in program.functions if f.name not in effects.onlookers):
            for site in (s for s in function.sites if s.kind == "statement" and s.start >= end):
                words = program.words[site.start : site.end]
                looks = any(
                    word in effects.onlookers or REPORTING.fullmatch(word) for word in words
                )
                if looks and site.start >= end and not effects.acts(site):
                    patches.append(Patch(program, Edit(0, "needless", site, None, site)))
                    end = site.end
        other = self.with_patches(patches)
        if other:
            other.tracer.always = Watch.NOTHING
        return other
