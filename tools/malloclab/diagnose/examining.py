"""Looks into the heaps that the best fixes leave: an edit may pass and still break the rules.

An allocator that fails too early to show its layout also shows it once it is fixed.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

from ..csource.harness import Workshop
from ..heap.foreign import foreign_loads
from ..heap.layout import Layout
from ..heap.learning import learn_layout
from ..heap.probes import combs
from ..heap.rules import violations
from ..heap.state import replay
from ..heap.tracer import Run, Tracer
from .ranking import Attempt, cost, is_fix

EXAMINED, EXAMINED_AT_A_PLACE = 12, 2
REQUESTS_MAX = 100


class Examination(NamedTuple):
    attempts: list[Attempt]  # those at the places where some fix leaves the fewest rules broken
    tracer: Tracer  # with no edit in force
    layout: Layout | None


def richness(layout: Layout | None) -> int:
    if layout is None:
        return -1
    parts = (layout.used, layout.below_used, layout.footer, layout.roots, *layout.link_fields)
    return sum(map(bool, (*parts, layout.footer_on_used)))


def count_of_faults(tracer: Tracer, layout: Layout | None, runs: Sequence[Run]) -> int:
    """Kinds of broken rule, and functions that read a word which is not their own."""
    found = set()
    for run in runs:
        recording = tracer.watch(run._replace(requests=run.requests[:REQUESTS_MAX], twice=False))
        for step, heap in replay(recording):
            if layout and not (recording.failed and step.index == recording.length - 1):
                found |= {violation.rule for violation in violations(layout, heap)}
        found |= {load.stack[0].function for load, _ in foreign_loads(recording) if load.stack}
    return len(found)


def examine(
    workshop: Workshop, attempts: Sequence[Attempt], shortest: Run, closing: ExitStack
) -> Examination | None:
    chosen: list[Attempt] = []
    for fix in sorted(filter(is_fix, attempts), key=cost):
        beside = [other.edit.code for other in chosen if other.edit.place == fix.edit.place]
        is_rival = not chosen or fix.passes_all == chosen[0].passes_all
        if is_rival and len(beside) < EXAMINED_AT_A_PLACE and fix.edit.code not in beside:
            chosen.append(fix)
    built = workshop.build([fix.edit for fix in chosen[:EXAMINED]], traced=True) if chosen else None
    if not (built and built[1]):
        return None
    tracer, numbers = closing.enter_context(built[0]), built[1]
    elsewhere = (n for edit, n in numbers.items() if edit.place != chosen[0].edit.place)
    layouts, faults = [], {}
    for tracer.edit in (next(iter(numbers.values())), next(elsewhere, 0)):
        layouts.append(learn_layout(tracer))
    layout = max(layouts, key=richness)
    runs = [shortest, Run(combs(3)[2])] if chosen[0].passes_all else [shortest]
    for edit, tracer.edit in numbers.items():
        faults[edit] = count_of_faults(tracer, layout, runs)
    tracer.edit = 0
    clean = {edit.place for edit in faults if faults[edit] == min(faults.values())}
    dirty = {edit.place for edit in faults} - clean
    kept = [each for each in attempts if each.edit.place not in dirty]
    return Examination(kept, tracer, layout)
