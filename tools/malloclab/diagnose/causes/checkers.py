"""Failures in the author's own checker or assertions, which may or may not be at fault."""

from __future__ import annotations

from ..blame import Suspect
from ...csource.effects import Effects
from ...heap.recording import Failure
from ..scene import FAILURE_MET
from ...heap.symbols import Place
from .facts import Cause, Facts

CHECKERS_DEEDS = {
    "crash": "crashed",
    "timeout": "loops for ever",
    "aborted": "ended the program",
    "exited": "ended the program",
    "heap_check_failed": "reported a fault",
}


def failed_test(facts: Facts) -> list[Suspect]:
    """The test on which the author's checker gave up."""
    acts = facts.slicer.acts if facts.slicer else []
    own = [act for act in acts if act.site.place.function in facts.effects.onlookers]
    if not own or facts.failure.kind in ("crash", "timeout"):
        return []
    test = own[-1].decided_by if own[-1].hands_on and own[-1].decided_by else own[-1]
    return [Suspect(test.site.place, "This is the test on which your checker gave up.")]


def own_check(failure: Failure, effects: Effects) -> list[Place]:
    """The author's checking code in which the run ended, if it did: a checker, or an assertion."""
    inside = [place for place in failure.stack if place.function in effects.onlookers]
    if failure.kind not in CHECKERS_DEEDS or inside or failure.kind != "aborted":
        return inside * (failure.kind in CHECKERS_DEEDS)
    sites = (site for function in effects.program.functions for site in function.sites)
    return [
        s.place
        for s in sites
        if s.place in failure.stack[:1] and s.tree and effects.looks_on(s.tree)
    ]


def own_checker(facts: Facts) -> Cause | None:
    failure, inside = facts.failure, own_check(facts.failure, facts.effects)
    if not inside:
        return None
    checker, deed = inside[-1].function, CHECKERS_DEEDS[failure.kind]
    if checker in facts.effects.onlookers:
        tests = failed_test(facts)
        fact = f"Your own checking or printing code, `{checker}`, is what {deed}"
        fact += "".join(f", from its test in line {test.place.line}" for test in tests)
        callers = failure.stack[failure.stack.index(inside[-1]) + 1 :]
        suspects = [
            *(tests or [Suspect(inside[0], f"This is where your checker {deed}.")]),
            *(Suspect(caller, f"This calls {checker}.") for caller in callers[:1]),
        ]
    else:
        fact = f"Your own assertion in line {inside[0].line} is what {deed}"
        suspects = [Suspect(inside[0], "This assertion failed.")]
    if facts.scene.rule not in (failure.kind, *FAILURE_MET):
        words = f"{fact}, but the heap was wrong before it ran."
        return Cause(words, [], False, words)
    if not facts.passes_unchecked():
        words = (
            f"{fact}, but it may only be the first to notice: the allocator fails without it too."
        )
        return Cause(words, [], False, words)
    words = (
        f"{fact}. Nothing else was found wrong with the heap, and with your checks left out this "
        "failure goes away. A check may walk past the last block, run while a block is half made, "
        "or ask for more than your design keeps to."
    )
    return Cause(words, suspects, False, f"{fact}.")
