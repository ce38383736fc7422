"""Where a figure's labels go, so that each is beside its mark and none overlap. In pixels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..base.text import width as columns

Point = tuple[float, float]
Line = tuple[Point, Point]

LINE_HEIGHT = 16
MARK_RADIUS = 6

# The figures' font is DejaVu Sans at 13 pixels. Its other small letters and its digits take 8.
NARROW = {"ijlIJ.,:;'|/\\ ": 4, "frt-()": 5, "csz_FL": 7}
WIDE = {"mMW%@…": 13, "w=+<>&#": 11, "DGHNOQU": 10, "ABCKRVXZ": 9}
CHARACTER_WIDTHS = {char: width for group, width in {**NARROW, **WIDE}.items() for char in group}

# The gap between a mark's centre and its label. Beyond the first, a leader line joins the two.
GAPS = (MARK_RADIUS + 2, *range(18, 130, 8), *range(130, 500, LINE_HEIGHT))
DIRECTIONS = 24

# A label straight above or below its mark may also move sideways, by so much of half its width.
SLIDES = (0.3, -0.3, 0.6, -0.6, 0.9, -0.9)

# What each blemish is worth, in pixels of leader line.
COST_OF_COVERING, COST_OF_CROSSING = 400, 60

# Placing each label again, once the others are known, undoes most of the first pass's bad luck.
PASSES = 3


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

    def distance_to(self, point: Point) -> float:
        return math.dist(point, self.nearest_to(point))

    def is_cut_by(self, line: Line) -> bool:
        """The line's bounding box overlaps this one, and there are corners on both its sides."""
        (x1, y1), (x2, y2) = line
        if not self.overlaps(Box((x1 + x2) / 2, (y1 + y2) / 2, abs(x2 - x1) / 2, abs(y2 - y1) / 2)):
            return False
        reach = abs(y2 - y1) * self.half_width + abs(x2 - x1) * self.half_height
        return abs(side_of(line, (self.x, self.y))) < reach


class Label(NamedTuple):
    box: Box
    leader: Line | None


def side_of(line: Line, point: Point) -> float:
    (x1, y1), (x2, y2) = line
    return (x2 - x1) * (point[1] - y1) - (y2 - y1) * (point[0] - x1)


def cross(a: Line, b: Line) -> bool:
    return side_of(a, b[0]) * side_of(a, b[1]) < 0 and side_of(b, a[0]) * side_of(b, a[1]) < 0


def boxes_around(point: Point, text: str) -> Iterator[tuple[float, Box]]:
    """The places for a label, nearest first, each with its cost. Beside the mark reads best."""
    half_width, half_height = text_width(text) / 2 + 2, LINE_HEIGHT / 2
    for gap in GAPS:
        for turn in range(0, DIRECTIONS, DIRECTIONS // 8 if gap == GAPS[0] else 1):
            angle = turn * math.tau / DIRECTIONS
            dx, dy = round(math.cos(angle), 9), round(math.sin(angle), 9)
            x = point[0] + gap * dx + (dx and math.copysign(half_width, dx))
            y = point[1] + gap * dy + (half_height * dy / abs(dy) if abs(dy) > 0.6 else 0)
            yield gap + 3 * abs(dx * dy) + abs(dy), Box(x, y, half_width, half_height)
            for slide in SLIDES if dx == 0 else ():
                yield gap + 3, Box(x + slide * half_width, y, half_width, half_height)


class Scatter:
    """A plot's area, with marks at `points`, and `lines` that labels should keep off."""

    def __init__(self, size: Point, points: Sequence[Point], lines: Sequence[Line]) -> None:
        self.size, self.points, self.lines = size, points, lines
        self.marks = [Box(x, y, MARK_RADIUS - 1, MARK_RADIUS - 1) for x, y in points]

    def is_free(self, box: Box, others: Sequence[Label]) -> bool:
        return (
            box.half_width < box.x < self.size[0] - box.half_width
            and box.half_height < box.y < self.size[1] - box.half_height
            and not any(box.overlaps(mark) for mark in self.marks)
            and not any(box.overlaps(other.box) for other in others)
        )

    def blemishes(self, label: Label, point: Point, others: Sequence[Label]) -> float:
        box, leader = label
        leaders = [other.leader for other in others if other.leader]
        cost = COST_OF_COVERING * sum(box.is_cut_by(line) for line in [*self.lines, *leaders])
        # A reader would take the label for that of any mark that is about as near to it.
        reach = 2 * MARK_RADIUS if leader else 3 * MARK_RADIUS
        rivals = [
            other for other in self.points if other != point and box.distance_to(other) < reach
        ]
        cost += len(rivals) * (COST_OF_CROSSING // 3 if leader else COST_OF_COVERING)
        if leader:
            cost += COST_OF_COVERING * sum(other.box.is_cut_by(leader) for other in others)
            cost += COST_OF_CROSSING * sum(cross(leader, line) for line in leaders)
            cost += COST_OF_CROSSING // 3 * sum(cross(leader, line) for line in self.lines)
            apart = (m for m in self.marks if math.dist((m.x, m.y), point) > MARK_RADIUS)
            cost += COST_OF_CROSSING * sum(mark.is_cut_by(leader) for mark in apart)
        return cost

    def best_label(self, point: Point, text: str, others: Sequence[Label]) -> Label | None:
        best, least = None, math.inf
        for cost, box in boxes_around(point, text):
            if cost > least + 3:
                break
            if cost < least and self.is_free(box, others):
                far = box.distance_to(point) > GAPS[0] + 1
                label = Label(box, (point, box.nearest_to(point)) if far else None)
                cost += self.blemishes(label, point, others)
                if cost < least:
                    best, least = label, cost
        return best

    def label(self, texts: Sequence[str]) -> list[Label] | None:
        """One for each point, or None if the area is too small. Crowded points choose first."""
        crowding = [sum(1 / (10 + math.dist(a, b)) for b in self.points) for a in self.points]
        placed: dict[int, Label] = {}
        for i in sorted(range(len(texts)), key=lambda i: -crowding[i]) * PASSES:
            placed.pop(i, None)
            label = self.best_label(self.points[i], texts[i], list(placed.values()))
            if label is None:
                return None
            placed[i] = label
        return [placed[i] for i in range(len(texts))]


def spread(wanted: Sequence[float], sizes: Sequence[float], room: float) -> list[float]:
    """Centres along one axis from 0 to `room`, in the order of those wanted and near to them.

    Labels that would overlap are stacked, and the stack is centred on the places that they want.
    """

    def centres(stack: list[int]) -> list[float]:
        offsets, length = [], 0.0
        for i in stack:
            offsets.append(length + sizes[i] / 2)
            length += sizes[i]
        start = sum(wanted[i] - offset for i, offset in zip(stack, offsets)) / len(stack)
        return [max(0, min(start, room - length)) + offset for offset in offsets]

    def collide(low: list[int], high: list[int]) -> bool:
        return centres(high)[0] - centres(low)[-1] < (sizes[low[-1]] + sizes[high[0]]) / 2

    stacks: list[list[int]] = []
    for i in sorted(range(len(wanted)), key=wanted.__getitem__):
        stacks.append([i])
        while len(stacks) > 1 and collide(*stacks[-2:]):
            stacks[-2:] = [stacks[-2] + stacks[-1]]
    placed = {i: centre for stack in stacks for i, centre in zip(stack, centres(stack))}
    return [placed[i] for i in range(len(wanted))]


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
