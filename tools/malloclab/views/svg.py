"""A frame as the textbooks draw it: a strip of blocks, with tags such as 32/1 and links as arcs.

    |48/1| p0 |48/1||32/0|•|/|  |32/0||0/1|

Words are too small and blocks too large for one scale, so a strip is stretched wherever a text
needs room.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from ..heap.words import TAGS
from .frames import Frame, Part
from .labels import Point
from .shapes import MARGIN, Drawing, Outline, Shape, Text, box

# In pixels.
STRIP_HEIGHT, LINE = 28, 18
WORD_TEXT, SMALL_TEXT, TEXT_ROOM = 11, 10, 6
LINK_WIDTH, BLOCK_WIDTH_LEAST, REGION_GAP = 13, 24, 14
ARC_HEIGHT_LEAST, ARC_HEIGHT_MAX, FLAG_HEIGHT = 7, 30, 21
ARROW_LENGTH, ARROW_HALF_WIDTH, DOT_RADIUS, LINK_WEIGHT = 7, 2.8, 2.4, 1.2
PIECE = 4  # a curve is drawn as straight pieces of this length

# A stretch of bytes is as wide as its square root times this, or less if one would be too wide.
PIXELS_FOR_ROOT, STRETCH_WIDTH_MAX = 3.2, 170

# The kinds of part that the key explains, with their colours and their names.
FILLS = {
    "tag": ("overhead-tint", "tag: {key}"),
    "payload": ("payload-tint", "payload"),
    "free": ("paper", "free"),
    "other": ("unknown-tint", "padding and other overhead"),
    "unknown": ("unknown", "free or overhead"),
}


def fill_kind(part: Part) -> str:
    return "tag" if part.kind in TAGS else part.kind if part.kind in FILLS else "other"


def drawn_parts(frame: Frame) -> list[Part]:
    """A list's head is drawn as its name, above the block that it leads to."""
    return [part for part in frame.parts() if part.kind not in ("head", "pointer")]


def links_in(frame: Frame) -> list[Part]:
    return [word for word in frame.words if word.kind == "link" and word.brief != "?"]


def leads_back(link: Part) -> bool:
    return link.name.startswith(("prev", "parent", "below"))


def label_of(part: Part, x: float = 0, y: float = 0) -> Text:
    return Text(x, y, "" if part.kind == "link" else part.brief, WORD_TEXT, mono=True)


