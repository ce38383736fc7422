"""What mm.h promises for NULL, size 0 and a full heap is tried in every run."""

import os

import pytest
from flawed import FLAWED, judge, run_flawed
from lab import driver, gallery_with, report, run

PLAIN = "a 0 40; a 1 80; r 0 200; f 1"


@pytest.mark.parametrize(
    "flaw, failing",
    [
        ("", {}),
        ("small_only", {}),  # it fails the cases' plain requests too, which proves nothing
        ("free_null", {"free_null": "crash"}),
        ("realloc_null", {"realloc_null": "crash"}),
        ("zero_loops", {"malloc_zero": "timeout", "realloc_zero": "timeout"}),
        ("zero_frees_more", {"realloc_zero": "overlap"}),
        ("zero_leaks", {"realloc_zero": "out_of_memory"}),
        ("sbrk_for_null", {"malloc_no_memory": "crash", "realloc_no_memory": "crash"}),
        ("frees_on_failure", {"realloc_no_memory": "overlap"}),
        ("a_byte_over", {"realloc_by_a_byte": "realloc_lost_data"}),
        ("trusts_new_heap", {"calloc": "calloc_not_zero"}),
        ("stubs", {}),
    ],
)
def test_the_failing_cases_are_listed_and_cost_nothing(write, flaw, failing):
    found = judge(flaw, write(PLAIN), "--budget", 0)
    assert {case["name"]: case["kind"] for case in found["edge_cases"]} == failing
    assert found["summary"]["valid"] and found["summary"]["utilization_points"] > 0
    assert [warning.split()[2] for warning in found["warnings"]] == list(failing)


def test_a_cases_requests_are_a_trace_that_shows_it(write):
    (case,) = judge("free_null", "-c", write(PLAIN))["edge_cases"]
    again = judge("free_null", "-c", write("\n".join(case["requests"]), "case.rep"), status=1)
    assert again["traces"][0]["error"]["op"] == case["op"] and case["refused"] is None
    (case,) = judge("frees_on_failure", "-c", write(PLAIN))["edge_cases"]
    assert case["requests"][case["refused"]].startswith("r ")


def test_a_course_may_require_them(write):
    settings = write("edge_cases = required\ncorrectness_weight = 10\n", "c.conf")
    call = (write(PLAIN), "--settings", settings, "--budget", 0)
    assert judge("", *call)["summary"]["correctness_points"] == 10
    found = judge("free_null", *call, status=1)
    assert found["traces"][0]["valid"] and not found["summary"]["valid"]
    assert (found["summary"]["score"], found["warnings"]) == (5, [])
    out = run_flawed("free_null", *call, "-c", status=1).stdout
    assert "\nERROR edge case free_null: " in out and "Correct" not in out


def test_aligned_alloc_is_tried_where_there_is_one(write):
    careless = "void *mm_aligned_alloc(size_t to, size_t size) { return mm_malloc(size); }"
    found = report(write(FLAWED.read_text() + careless, "mm.c"), "-c", write(PLAIN))
    assert [case["name"] for case in found["edge_cases"]] == ["aligned_alloc"]


def test_they_end_when_the_plain_requests_hang_too(write):
    code = 'if (request == 30000) for (fputs("hung\\n", fopen(getenv("LOG"), "a")), fflush(0);;);'
    hangs, log = write(gallery_with(code), "hangs.c"), write("", "log")
    run(driver(hangs), "-c", write(PLAIN), env={**os.environ, "LOG": str(log)})
    assert log.read_text() == "hung\n" * 2  # the first case, with its edge and without


def test_a_tight_heap_limit_does_not_hide_them(write):
    assert judge("free_null", "-c", write(PLAIN), "--heap-limit", "1K")["edge_cases"]


@pytest.mark.parametrize("spec", ["implicit", "segregated", "hybrid"])
def test_the_labs_allocators_pass_them(write, spec):
    assert report(spec, "-c", write(PLAIN))["warnings"] == []
