"""The advice as text and as JSON."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...base.text import percent, table
from ...running.driver import Json
from ..symbols import Place
from ..wording import paragraph, source_line
from .space import Space


@dataclass
class Advice:
    kind: str
    headline: str
    moment: str
    place: Place | None
    utilization: float  # the share of the heap, from 0 to 1
    work: float  # the share of the work
    points: float  # of the score

    @property
    def cost(self) -> str:
        if self.work:
            return f"It accounts for {percent(self.work)} of the work."
        return f"It accounts for {self.utilization * 100:.1f} points of utilization."

    def as_json(self) -> Json:
        file, line, function = self.place or (None, None, None)
        return {
            "kind": self.kind,
            "why": f"{self.headline} {self.cost} {self.moment}",
            "file": file,
            "line": line,
            "function": function,
            "utilization": round(self.utilization, 4),
            "work": round(self.work, 4),
            "points": round(self.points, 2),
        }


@dataclass
class Report:
    advice: list[Advice] = field(default_factory=list)  # costliest first
    space: Space | None = None
    notes: list[str] = field(default_factory=list)

    def shares(self, space: Space) -> str:
        def row(name: str, heap: float, work: float, points: float | None = None) -> list[str]:
            cells = [percent(share) if share >= 0.0005 else "" for share in (heap, work)]
            return [name, *cells, "" if points is None else f"{points:.1f}"]

        rows = [["", "of the heap", "of the work", "points of the score"]]
        for number, each in enumerate(self.advice, 1):
            name = each.kind.replace("_", " ")
            if each.work and each.place:
                name += f", time in {each.place.function}"
            rows.append(row(f"{number}. {name}", each.utilization, each.work, each.points))
        heap = sum(space.shares.values()) - sum(each.utilization for each in self.advice)
        rows.append(row("all else", heap, 1 - sum(each.work for each in self.advice)))
        rows.append(row("alignment, which none can avoid", space.alignment, 0))
        rows.append(row("payload: your utilization", space.utilization, 0))
        return table(rows)

    def text(self) -> str:
        lines = []
        if self.space:
            lines += ["Where the heap and the time go, costliest first:", ""]
            lines += [self.shares(self.space), ""]
        for number, each in enumerate(self.advice, 1):
            lines += [f"{number}. {each.headline}", *paragraph(each.moment, "   ")]
            lines += [f"   {line}" for line in (source_line(each.place) if each.place else [])]
            lines.append("")
        for note in self.notes:
            lines += paragraph(note)
        return "\n".join(lines).rstrip()
