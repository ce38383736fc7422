"""Suspects from the recording alone: who wrote the wrong word, or should have."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

from . import weights
from ..heap.layout import Block, Layout
from ..heap.recording import Event, Failure, Kind, Recording
from .scene import SIZE_RULES, Scene, heap_after, loads_with_writers, unset_loads
from ..heap.symbols import Place, Stack

# A function whose loads and stores are all within this many lines is a helper, and likely right.
HELPER_LINES = 3
CALLERS_MAX = 2
BESIDE, NEAR_NULL = 16, 64  # bytes

# The wrong word repeats what a header says.
COPIED_RULES = ("footer", "below_used", "below_least")

ENDINGS = {
    "crash": "is where it crashed",
    "timeout": "is in the loop that never ends",
    "stray_store": "stored outside the heap and the allocator's variables",
    "aborted": "ended the program",
    "exited": "ended the program",
}


class Suspect(NamedTuple):
    place: Place
    why: str
    weight: float = weights.DIRECT  # how much it is believed
    level: str = "guess"  # or likely, or confirmed
    deed: str = ""  # what the line did, such as "wrote the footer at heap+0x58"
    edit: str = ""  # the one that was tried there, in a sentence

    @property
    def confirmed(self) -> bool:
        return self.level == "confirmed"


def outdates(change: Event, copy: Event) -> bool:
    """The copy was right when it was made, and other code then changed the original."""
    callers = [[place.function for place in event.stack] for event in (change, copy)]
    return change.order > copy.order and callers[0] != callers[1]


class Blame:
    def __init__(
        self,
        recording: Recording,
        layout: Layout | None,
        scene: Scene,
        innocent: Collection[str] = (),
    ) -> None:
        """The `innocent` functions only look on, and nothing that they do is a clue."""
        self.innocent = innocent
        self.recording, self.layout, self.scene = recording, layout, scene
        self.machine, self.name = recording.machine, recording.machine.name
        self.step = recording.steps[scene.step]
        self.before = heap_after(recording, scene.step - 1)
        self.heap = heap_after(recording, scene.step)
        lines: dict[str, set[int]] = {}
        for place in (place for stack in recording.stacks() for place in stack):
            lines.setdefault(place.function, set()).add(place.line)
        self.helpers = {name for name, own in lines.items() if max(own) - min(own) < HELPER_LINES}

    def along(self, stack: Stack, deed: str, weight: float) -> Iterator[Suspect]:
        """The first caller that is no small helper passed the wrong thing; then those around it."""
        if any(place.function in self.innocent for place in stack):
            return
        main = next((i for i, place in enumerate(stack) if place.function not in self.helpers), 0)
        for index, place in enumerate(stack[: main + CALLERS_MAX + 1]):
            told = f"called {stack[index - 1].function}, which {deed}" if index > main else deed
            yield Suspect(place, f"This {told}.", weight / (1 + abs(index - main)), deed=told)

    def in_scene(self, address: int) -> Event | None:
        writer = self.heap.writer(address)
        return writer if writer and writer.step == self.step.index and writer.stack else None

    def last_change(self, address: int) -> Event | None:
        """Of what a footer repeats: a header's other flags may be set afterwards."""
        layout = self.layout
        for store in reversed(self.step.stores) if self.scene.rule == "footer" else ():
            if layout and store.kind == Kind.STORE and store.address == address and store.stack:
                if (store.old ^ store.value) & layout.footer_mask:
                    return store
        return self.in_scene(address)

    # ---- The wrong word ----

    def wrote(self, store: Event) -> str:
        word, rule, layout = self.scene.word, self.scene.rule, self.layout
        if rule == "overwritten":
            return f"wrote {word}, inside a live payload"
        if rule == "past_break":
            return f"wrote {word}, past the end of the heap"
        if store.kind != Kind.STORE:
            return f"copied {store.size} bytes over {word}"
        if not layout or rule not in ("size", "room", "alignment", "footer"):
            return f"stored {self.machine.value(store.value)} in {word}"
        size = layout.size.of_block(store.value)
        header = self.in_scene(self.scene.others[0]) if rule == "footer" else None
        if header and layout.size.stored(header.value) != layout.size.stored(store.value):
            if layout.size.stored(header.old) == layout.size.stored(store.value):
                return f"wrote {word} using the old size, {size}"
        return f"wrote {word} as {store.value:#x}, which means a size of {size}"

    def stretched(self, layout: Layout, header: int, beyond: int) -> Event | None:
        """The store that made a block larger than `beyond`. A later one may have split it again."""
        for store in self.step.stores:
            if store.kind == Kind.STORE and store.address == header and store.stack:
                if layout.size.of_block(store.value) > beyond:
                    return store
        return None

    def former_block(self, layout: Layout, payload: int) -> Block | None:
        """As it was before this request, or as this request first made it."""
        header = payload + layout.header.offset
        made = (
            Block(payload, payload + layout.start, layout.size.of_block(store.value), True)
            for store in self.step.stores
            if store.kind == Kind.STORE and store.address == header
        )
        is_gone = all(block.payload != payload for block in layout.blocks(self.heap))
        blocks = (*layout.blocks(self.before), *(made if is_gone else ()))
        return next((block for block in blocks if block.payload == payload), None)

    def left_on_list(self, layout: Layout) -> Iterator[Suspect]:
        """A link still leads to a block that this request merged or handed out."""
        link = next((x for x in layout.links(self.heap) if x.address == self.scene.address), None)
        was = link and self.former_block(layout, link.target)
        if link is None or was is None:
            return
        now = next((b for b in layout.blocks(self.heap) if 0 <= was.start - b.start < b.size), was)
        merged = now.payload != was.payload or now.size > was.size
        field = layout.used.field if layout.used and not merged else layout.header
        word = now.payload + field.offset
        store = self.in_scene(word)
        if merged:
            store = self.stretched(layout, word, was.start - now.start or was.size) or store
        block = f"the block at {self.name(was.payload)}"
        deed = f"merged {block}" if merged else f"marked {block} allocated"
        if link.name in ("pointer", "above", "below"):
            deed += f", but nothing moved {self.scene.word} away from it"
        else:
            deed += ", but nothing took that block off the list first"
        is_handed_out = any(now.payload == payload.address for payload in self.heap.live.values())
        if store and now != was and (merged or is_handed_out):
            yield from self.along(store.stack, deed, weights.DIRECT)

    def left_off_list(self, layout: Layout) -> Iterator[Suspect]:
        word, address = self.scene.word, self.scene.address
        for block in (b for b in layout.blocks(self.heap) if 0 <= address - b.start < b.size):
            header = self.in_scene(block.payload + layout.header.offset)
            if header:
                yield from self.along(
                    header.stack, f"made {word}, but no list has it", weights.STRONG
                )
            for link in (x for x in layout.links(self.before) if x.target == block.payload):
                store = self.in_scene(link.address)
                if store:
                    yield from self.along(
                        store.stack, f"replaced the link to {word}", weights.STRONG
                    )

    def wrong_word(self) -> Iterator[Suspect]:
        scene, store = self.scene, self.in_scene(self.scene.address)
        dangling = list(self.left_on_list(self.layout)) if self.layout else []
        yield from dangling
        others = [other for other in map(self.last_change, scene.others) if other]
        is_outdated = store is None or (
            scene.rule in COPIED_RULES and any(outdates(other, store) for other in others)
        )
        if store:
            is_bystander = dangling or (scene.rule == "followed" and not store.value)
            is_bystander = is_bystander or scene.rule in SIZE_RULES or is_outdated
            yield from self.along(
                store.stack, self.wrote(store), weights.FAIR if is_bystander else weights.DIRECT
            )
        for other in others:
            relation = "but nothing updated" if is_outdated else "which disagrees with"
            deed = f"changed the word at {self.name(other.address)}, {relation} {scene.word}"
            weight = weights.STRONG if is_outdated else weights.FAIR
            yield from self.along(other.stack, deed, weight)

    def passed_over(self) -> Iterator[Suspect]:
        """The code that last read a word, in the request that should have changed it."""
        loads = [load for load in self.step.loads if load.address == self.scene.address]
        for load in loads[-1:] if self.in_scene(self.scene.address) is None else ():
            deed = f"read {self.scene.word}, but nothing then changed it"
            yield from self.along(load.stack, deed, weights.FAIR)

    def not_reset(self) -> Iterator[Suspect]:
        stores = [store for store in self.step.stores if store.stack]
        resets = [store for store in stores if self.machine.static_at(store.address)] or stores
        for store in resets[:1]:
            deed = f"starts a new heap, but nothing in this function resets {self.scene.word}"
            yield from self.along(store.stack[-1:], deed, weights.DIRECT)

    # ---- What was read ----

    def readers(self) -> Iterator[Suspect]:
        later = (load for step in self.recording.steps[self.step.index :] for load in step.loads)
        load = next((load for load in later if load.address == self.scene.address), None)
        if load and self.scene.word:
            weight = weights.STRONG if self.scene.rule == "misread" else weights.WEAK
            yield from self.along(load.stack, f"read {self.scene.word}, and trusted it", weight)

    def forgot(self, load: Event, weight: float) -> Iterator[Suspect]:
        """A word that nothing stored was forgotten by the code that stored those around it."""
        stores = (s for step in self.recording.steps for s in step.stores if s.order < load.order)
        beside = [store for store in stores if 0 < abs(store.address - load.address) <= BESIDE]
        for store in sorted(beside, key=lambda s: (abs(s.address - load.address), -s.order))[:2]:
            wrote, missed = self.name(store.address), self.name(load.address)
            deed = f"wrote the word at {wrote}, but nothing wrote {missed} before it was read"
            yield from self.along(store.stack, deed, weight)

    def unset_words(self) -> Iterator[Suspect]:
        loads = [load for load, writer in unset_loads(self.recording, 0) if writer is None]
        for load in loads[:1]:
            yield from self.forgot(load, weights.WEAK)
        for load in [load for load in loads if load.address == self.scene.address][:1]:
            yield from self.forgot(load, weights.FAIR)

    def never_set(self, failure: Failure) -> Iterator[Suspect]:
        """It crashed near NULL, just after it read a pointer variable that nothing had set."""
        wrap = 1 << 8 * self.machine.pointer_size
        if failure.kind != "crash" or min(failure.address, -failure.address % wrap) > NEAR_NULL:
            return
        stores = [store for store in self.recording.steps[0].stores if store.stack]
        settings = [store for store in stores if len(store.stack) == 1] or stores
        loads = loads_with_writers(self.recording, 0)
        for load, writer in [pair for pair in loads if pair[0].address != failure.address][-1:]:
            is_pointer = load.size == self.machine.pointer_size
            variable = self.machine.static_at(load.address)
            is_null = is_pointer and writer is None and not load.value
            if is_null and variable and variable.size == load.size:
                deed = f"starts the heap, but nothing sets `{variable.name}` before its use"
                uses = [use for use in self.recording.steps[0].loads if use.address == load.address]
                for event in uses[:1] or settings[-1:]:
                    yield from self.along(event.stack[-1:], deed, weights.DIRECT)

    # ---- The request that failed ----

    def sizes_asked(self, failure: Failure, weight: float) -> Iterator[Suspect]:
        events = (event for step in self.recording.steps for event in step.events)
        growths = [event for event in events if event.kind in (Kind.SBRK, Kind.MAP)]
        last = self.recording.steps[-1]
        if failure.kind == "misaligned":
            odd = [growth for growth in growths if growth.size % self.machine.alignment]
            guilty = odd[-1:] or growths[: last.number == 0]
        elif failure.kind in ("outside_heap", "out_of_memory"):
            guilty = [growth for growth in growths if growth.step == last.index]
        else:
            guilty = []
        for growth in guilty:
            yield from self.along(growth.stack, f"asked for {growth.size} bytes of heap", weight)

    def took_allocated(self, layout: Layout) -> Iterator[Suspect]:
        """The search is the first to read the header of the block that it chooses."""
        payload = self.step.result
        if layout.used and layout.used.read(self.before, payload) and not layout.link_fields:
            words = {payload + part.offset for part in (layout.header, layout.used.field)}
            for load in [load for load in self.step.loads if load.address in words][:1]:
                deed = f"came to the block at {self.name(payload)}, which is marked allocated, "
                yield from self.along(load.stack, deed + "and yet it was chosen", weights.DIRECT)

    def last_request(self, failure: Failure) -> Iterator[Suspect]:
        is_first_sign = self.scene.rule == failure.kind
        weight = weights.FAIR if is_first_sign else weights.WEAK
        of_a_size = weights.STRONG if is_first_sign else weights.WEAK
        yield from self.sizes_asked(failure, of_a_size)
        for store in self.recording.steps[-1].stores:
            if store.kind == Kind.COPY and failure.kind in ("realloc_lost_data", "calloc_not_zero"):
                verb = "copied" if store.old else "filled"
                deed = f"{verb} {store.size} bytes, starting at {self.name(store.address)}"
                yield from self.along(store.stack, deed, of_a_size)
        writer = self.scene.writer
        if unset := list(self.never_set(failure)) * is_first_sign:
            yield from unset
            yield from self.along(failure.stack, ENDINGS[failure.kind], weights.WEAK)
        elif self.scene.rule == "followed" and writer and not writer.value:  # NULL ends many a list
            deed = "followed a pointer without testing it for NULL"
            yield from self.along(failure.stack, deed, weights.DIRECT)
        elif failure.kind in ENDINGS:
            yield from self.along(failure.stack, ENDINGS[failure.kind], weight)
        else:
            yield from self.along(failure.stack[-1:], "is where the request ended", weights.WEAK)

    def suspects(self) -> list[Suspect]:
        assert self.recording.failure
        found = [*self.readers(), *self.last_request(self.recording.failure), *self.unset_words()]
        if self.scene.rule == "stale":
            found += self.not_reset()
        elif self.scene.rule == "overlap" and self.layout:
            found += self.took_allocated(self.layout)
        elif self.scene.rule == "unlisted" and self.layout:
            found += self.left_off_list(self.layout)
        elif self.scene.word and self.scene.rule not in ("misread", "index"):
            found += [*self.wrong_word(), *self.passed_over()]
        return sorted(found, key=lambda suspect: -suspect.weight)
