"""The whole inquiry, from an allocator's SPEC to what is wrong with it."""

from __future__ import annotations

import math
import tempfile
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from .. import LabError
from ..running.build import build_or_explain
from ..running.cache import cache_folder
from ..running.clock import awake_time
from ..running.driver import Json
from ..running.hints import passing_variant, variant_line
from ..running.spec import Spec, traces_for
from ..traces.trace import read_trace
from .blame import Suspect
from .causes.chance import by_chance, no_return, unset_local, uses_clock
from .causes.unfinished import long_trace_cause, unfinished
from .cautions import (
    Caution,
    edge_cautions,
    edge_requests,
    edge_run,
    edge_suspects,
    edge_words,
    foreign_caution,
    luck_caution,
)
from .chain import pursue
from .compiler import driver_suspects, warnings
from ..csource.effects import ASKED_BY_DRIVER
from .experiments.search import Budget
from .inquiry import LOADS_WATCHED, Inquiry, best_of, observe
from ..heap.layout import Layout
from ..heap.learning import learn_layout
from ..heap.probes import Trace, kinds_in, probes
from ..heap.recording import Recording
from .scene import Scene, find_scene
from .survey import Survey
from ..heap.symbols import symbols_in
from ..heap.tracer import RUN_WORK, Run, Tracer, Watch, build_tracer
from .verdict import (
    Case,
    Judge,
    driver_settings,
    failing_recording,
    failing_run,
    shortest_case,
    trace_text,
)

USUAL_SECONDS = 15.0
WALL_CLOCK_FACTOR = 2  # the experiments stop after this many times --time, however busy the machine
WALL_CLOCK_LEAST = 20.0  # seconds; so that a brief search too gives the same answer each time
SHOWN_MAX = 120  # requests of a sound allocator's trace that are recorded
ALL_KINDS = "afr"
PROBE_SEEDS = (0, 8, 9)  # chain.py keeps those between for traces that a search has not seen
ERROR_FIELDS = "stage line request function source_file source_line".split()  # that an edge lacks


@dataclass
class Diagnosis:
    requests: Trace
    recording: Recording  # of those requests; twice over, if only a second run fails
    layout: Layout | None
    scene: Scene | None = None
    error: Json | None = None  # the driver's; None if the allocator is sound
    cause: str = ""  # in plain words, where the mistake is of a well-known kind
    suspects: list[Suspect] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    variant: str = ""  # says so if it passes with ALIGNMENT=8 or BITS=32
    later: list[Suspect] = field(default_factory=list)  # mistakes that show once the first is gone
    layout_is_sure: bool = True
    cautions: list[Caution] = field(default_factory=list)

    def hide_edits(self) -> None:
        for suspects in (self.suspects, self.later, *(c.suspects for c in self.cautions)):
            suspects[:] = [suspect._replace(edit="") for suspect in suspects]


def inspect(spec: Spec, requests: Trace) -> Diagnosis:
    """A recording of exactly these requests, with the layout and the scene but no suspects."""
    with Tracer(build_tracer(spec)) as tracer:
        failing, layout = failing_recording(tracer, requests), learn_layout(tracer)
        run = failing_run(failing)._replace(requests=requests) if failing else Run(requests)
        recording = observe(tracer, run)
        return Diagnosis(requests, recording, layout, find_scene(recording, layout))


