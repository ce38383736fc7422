"""Every sentence about a load, a store or a call is checked against the recording.

A sentence of a form that is not listed here fails the test.
"""

import re

import pytest

from asking import failing_mutants_of
from malloclab.diagnose.blame import Blame
from malloclab.diagnose.locating import locate
from malloclab.heap.recording import Kind

AT = r"(?P<at>heap[-+]0x\w+|0x\w+|NULL|\w+(?:\[\d+\])?(?:\+\d+)?)"
WORD = rf"(?:the [\w` ]+ at |`){AT}`?"
STORES = (Kind.STORE, Kind.COPY)


class Facts:
    """Read from the recording's events alone."""

    def __init__(self, recording, misuse, place=None):
        self.recording, self.misuse, self.name = recording, misuse, recording.machine.name
        self.step, self.place = recording.steps[misuse.step], place
        self.events = [event for step in recording.steps for event in step.events]

    def named(self, event, at):
        covered = range(event.address, event.address + max(min(event.size, 1 << 13), 1))
        return at is None or any(self.name(address) == at for address in covered)

    def find(self, kinds, at=None, mine=True, step=None):
        events = (step or self).events
        events = [e for e in events if e.kind in kinds and self.named(e, at)]
        return [e for e in events if not mine or not self.place or self.place in e.stack]

    def before(self, event, kinds):
        """The last of these kinds to reach the event's word, since the heap was started."""
        start = max(s.index for s in self.recording.steps[: event.step + 1] if s.number is None)
        earlier = (e for e in self.events if e.order < event.order and e.step >= start)
        reached = [
            e for e in earlier if e.kind in kinds and -4 < event.address - e.address < e.size
        ]
        return reached[-1] if reached else None

    def end_before(self, event):
        growths = [e for e in self.events if e.kind == Kind.SBRK and e.order < event.order]
        good = [e for e in growths if self.recording.machine.in_heap(e.address)]
        return good[-1].address + good[-1].size if good else self.recording.machine.heap_start

    def last_ran(self):
        return self.place in self.recording.failure.stack


def stores_value(f, m):
    values = [store.value for store in f.find(STORES, m["at"])]
    return m["value"] in [*map(hex, values), *map(f.recording.machine.value, values)]


def stays(f, m):
    changes = f.find(STORES, m["changed"], step=f.step)
    later = [e for e in f.find(STORES, m["at"], mine=False, step=f.step) if e.stack]
    return changes and not any("this" in m["when"] or e.order > changes[-1].order for e in later)


def past_the_end(f, m):
    event = f.misuse.event
    is_past = event.address + event.size > f.end_before(event)
    return is_past and f.name(f.end_before(event)) == m["end"] and event.size == int(m["size"])


def last_writer(f):
    writer = f.before(f.misuse.event, (*STORES, Kind.FILL))
    return writer and writer.kind


def is_left_unwritten(f, m):
    load, values = f.misuse.event, [hex(store.value) for store in f.find(STORES, m["word"])]
    is_read = f.named(load, m["at"]) and int(m["line"]) in [place.line for place in load.stack]
    return is_read and values and m["value"] in (None, *values) and last_writer(f) not in STORES


def was_asked(f, m):
    return any(e.size == int(m["size"]) for e in f.find([Kind.SBRK]))


