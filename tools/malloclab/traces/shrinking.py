"""Delta debugging of a trace: fewer requests first, then smaller sizes."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from typing import Optional

from .trace import NULL_ID, Request

# Given requests, returns how many of them it takes to reach the fault, or None if it is gone.
Test = Callable[[Sequence[Request]], Optional[int]]

# Pairs grow with the square of this.
PAIRED_MAX = 8


class OutOfBudget(Exception):
    """A test raises this to stop the search."""


def repaired(requests: Sequence[Request], began_with_null: set[int]) -> list[Request]:
    """After a removal, no request may pass NULL that did not before: that is another bug."""
    live = set(began_with_null)
    kept = []
    for request in requests:
        if request.kind == "f" and request.id not in live:
            continue
        if request.kind == "r" and request.id not in live:
            if request.size == 0:
                continue
            request = request._replace(kind="a")
        live.add(request.id)
        kept.append(request)
    return kept


class Shrinker:
    """`best` always fails, so it can be used whenever the search is stopped."""

    def __init__(self, requests: Sequence[Request], test: Test) -> None:
        self.best = list(requests)
        self.test = test
        self.passed: set[int] = set()  # hashes of the candidates that did not fail
        first = {request.id: request.kind for request in reversed(requests)}
        self.began_with_null = {NULL_ID, *(block for block, kind in first.items() if kind == "r")}

    def attempt(self, requests: Sequence[Request]) -> bool:
        requests = repaired(requests, self.began_with_null)
        key = hash(tuple(requests))
        needed = self.test(requests) if requests and key not in self.passed else None
        if needed is None:
            self.passed.add(key)
            return False
        self.best = requests
        if 0 < needed < len(requests) and self.test(requests[:needed]) is not None:
            self.best = requests[:needed]
        return True

    def drop_blocks(self) -> None:
        """Removes all requests of half the blocks, then of a quarter, down to one at a time."""
        stride = len(self.best)
        while stride > 1:
            blocks = list(dict.fromkeys(request.id for request in self.best))
            stride = max(1, min(stride, len(blocks)) // 2)
            for start in range(0, len(blocks), stride):
                doomed = set(blocks[start : start + stride])
                rest = [request for request in self.best if request.id not in doomed]
                if len(rest) < len(self.best):
                    self.attempt(rest)

    def drop_requests(self) -> None:
        stride = len(self.best)
        while stride > 1:
            stride = max(1, min(stride, len(self.best)) // 2)
            start = 0
            while start < len(self.best):
                if not self.attempt(self.best[:start] + self.best[start + stride :]):
                    start += stride

    def lower_size(self, places: Sequence[int]) -> None:
        """Gives these requests, which have one size, the least that still fails."""

        def fails_with(size: int) -> bool:
            return self.attempt(
                [r._replace(size=size) if i in places else r for i, r in enumerate(self.best)]
            )

        length = len(self.best)
        passing, failing = 0, self.best[places[0]].size
        guess = 1
        while passing + 1 < failing and len(self.best) == length:
            if fails_with(guess):
                failing = guess
            else:
                passing = guess
            guess = min(8 * max(passing, 1), (passing + failing) // 2)

    def lower_by_the_same(self, places: Container[int]) -> None:
        """Takes the same amount off each of these requests, as often as the fault stays."""
        cut = 1 << max(request.size for request in self.best).bit_length()
        while cut >= 8:
            lowered = [
                r._replace(size=r.size - cut) if i in places and r.size > cut else r
                for i, r in enumerate(self.best)
            ]
            if lowered == self.best or not self.attempt(lowered):
                cut //= 2

    def lower_together(self) -> None:
        """Where one size must be the sum of others, one at a time would go down in tiny steps."""
        self.lower_by_the_same(range(len(self.best)))
        large = [i for i, request in enumerate(self.best) if request.size > 64]
        for pair in itertools.combinations(large[:PAIRED_MAX], 2):
            self.lower_by_the_same(pair)

    def lower_sizes(self) -> None:
        """Equal sizes go down together first: a fault often needs them to stay equal."""
        for size in sorted({request.size for request in self.best}, reverse=True):
            places = [i for i, request in enumerate(self.best) if request.size == size]
            if len(places) > 1:
                self.lower_size(places)
        for place in range(len(self.best)):
            if place < len(self.best) and self.best[place].kind == "c":
                self.flatten_calloc(place)
            if place < len(self.best):
                self.lower_size([place])

    def flatten_calloc(self, place: int) -> None:
        request = self.best[place]
        if request.extra > 1:
            single = request._replace(size=request.bytes, extra=1)
            self.attempt([*self.best[:place], single, *self.best[place + 1 :]])

    def run(self) -> None:
        """Ends at a local minimum: no one block or request can go, and no size can halve."""
        self.attempt(self.best)
        before = None
        while before != self.best:
            before = self.best
            self.drop_blocks()
            self.drop_requests()
            self.lower_together()
            self.lower_sizes()


def shrunk(requests: Sequence[Request], test: Test) -> list[Request]:
    shrinker = Shrinker(requests, test)
    with suppress(OutOfBudget):
        shrinker.run()
    return shrinker.best
