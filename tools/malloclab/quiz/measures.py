"""Questions about utilization. The figures are the driver's."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from operator import lt

from ..base.text import percent
from ..heap.lessons import frees, mallocs
from ..heap.probes import Trace
from ..traces.trace import renumbered
from ..views.pages import html_table, paragraph
from .models import utilizations
from .subject import Question, QuizSubject, as_call, calls

# Sizes are from 1 to UNITS_MAX units. A unit is a round number near this share of the heap that
# the allocator starts with, so that a few requests make it grow.
UNITS_MAX, UNIT_SHARE = 9, 0.2
UNITS = (100, 500, 1000, 5000, 10_000, 50_000, 100_000)

PAIRS = 12  # of each sort
TRACES_COMPARED = 8  # with each other, in the search for one pair
GAP_LEAST = 0.05  # of utilization: a smaller one is a matter of rounding, not of policy


def unit_for(subject: QuizSubject) -> int:
    wanted = UNIT_SHARE * subject.report([mallocs([1])])["traces"][0]["heap_size"]
    return next((unit for unit in UNITS if unit >= wanted), UNITS[-1])


def churn(chance: random.Random, unit: int, first: int, later: int) -> Trace:
    """Some mallocs, two frees, and more mallocs that may or may not fit the holes."""
    sizes = [unit * chance.randint(1, UNITS_MAX) for _ in range(first + later)]
    freed = chance.sample(range(first), 2)
    return [*mallocs(sizes[:first]), *frees(freed), *mallocs(sizes[first:], first)]


def utilization(subject: QuizSubject, chance: random.Random) -> Question:
    unit = unit_for(subject)
    traces = iter(lambda: churn(chance, unit, 3, 1), None)
    requests = next(trace for trace in traces if len(set(utilizations(trace))) > 1)
    steps = list(subject.replayed(requests).steps())
    peak, last = max(step.payload for step in steps), steps[-1]
    rows = [
        [as_call(request), str(step.payload), str(step.heap), percent(step.utilization)]
        for request, step in zip(requests, steps)
    ]
    asking = (
        "U_k is the largest payload so far, divided by the largest heap so far. What is it after "
        "`mm_init` and these six calls? A fraction will do."
    )
    return Question(
        [paragraph(asking), calls(requests)],
        f"{peak} / {last.heap} = {percent(last.utilization)}.",
        [html_table([["after", "payload", "heap", "U_k"], *rows], left=(0,))],
    )


def reordered(chance: random.Random, trace: Trace) -> Trace:
    """The same calls, with each run of mallocs or of frees in another order."""
    runs = trace[:-4], trace[-4:-2], trace[-2:]
    return renumbered([request for run in runs for request in chance.sample(run, len(run))])


def telling_pairs(chance: random.Random, unit: int, are_alike: bool) -> Iterator[Sequence[Trace]]:
    """Those that one of the textbook's designs ranks one way, and another the other way."""
    while True:
        first = churn(chance, unit, 4, 2)
        traces = (
            reordered(chance, first) if are_alike else churn(chance, unit, 4, 2)
            for _ in range(TRACES_COMPARED)
        )
        for (one, ours), (other, theirs) in combinations(((t, utilizations(t)) for t in traces), 2):
            if any(map(lt, ours, theirs)) and any(map(lt, theirs, ours)):
                yield one, other
                break


def worse_trace(subject: QuizSubject, chance: random.Random) -> Question | None:
    """Two orders of the same calls are the best pair, but some designs ignore the order."""
    unit = unit_for(subject)
    for are_alike in (True, False):
        pairs = list(islice(telling_pairs(chance, unit, are_alike), PAIRS))
        results = subject.report([trace for pair in pairs for trace in pair])["traces"]
        gap, pair, a, b = max(
            (abs(a["utilization"] - b["utilization"]), number, a, b)
            for number, (a, b) in enumerate(zip(results[::2], results[1::2]))
        )
        if gap >= GAP_LEAST:
            asking = [paragraph("On which of these traces is the utilization lower, and why?")]
            asking += (f"<h3>{name}</h3>{calls(trace)}" for name, trace in zip("AB", pairs[pair]))
            working = (
                "{} reaches {peak_payload} / {heap_size} = {utilization:.1%}.".format(
                    name, **figures
                )
                for name, figures in zip("AB", (a, b))
            )
            answer = "On A." if a["utilization"] < b["utilization"] else "On B."
            return Question(asking, answer, [paragraph(" ".join(working))])
    return None
