"""A short trace as a figure for a slide or a report: a strip for each request and allocator."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from .. import LabError
from ..base.text import percent
from ..heap.layout import Layout
from ..heap.recording import Recording
from ..heap.state import replay
from ..heap.words import Words
from ..running.timeline import NOWHERE, Replay, TimelineRow
from ..traces.trace import Request
from .frames import Frame, Part, frame_of
from .gnuplot import subtitle_for, tell_apart
from .shapes import Drawing, Outline, Shape, Text
from .svg import KEY_WIDTH_LEAST, SMALL_TEXT, Scale, key_for, links_in, ruler, strip

BEFORE_ANY = -1  # in place of a request's number: the heap as mm_init left it

# In pixels. Allocators that would be wider side by side go one below the other.
WIDTH_MAX, TEXT, SHARE_WIDTH, GAP = 1500, 13, 64, 16

BLOCKS_MAX, EQUAL_HOLES_MAX = 40, 3


class FigureRow(NamedTuple):
    """An allocator after a request."""

    frame: Frame | None  # None if it has failed
    remark: str  # U_k, or how it failed


FigureColumn = dict[int, FigureRow]  # by request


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


def traced_frames(recording: Recording, layout: Layout | None, first: int) -> dict[int, Frame]:
    """After each request from number `first` on, where the layout fits."""
    frames = {
        step.index - 1: frame_of(Words(layout, heap))
        for step, heap in replay(recording)
        if step.index > first and layout and layout.covers(heap)
    }

    # In an allocator that works, a link that leads to no block is not in use just now.
    for frame in () if recording.failed else frames.values():
        blocks = {block.target for block in frame.blocks}
        unused = [w for w in links_in(frame) if w.brief != "end" and w.target not in blocks]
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


def figure_of(
    title: str, labels: Sequence[str], columns: Sequence[FigureColumn], requests: Sequence[Request]
) -> Drawing:
    """The strips start at x = 0, and the calls are to the left of that."""
    calls = dict(enumerate(["mm_init()", *calls_of(requests)], BEFORE_ANY))
    said = {k: Text(0, 0, calls[k], TEXT, mono=True) for k in sorted(set().union(*columns))}
    left = -max(call.width for call in said.values()) - GAP
    frames = [[row.frame for row in column.values() if row.frame] for column in columns]
    every = [frame for own in frames for frame in own]
    scale, (names, shared) = Scale(every), tell_apart(labels, whole_max=0)
    texts = [*names, *(row.remark for column in columns for row in column.values())]
    width = max(scale.width + SHARE_WIDTH, *(Text(0, 0, t, TEXT, bold=True).width for t in texts))
    is_stacked = len(columns) > 1 and len(columns) * (width + 2 * GAP) - left > WIDTH_MAX

    def cell(column: FigureColumn, k: int) -> list[Shape]:
        row = column.get(k, FigureRow(None, ""))
        if row.frame is None:
            return [Text(0, 0, row.remark, TEXT, colour="wrong")] if row.remark else []
        before = column.get(k - 1, row).frame
        return [*strip(row.frame, scale, before), Text(width, 0, row.remark, TEXT, "end")]

    def side_by_side(cells: Iterable[Iterable[Shape]]) -> list[Shape]:
        return [s.moved(i * (width + 2 * GAP), 0) for i, each in enumerate(cells) for s in each]

    def stacked(k: int) -> Iterator[list[Shape]]:
        """Allocators whose heaps look alike share a strip, which is named unless all do."""
        looks = [k in column and cell({k: column[k]}, k) for column in columns]
        for i, look in enumerate(looks):
            alike = [name for name, other in zip(names, looks) if other == look]
            if look and i == looks.index(look):
                name = ", ".join(alike) if len(alike) < len(names) else ""
                yield [*cell(columns[i], k), Text(width + GAP, 0, name, TEXT, bold=True)]

    groups = [(", ".join(names), every)] if is_stacked else [*zip(names, frames)]
    share = [Text(width - 6, -2, "U", TEXT, "end"), Text(width, 2, "k", SMALL_TEXT, "end")]
    rulers = side_by_side([*ruler(own, scale), *share] for _, own in groups)
    lines: list[list[Shape]] = [
        [Text(0, 0, subtitle_for(shared), TEXT, colour="faint")] if shared else [],
        side_by_side([Text(0, 0, name, TEXT, bold=True)] for name, _ in groups),
        [Text(-GAP, 0, "offset", SMALL_TEXT, "end", "faint"), *rulers],
    ]
    for k, call in said.items():
        first, *rest = stacked(k) if is_stacked else [side_by_side(cell(c, k) for c in columns)]
        rule: list[Shape] = [Outline([(left, 0), (width, 0)], "rule")] if is_stacked else []
        lines += [rule, [call.moved(left, 0), *first], *rest]
    return Drawing(title, lines + key_for(every, max(KEY_WIDTH_LEAST, len(groups) * width)))
