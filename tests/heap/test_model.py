"""The one model of the heap: the learner, the rules, and what each word is said to be."""

from functools import lru_cache

import pytest
from lab import ROOT, changed, run
from malloclab.heap.learning import learn_layout
from malloclab.heap.lessons import frees, mallocs
from malloclab.heap.recording import Event, Kind
from malloclab.heap.rules import violations
from malloclab.heap.state import heap_after
from malloclab.heap.symbols import VariableTypes
from malloclab.heap.tracer import Tracer, Watch, build_tracer
from malloclab.heap.words import Words, stored_words
from malloclab.running.spec import single

PLAIN = ROOT / "tests/checker/explicit.c"
UNUSUAL = ROOT / "tests/heap/unusual.c"
MINI, STRUCTS, OFFSETS = (
    ROOT / f"tests/explain/tuning/{name}.c"
    for name in ("mini_functions", "neighbour_structs", "offset_macros")
)

# Two holes, and then the block between them is freed.
TRACE = mallocs([40] * 5) + frees([1, 3, 2])
TWO_HOLES = 7


@lru_cache(maxsize=None)
def learned(source):
    with Tracer(build_tracer(single(str(source)))) as tracer:
        return learn_layout(tracer), tracer.record(TRACE, Watch.STORES)


def two_holes(source):
    layout, recording = learned(source)
    return layout, heap_after(recording, TWO_HOLES)


def store(heap, address, size, value):
    heap.apply(Event(Kind.STORE, (), address, size, 0, value, b"", 0, 0))


def test_each_word_has_its_role_and_its_value():
    layout, heap = two_holes(PLAIN)
    words = Words(layout, heap)
    expected = {
        0x0: ("unwritten", None),
        0x8: ("prologue", 0x11),
        0x18: ("header", 0x41),
        0x20: ("payload", None),
        0x48: ("padding", None),
        0x50: ("footer", 0x41),
        0x60: ("link", heap.start + 0xE0),
        0x70: ("stale", None),
        0x200: ("unwritten", None),
        0x1018: ("epilogue", 1),
        0x1020: ("beyond", None),
    }
    found = {at: words.at(heap.start + at) for at in expected}
    assert {at: (word.role, word.value) for at, word in found.items()} == expected
    assert (
        found[0x50].block == found[0x18].block == (heap.start + 0x20, heap.start + 0x18, 64, 0, 1)
    )
    assert (found[0x50].brief, found[0x60].name) == ("64/1", "prev link")


def test_a_store_is_known_by_its_role_in_mid_request():
    layout, recording = learned(PLAIN)
    heap, step = heap_after(recording, TWO_HOLES), recording.steps[-1]
    found = stored_words(layout, heap, step)
    assert len(found) == len(step.stores)
    tags = [(w.role, w.address - heap.start, w.brief) for w in found.values() if "/" in w.brief]
    assert tags == [("header", 0x58, "192/0"), ("footer", 0x110, "192/0")]


@pytest.mark.parametrize("size", [0, 0x41414141, 0x100])
def test_the_blocks_after_a_damaged_header_are_still_found(size):
    layout, heap = two_holes(PLAIN)
    before = Words(layout, heap).blocks
    store(heap, before[1].start, 8, size)
    words = Words(layout, heap)
    assert [b.payload for b in words.blocks] == [b.payload for b in before]
    assert [b.is_sized for b in words.blocks].index(False) == 1
    assert words.at(before[1].start).value == size and words.blocks[2:] == before[2:]


def test_a_block_has_one_size_where_its_field_leaves_the_header_out():
    layout, heap = two_holes(STRUCTS)
    block = layout.blocks(heap)[0]
    header = Words(layout, heap).at(block.payload + layout.header.offset)
    assert (header.value, header.brief, block.size) == (48, "80", 80)


def test_every_flag_is_shown_and_a_link_keeps_its_real_value():
    layout, heap = two_holes(MINI)
    words = Words(layout, heap).all()
    assert layout.key() == "size/allocated/below allocated/below smallest"
    assert "48/0/1/0" in [word.brief for word in words if word.role == "header"]
    [head] = [word for word in words if word.target == heap.live[4].address - 48 and not word.block]
    assert head.value == head.target - 8  # it points to the header
    assert heap.machine.name(head.address) == "lists[2]"


