"""Each policy puts a block where the textbook says."""

import pytest
from lab import result, timeline
from placing import offsets

# Holes of 16, 30 and 2 KB (ids 0, 2 and 4), in that order by address and on a LIFO list.
HOLES = "a 0 16384; a 1 16; a 2 30720; a 3 16; a 4 2048; a 5 16; f 4; f 2; f 0"


@pytest.mark.parametrize(
    "spec, hole",
    [
        *(
            (f"{name}:FIT={fit}", hole)
            for name in ("implicit", "explicit")
            for fit, hole in (("first", 0), ("worst", 2), ("best", 4))
        ),
        ("implicit:FIT=good", 4),
        ("segregated:FIT=first", 4),
        ("segregated:FIT=worst", 2),
    ],
)
def test_fit(write, spec, hole):
    at = offsets(f"{spec}:CHUNK=0", write(f"{HOLES}; a 6 2048"))
    assert at[6] == at[hole]


@pytest.mark.parametrize("name", ["implicit", "explicit"])
def test_next_fit_resumes_where_it_stopped(write, name):
    at = offsets(f"{name}:FIT=next:CHUNK=0", write(f"{HOLES}; a 6 20000; a 7 100"))
    assert at[6] == at[2] and at[7] == at[2] + 20016


def test_good_fit_stops_at_a_block_close_enough(write):
    trace = write("a 0 4000; a 1 16; a 2 2100; a 3 16; a 4 2048; a 5 16; f 0; f 2; f 4; a 6 2048")
    good, best = (offsets(f"implicit:FIT={fit}:CHUNK=0", trace) for fit in ("good", "best"))
    assert good[6] == good[2] and best[6] == best[4]


@pytest.mark.parametrize("order, hole", [("lifo", 4), ("fifo", 2), ("address", 0), ("size", 6)])
def test_order(write, order, hole):
    blocks = "a 0 400; a 1 16; a 2 500; a 3 16; a 4 600; a 5 16; a 6 300; a 7 16"
    at = offsets(f"explicit:ORDER={order}:CHUNK=0", write(f"{blocks}; f 2; f 0; f 6; f 4; a 8 100"))
    assert at[8] == at[hole]


@pytest.mark.parametrize("frees", ["0 1 2", "2 1 0", "0 2 1"])
def test_the_cases_of_coalescing(write, frees):
    freed = "; ".join(f"f {block}" for block in frees.split())
    at = offsets("explicit:CHUNK=0", write(f"a 0 96; a 1 96; a 2 96; a 3 16; {freed}; a 4 320"))
    assert at[4] == at[0]


@pytest.mark.parametrize("name", ["implicit", "segregated"])
@pytest.mark.parametrize(
    "mode, small_heap, large_heap",
    [("none", False, False), ("scan", True, True), ("threshold", True, False)],
)
def test_when_neighbours_merge(write, name, mode, small_heap, large_heap):
    for ballast, merges in ((16, small_heap), (100000, large_heap)):
        trace = write(f"a 0 1000; a 1 1000; a 2 {ballast}; f 0; f 1; a 3 1900")
        at = offsets(f"{name}:COALESCE={mode}:CHUNK=0", trace)
        assert (at[3] == at[0]) == merges


def test_splitting(write):
    trace = write("a 0 1008; a 1 16; f 0; a 2 496; a 3 200")
    front, back, whole = (
        offsets(f"explicit:CHUNK=0{knob}", trace)
        for knob in ("", ":SPLIT_END=back", ":SPLIT_MIN=600")
    )
    assert (front[2], front[3]) == (front[0], front[0] + 512)
    assert back[2] == back[0] + 512
    assert whole[2] == whole[0] and whole[3] > whole[1]


@pytest.mark.parametrize(
    "spec, stride",
    [
        ("explicit", 64),
        ("segregated", 48),
        ("explicit:ALIGNMENT=8", 56),
        ("segregated:GUARD=1", 64),
    ],
)
def test_overhead_of_a_40_byte_block(write, spec, stride):
    at = offsets(spec, write("a 0 40; a 1 40"))
    assert at[1] - at[0] == stride


@pytest.mark.parametrize("classes, small, large", [("pow2", 0, 4), ("bins", 2, 4), ("fine", 2, 6)])
def test_first_fit_is_as_good_as_the_classes_are_fine(write, classes, small, large):
    blocks = "a 0 488; a 1 8; a 2 264; a 3 8; a 4 3900; a 5 8; a 6 2100; a 7 8"
    at = offsets(
        f"segregated:CLASSES={classes}:CHUNK=0",
        write(f"{blocks}; f 2; f 0; f 6; f 4; a 8 260; a 9 2090"),
    )
    assert (at[8], at[9]) == (at[small], at[large])


def test_chunk_is_the_least_growth(write):
    trace = write("a 0 8")
    assert [
        result(spec, trace)["heap_size"]
        for spec in ("explicit:CHUNK=0", "explicit", "explicit:CHUNK=64K")
    ] == [48, 4112, 65552]


def test_gnu_maps_large_blocks_and_trims(write):
    measured = result("gnu", write("a 0 100000; a 1 100000; f 0; f 1; a 2 300000; f 2"))
    assert (measured["sbrk_calls"], measured["map_calls"], measured["unmap_calls"]) == (4, 1, 1)
    assert measured["heap_size"] == 16 + 74 * 4096  # the 200,000 bytes went back first


@pytest.mark.parametrize("name", ["implicit", "explicit", "segregated", "hybrid"])
def test_realloc_stays_in_place_where_it_can(write, name):
    rows = timeline(name, write("a 0 5000; a 1 5000; a 2 5000; r 0 3000; f 1; r 0 9000; r 2 50000"))
    assert rows[0]["offset"] == rows[3]["offset"] == rows[5]["offset"]
    assert rows[2]["offset"] == rows[6]["offset"]


def test_the_waiting_newest_block_is_first_on_its_list(write):
    holes = "a 0 600; a 1 8; a 2 600; a 3 8; a 4 600; a 5 8; f 2; f 4; f 0"
    at = offsets("segregated:CHUNK=0", write(f"{holes}; a 6 600; a 7 600; a 8 600"))
    assert [at[6], at[7], at[8]] == [at[0], at[4], at[2]]
