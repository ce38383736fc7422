"""Finds the scene: the first request after which the heap was wrong, and the word that was."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..heap.rules import Violation, violations
from ..heap.state import Heap, replay
from ..heap.layout import Layout
from ..heap.learning import HEADER_MAX
from ..heap.recording import INIT, Event, Failure, Kind, Recording, Step
from ..heap.symbols import Stack

# Sound allocators break these on purpose, to defer their work.
HARMLESS = ("leak", "unmerged")

# Many a sound design breaks these, and so does a layout whose links were mislearned.
DOUBTFUL = ("unlisted", "first_back", "above_end", "below_end")

# After these, the request was over and the heap can be judged.
DAMAGED = ("payload_corrupted", "realloc_lost_data", "calloc_not_zero")
RETURNED = (*DAMAGED, "heap_check_failed", "past_break")

# Scenes that say where a failure was met, and not that the heap was wrong before.
FAILURE_MET = ("misread", "followed", "index")

# The block's size was worked out wrongly for its request.
SIZE_RULES = ("room", "alignment")

STEPS_CHECKED = 300
PAST_BREAK_MAX = 1 << 16  # bytes; a store further on is simply wild
FOLLOWED_MAX = 8  # loads before a crash


class Scene(NamedTuple):
    step: int  # its index in the recording
    address: int  # of the wrong word, or 0 if there is none
    what: str
    writer: Event | None  # the last store to that word, which may be from an earlier request
    rule: str  # one of checks.py's; one of those given below; or a failure's kind
    word: str = ""  # its name
    others: tuple[int, ...] = ()  # words that it disagrees with


def heap_after(recording: Recording, index: int) -> Heap:
    heap = Heap(recording.machine)
    for step in recording.steps[: index + 1]:
        heap.advance(step)
    return heap


def own_writer(heap: Heap, address: int) -> Event | None:
    return heap.writer(address) if heap.stored(address) else None


def overlaps(event: Event, address: int) -> bool:
    return event.address - 3 <= address < event.address + event.size


def is_read_later(recording: Recording, index: int, address: int) -> bool:
    for step in recording.steps[index + 1 :]:
        for event in step.events:
            if event.kind <= Kind.COPY and overlaps(event, address):
                return event.kind == Kind.LOAD
    return False


def new_violations(recording: Recording, layout: Layout) -> Iterator[tuple[Step, Heap, Violation]]:
    known: set[tuple[str, int]] = set()
    last = recording.length - 1
    harmless = () if recording.log.end == "heap_check_failed" else HARMLESS
    stride = 1 + last // STEPS_CHECKED
    for step, heap in replay(recording):
        if step.index == last and recording.failed and recording.log.end not in RETURNED:
            return
        if step.index % stride and step.index < last - STEPS_CHECKED // 4:
            continue
        found = [v for v in violations(layout, heap) if v.rule not in harmless]
        yield from ((step, heap, v) for v in found if (v.rule, v.address) not in known)
        known = {(violation.rule, violation.address) for violation in found}


def broken_rule(recording: Recording, layout: Layout) -> Scene | None:
    """An oddity is most likely the cause if the allocator goes on to read the word."""
    unread = None
    for step, heap, (rule, address, word, what, others, *_) in new_violations(recording, layout):
        scene = Scene(step.index, address, what, own_writer(heap, address), rule, word, others)
        words = (address, *others) if rule in ("size", "unlisted") else (address,)
        if rule in SIZE_RULES or any(is_read_later(recording, step.index, w) for w in words):
            return scene
        if layout.is_calibrated or rule not in DOUBTFUL:
            unread = unread or scene
    return unread


def events_with_heap(recording: Recording, first: int) -> Iterator[tuple[Event, Heap]]:
    """Each event from that step on, with the heap just before it."""
    heap = heap_after(recording, first - 1)
    for step in recording.steps[first:]:
        heap.begin(step)
        for event in step.events:
            yield event, heap
            heap.apply(event)
        heap.finish(step)


def loads_with_writers(recording: Recording, first: int) -> Iterator[tuple[Event, Event | None]]:
    for event, heap in events_with_heap(recording, first):
        if event.kind == Kind.LOAD:
            yield event, heap.writer(event.address)


def store_past_break(recording: Recording) -> Scene | None:
    if recording.log.end not in ("past_break", "crash"):
        return None
    name, has_grown = recording.machine.name, False
    for store, heap in events_with_heap(recording, 0):
        has_grown |= store.kind == Kind.SBRK
        is_beyond = heap.end - store.size < store.address < heap.end + PAST_BREAK_MAX
        if has_grown and store.kind in (Kind.STORE, Kind.COPY) and is_beyond:
            word = f"the word at {name(store.address)}"
            what = f"A store to {word} went past the break: the heap ends at {name(heap.end)}."
            return Scene(store.step, store.address, what, store, "past_break", word)
    return None


class Indexing(NamedTuple):
    scene: Scene
    stack: Stack


def index_past_array(recording: Recording) -> Indexing | None:
    """The compiler tells the index and the length. The access that follows tells the array."""
    events = [event for step in recording.steps for event in step.events]
    for at, event in enumerate(events):
        if event.kind != Kind.INDEX or not event.old or not event.stack:
            continue
        index, length = event.size, event.old
        reached = [*(later.address for later in events[at + 1 : at + 4]), recording.log.address]
        for array in (static for static in recording.machine.statics if static.size % length == 0):
            element = array.size // length
            address = array.address + index * element
            if any(0 <= other - address < element for other in reached):
                word = f"`{array.name}[{index}]`"
                what = (
                    f"It uses {word}, but `{array.name}` has {length} elements, so its indexes go "
                    f"from 0 to {length - 1}."
                )
                victim = recording.machine.static_at(address)
                what += f" That is where `{victim.name}` lies." if victim else ""
                return Indexing(Scene(event.step, 0, what, None, "index", word), event.stack)
    return None


def stale_word(recording: Recording, in_heap: bool) -> Scene | None:
    """A word that the second run read as the first run had left it."""
    machine = recording.machine
    again = next((s.index for s in recording.steps[1:] if s.request is INIT), None)
    if again is None:
        return None
    initial, left = heap_after(recording, 0), heap_after(recording, again - 1)
    stale = [
        load
        for load, writer in loads_with_writers(recording, again)
        if writer is None
        and (machine.in_heap(load.address) if in_heap else machine.static_at(load.address))
        and left.writer(load.address)
        and (load.value != initial.read(load.address, load.size) or not in_heap)
    ]
    load = next(
        (load for load in stale if machine.in_heap(load.value)), stale[0] if stale else None
    )
    if load is None:
        return None
    name = machine.name(load.address)
    word = f"the word at {name}" if in_heap else f"`{name}`"
    what = (
        f"The heap was emptied and started again, but {word} still holds "
        f"{machine.value(load.value)}, from the run before."
    )
    return Scene(again, load.address, what, own_writer(left, load.address), "stale", word)


def word_copies(step: Step) -> Iterator[tuple[Event, Event]]:
    """A memcpy of one word is logged as a load and a store. These are realloc's."""
    for load, store in zip(step.events, step.events[1:]) if step.request.kind == "r" else ():
        is_pair = (load.kind, store.kind) == (Kind.LOAD, Kind.STORE) and load.stack == store.stack
        if is_pair and load.address == step.argument and load.value == store.value:
            yield load, store


