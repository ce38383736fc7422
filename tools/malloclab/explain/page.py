"""The debugger page: the data that tools/pages/debugger.js steps through, and its HTML."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

from ..base.text import visible
from ..reports.pages import data_script, escape, page, part, scripts
from ..running.driver import Json
from ..running.sources import decoded
from .diagnosis import Diagnosis
from .heap import Heap
from .recording import INIT, Event, Kind, Step
from .symbols import Place, Stack
from .text import call_text
from .words import STORES_MAX, Cell, Moment, Picture, Row

# A longer trace is shown by its end, or by the requests that lead up to the wrong word.
STEPS_MAX = 120

Item = TypeVar("Item", bound=Hashable)


class Numbered(Generic[Item]):
    """The page holds each distinct item once, and names it by its number."""

    def __init__(self) -> None:
        self.items: dict[Item, int] = {}

    def __call__(self, item: Item) -> int:
        return self.items.setdefault(item, len(self.items))


def source_file(path: str) -> Json:
    try:
        lines = decoded(Path(path).read_bytes()).replace("\r\n", "\n").split("\n")
    except OSError as error:
        lines = [f"(the file cannot be read: {error.strerror})"]
    return {
        "name": visible(os.path.basename(path)),
        "lines": [visible(line.expandtabs(4)) for line in lines],
    }


class Subject:
    """The data for one allocator."""

    def __init__(self, diagnosis: Diagnosis) -> None:
        self.recording, self.layout = diagnosis.recording, diagnosis.layout
        self.scene, self.suspects = diagnosis.scene, diagnosis.suspects
        self.machine = self.recording.machine
        self.cells: Numbered[Cell] = Numbered()
        self.stacks: Numbered[Stack] = Numbered()
        self.files: Numbered[str] = Numbered()
        self.scene_data: Json = {}

        steps = self.recording.steps
        end = min(len(steps), self.scene.step + STEPS_MAX // 4) if self.scene else len(steps)
        self.shown = range(max(0, end - STEPS_MAX), end)

    def store_text(self, store: Event, before: Cell | None, after: Cell | None) -> str:
        name = self.machine.name(store.address)
        if store.kind == Kind.COPY or before is None or after is None:
            return f"{store.size} bytes are written at {name}"
        return f"{name} becomes {after.value} (before: {before.value})"

    def stores_of(self, step: Step, picture: Picture, heap: Heap, first: list[Cell]) -> list[Json]:
        """Takes `heap` through the step."""
        cells = list(first)
        stores: list[Json] = []
        for event in step.events:
            heap.apply(event)
            if Kind.STORE <= event.kind <= Kind.COPY and len(stores) < STORES_MAX:
                rows = picture.rows_of(event)
                before = cells[rows[0]] if rows else None
                changes = self.refresh(cells, picture, heap, rows)
                text = self.store_text(event, before, cells[rows[0]] if rows else None)
                stack = self.stacks(event.stack)
                stores.append({"text": text, "stack": stack, "rows": rows, "changes": changes})
                if self.scene and event == self.scene.writer:
                    self.scene_data["writer"] = [step.index - self.shown.start, len(stores)]
        return stores

    def refresh(
        self, cells: list[Cell], picture: Picture, heap: Heap, stored: list[int]
    ) -> list[tuple[int, int]]:
        """A word that is stored to takes its new role at once. So does heap that has just come."""
        changes = []
        for row, cell in enumerate(cells):
            if row in stored or (cell.role == "beyond" and heap.contains(picture.rows[row][0])):
                moment = picture.after if row in stored else picture.before
                cells[row] = picture.cell(row, moment, heap)._replace(block=cell.block)
                changes.append((row, self.cells(cells[row])))
        return changes

    def ending_of(self, step: Step) -> Json:
        failure = self.recording.failure if step is self.recording.steps[-1] else None
        if failure:
            ending = f"it fails here: {failure.kind.replace('_', ' ')}"
            return {"ending": ending, "failure": {"stack": self.stacks(failure.stack)}}
        returns = f"it returned {self.machine.name(step.result)}" if step.result else "it is done"
        left_out = len(step.stores) - STORES_MAX
        return {"ending": returns + (f", after {left_out} more stores" if left_out > 0 else "")}

    def extra_rows(self, step: Step) -> list[Row]:
        """The wrong word, and the variables that requests change."""
        rows = [
            Row(store.address, store.size)
            for other in self.recording.steps[self.shown.start : self.shown.stop]
            for store in other.stores
            if other.request is not INIT
            and store.kind == Kind.STORE
            and self.machine.static_at(store.address)
        ]
        if self.scene and self.scene.address and step.index == self.scene.step:
            width = self.layout.header.width if self.layout else self.machine.pointer_size
            rows.insert(0, Row(self.scene.address - self.scene.address % width, width))
        return list(dict.fromkeys(rows))

    def step_data(self, step: Step, heap: Heap) -> Json:
        """Takes `heap` through the step."""
        heap.begin(step)
        for event in step.events:
            if event.kind == Kind.SNAPSHOT:
                heap.apply(event)
        finished = heap.copy()
        finished.advance(step)
        before, after = Moment(heap, self.layout), Moment(finished, self.layout)
        picture = Picture(before, after, step, self.extra_rows(step))
        first = picture.cells(before)
        stores = self.stores_of(step, picture, heap, first)
        heap.finish(step)
        if self.scene and step.index == self.scene.step:
            self.scene_data.update(
                step=step.index - self.shown.start,
                row=picture.row_at(self.scene.address or 0),
                what=self.scene.what,
            )
        call = call_text(step, self.machine)
        return {
            "number": step.number,
            "label": "   mm_init" if step.request is INIT else f"{step.number:2} {step.request}",
            "title": call if step.request is INIT else f"Request {step.number}, {call}",
            "names": [self.machine.name(row.address) for row in picture.rows],
            "before": [self.cells(cell) for cell in first],
            "after": [self.cells(cell) for cell in picture.cells(after)],
            "stores": stores,
            **self.ending_of(step),
        }

    def place(self, place: Place) -> tuple[int, int, str]:
        return self.files(place.file), place.line, place.function

    def data(self, label: str) -> Json:
        heap = Heap(self.machine)
        for step in self.recording.steps[: self.shown.start]:
            heap.advance(step)
        steps = [self.step_data(self.recording.steps[index], heap) for index in self.shown]
        return {
            "label": visible(label),
            "steps": steps,
            "scene": self.scene_data or None,
            "cells": list(self.cells.items),
            "suspects": [self.place(suspect.place) for suspect in self.suspects],
            "stacks": [[self.place(place) for place in stack] for stack in self.stacks.items],
            "files": [source_file(path) for path in self.files.items],
        }


def debugger(diagnoses: Sequence[tuple[str, Diagnosis]]) -> str:
    """The debugger as a part of a page, for allocators with their labels."""
    data = [Subject(diagnosis).data(label) for label, diagnosis in diagnoses]
    style = f"<style>\n{part('debugger.css')}</style>\n"
    return style + part("debugger.html") + data_script("debugger-data", data)


def explanation_page(label: str, diagnosis: Diagnosis, text: str) -> str:
    """`text` is all that the terminal showed."""
    layout = diagnosis.layout.describe() if diagnosis.layout else "none that is known fits it"
    suspects = "".join(
        f"<li><button>{escape(os.path.basename(suspect.place.file))}:{suspect.place.line},"
        f" in {escape(suspect.place.function)}</button> {escape(suspect.why)}</li>\n"
        for suspect in diagnosis.suspects
    )
    report = "\n".join(map(escape, text.split("\n")))
    return page(
        f"{label}, word by word",
        f'<p class="findings"><b>Layout:</b> {escape(layout)}.</p>\n'
        + (f'<ol class="suspects" aria-label="Suspects">\n{suspects}</ol>\n' if suspects else "")
        + debugger([(label, diagnosis)])
        + f'<h2>The whole report</h2>\n<pre class="report">{report}</pre>\n'
        + scripts("debugger.js"),
    )
