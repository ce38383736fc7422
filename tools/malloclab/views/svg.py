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
from .shapes import Drawing, Outline, Shape, Text, box

# In pixels.
HALF_HEIGHT, LINE = 14, 18  # a strip reaches this far above and below y = 0
WORD_TEXT, SMALL_TEXT, TEXT_ROOM = 11, 10, 6
LINK_WIDTH, BLOCK_WIDTH_LEAST, REGION_GAP = 13, 24, 14
ARC_HEIGHT_LEAST, ARC_HEIGHT_MAX, FLAG_HEIGHT = 7, 30, 21
ARROW_LENGTH, ARROW_HALF_WIDTH, DOT_RADIUS, LINK_WEIGHT = 7, 2.8, 2.4, 1.2
PIECE = 4  # a curve is drawn as straight pieces of this length
KEY_WIDTH_LEAST = 500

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


def label_of(part: Part) -> Text:
    return Text(0, 0, "" if part.kind == "link" else part.brief, WORD_TEXT, "middle", mono=True)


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

    def middle(self, part: Part) -> float:
        return (self.x(part.offset) + self.x(part.end)) / 2

    def corners(self, part: Part) -> list[Point]:
        return box(self.x(part.offset), -HALF_HEIGHT, self.x(part.end), HALF_HEIGHT)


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


def dot(x: float, colour: str) -> Outline:
    turns = (math.tau * (i % 12) / 12 for i in range(13))
    corners = [(x + DOT_RADIUS * math.cos(t), DOT_RADIUS * math.sin(t)) for t in turns]
    return Outline(corners, fill=colour)


def arrows_of(frame: Frame, scale: Scale) -> Iterator[Shape]:
    """Arcs that lead on pass above the strip (side -1), and those that lead back below it."""
    landings = {b.target: scale.x(b.offset) + LINK_WIDTH / 2 for b in frame.blocks if b.target}
    sides = {link: 1 if leads_back(link) else -1 for link in links_in(frame)}

    # The name of a variable that points to a block goes below it if only that side is clear of
    # arrows, as at the end of a list. It ends near its arrow, to be clear of the block's own links.
    flags: dict[tuple[float, int], list[str]] = {}
    for word in frame.words:
        if word.kind in ("head", "pointer") and word.target in landings:
            reached = {side for link, side in sides.items() if link.target == word.target}
            place = landings[word.target] - 3, 1 if reached == {-1} else -1
            flags.setdefault(place, []).append(word.variable or word.name)
    taken = {-1: 0.0, 1: 0.0}
    for (x, side), names in sorted(flags.items()):
        y = side * (HALF_HEIGHT + FLAG_HEIGHT - SMALL_TEXT / 2)
        name = Text(0, y, ", ".join(names), SMALL_TEXT, colour="link", mono=True)
        start = max(x + LINK_WIDTH - name.width, taken[side])
        taken[side] = start + name.width + TEXT_ROOM
        yield name.moved(start, 0)
        yield from arrow([(max(x, start), y - side * TEXT_ROOM), (x, side * HALF_HEIGHT)])

    for link, side in sides.items():
        x, edge = scale.middle(link), side * HALF_HEIGHT
        colour = frame.marks.get(link.offset, "link")
        if link.brief == "end":
            yield Outline([(x - 4, 8), (x + 4, -8)], colour, LINK_WEIGHT)
            continue
        yield from (dot(x, colour), Outline([(x, 0), (x, edge)], colour, LINK_WEIGHT))
        if link.target in landings:
            to = landings[link.target]
            passed = [at for at, its in flags if its == side and min(x, to) - 3 <= at <= max(x, to)]
            height = min(ARC_HEIGHT_MAX, 0.8 * math.sqrt(abs(to - x)))
            pull = edge + side * (height + (FLAG_HEIGHT if passed else ARC_HEIGHT_LEAST)) * 4 / 3
            yield from arrow([(x, edge), (x, pull), (to, pull), (to, edge)], colour, side > 0)
        else:
            y = edge + side * FLAG_HEIGHT * 0.6
            yield from arrow([(x, edge), (x, y), (x + LINE, y)], colour, side > 0)
            yield Text(x + LINE + 3, y, "no block", SMALL_TEXT, colour=colour)


