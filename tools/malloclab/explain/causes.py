"""Mistakes of well-known kinds, which need plain words more than they need a search."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from ..running.driver import Json
from . import weights
from .blame import Suspect
from .experiments.effects import Effects
from .experiments.program import Function, Program, Site
from .heap import Heap
from .layout import Layout
from .origins import act_at, traced_back
from .recording import INIT, Event, Failure, Kind, Recording
from .scene import (
    FAILURE_MET,
    Scene,
    events_with_heap,
    heap_after,
    index_past_array,
    store_past_break,
)
from .slicing import Slicer
from .symbols import Place

TAGS_MAX = 16  # bytes of a block that are not its payload, as a rule
DECLARED_NEAR = 2  # lines
CLOCKS = r"time|clock(_gettime)?|gettimeofday|getpid|getrandom|getentropy|arc4random\w*|__rdtsc"
DICE = r"rand(_r|om)?|[dlm]rand48"
CHECKERS_DEEDS = {
    "crash": "crashed",
    "timeout": "loops for ever",
    "aborted": "ended the program",
    "exited": "ended the program",
    "heap_check_failed": "reported a fault",
}


class Facts(NamedTuple):
    recording: Recording
    failure: Failure
    layout: Layout | None
    scene: Scene
    effects: Effects
    slicer: Slicer | None
    passes_unchecked: Callable[[], bool]  # with the author's own checks left out; takes a build


class Cause(NamedTuple):
    words: str
    suspects: list[Suspect]
    is_certain: bool  # or else an experiment may know better
    fact: str = ""  # the part that stays true if it does
    may_hide_more: bool = False  # though certain, it is worth mending to see what comes next


def calls_of(program: Program, pattern: str) -> list[tuple[Site, str]]:
    """Of library functions, with each one's name."""
    return [
        (site, node.text)
        for function in program.functions
        for site in function.sites
        for node in (site.tree.walk() if site.tree else ())
        if node.kind == "call" and re.fullmatch(pattern, node.text)
    ]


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


def failed_test(facts: Facts) -> list[Suspect]:
    """The test on which the author's checker gave up."""
    acts = facts.slicer.acts if facts.slicer else []
    own = [act for act in acts if act.site.place.function in facts.effects.onlookers]
    if not own or facts.failure.kind in ("crash", "timeout"):
        return []
    test = own[-1].decided_by if own[-1].hands_on and own[-1].decided_by else own[-1]
    return [Suspect(test.site.place, "This is the test on which your checker gave up.")]


def own_check(failure: Failure, effects: Effects) -> list[Place]:
    """The author's checking code in which the run ended, if it did: a checker, or an assertion."""
    inside = [place for place in failure.stack if place.function in effects.onlookers]
    if failure.kind not in CHECKERS_DEEDS or inside or failure.kind != "aborted":
        return inside * (failure.kind in CHECKERS_DEEDS)
    sites = (site for function in effects.program.functions for site in function.sites)
    return [
        s.place
        for s in sites
        if s.place in failure.stack[:1] and s.tree and effects.looks_on(s.tree)
    ]


def own_checker(facts: Facts) -> Cause | None:
    failure, inside = facts.failure, own_check(facts.failure, facts.effects)
    if not inside:
        return None
    checker, deed = inside[-1].function, CHECKERS_DEEDS[failure.kind]
    if checker in facts.effects.onlookers:
        tests = failed_test(facts)
        fact = f"Your own checking or printing code, `{checker}`, is what {deed}"
        fact += "".join(f", from its test in line {test.place.line}" for test in tests)
        callers = failure.stack[failure.stack.index(inside[-1]) + 1 :]
        suspects = [
            *(tests or [Suspect(inside[0], f"This is where your checker {deed}.")]),
            *(Suspect(caller, f"This calls {checker}.") for caller in callers[:1]),
        ]
    else:
        fact = f"Your own assertion in line {inside[0].line} is what {deed}"
        suspects = [Suspect(inside[0], "This assertion failed.")]
    if facts.scene.rule not in (failure.kind, *FAILURE_MET):
        words = f"{fact}, but the heap was wrong before it ran."
        return Cause(words, [], False, words)
    if not facts.passes_unchecked():
        words = (
            f"{fact}, but it may only be the first to notice: the allocator fails without it too."
        )
        return Cause(words, [], False, words)
    words = (
        f"{fact}. Nothing else was found wrong with the heap, and with your checks left out this "
        "failure goes away. A check may walk past the last block, run while a block is half made, "
        "or ask for more than your design keeps to."
    )
    return Cause(words, suspects, False, f"{fact}.")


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


