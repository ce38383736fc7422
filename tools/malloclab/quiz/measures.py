"""Questions about utilization. The figures are the driver's."""

from __future__ import annotations

import random
from collections.abc import Iterator
from itertools import islice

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
GAP_LEAST = 0.05  # of utilization: a smaller one is a matter of rounding, not of policy


def unit_for(subject: QuizSubject) -> int:
    wanted = UNIT_SHARE * subject.results([mallocs([1])])[0]["heap_size"]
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
    return Question(
        [
            paragraph(
                "U_k is the largest payload so far, divided by the largest heap so far. What is "
                "it after `mm_init` and these six calls? A fraction will do."
            ),
            calls(requests),
        ],
        f"{peak} / {last.heap} = {percent(last.utilization)}.",
        [html_table([["after", "payload", "heap", "U_k"], *rows], left=(0,))],
    )


def reordered(chance: random.Random, trace: Trace) -> Trace:
    """The same calls, with two mallocs or the two frees exchanged."""
    places = [range(len(trace) - 4), range(-4, -2), range(-2, 0)]
    one, other = chance.sample(chance.choice(places), 2)
    requests = list(trace)
    requests[one], requests[other] = trace[other], trace[one]
    return renumbered(requests)


def telling_pairs(
    chance: random.Random, unit: int, are_alike: bool
) -> Iterator[tuple[Trace, Trace]]:
    """Those that one of the textbook's designs ranks one way, and another the other way."""
    while True:
        one = churn(chance, unit, 4, 2)
        other = reordered(chance, one) if are_alike else churn(chance, unit, 4, 2)
        gaps = [ours - theirs for ours, theirs in zip(utilizations(one), utilizations(other))]
        if min(gaps) < 0 < max(gaps):
            yield one, other


def worse_trace(subject: QuizSubject, chance: random.Random) -> Question | None:
    """Two orders of the same calls are the best pair, but some designs ignore the order."""
    unit = unit_for(subject)
    for are_alike in (True, False):
        pairs = list(islice(telling_pairs(chance, unit, are_alike), PAIRS))
        results = subject.results([trace for pair in pairs for trace in pair])
        shares = [float(result["utilization"]) for result in results]
        best = max(range(PAIRS), key=lambda i: abs(shares[2 * i] - shares[2 * i + 1]))
        if abs(shares[2 * best] - shares[2 * best + 1]) >= GAP_LEAST:
            break
    else:
        return None
    figures = dict(zip("AB", results[2 * best : 2 * best + 2]))
    worse = "A" if shares[2 * best] < shares[2 * best + 1] else "B"
    working = (
        f"{name} reaches {f['peak_payload']} / {f['heap_size']} = {percent(f['utilization'])}."
        for name, f in figures.items()
    )
    return Question(
        [
            paragraph("On which of these traces is the utilization lower, and why?"),
            *(f"<h3>{name}</h3>{calls(trace)}" for name, trace in zip("AB", pairs[best])),
        ],
        f"On {worse}.",
        [paragraph(" ".join(working))],
    )