class Scale:
    """Gives an offset the same place in all the frames, so that they can be read downwards."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        needs: dict[tuple[int, int], float] = {}
        for frame in frames:
            for part in drawn_parts(frame):
                least = {"link": LINK_WIDTH, "used": BLOCK_WIDTH_LEAST, "free": BLOCK_WIDTH_LEAST}
                room = max(label_of(part).width + TEXT_ROOM, least.get(part.kind, 0))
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


def arrow(controls: Sequence[Point], colour: str = "link", dashed: bool = False) -> list[Shape]:
    """Along the Bézier curve that has these control points."""
    points, steps = [controls[0]], 1 + int(sum(map(math.dist, controls, controls[1:])))
    for t in (step / steps for step in range(steps)):
        at = controls
        while len(at) > 1:
            at = [(x + t * (x2 - x), y + t * (y2 - y)) for (x, y), (x2, y2) in zip(at, at[1:])]
        if math.dist(at[0], points[-1]) >= PIECE:
            points += at
    tip = controls[-1]
    base = next((p for p in reversed(points) if math.dist(p, tip) >= ARROW_LENGTH), points[0])
    dx, dy = ((to - start) / math.dist(base, tip) for start, to in zip(base, tip))
    x, y = tip[0] - ARROW_LENGTH * dx, tip[1] - ARROW_LENGTH * dy
    wings = [(x + side * dy, y - side * dx) for side in (ARROW_HALF_WIDTH, -ARROW_HALF_WIDTH)]
    head = Outline([tip, *wings, tip], fill=colour)
    return [Outline([*points, tip], colour, LINK_WEIGHT, dashed=dashed), head]


def dot(x: float, y: float, colour: str) -> Outline:
    turns = (math.tau * (i % 12) / 12 for i in range(13))
    corners = [(x + DOT_RADIUS * math.cos(t), y + DOT_RADIUS * math.sin(t)) for t in turns]
    return Outline(corners, fill=colour)


class Strip:
    """A frame on a scale. Arcs that lead on pass above it, and those that lead back below."""

    def __init__(self, frame: Frame, scale: Scale, before: Frame | None = None) -> None:
        """Tags that are not in `before` are set in bold."""
        self.frame, self.scale, self.before = frame, scale, before
        self.starts = {b.target: b.offset for b in frame.blocks if b.target is not None}
        reached = {(link.target, leads_back(link)) for link in links_in(frame)}

        # The names of the variables that point to a block, by that block and by whether they go
        # below it. They do if only that side is clear of arrows, as at the end of a list.
        self.flags: dict[tuple[int, bool], list[str]] = {}
        for word in frame.words:
            if word.kind in ("head", "pointer") and word.target in self.starts:
                is_below = (word.target, False) in reached and (word.target, True) not in reached
                names = self.flags.setdefault((self.starts[word.target], is_below), [])
                names.append(word.variable or word.name)
        heights = [(self.height_of(link), leads_back(link)) for link in links_in(frame)]
        heights += [(FLAG_HEIGHT, is_below) for _, is_below in self.flags]
        self.above = max([0, *(height for height, is_below in heights if not is_below)])
        self.below = max([0, *(height for height, is_below in heights if is_below)])

    def middle(self, part: Part) -> float:
        return (self.scale.x(part.offset) + self.scale.x(part.end)) / 2

    def landing(self, target: int) -> float:
        return self.scale.x(target) + LINK_WIDTH / 2

    def height_of(self, link: Part) -> float:
        if link.target not in self.starts:
            return 0 if link.brief == "end" else FLAG_HEIGHT
        ends = sorted([self.middle(link), self.landing(self.starts[link.target])])
        flags = (at for at, is_below in self.flags if is_below == leads_back(link))
        passes_flag = any(ends[0] <= self.landing(at) <= ends[1] for at in flags)
        clearance = FLAG_HEIGHT if passes_flag else ARC_HEIGHT_LEAST
        return clearance + min(ARC_HEIGHT_MAX, 0.8 * math.sqrt(ends[1] - ends[0]))

    def link_shapes(self, link: Part, left: float, top: float) -> Iterator[Shape]:
        x, y = left + self.middle(link), top + STRIP_HEIGHT / 2
        colour, is_back = self.frame.marks.get(link.offset, "link"), leads_back(link)
        edge, outwards = (top + STRIP_HEIGHT, 1) if is_back else (top, -1)
        if link.brief == "end":
            yield Outline([(x - 4, y + 8), (x + 4, y - 8)], colour, LINK_WEIGHT)
            return
        yield from (dot(x, y, colour), Outline([(x, y), (x, edge)], colour, LINK_WEIGHT))
        if link.target in self.starts:
            to = left + self.landing(self.starts[link.target])
            pull = edge + outwards * self.height_of(link) * 4 / 3
            yield from arrow([(x, edge), (x, pull), (to, pull), (to, edge)], colour, is_back)
        else:
            end = (x + LINE, edge + outwards * FLAG_HEIGHT * 0.6)
            yield from arrow([(x, edge), (x, end[1]), end], colour, is_back)
            yield Text(end[0] + 3, end[1], "no block", SMALL_TEXT, "start", colour)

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

        frame, parts = self.frame, drawn_parts(self.frame)
        holes = [block for block in frame.blocks if block.kind == "free"]
        old = {word[:4] for word in (self.before or frame).words}
        for part in parts:
            is_tag = part.kind in TAGS  # a free block's tags are as pale as the rest of it
            is_pale = is_tag and any(hole.holds(part.offset) for hole in holes)
            kind = "free" if is_pale else fill_kind(part)
            fill = "link-tint" if part.kind == "link" else FILLS[kind][0]
            yield Outline(corners(part), "frame", 0.6, fill)
            label = label_of(part, left + self.middle(part), top + STRIP_HEIGHT / 2)
            if label.text:
                yield label._replace(bold=is_tag and part[:4] not in old)
        yield from (Outline(corners(part), "ink") for part in frame.regions + frame.blocks)
        for offset, colour in frame.marks.items():
            if holders := [part for part in parts if part.holds(offset)]:
                yield Outline(corners(holders[-1]), colour, 2.4)
        for link in links_in(frame):
            yield from self.link_shapes(link, left, top)
        yield from self.flag_shapes(left, top)


def ruler(
    frames: Iterable[Frame], scale: Scale, left: float, top: float, form: str = "d"
) -> Iterator[Shape]:
    """The offsets at which blocks start, as far as there is room for them. It is LINE high."""
    taken = -math.inf
    for offset in sorted({block.offset for frame in frames for block in frame.blocks}):
        x = left + scale.x(offset)
        if x >= taken:
            number = Text(x + 3, top + 8, format(offset, form), SMALL_TEXT, "start", "faint", True)
            taken = number.x + number.width + TEXT_ROOM
            yield number
            yield Outline([(x, top + 2), (x, top + 14)], "frame")


def key_for(frames: Sequence[Frame], left: float, top: float, room: float) -> list[Shape]:
    """What the colours and arcs in these frames mean, in lines of LINE pixels."""
    kinds = {fill_kind(part) for frame in frames for part in drawn_parts(frame)}
    links = [link for frame in frames for link in links_in(frame)]
    tags = " or ".join(dict.fromkeys(frame.tag_key for frame in frames if frame.tag_key))
    entries = [(kind, name.format(key=tags)) for kind, (_, name) in FILLS.items() if kind in kinds]
    for arrows, is_back in ("solid arrow", False), ("dashed arrow", True):
        names = (link.name for link in links if link.target and leads_back(link) == is_back)
        if said := ", ".join(dict.fromkeys(names)):
            entries.append(("", f"{arrows}: {said}"))
    if any(link.brief == "end" for link in links):
        entries.append(("", "slash: end of the list"))

    shapes: list[Shape] = []
    x, y = left, top + LINE / 2
    for kind, name in [*entries, ("", "Not to scale.")]:
        text, indent = Text(0, 0, name, WORD_TEXT, "start", "faint"), LINE if kind else 0
        if x > left and x + indent + text.width > left + room:
            x, y = left, y + LINE
        if kind:
            shapes.append(Outline(box(x, y - 6, x + LINK_WIDTH, y + 6), "frame", 1, FILLS[kind][0]))
        shapes.append(text._replace(x=x + indent, y=y))
        x += indent + text.width + LINE
    return shapes


def heap_drawing(frame: Frame, title: str = "The heap", offsets: str = "d") -> Drawing:
    """One heap with its ruler and its key. `offsets` is a format for the ruler, such as #x."""
    strip = Strip(frame, Scale([frame]))
    top = MARGIN + strip.above
    bottom = top + STRIP_HEIGHT + strip.below
    shapes = [
        *strip.shapes(MARGIN, top),
        *ruler([frame], strip.scale, MARGIN, bottom, offsets),
        *key_for([frame], MARGIN, bottom + LINE + TEXT_ROOM, max(strip.scale.width, 500)),
    ]
    return Drawing(title, shapes)
