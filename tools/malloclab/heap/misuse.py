"""Finds the moments in a failed run at which the allocator misused a word or a block.

Some misuses are one load, store or call, and need no layout. The others are the rules of rules.py,
which are checked after each request.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..running.spec import Spec
from ..traces.trace import Request
from .foreign import ForeignRead, deciding_read, events_with_heap, payload_copies
from .layout import Layout, Store
from .learning import learn_layout
from .recording import INIT, Event, Failure, Kind, Recording
from .rules import new_violations
from .state import Heap, heap_after
from .tracer import Run, Tracer, build_tracer
from .verdict import failing_run

TAGS_MAX = 32  # bytes of a block that lie before its payload, as a rule
NEAR_HEAP = 1 << 16  # bytes; a store further from the heap is simply wild
NEAR_POINTER = 64  # bytes between a pointer and the field that it is used to reach
FOLLOWED_MAX = 8  # loads between that of a pointer and its use


class Misuse(NamedTuple):
    step: int  # its index in the recording
    rule: str  # one of those below, one of rules.py's, or the kind of the failure
    what: str  # a whole sentence
    address: int = 0  # of the word, if there is one
    word: str = ""  # its name, such as "the footer at heap+0x58"
    event: Event | None = None  # the load, store or call; None if it shows only after the request
    writer: Event | None = None  # the last store to the word, up to then
    others: tuple[int, ...] = ()  # words that it disagrees with
    should: tuple[Store, ...] = ()  # the stores that would correct it, if they are known

    @property
    def order(self) -> int | None:
        """Of the event just before which the heap shows it; None for after the request."""
        return self.event and self.event.order + (self.event is self.writer)


def count(size: int) -> str:
    return "1 byte" if size == 1 else f"{size} bytes"


def word_name(recording: Recording, address: int) -> str:
    name = recording.machine.name(address)
    return f"`{name}`" if recording.machine.static_at(address) else f"the word at {name}"


def of_event(recording: Recording, rule: str, event: Event, what: str) -> Misuse:
    """`what` has {} for the word."""
    word = word_name(recording, event.address)
    writer = None if event.kind == Kind.LOAD else event
    return Misuse(event.step, rule, what.format(word), event.address, word, event, writer)


def heap_before(recording: Recording, event: Event) -> Heap:
    return next(heap for other, heap in events_with_heap(recording) if other is event)


def own_writer(heap: Heap, address: int) -> Event | None:
    return heap.writer(address) if heap.stored(address) else None


def is_size(recording: Recording, value: int) -> bool:
    last = recording.steps[-1]
    return 0 < value <= last.heap_size + last.mapped + 15


# ---- One load, store or call ----


def outside_the_heap(recording: Recording, failure: Failure) -> Iterator[Misuse]:
    """A load there does no harm until it crashes, or until foreign.py shows that it matters."""
    name, has_grown = recording.machine.name, False
    for event, heap in events_with_heap(recording):
        has_grown |= event.kind in (Kind.SBRK, Kind.MAP)
        if event.kind > Kind.COPY or heap.contains(event.address, event.size):
            continue
        crashed = failure.kind == "crash" and event.address == failure.address
        verb = "reads" if event.kind == Kind.LOAD else "writes"
        what = f"Your code {verb} {count(event.size)} at {name(event.address)}, but the heap"
        if crashed and 0 < heap.start - event.address < NEAR_HEAP:
            yield of_event(recording, "before_heap", event, f"{what} starts at heap+0x0.")
        elif heap.start <= event.address < heap.end + NEAR_HEAP:
            if crashed or (has_grown and event.kind != Kind.LOAD):
                rule = "past_break" if has_grown else "empty_heap"
                yield of_event(recording, rule, event, f"{what} ends at {name(heap.end)}.")


def past_an_array(recording: Recording) -> Iterator[Misuse]:
    """The compiler tells the index and the length. The access that follows tells the array."""
    events = [event for step in recording.steps for event in step.events if event.kind != Kind.LINE]
    for at, event in enumerate(events):
        if event.kind != Kind.INDEX or not event.old or not event.stack:
            continue
        index, length = event.size, event.old
        reached = [*(later.address for later in events[at + 1 : at + 4]), recording.log.address]
        for array in (static for static in recording.machine.statics if static.size % length == 0):
            element = array.size // length
            if any(0 <= other - array.address - index * element < element for other in reached):
                word = f"`{array.name}[{index}]`"
                what = f"Your code uses {word}, but the last index of that array is {length - 1}."
                yield Misuse(event.step, "index", what, 0, word, event)


def system_calls(recording: Recording, failure: Failure) -> Iterator[Misuse]:
    machine, last = recording.machine, recording.steps[-1]
    returned_theirs = failure.kind == "outside_heap" and not machine.in_heap(last.result)
    for call in (event for step in recording.steps for event in step.events):
        if call.kind in (Kind.SYSTEM_MALLOC, Kind.SYSTEM_FREE) and machine.in_heap(call.address):
            which = "free" if call.kind == Kind.SYSTEM_FREE else "realloc"
            what = f"Your code gives a block of the lab's heap to the system's `{which}`."
            yield Misuse(call.step, "system_call", what, 0, which, call)
        elif call.kind == Kind.SYSTEM_MALLOC and returned_theirs and call.step == last.index:
            what = (
                "Your code calls the system's `malloc`, and returns memory outside the lab's heap."
            )
            yield Misuse(call.step, "system_call", what, 0, "malloc", call)


def ignored_refusal(recording: Recording, failure: Failure) -> Iterator[Misuse]:
    wrap = 1 << 8 * recording.machine.pointer_size
    is_near_minus_one = min(failure.address, wrap - failure.address) <= NEAR_POINTER
    for call in recording.steps[-1].events:
        if call.kind == Kind.SBRK and call.address == wrap - 1:
            what = f"`mem_sbrk` could not give {call.size} bytes, and returned `(void *)-1`"
            if failure.kind != "out_of_memory" and is_near_minus_one:
                yield Misuse(
                    call.step, "refusal", f"{what}. That was used as an address.", 0, "", call
                )
            elif failure.kind == "out_of_memory":
                yield Misuse(call.step, "too_much", f"{what}.", 0, "", call)


def left_from_last_run(recording: Recording) -> Iterator[Misuse]:
    """Words that the second run of the trace read as the first run had left them."""
    machine = recording.machine
    again = next((step.index for step in recording.steps[1:] if step.request is INIT), 0)
    initial, left = heap_after(recording, 0), heap_after(recording, again - 1)
    stale = [
        load
        for load, heap in (events_with_heap(recording) if again else ())
        if load.kind == Kind.LOAD and load.step >= again
        if left.stored(load.address) and not heap.writer(load.address)
        if machine.static_at(load.address) or load.value != initial.read(load.address, load.size)
    ]
    stale.sort(key=lambda load: (machine.in_heap(load.address), not machine.in_heap(load.value)))
    for load in stale[:1]:
        word = word_name(recording, load.address)
        what = f"The heap was emptied and started again, but {word} still holds "
        what += f"{machine.value(load.value)}, from the run before."
        yield Misuse(again, "stale", what, load.address, word, None, left.writer(load.address))


def damaged_payload(recording: Recording, failure: Failure) -> Iterator[Misuse]:
    """The store that changed the byte: where it is now, or where realloc copied it from."""
    if failure.kind not in ("payload_corrupted", "realloc_lost_data"):
        return
    last, byte, guilty = recording.steps[-1], failure.address, None
    copies = payload_copies(last)
    for event in (event for step in reversed(recording.steps) for event in reversed(step.events)):
        if not Kind.STORE <= event.kind <= Kind.FILL or not 0 <= byte - event.address < event.size:
            continue
        if event in copies and not guilty:
            byte += last.argument - event.address
        elif event.kind != Kind.FILL and event not in copies:
            guilty = guilty or event
        elif guilty and (event in copies or is_in_use(recording, guilty, event)):
            what = "Your code writes {}, which is in a payload that the program still uses."
            yield of_event(recording, "overwritten", guilty, what)
            return
        else:
            return


def is_in_use(recording: Recording, event: Event, fill: Event) -> bool:
    return (fill.address, fill.size) in heap_before(recording, event).live.values()


def in_a_payload(recording: Recording, event: Event) -> bool:
    """Other than the one that this request frees."""
    heap = heap_before(recording, event)
    return any(0 <= event.address - at < n for at, n in heap.live.values() if at != heap.argument)


def wrong_copy(recording: Recording, failure: Failure, layout: Layout | None) -> Iterator[Misuse]:
    """A realloc that copies too few bytes or too many, and the word that it took for the size."""
    last, name = recording.steps[-1], recording.machine.name
    for copy in payload_copies(last)[-1:]:
        heap = heap_before(recording, copy)
        old = heap.live[last.request.id].size
        is_short = failure.kind == "realloc_lost_data" and copy.size < min(old, last.request.size)
        is_long = failure.kind == "crash" and failure.stack == copy.stack
        if not is_short and not (is_long and not heap.contains(last.argument, copy.size)):
            continue
        what = f"realloc copies {count(copy.size)} from a payload of {old} to one of "
        what += f"{last.request.size}."
        for load in last.loads:
            below = last.argument - load.address
            is_used = copy.size == min(load.value, last.request.size) and 0 < below <= TAGS_MAX
            is_header = layout.header == (-below, load.size) if layout else load.value >= old
            if is_used and not is_header and load.stack[1:] == copy.stack[1:]:
                taken = f"It takes the {load.size} bytes at {name(load.address)} for the old size, "
                taken += f"but they hold {load.value:#x}, which is not that size."
                yield of_event(recording, "not_the_size", load, f"{what} {taken}")
        yield Misuse(copy.step, "short_copy" if is_short else "long_copy", what, 0, "", copy)


def misread(recording: Recording, read: ForeignRead) -> Misuse:
    """If the word is a payload's, the mistake was often made when that payload was handed out."""
    load, fill = read
    heap, name = heap_before(recording, load), recording.machine.name
    if fill is None:
        held = "has never been written" if heap.contains(load.address) else "is outside the heap"
        return of_event(recording, "unwritten", load, f"Your code reads {{}}, which {held}.")
    found = of_event(
        recording, "misread", load, "Your code reads {}, which holds a payload's bytes."
    )
    if not is_in_use(recording, load, fill):
        return found
    payload, before = f"the payload at {name(fill.address)}", heap_before(recording, fill)
    tag = own_writer(before, load.address)
    if tag and tag.step == fill.step and tag.kind == Kind.STORE and is_size(recording, tag.value):
        what = f"Your code stores {tag.value:#x} in {found.word}, and reads that word later. "
        what += f"But it then hands out {payload}, which covers that word."
        is_header = tag.address == fill.address and not any(
            0 < fill.address - store.address <= tag.size
            for store in recording.steps[tag.step].stores
        )
        rule = "not_the_payload" if is_header else "covered"
        return Misuse(fill.step, rule, what, tag.address, found.word, None, tag)
    for link in recording.steps[load.step].loads if fill.address != heap.argument else ():
        leads_there = 0 <= fill.address - link.value <= TAGS_MAX and link.order < load.order
        if leads_there and before.read(link.address, link.size) == link.value:
            word = word_name(recording, link.address)
            what = f"Your code hands out {payload}, but {word} still leads to that block. It later "
            what += "follows that pointer, and reads the payload's bytes as its own."
            writer = own_writer(before, link.address)
            return Misuse(fill.step, "still_listed", what, link.address, word, None, writer)
    return found


