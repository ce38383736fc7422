"""What is amiss in a valid allocator: an edge case, a read of a foreign word, or plain luck."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..running.driver import Json
from ..traces.trace import parse_request
from . import weights
from .blame import Blame, Suspect
from .causes.chance import no_return, unset_local
from .chain import answer_of, link_from
from .experiments.search import Budget
from .foreign import read_that_parts
from .inquiry import LOADS_WATCHED, Inquiry, best_of, observe
from ..heap.probes import Trace
from ..heap.recording import Filling, refused
from .scene import index_past_array
from .survey import Survey
from ..heap.tracer import Run, Tracer, Watch
from .verdict import bounded, failing_recording, shrink_in_tracer, shrunk

EDGE_WORDS = {
    "free_null": "free(NULL) must do nothing.",
    "realloc_null": "realloc(NULL, n) must act as malloc(n).",
    "malloc_zero": "malloc(0) must return NULL, or a block that can be freed.",
    "realloc_zero": (
        "realloc(p, 0) must free the block just once, and return NULL or a block that can be freed."
    ),
    "malloc_no_memory": (
        "When `mem_sbrk` fails, it returns `(void *)-1`, and not NULL. malloc must then return "
        "NULL, and leave the heap as it was."
    ),
    "realloc_no_memory": (
        "When `mem_sbrk` fails, realloc must return NULL, and leave the old block as it was."
    ),
}
PARTED_BY = Filling("mixed", "mixed"), Filling("opposite", "opposite")


class Caution(NamedTuple):
    kind: str  # foreign_read, luck, or an edge case's name
    words: str
    requests: Trace
    suspects: list[Suspect]


def edge_requests(edge: Json) -> Trace:
    requests = [parse_request(line.encode()) for line in edge["requests"]]
    return [refused(r) if op == edge["refused"] else r for op, r in enumerate(requests)]


def edge_words(edge: Json) -> str:
    return EDGE_WORDS.get(edge["name"], edge["message"].splitlines()[0])


def edge_run(survey: Survey, edge: Json, budget: Budget) -> Run | None:
    """Its shortest form, if the tracer sees it fail."""
    recording = failing_recording(survey.tracer, edge_requests(edge))
    return shrink_in_tracer(survey.tracer, recording, budget.effort) if recording else None


def edge_suspects(inquiry: Inquiry) -> list[Suspect]:
    if not inquiry.budget.is_spent:
        inquiry.experiment(is_thorough=False)
    link = link_from(inquiry, inquiry.kinds, 1)
    return (answer_of(link) if link else inquiry.answer())[1]


def edge_cautions(survey: Survey, edges: Sequence[Json], budget: Budget) -> Iterator[Caution]:
    """One mistake often fails two of them, and is told once."""
    told: list[Trace] = []
    for edge in edges:
        run = edge_run(survey, edge, budget)
        requests = run.requests if run else edge_requests(edge)
        if requests in told:
            yield Caution(edge["name"], f"{edge_words(edge)} The cause is the one above.", [], [])
            continue
        told.append(requests)
        suspects = edge_suspects(Inquiry(survey, run, budget))[:1] if run else []
        yield Caution(edge["name"], edge_words(edge), requests, suspects)


def luck_caution(survey: Survey, budget: Budget) -> Caution | None:
    """What fails when it is watched, and works in the driver only by luck."""
    for recording in survey.earliest_failures()[:1]:
        run = shrink_in_tracer(survey.tracer, recording, budget.effort)
        inquiry = Inquiry(survey, run, budget)
        indexing = index_past_array(inquiry.recording)
        if indexing:
            words = indexing.scene.what
            suspects = [Suspect(indexing.stack[0], f"This uses {indexing.scene.word}.")]
        elif cause := unset_local(inquiry.slicer) or no_return(inquiry.slicer):
            words, suspects = cause.words, cause.suspects
        else:
            continue
        words = f"It passes by luck, and may fail with another compiler. {words}"
        return Caution("luck", words, run.requests, [suspects[0]._replace(level="likely")])
    return None


def parting(tracer: Tracer, requests: Trace, fillings: Sequence[Filling] = PARTED_BY) -> int | None:
    """How many requests it takes for the two fillings to place a block differently."""
    one, other = (tracer.record(requests, Watch.NOTHING, filling=f).numbers[1::5] for f in fillings)
    return next((index for index, (a, b) in enumerate(zip(one, other)) if a != b), None)


def foreign_caution(survey: Survey, traces: Sequence[Trace], effort: float) -> Caution | None:
    """From the first of these traces in which the placements depend on such a word."""
    tracer = survey.tracer
    found = next(((t, n) for t in traces if (n := parting(tracer, t)) is not None), None)
    if found is None or parting(tracer, found[0], PARTED_BY[:1] * 2) is not None:
        return None  # or it goes by chance
    requests = shrunk(found[0][: found[1]], bounded(lambda t: parting(tracer, t), effort))
    one, other = (observe(tracer, Run(requests, filling)) for filling in PARTED_BY)
    read = read_that_parts(one, other) if len(requests) <= LOADS_WATCHED else None
    if read is None:
        return None
    scene = read.scene(one)
    step = one.steps[scene.step]
    when = "mm_init" if step.number is None else f"request {step.number}"
    words = (
        "Where it puts blocks depends on a word that is not its own, so it may fail on another "
        f"program's data. In the trace below, {scene.what.replace('This request', when)}"
    )
    suspects = Blame(one, None, scene).along(read.load.stack, f"read {scene.word}", weights.DIRECT)
    ranked = sorted(suspects, key=lambda suspect: -suspect.weight)
    return Caution("foreign_read", words, requests, best_of([ranked[0]._replace(level="likely")]))
