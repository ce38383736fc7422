"""From an allocator's SPEC to what is wrong with it. Start reading here.

The steps are: find a failure (heap/verdict.py), locate the misuse behind it (locating.py), blame a
line (blame.py), test the suspects (searching.py), rank them (ranking.py) and describe them
(describing.py). Each returns a record that the later ones only read.
"""

from __future__ import annotations

import tempfile
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.text import status
from ..csource.harness import Workshop
from ..heap.layout import Layout
from ..heap.learning import learn_layout
from ..heap.misuse import Misuse
from ..heap.probes import Trace, kinds_in, probes
from ..heap.recording import Event, Kind, Recording
from ..heap.tracer import TRACER, Run, Tracer, Watch, build_tracer
from ..heap.verdict import ALL_KINDS, FailingTrace, Referee, Verdict, find_verdict
from ..heap.verdict import earliest_failures, probe_runs
from ..running.build import build_or_explain
from ..running.cache import cache_folder
from ..running.driver import Json, as_argument, run_driver, settings_under
from ..running.hints import passing_variant, variant_line
from ..running.spec import Spec, traces_for
from ..traces.trace import trace_text
from .cautions import Caution, edge_cautions, edge_run, foreign_cautions, probe_caution
from .describing import Suspect, describe, unfinished
from .outside import only_in_the_driver, where_it_died, without_a_line
from .pipeline import Mistake, Version, find_mistakes
from .ranking import is_near
from .searching import SearchBudget

SHOWN_MAX = 120  # requests of a correct allocator's trace that are recorded
ERROR_FIELDS = "stage line request function source_file source_line".split()  # that an edge lacks

# The tracer tells apart some failures that the driver does not.
DRIVERS_NAMES = {"aborted": "crash", "stray_store": "crash", "past_break": "outside_heap"}
OUR_BUGS = ArithmeticError, LookupError, TypeError, ValueError, AttributeError, AssertionError
ANOTHER_WAY = "It fails in another way when we watch every load and store."


class Diagnosis(NamedTuple):
    requests: Trace
    recording: Recording  # of those requests; twice over, if only a second run fails
    layout: Layout | None = None
    misuse: Misuse | None = None
    error: Json | None = None  # the driver's; None if the allocator passes
    cause: str = ""  # in plain words, where the mistake is of a well-known kind
    suspects: Sequence[Suspect] = ()
    later: Sequence[Suspect] = ()  # mistakes that show once the first is fixed
    notes: Sequence[str] = ()
    variant: str = ""  # says so if it passes with ALIGNMENT=8 or BITS=32
    layout_is_sure: bool = True
    cautions: Sequence[Caution] = ()

    def stop(self) -> tuple[Event, str] | None:
        """For a debugger: the first suspect's load or store, or else the last one of the request
        that went wrong. The event's stack ends in the line that decided it."""
        steps = self.recording.steps[: self.misuse.step + 1 if self.misuse else None]
        events = [e for step in steps for e in step.events if e.stack and e.kind != Kind.LINE]
        for suspect in self.suspects:
            near = [e for e in events if any(is_near(place, suspect.place) for place in e.stack)]
            for event in [suspect.event] if suspect.event else near[-1:]:
                inner = (at for at, p in enumerate(event.stack) if is_near(p, suspect.place))
                why = f"Line {suspect.place.line} is the suspect. {suspect.why}"
                return event._replace(stack=event.stack[next(inner, 0) :]), why
        return (events[-1], "This is the last line that used the heap.") if events else None

    def without_edits(self) -> Diagnosis:
        def bare(suspects: Sequence[Suspect]) -> list[Suspect]:
            return [suspect._replace(edit="") for suspect in suspects]

        cautions = [each._replace(suspects=bare(each.suspects)) for each in self.cautions]
        return self._replace(
            suspects=bare(self.suspects), later=bare(self.later), cautions=cautions
        )


