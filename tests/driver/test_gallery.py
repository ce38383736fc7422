"""Every planted bug is named, at the request that was worked out by hand."""

import json
import os
import re

import pytest
from lab import (
    GALLERY,
    ROOT,
    TRACES,
    changed,
    driver,
    fault,
    gallery_with,
    mlab,
    report,
    result,
    run,
)

HOLE = "a 0 32; a 1 16; f 0"
BUGS = {
    # bug: trace, kind, request, words in the message
    "stale_footer": (
        "a 0 200; a 1 16; f 0; a 2 32; f 1",
        "crash",
        4,
        "in take_out at allocator.c:",
    ),
    "missed_unlink": (
        f"{HOLE}; a 2 32; a 3 32",
        "overlap",
        4,
        "block 2 still owns heap+0x10..0x2f",
    ),
    "cyclic_list": (
        "a 0 32; a 1 32; a 2 16; f 0; f 1; a 3 999",
        "timeout",
        5,
        "mm_malloc at allocator.c:",
    ),
    "short_copy": ("a 0 64; r 0 200", "realloc_lost_data", 1, "byte 63 of 200"),
    "early_free": ("a 0 64; r 0 200", "realloc_lost_data", 1, "byte 0 of 200"),
    "bad_padding": ("a 0 8", "misaligned", 0, "ALIGNMENT=8"),
    "short_growth": ("a 0 64", "outside_heap", 0, "the break is at heap+0x40"),
    "stale_list": ("a 0 8000; a 1 32; a 2 16; f 1", "crash", 0, "that pass alone is correct"),
    "dirty_calloc": ("a 0 64; f 0; c 1 8 8", "calloc_not_zero", 2, "byte 16 of 64"),
    "wrong_header": (
        f"{HOLE}; a 2 500; a 3 500",
        "payload_corrupted",
        2,
        "mm_free changed byte 0 of block 1",
    ),
    "recursion": (f"{HOLE}; a 2 500", "crash", 3, "stack overflow"),
    "exits": (f"{HOLE}; a 2 500", "exited", 3, "exit(0)"),
    "assertion": (f"{HOLE}; a 2 32", "crash", 3, "SIGABRT"),
    "null_free": ("a 0 8; f -1", "crash", 1, "passes NULL"),
    "zero_size": ("a 0 8; a 1 0", "crash", 1, "passes size 0"),
    "past_the_end": ("a 0 4064; f 0", "crash", 1, "heap+0x1000, 0 bytes beyond the break"),
    "cut_pointer": (f"{HOLE}; a 2 32", "crash", 3, "BITS=32"),
    "init_result": ("a 0 8", "init_failed", None, "mm_init reported failure"),
    "one_page": ("a 0 8; a 1 5000", "out_of_memory", 1, "returned NULL for 5000 bytes"),
    "missed_merge": ("a 0 32; a 1 32; a 2 16; f 1; f 0", "heap_check_failed", 4, "returned false"),
    "greedy_trim": ("a 0 32; a 1 32; f 1", "outside_heap", 2, "gave back"),
    "third_init": ("a 0 8; a 1 200", "crash", 1, "after another mm_init"),
}

CAUSES = {
    "stale_footer": "wild_pointer",
    "cyclic_list": "endless_loop",
    "bad_padding": "aligned_to_8",
    "short_growth": "block_past_break",
    "stale_list": "access_past_break",
    "recursion": "stack_overflow",
    "assertion": "aborted",
    "null_free": "null_pointer",
    "zero_size": "aborted",
    "past_the_end": "access_past_break",
    "cut_pointer": "cut_pointer",
    "third_init": "aborted",
    "greedy_trim": "gave_back_live_block",
}

# Valgrind and the sanitizers can take seconds over one request.
PATIENT = ("--stall", "200")


@pytest.fixture(scope="module")
def with_bug(tmp_path_factory):
    """Runs the driver on one build of the gallery, which takes its bug from the environment."""
    source = tmp_path_factory.mktemp("gallery") / GALLERY.name
    source.write_text(
        changed(GALLERY, "(MM_BUG == MM_BUG_##name)", '!strcmp(getenv("BUG"), #name)')
    )

    def run_with(bug, *arguments, **options):
        environment = {**os.environ, "BUG": bug.upper()}
        return run(driver(source), "--stall", 0.2, *arguments, status=1, env=environment, **options)

    return run_with


