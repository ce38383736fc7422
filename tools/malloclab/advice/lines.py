"""The source line behind a moment, found by recording the trace up to it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

from ..csource.effects import Effects
from ..heap.recording import Event, Kind, Recording, Step
from ..heap.symbols import Place, Stack, find_places, symbols_in
from ..heap.tracer import Tracer, Watch
from ..traces.trace import read_requests
from . import weights
from .measuring import Example, Instruments
from .work import busiest

# No one line is behind these.
OF_THE_WHOLE_DESIGN = ("overhead", "pinned_holes")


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


def search_in(step: Step, effects: Effects) -> Stack:
    """The search's loop. If it has none, the last thing that it looked at before the heap grew."""
    growth = growths(step)[:1]
    grower = last_stack(growth)[-1:]
    early = [event for event in accesses(step) if not growth or event.order < growth[0].order]
    looks = [event.stack for event in early if event.stack[-1:] != grower]
    turns: Counter[Place] = Counter()
    for stack, count in Counter(looks).items():
        turns[effects.deciding(stack)[0]] += count - 1
    if any(turns.values()):
        return (busiest(turns),)
    return effects.deciding(looks[-1]) if looks else grower


def start_of_free(tracer: Tracer) -> Stack:
    """A free that does nothing makes no access, but it still has a first line."""
    own = {each.name for each in symbols_in(tracer.program.with_name("allocator.o"), "FUNC")}
    functions = symbols_in(tracer.program, "FUNC")
    frees = [f.address + 1 for f in functions if f.name in own and f.name.endswith("free")]
    return next(iter(find_places(tracer.program, frees).values()), ())


def line_in(instruments: Instruments, recording: Recording, kind: str, example: Example) -> Stack:
    """The moment is the recording's last step. The line is the first of the stack."""
    measured, moment = example
    deciding = instruments.effects.deciding
    step, earlier = recording.steps[-1], recording.steps[-2::-1]
    origin = recording.machine.heap_start - measured.space["header"]
    headers = [origin + moment[name][0] for name in ("one", "other")]
    if kind == "unmerged_neighbours":
        frees = [each for each in earlier if each.request.kind == "f"]
        return deciding((last_writer(frees, headers) or last_writer(earlier, headers))[-2:])
    if kind == "missed_fit":
        return search_in(step, instruments.effects)
    if kind == "lost_block" and moment["count"]:  # this request gave it up
        return last_stack(accesses(step))[-1:] or start_of_free(instruments.tracer)
    if kind == "lost_block":
        return deciding(last_writer(earlier, headers[:1]))
    if kind == "unsplit_block":
        return deciding(last_writer([step], headers[:1]) or last_stack(accesses(step)))
    if kind == "large_growth":
        return deciding(last_stack(growths(step)))
    return last_stack(step.stores[:1])[-1:]  # where realloc got the new block


def best_example(
    instruments: Instruments, kind: str, examples: Sequence[Example]
) -> tuple[Example, Place | None]:
    """The first that can be recorded: a slow allocator cannot be, far into a trace."""
    tracer = instruments.tracer
    if kind in OF_THE_WHOLE_DESIGN:
        return examples[0], None
    for example in islice(filter(instruments.can_record, examples), weights.EXAMPLES_TRIED):
        measured, op = example.measured, example.moment["op"]
        requests = list(islice(read_requests(measured.trace, instruments.mdriver, False), op + 1))
        if kept := instruments.kept(measured):
            requests = [requests[number] for number in kept if number <= op]
        watch = Watch.STORES if kind in ("unmerged_neighbours", "lost_block") else Watch.NOTHING
        last = {len(requests) - 1: Watch.STORES | Watch.LOADS}
        recording = tracer.record(requests, watch, last, work=tracer.request_work)
        if recording.log.end == "passed":
            return example, next(iter(line_in(instruments, recording, kind, example)), None)
    return examples[0], None
