"""From a misuse to the line that decided it, using only the recording and the source."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..csource.effects import Effects
from ..csource.program import Function, Site
from ..heap.foreign import payload_copies
from ..heap.layout import Block, Layout
from ..heap.misuse import Misuse, count, heap_before, in_a_payload, is_size
from ..heap.recording import Event, Kind, Recording
from ..heap.state import heap_after
from ..heap.symbols import Place, Stack
from .slicing import Act, Slicer

FLAGS = 7  # the low bits of a word that holds a size

# An empty function with such a name is not meant to do anything.
DEBUGGING = re.compile(r"(?i)check|print|debug|dbg|dump|log|valid|verif")

ENDINGS = {
    "crash": "is where it crashes",
    "timeout": "is in the loop that never ends",
    "stray_store": "writes outside the heap and the allocator's variables",
    "aborted": "ends the program",
    "exited": "ends the program",
}
OVERFLOWS = ("past_break", "overwritten", "size", "overlap", "outside_heap", "footer")
NOT_TAKEN = ("overlap", "used", "link", "still_listed")  # a block is not marked, or not unlinked
PREFIX_MAX = 512  # bytes; a larger first piece of heap has blocks in it too


class Clue(NamedTuple):
    place: Place
    deed: str  # what the line did, such as "writes the footer at heap+0x58"
    kind: str = ""  # of a well-known mistake, which describing.py puts into words
    is_proof: bool = False  # the recording leaves no doubt that this line is wrong
    event: Event | None = None  # the load, store or call that it made
    act: Act | None = None
    origin: Clue | None = None  # the line that made the pointer or the size that it used


def calls_of(effects: Effects, pattern: str) -> list[tuple[Site, str]]:
    """Of library functions, with each one's name."""
    return [
        (site, node.text)
        for function in effects.program.functions
        for site in function.sites
        for node in (site.tree.walk() if site.tree else ())
        if node.kind == "call" and re.fullmatch(pattern, node.text)
    ]


def is_stub(function: Function, effects: Effects) -> bool:
    """It calls nothing but printf and the like, and assigns nothing."""
    trees = [site.tree for site in function.sites if site.tree and not effects.looks_on(site.tree)]
    return not any(node.kind == "call" or node.assigns for tree in trees for node in tree.walk())


def values_from_nowhere(slicer: Slicer) -> Iterator[tuple[int, Clue]]:
    """Each with its step. These are bugs even where they work by luck."""
    for act, variable in slicer.unset_reads():
        deed = f"uses `{variable.name}` before it has a value"
        yield act.step, Clue(act.place, deed, "unset", True, act=act)
    for step, end, caller in slicer.unanswered:
        deed = f"is in `{end.place.function}`, which gets to its end without a `return`"
        yield step, Clue(end.place, deed, "no_return", True, act=caller)


