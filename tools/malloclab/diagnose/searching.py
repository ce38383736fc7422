"""Tries small edits near the clues, the likeliest first, and measures those that pass.

Passing is not enough: an allocator that never reuses a block passes too. An edit that only hides
the mistake keeps code from running, or needs more heap.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, repeat
from typing import NamedTuple

from ..csource.edits import Code, Edit, Editor, removal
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
from .ranking import Attempt, closeness

# How many new pieces of code one program has, and how many edits it tries for each of them. Most
# fixes are in the first. After four more, an edit that passes is more often luck than a fix.
FIRST_BATCH, BATCH = 400, 550
EDITS_FOR_EACH_CODE = 4
CEILINGS = (2.3, 3.1, 3.9, 4.7, 5.5)  # of cost, above that of the most suspect site
EDITED_SITES_MAX = 220
VARIATIONS, SIMILAR_MAX = 30, 10
FAILING_MAX = 12  # probes
FINALISTS = 40  # of one batch
AT_ONCE = 500  # edits between two looks at the budget
USUAL_LENGTH = 100  # a longer shortest trace gets fewer edits

# An edit is plainly wasteful if it needs e times the heap that the allocator did on two traces, or
# on every trace this much more than the thriftiest fifth of the edits.
WASTEFUL_TRACES, WASTEFUL_SHARE = 2, 0.4

# For all the searches of one diagnosis, at the usual effort: pieces of code, and sites run.
CODES_MAX, WORK_MAX = 5000, 400_000_000


@dataclass
class SearchBudget:
    """Work is counted and not timed, so that the answer is the same on any machine."""

    effort: float  # 1 is usual
    spent: list[tuple[int, int]] = field(default_factory=list)  # threads may add to it

    def spend(self, codes: int, work: int) -> None:
        self.spent.append((codes, work))

    @property
    def is_spent(self) -> bool:
        codes, work = map(sum, zip((0, 0), *self.spent))
        return bool(max(codes / CODES_MAX, work / WORK_MAX) > self.effort)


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


def next_batch(edits: Sequence[Edit], size: int) -> tuple[Sequence[Edit], Sequence[Edit]]:
    codes: set[Code | None] = set()
    for count, edit in enumerate(edits):
        codes.add(edit.code)
        if len(codes) > size or count > size * EDITS_FOR_EACH_CODE:
            return edits[:count], edits[count:]
    return edits, ()


def batches(
    effects: Effects, doubts: Mapping[int, float], sizes: Iterable[int]
) -> Iterator[Sequence[Edit]]:
    """Proposing edits takes time too, so the dearer ones are made only when they are needed."""
    words = Vocabulary(effects)
    editors = [Editor(words, function) for function in words.functions]
    ceilings = (min(doubts.values(), default=0) + rise for rise in CEILINGS)
    seen: set[tuple[Site, Code | None, Site | None]] = set()
    pending: list[Edit] = []
    for size in sizes:
        while not next_batch(pending, size * 2 // 3)[1] and (ceiling := next(ceilings, 0)):
            fresh = (edit for editor in editors for edit in editor.edits(doubts, ceiling))
            for edit in sorted(fresh, key=lambda edit: edit.cost):
                if (edit.site, edit.code, edit.skipped) not in seen:
                    seen.add((edit.site, edit.code, edit.skipped))
                    pending.append(edit)
        batch, rest = next_batch(pending, size)
        pending = list(rest)
        # To compare an edit with the loss of its statement. That needs no code.
        changed = (e.site for e in batch if e.skipped is e.site and not e.site.lead)
        removals = (removal(site, doubts[site.number]) for site in changed)
        yield [*dict.fromkeys([*batch, *removals])]


def rounds(
    effects: Effects, doubts: Mapping[int, float], effort: float, length: int
) -> Iterator[Iterable[Sequence[Edit]]]:
    """The batches of a round are tried side by side. The numbers in macros are a batch."""
    share = min(effort, 1) * min(1, USUAL_LENGTH / length)
    sizes = (1 + int(size * share) for size in chain([FIRST_BATCH], repeat(BATCH)))
    edits = batches(effects, doubts, sizes)
    yield islice(edits, 1)
    yield chain([list(macro_edits(effects.program))], islice(edits, 2))
    yield from (islice(edits, 2) for _ in range(int(3 * effort - 2)))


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


def heap_beyond(peaks: Sequence[int], rival: Sequence[int]) -> list[float]:
    return [math.log(a / b) for a, b in zip(peaks, rival) if a and b]


class Search(NamedTuple):
    workshop: Workshop
    tests: Tests
    budget: SearchBudget
    heap_limit: int  # low, so that a wild edit soon runs out of heap and costs little time

    def trials(
        self, tracer: Tracer, numbers: Sequence[int], runs: Sequence[Run], patience: int
    ) -> list[EditTrial]:
        work = tracer.request_work // 5 + 30 * max(len(run.requests) for run in runs)
        found: list[EditTrial] = []
        while len(found) < len(numbers) and (
            not found or tracer.work < WORK_MAX * self.budget.effort / 4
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
            beyond = sum(heap_beyond(trial.peaks, before.peaks))
            return Attempt(
                edit,
                trial,
                similar_failed=trial.peaks[:similar].count(0) / (similar or 1),
                way_left=(sum(way_left(trial, i) for i in failing) + broken) / (len(failing) or 1),
                lost=bin(before.reached & ~trial.reached & statements).count("1"),
                waste=max(beyond - weights.WASTE_BY_CHANCE, 0) / WASTEFUL_TRACES,
            )

        return sorted(map(attempt, numbers, trials), key=lambda each: each.cost)

    def try_batch(self, edits: Sequence[Edit]) -> list[Attempt]:
        """Of the edits that pass the shortest trace and most of the similar ones."""
        built = self.workshop.build(edits, heap_limit=self.heap_limit) if edits else None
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
        self.budget.spend(len({edit.code for edit in edits}), tracer.work)
        return attempts


def finalists(attempts: Sequence[Attempt]) -> list[Attempt]:
    """The best, and as many that fail least. A few short runs make a true fix look as if it kept
    code from running, when only the mistake led there."""
    by_failures = sorted(attempts, key=lambda each: (each.trial.failed, each.edit.cost))
    in_turns = chain.from_iterable(zip(attempts, by_failures))
    return list({each.edit: each for each in in_turns}.values())[:FINALISTS]


def compared(attempts: Sequence[Attempt]) -> list[Attempt]:
    """With each other, since nothing says how little heap the allocator could use. An edit that
    does just what the loss of its statement does is no likelier than that."""
    distinct = {each.trial.digests: each.trial.peaks for each in attempts}
    columns = ([peak for peak in sorted(peaks) if peak] or [0] for peaks in zip(*distinct.values()))
    thrifty = [peaks[len(peaks) // 5] for peaks in columns]
    removals = {(a.edit.site, a.trial.digests): a.edit for a in attempts if a.edit.code is None}

    def judged(attempt: Attempt) -> Attempt:
        edit, beyond = attempt.edit, heap_beyond(attempt.trial.peaks, thrifty)
        same = removals.get((edit.site, attempt.trial.digests))
        if same and edit.skipped is edit.site and same.cost > edit.cost:
            edit = same
        more = max(sum(beyond), 0) / (len(beyond) or 1) / WASTEFUL_SHARE
        return attempt._replace(edit=edit, waste=attempt.waste + more)

    return list(map(judged, attempts))