def string_copy(facts: Facts) -> Cause | None:
    calls = calls_of(facts.effects.program, r"strn?(cpy|cat)")
    if facts.failure.kind != "realloc_lost_data" or not calls:
        return None
    if any(store.kind == Kind.COPY for store in facts.recording.steps[-1].stores):
        return None
    site, name = calls[0]
    words = (
        f"realloc copies with `{name}`, which stops at the first zero byte. A payload may hold "
        "any bytes, so use `memcpy`."
    )
    return Cause(words, [Suspect(site.place, "This copies a payload as if it were text.")], True)


def last_copy(facts: Facts) -> Event | None:
    """Of the old payload, in a realloc that failed."""
    last = facts.recording.steps[-1]
    copies = [s for s in last.stores if s.kind == Kind.COPY and s.old == last.argument and s.stack]
    return copies[-1] if copies and last.argument and last.request.kind == "r" else None


def old_payload(facts: Facts) -> int:
    """Its size."""
    recording = facts.recording
    live = heap_after(recording, recording.length - 2).live
    return live[recording.steps[-1].request.id].size


def died_in(facts: Facts, copy: Event) -> bool:
    return facts.failure.kind == "crash" and facts.failure.stack == copy.stack


def size_from_nowhere(facts: Facts) -> Cause | None:
    """The starter's realloc takes the word before the payload for the payload's size."""
    last, layout, name = facts.recording.steps[-1], facts.layout, facts.recording.machine.name
    copy = last_copy(facts)
    if not copy or not (
        copy.size < min(old_payload(facts), last.request.size) or died_in(facts, copy)
    ):
        return None
    for load in last.loads:
        below = last.argument - load.address
        is_used_raw = copy.size == min(load.value, last.request.size)
        is_header = (
            layout.header == (-below, load.size) if layout else load.value >= old_payload(facts)
        )
        if (
            not (0 < below <= TAGS_MAX and load.stack[1:] == copy.stack[1:] and is_used_raw)
            or is_header
        ):
            continue
        words = (
            f"realloc takes the {load.size} bytes at {name(load.address)}, {below} before the "
            "payload, for the old size. Many a starter keeps it there, but your blocks do not"
        )
        if layout:
            header = name(last.argument + layout.header.offset)
            words += f": their size is in the {layout.header.width}-byte header, here at {header}"
        why = f"This read {load.value:#x}, which then decided how many bytes were copied."
        words += ". Read the size as the rest of your code does."
        return Cause(words, [Suspect(load.stack[0], why)], True)
    return None


def copy_too_long(facts: Facts) -> Cause | None:
    copy = last_copy(facts)
    if not copy or not died_in(facts, copy) or copy.size <= old_payload(facts) + TAGS_MAX:
        return None
    heap = next(
        heap for event, heap in events_with_heap(facts.recording, copy.step) if event is copy
    )
    if heap.contains(copy.old, copy.size) or facts.scene.step < copy.step:
        return None
    words = (
        f"realloc copies {copy.size} bytes from a payload of {old_payload(facts)}, and so reads "
        "past the end of the heap. It may copy only the lesser of the old size and the new."
    )
    suspects = [Suspect(copy.stack[0], "This copies more than the old block holds.")]
    return Cause(words, suspects, copy.size == facts.recording.steps[-1].request.size, words)


def unset_local(slicer: Slicer | None) -> Cause | None:
    for act, variable in slicer.unset_reads() if slicer else ():
        assert slicer
        used = act.site.place
        declared = used._replace(line=slicer.program.tokens[variable.at].line)
        words = (
            f"In {used.function}, line {used.line} uses `{variable.name}` before it has a value. A "
            "local variable starts with whatever was on the stack, and not with 0."
        )
        suspects = [
            Suspect(used, f"This uses `{variable.name}`, which nothing has set on the way here."),
            Suspect(declared, f"This declares `{variable.name}` without a value."),
        ]
        is_near = used.line - declared.line <= DECLARED_NEAR
        return Cause(words, suspects[::-1] if is_near else suspects, True, may_hide_more=True)
    return None


