"""What mm_init leaves undone."""

from __future__ import annotations

from ..blame import Blame, Suspect
from ...csource.effects import closure
from ..foreign import prefix_holding
from ...heap.recording import Kind
from .facts import Cause, Facts


def starters(facts: Facts, starter: str) -> set[str]:
    """That function, and the helpers that no request uses."""
    effects = facts.effects
    requests = closure(effects.entries - {starter}, {**effects.mentions, starter: set()})
    return {starter, *effects.reach.get(starter, set()) - requests}


def unwritten_prefix(facts: Facts) -> Cause | None:
    """A tag of the prologue, the first epilogue, or a list's head."""
    recording, scene = facts.recording, facts.scene
    growth = prefix_holding(recording, scene.address) if scene.rule == "misread" else None
    stores = [store for step in recording.steps[: scene.step + 1] for store in step.stores]
    fills = (store for store in stores if store.kind == Kind.FILL)
    is_payload = any(0 <= scene.address - fill.address < fill.size for fill in fills)
    if not (growth and growth.stack) or is_payload:
        return None
    starter = growth.stack[-1].function
    own = [s for s in stores if s.step == growth.step and prefix_holding(recording, s.address)]
    shallowest = min((len(store.stack) for store in own), default=0)
    beside = min(
        (s for s in own if len(s.stack) == shallowest and s.address != scene.address),
        key=lambda store: abs(store.address - scene.address),
        default=growth,
    )
    words = (
        f"`{starter}` gets the heap's first {growth.size} bytes, but {scene.word} is read before "
        "anything is stored there. New heap may hold anything, so each tag of the prologue and "
        "the epilogue, and each list head, must be given a value."
    )
    why = f"The heap's first words are set about here, but not {scene.word}."
    suspects = [Suspect(place, why) for place in beside.stack[-1:]]
    return Cause(words, suspects, False, words, within=starters(facts, starter))


def not_reset(facts: Facts) -> Cause | None:
    scene = facts.scene
    if scene.rule != "stale":
        return None
    suspects = list(Blame(facts.recording, facts.layout, scene).not_reset())
    words = (
        f"The driver runs each trace more than once, on an emptied heap, and {scene.word} keeps "
        "its value from one run to the next. Starting the heap must set it afresh."
    )
    within = starters(facts, suspects[0].place.function) if suspects else ()
    return Cause(words, suspects, False, words, within=within)
