"""The kinds of damage.

To add one, write a function that changes a Draft and says in a sentence what it did, and mark it
with @kind. Its name is the kind's, and its docstring is the rule that the student is shown.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from ..heap.layout import BACKWARD, Block
from ..heap.rules import rules_broken, state
from .draft import DoesNotApply, Draft, shifted
from .survey import Design, lists_in

# Sizes change by this much, which every layout can store.
STEP = 16

# A link out of the heap leads this far beyond it. That is past the heap's last page, so a checker
# that follows the link crashes wherever in a page the heap happens to end.
BEYOND = 1 << 20

Change = Callable[..., str]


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


def at(draft: Draft, block: Block) -> str:
    return f"block at {draft.name(block.payload)}"


@kind("a footer that differs from its header", "footer", ways=["free size", "size", "flag"])
def footer(draft: Draft, way: str) -> str:
    """A block's footer has the same size and state as its header."""
    block, layout = draft.row("afa" if way == "free size" else "aaa")[1], draft.layout
    address = layout.footer_of(block)
    if address is None:
        raise DoesNotApply
    draft.wrong.append(address)
    if way != "flag":
        draft.set_size(address, block.size + STEP)
        return (
            f"The {state(block.free)} {at(draft, block)} has {block.size} bytes, but its footer "
            f"says {block.size + STEP}."
        )
    if not layout.used or layout.used.field != layout.header:
        raise DoesNotApply
    draft.set_flag(address - layout.header.offset, layout.used, False)
    return f"The {at(draft, block)} is allocated, but its footer says that it is free."


@kind("a wrong bit for the block below", "below_used", ways=["aaa", "fa"])
def below_bit(draft: Draft, pattern: str) -> str:
    """A header's bit for the block below it is correct."""
    below, block = draft.row(pattern)[:2]
    draft.set_flag(block.payload, draft.layout.below_used, below.free)
    draft.store(*draft.layout.footer_store(draft.heap, block))
    draft.point_at(block)
    return (
        f"The {at(draft, block)} says that the block below it is {state(not below.free)}, but "
        f"that block is {state(below.free)}."
    )


@kind("a size that leaves a gap or breaks the alignment", "size", "alignment", ways=["gap", "odd"])
def size(draft: Draft, way: str) -> str:
    """The blocks lie end to end as far as the heap's end, and every payload is aligned."""
    _, block, above = draft.row("aaa")
    draft.point_at(block)
    if way == "gap":
        smaller = shifted(block, grown=-STEP)
        draft.replace((block, smaller))
        draft.wipe_header(block.payload + smaller.size)
        return (
            f"The {at(draft, block)} says that it has {smaller.size} bytes, and not {block.size}. "
            "That leads to a word of 0, which is no block's header, well before the heap's end."
        )
    half = draft.heap.machine.alignment // 2
    moved = shifted(above, half, -half)
    draft.wipe_header(above.payload)  # so that code which masks the odd bit off finds a gap
    draft.replace((block, shifted(block, grown=half)), (above, moved))
    draft.point_at(moved)
    return (
        f"The {at(draft, block)} has {block.size + half} bytes, so the next payload is not aligned "
        f"to {2 * half}."
    )


@kind("two free neighbours", "unmerged")
def unmerged(draft: Draft) -> str:
    """No two free blocks are neighbours, because free merges them."""
    if draft.design.has_lists and not draft.design.knows_lists:  # its links would break
        raise DoesNotApply

    # A hole trades places with the block above it. Its size and its place on its list stay.
    _, hole, between, other, _ = draft.row("afafa")
    moved = shifted(hole, between.size)
    draft.replace((between, shifted(between, -hole.size)), (hole, moved))
    draft.point_at(moved, other)
    return f"The {at(draft, moved)} and the {at(draft, other)} above it are both free."


@kind("a free block on no list", "unlisted")
def unlisted(draft: Draft) -> str:
    """Every free block can be reached from a list's head."""
    block = draft.row("aaa")[1]
    freed = block._replace(free=True)
    draft.replace((block, freed))
    draft.unlink(freed)
    draft.point_at(block)
    return f"The {at(draft, block)} is free, but no list leads to it."


