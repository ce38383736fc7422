"""What the tracer saw in one run: a step for each request, and the events within each step."""

from __future__ import annotations

import enum
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ..traces.trace import Request
from .symbols import Stack, Static, VariableTypes

INIT = Request("i", -1)  # stands for a call of mm_init on an empty heap

EVENT, STEP = struct.Struct("=6Q"), struct.Struct("=5Q")


class Filling(NamedTuple):
    """What lies in the payloads and in new heap, by the names of driver/checking/payload.h."""

    payloads: str
    fresh: str


# A wrong read then finds nothing, or a word that no allocator would store, and shows at once.
PLAIN = Filling("noise", "zeros")


class Kind(enum.IntEnum):
    """As in tools/native/explain/protocol.h."""

    LOAD = 0
    STORE = 1
    COPY = 2  # memcpy, memset or a struct's assignment; `old` is the source, or 0
    FILL = 3  # the program writes its payload
    SNAPSHOT = 4
    SBRK = 5  # `address` is the result, and `size` the argument
    MAP = 6
    UNMAP = 7
    SYSTEM_MALLOC = 8
    SYSTEM_FREE = 9
    LINE = 10  # in an edited allocator, the site whose number is `address` ran
    INDEX = 11  # `size` is an index beyond an array, whose length is `old`


KINDS = list(Kind)
WRITES = (Kind.STORE, Kind.COPY)
WITH_DATA = {Kind.COPY, Kind.FILL, Kind.SNAPSHOT}
WITH_SIGNED_SIZE = {Kind.SBRK, Kind.INDEX}


class Event(NamedTuple):
    kind: Kind
    stack: Stack
    address: int
    size: int
    old: int = 0
    value: int = 0  # what a load read or a store wrote
    data: bytes = b""  # what a copy, a fill or a snapshot left there
    step: int = 0  # its index in Recording.steps
    order: int = 0  # its index among all the recording's events


class Failure(NamedTuple):
    """How the last step went wrong."""

    kind: str  # one of the driver's, or aborted, stray_store or past_break
    address: int  # the bad pointer or the damaged byte; for a crash, the last one that was used
    stack: Stack  # the last code that ran; empty if the request returned


def refused(request: Request) -> Request:
    """A malloc or a realloc during which the heap may not grow."""
    return request._replace(extra=1)


def is_refused(request: Request) -> bool:
    return request.kind in "ar" and request.extra > 0


@dataclass(frozen=True)
class Machine:
    """What is the same in every run of one traced allocator."""

    heap_start: int
    heap_span: int  # every heap address, mapped ones too, is less than this far above the start
    pointer_size: int
    alignment: int
    statics: tuple[Static, ...]
    types: VariableTypes = field(compare=False)

    def in_heap(self, address: int) -> bool:
        return 0 <= address - self.heap_start < self.heap_span

    def static_at(self, address: int) -> Static | None:
        return next((s for s in self.statics if 0 <= address - s.address < s.size), None)

    def value(self, word: int) -> str:
        """A pointer by its name, and anything else as a number."""
        if static := self.static_at(word):
            offset = word - static.address
            return "&" + self.types.name(static.name, static.size, offset, outermost=True)
        return self.name(word) if self.in_heap(word) else f"{word:#x}"

    def name(self, address: int) -> str:
        """Such as heap+0x58, free_list, lists[2] or NULL."""
        offset = address - self.heap_start
        if -(1 << 20) <= offset < self.heap_span:
            return f"heap{offset:+#x}"
        static = self.static_at(address)
        if static is None:
            return f"{address:#x}" if address else "NULL"
        return self.types.name(static.name, static.size, address - static.address)


@dataclass
class Step:
    index: int  # in Recording.steps
    number: int | None  # of the request in its trace, from 0; None for mm_init
    request: Request
    argument: int  # the payload that was passed to free or realloc, or 0
    result: int  # the payload that came back, or 0
    heap_size: int  # bytes below the break afterwards
    mapped: int  # bytes in mappings afterwards
    accesses: int  # loads and stores, watched or not
    decode: Callable[[int], list[Event]]

    @cached_property
    def events(self) -> list[Event]:
        return self.decode(self.index)

    @property
    def stores(self) -> list[Event]:
        return [event for event in self.events if event.kind in WRITES]

    @property
    def loads(self) -> list[Event]:
        return [event for event in self.events if event.kind == Kind.LOAD]


def call_text(step: Step, machine: Machine) -> str:
    if step.request is INIT:
        return "mm_init again, on an emptied heap" if step.index else "mm_init"
    kind, _, size, extra = step.request
    old = machine.name(step.argument)
    return {
        "a": f"malloc({size})",
        "f": f"free({old})",
        "r": f"realloc({old}, {size})",
        "c": f"calloc({extra}, {size})",
        "m": f"aligned_alloc({extra}, {size})",
    }[kind]


class RawRecording(NamedTuple):
    """A run as the tracer sent it."""

    steps: bytes
    events: bytes
    data: bytes
    end: str
    address: int
    stack: int


@dataclass(eq=False)
class Recording:
    """steps[0] is mm_init. Events are decoded only when they are asked for."""

    machine: Machine
    orders: Sequence[Request]
    log: RawRecording
    stacks: Callable[[], Sequence[Stack]]
    filling: Filling

    def __post_init__(self) -> None:
        self.numbers = memoryview(self.log.steps).cast("Q")
        self.length = len(self.numbers) // 5  # the steps that began
        self.cut_short = self.log.end == "cut_short"  # by our limits; the last step may be partial
        self.failed = self.log.end not in ("passed", "cut_short")

    @cached_property
    def failure(self) -> Failure | None:
        if not self.failed:
            return None
        stacks = self.stacks()
        return Failure(self.log.end, self.log.address, stacks[self.log.stack % len(stacks)])

    @property
    def ending(self) -> tuple[str, int, int]:
        """The same for two runs that end in the same way."""
        return self.log.end, self.length, self.log.address if self.failed else 0

    @cached_property
    def steps(self) -> list[Step]:
        steps, payloads, began = [], dict[int, int](), 0
        for index, row in enumerate(STEP.iter_unpack(self.log.steps)):
            request, (_, result, heap_size, mapped, accesses) = self.orders[index], row
            if request is INIT:
                payloads, began = {}, index + 1
            argument = payloads.pop(request.id, 0)
            if result or (argument and is_refused(request)):
                payloads[request.id] = result or argument
            number = None if request is INIT else index - began
            facts = (argument, result, heap_size, mapped, accesses)
            steps.append(Step(index, number, request, *facts, self.events_of))
        return steps

    def events_of(self, step: int) -> list[Event]:
        first = self.numbers[5 * step]
        last = self.numbers[5 * step + 5] if step + 1 < self.length else len(self.log.events)
        raw = memoryview(self.log.events)[first * EVENT.size : last * EVENT.size]
        stacks, data = self.stacks(), self.log.data
        events = []
        for order, (kind, stack, at, size, old, value) in enumerate(EVENT.iter_unpack(raw), first):
            if kind >= len(KINDS) or stack >= len(stacks):
                break  # the allocator overwrote the log
            held = b""
            if kind in WITH_DATA:
                held, value = data[value : value + size], 0
            elif kind in WITH_SIGNED_SIZE and size >> 63:
                size -= 1 << 64
            events.append(
                Event(KINDS[kind], stacks[stack], at, size, old, value, held, step, order)
            )
        return events