class Investigation:
    def __init__(
        self, survey: Survey, judge: Judge, traces: Sequence[Path], named: bool, budget: Budget
    ) -> None:
        """If the user has `named` the traces, the verdict is on those alone."""
        self.survey, self.tracer, self.judge, self.budget = survey, survey.tracer, judge, budget
        self.traces, self.named, self.progress = traces, named, budget.progress
        self.kinds = ALL_KINDS

    # ---- Broken or sound? ----

    def shortest(self, failed: Sequence[Recording]) -> Case | None:
        self.progress("looking for the shortest trace that fails")
        return shortest_case(self.judge, self.tracer, failed, self.budget.effort)

    def case_from_probes(self) -> Case | None:
        self.progress("running short traces")
        for seed in PROBE_SEEDS:
            self.survey.probe(ALL_KINDS, seed)
            if case := self.shortest(self.survey.earliest_failures()):
                return case
        return None

    def case_from_traces(self) -> Case | None:
        self.progress("checking the traces")
        case = self.judge.first_case(self.traces)
        if case is None or long_trace_cause(case.error) and case.error["kind"] == "timeout":
            return case
        if uses_clock(self.survey.workshop.program) and self.judge.varies(case, waits=True):
            return case._replace(varies=True)
        recording = failing_recording(self.tracer, case.requests)
        if recording is None and self.judge.varies(case):
            return case._replace(varies=True)
        return self.shortest([recording] if recording else []) or self.judge.shrink(case)

    def case_from_checker(self) -> Case | None:
        """The author's own, which the driver calls only under -D."""
        exported = symbols_in(self.tracer.program.with_name("allocator.o"), "FUNC")
        if not any(ASKED_BY_DRIVER.fullmatch(function.name) for function in exported):
            return None
        self.progress("asking your own checker")
        self.tracer.always, options = Watch.CHECKER, self.judge.options
        self.judge.options = [*options, "-D"]
        checked = Survey(self.tracer, self.survey.scratch, self.survey.closing)
        if self.named:
            work = RUN_WORK // len(self.traces)
            traces = (self.requests_of(trace) for trace in self.traces)
            checked.groups = [[self.tracer.record(t, Watch.NOTHING, work=work) for t in traces]]
        else:
            checked.probe(ALL_KINDS)
        case = self.shortest(checked.earliest_failures())
        if case and case.error["kind"] == "heap_check_failed":
            self.survey.groups = [] if self.named else checked.groups
            return case
        self.tracer.always, self.judge.options = Watch.NOTHING, options
        return None

    def requests_of(self, trace: Path) -> Trace:
        return read_trace(trace, self.judge.mdriver, warn=False).requests

    def find_case(self) -> Case | None:
        is_steady = not uses_clock(self.survey.workshop.program)
        case = self.case_from_probes() if is_steady and not self.named else None
        case = case or self.case_from_traces() or self.case_from_checker()
        if case and self.named:
            self.kinds = kinds_in(case.requests)
        if case and not self.survey.groups:
            self.survey.probe(self.kinds)
        return case

    # ---- Why? ----

    def explain(self, case: Case) -> Diagnosis:
        inquiry = Inquiry(self.survey, case.run or Run(case.requests), self.budget)
        found = Diagnosis(case.requests, inquiry.recording, inquiry.layout, error=case.error)
        if case.varies:
            found.cause, found.suspects = by_chance(self.survey.workshop.program)
            found.suspects = best_of(found.suspects or self.suspects_from_outside(case))
        elif len(case.requests) > LOADS_WATCHED and (words := long_trace_cause(case.error)):
            found.cause, found.scene = words, inquiry.scene
        elif inquiry.scene is None:
            self.explain_from_outside(inquiry, case, found)
        else:
            self.find_the_line(inquiry, case, found)
        return found

    def find_the_line(self, inquiry: Inquiry, case: Case, found: Diagnosis) -> None:
        """The search reads any C at all. If it trips, the short trace is still worth having."""
        try:
            found.cause, found.suspects, found.later, has_more = pursue(inquiry, self.kinds)
            found.notes = self.notes_on(inquiry, found, has_more)
        except (LookupError, TypeError, ValueError, AttributeError, AssertionError) as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            found.suspects = best_of([*driver_suspects(case.error, self.survey.workshop.program)])
            found.notes = [
                f"The search for the line stopped at a fault of mlab's own ({error!r} at "
                f"{Path(where.filename).name}:{where.lineno}). Please report it, with your file."
            ]
        found.layout, found.scene = inquiry.layout, inquiry.scene
        found.layout_is_sure = inquiry.is_layout_sure()

    def notes_on(self, inquiry: Inquiry, found: Diagnosis, has_more: bool) -> list[str]:
        program, search = self.survey.workshop.program, inquiry.search
        notes = unfinished(found.recording, self.survey.workshop.effects)
        if has_more and not notes:
            notes.append("There may be more behind these. Fix them, and run `mlab explain` again.")
        if found.suspects and found.suspects[0].confirmed:
            return notes
        was_cut = search is not None and (search.ran_short or self.budget.effort < 1)
        if (was_cut and inquiry.link is None) or self.budget.is_late:
            notes.append(
                "The search ran short, before it had tried every edit. A larger `--time` may help."
            )
        unread = [f"`{name}`" for name in program.unread]
        if program.unread_from:
            unread.append(f"what follows line {program.unread_from.line}")
        if self.survey.site_tracer is None:
            unread = ["your file"]
        if unread:
            notes.append(f"No edits were tried in {' or '.join(unread)}: that C could not be read.")
        return notes

    def suspects_from_outside(self, case: Case) -> list[Suspect]:
        # gcc's optimizer can hide an unset variable from its warnings, but not from its analyzer.
        workshop = self.survey.workshop
        warned = [*warnings(workshop, ()), *warnings(workshop, (), ("-O0", "-fanalyzer"))]
        warned.sort(key=lambda suspect: -suspect.weight)
        return [*warned, *driver_suspects(case.error, workshop.program)]

    def explain_from_outside(self, inquiry: Inquiry, case: Case, found: Diagnosis) -> None:
        """The tracer does not see the fault."""
        if found.recording.cut_short:
            found.cause = "It fails only on a trace that is too long to watch to its end."
            found.suspects = best_of([*driver_suspects(case.error, self.survey.workshop.program)])
        elif cause := unset_local(inquiry.slicer) or no_return(inquiry.slicer):
            found.cause = cause.words
            found.suspects = best_of([s._replace(level="likely") for s in cause.suspects])
        else:
            found.cause = (
                "It fails in the driver, but not when it is compiled without optimization and "
                "watched. That usually means a variable that is used before it is set, a function "
                "that ends without `return`, or an index beyond an array. "
                "`make SANITIZE=undefined` may name it."
            )
            found.suspects = best_of(self.suspects_from_outside(case))

    # ---- If no trace fails ----

    def describe_sound(self) -> Diagnosis:
        """With a trace to step through: the user's, or one of ours."""
        self.progress("learning the layout")
        requests = self.requests_of(self.traces[0]) if self.named else probes(ALL_KINDS)[3][1]
        recording = self.tracer.record(requests[:SHOWN_MAX], Watch.STORES)
        return Diagnosis(requests, recording, learn_layout(self.tracer))

    def cautions(self, edges: Sequence[Json]) -> list[Caution]:
        self.progress("looking into the driver's warnings")
        warned = self.judge.foreign_reads
        traces: list[Trace] = [] if self.named and not warned else [*chain(*probes(ALL_KINDS))]
        traces += [self.requests_of(trace)[: 1 + read["op"]] for trace, read in warned[:1]]
        foreign = foreign_caution(self.survey, traces, self.budget.effort)
        if warned and foreign is None:
            foreign = Caution("foreign_read", warned[0][1]["message"], [], [])
        if edges and not self.survey.groups:
            self.survey.probe(ALL_KINDS)
        luck = luck_caution(self.survey, self.budget)
        return [*filter(None, (foreign, luck)), *edge_cautions(self.survey, edges, self.budget)]

    def explain_edge(self, edge: Json) -> Diagnosis:
        """For a course that requires the edge cases."""
        self.survey.probe(ALL_KINDS)
        run, requests = edge_run(self.survey, edge, self.budget), edge_requests(edge)
        if run:
            inquiry = Inquiry(self.survey, run, self.budget)
            suspects = edge_suspects(inquiry)
            found = Diagnosis(inquiry.shortest.requests, inquiry.recording, inquiry.layout)
            found.scene, found.suspects = inquiry.scene, suspects
        else:
            found = Diagnosis(requests, observe(self.tracer, Run(requests)), None)
        found.error = {**dict.fromkeys(ERROR_FIELDS), **edge}
        found.cause = f"Your course requires the edge cases of mm.h. {edge_words(edge)}"
        return found

    def without_failure(self, requires_edges: bool) -> Diagnosis:
        edges = list(self.judge.edge_cases)
        is_broken = requires_edges and bool(edges)
        found = self.explain_edge(edges.pop(0)) if is_broken else self.describe_sound()
        found.cautions = self.cautions(edges)
        return found


