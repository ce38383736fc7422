"""What gdb's `heap` commands print. Each yields lines, so that gdb can page a long answer."""

from __future__ import annotations

from collections.abc import Iterator

from ..base.text import table
from ..heap.layout import Block, Layout
from ..heap.rules import DOUBTFUL, HARMLESS, state, violations
from ..heap.words import Words

NO_LAYOUT = "mlab could not work out this allocator's layout"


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
    if word.block is None:
        is_known = word.role != "beyond"
        yield f"{place}: {word}" if is_known else f"{place} is not in the heap."
        return
    block, rows = word.block, {each.address: each for each in words.words_of(word.block)}
    which = f"the {state(block.free)} block at {words.place(block.payload)}"
    if address == block.payload:
        yield f"{place} is the payload's address of {which}."
    else:
        yield f"{place} is in the {word.name} of {which}."
        rows[address] = word
    yield summary(words, block)
    cells = [
        [words.place(at), w.name, w.text, w.meaning, "<--" if at == address else ""]
        for at, w in sorted(rows.items())
    ]
    yield from (f"  {line}" for line in table(cells, left=range(5)).splitlines())


def first_broken_rule(words: Words, layout: Layout, in_request: bool) -> Iterator[str]:
    found = [v for v in violations(layout, words.heap) if not (in_request and v.rule == "leak")]
    if not found:
        yield "The heap breaks no rule that mlab knows."
        return
    yield found[0].what
    if found[0].rule in (*HARMLESS, *DOUBTFUL):
        yield "Some correct designs do that on purpose."
    if in_request:
        yield "A request is running, so your code may be about to fix that."
