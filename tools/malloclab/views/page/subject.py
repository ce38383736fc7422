"""One recording as the data that tools/pages/debugger.js steps through."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from ...base.text import visible
from ...running.driver import Json
from ...heap.rules import violations
from ...heap.state import Heap
from ...heap.layout import Layout
from ...heap.recording import INIT, Event, Kind, Recording, Step
from ...diagnose.scene import Scene
from ...heap.symbols import Place, Stack
from ...diagnose.text import call_text
from . import limits
from .moments import Moment, window_around
from .roles import stores_with_roles
from .stores import Progress, crashed_store
from .words import Cell, Reader, Row, Words, choose_rows, stored_words

Item = TypeVar("Item", bound=Hashable)


class Numbered(Generic[Item]):
    """The page holds each distinct item once, and names it by its number."""

    def __init__(self) -> None:
        self.items: dict[Item, int] = {}

    def __call__(self, item: Item) -> int:
        return self.items.setdefault(item, len(self.items))


class Marked(NamedTuple):
    address: int  # of a block's first byte
    size: int
    label: str


@dataclass
class Showing:
    """What there is to show, and what matters in it."""

    label: str
    recording: Recording
    layout: Layout | None
    scene: Scene | None = None
    is_sure: bool = True  # of the layout, and so of the scene
    first: int = 0  # the first step whose stores were recorded
    total: int = 0  # the trace's requests, if the recording has only some
    numbers: Sequence[int] | None = None  # of the requests in their trace, if it was thinned
    marked_step: int | None = None
    marks: Sequence[Marked] = field(default_factory=list)


class Tables:
    """What the subjects of one page share."""

    def __init__(self) -> None:
        self.rows: Numbered[tuple[str, int, int]] = Numbered()
        self.cells: Numbered[Cell] = Numbered()
        self.stacks: Numbered[Stack] = Numbered()
        self.files: Numbered[str] = Numbered()

    def place(self, place: Place) -> tuple[int, int, str]:
        return self.files(place.file), place.line, visible(place.function)


def steps_to_show(showing: Showing, rows_allowed: float) -> list[int]:
    """As many as the rows allow, nearest to the scene, its writer, the failure or the start."""
    steps, scene = showing.recording.steps[showing.first :], showing.scene
    centres = {showing.first if showing.marked_step is None else showing.marked_step}
    if scene:
        centres = {scene.step, steps[-1].index, scene.writer.step if scene.writer else scene.step}
    live: set[int] = set()
    costs = {}
    for step in showing.recording.steps:
        live = set() if step.request is INIT else live
        (live.add if step.result else live.discard)(step.request.id)
        blocks = len(live) + min(len(live), step.index - len(live)) + 1  # a free leaves a hole
        shown = blocks if blocks <= limits.BLOCKS_IN_WHOLE_HEAP else limits.BLOCKS_IN_WINDOW
        costs[step.index] = (
            shown * limits.ROWS_FOR_A_BLOCK + blocks / limits.BLOCKS_WALKED_FOR_A_ROW
        )

    chosen: list[int] = []
    for step in sorted(steps, key=lambda step: min(abs(step.index - at) for at in centres)):
        rows_allowed -= costs[step.index] + min(len(step.stores), limits.STORES_MAX)
        if step.index not in centres and (rows_allowed < 0 or len(chosen) > limits.REQUESTS_MAX):
            break
        chosen.append(step.index)
    return sorted(chosen)


class Subject:
    def __init__(self, showing: Showing, tables: Tables, rows_allowed: float) -> None:
        self.showing, self.tables = showing, tables
        self.recording, self.layout, self.scene = showing.recording, showing.layout, showing.scene
        self.machine = self.recording.machine
        followed = [self.scene.address] if self.scene and self.scene.rule == "followed" else []
        self.reader = Reader(self.machine, self.layout, followed)
        self.shown = steps_to_show(showing, rows_allowed)
        self.variables = self.changing_variables()
        self.scene_data: Json = {}
        self.steps: list[Json] = []
        self.frames = 0
        self.stored: dict[int, int] = {}  # the sizes of the heap's words, the latest stored last
        self.ranges: list[list[object]] = []  # each with the frames from and until which it stands
        self.standing: dict[tuple[str, float, float, float], list[object]] = {}

    def offset(self, address: int) -> int:
        return address - self.machine.heap_start

    def changing_variables(self) -> list[Row]:
        steps = [self.recording.steps[index] for index in self.shown]
        stores = (store for step in steps if step.request is not INIT for store in step.stores)
        words = {(s.address, s.size) for s in stores if s.kind == Kind.STORE}
        return [Row(*word) for word in sorted(words) if self.machine.static_at(word[0])]

    def add_frame(self, moment: Moment) -> None:
        now = set(moment.ranges(self.machine.heap_start))
        for gone in self.standing.keys() - now:
            self.standing.pop(gone)[-1] = self.frames
        for new in sorted(now - self.standing.keys()):
            self.standing[new] = [*new, self.frames, None]
            self.ranges.append(self.standing[new])
        self.frames += 1

    def scene_rows(self, step: Step) -> list[Row]:
        """The wrong word has a row from its last store on, so that it can be watched."""
        scene = self.scene
        if not scene or not scene.address:
            return []
        if not (scene.writer.step if scene.writer else scene.step) <= step.index <= scene.step:
            return []
        if scene.writer and scene.writer.kind == Kind.STORE:
            return [Row(scene.writer.address, scene.writer.size)]
        width = self.layout.header.width if self.layout else self.machine.pointer_size
        return [Row(scene.address - scene.address % width, width)]

    def loose_words(self, moment: Moment, heap: Heap) -> list[Row]:
        """What the allocator keeps outside the known blocks: with no layout, all of its tags."""
        loose = (
            Row(address, size)
            for address, size in reversed(self.stored.items())
            if not moment.block_at(address) and heap.stored(address) and heap.read(address, size)
        )
        return list(islice(loose, limits.LOOSE_WORDS_MAX))

    def note_stores(self, step: Step) -> None:
        for store in step.stores:
            if store.kind == Kind.STORE and self.machine.in_heap(store.address):
                self.stored.pop(store.address, None)
                self.stored[store.address] = store.size

    def focus(self, step: Step, stores: Sequence[Event]) -> Iterable[int]:
        addresses = [step.argument, step.result, *(store.address for store in stores)]
        addresses += [row.address for row in self.scene_rows(step)]
        addresses += self.scene.others if self.scene and step.index == self.scene.step else ()
        if self.showing.marked_step is not None:
            labelled = [mark for mark in self.showing.marks if mark.label]
            addresses += [at for m in labelled for at in (m.address, m.address + m.size - 1)]
        return filter(self.machine.in_heap, addresses)

    def stores_data(self, step: Step, stores: Sequence[Event], progress: Progress) -> list[Json]:
        """Takes the heap through the step's events."""
        heap, orders = progress.heap, {store.order for store in stores}
        data: list[Json] = []
        count = 0
        for event in step.events:
            heap.apply(event)
            count += Kind.STORE <= event.kind <= Kind.COPY
            if event.order not in orders:
                continue
            rows = progress.rows_of(event)
            was = progress.cells[rows[0]] if rows else None
            changes = progress.store(event)
            name = self.machine.name(event.address)
            text = f"{event.size} bytes are written at {name}"
            if was and event.kind == Kind.STORE:
                text = f"{name} becomes {progress.cells[rows[0]].value} (before: {was.value})"
            data.append(
                {
                    "text": f"store {count} of {len(step.stores)}, {text}",
                    "stack": self.tables.stacks(event.stack),
                    "rows": rows,
                    "changes": [(row, self.tables.cells(cell)) for row, cell in changes.items()],
                }
            )
            if self.scene and event == self.scene.writer:
                self.scene_data["writer"] = [len(self.steps), len(data)]
        return data

    def ending_of(self, step: Step, crashed: Event | None, left_out: int) -> Json:
        more = f", after {left_out} stores that are left out" * (left_out > 0)
        failure = self.recording.failure if step is self.recording.steps[-1] else None
        if failure is None:
            ending = (
                f"it returned {self.machine.name(step.result)}" if step.result else "it is done"
            )
            return {"ending": ending + more}
        ending = f"it fails here: {failure.kind.replace('_', ' ')}{more}"
        if crashed:
            ending += f". It tried to store to {self.machine.name(crashed.address)}, and could not."
        return {"ending": ending, "failure": self.tables.stacks(failure.stack)}

    def number_of(self, step: Step) -> int | None:
        numbers = self.showing.numbers
        return numbers[step.number] if numbers and step.number is not None else step.number

    def add_step(self, step: Step, before: Moment, heap: Heap, ahead: Heap) -> Moment:
        """Takes both heaps through the step. `ahead` goes first, to see what the words become."""
        roles = stores_with_roles(self.layout, ahead, before.blocks, step, limits.STORES_MAX)
        failure = self.recording.failure if step is self.recording.steps[-1] else None
        crashed = crashed_store(step, failure, ahead)
        ahead.finish(step)
        after = Moment(ahead, self.layout)

        made = [store for store in step.stores if store is not crashed]
        writer = self.scene.writer if self.scene else None
        stores = [s for i, s in enumerate(made) if i < limits.STORES_MAX or s == writer]
        window = window_around(self.focus(step, stores), before, after)
        old, new = Words(before, window, heap, self.layout), Words(
            after, window, ahead, self.layout
        )
        words = [*stored_words(stores, new), *new.landmarks(), *old.landmarks()]
        words += [*self.scene_rows(step), *self.variables, *self.loose_words(before, heap)]
        rows = choose_rows(words, (old, new), window, self.machine)

        progress = Progress(self.reader, step, rows, (old, new), roles, heap)
        first = [self.tables.cells(cell) for cell in progress.cells]
        stores_data = self.stores_data(step, stores, progress)
        heap.finish(step)
        last = [self.tables.cells(cell) for cell in self.reader.cells(rows, new, heap)]
        self.add_frame(after)
        self.note_scene(step, heap)

        number, call = self.number_of(step), call_text(step, self.machine)
        names = [
            (self.machine.name(row.address), self.offset(row.address), row.size) for row in rows
        ]
        self.steps.append(
            {
                "index": step.index,
                "number": number,
                "label": "mm_init" if number is None else f"{number}: {step.request}",
                "title": call if number is None else f"Request {number}, {call}",
                "rows": [self.tables.rows(name) for name in names],
                "before": first,
                "after": [(row, cell) for row, cell in enumerate(last) if cell != first[row]],
                "stores": stores_data,
                "has_gaps": bool(window.gaps),
                "frame": self.frames - 1,
                **self.ending_of(step, crashed, len(made) - len(stores)),
            }
        )
        return after

    def note_scene(self, step: Step, heap: Heap) -> None:
        scene = self.scene
        if scene and step.index == scene.step:
            address = self.offset(scene.address) if scene.address else None
            self.scene_data.update(step=len(self.steps), address=address, what=visible(scene.what))
            self.scene_data.update(is_word=bool(scene.word), is_sure=self.showing.is_sure)
        if scene and scene.writer and step.index == scene.writer.step:
            self.scene_data["later"] = self.when_it_goes_wrong(scene, scene.writer, heap)

    def when_it_goes_wrong(self, scene: Scene, writer: Event, heap: Heap) -> str:
        """Of the wrong word, if not at its last store. `heap` is as that request left it."""
        step = self.recording.steps[scene.step]
        if writer.step == scene.step:
            waits = any(s.order > writer.order and s.address in scene.others for s in step.stores)
            return "It disagrees with a word that this request stores later." * waits
        when = "when mm_init runs again" if step.number is None else f"in request {step.number}"
        if self.layout and any(v.address == scene.address for v in violations(self.layout, heap)):
            return f"It is found to be wrong {when}."
        return f"It was right when written; it goes stale {when}."

    def go_through_steps(self) -> None:
        heap = ahead = Heap(self.machine)
        moment, shown = None, set(self.shown)
        for step in self.recording.steps[: self.shown[-1] + 1]:
            self.note_stores(step)
            if step.index not in shown:
                heap.advance(step)
                moment = None
                continue
            heap.begin(step)
            snapshots = [event for event in step.events if event.kind == Kind.SNAPSHOT]
            for event in snapshots:
                heap.apply(event)
            if snapshots and step.request is not INIT:
                self.reader.written_below = max(end for _, end in [(0, 0), *heap.regions()])
            if moment is None or step.request is INIT:
                moment, ahead = Moment(heap, self.layout), heap.copy()
                self.add_frame(moment)
            moment = self.add_step(step, moment, heap, ahead)

    def data(self) -> Json:
        self.go_through_steps()
        showing = self.showing
        marked = showing.marked_step
        return {
            "label": visible(showing.label),
            "steps": self.steps,
            "count": showing.total + 1 if showing.total else len(self.recording.steps),
            "scene": self.scene_data or None,
            "ranges": self.ranges,
            "has_blocks": self.layout is not None,
            "marked_step": None if marked is None else self.shown.index(marked),
            "marks": [(self.offset(at), size, label) for at, size, label in showing.marks],
        }
