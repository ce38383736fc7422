"""Mistakes of well-known kinds, which need plain words more than they need a search."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from .. import ROOT
from ..running.driver import Json
from .blame import Suspect
from .experiments.harness import Workshop, run
from .experiments.program import Function, Program
from .experiments.search import Mend
from .experiments.vocabulary import looks_on
from .recording import INIT, Failure, Kind, Recording
from .scene import Scene
from .symbols import Place

CHECKER = re.compile(r"(?i)check|print|dump|debug|dbg|verify|valid|show|display|inspect")

# Warnings of the compiler that are seldom harmless in an allocator, and how much each is believed.
WARNINGS = {
    "uninitialized": 0.95,
    "analyzer-use-of-uninitialized-value": 0.9,
    "return-type": 0.9,
    "int-conversion": 0.7,
    "int-to-pointer-cast": 0.6,
    "pointer-to-int-cast": 0.6,
    "maybe-uninitialized": 0.6,
    "sometimes-uninitialized": 0.6,
    "parentheses": 0.5,
    "array-bounds": 0.8,
    "infinite-recursion": 0.9,
    "misleading-indentation": 0.6,
    "unused-value": 0.6,
    "sizeof-pointer-memaccess": 0.6,
}


class Cause(NamedTuple):
    words: str
    suspects: list[Suspect]
    is_certain: bool  # or else an experiment may know better
    fact: str = ""  # the part that stays true if it does


def system_allocator(recording: Recording, failure: Failure) -> Cause | None:
    last, machine = recording.steps[-1], recording.machine
    calls = [
        e
        for step in recording.steps
        for e in step.events
        if e.kind in (Kind.SYSTEM_MALLOC, Kind.SYSTEM_FREE)
    ]
    given_ours = [call for call in calls if machine.in_heap(call.address)]
    returned_theirs = failure.kind == "outside_heap" and not machine.in_heap(last.result)
    if not given_ours and not (calls and returned_theirs):
        return None
    call = (given_ours or [call for call in calls if call.kind == Kind.SYSTEM_MALLOC] or calls)[-1]
    which = "free" if call.kind == Kind.SYSTEM_FREE else "realloc" if call.address else "malloc"
    harm = (
        "knows nothing of blocks in the lab's heap"
        if given_ours
        else "gives memory outside the lab's heap"
    )
    words = (
        f"It calls the system's `{which}` in place of its own. The C library's {which} {harm}. "
        f"Inside your allocator, call `mm_{which}`, and get new memory only from `mem_sbrk`."
    )
    why = f"This calls the system's {which}, and not your own."
    return Cause(words, [Suspect(place, why) for place in call.stack[:1]], True)


def own_checker(failure: Failure, scene: Scene) -> Cause | None:
    inside = [place for place in failure.stack[:-1] if CHECKER.search(place.function)]
    if not inside or failure.kind not in ("crash", "timeout", "aborted", "exited"):
        return None
    checker = inside[-1].function
    deed = {"crash": "crashed", "timeout": "loops for ever"}.get(failure.kind, "ended the program")
    fact = f"Your own checking or printing code, `{checker}`, is what {deed}"
    if scene.rule not in (failure.kind, "misread", "followed"):
        words = f"{fact}, but the heap was wrong before it ran."
        return Cause(words, [], False, words)
    caller = failure.stack[failure.stack.index(inside[-1]) + 1]
    words = (
        f"{fact}, and nothing was found wrong with the heap before that. It may walk past the last "
        "block, or run while a block is half made. Take the call out to see whether the allocator "
        "itself is right."
    )
    suspects = [
        Suspect(inside[0], f"This is where your checker {deed}."),
        Suspect(caller, f"This calls {checker}."),
    ]
    return Cause(words, suspects, False, f"{fact}.")


def is_stub(function: Function) -> bool:
    """It calls nothing but printf and the like, and assigns nothing."""
    trees = [site.tree for site in function.sites if site.tree and not looks_on(site.tree)]
    nodes = (node for tree in trees for node in tree.walk())
    return not any(node.kind == "call" or node.assigns for node in nodes)


def unwritten(recording: Recording, failure: Failure, program: Program) -> Cause | None:
    named = [f for f in program.functions if [f.name] == [p.function for p in failure.stack]]
    gave_up = failure.kind in ("out_of_memory", "init_failed") and not recording.steps[-1].accesses
    if not (gave_up and named and is_stub(named[0])):
        return None
    words = f"`{named[0].name}` is not written yet: it returns without doing anything."
    return Cause(words, [Suspect(failure.stack[0], "This gives up at once.")], True)


def no_growth(recording: Recording, failure: Failure, program: Program) -> Cause | None:
    last, where = recording.steps[-1], failure.stack[-1:]
    asked = any(event.kind in (Kind.SBRK, Kind.MAP) for event in last.events)
    sizes = {step.heap_size + step.mapped for step in recording.steps}
    if failure.kind not in ("out_of_memory", "outside_heap", "crash") or asked or len(sizes) > 1:
        return None
    if sizes == {0}:
        words = (
            "It never grew the heap. The heap starts with no bytes at all, and only `mem_sbrk` "
            "adds any: call it before you store anything or hand out a block."
        )
        suspects = [Suspect(place, "This runs while the heap is still empty.") for place in where]
        can_grow = any(re.fullmatch(r"\w*s?brk|mem_map", word) for word in program.words)
        return Cause(words, suspects, not can_grow)
    if failure.kind == "crash" or last.request.kind == "r" or last.request is INIT:
        return None
    deed = "returned NULL" if failure.kind == "out_of_memory" else "went beyond the heap's end"
    words = (
        f"It never grew the heap beyond its first {last.heap_size} bytes. When no free block is "
        f"large enough, it must ask `mem_sbrk` for more; this request {deed} instead."
    )
    suspects = [Suspect(place, "This returns without having grown the heap.") for place in where]
    return Cause(words, suspects, False)


def unusual_argument(recording: Recording, failure: Failure) -> Cause | None:
    last = recording.steps[-1]
    kind = last.request.kind
    if kind not in "fr" or last.argument or not failure.stack:
        return None
    duty = "free must do nothing" if kind == "f" else "realloc must act as malloc"
    words = f"This request passes NULL, for which {duty}."
    return Cause(
        words,
        [Suspect(failure.stack[-1], "This uses the pointer without testing it for NULL.")],
        True,
    )


def plain_cause(recording: Recording, scene: Scene, program: Program) -> Cause | None:
    failure = recording.failure
    assert failure
    return (
        system_allocator(recording, failure)
        or own_checker(failure, scene)
        or unusual_argument(recording, failure)
        or unwritten(recording, failure, program)
        or no_growth(recording, failure, program)
    )


def wasted_heap(error: Json) -> str:
    """For a failure that needs a long trace."""
    if error["kind"] != "out_of_memory":
        return ""
    return (
        "It runs out of heap on a long trace, and on no short one. That usually means that it "
        "wastes space, and not that a line is wrong. To see where the space goes, ask again with a "
        "larger limit, such as `:HEAP_LIMIT=16G` after its name."
    )


def unfinished(explained: Recording, program: Program, mends: Sequence[Mend]) -> list[str]:
    """One note, if there is a sign that the mistake above is not the only one."""
    last = explained.failure.stack[-1:] if explained.failure else ()
    stubs = [
        f"`{function.name}`"
        for function in program.functions
        if re.fullmatch(r"(?i)(mm|my|your|heapmgr)_?(malloc|free|realloc)", function.name)
        and is_stub(function)
        and function.name not in (place.function for place in last)
    ]
    advice = "The mistake above is the earliest, so fix it first, and run `mlab explain` again."
    if stubs:
        verb = "does" if len(stubs) == 1 else "do"
        return [
            f"Several things are unfinished: {' and '.join(stubs)} {verb} nothing yet. {advice}"
        ]
    if mends and all(mend.trial.failed for mend in mends):
        return [f"There may be several mistakes: no one edit made every trace pass. {advice}"]
    return []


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
        for word in workshop.command
        if word not in ("-w", "-O0") and not word.startswith(("-fsanitize", "-ftrivial"))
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
        if function and option in WARNINGS and (not reached or function in reached):
            found.append(
                Suspect(
                    Place(path, int(line), function),
                    f"The compiler warns here: {message}.",
                    WARNINGS[option],
                )
            )
    return iter(sorted(found, key=lambda suspect: -suspect.weight))


def driver_suspects(error: Json, program: Program) -> Iterator[Suspect]:
    """Where the driver saw it die; it gives only the file's name."""
    for function in program.functions:
        file = program.tokens[function.opening].file
        if function.name == error["function"] and os.path.basename(file) == error["source_file"]:
            yield Suspect(
                Place(file, error["source_line"], function.name), "The driver saw it die here.", 0.3
            )
