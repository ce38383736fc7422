"""The whole examination, from an allocator's SPEC to its checker's mark."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..csource.harness import Workshop
from ..heap.layout import Layout
from ..heap.tracer import Tracer
from ..running.build import build, build_or_explain, cache_folder
from ..running.spec import Spec
from .calling import Call, Examiner, Response, build_examiner, checkers_of, preprocessed
from .copies import with_more, workshop_for
from .kinds import DAMAGES, Damage, Spoiled, kinds_expected, spoiled_heaps
from .listening import Listener, ending_of
from .sound_layout import Failed, sound_layout
from .survey import Sound, Survey

# Loads, stores and branches after which a loop is endless. It is counted, and not timed, so that
# the mark does not depend on the machine. A checker may end a cycle by counting to a large number,
# so one that is silent when the first limit comes is given the second.
BRIEF_WORK, BRIEF_FACTOR, PATIENT_WORK = 50_000, 20, 20_000_000

# mm.h's declaration of the checker was chosen without -DDEBUG, and may clash with one under it.
UNDECLARED = ("-UMM_COMPAT_VOID_CHECKER", "-DMM_COMPAT_OWN_CHECKER")


class Finding(NamedTuple):
    damage: Damage
    outcome: str  # caught, missed, crashed or endless; untried after a false alarm
    how: str = ""  # what the checker did: a phrase that goes on from `It`
    spoiled: Spoiled | None = None  # the heap that it did not reject


class Alarm(NamedTuple):
    sound: Sound
    how: str
    line: str  # of what it printed


@dataclass
class Mark:
    status: str  # ok, no_checker, no_layout or broken
    reason: str = ""  # unless it is ok
    call: Call | None = None
    with_debug: bool = False
    layout: Layout | None = None
    findings: list[Finding] = field(default_factory=list)
    untried: list[Damage] = field(default_factory=list)  # though the design seems to have them
    alarm: Alarm | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def caught(self) -> int:
        return sum(finding.outcome == "caught" for finding in self.findings)

    @property
    def is_full(self) -> bool:
        return self.status == "ok" and self.caught == len(self.findings)

    @property
    def rank(self) -> tuple[bool, int, bool]:
        """Of two marks of 0, a false alarm tells the author more."""
        return self.status == "ok", self.caught, self.alarm is not None


NO_CHECKER = "It has no heap checker. Write a function named `mm_checkheap` or `mm_check`."
NO_DEBUG_BUILD = "The file does not build with -DDEBUG, so the checker under it was not tried."
NO_LAYOUT = (
    "Its checker was not tested, since its layout was not understood. That needs blocks that lie "
    "end to end in the heap, each with its size in a header, and not the size's order or class. "
    "This says nothing against its checker."
)


def try_damage(
    examiner: Examiner, listener: Listener, damage: Damage, heaps: Sequence[Spoiled], work: int
) -> Finding:
    """It is caught if every one of the heaps is rejected."""

    def ask(spoiled: Spoiled) -> Response:
        response = examiner.ask(spoiled.draft.requests, spoiled.draft.stores, work)
        if response.ending == "endless" and not listener.complaint(response):
            return examiner.ask(spoiled.draft.requests, spoiled.draft.stores, PATIENT_WORK)
        return response

    hows = []
    for spoiled in heaps:
        response = ask(spoiled)
        hows.append(listener.complaint(response))
        if not hows[-1] and response.ending == "returned":
            return Finding(damage, "missed", listener.acceptance(response), spoiled)
        if not hows[-1]:
            return Finding(damage, response.ending, ending_of(response), spoiled)
    return Finding(damage, "caught", hows[0])


def try_checker(examiner: Examiner, survey: Survey, plan: dict[str, list[Spoiled]]) -> Mark:
    mark = Mark("ok", call=examiner.call, layout=survey.layout)
    damages = [damage for damage in DAMAGES if plan[damage.name]]
    missing = kinds_expected(survey) - {damage.name for damage in damages}
    mark.untried = [damage for damage in DAMAGES if damage.name in missing]
    responses = []
    for sound in survey.heaps:
        responses.append(examiner.ask(sound.requests, (), PATIENT_WORK))
        if responses[-1].ending != "returned":
            break
    listener = Listener(responses)
    for sound, response in zip(survey.heaps, responses):
        if how := listener.false_alarm(response):
            mark.alarm = Alarm(sound, how, listener.alarming_line(response))
            mark.findings = [Finding(damage, "untried") for damage in damages]
            return mark
    work = BRIEF_WORK + BRIEF_FACTOR * max(response.accesses for response in responses)
    mark.findings = [try_damage(examiner, listener, d, plan[d.name], work) for d in damages]
    return mark


def marks_of_build(program: Path, calls: Sequence[Call]) -> Iterator[Mark]:
    with Tracer(program) as tracer:
        tracer.request_work = PATIENT_WORK  # the allocator may call its checker in every request
        try:
            layout = sound_layout(tracer)
        except Failed as failed:
            reason = f"The allocator {failed}, so it has no sound heaps to spoil."
            yield Mark("broken", f"{reason} `mlab explain` says why.")
            return
        survey = Survey(tracer, layout) if layout else None
        plan = {d.name: list(spoiled_heaps(survey, d)) for d in DAMAGES} if survey else {}
        if not survey or not any(plan.values()):
            yield Mark("no_layout", NO_LAYOUT)
            return
        for number, call in enumerate(calls):
            yield try_checker(Examiner(tracer, number, call), survey, plan)


def marks_of(workshop: Workshop, examiner: Path, notes: list[str]) -> Iterator[Mark]:
    """One for each way to call a checker. Many courses' checkers are empty without -DDEBUG."""
    seen = ""
    for with_debug in (False, True):
        variant = with_more(workshop, ["-DDEBUG"] * with_debug)
        code = preprocessed(variant)
        calls = checkers_of(variant, code) if code != seen else []
        seen = code
        if not calls:
            continue
        folder = Path(tempfile.mkdtemp(dir=workshop.scratch))
        program = build_examiner(variant, calls, examiner, folder)
        if program is None and not with_debug:
            raise LabError(f"the allocator does not build once a call of `{calls[0]}` is added")
        program = program or build_examiner(with_more(variant, UNDECLARED), calls, examiner, folder)
        if program is None:
            notes.append(NO_DEBUG_BUILD)
            continue
        for mark in marks_of_build(program, calls):
            mark.with_debug = with_debug
            if with_debug and mark.status == "broken":
                notes.append(
                    "With -DDEBUG the allocator fails on a short trace, perhaps because its "
                    "checker rejects a sound heap."
                )
            yield mark


def mark_checker(spec: Spec) -> Mark:
    """The best mark among the ways to call it."""
    spec = replace(spec, knobs=tuple(knob for knob in spec.knobs if knob[0] != "SANITIZE"))
    build_or_explain(spec, "build/allocator/allocator.o")
    notes: list[str] = []
    marks = []
    with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
        workshop = workshop_for(spec, Path(scratch))
        for mark in marks_of(workshop, build(spec, "build/examiner.o"), notes):
            marks.append(mark)
            if mark.is_full:
                break
    if not marks:
        return Mark("no_checker", NO_DEBUG_BUILD if notes else NO_CHECKER)
    best = max(marks, key=lambda mark: mark.rank)
    best.notes = notes
    return best
