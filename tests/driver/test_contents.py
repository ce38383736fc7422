"""Payloads and new heap look like real memory, and the driver says when an allocator minds."""

import pytest
from flawed import judge, run_flawed
from lab import report

SHORT = "a 0 40; a 1 80; a 2 40; r 1 300; f 0; a 3 24; f 2; a 4 500; a 5 40; f 1; f 3"
# Too long for any but the two main fillings.
LONG = SHORT + "; f -1" * 1000


@pytest.mark.parametrize("text", [SHORT, LONG], ids=["short", "long"])
@pytest.mark.parametrize(
    "flaw, depends_on",
    [
        ("strncpy", "payloads"),
        ("bit_from_payload", "payloads"),
        ("no_prologue", None),  # zeros would not save it
        ("no_epilogue", "fresh_heap"),
        ("clears_a_link", None),
    ],
)
def test_it_fails_alike_with_and_without_timing(write, text, flaw, depends_on):
    trace = write(text)
    checked, timed = (
        judge(flaw, trace, *options, status=1)["traces"][0]["error"] for options in (["-c"], [])
    )
    assert checked == timed and checked["depends_on"] == depends_on
    assert "mm_init" not in checked["look_at"]


def test_a_stored_zero_is_traced_whatever_the_payload_held(write):
    """Some of these blocks start with a zero in the first pass."""
    text = "a 0 8\na 1 8\nf 0\na 2 99\n"
    traces = [write("f -1\n" * op + text, f"{op}.rep") for op in range(24)]
    errors = [t["error"] for t in judge("clears_a_link", "-c", *traces, status=1)["traces"]]
    assert [(e["kind"], e["op"], e["blocks"][0]["id"]) for e in errors] == [
        ("payload_corrupted", op + 2, 1) for op in range(24)
    ]
    assert {error["filling"] for error in errors} == {"mixed", "opposite"}


@pytest.mark.parametrize("later", ["", "; a 2 500; a 3 8"])
def test_a_store_past_the_break_is_traced_to_its_request(write, later):
    found = judge("past_break", "-c", write("a 0 8; a 1 80; f 0" + later), status=1)
    error = found["traces"][0]["error"]
    assert (error["kind"], error["op"], error["depends_on"]) == ("outside_heap", 1, None)
    assert "mm_malloc wrote past the break: it changed heap+0x9" in error["message"]


def test_what_builds_up_over_many_inits_is_found_without_timing(write):
    for options in (["-c"], ["--budget", 0]):
        error = judge("tires", write(SHORT), *options, status=1)["traces"][0]["error"]
        assert (error["kind"], error["stage"]) == ("init_failed", "timing")
        assert error["depends_on"] == "earlier_run" and "mm_init" in error["look_at"]


@pytest.mark.parametrize(
    "flaw, source", [("pads_by_payload", "payloads"), ("pads_by_fresh_heap", "fresh_heap")]
)
def test_placements_that_follow_the_contents_are_warned_of(write, flaw, source):
    trace = write("a 0 40; a 1 40; a 2 40")
    found = judge(flaw, trace, "--budget", 0)
    read = found["traces"][0]["foreign_read"]
    assert (read["source"], read["fillings"]) == (source, ["mixed", "opposite"])
    assert (read["op"], read["line"]) == ((2, 3) if source == "payloads" else (1, 2))
    assert found["summary"]["score"] > 0 and found["warnings"] == [read["message"]]
    assert run_flawed(flaw, "-c", trace).stderr == f"warning: {read['message']}\n"


@pytest.mark.parametrize("flaw", ["", "pads_by_inits", "pads_by_lot"])
def test_placements_that_differ_for_other_reasons_are_not(write, flaw):
    found = judge(flaw, "-c", write(SHORT))
    assert found["traces"][0]["foreign_read"] is None
    assert ["mm_init reset" in warning for warning in found["warnings"]] == ([True] if flaw else [])


def test_a_run_repeats_exactly(write):
    trace = write(SHORT)
    assert judge("pads_by_payload", "-c", trace) == judge("pads_by_payload", "-c", trace)


def test_promised_zeros_stay_zero(write):
    source = """#include <stdlib.h>
        #include "memlib.h"
        void *mem_unix_sbrk(intptr_t);
        static char *zeroed(char *start, size_t size) {
            for (size_t i = 0; i < size; i++) if (start[i] != 0) abort();
            return start;
        }
        int mm_init(void) { return 0; }
        void mm_free(void *ptr) {}
        void *mm_malloc(size_t size) {
            return zeroed(size > 100 ? mem_map(size) : mem_unix_sbrk(112), size);
        }"""
    assert report(write(source, "zeros.c"), "-c", write("a 0 100; a 1 5000; a 2 100"))


def test_the_allocator_is_heard_in_two_passes_only(write):
    assert run_flawed("chatty", "-c", write("a 0 77")).stderr == "<77><77>"
