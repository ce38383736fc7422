"""What makes hybrid dense, and what its two goals keep in common."""

import signal

import pytest
from in_process import mlab
from lab import ROOT, TRACES, driver, offsets, report, result, run, timeline
from placing import sampled

SPECS = ["hybrid", "hybrid:GOAL=speed"]
UBSAN = ["-fsanitize=undefined", "-fno-sanitize-recover=all", "-g", f"-I{ROOT}"]


def many(size, ids):
    return "; ".join(f"a {i} {size}" for i in ids)


def freed(ids):
    return "; ".join(f"f {i}" for i in ids)


def generated(tmp_path, pattern):
    mlab("gen", *pattern.split(), "-o", tmp_path / "t.rep")
    return tmp_path / "t.rep"


def stride(spec, write, size):
    at = offsets(spec, write(many(size, range(3000))))
    return min(abs(at[i + 1] - at[i]) for i in range(2900, 2999))


def test_drops_the_header_only_where_it_costs(write):
    assert [stride("hybrid", write, size) for size in (28, 29, 32, 33)] == [32, 32, 32, 48]


def test_keeps_every_header_for_speed(write):
    assert [stride("hybrid:GOAL=speed", write, size) for size in (28, 29)] == [32, 48]


@pytest.mark.parametrize(
    "pattern, least",
    [
        ("drain --sizes 16,32,48 --ops 20002 --lifetime 10000", 0.93),
        ("interleave --sizes 48,208 --ops 12000", 0.88),
        ("grow --sizes 16,4000 --ops 9000", 0.97),
        ("grow --sizes 200,1000 --ops 9000", 0.97),
        ("coalesce --sizes 2000", 0.98),
    ],
)
def test_is_dense_on_the_hard_patterns(tmp_path, pattern, least):
    assert result("hybrid", generated(tmp_path, pattern))["utilization"] >= least


@pytest.mark.parametrize("spec, least", [("hybrid", 0.90), ("hybrid:GOAL=speed", 0.85)])
def test_passes_the_suite_and_the_edge_cases(spec, least):
    assert report(spec, "-c", "--strict", TRACES)["summary"]["utilization"] >= least
    assert report(spec, "-c", "--strict", TRACES / "edge")["summary"]["valid"]


def test_a_small_heap_pays_only_for_the_tables_that_it_needs(write):
    def overhead(size):
        return result("hybrid", write(many(size, range(20))))["heap_size"] - 20 * (size + 4)

    assert overhead(1004) < 200 < overhead(44) < 700 < overhead(300) < 1500


def test_free_slots_serve_smaller_requests_of_their_units(write):
    pinned = f"{many(32, range(4000))}; {freed(range(0, 4000, 2))}"
    before = result("hybrid", write(pinned))["heap_size"]
    after = result("hybrid", write(f"{pinned}; {many(20, range(4000, 5900))}"))["heap_size"]
    assert after < 1.02 * before


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize("survivor", [False, True])
def test_all_that_was_freed_serves_one_large_request(write, spec, survivor):
    """With a survivor the lists are flushed; without one the heap starts over."""
    small = f"{many(32, range(1, 1500))}; {many(40, range(1500, 3000))}"
    trace = write(f"a 0 600; {small}; {freed(range(int(survivor), 3000))}; a 3000 110000")
    rows = timeline(spec, trace, "-D")
    assert int(rows[-1]["offset"]) == (624 if survivor else 16)


@pytest.mark.parametrize("spec", SPECS)
def test_a_growing_block_slides_into_a_hole_however_small(write, spec):
    trace = write("a 0 2000; a 1 100000; a 2 2000; f 0; r 1 101500")
    assert result(spec, trace, "-D")["utilization"] > 0.97


@pytest.mark.parametrize("spec", SPECS)
def test_neighbours_that_shrink_leave_one_hole(write, spec):
    shrink = "; ".join(f"r {i} 30000" for i in range(3))
    at = offsets(spec, write(f"{many(40000, range(4))}; {shrink}; a 4 29000"))
    assert at[2] < at[4] < at[3]


@pytest.mark.parametrize("spec", SPECS)
def test_a_large_block_that_has_moved_can_grow_a_little_where_it_is(write, spec):
    grow = "; ".join(f"r 0 {size}" for size in range(200400, 203000, 400))
    trace = write(f"a 0 2000; a 1 2000; r 0 200000; a 2 300000; {grow}")
    assert result(spec, trace, "-D")["utilization"] > 0.97


def test_the_spare_room_is_given_up_at_the_heaps_limit(write):
    trace = write("a 0 2000; a 1 2000; r 0 1000000")
    assert result("hybrid", trace, "--heap-limit", 1005000)["valid"]


def test_lasting_blocks_do_not_pin_the_slabs_of_a_size_that_is_going(write):
    """One in 40 of the 208-byte slots is followed by a lasting request that would fit a slot."""
    thinned = f"{many(208, range(4000))}; {freed(range(0, 200, 2))}; {freed(range(200, 600))}"
    going = "; ".join(f"a {4000 + i} 200; {freed(range(i, i + 40))}" for i in range(600, 4000, 40))
    trace = write(f"{thinned}; a 9000 30000; {going}; {many(1000, range(10000, 10700))}")
    assert result("hybrid", trace)["utilization"] > 0.9


