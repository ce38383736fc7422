"""Asks tools/native/meter.c how well an allocator does on very many short traces."""

from __future__ import annotations

import operator
import subprocess
from array import array
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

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
    process: subprocess.Popen[bytes]

    def send(self, batch: array[int]) -> None:
        assert self.process.stdin
        with suppress(BrokenPipeError):  # its answer will be short
            self.process.stdin.write(batch.tobytes())
            self.process.stdin.flush()

    def receive(self, count: int) -> array[int] | None:
        assert self.process.stdout
        answer = array("I")
        data = self.process.stdout.read(count * answer.itemsize)
        if len(data) < count * answer.itemsize:
            return None
        answer.frombytes(data)
        return answer


class Contest(NamedTuple):
    """With no winner, the loser is measured against a heap that wastes nothing."""

    meters: Sequence[Meter]  # the loser's, and the winner's

    def gaps(self, traces: Sequence[Sequence[int]]) -> list[list[int]]:
        """For each trace, how far the loser is behind after none of its requests, one, two..."""
        batch = array("Q", [0])
        for trace in traces:
            batch.append(NEW_TRACE)
            batch.extend(trace)
        count = batch[0] = len(batch) - 1
        for meter in self.meters:
            meter.send(batch)
        answers = []
        for meter in self.meters:
            answer = meter.receive(count)
            if answer is None:
                raise MeterEnded(meter.spec, traces)
            answers.append(answer)
        winner = answers[1] if len(answers) > 1 else [WHOLE] * count
        behind = list(map(operator.sub, winner, answers[0]))
        gaps, start = [], 0
        for trace in traces:
            gaps.append(behind[start : (start := start + len(trace) + 1)])
        return gaps


@contextmanager
def contest_between(specs: Sequence[Spec], least_payload: int) -> Iterator[Contest]:
    """To run out of memory never counts as falling behind, nor as being ahead."""
    with ExitStack() as stack:
        meters = []
        for spec, when_refused in zip(specs, (WHOLE, 0)):
            heap_limit = settings_under(build(spec), [])["heap_limit"]
            numbers = map(str, (heap_limit, least_payload, when_refused))
            started = processes.started(
                [*command_for(build(spec, "build/meter")), *numbers],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
            meters.append(Meter(spec, stack.enter_context(started)))
        yield Contest(meters)
