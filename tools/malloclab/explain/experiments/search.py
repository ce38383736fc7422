"""Tries edits, the likeliest first, and keeps those with which the allocator passes: the mends.

Passing is not enough: an allocator that never reuses a block passes too. A mend is believed less
if it leaves code unreached, needs more heap, or breaks rules that other mends keep.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

from ..blame import Suspect
from ..probes import Trace
from ..recording import INIT, Kind, Recording
from ..tracer import Tracer, Trial, Watch
from .edits import Code, Edit, Editor
from .harness import Workshop
from .macros import macro_edits
from .program import Site
from .vocabulary import Vocabulary

# How many new pieces of code each round compiles, and how many edits it tries for each of them.
ROUNDS = (1500, 3500, 6000)
CEILINGS = (2.6, 3.3, 4.0, 4.7, 5.5, 7, 9)  # of cost, above that of the most suspect site
EDITS_FOR_EACH_CODE = 4
EDITED_SITES_MAX = 220
FINALISTS, FINALS = 70, 6  # at once, and how many such groups at most
MENDS_ENOUGH = 40  # from one round
AT_ONCE = 1000  # edits between looks at the clock
WORK_MAX = 1_000_000_000  # sites gone through, after which no round begins; about four seconds
USUAL_LENGTH = 100  # a longer shortest trace gets fewer edits

LOST_SITE_COST = 0.8
SITES_BY_CHANCE = 3  # so many are reached or not as blocks happen to fall, and cost less
HEAP_COST = 2.5  # for needing e times the heap on one trace
FAILURE_COST = 12.0  # for failing as many traces as before


class Run(NamedTuple):
    """A trace that the allocator ran as it is."""

    requests: Trace
    twice: bool
    failed: bool
    scene: int | None = None  # the step after which its heap was first wrong

    @property
    def orders(self) -> Trace:
        return [INIT, *self.requests] * (1 + self.twice)


@dataclass
class Mend:
    edit: Edit  # its cost includes the doubt about its site
    trial: Trial
    penalty: float = 0  # for what the trial showed
    support: float = 0  # from the recording
    is_examined: bool = False
    broken_rules: int = 0  # that other mends keep
    is_makeshift: bool = False  # the wrong word is still wrong, or free blocks go unmerged

    @property
    def cost(self) -> float:
        """Once an edit works, it matters less where we looked first. There are more ways to add
        a statement than to change one, so more additions work by luck."""
        luck = 0.4 * (self.edit.kind == "missing")
        return (
            self.edit.cost
            - 0.5 * self.edit.doubt
            + luck
            - self.support
            + self.penalty
            + 2.5 * self.broken_rules
        )


@dataclass
class Search:
    workshop: Workshop
    shortest: Run
    runs: Sequence[Run]  # those that failed come first
    effort: float
    deadline: float
    progress: Callable[[str], None]
    mends: list[Mend] = field(default_factory=list)
    telling: dict[Site, float] = field(default_factory=dict)  # each site's Ochiai measure
    baseline: Trial = Trial(0, 0, 0, 0)
    tried: int = 0
    work: int = 0
    most_sites: int = 0  # that any version reached

    def trials(
        self, tracer: Tracer, numbers: Sequence[int], runs: Sequence[Run], patience: int
    ) -> list[Trial]:
        work = tracer.request_work // 5 + 30 * max(len(run.requests) for run in runs)
        orders, found = [run.orders for run in runs], list[Trial]()
        while len(found) < len(numbers) and (not found or time.monotonic() < self.deadline):
            found += tracer.try_edits(numbers[len(found) :][:AT_ONCE], orders, patience, work)
        return found

    # ---- Where to edit ----

    def weigh_sites(self, clues: Sequence[Suspect]) -> dict[int, float]:
        """A cost for each site that the shortest trace reaches, if the source can be edited."""
        built = self.workshop.build([])
        if built is None:
            return {}
        with built[0] as tracer:
            self.baseline = self.trials(tracer, [0], self.runs, len(self.runs))[0]
            labelled = [
                self.shortest,
                *(run for run in self.runs if not run.failed or run.scene is not None),
            ]
            short = [run for run in labelled[:60] if len(run.requests) < 60 or run is self.shortest]
            covered = [
                sites_by_step(tracer.record(run.requests, Watch.LINES, twice=run.twice))
                for run in short
            ]
        in_good, in_bad, in_failing = Counter[int](), Counter[int](), Counter[int]()
        for run, steps in zip(short, covered):
            for numbers in steps[: run.scene]:
                in_good.update(numbers)
            if run.scene is not None:
                in_bad.update(*steps[run.scene : run.scene + 1])
            if run.failed:
                in_failing.update(set().union(*steps))
        scenes, failing = sum(run.scene is not None for run in short), sum(
            run.failed for run in short
        )
        by_scene = set().union(*covered[0][: (self.shortest.scene or 0) + 1])
        at_scene = (
            covered[0][min(self.shortest.scene or 0, len(covered[0]) - 1)] if covered[0] else set()
        )
        reached = set().union(*covered[0])
        sites = [s for f in self.workshop.program.functions for s in f.sites if s.number in reached]
        for site in sites:
            bad = in_bad[site.number]
            self.telling[site] = (
                bad / math.sqrt(scenes * (bad + in_good[site.number])) if bad else 0
            )
        most = max(self.telling.values(), default=0) or 1
        return {
            site.number: 3 * (1 - in_failing[site.number] / failing)
            + 0.9 * (1 - self.telling[site] / most)
            + (0 if site.number in at_scene else 0.2 if site.number in by_scene else 0.6)
            + 1.0 * (1 - closeness(site, clues))
            for site in sites
        }

    def batches(self, doubts: dict[int, float]) -> Iterator[Sequence[Edit]]:
        """Proposing edits takes time too, so the dearer ones are made only when they are needed."""
        words = Vocabulary(self.workshop.program)
        editors = [Editor(words, function) for function in words.functions]
        doubts = dict(sorted(doubts.items(), key=lambda doubt: doubt[1])[:EDITED_SITES_MAX])
        ceilings = (min(doubts.values(), default=0) + rise for rise in CEILINGS)
        seen: set[tuple[Site, Code | None, Site | None]] = set()
        pending: Sequence[Edit] = []
        more = [ROUNDS[-1]] * int(2 * (self.effort - 1))
        share = min(self.effort, 1) * min(1, USUAL_LENGTH / (1 + len(self.shortest.requests)))
        for size in (1 + int(size * share) for size in (*ROUNDS, *more)):
            while len(next_round(pending, size * 2 // 3)[1]) == 0 and (
                ceiling := next(ceilings, 0)
            ):
                fresh = [edit for editor in editors for edit in editor.edits(doubts, ceiling)]
                pending = list(pending)
                for edit in sorted(fresh, key=lambda edit: edit.cost):
                    if (edit.site, edit.code, edit.skipped) not in seen:
                        seen.add((edit.site, edit.code, edit.skipped))
                        pending.append(edit)
            batch, pending = next_round(pending, size)
            if batch:
                yield batch

    # ---- Trying them ----

    def try_round(self, edits: Sequence[Edit]) -> None:
        built = self.workshop.build(edits)
        if built is None:
            return
        tracer, numbers = built
        self.tried += len(numbers)

        def run(edits: Sequence[Edit], runs: Sequence[Run], patience: int) -> list[Mend]:
            return list(
                map(Mend, edits, self.trials(tracer, [numbers[e] for e in edits], runs, patience))
            )

        with tracer:
            alive = [
                mend.edit for mend in run(list(numbers), [self.shortest], 1) if mend.trial.passed
            ]
            failing = [run for run in self.runs if run.failed][:12] or [self.shortest]
            heat = [
                m
                for m in run(alive, failing, 1 + len(failing) // 2)
                if m.trial.passed >= m.trial.failed
            ]
            self.judge(heat)
            heat.sort(key=lambda mend: mend.cost)
            final: list[Mend] = []
            for start in range(0, FINALS * FINALISTS, FINALISTS):
                final += run([mend.edit for mend in heat[start:][:FINALISTS]], self.runs, 2)
                whole = [mend for mend in final if not mend.trial.failed]
                if len(whole) >= MENDS_ENOUGH or tracer.work > WORK_MAX * self.effort / 2:
                    break
            nearly = [m.edit for m in final if m.trial.failed][: 0 if len(whole) > 20 else 30]
            partial = run(nearly, self.runs, 1 + self.baseline.failed * 2 // 3)
        self.work += tracer.work
        self.mends += whole + [
            m for m in partial if m.trial.passed + m.trial.failed == len(self.runs)
        ]
        self.most_sites = max(self.baseline.sites, *(m.trial.sites for m in self.mends), 0)
        self.judge(self.mends)
        self.mends.sort(key=lambda mend: mend.cost)

    def judge(self, mends: Sequence[Mend]) -> None:
        """Against the best of them, since nothing says how well the allocator could do."""
        whole = [mend.trial for mend in mends if not mend.trial.failed]
        # With a second, rarer mistake, the right mend still fails a few traces.
        few = self.baseline.failed / 4
        good = [m.trial for m in mends if m.trial.failed <= min(few, m.trial.passed / 4)]
        most = max((trial.sites for trial in good or [m.trial for m in mends]), default=0)
        most_whole = max((trial.sites for trial in whole), default=0)
        least = min((t.heap_logs for t in whole if t.sites >= most_whole - 2), default=0)
        for mend in mends:
            _, failed, sites, heap_logs = mend.trial
            lost = min(max(most - sites, 0), 10)
            lost_cost = LOST_SITE_COST * (lost - 0.6 * min(lost, SITES_BY_CHANCE))
            waste = (
                min(max(heap_logs - least - 150, 0) / 1000, 2) if not failed else 0.4 * bool(whole)
            )
            failures = (
                3 + FAILURE_COST * failed / max(self.baseline.failed, failed) if failed else 0
            )
            mend.penalty = lost_cost + HEAP_COST * waste + failures

    def convinces(self, mend: Mend) -> bool:
        return (
            not mend.trial.failed
            and mend.trial.sites >= self.most_sites - SITES_BY_CHANCE
            and not mend.broken_rules
        )

    def rounds(self, clues: Sequence[Suspect]) -> Iterator[None]:
        """Once there is a mend, it pauses after each round, so that the caller can examine it.

        The first mend that convinces often only makes up for the mistake further on. So unless
        little effort was asked for, there is no pause before the second round is done.
        """
        self.progress("finding the code that the failing requests share")
        batches = self.batches(self.weigh_sites(clues))
        in_macros = [list(macro_edits(self.workshop.program))] if self.telling else []
        is_examined = True
        for number, edits in enumerate(filter(None, chain(islice(batches, 2), in_macros, batches))):
            self.progress(f"trying {self.tried + len(edits)} small edits")
            self.try_round(edits)
            is_examined = False
            if self.work > WORK_MAX * self.effort or time.monotonic() > self.deadline:
                break
            if self.mends and (number > 0 or self.effort < 1):
                is_examined = True
                yield
        if self.mends and not is_examined:
            yield


def sites_by_step(recording: Recording) -> list[set[int]]:
    return [{e.address for e in step.events if e.kind == Kind.LINE} for step in recording.steps]


def closeness(site: Site, clues: Sequence[Suspect]) -> float:
    """From 0 to 1."""
    own = [clue for clue in clues if clue.place.function == site.place.function]
    distances = ((clue.weight, abs(clue.place.line - site.place.line)) for clue in own)
    return max((weight * max(0.4, 1 - lines / 8) for weight, lines in distances), default=0)


def next_round(edits: Sequence[Edit], size: int) -> tuple[Sequence[Edit], Sequence[Edit]]:
    codes: set[Code | None] = set()
    for count, edit in enumerate(edits):
        codes.add(edit.code)
        if len(codes) > size or count > size * EDITS_FOR_EACH_CODE:
            return edits[:count], edits[count:]
    return edits, ()
