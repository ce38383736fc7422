"""Runs inside gdb: reads the driver's memory for the model of the heap, and adds the commands."""

from __future__ import annotations

import bisect
import pickle
import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import gdb  # type: ignore[import]

from ..heap.layout import Block, Layout, LinkCode, Root
from ..heap.recording import Machine
from ..heap.rules import DOUBTFUL, HARMLESS, state, violations
from ..heap.state import Heap, Payload
from ..heap.words import Words
from .launch import GdbSession, StopPoint

NO_LAYOUT = "mlab could not work out this allocator's layout"


# ---- Reading the driver ----


def frames() -> Iterator[Any]:
    frame = gdb.newest_frame()
    while frame is not None:
        yield frame
        frame = frame.older()


def driver_variable(name: str) -> Any:
    """A local of the driver's checked replay. None while it is timing the allocator."""
    for frame in frames():
        source = frame.find_sal().symtab
        is_replay = source and source.filename.endswith("driver/checking/check.c")
        if is_replay and frame.name() in ("check_request", "replay"):
            is_there = name == "checker" or frame.name() == "check_request"
            return frame.read_var(name) if is_there else None
    return None


class GdbHeap(Heap):
    """It reads only the words that are asked for, because a heap may have gigabytes.

    We cannot know who wrote a word, so all but the live payloads count as the allocator's.
    """

    def read(self, address: int, size: int) -> int:
        try:
            return int.from_bytes(gdb.selected_inferior().read_memory(address, size), "little")
        except (gdb.MemoryError, OverflowError):
            return 0

    def filled(self, address: int) -> bool:
        index = bisect.bisect_left(self.sorted_live, (address + 1,)) - 1
        return index >= 0 and address < sum(self.sorted_live[index])

    def stored(self, address: int) -> bool:
        return not self.filled(address)


def payload_of(live_block: Any) -> Payload:
    return Payload(int(live_block["payload"]["start"]), int(live_block["payload"]["size"]))


def in_the_driver(session: GdbSession, heap_start: int) -> tuple[Machine, Layout | None]:
    """The layout was learned in the tracer, where the heap and the variables are elsewhere."""
    _, layout, traced, offsets, _ = session
    anchor = int(gdb.lookup_global_symbol("allocator").value().address)
    shift = heap_start - traced.heap_start

    def move(address: int) -> int:
        if (static := traced.static_at(address)) and static in offsets:
            return anchor + offsets[static] + address - static.address
        return address + shift if traced.in_heap(address) else address

    def recode(code: LinkCode) -> LinkCode:
        from_heap = abs(code.base - traced.heap_start) < 1 << 20
        return code._replace(base=code.base + shift) if from_heap else code

    statics = tuple(static._replace(address=move(static.address)) for static in offsets)
    return replace(traced, heap_start=heap_start, statics=statics), layout and replace(
        layout,
        link_fields=[link._replace(code=recode(link.code)) for link in layout.link_fields],
        roots=[Root(move(at), recode(code), is_head) for at, code, is_head in layout.roots],
        ends=set(map(move, layout.ends)),
    )


def words_now(session: GdbSession) -> Words:
    if not gdb.selected_inferior().pid:
        raise gdb.GdbError("The driver is not running. Set a breakpoint, and type `run`.")
    symbols = gdb.lookup_static_symbols("heap")
    memlib = next(s for s in symbols if s.symtab.filename.endswith("memlib.c")).value()
    if not memlib["start"]:
        raise gdb.GdbError("There is no heap yet. Try `break mm_malloc` and `continue`.")
    gdb.set_convenience_variable("heap", memlib["start"])
    machine, layout = in_the_driver(session, int(memlib["start"]))
    heap = GdbHeap(machine)
    heap.end += int(memlib["size"])

    checker, old = driver_variable("checker"), driver_variable("old")
    if checker is not None:
        slots = range(1, int(checker["trace"]["slot_count"]))
        live = [payload_of(checker["blocks"][slot]) for slot in slots]
    else:  # then the tags must tell
        blocks = [block for block in layout.blocks(heap) if not block.free] if layout else []
        live = [Payload(block.payload, layout.room_in(block)) for block in blocks if layout]

    # The payload that is being freed or resized counts for as long as its block has not changed.
    if old is not None and layout and (given := payload_of(old)).size:
        block = layout.block(heap, given.address, heap.end, [given.address])
        if block and not block.free and block in layout.blocks(heap):
            live.append(given._replace(size=min(given.size, layout.room_in(block))))
    heap.live = dict(enumerate(payload for payload in live if payload.size))
    heap.sorted_live = sorted(heap.live.values())
    return Words(layout, heap)


# ---- The commands. Each yields lines, so that gdb can page a long answer. ----


def summary(words: Words, block: Block) -> str:
    payload = words.payload_at(block.payload)
    size = f"{block.size} bytes" if block.is_sized else "BAD HEADER"
    rest = [f"{w.name.split()[0]} {w.brief}" for w in words.words_of(block) if w.role == "link"]
    if payload:
        rest.insert(0, f"payload of {payload.size}")
    line = f"{words.place(block.payload):14}{state(block.free):11}{size:>12}  {', '.join(rest)}"
    return line.rstrip()


def all_blocks(words: Words) -> Iterator[str]:
    heap = words.heap
    yield f"The heap has {heap.end - heap.start} bytes. heap+0x0 is {heap.start:#x}, or $heap."
    if words.layout is None:
        yield f"{NO_LAYOUT}, so these are only the payloads."
        yield from (f"{words.place(at):14}payload of {size}" for at, size in words.payloads)
    yield from (summary(words, block) for block in words.blocks)
    if not all(block.is_sized for block in words.blocks):
        yield "After a bad header, the list goes on at the next live payload. Try `heap check`."


