"""The heap and the static variables at any moment of a recording, and who wrote each word."""

from __future__ import annotations

import copy
import struct
from collections.abc import Iterator
from typing import NamedTuple

from .recording import INIT, Event, Kind, Machine, Recording, Step, is_refused

PAGE = 4096
GRAIN = 4  # writers are remembered for words of this size
WRITERS_MAX = 1 << 17  # and only for this many bytes of a longer range
UNPACK = {4: struct.Struct("<I").unpack_from, 8: struct.Struct("<Q").unpack_from}  # the quick way

# The members of an Enum are slow to look up, and these are needed for every event.
LOAD, STORE, FILL, LINE = Kind.LOAD, Kind.STORE, Kind.FILL, Kind.LINE


class Payload(NamedTuple):
    address: int
    size: int


class HeapPage(NamedTuple):
    data: bytearray
    writers: list[Event | None]  # of each word, since mm_init was called


class Heap:
    """The allocator's memory, as the events so far have left it."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.start = self.end = machine.heap_start  # `end` is the break
        self.mappings: dict[int, int] = {}  # their sizes, by address
        self.live: dict[int, Payload] = {}  # by the block's id in the trace
        self.in_request = False
        self.argument = 0  # the payload that this request frees or resizes
        self.result = Payload(0, 0)  # and the one that it will return, if that is known
        self.sorted_live: list[Payload] = []
        self.unseen_below = 0  # a snapshot does not say which of its words were ever written
        self.pages: dict[int, HeapPage] = {}
        self.own_pages: set[int] = set()  # the others are shared with copies

    def copy(self) -> Heap:
        other = copy.copy(self)
        other.mappings, other.live = dict(self.mappings), dict(self.live)
        other.pages, other.own_pages, self.own_pages = dict(self.pages), set(), set()
        return other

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

    def read(self, address: int, size: int) -> int:
        """Memory that is not there reads as zero."""
        at, page = address % PAGE, self.pages.get(address // PAGE)
        if at + size > PAGE:
            low = PAGE - at
            return self.read(address, low) | self.read(address + low, size - low) << 8 * low
        if page and size in UNPACK:
            return UNPACK[size](page.data, at)[0]  # type: ignore[no-any-return]
        return int.from_bytes(page.data[at : at + size], "little") if page else 0

    def writer(self, address: int) -> Event | None:
        """The last store, copy or payload fill that reached this word."""
        page = self.pages.get(address // PAGE)
        return page.writers[address % PAGE // GRAIN] if page else None

    def stored(self, address: int) -> bool:
        """Whether this word holds something that the allocator put there since mm_init began."""
        writer = self.writer(address)
        return writer.kind != FILL if writer else self.start <= address < self.unseen_below

    def filled(self, address: int) -> bool:
        """Whether the program wrote this word last, as part of a payload."""
        writer = self.writer(address)
        return writer is not None and writer.kind == FILL

    def own_page(self, number: int) -> HeapPage:
        if number not in self.own_pages:
            data, writers = self.pages.get(number) or (bytes(PAGE), [None] * (PAGE // GRAIN))
            self.pages[number] = HeapPage(bytearray(data), list(writers))
            self.own_pages.add(number)
        return self.pages[number]

    def write(self, event: Event, data: bytes, marked: int) -> None:
        """The event becomes the writer of the first `marked` bytes."""
        done, length = 0, max(len(data), marked)
        while done < length:
            number, at = divmod(event.address + done, PAGE)
            page, part = self.own_page(number), data[done : done + PAGE - at]
            page.data[at : at + len(part)] = part
            if done < marked:
                first, last = at // GRAIN, -(-min(at + marked - done, PAGE) // GRAIN)
                page.writers[first:last] = [event] * (last - first)
            done += PAGE - at

    def apply(self, event: Event) -> None:
        kind, _, address, size, _, value, data, _, _ = event
        if kind == LOAD or kind == LINE:
            return
        at = address % PAGE
        if kind == STORE and at % GRAIN == 0 and at + size <= PAGE:  # nearly all of them
            page = self.own_page(address // PAGE)
            page.data[at : at + size] = value.to_bytes(8, "little")[:size]
            page.writers[at // GRAIN] = page.writers[(at + size - 1) // GRAIN] = event
        elif kind == STORE:
            self.write(event, value.to_bytes(8, "little")[:size], size)
        elif kind <= FILL:
            self.write(event, data, min(size, WRITERS_MAX))
        elif kind == Kind.SNAPSHOT:
            self.write(event, data, 0)
            self.unseen_below = self.end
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
