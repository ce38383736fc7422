"""Marks hold against an allocator that misbehaves while it is timed, or changes the driver."""

import json
import platform
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from lab import driver, result, run
from puppet import UNCHECKED, first_timed, play

THREE = "a 0 100; a 1 100; a 2 100; f 0; f 1; f 2"


def verdict(report):
    error = report["traces"][0]["error"]
    return error and (error["kind"], error["op"], error["stage"])


@pytest.mark.parametrize("options", [(), ("--touch",), ("--no-fork",), ("-c",)])
@pytest.mark.parametrize(
    "act, kind, op",
    [
        ("one_address", "overlap", 1),
        ("null", "out_of_memory", 1),
        ("refuse_init", "init_failed", None),
    ],
)
def test_misbehaving_while_timed_scores_nothing(write, act, kind, op, options):
    report, _ = play(write(THREE), *options, act=act, first=UNCHECKED, status=1)
    assert verdict(report) == (kind, op, "timing") and not report["summary"]["score"]
    assert "as for timing" in report["traces"][0]["error"]["message"]


def test_the_replay_that_counts_is_the_one_that_is_audited(write):
    """With a budget like this there are 1,000 timed replays, and the first is always audited."""
    trace, endless = write("a 0 777; a 1 8"), ("--budget", 9999)
    late = first_timed(2) + 1
    report, _ = play(trace, *endless, act="one_address", first=late, otherwise="dawdle", status=1)
    assert verdict(report) == ("overlap", 1, "timing")
    report, _ = play(trace, *endless, act="slow_one_address", first=late, last=late)
    assert verdict(report) is None


@pytest.mark.slow
@pytest.mark.parametrize("act, kind", [("one_address", "overlap"), ("null", "out_of_memory")])
def test_misbehaving_under_callgrind_scores_nothing(write, act, kind):
    report, _ = play(write(THREE), "--instructions", act=act, counted=1, status=1)
    assert verdict(report) == (kind, 1, "timing") and report["summary"]["score"] == 0
    assert "while callgrind counted" in report["traces"][0]["error"]["message"]


@pytest.mark.slow
def test_the_counted_loop_is_as_cheap_as_in_the_first_release(write):
    """Built by gcc 12, that counted 15.5 a request with these functions, which do no work."""
    if not re.match(r"cc .* 12\.", run("cc", "--version").stdout) or platform.machine() != "x86_64":
        pytest.skip("the figure is that of gcc 12 on x86-64")
    idle = """#include "memlib.h"
        static void *block;
        int mm_init(void) { block = mem_sbrk(16); return 0; }
        void *mm_malloc(size_t size) { return block; }
        void mm_free(void *ptr) {}"""
    trace = write("; ".join(["a 0 8; f 0"] * 5000))
    found = result(write(idle, "idle.c"), trace, "--instructions")
    assert 10 < found["instructions_per_request"] < 15.5


def test_placing_differently_each_time_passes(write):
    trace = write(THREE)
    steady, _ = play(trace)
    report, warnings = play(trace, act="wander", first=UNCHECKED)
    for field in ("valid", "utilization", "placement_digest"):
        assert report["traces"][0][field] == steady["traces"][0][field]
    assert report["traces"][0]["timed_heap_size"] - 3 * 128 in range(0, 7 * 16, 16)
    assert warnings == f"warning: {report['warnings'][0]}\n" and steady["warnings"] == []


def test_a_far_larger_heap_while_timed_passes_with_a_warning(write):
    report, warnings = play(write(THREE), act="waste", first=UNCHECKED)
    assert report["traces"][0]["timed_heap_size"] == (1 << 20) + 384
    assert "384 bytes of heap, with 4" in warnings and "1048960 bytes, with 4" in warnings


@pytest.mark.parametrize("options", [["-c"], ["--budget", 0]])
def test_a_heap_size_that_mm_init_remembers_is_warned_of(write, options):
    """Each replay of one trace ends with the same heap, but the next trace would start with it."""
    source = """#include "mm.h"
        #include "memlib.h"
        static size_t size = 16, used;
        int mm_init(void) { used = 0; return mem_sbrk(size) == (void *)-1; }
        void *mm_malloc(size_t n) {
            for (used += n; size < used; size += 16)
                if (mem_sbrk(16) == (void *)-1)
                    return NULL;
            return (char *)mem_heap_lo() + used - n;
        }
        void mm_free(void *ptr) {}"""
    done = run(driver(write(source, "remembers.c")), "--json", "--brief", *options, write("a 0 48"))
    (warning,) = json.loads(done.stdout)["warnings"]
    assert "48 bytes of heap, with 3" in warning and "48 bytes, with 1" in warning


