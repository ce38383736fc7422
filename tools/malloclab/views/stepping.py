"""A recording as frames: one before each request, one after each store, and one at its end."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import accumulate, islice

from ..base.text import visible
from ..heap.layout import Block
from ..heap.recording import INIT, Event, Kind, Step, call_text
from ..heap.state import Heap
from ..heap.symbols import Place
from ..heap.words import Word, Words, stored_words, word_at
from ..running.driver import Json
from .frames import Part, block_part, frame_of, region_parts, word_part
from .showings import Focus, Showing

# Every block is on the page, but in a large heap only some have their tags and links: this many for
# all requests together, and at least this many for each.
DESCRIBED_IN_ALL, DESCRIBED_LEAST = 1200, 120

# For one request. Loose words are those outside every block.
STORES_MAX, LOOSE_WORDS_MAX = 300, 200

# A few seconds' work for one recording, counted in blocks that are walked past.
WORK_MAX, WORK_TO_DESCRIBE, WORK_FOR_A_STORE = 150_000, 3, 12


def steps_to_show(showing: Showing, focus: Focus) -> list[Step]:
    """As many as the work allows, nearest to the focus, its writer and the failure."""
    steps = showing.recording.steps
    centres = {focus.step, focus.writer.step if focus.writer else focus.step}
    if showing.recording.failed:
        centres.add(steps[-1].index)
    live: set[int] = set()
    costs = []
    for step in steps:
        (live.add if step.result else live.discard)(step.request.id)
        blocks = min(step.index, 2 * len(live))  # there may be a hole beside each payload
        costs.append(blocks + WORK_TO_DESCRIBE * min(blocks, DESCRIBED_LEAST))

    chosen, work = [], 0
    recorded = steps[showing.first :]
    for step in sorted(recorded, key=lambda step: min(abs(step.index - at) for at in centres)):
        work += costs[step.index] + WORK_FOR_A_STORE * min(len(step.stores), STORES_MAX)
        if work > WORK_MAX and step.index not in centres:
            break
        chosen.append(step)
    return sorted(chosen, key=lambda step: step.index)


def words_near(words: Words, near: Collection[int], most: int) -> list[Word]:
    """The tags and links of about `most` blocks: near these addresses, and where they lead."""
    if len(words.blocks) <= most:
        return words.all()
    centres = {bisect_left(words.blocks, (address,)) for address in near} or {0}
    reach = max(2, most // 4 // len(centres))
    chosen = {block for at in centres for block in words.blocks[max(at - reach, 0) : at + reach]}
    found = words.all(sorted(chosen))
    for word in found:  # which grows
        block = words.block_at(word.target)
        if block and block not in chosen and len(chosen) < most:
            chosen.add(block)
            found += words.words_of(block)
    return found


def overlaps(one: Part, other: Part) -> bool:
    return one.offset < other.end and other.offset < one.end


def reaching_into(parts: Iterable[Part], spans: Iterable[tuple[int, int]]) -> list[Part]:
    """`spans` has offsets and sizes."""
    spans = sorted(spans)
    ends: list[int] = list(accumulate((start + size for start, size in spans), max))
    return [p for p in parts if (n := bisect_left(spans, (p.end,))) and ends[n - 1] > p.offset]


class Stepping:
    """The data that tools/pages/stepper.js shows of one recording.

    Frames are counted in ticks. Each part is written once, with the ticks when it comes and goes.
    """

    def __init__(self, showing: Showing, spelled: Callable[[Sequence[Place]], object]) -> None:
        """`spelled` gives a call stack as the page holds it."""
        self.showing, self.layout, self.spelled = showing, showing.layout, spelled
        self.recording, self.machine = showing.recording, showing.recording.machine
        self.focus = showing.focus or Focus(showing.first)
        self.shown = steps_to_show(showing, self.focus)
        self.heap, self.origin = Heap(self.machine), self.machine.heap_start
        self.blocks: Sequence[Block] | None = None  # if the step before was shown
        self.stored: dict[int, int] = {}  # the sizes of the words stored so far, by address
        self.tick = 0
        self.history: list[list[object]] = []
        self.standing: dict[Part, list[object]] = {}  # with their rows of the history

    def add_tick(self, parts: Collection[Part], instead_of: Iterable[Part] | None = None) -> None:
        """These replace some of the parts that stand, or else all."""
        for part in set(self.standing if instead_of is None else instead_of).difference(parts):
            self.standing.pop(part)[-1] = self.tick
        for part in parts:
            if part not in self.standing:
                self.standing[part] = [*part, self.tick, None]
                self.history.append(self.standing[part])
        self.tick += 1

    def frame(self, words: Words, near: Collection[int], also: dict[int, int]) -> list[Part]:
        """`also` has the sizes of more words to show, by address."""
        heap, sizes = words.heap, self.stored
        shown = words_near(words, near, max(DESCRIBED_LEAST, DESCRIBED_IN_ALL // len(self.shown)))
        without_empty = [word for word in shown if word.role != "head" or word.brief != "end"]
        if len(shown) - len(without_empty) > 2:  # empty lists would crowd out the rest
            shown = without_empty

        # Variables, and without a layout all of the allocator's tags.
        outside = (at for at in reversed(sizes) if not words.block_at(at))
        in_use = ((at, sizes[at]) for at in outside if heap.stored(at) and heap.read(at, sizes[at]))
        taken = {at for word in shown for at in range(word.address, word.address + word.size)}
        for at, size in [*also.items(), *islice(in_use, LOOSE_WORDS_MAX)]:
            word = words.at(at, size)
            is_dull = word.role == "payload" and word.value is None and at != self.focus.address
            if not is_dull and taken.isdisjoint(range(at, at + word.size)):
                taken.update(range(at, at + word.size))
                shown.append(word)
        return frame_of(words, shown=shown).parts()

    def after_store(
        self, parts: list[Part], store: Event, found: Word | None, blocks: Sequence[Block]
    ) -> list[Part]:
        """`found` is the tag or link that it wrote, and `blocks` are from before the request."""
        heap, wrong = self.heap, self.focus.address - self.origin
        stored = Part(store.address - self.origin, store.size, "")
        now = Words(self.layout, heap, [])

        def read(word: Part) -> Part:
            address = self.origin + word.offset
            return word_part(word_at(self.layout, heap, address, word.size, blocks), now)

        def is_stale(word: Part) -> bool:
            is_reached = word.kind == "beyond" and heap.contains(self.origin + word.offset)
            return bool(word.text) and (overlaps(word, stored) or is_reached or word.holds(wrong))

        parts = [read(p) if is_stale(p) else p for p in parts if p.kind not in ("heap", "unknown")]
        if found and found.block and found.role == "header":
            block = block_part(found.block, self.origin, "allocated space")
            parts = [p for p in parts if p.kind not in ("used", "free") or not overlaps(p, block)]
            if block.kind == "free" and block.holds(freed := heap.argument - self.origin):
                parts = [p for p in parts if p.text or p.offset != freed]
            parts.append(block)

        replaced = [word for word in parts if word.text and overlaps(word, stored)]
        is_focus = store.step == self.focus.step and stored.holds(wrong)
        if self.focus.role and store == self.focus.writer:
            found = now.plain(self.focus.role, store.address, store.size, None)
        elif is_focus or any(word.size > store.size for word in replaced):
            found = None
        if found:
            parts = [*(part for part in parts if part not in replaced), word_part(found, now)]
        elif store.kind == Kind.STORE and not replaced:
            parts.append(read(stored))
        return [*region_parts(now), *parts]

    def crashed_store(self, step: Step) -> Event | None:
        """The tracer logs a store before it is made, so the last one may never have been."""
        failure = self.recording.failure if step is self.recording.steps[-1] else None
        if not (failure and step.stores and failure.kind in ("crash", "stray_store")):
            return None
        store = step.stores[-1]
        is_there = self.machine.static_at(store.address) or self.heap.contains(store.address)
        is_its_address = 0 <= failure.address - store.address < store.size
        return store if store.kind == Kind.STORE and is_its_address and not is_there else None

    def store_data(self, store: Event, number: int, before: Sequence[Part]) -> Json:
        name, span = self.machine.name(store.address), (store.address - self.origin, store.size)
        text = f"{store.size} bytes are written at {name}"
        if store.kind == Kind.STORE:
            olds = (w.text for w in before if w[:2] == span and w.text and w.kind != "payload")
            was = next((f" (before: {old})" for old in olds), "")
            text = f"{name} becomes {self.machine.value(store.value)}{was}"
        more = {"stack": self.spelled(store.stack), "number": number, "order": store.order}
        return {"offset": span[0], "size": span[1], "text": text, **more}

    def play(self, step: Step, crashed: Event | None) -> Json:
        """Adds its frames to the history, and takes the heap through it."""
        heap, layout, focus, tick = self.heap, self.layout, self.focus, self.tick
        if step.request is INIT:
            heap.begin(step)
        for event in step.events:
            if event.kind == Kind.SNAPSHOT:
                heap.apply(event)
        before = Words(layout, heap, None if step.request is INIT else self.blocks)
        found = stored_words(layout, heap.copy(), step, STORES_MAX, before.blocks)

        # However many stores there are, the page has those that the focus speaks of.
        made = [store for store in step.stores if store is not crashed]
        earlier = [store for store in made if focus.order and store.order < focus.order]
        wanted = [focus.writer, *(earlier[-1:] if step.index == focus.step else ())]
        numbers = {s.order: i for i, s in enumerate(made, 1) if i <= STORES_MAX or s in wanted}
        stores = [store for store in made if store.order in numbers]

        also = {store.address: store.size for store in stores if store.kind == Kind.STORE}
        if focus.address and (focus.writer or focus).step <= step.index <= focus.step:
            also = {focus.address: also.get(focus.address, 0), **also}
        ends = (end for at, size, label in focus.marks if label for end in (at, at + size - 1))
        places = (step.argument, step.result, *also, *(store.address for store in stores))
        near = sorted({*filter(self.machine.in_heap, places), *(self.origin + at for at in ends)})
        self.add_tick(parts := self.frame(before, near, also))

        # A store changes little of a large heap, so only that is drawn again.
        spans = [(focus.address, 1), *((store.address, store.size) for store in stores)]
        spans += [(word.block.start, word.block.size) for word in found.values() if word.block]
        touched = reaching_into(parts, ((address - self.origin, size) for address, size in spans))
        parts, data = [*region_parts(before), *touched], []
        heap.begin(step)
        for event in (event for event in step.events if event is not crashed):
            heap.apply(event)
            if number := numbers.get(event.order):
                data.append(self.store_data(event, number, parts))
                old = parts if number <= STORES_MAX else None
                parts = self.frame(Words(layout, heap), near, also) if old is None else old
                parts = self.after_store(parts, event, found.get(event.order), before.blocks)
                self.add_tick(parts, old)
        heap.finish(step)
        self.add_tick(self.frame(after := Words(layout, heap), near, also))
        self.blocks, offsets = after.blocks, [address - self.origin for address in near]
        return {"tick": tick, "near": offsets, "stores": data, "made": len(made)}

    def step_data(self, step: Step) -> Json:
        name, crashed = self.machine.name, self.crashed_store(step)
        failure = self.recording.failure if step is self.recording.steps[-1] else None
        ending = f"it returned {name(step.result)}" if step.result else "it is done"
        if failure:
            ending = f"it fails here: {failure.kind.replace('_', ' ')}"
        if crashed:
            ending += f". It tried to store to {name(crashed.address)}, and could not"
        k, number, call = step.index - 1, step.number, call_text(step, self.machine)
        if self.showing.numbers and k >= 0:
            k = number = self.showing.numbers[k]
        return {
            "k": k,
            "index": step.index,
            "label": "mm_init" if step.request is INIT else f"{number}: {step.request}",
            "title": call if step.request is INIT else f"Request {number}, {call}",
            "ending": ending,
            "failure": failure and self.spelled(failure.stack),
            **self.play(step, crashed),
        }

    def focus_data(self, steps: dict[int, Json]) -> Json:
        """A position is a request, and how many of the stores that are shown have been made."""

        def position(index: int, order: int | None) -> tuple[int, int]:
            orders = [store["order"] for store in steps[index]["stores"]]
            stores = len(orders) + 1 if order is None else bisect_left(orders, order)
            return steps[index]["k"], stores

        focus = self.focus
        return {
            "at": position(focus.step, focus.order),
            "writer": focus.writer and position(focus.writer.step, focus.writer.order + 1),
            "what": visible(focus.what),
            "offset": focus.address - self.origin if focus.address else None,
            "verdict": focus.verdict,
            "marks": [dict(zip(("offset", "size", "label"), mark)) for mark in focus.marks],
        }

    def as_json(self) -> Json:
        steps, shown = {}, {step.index for step in self.shown}
        for step in self.recording.steps[: self.shown[-1].index + 1]:
            if step.index in shown:
                steps[step.index] = self.step_data(step)
            else:
                self.heap.advance(step)
                self.blocks = None
            self.stored.update((s.address, s.size) for s in step.stores if s.kind == Kind.STORE)
        return {
            "label": visible(self.showing.label),
            "steps": list(steps.values()),
            "count": self.showing.total + 1 if self.showing.total else self.recording.length,
            "focus": self.showing.focus and self.focus_data(steps),
            "peak": max(step.heap_size for step in self.recording.steps),
            "fields": [*Part._fields, "from", "until"],
            "history": self.history,
        }