def link_without_room(recording: Recording, layout: Layout) -> Iterator[Misuse]:
    """A link that is stored over the footer of its own block, or beyond the block's end."""
    footer = layout.header.width if layout.footer is not None and layout.footer_on_least else 0
    fields = sorted((x for x in layout.link_fields if x.offset >= 0), key=lambda link: link.offset)
    for store, heap in events_with_heap(recording):
        is_store = store.kind == Kind.STORE and heap.contains(store.address)
        tag = own_writer(heap, store.address + store.size - 1) if is_store else None
        if tag is None or tag.stack == store.stack or not is_size(recording, tag.value):
            continue
        for link in (link for link in reversed(fields) if link.code.width == store.size):
            payload, needed = store.address - link.offset, link.offset + store.size - layout.start
            header, size = heap.writer(payload + layout.header.offset), layout.size_at(
                heap, payload
            )
            target = link.code.target(store.value, payload)
            is_link = store.value in layout.ends or heap.contains(target)
            is_new = header and header.step == store.step and layout.is_free(heap, payload, ())
            if is_link and is_new and footer - layout.start <= size < needed + footer:
                what = f"The free block at {heap.machine.name(payload)} has only {size} bytes, so "
                what += "its link, in {}, is written over a header or a footer."
                found = of_event(recording, "least", store, what)
                yield found._replace(others=(payload + layout.header.offset,))
                return