@pytest.mark.parametrize(
    "act, kind, op",
    [
        ("tamper_overlap", "overlap", 1),
        ("tamper_alignment", "misaligned", 0),
        ("tamper_peak", "outside_heap", 1),
        ("tamper_result", "outside_heap", 1),
        ("tamper_damage", "outside_heap", 1),
        ("tamper_finish", "out_of_memory", 1),
    ],
)
def test_changing_the_drivers_variables_is_found_out(write, act, kind, op):
    report, _ = play(write(THREE), "-c", act=act, status=1)
    assert verdict(report) == (kind, op, "check")
    assert "variables there have been changed" in report["traces"][0]["error"]["message"]


def test_the_traces_peak_and_the_heaps_position_are_out_of_reach(write):
    report, _ = play(write(THREE), "-c", act="tamper_payload")
    assert report["traces"][0]["utilization"] == 300 / 384
    # Had the write reached the driver, the audit would object.
    report, _ = play(write(THREE), "-c", act="tamper_layout")
    assert verdict(report) is None


@pytest.mark.parametrize("first", [1, UNCHECKED])
def test_an_overlap_names_the_owner_and_not_its_neighbours(write, first):
    trace = write("a 0 16; a 1 16; a 2 16; a 3 16")
    report, _ = play(trace, act="scripted", first=first, script="0 32 16 16", status=1)
    message = report["traces"][0]["error"]["message"]
    assert "heap+0x10..0x1f, but block 2 still owns heap+0x10..0x1f" in message


def model_verdict(blocks):
    """The first fault among (offset, size, alignment) in a heap of 512 bytes."""
    taken = set()
    for op, (offset, size, alignment) in enumerate(blocks):
        wanted = set(range(offset, offset + size))
        if offset >= 0 and offset % max(alignment, 16) != 0:
            return "misaligned", op
        if not wanted <= set(range(512)):
            return "outside_heap", op
        if wanted & taken:
            return "overlap", op
        taken |= wanted
    return None


BLOCK = st.tuples(
    st.sampled_from([-16, 0, 8, 16, 32, 36, 48, 64, 96, 448, 480, 496, 512]),
    st.sampled_from([1, 8, 15, 16, 17, 32, 33]),
    st.sampled_from([0, 0, 0, 8, 32]),
)


@pytest.mark.parametrize("first, stage", [(1, "check"), (2, "recheck"), (UNCHECKED, "timing")])
@settings(max_examples=25)
@given(blocks=st.lists(BLOCK, min_size=1, max_size=3))
@example(blocks=[(496, 16, 0), (480, 16, 32), (0, 17, 8), (32, 1, 32)])
@example(blocks=[(496, 17, 0)])
@example(blocks=[(16, 1, 0), (0, 17, 0)])
@example(blocks=[(0, 17, 0), (16, 1, 0)])
@example(blocks=[(16, 8, 32)])
def test_every_replay_judges_as_a_set_of_bytes_does(write, first, stage, blocks):
    lines = (
        f"m {id} {alignment} {size}" if alignment else f"a {id} {size}"
        for id, (_, size, alignment) in enumerate(blocks)
    )
    script = " ".join(str(offset) for offset, _, _ in blocks)
    wanted = model_verdict(blocks)
    report, _ = play(
        write("; ".join(lines)), act="scripted", first=first, last=first, script=script, status=None
    )
    assert verdict(report) == (wanted and (*wanted, stage))


@pytest.mark.parametrize("act", ["", "trust_sbrk"])
def test_a_heap_that_the_system_shrank_is_not_the_allocators_fault(write, act):
    trace, small = write("a 0 8; a 1 400000000"), ("prlimit", "--as=500000000")
    report, errors = play(trace, "--heap-limit", "1G", before=small, act=act, status=2)
    assert verdict(report) == ("system", 1, None)
    assert re.search(r"address space .* left the heap only \d+ MiB of the 1024 MiB", errors)

    # These two would have failed with all the address space in the world.
    report, _ = play(trace, "--heap-limit", "300M", before=small, act=act, status=1)
    assert verdict(report) == ("crash" if act else "out_of_memory", 1, "check")
    report, _ = play(write(THREE), before=small, act="null", status=1)
    assert verdict(report) == ("out_of_memory", 1, "check")
