"""The first stage of shrinking a trace that is too long to hold in memory. It works on files."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Optional

from .trace import NULL_ID, Request, parse_request

# Given a file and its length, returns how many requests it takes to reach the fault, or None.
FileTest = Callable[[Path, int], Optional[int]]

# So many requests, and the copies that shrinking.py makes of them, take about 60 MB.
REQUESTS_IN_MEMORY = 200_000


def id_in(line: bytes) -> int:
    return int(line.split(None, 2)[1])


class Thinner:
    """The file `best` always fails. Its lines are as `mdriver --rewrite` prints them."""

    def __init__(self, lines: Iterable[bytes], scratch: Path) -> None:
        self.best, self.draft = scratch / "best.rep", scratch / "draft.rep"
        self.length, self.blocks = self.write(self.best, lines)

    @staticmethod
    def write(path: Path, lines: Iterable[bytes]) -> tuple[int, int]:
        """Returns how many requests and blocks there are."""
        length, newest = 0, NULL_ID
        with path.open("wb") as file:
            for length, line in enumerate(lines, 1):
                file.write(line)
                if not line.startswith(b"f"):
                    newest = max(newest, id_in(line))
        return length, newest + 1

    @property
    def is_long(self) -> bool:
        return self.length > REQUESTS_IN_MEMORY

    def lines(self) -> Iterator[bytes]:
        with self.best.open("rb") as file:
            yield from file

    def requests(self) -> Iterator[Request]:
        return map(parse_request, self.lines())

    def attempt(self, lines: Iterable[bytes]) -> bool:
        length, blocks = self.write(self.draft, lines)
        needed = self.test(self.draft, length) if 0 < length < self.length else None
        if needed is None:
            return False
        self.draft.replace(self.best)
        self.length, self.blocks = length, blocks
        self.cut_after(needed)
        return True

    def cut_after(self, needed: int) -> None:
        if needed < self.length:
            self.attempt(itertools.islice(self.lines(), needed))

    def without_blocks(self, start: int, stop: int) -> Iterator[bytes]:
        for line in self.lines():
            block = id_in(line)
            if block < start:
                yield line
            elif block >= stop:
                yield line.replace(b" %d" % block, b" %d" % (block - stop + start), 1)

    def without_middles(self, start: int, stop: int) -> Iterator[bytes]:
        """Without the requests among these that neither begin nor end a block."""
        blocks = 0
        for place, line in enumerate(self.lines()):
            block = id_in(line)
            is_middle = block == NULL_ID or (line.startswith(b"r") and block < blocks)
            blocks = max(blocks, block + 1)
            if not (is_middle and start <= place < stop):
                yield line

    def drop(
        self, parts: int, count: Callable[[], int], without: Callable[[int, int], Iterator[bytes]]
    ) -> None:
        start, stride = 0, -(-count() // parts)
        while start < count() and self.is_long:
            if not self.attempt(without(start, start + stride)):
                start += stride

    def run(self, test: FileTest, failing_request: int | None) -> None:
        """Removes halves, then quarters and so on, until the rest is short enough."""
        self.test = test
        if self.is_long and failing_request is not None:
            self.cut_after(failing_request + 1)
        parts = 2
        while self.is_long and parts <= self.length:
            self.drop(parts, lambda: self.blocks, self.without_blocks)
            if self.length > 2 * self.blocks:
                self.drop(parts, lambda: self.length, self.without_middles)
            parts *= 2
