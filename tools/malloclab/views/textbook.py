"""A short trace as a figure for a slide or a report: a strip for each request and allocator."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from .. import LabError
from ..base.text import percent
from ..running.timeline import NOWHERE, Replay, Step, Walk
from .names import subtitle_for, tell_apart
from .shapes import Drawing, Shape, Stroke, Text
from .strips import (
    LINE,
    MARGIN,
    SMALL_TEXT,
    STRIP_HEIGHT,
    WORD_TEXT,
    Part,
    Picture,
    Scale,
    Strip,
    framed,
    key_for,
    ruler,
)

BEFORE_ANY = -1  # in place of a request's number: the heap as mm_init left it

# In pixels. Allocators that would be wider side by side go one below the other.
WIDTH_MAX = 1500
TEXT, SHARE_WIDTH, GAP, ROW_GAP, KEY_WIDTH_LEAST = 13, 64, 16, 9, 600

BLOCKS_MAX, EQUAL_HOLES_MAX = 40, 3
CALLS = {"a": "malloc", "c": "calloc", "m": "aligned_alloc"}


class Moment(NamedTuple):
    """An allocator after a request."""

    picture: Picture | None  # None if it has failed
    remark: str  # U_k, or how it failed
    call: str


class Column(NamedTuple):
    label: str
    moments: dict[int, Moment]  # by request


def pictures_of(columns: Iterable[Column]) -> list[Picture]:
    return [m.picture for column in columns for m in column.moments.values() if m.picture]


def call_of(step: Step, is_live: bool) -> str:
    """The timeline has neither calloc's count nor an alignment, only the bytes."""
    name = f"p{step.id}" if step.id >= 0 else "NULL"
    if step.op == "f":
        return f"free({name})"
    if step.op == "r":
        return f"{name} = realloc({name if is_live else 'NULL'}, {step.size})"
    return f"{name} = {CALLS[step.op]}({'' if step.op == 'a' else '…'}{step.size})"


def calls_of(run: Replay) -> Iterator[str]:
    live: set[int] = set()
    for step in run.steps():
        yield call_of(step, step.id in live)
        (live.discard if step.op == "f" or step.offset == NOWHERE else live.add)(step.id)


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
        _, size, kind, _ = alike[0]
        if kind != "free":
            yield from alike
        elif len(alike) <= EQUAL_HOLES_MAX:
            yield from (block._replace(text=f"{size_text(size)} free") for block in alike)
        else:
            text = f"{len(alike)} × {size_text(size)} free"
            yield Part(alike[0].offset, len(alike) * size, kind, text)


def with_block_size(payload: Part, blocks: Iterable[Part]) -> Part:
    sizes = (block.size for block in blocks if block.offset <= payload.offset < block.end)
    size = next(sizes, None)
    return payload._replace(text=f"{payload.text} in {size_text(size)}") if size else payload


def walked_pictures(run: Replay, shown: range) -> Iterator[tuple[Step, Picture]]:
    """Without tags or links: just the payloads, and the blocks that the driver could find."""
    payloads: dict[int, Part] = {}
    blocks: dict[int, Part] = {}
    walks = trusted_walks(run)
    walk = next(walks, None)
    for step in islice(run.steps(), shown.stop):
        payloads.pop(step.id, None)
        if step.op != "f" and step.offset != NOWHERE and step.size:
            payloads[step.id] = Part(step.offset, step.size, "payload", f"p{step.id}")
        heap = Part(0, step.heap, "unknown")
        if walk and walk.k == step.k:
            for offset, size, state in walk.changes:
                blocks.pop(offset, None)
                if state != "gone":
                    blocks[offset] = Part(offset, size, "free" if state == "free" else "padding")
            heap = Part(0, walk.break_at, "padding" if blocks else "unknown")
            walk = next(walks, None)
        if step.k in shown:
            known = list(labelled_blocks(blocks.values())) if heap.kind == "padding" else []
            words = [with_block_size(payload, known) for payload in sorted(payloads.values())]
            yield step, Picture([heap] * (heap.size > 0), known, words)


def with_tags(plain: Picture, traced: Picture | None) -> Picture:
    """The traced run is another build, so it counts only if it placed the payloads alike."""
    payloads = sorted(w for w in traced.words if w.kind == "payload") if traced else []
    if not traced or [p[:2] for p in payloads] != [p[:2] for p in plain.words]:
        return plain

    # The tracer numbers the blocks afresh, and the reader knows them by the trace's ids.
    names = {p: p._replace(text=own.text.split()[0]) for p, own in zip(payloads, plain.words)}
    return replace(traced, words=[names.get(word, word) for word in traced.words])


