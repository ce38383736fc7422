"""Builds the tracer for an allocator, and talks to it (tools/native/explain/protocol.h)."""

from __future__ import annotations

import contextlib
import ctypes
import dataclasses
import enum
import struct
from array import array
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from subprocess import PIPE
from typing import NamedTuple

from .. import MachineError
from ..running import processes
from ..running.build import CompileError, build
from ..running.machine import command_for, require_linux
from ..running.spec import Spec
from ..traces.trace import NULL_ID, Request
from .recording import EVENT, INIT, PLAIN, STEP, Filling, Machine, RawRecording, Recording
from .symbols import Stack, VariableTypes, find_places, find_statics, ranges_of

TRACER = "build/traced/tracer"  # as a product of the build

ENDS = (
    "passed init_failed out_of_memory misaligned outside_heap overlap payload_corrupted "
    "realloc_lost_data calloc_not_zero crash aborted timeout exited stray_store past_break "
    "heap_check_failed cut_short"
).split()
FILLINGS = "zeros mixed opposite free_tags used_tags half_tags links noise id_bytes none".split()
REACHED_BITS = 4096

# Loads, stores and branches in one request. More is an endless loop: counted, and not timed, so
# that the answer is the same on every run. A longer trace gets more, for its longer searches.
REQUEST_WORK = 20_000
REQUEST_WORK_FOR_EACH_REQUEST = 100

# A run is cut short after this much: about two seconds.
RUN_WORK = 200_000_000

LOADS_WATCHED = 300  # the last requests of a trace that would not shrink

ADDR_NO_RANDOMIZE = 0x40000


class Watch(enum.IntFlag):
    """What to record during a request. Its result and its count of accesses always are."""

    NOTHING = 0
    STORES = 1  # and copies, payload fills, and calls of memlib and the system malloc
    LOADS = 2
    PATH = 4  # in an edited allocator, each site that runs
    SNAPSHOT = 8  # all of the heap and the statics, before the request
    CHECKER = 16  # calls the allocator's own afterwards


class Run(NamedTuple):
    """A trace, and how to run it."""

    requests: Sequence[Request]
    filling: Filling = PLAIN
    twice: bool = False
    checks: bool = False  # calls the allocator's own checker after each request

    @property
    def length(self) -> int:
        return (1 + len(self.requests)) * (2 if self.twice else 1)

    @property
    def always(self) -> Watch:
        return Watch.CHECKER if self.checks else Watch.NOTHING


class Correction(NamedTuple):
    """A store that the tracer makes in the running heap, as this step's call returns."""

    step: int
    address: int
    size: int
    value: int


class EditTrial(NamedTuple):
    """How the allocator did on some runs with one edit."""

    passed: int
    failed: int
    reached: int  # a bit for each site
    steps: tuple[int, ...]  # for each run, how many went well
    peaks: tuple[int, ...]  # of the heap; 0 if the run failed or was not tried
    digests: tuple[int, ...]  # equal if the blocks were put in the same places


def build_tracer(spec: Spec) -> Path:
    """Raises CompileError only if the allocator does not build for the driver either."""
    require_linux("watching an allocator's loads and stores")
    knobs = tuple(knob for knob in spec.knobs if knob[0] != "SANITIZE")  # our hooks replace it
    spec = dataclasses.replace(spec, knobs=knobs)
    try:
        return build(spec, TRACER)
    except CompileError as error:
        build(spec)
        raise MachineError(
            f"mlab cannot build its tracer with this compiler, though {spec.label} itself builds "
            f"(try CC=gcc): {error.cause}"
        ) from None


def encode(orders: Iterable[Request], watches: Iterable[int], filling: Filling) -> array[int]:
    slots, words = {NULL_ID: 0}, list[int]()
    for (kind, block, size, extra), watch in zip(orders, watches):
        if kind == "i":
            size, extra = map(FILLINGS.index, filling)
        words += ord(kind), slots.setdefault(block, len(slots)), size, extra, watch
    return array("Q", words)


