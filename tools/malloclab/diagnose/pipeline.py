"""One failure, step by step: locate the misuse, blame a line, try edits, and look behind it."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from ..base.text import status
from ..csource.edits import Edit
from ..csource.harness import WITHOUT_CHECKS, Workshop
from ..csource.patches import Patch, patched
from ..heap.layout import Layout
from ..heap.learning import learn_layout
from ..heap.misuse import misuses
from ..heap.symbols import Place
from ..heap.tracer import Run, Tracer
from ..heap.verdict import earliest_failures, probe_runs, shrunk_run
from . import weights
from .blame import Blame
from .locating import Location, locate
from .ranking import CLUES_WEIGHED, Attempt, Evidence, is_near, rank
from .searching import Search, SearchBudget, compared, rounds, site_doubts, tests_for

MISTAKES_MAX = 3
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
    version: Version  # in which it shows
    location: Location
    evidence: Evidence
    ran_short: bool = False  # the search did


def evidence_at(workshop: Workshop, location: Location) -> Evidence:
    """The clues, and the lines that made their values or chose their branches."""
    blame = Blame(workshop.effects, *location[:3])
    clues, leads = blame.clues(), dict[Place, float]()
    for number, clue in enumerate(clues[:CLUES_WEIGHED]):
        behind = blame.slicer.behind(clue.act) if clue.act else ()
        for place, steps in [(clue.place, 0), *((act.place, max(n, 1)) for act, n in behind)]:
            weight = weights.PER_STEP_BACK ** (number / 2 + steps)
            leads[place] = max(leads.get(place, 0), weight)
    return Evidence(clues, leads, bool(location.corrected))


def try_edits(mistake: Mistake, run: Run, budget: SearchBudget, briefly: bool) -> list[Attempt]:
    """Round by round, until a small edit near the clues passes every trace."""
    (version, location, evidence, _), workshop = mistake, mistake.version.workshop
    doubts = site_doubts(workshop.effects, location, evidence.leads)
    if not doubts:
        return []
    tests = tests_for(version.tracer, run)
    asked = max(sum(r.bytes for r in each.requests) for each in (run, *tests.runs))
    last = location.recording.steps[-1]
    heap = min(4 * max(1 << 19, asked, last.heap_size + last.mapped), workshop.heap_limit)
    search = Search(workshop, tests, budget, heap)
    tried: list[Attempt] = []
    status("trying small edits")
    with ThreadPoolExecutor(2) as pool:
        for batches in rounds(workshop.effects, doubts, budget.effort, run.length):
            tried += chain(*pool.map(search.try_batch, batches))
            fixes = [each for each in compared(tried) if evidence.admits(each) and each.passes_all]
            if briefly or budget.is_spent or any(map(evidence.is_settled_by, fixes)):
                break
    return compared(tried)


def richness(layout: Layout | None) -> int:
    if layout is None:
        return -1
    parts = (layout.used, layout.below_used, layout.footer, layout.roots, *layout.link_fields)
    return sum(map(bool, (*parts, layout.footer_on_used)))


def with_fixed_layout(version: Version, run: Run, edit: Edit) -> Location | None:
    """An allocator that fails too early to show its layout shows it once it is fixed."""
    built = version.workshop.build([edit], traced=True)
    if not (built and built[1]):
        return None
    tracer = version.closing.enter_context(built[0])
    tracer.edit = built[1][edit]
    layout, tracer.edit = learn_layout(tracer), 0
    return locate(tracer, run, layout) if richness(layout) > richness(version.layout) else None


def find_mistake(
    version: Version, run: Run, budget: SearchBudget, briefly: bool = False
) -> Mistake | None:
    """None if the run does not fail in this version's tracer."""
    location = locate(version.tracer, run, version.layout)
    if location is None:
        return None
    evidence = evidence_at(version.workshop, location)
    if budget.is_spent or any(clue.is_proof for clue in evidence.clues[:1]):
        return Mistake(version, location, evidence, budget.is_spent)
    attempts = try_edits(Mistake(version, location, evidence), run, budget, briefly)
    fix = min((each for each in attempts if each.is_fix), key=evidence.cost, default=None)
    if fix and not (briefly or location.corrected or (version.layout and version.layout.roots)):
        location = with_fixed_layout(version, run, fix.edit) or location
        evidence = evidence_at(version.workshop, location)
    evidence = evidence._replace(attempts=attempts, is_brief=briefly)
    return Mistake(version, location, evidence, budget.is_spent or budget.effort < 1)


def behind_correction(first: Mistake) -> list[Mistake]:
    """What goes wrong next in the same trace, once the running heap is corrected."""
    again, layout = first.location.corrected, first.location.layout
    if again is None or not again.failed:
        return []
    location = Location(again, layout, misuses(again, layout, None)[0])
    if not location.misuse.word:
        return []
    return [Mistake(first.version, location, evidence_at(first.version.workshop, location))]


def find_mistakes(
    version: Version, run: Run, kinds: str, budget: SearchBudget, number: int = 1
) -> list[Mistake]:
    """The one behind this failure, and those that show once it is fixed in a copy.

    `kinds` are those of the requests that the allocator must serve.
    """
    first = find_mistake(version, run, budget, briefly=number > 1)
    if first is None:
        return []
    best = rank(first.evidence)[:1]
    fix = best[0].fix if best else None
    is_believed = fix and (fix.passes_all or best[0].level != "guess")
    fixed = version.with_edit(fix.edit) if fix and is_believed else None
    if not (fix and fixed):
        return [first, *behind_correction(first)]
    status("looking for another mistake")
    groups = probe_runs(kinds, number, fixed.tracer.heap_limit, run.checks)
    failures = earliest_failures(fixed.tracer, [[run], *groups])
    if failures and first.evidence.contradicts(fix.edit):
        return [first._replace(evidence=first.evidence._replace(attempts=()))]
    later: list[Mistake] = []
    if failures and number < MISTAKES_MAX:
        shortest = shrunk_run(fixed.tracer, failures[0], budget.effort)
        later = find_mistakes(fixed, shortest, kinds, budget, number + 1)
    if later and any(is_near(again.place, best[0].place) for again in rank(later[0].evidence)[:1]):
        return [first]  # the edit only put the failure off
    all_pass = later[0].evidence.all_fixes_pass if later else not failures
    evidence = first.evidence._replace(fixed_copy_passes=not failures, all_fixes_pass=all_pass)
    return [first._replace(evidence=evidence), *later]
