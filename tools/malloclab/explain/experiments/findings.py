"""From the experiments' mends to suspects, and to a layout that is known to be right."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..blame import Suspect
from ..checks import violations
from ..heap import replay
from ..layout import Layout
from ..learning import learn_layout
from ..probes import Trace, combs, kinds_in, random_traces
from ..scene import HARMLESS, Scene, unset_loads
from ..symbols import Place
from ..tracer import Tracer, Trial, Watch
from .edits import Edit
from .search import Mend, Search, closeness

NEAR = 3  # lines; mends this close together are one suspect
EXAMINED, EXAMINED_AT_A_PLACE = 14, 3
DOUBT_MAX = 7  # a mend that costs this much more than the best is not mentioned


def place_of(edit: Edit) -> Place:
    return (edit.skipped or edit.site).place


def richness(layout: Layout | None) -> int:
    if layout is None:
        return -1
    parts = (layout.used, layout.below_used, layout.below_least, layout.footer, *layout.link_fields)
    return sum(part is not None for part in parts) + bool(layout.roots) + layout.footer_on_used


def rules_broken(tracer: Tracer, layout: Layout | None, traces: Sequence[Trace]) -> set[str]:
    broken = set()
    for trace in traces:
        recording = tracer.record(trace, Watch.STORES | Watch.LOADS)
        for _, heap in replay(recording) if layout else ():
            broken |= (
                {violation.rule for violation in violations(layout, heap)} if layout else set()
            )
        # Where it reads, as well as that it does: a sound allocator has its harmless places.
        broken |= {f"misread {load.stack[:1]}" for load, _ in unset_loads(recording, 0)}
    return broken


def representatives(mends: Sequence[Mend]) -> list[Mend]:
    """The cheapest of each way of behaving at each place. At one line, an edit that hides the
    mistake may be cheaper than the one that corrects it."""
    codes, chosen = set(), dict[tuple[Place, Trial], Mend]()
    for mend in mends:
        code, place = (mend.edit.code or mend.edit.skipped, mend.trial), place_of(mend.edit)
        if code not in codes and sum(place == other for other, _ in chosen) < EXAMINED_AT_A_PLACE:
            chosen.setdefault((place, mend.trial), mend)
        codes.add(code)
    return list(chosen.values())[:EXAMINED]


def examine(search: Search, layout: Layout | None, scene: Scene) -> Layout | None:
    """Checks the best mends' heaps. A mended allocator also shows its layout more truly."""
    whole = [mend for mend in search.mends if not mend.trial.failed]
    chosen = representatives(whole)
    if all(mend.is_examined for mend in chosen):
        return layout
    built = search.workshop.build([mend.edit for mend in chosen], traced=True)
    if built is None:
        return layout
    tracer, numbers = built
    original = search.workshop.tracer.machine
    kinds = kinds_in([request for run in search.runs for request in run.requests])
    traces = [search.shortest.requests[:100], *random_traces(2, 20, kinds), *combs(3)[:3:2]]
    with tracer:
        tracer.edit = numbers[chosen[0].edit]
        known = layout.moved(original, tracer.machine) if layout else None
        best = max(learn_layout(tracer), known, key=richness)
        best = best and replace(best, unreliable=set())
        broken = {}
        for mend in chosen:
            tracer.edit = numbers[mend.edit]
            broken[place_of(mend.edit), mend.trial] = rules_broken(tracer, best, traces)
    # An edit that keeps code from running breaks few rules, but sets no standard.
    fair = min(mend.penalty for mend in chosen) + 1.5
    fewest = min((broken[place_of(m.edit), m.trial] for m in chosen if m.penalty <= fair), key=len)
    by_place = {place: rules for (place, _), rules in reversed(broken.items())}
    for mend in whole:
        place = place_of(mend.edit)
        guess = by_place.get(place, by_place[place_of(chosen[-1].edit)])
        rules = broken.get((place, mend.trial), guess)
        mend.broken_rules = min(len({rule.split()[0] for rule in rules - fewest}), 2)
        mend.is_examined = True
        mend.is_makeshift = any(rule.split()[0] in (scene.rule, *HARMLESS) for rule in rules)
    search.mends.sort(key=lambda mend: mend.cost)
    if best is None:
        return None
    return replace(best.moved(tracer.machine, original), unreliable=fewest, is_calibrated=True)