class Blame:
    """Each method gives clues of one kind, the best first."""

    def __init__(
        self, effects: Effects, recording: Recording, layout: Layout | None, misuse: Misuse
    ) -> None:
        self.effects, self.recording, self.layout, self.misuse = effects, recording, layout, misuse
        self.slicer, self.name = Slicer(effects, recording), recording.machine.name
        self.step = recording.steps[misuse.step]
        self.before = heap_after(recording, misuse.step - 1)
        self.heap = heap_after(recording, misuse.step)
        self.acts = [act for act in self.slicer.acts if act.step == misuse.step]
        self.stores = [store for store in self.step.stores if store.stack]
        self.growths = [e for e in self.step.events if e.kind in (Kind.SBRK, Kind.MAP) and e.size]

    def at(self, event: Event | None, deed: str, kind: str = "", proof: bool = False) -> list[Clue]:
        if event is None or not event.stack:
            return []
        place, act = self.effects.deciding(event.stack)[0], self.slicer.act_of.get(event.order)
        return [Clue(place, deed, kind, proof, event, act)]

    def makers_of(self, event: Event | None) -> list[Act]:
        act = self.slicer.act_of.get(event.order) if event else None
        return self.slicer.makers(act) if act else []

    def last_store(self, address: int) -> Event | None:
        """In this request."""
        return next((s for s in self.stores[::-1] if 0 <= address - s.address < s.size), None)

    # ---- Code that is not there ----

    def unfinished(self) -> Iterator[Clue]:
        """A value from nowhere that the misuse depends on, or an empty function in its place."""
        misuse, slicer = self.misuse, self.slicer
        events = filter(None, (misuse.event, misuse.writer, *map(self.last_store, misuse.others)))
        starts = [*filter(None, (slicer.act_of.get(e.order) for e in events)), *self.acts[-1:]]
        behind = {act for start in starts for act, _ in slicer.behind(start)}
        for step, clue in values_from_nowhere(slicer):
            is_the_result = clue.act is None and not misuse.word and step == misuse.step
            is_used = clue.act and (clue.act in behind or clue.act.site.kind == "test")
            if is_the_result or (is_used and step <= misuse.step):
                yield clue._replace(is_proof=step == misuse.step or clue.act in behind)
        for function, caller in slicer.entered if misuse.rule in NOT_TAKEN else ():
            body = {*self.effects.program.words[function.opening : function.end]}
            is_empty = body <= {"{", "return", ";", "}"} and function.parameters
            if is_empty and caller.step == misuse.step and not DEBUGGING.search(function.name):
                deed = f"is in `{function.name}`, which this request calls but which is empty"
                yield Clue(function.sites[-1].place, deed, "stub", True)

    # ---- Sizes ----

    def size_maker(self, event: Event | None) -> Iterator[Clue]:
        """A block's size for a request comes from a sum, and not from the heap."""
        for act in self.makers_of(event):
            is_setting = act.site.lead or (act.tree.assigns and act.tree.parts[0].kind == "name")
            is_number = self.slicer.program.stars(act.tree, act.site.scope) <= 0
            uses_heap = any(
                maker.loads for maker in self.slicer.makers(act) if maker.call is act.call
            )
            if is_setting and is_number and not (act.hands_on or uses_heap):
                is_general = len(act.call.function.parameters) > 1 or (
                    act.call.caller
                    and any(node.text == "+" for node in act.call.caller.tree.walk())
                )
                decider = self.slicer.deciding(act) if is_general else act
                if decider.call.function.name in self.effects.entries or act.site.lead == "return":
                    yield Clue(decider.place, "works out the block's size", "room", act=act)
                    return

    def too_small(self) -> Iterator[Clue]:
        """The size that malloc works out, or the test that lets a split leave so little."""
        layout, header = self.layout, self.misuse.others[0]
        assert layout
        size = layout.size_at(self.heap, header - layout.header.offset)
        stores = (s for step in self.recording.steps for s in step.stores if s.address == header)
        made = next((s for s in stores if layout.size.of_block(s.value) == size), None)
        acts = self.makers_of(made)
        step = self.recording.steps[made.step] if made else self.step
        if step.result == header - layout.header.offset:
            clues = list(self.size_maker(made))
        else:
            tests = (self.slicer.deciding(act).decided_by for act in acts[:1])
            clues = [Clue(t.place, f"allows a block of {size} bytes", act=t) for t in tests if t]
        program = self.effects.program
        for node in (node for clue in clues if clue.act for node in clue.act.tree.walk()):
            constant = program.constants.get(node.text)
            if constant and constant.at >= 0 and program.value_of(node) == size:
                token = program.tokens[constant.at]
                clues.append(Clue(Place(token.file, token.line, node.text), "sets that limit"))
        yield from (clue._replace(kind="least") for clue in clues)
        yield from self.at(self.misuse.event, f"writes the link in {self.misuse.word}", "least")

    def merged_with_itself(self) -> Iterator[Clue]:
        """A size that was stored is twice another, and only one block of that size was read."""
        order = self.misuse.order
        for store in (s for s in self.stores[-20:] if order is None or s.order < order):
            acts = self.makers_of(store) if is_size(self.recording, store.value // 2) else []
            loads = [(self.slicer.deciding(act), load) for act in acts for load in act.loads]
            halves = [
                (a, load) for a, load in loads if 2 * (load.value & ~FLAGS) == store.value & ~FLAGS
            ]
            words = sorted({load.address for _, load in halves})
            if store.value <= FLAGS or len({act for act, _ in halves}) < 2:
                continue
            if words[0] != store.address or words[-1] - words[0] >= store.value // 2 - FLAGS:
                continue
            twice = f"the size in {self.name(store.address)} is then added to itself"
            for act, load in loads:
                if load.value <= FLAGS and 0 < store.address - load.address <= 8:
                    deed = f"reads {self.name(load.address)} as a footer, but it holds a size of 0"
                    yield Clue(act.place, f"{deed}, and {twice}", "self_merge", False, load, act)
                    return

    def copies_size(self, store: Event) -> bool:
        """Whether a number in the store was worked out from what the heap held."""
        acts = [self.slicer.deciding(act) for act in self.makers_of(store)[:1]]
        numbers = [s for a in acts for n, s in a.setters.items() if a.site.scope[n].stars <= 0]
        return any(act.loads or any(a.loads for a in act.answers) for act in numbers)

    def stretched(self, footer: Event) -> Iterator[Clue]:
        """A footer lands where its header says, so look at a header that has just changed."""
        rule, word = self.misuse.rule, self.misuse.word
        read = {load.address for act in self.makers_of(footer) for load in act.loads}
        for store in (s for s in self.stores[::-1] if s.order < footer.order and s.address in read):
            size = store.value & ~FLAGS
            is_header = self.heap.contains(store.address) and not self.heap.machine.in_heap(size)
            if (
                is_header
                and size != store.old & ~FLAGS
                and 0 < footer.address - store.address < size
            ):
                deed = f"stores {store.value:#x} in the word at {self.name(store.address)}"
                clues = self.at(store, f"{deed}, and that value leads to {word}", rule)
                yield from self.with_origin(clues, of_pointer=False)
                return

    def wrong_choice(self) -> Iterator[Clue]:
        """malloc reads the size of a block, and then gives that block a larger one."""
        seen = {(load.address, load.value) for load in self.step.loads}
        for store in self.stores if self.step.request.kind == "a" and not self.growths else ():
            had, given = store.old & ~FLAGS, store.value & ~FLAGS
            is_for_request = store.old and had < given and 0 <= given - self.step.request.size <= 64
            if (
                is_for_request
                and (store.address, store.old) in seen
                and not self.copies_size(store)
            ):
                answers = (act for act in self.makers_of(store) if act.site.lead == "return")
                storing = {place.function for place in store.stack} | self.effects.accessors
                for act in (act for act in answers if act.place.function not in storing):
                    deed = f"chooses the block whose header, at {self.name(store.address)}, holds "
                    deed += f"{store.old:#x}. That is too small for {self.step.request.size} bytes"
                    test = act.decided_by or act
                    yield Clue(test.place, deed, "wrong_choice", act=test)
                    return

    # ---- A wrong word ----

    def wrote(self, store: Event) -> str:
        word, layout = self.misuse.word, self.layout
        if store.kind != Kind.STORE:
            return f"writes {store.size} bytes, over {word}"
        if not layout or self.misuse.rule not in ("size", "room", "alignment", "footer"):
            return f"stores {self.recording.machine.value(store.value)} in {word}"
        return f"stores {store.value:#x} in {word}, a size of {layout.size.of_block(store.value)}"

    def last_change(self, address: int) -> Event | None:
        """Of what the wrong word repeats: a header's other flags may be set afterwards."""
        layout = self.layout
        assert layout
        bits = {"footer": layout.footer_mask, "size": layout.size.mask}.get(self.misuse.rule, -1)
        changes = (s for s in self.stores if s.address == address and (s.old ^ s.value) & bits)
        return max(changes, key=lambda store: store.order, default=self.last_store(address))

    def wrong_word(self) -> Iterator[Clue]:
        """It was written wrongly, or another word changed and it did not follow."""
        store, word = self.last_store(self.misuse.address), self.misuse.word
        written = self.at(store, self.wrote(store)) if store else []
        if self.misuse.rule in ("size", "room", "alignment"):
            written = list(self.with_origin(written, of_pointer=False))
        for other in filter(None, map(self.last_change, self.misuse.others)):
            changed = f"changes the word at {self.name(other.address)}"
            if store is None:
                yield from self.at(other, f"{changed}, but nothing in this request updates {word}")
            elif other.order > store.order and other.stack[1:] != store.stack[1:]:
                yield from self.at(other, f"{changed}, but nothing after it updates {word}")
            else:
                written += self.at(other, f"{changed}, which does not agree with {word}")
        yield from written
        if not store and self.misuse.rule in ("used", "leak", "footer", "size", "epilogue"):
            loads = [load for load in self.step.loads if load.address == self.misuse.address]
            for load in loads[-1:]:
                yield from self.at(load, f"reads {word}, but nothing in this request writes it")

    def former_block(self, layout: Layout, payload: int) -> Block | None:
        """As it was before this request, or as this request first made it."""
        made = (
            Block(payload, payload + layout.start, layout.size.of_block(store.value), True)
            for store in self.stores
            if store.kind == Kind.STORE and store.address == payload + layout.header.offset
        )
        blocks = (*layout.blocks(self.before), *made)
        return next((block for block in blocks if block.payload == payload), None)

    def half_unlinked(self, layout: Layout, block: Block) -> list[Clue]:
        """Code that changes things read the block's links, before its header was written again."""
        links = [block.payload + field.offset for field in layout.link_fields if field.offset >= 0]
        tags = (store for store in self.stores if block.start <= store.address < block.payload)
        until = min((store.order for store in tags), default=self.step.events[-1].order)
        loads = [e for e in self.step.loads if e.address in links and e.order < until and e.stack]
        loads = [
            e for e in loads if self.effects.deciding(e.stack)[0].function in self.effects.acting
        ]
        deed = f"reads a link of the block at {self.name(block.payload)}, but nothing in this "
        return self.at(loads[-1] if loads else None, f"{deed}request updates {self.misuse.word}")

    def left_on_list(self, layout: Layout) -> Iterator[Clue]:
        """A link still leads to a block that this request merged or handed out."""
        link = next((x for x in layout.links(self.heap) if x.address == self.misuse.address), None)
        was = link and self.former_block(layout, link.target)
        if link is None or was is None or self.last_store(link.address):
            return
        yield from self.half_unlinked(layout, was) if was.free else ()
        now = next((b for b in layout.blocks(self.heap) if b.start <= was.start < b.end), was)
        block, still = f"the block at {self.name(was.payload)}", f"{self.misuse.word} leads"
        if now.payload != was.payload or now.size > was.size:
            headers = (s for s in self.stores if s.address == now.payload + layout.header.offset)
            beyond = was.start - now.start or was.size
            store = next((s for s in headers if layout.size.of_block(s.value) > beyond), None)
            kind = "left_in_merged" if link.name == "pointer" else "not_unlinked"
            yield from self.at(store, f"merges {block} with another, and {still} there", kind)
        elif was.free and now.payload == self.step.result:
            field = layout.used.field if layout.used else layout.header
            store = self.last_store(now.payload + field.offset)
            deed = f"marks {block} allocated, and {still} there"
            yield from self.at(store, deed, "not_unlinked")

    def left_off_list(self, layout: Layout) -> Iterator[Clue]:
        word, address = self.misuse.word, self.misuse.address
        for block in (b for b in layout.blocks(self.heap) if b.start <= address < b.end):
            for link in (x for x in layout.links(self.before) if x.target == block.payload):
                yield from self.at(self.last_store(link.address), f"replaces the link to {word}")
            header = self.last_store(block.payload + layout.header.offset)
            yield from self.at(header, f"writes the header of {word}, which is then on no list")

    # ---- A wrong answer ----

    def returns(self, deed: str, kind: str = "") -> Iterator[Clue]:
        """The `return` that ended the request, and the test that led to it."""
        for act in [act for act in self.acts if act.call.caller is None][-1:]:
            if act.site.lead != "return":
                return
            is_written = not is_stub(act.call.function, self.effects)
            yield Clue(act.place, deed, kind if is_written else "stub", not is_written, act=act)
            if act.decided_by and not self.step.result:
                deed = f"is the test that leads to the `return` in line {act.place.line}"
                yield Clue(act.decided_by.place, deed, act=act.decided_by)

    def wrong_answer(self) -> Iterator[Clue]:
        rule, result = self.misuse.rule, self.step.result
        growths = [e for step in self.recording.steps for e in step.events if e.kind == Kind.SBRK]
        odd = [growth for growth in growths if growth.size % self.recording.machine.alignment]
        if rule == "misaligned":
            for growth in odd[-1:] or (growths[:1] if self.step.number == 0 else []):
                yield from self.at(growth, f"asks for {growth.size} bytes of heap", "misaligned")
        elif rule in ("outside_heap", "out_of_memory") and self.growths:
            yield from self.size_maker(self.growths[-1])
            deed = f"asks for {self.growths[-1].size} bytes of heap, and the block "
            deed += "needs more" if result else "is still not handed out"
            asks = self.at(self.growths[-1], deed, "little_growth" if result else "")
            yield from self.with_origin(asks, of_pointer=False)
        elif rule == "overlap" and self.layout:
            header = result + self.layout.header.offset
            if not self.layout.is_free(self.before, result, ()) and result != self.step.argument:
                for load in [load for load in self.step.loads if load.address == header][:1]:
                    deed = f"comes to the block at {self.name(result)}, which is marked allocated"
                    yield from self.at(load, deed)
            elif store := self.last_store(header):
                size = self.layout.size.of_block(store.value)
                yield from self.at(store, f"gives the block at {self.name(result)} {size} bytes")
        elif rule == "overlap":
            earlier = [step for step in self.recording.steps[:-1] if step.result == result]
            stores = (s for step in earlier for s in step.stores if 0 < result - s.address <= 8)
            for store in [*stores][-1:]:
                deed = f"stores {store.value:#x} in the word at {self.name(store.address)}"
                yield from self.at(store, f"{deed}, as that block is first handed out")
        elif rule in ("realloc_lost_data", "calloc_not_zero"):
            for site, name in calls_of(self.effects, r"strn?(cpy|cat)")[:1]:
                if any(act.site is site for act in self.acts):
                    yield Clue(site.place, f"copies a payload with `{name}`", "string_copy", True)
            for copy in [store for store in self.stores if store.kind == Kind.COPY][-1:]:
                yield from self.at(copy, f"writes {copy.size} bytes at {self.name(copy.address)}")
        is_short = rule in ("out_of_memory", "outside_heap") and not self.growths
        answer = "reports the failure" if rule == "init_failed" else f"returns {self.name(result)}"
        yield from self.returns(
            answer, "no_growth" if is_short and self.step.request.kind == "a" else ""
        )

    def own_check(self, stack: Stack) -> Iterator[Clue]:
        """The author's checker or assertion ended the run."""
        for act in [act for act in self.acts if not stack or act.place == stack[0]][-1:]:
            names, caller = {act.place.function, act.tree.text}, self.slicer.deciding(act)
            if not names & self.effects.onlookers and "assert" not in act.tree.text:
                return
            if caller is not act and act.place.function not in self.effects.onlookers:
                deed = f"calls `{act.place.function}`, whose check in line {act.place.line} fails"
                yield Clue(caller.place, deed, act=caller)
            gives_up = act.site.lead == "return" or act.tree.text in ("exit", "abort")
            test = act.decided_by if gives_up and act.decided_by else act
            yield Clue(test.place, "is where your own check stops", "own_check", act=test)

    # ---- All together ----

    def of_event(self, event: Event) -> Iterator[Clue]:
        misuse, rule = self.misuse, self.misuse.rule
        if rule == "overwritten" and self.is_copied_later(event):
            deed = f"writes {misuse.word}, before realloc has copied it"
            yield Clue(event.stack[-1], deed, "freed_early", False, event)
        if rule in ("past_break", "overwritten"):
            yield from self.merged_with_itself()
            yield from self.stretched(event)
        if rule in ("unwritten", "misread") and not in_a_payload(self.recording, event):
            yield from self.left_unwritten(event)
        if rule in ("null", "followed") and self.acts:
            if self.slicer.act_of.get(event.order) not in self.slicer.makers(self.acts[-1]):
                return  # the address that crashed came from somewhere else
        if rule == "least":
            yield from self.too_small()
        elif rule == "index":
            yield Clue(event.stack[0], f"uses {misuse.word}", rule, False, event)
        elif rule == "system_call":
            yield from self.at(event, f"calls the system's `{misuse.word}`", rule, True)
        elif rule in ("refusal", "too_much"):
            call = self.at(
                event, f"asks for {event.size} bytes, and gets -1", rule, rule == "refusal"
            )
            yield from call
        elif rule in ("short_copy", "long_copy"):
            yield from self.at(event, f"copies {count(event.size)}", rule)
        elif rule == "null" and not misuse.writer and not self.heap.contains(event.address):
            yield from self.never_set(event)
        elif rule == "null":
            yield from self.ending("uses a pointer that is NULL", rule)
            yield from self.at(misuse.writer, f"stores that NULL in {misuse.word}")
        elif rule == "past_break" and event.kind != Kind.LOAD:
            yield from self.with_origin(self.overrun(event))
        elif event.kind == Kind.LOAD:
            writer = misuse.writer
            stored = self.at(writer, self.wrote(writer)) if writer else []
            read = self.at(event, f"reads {misuse.word}", rule, rule == "not_the_size")
            read = read if rule == "not_the_size" else list(self.with_origin(read))
            # A size, or a -1 that ends a list, was stored on purpose.
            is_meant = writer and (
                is_size(self.recording, writer.value) or writer.value + 1 == 1 << 8 * writer.size
            )
            yield from [*read, *stored] if is_meant else [*stored, *read]
        else:
            yield from self.with_origin(self.at(event, f"writes {misuse.word}", rule))
        stack = self.effects.deciding(event.stack)
        for caller in (
            stack[1:2] if rule in ("past_break", "followed", "misread", "unwritten") else ()
        ):
            yield Clue(caller, f"calls `{stack[0].function}`, in which that happens")

    def growth_before(self, event: Event) -> Event | None:
        """The call of mem_sbrk that gave the event's word, or the last word below it."""
        events = (e for step in self.recording.steps for e in step.events if e.order < event.order)
        growths = [e for e in events if e.kind == Kind.SBRK and e.size > 0]
        return next((each for each in growths[::-1] if each.address <= event.address), None)

    def asking(self, growth: Event | None, kind: str = "") -> list[Clue]:
        deed = growth and f"asks for the {growth.size} bytes from {self.name(growth.address)} on"
        return self.at(growth, deed or "", kind)

    def overrun(self, store: Event) -> list[Clue]:
        """There is no doubt if mm_init itself asks for some bytes, and then writes more."""
        growth, deed = self.growth_before(store), f"writes {self.misuse.word}"
        if growth is None or not growth.stack:
            return self.at(store, deed, "past_break")
        deed += f", beyond the {growth.size} bytes that line {growth.stack[0].line} asks for"
        is_alone = len(growth.stack) == len(self.effects.deciding(store.stack)) == 1
        clues = self.at(store, deed, "past_break", is_alone and self.step.number is None)
        return clues + self.asking(growth) if is_alone else clues

    def is_copied_later(self, store: Event) -> bool:
        later = (copy for copy in payload_copies(self.step) if copy.order > store.order)
        return any(0 <= store.address - self.step.argument < copy.size for copy in later)

    def left_unwritten(self, load: Event) -> list[Clue]:
        """The word belongs to a block, so look at the lines that made that block: the one whose
        size first led to the word, the one that grew the heap, or one that wrote another link."""
        heap, growth = heap_before(self.recording, load), self.growth_before(load)
        if growth is None or not heap.contains(load.address) or not (load.stack and growth.stack):
            return []
        since = (heap.writer(load.address) or growth).order
        stores = [s for step in self.recording.steps for s in step.stores if s.kind == Kind.STORE]
        stores = [store for store in stores if since < store.order < load.order and store.stack]
        size_in = self.layout.size.of_block if self.layout else lambda value: value & ~FLAGS
        missing = f"but nothing writes {self.name(load.address)} before line "
        missing += f"{self.effects.deciding(load.stack)[0].line} reads it"
        in_init = self.recording.steps[growth.step].number is None
        is_prefix = in_init and growth.address == heap.start and growth.size <= PREFIX_MAX
        is_last_word = load.address + load.size == growth.address + growth.size
        kind = "never_given" if is_prefix or is_last_word else "unwritten_part"
        for store in (s for s in stores if not (is_prefix and s.step == growth.step)):
            end = store.address + size_in(store.value)
            if store.address < load.address and end in (load.address, load.address + load.size):
                deed = f"stores the size {store.value:#x} in the word at {self.name(store.address)}"
                return self.at(store, f"{deed}, {missing}", kind)
        if is_prefix:
            grower = growth.stack[0].function
            stores = [s for s in stores if self.effects.deciding(s.stack)[0].function == grower]
        else:
            stores = [store for store in stores if not is_size(self.recording, store.value)]
        near = [store for store in stores if abs(store.address - load.address) <= 2 * load.size]
        for store in sorted(near, key=lambda store: abs(store.address - load.address))[:1]:
            return self.at(store, f"writes the word at {self.name(store.address)}, {missing}", kind)
        return self.asking(growth, kind) if kind == "never_given" else []

    def never_set(self, load: Event) -> Iterator[Clue]:
        for start in (f for f in self.effects.program.functions if f.name in self.effects.entries):
            if start.name.endswith("init"):
                deed = f"is where `{start.name}` begins, and nothing sets {self.misuse.word}"
                yield Clue(start.sites[0].place, deed, "never_set")
        yield from self.at(load, f"uses {self.misuse.word}, which nothing has set", "never_set")

    def with_origin(self, clues: Iterable[Clue], of_pointer: bool = True) -> Iterator[Clue]:
        """The line that uses a wrong value is often right, and the one that made it is not."""
        for clue in clues:
            user = clue.act and self.slicer.deciding(clue.act)
            found = user and self.slicer.origin(user, of_pointer)
            if found and found[0].place != clue.place:
                deed = f"gives the value that `{found[1]}` has in line {clue.place.line}"
                origin = Clue(found[0].place, deed, act=found[0])
                yield from (clue._replace(origin=origin), origin)
            else:
                yield clue

    def ending(self, deed: str, kind: str = "") -> Iterator[Clue]:
        failure = self.recording.failure
        for place in self.effects.deciding(failure.stack)[:1] if failure else ():
            yield Clue(place, deed, kind, act=self.slicer.acts[-1] if self.slicer.acts else None)

    def of_rule(self) -> Iterator[Clue]:
        misuse, rule, layout = self.misuse, self.misuse.rule, self.layout
        if rule == "stale":
            uses = [load for load in self.step.loads if load.address == misuse.address]
            yield from self.at(uses[0], f"reads {misuse.word}", rule) if uses else ()
            resets = [s for s in self.stores if self.recording.machine.static_at(s.address)]
            for store in (resets or self.stores)[:1] if not self.last_store(misuse.address) else ():
                deed = f"starts a new heap, but nothing then resets {misuse.word}"
                yield Clue(store.stack[-1], deed, rule, event=store)
        elif rule == "null_argument":
            for place in self.recording.failure.stack[-1:] if self.recording.failure else ():
                yield Clue(place, "uses the pointer without testing it for NULL", rule, True)
        elif rule == "not_the_payload":
            yield from self.returns(f"returns {self.name(self.step.result)}", rule)
        elif rule == "still_listed":
            headers = [s for s in self.stores if 0 < self.step.result - s.address <= 16]
            deed = f"writes the block's header, and {misuse.word} still leads to the block"
            yield from self.at(headers[-1] if headers else None, deed, "not_unlinked")
        elif rule in ("room", "covered", "alignment"):
            yield from self.size_maker(misuse.writer)
            yield from self.at(misuse.writer, f"writes {misuse.word}", "room") if not layout else ()
        elif rule == "size":
            yield from self.merged_with_itself()
        if layout and misuse.word and rule != "stale":
            if rule == "unlisted":
                yield from self.left_off_list(layout)
            elif rule not in ("way_back", "first_back"):
                yield from self.left_on_list(layout)
            yield from self.wrong_word()

    def clues(self) -> list[Clue]:
        misuse, failure = self.misuse, self.recording.failure
        assert failure
        found = list(self.unfinished())
        found += self.wrong_choice() if misuse.rule in OVERFLOWS else ()
        found += self.of_event(misuse.event) if misuse.event else self.of_rule()
        if misuse.rule == failure.kind and not misuse.event:
            found += self.own_check(failure.stack)
            found += (
                self.wrong_answer() if failure.kind not in (*ENDINGS, "heap_check_failed") else ()
            )
        ending = self.ending(ENDINGS[failure.kind]) if failure.kind in ENDINGS else ()
        found += ending if found or failure.kind == "timeout" else self.with_origin(ending)
        found = found or list(self.returns(f"returns {self.name(self.step.result)}"))
        if found and found[0].is_proof:
            return found[:1]
        if found and found[0].place.function in self.effects.onlookers:
            return [found[0]._replace(kind="own_check")]
        return [clue for clue in found if clue.place.function not in self.effects.onlookers]
