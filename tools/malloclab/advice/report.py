"""The advice as text and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..base.text import percent, table
from ..heap.symbols import Place
from ..running.driver import Json
from ..views.text import paragraph, source_line
from . import weights
from .milestones import RouteProgress
from .points import Space


class Sight(NamedTuple):
    """Where a piece of advice can be seen."""

    trace: Path
    op: int  # -1 for mm_init
    marks: Sequence[tuple[int, int, str]] = ()  # blocks: the payload's offset, the size, a label
    is_before: bool = False  # they are as described before the request; or else after it
    kept: Sequence[int] = ()  # the requests that were replayed, if not all


class Advice(NamedTuple):
    kind: str
    headline: str
    moment: str
    place: Place | None
    sight: Sight
    points: float = 0  # of the score
    utilization: float = 0  # its share of the heap, from 0 to 1
    work: float = 0  # its share of the work
    hint: str | None = None

    @property
    def name(self) -> str:
        name = self.kind.replace("_", " ")
        return f"{name}, time in {self.place.function}" if self.work and self.place else name

    def lines(self, number: int) -> list[str]:
        cost = f"{points_cell(self.points)} points of {'speed' if self.work else 'utilization'}"
        first, *rest = paragraph(f"{self.headline} ({cost})", "   ")
        return [
            f"{number}. {first.lstrip()}",
            *rest,
            *paragraph(self.moment, "   "),
            *(f"   {line}" for line in (source_line(self.place) if self.place else [])),
            *(paragraph(f"Hint: {self.hint}", "   ") if self.hint else []),
            "",
        ]

    def as_json(self) -> Json:
        heap = f"{self.utilization * 100:.1f} points of utilization"
        cost = f"{percent(self.work)} of the work" if self.work else heap
        return {
            "kind": self.kind,
            "why": f"{self.headline} It accounts for {cost}. {self.moment}",
            "hint": self.hint,
            **(self.place._asdict() if self.place else dict.fromkeys(Place._fields)),
            "utilization": round(self.utilization, 4),
            "work": round(self.work, 4),
            "points": round(self.points, 2),
            "trace": self.sight.trace.name,
            "request": self.sight.op if self.sight.op >= 0 else None,
        }


class TraceLoss(NamedTuple):
    name: str
    utilization: float
    utilization_points_lost: float
    speed_points_lost: float
    mostly: str  # the costliest kind on this trace

    @property
    def points(self) -> float:
        return self.utilization_points_lost + self.speed_points_lost


def points_cell(points: float) -> str:
    return f"{abs(points):.1f}"  # a difference of sums may be just below 0


class AdviceReport(NamedTuple):
    notes: Sequence[str] = ()
    space: Space | None = None  # None if nothing could be measured
    speed_lost: float | None = None
    advice: Sequence[Advice] = ()  # costliest first
    traces: Sequence[TraceLoss] = ()  # costliest first
    progress: RouteProgress | None = None
    is_complete: bool = False  # no measurement failed

    def summary(self) -> str:
        if not self.space:
            return ""
        speed = "" if self.speed_lost is None else f" and {points_cell(self.speed_lost)} on speed"
        lost = f"It loses {points_cell(self.space.lost)} points on utilization{speed}."
        fixed = f"No allocator can avoid {points_cell(self.space.unavoidable)} of them."
        return f"{lost} {fixed}" if self.space.unavoidable >= weights.POINTS_LEAST else lost

    def share_rows(self, space: Space) -> list[list[str]]:
        def row(name: str, heap: float, work: float, points: float | None = None) -> list[str]:
            cells = [percent(share) if round(share, 3) > 0 else "" for share in (heap, work)]
            return [name, *cells, "" if points is None else points_cell(points)]

        lost = space.lost + (self.speed_lost or 0)
        heap = sum(space.shares.values()) - sum(each.utilization for each in self.advice)
        work = 1 - sum(each.work for each in self.advice)
        points = lost - space.unavoidable - sum(each.points for each in self.advice)
        numbered = enumerate(self.advice, 1)
        return [
            ["", "of the heap", "of the work", "points lost"],
            *(row(f"{n}. {a.name}", a.utilization, a.work, a.points) for n, a in numbered),
            row("everything else", heap, work, points),
            row("alignment (cannot be avoided)", space.alignment, 0, space.unavoidable),
            row("payload: your utilization", space.utilization, 0),
            row("total", 1, 1, lost),
        ]

    def trace_rows(self) -> list[list[str]]:
        """None at all if there is nothing to choose between."""
        costly = [each for each in self.traces if each.points >= weights.POINTS_LEAST]
        listed = costly[: weights.TRACES_LISTED]
        rows = [["trace", "utilization", "points lost: heap", "speed", "mostly to"]]
        for name, utilization, heap, speed, mostly in listed:
            rows.append([name, percent(utilization), points_cell(heap), points_cell(speed), mostly])
        if others := self.traces[len(listed) :]:
            heap = sum(each.utilization_points_lost for each in others)
            speed = sum(each.speed_points_lost for each in others)
            rows.append([f"{len(others)} more", "", points_cell(heap), points_cell(speed), ""])
        return rows if listed and len(self.traces) > 1 else []

    def text(self, in_full: bool = False) -> str:
        costly = [each for each in self.advice if each.points >= weights.POINTS_LEAST]
        shown = self.advice if in_full else costly[: weights.ADVICE_SHOWN]
        lines = [*paragraph(self.summary()), ""] if self.space else []
        if in_full and self.space:
            lines += [table(self.share_rows(self.space)), ""]
        if in_full and (rows := self.trace_rows()):
            lines += ["The traces that lose the most points:", "", table(rows, left=(0, 4)), ""]
        for number, each in enumerate(shown, 1):
            lines += each.lines(number)
        for note in [self.progress.text, *self.notes] if self.progress else self.notes:
            lines += paragraph(note)
        if self.space and not in_full:
            lines.append("Add --all-advice to see where every point goes.")
        return "\n".join(lines).rstrip()

    def as_json(self) -> Json:
        """The members that it adds to explain's answer."""

        def rounded(fields: Json) -> Json:
            return {k: round(v, 4) if isinstance(v, float) else v for k, v in fields.items()}

        lost = self.space and rounded({"utilization": self.space.lost, "speed": self.speed_lost})
        return {
            "advice": [each.as_json() for each in self.advice],
            "points_lost": lost,
            "traces": [rounded(each._asdict()) for each in self.traces],
            "milestone": self.progress and self.progress._asdict(),
        }
