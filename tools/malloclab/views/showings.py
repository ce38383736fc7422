"""What a page steps through: a recording, and the moment in it that matters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..heap.layout import Layout
from ..heap.misuse import Misuse
from ..heap.recording import Event, Recording
from ..heap.state import heap_after
from ..heap.symbols import Place
from ..heap.tracer import Tracer, Watch
from ..heap.words import Words
from ..traces.trace import Request

REQUESTS_MAX = 2000

# An excerpt has these requests around its own, and may do this many loads, stores and branches.
REQUESTS_BEFORE, REQUESTS_AFTER = 3, 1
EXCERPT_WORK = 600_000_000


class Focus(NamedTuple):
    """One moment, and what is true of the heap then. The page says it at no other moment."""

    step: int  # its index in the recording
    order: int | None = None  # the moment is just before this event; None is after the request
    what: str = ""  # what is wrong
    address: int = 0  # where it is wrong
    verdict: str = ""  # for the word there, if the word itself is at fault: WRONG or SUSPECT
    writer: Event | None = None  # the last store to that word
    marks: Sequence[tuple[int, int, str]] = ()  # blocks: the offset, the size, perhaps a label
    role: str = ""  # of the wrong word, if only what the program does later can show it


class Showing(NamedTuple):
    label: str
    recording: Recording
    layout: Layout | None
    focus: Focus | None = None
    first: int = 0  # the first step whose stores were recorded
    total: int = 0  # the trace's requests, if the recording has only some
    numbers: Sequence[int] = ()  # of the requests in their trace, if some were skipped


def focus_on(misuse: Misuse, is_sure: bool = True) -> Focus:
    what = misuse.what if is_sure else f"If we have understood your layout: {misuse.what}"
    verdict = "" if not misuse.word else "WRONG" if is_sure else "SUSPECT"
    role = "payload" if misuse.rule == "overwritten" else ""  # even one that realloc is moving
    return Focus(misuse.step, misuse.order, what, misuse.address, verdict, misuse.writer, (), role)


def start_of(
    tracer: Tracer, layout: Layout | None, label: str, requests: Sequence[Request]
) -> Showing:
    recording = tracer.record(requests[:REQUESTS_MAX], Watch.STORES)
    if recording.cut_short and recording.length > 2:  # its last step may be only partly there
        recording = tracer.record(requests[: recording.length - 2], Watch.STORES)
    return Showing(label, recording, layout, total=len(requests))


def blocks_read(showing: Showing, step: int, place: Place) -> list[tuple[int, int, str]]:
    """Those that this line or its callees load from, as they are before the step."""
    words = Words(showing.layout, heap_after(showing.recording, step - 1))
    loads = (load for load in showing.recording.steps[step].loads if place in load.stack)
    blocks = list(filter(None, dict.fromkeys(words.block_at(load.address) for load in loads)))
    which = f"the first of {len(blocks)} blocks" if len(blocks) > 1 else "the only block"
    label = f"{which} that line {place.line} reads"
    return [(b.start - words.heap.start, b.size, label if b is blocks[0] else "") for b in blocks]


def excerpt(
    tracer: Tracer,
    layout: Layout | None,
    label: str,
    requests: Sequence[Request],
    op: int,
    marks: Sequence[tuple[int, int, str]],
    is_before: bool,
    kept: Sequence[int] = (),
    place: Place | None = None,
) -> Showing | None:
    """A correct allocator around request `op`, or None if the tracer is too slow to get there.

    `marks` are blocks by their payloads' offsets, as they are before the request or after it.
    Without any, the blocks that `place` reads are marked. `kept` has the requests to run.
    """
    numbers = kept or range(len(requests))
    at = numbers.index(op) if op >= 0 else -1
    run = [requests[number] for number in numbers[: at + 1 + REQUESTS_AFTER]]
    first = max(at - REQUESTS_BEFORE, 0)
    also = dict.fromkeys(range(first, len(run)), Watch.STORES)
    if not marks:
        also[max(at, 0)] |= Watch.LOADS
    if first > 0:
        also[first] |= Watch.SNAPSHOT
    tracer.request_work = EXCERPT_WORK  # no loop of a correct allocator is endless
    recording = tracer.record(
        run, Watch.NOTHING if first else Watch.STORES, also, work=EXCERPT_WORK
    )
    if recording.log.end != "passed":
        return None

    showing = Showing(label, recording, layout, None, first + 1 if first else 0, len(numbers), kept)
    marks = [(offset + (layout.start if layout else 0), size, text) for offset, size, text in marks]
    if place and not marks:
        marks, is_before = blocks_read(showing, at + 1, place), True
    return showing._replace(focus=Focus(at + 1, 0 if is_before else None, marks=marks))
