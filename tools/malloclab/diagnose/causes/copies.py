"""The ways in which realloc copies the wrong bytes."""

from __future__ import annotations

from ..blame import Suspect
from ...heap.recording import Event, Kind
from ..scene import events_with_heap, heap_after, word_copies
from .facts import Cause, Facts, calls_of

TAGS_MAX = 16  # bytes of a block that are not its payload, as a rule


def string_copy(facts: Facts) -> Cause | None:
    calls = calls_of(facts.effects.program, r"strn?(cpy|cat)")
    if facts.failure.kind != "realloc_lost_data" or not calls:
        return None
    if any(store.kind == Kind.COPY for store in facts.recording.steps[-1].stores):
        return None
    site, name = calls[0]
    words = (
        f"realloc copies with `{name}`, which stops at the first zero byte. A payload may hold "
        "any bytes, so use `memcpy`."
    )
    return Cause(words, [Suspect(site.place, "This copies a payload as if it were text.")], True)


def last_copy(facts: Facts) -> Event | None:
    """Of the old payload, in a realloc that failed."""
    last = facts.recording.steps[-1]
    copies = [store for _, store in word_copies(last)]
    copies += [s for s in last.stores if s.kind == Kind.COPY and s.old == last.argument and s.stack]
    return copies[-1] if copies and last.argument and last.request.kind == "r" else None


def old_payload(facts: Facts) -> int:
    """Its size."""
    recording = facts.recording
    live = heap_after(recording, recording.length - 2).live
    return live[recording.steps[-1].request.id].size


def died_in(facts: Facts, copy: Event) -> bool:
    return facts.failure.kind == "crash" and facts.failure.stack == copy.stack


def size_from_nowhere(facts: Facts) -> Cause | None:
    """The starter's realloc takes the word before the payload for the payload's size."""
    last, layout, name = facts.recording.steps[-1], facts.layout, facts.recording.machine.name
    copy = last_copy(facts)
    if not copy or not (
        copy.size < min(old_payload(facts), last.request.size) or died_in(facts, copy)
    ):
        return None
    for load in last.loads:
        below = last.argument - load.address
        is_used_raw = copy.size == min(load.value, last.request.size)
        is_header = (
            layout.header == (-below, load.size) if layout else load.value >= old_payload(facts)
        )
        if (
            not (0 < below <= TAGS_MAX and load.stack[1:] == copy.stack[1:] and is_used_raw)
            or is_header
        ):
            continue
        words = (
            f"realloc takes the {load.size} bytes at {name(load.address)}, {below} before the "
            "payload, for the old size. Many a starter keeps it there, but your blocks do not"
        )
        if layout:
            header = name(last.argument + layout.header.offset)
            words += f": their size is in the {layout.header.width}-byte header, here at {header}"
        why = f"This read {load.value:#x}, which then decided how many bytes were copied."
        words += ". Read the size as the rest of your code does."
        return Cause(words, [Suspect(load.stack[0], why)], True)
    return None


def copy_too_long(facts: Facts) -> Cause | None:
    copy = last_copy(facts)
    if not copy or not died_in(facts, copy) or copy.size <= old_payload(facts) + TAGS_MAX:
        return None
    heap = next(
        heap for event, heap in events_with_heap(facts.recording, copy.step) if event is copy
    )
    if heap.contains(facts.recording.steps[-1].argument, copy.size) or facts.scene.step < copy.step:
        return None
    words = (
        f"realloc copies {copy.size} bytes from a payload of {old_payload(facts)}, and so reads "
        "past the end of the heap. It may copy only the lesser of the old size and the new."
    )
    suspects = [Suspect(copy.stack[0], "This copies more than the old block holds.")]
    return Cause(words, suspects, copy.size == facts.recording.steps[-1].request.size, words)
