"""Builds a changed copy of an allocator, as its tracer was built."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..heap.tracer import Tracer, build_tracer
from ..running.spec import Spec
from .harness import Workshop, run

ZERO_LOCALS = "-ftrivial-auto-var-init=zero"


def workshop_for(spec: Spec, scratch: Path) -> Workshop:
    """explain fills a local that has no value with nonsense, to show up the mistake.

    An allocator that passes the driver in spite of one should still be examined, so here it is 0.
    """
    knobs = tuple(knob for knob in spec.knobs if knob[0] != "NDEBUG")  # many checkers assert
    with Tracer(build_tracer(replace(spec, knobs=knobs))) as tracer:
        workshop = with_more(Workshop(tracer, scratch), ["-UNDEBUG"])  # the settings may define it
    lenient = with_more(workshop, [ZERO_LOCALS])
    return workshop if run([*lenient.command, "-E", "-x", "c", "-"]).returncode else lenient


def source_of(workshop: Workshop) -> str:
    return (workshop.chosen / "source.c").read_text("latin-1")


def with_more(
    workshop: Workshop, flags: Sequence[str] = (), exported: Sequence[str] = ()
) -> Workshop:
    """With more flags for the compiler, and more functions that stay global."""
    other = copy.copy(workshop)
    other.command, other.exported = [*workshop.command, *flags], [*workshop.exported, *exported]
    return other


def traced_copy(workshop: Workshop, source: str, folder: Path) -> Path | None:
    """The program for a Tracer, or None if the source does not build. It is read as Latin-1."""
    (folder / "edited.c").write_text(source, "latin-1")
    compiling = [*workshop.command, "-c", f"{folder}/edited.c", "-o", f"{folder}/edited.o"]
    return None if run(compiling).returncode or not workshop.linked(folder) else folder / "tracer"
