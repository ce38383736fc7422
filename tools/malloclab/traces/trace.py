"""Traces in Python. Only mdriver reads users' files; this reads its plain rewriting of them."""

from __future__ import annotations

import io
import itertools
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple, TextIO

from ..base.text import visible
from ..running import processes
from ..running.build import trace_reader
from ..running.driver import as_argument, complaint, pass_on_warnings
from ..running.machine import command_for

NULL_ID = -1
HEADER_LINES = 4


class Request(NamedTuple):
    kind: str  # a, r, f, c or m
    id: int
    size: int = 0  # c: of one element
    extra: int = 0  # c: the count; m: the alignment

    @property
    def bytes(self) -> int:
        return self.size * self.extra if self.kind == "c" else self.size

    def __str__(self) -> str:
        if self.kind == "f":
            return f"f {self.id}"
        if self.kind in "cm":
            return f"{self.kind} {self.id} {self.extra} {self.size}"
        return f"{self.kind} {self.id} {self.size}"


class Trace(NamedTuple):
    weight: int
    requests: list[Request]  # each id is one block


def parse_request(line: bytes) -> Request:
    kind, block, *numbers = line.split()
    return Request(kind.decode(), int(block), *map(int, reversed(numbers)))


def rewritten(path: Path, mdriver: Path | None = None, warn: bool = True) -> Iterator[bytes]:
    """Four lines of header, and one for each request. The ids count up from 0, one for a block."""
    command = [*command_for(mdriver or trace_reader()), "--rewrite", "-f", as_argument(path)]
    with tempfile.TemporaryFile() as text:
        done = processes.run(command, stdout=text)
        if done.returncode != 0:
            raise complaint(done.stderr)
        if warn:
            pass_on_warnings(done.stderr)
        text.seek(0)
        yield from text


def read_requests(path: Path, mdriver: Path | None = None, warn: bool = True) -> Iterator[Request]:
    """For a trace of any length, which is never in memory."""
    return map(parse_request, itertools.islice(rewritten(path, mdriver, warn), HEADER_LINES, None))


def read_trace(path: Path, mdriver: Path | None = None, warn: bool = True) -> Trace:
    lines = rewritten(path, mdriver, warn)
    weight, *_ = itertools.islice(lines, HEADER_LINES)
    return Trace(int(weight), list(map(parse_request, lines)))


class TraceWriter:
    """Takes requests one by one, keeps only the live blocks, and counts what the header needs."""

    def __init__(self, body: IO[str]) -> None:
        self.body = body
        self.live: dict[int, int] = {}
        self.ids = self.requests = self.payload = self.peak = 0

    def alloc(self, size: int, kind: str = "a", extra: int = 0) -> int:
        """Starts a block and returns its id. With kind `r`, that is realloc(NULL)."""
        block = self.ids
        self.ids += 1
        if kind in "cm":
            self.body.write(f"{kind} {block} {extra} {size}\n")
        else:
            self.body.write(f"{kind} {block} {size}\n")
        self.set_size(block, size * extra if kind == "c" else size)
        return block

    def realloc(self, block: int, size: int) -> None:
        self.body.write(f"r {block} {size}\n")
        self.payload -= self.live[block]
        self.set_size(block, size)

    def free(self, block: int) -> None:
        self.body.write(f"f {block}\n")
        self.requests += 1
        if block != NULL_ID:
            self.payload -= self.live.pop(block)

    def free_all(self) -> None:
        for block in list(self.live):
            self.free(block)

    def set_size(self, block: int, size: int) -> None:
        self.live[block] = size
        self.requests += 1
        self.payload += size
        if self.payload > self.peak:
            self.peak = self.payload


@contextmanager
def writing_trace(out: TextIO, weight: int, comments: Sequence[str]) -> Iterator[TraceWriter]:
    """The requests wait in a temporary file until the header is known."""
    with tempfile.TemporaryFile("w", encoding="ascii") as body:  # "w+" makes each write slow
        writer = TraceWriter(body)
        yield writer
        out.write(f"{weight}\n{writer.ids}\n{writer.requests}\n{writer.peak}\n")
        out.writelines(f"# {visible(comment)}\n" for comment in comments)
        body.seek(0)
        with open(body.fileno(), encoding="ascii", closefd=False) as requests:
            shutil.copyfileobj(requests, out)


def write_trace(
    out: TextIO, requests: Iterable[Request], weight: int = 1, comments: Sequence[str] = ()
) -> None:
    """Numbers the blocks from 0."""
    with writing_trace(out, weight, comments) as writer:
        ids: dict[int, int] = {}
        for request in requests:
            if request.kind == "f":
                writer.free(ids.pop(request.id, NULL_ID))
            elif request.id in ids:
                writer.realloc(ids[request.id], request.size)
            else:
                ids[request.id] = writer.alloc(request.size, request.kind, request.extra)


def trace_text(requests: Iterable[Request]) -> str:
    out = io.StringIO()
    write_trace(out, requests)
    return out.getvalue()


def renumbered(requests: Iterable[Request]) -> list[Request]:
    """With the ids that write_trace gives."""
    ids = {NULL_ID: NULL_ID}
    return [r._replace(id=ids.setdefault(r.id, len(ids) - 1)) for r in requests]