def test_an_implicit_list_has_no_links_and_its_rover_is_no_head():
    layout, heap = two_holes(UNUSUAL)
    assert (layout.link_fields, layout.root_names) == ([], [])
    assert [root.is_head for root in layout.roots] == [False]
    assert layout.other_bits == (2,) and violations(layout, heap) == []


@pytest.mark.parametrize("source", [PLAIN, MINI, STRUCTS, OFFSETS], ids=lambda path: path.stem)
def test_a_rule_notices_each_wrong_word_and_knows_what_it_should_hold(source):
    layout, correct = two_holes(source)
    assert violations(layout, correct) == []
    rules = set()
    for word in Words(layout, correct).all():
        is_tag = word.role in ("header", "footer", "epilogue")
        if not (is_tag or word.name in ("prev link", "above link", "below link")):
            continue
        if word.block == layout.blocks(correct)[0] and layout.below_used:
            continue  # there is no block below it
        changes = [1 << flag.bit for flag, _, _ in layout.flags() if word.role == "header"]
        for change in [*changes, 0x10000] if word.brief not in ("0", "1") else [1]:
            if change < 8 and layout.used.field != layout.header and word.brief not in ("0", "1"):
                continue
            heap = correct.copy()
            store(heap, word.address, word.size, word.value ^ change)
            first = violations(layout, heap)[0]
            assert word.address in (first.address, *first.others), (word, first)
            rules.add(first.rule)
            if first.address == word.address and first.should:
                store(heap, *first.should[0])
                assert heap.read(word.address, word.size) == word.value, (word, first)
            else:
                assert first.rule in ("below_used", "below_least", "first_back"), first
    assert {"size", "used", "leak", "way_back"} <= rules


def test_both_links_are_learned_though_merged_blocks_stay_on_their_lists(write):
    layout, _ = learned(write(changed(OFFSETS, "delete_node(next);", ""), "mm.c"))
    assert layout.link_fields == learned(OFFSETS)[0].link_fields


@pytest.mark.parametrize("header", [8, 16])
def test_a_header_that_holds_the_request_has_no_flags_and_its_real_length(write, header):
    source = f"""#include "memlib.h"
        int mm_init(void) {{ mem_sbrk(16 - {header}); return 0; }}
        void mm_free(void *payload) {{}}
        void *mm_malloc(size_t size) {{
            char *block = mem_sbrk((size + {header} + 15) / 16 * 16);
            *(size_t *)block = size;
            return block + {header};
        }}"""
    layout, heap = two_holes(write(source, "mm.c"))
    assert (layout.start, layout.flags()) == (-header, [])
    assert [block.size for block in layout.blocks(heap)] == [{8: 48, 16: 64}[header]] * 5
    assert violations(layout, heap) == []


def test_a_copy_of_a_heap_does_not_change_with_it():
    _, heap = two_holes(PLAIN)
    copy, at = heap.copy(), heap.start + 0x200
    store(heap, at, 8, 5)
    store(copy, at + 8, 8, 7)
    assert [(h.read(at, 8), h.read(at + 8, 8)) for h in (heap, copy)] == [(5, 0), (0, 7)]
    assert not copy.stored(at) and not heap.stored(at + 8)


def test_a_part_of_a_variable_is_named_as_in_c(tmp_path):
    source = """typedef struct Node { struct Node *next, *prev; } Node;
        Node heads[4]; extern void *lists[]; void *lists[8];
        struct { long count; void *table[3][2]; } state;"""
    run("cc", "-g", "-xc", "-c", "-", "-o", tmp_path / "a.o", input=source)
    types = VariableTypes((tmp_path / "a.o").read_bytes())
    assert types.name("lists", 64, 40) == "lists[5]"
    assert types.name("heads", 64, 40) == "heads[2].prev"
    assert types.name("heads", 64, 32, outermost=True) == "heads[2]"
    assert types.name("state", 56, 32) == "state.table[1][1]"
    assert types.name("unknown", 64, 40) == "unknown+40"
