"""Going past the end of an array, of the heap or of a block."""

from __future__ import annotations

from .. import weights
from ..blame import Suspect
from ..heap import Heap
from ..layout import Layout
from ..origins import act_at, traced_back
from ..recording import Event, Kind
from ..scene import events_with_heap, index_past_array, store_past_break
from ..symbols import Place
from .facts import Cause, Facts


def made_at(facts: Facts, place: Place, step: int) -> list[Suspect]:
    """The lines behind the values that this one used."""
    act = act_at(facts.slicer, Suspect(place, ""), step) if facts.slicer else None
    onlookers = facts.effects.onlookers
    return traced_back(facts.slicer, act, weights.STRONG, onlookers) if act and facts.slicer else []


def beyond_array(facts: Facts) -> Cause | None:
    found = index_past_array(facts.recording)
    if found is None or found.scene.step > facts.scene.step:
        return None
    place, words = found.stack[0], found.scene.what
    suspects = [
        Suspect(place, f"This uses {found.scene.word}."),
        *made_at(facts, place, found.scene.step),
    ]
    return Cause(words, suspects if facts.scene.rule == "index" else [], False, words)


def beyond_break(facts: Facts) -> Cause | None:
    scene = store_past_break(facts.recording)
    if scene is None or scene.step > facts.scene.step:
        return None
    words = (
        "It stores past the break, which is the end of the heap. Only what `mem_sbrk` has already "
        "handed out may be written."
    )
    return Cause(words, [], False, words)


def link_without_room(layout: Layout, heap: Heap, store: Event) -> int | None:
    """The payload of the free block whose link this is, if the link does not fit in it."""
    footer = layout.header.width * (layout.footer is not None and layout.footer_on_least)
    for link in (link for link in layout.link_fields if link.offset >= 0):
        payload = store.address - link.offset
        is_link = store.value in layout.ends or heap.contains(
            link.code.target(store.value, payload)
        )
        header = heap.writer(payload + layout.header.offset)
        size = layout.size_at(heap, payload)
        if (
            is_link
            and heap.contains(payload)
            and store.size == link.code.width
            and header
            and header.step == store.step
            and not (layout.used and layout.used.read(heap, payload))
            and footer - layout.start <= size < link.offset + store.size + footer - layout.start
        ):
            return payload
    return None


def spoils_a_tag(facts: Facts, layout: Layout, link: Event, payload: int) -> bool:
    """The heap first went wrong at this block, and other code kept a tag in the link's word."""
    scene, end = facts.scene, link.address + link.size
    is_at_scene = scene.step == link.step and payload + layout.start <= scene.address < end
    steps = facts.recording.steps[: link.step + 1]
    return is_at_scene and any(
        store.kind == Kind.STORE
        and link.address <= store.address < end
        and store.stack != link.stack
        and 0 < store.value < facts.recording.steps[link.step].heap_size
        for step in steps
        for store in step.stores
    )


def least_block(facts: Facts) -> Cause | None:
    layout = facts.layout
    for store, heap in events_with_heap(facts.recording, 0) if layout else ():
        is_early = store.kind == Kind.STORE and store.step <= facts.scene.step
        payload = link_without_room(layout, heap, store) if layout and is_early else None
        if layout and payload and spoils_a_tag(facts, layout, store, payload):
            links = [link for link in layout.link_fields if link.offset >= 0]
            has_footer = layout.footer is not None and layout.footer_on_least
            needed = max(link.offset + link.code.width for link in links) - layout.start
            words = (
                f"The free block at {heap.machine.name(payload)} has "
                f"{layout.size_at(heap, payload)} bytes, but its header"
                f"{', its footer' * has_footer} and its link{'s' * (len(links) > 1)} need "
                f"{needed + layout.header.width * has_footer}. No block may be smaller than that, "
                "whether malloc makes it or a split leaves it over."
            )
            return Cause(words, [], False, words)
    return None
