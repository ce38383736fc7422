"""Measures a correct allocator, and ranks what it found."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from .. import LabError
from ..base.text import percent, status
from ..running.build import CompileError, build
from ..running.driver import as_argument, settings_under
from ..running.spec import Spec
from . import weights, wording
from .lines import best_example
from .measuring import FOR_SPACE, FOR_TIME, Example, Instruments, Measured, scored
from .milestones import progress_of
from .points import Scoring
from .report import Advice, AdviceReport, Evidence, Sight, TraceLoss
from .space import Space, account_for_space, examples, share_in
from .wording import WORDINGS
from .work import COPYING, LOOP, ORDINARY, WorkPart, WorkAccount, account_for_work, busiest, copies

TRACES_NAMED = 3


def at_a_moment(instruments: Instruments, kind: str, moments: Sequence[Example]) -> Evidence:
    (measured, moment), place = best_example(instruments, kind, moments)
    marks, is_before = wording.marks(kind, moment), WORDINGS[kind].is_seen_before
    sight = Sight(measured.trace, moment["op"], marks, is_before, instruments.kept(measured))
    return wording.describe_moment(kind, measured, moment), place, sight


def in_the_code(measured: Sequence[Measured], work: WorkAccount, part: WorkPart) -> Evidence:
    tallies, lines = work.tallies_of(part), work.lines(part)
    place = busiest(lines)
    worst = max(measured, key=lambda each: tallies[each.trace].lines.get(place, -1))
    there, peak = tallies[worst.trace], tallies[worst.trace].peaks[place]
    if part.kind == LOOP:
        told = wording.describe_loop(part.function, work.turns(part), worst, there.turns, peak)
    else:
        share, accesses = lines[place] / sum(lines.values()), sum(lines.values()) / len(measured)
        told = wording.describe_ordinary(part.function, accesses, share)
    return told, place, Sight(worst.trace, peak["op"], [], False, None)


def about_space(
    instruments: Instruments, measured: Sequence[Measured], space: Space
) -> Iterator[Advice]:
    for kind, share in space.shares.items():
        moments = examples(measured, kind)
        if not moments or share < weights.HEAP_SHARE_LEAST:
            continue
        headline = WORDINGS[kind].headline
        if kind == "pinned_holes" and not moments[0].measured.space["header"]:
            headline = wording.HOLES_WITHOUT_HEADERS
        evidence = at_a_moment(instruments, kind, moments)
        advice = Advice(kind, headline, *evidence, space.points[kind], utilization=share)
        if len(measured) > 1:
            worst = max(measured, key=lambda each: share_in(each, kind))
            part = percent(share_in(worst, kind))
            advice.more = f"It costs most on {worst.trace.name}: {part} of the heap."
        yield advice


def about_time(
    instruments: Instruments, measured: Sequence[Measured], work: WorkAccount
) -> Iterator[Advice]:
    """A habit is listed even if it costs no points. Ordinary work is no habit."""
    for part, share in work.shares.items():
        is_habit = part.kind in COPYING or work.turns(part) >= weights.TURNS_LEAST
        costs = work.points[part] >= weights.POINTS_LEAST
        if part.kind and share >= weights.WORK_SHARE_LEAST and (costs or is_habit):
            if part.kind in COPYING:
                evidence = at_a_moment(instruments, part.kind, copies(measured, part.kind))
            else:
                evidence = in_the_code(measured, work, part)
            headline = WORDINGS[part.kind].headline
            yield Advice(part.kind, headline, *evidence, work.points[part], work=share)


def trace_losses(
    measured: Sequence[Measured], space: Space, work: WorkAccount | None
) -> list[TraceLoss]:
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


def notes_on(
    traces: Sequence[Path], measured: Sequence[Measured], timed: Mapping[Path, float]
) -> Iterator[str]:
    counted = [each for each in measured if each.work["requests"]]
    notes = {
        "Nothing could be measured on {}.": set(traces) - {each.trace for each in measured},
        "The work could not be counted on {}, because your allocator fails there without "
        "optimization. Try `make DEBUG=1`.": {m.trace for m in measured if m not in counted},
        "Some blocks of {} were left out to save time, so the shares of the heap are estimates.": {
            each.trace for each in measured if each.thinning > 1
        },
        "On {}, speed was estimated from the work, and not timed.": {
            each.trace for each in scored(counted, FOR_TIME) if each.trace not in timed
        },
    }
    for note, those in notes.items():
        names = sorted(trace.name for trace in those)
        if names:
            yield note.format(", ".join(names) if len(names) <= TRACES_NAMED else "several traces")
    if measured and not any(each.space["header"] for each in measured):
        yield "No header was found that gives a block's size, so all free space counts as holes."


def report_on(
    instruments: Instruments, scoring: Scoring, traces: Sequence[Path], use_clock: bool
) -> AdviceReport:
    measured = instruments.measure(traces)
    if not measured:
        return AdviceReport(notes=list(notes_on(traces, measured, {})))
    for_space, for_time = scored(measured, FOR_SPACE), scored(measured, FOR_TIME)
    space = account_for_space(for_space, scoring)
    status("timing")
    timed = scoring.timed_speeds(
        [m.trace for m in for_time if use_clock and instruments.can_time(m)]
    )
    for_time = [each for each in for_time if each.work["requests"] or each.trace in timed]
    places = instruments.places({s["code"] for each in for_time for s in each.work["sites"]})
    work = account_for_work(for_time, places, timed, scoring) if for_time else None

    status("finding the lines")
    advice = list(about_space(instruments, for_space, space))
    advice += about_time(instruments, for_time, work) if work else []
    advice.sort(key=lambda each: (-each.points, -each.utilization, -each.work))
    lost: Counter[str] = Counter()
    for each in advice:
        lost.update({each.kind: each.points})
        each.hint = WORDINGS[each.kind].hint if scoring.settings["hints"] else None
    return AdviceReport(
        advice,
        space,
        list(notes_on(traces, measured, timed)),
        sum(work.points.values()) if work else None,
        trace_losses(measured, space, work),
        progress_of(instruments.tracer, lost),
    )


def advise(
    spec: Spec,
    traces: Sequence[Path] = (),
    options: Sequence[str] = (),
    effort: float = 1,
    use_clock: bool = True,
) -> AdviceReport:
    """`traces` and `options` are as for mdriver. `effort` scales the budgets of counted work."""
    mdriver = build(spec)
    settings = settings_under(mdriver, [*options, *map(as_argument, traces)])
    if not settings:
        raise LabError("mdriver cannot use these settings or traces; run it with them to see why")
    status("building the instruments")
    try:
        instruments = Instruments(spec, mdriver, effort)
    except CompileError as error:  # the driver builds, so this is not the student's fault
        return AdviceReport(notes=[f"There is no advice. Its programs do not build: {error.cause}"])
    with instruments.tracer:
        scoring = Scoring(mdriver, options, settings)
        return report_on(instruments, scoring, settings["traces"], use_clock)
