"""Finds the read of a word that is not the allocator's own: one of a payload, or of new heap.

Many such reads do no harm, as when a header's old bits are kept. To find the one that matters, we
run a trace twice with different bytes in such words. It is the last one before the runs differ.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, zip_longest
from typing import NamedTuple

from .recording import PLAIN, Event, Filling, Kind, Recording, Step
from .state import Heap
from .tracer import LOADS_WATCHED, Run, Tracer

OTHER_FILLINGS = (PLAIN, Filling("zeros", "zeros"), Filling("noise", "noise"))


class ForeignRead(NamedTuple):
    load: Event
    fill: Event | None  # of the payload that the word was in; None if it was never written


def events_with_heap(recording: Recording) -> Iterator[tuple[Event, Heap]]:
    """Each event, with the heap just before it."""
    heap = Heap(recording.machine)
    for step in recording.steps:
        heap.begin(step)
        for event in step.events:
            yield event, heap
            heap.apply(event)
        heap.finish(step)


def payload_copies(step: Step) -> list[Event]:
    """The stores by which a realloc copied the old payload. A memcpy of one word is a STORE."""
    if step.request.kind != "r" or not step.argument:
        return []
    return [
        store
        for load, store in zip([None, *step.events], step.events)
        if (store.kind, store.old) == (Kind.COPY, step.argument)
        or (load and load[:4] == (Kind.LOAD, store.stack, step.argument, store.size))
        and (store.kind, store.address, store.value) == (Kind.STORE, step.result, load.value)
    ]


def foreign_loads(recording: Recording) -> Iterator[ForeignRead]:
    copied = {copy.order - 1 for step in recording.steps for copy in payload_copies(step)}
    for load, heap in events_with_heap(recording):
        if load.kind == Kind.LOAD and heap.machine.in_heap(load.address):
            if not heap.stored(load.address) and load.order not in copied:
                yield ForeignRead(load, heap.writer(load.address))


def course_of(recording: Recording) -> Iterator[tuple[object, Event | None]]:
    """What a run did, apart from the values that it met."""
    for step in recording.steps:
        events = (e for e in step.events if e.kind not in (Kind.SNAPSHOT, Kind.FILL, Kind.LINE))
        yield from chain(((event[:4], event) for event in events), [(step.result, None)])


def read_before_difference(one: Recording, other: Recording) -> ForeignRead | None:
    foreign = {read.load.order: read for read in foreign_loads(one)}
    latest = None
    pairs = zip_longest(course_of(one), course_of(other), fillvalue=(None, None))
    for (deed, event), (other_deed, twin) in pairs:
        if deed != other_deed:
            return latest
        if event and twin and event.order in foreign and event.value != twin.value:
            latest = foreign[event.order]
    return None


def deciding_read(tracer: Tracer, run: Run, recording: Recording) -> ForeignRead | None:
    """For a run that fails: the earliest read whose value changes how it ends."""
    fillings = OTHER_FILLINGS if len(run.requests) <= LOADS_WATCHED else ()
    others = (tracer.observe(run._replace(filling=f)) for f in fillings if f != run.filling)
    reads = [
        (other.failed, read.load.order, read)
        for other in others
        if other.ending != recording.ending and (read := read_before_difference(recording, other))
    ]
    return min(reads)[2] if reads else None
