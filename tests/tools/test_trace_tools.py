"""mlab gen, record, stats and shrink."""

import os
import re
import signal
import subprocess
import sys

import lab
import pytest
from in_process import mlab, refusal
from lab import (
    AWKWARD,
    GALLERY,
    MLAB,
    ROOT,
    TRACES,
    driver,
    fault,
    gallery_with,
    result,
    run,
)

from malloclab.traces import reducing
from malloclab.traces.patterns import PATTERNS


def requests_in(path):
    return [line.split() for line in path.read_text().splitlines() if line[0].isalpha()]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.rep"


@pytest.mark.slow
@pytest.mark.parametrize("pattern", PATTERNS)
def test_every_pattern_is_strictly_valid_and_frees_all(out, pattern):
    for options in ([], ["--realloc", 0.2, "--calloc", 0.2, "--aligned", 0.1, "--lifetime", 7]):
        mlab("gen", pattern, "--ops", 2000, *options, "-o", out)
        assert result("segregated", out, "--strict")["ops"] in (1999, 2000)
        kinds = [request[0] for request in requests_in(out)]
        assert kinds.count("f") == sum(map(kinds.count, "acm"))


@pytest.mark.slow
def test_the_comment_is_a_command_that_gives_the_same_bytes(out, tmp_path):
    mlab(
        "gen",
        "powerlaw",
        "--seed",
        9,
        "--max-size",
        "1K",
        "--calloc",
        0.25,
        "--weight",
        2,
        "-o",
        out,
    )
    command = out.read_text().splitlines()[4].split()
    assert command[:2] == ["#", "mlab"] and mlab(*command[2:], "-o", "-").stdout == out.read_text()
    assert "#" not in mlab("gen", "powerlaw", "--no-comments", "-o", "-").stdout
    assert (
        len(
            {
                mlab("gen", "uniform", "--no-comments", "--seed", seed, "-o", "-").stdout
                for seed in (1, -1, 2)
            }
        )
        == 3
    )


def test_shares_sizes_and_lifetimes(out):
    mlab(
        "gen",
        "uniform",
        "--ops",
        20000,
        "--sizes",
        "24,100",
        "--lifetime",
        50,
        "--realloc",
        0.3,
        "--calloc",
        0.1,
        "-o",
        out,
    )
    asked = [request for request in requests_in(out) if request[0] != "f"]
    shares = [sum(request[0] == kind for request in asked) / len(asked) for kind in "arc"]
    assert shares == pytest.approx([0.6, 0.3, 0.1], abs=0.02)
    assert {request[2] for request in asked if request[0] != "c"} == {"24", "100"}
    assert 50 < int(re.search(r"live blocks +(\d+)", mlab("stats", out).stdout)[1]) < 100


@pytest.mark.parametrize("pattern, end", [("stack", -1), ("queue", 0)])
def test_stack_and_queue_order(out, pattern, end):
    mlab("gen", pattern, "--ops", 2000, "--lifetime", 20, "-o", out)
    live = []
    for kind, block, *_ in requests_in(out)[:1900]:
        if kind == "a":
            live.append(block)
        else:
            assert live.pop(end) == block


@pytest.mark.parametrize("victim, other", [("first", "best"), ("best", "first")])
def test_a_worst_case_hurts_its_own_fit(out, victim, other):
    mlab("gen", f"worst-{victim}-fit", "--ops", 4000, "-o", out)
    hurt, spared = (
        result(f"implicit:FIT={fit}:CHUNK=0", out)["utilization"] for fit in (victim, other)
    )
    assert hurt < 0.7 * spared


@pytest.mark.slow
def test_the_shipped_synthetic_traces_are_reproducible(tmp_path):
    run("sh", "scripts/make-traces.sh", tmp_path, cwd=ROOT)
    shipped = {
        path.name: path.read_bytes()
        for path in TRACES.glob("*.rep")
        if b"# mlab gen" in path.read_bytes()
    }
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == shipped != {}


