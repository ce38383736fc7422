"""A recording as frames: one before each request, one after each store, and one at its end."""

from __future__ import annotations

import bisect
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, islice
from pathlib import Path
from string import Template

from ..base.encoding import to_text
from ..base.text import visible
from ..heap.layout import Block
from ..heap.recording import INIT, Event, Failure, Kind, Step, call_text
from ..heap.state import Heap
from ..heap.symbols import Place
from ..heap.words import Word, Words, stored_words, word_at
from ..running.driver import Json
from .frames import Frame, Part, block_part, frame_of, region_parts, word_part
from .history import History, Numbered
from .pages import legend, part, styles
from .showings import Focus, Showing

# Every block is on the page, but in a large heap only some have their tags and links: this many for
# all requests together, and at least this many for each.
DESCRIBED_IN_ALL, DESCRIBED_LEAST = 1200, 120

# For one request. Loose words are those outside every block.
STORES_MAX, LOOSE_WORDS_MAX = 300, 200

# A few seconds' work for one recording, counted in blocks that are walked past.
WORK_MAX, WORK_TO_DESCRIBE, WORK_FOR_A_STORE = 150_000, 3, 12

SOURCE_BYTES_MAX = 1_000_000


class SourceLines:
    """The files and the call stacks that the showings of one page share."""

    def __init__(self) -> None:
        self.files, self.stacks = Numbered(), Numbered()

    def place(self, place: Place) -> tuple[int, int, str]:
        return self.files[place.file], place.line, visible(place.function)

    def stack(self, stack: Sequence[Place]) -> int:
        return self.stacks[tuple(map(self.place, stack))]

    def as_json(self, with_source: bool) -> Json:
        files = [source_file(str(path), with_source) for path in self.files]
        return {"stacks": list(self.stacks), "files": files}


def source_file(path: str, with_source: bool) -> Json:
    """Its lines, or why they are not there."""
    name = visible(os.path.basename(path))
    if not with_source:
        return {"name": name, "missing": "This page was made without the source."}
    if not os.path.isfile(path) or os.path.getsize(path) > SOURCE_BYTES_MAX:
        return {"name": name, "missing": f"{name} is missing, or too large for this page."}
    lines = to_text(Path(path).read_bytes()).replace("\r\n", "\n").split("\n")
    return {"name": name, "lines": [visible(line.expandtabs(4)) for line in lines]}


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
    centres = {bisect.bisect_left(words.blocks, (address,)) for address in near} or {0}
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


def part_of(frame: Frame, spans: Iterable[tuple[int, int]]) -> Frame:
    """With only the blocks and words that reach into these offsets and sizes."""
    spans = sorted(spans)
    starts = [start for start, _ in spans]
    ends: list[int] = list(accumulate((start + size for start, size in spans), max))

    def is_reached(part: Part) -> bool:
        before = bisect.bisect_left(starts, part.offset + part.size)
        return before > 0 and ends[before - 1] > part.offset

    return Frame(
        frame.regions, [*filter(is_reached, frame.blocks)], [*filter(is_reached, frame.words)]
    )


