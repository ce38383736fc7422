"""What differs from one run or one build to the next."""

from __future__ import annotations

from ..blame import Suspect
from ...csource.program import Program
from ..scene import Scene
from ..slicing import Slicer
from .facts import Cause, calls_of

DECLARED_NEAR = 2  # lines
CLOCKS = r"time|clock(_gettime)?|gettimeofday|getpid|getrandom|getentropy|arc4random\w*|__rdtsc"
DICE = r"rand(_r|om)?|[dlm]rand48"


def unset_local(slicer: Slicer | None) -> Cause | None:
    for act, variable in slicer.unset_reads() if slicer else ():
        assert slicer
        used = act.site.place
        declared = used._replace(line=slicer.program.tokens[variable.at].line)
        words = (
            f"In {used.function}, line {used.line} uses `{variable.name}` before it has a value. A "
            "local variable starts with whatever was on the stack, and not with 0."
        )
        suspects = [
            Suspect(used, f"This uses `{variable.name}`, which nothing has set on the way here."),
            Suspect(declared, f"This declares `{variable.name}` without a value."),
        ]
        is_near = used.line - declared.line <= DECLARED_NEAR
        return Cause(words, suspects[::-1] if is_near else suspects, True, may_hide_more=True)
    return None


def no_return(slicer: Slicer | None, scene: Scene | None = None) -> Cause | None:
    """It often works by luck, so it is certain only in the request that went wrong."""
    for caller, end in reversed(slicer.unanswered) if slicer else ():
        words = (
            f"`{end.place.function}` comes to its end without a `return`, but line "
            f"{caller.site.place.line} uses its result, which is then any value at all."
        )
        suspects = [Suspect(end.place, "The function ends here, and returns nothing.")]
        is_certain = scene is None or caller.step == scene.step and not scene.writer
        return Cause(words, suspects, is_certain, words, may_hide_more=True)
    return None


def uses_clock(program: Program) -> bool:
    """Or anything else that differs from run to run."""
    return bool(calls_of(program, CLOCKS))


def by_chance(program: Program) -> tuple[str, list[Suspect]]:
    words = "The failure varies from run to run, on the same trace, so no shorter one was sought."
    calls = [*calls_of(program, DICE), *calls_of(program, CLOCKS)] * uses_clock(program)
    if not calls:
        return f"{words} That usually means a variable that is used before it is set.", []
    words += (
        f" Your code calls `{calls[0][1]}`. Start from a fixed seed, and ask again: the failure "
        "will then stay in one place."
    )
    why = "This depends on `{}`, which differs from run to run."
    return words, [Suspect(site.place, why.format(name)) for site, name in calls]