def test_what_waits_is_merged_before_a_large_hole_is_cut(write):
    small = f"a 199 300000; {many(40, range(150))}; a 200 30000; a 201 600; {freed(range(150))}"
    at = offsets("hybrid", write(f"{small}; f 200; {many(100, range(300, 330))}; a 203 30000"))
    assert at[203] < at[201]


@pytest.mark.parametrize("spec", sampled(SPECS, every=2))
def test_stays_correct_while_slabs_and_tables_come_and_go(tmp_path, spec):
    shape = "drain --ops 6400 --lifetime 1500 --sizes 16,32,64,64,272,24 --realloc 0.1"
    assert result(f"{spec}:DEBUG=1", generated(tmp_path, shape), "-D")["valid"]


@pytest.mark.parametrize("spec", SPECS)
def test_serves_blocks_too_large_for_its_header(write, spec):
    trace = write(
        "a 0 20000000000; a 1 9000000000; a 2 24; f 0; a 3 10000000000; f 1; f 3; a 4 29000000000"
    )
    assert result(spec, trace, "-D")["utilization"] > 0.99


@pytest.mark.parametrize("spec", SPECS)
def test_keeps_the_strictest_rules(write, spec):
    rules = write("allow_mem_map = no\nmax_static_bytes = 128\n", "strict.conf")
    assert result(spec, TRACES / "short-fits.rep", "--settings", rules)["valid"]


@pytest.mark.slow
@pytest.mark.parametrize("goal", sampled(["BALANCE", "SPEED"], every=2))
def test_the_properties_with_blocks_enough_for_slabs(tmp_path, goal):
    sources = ["tests/allocator_property.c", "allocators/hybrid.c", "memlib.c"]
    flags = [*UBSAN, "-Og", "-DSLOTS=1200", f"-DMM_GOAL=MM_GOAL_{goal}"]
    run("cc", *flags, *sources, "-lcmocka", "-o", tmp_path / "t", cwd=ROOT)
    run(tmp_path / "t")


@pytest.mark.full
def test_valgrind_accuses_no_step_of_a_slot(tmp_path):
    shape = "peaks --ops 3000 --lifetime 700 --sizes 20,32,32,48 --realloc 0.1"
    assert run("valgrind", "-q", driver("hybrid"), "-c", generated(tmp_path, shape)).stderr == ""


# Does the damage that its argument picks, to a heap with slots, blocks, holes and quick lists.
DAMAGER = """
#include <stdlib.h>
#include "allocators/hybrid.c"
int main(int argc, char **argv) {
    static void *slot[900], *block[900], *large[4];
    mem_init();
    mm_init();
    for (int i = 0; i < 900; i++) slot[i] = mm_malloc(32), block[i] = mm_malloc(40);
    for (int i = 0; i < 4; i++) large[i] = mm_malloc(5000);
    mm_free(large[1]), mm_free(slot[800]), mm_free(block[800]), mm_free(block[810]);
    if (!mm_checkheap(1)) return 9;
    switch (atoi(argv[1])) { CASES }
    return mm_checkheap(2) ? 0 : 1;
}
"""
DAMAGE = {
    "mm_free(block[810])": "waits twice",
    "mm_free(slot[800]); mm_free(block[0])": "has a cycle",
    "*(void **)block[800] = block[0] + 1": "not of its size",
    "heap.held = large[0]": "last freed",
    "heap.waiting++": "do not hold what was put on them",
    "*route_for(40) = block_list(2)": "too small for it",
    "((Word *)large[1])[PREV]++": "links disagree",
    "((Word *)large[2])[-2]++": "header and footer disagree",
    "slab_at(slab_of(ref_of(slot[700])))->out--": "count of slots is wrong",
}


@pytest.fixture(scope="module")
def damager(tmp_path_factory):
    """Past the last damage, it frees a free block."""
    folder = tmp_path_factory.mktemp("damager")
    cases = "".join(f"case {i}: {statement}; break;" for i, statement in enumerate(DAMAGE))
    (folder / "main.c").write_text(DAMAGER.replace("CASES", f"{cases} default: mm_free(large[1]);"))
    run("cc", f"-I{ROOT}", folder / "main.c", ROOT / "memlib.c", "-o", folder / "t")
    return folder / "t"


def test_the_assertions_run_only_without_optimization(damager):
    assert "!is_free(block)" in run(damager, len(DAMAGE), status=-signal.SIGABRT).stderr
    assert "__assert_fail" not in run("cc", "-O2", "-E", "-P", ROOT / "allocators/hybrid.c").stdout


def test_the_heap_check_names_each_damage(damager):
    for i, words in enumerate(DAMAGE.values()):
        assert words in run(damager, i, status=1).stderr


@pytest.mark.parametrize("spec", SPECS)
def test_the_block_last_freed_survives_the_growth_of_the_tables(write, spec):
    """Holes crowd the single bin, so the last request brings larger tables as well as a refill."""
    holes = f"{many(1000, range(20, 40))}; {freed(range(20, 40, 2))}"
    trace = write(f"{many(40, range(14))}; a 14 100; {holes}; f 14; a 15 100; a 16 100")
    assert result(spec, trace, "-D")["valid"]
