"""What makes each further allocator the design that it is named after."""

import re

import pytest
from in_process import mlab
from lab import ALLOCATORS, driver, offsets, result, run, timeline


def many(size, count, first=0):
    return "; ".join(f"a {first + i} {size}" for i in range(count))


def blocks_after(spec, trace, request):
    """(offset, size, state) from --dump-heap."""
    dump = run(driver(spec), "-c", trace, "--dump-heap", request).stdout
    return [
        (int(at, 16), int(size), state)
        for at, size, state in re.findall(r"^  heap\+(\S+) +(\d+)  (used|free)", dump, re.M)
    ]


@pytest.fixture
def churn(tmp_path):
    mlab(
        "gen",
        "uniform",
        "--ops",
        1500,
        "--min-size",
        48,
        "--lifetime",
        150,
        "-o",
        tmp_path / "churn.rep",
    )
    return tmp_path / "churn.rep"


def test_minimal_and_pad_never_reuse_and_differ_in_calls(write):
    trace = write("; ".join(["a 0 100; f 0"] * 100))
    minimal, pad = result("minimal", trace), result("pad", trace)
    assert (minimal["heap_size"], minimal["sbrk_calls"]) == (8 + 100 * 112, 101)
    assert (pad["heap_size"], pad["sbrk_calls"]) == (8 + 2 * 8192, 3)


def test_list_hands_out_tails_and_merges_on_its_walk(write):
    trace = write("a 0 96; a 1 96; a 2 96; f 0; f 2; f 1")
    assert offsets("list", trace) == {0: 4000, 1: 3888, 2: 3776}
    assert blocks_after("list", trace, 5) == [(0, 4096, "free")]


def test_bins_has_a_list_for_each_size(write):
    at = offsets("bins", write("a 0 888; a 1 8; a 2 904; a 3 8; f 0; f 2; a 4 888"))
    assert at[4] == at[0]


def test_tree_agrees_with_a_linear_best_fit(churn):
    assert timeline("tree", churn, "-D") == timeline(
        "implicit:FIT=best:FOOTERS=free:SPLIT_MIN=48", churn
    )


def test_skiplist_agrees_with_a_linear_first_fit(churn):
    assert timeline("skiplist", churn, "-D") == timeline(
        "implicit:FOOTERS=free:SPLIT_MIN=64", churn
    )


def test_maxheap_always_takes_the_largest(write):
    sizes = [3000, 9000, 5000, 7000, 4000]
    blocks = "; ".join(f"a {i} {size}; a {10 + i} 40" for i, size in enumerate(sizes))
    frees = "; ".join(f"f {i}" for i in range(5))
    at = offsets(
        "maxheap:CHUNK=0", write(f"{blocks}; {frees}; a 20 6500; a 21 4500; a 22 2000; a 23 100")
    )
    assert [at[i] for i in (20, 21, 22, 23)] == [at[i] for i in (1, 3, 2, 4)]


def test_buddy_rounds_to_powers_of_two_and_pairs_by_one_bit(write):
    trace = write("a 0 68; a 1 68; a 2 1536; f 0; f 1")
    at = offsets("buddy", trace)
    assert (at[0] - 16) ^ (at[1] - 16) == 128
    assert [size for _, size, state in blocks_after("buddy", trace, 2) if state == "used"] == [
        128,
        128,
        2048,
    ]
    assert blocks_after("buddy", trace, 4)[0] == (8, 2048, "free")


def test_buddy_leaves_neighbours_that_are_not_buddies_apart(write):
    blocks = blocks_after("buddy", write(f"{many(68, 4)}; f 1; f 2"), 5)
    assert blocks[1:3] == [(136, 128, "free"), (264, 128, "free")]


def test_fibonacci_has_only_fibonacci_sizes(churn):
    series = [32, 48]
    while series[-1] < 1 << 30:
        series.append(series[-1] + series[-2])
    sizes = {size for _, size, _ in blocks_after("fibonacci", churn, 750)}
    assert len(sizes) > 6 and sizes <= set(series)


@pytest.mark.parametrize("size, stride", [(65, 96), (150, 192), (200, 256)])
def test_slab_classes_have_no_headers(write, size, stride):
    assert offsets("slab", write(many(size, 3))) == {0: 0, 1: stride, 2: 2 * stride}


def test_slab_reuses_an_empty_page_for_any_class_and_bibop_never(write):
    trace = write("a 0 32; f 0; a 1 500; a 2 9000")
    assert offsets("slab", trace) == {0: 0, 1: 0, 2: 4096}
    assert offsets("bibop", trace) == {0: 0, 1: 4096, 2: 8192}


def test_bibop_leaves_no_gap_between_objects(write):
    assert list(offsets("bibop", write(many(48, 85))).values()) == list(range(0, 85 * 48, 48))


def test_vm_copes_with_more_blocks_than_the_kernel_has_mappings(write):
    frees = "; ".join(f"f {i}" for i in range(0, 100000, 2))
    measured = result("vm", write(f"{many(8, 100000)}; {frees}"))
    assert (measured["sbrk_calls"], measured["map_calls"], measured["unmap_calls"]) == (
        0,
        100000,
        50000,
    )


@pytest.mark.parametrize("name", ALLOCATORS)
def test_fails_cleanly_at_the_heap_limit(write, name):
    error = result(name, write(many(5000, 100)), "--heap-limit", "100K", status=1)["error"]
    assert error["kind"] == "out_of_memory" and 8 <= error["op"] <= 20


def test_a_buddy_heap_of_64_kib_is_halved_five_times_for_1536_bytes(write):
    rows = timeline("buddy:START=64K", write("a 0 1536; a 1 32000; a 2 1536"))
    assert [int(row["offset"]) - 16 for row in rows] == [0, 32 << 10, 2 << 10]
    assert result("buddy:START=64K", write("a 0 8"))["heap_size"] == 8 + (64 << 10)