def strip(frame: Frame, scale: Scale, before: Frame | None = None) -> Iterator[Shape]:
    """Tags that are not in `before` are set in bold."""
    holes = [block for block in frame.blocks if block.kind == "free"]
    parts, old = drawn_parts(frame), {word[:4] for word in (before or frame).words}
    for part in parts:
        is_tag = part.kind in TAGS  # a free block's tags are as pale as the rest of it
        is_pale = is_tag and any(hole.holds(part.offset) for hole in holes)
        kind = "free" if is_pale else fill_kind(part)
        fill = "link-tint" if part.kind == "link" else FILLS[kind][0]
        yield Outline(scale.corners(part), "frame", 0.6, fill)
        if (label := label_of(part)).text:
            yield label._replace(x=scale.middle(part), bold=is_tag and part[:4] not in old)
    yield from (Outline(scale.corners(part), "ink") for part in frame.regions + frame.blocks)
    for offset, colour in frame.marks.items():
        if holders := [part for part in parts if part.holds(offset)]:
            yield Outline(scale.corners(holders[-1]), colour, 2.4)
    yield from arrows_of(frame, scale)


def ruler(frames: Iterable[Frame], scale: Scale, form: str = "d") -> Iterator[Shape]:
    """The offsets at which blocks start, as far as there is room for them."""
    taken = -math.inf
    for offset in sorted({block.offset for frame in frames for block in frame.blocks}):
        if (x := scale.x(offset)) >= taken:
            number = Text(x + 3, 0, format(offset, form), SMALL_TEXT, colour="faint", mono=True)
            taken = number.x + number.width + TEXT_ROOM
            yield number
            yield Outline([(x, -6), (x, 6)], "frame")


def key_for(frames: Sequence[Frame], room: float) -> list[list[Shape]]:
    """What the colours and arcs in these frames mean, in lines of at most this width."""
    kinds = {fill_kind(part) for frame in frames for part in drawn_parts(frame)}
    links = [link for frame in frames for link in links_in(frame)]
    tags = " or ".join(dict.fromkeys(frame.tag_key for frame in frames if frame.tag_key))
    entries = [(fill, name.format(key=tags)) for k, (fill, name) in FILLS.items() if k in kinds]
    for arrows, is_back in ("solid arrow", False), ("dashed arrow", True):
        names = (link.name for link in links if link.target and leads_back(link) == is_back)
        if said := ", ".join(dict.fromkeys(names)):
            entries.append(("", f"{arrows}: {said}"))
    if any(link.brief == "end" for link in links):
        entries.append(("", "slash: end of the list"))

    lines: list[list[Shape]] = []
    x = math.inf
    for fill, name in [*entries, ("", "Not to scale.")]:
        text = Text(LINE if fill else 0, 0, name, WORD_TEXT, colour="faint")
        if x + text.x + text.width > room:
            lines.append([])
            x = 0
        swatch = [Outline(box(x, -6, x + LINK_WIDTH, 6), "frame", 1, fill)] if fill else []
        lines[-1] += [*swatch, text.moved(x, 0)]
        x += text.x + text.width + LINE
    return lines


def heap_drawing(frame: Frame, title: str = "The heap", offsets: str = "d") -> Drawing:
    """One heap with its ruler and its key. `offsets` is a format for the ruler, such as #x."""
    scale = Scale([frame])
    lines = [[*strip(frame, scale)], [*ruler([frame], scale, offsets)]]
    return Drawing(title, lines + key_for([frame], max(scale.width, KEY_WIDTH_LEAST)))
