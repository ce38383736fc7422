"""Suspects from the recording alone: who wrote the wrong word, or should have."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from .heap import Heap
from .layout import Layout
from .recording import Event, Kind, Recording, Step
from .scene import Scene, heap_after
from .symbols import Place, Stack

# A function whose loads and stores are all within this many lines is a helper, and likely right.
HELPER_LINES = 3


class Suspect(NamedTuple):
    place: Place
    why: str
    weight: float = 1.0  # how much it is believed, up to 1
    confirmed: bool = False  # by an experiment


class Blame:
    def __init__(self, recording: Recording, layout: Layout | None, scene: Scene) -> None:
        self.recording, self.layout, self.scene = recording, layout, scene
        self.name = recording.machine.name
        self.step: Step = recording.steps[scene.step]
        self.heap: Heap = heap_after(recording, scene.step)
        self.lines: dict[str, set[int]] = {}
        for stack in recording.stacks():
            for place in stack:
                self.lines.setdefault(place.function, set()).add(place.line)

    def is_helper(self, function: str) -> bool:
        return max(self.lines[function]) - min(self.lines[function]) < HELPER_LINES

    def along(self, stack: Stack, why: str, weight: float) -> Iterator[Suspect]:
        """The first caller that is no small helper passed the wrong thing; then those around it."""
        main = next((i for i, place in enumerate(stack) if not self.is_helper(place.function)), 0)
        for index, place in enumerate(stack):
            if index == main:
                yield Suspect(place, f"This {why}.", weight)
            elif index < main:
                yield Suspect(
                    place, f"Called from line {stack[main].line}, this {why}.", weight / 2
                )
            else:
                called = f"This called {stack[index - 1].function}, which {why}."
                yield Suspect(place, called, weight / (1 + index - main))

    def in_scene(self, address: int) -> Event | None:
        writer = self.heap.writer(address)
        return writer if writer and writer.step == self.step.index and writer.stack else None

    def wrote(self, store: Event) -> str:
        """What a store to the wrong word did."""
        word, layout = self.scene.word, self.layout
        if self.scene.rule == "overwritten":
            return f"wrote {word}, inside a live payload"
        if store.kind != Kind.STORE:
            return f"copied {store.size} bytes over {word}"
        if layout and self.scene.rule in ("size", "room", "alignment", "footer"):
            size = layout.size.stored(store.value) + layout.size.extra
            header = self.heap.writer(self.scene.others[0]) if self.scene.others else None
            was = layout.size.stored(header.old) + layout.size.extra if header else 0
            if (
                self.scene.rule == "footer"
                and header
                and size == was
                and header.old != header.value
            ):
                return f"wrote {word} as its header was before, with a size of {size}"
            return f"wrote {word} with a size of {size}"
        return f"stored {self.value(store.value)} in {word}"

    def value(self, value: int) -> str:
        return self.name(value) if self.recording.machine.in_heap(value) else f"{value:#x}"

    def dangling_link(self) -> Iterator[Suspect]:
        """The link is as it was, but the block that it led to has been merged or handed out."""
        layout, address = self.layout, self.scene.address
        assert layout
        link = next((x for x in layout.links(self.heap) if x.address == address), None)
        blocks = layout.blocks(self.heap)
        block = next(
            (b for b in blocks if link and b.start <= link.target < b.start + b.size), None
        )
        if link is None or block is None:
            return
        merged = block.payload != link.target
        field = layout.used.field if layout.used and not merged else layout.header
        store = self.in_scene(block.payload + field.offset)
        deed = "merged the block at {}" if merged else "marked the block at {} allocated"
        undone = (
            "nothing took it off the list first"
            if self.scene.rule == "link"
            else f"nothing moved {self.scene.word} away from it"
        )
        if store:
            yield from self.along(
                store.stack, f"{deed.format(self.name(link.target))}, but {undone}", 0.9
            )

    def wrong_word(self) -> Iterator[Suspect]:
        scene = self.scene
        store = self.in_scene(scene.address)
        if scene.rule == "unlisted":
            block = (
                scene.address
                - min(
                    (x.offset for x in self.layout.link_fields if not x.in_every_block), default=0
                )
                if self.layout
                else 0
            )
            header = self.in_scene(block + self.layout.header.offset) if self.layout else None
            if header:
                yield from self.along(
                    header.stack, f"made {scene.word}, but nothing put it on a list", 0.9
                )
            for other in self.step.stores:
                if other.old - block in range(-32, 1) and other.size >= 4:
                    yield from self.along(
                        other.stack, f"replaced the link that led to {scene.word}", 0.8
                    )
            return
        if store:
            yield from self.along(store.stack, self.wrote(store), 1)
        elif scene.rule in ("link", "pointer", "above", "below"):
            yield from self.dangling_link()
        for address in scene.others:
            other = self.in_scene(address)
            changed = f"changed the word at {self.name(address)}"
            if other and store:
                yield from self.along(
                    other.stack, f"{changed}, which disagrees with {scene.word}", 0.7
                )
            elif other:
                yield from self.along(
                    other.stack, f"{changed}, but nothing updated {scene.word}", 0.9
                )

    def stale(self) -> Iterator[Suspect]:
        stores = [store for store in self.step.stores if store.stack]
        machine = self.recording.machine
        resets = [store for store in stores if machine.static_at(store.address)] or stores
        if resets:
            why = f"This function starts a new heap, but nothing in it resets {self.scene.word}."
            yield Suspect(resets[0].stack[-1], why)

    def readers(self) -> Iterator[Suspect]:
        later = (e for step in self.recording.steps[self.step.index :] for e in step.loads)
        load = next((load for load in later if load.address == self.scene.address), None)
        if load and self.scene.word:
            weight = 0.8 if self.scene.rule == "misread" else 0.3
            yield from self.along(load.stack, f"read {self.scene.word}, and trusted it", weight)

    def unwritten(self) -> Iterator[Suspect]:
        """A word that nothing ever stored was forgotten by the code that stored those around it."""
        address, steps = self.scene.address, self.recording.steps[: self.step.index + 1]
        stores = [store for step in steps for store in step.stores if store.kind == Kind.STORE]
        beside = [store for store in stores if 0 < abs(store.address - address) <= 16]
        if not self.heap.stored(address):
            for store in sorted(beside, key=lambda s: (abs(s.address - address), -s.order))[:2]:
                deed = f"wrote the word at {self.name(store.address)}, but not {self.scene.word}"
                yield from self.along(
                    store.stack, deed, 0.85 if not self.heap.writer(address) else 0.5
                )

    def last_request(self) -> Iterator[Suspect]:
        failure, last = self.recording.failure, self.recording.steps[-1]
        assert failure
        weight = 0.7 if self.scene.rule == failure.kind else 0.25
        for event in last.events:
            if event.kind == Kind.COPY and failure.kind in ("realloc_lost_data", "calloc_not_zero"):
                yield from self.along(
                    event.stack,
                    f"filled only {event.size} bytes, from {self.name(event.address)}",
                    weight + 0.2,
                )
            if event.kind == Kind.SBRK and (
                failure.kind in ("outside_heap", "out_of_memory")
                or event.size % self.recording.machine.alignment
            ):
                yield from self.along(
                    event.stack, f"asked for {event.size} bytes of heap", weight + 0.1
                )
        if failure.kind == "misaligned" and last.number == 0:
            for event in (e for e in self.recording.steps[0].events if e.kind == Kind.SBRK):
                yield from self.along(
                    event.stack,
                    f"took {event.size} bytes of heap, which decides where the first payload is",
                    weight + 0.1,
                )
                break
        ended = {
            "crash": "is where it crashed",
            "timeout": "is in the loop that never ends",
            "stray_store": "made that store",
            "aborted": "ended the program",
            "exited": "ended the program",
        }
        if failure.kind in ended:
            yield from self.along(failure.stack, ended[failure.kind], weight)
        elif failure.stack:
            yield Suspect(failure.stack[-1], "The request that failed returned here.", weight / 2)
        if failure.kind == "crash" and last.loads:
            source = next(
                (
                    load
                    for load in reversed(last.loads)
                    if 0 <= failure.address - load.value + 64 <= 128
                    and load.address != failure.address
                ),
                None,
            )
            store = self.heap.writer(source.address) if source else None
            if source and store and store.stack:
                yield from self.along(
                    store.stack,
                    f"stored {self.value(store.value)} at {self.name(store.address)}, which was later followed as a pointer",
                    weight * 0.9,
                )

    def suspects(self) -> list[Suspect]:
        found = [*self.readers(), *self.last_request()]
        found += self.unwritten() if self.scene.rule in ("misread", "size", "epilogue") else ()
        if self.scene.rule == "stale":
            found += self.stale()
        elif self.scene.word and self.scene.rule != "misread":
            found += self.wrong_word()
        return sorted(found, key=lambda suspect: -suspect.weight)
