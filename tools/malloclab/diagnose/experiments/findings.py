"""What the experiments found, as suspects with their reasons."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from .. import weights
from ..blame import Suspect
from ...heap.symbols import Place
from ...csource.edits import Edit
from .evidence import Mend
from ...csource.patches import edit_in_words
from .ranking import belief, candidates, is_credible, is_trusted, level_of, silenced
from .search import Search

TELLING_MAX = 6  # lines


def hint(edit: Edit) -> str:
    """Says what kind of thing is wrong, and leaves the edit itself for the student to find."""
    subject = f"`{edit.subject}`" if 0 < len(edit.subject) < 50 else "one part of it"
    if edit.kind == "moved" and edit.skipped:
        when = "earlier" if edit.site.number < edit.skipped.number else "later"
        return f"The order seems wrong: with this statement run {when}"
    if edit.site.kind == "test" and edit.kind != "guard":
        return f"This test seems to take the wrong branch: with {subject} changed"
    return {
        "missing": "A step seems to be missing about here: with one more statement",
        "needless": "This statement seems to do harm: without it",
        "guard": f"A case seems not to be provided for: with one more test of {subject}",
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
    telling = [clue for clue in clues if clue.deed and clue.weight > weights.WEAK]
    clue = max(
        telling,
        key=lambda c: (c.place == place, c.weight, c.place.function == place.function),
        default=None,
    )
    if clue is None or clue.place == place:
        return clue.why if clue else ""
    elsewhere = f", in {clue.place.function}," * (clue.place.function != place.function)
    return f"Line {clue.place.line}{elsewhere} {clue.deed}."


def misgiving(mend: Mend) -> str:
    """Why an edit may only hide the mistake."""
    if silenced(mend) or (mend.is_whole and mend.idle > weights.IDLE_TRUSTED):
        return "some of your code then never runs"
    if mend.broken_rules or mend.keeps_scene:
        return "the heap is still not in order"
    if mend.waste > weights.WASTE_BY_CHANCE:
        return "it needs more heap"
    return "it moves blocks that seemed well placed" * (mend.moved > weights.MOVED_TRUSTED)


def outcome(mend: Mend, level: str, search: Search) -> str:
    if level == "confirmed":
        return f"all {len(search.runs)} test traces pass, and so do others that were kept aside."
    if doubt := misgiving(mend):
        return f"this failure goes away. That may only hide the mistake, since {doubt}."
    if not is_credible(mend):
        return "this trace passes, though that may be luck."
    if not mend.is_whole:
        return "this failure goes away, though others remain."
    return "this failure goes away" + ", but edits elsewhere do as well" * is_trusted(mend) + "."


def suspects_from(search: Search, clues: Sequence[Suspect], unseen: bool) -> Iterator[Suspect]:
    """`unseen` says that the best mend also passed traces that the search did not see."""
    for rank, candidate in enumerate(candidates(search.mends)):
        mend, level = candidate.mend, level_of(candidate, unseen and not rank)
        seen = observed(mend.edit.place, clues) * (not rank)
        why = f"{seen} {hint(mend.edit)}, {outcome(mend, level, search)}".strip()
        edit = edit_in_words(search.workshop.program, mend.edit)
        yield Suspect(mend.edit.place, why, belief(mend), level, edit=edit)


def telling_lines(search: Search) -> Iterator[Suspect]:
    """Lines that run in the requests that go wrong, and seldom in others."""
    why = "This line runs in the requests that spoil the heap far more often than in the others."
    effects = search.workshop.effects
    acting = [
        site
        for site in search.telling
        if site.tree and site.kind == "statement" and site.place.function not in effects.onlookers
    ]
    for site in sorted(acting, key=lambda site: -search.telling[site])[:TELLING_MAX]:
        if search.telling[site] > 1 / 2:
            yield Suspect(site.place, why, weights.WEAK * search.telling[site])