def notes_on(version: Version, first: Mistake, suspects: Sequence[Suspect]) -> list[str]:
    program, notes = version.workshop.program, unfinished(version.workshop.effects, suspects)
    if suspects and suspects[0].confirmed:
        return notes
    if first.ran_short:
        notes.append(
            "The search stopped before it had tried every edit. A larger `--time` may help."
        )
    unread = [f"`{name}`" for name in program.unread]
    if program.unread_from:
        unread.append(f"what follows line {program.unread_from.line}")
    if version.tracer is version.workshop.tracer:
        unread = ["your file"]
    if unread:
        notes.append(f"No edits were tried in {' or '.join(unread)}: we could not read that C.")
    return notes


def with_suspects(version: Version, mistakes: Sequence[Mistake], found: Diagnosis) -> Diagnosis:
    first = mistakes[0]
    cause, suspects = describe(first)
    named = suspects[:1]
    for following in (describe(mistake)[1][:1] for mistake in mistakes[1:]):
        if not (named and following) or any(is_near(following[0].place, s.place) for s in named):
            break
        named += following
    location, misuse = first.location, first.location.misuse
    assert found.error
    end = location.recording.log.end
    is_the_end = misuse.rule in (end, "null", "followed")
    if is_the_end and DRIVERS_NAMES.get(end, end) != found.error["kind"]:
        misuse = misuse._replace(what=f"{ANOTHER_WAY} {misuse.what}")
        # A confirmed line has a bug, but perhaps not the one that the driver met.
        suspects = [each._replace(level="likely") if each.confirmed else each for each in suspects]
    return found._replace(
        recording=location.recording,
        layout=location.layout,
        layout_is_sure=location.layout_is_sure or bool(suspects and suspects[0].confirmed),
        misuse=misuse,
        cause=cause,
        suspects=suspects,
        later=named[1:],
        notes=notes_on(version, first, suspects),
    )


def explain_failure(
    version: Version, failing: FailingTrace, kinds: str, budget: SearchBudget
) -> Diagnosis:
    run, plain = failing.run or Run(failing.requests), version.workshop.tracer
    found = Diagnosis(failing.requests, plain.observe(run), error=failing.error)
    words = without_a_line(version, failing)
    if not words and not found.recording.failed:
        words = only_in_the_driver(version, run, failing.error)
    if words:
        return found._replace(layout=learn_layout(plain), cause=words[0], suspects=words[1])
    if not version.tracer.observe(run, Watch.LOADS | Watch.PATH).failed:
        # In the build with sites, a wild store hit something else, or the log was full.
        version = Version(version.workshop, version.closing, with_sites=False)
    try:
        return with_suspects(version, find_mistakes(version, run, kinds, budget), found)
    except OUR_BUGS as error:
        # The search reads any C at all. If it trips, the short trace is still worth having.
        where = traceback.extract_tb(error.__traceback__)[-1]
        note = f"The search for the line stopped at a bug in mlab itself ({error!r} at "
        note += f"{Path(where.filename).name}:{where.lineno}). Please report it, with your file."
        suspects = where_it_died(failing.error, version.workshop.program)
        return found._replace(suspects=suspects, notes=[note])


def fails_at_once(tracer: Tracer) -> bool:
    """As an allocator does that was written for 8-byte alignment or for 4-byte pointers."""
    ends = [tracer.watch(run, Watch.NOTHING).log.end for run in probe_runs("af", 0, 0)[1][:20]]
    return "misaligned" in ends or ends.count("passed") < len(ends) / 2


def other_build(
    spec: Spec, traces: Sequence[Path], short: Path, options: Sequence[str]
) -> tuple[str, list[str]]:
    """What to say first if ALIGNMENT=8 or BITS=32 fixes it, or last if that only helps."""
    if variant := passing_variant(spec, traces, options):
        return variant_line(spec, variant, "explain"), []
    if variant := passing_variant(spec, [short], options):
        finding = "This short trace, though not every trace, passes"
        return "", [variant_line(spec, variant, "explain", finding)]
    return "", []


