"""Measures a valid allocator, and ranks what it found."""

from __future__ import annotations

import json
import subprocess
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ...running.build import build
from ...running.driver import Json, as_argument, complaint, path_from_json
from ...running.spec import Spec
from ..symbols import find_places
from . import wording
from .lines import find_line
from .measuring import SPACE_WEIGHTS, TIME_WEIGHTS, Instruments, Measured, scored
from .report import Advice, Report
from .space import Space, account_for_space, examples
from .work import NEEDLESS_COPYING, Work, account_for_work

# Less of the heap, or of the work, is not worth a student's time.
HEAP_SHARE_LEAST = 0.001
WORK_SHARE_LEAST = 0.02


def read_settings(spec: Spec, traces: Sequence[Path], options: Sequence[str]) -> Json:
    command = [str(build(spec)), "--show-settings", *options, *map(as_argument, traces)]
    done = subprocess.run(command, capture_output=True)
    if done.returncode != 0:
        raise complaint(done.stderr)
    return dict(json.loads(done.stdout))


def needless_copies(measured: Sequence[Measured]) -> list[tuple[Measured, Json]]:
    worst = max(measured, key=lambda each: each.space["copied_needlessly"] / each.space["requests"])
    return [(worst, worst.space["needless_copy"])] if worst.space["needless_copy"] else []


def about_space(
    instruments: Instruments, measured: Sequence[Measured], space: Space, work: Work
) -> Iterator[Advice]:
    for kind, share in space.shares.items():
        moments = examples(scored(measured, SPACE_WEIGHTS), kind)
        work_share, points = 0.0, space.points[kind]
        if kind == "moving_realloc":
            moments += needless_copies(measured)
            work_share = work.shares[NEEDLESS_COPYING]
            points += work.points[NEEDLESS_COPYING]
        if moments and (share >= HEAP_SHARE_LEAST or work_share >= WORK_SHARE_LEAST):
            # A slow allocator may not get as far as the best moment while it is being followed.
            tried = ((*each, find_line(instruments, kind, *each)) for each in moments[:3])
            example, moment, place = next((each for each in tried if each[2]), (*moments[0], None))
            headline = wording.headline(kind, example.space["header"] > 0)
            told = wording.describe_moment(kind, example, moment)
            yield Advice(kind, headline, told, place, share, work_share, points)


def about_loops(work: Work) -> Iterator[Advice]:
    for name, loop in work.loops.items():
        if work.shares[name] >= WORK_SHARE_LEAST:
            headline = wording.HEADLINES["long_search"]
            told = wording.describe_loop(loop)
            share, points = work.shares[name], work.points[name]
            yield Advice("long_search", headline, told, loop.place, 0, share, points)


def notes_on(traces: Sequence[Path], measured: Sequence[Measured]) -> Iterator[str]:
    missing = [trace.name for trace in traces if trace not in [each.trace for each in measured]]
    thinned = [each.trace.name for each in measured if each.thinning > 1]
    if missing:
        yield f"Nothing could be measured on {', '.join(missing)}."
    if thinned:
        yield (
            f"The allocator is too slow to replay all of {', '.join(thinned)} here. Some of "
            "their blocks were left out, so the shares of the heap are estimates."
        )
    if measured and not any(each.space["header"] for each in measured):
        yield (
            "No header was found that gives a block's size, so free space could not be divided "
            "into blocks. Unmerged, missed and lost blocks all count as pinned holes."
        )
    if measured:
        yield "Points for time are estimated from counted loads and stores, not from the clock."


def advise(
    spec: Spec,
    traces: Sequence[Path] = (),
    options: Sequence[str] = (),
    progress: Callable[[str], None] = lambda doing: None,
    effort: float = 1,
) -> Report:
    """`traces` and `options` are as for mdriver. `effort` scales the budgets of counted work."""
    settings = read_settings(spec, traces, options)
    suite = [path_from_json(path) for path in settings["traces"]]
    progress("building the instruments")
    instruments = Instruments(spec, effort)
    measured = instruments.measure(suite, progress)
    notes = list(notes_on(suite, measured))
    if not measured:
        return Report(notes=notes)

    progress("finding the lines")
    codes = sorted({code for each in measured for code, _ in each.work["loops"]})
    places = find_places(instruments.folder / "work", codes)
    space = account_for_space(scored(measured, SPACE_WEIGHTS), settings)
    work = account_for_work(scored(measured, TIME_WEIGHTS), places, settings)
    advice = [*about_space(instruments, measured, space, work), *about_loops(work)]
    advice.sort(key=lambda each: (-each.points, -each.utilization, -each.work))
    return Report(advice, space, notes)
