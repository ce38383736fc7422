"""Looks into the heaps that the best mends leave. A mended allocator also shows its layout."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...heap.rules import violations
from ...heap.state import replay
from ...heap.layout import Layout
from ...heap.learning import learn_layout
from ...heap.probes import combs, kinds_in, random_traces
from ..scene import HARMLESS, Scene, unset_loads
from ...heap.tracer import Run, Tracer
from .evidence import Mend
from .ranking import cost, hiding, is_credible
from .search import Search

EXAMINED, EXAMINED_AT_A_PLACE, EXAMINED_ALIKE = 14, 3, 2
EXAMINED_AGAIN = 4  # from an earlier look, to compare the new ones with
REQUESTS_MAX = 100
KIN_EXAMINED = 2
FAIR_RIVAL = 1.5  # an edit that hides this much more than another breaks few rules, to no credit


def richness(layout: Layout | None) -> int:
    if layout is None:
        return -1
    parts = (layout.used, layout.below_used, layout.below_least, layout.footer, *layout.link_fields)
    return sum(part is not None for part in parts) + bool(layout.roots) + layout.footer_on_used


def rules_broken(tracer: Tracer, layout: Layout | None, runs: Sequence[Run]) -> set[str]:
    broken = set()
    for run in runs:
        recording = tracer.watch(run._replace(requests=run.requests[:REQUESTS_MAX], twice=False))
        for step, heap in replay(recording):
            if layout and not (recording.failed and step.index == recording.length - 1):
                broken |= {violation.rule for violation in violations(layout, heap)}
        # Where it reads, as well as that it does: a sound allocator has its harmless places.
        loads = (load for load, _ in unset_loads(recording, 0) if load.stack)
        broken |= {f"misread {load.stack[0].function}" for load in loads}
    return broken


def misreads_again(tracer: Tracer, shortest: Run, scene: Scene) -> bool:
    loads = unset_loads(tracer.watch(shortest), scene.step) if scene.rule == "misread" else ()
    return any((load.step, load.address) == (scene.step, scene.address) for load, _ in loads)


def representatives(mends: Sequence[Mend]) -> list[Mend]:
    """The cheapest few at each place, and of other ways of behaving there. At one line, an edit
    that hides the mistake may be cheaper than the one that corrects it."""
    chosen: list[Mend] = []
    for mend in mends:
        beside = [other for other in chosen if other.edit.place == mend.edit.place]
        alike = [other for other in beside if other.trial == mend.trial]
        is_copy = any(o.edit.code == mend.edit.code and o.trial == mend.trial for o in chosen)
        if len(beside) < EXAMINED_AT_A_PLACE and len(alike) < EXAMINED_ALIKE:
            chosen += [mend] * (not is_copy or mend.edit.code is None)
        if len(chosen) == EXAMINED:
            break
    return chosen


def standard(found: dict[int, set[str]], mends: Sequence[Mend]) -> set[str]:
    """The fewest rules that a fair one of these breaks."""
    fair = min(map(hiding, mends), default=0) + FAIR_RIVAL
    return min((found[id(m)] for m in mends if hiding(m) <= fair), key=len, default=set())


def kinds_of(rules: set[str]) -> set[str]:
    return {rule.split()[0] for rule in rules}


def judge_by_likeness(mends: Sequence[Mend], chosen: Sequence[Mend]) -> None:
    """The others are taken to be like the examined mend that they most resemble."""
    for mend in chosen:
        mend.is_examined = True
    known = sorted((mend for mend in mends if mend.is_examined), key=cost)
    for mend in (mend for mend in mends if not mend.is_examined):
        like = max(
            known if any(m.edit.place == mend.edit.place for m in known) else reversed(known),
            key=lambda other: (
                other.edit.code == mend.edit.code and other.trial == mend.trial,
                other.edit.place == mend.edit.place,
                other.trial == mend.trial,
            ),
        )
        mend.broken_rules, mend.keeps_scene = like.broken_rules, like.keeps_scene
        mend.is_makeshift = like.is_makeshift


def examine(search: Search, layout: Layout | None, scene: Scene) -> Layout | None:
    """Returns the best layout that is known afterwards. The best may turn out no good, and leave
    others on top, so it may take a second look."""
    for _ in range(2):
        if not search.mends[0].is_examined:
            known = [mend for mend in search.mends if mend.is_examined][:EXAMINED_AGAIN]
            new = representatives([mend for mend in search.mends if not mend.is_examined])
            layout = examine_these(search, [*known, *new], layout, scene)
    return layout


def examine_these(
    search: Search, chosen: Sequence[Mend], layout: Layout | None, scene: Scene
) -> Layout | None:
    built = search.workshop.build([mend.edit for mend in chosen], traced=True)
    if built is None:
        return layout
    tracer, numbers = built
    chosen = [mend for mend in chosen if mend.edit in numbers]
    whole = [mend for mend in chosen if mend.is_whole]
    kinds = kinds_in([request for run in search.runs for request in run.requests])
    near_runs = [search.shortest, *search.kin[:KIN_EXAMINED]]
    far_runs = [Run(trace) for trace in (*random_traces(2, 20, kinds), *combs(3)[:3:2])]
    near, far = dict[int, set[str]](), dict[int, set[str]]()
    with tracer:
        tracer.edit = numbers[min(chosen, key=cost).edit]
        known = layout.moved(search.machine, tracer.machine) if layout else None
        moved_by = tracer.machine.heap_start - search.machine.heap_start
        moved_scene = scene._replace(address=scene.address + moved_by)
        best = max(learn_layout(tracer), known, key=richness)
        best = best and replace(best, unreliable=set(layout.unreliable if layout else ()))
        for mend in chosen:
            tracer.edit = numbers[mend.edit]
            near[id(mend)] = rules_broken(tracer, best, near_runs)
            if misreads_again(tracer, search.shortest, moved_scene):
                near[id(mend)].add(scene.rule)
            far[id(mend)] = near[id(mend)] | rules_broken(tracer, best, far_runs * mend.is_whole)
    near_standard, far_standard = standard(near, chosen), standard(far, whole)
    for mend in chosen:
        extra = far[id(mend)] - far_standard if mend.is_whole else set()
        mend.broken_rules = min(len(kinds_of(extra | near[id(mend)] - near_standard)), 2)
        mend.keeps_scene = scene.rule in near[id(mend)]
        mend.is_makeshift = bool(kinds_of(far[id(mend)]) & {scene.rule, *HARMLESS})
    judge_by_likeness(search.mends, chosen)
    search.mends.sort(key=cost)
    if best is None:
        return None
    best = best.moved(tracer.machine, search.machine)
    if search.mends[0].is_whole and is_credible(search.mends[0]):
        return replace(best, unreliable=best.unreliable | far_standard, is_calibrated=True)
    return best if richness(best) > richness(layout) else layout