@pytest.mark.parametrize(
    "call, words",
    [
        ("gen nope -o OUT", "invalid choice"),
        ("gen uniform --ops many -o OUT", "`many` is not a positive whole number"),
        ("gen uniform --min-size 9 --max-size 3 -o OUT", "is above"),
        ("gen uniform --realloc 0.7 --calloc 0.7 -o OUT", "more than 1"),
        ("gen uniform -o /proc/none/x", "cannot write"),
        ("record -o OUT", "give the command"),
        ("record -o OUT -- no-such-program", "no such program"),
        ("stats nowhere.rep", "nowhere.rep: No such file"),
        ("shrink segregated -f traces/short-fits.rep -o OUT", "does not fail"),
        ("shrink explicit:FIT=first,best -f traces/short-fits.rep -o OUT", "takes one"),
        ("shrink segregated -f OUT -o OUT", "is an input"),
        ("run nope", "valid: implicit explicit"),
        ("run explicit:FIT=fast", "valid: first next"),
        ("run explicit:ALIGNMENT=4", "valid: 16 8"),
        ("run explicit:CC=sh", "not a knob"),
        ("run explicit:FIT=", "write a knob as"),
        ("", "COMMAND"),
    ],
)
def test_a_wrong_call_gets_one_line_and_changes_nothing(out, monkeypatch, call, words):
    monkeypatch.chdir(ROOT)
    out.write_text("precious")
    assert words in refusal(*call.replace("OUT", str(out)).split())
    assert out.read_text() == "precious" and list(out.parent.iterdir()) == [out]


def test_stats_by_hand(write, tmp_path):
    out = mlab(
        "stats", write("a 0 10; c 1 2 10; r 0 40; f 1; f 0; a 2 10"), "-o", tmp_path / "plots"
    ).stdout
    for line in (
        "malloc +2 +33.3%",
        "size .bytes. +10 +10 +20 +20 +40",
        "lifetime .requests. +2 +2 +2 +2 +4",
        "60 bytes, at request 2",
        "1 never freed",
        "ceiling +75.0%",
    ):
        assert re.search(line, out), line
    assert sorted(path.stem for path in tmp_path.glob("plots/*.png")) == [
        "lifetimes",
        "payload",
        "sizes",
    ]


def test_record_logs_the_whole_family_with_threads_and_forks_apart(out, tmp_path):
    run(
        "cc",
        "-fno-builtin",
        "-pthread",
        ROOT / "tests/allocators/malloc_contract.c",
        "-o",
        tmp_path / "program",
    )
    lab.mlab("record", "--all", "-o", out, "--", tmp_path / "program")
    assert result("segregated", out, "--strict")["ops"] > 39000
    calls = {(kind, *rest) for kind, _, *rest in requests_in(out)}
    assert calls >= {
        ("a", "0"),
        ("a", "1001"),
        ("r", "6001"),
        ("r", "1002"),
        ("m", "64", "1003"),
        ("m", "256", "1004"),
        ("c", "19", "53"),
        ("m", "65536", "1006"),
    }
    children = [
        [request[2:] for request in requests_in(path)]
        for path in tmp_path.glob("out.*.program.rep")
    ]
    assert ("a", "3001") not in calls and children == [[["3001"], ["8001"], []]] * 10
    # In a consistent order, no more than 16 shared blocks and one a thread are ever live.
    assert int(re.search(r"live blocks +(\d+)", mlab("stats", out).stdout)[1]) < 30


def test_record_passes_input_output_and_status_through(out):
    done = lab.mlab(
        "record",
        "-o",
        out,
        "--",
        "sh",
        "-c",
        "sort; exit 7",
        AWKWARD + "\na 0 -1",
        input="b\na\n",
        status=7,
    )
    assert done.stdout == "a\nb\n" and result("segregated", out, "--strict")["valid"]


def test_record_finds_the_compiler_behind_cc_and_keeps_to_the_cap(out):
    compile_one = ("cc", "-I", ROOT, "-S", "-o", os.devnull, ROOT / "driver/traces/slots.c")
    lab.mlab("record", "--max-ops", 500, "-o", out, "--", *compile_one)
    assert (
        result("segregated", out, "--strict")["ops"] == 500
        and "heap calls of cc1" in out.read_text()
    )


