"""The whole test of a heap checker, from an allocator's SPEC to the mark."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..csource.copies import with_more, workshop_for
from ..csource.harness import Workshop, run
from ..heap.layout import Layout
from ..heap.learning import learn_layout
from ..heap.lessons import failure_in_lessons
from ..heap.tracer import TRACER, Tracer, build_tracer
from ..heap.verdict import Referee
from ..running.build import build_or_explain
from ..running.cache import cache_folder
from ..running.spec import Spec
from .calling import CheckerCall, Examiner, Listener, Response, build_examiner, checkers_of
from .draft import Draft
from .kinds import DAMAGES, Damage, damaged_heaps, kinds_expected
from .survey import Design, ExampleHeap

# Loads, stores and branches after which a loop is endless. It is counted, and not timed, so that
# the mark does not depend on the machine. A checker may end a cycle by counting to a large number,
# so one that is silent when the first limit comes is given the second.
BRIEF_WORK, BRIEF_FACTOR, PATIENT_WORK = 50_000, 20, 20_000_000

# mm.h's declaration of the checker was chosen without -DDEBUG, and may clash with one under it.
UNDECLARED = ("-UMM_COMPAT_VOID_CHECKER", "-DMM_COMPAT_OWN_CHECKER")

NO_CHECKER = "It has no heap checker. Write a function named `mm_checkheap` or `mm_check`."
NO_DEBUG_BUILD = "The file does not build with -DDEBUG, so the checker under it was not tried."
DEBUG_FAILS = (
    "With -DDEBUG the allocator fails on a short trace, perhaps because its checker rejects a "
    "correct heap."
)
OWN_CHECKS_FAIL = (
    "Its checker was not tested, because the allocator fails a short trace once its own checks "
    "are turned on."
)
NO_LAYOUT = (
    "Its checker was not tested, because mlab could not work out its layout. That needs blocks "
    "that lie end to end, each with its size in a header. This is no sign of a bug in the checker."
)


class KindResult(NamedTuple):
    damage: Damage
    outcome: str  # caught, missed, crashed or endless; untried after a false alarm
    how: str = ""  # what the checker did: a phrase that goes on from `It`
    missed: Draft | None = None  # the heap that it did not reject


class Rejection(NamedTuple):
    """Of a heap that the allocator made itself."""

    example: ExampleHeap
    how: str
    line: str  # of what the checker printed
    rules: set[str]  # that the heap really breaks; with none, this is a false alarm


@dataclass
class CheckerMark:
    status: str  # ok, no_checker, no_layout or broken
    reason: str = ""  # unless it is ok
    call: CheckerCall | None = None
    with_debug: bool = False
    layout: Layout | None = None
    results: list[KindResult] = field(default_factory=list)
    untried: list[Damage] = field(default_factory=list)  # though the design seems to have them
    rejection: Rejection | None = None
    bug: str = ""  # in the allocator: a phrase that goes on from its name
    notes: list[str] = field(default_factory=list)

    @property
    def caught(self) -> int:
        return sum(result.outcome == "caught" for result in self.results)

    @property
    def is_full(self) -> bool:
        return self.status == "ok" and self.caught == len(self.results)

    @property
    def false_alarm(self) -> bool:
        return self.rejection is not None and not self.rejection.rules

    @property
    def rank(self) -> tuple[bool, int, bool]:
        """Of two equal marks, the one with a rejected heap tells the author more."""
        return self.status == "ok", self.caught, self.rejection is not None


def try_damage(
    examiner: Examiner, listener: Listener, damage: Damage, heaps: Sequence[Draft], work: int
) -> KindResult:
    """It is caught if every one of the heaps is rejected."""
    hows = []
    for damaged in heaps:
        response = examiner.ask(damaged.requests, damaged.stores, work)
        if response.ending == "endless" and not listener.complaint(response):
            response = examiner.ask(damaged.requests, damaged.stores, PATIENT_WORK)
        hows.append(listener.complaint(response))
        if not hows[-1] and response.ending == "returned":
            return KindResult(damage, "missed", listener.acceptance(response), damaged)
        if not hows[-1]:
            return KindResult(damage, response.ending, response.how, damaged)
    return KindResult(damage, "caught", hows[0])


def try_checker(examiner: Examiner, design: Design) -> CheckerMark:
    """A rule that the allocator breaks is part of its design only if its checker allows that."""
    responses: list[tuple[ExampleHeap, Response]] = []
    for example in design.examples:
        responses.append((example, examiner.ask(example.requests, (), PATIENT_WORK)))
        if responses[-1][1].ending != "returned" and not design.bugs_in(example):
            break
    normal = [response for example, response in responses if not design.bugs_in(example)]
    listener = Listener(normal)
    rejections = [
        Rejection(example, how, listener.alarming_line(response), design.bugs_in(example))
        for example, response in responses
        if (how := listener.false_alarm(response))
    ]
    waived = design.excusable.difference(["size"], *(rejection.rules for rejection in rejections))
    plan = [(damage, list(damaged_heaps(design, damage, waived))) for damage in DAMAGES]
    if not any(heaps for _, heaps in plan):
        return CheckerMark("no_layout", NO_LAYOUT)

    mark = CheckerMark("ok", call=examiner.call, layout=design.layout)
    if design.failure:  # only a note, since not every course asks for realloc
        mark.notes.append(f"The allocator {design.failure}. `mlab explain` says why.")
    expected = kinds_expected(design, waived)
    mark.untried = [damage for damage, heaps in plan if not heaps and damage.name in expected]
    mark.rejection = min(rejections, key=lambda r: bool(r.rules)) if rejections else None
    if mark.false_alarm:
        mark.results = [KindResult(damage, "untried") for damage, heaps in plan if heaps]
        return mark
    work = BRIEF_WORK + BRIEF_FACTOR * max((response.accesses for response in normal), default=0)
    mark.results = [try_damage(examiner, listener, d, heaps, work) for d, heaps in plan if heaps]
    return mark


def marks_of_build(program: Path, calls: Sequence[CheckerCall]) -> Iterator[CheckerMark]:
    with open(os.memfd_create("said")) as said, Tracer(program, output=said.fileno()) as tracer:
        tracer.request_work = PATIENT_WORK  # the allocator may call its checker in every request
        if failure := failure_in_lessons(tracer):
            yield CheckerMark("broken", f"The allocator {failure}, so its checker was not tested.")
        elif layout := learn_layout(tracer):
            design = Design(tracer, replace(layout, unreliable=set()))
            for number, call in enumerate(calls):
                yield try_checker(Examiner(tracer, said.fileno(), number, call), design)
        else:
            yield CheckerMark("no_layout", NO_LAYOUT)


def marks_of(workshop: Workshop, notes: list[str]) -> Iterator[CheckerMark]:
    """One for each way to call a checker. Many courses' checkers are empty without -DDEBUG."""
    seen = ""
    for with_debug in (False, True):
        variant = with_more(workshop, ["-DDEBUG"] if with_debug else [])
        code = run([*variant.command, "-E", "-P", variant.chosen / "source.c"]).stdout
        if code == seen or not (calls := checkers_of(variant, code)):
            continue
        seen = code
        program = build_examiner(variant, calls)
        if program is None and not with_debug:
            raise LabError(f"the allocator does not build once a call of `{calls[0]}` is added")
        program = program or build_examiner(with_more(variant, UNDECLARED), calls)
        if program is None:
            notes.append(NO_DEBUG_BUILD)
        for mark in marks_of_build(program, calls) if program else ():
            if with_debug and mark.status == "broken":
                notes.append(DEBUG_FAILS)
            yield replace(mark, with_debug=with_debug)


