"""A short trace as a figure for a slide or a report: a strip for each request and allocator."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from .. import LabError
from ..base.text import percent
from ..heap.learning import learn_layout
from ..heap.state import replay
from ..heap.tracer import Tracer, Watch, build_tracer
from ..heap.words import Words
from ..running.spec import Spec
from ..running.timeline import NOWHERE, Replay, TimelineRow
from ..traces.trace import Request
from . import svg
from .frames import Frame, Part, frame_of
from .gnuplot import subtitle_for, tell_apart
from .shapes import MARGIN, Drawing, Outline, Shape, Text
from .svg import LINE, STRIP_HEIGHT, Scale, Strip

BEFORE_ANY = -1  # in place of a request's number: the heap as mm_init left it

# In pixels. Allocators that would be wider side by side go one below the other.
WIDTH_MAX = 1500
TEXT, SHARE_WIDTH, GAP, ROW_GAP, KEY_WIDTH_LEAST = 13, 64, 16, 9, 600

BLOCKS_MAX, EQUAL_HOLES_MAX = 40, 3


class FigureRow(NamedTuple):
    """An allocator after a request."""

    frame: Frame | None  # None if it has failed
    remark: str  # U_k, or how it failed


FigureColumn = dict[int, FigureRow]  # by request


def frames_in(columns: Iterable[FigureColumn]) -> list[Frame]:
    return [row.frame for column in columns for row in column.values() if row.frame]


def calls_of(requests: Iterable[Request]) -> Iterator[str]:
    live: set[int] = set()
    for kind, id_, size, extra in requests:
        name = f"p{id_}" if id_ >= 0 else "NULL"
        yield {
            "a": f"{name} = malloc({size})",
            "r": f"{name} = realloc({name if id_ in live else 'NULL'}, {size})",
            "c": f"{name} = calloc({extra}, {size})",
            "m": f"{name} = aligned_alloc({extra}, {size})",
            "f": f"free({name})",
        }[kind]
        (live.add if size else live.discard)(id_)


def walks_of(run: Replay) -> dict[int, Frame]:
    """The blocks after each request at which the driver knew them. See its record_block."""
    walks, blocks, end = {}, {}, 0
    for number, size, state in re.findall(r"(-?\d+),(\d+)([ufgb])", run.blocks_text()):
        part = Part(end + int(number), int(size), "used" if state == "u" else "free")
        end = 0 if state == "b" else part.end
        if state != "b":
            blocks[part.offset] = part
        elif standing := [block for block in blocks.values() if block.size]:
            walks[int(number)] = Frame([Part(0, part.size, "heap")], standing, [])

    # Headers that the driver recognised only now and then were a coincidence.
    return walks if 2 * len(walks) > sum(step.payload > 0 for step in run.steps()) else {}


def size_text(size: int) -> str:
    return f"{size // 1024}K" if size % 1024 == 0 else str(size)


def labelled_blocks(blocks: Iterable[Part]) -> Iterator[Part]:
    """Many equal free blocks in a row, as a slab has, are drawn as one."""
    runs: list[list[Part]] = []
    for block in sorted(blocks):
        if not runs or block != runs[-1][-1]._replace(offset=runs[-1][-1].end):
            runs.append([])
        runs[-1].append(block)
    for alike in runs:
        first = alike[0]
        text = f"{size_text(first.size)} free" if first.kind == "free" else ""
        if text and len(alike) > EQUAL_HOLES_MAX:
            yield first._replace(size=len(alike) * first.size, brief=f"{len(alike)} × {text}")
        else:
            yield from (block._replace(brief=text) for block in alike)


def replayed_frames(run: Replay, shown: range) -> Iterator[tuple[TimelineRow, Frame]]:
    """With no tags to show the blocks' sizes, these have them in words."""
    walks, live = walks_of(run), {}
    for row in run.steps()[: shown.stop]:
        live[row.id] = row
        if row.op == "f" or row.offset == NOWHERE or row.size == 0:
            del live[row.id]
        if row.k in shown:
            walk = walks.get(row.k) or Frame([Part(0, row.heap, "unknown")], [], [])
            blocks, payloads = list(labelled_blocks(walk.blocks)), []
            for id_, each in live.items():
                sizes = (f" in {size_text(b.size)}" for b in blocks if b.holds(each.offset))
                payloads.append(Part(each.offset, each.size, "payload", f"p{id_}{next(sizes, '')}"))
            yield row, Frame([r for r in walk.regions if r.size], blocks, sorted(payloads))


def traced_frames(spec: Spec, requests: Sequence[Request], first: int) -> dict[int, Frame]:
    """After each request from number `first` on, where the layout fits."""
    with Tracer(build_tracer(spec)) as tracer:
        recording = tracer.record(requests, Watch.STORES)
        layout = learn_layout(tracer)
        frames = {
            step.index - 1: frame_of(Words(layout, heap))
            for step, heap in replay(recording)
            if step.index > first and layout and layout.covers(heap)
        }

    # In an allocator that works, a link that leads to no block is not in use just now.
    for frame in () if recording.failed else frames.values():
        blocks = {block.target for block in frame.blocks}
        unused = [w for w in svg.links_in(frame) if w.brief != "end" and w.target not in blocks]
        frame.words = [word for word in frame.words if word not in unused]
    return frames


def with_tags(plain: Frame, traced: Frame | None) -> Frame:
    """The traced run is another build, so it counts only if its payloads are in the same places."""
    payloads = sorted(w[:2] for w in traced.words if w.kind == "payload") if traced else []
    return traced if traced and payloads == [w[:2] for w in plain.words] else plain


