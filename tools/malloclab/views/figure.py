"""A short trace as a figure for a slide or a report: a strip for each request and allocator."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from .. import LabError
from ..base.text import percent
from ..heap.learning import learn_layout
from ..heap.state import replay
from ..heap.tracer import Tracer, Watch, build_tracer
from ..heap.words import Words
from ..running.spec import Spec
from ..running.timeline import NOWHERE, Replay, TimelineRow, Walk
from ..traces.trace import Request
from . import svg
from .frames import Frame, Part, frame_of
from .names import subtitle_for, tell_apart
from .replays import ReplayedHeap
from .shapes import Drawing, Shape, Stroke, Text
from .svg import LINE, MARGIN, STRIP_HEIGHT, Scale, Strip

BEFORE_ANY = -1  # in place of a request's number: the heap as mm_init left it

# In pixels. Allocators that would be wider side by side go one below the other.
WIDTH_MAX = 1500
TEXT, SHARE_WIDTH, GAP, ROW_GAP, KEY_WIDTH_LEAST = 13, 64, 16, 9, 600

BLOCKS_MAX, EQUAL_HOLES_MAX = 40, 3
CALLS = {"a": "malloc", "c": "calloc", "m": "aligned_alloc"}


class FigureRow(NamedTuple):
    """An allocator after a request."""

    frame: Frame | None  # None if it has failed
    remark: str  # U_k, or how it failed
    call: str


class FigureColumn(NamedTuple):
    label: str
    rows: dict[int, FigureRow]  # by request


def frames_in(columns: Iterable[FigureColumn]) -> list[Frame]:
    return [row.frame for column in columns for row in column.rows.values() if row.frame]


def calls_of(run: Replay) -> Iterator[str]:
    """The timeline has neither calloc's count nor an alignment, only the bytes."""
    live: set[int] = set()
    for row in run.steps():
        name = f"p{row.id}" if row.id >= 0 else "NULL"
        if row.op == "f":
            yield f"free({name})"
        elif row.op == "r":
            yield f"{name} = realloc({name if row.id in live else 'NULL'}, {row.size})"
        else:
            yield f"{name} = {CALLS[row.op]}({'' if row.op == 'a' else '…'}{row.size})"
        (live.discard if row.op == "f" or row.offset == NOWHERE else live.add)(row.id)


def trusted_walks(run: Replay) -> Iterator[Walk]:
    """Headers that the driver recognised only now and then were a coincidence."""
    standing = known = 0
    for walk in run.walks():
        standing += sum(-1 if change.state == "gone" else 1 for change in walk.changes)
        known += standing > 0
    return run.walks() if 2 * known > sum(step.payload > 0 for step in run.steps()) else iter(())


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
        size, kind = alike[0].size, alike[0].kind
        if kind != "free":
            yield from alike
        elif len(alike) <= EQUAL_HOLES_MAX:
            yield from (block._replace(brief=f"{size_text(size)} free") for block in alike)
        else:
            text = f"{len(alike)} × {size_text(size)} free"
            yield Part(alike[0].offset, len(alike) * size, kind, text)


def replayed_frames(run: Replay, shown: range) -> Iterator[tuple[TimelineRow, Frame]]:
    """With no tags to show the blocks' sizes, these have them in words."""
    heap = ReplayedHeap()
    for row, region in islice(heap.follow(run, trusted_walks(run)), shown.start, shown.stop):
        blocks = list(labelled_blocks(heap.blocks.values())) if region.kind == "heap" else []
        payloads = []
        for id_, payload in heap.payloads.items():
            sizes = (f" in {size_text(b.size)}" for b in blocks if b.holds(payload.offset))
            payloads.append(payload._replace(brief=f"p{id_}{next(sizes, '')}"))
        yield row, Frame([region] if region.size else [], blocks, sorted(payloads))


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
    payloads = sorted(w for w in traced.words if w.kind == "payload") if traced else []
    if not traced or [p[:2] for p in payloads] != [p[:2] for p in plain.words]:
        return plain

    # The tracer gives the blocks new numbers, and the reader knows them by the trace's ids.
    names = {p: own._replace(brief=own.brief.split()[0]) for p, own in zip(payloads, plain.words)}
    return replace(traced, words=[names.get(word, word) for word in traced.words])


