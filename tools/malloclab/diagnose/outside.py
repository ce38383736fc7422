"""Failures that no one recording explains: they vary, need a long trace, or need the optimizer."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator

from .. import ROOT
from ..csource.harness import Workshop, run
from ..csource.program import Program
from ..heap.symbols import Place
from ..heap.tracer import LOADS_WATCHED, Run, Watch
from ..heap.verdict import CLOCKS, FailingTrace, uses_clock
from ..running.driver import Json
from .blame import calls_of, values_from_nowhere
from .describing import CAUSES, Suspect, suspect_of
from .pipeline import Version
from .slicing import Slicer

DICE = r"rand(_r|om)?|[dlm]rand48"

# The compiler's warnings that are seldom harmless in an allocator, the worst first.
WARNINGS = """
    uninitialized analyzer-use-of-uninitialized-value return-type infinite-recursion array-bounds
    maybe-uninitialized sometimes-uninitialized int-to-pointer-cast pointer-to-int-cast
""".split()


def place_at(program: Program, file: str, line: int) -> Place | None:
    """`file` may be only the last part of a path."""
    for function in program.functions:
        first, last = program.tokens[function.opening], program.tokens[function.end - 1]
        if f"/{first.file}".endswith(f"/{file}") and first.line - 1 <= line <= last.line:
            return Place(first.file, line, function.name)
    return None


def compiler_warnings(workshop: Workshop) -> Iterator[Suspect]:
    """gcc's optimizer can hide an unset variable from its warnings, but not from its analyzer."""
    command = [w for w in workshop.plain_command() if w != "-w" and not w.startswith("-ftrivial")]
    command += ["-g0", "-S", "-o", os.devnull, str(workshop.chosen / "source.c")]
    said = run([*command, "-O1"]).stderr + run([*command, "-fanalyzer"]).stderr
    found = re.findall(r"(?m)^(.*?):(\d+):\d+: warning: (.*?)(?: \[CWE-\d+\])? \[-W([\w-]+)", said)
    for file, line, message, _ in (each for name in WARNINGS for each in found if each[3] == name):
        path = os.path.normpath(ROOT / os.fsdecode(file.encode("latin-1")))
        if place := place_at(workshop.program, path, int(line)):
            yield Suspect(place, f"The compiler warns here: {message}.")


def where_it_died(error: Json, program: Program) -> list[Suspect]:
    place = error["source_file"] and place_at(program, error["source_file"], error["source_line"])
    return [Suspect(place, "The driver saw it fail here.")] if place else []


def guesses(workshop: Workshop, error: Json) -> list[Suspect]:
    found = [*compiler_warnings(workshop), *where_it_died(error, workshop.program)]
    return list({suspect.place: suspect for suspect in found}.values())[:3]


def by_luck(version: Version, run: Run) -> tuple[str, list[Suspect]] | None:
    """A value from nowhere is nonsense in the tracer, and whatever the stack held in the driver."""
    recording = version.tracer.observe(run, Watch.LOADS | Watch.PATH)
    for step, clue in values_from_nowhere(Slicer(version.workshop.effects, recording)):
        level = "confirmed" if step == recording.length - 1 else "likely"
        return CAUSES[clue.kind], [suspect_of(clue, level)]
    return None


def without_a_line(version: Version, failing: FailingTrace) -> tuple[str, list[Suspect]] | None:
    """For a failure that it would be useless to search."""
    workshop, error = version.workshop, failing.error
    if failing.varies:
        words = "The failure varies from run to run on the same trace, so we did not shorten it."
        calls = (
            calls_of(workshop.effects, f"{DICE}|{CLOCKS}") if uses_clock(workshop.tracer) else []
        )
        if not calls:
            words += " That usually means a variable that is used before it has a value."
            return words, guesses(workshop, error)
        words += f" Your code calls `{calls[0][1]}`. Start from a fixed seed, and ask again."
        return words, [
            Suspect(site.place, f"This line calls `{name}`.") for site, name in calls[:3]
        ]
    if error["cause_kind"] == "time_limit":
        return "It is too slow for the course's time limit. No one line need be wrong.", []
    if error["kind"] == "out_of_memory" and len(failing.requests) > LOADS_WATCHED:
        return (
            "It runs out of heap on a long trace, and on no short one. That usually means that it "
            "wastes space, and not that a line is wrong. To see where the space goes, ask again "
            "with a larger limit, such as `:HEAP_LIMIT=16G` after its name.",
            [],
        )
    return None


def only_in_the_driver(version: Version, run: Run, error: Json) -> tuple[str, list[Suspect]]:
    if version.tracer.watch(run, Watch.STORES).cut_short:
        words = "It fails only on a trace that is too long to watch to its end."
        return words, where_it_died(error, version.workshop.program)
    return by_luck(version, run) or (
        "It fails in the driver, but not when it is compiled without optimization and watched. "
        "That usually means a variable that is used before it has a value, a function that ends "
        "without `return`, or an index beyond an array. `make SANITIZE=undefined` may name it.",
        guesses(version.workshop, error),
    )
