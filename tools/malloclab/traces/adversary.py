"""Searches for a trace on which one allocator falls far behind another.

Many random traces climb a little way, by keeping any edit that does no harm. The better half
climbs further, and so on until one is left. That one is then made short, and its sizes round.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..base.text import status
from .mutations import Mutator, Words, id_of, sensible, size_of, with_size

# For each trace: how far the loser falls behind at most, and after how many requests.
Gaps = Callable[[Sequence[Words]], tuple[Sequence[int], Sequence[int]]]

POINT = 10_000  # of utilization, in the millionths that gaps are given in

# Work is counted in requests replayed, so that a seed gives the same trace on any machine. To make
# and judge a candidate takes as long as to replay this many requests.
WORK = 30_000_000
CANDIDATE_WORK = 60

STARTS = 64
TRIES_FOR_A_START = 32
MUTANTS_AT_ONCE = 24
# Short traces climb fastest, but some weaknesses show only among many blocks.
START_LENGTH = 40
LONG_START_EVERY = 8

# What a request must add to the gap to be worth reading, during the search and at its end.
REQUEST_COST = POINT // 50
FINAL_REQUEST_COST = POINT
# To be short, the trace may give up this much of the widest gap that was found, but it stays on
# the same side of STRIKING_GAP. To have round sizes, it may give up a little.
SHORTENING_LOSS = 0.25
STRIKING_GAP = 32 * POINT
ROUNDING_LOSS = 0.02


class ScoredTrace(NamedTuple):
    gap: int
    words: Words


def rounder_sizes(size: int) -> Iterator[int]:
    """The roundest first."""
    unit = 10 ** (len(str(size)) - 1)
    while size % unit:
        yield from (size // unit * unit, size // unit * unit + unit)
        unit //= 10


def shorter_traces(words: Words) -> Iterator[Words]:
    for block in dict.fromkeys(map(id_of, words)):
        yield [word for word in words if id_of(word) != block]
    for run in (1, 2, 4, 8, 16, 32):
        yield from (words[:at] + words[at + run :] for at in range(0, len(words), run))


class Adversary:
    """`best` can be used whenever the search is stopped."""

    def __init__(self, mutator: Mutator, gaps: Gaps, work: int = WORK) -> None:
        self.mutator, self.gaps, self.work = mutator, gaps, work
        self.done = 0
        self.best = ScoredTrace(0, [])
        self.best_by_length: dict[int, ScoredTrace] = {}
        self.request_cost, self.least_gap = REQUEST_COST, 0

    def worth_of(self, gap: int, length: int) -> tuple[bool, int]:
        return gap >= self.least_gap, gap - self.request_cost * length

    def worth(self, trace: ScoredTrace) -> tuple[bool, int]:
        return self.worth_of(trace.gap, len(trace.words))

    def best_of(self, traces: Sequence[Words]) -> ScoredTrace:
        """A trace is cut where its gap is widest."""
        self.done += sum(map(len, traces)) + CANDIDATE_WORK * len(traces)
        gaps, lengths = self.gaps(traces)
        lengths = [length or len(trace) for length, trace in zip(lengths, traces)]
        worths = list(map(self.worth_of, gaps, lengths))
        best = worths.index(max(worths))
        gap, words = gaps[best], traces[best][: lengths[best]]
        return ScoredTrace(gap, sensible(words) or words)

    def start(self, number: int) -> ScoredTrace:
        most = self.mutator.shape.ops
        length = min(most, START_LENGTH) if number % LONG_START_EVERY else most
        return self.best_of([self.mutator.random_trace(length) for _ in range(TRIES_FOR_A_START)])

    def remember(self, found: ScoredTrace) -> None:
        """A short trace that was found on the way is often easier to read than the best one."""
        length = len(found.words)
        self.best_by_length[length] = max(found, self.best_by_length.get(length, found))
        if found.gap > self.best.gap:
            self.best = found

    def climb(self, here: ScoredTrace, work: int) -> ScoredTrace:
        end = self.done + work
        while self.done < end:
            there = self.best_of([self.mutator.mutant(here.words) for _ in range(MUTANTS_AT_ONCE)])
            here = max(there, here, key=self.worth)  # of equals, the new one
            self.remember(there)
        done = min(100, 100 * self.done // self.work)
        status(f"searching, {done}% done: {self.best.gap / POINT:.1f} points so far")
        return here

    def tournament(self, work_a_round: int) -> None:
        field = [self.start(number) for number in range(STARTS)]
        while field:
            field = [self.climb(each, work_a_round // len(field)) for each in field]
            field = sorted(field, key=self.worth, reverse=True)[: len(field) // 2]

    def shortened(self, here: ScoredTrace, work: int) -> ScoredTrace:
        """Until no block, and no run of requests, costs more than it is worth."""
        end = self.done + work
        while self.done < end:
            there = self.best_of([here.words, *filter(None, shorter_traces(here.words))])
            if self.worth(there) <= self.worth(here):
                break
            here = there
        return here

    def rounded(self, here: ScoredTrace) -> ScoredTrace:
        enough = max(self.least_gap, here.gap * (1 - ROUNDING_LOSS))
        for size in sorted(set(map(size_of, here.words)) - {0}):
            for rounder in map(self.mutator.allowed, rounder_sizes(size)):
                trace = [with_size(w, rounder) if size_of(w) == size else w for w in here.words]
                if (there := self.best_of([trace])).gap >= enough:
                    here = there
                    break
        return here

    def run(self) -> None:
        share = self.work // (STARTS.bit_length() + 1)  # for each round, and for the end
        self.tournament(share)
        if self.best.gap > 0:
            self.request_cost = FINAL_REQUEST_COST
            self.least_gap = int(self.best.gap * (1 - SHORTENING_LOSS))
            if self.best.gap >= STRIKING_GAP:
                self.least_gap = max(self.least_gap, STRIKING_GAP)
            simplest = max(self.best_by_length.values(), key=self.worth)
            short = self.climb(self.shortened(simplest, share), share)
            self.best = self.shortened(self.rounded(short), share)
