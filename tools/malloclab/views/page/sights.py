"""Records what the page of a sound allocator shows: each piece of advice, and the user's trace."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path

from ...traces.trace import Request, read_trace
from ...advice import Sight
from ...heap.state import Heap
from ...heap.layout import Layout
from ...heap.learning import learn_layout
from ...heap.recording import Recording
from ...heap.tracer import Tracer, Watch
from . import limits
from .subject import Marked, Showing


def blocks_read(recording: Recording, index: int, layout: Layout | None) -> list[Marked]:
    """For advice about time, which is about no one block."""
    heap = Heap(recording.machine)
    for step in recording.steps[: index + 1]:
        heap.advance(step)
    blocks = layout.blocks(heap) if layout else []
    spans = [(b.start, b.size) for b in blocks] or sorted(heap.live.values())
    starts = [start for start, _ in spans]
    step = recording.steps[index]
    touched = (bisect_right(starts, event.address) - 1 for event in (*step.loads, *step.stores))
    marks = [Marked(*spans[i], "") for i in dict.fromkeys(touched) if i >= 0]
    label = f"the first of {len(marks)} that it looks at" if len(marks) > 1 else "it looks at this"
    stride = 1 + len(marks) // limits.MARKS_MAX
    return [mark._replace(label=label * (i == 0)) for i, mark in enumerate(marks[::stride])]


class Recorder:
    def __init__(self, tracer: Tracer, mdriver: Path) -> None:
        self.mdriver = mdriver
        self.tracer, self.layout = tracer, learn_layout(tracer)
        tracer.request_work = limits.WORK_TO_REACH_IT  # it is sound, so no loop is endless
        self.traces: dict[Path, Sequence[Request]] = {}

    def requests_of(self, trace: Path) -> Sequence[Request]:
        if trace not in self.traces:
            self.traces[trace] = read_trace(trace, self.mdriver, warn=False).requests
        return self.traces[trace]

    def start_of(self, label: str, requests: Sequence[Request]) -> Showing | None:
        recording = self.tracer.record(requests[: limits.REQUESTS_MAX], Watch.STORES)
        if recording.cut_short and recording.length > 2:
            recording = self.tracer.record(requests[: recording.length - 2], Watch.STORES)
        showing = Showing(label, recording, self.layout, total=len(requests))
        return showing if recording.length else None

    def sight(self, sight: Sight) -> Showing | None:
        """None if the traced allocator, which is much slower, does not get that far."""
        whole = self.requests_of(sight.trace)
        kept = sight.kept or range(len(whole))
        at = kept.index(sight.op) if sight.op >= 0 else -1
        first = max(at - limits.REQUESTS_BEFORE, 0)
        requests = [whole[op] for op in kept[: at + 1 + limits.REQUESTS_AFTER]]
        also = dict.fromkeys(range(first, len(requests)), Watch.STORES)
        also[max(at, 0)] |= Watch.NOTHING if sight.marks else Watch.LOADS
        if first > 0:
            also[first] |= Watch.SNAPSHOT
        watch = Watch.NOTHING if first > 0 else Watch.STORES
        recording = self.tracer.record(requests, watch, also, work=limits.WORK_TO_REACH_IT)
        if recording.log.end != "passed":
            return None

        origin = recording.machine.heap_start + (self.layout.start if self.layout else 0)
        marks = [Marked(origin + offset, size, label) for offset, size, label in sight.marks]
        return Showing(
            sight.trace.name,
            recording,
            self.layout,
            first=first + 1 if first > 0 else 0,
            total=len(kept),
            numbers=sight.kept,
            marked_step=at + 1,
            marks=marks or blocks_read(recording, at + 1, self.layout),
        )
