"""--dump-heap finds the blocks of an allocator that has no mm_walk, and explain finds the same."""

import re

import pytest
from lab import ROOT, TRACES, driver, report, result, run
from malloclab.heap.state import replay
from malloclab.heap.learning import learn_layout
from malloclab.heap.probes import random_traces
from malloclab.heap.tracer import Tracer, Watch, build_tracer
from malloclab.running.spec import single
from malloclab.traces.trace import write_trace


def styles(*names):
    """The first few are tried in every run of the tests."""
    quick = [ROOT / f"tests/explain/tuning/{name}.c" for name in names]
    rest = sorted(set(ROOT.glob("tests/explain/tuning/*.c")) - set(quick))
    return [*quick, *(pytest.param(path, marks=pytest.mark.full) for path in rest)]


# A list of headers that splits and never merges, with the header spelled in several ways.
ENCODED = """#include "memlib.h"
    static char *first, *end;
    #define TAG(block) (*(unsigned long *)((block) - 8))
    int mm_init(void) { first = end = (char *)mem_sbrk(16) + 16; return 0; }
    void mm_free(void *ptr) { if (ptr) TAG((char *)ptr) &= ~USED; }
    void *mm_malloc(size_t asked) {
        size_t size = (asked + 23) / 16 * 16;
        char *block = first;
        while (block < end && (TAG(block) & USED || SIZE(TAG(block)) < size))
            block += SIZE(TAG(block));
        if (block == end)
            mem_sbrk(size), end += size, TAG(end) = USED;
        else if (SIZE(TAG(block)) > size)
            TAG(block + size) = PACK(SIZE(TAG(block)) - size);
        TAG(block) = PACK(size) | USED;
        return block;
    }"""
ENCODINGS = {
    "shifted": ("1UL", "(size) << 1", "(tag) >> 1"),
    "in_units": ("1UL", "(size) / 16 << 2", "((tag) >> 2) * 16"),
    "top_bit": ("1UL << 63", "size", "(tag) & ~USED"),
}


def blocks_after(spec, trace, request):
    dump = run(driver(spec), "-c", trace, "--dump-heap", request).stdout
    return re.findall(r"heap\+0x(\w+) +(\d+)  (used|free)\b(?! or)", dump)


def test_a_freed_block_shows_between_its_neighbours(write):
    trace = write("a 0 200; a 1 200; a 2 200; f 1")
    blocks = blocks_after(ROOT / "tools/course/starter.c", trace, 3)
    assert "used free used" in " ".join(state for _, _, state in blocks)
    assert sum(200 < int(size) <= 256 for _, size, _ in blocks) >= 3


def test_tags_in_a_freed_payload_are_not_taken_for_headers(write):
    source = """#include "memlib.h"
        int mm_init(void) { return 0; }
        void *mm_malloc(size_t size) { return mem_sbrk((size + 15) / 16 * 16); }
        void mm_free(void *ptr) {}"""
    sizes = range(16, 400, 8)
    traces = [write(f"a 0 {size}\na 1 200\nf 0\na 2 8\n", f"{size}.rep") for size in sizes]
    found = report(write(source, "bare.c"), "-c", *traces)["traces"]
    assert {trace["last_growth"]["external_fragmentation"] for trace in found} == {None}


def assert_both_learners_agree(source, path):
    (requests,) = random_traces(1, 60, "af")
    with open(path, "w") as out:
        write_trace(out, requests)
    with Tracer(build_tracer(single(str(source)))) as tracer:
        layout = learn_layout(tracer)
        steps = list(replay(tracer.record(requests[:40], Watch.STORES)))
    theirs = [(block.size, block.free) for block in layout.blocks(steps[-1][1])]
    ours = [(int(size), state == "free") for _, size, state in blocks_after(source, path, 39)]
    assert ours == theirs and len(ours) > 5
    assert result(source, path)["external_fragmentation"] is not None


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", styles("neighbour_structs", "offset_macros"), ids=lambda path: path.stem
)
def test_explain_finds_the_same_blocks(tmp_path, source):
    assert_both_learners_agree(source, tmp_path / "t.rep")


@pytest.mark.slow
@pytest.mark.parametrize("name", ENCODINGS)
def test_both_read_unusual_headers(write, tmp_path, name):
    macros = "#define USED ({})\n#define PACK(size) ({})\n#define SIZE(tag) ({})\n"
    source = write(macros.format(*ENCODINGS[name]) + ENCODED, f"{name}.c")
    assert_both_learners_agree(source, tmp_path / "t.rep")


@pytest.mark.slow
@pytest.mark.parametrize("knobs", ["", pytest.param(":FOOTERS=all", marks=pytest.mark.full)])
def test_it_finds_what_mm_walk_would(write, knobs):
    hidden = write("#define mm_walk own_walk\n" + (ROOT / "mm.c").read_text(), "hidden.c")
    trace = TRACES / "powerlaw.rep"
    for request in (0, 50, 9000, 23990):
        walked = blocks_after(f"segregated{knobs}", trace, request)
        assert blocks_after(f"{hidden}{knobs}", trace, request) == walked != []
