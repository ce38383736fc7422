"""The kinds of damage.

To add one, write a function that changes a Draft, and mark it with @kind. Its name is the kind's,
and its docstring is the rule that the student is shown. heap/rules.py says what is then wrong; a
kind that breaks none of those rules sets `draft.violation` itself.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from ..heap.layout import BACKWARD
from ..heap.rules import rules_broken, wrong
from .draft import DoesNotApply, Draft, required, shifted
from .survey import Design, lists_in

# Sizes change by this much, which every layout can store.
STEP = 16

# A link out of the heap leads this far beyond it. That is past the heap's last page, so a checker
# that follows the link crashes wherever in a page the heap happens to end.
BEYOND = 1 << 20

Change = Callable[..., None]


class Damage(NamedTuple):
    name: str
    title: str
    invariant: str
    rules: set[str]  # of heap/rules.py: a damaged heap breaks some, and no others
    change: Change
    ways: Sequence[object]  # if there are any, `change` takes each in turn after the Draft


DAMAGES: list[Damage] = []


def kind(title: str, *rules: str, ways: Sequence[object] = ()) -> Callable[[Change], Change]:
    def add(change: Change) -> Change:
        DAMAGES.append(Damage(change.__name__, title, str(change.__doc__), {*rules}, change, ways))
        return change

    return add


@kind("a footer that differs from its header", "footer", ways=["free size", "size", "flag"])
def footer(draft: Draft, way: str) -> None:
    """A block's footer has the same size and state as its header."""
    block = draft.row("afa" if way == "free size" else "aaa")[1]
    address = required(draft.layout.footer_of(block))
    if way == "flag":
        draft.mark_free(address)
    else:
        draft.set_size(address, block.size + STEP)


@kind("a wrong bit for the block below", "below_used", ways=["aaa", "fa"])
def below_bit(draft: Draft, pattern: str) -> None:
    """A header's bit for the block below it is correct."""
    below, block = draft.row(pattern)[:2]
    draft.store(required(draft.layout.below_used).store(draft.heap, block.payload, below.free))
    draft.store(*draft.layout.footer_store(draft.heap, block))


@kind("a size that leaves a gap or breaks the alignment", "size", "alignment", ways=["gap", "odd"])
def size(draft: Draft, way: str) -> None:
    """The blocks lie end to end as far as the heap's end, and every payload is aligned."""
    _, block, above = draft.row("aaa")
    if way == "gap":
        draft.replace((block, shifted(block, grown=-STEP)))
        draft.wipe_header(above.payload - STEP)
    else:
        half = draft.heap.machine.alignment // 2
        draft.wipe_header(above.payload)  # so that code which masks the odd bit off finds a gap
        draft.move_border(block, above, half)


@kind("two free neighbours", "unmerged")
def unmerged(draft: Draft) -> None:
    """No two free blocks are neighbours, because free merges them."""
    required(draft.design.knows_lists or not draft.design.has_lists)  # or its links would break

    # A hole trades places with the block above it. Its size and its place on its list stay.
    _, hole, between, _, _ = draft.row("afafa")
    draft.replace((between, shifted(between, -hole.size)), (hole, shifted(hole, between.size)))


@kind("a free block on no list", "unlisted")
def unlisted(draft: Draft) -> None:
    """Every free block can be reached from a list's head."""
    block = draft.row("aaa")[1]
    draft.replace((block, block._replace(free=True)))
    draft.unlink(block._replace(free=True))


@kind("an allocated block on a list", "link", "unlisted")
def allocated_listed(draft: Draft) -> None:
    """Every block on a free list is free."""
    block = draft.row("afa")[1]
    draft.replace((block, block._replace(free=False)))


@kind("a wrong back link", "way_back")
def back_link(draft: Draft) -> None:
    """A block's back link leads to the block before it on its list."""
    first, _, last = draft.chain()
    draft.aim(draft.link_of(last.target, BACKWARD), first.target)


@kind("a cycle", "cycle")
def cycle(draft: Draft) -> None:
    """A walk along a list meets no block twice before it reaches the list's end."""
    # By the kind of link that led here. In a list that hangs from a tree, `left` is not read.
    _, middle, last = draft.chain()
    draft.aim(draft.link_of(last.target, [last.name]), middle.target)


@kind("a link out of the heap", "link")
def link_outside(draft: Draft) -> None:
    """Every link leads into the heap, or ends its list."""
    last, end = draft.chain()[-1], draft.heap.regions()[-1][1]
    target = last.target + BEYOND * (2 + (end - last.target) // BEYOND)
    draft.aim(draft.link_of(last.target, [last.name]), target)


@kind("a block in the wrong class", ways=[True, False])
def wrong_class(draft: Draft, is_growing: bool) -> None:
    """Every free block is on the list for its size."""
    groups, holes = lists_in(draft.layout, draft.heap), [row[1] for row in draft.rows("afa")]

    # A hole takes a size that is only ever seen on other lists than one of its own size.
    for _, hole, above in draft.rows("afa"):
        for other in (b for group in groups if hole not in group for b in group if b in holes):
            more, (low, high) = other.size - hole.size, sorted((hole.size, other.size))
            is_apart = not any(least <= low and high <= most for least, most in draft.design.spans)
            if is_apart and (more > 0) == is_growing and above.size - more >= draft.layout.least:
                draft.move_border(hole, above, more)
                block = f"the free block at {draft.heap.machine.name(hole.payload)}"
                what = f"has {other.size} bytes, but it is on the list for blocks of {hole.size}"
                draft.violation = wrong("class", draft.layout.header_of(hole.payload), block, what)
                return
    raise DoesNotApply


@kind("a damaged prologue")
def prologue(draft: Draft) -> None:
    """The prologue is allocated, so that no block merges with it."""
    tags = [draft.heap.regions()[0][0] + offset for offset in required(draft.layout.prologue)]
    draft.mark_free(*tags)
    word = f"the prologue at {draft.heap.machine.name(tags[0])}"
    draft.violation = wrong("prologue", tags[0], word, "says that it is free")


@kind("a damaged epilogue", "epilogue")
def epilogue(draft: Draft) -> None:
    """The epilogue is allocated, so that no block merges with it."""
    draft.mark_free(draft.layout.header_of(draft.layout.last_payload(draft.heap.regions()[0][1])))


LIST_KINDS = {"unlisted", "allocated_listed", "cycle", "link_outside"}


def kinds_expected(design: Design, waived: Collection[str]) -> set[str]:
    """Those that this design has, whether or not we can damage a heap in that way."""
    kinds = {"size"}
    if design.has_lists:
        kinds |= LIST_KINDS if "unmerged" in waived else {*LIST_KINDS, "unmerged"}
    if design.knows_lists and any(link.name in BACKWARD for link in design.layout.link_fields):
        kinds.add("back_link")
    return kinds


def damaged_heaps(design: Design, damage: Damage, waived: set[str]) -> Iterator[Draft]:
    """Each way on each staged heap, where our own rules agree that just this is broken."""
    if damage.name in LIST_KINDS and not design.knows_lists:
        return
    if damage.name == "wrong_class" and (not design.knows_lists or "unlisted" in waived):
        return
    for example in (stage for stage in design.stages if stage.broken <= waived):
        for arguments in [[way] for way in damage.ways] or [[]]:
            draft = Draft(design, example)
            try:
                damage.change(draft, *arguments)
            except DoesNotApply:
                continue
            broken = rules_broken(design.layout, draft.heap) - waived
            if broken <= damage.rules and bool(broken) == bool(damage.rules):
                yield draft