def column_of(label: str, run: Replay, traced: Mapping[int, Frame], shown: range) -> FigureColumn:
    """`traced` has frames with tags and links, for some requests or none."""
    rows, calls = {}, list(calls_of(run))
    if BEFORE_ANY in traced and traced[BEFORE_ANY].blocks:
        rows[BEFORE_ANY] = FigureRow(traced[BEFORE_ANY], "", "mm_init()")
    for row, plain in replayed_frames(run, shown):
        frame = with_tags(plain, traced.get(row.k))
        if len(frame.blocks or frame.words) > BLOCKS_MAX:
            raise LabError(
                f"after request {row.k}, the heap of {label} has more than the {BLOCKS_MAX} blocks"
                " that fit in a figure. Use a shorter trace, or write a page (-o heap.html)"
            )
        if row.places_payload:
            frame.marks[row.offset] = "ink"
        rows[row.k] = FigureRow(frame, percent(row.utilization), calls[row.k])
    error = run.result["error"]
    failed = max(error["op"] or 0, shown.start) if error and error["stage"] == "check" else None
    if failed is not None and failed in shown:
        where = "here" if failed == error["op"] else "before this"
        call = error["request"] if failed == error["op"] else f"request {failed}"
        rows[failed] = FigureRow(None, f"fails {where}: {error['kind'].replace('_', ' ')}", call)
    return FigureColumn(label, rows)


class Figure:
    """Laid out from the top down. A line has one strip, or one for each column."""

    def __init__(self, columns: Sequence[FigureColumn]) -> None:
        self.columns = columns
        rows = [item for column in columns for item in column.rows.items()]
        rows.sort(key=lambda item: (item[0], bool(item[1].frame)))
        self.calls = {k: row.call for k, row in rows}
        self.scale = Scale(frames_in(columns))
        self.names, self.shared = tell_apart([column.label for column in columns], whole_max=0)
        self.shapes: list[Shape] = []
        self.y: float = MARGIN

        calls = (Text(0, 0, call, TEXT, mono=True).width for call in self.calls.values())
        texts = [*self.names, *(row.remark for _, row in rows)]
        widest = max(Text(0, 0, text, TEXT, bold=True).width for text in texts)
        self.left = MARGIN + max(calls) + GAP
        self.width = max(self.scale.width + SHARE_WIDTH, widest)  # of a column
        self.is_stacked = len(columns) > 1 and self.left_of(len(columns)) > WIDTH_MAX

    def left_of(self, column: int) -> float:
        return self.left + column * (self.width + 2 * GAP)

    def add_headings(self, groups: Sequence[Sequence[FigureColumn]], names: Sequence[str]) -> None:
        if self.shared:
            subtitle = subtitle_for(self.shared)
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
        rows = {i: column.rows[k] for i, column in enumerate(columns) if k in column.rows}
        strips = {
            i: Strip(row.frame, self.scale, columns[i].rows.get(k - 1, row).frame)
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
        alike: dict[int, list[str]] = {}
        rows = [column.rows.get(k) for column in self.columns]
        looks = [
            r and (r.remark, r.frame and [*Strip(r.frame, self.scale).shapes(0, 0)]) for r in rows
        ]
        for look, name in zip(looks, self.names):
            if look:
                alike.setdefault(looks.index(look), []).append(name)
        right = self.left + self.width
        self.shapes.append(Stroke([(MARGIN, self.y), (right, self.y)], "rule"))
        self.y += ROW_GAP
        middles = [self.add_line(k, [self.columns[i]]) for i in alike]
        for middle, names in zip(middles, alike.values()):
            if len(names) < len(rows):
                text = Text(right + GAP, middle, ", ".join(names), TEXT, "start", bold=True)
                self.shapes.append(text)
        return middles[0]

    def drawing(self, title: str) -> Drawing:
        if self.is_stacked:
            self.add_headings([self.columns], [", ".join(self.names)])
        else:
            self.add_headings([[column] for column in self.columns], self.names)
        for k, call in self.calls.items():
            middle = self.add_stacked(k) if self.is_stacked else self.add_line(k, self.columns)
            self.shapes.append(Text(MARGIN, middle, call, TEXT, "start", mono=True))
        room = max(KEY_WIDTH_LEAST, self.left_of(1 if self.is_stacked else len(self.columns)))
        key = svg.key_for(frames_in(self.columns), MARGIN, self.y, room - 2 * GAP)
        return svg.fitted(title, self.shapes + key)