class Stepping:
    """The data that tools/pages/stepper.js shows of one recording."""

    def __init__(self, showing: Showing, lines: SourceLines) -> None:
        self.showing, self.layout, self.lines = showing, showing.layout, lines
        self.recording, self.machine = showing.recording, showing.recording.machine
        self.focus = showing.focus or Focus(showing.first)
        self.shown = steps_to_show(showing, self.focus)
        self.history = History(max(step.heap_size for step in self.recording.steps))
        self.heap, self.origin = Heap(self.machine), self.machine.heap_start
        self.blocks: dict[int, Sequence[Block]] = {}  # before the next step, by its index
        self.stored: dict[int, int] = {}  # the sizes of the words stored so far, by address

    def frame(self, words: Words, near: Collection[int], also: dict[int, int]) -> Frame:
        """`also` has the sizes of more words to show, by address."""
        heap = words.heap
        shown = words_near(words, near, max(DESCRIBED_LEAST, DESCRIBED_IN_ALL // len(self.shown)))
        empty_heads = [word for word in shown if word.role == "head" and word.brief == "end"]
        if len(empty_heads) > 2:  # they would crowd out the rest
            shown = [word for word in shown if word.role != "head" or word.brief != "end"]

        # Variables, and without a layout all of the allocator's tags.
        in_use = (
            at for at in reversed(self.stored) if heap.stored(at) and heap.read(at, self.stored[at])
        )
        loose = islice((at for at in in_use if not words.block_at(at)), LOOSE_WORDS_MAX)
        taken = {at for word in shown for at in range(word.address, word.address + word.size)}
        for at, size in [*also.items(), *((at, self.stored[at]) for at in loose)]:
            word = words.at(at, size)
            is_dull = word.role == "payload" and word.value is None and at != self.focus.address
            if not is_dull and taken.isdisjoint(range(at, at + word.size)):
                taken.update(range(at, at + word.size))
                shown.append(word)
        return frame_of(words, shown=shown)

    def after_store(
        self, frame: Frame, store: Event, found: Word | None, read: Callable[[Part], Word]
    ) -> Frame:
        """`found` is the tag or link that it wrote. The other words stay what they were."""
        heap, wrong = self.heap, self.focus.address - self.origin
        stored = Part(store.address - self.origin, store.size, "")
        now = Words(self.layout, heap, [])

        def is_stale(word: Part) -> bool:
            is_reached = word.kind == "beyond" and heap.contains(self.origin + word.offset)
            return bool(word.text) and (overlaps(word, stored) or is_reached or word.holds(wrong))

        blocks, block = frame.blocks, found.block if found and found.role == "header" else None
        words = [word_part(read(word), now) if is_stale(word) else word for word in frame.words]
        replaced = [word for word in words if word.text and overlaps(word, stored)]
        is_focus = store.step == self.focus.step and stored.holds(wrong)
        if self.focus.role and store == self.focus.writer:
            found = now.plain(self.focus.role, store.address, store.size, None)
        elif is_focus or any(word.size > store.size for word in replaced):
            found = None
        if found:
            words = [*(word for word in words if word not in replaced), word_part(found, now)]
        elif store.kind == Kind.STORE and not replaced:
            words.append(word_part(read(stored), now))
        if block:
            new = block_part(block, self.origin, "allocated space")
            blocks = [*(old for old in blocks if not overlaps(old, new)), new]
            if block.free and new.holds(freed := heap.argument - self.origin):
                words = [word for word in words if word.text or word.offset != freed]
        return replace(frame, regions=region_parts(now), blocks=blocks, words=words)

    def crashed_store(self, step: Step, failure: Failure | None) -> Event | None:
        """The tracer logs a store before it is made, so the last one may never have been."""
        if not (failure and step.stores and failure.kind in ("crash", "stray_store")):
            return None
        store = step.stores[-1]
        is_there = self.machine.static_at(store.address) or self.heap.contains(store.address)
        is_its_address = 0 <= failure.address - store.address < store.size
        return store if store.kind == Kind.STORE and is_its_address and not is_there else None

    def store_data(self, store: Event, number: int, before: Frame) -> Json:
        name, span = self.machine.name(store.address), (store.address - self.origin, store.size)
        text = f"{store.size} bytes are written at {name}"
        if store.kind == Kind.STORE:
            olds = (
                word.text for word in before.words if word[:2] == span and word.kind != "payload"
            )
            was = next((f" (before: {old})" for old in olds), "")
            text = f"{name} becomes {self.machine.value(store.value)}{was}"
        stack = self.lines.stack(store.stack)
        return dict(offset=span[0], size=span[1], text=text, stack=stack, number=number)

    def ending(self, step: Step, failure: Failure | None, crashed: Event | None) -> str:
        if failure is None:
            return f"it returned {self.machine.name(step.result)}" if step.result else "it is done"
        tried = (
            f". It tried to store to {self.machine.name(crashed.address)}, and could not"
            if crashed
            else ""
        )
        return f"it fails here: {failure.kind.replace('_', ' ')}{tried}"

    def step_data(self, step: Step) -> Json:
        """Adds its frames to the history, and takes the heap through it."""
        heap, layout, focus, tick = self.heap, self.layout, self.focus, self.history.tick
        if step.request is INIT:
            heap.begin(step)
        for event in step.events:
            if event.kind == Kind.SNAPSHOT:
                heap.apply(event)
        before = Words(layout, heap, None if step.request is INIT else self.blocks.get(step.index))
        found = stored_words(layout, heap.copy(), step, STORES_MAX, before.blocks)

        # However many stores there are, the page has those that the focus speaks of.
        failure = self.recording.failure if step is self.recording.steps[-1] else None
        crashed = self.crashed_store(step, failure)
        made = [store for store in step.stores if store is not crashed]
        earlier = [store for store in made if focus.order and store.order < focus.order]
        wanted = [focus.writer, *(earlier[-1:] if step.index == focus.step else ())]
        numbers = {s.order: i for i, s in enumerate(made, 1) if i <= STORES_MAX or s in wanted}
        stores = [store for store in made if store.order in numbers]

        also = {store.address: store.size for store in stores if store.kind == Kind.STORE}
        if focus.address and (focus.writer or focus).step <= step.index <= focus.step:
            also = {focus.address: also.get(focus.address, 0), **also}
        marked = (at for h in focus.highlights if h.label for at in (h.address, sum(h[:2]) - 1))
        places = (step.argument, step.result, *also, *(s.address for s in stores), *marked)
        near = sorted(set(filter(self.machine.in_heap, places)))

        frame, data = self.frame(before, near, also), []
        self.history.append(frame.parts())

        # A store changes little of a large heap, so only that is drawn again.
        spans = [(focus.address, 1), *((store.address, store.size) for store in stores)]
        spans += [(word.block.start, word.block.size) for word in found.values() if word.block]
        frame = part_of(frame, ((address - self.origin, size) for address, size in spans))

        def read(word: Part) -> Word:
            return word_at(layout, heap, self.origin + word.offset, word.size, before.blocks)

        heap.begin(step)
        for event in (event for event in step.events if event is not crashed):
            heap.apply(event)
            if number := numbers.get(event.order):
                data.append(self.store_data(event, number, frame))
                if number > STORES_MAX:
                    frame = self.frame(Words(layout, heap), near, also)
                old = frame.parts() if number <= STORES_MAX else None
                frame = self.after_store(frame, event, found.get(event.order), read)
                self.history.append(frame.parts(), old)
        heap.finish(step)
        after = Words(layout, heap)
        self.history.append(self.frame(after, near, also).parts())
        self.blocks = {step.index + 1: after.blocks}

        k, call = step.index - 1, call_text(step, self.machine)
        if self.showing.numbers and k >= 0:
            k = self.showing.numbers[k]
        number = k if self.showing.numbers else step.number
        return {
            "k": k,
            "index": step.index,
            "label": "mm_init" if step.request is INIT else f"{number}: {step.request}",
            "title": call if step.request is INIT else f"Request {number}, {call}",
            "tick": tick,
            "near": [address - self.origin for address in near],
            "stores": data,
            "orders": list(numbers),
            "made": len(made),
            "ending": self.ending(step, failure, crashed),
            "failure": failure and self.lines.stack(failure.stack),
        }

    def focus_data(self, steps: Iterable[Json]) -> Json:
        """A position is a request, and how many of the stores that are shown have been made."""
        focus, by_index = self.focus, {step["index"]: step for step in steps}

        def position(index: int, order: int | None) -> tuple[int, int]:
            orders = by_index[index]["orders"]
            stores = len(orders) + 1 if order is None else bisect.bisect_left(orders, order)
            return by_index[index]["k"], stores

        return {
            "at": position(focus.step, focus.order),
            "writer": focus.writer and position(focus.writer.step, focus.writer.order + 1),
            "what": visible(focus.what),
            "offset": focus.address - self.origin if focus.address else None,
            "verdict": focus.verdict,
            "marks": [
                {"offset": address - self.origin, "size": size, "label": label}
                for address, size, label in focus.highlights
            ],
        }

    def as_json(self) -> Json:
        steps, shown = [], {step.index for step in self.shown}
        for step in self.recording.steps[: self.shown[-1].index + 1]:
            if step.index in shown:
                steps.append(self.step_data(step))
            else:
                self.heap.advance(step)
            self.stored.update((s.address, s.size) for s in step.stores if s.kind == Kind.STORE)
        return {
            "label": visible(self.showing.label),
            "steps": steps,
            "count": self.showing.total + 1 if self.showing.total else self.recording.length,
            "focus": self.showing.focus and self.focus_data(steps),
            "history": self.history.as_json(),
        }


def stepper_part(
    showings: Iterable[Showing], lines: SourceLines, with_source: bool
) -> tuple[str, Json]:
    """The HTML that the reader sees, and the player's data for it."""
    key = legend("payload", "overhead", "free", "link", "wrong", tint=True)
    html = styles("stepper.css") + Template(part("stepper.html")).substitute(legend=key)
    data = [Stepping(showing, lines).as_json() for showing in showings if showing.recording.length]
    return html, {"showings": data, **lines.as_json(with_source)}
