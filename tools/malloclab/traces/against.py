"""`mlab gen against`: the adversary searches with tools/native/meter.c, and the driver judges."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from .. import LabError
from ..running import processes
from ..running.build import build_or_explain
from ..running.driver import NOT_RUN, Json, describe_error, settings_under
from ..running.machine import command_for
from ..running.repeated import require_run
from ..running.spec import Spec
from .adversary import Adversary
from .mutations import END_OF_TRACE, Mutator, Words, as_requests
from .reducing import LONG_STALL, report_on
from .trace import Request
from .workload import Shape

# One byte in a heap's first chunk is the worst utilization of all, and teaches nothing. So the
# payload must reach this many times the larger of the starting heaps, or of a page.
STARTING_HEAPS = 4
PAGE = 4096
# Unless --max-size says otherwise, a block may be this many times that least payload.
LARGEST_BLOCK = 4

TRIAL_TRACES = 4

EXIT_WINNER_FAILED = 99  # as in meter.c. Not 0 or 1, which an allocator may pass to exit.


class InvalidAllocator(Exception):
    """The driver finds a bug in an allocator on these requests."""

    def __init__(self, spec: Spec, requests: Sequence[Request], error: Json) -> None:
        super().__init__(spec.label)
        self.spec, self.error = spec, error
        self.requests = requests if error["op"] is None else requests[: error["op"] + 1]


def judged(spec: Spec, requests: Sequence[Request]) -> Json:
    report = report_on(build_or_explain(spec), ["-c", "--brief", "--stall", LONG_STALL], requests)
    require_run(report)
    result: Json = report["traces"][0]
    if result["error"] and result["error"]["kind"] in NOT_RUN:
        raise LabError(describe_error(result))
    if result["error"]:
        raise InvalidAllocator(spec, requests, result["error"])
    return result


def require_valid(spec: Spec, traces: Iterable[Sequence[int]]) -> None:
    """These may ask for more than the heap's limit, which is no fault of the allocator."""
    for trace in traces:
        try:
            judged(spec, as_requests(trace))
        except InvalidAllocator as broken:
            if broken.error["kind"] != "out_of_memory":
                raise


class Meters:
    """The loser's meter, and the winner's if there is one. They end with `stack`."""

    def __init__(self, specs: Sequence[Spec], least_payload: int, stack: ExitStack) -> None:
        def start(spec: Spec, *last: object, **options: Any) -> Popen[bytes]:
            heap_limit = settings_under(build_or_explain(spec), [])["heap_limit"]
            numbers = (heap_limit, least_payload, *last)
            command = [*command_for(build_or_explain(spec, "build/meter")), *map(str, numbers)]
            meter = processes.started(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, **options)
            return stack.enter_context(meter)

        self.specs = specs
        winners = [start(spec) for spec in specs[1:]]
        pipes = [winner.stdout.fileno() for winner in winners if winner.stdout]
        self.loser = start(specs[0], *pipes or [-1], pass_fds=pipes)
        self.inputs = [meter.stdin for meter in (*winners, self.loser) if meter.stdin]

    def widest_gaps(self, traces: Sequence[Words]) -> tuple[Sequence[int], Sequence[int]]:
        batch, answers = array("Q", [0]), array("i")
        for trace in traces:
            batch.fromlist(trace)
            batch.append(END_OF_TRACE)
        batch[0] = len(batch) - 1
        for pipe in self.inputs:
            with suppress(BrokenPipeError):  # the answer will be short
                pipe.write(batch.tobytes())
                pipe.flush()
        with suppress(EOFError, ValueError):
            assert self.loser.stdout
            answers.fromfile(self.loser.stdout, 2 * len(traces))
            return answers[::2], answers[1::2]

        failed = self.specs[-1] if self.loser.wait() == EXIT_WINNER_FAILED else self.specs[0]
        require_valid(failed, traces)
        raise LabError(
            f"{failed.label} crashed or hung when it was given one trace after another,"
            " though it passes each alone; see whether mm_init sets all of its variables"
        )


def search(specs: Sequence[Spec], shape: Shape, has_max_size: bool) -> tuple[list[Request], bool]:
    """`specs` are the loser and any winner. Returns the best trace, and whether Ctrl-C ended it."""
    starting_heaps = [judged(spec, [Request("a", 0, 1)])["heap_size"] for spec in specs]
    least_payload = STARTING_HEAPS * max(PAGE, *starting_heaps)
    if not has_max_size:
        shape = replace(shape, max_size=max(shape.min_size, LARGEST_BLOCK * least_payload))
    least_payload = min(least_payload, shape.max_size * max(1, shape.ops // 8))

    mutator = Mutator(shape)
    trials = [mutator.random_trace(shape.ops) for _ in range(TRIAL_TRACES)]
    for spec in specs:
        require_valid(spec, trials)

    with ExitStack() as stack:
        adversary = Adversary(mutator, Meters(specs, least_payload, stack).widest_gaps)
        try:
            adversary.run()
        except KeyboardInterrupt:
            if not adversary.best.words:
                raise
            return as_requests(adversary.best.words), True
    return as_requests(adversary.best.words), False
