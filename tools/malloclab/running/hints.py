"""Finds out whether a failing file was just written for 8-byte alignment or for 32 bits."""

from __future__ import annotations

import os
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .. import LabError
from .build import CompileError, build
from .clock import awake_time
from .driver import NOT_RUN, run_driver
from .machine import has_32_bits
from .settings import course_file
from .spec import Spec, is_allocator_name

# A wrong alignment or pointer size shows at once, so a correct allocator is not checked for long.
FIRST_LOOK_SECONDS = 3
STALL_SECONDS = "1"

REASONS = {"ALIGNMENT": "8-byte alignment", "BITS": "4-byte pointers"}


def first_failure(
    spec: Spec, traces: list[Path], options: Sequence[str], seconds: float = float("inf")
) -> str | None:
    """Its kind. The trace moves to the front of the list, for the next attempt to start with."""
    try:
        mdriver = build(spec)
    except CompileError as error:
        if not error.is_static_assertion:
            raise
        return "compile_error"
    deadline = awake_time() + seconds
    for trace in traces:
        report = run_driver(mdriver, ["-c", "--brief", "--stall", STALL_SECONDS, *options], [trace])
        failure = report["traces"][0]["error"]
        if failure and failure["kind"] not in NOT_RUN:
            traces.insert(0, traces.pop(traces.index(trace)))
            return str(failure["kind"])
        if awake_time() > deadline:
            break
    return None


def passing_variant(spec: Spec, traces: Sequence[Path], options: Sequence[str] = ()) -> Spec | None:
    """The SPEC with ALIGNMENT=8, BITS=32 or both, if it fails on the traces and that passes all."""
    # A course with settings has chosen for its students.
    is_settled = course_file() or any(o.startswith("--set") for o in options)
    if is_settled or is_allocator_name(spec.allocator) or not all(map(os.path.isfile, traces)):
        return None
    order = sorted(traces, key=os.path.getsize)
    with suppress(LabError):  # the run that the user asked for says what is wrong
        failure = first_failure(spec, order, options, FIRST_LOOK_SECONDS)
        while failure:
            if failure == "misaligned" and "ALIGNMENT" not in dict(spec.knobs):
                spec = spec.with_knob("ALIGNMENT", "8")
            elif dict(spec.knobs).keys().isdisjoint(["BITS", "SANITIZE"]) and has_32_bits():
                spec = spec.with_knob("BITS", "32")
            else:
                break
            if not (failure := first_failure(spec, order, options)):
                return spec
    return None


def variant_line(spec: Spec, variant: Spec, command: str, finding: str = "") -> str:
    """`finding` is for a variant that passes less than everything."""
    added = [(knob, value) for knob, value in variant.knobs if (knob, value) not in spec.knobs]
    return (
        f"{finding or f'{spec.label} fails as it is, but passes'} with"
        f" {' and '.join(f'{knob}={value}' for knob, value in added)}. If your course has"
        f" {' and '.join(REASONS[knob] for knob, _ in added)}, use:"
        f" mlab {command} {shlex.quote(variant.label)}"
    )
