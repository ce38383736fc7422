"""What is not written yet, or not provided for."""

from __future__ import annotations

import re

from ...running.driver import Json
from ..blame import Suspect
from ...csource.effects import Effects
from ...csource.program import Function
from ...heap.recording import INIT, Kind, Recording
from .facts import Cause, Facts


def system_allocator(facts: Facts) -> Cause | None:
    recording, failure = facts.recording, facts.failure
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
    return Cause(words, [Suspect(place, why) for place in call.stack[:1]], True, may_hide_more=True)


def is_stub(function: Function, effects: Effects) -> bool:
    """It calls nothing but printf and the like, and assigns nothing."""
    trees = [site.tree for site in function.sites if site.tree and not effects.looks_on(site.tree)]
    nodes = (node for tree in trees for node in tree.walk())
    return not any(node.kind == "call" or node.assigns for node in nodes)


def unwritten(facts: Facts) -> Cause | None:
    failure, functions = facts.failure, facts.effects.program.functions
    named = [f for f in functions if [f.name] == [place.function for place in failure.stack]]
    idle = not facts.recording.steps[-1].accesses
    gave_up = failure.kind in ("out_of_memory", "init_failed") and idle
    if not (gave_up and named and is_stub(named[0], facts.effects)):
        return None
    words = f"`{named[0].name}` is not written yet: it returns without doing anything."
    return Cause(words, [Suspect(failure.stack[0], "This gives up at once.")], True)


def no_growth(facts: Facts) -> Cause | None:
    recording, failure, program = facts.recording, facts.failure, facts.effects.program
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
        return Cause(words, suspects * (not can_grow), not can_grow)
    was_spoiled = facts.scene.step < last.index
    if failure.kind == "crash" or last.request.kind == "r" or last.request is INIT or was_spoiled:
        return None
    deed = "returned NULL" if failure.kind == "out_of_memory" else "went beyond the heap's end"
    words = (
        f"It never grew the heap beyond its first {last.heap_size} bytes. When no free block is "
        f"large enough, it must ask `mem_sbrk` for more; this request {deed} instead."
    )
    suspects = [Suspect(place, "This returns without having grown the heap.") for place in where]
    return Cause(words, suspects, False)


def unusual_argument(facts: Facts) -> Cause | None:
    last, failure = facts.recording.steps[-1], facts.failure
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


def unnoticed_refusal(facts: Facts) -> Cause | None:
    """The function that called mem_sbrk went on to use its -1."""
    last, failure = facts.recording.steps[-1], facts.failure
    calls = [e for e in last.events if e.kind == Kind.SBRK and e.stack]
    refusals = [
        call.stack[0] for call in calls if not facts.recording.machine.in_heap(call.address)
    ]
    if not refusals or refusals[-1].function not in (place.function for place in failure.stack):
        return None
    if failure.kind not in ("crash", "stray_store"):
        return None
    call, acts = refusals[-1], facts.slicer.acts if facts.slicer else []
    tests = (a.site.place for a in acts if a.site.kind == "test" and a.step == last.index)
    test = next((p for p in tests if p.file == call.file and 0 <= p.line - call.line <= 2), call)
    words = "`mem_sbrk` failed, and so returned `(void *)-1`, which was then used as an address."
    return Cause(words, [Suspect(test, "Here nothing notices that mem_sbrk returned -1.")], True)


def long_trace_cause(error: Json) -> str:
    """For a failure that needs a long trace."""
    if error["cause_kind"] == "time_limit":
        return "It is too slow for the course's limit on a trace's time. No one line need be wrong."
    if error["kind"] != "out_of_memory":
        return ""
    return (
        "It runs out of heap on a long trace, and on no short one. That usually means that it "
        "wastes space, and not that a line is wrong. To see where the space goes, ask again with a "
        "larger limit, such as `:HEAP_LIMIT=16G` after its name."
    )


def unfinished(explained: Recording, effects: Effects) -> list[str]:
    """One note, if other functions are not written yet."""
    last = explained.failure.stack[-1:] if explained.failure else ()
    stubs = [
        f"`{function.name}`"
        for function in effects.program.functions
        if re.fullmatch(r"(?i)(mm|my|your|heapmgr)_?(malloc|free|realloc)", function.name)
        and is_stub(function, effects)
        and function.name not in (place.function for place in last)
    ]
    verb = "does" if len(stubs) == 1 else "do"
    return [
        f"Several things are unfinished: {' and '.join(stubs)} {verb} nothing yet. The mistake "
        "above is the earliest, so fix it first, and run `mlab explain` again."
    ] * bool(stubs)
