"""What the trials show of an edit that passes the shortest trace. ranking.py weighs these facts.

Passing is not enough: an allocator that never reuses a block passes too. A true mend changes
nothing that was right. An edit that only hides the mistake keeps code from running, moves blocks
that were well placed, or needs more heap.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...heap.tracer import REACHED_BITS, Run, Trial
from ...csource.edits import Edit
from ...csource.effects import Effects
from ...csource.program import Site

STEADY = 0.02  # a rival that moves more blocks than this may just grow the heap in smaller steps
RIVALS_MAX = 10  # whose use of the heap an edit is compared with


@dataclass
class Mend:
    edit: Edit
    trial: Trial
    kin_failed: float  # the share of the failing traces much like the shortest that still fail
    way_left: float  # to the traces' ends, as a share of what was left without it
    spoiled: int  # traces that passed without it, and fail with it
    moved: float  # the share of traces in which it moves blocks before anything was wrong
    lost: int  # statements that ran without it, and do not run with it
    idle: float  # the share of all statements that do not run
    unreached: int = 0  # statements fewer than run with the best of its rivals
    waste: float = 0  # the sum over the traces of ln(its heap / a rival's)
    support: float = 0  # how near it is to a clue from the recording, from 0 to 1
    is_examined: bool = False  # the two facts below were looked at, for it or for one like it
    broken_rules: int = 0  # that its rivals keep
    keeps_scene: bool = False  # the wrong word is still wrong
    is_makeshift: bool = False  # that, or free blocks are lost or go unmerged

    @property
    def is_whole(self) -> bool:
        return not self.trial.failed


def count(bits: int) -> int:
    return bin(bits).count("1")


def share(facts: Iterable[float]) -> float:
    known = list(facts)
    return sum(known) / (len(known) or 1)


def working_statements(effects: Effects, kinds: str) -> int:
    """A bit for each that a sound allocator should come to: not `return NULL`, or a printf."""

    def works(site: Site) -> bool:
        if site.kind != "statement" or site.tree is None or effects.looks_on(site.tree):
            return False
        names = {node.text for node in site.tree.walk()}
        return not site.lead or bool(names & {*site.scope, *effects.acting})

    sites = (site for function in effects.serving(kinds) for site in function.sites)
    return sum({1 << site.number % REACHED_BITS for site in sites if works(site)})


@dataclass
class Yardstick:
    """Some runs, and how the allocator does on them as it is."""

    runs: Sequence[Run]
    kin: int  # so many of them, which come first, are much like the shortest
    baseline: Trial
    statements: int  # from working_statements

    def measure(self, edit: Edit, trial: Trial) -> Mend:
        before, runs = self.baseline, range(len(self.runs))
        failing = [i for i in runs[self.kin :] if not before.peaks[i]]
        spoiled = sum(bool(before.peaks[i] and not trial.peaks[i]) for i in runs)
        return Mend(
            edit,
            trial,
            kin_failed=share(not trial.peaks[i] for i in range(self.kin)),
            way_left=(sum(self.way_left(trial, i) for i in failing) + spoiled)
            / (len(failing) or 1),
            spoiled=spoiled,
            moved=max(self.moved(trial, at_start) for at_start in (True, False)),
            lost=count(before.reached & ~trial.reached & self.statements),
            idle=count(self.statements & ~trial.reached) / (count(self.statements) or 1),
        )

    def moved(self, trial: Trial, at_start: bool) -> float:
        """Runs that go wrong in their first request show only whether mm_init is as it was."""
        return share(
            trial.placements[i] != self.baseline.placements[i]
            for i, run in enumerate(self.runs)
            if run.sound_steps <= min(trial.steps[i], self.baseline.steps[i])
            and (run.sound_steps == 1) == at_start
        )

    def way_left(self, trial: Trial, index: int) -> float:
        length = self.runs[index].length
        left = max(length - trial.steps[index], 0)
        return min(left / max(length - self.baseline.steps[index], 1), 1)

    def compare(self, mends: Sequence[Mend]) -> None:
        """With each other, since nothing says how well the allocator could do. Best first."""
        fair = [m for m in mends if not m.lost and not m.kin_failed and not m.spoiled] or mends
        nearly_whole = [m for m in fair if 4 * m.trial.failed <= self.baseline.failed]
        most = max((count(m.trial.reached & self.statements) for m in nearly_whole), default=0)
        steadiest = min((mend.moved for mend in fair), default=0)
        steady = (
            mend
            for mend in fair
            if mend.moved <= steadiest + STEADY and (mend.is_whole or not mend.edit.is_on_growth)
        )
        rivals = list(dict.fromkeys(mend.trial.peaks for mend in steady))[:RIVALS_MAX]
        rivals.append(self.baseline.peaks)
        wastes = {
            peaks: max(heap_beyond(peaks, rival) for rival in rivals)
            for peaks in {mend.trial.peaks for mend in mends}
        }
        for mend in mends:
            reached = count(mend.trial.reached & self.statements)
            mend.unreached = max(most - reached, 0) * mend.is_whole
            mend.waste = max(wastes[mend.trial.peaks], 0)


def heap_beyond(peaks: Sequence[int], rival: Sequence[int]) -> float:
    return sum(math.log(a / b) for a, b in zip(peaks, rival) if a != b and a and b)
