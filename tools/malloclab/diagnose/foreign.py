"""Finds the read of a word that is not the allocator's own: one of a payload, or of new heap.

Many such reads do no harm, as when a header's old bits are kept. The one that matters is the last
before two runs part ways, when all that differs between them is what such words hold.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..heap.recording import PLAIN, Event, Filling, Kind, Recording
from .scene import Scene, unset_loads
from ..heap.tracer import Run, Tracer

OTHERS = (PLAIN, Filling("zeros", "zeros"), Filling("noise", "noise"))
PREFIX_MAX = 512  # bytes; a larger first piece of heap has blocks in it too


class ForeignRead(NamedTuple):
    load: Event
    is_payload: bool  # or else nothing was ever written there

    def scene(self, recording: Recording) -> Scene:
        word = f"the word at {recording.machine.name(self.load.address)}"
        held = "holds a payload's bytes" if self.is_payload else "was never written"
        what = f"This request read {word} and acted on it, but that word {held}."
        return Scene(self.load.step, self.load.address, what, None, "misread", word)


def prefix_holding(recording: Recording, address: int) -> Event | None:
    """The first call of mem_sbrk, if it was for a prologue or list heads, and gave this word."""
    events = (event for step in recording.steps for event in step.events)
    first = next((event for event in events if event.kind == Kind.SBRK and event.size), None)
    holds = first and 0 <= address - first.address < first.size <= PREFIX_MAX
    return first if holds else None


def course_of(recording: Recording) -> Iterator[tuple[tuple[object, ...], Event | None]]:
    """What a run did, apart from the values that it met."""
    for step in recording.steps:
        for event in step.events:
            if event.kind not in (Kind.SNAPSHOT, Kind.FILL):
                yield (event.kind, event.stack, event.address, event.size), event
        yield (step.result,), None


def read_that_parts(one: Recording, other: Recording) -> ForeignRead | None:
    writers = {load.order: writer for load, writer in unset_loads(one, 0)}
    latest = None
    for (deed, event), (other_deed, twin) in zip(course_of(one), course_of(other)):
        if deed != other_deed:
            return latest
        if event and twin and event.order in writers and event.value != twin.value:
            latest = ForeignRead(event, writers[event.order] is not None)
    return None


def foreign_read(tracer: Tracer, run: Run, recording: Recording) -> ForeignRead | None:
    """For a run that fails, if it passes with other contents. If it only fails differently, the
    read may follow from an earlier mistake, unless the word was for mm_init to write."""
    found = None
    for filling in (filling for filling in OTHERS if filling != run.filling):
        other = tracer.watch(run._replace(filling=filling))
        read = read_that_parts(recording, other)
        if not other.failed:
            return read
        if read and not read.is_payload and prefix_holding(recording, read.load.address):
            found = found or read
    return found