# ---- After a request ----


def broken_rules(recording: Recording, layout: Layout | None) -> Iterator[Misuse]:
    for step, heap, found in new_violations(recording, layout) if layout else ():
        rule, address, word, what, others, should = found
        writer = own_writer(heap, address)
        yield Misuse(step.index, rule, what, address, word, None, writer, others, should)


# ---- Where it failed ----


def followed_pointer(recording: Recording, failure: Failure) -> Iterator[Misuse]:
    """A word that held about the address that crashed. Near NULL any small number would match, so
    there only NULL counts. The source can tell whether the one really led to the other."""
    machine, last = recording.machine, recording.steps[-1]
    for load in reversed(last.loads[-FOLLOWED_MAX:] if failure.kind == "crash" else []):
        distance = (failure.address - load.value + NEAR_POINTER) % (1 << 8 * machine.pointer_size)
        is_pointer = load.size >= 4 and not 0 < load.value <= 2 * NEAR_POINTER
        if is_pointer and distance <= 2 * NEAR_POINTER and load.address != failure.address:
            what = f"Your code crashes at the address {machine.name(failure.address)}, just after "
            what += f"it reads {machine.name(load.value)} from {{}}."
            writer = own_writer(heap_before(recording, load), load.address)
            rule = "followed" if load.value else "null"
            yield of_event(recording, rule, load, what)._replace(writer=writer)


