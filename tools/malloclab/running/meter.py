"""Asks tools/native/meter.c how well an allocator does on very many short traces."""

from __future__ import annotations

import itertools
import operator
from array import array
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from subprocess import DEVNULL, PIPE
from typing import IO, NamedTuple

from . import processes
from .build import build
from .driver import settings_under
from .machine import command_for
from .spec import Spec

WHOLE = 1_000_000  # a utilization of 100%
NEW_TRACE = 2**64 - 1


class MeterEnded(Exception):
    """The allocator crashed, exited or hung on one of the traces."""

    def __init__(self, spec: Spec, traces: Sequence[Sequence[int]]) -> None:
        super().__init__(spec.label)
        self.spec, self.traces = spec, traces


class Meter(NamedTuple):
    spec: Spec
    requests: IO[bytes]
    answers: IO[bytes]


def gaps_between(meters: Sequence[Meter], traces: Sequence[Sequence[int]]) -> list[list[int]]:
    """For each trace, how far the loser is behind after none of its requests, one, two...

    The loser's meter is first. With no winner, it is measured against a heap that wastes nothing.
    """
    batch = array("Q", [0])
    for trace in traces:
        batch.append(NEW_TRACE)
        batch.extend(trace)
    count = batch[0] = len(batch) - 1
    for meter in meters:
        with suppress(BrokenPipeError):  # its answer will be short
            meter.requests.write(batch.tobytes())
            meter.requests.flush()
    answers = []
    for meter in meters:
        answers.append(array("I"))
        try:
            answers[-1].fromfile(meter.answers, count)
        except (EOFError, ValueError):
            raise MeterEnded(meter.spec, traces) from None
    winner = answers[1] if len(answers) > 1 else [WHOLE] * count
    behind = map(operator.sub, winner, answers[0])
    return [list(itertools.islice(behind, len(trace) + 1)) for trace in traces]


@contextmanager
def meters_for(specs: Sequence[Spec], least_payload: int) -> Iterator[list[Meter]]:
    """To run out of memory never counts as falling behind, nor as being ahead."""
    with ExitStack() as stack:
        meters = []
        for spec, when_refused in zip(specs, (WHOLE, 0)):
            heap_limit = settings_under(build(spec), [])["heap_limit"]
            numbers = map(str, (heap_limit, least_payload, when_refused))
            command = [*command_for(build(spec, "build/meter")), *numbers]
            started = processes.started(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
            process = stack.enter_context(started)
            assert process.stdin and process.stdout
            meters.append(Meter(spec, process.stdin, process.stdout))
        yield meters
