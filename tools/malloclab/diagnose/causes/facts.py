"""What every rule is given, and what it gives back."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from ..blame import Suspect
from ...csource.effects import Effects
from ...csource.program import Program, Site
from ...heap.layout import Layout
from ...heap.recording import Failure, Recording
from ..scene import Scene
from ..slicing import Slicer


class Facts(NamedTuple):
    recording: Recording
    failure: Failure
    layout: Layout | None
    scene: Scene
    effects: Effects
    slicer: Slicer | None
    passes_unchecked: Callable[[], bool]  # with the author's own checks left out; takes a build


class Cause(NamedTuple):
    words: str
    suspects: list[Suspect]
    is_certain: bool  # or else an experiment may know better
    fact: str = ""  # the part that stays true if it does
    may_hide_more: bool = False  # though certain, it is worth mending to see what comes next
    within: Collection[str] = ()  # the functions in which the mistake must be, if that is known


def calls_of(program: Program, pattern: str) -> list[tuple[Site, str]]:
    """Of library functions, with each one's name."""
    return [
        (site, node.text)
        for function in program.functions
        for site in function.sites
        for node in (site.tree.walk() if site.tree else ())
        if node.kind == "call" and re.fullmatch(pattern, node.text)
    ]