DEEDS = {
    rf"stores (?P<value>\S+) in {WORD}(, (a size of|as that|and that) .*)?": stores_value,
    rf"stores that NULL in {WORD}": lambda f, m: any(not e.value for e in f.find(STORES, m["at"])),
    rf"changes the word at (?P<changed>\S+), but nothing (?P<when>.*) updates {WORD}": stays,
    rf"changes the word at {AT}, which does not agree.*": lambda f, m: f.find(STORES, m["at"]),
    rf"writes (\d+ bytes,? (over|at) |the link in )?(?:{WORD}|heap\S+)": lambda f, m: f.find(
        STORES, m["at"]
    ),
    r"(writes|stores the size (?P<value>\w+) in) the word at (?P<word>\S+), "
    rf"but nothing writes {AT} before line (?P<line>\d+) reads it": is_left_unwritten,
    rf"reads a link of the block at (?P<block>\S+), but nothing in this request updates {WORD}": (
        lambda f, m: any(
            f.name(e.address - offset) == m["block"]
            for e in f.find([Kind.LOAD], step=f.step)
            for offset in range(0, 32, 4)
        )
        and not f.find(STORES, m["at"], mine=False, step=f.step)
    ),
    rf"writes {WORD}, before realloc has copied it": (
        lambda f, m: f.step.request.kind == "r" and f.find(STORES, m["at"], step=f.step)
    ),
    r"(merges|marks|gives) the block .*|writes the (block's )?header.*|replaces the link .*": (
        lambda f, m: f.find(STORES, step=f.step)
    ),
    rf"reads {WORD}, but nothing in this request writes it": (
        lambda f, m: f.find([Kind.LOAD], m["at"])
        and not f.find(STORES, m["at"], mine=False, step=f.step)
    ),
    rf"reads {WORD}": lambda f, m: f.find([Kind.LOAD], m["at"]),
    rf"uses {WORD}, which nothing has set": lambda f, m: not last_writer(f),
    rf"reads {AT} as a footer, but it holds a size of 0, .*": (
        lambda f, m: any(e.value < 8 for e in f.find([Kind.LOAD], m["at"]))
    ),
    rf"chooses the block whose header, at {AT}, holds (?P<old>\w+)\. .* (?P<size>\d+) bytes": (
        lambda f, m: int(m["size"]) == f.step.request.size
        and any(e.value & ~7 > e.old & ~7 for e in f.find(STORES, m["at"], mine=False))
        and any(e.value == int(m["old"], 16) for e in f.find([Kind.LOAD], m["at"], mine=False))
    ),
    r"comes to the block at \S+, which is marked allocated": lambda f, m: f.find([Kind.LOAD]),
    r"asks for (the )?(?P<size>-?\d+) bytes.*": was_asked,
    r"copies (?P<size>\d+) bytes?": lambda f, m: any(
        e.size == int(m["size"]) for e in f.find(STORES)
    ),
    rf"returns {AT}": lambda f, m: f.name(f.step.result) == m["at"]
    and not f.recording.failure.stack,
    r"calls `(?P<function>\w+)`, in which that happens": lambda f, m: any(
        (inner.function, outer) == (m["function"], f.place)
        for inner, outer in zip(f.misuse.event.stack, f.misuse.event.stack[1:])
    ),
    rf"writes {WORD}, beyond the (?P<size>\d+) bytes that line (?P<line>\d+) asks for": (
        lambda f, m: f.find(STORES, m["at"])
        and (int(m["size"]), int(m["line"]))
        in [(e.size, e.stack[0].line) for e in f.find([Kind.SBRK], mine=False)]
    ),
    r"reports the failure": lambda f, m: f.recording.failure.kind == "init_failed",
    r"is where it crashes|uses a pointer that is NULL": (
        lambda f, m: f.recording.failure.kind == "crash" and f.last_ran()
    ),
    r"is in the loop that never ends": lambda f, m: f.recording.log.end == "timeout"
    and f.last_ran(),
    r"writes outside the heap.*": lambda f, m: f.recording.log.end == "stray_store"
    and f.last_ran(),
    r"uses `\w+\[-?\d+\]`": lambda f, m: f.find([Kind.INDEX]),
    rf"starts a new heap, but nothing then resets {WORD}": (
        lambda f, m: f.step.number is None and not f.find(STORES, m["at"], False, f.step)
    ),
}

# These speak of the source, which a mutant's edit has changed. test_evidence.py has them.
OF_THE_SOURCE = (
    r"uses `\w+` before it has a value|is (in `\w+`, which gets to its end|the test) .*"
    r"|works out the block's size|allows a block of \d+ bytes|sets that limit"
    r"|gives the value that .*|is where `\w+` begins.*"
)

