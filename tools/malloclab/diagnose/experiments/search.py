"""Tries edits, the likeliest first, and keeps those that pass the shortest trace: the mends."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from ...running.clock import awake_time
from .. import weights
from ..blame import Suspect
from ...heap.probes import kinds_in
from ...heap.recording import Kind, Machine, Recording
from ...heap.tracer import Run, Tracer, Trial, Watch
from ...csource.edits import Code, Edit, Editor
from .evidence import Mend, Yardstick, working_statements
from ...csource.harness import Workshop
from ...csource.macros import macro_edits
from ...csource.program import Site
from .ranking import closeness, cost
from ...csource.vocabulary import Vocabulary

# How many new pieces of code each round compiles, and how many edits it tries for each of them.
ROUNDS = (1400, 2600, 3600)
CEILINGS = (2.6, 3.3, 4.0, 4.7, 5.5, 7, 9)  # of cost, above that of the most suspect site
EDITS_FOR_EACH_CODE = 4
EDITED_SITES_MAX = 220
HEAT_RUNS = 6  # failing probes that choose the finalists, beside the shortest trace's kin
FINALISTS = 120  # of one round
AT_ONCE = 1000  # edits between looks at the clock
USUAL_LENGTH = 100  # a longer shortest trace gets fewer edits
COVERED_MAX = 60  # runs whose sites are compared, and requests in each

# For all the searches of one diagnosis, at the usual effort. No round begins after this many
# pieces of code, or this many sites gone through.
CODES_MAX, WORK_MAX = 10_000, 1_000_000_000


@dataclass
class Budget:
    """Work is counted, so that the answer is the same each time. The clock is a last resort."""

    effort: float  # 1 is usual
    deadline: float
    progress: Callable[[str], None]
    codes: int = 0
    work: int = 0

    @property
    def is_late(self) -> bool:
        return awake_time() > self.deadline

    @property
    def is_spent(self) -> bool:
        return max(self.codes / CODES_MAX, self.work / WORK_MAX) > self.effort or self.is_late


@dataclass
class Search:
    workshop: Workshop
    machine: Machine  # of the tracer that the clues and the layout come from
    shortest: Run
    kin: Sequence[Run]  # much like the shortest, and failing in the same way
    probes: Sequence[Run]  # those that failed come first
    clues: Sequence[Suspect]
    budget: Budget
    edits_onlookers: bool = False
    within: Collection[str] = ()  # the only functions to edit, if there are any
    mends: list[Mend] = field(default_factory=list)  # the best first
    telling: dict[Site, float] = field(default_factory=dict)  # each site's Ochiai measure
    baseline: Trial | None = None
    tried: int = 0
    frontier: float = 0  # the cost up to which edits have been tried
    ran_short: bool = False

    @property
    def runs(self) -> list[Run]:
        return [*self.kin, *self.probes]

    # ---- Where to edit ----

    def weigh_sites(self, tracer: Tracer) -> dict[int, float]:
        """A cost for each site that the shortest trace reaches. `tracer` tells of sites."""
        labelled = [run for run in self.runs if not run.failed or run.scene is not None]
        runs = [self.shortest, *(run for run in labelled if len(run.requests) < COVERED_MAX)]
        covered = [sites_by_step(tracer.watch(run, Watch.LINES)) for run in runs[:COVERED_MAX]]
        in_good, in_bad, in_failing = Counter[int](), Counter[int](), Counter[int]()
        for run, steps in zip(runs, covered):
            for numbers in steps[: run.scene]:
                in_good.update(numbers)
            if run.scene is not None:
                in_bad.update(*steps[run.scene : run.scene + 1])
        # Another trace may fail from another mistake, so only the kin say what this one needs.
        alike = covered[: 1 + sum(run in self.kin for run in runs[1:])]
        for steps in alike:
            in_failing.update(set().union(*steps))
        scenes = sum(run.scene is not None for run in runs[:COVERED_MAX])
        by_scene = set().union(*covered[0][: (self.shortest.scene or 0) + 1])
        reached, functions = set().union(*covered[0]), self.workshop.program.functions
        functions = [f for f in functions if f.name in self.within or not self.within]
        sites = [site for f in functions for site in f.sites if site.number in reached]
        for site in sites:
            bad = in_bad[site.number]
            self.telling[site] = bad and bad / math.sqrt(scenes * (bad + in_good[site.number]))
        most = max(self.telling.values(), default=0) or 1
        return {
            site.number: weights.NOT_IN_EVERY_FAILURE * (1 - in_failing[site.number] / len(alike))
            + weights.NOT_TELLING * (1 - self.telling[site] / most)
            + weights.AFTER_THE_SCENE * (site.number not in by_scene)
            + weights.FAR_FROM_CLUES * (1 - closeness(site.place, self.clues))
            for site in sites
        }

    def batches(self, doubts: dict[int, float]) -> Iterator[Sequence[Edit]]:
        """Proposing edits takes time too, so the dearer ones are made only when they are needed."""
        words = Vocabulary(self.workshop.effects, self.edits_onlookers)
        editors = [Editor(words, function) for function in words.functions]
        doubts = dict(sorted(doubts.items(), key=lambda doubt: doubt[1])[:EDITED_SITES_MAX])
        ceilings = (min(doubts.values(), default=0) + rise for rise in CEILINGS)
        seen: set[tuple[Site, Code | None, Site | None]] = set()
        pending: Sequence[Edit] = []
        effort = self.budget.effort
        more = [ROUNDS[-1]] * int(2 * (effort - 1))
        share = min(effort, 1) * min(1, USUAL_LENGTH / (1 + len(self.shortest.requests)))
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

    def trials(
        self, tracer: Tracer, numbers: Sequence[int], runs: Sequence[Run], patience: int
    ) -> list[Trial]:
        work = tracer.request_work // 5 + 30 * max(len(run.requests) for run in runs)
        found = list[Trial]()
        while len(found) < len(numbers) and not (found and self.budget.is_late):
            found += tracer.try_edits(numbers[len(found) :][:AT_ONCE], runs, patience, work)
        return found

    def survivors(
        self, tracer: Tracer, numbers: dict[Edit, int], runs: Sequence[Run]
    ) -> dict[Edit, int]:
        """Those that fail at most half of these runs."""
        trials = self.trials(tracer, list(numbers.values()), runs, 1 + len(runs) // 2)
        return {e: numbers[e] for e, t in zip(numbers, trials) if t.passed >= max(t.failed, 1)}

    def measured(
        self, tracer: Tracer, numbers: dict[Edit, int], runs: Sequence[Run]
    ) -> tuple[Yardstick, list[Mend]]:
        baseline, *trials = self.trials(tracer, [0, *numbers.values()], runs, len(runs))
        kinds = kinds_in([request for run in runs for request in run.requests])
        statements = working_statements(self.workshop.effects, kinds)
        yardstick = Yardstick(runs, len(self.kin), baseline, statements)
        mends = list(map(yardstick.measure, numbers, trials))
        for mend in mends:
            mend.support = closeness(mend.edit.place, self.clues)
        return yardstick, sorted(mends, key=cost)

    def try_round(self, edits: Sequence[Edit]) -> None:
        self.budget.progress(f"trying {self.tried + len(edits)} small edits")
        self.budget.codes += len({edit.code for edit in edits})
        built = self.workshop.build(edits)
        if built is None:
            return
        tracer, numbers = built
        self.tried += len(numbers)
        with tracer:
            alive = self.survivors(tracer, numbers, [self.shortest])
            alive = self.survivors(tracer, alive, self.kin) if self.kin else alive
            if len(alive) > FINALISTS:
                heat = [*self.kin, *self.probes[:HEAT_RUNS]]
                best = finalists(self.measured(tracer, alive, heat)[1])
                alive = {mend.edit: numbers[mend.edit] for mend in best}
            yardstick, mends = self.measured(tracer, alive, self.runs)
        self.budget.work += tracer.work
        self.baseline = yardstick.baseline
        self.mends = sorted([*self.mends, *mends], key=cost)
        yardstick.compare(self.mends)
        self.mends.sort(key=cost)

    def rounds(self, tracer: Tracer) -> Iterator[int]:
        """Gives the number of each round that is done, from 1. The third tries the macros."""
        self.budget.progress("finding the code that the failing requests share")
        batches = self.batches(self.weigh_sites(tracer))
        in_macros = [list(macro_edits(self.workshop.program))] if self.telling else []
        for number, edits in enumerate(chain(islice(batches, 2), in_macros, batches), 1):
            if edits:
                self.try_round(edits)
                self.frontier = max(self.frontier, edits[-1].cost)
            yield number
            if self.budget.is_spent:
                self.ran_short = True
                return


def finalists(mends: Sequence[Mend]) -> list[Mend]:
    """The best, and as many that fail least. A few short runs make a true mend look as if it
    silenced code, when only the mistake led there."""
    by_failures = sorted(mends, key=lambda mend: (mend.trial.failed, mend.edit.cost))
    in_turns = chain.from_iterable(zip(mends, by_failures))
    return list({mend.edit: mend for mend in in_turns}.values())[:FINALISTS]


def sites_by_step(recording: Recording) -> list[set[int]]:
    return [{e.address for e in step.events if e.kind == Kind.LINE} for step in recording.steps]


def next_round(edits: Sequence[Edit], size: int) -> tuple[Sequence[Edit], Sequence[Edit]]:
    codes: set[Code | None] = set()
    for count, edit in enumerate(edits):
        codes.add(edit.code)
        if len(codes) > size or count > size * EDITS_FOR_EACH_CODE:
            return edits[:count], edits[count:]
    return edits, ()