def column_of(label: str, run: Replay, traced: Mapping[int, Picture], shown: range) -> Column:
    """`traced` has pictures with tags and links, for some requests or none."""
    moments, calls = {}, list(calls_of(run))
    if BEFORE_ANY in traced and traced[BEFORE_ANY].blocks:
        moments[BEFORE_ANY] = Moment(traced[BEFORE_ANY], "", "mm_init()")
    for step, plain in walked_pictures(run, shown):
        picture = with_tags(plain, traced.get(step.k))
        if len(picture.blocks or picture.words) > BLOCKS_MAX:
            raise LabError(
                f"after request {step.k}, the heap of {label} has more than the {BLOCKS_MAX} blocks"
                " that a figure has room for. Use a shorter trace, or write a page (-o heap.html)"
            )
        if step.op != "f" and step.offset != NOWHERE and step.size:
            picture.marks[step.offset] = "ink"
        moments[step.k] = Moment(picture, percent(step.utilization), calls[step.k])
    error = run.result["error"]
    failed = max(error["op"] or 0, shown.start) if error and error["stage"] == "check" else None
    if failed is not None and failed in shown:
        where = "here" if failed == error["op"] else "before this"
        call = error["request"] if failed == error["op"] else f"request {failed}"
        moments[failed] = Moment(None, f"fails {where}: {error['kind'].replace('_', ' ')}", call)
    return Column(label, moments)


class Figure:
    """Laid out from the top down. A line has one strip, or one for each column."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        moments = [item for column in columns for item in column.moments.items()]
        moments.sort(key=lambda item: (item[0], bool(item[1].picture)))
        self.calls = {k: moment.call for k, moment in moments}
        self.scale = Scale(pictures_of(columns))
        self.names, self.shared = tell_apart([column.label for column in columns], whole_max=0)
        self.shapes: list[Shape] = []
        self.y: float = MARGIN

        calls = (Text(0, 0, call, TEXT, mono=True).width for call in self.calls.values())
        texts = [*self.names, *(moment.remark for _, moment in moments)]
        widest = max(Text(0, 0, text, TEXT, bold=True).width for text in texts)
        self.left = MARGIN + max(calls) + GAP
        self.width = max(self.scale.width + SHARE_WIDTH, widest)  # of a column
        self.is_stacked = len(columns) > 1 and self.left_of(len(columns)) > WIDTH_MAX

    def left_of(self, column: int) -> float:
        return self.left + column * (self.width + 2 * GAP)

    def add_headings(self, groups: Sequence[Sequence[Column]], names: Sequence[str]) -> None:
        if self.shared:
            subtitle = subtitle_for(self.shared)
            self.shapes.append(Text(self.left, self.y + 6, subtitle, TEXT, "start", "faint"))
            self.y += LINE
        y = self.y + LINE + ROW_GAP / 2
        self.shapes.append(Text(self.left - GAP, y + 8, "offset", WORD_TEXT, "end", "faint"))
        for i, (columns, name) in enumerate(zip(groups, names)):
            left, right = self.left_of(i), self.left_of(i) + self.width
            self.shapes += [
                Text(left, self.y + LINE / 2, name, TEXT, "start", bold=True),
                *ruler(pictures_of(columns), self.scale, left, y),
                Text(right - 6, y + 6, "U", TEXT, "end"),
                Text(right, y + 10, "k", SMALL_TEXT, "end"),
            ]
        self.y = y + LINE

    def add_line(self, k: int, columns: Sequence[Column]) -> float:
        """Returns the height of its strips' middle."""
        moments = {i: column.moments[k] for i, column in enumerate(columns) if k in column.moments}
        strips = {
            i: Strip(moment.picture, self.scale, columns[i].moments.get(k - 1, moment).picture)
            for i, moment in moments.items()
            if moment.picture
        }
        top = self.y + max([0, *(strip.above for strip in strips.values())])
        middle = top + STRIP_HEIGHT / 2
        for i, moment in moments.items():
            left = self.left_of(i)
            if i in strips:
                self.shapes += strips[i].shapes(left, top)
                self.shapes.append(Text(left + self.width, middle, moment.remark, TEXT, "end"))
            else:
                self.shapes.append(Text(left, middle, moment.remark, TEXT, "start", "wrong"))
        self.y = top + STRIP_HEIGHT + max([0, *(s.below for s in strips.values())]) + ROW_GAP
        return middle

    def add_stacked(self, k: int) -> float:
        """Allocators whose heaps are alike share a strip, which is named unless all do."""
        alike: dict[int, list[str]] = {}
        moments = [column.moments.get(k) for column in self.columns]
        for moment, name in zip(moments, self.names):
            if moment:
                alike.setdefault(moments.index(moment), []).append(name)
        right = self.left + self.width
        self.shapes.append(Stroke([(MARGIN, self.y), (right, self.y)], "rule"))
        self.y += ROW_GAP
        middles = [self.add_line(k, [self.columns[i]]) for i in alike]
        for middle, names in zip(middles, alike.values()):
            if len(names) < len(moments):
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
        key = key_for(pictures_of(self.columns), MARGIN, self.y, room - 2 * GAP)
        return framed(title, self.shapes + key)