MISUSES = {
    r"\w+ (?P<size>\d+) bytes? at \S+, but the heap ends at (?P<end>\S+)\.": past_the_end,
    r"(reads|writes) \d+ bytes? at heap-\w+, but the heap starts at heap\+0x0\.": (
        lambda f, m: f.misuse.event.address < f.recording.machine.heap_start
    ),
    rf"reads {WORD}, which has never been written\.": lambda f, m: not last_writer(f),
    rf"reads {WORD}, which holds a payload's bytes\.": lambda f, m: last_writer(f) == Kind.FILL,
    rf"reads {WORD}, which is outside the heap\.": (
        lambda f, m: f.misuse.address >= f.end_before(f.misuse.event)
    ),
    rf"writes {WORD}, which is in a payload that the program still uses\.": (
        lambda f, m: any(
            e.address - 8 < f.misuse.address < e.address + max(e.size, 1)
            and e.order < f.misuse.event.order
            for e in f.find([Kind.FILL, *(STORES if f.step.request.kind == "r" else ())])
        )
    ),
    rf"crashes at the address (?P<crash>\S+), just after it reads (?P<value>\S+) from {WORD}\.": (
        lambda f, m: f.name(f.misuse.event.value) == m["value"]
        and (f.recording.log.end, f.name(f.recording.log.address)) == ("crash", m["crash"])
    ),
    rf"stores (?P<value>\w+) in {WORD}, and reads that word later\. .*covers that word\.": (
        lambda f, m: stores_value(f, m)
        and f.find([Kind.FILL], m["at"], step=f.step)
        and f.find([Kind.LOAD], m["at"])[-1].step > f.step.index
    ),
    rf"hands out the payload at (?P<payload>\S+), but {WORD} still leads to that block\. .*": (
        lambda f, m: f.name(f.step.result) == m["payload"]
        and any(0 <= f.step.result - e.value <= 32 for e in f.find([Kind.LOAD], m["at"]))
    ),
    r"realloc copies (?P<size>\d+) bytes? from a payload of \d+ to one of (?P<new>\d+)\..*": (
        lambda f, m: int(m["new"]) == f.step.request.size
        and any(e.size == int(m["size"]) for e in f.find(STORES))
    ),
    r"`mem_sbrk` could not give (?P<size>-?\d+) bytes.*": was_asked,
    rf"The heap was emptied and started again, but {WORD} still holds (?P<value>\S+), .*": (
        lambda f, m: f.step.index > 0 and stores_value(f, m)
    ),
    rf"The free block at \S+ has only \d+ bytes, so its link, in {WORD}, is written over .*": (
        lambda f, m: f.find(STORES, m["at"])
    ),
    r"uses `\w+\[-?\d+\]`, but the last index .*": lambda f, m: f.find([Kind.INDEX]),
}


def check(sentence, forms, facts):
    for form, is_true in forms.items():
        if found := re.fullmatch(form, sentence):
            assert is_true(facts, found), sentence
            return form
    raise AssertionError(f"no check for: {sentence}")


def forms_checked(workshop, tracer, layout, run):
    location = locate(tracer, run, layout)
    if location is None:
        return  # a wild store hit something else while it was watched
    recording, misuse = location.recording, location.misuse
    is_a_rule = (
        not misuse.event and misuse.what.startswith(("The ", "`")) and misuse.rule != "stale"
    )
    if not is_a_rule and misuse.rule != recording.failure.kind or misuse.event:
        yield check(misuse.what.removeprefix("Your code "), MISUSES, Facts(recording, misuse))
    for clue in Blame(workshop.effects, recording, layout, misuse).clues():
        if not re.fullmatch(OF_THE_SOURCE, clue.deed):
            yield check(clue.deed, DEEDS, Facts(recording, misuse, clue.place))


@pytest.mark.slow
@pytest.mark.parametrize(
    "style, count",
    [
        ("implicit_macros", 50),
        ("mini_functions", 50),
        pytest.param("offset_macros", 150, marks=pytest.mark.full),
        pytest.param("neighbour_structs", 150, marks=pytest.mark.full),
    ],
)
def test_no_sentence_about_a_mutant_is_false(tmp_path, style, count):
    checked = set()
    mutants = failing_mutants_of(style, count, tmp_path)
    for index, (workshop, tracer, layout, run) in enumerate(mutants):
        checked.update(forms_checked(workshop, tracer, layout if index % 3 else None, run))
    assert len(checked) >= 10