@pytest.mark.parametrize("number", [signal.SIGSEGV, signal.SIGKILL])
def test_record_survives_the_programs_death(out, number):
    program = f"import os; b = bytearray(777776); os.kill(os.getpid(), {int(number)})"
    lab.mlab(
        "record", "--plain", "-o", out, "--", sys.executable, "-c", program, status=128 + number
    )
    assert result("segregated", out, "--strict")["valid"] and " 777777\n" in out.read_text()
    assert {request[0] for request in requests_in(out)} == set("arf")


def test_record_still_writes_when_it_is_told_to_stop(out):
    command = [
        *MLAB,
        "record",
        "-o",
        out,
        "--",
        sys.executable,
        "-uc",
        "print(); import time; time.sleep(60)",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
        assert process.wait() == 128 + signal.SIGTERM
    assert result("segregated", out, "--strict")["valid"]


def test_record_refuses_a_static_program(out, write, tmp_path):
    run("cc", "-static", write("int main(void) { return 0; }", "s.c"), "-o", tmp_path / "s")
    assert "statically linked" in refusal("record", "-o", out, "--", tmp_path / "s")


@pytest.mark.slow
@pytest.mark.parametrize(
    "bug, kind, most",
    [
        ("missed_unlink", None, 6),
        ("short_copy", "realloc_lost_data", 2),
        ("wrong_header", None, 4),
        pytest.param("cyclic_list", None, 7, marks=pytest.mark.full),
    ],
)
def test_shrink_reaches_a_local_minimum(out, write, tmp_path, bug, kind, most):
    spec, long = f"{GALLERY}:BUG={bug}", tmp_path / "long.rep"
    mlab(
        "gen",
        "uniform",
        "--ops",
        2000,
        "--realloc",
        0.05,
        "-o",
        long,
    )
    original = fault(spec, long, "--stall", 1)["kind"]
    mlab("shrink", spec, "-f", long, "-o", out)
    assert fault(spec, out, "--strict", "--stall", 1)["kind"] == original == (kind or original)
    requests = requests_in(out)
    assert len(requests) <= most and max(int(request[-1]) for request in requests) <= 128
    for i in range(len(requests)):
        rest = write("; ".join(" ".join(request) for request in requests[:i] + requests[i + 1 :]))
        assert (
            f": {original} at"
            not in run(driver(spec), "-c", "--stall", 1, rest, status=None).stdout
        )


def test_thinning_never_leaves_a_request_without_its_block():
    lines = b"a 0 8;a 1 8;a 2 8;r 0 9;f -1;f 1;r 2 9;a 3 8;f 2;f 0".split(b";")
    assert b";".join(reducing.without_part(lines, 2, 6)) == b"a 0 8;a 1 8;f 1;a 3 8;f 0"


def test_a_slow_request_is_not_taken_for_the_endless_loop_after_it(write, monkeypatch):
    def run_driver(mdriver, options, traces):
        is_brief = reducing.BRIEF_STALL in options
        sizes = [request[-1] for request in requests_in(traces[0])]
        stalls = [op for op, size in enumerate(sizes) if size == "7" or is_brief and size == "5"]
        return {"traces": [{"error": {"kind": "timeout", "op": stalls[0]} if stalls else None}]}

    monkeypatch.setattr(reducing, "run_driver", run_driver)
    reducer = reducing.Reducer(None, [], "timeout")
    thinner = reducing.Thinner(reducer, write("a 0 8; a 1 5; a 2 8; a 3 7; a 4 8"), 5)
    assert reducer.shrink_from(lambda: thinner.thinned(4)) == "minimal"
    assert [request.size for request in reducer.best] == [7]


@pytest.mark.parametrize("seconds", [300, 1e-9])
def test_a_trace_too_long_for_memory_is_thinned_in_files(out, write, monkeypatch, seconds):
    spec = write(gallery_with("if (request == 777 && mem_heapsize() > 9999) abort();"), "a.c")
    lines = [f"a {block} 8; r {block} 9; f -1; f {block}" for block in range(3, 200)]
    long = write("; ".join([*lines[:99], "a 0 20000", *lines[99:], "a 1 777; a 2 8"]))
    monkeypatch.setattr(reducing, "REQUESTS_IN_MEMORY", 4)
    mlab("shrink", spec, "-f", long, "-o", out, "--time", seconds)
    assert fault(spec, out, "--strict")["kind"] == "crash"
    assert len(requests_in(out)) == (2 if seconds > 1 else 4 * 197 + 3)
