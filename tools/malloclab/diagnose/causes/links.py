"""Pointers and links that are left leading to the wrong place."""

from __future__ import annotations

from ..blame import Blame
from .facts import Cause, Facts


def left_in_merged_block(facts: Facts) -> Cause | None:
    """Next fit's rover, as a rule, or a pointer to the last block."""
    layout, scene, effects = facts.layout, facts.scene, facts.effects
    variable = facts.recording.machine.static_at(scene.address)
    if not (layout and variable and scene.rule == "pointer"):
        return None
    merges = list(Blame(facts.recording, layout, scene).left_on_list(layout))
    if not merges:
        return None
    words = (
        f"{scene.word} points at a block that was merged into another, and so no longer exists. "
        "Wherever blocks merge, such a pointer must be moved to the start of the merged block."
    )
    is_forgotten = variable.name not in effects.reach.get(merges[0].place.function, ())
    return Cause(words, merges * is_forgotten, is_forgotten, words, may_hide_more=True)
