"""The heap checker that the student did not have to write: what must hold between requests."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from .state import Heap
from .layout import Block, Layout, Link
from .recording import Kind

UNDONE_BY = {"next": "prev", "left": "parent", "right": "parent"}


class Violation(NamedTuple):
    rule: str
    address: int  # of the wrong word
    word: str  # its name, such as "the footer at heap+0x58"
    what: str  # a whole sentence
    others: tuple[int, ...] = ()  # words that it disagrees with: one of them may be the wrong one


def state(free: bool) -> str:
    return "free" if free else "allocated"


class Checker:
    def __init__(self, layout: Layout, heap: Heap) -> None:
        self.layout, self.heap, self.name = layout, heap, heap.machine.name
        self.walks = [(end, *layout.walk(heap, start, end)) for start, end in heap.regions()]
        self.blocks = {block.payload: block for _, blocks, _ in self.walks for block in blocks}
        self.live = dict(heap.live.values())

    def header(self, payload: int) -> int:
        return payload + self.layout.header.offset

    def of_header(self, rule: str, payload: int, what: str, *others: int) -> Violation:
        word = f"the header at {self.name(self.header(payload))}"
        return Violation(rule, self.header(payload), word, f"{word.capitalize()} {what}.", others)

    def contents(self, address: int) -> str:
        """What is in a word that the allocator did not store."""
        writer = self.heap.writer(address)
        if writer is None:
            return "nothing was written there"
        return "those bytes are a payload's" if writer.kind == Kind.FILL else "it holds no size"

    def stop_of_walk(self, end: int, blocks: list[Block], at: int) -> Iterator[Violation]:
        layout, heap = self.layout, self.heap
        below = [self.header(blocks[-1].payload)] if blocks else []
        header, size = self.header(at), layout.size_at(heap, at)
        if not layout.is_end(heap, at, end):
            if heap.stored(header) and size > layout.size.extra:
                ends = f"but the heap ends at {self.name(end)}" if size % 4 == 0 else "which is odd"
                yield self.of_header("size", at, f"gives its block {size} bytes, {ends}", *below)
            else:
                why = (
                    f"the {blocks[-1].size}-byte block below ends here"
                    if blocks
                    else "the heap starts here"
                )
                what = f"is missing: {why}, but {self.contents(header)}"
                yield self.of_header("size", at, what, *below)
        elif layout.epilogue and layout.tail is not None:
            word = f"the epilogue at {self.name(header)}"
            if not heap.stored(header) or size > layout.size.extra:
                what = f"The heap's last word, {self.name(header)}, is not an epilogue of size 0."
                yield Violation("epilogue", header, word, what)
            elif layout.used and not layout.used.read(heap, at):
                yield Violation(
                    "epilogue", header, word, f"{word.capitalize()} says that it is free."
                )

    def sizes(self) -> Iterator[Violation]:
        for block in self.blocks.values():
            hidden = [at for at in self.live if block.payload < at < block.payload + block.size]
            room = (self.layout.footer_of(block) or block.start + block.size) - block.payload
            gives = f"gives its block {block.size} bytes"
            if not self.heap.stored(self.header(block.payload)):
                below = [b for b in self.blocks.values() if b.payload + b.size == block.payload]
                what = f"is missing: {self.contents(self.header(block.payload))}"
                yield self.of_header(
                    "size", block.payload, what, *(self.header(b.payload) for b in below)
                )
            elif hidden:
                what = f"{gives}, which takes in the live payload at {self.name(hidden[0])}"
                yield self.of_header("size", block.payload, what)
            elif self.live.get(block.payload, 0) > room and not block.free:
                what = f"{gives}, too few for a payload of {self.live[block.payload]} and its tags"
                yield self.of_header("room", block.payload, what)
            elif block.size % self.heap.machine.alignment:
                what = f"{gives}, which is not a multiple of {self.heap.machine.alignment}"
                yield self.of_header("alignment", block.payload, what)
        for walk in self.walks:
            yield from self.stop_of_walk(*walk)

    def flags(self) -> Iterator[Violation]:
        layout = self.layout
        for block in self.blocks.values() if layout.used else ():
            assert layout.used
            if block.free == (block.payload in self.live):
                what = "the program still uses it" if block.free else "the program does not have it"
                rule = "used" if block.free else "leak"
                found = self.of_header(rule, block.payload, f"says {state(block.free)}, but {what}")
                yield found._replace(address=block.payload + layout.used.field.offset)
        for block in self.blocks.values():
            above = block.payload + block.size
            if above not in self.blocks and not (layout.epilogue and self.is_stop(above)):
                continue
            if layout.below_used and layout.below_used.read(self.heap, above) == block.free:
                said, truth = state(not block.free), state(block.free)
                what = f"says that the block below is {said}, but it is {truth}"
                yield self.of_header("below_used", above, what, self.header(block.payload))
            least = layout.below_least
            if least and least.read(self.heap, above) != (block.size == layout.least):
                has = "does not have" if block.size == layout.least else "has"
                what = f"says that the block below {has} {layout.least} bytes, "
                what += f"but its size is {block.size}"
                yield self.of_header("below_least", above, what, self.header(block.payload))

    def is_stop(self, payload: int) -> bool:
        return any(
            at == payload and self.layout.is_end(self.heap, at, end) for end, _, at in self.walks
        )

    def footers(self) -> Iterator[Violation]:
        layout, heap = self.layout, self.heap
        for block in self.blocks.values():
            address = layout.footer_of(block)
            if address is None:
                continue
            footer = heap.read(address, layout.header.width)
            if not (footer ^ layout.header.read(heap, block.payload)) & layout.footer_mask:
                continue
            size = layout.size.of_block(footer)
            word, header = f"the footer at {self.name(address)}", self.name(
                self.header(block.payload)
            )
            if not heap.stored(address):
                what = f"is missing: the {block.size}-byte block whose header is at {header} "
                what += f"ends here, but {self.contents(address)}"
            elif size != block.size:
                what = f"gives a size of {size}, but its header at {header} gives {block.size}"
            else:
                what = f"says {state(not block.free)}, but its header at {header} does not"
            yield Violation(
                "footer",
                address,
                word,
                f"{word.capitalize()} {what}.",
                (self.header(block.payload),),
            )

    def link_name(self, link: Link) -> str:
        at = self.name(link.address)
        if link.holder:
            return f"the `{link.name}` link at {at}"
        return f"the list head at {at}" if self.heap.machine.in_heap(link.address) else f"`{at}`"

    def of_link(self, rule: str, link: Link, what: str, *others: int) -> Violation:
        word = self.link_name(link)
        if link.holder and not self.heap.stored(link.address):
            what = f"was never set: {self.contents(link.address)}"
        return Violation(rule, link.address, word, f"{word[0].upper()}{word[1:]} {what}.", others)

    def leads_to(self, link: Link) -> str:
        """A block is named by its payload, though the link may hold its header's address."""
        place = "the block at " * (link.target in self.blocks) + self.name(link.target)
        return f"leads to {place}" if link.target else "ends the list"

    def not_a_block(self, link: Link) -> str:
        if not self.heap.machine.in_heap(link.target):
            return f"holds {self.heap.read(link.address, link.size):#x}, which is not in the heap"
        around = [b for b in self.blocks.values() if b.payload < link.target < b.payload + b.size]
        inside = f", inside the block at {self.name(around[0].payload)}" if around else ""
        return f"{self.leads_to(link)}{inside}, where no block starts"

    def neighbours(self) -> Iterator[Violation]:
        ends = {block.payload + block.size: block.payload for block in self.blocks.values()}
        for block in self.blocks.values():
            above = block.payload + block.size
            wanted = {"above": above * (above in self.blocks), "below": ends.get(block.payload, 0)}
            for link in self.layout.links_of(self.heap, block):
                if wanted.get(link.name) and link.target != wanted[link.name]:
                    truth = self.name(wanted[link.name])
                    what = f"{self.leads_to(link)}, but the block {link.name} is at {truth}"
                    yield self.of_link(link.name, link, what)
                elif wanted.get(link.name) == 0 and link.target:
                    what = f"{self.leads_to(link)}, but there is no block {link.name}"
                    yield self.of_link(link.name + "_end", link, what)

    def lists(self) -> Iterator[Violation]:
        layout, heap = self.layout, self.heap
        roots = list(layout.root_links(heap))
        for link in roots:
            in_prologue = 0 <= link.target - heap.start < layout.first  # where a rover may start
            known = link.target in self.blocks or self.is_stop(link.target) or in_prologue
            if link.name == "pointer" and link.target and not known:
                yield self.of_link("pointer", link, self.not_a_block(link))
        reached: dict[int, Link] = {}  # by which link
        for head in (link for link in roots if link.name == "head"):
            yield from self.follow(head, reached)
        for block in self.blocks.values() if layout.root_names else ():
            if block.free and block.payload not in reached:
                links = [link.address for link in layout.links_of(heap, block)]
                word = f"the free block at {self.name(block.payload)}"
                what = f"{word.capitalize()} is on no list, so it cannot be found or taken off one."
                yield Violation("unlisted", (*links, block.payload)[0], word, what, tuple(links))

    def follow(self, head: Link, reached: dict[int, Link]) -> Iterator[Violation]:
        """Everything that one head leads to. A second head, such as a tail, may share it."""
        pending, own = [head], set()
        while pending:
            link = pending.pop()
            block = self.blocks.get(link.target)
            if not link.target or (link.target in reached and link.target not in own):
                continue
            if block is None:
                yield self.of_link("link", link, self.not_a_block(link))
            elif not block.free or block.payload in self.live:
                yield self.of_link("link", link, f"{self.leads_to(link)}, which is allocated")
            elif link.target in own:
                if not (self.layout.circular and link.target == head.target):
                    yield self.of_link(
                        "cycle", link, f"{self.leads_to(link)}, which is on the list already"
                    )
            else:
                reached[link.target] = link
                own.add(link.target)
                links = list(self.layout.links_of(self.heap, block))
                pending += [x for x in links if x.name in UNDONE_BY]
                yield from self.way_back(link, links)

    def way_back(self, link: Link, links: list[Link]) -> Iterator[Violation]:
        for back in (x for x in links if x.name in ("prev", "parent") and x.target != link.holder):
            if link.holder:
                what = f"{self.leads_to(back)}, but the block before is at {self.name(link.holder)}"
                yield self.of_link("way_back", back, what, link.address)
            elif not self.layout.circular:
                what = f"{self.leads_to(back)}, but its block is the first on the list"
                yield self.of_link("first_back", back, what, link.address)

    def unmerged(self) -> Iterator[Violation]:
        for block in self.blocks.values():
            above = self.blocks.get(block.payload + block.size)
            if block.free and above and above.free:
                yield self.of_header(
                    "unmerged", above.payload, "is that of a free block above another"
                )


def violations(layout: Layout, heap: Heap) -> list[Violation]:
    """The weightiest first. While the sizes are wrong, nothing else can be judged."""
    checker = Checker(layout, heap)
    found = list(checker.sizes())
    if not any(violation.rule == "size" for violation in found):
        for rules in (
            checker.flags,
            checker.footers,
            checker.neighbours,
            checker.lists,
            checker.unmerged,
        ):
            found += rules()
    return [violation for violation in found if violation.rule not in layout.unreliable]