def unset_loads(recording: Recording, first: int) -> Iterator[tuple[Event, Event | None]]:
    """Loads of heap words that were never written, or that hold a payload's bytes."""
    copied = {load.order for step in recording.steps[first:] for load, _ in word_copies(step)}
    for load, writer in loads_with_writers(recording, first):
        is_unset = writer is None or writer.kind == Kind.FILL
        if is_unset and recording.machine.in_heap(load.address) and load.order not in copied:
            yield load, writer


def misread_word(recording: Recording) -> Scene | None:
    """In the request that failed: a tag or a link was read where none had been stored."""
    last, machine = recording.steps[-1], recording.machine
    stored = {(store.address, store.order) for store in last.stores}
    heap = heap_after(recording, last.index)
    for load, writer in unset_loads(recording, last.index):
        keeps_bits = any((load.address, load.order + later) in stored for later in (1, 2, 3))
        if not keeps_bits and heap.contains(load.address):
            word = f"the word at {machine.name(load.address)}"
            held = "holds a payload's bytes" if writer else "was never written"
            what = f"This request read {word} as a tag or a link, but that word {held}."
            return Scene(last.index, load.address, what, None, "misread", word)
    return None


def followed_word(recording: Recording, failure: Failure) -> Scene | None:
    """The word from which the address that crashed was loaded."""
    machine = recording.machine
    loads = list(loads_with_writers(recording, recording.length - 1))
    for load, store in reversed(loads[-FOLLOWED_MAX:] if failure.kind == "crash" else []):
        is_source = load.size == machine.pointer_size and abs(failure.address - load.value) <= 64
        if is_source and store and store.stack and load.address != failure.address:
            name = machine.name(load.address)
            word = f"the word at {name}" if machine.in_heap(load.address) else f"`{name}`"
            what = (
                f"{word[0].upper()}{word[1:]} holds {machine.name(load.value)}, and following that "
                "as a pointer is what crashed."
            )
            return Scene(store.step, load.address, what, store, "followed", word)
    return None