@pytest.mark.parametrize("bug", BUGS)
def test_bug_is_named_and_placed(with_bug, write, bug):
    text, kind, op, words = BUGS[bug]
    options = ["-D"] if bug == "missed_merge" else []
    found = json.loads(with_bug(bug, "--json", "--budget", 0, write(text), *options).stdout)
    error = found["traces"][0]["error"]
    assert (error["kind"], error["op"], error["line"]) == (kind, op, None if op is None else op + 1)
    assert words in error["message"] and error["look_at"] and "line" not in error["headline"]
    assert error["cause_kind"] == CAUSES.get(bug, kind)
    assert error["build_with"] == {"cut_pointer": "BITS=32", "bad_padding": "ALIGNMENT=8"}.get(bug)
    assert found["summary"]["score"] == 0 and not found["summary"]["valid"]


@pytest.mark.parametrize("bug", ["stale_footer", "assertion", "bad_padding"])
def test_a_failing_suite_shows_each_kind_of_fault_once(with_bug, bug):
    done = with_bug(bug, "-V", "-c", TRACES)
    kinds = re.findall(r"^ERROR \S+ (\w+)", done.stdout, re.M)
    counts = re.findall(r"(\w+) on (\d+)(?=[,.])", done.stdout)
    assert sorted(kinds) == sorted(kind for kind, _ in counts)
    assert f"failed on {sum(int(count) for _, count in counts)} of" in done.stdout
    assert len((done.stdout + done.stderr).splitlines()) <= 45 and done.stdout.count("mlab") == 1


@pytest.mark.parametrize(
    "code, is_cut",
    [
        ("return (void *)(size_t)(unsigned)(size_t)mem_sbrk(32);", True),
        (
            "char *b = mem_sbrk(32); *(volatile size_t *)(b + 4) = (size_t)b; **(char **)b = 1;",
            True,
        ),
        ("return (char *)0 + 16;", False),
        # A step back by a size of 4 bytes that has wrapped around keeps the address's lower half.
        ("*((char *)mem_heap_lo() + 64 - (0u - (unsigned)request)) = 1;", False),
        # A word of a payload, as a misplaced footer would be read. It may be one of the driver's.
        ("*(char *)(size_t)((volatile unsigned *)mem_heap_lo())[4 + request / 8 * 2] = 1;", False),
    ],
)
def test_a_pointer_is_called_cut_only_if_the_allocator_stored_it(write, code, is_cut):
    source = write(gallery_with(f"if (request > 1 && request < 100) {{ {code} }}"), "m.c")
    traces = [write(f"a 0 200\na 1 {size}\n", f"{size}.rep") for size in range(8, 100, 8)]
    errors = [trace["error"] for trace in report(source, "-c", *traces, status=1)["traces"]]
    assert {error["cause_kind"] == "cut_pointer" for error in errors} == {is_cut}


def test_the_correct_allocator_is_never_accused(write):
    traces = [write(text.replace("; ", "\n"), f"{bug}.rep") for bug, (text, *_) in BUGS.items()]
    assert report(GALLERY, "-D", "--budget", "0", *traces)["summary"]["valid"]


def test_the_docs_list_every_bug():
    documented = re.findall(
        r"^\| `(\w+)` \| .* \| `(\w+)` \|$", (ROOT / "docs/debugging.md").read_text(), re.M
    )
    assert dict(documented) == {bug: kind for bug, (_, kind, *_) in BUGS.items()}


def test_the_text_report_and_the_other_traces(write):
    bad, good = write(BUGS["missed_unlink"][0]), write("a 0 8\n", "good.rep")
    out = run(driver(f"{GALLERY}:BUG=missed_unlink"), "-g", bad, good, status=1).stdout
    assert (
        "\nERROR t.rep:5: overlap at request 4, `a 3 32`\n  mm_malloc returned heap+0x10..0x2f"
        in out
    )
    every = run(driver(f"{GALLERY}:BUG=missed_unlink"), "-v3", "-c", bad, good, status=1).stdout
    assert f"mlab shrink {GALLERY}:BUG=missed_unlink -f {bad} -o small.rep" in every
    assert f"mlab explain {GALLERY}:BUG=missed_unlink -f {bad}\n" in out
    assert out.endswith("= 0/100\ncorrect:1\nperfidx:0\n")


def test_a_crash_has_its_source_line_and_blocks_their_ids(with_bug, write):
    done = with_bug("assertion", "--json", write(BUGS["assertion"][0]))
    error = json.loads(done.stdout)["traces"][0]["error"]
    assert "assert(spare > 0)" in GALLERY.read_text().splitlines()[error["source_line"] - 1]
    assert (error["function"], error["signal"]) == ("place", 6)
    error = fault(f"{GALLERY}:BUG=missed_unlink", write(BUGS["missed_unlink"][0]))
    assert error["blocks"] == [{"id": 3, "line": 5, "size": 32}, {"id": 2, "line": 4, "size": 32}]


