"""The source line behind a moment, found by recording the trace up to it."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path

from ..csource.harness import Workshop
from ..heap.recording import Event, Kind, Recording, Step
from ..heap.symbols import Place, Stack, find_places, symbols_in
from ..heap.tracer import Tracer, Watch
from ..traces.trace import read_requests
from . import weights
from .measuring import Example, whole_trace_accesses

# No one line is behind these.
OF_THE_WHOLE_DESIGN = ("overhead", "pinned_holes")


def busiest(lines: Mapping[Place, float]) -> Place:
    return min(lines, key=lambda place: (-lines[place], place))


def last_stack(events: Sequence[Event]) -> Stack:
    return events[-1].stack if events else ()


def accesses(step: Step) -> list[Event]:
    return [event for event in step.events if event.kind <= Kind.COPY and event.stack]


def growths(step: Step) -> list[Event]:
    return [event for event in step.events if event.kind in (Kind.SBRK, Kind.MAP)]


def last_writer(steps: Iterable[Step], words: Sequence[int]) -> Stack:
    """`steps` go back in time."""
    stores = (store for step in steps for store in reversed(step.stores))
    return next((s.stack for s in stores if any(0 <= at - s.address < s.size for at in words)), ())


class LineFinder:
    def __init__(self, tracer: Tracer, mdriver: Path, effort: float) -> None:
        self.tracer, self.mdriver = tracer, mdriver
        tracer.request_work = int(weights.RECORDED_TO_MOMENT * effort)  # no loop is endless
        with tempfile.TemporaryDirectory() as scratch:
            self.deciding = Workshop(tracer, Path(scratch)).effects.deciding

    def search_in(self, step: Step) -> Stack:
        """The search's loop. If it has none, the last thing it looked at before the heap grew."""
        growth = growths(step)[:1]
        grower = last_stack(growth)[-1:]
        early = [event for event in accesses(step) if not growth or event.order < growth[0].order]
        looks = [event.stack for event in early if event.stack[-1:] != grower]
        turns: Counter[Place] = Counter()
        for stack, count in Counter(looks).items():
            turns[self.deciding(stack)[0]] += count - 1
        if any(turns.values()):
            return (busiest(turns),)
        return self.deciding(looks[-1]) if looks else grower

    def start_of_free(self) -> Stack:
        """A free that does nothing makes no access, but it still has a first line."""
        program = self.tracer.program
        frees = [f.address + 1 for f in symbols_in(program, "FUNC") if f.name.endswith("free")]
        return next(filter(None, find_places(program, frees).values()), ())

    def line_in(self, recording: Recording, example: Example) -> Stack:
        """The moment is the recording's last step. The line is the first of the stack."""
        measured, moment = example
        kind, step, earlier = moment["kind"], recording.steps[-1], recording.steps[-2::-1]
        origin = recording.machine.heap_start - measured.space["header"]
        headers = [origin + moment[name][0] for name in ("one", "other")]
        if kind == "unmerged_neighbours":
            frees = [each for each in earlier if each.request.kind == "f"]
            writer = last_writer(frees, headers) or last_writer(earlier, headers)
            return self.deciding(writer[-2:])
        if kind == "missed_fit":
            return self.search_in(step)
        if kind == "lost_block" and moment["given_up"]:
            return last_stack(accesses(step))[-1:] or self.start_of_free()
        if kind == "lost_block":
            return self.deciding(last_writer(earlier, headers[:1]))
        if kind == "unsplit_block":
            return self.deciding(last_writer([step], headers[:1]) or last_stack(accesses(step)))
        if kind == "large_growth":
            return self.deciding(last_stack(growths(step)))
        return last_stack(step.stores[:1])[-1:]  # where realloc got the new block

    def can_record(self, example: Example) -> bool:
        """Half of the budget is left for an error in this estimate."""
        measured, moment = example
        part = moment["op"] / (measured.space["requests"] * measured.thinning)
        work = whole_trace_accesses(measured.work) * (part / measured.thinning) ** 2
        return bool(work <= self.tracer.request_work / 2)

    def best_example(self, kind: str, examples: Sequence[Example]) -> tuple[Example, Place | None]:
        """The first that can be recorded: a slow allocator cannot be, far into a trace."""
        tried = 0 if kind in OF_THE_WHOLE_DESIGN else weights.EXAMPLES_TRIED
        watch = Watch.STORES if kind in ("unmerged_neighbours", "lost_block") else Watch.NOTHING
        for example in islice(filter(self.can_record, examples), tried):
            measured, op = example.measured, example.moment["op"]
            requests = list(islice(read_requests(measured.trace, self.mdriver, False), op + 1))
            if kept := measured.space["kept"]:
                requests = [requests[number] for number in kept if number <= op]
            last = {len(requests) - 1: Watch.STORES | Watch.LOADS}
            recording = self.tracer.record(requests, watch, last, work=self.tracer.request_work)
            if recording.log.end == "passed":
                return example, next(iter(self.line_in(recording, example)), None)
        return examples[0], None
