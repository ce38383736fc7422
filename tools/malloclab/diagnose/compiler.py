"""Suspects from outside the tracer: the compiler's warnings, and where the driver saw it die."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Sequence

from .. import ROOT
from ..running.driver import Json
from . import weights
from .blame import Suspect
from ..csource.harness import Workshop, run
from ..csource.program import Program
from ..heap.symbols import Place


def function_at(program: Program, file: str, line: int) -> str | None:
    for function in program.functions:
        first, last = program.tokens[function.opening], program.tokens[function.end - 1]
        if first.file == file and first.line - 1 <= line <= last.line:
            return function.name
    return None


def warnings(
    workshop: Workshop, reached: Collection[str], flags: Sequence[str] = ("-O1",)
) -> Iterator[Suspect]:
    """The compiler's, in the functions that ran if those are known."""
    command = [
        word
        for word in workshop.plain_command()
        if word not in ("-w", "-O0") and not word.startswith("-ftrivial")
    ]
    said = run(
        [*command, *flags, "-g0", "-S", "-o", os.devnull, workshop.chosen / "source.c"]
    ).stderr
    found = []
    for file, line, message, option in re.findall(
        r"^(.*?):(\d+):\d+: warning: (.*?)(?: \[CWE-\d+\])? \[-W([\w-]+)", said, re.MULTILINE
    ):
        path = os.path.normpath(ROOT / os.fsdecode(file.encode("latin-1")))
        function = function_at(workshop.program, path, int(line))
        if function and option in weights.WARNINGS and (not reached or function in reached):
            found.append(
                Suspect(
                    Place(path, int(line), function),
                    f"The compiler warns here: {message}.",
                    weights.WARNINGS[option],
                )
            )
    return iter(sorted(found, key=lambda suspect: -suspect.weight))


def driver_suspects(error: Json, program: Program) -> Iterator[Suspect]:
    """Where the driver saw it die; it gives only the file's name."""
    for function in program.functions:
        file = program.tokens[function.opening].file
        if function.name == error["function"] and os.path.basename(file) == error["source_file"]:
            yield Suspect(
                Place(file, error["source_line"], function.name),
                "The driver saw it die here.",
                weights.WEAK,
            )
