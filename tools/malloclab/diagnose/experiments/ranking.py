"""Weighs the evidence: which mend is best, which line it points to, and how sure that is."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .. import weights
from ..blame import Suspect
from ...heap.symbols import Place
from ...heap.tracer import REACHED_BITS
from .evidence import Mend

NEAR = 2  # lines; mends this close together are one suspect


class Candidate(NamedTuple):
    """The best mend at a line."""

    mend: Mend
    share: float  # of the weight of all mends, that lies around this line
    has_rival: bool  # an edit elsewhere, about as small, passes everything too


def is_near(one: Place, other: Place) -> bool:
    return one.function == other.function and abs(one.line - other.line) <= NEAR


def closeness(place: Place, clues: Sequence[Suspect]) -> float:
    """From 0 to 1."""

    def lent(clue: Suspect) -> float:
        nearness = 1 - abs(clue.place.line - place.line) / weights.LINES_LENT
        return min(clue.weight, 1) * max(weights.IN_THE_FUNCTION, nearness)

    return max((lent(c) for c in clues if c.place.function == place.function), default=0)


def silenced(mend: Mend) -> int:
    return max(mend.lost, mend.unreached - 1)  # one is reached or not as blocks fall


def hiding(mend: Mend) -> float:
    """The signs that it hides the mistake."""
    waste = max(mend.waste - weights.WASTE_BY_CHANCE, 0)
    is_idle = mend.is_whole and mend.idle > weights.IDLE_TRUSTED
    return (
        weights.LOST_STATEMENT * min(silenced(mend) + is_idle, weights.COUNTED_MAX)
        + weights.WASTE * min(waste, weights.COUNTED_MAX / 2)
        + weights.MOVES_BLOCKS * mend.moved
    )


def cost(mend: Mend) -> float:
    return (
        mend.edit.cost
        - weights.NEAR_A_CLUE * mend.support
        + weights.STILL_FAILS * (not mend.is_whole)
        + weights.WAY_LEFT * mend.way_left
        + weights.KIN_FAILS * mend.kin_failed
        + hiding(mend)
        + weights.BROKEN_RULE * mend.broken_rules
    )


def belief(mend: Mend) -> float:
    """On the scale of the clues from the recording, and often above them all."""
    return math.exp((weights.EVEN_COST - cost(mend)) / weights.COST_FOR_E_TIMES)


def is_credible(mend: Mend) -> bool:
    """It seems to remove this mistake, whether or not there are others."""
    return (
        mend.kin_failed <= weights.KIN_FAILED_TRUSTED
        and not silenced(mend)
        and not mend.broken_rules
        and not mend.keeps_scene
        and cost(mend) <= weights.EVEN_COST
    )


def is_trusted(mend: Mend) -> bool:
    """It passes every test trace, and shows no sign of hiding anything."""
    return (
        mend.is_whole
        and mend.is_examined
        and is_credible(mend)
        and mend.moved <= weights.MOVED_TRUSTED
        and mend.idle <= weights.IDLE_TRUSTED
        and mend.waste <= weights.WASTE_BY_CHANCE
    )


def is_clear(mend: Mend, frontier: float) -> bool:
    """No edit that is dearer than those tried is likely to be believed as much."""
    is_steady = is_credible(mend) and not mend.kin_failed and mend.moved <= weights.MOVED_TRUSTED
    is_steady &= not mend.spoiled
    return is_steady and not mend.is_makeshift and mend.edit.cost + weights.CLEAR_LEAD <= frontier


def level_of(candidate: Candidate, passes_unseen: bool) -> str:
    mend, share, has_rival = candidate
    if is_trusted(mend) and passes_unseen and share >= weights.CONFIRMED_SHARE and not has_rival:
        return "confirmed"
    return "likely" if is_credible(mend) and share >= weights.LIKELY_SHARE else "guess"


def is_rivalled(mend: Mend, mends: Sequence[Mend]) -> bool:
    """Wherever the clues point, and though the other moves blocks: a size may have been wrong."""
    limit = mend.edit.cost - mend.edit.doubt + weights.RIVAL_SLIP
    return is_dispensable(mend, mends) or any(
        other.is_whole
        and other.edit.cost - other.edit.doubt <= limit
        and not (silenced(other) or other.broken_rules or other.waste > weights.WASTE_BY_CHANCE)
        and not is_near(other.edit.place, mend.edit.place)
        for other in mends
    )


def is_dispensable(mend: Mend, mends: Sequence[Mend]) -> bool:
    """If all is well without the statement too, no test shows that its new form is right."""
    site = mend.edit.skipped
    if site is None or mend.edit.code is None:
        return False
    bit = 1 << site.number % REACHED_BITS
    return any(
        (other.edit.skipped, other.edit.code) == (site, None)
        or (other.lost == 1 and not other.trial.reached & bit)
        for other in mends
        if other.is_whole and not other.broken_rules and not other.moved
    )


def candidates(mends: Sequence[Mend]) -> list[Candidate]:
    """Each is the line with the most weight near it, which code that fits anywhere shares out."""
    weight: dict[Place, float] = {}
    best: dict[Place, Mend] = {}
    spread = Counter(mend.edit.code for mend in mends)
    for mend in sorted(mends, key=cost):
        place, code = mend.edit.place, mend.edit.code
        own = math.exp(-cost(mend)) / math.sqrt(spread[code] if code else 1)
        weight[place] = max(weight.get(place, 0), own)
        best.setdefault(place, mend)
    total, found = sum(weight.values()), []

    def around(place: Place) -> float:
        return sum(own for other, own in weight.items() if is_near(place, other))

    while weight:
        place = max(weight, key=lambda place: weight[place] + weights.NEIGHBOURS * around(place))
        found.append(Candidate(best[place], around(place) / total, is_rivalled(best[place], mends)))
        weight = {other: own for other, own in weight.items() if not is_near(place, other)}
    return found