def mark_checker(spec: Spec) -> CheckerMark:
    """The best mark among the ways to call it."""
    spec = replace(spec, knobs=tuple(knob for knob in spec.knobs if knob[0] != "SANITIZE"))
    mdriver, marks, notes = build_or_explain(spec, "mdriver", TRACER), [], list[str]()
    with ExitStack() as closing:
        # A copy that we build may fail only because of its checker. So the verdict on the allocator
        # comes from explain's own build and test, which runs meanwhile.
        tracer = closing.enter_context(Tracer(build_tracer(spec)))
        pool = closing.enter_context(ThreadPoolExecutor(1))
        rejected = pool.submit(Referee(mdriver, [], tracer).on_own_checker)
        scratch = closing.enter_context(tempfile.TemporaryDirectory(dir=cache_folder()))
        for mark in marks_of(workshop_for(spec, Path(scratch)), notes):
            marks.append(mark)
            if mark.is_full:
                break
        if not marks:
            return CheckerMark("no_checker", NO_DEBUG_BUILD if notes else NO_CHECKER)
        best = max(marks, key=lambda mark: mark.rank)
        pool.shutdown()  # the tracer serves one thread at a time
        if best.status == "broken":
            tracer.request_work = PATIENT_WORK
            best.bug = failure_in_lessons(tracer)
            best.reason = f"{best.reason} `mlab explain` says why." if best.bug else OWN_CHECKS_FAIL
        elif rejected.result():
            best.bug = "fails its own heap checker on a short trace"
    return replace(best, notes=[*best.notes, *notes])
