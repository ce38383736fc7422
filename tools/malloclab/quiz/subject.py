"""The allocator that a quiz is about, and what its questions have in common."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..csource.harness import Workshop
from ..heap.layout import Layout
from ..heap.probes import Trace
from ..heap.recording import Step
from ..heap.state import Heap, replay
from ..heap.tracer import Tracer, Watch
from ..heap.words import Words
from ..running import timeline
from ..running.driver import Json, run_driver
from ..traces.trace import Request, trace_text
from ..views.frames import Frame, Part
from ..views.pages import escape, html_table, paragraph
from ..views.svg import heap_drawing


class Question(NamedTuple):
    asking: Sequence[str]  # HTML
    answer: str  # in a line of plain text
    working: Sequence[str] = ()  # HTML, for the interviewer
    room: int = 3  # lines to write the answer in


class AllocatorFails(Exception):
    """The allocator fails, so it has no right answers."""


def require_valid(result: Json, requests: Trace) -> None:
    if result["error"]:
        kind = result["error"]["kind"].replace("_", " ")
        raise AllocatorFails(f"fails ({kind}) on `{'; '.join(map(str, requests))}`")


class QuizSubject(NamedTuple):
    mdriver: Path
    workshop: Workshop
    tracer: Tracer
    layout: Layout | None

    def written(self, requests: Trace, number: int = 0) -> Path:
        path = self.workshop.scratch / f"{number}.rep"
        path.write_text(trace_text(requests))
        return path

    def report(self, traces: Sequence[Trace]) -> Json:
        """The driver's. It has a valid result for each trace, in order."""
        paths = [self.written(trace, number) for number, trace in enumerate(traces)]
        report = run_driver(self.mdriver, ["-c", "--brief"], paths)
        if len(report["traces"]) < len(traces):
            raise AllocatorFails(f"breaks a rule of the course: {report['rule_breaches'][0]}")
        for result, requests in zip(report["traces"], traces):
            require_valid(result, requests)
        return report

    def replayed(self, requests: Trace) -> timeline.Replay:
        """By the driver. It lasts until the next call."""
        trace = self.written(requests)
        run = timeline.replay(self.mdriver, trace, ["--brief"], trace.parent)
        require_valid(run.result, requests)
        return run

    def traced(self, requests: Trace) -> list[tuple[Step, Heap]]:
        """The heap after each request, word by word. Empty unless the layout fits all of them."""
        recording = self.tracer.record(requests, Watch.STORES)
        moments = [(step, heap.copy()) for step, heap in replay(recording)][1:]
        fits = self.layout and all(self.layout.covers(heap) for _, heap in moments)
        return moments if fits and not recording.failed else []


def as_call(request: Request) -> str:
    if request.kind == "f":
        return f"free(p{request.id});"
    return f"p{request.id} = malloc({request.size});"


def calls(requests: Trace) -> str:
    """As HTML. A line breaks between calls, and never inside one."""
    spans = (f"<span>{escape(as_call(request))}</span>" for request in requests)
    return f'<p class="calls">{" ".join(spans)}</p>'


def words_by_offset(layout: Layout, heap: Heap) -> Words:
    """They name an address as the drawing's ruler does."""

    def place(address: int) -> str:
        is_offset = heap.machine.in_heap(address)
        return str(address - heap.start) if is_offset else heap.machine.name(address)

    return Words(layout, heap, place=place)


def heap_table(frame: Frame) -> str:
    """As HTML, for paper, where a drawing would have to shrink until it could not be read."""

    def said(word: Part) -> str:
        if word.kind == "payload":
            return f"{word.brief.split()[0]} at {word.offset}"
        where = word.variable or f"{word.name.removesuffix(' link')} at {word.offset}"
        if word.target is not None and word.text != word.brief:
            return f"{where}: {word.text} → {word.brief}"
        return f"{where}: {word.brief}"

    words = sorted(frame.words)
    rows = [
        ["offset", "bytes", "block", f"in it (a tag is {frame.tag_key})" if frame.tag_key else ""]
    ]
    for part in frame.blocks or words:
        inside = "; ".join(said(word) for word in words if part.holds(word.offset))
        rows.append([str(part.offset), str(part.size), part.kind, inside])
    outer = [w for w in words if w.kind in ("prologue", "epilogue", "head", "pointer")]
    others = "; ".join(said(word) for word in outer if word.brief != "end")
    parts = [html_table(rows, left=(2, 3)), paragraph(f"Also: {others}.") if others else ""]
    if "→" in "".join(parts):
        parts.append(paragraph("8 → 16 is a link that holds 8 and leads to the payload at 16."))
    return "".join(parts)


def heap_after_calls(requests: Trace, frame: Frame, remark: str = "") -> list[str]:
    """As HTML."""
    return [
        paragraph(f"After `mm_init`, these calls leave this heap. {remark}".strip()),
        calls(requests),
        f'<div class="screen-only">{heap_drawing(frame).svg(in_page=True)}</div>',
        f'<div class="print-only">{heap_table(frame)}</div>',
    ]
