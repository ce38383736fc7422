"""Measures a valid allocator, and ranks what it found."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from .. import LabError
from ..running.build import CompileError, build
from ..running.driver import as_argument, settings_under
from ..running.spec import Spec
from ..heap.symbols import Place
from . import weights, wording
from .lines import best_example
from .measuring import FOR_SPACE, FOR_TIME, Example, Instruments, Measured, scored
from .points import Course
from .report import Advice, Report, Sight, TraceLoss
from .space import Space, account_for_space, examples, share_in
from .timing import timed_speeds
from .work import COPYING, LOOP, ORDINARY, Part, Work, account_for_work, busiest, copies

TRACES_NAMED = 3


def sight_of(instruments: Instruments, kind: str, example: Example) -> Sight:
    measured, moment = example
    is_before = kind in wording.SEEN_BEFORE_THE_REQUEST
    marks = wording.marks(kind, moment)
    return Sight(measured.trace, moment["op"], marks, is_before, instruments.kept(measured))


def about_space(
    instruments: Instruments, measured: Sequence[Measured], space: Space
) -> Iterator[Advice]:
    for kind, share in space.shares.items():
        moments = examples(measured, kind)
        if moments and share >= weights.HEAP_SHARE_LEAST:
            example, place = best_example(instruments, kind, moments)
            headline = wording.headline(kind, example.measured.space["header"] > 0)
            told = wording.describe_moment(kind, *example)
            worst = max(measured, key=lambda each: share_in(each, kind))
            more = [wording.describe_moves(kind, example.measured)]
            more += [wording.describe_worst(worst, share_in(worst, kind))] * (len(measured) > 1)
            sight, points = sight_of(instruments, kind, example), space.points[kind]
            yield Advice(
                kind, headline, told, place, share, 0, points, sight, " ".join(more).strip()
            )


def about_copying(
    instruments: Instruments, measured: Sequence[Measured], part: Part
) -> tuple[str, Place | None, Sight]:
    example, place = best_example(instruments, part.kind, copies(measured, part.kind))
    told = wording.describe_moment(part.kind, *example)
    return told, place, sight_of(instruments, part.kind, example)


def about_code(
    measured: Sequence[Measured], work: Work, part: Part
) -> tuple[str, Place | None, Sight]:
    tallies, lines = work.tallies_of(part), work.lines(part)
    place = busiest(lines)
    worst = max(measured, key=lambda each: tallies[each.trace].lines.get(place, -1))
    there, peak = tallies[worst.trace], tallies[worst.trace].peaks[place]
    if part.kind == LOOP:
        told = wording.describe_loop(part.function, work.turns(part), worst, there.turns, peak)
    else:
        share, accesses = lines[place] / sum(lines.values()), sum(lines.values()) / len(measured)
        told = wording.describe_ordinary(part.function, accesses, share, worst, peak)
    return told, place, Sight(worst.trace, peak["op"], [], False, None)


def about_time(
    instruments: Instruments, measured: Sequence[Measured], work: Work
) -> Iterator[Advice]:
    """A habit is listed even if it costs no points. Ordinary work is no habit."""
    for part, share in work.shares.items():
        is_habit = part.kind in COPYING or work.turns(part) >= weights.TURNS_LEAST
        costs = work.points[part] >= weights.POINTS_LEAST
        if part.kind and share >= weights.WORK_SHARE_LEAST and (costs or is_habit):
            if part.kind in COPYING:
                told, place, sight = about_copying(instruments, measured, part)
            else:
                told, place, sight = about_code(measured, work, part)
            headline = wording.TIME_HEADLINES[part.kind].format(function=part.function)
            yield Advice(part.kind, headline, told, place, 0, share, work.points[part], sight)


def trace_losses(measured: Sequence[Measured], space: Space, work: Work | None) -> list[TraceLoss]:
    losses = []
    for each in measured:
        of_heap = space.by_trace.get(each.trace, {})
        of_time = work.by_trace.get(each.trace, {}) if work else {}
        by_kind: Counter[str] = Counter(of_heap)
        for part, points in of_time.items():
            by_kind.update({part.kind or ORDINARY: points})
        if by_kind:
            lost = sum(of_heap.values()), sum(of_time.values())
            mostly = by_kind.most_common(1)[0][0].replace("_", " ")
            losses.append(TraceLoss(each.trace.name, each.utilization, *lost, mostly))
    return sorted(losses, key=lambda each: -each.points)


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
            "optimization, which failed. Look for a variable that is used unset, or a function "
            "that ends without `return`; `make DEBUG=1` may show it."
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


def notes_on_time(measured: Sequence[Measured], timed: Mapping[Path, float]) -> Iterator[str]:
    untimed = [each.trace for each in measured if each.trace not in timed]
    if timed:
        yield "Speed is timed once for each build, so its points may differ a bit from mdriver's."
    if untimed:
        yield f"On {names(untimed)}, speed was not timed but estimated from the counted work."


def advise(
    spec: Spec,
    traces: Sequence[Path] = (),
    options: Sequence[str] = (),
    progress: Callable[[str], None] = lambda doing: None,
    effort: float = 1,
    use_clock: bool = True,
) -> Report:
    """`traces` and `options` are as for mdriver. `effort` scales the budgets of counted work."""
    mdriver = build(spec)
    settings = settings_under(mdriver, [*options, *map(as_argument, traces)])
    if not settings:
        raise LabError("mdriver cannot use these settings or traces; run it with them to see why")
    course, suite = Course(mdriver, options, settings), settings["traces"]
    progress("building the instruments")
    try:
        instruments = Instruments(spec, effort)
    except CompileError as error:  # the driver builds, so the allocator is not to blame
        return Report(notes=[f"There is no advice, as its programs do not build: {error.cause}"])
    measured = instruments.measure(suite, progress)
    notes = list(notes_on(suite, measured))
    if not measured:
        return Report(notes=notes)

    for_space = scored(measured, FOR_SPACE)
    space = account_for_space(for_space, course)
    progress("timing")
    for_time = scored(measured, FOR_TIME)
    quick = [each.trace for each in for_time if use_clock and instruments.can_time(each)]
    timed = timed_speeds(course, quick)
    for_time = [each for each in for_time if each.work["requests"] or each.trace in timed]
    notes += notes_on_time(for_time, timed)
    places = instruments.places({s["code"] for each in for_time for s in each.work["sites"]})
    work = account_for_work(for_time, places, timed, course) if for_time else None

    progress("finding the lines")
    advice = list(about_space(instruments, for_space, space))
    advice += about_time(instruments, for_time, work) if work else []
    advice.sort(key=lambda each: (-each.points, -each.utilization, -each.work))
    speed_lost = sum(work.points.values()) if work else None
    return Report(advice, space, notes, speed_lost, trace_losses(measured, space, work))