def other_build(
    spec: Spec, traces: Sequence[Path], short: Path, options: Sequence[str]
) -> tuple[str, list[str]]:
    """What to say first if ALIGNMENT=8 or BITS=32 mends it, or last if that only helps."""
    if variant := passing_variant(spec, traces, options):
        return variant_line(spec, variant, "explain"), []
    if variant := passing_variant(spec, [short], options):
        finding = "This short trace, though not every trace, passes"
        return "", [variant_line(spec, variant, "explain", finding)]
    return "", []


def explain_case(spec: Spec, investigation: Investigation, case: Case) -> Diagnosis:
    survey, judge = investigation.survey, investigation.judge
    with ThreadPoolExecutor(1) as pool:  # beside the search, which keeps one core busy
        attempt = None
        if case.error["kind"] == "misaligned" or survey.fails_at_once():
            short = survey.scratch / "case.rep"
            short.write_text(trace_text(case.requests))
            attempt = pool.submit(other_build, spec, investigation.traces, short, judge.options)
        found = investigation.explain(case)
        if attempt:
            investigation.progress("trying 8-byte alignment and 4-byte pointers")
            found.variant, notes = attempt.result()
            found.notes += notes
    return found


def diagnose(
    spec: Spec,
    named: Sequence[Path] = (),
    options: Sequence[str] = (),
    seconds: float = USUAL_SECONDS,
    progress: Callable[[str], None] = lambda doing: None,
    shows_edits: bool = False,
) -> Diagnosis:
    """`named` and `options` are traces and options as for mdriver."""
    progress("building")
    mdriver = build_or_explain(spec)
    settings = driver_settings(mdriver, options, traces_for([spec], named))
    if shows_edits and not settings["show_edit"]:
        raise LabError("your course's settings do not allow --show-edit (show_edit = no)")
    with ExitStack() as closing:
        folder = tempfile.TemporaryDirectory(prefix="mlab-", dir=cache_folder())
        scratch = Path(closing.enter_context(folder))
        tracer = closing.enter_context(Tracer(build_tracer(spec), settings["heap_limit"]))
        tracer.always = Watch.CHECKER if "-D" in options else Watch.NOTHING
        budget = Budget(seconds / USUAL_SECONDS, math.inf, progress)
        survey, judge = Survey(tracer, scratch, closing), Judge(mdriver, options, scratch)
        investigation = Investigation(survey, judge, settings["traces"], bool(named), budget)
        case = investigation.find_case()
        budget.deadline = awake_time() + max(WALL_CLOCK_FACTOR * seconds, WALL_CLOCK_LEAST)
        if case:
            found = explain_case(spec, investigation, case)
        else:
            found = investigation.without_failure(settings["edge_cases"] == "required")
    if not shows_edits:
        found.hide_edits()
    return found