class Tracer:
    """One traced allocator, ready to run traces. Use it in a `with` statement."""

    def __init__(self, program: Path, heap_limit: int = 0, output: int | None = None) -> None:
        """`program` is from build_tracer. A `heap_limit` of 0 is the driver's default. What a heap
        checker prints under `mlab checker` goes to the open file `output`."""
        self.program, statics = program, find_statics(program)
        command = [*command_for(program), *map(str, chain([heap_limit], *ranges_of(statics)))]
        # At the same addresses every time, a wild pointer hits the same thing in every run. Docker
        # refuses this call, and only that is lost.
        personality = ctypes.CDLL(None).personality
        personality(personality(0xFFFFFFFF) | ADDR_NO_RANDOMIZE)
        self.process = processes.start(command, stdin=PIPE, stdout=PIPE, stderr=output)
        self.heap_limit, start, span, pointer_size, alignment = struct.unpack("=5Q", self.read(40))
        self.object_code = program.with_name("allocator.o").read_bytes()
        types = VariableTypes(self.object_code)
        self.machine = Machine(start, span, pointer_size, alignment, statics, types)
        self.frames: list[tuple[int, ...]] = [(0, 0)]  # each stack's caller and return address
        self.known_stacks: list[Stack] = [()]
        self.places: dict[int, Stack] = {}
        self.request_work = REQUEST_WORK
        self.loop_is_confirmed = False
        self.work = 0  # how many sites `try_edits` has gone through
        self.edit = 0  # in a program with edits compiled in, the one that `record` runs

    def __enter__(self) -> Tracer:
        return self

    def __exit__(self, *error: object) -> None:
        self.process.kill()
        processes.finish(self.process)

    def read(self, size: int) -> bytes:
        assert self.process.stdout
        data = self.process.stdout.read(size)
        if len(data) < size:
            raise MachineError("the tracer was stopped; the system may be out of memory")
        return data

    def send(self, *parts: array[int]) -> None:
        assert self.process.stdin
        with contextlib.suppress(BrokenPipeError):  # the next read says so
            self.process.stdin.write(b"".join(map(bytes, parts)))
            self.process.stdin.flush()

    def stacks(self) -> list[Stack]:
        """Every call stack seen so far, by its number."""
        new = self.frames[len(self.known_stacks) :]
        if unknown := sorted({address for _, address in new} - self.places.keys()):
            self.places.update(find_places(self.program, unknown))
        for caller, address in new:
            callers = self.known_stacks[caller] if caller < len(self.known_stacks) else ()
            self.known_stacks.append(self.places[address] + callers)
        return self.known_stacks

    def record(
        self,
        requests: Sequence[Request],
        watch: Watch = Watch.STORES | Watch.LOADS,
        also: Mapping[int, Watch] | None = None,
        twice: bool = False,
        work: int = RUN_WORK,
        filling: Filling = PLAIN,
        corrections: Sequence[Correction] = (),
    ) -> Recording:
        """Runs mm_init and the requests in a new process, until one fails or the work is spent.

        `also` says what more to watch in some requests, by their numbers. With `twice`, the trace
        runs again in the same process after another mm_init, as it does in the driver.
        """
        watches = [int(watch)] * (1 + len(requests))
        for number, more in (also or {}).items():
            watches[1 + number] |= more
        if watch & Watch.STORES:
            watches[0] |= Watch.SNAPSHOT  # the statics' first values
        orders = [INIT, *requests]
        if twice:
            orders, watches = orders * 2, [*watches, int(watch), *watches[1:]]
        limit = self.request_work + REQUEST_WORK_FOR_EACH_REQUEST * len(requests)
        command = array("Q", [len(orders), len(corrections), 0, limit, work, 0, self.edit])
        self.send(command, encode(orders, watches, filling), *(array("Q", c) for c in corrections))

        end, address, stack, steps, events, data, stacks = struct.unpack("=7Q", self.read(56))
        parts = self.read(STEP.size * steps), self.read(EVENT.size * events), self.read(data)
        self.frames += struct.iter_unpack("=2Q", self.read(16 * (stacks - len(self.frames))))
        ending = ENDS[end] if end < len(ENDS) else "crash"
        log = RawRecording(*parts, ending, address, stack)
        return Recording(self.machine, orders, log, self.stacks, filling)

    def watch(self, run: Run, watch: Watch = Watch.STORES | Watch.LOADS) -> Recording:
        return self.record(run.requests, watch | run.always, twice=run.twice, filling=run.filling)

    def observe(
        self, run: Run, watch: Watch = Watch.LOADS, corrections: Sequence[Correction] = ()
    ) -> Recording:
        """Stores are watched throughout, and the rest towards the end of a long trace."""
        count = len(run.requests)
        late = dict.fromkeys(range(max(0, count - LOADS_WATCHED), count), watch)
        always = Watch.STORES | run.always | (watch if count <= LOADS_WATCHED else 0)
        return self.record(
            run.requests, always, late, run.twice, filling=run.filling, corrections=corrections
        )

    def try_edits(
        self, edits: Sequence[int], runs: Sequence[Run], patience: int, work: int
    ) -> list[EditTrial]:
        """For a program with edits compiled in. An edit is given up after `patience` failures."""
        if not edits:
            return []
        orders = array("Q")
        for run in runs:
            trace = [INIT, *run.requests] * (2 if run.twice else 1) + [Request(".", NULL_ID)]
            orders += encode(trace, [int(run.always)] * len(trace), run.filling)
        command = array("Q", [len(orders) // 5, 0, len(edits), work, RUN_WORK, patience, 0])
        self.send(command, orders, array("Q", edits))
        form = struct.Struct(f"=3Q{REACHED_BITS // 8}s{3 * len(runs)}Q")
        rows = list(form.iter_unpack(self.read(form.size * len(edits))))
        self.work += sum(row[2] for row in rows)
        return [
            EditTrial(
                row[0], row[1], int.from_bytes(row[3], "little"), row[4::3], row[5::3], row[6::3]
            )
            for row in rows
        ]