def made_at(facts: Facts, place: Place, step: int) -> list[Suspect]:
    """The lines behind the values that this one used."""
    act = act_at(facts.slicer, Suspect(place, ""), step) if facts.slicer else None
    onlookers = facts.effects.onlookers
    return traced_back(facts.slicer, act, weights.STRONG, onlookers) if act and facts.slicer else []


def beyond_array(facts: Facts) -> Cause | None:
    found = index_past_array(facts.recording)
    if found is None or found.scene.step > facts.scene.step:
        return None
    place, words = found.stack[0], found.scene.what
    suspects = [
        Suspect(place, f"This uses {found.scene.word}."),
        *made_at(facts, place, found.scene.step),
    ]
    return Cause(words, suspects if facts.scene.rule == "index" else [], False, words)


def beyond_break(facts: Facts) -> Cause | None:
    scene = store_past_break(facts.recording)
    if scene is None or scene.step > facts.scene.step:
        return None
    words = (
        "It stores past the break, which is the end of the heap. Only what `mem_sbrk` has already "
        "handed out may be written."
    )
    return Cause(words, [], False, words)


def link_without_room(layout: Layout, heap: Heap, store: Event) -> int | None:
    """The payload of the free block whose link this is, if the link does not fit in it."""
    footer = layout.header.width * (layout.footer is not None and layout.footer_on_least)
    for link in (link for link in layout.link_fields if link.offset >= 0):
        payload = store.address - link.offset
        is_link = store.value in layout.ends or heap.contains(
            link.code.target(store.value, payload)
        )
        header = heap.writer(payload + layout.header.offset)
        size = layout.size_at(heap, payload)
        if (
            is_link
            and store.size == link.code.width
            and header
            and header.step == store.step
            and not (layout.used and layout.used.read(heap, payload))
            and footer - layout.start <= size < link.offset + store.size + footer - layout.start
        ):
            return payload
    return None


def least_block(facts: Facts) -> Cause | None:
    layout = facts.layout
    for store, heap in events_with_heap(facts.recording, 0) if layout else ():
        is_early = store.kind == Kind.STORE and store.step <= facts.scene.step
        payload = link_without_room(layout, heap, store) if layout and is_early else None
        if layout and payload:
            links = [link for link in layout.link_fields if link.offset >= 0]
            has_footer = layout.footer is not None and layout.footer_on_least
            needed = max(link.offset + link.code.width for link in links) - layout.start
            words = (
                f"The free block at {heap.machine.name(payload)} has "
                f"{layout.size_at(heap, payload)} bytes, but its header"
                f"{', its footer' * has_footer} and its link{'s' * (len(links) > 1)} need "
                f"{needed + layout.header.width * has_footer}. No block may be smaller than that, "
                "whether malloc makes it or a split leaves it over."
            )
            return Cause(words, [], False, words)
    return None


def plain_cause(facts: Facts) -> Cause | None:
    return (
        system_allocator(facts)
        or unset_local(facts.slicer)
        or unusual_argument(facts)
        or unwritten(facts)
        or string_copy(facts)
        or size_from_nowhere(facts)
        or copy_too_long(facts)
        or beyond_array(facts)
        or least_block(facts)
        or own_checker(facts)
        or no_growth(facts)
        or beyond_break(facts)
    )


def uses_clock(program: Program) -> bool:
    """Or anything else that differs from run to run."""
    return bool(calls_of(program, CLOCKS))


def by_chance(program: Program) -> tuple[str, list[Suspect]]:
    words = "The failure varies from run to run, on the same trace, so no shorter one was sought."
    calls = [*calls_of(program, DICE), *calls_of(program, CLOCKS)] * uses_clock(program)
    if not calls:
        return f"{words} That usually means a variable that is used before it is set.", []
    words += (
        f" Your code calls `{calls[0][1]}`. Start from a fixed seed, and ask again: the failure "
        "will then stay in one place."
    )
    why = "This depends on `{}`, which differs from run to run."
    return words, [Suspect(site.place, why.format(name)) for site, name in calls]


def long_trace_cause(error: Json) -> str:
    """For a failure that needs a long trace."""
    if error["kind"] == "timeout" and "time limit" in error["message"]:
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
