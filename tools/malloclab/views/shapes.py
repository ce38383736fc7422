"""A drawing as a list of shapes, written as SVG, or as PNG by gnuplot.

Places are in pixels from the top left corner, and colours have their names in style.css.
"""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Union

from ..base.text import visible, width
from .gnuplot import literal, run_script
from .labels import Point, text_width
from .pages import escape, part

SANS, MONO = "DejaVu Sans", "DejaVu Sans Mono"
MONO_ADVANCE, BOLD_WIDER, MEASURED_SIZE = 0.61, 1.14, 13

# A PNG has this many pixels for each of the drawing's, so that it is sharp on a slide.
PNG_SCALE = 2
CURVE_SEGMENTS = 32


class Area(NamedTuple):
    corners: Sequence[Point]
    fill: str = ""
    edge: str = ""
    weight: float = 1


class Stroke(NamedTuple):
    points: Sequence[Point]  # two for a line, or four for a Bézier curve
    colour: str = "ink"
    weight: float = 1
    dashed: bool = False

    def at(self, t: float) -> Point:
        points = self.points
        while len(points) > 1:
            pairs = zip(points, points[1:])
            points = [(x + t * (x2 - x), y + t * (y2 - y)) for (x, y), (x2, y2) in pairs]
        return points[0]


class Text(NamedTuple):
    x: float
    y: float  # of its middle
    text: str
    size: float = 12
    anchor: str = "middle"  # or start, or end
    colour: str = "ink"
    mono: bool = False
    bold: bool = False

    @property
    def width(self) -> float:
        if self.mono:
            return MONO_ADVANCE * self.size * width(visible(self.text))
        plain = text_width(visible(self.text)) * self.size / MEASURED_SIZE
        return plain * BOLD_WIDER if self.bold else plain


Shape = Union[Area, Stroke, Text]


def box(left: float, top: float, right: float, bottom: float) -> list[Point]:
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


@lru_cache(maxsize=None)
def light_colour(name: str) -> str:
    return str(re.findall(rf"--{name}: (#\w+)", part("style.css"))[0])


def svg_shape(shape: Shape, colour: Callable[[str], str]) -> str:
    def listed(points: Sequence[Point]) -> str:
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)

    if isinstance(shape, Text):
        family = f"'{MONO}', Menlo, monospace" if shape.mono else f"'{SANS}', Verdana, sans-serif"
        return (
            f'<text x="{shape.x:.1f}" y="{shape.y + 0.36 * shape.size:.1f}" font-family="{family}"'
            f' font-size="{shape.size}" font-weight="{"bold" if shape.bold else "normal"}"'
            f' text-anchor="{shape.anchor}" style="fill:{colour(shape.colour)}">'
            f"{escape(shape.text)}</text>"
        )
    if isinstance(shape, Area):
        fill, edge = (colour(name) if name else "none" for name in (shape.fill, shape.edge))
        style = f"fill:{fill};stroke:{edge};stroke-width:{shape.weight}"
        return f'<polygon points="{listed(shape.corners)}" style="{style}"/>'
    start, *rest = shape.points
    style = f"fill:none;stroke:{colour(shape.colour)};stroke-width:{shape.weight}"
    style += ";stroke-dasharray:4 3" if shape.dashed else ""
    path = f"M{listed([start])}{'C' if len(rest) > 1 else 'L'}{listed(rest)}"
    return f'<path d="{path}" style="{style}"/>'


@dataclass
class Drawing:
    """Areas are drawn first, then strokes, then texts."""

    title: str  # for those who cannot see it
    width: float
    height: float
    shapes: list[Shape]

    def in_order(self) -> list[Shape]:
        paper = Area(box(0, 0, self.width, self.height), "paper")
        return sorted([paper, *self.shapes], key=lambda s: (Area, Stroke, Text).index(type(s)))

    def svg(self, in_page: bool = False) -> str:
        """In a page it takes the theme's colours, and shrinks to fit."""

        def colour(name: str) -> str:
            return f"var(--{name})" if in_page else light_colour(name)

        across, down = round(self.width), round(self.height)
        size = f'width="{across}"' + ("" if in_page else f' height="{down}"')
        shapes = "\n".join(svg_shape(shape, colour) for shape in self.in_order())
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" role="img" viewBox="0 0 {across} {down}"'
            f" {size}>\n<title>{escape(self.title)}</title>\n{shapes}\n</svg>\n"
        )

    def gnuplot_lines(self) -> Iterator[str]:
        across, down = round(self.width), round(self.height)
        yield "set encoding utf8"
        yield (
            f"set terminal pngcairo size {PNG_SCALE * across},{PNG_SCALE * down} noenhanced"
            f" fontscale {0.75 * PNG_SCALE} linewidth {PNG_SCALE} butt"
        )
        yield "set output 'drawing.png'; set margins 0,0,0,0; unset tics; unset border; unset key"
        yield f"set xrange [0:{across}]; set yrange [{down}:0]"
        plots = ["NaN"]
        for shape in self.in_order():
            if isinstance(shape, Text):
                yield gnuplot_label(shape)
            elif isinstance(shape, Area):
                yield gnuplot_polygon(shape)
            else:
                points = (shape.at(i / CURVE_SEGMENTS) for i in range(CURVE_SEGMENTS + 1))
                yield "\n".join([f"$s{len(plots)} << END", *(f"{x} {y}" for x, y in points), "END"])
                plots.append(
                    f"$s{len(plots)} with lines linecolor rgb '{light_colour(shape.colour)}'"
                    f" linewidth {shape.weight} dashtype {'(8,6)' if shape.dashed else 'solid'}"
                )
        yield f"plot {', '.join(plots)}"

    def png(self) -> bytes:
        with tempfile.TemporaryDirectory(prefix="mlab-") as scratch:
            run_script(Path(scratch), "drawing", "\n".join(self.gnuplot_lines()))
            return Path(scratch, "drawing.png").read_bytes()


def gnuplot_label(text: Text) -> str:
    side = {"start": "left", "middle": "center", "end": "right"}[text.anchor]
    font = f"{MONO if text.mono else SANS}{' Bold' if text.bold else ''},{text.size}"
    return (
        f"set label {literal(text.text)} at {text.x},{text.y} {side} front font '{font}'"
        f" textcolor rgb '{light_colour(text.colour)}'"
    )


def gnuplot_polygon(area: Area) -> str:
    corners = " to ".join(f"{x},{y}" for x, y in [*area.corners, area.corners[0]])
    fill = f"fillcolor rgb '{light_colour(area.fill)}' fillstyle solid" if area.fill else "fs empty"
    edge = f"border rgb '{light_colour(area.edge)}'" if area.edge else "noborder"
    return f"set object polygon from {corners} back {fill} {edge} linewidth {area.weight}"
