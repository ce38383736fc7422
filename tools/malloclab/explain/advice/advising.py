"""Measures a valid allocator, and ranks what it found."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ... import LabError
from ...running.build import CompileError, build
from ...running.driver import Json, as_argument, settings_under
from ...running.spec import Spec
from . import wording
from .lines import best_example
from .measuring import SPACE_WEIGHTS, TIME_WEIGHTS, Instruments, Measured, scored
from .report import Advice, Report
from .space import Space, account_for_space, examples
from .work import NEEDLESS_COPYING, THE_REST, account_for_work, needless_copies

# Less of the heap, or of the work, is not worth a student's time.
HEAP_SHARE_LEAST = 0.003
WORK_SHARE_LEAST = 0.02

TRACES_NAMED = 3


def about_space(
    instruments: Instruments, measured: Sequence[Measured], space: Space
) -> Iterator[Advice]:
    for kind, share in space.shares.items():
        moments = examples(measured, kind)
        if moments and share >= HEAP_SHARE_LEAST:
            example, moment, place = best_example(instruments, kind, moments)
            headline = wording.headline(kind, example.space["header"] > 0)
            told = wording.describe_moment(kind, example, moment)
            yield Advice(kind, headline, told, place, share, 0, space.points[kind])


def about_time(
    instruments: Instruments, measured: Sequence[Measured], settings: Json
) -> Iterator[Advice]:
    measured = [each for each in measured if each.work["requests"]]
    if not measured:
        return
    places = instruments.places({code for each in measured for code, _ in each.work["loops"]})
    work = account_for_work(measured, places, settings)
    for name, share in work.shares.items():
        if name == THE_REST or share < WORK_SHARE_LEAST:
            continue
        if name == NEEDLESS_COPYING:
            kind, headline = "moving_realloc", wording.COPYING_HEADLINE
            example, moment, place = best_example(instruments, kind, needless_copies(measured))
            told = wording.describe_moment(kind, example, moment)
        else:
            kind, headline = "long_search", wording.HEADLINES["long_search"]
            told, place = wording.describe_loop(work.loops[name]), work.loops[name].place
        yield Advice(kind, headline, told, place, 0, share, work.points[name])


def names(traces: Sequence[Path]) -> str:
    listed = ", ".join(trace.name for trace in traces[:TRACES_NAMED])
    more = len(traces) - TRACES_NAMED
    return f"{listed} and {more} more" if more > 0 else listed


def notes_on(traces: Sequence[Path], measured: Sequence[Measured]) -> Iterator[str]:
    missing = [trace for trace in traces if trace not in [each.trace for each in measured]]
    uncounted = [each.trace for each in measured if not each.work["requests"]]
    thinned = [each.trace for each in measured if each.thinning > 1]
    if missing:
        yield f"Nothing could be measured on {names(missing)}."
    if uncounted:
        yield (
            f"The work could not be counted on {names(uncounted)}. That needs a build without "
            "optimization; if `make DEBUG=1` fails too, look for a variable that is used unset."
        )
    if thinned:
        yield (
            f"The allocator is too slow to replay all of {names(thinned)} here. Some of "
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
    settings = settings_under(build(spec), [*options, *map(as_argument, traces)])
    if not settings:
        raise LabError("mdriver cannot use these settings or traces; run it with them to see why")
    suite = settings["traces"]
    progress("building the instruments")
    try:
        instruments = Instruments(spec, effort)
    except CompileError as error:  # the driver builds, so the allocator is not to blame
        return Report(notes=[f"There is no advice, as its programs do not build: {error.cause}"])
    measured = instruments.measure(suite, progress)
    notes = list(notes_on(suite, measured))
    if not measured:
        return Report(notes=notes)

    progress("finding the lines")
    for_space, for_time = scored(measured, SPACE_WEIGHTS), scored(measured, TIME_WEIGHTS)
    space = account_for_space(for_space, settings)
    advice = list(about_space(instruments, for_space, space))
    advice += about_time(instruments, for_time, settings)
    advice.sort(key=lambda each: (-each.points, -each.utilization, -each.work))
    return Report(advice, space, notes)