def failure_itself(recording: Recording, failure: Failure) -> Misuse:
    last = recording.steps[-1]
    at, result = recording.machine.name(failure.address), recording.machine.name(last.result)
    what = {
        "init_failed": "mm_init reports that it failed.",
        "out_of_memory": "Your code returns NULL.",
        "misaligned": f"Your code returns {result}, which is not aligned.",
        "outside_heap": f"The block at {at} does not lie wholly inside the heap.",
        "overlap": f"Your code returns {result}, which shares bytes with a payload that is in use.",
        "payload_corrupted": f"The payload byte at {at} changed.",
        "realloc_lost_data": f"The block is now at {result}, but lacks its old bytes from {at}.",
        "calloc_not_zero": f"The block at {result} is not zero from {at} on.",
        "crash": f"Your code crashes. The last address that it used was {at}.",
        "stray_store": f"Your code writes to {at}, outside its heap and its variables.",
        "past_break": f"Your code changed the byte at {at}, past the end of the heap.",
        "heap_check_failed": "Your own checker reports an error after this request.",
        "timeout": "This request never returns.",
    }.get(failure.kind, "This request ends the program.")
    return Misuse(last.index, failure.kind, what)


def misuses(recording: Recording, layout: Layout | None, read: ForeignRead | None) -> list[Misuse]:
    """Of a recording that failed, the earliest first. The last is the failure itself."""
    failure, last = recording.failure, recording.steps[-1]
    assert failure
    found = [
        *left_from_last_run(recording),
        *system_calls(recording, failure),
        *ignored_refusal(recording, failure),
        *past_an_array(recording),
        *outside_the_heap(recording, failure),
        *wrong_copy(recording, failure, layout),
        *damaged_payload(recording, failure),
        *(link_without_room(recording, layout) if layout else ()),
        *broken_rules(recording, layout),
        *([misread(recording, read)] if read else []),
    ]
    if last.request.kind in "fr" and not last.argument and not last.result:
        duty = "free must do nothing" if last.request.kind == "f" else "realloc must act as malloc"
        found.append(Misuse(last.index, "null_argument", f"This request passes NULL, so {duty}."))

    def moment(misuse: Misuse) -> tuple[int, float]:
        """These three are about how a request begins, or a size that it works out at its start."""
        is_early = misuse.rule in ("stale", "null_argument", "room")
        return misuse.step, -1 if is_early else misuse.event.order if misuse.event else math.inf

    ending = [*followed_pointer(recording, failure), failure_itself(recording, failure)]
    return [*sorted(found, key=moment), *ending]


def inspect(
    spec: Spec, requests: Sequence[Request]
) -> tuple[Recording, Layout | None, Misuse | None]:
    """A recording of exactly these requests, its layout, and its first misuse if it fails."""
    with Tracer(build_tracer(spec)) as tracer:
        run = (failing_run(tracer, requests) or Run(requests))._replace(requests=requests)
        recording, layout = tracer.observe(run), learn_layout(tracer)
        if not recording.failed:
            return recording, layout, None
        read = deciding_read(tracer, run, recording)
        return recording, layout, misuses(recording, layout, read)[0]
