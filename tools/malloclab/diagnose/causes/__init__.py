"""Mistakes of well-known kinds, which need plain words more than they need a search."""

from __future__ import annotations

from .bounds import beyond_array, beyond_break, least_block
from .chance import no_return, unset_local
from .checkers import own_checker
from .copies import copy_too_long, size_from_nowhere, string_copy
from .facts import Cause, Facts
from .links import left_in_merged_block
from .starting import not_reset, unwritten_prefix
from .unfinished import no_growth, system_allocator, unnoticed_refusal, unusual_argument, unwritten


def plain_cause(facts: Facts) -> Cause | None:
    return (
        system_allocator(facts)
        or unset_local(facts.slicer)
        or unusual_argument(facts)
        or unnoticed_refusal(facts)
        or unwritten(facts)
        or string_copy(facts)
        or size_from_nowhere(facts)
        or copy_too_long(facts)
        or no_return(facts.slicer, facts.scene)
        or unwritten_prefix(facts)
        or not_reset(facts)
        or beyond_array(facts)
        or least_block(facts)
        or left_in_merged_block(facts)
        or own_checker(facts)
        or no_growth(facts)
        or beyond_break(facts)
    )
