"""Going past the end of an array, of the heap or of a block."""

from __future__ import annotations

import re

from .. import weights
from ..blame import Suspect
from ...heap.state import Heap
from ...heap.layout import Layout
from ..origins import act_at, size_maker, traced_back
from ...heap.recording import Event, Kind
from ..scene import events_with_heap, index_past_array, store_past_break
from ...heap.symbols import Place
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


def covers_a_tag(facts: Facts, link: Event) -> bool:
    """Other code kept a size in the link's word."""
    steps = facts.recording.steps[: link.step + 1]
    return any(
        store.kind == Kind.STORE
        and link.address <= store.address < link.address + link.size
        and store.stack != link.stack
        and 0 < store.value < steps[-1].heap_size
        for step in steps
        for store in step.stores
    )


def least_size_named(facts: Facts, size: int, step: int) -> list[Suspect]:
    """The constant for the least size, if this request used one that is this small."""
    program, acts = facts.effects.program, facts.slicer.acts if facts.slicer else ()
    used = (node for act in acts if act.step == step for node in act.tree.walk())
    for node in (node for node in used if node.text in program.constants):
        if re.search(r"(?i)min|least|small", node.text) and program.value_of(node) == size:
            token = program.tokens[program.constants[node.text].at]
            why = f"This lets a block be as small as {size} bytes."
            return [Suspect(Place(token.file, token.line, node.text), why)]
    return []


def made_for_request(facts: Facts, layout: Layout, payload: int, size: int) -> list[Suspect]:
    """The sum behind the block's size, if a request that fits in it was given it."""
    for step in facts.recording.steps:
        stores = (s for s in step.stores if s.address == payload + layout.header.offset and s.stack)
        store = next((s for s in stores if layout.size.of_block(s.value) == size), None)
        is_fitting = step.result in (0, payload) and 0 < step.request.size < size
        if store and is_fitting and facts.slicer:
            act = act_at(facts.slicer, Suspect(store.stack[0], ""), step.index)
            makers = size_maker(facts.slicer, act, facts.effects.onlookers) if act else []
            why = f"This gives a request for {step.request.size} a block of only {size} bytes."
            named = least_size_named(facts, size, step.index)
            places = [maker.place for maker in makers] or store.stack[:1]
            return [*named, *(Suspect(place, why) for place in places)]
    return []


def least_block(facts: Facts) -> Cause | None:
    layout, scene = facts.layout, facts.scene
    for store, heap in events_with_heap(facts.recording, 0) if layout else ():
        is_early = store.step <= scene.step or scene.rule == "followed"
        if not (layout and is_early and store.kind == Kind.STORE):
            continue
        payload = link_without_room(layout, heap, store)
        if not (payload and covers_a_tag(facts, store)):
            continue
        size = layout.size_at(heap, payload)
        suspects = made_for_request(facts, layout, payload, size)
        is_at_scene = scene.step == store.step and 0 <= scene.address - payload - layout.start
        if suspects or (is_at_scene and scene.address < store.address + store.size):
            links = [link for link in layout.link_fields if link.offset >= 0]
            has_footer = layout.footer is not None and layout.footer_on_least
            needed = max(link.offset + link.code.width for link in links) - layout.start
            words = (
                f"The free block at {heap.machine.name(payload)} has {size} bytes, but its header"
                f"{', its footer' * has_footer} and its link{'s' * (len(links) > 1)} need "
                f"{needed + layout.header.width * has_footer}. No block may be smaller than that, "
                "whether malloc makes it or a split leaves it over."
            )
            suspects = suspects or least_size_named(facts, size, store.step)
            return Cause(words, suspects, bool(suspects), words, may_hide_more=True)
    return None
