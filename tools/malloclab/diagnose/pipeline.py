"""One failure, step by step: locate the misuse, blame a line, try edits, and look behind it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..base.text import status
from ..csource.edits import Edit
from ..csource.harness import WITHOUT_CHECKS, Workshop
from ..csource.patches import Patch, patched
from ..heap.layout import Layout
from ..heap.learning import learn_layout
from ..heap.misuse import broken_rules, misuses
from ..heap.symbols import Place
from ..heap.tracer import Run, Tracer, Watch
from ..heap.verdict import earliest_failures, probe_runs, shrunk_run
from . import weights
from .blame import Blame, Clue
from .examining import examine, richness
from .locating import Location, locate
from .ranking import Attempt, Evidence, best_fix, lead_of
from .searching import Search, SearchBudget, compared, rounds, site_doubts, tests_for

MISTAKES_MAX = 3
CLUES_FOLLOWED = 3
SLOWER_WITH_SITES = 3  # a build that tells of its sites does this much more work


@dataclass(frozen=True)
class Version:
    """The author's allocator, or a copy of it with fixes."""

    workshop: Workshop
    closing: ExitStack  # ends every tracer
    with_sites: bool = True

    @cached_property
    def tracer(self) -> Tracer:
        """It also tells which sites run. If the source cannot be built so, it is the plain one."""
        built = self.workshop.build([], traced=True) if self.with_sites else None
        if built is None:
            return self.workshop.tracer
        built[0].request_work *= SLOWER_WITH_SITES
        return self.closing.enter_context(built[0])

    @cached_property
    def layout(self) -> Layout | None:
        """A check that ends every trace early would leave little to learn from."""
        status("learning the layout")
        self.tracer.edit = WITHOUT_CHECKS
        layout = learn_layout(self.tracer)
        self.tracer.edit = 0
        return layout

    def with_edit(self, edit: Edit) -> Version | None:
        program = self.workshop.program
        tokens = patched(program.tokens, Patch(program, edit))
        fixed = Version(self.workshop.for_source(tokens), self.closing)
        return None if fixed.tracer is self.workshop.tracer else fixed


class Mistake(NamedTuple):
    workshop: Workshop  # of the version in which it shows
    location: Location
    evidence: Evidence
    ran_short: bool = False  # the search did


def leads_from(blame: Blame, clues: Sequence[Clue]) -> dict[Place, float]:
    """The clues, and the lines that made their values or chose their branches."""
    leads: dict[Place, float] = {}
    for number, clue in enumerate(clues[:CLUES_FOLLOWED]):
        behind = blame.slicer.behind(clue.act) if clue.act else ()
        for place, steps in [(clue.place, 0), *((act.place, max(n, 1)) for act, n in behind)]:
            weight = weights.PER_STEP_BACK ** (number / 2 + steps)
            leads[place] = max(leads.get(place, 0), weight)
    return leads


def try_edits(
    version: Version, run: Run, location: Location, leads: dict[Place, float], budget: SearchBudget
) -> list[Attempt]:
    """Round by round, until a fix stands out and no untried edit is likely to do better."""
    workshop, tracer = version.workshop, version.tracer
    tests, doubts = tests_for(tracer, run), site_doubts(workshop.effects, location, leads)
    asked = max(sum(r.bytes for r in each.requests) for each in (run, *tests.runs))
    last = location.recording.steps[-1]
    heap = min(4 * max(1 << 19, asked, last.heap_size + last.mapped), tracer.heap_limit or 1 << 60)
    search = Search(workshop, tests, leads, budget, heap)
    tried: list[Attempt] = []
    for edits in rounds(workshop.effects, doubts, budget.effort, run.length) if doubts else ():
        tried += search.try_round(edits)
        fix = best_fix(attempts := compared(tried, location.misuse.rule))
        if fix and fix.edit.cost + weights.UNTRIED_LEAD <= edits[-1].cost:
            if fix.passes_all or lead_of(fix, attempts) >= weights.CLEAR_LEAD:
                break
        if budget.is_spent:
            break
    return compared(tried, location.misuse.rule)


def find_mistake(version: Version, run: Run, budget: SearchBudget) -> Mistake | None:
    """None if the run does not fail in this version's tracer."""
    location = locate(version.tracer, run, version.layout)
    if location is None:
        return None
    blame = Blame(version.workshop.effects, *location[:3])
    clues, attempts = blame.clues(), []
    if not budget.is_spent and not (clues and clues[0].is_proof):
        attempts = try_edits(version, run, location, leads_from(blame, clues), budget)
    if seen := examine(version.workshop, attempts, run, version.closing):
        attempts = seen.attempts
        if richness(seen.layout) > richness(version.layout):
            location = locate(seen.tracer, run, seen.layout) or location
            clues = Blame(version.workshop.effects, *location[:3]).clues()
    evidence = Evidence(clues, bool(location.corrected), attempts)
    return Mistake(version.workshop, location, evidence, budget.is_spent or budget.effort < 1)


def still_breaks(fixed: Version, run: Run, rule: str) -> bool:
    recording = fixed.tracer.watch(run, Watch.STORES)
    return any(m.rule == rule for m in broken_rules(recording, fixed.layout))


def behind_correction(first: Mistake) -> list[Mistake]:
    """What goes wrong next in the same trace, once the running heap is corrected."""
    again, layout = first.location.corrected, first.location.layout
    if again is None or not again.failed:
        return []
    location = Location(again, layout, misuses(again, layout, None)[0])
    clues = Blame(first.workshop.effects, *location[:3]).clues() if location.misuse.word else []
    return [Mistake(first.workshop, location, Evidence(clues, False, ()))]


def find_mistakes(
    version: Version, run: Run, kinds: str, budget: SearchBudget, number: int = 1
) -> list[Mistake]:
    """The one behind this failure, and those that show once it is fixed in a copy.

    `kinds` are those of the requests that the allocator must serve.
    """
    first = find_mistake(version, run, budget)
    if first is None:
        return []
    fix = best_fix(first.evidence.attempts)
    fixed = version.with_edit(fix.edit) if fix else None
    if not (fix and fixed) or (
        not fix.passes_all and still_breaks(fixed, run, first.location.misuse.rule)
    ):
        first = first._replace(evidence=first.evidence._replace(attempts=()))
        return [first, *behind_correction(first)]
    status("looking for another mistake")
    groups = probe_runs(kinds, number, fixed.tracer.heap_limit, run.checks)
    failures = earliest_failures(fixed.tracer, [[run], *groups])
    later: list[Mistake] = []
    if failures and number < MISTAKES_MAX:
        shortest = shrunk_run(fixed.tracer, failures[0], budget.effort)
        later = find_mistakes(fixed, shortest, kinds, budget, number + 1)
    all_pass = later[0].evidence.all_fixes_pass if later else not failures
    evidence = first.evidence._replace(fixed_copy_passes=not failures, all_fixes_pass=all_pass)
    return [first._replace(evidence=evidence), *later]
