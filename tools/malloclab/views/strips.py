"""One heap as the textbooks draw it: a strip of blocks, with tags such as 32/1 and links as arcs.

    |48/1| p0 |48/1||32/0|•|/|  |32/0||0/1|

Words are too small and blocks too large for one scale, so a strip is stretched wherever a text
needs room. All places in a Picture are offsets from the start of the heap.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from .labels import Point
from .shapes import Area, Drawing, Shape, Stroke, Text, box

# In pixels.
STRIP_HEIGHT, MARGIN, LINE = 28, 12, 18
WORD_TEXT, SMALL_TEXT, TEXT_ROOM = 11, 10, 6
LINK_WIDTH, PART_WIDTH_LEAST, BLOCK_WIDTH_LEAST, REGION_GAP = 13, 6, 24, 14
ARC_HEIGHT_LEAST, ARC_HEIGHT_MAX, FLAG_HEIGHT = 7, 30, 21
ARROW_LENGTH, ARROW_HALF_WIDTH, DOT_RADIUS = 7, 2.8, 2.4

# A stretch of bytes is as wide as its square root times this, or less if one would be too wide.
PIXELS_FOR_ROOT, STRETCH_WIDTH_MAX = 3.2, 170

# The colours of the kinds of part. A free block's tags are as pale as the rest of it.
FILLS = {
    "unknown": "unknown",
    "padding": "unknown-tint",
    "free": "paper",
    "payload": "payload-tint",
    "tag": "overhead-tint",
    "link": "link-tint",
}
NAMES = {"unknown": "free or overhead", "padding": "padding and other overhead"}
BACKWARDS = ("prev", "parent", "below")


class Part(NamedTuple):
    offset: int
    size: int
    kind: str  # a key of FILLS
    text: str = ""

    @property
    def end(self) -> int:
        return self.offset + self.size


class Arc(NamedTuple):
    name: str  # next, prev and so on; for a variable, its own name
    word: Part | None  # the link; None for a variable, which is not drawn in the strip
    target: int | None  # the start of a block; None at the end of a list
    is_wild: bool = False  # it names no block


@dataclass
class Picture:
    regions: list[Part]  # the heap, with the kind of whatever is in no other part
    blocks: list[Part]  # free, or padding where no word covers them
    words: list[Part]  # tags, links and payloads
    arcs: list[Arc] = field(default_factory=list)
    tag_key: str = ""  # what a tag's numbers are, such as size/allocated
    marks: dict[int, str] = field(default_factory=dict)  # colours, for outlines at these offsets

    def parts(self) -> list[Part]:
        return [*self.regions, *self.blocks, *self.words]


def label_of(part: Part, x: float = 0, y: float = 0) -> Text:
    return Text(x, y, part.text, WORD_TEXT, mono=True)


class Scale:
    """Gives an offset the same place in all the pictures, so that they can be read downwards."""

    def __init__(self, pictures: Iterable[Picture]) -> None:
        needs: dict[tuple[int, int], float] = {}
        for picture in pictures:
            for part in picture.parts():
                least = LINK_WIDTH if part.kind == "link" else PART_WIDTH_LEAST
                least = BLOCK_WIDTH_LEAST if part in picture.blocks else least
                room = label_of(part).width + TEXT_ROOM if part.text else least
                needs[part.offset, part.end] = max(room, needs.get((part.offset, part.end), 0))
        self.edges = sorted({0, *(edge for ends in needs for edge in ends)})
        roots = [
            math.sqrt(end - start) if any(a <= start < b for a, b in needs) else 0
            for start, end in zip(self.edges, self.edges[1:])
        ]
        factor = min(PIXELS_FOR_ROOT, STRETCH_WIDTH_MAX / max([1, *roots]))
        widths = [factor * root or REGION_GAP for root in roots]
        for (start, end), room in sorted(needs.items(), key=lambda need: need[0][1] - need[0][0]):
            inside = slice(bisect_left(self.edges, start), bisect_left(self.edges, end))
            if 0 < sum(widths[inside]) < room:
                widths[inside] = [w * room / sum(widths[inside]) for w in widths[inside]]
        self.places = [round(x) for x in accumulate(widths, initial=0.0)]
        self.width = self.places[-1]

    def x(self, offset: int) -> float:
        return self.places[bisect_left(self.edges, offset)]


def arrowhead(stroke: Stroke) -> Area:
    tip = stroke.points[-1]
    samples = (stroke.at(1 - i / 100) for i in range(101))
    base = next((p for p in samples if math.dist(p, tip) >= ARROW_LENGTH), stroke.points[0])
    length = math.dist(base, tip)
    dx, dy = (tip[0] - base[0]) / length, (tip[1] - base[1]) / length
    x, y = tip[0] - ARROW_LENGTH * dx, tip[1] - ARROW_LENGTH * dy
    wings = [(x + side * dy, y - side * dx) for side in (ARROW_HALF_WIDTH, -ARROW_HALF_WIDTH)]
    return Area([tip, *wings], stroke.colour)


def arrow(points: Sequence[Point], colour: str = "link", dashed: bool = False) -> list[Shape]:
    stroke = Stroke(points, colour, 1.2, dashed)
    return [stroke, arrowhead(stroke)]


def dot(x: float, y: float, colour: str) -> Area:
    turns = (math.tau * i / 12 for i in range(12))
    corners = [(x + DOT_RADIUS * math.cos(t), y + DOT_RADIUS * math.sin(t)) for t in turns]
    return Area(corners, colour)


class Strip:
    """A picture on a scale. Arcs that lead on pass above it, and those that lead back below."""

    def __init__(self, picture: Picture, scale: Scale, before: Picture | None = None) -> None:
        """Tags that are not in `before` are set in bold."""
        self.picture, self.scale, self.before = picture, scale, before
        links = [arc for arc in picture.arcs if arc.word]
        reached = {(arc.target, arc.name in BACKWARDS) for arc in links}

        # The names of the variables that point to a block, by that block and by whether they go
        # below it. They do if that side alone is clear of arrows, as at the end of a list.
        self.flags: dict[tuple[int, bool], list[str]] = {}
        for name, word, target, _ in picture.arcs:
            if word is None and target is not None:
                is_below = (target, False) in reached and (target, True) not in reached
                self.flags.setdefault((target, is_below), []).append(name)
        heights = [(self.height_of(arc), arc.name in BACKWARDS) for arc in links]
        heights += [(FLAG_HEIGHT, is_below) for _, is_below in self.flags]
        self.above = max([0, *(height for height, is_below in heights if not is_below)])
        self.below = max([0, *(height for height, is_below in heights if is_below)])

    def middle(self, part: Part) -> float:
        return (self.scale.x(part.offset) + self.scale.x(part.end)) / 2

    def landing(self, target: int) -> float:
        return self.scale.x(target) + LINK_WIDTH / 2

    def height_of(self, arc: Arc) -> float:
        if arc.word is None or arc.target is None:
            return FLAG_HEIGHT * arc.is_wild
        ends = sorted([self.middle(arc.word), self.landing(arc.target)])
        flags = (at for at, is_below in self.flags if is_below == (arc.name in BACKWARDS))
        passes_flag = any(ends[0] <= self.landing(at) <= ends[1] for at in flags)
        clearance = FLAG_HEIGHT if passes_flag else ARC_HEIGHT_LEAST
        return clearance + min(ARC_HEIGHT_MAX, 0.8 * math.sqrt(ends[1] - ends[0]))

    def arc_shapes(self, arc: Arc, word: Part, left: float, top: float) -> Iterator[Shape]:
        x, y = left + self.middle(word), top + STRIP_HEIGHT / 2
        is_back = arc.name in BACKWARDS
        colour = self.picture.marks.get(word.offset, "link")
        edge, outwards = (top + STRIP_HEIGHT, 1) if is_back else (top, -1)
        if arc.target is None and not arc.is_wild:
            yield Stroke([(x - 4, y + 8), (x + 4, y - 8)], colour, 1.2)
            return
        yield dot(x, y, colour)
        if arc.target is None:
            end = (x + LINE, edge + outwards * FLAG_HEIGHT * 0.6)
            yield from arrow([(x, y), (x, end[1]), (x, end[1]), end], colour, is_back)
            yield Text(end[0] + 3, end[1], "no block", SMALL_TEXT, "start", colour)
            return
        to, pull = left + self.landing(arc.target), edge + outwards * self.height_of(arc) * 4 / 3
        yield Stroke([(x, y), (x, edge)], colour, 1.2)
        yield from arrow([(x, edge), (x, pull), (to, pull), (to, edge)], colour, is_back)

    def flag_shapes(self, left: float, top: float) -> Iterator[Shape]:
        """A name ends near its arrow, to be clear of the block's own links, if it has the room."""
        taken = dict.fromkeys((False, True), left - MARGIN)
        for (target, is_below), names in sorted(self.flags.items()):
            x = left + self.landing(target) - 3
            edge, outwards = (top + STRIP_HEIGHT, 1) if is_below else (top, -1)
            y = edge + outwards * (FLAG_HEIGHT - SMALL_TEXT / 2)
            name = Text(0, y, ", ".join(names), SMALL_TEXT, "start", "link", mono=True)
            start = max(x + LINK_WIDTH - name.width, taken[is_below])
            taken[is_below] = start + name.width + TEXT_ROOM
            yield name._replace(x=start)
            yield from arrow([(max(x, start), y - outwards * TEXT_ROOM), (x, edge)])

    def shapes(self, left: float, top: float) -> Iterator[Shape]:
        def corners(part: Part) -> list[Point]:
            right = left + self.scale.x(part.end)
            return box(left + self.scale.x(part.offset), top, right, top + STRIP_HEIGHT)

        picture = self.picture
        holes = [block for block in picture.blocks if block.kind == "free"]
        for part in picture.parts():
            is_in_hole = any(hole.offset <= part.offset < hole.end for hole in holes)
            kind = "free" if part.kind == "tag" and is_in_hole else part.kind
            yield Area(corners(part), FILLS[kind], "frame", 0.6)
            if part.text:
                is_new = part.kind == "tag" and self.before and part not in self.before.words
                label = label_of(part, left + self.middle(part), top + STRIP_HEIGHT / 2)
                yield label._replace(bold=bool(is_new))
        yield from (Area(corners(part), "", "ink") for part in picture.regions + picture.blocks)
        for offset, colour in picture.marks.items():
            holders = [part for part in picture.parts() if part.offset <= offset < part.end]
            if holders:
                yield Area(corners(holders[-1]), "", colour, 2.4)
        for arc in picture.arcs:
            if arc.word:
                yield from self.arc_shapes(arc, arc.word, left, top)
        yield from self.flag_shapes(left, top)