class Inquiry(NamedTuple):
    """What the user asked."""

    spec: Spec
    traces: Sequence[Path]
    only_these: bool  # the user named the traces, so the verdict is on those alone
    referee: Referee
    requires_edge_cases: bool

    def broken(self, version: Version, failing: FailingTrace, budget: SearchBudget) -> Diagnosis:
        kinds = "f" + kinds_in(failing.requests) if self.only_these else ALL_KINDS
        if not failing.error["build_with"] and not fails_at_once(self.referee.tracer):
            return explain_failure(version, failing, kinds, budget)
        short = version.workshop.scratch / "case.rep"
        short.write_text(trace_text(failing.requests))
        with ThreadPoolExecutor(1) as pool:  # beside the search, which keeps one core busy
            attempt = pool.submit(other_build, self.spec, self.traces, short, self.referee.options)
            found = explain_failure(version, failing, kinds, budget)
            status("trying 8-byte alignment and 4-byte pointers")
            variant, notes = attempt.result()
        return found._replace(variant=variant, notes=[*found.notes, *notes])

    def passing(self, version: Version, verdict: Verdict, budget: SearchBudget) -> Diagnosis:
        """With a trace to step through: the user's, or one of ours."""
        referee, tracer, edges = self.referee, self.referee.tracer, list(verdict.edge_cases)
        if self.requires_edge_cases and edges:
            edge = edges.pop(0)
            run, error = edge_run(tracer, edge), {**dict.fromkeys(ERROR_FIELDS), **edge}
            found = explain_failure(version, FailingTrace(run.requests, error, run), "af", budget)
            cause = f"Your course requires the edge cases of mm.h: {edge['rule']}."
            found = found._replace(cause=cause)
        else:
            status("learning the layout")
            requests = (
                referee.requests_of(self.traces[0]) if self.only_these else probes(ALL_KINDS)[3][1]
            )
            recording = tracer.record(requests[:SHOWN_MAX], Watch.STORES)
            found = Diagnosis(requests, recording, learn_layout(tracer))
        status("looking into the driver's warnings")
        failures = earliest_failures(tracer, probe_runs(ALL_KINDS, 0, tracer.heap_limit))
        cautions = [
            *foreign_cautions(version, referee, verdict, self.only_these),
            *probe_caution(version, referee, failures),
            *edge_cautions(version, edges, budget),
        ]
        return found._replace(cautions=cautions)


def diagnose(
    spec: Spec,
    named: Sequence[Path] = (),
    options: Sequence[str] = (),
    effort: float = 1,
    shows_edits: bool = False,
    if_correct: Callable[[], object] = lambda: None,
) -> Diagnosis:
    """`named` and `options` are traces and options as for mdriver. `if_correct` is called as soon
    as that is known, to start other work beside the rest of this."""
    status("building")
    mdriver = build_or_explain(spec, "mdriver", TRACER)
    given = [*options, *map(as_argument, traces_for([spec], named))]
    if not (settings := settings_under(mdriver, given)):
        run_driver(mdriver, given)  # which raises the driver's own complaint
        raise LabError("the driver does not accept these traces and settings")
    if shows_edits and not settings["show_edit"]:
        raise LabError("your course's settings do not allow --show-edit (show_edit = no)")
    with ExitStack() as closing:
        scratch = closing.enter_context(
            tempfile.TemporaryDirectory(prefix="mlab-", dir=cache_folder())
        )
        tracer = closing.enter_context(Tracer(build_tracer(spec), settings["heap_limit"]))
        referee, traces = Referee(mdriver, options, tracer, effort), settings["traces"]
        inquiry = Inquiry(spec, traces, bool(named), referee, settings["edge_cases"] == "required")
        verdict = find_verdict(referee, traces, bool(named))
        version, budget = Version(Workshop(tracer, Path(scratch)), closing), SearchBudget(effort)
        if verdict.failing:
            found = inquiry.broken(version, verdict.failing, budget)
        else:
            if_correct()
            found = inquiry.passing(version, verdict, budget)
    return found if shows_edits else found.without_edits()