def test_any_flipped_bit_of_a_mebibyte_is_traced_to_its_request(write):
    # A request of 2000000 + n bytes flips a bit in byte n of the first block.
    flipper = write(
        gallery_with(
            "if (request > 1 << 20) ((char *)mem_heap_lo())[16 + request - 2000000] ^= 4;"
        ),
        "flip.c",
    )
    for offset in (0, 7, 4097, 500001, 1048575):
        for ending in ("a 3 8", "f 0", "r 0 8"):
            error = fault(
                flipper, write(f"a 0 1048576; a 1 8; a 2 {2000000 + offset}; f 1; {ending}")
            )
            assert (error["kind"], error["op"]) == ("payload_corrupted", 2)
            assert f"byte {offset} of block 0" in error["message"]


def test_an_overlap_inside_a_giant_block_is_seen(write):
    inside = write(
        gallery_with("if (request == 7) return (char *)mem_heap_lo() + 3000000000;"), "inside.c"
    )
    assert fault(inside, write("a 0 5000000000; a 1 7"))["kind"] == "overlap"


def test_the_systems_malloc_is_outside_the_heap(write):
    assert (
        fault(write(gallery_with("return malloc(request);"), "libc.c"), write("a 0 8"))["kind"]
        == "outside_heap"
    )


def test_what_the_allocator_prints_cannot_break_json(write):
    done = run(driver(f"{GALLERY}:BUG=chatty"), "--json", "--budget", "0", write("a 0 8"))
    assert '"malloc": 8' in done.stderr and '"malloc": 8' not in done.stdout


def test_a_slow_allocator_is_stopped_only_by_the_time_limit(write):
    """Each pass sleeps for longer than it takes to call one request an endless loop."""
    slow = write(gallery_with("if (request == 7) usleep(10000);"), "slow.c")
    trace = write("; ".join(["a 0 7; f 0"] * 40 + ["f -1"] * 1000))
    assert result(slow, trace, "--stall", 0.3, "--brief")["valid"]
    assert fault(slow, trace, "-s", 0.1)["cause_kind"] == "time_limit"


def line_of(text):
    return next(n for n, line in enumerate(GALLERY.read_text().splitlines(), 1) if text in line)


STRAYS = [
    ("wrong_header", BUGS["wrong_header"][0], 2, "->tag ^= 2"),
    ("past_the_end", "a 0 64; f 0", 1, "if (!(next->tag & 1)"),
]


@pytest.mark.slow
@pytest.mark.parametrize("bug, trace, op, code", STRAYS)
def test_address_sanitizer_names_the_line(write, bug, trace, op, code):
    error = fault(f"{GALLERY}:BUG={bug}:SANITIZE=address", write(trace), *PATIENT)
    assert (error["op"], error["source_line"]) == (op, line_of(code))


@pytest.mark.slow
@pytest.mark.parametrize("bug, trace, op, code", STRAYS)
def test_valgrind_names_the_line(write, bug, trace, op, code):
    done = run(
        "valgrind",
        "-q",
        driver(f"{GALLERY}:BUG={bug}"),
        "-c",
        write(trace),
        "--heap-limit",
        "1M",
        *PATIENT,
        status=1,
    )
    assert f"(allocator.c:{line_of(code)})" in done.stderr and f"at request {op}" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "hybrid",
        *(
            pytest.param(name, marks=pytest.mark.full)
            for name in ("implicit", "gnu", "slab", "buddy")
        ),
    ],
)
def test_address_sanitizer_accuses_no_correct_allocator(tmp_path, name):
    mlab(
        "gen",
        "powerlaw",
        "--ops",
        4000,
        "--max-size",
        "300K",
        "--realloc",
        0.2,
        "--aligned",
        0.1,
        "-o",
        tmp_path / "t.rep",
    )
    done = run(driver(f"{name}:SANITIZE=address"), "--budget", 0, *PATIENT, tmp_path / "t.rep")
    assert done.stderr == ""


@pytest.mark.slow
def test_valgrind_accuses_no_correct_allocator(write):
    trace = write("; ".join(f"a {i} 32" for i in range(600)) + "; f 590; f 599; r 591 40")
    assert (
        run("valgrind", "-q", driver("hybrid"), "-c", trace, "--heap-limit", "8M", *PATIENT).stderr
        == ""
    )


@pytest.mark.parametrize("op, frame", [(1, "mm_malloc (request=22)"), (2, "mm_free (ptr=0x")])
def test_gdb_stops_in_the_allocator_and_can_go_on(write, op, frame):
    gdb = "gdb", "-nx", "-batch", "-ex", "run", "-ex", "backtrace", "-ex", "continue", "--args"
    call = driver(GALLERY), "-c", write("a 0 11; a 1 22; f 0; a 2 33"), "--stop-at", op
    out = run(*gdb, *call).stdout
    assert f"#0  {frame}" in out and " main (" in out and "exited normally" in out
    run(*call)
