"""Starts gdb on the driver, with the `heap` commands loaded. in_gdb.py is the other side."""

from __future__ import annotations

import itertools
import pickle
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .. import ROOT, LabError
from ..base.files import require_program, write_file
from ..base.writing import new_files_in
from ..heap.layout import Layout
from ..heap.learning import learn_layout
from ..heap.recording import INIT, Event, Machine, Recording
from ..heap.symbols import Stack, Static, symbols_in
from ..heap.tracer import Tracer, build_tracer
from ..running import processes
from ..running.build import build_or_explain
from ..running.cache import digest
from ..running.machine import is_emulated, require_linux
from ..running.spec import Spec
from ..traces.trace import trace_text

if TYPE_CHECKING:  # only gdb can load it, but a handout needs it too
    from . import in_gdb  # noqa: F401


class StopPoint(NamedTuple):
    """A line to stop before, in one request of a short trace."""

    trace: str  # its text
    request: int | None  # None for mm_init
    run: int  # 1, or 2 if the heap was emptied and the trace started again
    stack: Stack  # the line, and any of its callers
    earlier_visits: int
    why: str


class GdbSession(NamedTuple):
    options: list[str]  # for the driver
    layout: Layout | None
    traced: Machine  # the one that the layout's addresses are in
    offsets: dict[Static, int]  # of its variables in the driver, from the driver's `allocator`
    stop: StopPoint | None


def stop_before(recording: Recording, event: Event, why: str) -> StopPoint:
    """The line of this load or store, at that very time if it runs more than once."""
    step = recording.steps[event.step]
    earlier = (each.stack for each in step.events if each.order <= event.order)
    visits = itertools.groupby(stack[-len(event.stack) :] == event.stack for stack in earlier)
    count = sum(is_there for is_there, _ in visits)
    requests = itertools.takewhile(lambda request: request is not INIT, recording.orders[1:])
    run = sum(request is INIT for request in recording.orders[: step.index + 1])
    return StopPoint(trace_text(requests), step.number, run, event.stack, count - 1, why)


def offsets_in(mdriver: Path, traced: Machine) -> dict[Static, int]:
    """The allocator is linked first, so of two variables with one name it has the lower."""
    linked = sorted(symbols_in(mdriver, "OBJECT"), key=lambda each: each.address, reverse=True)
    lowest = {(each.name.partition(".")[0], each.size): each.address for each in linked}
    anchor = next(each.address for each in linked if each.name == "allocator")
    found = ((own, lowest.get((own.name, own.size))) for own in traced.statics)
    return {own: address - anchor for own, address in found if address}


def script_for(session: GdbSession) -> str:
    return (
        "# Written by mlab. It loads the `heap` commands, with the layout that it learned.\n"
        "python\nimport sys\nsys.dont_write_bytecode = True\n"
        f"sys.path.insert(0, {ascii(str(ROOT / 'tools'))})\n"
        "from malloclab.debugger.in_gdb import load\n"
        f"load({pickle.dumps(session, protocol=4)!r})\nend\n"
    )


def debug(
    where: bool | Path, spec: Spec, options: Sequence[str], stop: StopPoint | None = None
) -> None:
    """`where` is `args.gdb`. Unless that is a folder, gdb takes the place of this process."""
    require_linux("--gdb")
    gdb = require_program("gdb", "for --gdb", "gdb")
    test = "python import sys; assert sys.version_info >= (3, 9)"
    if processes.run([gdb, "-nx", "-batch", "-ex", test]).returncode:
        raise LabError(f"--gdb needs a gdb that has Python 3.9 or later in it, and {gdb} has not")
    if any("\n" in option for option in options):
        raise LabError("gdb cannot pass on an argument with a line break in it")
    mdriver = build_or_explain(spec.with_knob("DEBUG", dict(spec.knobs).get("DEBUG", "1")))
    if is_emulated(mdriver):
        raise LabError("this system runs 32-bit programs only under qemu, so gdb cannot run them")
    with Tracer(build_tracer(spec)) as tracer:
        layout, traced = learn_layout(tracer), tracer.machine

    own = mdriver.parent / f"gdb-{digest(list(options), stop)}"
    folder = where.absolute() if isinstance(where, Path) else own
    traces = ["-c", str(folder / "short.rep")] if stop else []
    offsets = offsets_in(mdriver, traced)
    session = GdbSession(["--no-fork", *options, *traces], layout, traced, offsets, stop)
    with new_files_in(folder) as draft:
        shutil.copy(mdriver, draft / "mdriver")
        write_file(draft / "commands.gdb", script_for(session))
        if stop:
            write_file(draft / "short.rep", stop.trace)
    if folder is own:
        start = ["-ex", "run"] if stop else []
        processes.become([gdb, "-q", "-x", f"{own}/commands.gdb", *start, f"{own}/mdriver"])
