"""Where a figure's labels go, so that each is beside its mark and none overlap. In pixels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product, tee
from typing import NamedTuple

from ..base.text import width as columns

Point = tuple[float, float]

LINE_HEIGHT = 16
MARK_RADIUS = 6

# The figures' font is DejaVu Sans at 13 pixels. Its other small letters and its digits take 8.
NARROW = {"ijlIJ.,:;'|/\\ ": 4, "frt-()": 5, "csz_FL": 7}
WIDE = {"mMW%@…": 13, "w=+<>&#": 11, "DGHNOQU": 10, "ABCKRVXZ": 9}
CHARACTER_WIDTHS = {char: width for group, width in {**NARROW, **WIDE}.items() for char in group}

# The gap between a mark's centre and its label. Beyond the first, a leader line joins the two.
GAPS = (MARK_RADIUS + 2, *range(20, 500, 10))

# Beside the mark reads best, so the directions are tried from level to upright.
ANGLES = sorted(
    (turn * math.tau / 24 for turn in range(24)), key=lambda a: round(abs(math.sin(a)), 6)
)


def text_width(text: str) -> int:
    return sum(
        CHARACTER_WIDTHS.get(char, 8 if char.isascii() else 11 * columns(char)) for char in text
    )


class Box(NamedTuple):
    x: float  # of its centre
    y: float
    half_width: float
    half_height: float

    def overlaps(self, other: Box) -> bool:
        return (
            abs(self.x - other.x) < self.half_width + other.half_width
            and abs(self.y - other.y) < self.half_height + other.half_height
        )

    def nearest_to(self, point: Point) -> Point:
        return (
            min(max(point[0], self.x - self.half_width), self.x + self.half_width),
            min(max(point[1], self.y - self.half_height), self.y + self.half_height),
        )


class Label(NamedTuple):
    box: Box
    leader: Point | None  # where the line from its mark ends, if it needs one


def dots_along(start: Point, end: Point) -> list[Box]:
    """A line, as something that a label can overlap."""
    (x, y), count = start, 1 + int(math.dist(start, end) / MARK_RADIUS)
    dx, dy = (end[0] - x) / count, (end[1] - y) / count
    return [Box(x + i * dx, y + i * dy, 1, 1) for i in range(1, count + 1)]


def labels_around(point: Point, text: str) -> Iterator[Label]:
    """The places for a label, nearest first."""
    half_width, half_height = text_width(text) / 2 + 2, LINE_HEIGHT / 2
    for gap, angle in product(GAPS, ANGLES):
        dx, dy = round(math.cos(angle), 6), round(math.sin(angle), 6)
        x = point[0] + gap * dx + (dx and math.copysign(half_width, dx))
        y = point[1] + gap * dy + (math.copysign(half_height, dy) if abs(dy) > 0.6 else 0)
        box = Box(x, y, half_width, half_height)
        yield Label(box, box.nearest_to(point) if gap > GAPS[0] else None)


def place_labels(
    size: Point, points: Sequence[Point], texts: Sequence[str], lines: Sequence[Box]
) -> list[Label] | None:
    """One for each point, or None if the area is too small. Crowded points choose first."""
    marks = [Box(x, y, MARK_RADIUS - 1, MARK_RADIUS - 1) for x, y in points]
    placed: dict[int, Label] = {}
    lines = list(lines)

    def is_free(box: Box) -> bool:
        is_inside = box.half_width < box.x < size[0] - box.half_width
        is_inside &= box.half_height < box.y < size[1] - box.half_height
        return is_inside and not any(map(box.overlaps, [*marks, *(b for b, _ in placed.values())]))

    def is_clear(label: Label, point: Point) -> bool:
        """Of lines, and of other marks that a reader could take for its own."""
        rivals = (math.dist(p, label.box.nearest_to(p)) for p in points if p != point)
        leader = dots_along(point, label.leader) if label.leader else []
        return (
            min(rivals, default=math.inf) > (1.5 if leader else 3) * MARK_RADIUS
            and not any(map(label.box.overlaps, lines))
            and not any(dot.overlaps(box) for dot in leader for box, _ in placed.values())
        )

    crowding = [sum(1 / (10 + math.dist(a, b)) for b in points) for a in points]
    for i in sorted(range(len(points)), key=lambda i: -crowding[i]):
        free, again = tee(each for each in labels_around(points[i], texts[i]) if is_free(each.box))
        clear = (each for each in free if is_clear(each, points[i]))
        label = next(clear, None) or next(again, None)
        if label is None:
            return None
        placed[i] = label
        lines += dots_along(points[i], label.leader) if label.leader else []
    return [placed[i] for i in range(len(points))]


class Axis(NamedTuple):
    low: float
    high: float
    pixels: float
    logarithmic: bool = False

    def pixel(self, value: float) -> float:
        if self.logarithmic:
            return self.pixels * math.log(value / self.low) / math.log(self.high / self.low)
        return self.pixels * (value - self.low) / (self.high - self.low)

    def value(self, pixel: float) -> float:
        if self.logarithmic:
            return self.low * math.pow(self.high / self.low, pixel / self.pixels)
        return self.low + (self.high - self.low) * pixel / self.pixels