@kind("an allocated block on a list", "link", "unlisted")
def allocated_listed(draft: Draft) -> str:
    """Every block on a free list is free."""
    block = draft.row("afa")[1]
    draft.replace((block, block._replace(free=False)))
    draft.point_at(block)
    return f"The {at(draft, block)} is allocated, but it is still on a free list."


def misdirect(draft: Draft, block: Block, names: Sequence[str], target: int) -> str:
    link = next((x for x in draft.layout.links_of(draft.heap, block) if x.name in names), None)
    if link is None:
        raise DoesNotApply
    draft.aim(link, target)
    draft.wrong.append(link.address)
    return f"The `{link.name}` link of the {at(draft, block)} leads to {draft.name(target)}"


@kind("a wrong back link", "way_back")
def back_link(draft: Draft) -> str:
    """A block's back link leads to the block before it on its list."""
    first, middle, last, _ = draft.chain()
    leads = misdirect(draft, last, BACKWARD, first.payload)
    return f"{leads}, but the block before it on the list is at {draft.name(middle.payload)}."


@kind("a cycle", "cycle")
def cycle(draft: Draft) -> str:
    """A walk along a list meets no block twice before it reaches the list's end."""
    # By the kind of link that led here. In a list that hangs from a tree, `left` is not read.
    _, middle, last, link = draft.chain()
    return f"{misdirect(draft, last, [link.name], middle.payload)}, which comes before it."


@kind("a link out of the heap", "link")
def link_outside(draft: Draft) -> str:
    """Every link leads into the heap, or ends its list."""
    _, _, last, link = draft.chain()
    end = draft.heap.regions()[-1][1]
    target = last.payload + BEYOND * (2 + (end - last.payload) // BEYOND)
    return f"{misdirect(draft, last, [link.name], target)}, but the heap ends at {draft.name(end)}."


@kind("a block in the wrong class", ways=[True, False])
def wrong_class(draft: Draft, is_growing: bool) -> str:
    """Every free block is on the list for its size."""
    layout, spans = draft.layout, draft.design.spans
    groups = lists_in(layout, draft.heap)
    holes = [row[1] for row in draft.rows("afa")]

    # A hole takes a size that is only ever seen on other lists than one of its own size.
    for _, hole, above in draft.rows("afa"):
        for other in (b for group in groups if hole not in group for b in group if b in holes):
            more = other.size - hole.size
            low, high = sorted((hole.size, other.size))
            is_apart = not any(least <= low and high <= most for least, most in spans)
            if is_apart and (more > 0) == is_growing and above.size - more >= layout.least:
                resized = shifted(hole, grown=more)
                draft.replace((hole, resized), (above, shifted(above, more, -more)))
                draft.point_at(hole)
                return (
                    f"The free {at(draft, hole)} has {other.size} bytes, but it is on the list "
                    f"for blocks of {hole.size}."
                )
    raise DoesNotApply


def marked_free(draft: Draft, name: str, tags: Sequence[int]) -> str:
    if not tags:
        raise DoesNotApply
    for address in tags:
        draft.set_flag(address - draft.layout.header.offset, draft.layout.used, False)
    draft.wrong += tags
    return f"The {name} at {draft.name(tags[0])} says that it is free."


@kind("a damaged prologue")
def prologue(draft: Draft) -> str:
    """The prologue is allocated, so that no block merges with it."""
    start = draft.heap.regions()[0][0]
    return marked_free(draft, "prologue", [start + offset for offset in draft.layout.prologue])


@kind("a damaged epilogue", "epilogue")
def epilogue(draft: Draft) -> str:
    """The epilogue is allocated, so that no block merges with it."""
    address = draft.layout.header_of(draft.layout.last_payload(draft.heap.regions()[0][1]))
    return marked_free(draft, "epilogue", [address] if draft.layout.epilogue else [])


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
                draft.what = damage.change(draft, *arguments)
            except DoesNotApply:
                continue
            broken = rules_broken(design.layout, draft.heap) - waived
            if broken <= damage.rules and bool(broken) == bool(damage.rules):
                yield draft
