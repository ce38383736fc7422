"""Measures a correct allocator, and ranks what it found."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import compress
from pathlib import Path
from statistics import fmean

from .. import LabError
from ..base.text import percent, status
from ..compare.comparison import counts_for
from ..heap.tracer import Tracer, build_tracer
from ..running.build import CompileError, build
from ..running.cache import remembered
from ..running.driver import as_argument, settings_under
from ..running.spec import Spec
from . import weights, wording
from .lines import LineFinder, busiest
from .measuring import LOOP, Example, Measured, examples_of, measure_suite, replay_cost
from .milestones import EXPECTED, milestones_reached, progress_of
from .points import Losses, Scoring, Space, account_for_space, totals
from .report import Advice, AdviceReport, Sight, TraceLoss
from .work import COPYING, THE_CALL_ITSELF, Tally, WorkAccount, WorkPart, account_for_work


def scored(measured: Sequence[Measured], part: str) -> list[Measured]:
    return list(compress(measured, counts_for([each.space for each in measured], part)))


def has_headers(measured: Sequence[Measured]) -> bool:
    return any(each.space["header"] for each in measured)


def at_a_moment(finder: LineFinder, kind: str, examples: Sequence[Example]) -> Advice:
    (measured, moment), place = finder.best_example(kind, examples)
    words = wording.WORDINGS[kind]
    marks = [(moment[n][0], moment[n][1], text) for n, text in words.marks.items() if moment[n][1]]
    sight = Sight(measured.trace, moment["op"], marks, words.is_seen_before, measured.space["kept"])
    lacks_headers = kind == "pinned_holes" and not measured.space["header"]
    headline = wording.HOLES_WITHOUT_HEADERS if lacks_headers else words.headline
    return Advice(kind, headline, wording.describe_moment(measured, moment), place, sight)


def in_the_code(part: WorkPart, tallies: Mapping[Path, Tally]) -> Advice:
    lines = totals(line for tally in tallies.values() for line in tally.lines.items())
    place = busiest(lines)
    worst = max(tallies, key=lambda trace: tallies[trace].lines.get(place, -1))
    peak = tallies[worst].peaks[place]
    if part.kind == LOOP:
        turns = fmean(tally.turns for tally in tallies.values())
        told = wording.describe_loop(part.function, turns, worst, tallies[worst].turns, peak)
    else:
        share, accesses = lines[place] / sum(lines.values()), sum(lines.values()) / len(tallies)
        told = wording.describe_ordinary(part.function, accesses, share)
    headline = wording.WORDINGS[part.kind].headline
    return Advice(part.kind, headline, told, place, Sight(worst, peak["op"]))


def about_space(finder: LineFinder, measured: Sequence[Measured], space: Space) -> Iterator[Advice]:
    for kind, share in space.shares.items():
        examples = examples_of(kind, measured, Measured.share)
        if examples and share >= weights.HEAP_SHARE_LEAST:
            advice = at_a_moment(finder, kind, examples)
            worst = max(measured, key=lambda each: each.share(kind))
            more = f"It costs most on {worst.trace.name}: {percent(worst.share(kind))} of the heap."
            told = f"{advice.moment} {more}" if len(measured) > 1 else advice.moment
            points = sum(by_kind[kind] for by_kind in space.losses.values())
            yield advice._replace(moment=told, points=points, utilization=share)


def about_time(
    finder: LineFinder, measured: Sequence[Measured], work: WorkAccount
) -> Iterator[Advice]:
    """A long loop or a copy is listed even if it costs no points."""
    for part, share in work.shares.items():
        if part == THE_CALL_ITSELF or share < weights.WORK_SHARE_LEAST:
            continue
        tallies = {trace: each.get(part, Tally(0)) for trace, each in work.tallies.items()}
        is_long = fmean(tally.turns for tally in tallies.values()) >= weights.TURNS_LEAST
        if part.kind in COPYING:
            examples = examples_of(part.kind, measured, Measured.copied)
            advice = at_a_moment(finder, part.kind, examples)
        elif is_long or work.points[part] >= weights.POINTS_LEAST:
            advice = in_the_code(part, tallies)
        else:
            continue
        yield advice._replace(points=work.points[part], work=share)


def trace_losses(measured: Sequence[Measured], heap: Losses, time: Losses) -> Iterator[TraceLoss]:
    for each in measured:
        of_heap, of_time = heap.get(each.trace, {}), time.get(each.trace, {})
        if by_kind := totals([*of_heap.items(), *of_time.items()]):
            lost = sum(of_heap.values()), sum(of_time.values())
            mostly = max(by_kind, key=by_kind.__getitem__).replace("_", " ")
            yield TraceLoss(each.trace.name, each.utilization, *lost, mostly)


def notes_on(
    traces: Sequence[Path], measured: Sequence[Measured], timed: Mapping[Path, float]
) -> Iterator[str]:
    counted = [each for each in measured if each.work["requests"]]
    notes = {
        "Nothing could be measured on {}.": set(traces) - {each.trace for each in measured},
        "The work could not be counted on {}, because your allocator fails there without "
        "optimization. Try `make DEBUG=1`.": {m.trace for m in measured if not m.work["requests"]},
        "Some blocks of {} were left out to save time, so the shares of the heap are estimates.": {
            each.trace for each in measured if each.thinning > 1
        },
        "On {}, speed was estimated from the work, and not timed.": {
            each.trace for each in scored(counted, "speed") if each.trace not in timed
        },
    }
    for note, those in notes.items():
        if names := sorted(trace.name for trace in those):
            is_few = len(names) <= weights.TRACES_LISTED
            yield note.format(", ".join(names) if is_few else "several traces")
    if measured and not has_headers(measured):
        yield "No header was found that gives a block's size, so all free space counts as holes."


def report_on(spec: Spec, tracer: Tracer, scoring: Scoring, effort: float) -> AdviceReport:
    traces = scoring.settings["traces"]
    with ThreadPoolExecutor(1) as pool:  # the long job stays in this thread, where Ctrl-C stops it
        reading = pool.submit(LineFinder, tracer, scoring.mdriver, effort)
        trying = pool.submit(milestones_reached, tracer)
        measured = list(map(scoring.as_scored, measure_suite(spec, traces, effort)))
        finder, reached = reading.result(), trying.result()
    if not measured:
        return AdviceReport(list(notes_on(traces, measured, {})))
    for_space, for_time = scored(measured, "utilization"), scored(measured, "speed")
    status("timing")
    quick = [m.trace for m in for_time if replay_cost(m.work) <= weights.TIMED_IN_TRACE * effort]
    timed = scoring.timed_speeds(quick) if scoring.use_clock else {}
    all_counted = sum(1 for each in measured if each.work["requests"]) == len(traces)
    all_timed = not scoring.use_clock or all(trace in timed for trace in quick)
    for_time = [each for each in for_time if each.work["requests"] or each.trace in timed]

    status("finding the lines")
    space = account_for_space(for_space, scoring)
    advice, time_losses = list(about_space(finder, for_space, space)), {}
    if for_time:
        work = account_for_work(for_time, timed, scoring)
        advice += about_time(finder, for_time, work)
        time_losses = work.losses
    if scoring.settings["hints"]:
        advice = [each._replace(hint=wording.WORDINGS[each.kind].hint) for each in advice]
    lost = totals((each.kind, each.points) for each in advice)
    return AdviceReport(
        list(notes_on(traces, measured, timed)),
        space,
        sum(work.points.values()) if for_time else None,
        sorted(advice, key=lambda each: (-each.points, -each.utilization, -each.work)),
        sorted(trace_losses(measured, space.losses, time_losses), key=lambda each: -each.points),
        progress_of(reached, lost) if reached is not None and has_headers(measured) else None,
        is_complete=all_counted and all_timed,
    )


def is_worth_keeping(report: AdviceReport) -> bool:
    """If a trace is missing, a busy machine may have stopped the program that measured it."""
    return report.is_complete


def advise(
    spec: Spec,
    traces: Sequence[Path] = (),
    options: Sequence[str] = (),
    effort: float = 1,
    use_clock: bool = True,
) -> AdviceReport:
    """`traces` and `options` are as for mdriver. `effort` scales the budgets of counted work.

    The answer is kept, so asking again gives the same points for speed.
    """
    mdriver = build(spec)
    settings = settings_under(mdriver, [*options, *map(as_argument, traces)])
    if not settings:
        raise LabError("mdriver cannot use these settings or traces; run it with them to see why")
    knobs = tuple(knob for knob in spec.knobs if knob[0] not in ("SANITIZE", "DEBUG"))
    plain = dataclasses.replace(spec, knobs=knobs)
    scoring = Scoring(mdriver, options, settings, use_clock)
    files = [*settings["traces"], *filter(Path.exists, [EXPECTED])]
    try:
        with Tracer(build_tracer(plain), settings["heap_limit"]) as tracer:
            work = partial(report_on, plain, tracer, scoring, effort)
            return remembered(mdriver, work, scoring, effort, *files, keep=is_worth_keeping)
    except CompileError as error:  # the driver builds, so this is not the student's fault
        return AdviceReport([f"There is no advice. Its programs do not build: {error.cause}"])
