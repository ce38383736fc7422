"""Suspects from the slice: the lines that made the value that went wrong, or chose the way."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from . import weights
from .blame import Suspect
from ..csource.program import Function
from .scene import FAILURE_MET, SIZE_RULES, Scene
from .slicing import Act, Slicer

CLUES_FOLLOWED = 3


def traced_back(
    slicer: Slicer, start: Act, weight: float, passed: Collection[str]
) -> list[Suspect]:
    """`passed` are the functions that are not to be blamed."""
    used = f"line {start.site.place.line}"
    found = []
    for act, steps_back in slicer.behind(start, passed):
        deed = f"made a value that {used} then used"
        if act.site.kind == "test":
            deed = f"chose the branch that led to {used}"
        if act is not start:
            believed = weight * weights.PER_STEP_BACK**steps_back
            found.append(Suspect(act.site.place, f"This {deed}.", believed))
    return found


def is_general(function: Function, caller: Act) -> bool:
    """As in `round_up(size, unit)` or `align(size + 8)`: the tags are the caller's business."""
    statements = [site for site in function.sites if site.tree]
    adds = any(node.text == "+" for node in caller.tree.walk())
    return (len(function.parameters) > 1 or adds) and len(statements) == 1


def size_maker(slicer: Slicer, start: Act, passed: Collection[str]) -> list[Suspect]:
    """A block too small for its request has its size from a sum, and not from the heap."""
    for act, _ in slicer.behind(start, passed):
        is_setting = act.site.lead or (act.tree.assigns and act.tree.parts[0].kind == "name")
        is_number = slicer.program.stars(act.tree, act.site.scope) <= 0
        if (
            is_setting
            and is_number
            and not (act.sources or act.hands_on)
            and act.step == start.step
        ):
            if act.call.caller and is_general(act.call.function, act.call.caller):
                act = act.call.caller
            deed = f"worked out the size that line {start.site.place.line} then stored"
            return [Suspect(act.site.place, f"This {deed}.", weights.DIRECT, deed=deed)]
    return []


def act_at(slicer: Slicer, clue: Suspect, step: int) -> Act | None:
    """The latest run of the clue's line, up to the end of that step if it had run by then."""
    acts = [act for act in slicer.acts if act.site.place == clue.place]
    return next((act for act in reversed(acts) if act.step <= step), acts[-1] if acts else None)


def origins(
    slicer: Slicer, clues: Sequence[Suspect], scene: Scene, passed: Collection[str]
) -> list[Suspect]:
    starts = [(act_at(slicer, clue, scene.step), clue.weight) for clue in clues[:CLUES_FOLLOWED]]
    if slicer.acts and (not scene.word or scene.rule in FAILURE_MET):
        starts.append((slicer.acts[-1], weights.FAIR))  # what it returned, or where it died
    found = [s for act, weight in starts if act for s in traced_back(slicer, act, weight, passed)]
    if scene.rule in SIZE_RULES and starts and starts[0][0]:
        found += size_maker(slicer, starts[0][0], passed)
    return found