def ruler(
    pictures: Iterable[Picture], scale: Scale, left: float, top: float, form: str = "d"
) -> Iterator[Shape]:
    """The offsets at which blocks start, as far as there is room for them. It is LINE high."""
    taken = -math.inf
    for offset in sorted({block.offset for picture in pictures for block in picture.blocks}):
        x = left + scale.x(offset)
        if x >= taken:
            number = Text(x + 3, top + 8, format(offset, form), SMALL_TEXT, "start", "faint", True)
            taken = number.x + number.width + TEXT_ROOM
            yield number
            yield Stroke([(x, top + 2), (x, top + 14)], "frame")


def key_for(pictures: Sequence[Picture], left: float, top: float, room: float) -> list[Shape]:
    """What the colours and arcs in these pictures mean, in lines of LINE pixels."""
    kinds = {part.kind for picture in pictures for part in picture.parts()} - {"link"}
    links = [arc for picture in pictures for arc in picture.arcs if arc.word]
    tags = " or ".join(dict.fromkeys(picture.tag_key for picture in pictures if picture.tag_key))
    names = {**NAMES, "tag": f"tag: {tags}"}
    entries = [(kind, names.get(kind, kind)) for kind in reversed(FILLS) if kind in kinds]
    for kind, is_back in ("on", False), ("back", True):
        arcs = (arc for arc in links if (arc.name in BACKWARDS) == is_back)
        if said := ", ".join(dict.fromkeys(arc.name for arc in arcs if arc.target is not None)):
            entries.append((kind, said))
    if any(arc.target is None and not arc.is_wild for arc in links):
        entries.append(("end", "end of the list"))
    if any(not a.word and a.target is not None for picture in pictures for a in picture.arcs):
        entries.append(("variable", "a variable's pointer"))

    shapes: list[Shape] = []
    x, y = left, top + LINE / 2
    for kind, name in [*entries, ("", "Not to scale.")]:
        text = Text(0, 0, name, WORD_TEXT, "start", "faint")
        sign = 0 if not kind else 30 if kind in ("on", "back") else LINE
        if x > left and x + sign + text.width > left + room:
            x, y = left, y + LINE
        if kind in ("on", "back"):
            shapes += arrow([(x, y), (x + sign - 5, y)], dashed=kind == "back")
        elif kind == "variable":
            shapes += arrow([(x + 8, y - 6), (x + 8, y + 6)])
        elif kind:
            fill = FILLS.get(kind, FILLS["link"])
            shapes.append(Area(box(x, y - 6, x + LINK_WIDTH, y + 6), fill, "frame"))
        if kind == "end":
            shapes.append(Stroke([(x + 4, y + 4), (x + 9, y - 4)], "link", 1.2))
        shapes.append(text._replace(x=x + sign, y=y))
        x += sign + text.width + LINE
    return shapes


def framed(title: str, shapes: list[Shape]) -> Drawing:
    """Large enough for its strips and its texts."""
    texts = [shape for shape in shapes if isinstance(shape, Text)]
    corners = [xy for shape in shapes if isinstance(shape, Area) for xy in shape.corners]
    reach = {"start": 1, "middle": 0.5, "end": 0}
    corners += [(text.x + reach[text.anchor] * text.width, text.y + LINE / 3) for text in texts]
    across, down = (max(numbers) + MARGIN for numbers in zip(*corners))
    return Drawing(title, across, down, shapes)


def heap_drawing(picture: Picture, title: str = "The heap", offsets: str = "d") -> Drawing:
    """One heap with its ruler and its key. `offsets` is a format for the ruler, such as #x."""
    strip = Strip(picture, Scale([picture]))
    top = MARGIN + strip.above
    bottom = top + STRIP_HEIGHT + strip.below
    shapes = [
        *strip.shapes(MARGIN, top),
        *ruler([picture], strip.scale, MARGIN, bottom, offsets),
        *key_for([picture], MARGIN, bottom + LINE + TEXT_ROOM, max(strip.scale.width, 500)),
    ]
    return framed(title, shapes)
