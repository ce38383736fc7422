"""The kinds of damage. Each way to do one changes a Draft, and says in a sentence what it did."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ..heap.rules import state
from ..heap.layout import Block
from .draft import Draft, Unfit, shifted
from .sound_layout import ONWARD
from .survey import Survey, broken_rules, lists_in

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
    rules: Sequence[str] = ()  # of heap/rules.py: a spoiled heap breaks some, and no others


class Spoiled(NamedTuple):
    draft: Draft
    what: str


def at(draft: Draft, block: Block) -> str:
    return f"block at {draft.name(block.start)}"


def footer_of(draft: Draft, block: Block) -> int:
    footer = draft.layout.footer_of(block)
    if footer is None:
        raise Unfit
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
        raise Unfit
    draft.set_flag(footer_of(draft, block) - layout.header.offset, layout.used, False)
    return f"The {at(draft, block)} is allocated, but its footer says that it is free."


def below_bit(draft: Draft, pattern: str) -> str:
    below, block = draft.row(pattern)[:2]
    draft.set_flag(block.payload, draft.layout.below_used, below.free)
    draft.copy_to_footer(block)
    draft.wrong.append(draft.header_of(block.payload))
    return (
        f"The {at(draft, block)} says that the block below it is {state(not below.free)}, but "
        f"that is {state(below.free)}."
    )


def gap(draft: Draft) -> str:
    block = draft.row("aaa")[1]
    smaller = shifted(block, grown=-STEP)
    draft.replace((block, smaller))
    draft.store(draft.header_of(block.payload + smaller.size), draft.layout.header.width, 0)
    draft.wrong.append(draft.header_of(block.payload))
    return (
        f"The {at(draft, block)} says that it has {smaller.size} bytes, and not {block.size}. "
        "That leads to a word of 0, which is no block's header, well before the heap's end."
    )


def misaligned(draft: Draft) -> str:
    """The old header is wiped, so code that masks the odd bit off sees a broken tiling."""
    _, low, high = draft.row("aaa")
    half = draft.heap.machine.alignment // 2
    draft.store(draft.header_of(high.payload), draft.layout.header.width, 0)
    draft.replace((low, shifted(low, grown=half)), (high, shifted(high, half, -half)))
    draft.wrong += [draft.header_of(low.payload), draft.header_of(high.payload + half)]
    return (
        f"The {at(draft, low)} has {low.size + half} bytes, so the next payload is not aligned "
        f"to {2 * half}."
    )


def unmerged(draft: Draft) -> str:
    """A hole trades places with the block above it. Its size and its place on its list stay."""
    if draft.survey.has_lists and not draft.layout.root_names:  # its unknown links would break
        raise Unfit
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
    start = draft.name(target + draft.layout.start)
    return f"The `{link.name}` link of the {at(draft, block)} leads to {start}"


def back_link(draft: Draft) -> str:
    *_, first, middle, last = draft.chain()
    leads = misdirect(draft, last, ("prev", "parent"), first.payload)
    return f"{leads}, but it is the {at(draft, middle)} that leads to this one."


def way_on(draft: Draft, middle: Block, last: Block) -> list[str]:
    """The link that led there. In a list that hangs from a tree, `left` may be read by nothing."""
    links = draft.layout.links_of(draft.heap, middle)
    return [link.name for link in links if link.name in ONWARD and link.target == last.payload]


def cycle(draft: Draft) -> str:
    *_, middle, last = draft.chain()
    leads = misdirect(draft, last, way_on(draft, middle, last), middle.payload)
    return f"{leads}, which comes before it."


def link_outside(draft: Draft) -> str:
    *_, middle, last = draft.chain()
    end = draft.heap.regions()[-1][1]
    target = last.payload + BEYOND * (2 + (end - last.payload) // BEYOND)
    leads = misdirect(draft, last, way_on(draft, middle, last), target)
    return f"{leads}, but the heap ends at {draft.name(end)}."


def wrong_class(draft: Draft, is_growing: bool) -> str:
    """A hole takes a size that is only ever seen on other lists than one of its own size."""
    layout, spans = draft.layout, draft.survey.spans
    if not layout.root_names or "unlisted" in layout.unreliable:
        raise Unfit
    groups = lists_in(layout, draft.heap, draft.blocks)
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
    raise Unfit


def prologue(draft: Draft) -> str:
    """Its tags never change, and say allocated. One is next to the first block, or leads to it.

    A word like that one is its other tag, which a size of 0 would not lead to.
    """
    layout, start = draft.layout, draft.heap.regions()[0][0]
    first, prefix = layout.first + layout.start, draft.survey.prefix or {}
    if not layout.used or layout.used.field != layout.header:
        raise Unfit

    def is_tag(offset: int, size: int) -> bool:
        is_footer = offset + layout.header.width == first and size <= first
        return is_footer or offset - layout.header.offset + size == layout.first

    tags = {word for at, word in prefix.items() if is_tag(at, layout.size.of_block(word))}
    for offset, word in prefix.items():
        payload = start + offset - layout.header.offset
        if word in tags and layout.used.read(draft.heap, payload):
            draft.set_flag(payload, layout.used, False)
            draft.wrong.append(start + offset)
    if not draft.wrong:
        raise Unfit
    return f"The prologue at {draft.name(min(draft.wrong))} says that it is free."


def epilogue(draft: Draft) -> str:
    if not draft.layout.epilogue:
        raise Unfit
    payload = draft.heap.regions()[0][1] - (draft.layout.tail or 0)
    draft.set_flag(payload, draft.layout.used, False)
    draft.wrong.append(draft.header_of(payload))
    return f"The epilogue at {draft.name(draft.wrong[0])} says that it is free."


DAMAGES = (
    Damage(
        "footer",
        "a footer that differs",
        "A block's footer says what its header says.",
        [partial(footer_size, pattern="afa"), partial(footer_size, pattern="aaa"), footer_flag],
        ["footer"],
    ),
    Damage(
        "below_bit",
        "a wrong bit for the block below",
        "A header's bit for the block below it tells the truth.",
        [partial(below_bit, pattern="aaa"), partial(below_bit, pattern="fa")],
        ["below_used"],
    ),
    Damage(
        "size",
        "a size that breaks the tiling or the alignment",
        "The blocks lie end to end as far as the heap's end, and every payload is aligned.",
        [gap, misaligned],
        ["size", "alignment"],
    ),
    Damage(
        "unmerged",
        "two free neighbours",
        "No two free blocks are neighbours, since this allocator always merges them.",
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
        "A block's back link names the block that leads to it.",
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


def kinds_expected(survey: Survey) -> set[str]:
    """Those that this design has, whether or not a heap can be spoiled in that way."""
    layout, kinds = survey.layout, {"size"}
    if survey.has_lists:
        kinds |= {"unlisted", "allocated_listed", "cycle", "link_outside"}
    if survey.has_lists and "unmerged" not in layout.unreliable:
        kinds.add("unmerged")
    if any(link.name in ("prev", "parent") for link in layout.link_fields):
        kinds.add("back_link")
    return kinds


def spoiled_heaps(survey: Survey, damage: Damage) -> Iterator[Spoiled]:
    """Each way on each staged heap, where the learned rules agree that just this is broken."""
    for sound in survey.stages:
        for way in damage.ways:
            draft = Draft(survey, sound)
            try:
                what = way(draft)
            except Unfit:
                continue
            broken = broken_rules(survey.layout, draft.heap)
            if broken <= {*damage.rules} and bool(broken) == bool(damage.rules):
                yield Spoiled(draft, what)
