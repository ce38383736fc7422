"""Weighs the evidence. The recording names a line, and only a convincing fix overrules it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..csource.edits import Edit
from ..heap.symbols import Place
from ..heap.tracer import EditTrial
from . import weights
from .blame import Clue

NEAR = 2  # lines; places this close together are one suspect
CLUES_SHOWN = 2

# Clues of these kinds show a line deciding wrongly. Others show where the harm was done.
WRONG_DECISIONS = ("self_merge", "wrong_choice", "least")

# An edit at a line that only reads a bad word may just put up with that word.
READS = ("unwritten", "misread", "followed", "null")


class Attempt(NamedTuple):
    """What is known of an edit that passes the shortest trace."""

    edit: Edit
    trial: EditTrial
    support: float  # how near it is to the clues, from 0 to 1
    similar_failed: float  # the share of the similar traces that still fail
    way_left: float  # to the failing traces' ends, as a share of what was left without it
    lost: int  # statements that ran without it, and do not run with it
    waste: float  # the sum over the traces of ln(its heap / a rival's)

    @property
    def passes_all(self) -> bool:
        return not self.trial.failed


def is_near(one: Place, other: Place) -> bool:
    return one.function == other.function and abs(one.line - other.line) <= NEAR


def closeness(place: Place, leads: Mapping[Place, float]) -> float:
    def lent(lead: Place) -> float:
        nearness = 1 - abs(lead.line - place.line) / weights.LINES_LENT
        return leads[lead] * max(weights.IN_THE_FUNCTION, nearness)

    return max((lent(lead) for lead in leads if lead.function == place.function), default=0)


def cost(attempt: Attempt) -> float:
    return (
        attempt.edit.cost
        - weights.NEAR_A_CLUE * attempt.support
        + (0 if attempt.passes_all else weights.STILL_FAILS)
        + weights.WAY_LEFT * attempt.way_left
        + weights.LOST_STATEMENT * attempt.lost
        + weights.WASTE * max(attempt.waste - weights.WASTE_BY_CHANCE, 0)
    )


def is_fix(attempt: Attempt) -> bool:
    """It removes this mistake, whether or not there are others, and seems to hide nothing.
    If every trace then passes, one statement may have run only because of the mistake."""
    is_general = attempt.similar_failed <= weights.SIMILAR_MAY_FAIL
    hides_code = attempt.lost > (1 if attempt.passes_all else 0)
    return is_general and not hides_code and cost(attempt) <= weights.BELIEVED


def best_fix(attempts: Sequence[Attempt]) -> Attempt | None:
    """A missing statement fits at several lines, so good edits around a line count for it.
    Of two neighbouring lines, the one that the recording names is the better, and of two forms of
    one statement that do the same, the shorter."""
    best = {each.edit.place: cost(each) for each in sorted(attempts, key=cost, reverse=True)}

    def belief(fix: Attempt) -> float:
        around = (best[place] for place in best if is_near(place, fix.edit.place))
        return math.exp(-cost(fix)) + weights.NEIGHBOURS * sum(math.exp(-each) for each in around)

    fixes = [each for each in attempts if is_fix(each)]
    if not fixes:
        return None
    fix = max(fixes, key=belief)
    at_clue = (each for each in fixes if each.support == 1 and each.edit.kind != "missing")
    close = (each for each in at_clue if cost(each) < cost(fix) + weights.CLEAR_LEAD)
    fix = min((e for e in close if is_near(e.edit.place, fix.edit.place)), key=cost, default=fix)
    alike = [e for e in fixes if (e.edit.skipped, e.trial) == (fix.edit.skipped, fix.trial)]
    shortest = min(alike, key=lambda each: len(each.edit.code.text) if each.edit.code else 0)
    return shortest if fix.edit.skipped is fix.edit.site is shortest.edit.site else fix


def lead_of(fix: Attempt, attempts: Sequence[Attempt]) -> float:
    """How much less it costs than the best edit elsewhere."""
    others = (cost(each) for each in attempts if not is_near(each.edit.place, fix.edit.place))
    return min(others, default=math.inf) - cost(fix)


class Evidence(NamedTuple):
    """All that is known about one failure."""

    clues: Sequence[Clue]
    is_corrected: bool  # correcting the running heap gets the trace further
    attempts: Sequence[Attempt]
    fixed_copy_passes: bool = False  # with the best fix, on traces that the search did not see
    all_fixes_pass: bool = False  # with the fixes of the later mistakes too


class Choice(NamedTuple):
    place: Place
    level: str
    clue: Clue | None = None
    fix: Attempt | None = None


def choice_of_fix(fix: Attempt, evidence: Evidence) -> Choice:
    """It is confirmed by two of three things: the recording names the same line, every trace then
    passes, and no edit elsewhere comes near it. It never is if code stops running, or if an edit
    elsewhere that is nearly as likely makes every trace pass too."""
    place, lead = fix.edit.place, lead_of(fix, evidence.attempts)
    clue = next((clue for clue in evidence.clues if is_near(clue.place, place)), None)
    agrees = clue is not None and clue is evidence.clues[0] and clue.kind not in READS
    passes = evidence.fixed_copy_passes or (agrees and evidence.all_fixes_pass)
    signs = agrees + passes + (lead >= weights.CLEAR_LEAD)
    complete = [each for each in evidence.attempts if each.passes_all and is_fix(each)]
    is_alone = lead > 0 and lead_of(fix, complete) >= weights.CLEAR_LEAD and not fix.lost
    level = (
        "confirmed"
        if signs >= 2 and is_alone
        else "likely"
        if signs or evidence.all_fixes_pass
        else "guess"
    )
    return Choice(place, level, clue, fix)


def overrules(fix: Attempt, evidence: Evidence) -> bool:
    """A new statement can make up for almost anything, so it does not overrule a decision that the
    recording shows to be wrong."""
    if not evidence.clues or is_near(evidence.clues[0].place, fix.edit.place):
        return True
    if fix.lost:
        return False
    if evidence.clues[0].kind in WRONG_DECISIONS:
        return evidence.all_fixes_pass and fix.edit.kind != "missing"
    return evidence.all_fixes_pass or cost(fix) <= weights.BELIEVED_ALONE


def rank(evidence: Evidence) -> list[Choice]:
    """The suspects, the best first. Others follow only if the first is not confirmed."""
    fix = best_fix(evidence.attempts)
    choices = [Choice(clue.place, "guess", clue) for clue in evidence.clues[:CLUES_SHOWN]]
    if fix and overrules(fix, evidence):
        choices.insert(0, choice_of_fix(fix, evidence))
        rival = best_fix(
            [a for a in evidence.attempts if not is_near(a.edit.place, fix.edit.place)]
        )
        if rival and rival.passes_all:
            choices.insert(1, Choice(rival.edit.place, "guess", None, rival))
    elif choices:
        clue = evidence.clues[0]
        is_shown = evidence.is_corrected or clue.kind in WRONG_DECISIONS
        if clue.is_proof or (is_shown and not fix):
            choices[0] = choices[0]._replace(level="confirmed")
        elif is_shown:
            choices[0] = choices[0]._replace(level="likely")
    distinct = choices[:1]
    for choice in choices[1:] if choices and choices[0].level != "confirmed" else ():
        if not any(is_near(choice.place, other.place) for other in distinct):
            distinct.append(choice)
    return distinct[:3]
