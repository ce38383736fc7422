"""Picks the misuse that is behind a failure, by correcting the running heap and going on."""

from __future__ import annotations

import statistics
from typing import NamedTuple

from ..heap.foreign import deciding_read
from ..heap.layout import Layout
from ..heap.misuse import Misuse, broken_rules, misuses
from ..heap.probes import lessons
from ..heap.recording import Kind, Recording
from ..heap.rules import DOUBTFUL, new_violations
from ..heap.tracer import Correction, Run, Tracer, Watch

TESTED_MAX = 8  # misuses of one recording
CORRECTIONS_MAX = 12  # for one of them
AT_ONCE = 2  # steps


class Location(NamedTuple):
    recording: Recording
    layout: Layout | None
    misuse: Misuse
    corrected: Recording | None = None  # with the heap corrected there, if the trace gets further
    layout_is_sure: bool = True


def corrected_run(tracer: Tracer, run: Run, layout: Layout, first: Misuse) -> Recording:
    """One mistake may leave several words wrong, and may strike again in a later request."""
    corrections: list[Correction] = []
    misuse: Misuse | None = first
    while misuse and len(corrections) < CORRECTIONS_MAX:
        corrections += [Correction(misuse.step, *store) for store in misuse.should]
        again = tracer.observe(run, Watch.LOADS | Watch.PATH, corrections)
        left = (
            m for m in broken_rules(again, layout) if m.should and m.step >= corrections[-1].step
        )
        misuse = next((m for m in left if m.step == first.step or m.rule == first.rule), None)
    return again


def is_read_later(recording: Recording, misuse: Misuse) -> bool:
    later = [event for step in recording.steps[misuse.step + 1 :] for event in step.events]
    for address in (misuse.address, *misuse.others):
        uses = (e for e in later if e.kind <= Kind.FILL and -3 <= address - e.address < e.size)
        if next((event.kind for event in uses), None) == Kind.LOAD:
            return True
    return False


def is_commonly_broken(tracer: Tracer, layout: Layout) -> bool:
    """If most short traces break a rule at once, the layout may have been learned wrongly."""
    recordings = [tracer.record(trace, Watch.STORES) for trace in lessons()[::3]]
    firsts = [
        next((step.index for step, _, _ in new_violations(recording, layout)), recording.length)
        for recording in recordings
    ]
    return statistics.median(firsts) <= AT_ONCE


def locate(tracer: Tracer, run: Run, layout: Layout | None) -> Location | None:
    """None if the run does not fail here.

    A load, a store or a call that is a misuse counts at once. A broken rule may be harmless, so it
    counts if correcting it gets the trace further, or else if the allocator goes on to read it.
    """
    recording = tracer.observe(run, Watch.LOADS | Watch.PATH)
    if not recording.failed:
        return None
    found = misuses(recording, layout, deciding_read(tracer, run, recording))
    rules = list(broken_rules(recording, layout))
    untested = None
    for number, misuse in enumerate(found):
        if misuse not in rules or not layout:
            break
        if misuse.should and number < TESTED_MAX and (not untested or untested.step == misuse.step):
            again = corrected_run(tracer, run, layout, misuse)
            if not again.failed or again.length > recording.length:
                return Location(recording, layout, misuse, again)
            if again.ending == recording.ending and not misuse.others:
                continue
        is_used = misuse.rule in ("room", "alignment") or is_read_later(recording, misuse)
        if is_used and misuse.rule not in DOUBTFUL:
            untested = untested or misuse
    if untested is None and misuse is found[-1]:
        untested = next(iter(rules), None)
    if untested and layout:
        return Location(recording, layout, untested, None, not is_commonly_broken(tracer, layout))
    return Location(recording, layout, misuse)
