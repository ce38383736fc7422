"""The heap and the static variables at any moment of a recording, and who wrote each word."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from .recording import INIT, Event, Kind, Machine, Recording, Step, is_refused

PAGE = 4096
GRAIN = 4  # writers are remembered for words of this size
WRITERS_MAX = 1 << 17  # and only for this many bytes of a longer range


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
        self.result = Payload(0, 0)  # and the one that it will return, if that is known
        self.sorted_live: list[Payload] = []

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

    def payloads(self) -> list[Payload]:
        """In address order. They do not change during a request, so they are sorted once."""
        if not (self.in_request and self.sorted_live):
            self.sorted_live = sorted(self.live.values())
        return self.sorted_live


class HeapPage(NamedTuple):
    data: bytearray
    writers: list[Event | None]  # of each word, since mm_init was called


class Heap(Memory):
    """The memory of a recording."""

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self.unseen_below = 0  # a snapshot does not say which of its words were ever written
        self.pages: dict[int, HeapPage] = {}
        self.own_pages: set[int] = set()  # the others are shared with copies

    def copy(self) -> Heap:
        other = copy.copy(self)
        other.mappings, other.live = dict(self.mappings), dict(self.live)
        other.pages, other.own_pages, self.own_pages = dict(self.pages), set(), set()
        return other

    def read(self, address: int, size: int) -> int:
        number, at = divmod(address, PAGE)
        if at + size > PAGE:
            low = PAGE - at
            return self.read(address, low) | self.read(address + low, size - low) << 8 * low
        page = self.pages.get(number)
        return int.from_bytes(page.data[at : at + size], "little") if page else 0

    def writer(self, address: int) -> Event | None:
        """The last store, copy or payload fill that reached this word."""
        page = self.pages.get(address // PAGE)
        return page.writers[address % PAGE // GRAIN] if page else None

    def stored(self, address: int) -> bool:
        writer = self.writer(address)
        return writer.kind != Kind.FILL if writer else self.start <= address < self.unseen_below

    def filled(self, address: int) -> bool:
        writer = self.writer(address)
        return writer is not None and writer.kind == Kind.FILL

    def own_page(self, number: int) -> HeapPage:
        if number not in self.own_pages:
            data, writers = self.pages.get(number) or (bytes(PAGE), [None] * (PAGE // GRAIN))
            self.pages[number] = HeapPage(bytearray(data), list(writers))
            self.own_pages.add(number)
        return self.pages[number]

    def spans(self, address: int, size: int) -> Iterator[tuple[HeapPage, int, int]]:
        """The pages of a range, ready to be changed, each with the range's start and end in it."""
        for number in range(address // PAGE, (address + size - 1) // PAGE + 1) if size else ():
            start = address - number * PAGE
            yield self.own_page(number), max(start, 0), min(start + size, PAGE)

    def write(self, address: int, data: bytes) -> None:
        done = 0
        for page, start, end in self.spans(address, len(data)):
            page.data[start:end] = data[done : done + end - start]
            done += end - start

    def apply(self, event: Event) -> None:
        kind, _, address, size = event[:4]
        if kind == Kind.LOAD or kind == Kind.LINE:
            return
        at = address % PAGE
        if kind == Kind.STORE and at % GRAIN == 0 and at + size <= PAGE:  # nearly all of them
            page = self.own_page(address // PAGE)
            page.data[at : at + size] = event.value.to_bytes(8, "little")[:size]
            page.writers[at // GRAIN] = page.writers[(at + size - 1) // GRAIN] = event
        elif kind <= Kind.SNAPSHOT:
            data = event.value.to_bytes(8, "little")[:size] if kind == Kind.STORE else event.data
            self.write(address, data)
            if kind == Kind.SNAPSHOT:
                self.unseen_below = self.end
                return
            for page, start, end in self.spans(address, min(size, WRITERS_MAX)):
                first, last = start // GRAIN, -(-end // GRAIN)
                page.writers[first:last] = [event] * (last - first)
        elif kind == Kind.SBRK and address == self.end:
            self.end += size
        elif kind == Kind.MAP and address:
            self.mappings[address] = size = -(-size // PAGE) * PAGE
            for number in [n for n in self.pages if 0 <= n * PAGE - address < size]:
                del self.pages[number]
                self.own_pages.discard(number)
        elif kind == Kind.UNMAP:
            self.mappings.pop(address, None)

    def begin(self, step: Step) -> None:
        """Call this, `apply` for each event, and `finish`, to go through a step store by store."""
        self.in_request, self.argument, self.sorted_live = True, step.argument, []
        self.result = Payload(step.result, step.request.bytes if step.result else 0)
        if step.request is INIT:
            self.end, self.mappings, self.live, self.unseen_below = self.start, {}, {}, 0
            for number in self.pages:
                self.own_page(number).writers[:] = [None] * (PAGE // GRAIN)

    def finish(self, step: Step) -> None:
        self.in_request, self.argument, self.result = False, 0, Payload(0, 0)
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


def heap_after(recording: Recording, index: int) -> Heap:
    heap = Heap(recording.machine)
    for step in recording.steps[: index + 1]:
        heap.advance(step)
    return heap
