"""The advice as text and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..base.text import percent, table
from ..running.driver import Json
from ..heap.symbols import Place
from ..views.terminal import paragraph, source_line
from . import weights
from .space import Space


class Mark(NamedTuple):
    """A block that a piece of advice speaks of."""

    offset: int  # of its payload
    size: int
    label: str


class Sight(NamedTuple):
    """Where a piece of advice can be seen."""

    trace: Path
    op: int  # -1 for mm_init
    marks: Sequence[Mark]
    is_before: bool  # the marked blocks are there before the request, and not only after it
    kept: Sequence[int] | None  # the requests that were replayed, if not all


@dataclass
class Advice:
    kind: str
    headline: str
    moment: str
    place: Place | None
    utilization: float  # the share of the heap, from 0 to 1
    work: float  # the share of the work
    points: float  # of the score
    sight: Sight
    more: str = ""  # on which trace it costs most, and what a mend can be expected to gain

    @property
    def name(self) -> str:
        name = self.kind.replace("_", " ")
        return f"{name}, time in {self.place.function}" if self.work and self.place else name

    @property
    def cost(self) -> str:
        if self.work:
            return f"It accounts for {percent(self.work)} of the work."
        return f"It accounts for {self.utilization * 100:.1f} points of utilization."

    def as_json(self) -> Json:
        file, line, function = self.place or (None, None, None)
        return {
            "kind": self.kind,
            "why": f"{self.headline} {self.cost} {self.moment} {self.more}".rstrip(),
            "file": file,
            "line": line,
            "function": function,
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
    return f"{abs(points):.1f}"  # a difference of sums may be a hair below 0


@dataclass
class Report:
    advice: list[Advice] = field(default_factory=list)  # costliest first
    space: Space | None = None
    notes: list[str] = field(default_factory=list)
    speed_lost: float | None = None
    traces: list[TraceLoss] = field(default_factory=list)  # costliest first

    @property
    def utilization_lost(self) -> float:
        return sum(self.space.points.values()) + self.space.alignment_points if self.space else 0

    def summary(self) -> str:
        speed = "" if self.speed_lost is None else f" and {points_cell(self.speed_lost)} on speed"
        fixed = points_cell(self.space.alignment_points if self.space else 0)
        space = f"{points_cell(self.utilization_lost)} points on utilization ({fixed} unavoidably)"
        return f"It loses {space}{speed}."

    def share_rows(self, space: Space) -> list[list[str]]:
        def row(name: str, heap: float, work: float, points: float | None = None) -> list[str]:
            cells = [percent(share) if round(share, 3) > 0 else "" for share in (heap, work)]
            return [name, *cells, "" if points is None else points_cell(points)]

        lost = self.utilization_lost + (self.speed_lost or 0)
        heap = sum(space.shares.values()) - sum(each.utilization for each in self.advice)
        work = 1 - sum(each.work for each in self.advice)
        points = lost - space.alignment_points - sum(each.points for each in self.advice)
        return [
            ["", "of the heap", "of the work", "points lost"],
            *(
                row(f"{number}. {each.name}", each.utilization, each.work, each.points)
                for number, each in enumerate(self.advice, 1)
            ),
            row("all else", heap, work, points),
            row("alignment, which none can avoid", space.alignment, 0, space.alignment_points),
            row("payload: your utilization", space.utilization, 0),
            row("in all", 1, 1, lost),
        ]

    def trace_rows(self) -> list[list[str]]:
        """None at all if there is nothing to choose between."""

        def losses(traces: Sequence[TraceLoss]) -> list[str]:
            return [
                points_cell(sum(each.utilization_points_lost for each in traces)),
                points_cell(sum(each.speed_points_lost for each in traces)),
            ]

        costly = [each for each in self.traces if each.points >= weights.POINTS_LEAST]
        listed = costly[: weights.TRACES_LISTED]
        others = self.traces[len(listed) :]
        rows = [[t.name, percent(t.utilization), *losses([t]), t.mostly] for t in listed]
        rows += [[f"{len(others)} more", "", *losses(others), ""]] * bool(others)
        heading = ["trace", "utilization", "points lost: heap", "speed", "mostly to"]
        return [heading, *rows] if listed and len(self.traces) > 1 else []

    def text(self) -> str:
        lines = []
        if self.space:
            lines += [f"{self.summary()} Costliest first:", ""]
            lines += [table(self.share_rows(self.space)), ""]
        if rows := self.trace_rows():
            lines += ["The traces that lose the most points:", "", table(rows, left=(0, 4)), ""]
        for number, each in enumerate(self.advice, 1):
            lines += [f"{number}. {each.headline}", *paragraph(f"{each.moment} {each.more}", "   ")]
            lines += [f"   {line}" for line in (source_line(each.place) if each.place else [])]
            lines.append("")
        for note in self.notes:
            lines += paragraph(note)
        return "\n".join(lines).rstrip()

    def as_json(self) -> Json:
        """The members that it adds to explain's answer."""

        def rounded(fields: Json) -> Json:
            return {k: round(v, 4) if isinstance(v, float) else v for k, v in fields.items()}

        lost = {"utilization": self.utilization_lost, "speed": self.speed_lost}
        return {
            "advice": [each.as_json() for each in self.advice],
            "points_lost": rounded(lost) if self.space else None,
            "traces": [rounded(each._asdict()) for each in self.traces],
        }