def without_false_offsets(layout: Layout, recording: Recording) -> Layout:
    """A pointer that was cut to 32 bits looks like an offset, until the allocator follows it."""
    scene = followed_word(recording, recording.failure) if recording.failure else None
    codes = [root.code for root in layout.roots if scene and root.address == scene.address]
    if not any(recording.machine.in_heap(code.base + HEADER_MAX) for code in codes):
        return layout
    links = [link for link in layout.link_fields if link.code not in codes]
    return replace(layout, link_fields=links, roots=[], root_names=[])


def damaged_payload(recording: Recording, failure: Failure) -> Scene | None:
    """The store that spoiled the byte: where it is now, or where realloc copied it from."""
    last, place = recording.steps[-1], failure.address
    moved = failure.kind == "realloc_lost_data"
    guilty = None
    for event in (event for step in reversed(recording.steps) for event in reversed(step.events)):
        if not Kind.STORE <= event.kind <= Kind.FILL or not 0 <= place - event.address < event.size:
            continue
        if event.kind == Kind.FILL:
            break
        if moved and event.kind == Kind.COPY and event.step == last.index and not guilty:
            place, moved = event.old + place - event.address, False
        else:
            guilty = event
            break
    never_copied = (
        moved
        and last.result != last.argument
        and not any(
            store.kind == Kind.COPY and guilty and store.order < guilty.order
            for store in last.stores
        )
    )
    if guilty is None or never_copied or failure.kind == "calloc_not_zero":
        return None
    word = f"the word at {recording.machine.name(guilty.address)}"
    what = f"A store to {word} landed in a payload that the program still needs."
    return Scene(guilty.step, guilty.address, what, guilty, "overwritten", word)


def failure_itself(recording: Recording, failure: Failure) -> Scene:
    last = recording.steps[-1]
    at, result = recording.machine.name(failure.address), recording.machine.name(last.result)
    what = {
        "init_failed": "Starting the heap reported failure.",
        "out_of_memory": "This request returned NULL.",
        "misaligned": f"This request returned {result}, which is not aligned.",
        "outside_heap": f"The block at {at} does not lie wholly inside the heap.",
        "overlap": f"This request returned {result}, which shares bytes with a live payload.",
        "payload_corrupted": f"The payload byte at {at} changed.",
        "realloc_lost_data": f"The block is now at {result}, but lacks its old bytes from {at}.",
        "calloc_not_zero": f"The block at {result} is not zero from {at} on.",
        "crash": f"This request crashed; the last address that it used was {at}.",
        "stray_store": f"This request stored to {at}, outside its heap and its variables.",
        "past_break": f"This request changed the byte at {at}, past the end of the heap.",
        "heap_check_failed": "Your own checker found fault with the heap after this request.",
        "timeout": "This request never returned.",
    }.get(failure.kind, "This request ended the program.")
    address = failure.address if recording.machine.in_heap(failure.address) else 0
    return Scene(last.index, address, what, None, failure.kind)


def find_scene(
    recording: Recording, layout: Layout | None, misread: Scene | None = None
) -> Scene | None:
    """None if the recording did not fail. `misread` is known to have decided that it did."""
    failure = recording.failure
    if failure is None or not recording.steps:
        return None
    if stale := stale_word(recording, in_heap=False):
        return stale
    broken = broken_rule(recording, layout) if layout else None
    damage = damaged_payload(recording, failure) if failure.kind in DAMAGED else None
    indexing = index_past_array(recording)
    is_cramped = broken is not None and broken.rule == "room"
    # In one request, each of these is more likely the cause than the effect of those after it.
    known = (
        indexing and indexing.scene,
        misread,
        broken if is_cramped else None,
        damage,
        store_past_break(recording),
        broken,
    )
    early = min(filter(None, known), key=lambda scene: scene.step, default=None)
    early = early or stale_word(recording, in_heap=True)
    met = None if early or failure.kind in RETURNED else misread_word(recording)
    return early or met or followed_word(recording, failure) or failure_itself(recording, failure)
