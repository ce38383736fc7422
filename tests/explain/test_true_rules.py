"""Every sentence of heap/rules.py is checked against memory that is rebuilt from the events alone.

The allocators are mutants of correct ones, whose layout is known. Each part of a sentence must have
a form that is listed here, and be true.
"""

import re

import pytest

from asking import failing_mutants_of
from malloclab.heap.misuse import broken_rules
from malloclab.heap.recording import Kind
from malloclab.heap.tracer import Watch

AT = r"heap[-+]0x[0-9a-f]+"


class Memory:
    """After one step of a recording. `word` is the one that a sentence is about."""

    def __init__(self, recording, layout, misuse):
        self.layout, self.machine, self.word = layout, recording.machine, misuse.address
        self.bytes, self.writers, self.live = {}, {}, {}
        for step in recording.steps[: misuse.step + 1]:
            for event in (e for e in step.events if Kind.STORE <= e.kind <= Kind.SNAPSHOT):
                data = event.data or event.value.to_bytes(8, "little")[: event.size]
                self.bytes.update(enumerate(data, event.address))
                if event.kind != Kind.SNAPSHOT:
                    covered = range(event.address, event.address + event.size)
                    self.writers.update(dict.fromkeys(covered, event.kind))
            self.live.pop(step.argument, None)
            if step.result:
                self.live[step.result] = step.request.size
        self.end = self.machine.heap_start + step.heap_size
        self.payload = self.word - layout.header.offset  # if the word is a header

    def at(self, name):
        return self.machine.heap_start + int(name[4:], 16)

    def read(self, address, size):
        return sum(self.bytes.get(address + i, 0) << 8 * i for i in range(size))

    def size(self, tag):
        return self.layout.size.of_block(self.read(tag, self.layout.header.width))

    def size_of(self, payload):
        return self.size(payload + self.layout.header.offset)

    def payloads(self):
        at = self.machine.heap_start + self.layout.first
        while at + self.layout.start <= self.end:
            yield at
            at += self.size_of(at) or self.end

    def below(self):
        """Of the block whose header, or whose link, the word is."""
        own = self.payload if self.payload in self.payloads() else self.holder()
        return max((at for at in self.payloads() if at < own), default=None)

    def holder(self):
        return max(at for at in self.payloads() if at + self.layout.start <= self.word)

    def state(self, payload, flag=None):
        flag = flag or self.layout.used
        word = self.read(payload + flag.field.offset, flag.field.width)
        return "allocated" if word >> flag.bit & 1 == flag.set_if_true else "free"

    def holds(self, name, word=None):
        """A link may hold the address of a block's header, or an offset."""
        codes = [link.code for link in (*self.layout.link_fields, *self.layout.roots)]
        target = self.at(name) if name.startswith("heap") else int(name, 16)
        return target in [code.target(self.read(word or self.word, code.width)) for code in codes]

    def ends_list(self):
        return any(self.read(self.word, size) in self.layout.ends for size in (4, 8))

    def written(self):
        return {self.writers.get(self.word + i) for i in range(4)}


