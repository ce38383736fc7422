"""What a word is at the moment when it is stored.

Between requests the layout says what every word is. Within one, the tags and the links are set in
any order, so a store is known by what the heap makes of its word then, or else as soon afterwards
as it makes anything of it. Failing both, the word is still what it was.
"""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...heap.state import Heap
from ...heap.layout import Block, Layout, LinkCode
from ...heap.recording import Event, Kind, Step

# A merge can reach this far down, so the header there is one that the request has not moved.
BLOCKS_BELOW = 2
BLOCKS_WALKED_MAX = 64
WAITING_MAX = 8


class Role(NamedTuple):
    name: str  # a Word's, or "" if it has none
    size: int = 0
    block: Block | None = None  # that it belongs to
    link: str = ""  # a link's name
    code: LinkCode | None = None


def roles_in(layout: Layout, heap: Heap, blocks: Sequence[Block]) -> dict[int, Role]:
    """Of these blocks' words, the roots, the epilogue and every payload, by address."""
    starts = [block.start for block in blocks]
    codes = {link.name: link.code for link in layout.link_fields}
    roots = {root.address: root.code for root in layout.roots}
    links = {link.address: link.name for link in layout.links(heap, blocks) if link.holder}

    def holder(address: int) -> Block | None:
        block = blocks[bisect.bisect_right(starts, address) - 1] if blocks else None
        return block if block and 0 <= address - block.start < block.size else None

    roles = {}
    for address, word in layout.roles(heap, blocks).items():
        link = links.get(address, "") if word.role == "link" else ""
        code = codes[link] if link else roots.get(address)
        roles[address] = Role(word.role, word.size, holder(address), link, code)
    return roles


def blocks_up_to(layout: Layout, heap: Heap, known: Sequence[Block], address: int) -> list[Block]:
    """The few blocks that lead to an address, by the headers as they stand."""
    start, end = next(((a, b) for a, b in heap.regions() if a <= address < b), (0, 0))
    index = bisect.bisect_right(known, (address - layout.start + 1,)) - 1 - BLOCKS_BELOW
    at = max(known[index].payload if index >= 0 else 0, start + layout.first)
    blocks: list[Block] = []
    while at + layout.start <= address < end and len(blocks) < BLOCKS_WALKED_MAX:
        size = layout.size_at(heap, at)
        if layout.is_end(heap, at, end) or size <= 0 or size % 4 or at + layout.start + size > end:
            break
        free = not layout.used.read(heap, at) if layout.used else True
        blocks.append(Block(at, at + layout.start, size, free))
        at += size
    return blocks


def role_now(layout: Layout, heap: Heap, known: Sequence[Block], store: Event) -> Role | None:
    blocks = blocks_up_to(layout, heap, known, store.address)[-1:]
    role = roles_in(layout, heap, blocks).get(store.address)
    if role and role.code and store.kind == Kind.STORE and store.value not in layout.ends:
        target = role.code.target(store.value, role.block.payload if role.block else 0)
        if role.name == "link" and not (heap.contains(target) or heap.machine.static_at(target)):
            return None  # more likely a tag, written before the block below has shrunk
    return role


def stores_with_roles(
    layout: Layout | None, heap: Heap, known: Sequence[Block], step: Step, most: int
) -> dict[int, Role]:
    """By each store's `order`, for the first `most`. Takes `heap` through the step's events.

    `known` has the blocks before the step.
    """
    live, heap.live = heap.live, {}  # a payload is what the caller makes of it
    roles: dict[int, Role] = {}
    waiting: dict[int, Event] = {}
    for event in step.events:
        heap.apply(event)
        if layout is None or not Kind.STORE <= event.kind <= Kind.COPY or most == 0:
            continue
        most -= 1
        if event.kind == Kind.STORE and heap.machine.in_heap(event.address):
            waiting[event.address] = event
        for store in list(latest(waiting)):
            if role := role_now(layout, heap, known, store):
                roles[waiting.pop(store.address).order] = role
    heap.live = live
    return roles


def latest(waiting: dict[int, Event]) -> Iterator[Event]:
    """A block's words are set within a few stores of each other. Older ones are a copy's."""
    return (store for store, _ in zip(reversed(waiting.values()), range(WAITING_MAX)))
