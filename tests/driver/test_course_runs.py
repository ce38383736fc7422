"""What a course's own formula and driver need: penalties, large sizes, and the second verdict."""

import json
import os

import pytest
from lab import driver, run

# It never reuses memory. $FLAW chooses a bug.
BUMP = """#include <stdlib.h>
    #include <string.h>
    #include "memlib.h"
    static char *last, table[200];
    static int has(const char *flaw) { return strstr(getenv("FLAW"), flaw) != NULL; }
    int mm_init(void) {
        char *start = mem_sbrk(16);
        last = NULL;
        if (has("past_break")) start[20] = ++table[mem_heapsize()];
        return 0;
    }
    void *mm_malloc(size_t size) {
        size_t whole = (size + 31) / 16 * 16;
        char *block = mem_sbrk(has("int_size") ? (unsigned)whole : whole);
        if (block == (char *)-1 || size == 0) return NULL;
        if (has("payload") && last != NULL) *last ^= 1;
        return last = has("overlap") && last != NULL ? last : block + 16;
    }
    void mm_free(void *ptr) { last = NULL; }"""
NO_SPEED = "speed_weight = 0\nutilization_weight = 100\n"


@pytest.fixture(scope="module")
def bump(tmp_path_factory):
    source = tmp_path_factory.mktemp("bump") / "bump.c"
    source.write_text(BUMP)
    return driver(source)


@pytest.fixture
def judge(bump, write):
    """The JSON and the text for a trace whose utilization is 240 / 288."""

    def both(settings, flaw="", status=0, trace="a 0 80; a 1 160; f 0; f 1"):
        call = bump, "--settings", write(NO_SPEED + settings, "c.conf"), "--budget", 0, write(trace)
        options = {"env": {**os.environ, "FLAW": flaw}, "status": status}
        return json.loads(run(*call, "--json", **options).stdout), run(*call, **options).stdout

    return both


def test_a_checkpoint_and_a_note(judge):
    checkpoint = "checkpoint_utilization_weight = 50\ncheckpoint_utilization_zero = 50%\n"
    found, text = judge(checkpoint + "score_note = by our formula\n")
    assert found["summary"]["checkpoint_score"] == pytest.approx(100 * (240 / 288 - 0.5))
    assert text.endswith(
        "Checkpoint = 33 (util) + 0 (thru) = 33/50\n"
        "Perf index = 83 (util) + 0 (thru) = 83/100  (by our formula)\n"
    )


@pytest.mark.parametrize("allowance, share", [(100, 240 / 288), (270, 270 / 288), (4096, 1)])
def test_small_heaps_count_as_the_allowance(judge, allowance, share):
    found, _ = judge(f"utilization_allowance = {allowance}\n")
    assert found["summary"]["utilization"] == pytest.approx(share)


def test_equal_weights_ignore_the_header(judge):
    trace = "0; 1; 1; 0; a 0 8"
    weights = [
        judge(text, trace=trace)[0]["traces"][0]["weight"] for text in ("", "trace_weights = equal")
    ]
    assert weights == [0, 1]


@pytest.mark.parametrize(
    "settings, penalty",
    [
        ("static_bytes_penalty = 20", 20),
        ("static_bytes_penalty = 99", 250 / 3),
        ("rules = warn", 0),
    ],
)
def test_too_many_variables_may_cost_only_a_penalty(judge, settings, penalty):
    found, text = judge(f"max_static_bytes = 128\n{settings}\n")
    summary = found["summary"]
    assert (summary["penalty_points"], summary["score"]) == pytest.approx(
        (penalty, 250 / 3 - penalty)
    )
    assert summary["valid"] and not found["rule_breaches"] and "table (200)" in found["warnings"][0]
    assert ("(penalty)" in text) == (penalty > 0)


def test_mem_init_gets_a_note_unless_it_is_forbidden(write):
    source = write(
        BUMP.replace("last = NULL;\n", 'last = NULL; if (has("never")) mem_init();\n'), "m.c"
    )

    def judged(settings, status):
        call = (
            driver(source),
            "--json",
            "-c",
            "--settings",
            write(settings, "c.conf"),
            write("a 0 8"),
        )
        return json.loads(run(*call, status=status, env={**os.environ, "FLAW": ""}).stdout)

    assert "mem_init" in judged("title = x", 0)["warnings"][0]
    assert judged("allow_mem_init = no", 1)["rule_breach_kinds"] == ["mem_init"]


@pytest.mark.parametrize("source", ["large_sizes = yes", "large_traces = vast.rep"])
@pytest.mark.parametrize("flaw, penalty", [("", 0), ("int_size", 30)])
def test_sizes_in_32_bits_cost_the_penalty(judge, write, source, flaw, penalty):
    giants = "".join(f"a {id} {10**15 + id}\n" for id in range(300))
    write(giants + f"r 0 {10**16}\nc 300 {10**8} {10**8}\nr 300 9\nf 0\nf 3\n", "vast.rep")
    found, text = judge(f"{source}\nlarge_sizes_penalty = 30\n", flaw)
    (large,) = found["large_traces"]
    assert large["valid"] == (penalty == 0) == ("scaled down" in text)
    assert 8 << 30 < large["peak_payload"] < 1 << 42
    assert (
        found["summary"]["score"] == pytest.approx(250 / 3 - penalty) and found["summary"]["valid"]
    )


@pytest.mark.parametrize(
    "checks, flaw, would_pass",
    [
        ("all", "past_break", False),
        ("payloads", "past_break", True),
        ("payloads", "payload", False),
        ("basic", "past_break", True),
        ("basic", "payload", True),
        ("basic", "overlap", False),
    ],
)
def test_a_bug_that_the_course_does_not_check_gets_two_verdicts(judge, checks, flaw, would_pass):
    found, text = judge(f"course_checks = {checks}\n", flaw, status=1)
    assert found["summary"]["score"] == 0 and not found["summary"]["valid"]
    assert (found["course_verdict"] is not None) == would_pass == ("= 83/100" in text)
    if would_pass:
        assert found["course_verdict"]["summary"]["score"] == pytest.approx(250 / 3)


@pytest.mark.parametrize(
    "settings, flaw, score",
    [
        ("max_static_bytes = 128\nstatic_bytes_penalty = 20", "past_break", 250 / 3 - 20),
        ("max_static_bytes = 128", "past_break", 0),
        ("large_sizes = yes\nlarge_sizes_penalty = 30", "past_break", 250 / 3),
        ("large_sizes = yes\nlarge_sizes_penalty = 30", "past_break int_size", 250 / 3 - 30),
    ],
)
def test_the_second_verdict_has_the_penalties_of_the_course(judge, settings, flaw, score):
    found, _ = judge(f"course_checks = payloads\n{settings}\n", flaw, status=1)
    assert found["course_verdict"]["summary"]["score"] == pytest.approx(score)
