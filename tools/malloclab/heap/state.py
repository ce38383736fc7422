"""The heap and the statics at any moment of a recording, and who wrote each word."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from .recording import INIT, Event, Kind, Machine, Recording, Step, is_refused

PAGE = 4096
GRAIN = 4  # writers are remembered for words of this size
WRITERS_MAX = 1 << 16  # and only for the start of a longer range


class Payload(NamedTuple):
    address: int
    size: int


class Memory(ABC):
    """What the layout, the rules and the words need to know: from a recording, or from gdb."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.start = self.end = machine.heap_start  # `end` is the break
        self.mappings: dict[int, int] = {}  # their sizes, by address
        self.live: dict[int, Payload] = {}  # by the block's id in the trace
        self.in_request = False
        self.argument = 0  # the payload that this request frees or resizes

    @abstractmethod
    def read(self, address: int, size: int) -> int:
        """Memory that is not there reads as zero."""

    @abstractmethod
    def stored(self, address: int) -> bool:
        """Whether this word holds something that the allocator put there since mm_init began."""

    @abstractmethod
    def filled(self, address: int) -> bool:
        """Whether the program wrote this word last, as part of a payload."""

    def contains(self, address: int, size: int = 1) -> bool:
        return self.start <= address <= self.end - size or any(
            start <= address <= start + length - size for start, length in self.mappings.items()
        )

    def regions(self) -> list[tuple[int, int]]:
        """Starts and ends of where the blocks are: below the break, or else in the mappings."""
        if self.end > self.start:
            return [(self.start, self.end)]
        return sorted((start, start + size) for start, size in self.mappings.items())


class Heap(Memory):
    """The memory of a recording."""

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self.unseen_below = 0  # a snapshot does not say which of its words were ever written
        self.pages: dict[int, bytearray] = {}
        self.writers: dict[int, Event] = {}  # since mm_init was called

    def copy(self) -> Heap:
        other = Heap(self.machine)
        other.end, other.mappings, other.live = self.end, dict(self.mappings), dict(self.live)
        other.pages = {number: bytearray(page) for number, page in self.pages.items()}
        other.writers, other.unseen_below = dict(self.writers), self.unseen_below
        other.in_request, other.argument = self.in_request, self.argument
        return other

    def read(self, address: int, size: int) -> int:
        number, at = divmod(address, PAGE)
        if at + size > PAGE:
            low = PAGE - at
            return self.read(address, low) | self.read(address + low, size - low) << 8 * low
        page = self.pages.get(number)
        return int.from_bytes(page[at : at + size], "little") if page else 0

    def writer(self, address: int) -> Event | None:
        """The last store, copy or payload fill that reached this word."""
        return self.writers.get(address - address % GRAIN)

    def stored(self, address: int) -> bool:
        writer = self.writer(address)
        return writer.kind != Kind.FILL if writer else self.start <= address < self.unseen_below

    def filled(self, address: int) -> bool:
        writer = self.writer(address)
        return writer is not None and writer.kind == Kind.FILL

    def write(self, address: int, data: bytes) -> None:
        done = 0
        while done < len(data):
            number, at = divmod(address + done, PAGE)
            part = data[done : done + PAGE - at]
            if number not in self.pages:
                self.pages[number] = bytearray(PAGE)
            self.pages[number][at : at + len(part)] = part
            done += len(part)

    def apply(self, event: Event) -> None:
        kind, _, address, size = event[:4]
        if kind == Kind.LOAD or kind == Kind.LINE:
            return
        if kind <= Kind.SNAPSHOT:
            stored = event.value.to_bytes(8, "little")[:size] if kind == Kind.STORE else event.data
            self.write(address, stored)
            if kind != Kind.SNAPSHOT:
                words = range(address - address % GRAIN, address + min(size, WRITERS_MAX), GRAIN)
                self.writers.update(dict.fromkeys(words, event))
        elif kind == Kind.SBRK and address == self.end:
            self.end += size
        elif kind == Kind.MAP and address:
            self.mappings[address] = size = -(-size // PAGE) * PAGE
            for number in [n for n in self.pages if 0 <= n * PAGE - address < size]:
                del self.pages[number]
        elif kind == Kind.UNMAP:
            self.mappings.pop(address, None)

    def begin(self, step: Step) -> None:
        """Call this, `apply` for each event, and `finish`, to go through a step store by store."""
        self.in_request, self.argument = True, step.argument
        if step.request is INIT:
            self.end, self.mappings, self.live, self.writers = self.start, {}, {}, {}

    def finish(self, step: Step) -> None:
        self.in_request, self.argument = False, 0
        self.end = self.start + step.heap_size
        if step.result or not is_refused(step.request):
            self.live.pop(step.request.id, None)
        if step.result and step.request.bytes:
            self.live[step.request.id] = Payload(step.result, step.request.bytes)

    def advance(self, step: Step) -> None:
        self.begin(step)
        for event in step.events:
            self.apply(event)
        self.finish(step)


def replay(recording: Recording) -> Iterator[tuple[Step, Heap]]:
    """Each step with the heap after it. That is one object, changing: copy it to keep it."""
    heap = Heap(recording.machine)
    for step in recording.steps:
        heap.advance(step)
        yield step, heap
