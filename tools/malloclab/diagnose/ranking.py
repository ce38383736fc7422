"""Weighs the evidence. Each clue and each edit is a reason to believe in one line."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..csource.edits import Edit
from ..heap.symbols import Place
from ..heap.tracer import EditTrial
from . import weights
from .blame import Clue

NEAR = 2  # lines; places this close together are one suspect
SUSPECTS_MAX = CLUES_WEIGHED = 3

# Clues of these kinds show a line deciding wrongly. Others show where the harm was done.
WRONG_DECISIONS = ("self_merge", "wrong_choice", "least", "freed_early")
READS = ("unwritten", "misread", "followed", "null")


class Attempt(NamedTuple):
    """What is known of an edit that passes the shortest trace."""

    edit: Edit
    trial: EditTrial
    similar_failed: float = 0  # the share of the similar traces that still fail
    way_left: float = 0  # to the failing traces' ends, as a share of what was left without it
    lost: int = 0  # statements that ran without it, and do not run with it
    waste: float = 0  # of heap; 1 or more is plainly too much

    @property
    def passes_all(self) -> bool:
        return not self.trial.failed

    @property
    def cost(self) -> float:
        return (
            self.edit.cost
            + (weights.NEW_STATEMENT if self.edit.kind == "missing" else 0)
            + (weights.GROWS if self.edit.is_on_growth else 0)
            + (0 if self.passes_all else weights.STILL_FAILS)
            + weights.WAY_LEFT * self.way_left
            + weights.LOST_STATEMENT * self.lost
            + weights.WASTE * min(self.waste, 1)
        )

    @property
    def is_fix(self) -> bool:
        """It removes this mistake, whether or not there are others, and seems to hide nothing.
        If every trace then passes, one statement may have run only because of the mistake."""
        hides_code = self.lost > (1 if self.passes_all else 0)
        return self.similar_failed <= weights.SIMILAR_MAY_FAIL and not hides_code


class Evidence(NamedTuple):
    """All that is known about one failure."""

    clues: Sequence[Clue]
    leads: Mapping[Place, float] = {}  # the lines behind the clues, and how near each is to them
    is_corrected: bool = False  # correcting the running heap gets the trace further
    attempts: Sequence[Attempt] = ()
    fixed_copy_passes: bool = False  # with the best fix, on traces that the search did not see
    all_fixes_pass: bool = False  # with the fixes of the later mistakes too
    is_brief: bool = False  # few edits were tried, so one that has no rival shows little

    @property
    def is_shown(self) -> bool:
        """The first clue is more than the place where the harm was done."""
        return self.is_corrected or any(clue.kind in WRONG_DECISIONS for clue in self.clues[:1])

    def contradicts(self, edit: Edit) -> bool:
        """The recording shows another line deciding wrongly."""
        decisions = (clue for clue in self.clues[:1] if clue.kind in WRONG_DECISIONS)
        return any(clue.place != edit.place for clue in decisions)

    def admits(self, attempt: Attempt) -> bool:
        """Against such a line, an edit must fix everything, and not be a new statement."""
        is_whole = attempt.passes_all and attempt.edit.kind != "missing"
        return attempt.is_fix and (is_whole or not self.contradicts(attempt.edit))

    def cost(self, attempt: Attempt) -> float:
        place = attempt.edit.place
        reads = (clue.place for clue in self.clues if clue.kind in READS)
        is_at_read = any(is_near(read, place, 1) for read in reads)
        support = weights.NEAR_A_CLUE * closeness(place, self.leads)
        return attempt.cost - support + (weights.AT_A_READ if is_at_read else 0)

    def is_settled_by(self, fix: Attempt) -> bool:
        """No untried edit is likely to do better than this one, which passes every trace."""
        agrees = any(is_near(clue.place, fix.edit.place) for clue in self.clues[:1])
        return fix.waste < 1 and (agrees or self.cost(fix) <= weights.UNTRIED)


class Choice(NamedTuple):
    place: Place
    level: str = "guess"
    clue: Clue | None = None
    fix: Attempt | None = None


def is_near(one: Place, other: Place, lines: int = NEAR) -> bool:
    return one.function == other.function and abs(one.line - other.line) <= lines


def closeness(place: Place, leads: Mapping[Place, float]) -> float:
    def lent(lead: Place) -> float:
        nearness = 1 - abs(lead.line - place.line) / weights.LINES_LENT
        return leads[lead] * max(weights.IN_THE_FUNCTION, nearness)

    return max((lent(lead) for lead in leads if lead.function == place.function), default=0)


def best_fixes(evidence: Evidence) -> dict[Place, Attempt]:
    """At each line. Of two forms of one statement that do the same, the shorter is the better."""
    best: dict[Place, Attempt] = {}
    for fix in sorted(filter(evidence.admits, evidence.attempts), key=evidence.cost):
        known = best.setdefault(fix.edit.place, fix)
        one, other = fix.edit, known.edit
        if fix.trial == known.trial and one.skipped is other.skipped and one.site is other.site:
            if one.code and other.code and len(one.code.text) < len(other.code.text):
                best[one.place] = known._replace(edit=one._replace(cost=other.cost))
    return best


def level_of(choice: Choice, lead: float, evidence: Evidence) -> str:
    """`lead` is how much less it costs than the best line elsewhere."""
    clue, fix = choice.clue, choice.fix
    agrees = clue is not None and clue is evidence.clues[0]
    is_shown = agrees and evidence.is_shown
    if fix is None:
        is_alone = evidence.is_corrected and not best_fixes(evidence)
        return "guess" if not is_shown else "confirmed" if is_alone else "likely"
    signs = agrees + is_shown + evidence.all_fixes_pass
    needed = weights.SOME_LEAD if signs >= 2 else weights.CLEAR_LEAD
    # Away from the clue, an edit may only silence the author's own check.
    needs_clue = evidence.is_brief or any(each.kind == "own_check" for each in evidence.clues)
    if signs and lead >= needed and (agrees or not needs_clue) and not fix.lost and fix.waste < 1:
        return "confirmed"
    return "likely" if signs or lead >= weights.SOME_LEAD else "guess"


def rank(evidence: Evidence) -> list[Choice]:
    """The suspects, the best first. Others follow only if the first is not confirmed."""
    clues, fixes = evidence.clues, best_fixes(evidence)
    if clues and clues[0].is_proof:
        return [Choice(clues[0].place, "confirmed", clues[0])]
    beliefs: dict[Place, float] = defaultdict(float)
    for place in [*dict.fromkeys(clue.place for clue in clues)][1:CLUES_WEIGHED]:
        beliefs[place] = math.exp(-weights.LATER_CLUE)
    for clue in clues[:1]:
        cost = weights.SHOWN_CLUE if evidence.is_shown else weights.FIRST_CLUE
        beliefs[clue.place] = math.exp(-cost)
    for place, fix in fixes.items():
        beliefs[place] += math.exp(-min(evidence.cost(fix), 2 * weights.LATER_CLUE))

    def with_neighbours(place: Place) -> float:
        """A missing statement fits at several lines, and the middle one is the best to name."""
        around = (beliefs[other] for other in beliefs if other != place and is_near(other, place))
        return beliefs[place] + weights.NEIGHBOURS * sum(around)

    choices: list[Choice] = []
    for place in sorted(beliefs, key=with_neighbours, reverse=True):
        near = [clue for clue in clues if is_near(clue.place, place)]
        believed = fixes.get(place)
        if believed and evidence.cost(believed) > weights.LATER_CLUE:
            believed = None
        if (near or believed) and not any(is_near(place, other.place) for other in choices):
            choices.append(Choice(place, "guess", near[0] if near else None, believed))
    if not choices:
        return []
    first, *others = choices[:SUSPECTS_MAX]
    lead = min(
        (math.log(beliefs[first.place] / beliefs[c.place]) for c in others), default=math.inf
    )
    first = first._replace(level=level_of(first, lead, evidence))
    return [first] if first.level == "confirmed" else [first, *others]