def all_lists(words: Words, layout: Layout) -> Iterator[str]:
    blocks = {block.payload: block for block in words.blocks}
    heads, has_lists = layout.heads(words.heap), bool(layout.root_names)
    unlisted = {block.payload for block in words.blocks if block.free}
    for head in heads:
        yield f"{words.place(head.address)}:"
        seen = set()
        for link in (link for link in layout.follow(words.heap, head, blocks) if link.target):
            if link.target in seen:
                is_ring = layout.circular and link.target == head.target
                yield f"  back to {words.place(link.target)}" + ("" if is_ring else ": A CYCLE")
            elif link.target in blocks:
                yield f"  {summary(words, blocks[link.target])}"
            else:
                yield f"  {words.at(link.address).text}: NOT A BLOCK"
            seen.add(link.target)
        unlisted -= seen
    if not heads:
        yield "No list has a block on it." if has_lists else "mlab found no free lists here."
    if unlisted:
        yield "Free blocks on no list:" if has_lists else "Its free blocks:"
        yield from (f"  {summary(words, blocks[at])}" for at in sorted(unlisted))


def one_address(words: Words, address: int) -> Iterator[str]:
    word, place = words.at(address), words.place(address)
    yield f"{place} is not in the heap." if word.role == "beyond" else f"{place}: {word}"
    if word.block:
        yield f"It is in this block:\n{summary(words, word.block)}"
        for each in words.words_of(word.block):
            yield f"  {words.place(each.address):14}{each}"


def first_broken_rule(words: Words, layout: Layout) -> Iterator[str]:
    checker = driver_variable("checker")
    in_request = checker is None or str(checker["progress"]["activity"]) == "IN_REQUEST"
    found = [v for v in violations(layout, words.heap) if not (in_request and v.rule == "leak")]
    yield found[0].what if found else "The heap breaks no rule that mlab knows."
    if found and found[0].rule in (*HARMLESS, *DOUBTFUL):
        yield "Some correct designs do that on purpose."
    if found and in_request:
        yield "A request is running, so your code may be about to fix that."


def address_of(expression: str) -> int:
    value = gdb.parse_and_eval(re.sub(r"^heap(?=\s*[-+]\s*\d)", "$heap", expression))
    is_object = value.type.strip_typedefs().code in (gdb.TYPE_CODE_ARRAY, gdb.TYPE_CODE_STRUCT)
    return int(value.address if is_object and value.address else value)


class HeapCommand(gdb.Command):  # type: ignore[misc]
    """Show the allocator's heap. A block is named by its payload's address.

    heap         list the blocks, as allocated or free
    heap lists   follow the free lists
    heap check   name the first rule that the heap breaks
    heap EXPR    describe the block or word at an address: heap bp, heap heap+0x20, heap &head"""

    def __init__(self, session: GdbSession) -> None:
        super().__init__("heap", gdb.COMMAND_DATA, gdb.COMPLETE_EXPRESSION)
        self.session = session

    def lines(self, argument: str) -> Iterator[str]:
        words = words_now(self.session)
        if argument not in ("lists", "check"):
            return one_address(words, address_of(argument)) if argument else all_blocks(words)
        if words.layout is None:
            raise gdb.GdbError(f"{NO_LAYOUT}. `heap` still shows the payloads.")
        return (all_lists if argument == "lists" else first_broken_rule)(words, words.layout)

    def invoke(self, argument: str, from_terminal: bool) -> None:
        self.dont_repeat()
        try:
            for line in self.lines(argument.strip()):
                print(line)
        except gdb.error as error:  # as gdb's own commands do, with no traceback
            raise gdb.GdbError(str(error)) from None


# ---- Where to stop ----


class BeforeTheStore(gdb.Breakpoint):  # type: ignore[misc]
    def __init__(self, point: StopPoint) -> None:
        super().__init__(source=point.stack[0].file, line=point.stack[0].line)
        self.point, self.visits = point, dict[int, int]()  # by process

    def stop(self) -> bool:
        """Once in each run of the driver."""
        point, checker = self.point, driver_variable("checker")
        if checker is None or int(checker["progress"]["passes"]) != point.run:
            return False
        in_init = driver_variable("old") is None
        if point.request != (None if in_init else int(checker["op"])):
            return False
        lines = (frame.find_sal().line for frame in frames())
        if any(line != place.line for line, place in zip(lines, point.stack)):
            return False
        process = gdb.selected_inferior().pid
        self.visits[process] = self.visits.get(process, -1) + 1
        if self.visits[process] == point.earlier_visits:
            print(f"\n{point.why}")
        return self.visits[process] == point.earlier_visits


def enter_the_function(event: Any) -> None:
    """--stop-at stops on a function's first instruction, where its arguments look like garbage."""
    frame = gdb.newest_frame()
    is_at_entry = frame.function() and frame.pc() == int(frame.function().value().address)
    if is_at_entry and type(event) is gdb.StopEvent:  # and not a breakpoint, or a crash
        gdb.execute("next")
        gdb.execute("info args")


def load(pickled: bytes) -> None:
    session: GdbSession = pickle.loads(pickled)
    HeapCommand(session)
    if any(option.startswith("--stop-at") for option in session.options):
        gdb.events.stop.connect(enter_the_function)
    gdb.execute(f"set args {shlex.join(session.options)}")
    print("mlab added the commands `heap`, `heap lists`, `heap check` and `heap EXPR`.")
    if session.stop:
        BeforeTheStore(session.stop)
    else:
        print("Set a breakpoint, such as `break mm_malloc`, and type `run`.")