def hint(edit: Edit) -> str:
    """Says what kind of thing is wrong, and leaves the edit itself for the student to find."""
    subject = f"`{edit.subject}`" if 0 < len(edit.subject) < 50 else "one part of it"
    if edit.kind == "moved" and edit.skipped:
        when = "earlier" if edit.site.number < edit.skipped.number else "later"
        return f"The order is wrong: with this statement run {when}"
    return {
        "missing": "A step is missing about here: with one more statement",
        "needless": "This statement does harm: without it",
        "guard": f"A case is not provided for: with one more test of {subject}",
        "value": f"A value looks wrong: with another in place of {subject}",
        "name": f"This seems to use the wrong thing: with something else in place of {subject}",
        "operator": f"An operator looks wrong: with {subject} changed by one",
        "order": f"Two things seem to be the wrong way round: with those in {subject} exchanged",
        "term": f"A size, an offset or a bit seems to be left out: with {subject} corrected",
        "extra": f"This seems to do too much: with a part of {subject} taken out",
        "type": f"A cast or a bracket looks wrong: with {subject} corrected",
    }[edit.kind]


def observed(place: Place, clues: Sequence[Suspect]) -> str:
    """What the recording shows of this line, or else of the line that it points to most."""

    def fitness(clue: Suspect) -> float:
        return (
            clue.weight
            + 0.3 * (clue.place.function == place.function)
            + 0.3 * (clue.place == place)
        )

    clue = max(
        (clue for clue in clues if clue.deed and clue.weight >= 0.4), key=fitness, default=None
    )
    if clue is None or clue.place == place:
        return clue.why if clue else ""
    elsewhere = f", in {clue.place.function}," * (clue.place.function != place.function)
    return f"Line {clue.place.line}{elsewhere} {clue.deed}."


def tried(mend: Mend, search: Search) -> str:
    total, failed = len(search.runs), mend.trial.failed
    if failed:
        before = search.baseline.failed
        return f"{hint(mend.edit)}, {failed} of {total} test traces fail, and not {before}."
    return f"{hint(mend.edit)}, all {total} test traces pass."


def suspects_from(search: Search, clues: Sequence[Suspect]) -> Iterator[Suspect]:
    """Each is the line with the most belief near it, which code that fits anywhere shares out."""
    if not search.mends:
        return
    for mend in search.mends:
        mend.support = 1.2 * closeness(mend.edit.skipped or mend.edit.site, clues)
    search.mends.sort(key=lambda mend: mend.cost)
    least = search.mends[0].cost
    belief: dict[Place, float] = {}
    speaker: dict[Place, Mend] = {}
    spread = Counter(mend.edit.code for mend in search.mends)
    for mend in (mend for mend in search.mends if mend.cost <= least + DOUBT_MAX):
        place = place_of(mend.edit)
        weight = math.exp(1.3 * (least - mend.cost)) / math.sqrt(
            spread[mend.edit.code] if mend.edit.code else 1
        )
        belief[place] = belief.get(place, 0) + weight * (0.3 if place in speaker else 1)
        speaker.setdefault(place, mend)

    def around(place: Place) -> list[Place]:
        return [
            p for p in belief if p.function == place.function and abs(p.line - place.line) <= NEAR
        ]

    is_first = True
    while belief:
        place = max(belief, key=lambda p: sum(belief[other] for other in around(p)) + belief[p] / 2)
        mend = speaker[place]
        weight = math.exp((least - mend.cost) / 4) * (1 if search.convinces(mend) else 0.6)
        why = f"{observed(place, clues) * is_first} {tried(mend, search)}".strip()
        yield Suspect(place, why, weight, "confirmed" if search.convinces(mend) else "guess")
        is_first = False
        for other in around(place):
            del belief[other]


def telling_lines(search: Search) -> Iterator[Suspect]:
    """Lines that run in the requests that go wrong, and seldom in others."""
    acting = [site for site in search.telling if site.tree and site.kind == "statement"]
    for site in sorted(acting, key=lambda site: -search.telling[site])[:6]:
        why = (
            "This line runs in the requests that spoil the heap far more often than in the others."
        )
        if search.telling[site] > 0.5:
            yield Suspect(site.place, why, 0.5 * search.telling[site])


def experiment(
    search: Search, layout: Layout | None, scene: Scene, clues: Sequence[Suspect]
) -> Layout | None:
    """Goes on until a mend convinces. Returns the best layout that is known by then.

    If the best mend only makes up for the mistake, two more rounds look for a better.
    """
    patience = 2
    for _ in search.rounds(clues):
        layout = examine(search, layout, scene)
        if search.convinces(search.mends[0]):
            if not (patience and search.mends[0].is_makeshift):
                break
            patience -= 1
    return layout
