"""From the experiments' mends to suspects, and to a layout that is known to be right."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from ..blame import Suspect
from ..checks import violations
from ..heap import replay
from ..layout import Layout
from ..learning import learn_layout
from ..probes import combs, kinds_in, random_traces
from ..symbols import Place
from ..tracer import Tracer, Watch
from .edits import Edit
from .search import Mend, Search

NEAR = 3  # lines; mends this close together are one suspect
EXAMINED = 10
DOUBT_MAX = 7  # a mend that costs this much more than the best is not mentioned


def place_of(edit: Edit) -> Place:
    return (edit.skipped or edit.site).place


def richness(layout: Layout | None) -> int:
    if layout is None:
        return -1
    parts = (layout.used, layout.below_used, layout.below_least, layout.footer, *layout.link_fields)
    return sum(part is not None for part in parts) + bool(layout.roots) + layout.footer_on_used


def rules_broken(tracer: Tracer, layout: Layout, kinds: str) -> set[str]:
    traces = [*random_traces(3, 24, kinds), *combs(3)[:2]]
    recordings = (tracer.record(trace, Watch.STORES) for trace in traces)
    heaps = (heap for recording in recordings for _, heap in replay(recording))
    return {violation.rule for heap in heaps for violation in violations(layout, heap)}


def distinct(mends: Sequence[Mend]) -> list[list[Mend]]:
    """Those that are one piece of code in different places, and that did equally well."""
    groups: dict[object, list[Mend]] = {}
    for mend in mends:
        groups.setdefault((mend.edit.code or mend.edit.skipped, mend.trial), []).append(mend)
    return list(groups.values())


def examine(search: Search, layout: Layout | None) -> Layout | None:
    """Checks the best mends' heaps. A mended allocator also shows its layout more truly."""
    whole = [mend for mend in search.mends if not mend.trial.failed]
    groups = distinct(whole)
    firsts = {place_of(group[0].edit): group for group in reversed(groups)}  # a fair share for each
    chosen = sorted(firsts.values(), key=lambda group: group[0].cost)[:EXAMINED]
    built = (
        search.workshop.build([group[0].edit for group in chosen], traced=True) if chosen else None
    )
    if built is None:
        return layout
    tracer, numbers = built
    original = search.workshop.tracer.machine
    kinds = kinds_in([request for run in search.runs for request in run.requests])
    with tracer:
        tracer.edit = numbers[chosen[0][0].edit]
        known = layout.moved(original, tracer.machine) if layout else None
        best = max(learn_layout(tracer), known, key=richness)
        if best is None:
            return None
        best.unreliable = set()
        broken = []
        for group in chosen:
            tracer.edit = numbers[group[0].edit]
            broken.append(rules_broken(tracer, best, kinds))
    fewest = min(broken, key=len)
    for group, rules in zip(chosen, broken):
        for mend in (m for m in whole if m in group or place_of(m.edit) == place_of(group[0].edit)):
            mend.broken_rules = (
                min(len(rules - fewest), 2) if mend in group else min(len(rules - fewest), 1)
            )
    search.mends.sort(key=lambda mend: mend.cost)
    best.unreliable, best.is_calibrated = fewest, True
    return best.moved(tracer.machine, original)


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


def why(mend: Mend, search: Search, clues: Sequence[Suspect]) -> str:
    place = place_of(mend.edit)
    reach = NEAR if mend.edit.kind in ("missing", "moved") else 0
    seen = [
        clue.why
        for clue in clues
        if clue.place.function == place.function
        and clue.weight >= 0.4
        and clue.place.line == place.line
    ]
    seen += [
        clue.why.replace("This", f"Line {clue.place.line}", 1)
        for clue in clues
        if clue.place.function == place.function
        and clue.weight >= 0.7
        and abs(clue.place.line - place.line) <= 3 * reach
        and clue.why.startswith("This ")
        and "This function" not in clue.why
    ]
    total, failed = len(search.runs), mend.trial.failed
    result = (
        f"all {total} test traces pass"
        if not failed
        else f"only {failed} test traces fail, not {search.baseline.failed}"
    )
    return " ".join([*seen[:1], f"{hint(mend.edit)}, {result}."])


def suspects_from(search: Search, clues: Sequence[Suspect]) -> Iterator[Suspect]:
    """Each is the line with the most belief near it. A statement that fits in many places counts once."""
    if not search.mends:
        return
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

    while belief:
        place = max(belief, key=lambda p: sum(belief[other] for other in around(p)) + belief[p] / 2)
        mend = speaker[place]
        weight = math.exp((least - mend.cost) / 4) * (1 if search.convinces(mend) else 0.6)
        yield Suspect(place, why(mend, search, clues), weight, confirmed=search.convinces(mend))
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


def experiment(search: Search, layout: Layout | None, clues: Sequence[Suspect]) -> Layout | None:
    """Goes on until a mend convinces. Returns the best layout that is known by then."""
    for _ in search.rounds(clues):
        layout = examine(search, layout)
        if search.convinces(search.mends[0]):
            break
    return layout