PARTS = {
    rf"The (?:header|footer|epilogue|list head|`\w+` link) at ({AT}) ": (
        lambda m, at: 0 <= m.word - m.at(at) < 16
    ),
    r"`([\w.\[\]]+)` ": lambda m, name: m.machine.name(m.word) == name,
    r"is missing: |was never set: |, but ": lambda m: True,
    r"nothing was written there": lambda m: m.written() == {None},
    r"those bytes are a payload's": lambda m: Kind.FILL in m.written(),
    r"it holds no size": lambda m: m.size(m.word) == m.layout.size.extra,
    r"the heap starts here": lambda m: m.below() is None,
    r"the heap ends here": lambda m: 0 <= m.end - m.word <= 16,
    r"the (\d+)-byte block below ends here": lambda m, n: m.size_of(m.below()) == int(n),
    rf"the (\d+)-byte block whose header is at ({AT}) ends here": (
        lambda m, n, at: m.size(m.at(at)) == int(n) and 0 < m.at(at) + int(n) - m.word <= 16
    ),
    r"(?:gives its block|gives a size of|has a size of) (\d+)(?: bytes|, and not 0)?": (
        lambda m, n: m.size(m.word) == int(n)
    ),
    rf"its header at ({AT}) gives (\d+)": lambda m, at, n: m.size(m.at(at)) == int(n),
    rf", which takes in the live payload at ({AT})": (
        lambda m, at: m.at(at) in m.live and 0 < m.at(at) - m.payload < m.size(m.word)
    ),
    r", too few for a payload of (\d+) and its tags": (
        lambda m, n: m.live[m.payload] == int(n)
        and m.size(m.word) + m.layout.start - m.layout.footer_on_used * m.layout.header.width
        < int(n)
    ),
    r", which is not a multiple of (\d+)": lambda m, n: m.size(m.word) % int(n),
    r", which no block can have": lambda m: m.size(m.word) % 4,
    rf"the heap ends at ({AT})": (
        lambda m, at: m.at(at) == m.end and m.payload + m.size(m.word) > m.end - 16
    ),
    r"says that it is free": lambda m: m.state(m.payload) == "free",
    r"says (\w+), but the program (still uses it|does not have it)": (
        lambda m, state, why: m.state(m.holder()) == state
        and (m.holder() in m.live) == (why == "still uses it")
    ),
    rf"says (\w+), but its header at ({AT}) does not": (
        lambda m, state, at: m.state(m.payload) == state
        and m.state(m.at(at) - m.layout.header.offset) != state
    ),
    r"says that the block below is (\w+), but it is (\w+)": (
        lambda m, said, true: (m.state(m.payload, m.layout.below_used), m.state(m.below()))
        == (said, true)
    ),
    r"says that the block below (has|does not have) (\d+) bytes, but its size is (\d+)": (
        lambda m, has, least, size: m.size_of(m.below()) == int(size)
        and (m.state(m.payload, m.layout.below_least) == "allocated") == (has == "has")
    ),
    rf"leads to the block at ({AT}), which is allocated": (
        lambda m, at: m.holds(at) and (m.at(at) in m.live or m.state(m.at(at)) == "allocated")
    ),
    rf"leads to the block at ({AT})(?:, which is on the list already)?": (
        lambda m, at: m.holds(at) and m.at(at) in m.payloads()
    ),
    rf"leads to ({AT})(?:, inside the block at ({AT}))?, where no block starts": (
        lambda m, at, around: m.holds(at)
        and all(m.at(at) != p or not m.size_of(p) or p >= m.end for p in m.payloads())
        and (not around or 0 < m.at(at) - m.at(around) < m.size_of(m.at(around)))
    ),
    rf"leads to ({AT}|0x\w+)": lambda m, at: m.holds(at),
    r"holds (0x\w+), which is not in the heap": (
        lambda m, value: int(value, 16) in (m.read(m.word, 4), m.read(m.word, 8))
        and not m.machine.heap_start <= int(value, 16) < m.end
    ),
    r"ends the list": lambda m: m.ends_list(),
    rf"the block before is at ({AT})": lambda m, at: any(
        m.holds(f"{m.holder():#x}", m.at(at) + link.offset) for link in m.layout.link_fields
    ),
    r"its block is the first on the list": (
        lambda m: any(m.holds(f"{m.holder():#x}", root.address) for root in m.layout.roots)
    ),
    rf"the block above is at ({AT})": lambda m, at: m.at(at) == m.holder() + m.size_of(m.holder()),
    rf"the block below is at ({AT})": lambda m, at: m.at(at) == m.below(),
    r"there is no block below": lambda m: m.below() is None,
    r"there is no block above": lambda m: m.holder() + m.size_of(m.holder()) >= m.end,
    rf"The free block at ({AT}) is on no list, so it cannot be found or taken off one": (
        lambda m, at: m.state(m.at(at)) == "free"
        and not any(m.holds(at, root.address) for root in m.layout.roots if root.is_head)
    ),
}


def parts_checked(sentence, memory):
    rest = sentence.removesuffix(".")
    while rest:
        found = next(filter(None, (re.match(form, rest) for form in PARTS)), None)
        assert found, f"no check for '{rest}' in: {sentence}"
        assert PARTS[found.re.pattern](memory, *found.groups()), f"'{found[0]}' in: {sentence}"
        yield found.re.pattern
        rest = rest[found.end() :]


@pytest.mark.slow
@pytest.mark.parametrize(
    "style, count",
    [
        ("offset_macros", 60),
        pytest.param("implicit_macros", 200, marks=pytest.mark.full),
        pytest.param("mini_functions", 200, marks=pytest.mark.full),
        pytest.param("neighbour_structs", 200, marks=pytest.mark.full),
    ],
)
def test_no_broken_rule_is_told_falsely(tmp_path, style, count):
    checked = set()
    for _, tracer, layout, run in failing_mutants_of(style, count, tmp_path):
        recording = tracer.watch(run._replace(twice=False), Watch.STORES)
        for misuse in list(broken_rules(recording, layout))[:4]:
            checked.update(parts_checked(misuse.what, Memory(recording, layout, misuse)))
    assert len(checked) >= 12
