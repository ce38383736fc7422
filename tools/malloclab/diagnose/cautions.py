"""Warnings about an allocator that passes: an edge case, a read of a foreign word, or luck."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from ..heap.foreign import read_before_difference
from ..heap.misuse import misread, past_an_array
from ..heap.probes import Trace, probes
from ..heap.recording import Filling, refused
from ..heap.tracer import LOADS_WATCHED, Run, Tracer, Watch
from ..heap.verdict import ALL_KINDS, Referee, Verdict, bounded, failing_run, shrunk_run
from ..running.driver import Json
from ..traces.shrinking import shrunk
from ..traces.trace import parse_request
from .describing import Suspect, describe
from .outside import by_luck
from .pipeline import Version, find_mistake
from .searching import SearchBudget

UNLIKE = Filling("mixed", "mixed"), Filling("opposite", "opposite")


class Caution(NamedTuple):
    kind: str  # foreign_read, luck, other_trace, or an edge case's name
    words: str
    requests: Trace = ()
    suspects: Sequence[Suspect] = ()


def edge_run(tracer: Tracer, edge: Json) -> Run:
    """Its shortest form, if the tracer sees it fail."""
    requests = [parse_request(line.encode()) for line in edge["requests"]]
    requests = [refused(r) if op == edge["refused"] else r for op, r in enumerate(requests)]
    run = failing_run(tracer, requests)
    return shrunk_run(tracer, run) if run else Run(requests)


def edge_cautions(
    version: Version, edges: Sequence[Json], budget: SearchBudget
) -> Iterator[Caution]:
    """One mistake often fails two of them, and is told once."""
    told: list[Run] = []
    for edge in edges:
        run, rule = edge_run(version.tracer, edge), f"The rule is that {edge['rule']}."
        if run in told:
            yield Caution(edge["name"], f"{rule} The cause is the one above.")
            continue
        told.append(run)
        mistake = find_mistake(version, run, budget)
        suspects = describe(mistake)[1][:1] if mistake else []
        yield Caution(edge["name"], rule, run.requests, suspects)


def probe_caution(version: Version, referee: Referee, failures: Sequence[Run]) -> Iterator[Caution]:
    """For short traces of ours that fail in the tracer, though the verdict's traces pass."""
    if failing := referee.shortest(failures):
        words = f"It fails this trace of ours: {failing.error['headline']} To find the line, run "
        yield Caution("other_trace", words + "`mlab explain` without traces.", failing.requests)
        return
    for run in (shrunk_run(referee.tracer, run, referee.effort) for run in failures[:1]):
        found = by_luck(version, run)
        for misuse in past_an_array(referee.tracer.observe(run)):
            assert misuse.event
            why = f"This line uses {misuse.word}."
            found = misuse.what, [Suspect(misuse.event.stack[0], why, "likely")]
        if found:
            words = f"It passes by luck, and may fail with another compiler. {found[0]}"
            yield Caution("luck", words, run.requests, found[1])


def first_difference(
    tracer: Tracer, requests: Trace, fillings: Sequence[Filling] = UNLIKE
) -> int | None:
    """How many requests it takes for the two fillings to place a block differently."""
    one, other = (tracer.record(requests, Watch.NOTHING, filling=f).numbers[1::5] for f in fillings)
    return next((index for index, (a, b) in enumerate(zip(one, other)) if a != b), None)


def differing_probes(tracer: Tracer) -> list[Trace]:
    traces: list[Trace] = [*chain(*probes(ALL_KINDS))]
    runs = ([Run(trace, filling) for trace in traces] for filling in UNLIKE)
    one, other = (tracer.try_edits([0], each, len(each), tracer.request_work)[0] for each in runs)
    return [trace for trace, a, b in zip(traces, one.digests, other.digests) if a != b]


def foreign_caution(version: Version, traces: Sequence[Trace], effort: float) -> Caution | None:
    """From the first of these traces in which the placements depend on such a word."""
    tracer = version.workshop.tracer
    found = next((t[:n] for t in traces if (n := first_difference(tracer, t)) is not None), None)
    if found is None or first_difference(tracer, found, UNLIKE[:1] * 2) is not None:
        return None  # or it goes by chance
    requests = shrunk(found, bounded(lambda t: first_difference(tracer, t), effort))
    one, other = (tracer.observe(Run(requests, filling)) for filling in UNLIKE)
    read = read_before_difference(one, other) if len(requests) <= LOADS_WATCHED else None
    if read is None or not read.load.stack:
        return None
    words = "Where it puts blocks depends on a word that is not its own, so it may fail on another "
    words += f"program's data. {misread(one, read).what}"
    place = version.workshop.effects.deciding(read.load.stack)[0]
    why = f"This line reads the word at {one.machine.name(read.load.address)}."
    return Caution("foreign_read", words, requests, [Suspect(place, why, "likely")])


def foreign_cautions(
    version: Version, referee: Referee, verdict: Verdict, only_these: bool
) -> list[Caution]:
    warned = verdict.foreign_reads[:1]
    traces = [] if only_these and not warned else differing_probes(referee.tracer)
    traces += [referee.requests_of(trace)[: 1 + read["op"]] for trace, read in warned]
    found = foreign_caution(version, traces, referee.effort)
    return [found] if found else [Caution("foreign_read", read["message"]) for _, read in warned]
