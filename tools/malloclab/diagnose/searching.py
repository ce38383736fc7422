"""Tries small edits near the clues, the likeliest first, and measures those that pass.

Passing is not enough: an allocator that never reuses a block passes too. An edit that only hides
the mistake keeps code from running, or needs more heap.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from ..base.text import status
from ..csource.edits import Code, Edit, Editor
from ..csource.effects import Effects
from ..csource.harness import Workshop
from ..csource.macros import macro_edits
from ..csource.program import Site
from ..csource.vocabulary import Vocabulary
from ..heap.probes import kinds_in, variations
from ..heap.recording import Kind
from ..heap.symbols import Place
from ..heap.tracer import REACHED_BITS, EditTrial, Run, Tracer, Watch
from ..heap.verdict import failing_part, probe_runs
from . import weights
from .locating import Location
from .ranking import Attempt, closeness, cost

# How many new pieces of code each round compiles, and how many edits it tries for each of them.
ROUNDS = (1400, 2600, 3600)
EDITS_FOR_EACH_CODE = 4
CEILINGS = (2.6, 3.3, 4.0, 4.7, 5.5)  # of cost, above that of the most suspect site
EDITED_SITES_MAX = 220
VARIATIONS, SIMILAR_MAX = 30, 10
FAILING_MAX = 12  # probes
FINALISTS = 120  # of one round
RIVALS_MAX = 10  # whose use of the heap an edit is compared with
AT_ONCE = 500  # edits between two looks at the budget
USUAL_LENGTH = 100  # a longer shortest trace gets fewer edits

# After these misuses a block was too small, so the right edit does need more heap. It is then
# compared only with the other edits at the line that made the size.
NEEDS_ROOM = ("room", "covered", "least", "outside_heap")

# For all the searches of one diagnosis, at the usual effort: pieces of code, and sites run.
CODES_MAX, WORK_MAX = 10_000, 1_000_000_000


@dataclass
class SearchBudget:
    """Work is counted and not timed, so that the answer is the same on any machine."""

    effort: float  # 1 is usual
    codes: int = 0
    work: int = 0

    @property
    def is_spent(self) -> bool:
        return max(self.codes / CODES_MAX, self.work / WORK_MAX) > self.effort


class Tests(NamedTuple):
    shortest: Run
    similar: Sequence[Run]  # they fail in the same way; one trace alone may pass by luck
    probes: Sequence[Run]  # those that fail come first

    @property
    def runs(self) -> list[Run]:
        return [*self.similar, *self.probes]

    @property
    def kinds(self) -> str:
        return "f" + kinds_in(self.shortest.requests)


def tests_for(tracer: Tracer, shortest: Run) -> Tests:
    """With only the kinds of request that the shortest trace has, and free."""

    def failure_of(run: Run) -> Run | None:
        return failing_part(run, tracer.watch(run, Watch.NOTHING))

    varied = (shortest._replace(requests=t) for t in variations(shortest.requests, VARIATIONS))
    similar = (run for run in varied if (part := failure_of(run)) and part.length >= run.length - 1)
    kinds = Tests(shortest, (), ()).kinds
    groups = probe_runs(kinds, 0, tracer.heap_limit, shortest.checks)
    failing = sorted(filter(None, map(failure_of, chain(*groups))), key=lambda run: run.length)
    whole = [
        run._replace(twice=index % 3 == 0)
        for group in groups
        for index, run in enumerate(group[: 1 + len(group) * 2 // 5])
    ]
    return Tests(shortest, list(islice(similar, SIMILAR_MAX)), [*failing[:FAILING_MAX], *whole])


# ---- Where to edit ----


def site_doubts(
    effects: Effects, location: Location, leads: Mapping[Place, float]
) -> dict[int, float]:
    """A cost for each site that the shortest trace reaches."""
    steps = [{e.address for e in s.events if e.kind == Kind.LINE} for s in location.recording.steps]
    first = location.misuse.step
    earlier, reached = set().union(*steps[:first]), set().union(*steps)

    def doubt(site: Site) -> float:
        cost = weights.FAR_FROM_CLUES * (1 - closeness(site.place, leads))
        if site.place.function in effects.accessors:
            cost += weights.IN_AN_ACCESSOR
        if site.number in earlier:
            return cost + weights.RAN_WELL_BEFORE
        return cost if site.number in steps[first] else cost + weights.AFTER_THE_MISUSE

    sites = (site for function in effects.program.functions for site in function.sites)
    doubts = {site.number: doubt(site) for site in sites if site.number in reached}
    return dict(sorted(doubts.items(), key=lambda item: item[1])[:EDITED_SITES_MAX])


def next_round(edits: Sequence[Edit], size: int) -> tuple[Sequence[Edit], Sequence[Edit]]:
    codes: set[Code | None] = set()
    for count, edit in enumerate(edits):
        codes.add(edit.code)
        if len(codes) > size or count > size * EDITS_FOR_EACH_CODE:
            return edits[:count], edits[count:]
    return edits, ()


def batches(
    effects: Effects, doubts: Mapping[int, float], sizes: Sequence[int]
) -> Iterator[Sequence[Edit]]:
    """Proposing edits takes time too, so the dearer ones are made only when they are needed."""
    words = Vocabulary(effects)
    editors = [Editor(words, function) for function in words.functions]
    ceilings = (min(doubts.values(), default=0) + rise for rise in CEILINGS)
    seen: set[tuple[Site, Code | None, Site | None]] = set()
    pending: list[Edit] = []
    for size in sizes:
        while not next_round(pending, size * 2 // 3)[1] and (ceiling := next(ceilings, 0)):
            fresh = (edit for editor in editors for edit in editor.edits(doubts, ceiling))
            for edit in sorted(fresh, key=lambda edit: edit.cost):
                if (edit.site, edit.code, edit.skipped) not in seen:
                    seen.add((edit.site, edit.code, edit.skipped))
                    pending.append(edit)
        batch, rest = next_round(pending, size)
        pending = list(rest)
        yield batch


def rounds(
    effects: Effects, doubts: Mapping[int, float], effort: float, length: int
) -> Iterator[Sequence[Edit]]:
    """The numbers in macros get the third round."""
    share = min(effort, 1) * min(1, USUAL_LENGTH / length)
    sizes = [1 + int(size * share) for size in (*ROUNDS, *ROUNDS[2:] * int(2 * effort - 2))]
    edits = batches(effects, doubts, sizes)
    return filter(None, chain(islice(edits, 2), [list(macro_edits(effects.program))], edits))


# ---- What an edit did ----


def working_statements(effects: Effects, kinds: str) -> int:
    """A bit for each that a correct allocator should come to: not `return NULL`, or a printf."""

    def works(site: Site) -> bool:
        if site.kind != "statement" or site.tree is None or effects.looks_on(site.tree):
            return False
        names = {node.text for node in site.tree.walk()}
        return not site.lead or bool(names & {*site.scope, *effects.acting})

    sites = (site for function in effects.serving(kinds) for site in function.sites)
    return sum({1 << site.number % REACHED_BITS for site in sites if works(site)})


def heap_beyond(peaks: Sequence[int], rival: Sequence[int]) -> float:
    return sum(math.log(a / b) for a, b in zip(peaks, rival) if a != b and a and b)


class Search(NamedTuple):
    workshop: Workshop
    tests: Tests
    leads: Mapping[Place, float]
    budget: SearchBudget
    heap_limit: int  # low, so that a wild edit soon runs out of heap and costs little time

    def trials(
        self, tracer: Tracer, numbers: Sequence[int], runs: Sequence[Run], patience: int
    ) -> list[EditTrial]:
        work = tracer.request_work // 5 + 30 * max(len(run.requests) for run in runs)
        found: list[EditTrial] = []
        while len(found) < len(numbers) and (
            not found or tracer.work < WORK_MAX * self.budget.effort
        ):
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
    ) -> list[Attempt]:
        before, *trials = self.trials(tracer, [0, *numbers.values()], runs, len(runs))
        statements = working_statements(self.workshop.effects, self.tests.kinds)
        similar = len(self.tests.similar)
        failing = [i for i in range(similar, len(runs)) if not before.peaks[i]]

        def way_left(trial: EditTrial, i: int) -> float:
            """From 0 to 1, even if a wild edit wrote over the count."""
            left, left_before = (max(runs[i].length - t.steps[i], 0) for t in (trial, before))
            return min(left / max(left_before, 1), 1)

        def attempt(edit: Edit, trial: EditTrial) -> Attempt:
            broken = sum(bool(was and not now) for was, now in zip(before.peaks, trial.peaks))
            return Attempt(
                edit,
                trial,
                support=closeness(edit.place, self.leads),
                similar_failed=trial.peaks[:similar].count(0) / (similar or 1),
                way_left=(sum(way_left(trial, i) for i in failing) + broken) / (len(failing) or 1),
                lost=bin(before.reached & ~trial.reached & statements).count("1"),
                waste=heap_beyond(trial.peaks, before.peaks),
            )

        return sorted(map(attempt, numbers, trials), key=cost)

    def try_round(self, edits: Sequence[Edit]) -> list[Attempt]:
        """Of the edits that pass the shortest trace and most of the similar ones."""
        status(f"trying {len(edits)} small edits")
        self.budget.codes += len({edit.code for edit in edits})
        built = self.workshop.build(edits, heap_limit=self.heap_limit)
        if built is None:
            return []
        (tracer, numbers), tests = built, self.tests
        runs = [run._replace(twice=run.twice and self.workshop.can_run_twice) for run in tests.runs]
        with tracer:
            alive = self.survivors(tracer, numbers, [tests.shortest])
            alive = self.survivors(tracer, alive, tests.similar) if tests.similar else alive
            if len(alive) > FINALISTS:
                heat = self.measured(tracer, alive, runs[: len(tests.similar) + FAILING_MAX // 2])
                alive = {each.edit: numbers[each.edit] for each in finalists(heat)}
            attempts = self.measured(tracer, alive, runs)
        self.budget.work += tracer.work
        return attempts


def finalists(attempts: Sequence[Attempt]) -> list[Attempt]:
    """The best, and as many that fail least. A few short runs make a true fix look as if it kept
    code from running, when only the mistake led there."""
    by_failures = sorted(attempts, key=lambda each: (each.trial.failed, each.edit.cost))
    in_turns = chain.from_iterable(zip(attempts, by_failures))
    return list({each.edit: each for each in in_turns}.values())[:FINALISTS]


def compared(attempts: Sequence[Attempt], rule: str) -> list[Attempt]:
    """With each other, since nothing says how little heap the allocator could use."""
    ordered = sorted(attempts, key=cost)
    fair = [each for each in ordered if not each.lost and not each.similar_failed] or ordered
    if rule in NEEDS_ROOM:
        ordered = [each._replace(waste=0) for each in ordered]
        fair = [each for each in fair if each.support == max(other.support for other in fair)]
    steady = (each.trial.peaks for each in fair if not each.edit.is_on_growth)
    rivals = list(dict.fromkeys(steady))[:RIVALS_MAX]
    return [
        each._replace(waste=max([each.waste, *(heap_beyond(each.trial.peaks, r) for r in rivals)]))
        for each in ordered
    ]
