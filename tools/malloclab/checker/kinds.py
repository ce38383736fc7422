"""The kinds of damage. Each way to do one changes a Draft, and says in a sentence what it did."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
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


class Damage(NamedTuple):
    name: str
    title: str
    invariant: str
    ways: Sequence[Callable[[Draft], str]]
    rules: Sequence[str] = ()  # of heap/rules.py: a damaged heap breaks some, and no others


class DamagedHeap(NamedTuple):
    draft: Draft
    what: str


def at(draft: Draft, block: Block) -> str:
    return f"block at {draft.name(block.payload)}"


def footer_of(draft: Draft, block: Block) -> int:
    footer = draft.layout.footer_of(block)
    if footer is None:
        raise DoesNotApply
    draft.wrong.append(footer)
    return footer


def footer_size(draft: Draft, pattern: str) -> str:
    block = draft.row(pattern)[1]
    draft.set_size(footer_of(draft, block), block.size + STEP)
    return (
        f"The {state(block.free)} {at(draft, block)} has {block.size} bytes, but its footer says "
        f"{block.size + STEP}."
    )


def footer_flag(draft: Draft) -> str:
    block, layout = draft.row("aaa")[1], draft.layout
    if not layout.used or layout.used.field != layout.header:
        raise DoesNotApply
    draft.set_flag(footer_of(draft, block) - layout.header.offset, layout.used, False)
    return f"The {at(draft, block)} is allocated, but its footer says that it is free."


def below_bit(draft: Draft, pattern: str) -> str:
    below, block = draft.row(pattern)[:2]
    draft.set_flag(block.payload, draft.layout.below_used, below.free)
    draft.store(*draft.layout.footer_store(draft.heap, block))
    draft.wrong.append(draft.header_of(block.payload))
    return (
        f"The {at(draft, block)} says that the block below it is {state(not below.free)}, but "
        f"that is {state(below.free)}."
    )


def gap(draft: Draft) -> str:
    block = draft.row("aaa")[1]
    smaller = shifted(block, grown=-STEP)
    draft.replace((block, smaller))
    draft.wipe_header(block.payload + smaller.size)
    draft.wrong.append(draft.header_of(block.payload))
    return (
        f"The {at(draft, block)} says that it has {smaller.size} bytes, and not {block.size}. "
        "That leads to a word of 0, which is no block's header, well before the heap's end."
    )


def misaligned(draft: Draft) -> str:
    """The old header is wiped, so code that masks the odd bit off finds a gap."""
    _, low, high = draft.row("aaa")
    half = draft.heap.machine.alignment // 2
    draft.wipe_header(high.payload)
    draft.replace((low, shifted(low, grown=half)), (high, shifted(high, half, -half)))
    draft.wrong += [draft.header_of(low.payload), draft.header_of(high.payload + half)]
    return (
        f"The {at(draft, low)} has {low.size + half} bytes, so the next payload is not aligned "
        f"to {2 * half}."
    )


def unmerged(draft: Draft) -> str:
    """A hole trades places with the block above it. Its size and its place on its list stay."""
    if draft.design.has_lists and not draft.design.knows_lists:  # its links would break
        raise DoesNotApply
    _, hole, between, other, _ = draft.row("afafa")
    moved = shifted(hole, between.size)
    draft.replace((between, shifted(between, -hole.size)), (hole, moved))
    draft.wrong += [draft.header_of(moved.payload), draft.header_of(other.payload)]
    return f"The {at(draft, moved)} and the {at(draft, other)} above it are both free."


def unlisted(draft: Draft) -> str:
    block = draft.row("aaa")[1]
    freed = block._replace(free=True)
    draft.replace((block, freed))
    draft.unlink(freed)
    draft.wrong.append(draft.header_of(block.payload))
    return f"The {at(draft, block)} is free, but no list leads to it."


def allocated_listed(draft: Draft) -> str:
    block = draft.row("afa")[1]
    draft.replace((block, block._replace(free=False)))
    draft.wrong.append(draft.header_of(block.payload))
    return f"The {at(draft, block)} is allocated, but it is still on a free list."


def misdirect(draft: Draft, block: Block, names: Sequence[str], target: int) -> str:
    link = draft.link_of(block, names)
    draft.aim(link, target)
    draft.wrong.append(link.address)
    return f"The `{link.name}` link of the {at(draft, block)} leads to {draft.name(target)}"


def back_link(draft: Draft) -> str:
    first, middle, last, _ = draft.chain()
    leads = misdirect(draft, last, BACKWARD, first.payload)
    return f"{leads}, but the block before it on the list is at {draft.name(middle.payload)}."


def cycle(draft: Draft) -> str:
    """By the kind of link that led here. In a list that hangs from a tree, `left` is not read."""
    _, middle, last, link = draft.chain()
    return f"{misdirect(draft, last, [link.name], middle.payload)}, which comes before it."


def link_outside(draft: Draft) -> str:
    _, _, last, link = draft.chain()
    end = draft.heap.regions()[-1][1]
    target = last.payload + BEYOND * (2 + (end - last.payload) // BEYOND)
    return f"{misdirect(draft, last, [link.name], target)}, but the heap ends at {draft.name(end)}."


def wrong_class(draft: Draft, is_growing: bool) -> str:
    """A hole takes a size that is only ever seen on other lists than one of its own size."""
    layout, spans = draft.layout, draft.design.spans
    groups = lists_in(layout, draft.heap)
    holes = [row[1] for row in draft.rows("afa")]
    for _, hole, above in draft.rows("afa"):
        for other in (b for group in groups if hole not in group for b in group if b in holes):
            more = other.size - hole.size
            low, high = sorted((hole.size, other.size))
            is_apart = not any(least <= low and high <= most for least, most in spans)
            if is_apart and (more > 0) == is_growing and above.size - more >= layout.least:
                draft.replace(
                    (hole, shifted(hole, grown=more)), (above, shifted(above, more, -more))
                )
                draft.wrong.append(draft.header_of(hole.payload))
                return (
                    f"The free {at(draft, hole)} has {other.size} bytes, but it is on the list "
                    f"for blocks of {hole.size}."
                )
    raise DoesNotApply


def prologue(draft: Draft) -> str:
    layout, start = draft.layout, draft.heap.regions()[0][0]
    if not layout.prologue:
        raise DoesNotApply
    for offset in layout.prologue:
        draft.set_flag(start + offset - layout.header.offset, layout.used, False)
        draft.wrong.append(start + offset)
    return f"The prologue at {draft.name(draft.wrong[0])} says that it is free."


def epilogue(draft: Draft) -> str:
    if not draft.layout.epilogue:
        raise DoesNotApply
    payload = draft.layout.last_payload(draft.heap.regions()[0][1])
    draft.set_flag(payload, draft.layout.used, False)
    draft.wrong.append(draft.header_of(payload))
    return f"The epilogue at {draft.name(draft.wrong[0])} says that it is free."


DAMAGES = (
    Damage(
        "footer",
        "a footer that differs from its header",
        "A block's footer has the same size and state as its header.",
        [partial(footer_size, pattern="afa"), partial(footer_size, pattern="aaa"), footer_flag],
        ["footer"],
    ),
    Damage(
        "below_bit",
        "a wrong bit for the block below",
        "A header's bit for the block below it is correct.",
        [partial(below_bit, pattern="aaa"), partial(below_bit, pattern="fa")],
        ["below_used"],
    ),
    Damage(
        "size",
        "a size that leaves a gap or breaks the alignment",
        "The blocks lie end to end as far as the heap's end, and every payload is aligned.",
        [gap, misaligned],
        ["size", "alignment"],
    ),
    Damage(
        "unmerged",
        "two free neighbours",
        "No two free blocks are neighbours, because free merges them.",
        [unmerged],
        ["unmerged"],
    ),
    Damage(
        "unlisted",
        "a free block on no list",
        "Every free block can be reached from a list's head.",
        [unlisted],
        ["unlisted"],
    ),
    Damage(
        "allocated_listed",
        "an allocated block on a list",
        "Every block on a free list is free.",
        [allocated_listed],
        ["link", "unlisted"],
    ),
    Damage(
        "back_link",
        "a wrong back link",
        "A block's back link leads to the block before it on its list.",
        [back_link],
        ["way_back"],
    ),
    Damage(
        "cycle",
        "a cycle",
        "A walk along a list meets no block twice before it reaches the list's end.",
        [cycle],
        ["cycle"],
    ),
    Damage(
        "link_outside",
        "a link out of the heap",
        "Every link leads into the heap, or ends its list.",
        [link_outside],
        ["link"],
    ),
    Damage(
        "wrong_class",
        "a block in the wrong class",
        "Every free block is on the list for its size.",
        [partial(wrong_class, is_growing=True), partial(wrong_class, is_growing=False)],
    ),
    Damage(
        "prologue",
        "a damaged prologue",
        "The prologue is allocated, so that no block merges with it.",
        [prologue],
    ),
    Damage(
        "epilogue",
        "a damaged epilogue",
        "The epilogue is allocated, so that no block merges with it.",
        [epilogue],
        ["epilogue"],
    ),
)


LIST_KINDS = {"unlisted", "allocated_listed", "cycle", "link_outside"}


def kinds_expected(design: Design, waived: Collection[str]) -> set[str]:
    """Those that this design has, whether or not we can damage a heap in that way."""
    kinds = {"size"}
    if design.has_lists:
        kinds |= LIST_KINDS if "unmerged" in waived else {*LIST_KINDS, "unmerged"}
    if design.knows_lists and any(link.name in BACKWARD for link in design.layout.link_fields):
        kinds.add("back_link")
    return kinds


def damaged_heaps(design: Design, damage: Damage, waived: set[str]) -> Iterator[DamagedHeap]:
    """Each way on each staged heap, where our own rules agree that just this is broken."""
    if damage.name in LIST_KINDS and not design.knows_lists:
        return
    if damage.name == "wrong_class" and (not design.knows_lists or "unlisted" in waived):
        return
    for example in (stage for stage in design.stages if stage.broken <= waived):
        for way in damage.ways:
            draft = Draft(design, example)
            try:
                what = way(draft)
            except DoesNotApply:
                continue
            broken = rules_broken(design.layout, draft.heap) - waived
            if broken <= {*damage.rules} and bool(broken) == bool(damage.rules):
                yield DamagedHeap(draft, what)