def column_of(label: str, run: Replay, traced: Mapping[int, Frame], shown: range) -> FigureColumn:
    """`traced` has frames with tags and links, for some requests or none."""
    rows = {}
    if BEFORE_ANY in traced and traced[BEFORE_ANY].blocks:
        rows[BEFORE_ANY] = FigureRow(traced[BEFORE_ANY], "")
    for row, plain in replayed_frames(run, shown):
        frame = with_tags(plain, traced.get(row.k))
        if len(frame.blocks or frame.words) > BLOCKS_MAX:
            raise LabError(
                f"after request {row.k}, the heap of {label} has more than the {BLOCKS_MAX} blocks"
                " that fit in a figure. Use a shorter trace, or write a page (-o heap.html)"
            )
        if row.op != "f":
            frame.marks[row.offset] = "ink"
        rows[row.k] = FigureRow(frame, percent(row.utilization))
    error = run.result["error"]
    if error and error["stage"] == "check" and (k := max(error["op"] or 0, shown.start)) in shown:
        where = "here" if k == error["op"] else "before this"
        rows[k] = FigureRow(None, f"fails {where}: {error['kind'].replace('_', ' ')}")
    return rows


class Figure:
    """Laid out from the top down. A line has one strip, or one for each column."""

    def __init__(
        self, labels: Sequence[str], columns: Sequence[FigureColumn], requests: Sequence[Request]
    ) -> None:
        calls = dict(enumerate(["mm_init()", *calls_of(requests)], BEFORE_ANY))
        self.calls = {k: call for k, call in calls.items() if any(k in c for c in columns)}
        self.columns, self.scale = columns, Scale(frames_in(columns))
        self.names, self.shared = tell_apart(labels, whole_max=0)
        self.shapes: list[Shape] = []
        self.y: float = MARGIN

        widths = (Text(0, 0, call, TEXT, mono=True).width for call in self.calls.values())
        texts = [*self.names, *(row.remark for column in columns for row in column.values())]
        widest = max(Text(0, 0, text, TEXT, bold=True).width for text in texts)
        self.left = MARGIN + max(widths) + GAP
        self.width = max(self.scale.width + SHARE_WIDTH, widest)  # of a column

    def left_of(self, column: int) -> float:
        return self.left + column * (self.width + 2 * GAP)

    def add_headings(self, groups: Sequence[Sequence[FigureColumn]], names: Sequence[str]) -> None:
        if subtitle := subtitle_for(self.shared):
            self.shapes.append(Text(self.left, self.y + 6, subtitle, TEXT, "start", "faint"))
            self.y += LINE
        y = self.y + LINE + ROW_GAP / 2
        self.shapes.append(Text(self.left - GAP, y + 8, "offset", svg.WORD_TEXT, "end", "faint"))
        for i, (columns, name) in enumerate(zip(groups, names)):
            left, right = self.left_of(i), self.left_of(i) + self.width
            self.shapes += [
                Text(left, self.y + LINE / 2, name, TEXT, "start", bold=True),
                *svg.ruler(frames_in(columns), self.scale, left, y),
                Text(right - 6, y + 6, "U", TEXT, "end"),
                Text(right, y + 10, "k", svg.SMALL_TEXT, "end"),
            ]
        self.y = y + LINE

    def add_line(self, k: int, columns: Sequence[FigureColumn]) -> float:
        """Returns the height of its strips' middle."""
        rows = {i: column[k] for i, column in enumerate(columns) if k in column}
        strips = {
            i: Strip(row.frame, self.scale, columns[i].get(k - 1, row).frame)
            for i, row in rows.items()
            if row.frame
        }
        top = self.y + max([0, *(strip.above for strip in strips.values())])
        middle = top + STRIP_HEIGHT / 2
        for i, row in rows.items():
            left = self.left_of(i)
            if i in strips:
                self.shapes += strips[i].shapes(left, top)
                self.shapes.append(Text(left + self.width, middle, row.remark, TEXT, "end"))
            else:
                self.shapes.append(Text(left, middle, row.remark, TEXT, "start", "wrong"))
        self.y = top + STRIP_HEIGHT + max([0, *(s.below for s in strips.values())]) + ROW_GAP
        return middle

    def add_stacked(self, k: int) -> float:
        """Allocators whose heaps look alike share a strip, which is named unless all do."""
        looks = {
            i: (row.remark, row.frame and [*Strip(row.frame, self.scale).shapes(0, 0)])
            for i, column in enumerate(self.columns)
            if (row := column.get(k))
        }
        right, middles = self.left + self.width, []
        self.shapes.append(Outline([(MARGIN, self.y), (right, self.y)], "rule"))
        self.y += ROW_GAP
        for i, look in looks.items():
            alike = [other for other in looks if looks[other] == look]
            if i == alike[0]:
                middles.append(self.add_line(k, [self.columns[i]]))
                names = [self.names[each] for each in alike if len(alike) < len(self.columns)]
                text = Text(right + GAP, middles[-1], ", ".join(names), TEXT, "start", bold=True)
                self.shapes.append(text)
        return middles[0]

    def drawing(self, title: str) -> Drawing:
        is_stacked = len(self.columns) > 1 and self.left_of(len(self.columns)) > WIDTH_MAX
        groups = [self.columns] if is_stacked else [[column] for column in self.columns]
        self.add_headings(groups, [", ".join(self.names)] if is_stacked else self.names)
        for k, call in self.calls.items():
            middle = self.add_stacked(k) if is_stacked else self.add_line(k, self.columns)
            self.shapes.append(Text(MARGIN, middle, call, TEXT, "start", mono=True))
        room = max(KEY_WIDTH_LEAST, self.left_of(len(groups))) - 2 * GAP
        key = svg.key_for(frames_in(self.columns), MARGIN, self.y, room)
        return Drawing(title, self.shapes + key)
