"""A drawing as a list of shapes, written as SVG, or as PNG by gnuplot.

Places are in pixels, rightwards and downwards, and colours have their names in style.css.
"""

from __future__ import annotations

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Union

from ..base.text import visible, width
from .gnuplot import literal, run_script
from .labels import Point, text_width
from .pages import escape, part

SANS, MONO = "DejaVu Sans", "DejaVu Sans Mono"
MONO_ADVANCE, BOLD_WIDER, MEASURED_SIZE = 0.61, 1.14, 13
MARGIN, LINE_GAP = 12, 6

# A PNG has this many pixels for each of the drawing's, so that it is sharp on a slide.
PNG_SCALE = 2

# The light theme comes first.
COLOURS = dict(reversed(re.findall(r"--([\w-]+): (#\w+)", part("style.css"))))


class Outline(NamedTuple):
    """A line through the points, or an area if it ends where it starts."""

    points: Sequence[Point]
    edge: str = ""
    weight: float = 1
    fill: str = ""
    dashed: bool = False

    def moved(self, dx: float, dy: float) -> Outline:
        return self._replace(points=[(x + dx, y + dy) for x, y in self.points])

    def svg(self, colours: dict[str, str]) -> str:
        style = f"fill:{colours.get(self.fill, 'none')};stroke:{colours.get(self.edge, 'none')}"
        style += f";stroke-width:{self.weight}" + (";stroke-dasharray:4 3" if self.dashed else "")
        tag = "polygon" if self.points[0] == self.points[-1] else "polyline"
        listed = " ".join(f"{x:.1f},{y:.1f}" for x, y in self.points)
        return f'<{tag} points="{listed}" style="{style}"/>'

    def gnuplot(self) -> str:
        """It has only closed shapes, so a line goes to its end and back. A dash is a line too."""
        points = self.points
        if self.dashed:
            dashes = (points[i : i + 2] for i in range(0, len(points) - 1, 2))
            return "\n".join(Outline(dash, self.edge, self.weight).gnuplot() for dash in dashes)
        closed = points if points[0] == points[-1] else [*points, *reversed(points)]
        corners = " to ".join(f"{x},{y}" for x, y in closed)
        fill = f"fillcolor rgb '{COLOURS[self.fill]}' fillstyle solid" if self.fill else "fs empty"
        edge = f"border rgb '{COLOURS[self.edge]}'" if self.edge else "noborder"
        return f"set object polygon from {corners} back {fill} {edge} linewidth {self.weight}"


class Text(NamedTuple):
    x: float
    y: float  # of its middle
    text: str
    size: float = 12
    anchor: str = "start"  # or middle, or end
    colour: str = "ink"
    mono: bool = False
    bold: bool = False

    @property
    def width(self) -> float:
        if self.mono:
            return MONO_ADVANCE * self.size * width(visible(self.text))
        plain = text_width(visible(self.text)) * self.size / MEASURED_SIZE
        return plain * BOLD_WIDER if self.bold else plain

    @property
    def points(self) -> list[Point]:
        left = self.x - {"start": 0, "middle": 0.5, "end": 1}[self.anchor] * self.width
        return [(left, self.y - self.size / 2), (left + self.width, self.y + self.size / 2)]

    def moved(self, dx: float, dy: float) -> Text:
        return self._replace(x=self.x + dx, y=self.y + dy)

    def svg(self, colours: dict[str, str]) -> str:
        family = f"'{MONO}', Menlo, monospace" if self.mono else f"'{SANS}', Verdana, sans-serif"
        return (
            f'<text x="{self.x:.1f}" y="{self.y + 0.36 * self.size:.1f}" font-family="{family}"'
            f' font-size="{self.size}" font-weight="{"bold" if self.bold else "normal"}"'
            f' text-anchor="{self.anchor}" style="fill:{colours[self.colour]}">'
            f"{escape(self.text)}</text>"
        )

    def gnuplot(self) -> str:
        side = {"start": "left", "middle": "center", "end": "right"}[self.anchor]
        font = f"{MONO if self.mono else SANS}{' Bold' if self.bold else ''},{self.size}"
        return (
            f"set label {literal(self.text)} at {self.x},{self.y} {side} front font '{font}'"
            f" textcolor rgb '{COLOURS[self.colour]}'"
        )


Shape = Union[Outline, Text]


def box(left: float, top: float, right: float, bottom: float) -> list[Point]:
    return [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]


class Drawing:
    """Lines of shapes, one below the other. Each gets as much room as it needs."""

    def __init__(self, title: str, lines: Sequence[Sequence[Shape]]) -> None:
        across = [x for line in lines for shape in line for x, _ in shape.points]
        left, bottom = round(min(across)), MARGIN
        shapes: list[Shape] = []
        for line in filter(None, lines):
            down = [round(y) for shape in line for _, y in shape.points]
            shapes += (shape.moved(MARGIN - left, bottom - min(down)) for shape in line)
            bottom += max(down) - min(down) + LINE_GAP
        self.width, self.height = round(max(across)) - left + 2 * MARGIN, bottom + LINE_GAP
        paper = Outline(box(0, 0, self.width, self.height), fill="paper")
        self.shapes = sorted([paper, *shapes], key=lambda shape: isinstance(shape, Text))
        self.title = title  # for those who cannot see it

    def svg(self, in_page: bool = False) -> str:
        """In a page it takes the theme's colours, and shrinks to fit."""
        colours = {name: f"var(--{name})" for name in COLOURS} if in_page else COLOURS
        size = f'viewBox="0 0 {self.width} {self.height}" width="{self.width}"'
        size += "" if in_page else f' height="{self.height}"'
        shapes = "\n".join(shape.svg(colours) for shape in self.shapes)
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" role="img" {size}>\n'
            f"<title>{escape(self.title)}</title>\n{shapes}\n</svg>\n"
        )

    def png(self) -> bytes:
        lines = [
            f"set terminal pngcairo size {PNG_SCALE * self.width},{PNG_SCALE * self.height}"
            f" noenhanced fontscale {0.75 * PNG_SCALE} linewidth {PNG_SCALE} butt",
            "set output 'drawing.png'; set margins 0,0,0,0; unset tics; unset border; unset key",
            *(shape.gnuplot() for shape in self.shapes),
            f"plot [0:{self.width}] [{self.height}:0] NaN",
        ]
        with tempfile.TemporaryDirectory(prefix="mlab-") as scratch:
            run_script(Path(scratch), "drawing", lines)
            return Path(scratch, "drawing.png").read_bytes()
