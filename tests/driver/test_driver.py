"""mdriver's measures, options and output."""

import csv
import io
import json
import math
import os
import re
import signal
import subprocess

import pytest
from lab import (
    AWKWARD,
    GALLERY,
    TRACES,
    driver,
    fault,
    gallery_with,
    is_running,
    read_csv,
    report,
    result,
    run,
    timeline,
    wait_until,
)
from malloclab.base.text import width
from malloclab.running.driver import describe_error

QUICK = ("--budget", "0.002")
SHORT = TRACES / "short-realloc.rep"


def test_utilization_by_hand(write):
    # 16 bytes of prologue and epilogue; a block is its request and 16 bytes, rounded up to 16.
    trace = write("a 0 100; a 1 20; f 0; a 2 200; r 1 10; f -1; f 2")
    rows = timeline("implicit:CHUNK=0", trace)
    assert list(rows[0]) == "k op id size offset payload heap utilization line".split()
    assert [(row["offset"], int(row["payload"]), int(row["heap"])) for row in rows] == [
        *(("16", 100, 144), ("144", 120, 192), ("16", 20, 192), ("192", 220, 416)),
        *(("144", 210, 416), ("", 210, 416), ("192", 10, 416)),
    ]
    by_hand = [100 / 144, 120 / 192, 120 / 192, *[220 / 416] * 4]
    assert [float(row["utilization"]) for row in rows] == pytest.approx(by_hand, abs=1e-6)

    measured = result("implicit:CHUNK=0", trace)
    assert measured["utilization"] == pytest.approx(220 / 416)
    assert measured["utilization_ceiling"] == pytest.approx(220 / (208 + 32))
    assert (measured["internal_fragmentation"], measured["external_fragmentation"]) == (
        16 + 28 + 24,
        128,
    )
    assert re.search(
        r"t\.rep +416 +52\.9% +16\.3% +30\.8% +4 +0 +0",
        run(driver("implicit:CHUNK=0"), "-V", "-c", trace).stdout,
    )


def weighted(write):
    return [
        write(f"{weight}\n2\n2\n0\na 0 {100 * 3**weight}\na 1 8\n", f"w{weight}.rep")
        for weight in range(4)
    ]


def test_weights_and_the_score(write):
    found = report("explicit", *QUICK, *weighted(write))
    traces, summary = found["traces"], found["summary"]
    assert summary["utilization"] == pytest.approx(
        (traces[1]["utilization"] + traces[2]["utilization"]) / 2
    )
    for name in ("ops_per_second", "speed_vs_libc"):
        assert summary[name] == pytest.approx(math.sqrt(traces[1][name] * traces[3][name]))
    assert summary["score"] == pytest.approx(
        60 * summary["utilization"] + 40 * min(1, summary["speed_vs_baseline"])
    )
    assert (found["format"], found["allocator"], found["policy"]["ORDER"], found["alignment"]) == (
        1,
        "explicit",
        "lifo",
        16,
    )


def test_an_unscored_run_is_summarized_whole_and_c_has_no_speeds(write):
    found = report("explicit", "-c", weighted(write)[0])
    assert found["summary"]["utilization"] == pytest.approx(108 / 4112)
    assert (
        found["summary"]["score"]
        is found["summary"]["speed_vs_libc"]
        is found["traces"][0]["ops_per_second"]
        is None
    )


def test_the_lines_that_scripts_match():
    out = run(driver(), "-a", "-l", "-gV", *QUICK, "-f", SHORT, "-f", SHORT).stdout
    space, speed, whole = map(
        int,
        re.search(
            r"^Perf index = (\d+) \(util\) \+ (\d+) \(thru\) = (\d+)/100$", out, re.M
        ).groups(),
    )
    assert space + speed == whole and out.endswith(f"correct:2\nperfidx:{whole}\n")
    assert (
        "Results for libc malloc" in out and "Allocator: segregated" in out and "FIT=first" in out
    )
    autolab = json.loads(run(driver(), "-A", *QUICK, SHORT).stdout.splitlines()[-1])
    assert autolab["scores"]["malloc"] == autolab["scoreboard"][0] > 0
    assert run(driver(), "-T", "-c", SHORT).stdout.splitlines()[1].split("\t")[:2] == [
        SHORT.name,
        "yes",
    ]


@pytest.mark.parametrize(
    "flags, table, split",
    [
        ("-v 0", 0, 0),
        ("-v0", 0, 0),
        ("-v", 1, 0),
        ("-v2", 1, 1),
        ("-v 2", 1, 1),
        ("-vV -d 2", 1, 1),
    ],
)
def test_verbosity(flags, table, split):
    out = run(driver(), *flags.split(), "-c", SHORT).stdout
    assert ("util U_k" in out, "external" in out) == (table, split)


@pytest.mark.parametrize(
    "call, words",
    [
        ("-x", "unknown option -x"),
        ("--nope", "unknown option --nope"),
        ("-f", "-f needs a value"),
        ("-t nowhere", "nowhere: there is no such folder"),
        ("missing.rep", "missing.rep: No such file"),
        ("--heap-limit 1.5G", "--heap-limit must be a size"),
        ("-s soon", "-s must be"),
        ("--jobs 0", "--jobs must be a number"),
        ("--points 0.5", "--points needs a utilization and a speed"),
        ("--blocks-at 5,4", "--blocks-at needs rising"),
        ("--json --csv", "cannot both"),
        ("--each --csv", "not with --csv"),
        ("--timeline t.csv", "take one trace"),
        (f"{SHORT} --timeline no/t.csv", "cannot write no/t.csv"),
        (f"{SHORT} --dump-heap 10", "numbered from 0 to 9"),
    ],
)
def test_a_wrong_call(tmp_path, call, words):
    assert words in run(driver(), *call.split(), status=2, cwd=tmp_path).stderr


@pytest.mark.parametrize("option", ["--timeline", "--blocks"])
def test_an_output_replaces_only_a_csv_file(write, tmp_path, option):
    trace, settings = write("a 0 8\n", "in.csv"), write("title = x\n", "course.csv")
    for name in ("other.rep", "trace_c0_v0", "trace.csv"):
        write("a 0 9\n", name)
    for name in ("mm.c", "mm.cpp", "Makefile"):
        write("int x;\n", name)
    (tmp_path / "link.csv").symlink_to("mm.c")
    os.link(trace, tmp_path / "same.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in (*before, "new.rep", "new.c"):
        done = run(driver(), "--settings", settings, option, path, trace, status=2, cwd=tmp_path)
        assert str(path) in done.stderr and done.stdout == ""
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}

    for path in (write("x,y\n", "old.csv"), write("", "empty"), *[tmp_path / "twice.txt"] * 2):
        run(driver(), "-c", option, path, trace)
        assert path.read_text().startswith("k,")


def test_a_colon_in_autolabs_problem_is_escaped(write):
    settings = write("autolab_problem = Lab 4: malloc\n", "c.conf")
    line = run(driver(), "-A", "--budget", 0, "--settings", settings, SHORT).stdout.splitlines()[-1]
    assert not re.search(r"\w:", line) and list(json.loads(line)["scores"]) == ["Lab 4: malloc"]


def test_an_unreadable_trace_stops_no_other(write):
    done = run(driver(), "--json", *QUICK, write("a 0 8; oops"), SHORT, status=2)
    bad, good = json.loads(done.stdout)["traces"]
    assert good["valid"] and not bad["valid"] and bad["error"]["line"] == 2
    assert "t.rep:2: unknown request `oops`" in done.stderr


def test_the_default_suite_is_found_from_anywhere_and_suits_the_2002_lab(tmp_path):
    names = [
        trace["name"]
        for trace in json.loads(run(driver(), "-c", "--json", cwd=tmp_path).stdout)["traces"]
    ]
    assert names == sorted(path.name for path in TRACES.glob("*.rep"))
    assert sum(path.stat().st_size for path in TRACES.rglob("*")) < 5_000_000
    for name in names:
        text = (TRACES / name).read_text()
        assert text.splitlines()[4].startswith("# ")
        assert not re.search(r"^([cm] |f -1|[ar] \d+ 0\b)", text, re.M)


def test_names_stay_text_in_every_output(tmp_path):
    names = [AWKWARD, "tab\tand\nline\x1b[2J", os.fsdecode(b"\xff\xfe"), "-2+3", "漢字"]
    for name in names:
        (tmp_path / f"{name}.rep").write_text("a 0 8\n")
    found = {trace["name"] for trace in report("segregated", "-c", tmp_path)["traces"]}
    assert found == {f"{name}.rep" for name in [*names[:2], r"\xff\xfe", *names[3:]]}

    rows = csv.DictReader(io.StringIO(run(driver(), "--csv", "-c", tmp_path).stdout))
    shown = [f"'{AWKWARD}", r"tab\x09and\x0aline\x1b[2J", r"\xff\xfe", "'-2+3", "漢字"]
    assert {row["name"] for row in rows} == {f"{name}.rep" for name in shown}

    out = run(driver(), "-c", tmp_path).stdout
    assert (
        "\x1b" not in out
        and len({width(line) for line in out.splitlines() if ".rep" in line or "util U_k" in line})
        == 1
    )


def test_the_suggested_command_quotes_the_name(tmp_path):
    (tmp_path / AWKWARD).write_text("a 0 8\n")
    out = run(driver(f"{GALLERY}:BUG=bad_padding"), "-c", AWKWARD, cwd=tmp_path, status=1).stdout
    words = run(
        "bash",
        "-c",
        "printf '%s\\n' " + out.split("failing trace: ")[1].splitlines()[0],
        cwd=tmp_path,
    ).stdout.splitlines()
    assert words[3:5] == ["-f", AWKWARD] and not (tmp_path / "pwned").exists()


def test_the_dump_shows_blocks_or_else_payloads(write):
    trace = write("a 7 100; a 8 20; f 7")
    walked = run(driver("implicit:CHUNK=0"), "-c", trace, "--dump-heap", 2).stdout
    assert re.search(
        (
            r"heap\+0x00000008 +128  free\n  heap\+0x00000088 +48  used  id 8, 20 bytes at"
            r" heap\+0x90 \(line 2\)"
        ),
        walked,
    )
    learned = run(driver(GALLERY), "-c", trace, "--dump-heap", 2).stdout
    assert "worked out from their headers" in learned
    assert re.findall(r"heap.*  (?:free|used).*", learned) == re.findall(
        r"heap.*  (?:free|used).*", walked
    )

    headless = write(
        gallery_with("return mem_sbrk(4096);").replace(
            "free(void *ptr)\n{", "free(void *ptr)\n{ return;"
        ),
        "headless.c",
    )
    bare = run(driver(headless), "-c", trace, "--dump-heap", 2).stdout
    assert "payloads only" in bare and re.search(r"heap\+0x00001010 +20  used  id 8", bare)


def test_the_first_line_names_the_file():
    assert run(driver(), "-c", SHORT).stdout.startswith(
        "Allocator: segregated, 16-byte alignment, from mm.c\n"
    )


@pytest.mark.parametrize(
    "text, name",
    [
        ("= Start\n@ ./p:[0x1190] + 0x5601 0x18\n", "mtrace"),
        ("+ 0x5601 0x18\n- 0x5601\n", "mtrace"),
        ("==7== Memcheck\n--7-- malloc(24) = 0x4A40\n", "valgrind --trace-malloc"),
        ("hello\n--00:00:00:00.123 7-- malloc(24) = 0x4A40\n", "valgrind --trace-malloc"),
    ],
)
def test_a_log_is_named_with_the_command_that_converts_it(write, text, name):
    errors = run(driver(), write(text, "p.log"), status=2).stderr
    assert name in errors and "mlab record --from LOG" in errors


def test_lines_stay_right_around_comments(write):
    trace = write("# top; a 0 8; a 1 8; # gap; # gap; f 0; " + "f -1; " * 40 + "# gap; f 1")
    assert [int(row["line"]) for row in timeline("segregated", trace)] == [2, 3, *range(6, 47), 48]


def test_the_timeline_ends_at_a_crash(write, tmp_path):
    run(
        driver(f"{GALLERY}:BUG=null_free"),
        write("a 0 8; a 1 8; f -1"),
        "--timeline",
        tmp_path / "t.csv",
        status=1,
    )
    assert [row["k"] for row in read_csv(tmp_path / "t.csv")] == ["0", "1"]


def test_the_baseline_serves_every_kind_of_request(write):
    sweep = "; ".join(f"r 9 {1 << bits}" for bits in range(21))
    trace = write(f"c 0 3 7; m 1 4096 9; a 2 0; r 3 0; r 0 0; f -1; {sweep}; r 9 1; f 1; f 2")
    for options in ((), ("--touch",)):
        assert (
            report("hybrid", "--budget", 0, "--brief", trace, *options)["summary"]["scored_speed"]
            > 0
        )


def test_mlab_passes_on_the_hint_about_alignment(write):
    trace = result(f"{GALLERY}:BUG=bad_padding", write("a 0 8"), status=1)
    assert ":ALIGNMENT=8" in describe_error(trace)


def test_giant_blocks_cost_no_real_memory():
    done = run("/usr/bin/time", "-f", "%M", driver(), *QUICK, TRACES / "edge/giant.rep")
    assert int(done.stderr.split()[-1]) < 100 * 1024


def test_it_works_with_little_address_space():
    run("sh", "-c", 'ulimit -v 500000 && exec "$@"', "sh", driver(), *QUICK, SHORT)


@pytest.mark.parametrize("kibibytes", [60000, 90000, 120000])
def test_a_trace_too_long_for_the_memory_costs_only_its_own_result(write, kibibytes):
    long = write("a 0 8\nf 0\n" * 1000000)
    limited = ["sh", "-c", f'ulimit -v {kibibytes} && exec "$@"', "sh"]
    done = run(*limited, driver(), "-c", "--json", "--jobs=1", "--brief", SHORT, long, status=2)
    first, second = json.loads(done.stdout)["traces"]
    assert first["valid"] and second["error"]["kind"] == "system"


def test_timed_replays_make_no_system_call_for_the_break(write):
    """The allocator itself forbids all system calls but exit, for the length of a timed malloc."""
    probe = """if (inits == 1)
        dup2(2, 77); /* prints on 2 are dropped later */
    if (inits == 108 && request == 77) {
        int child = fork(), status;
        if (child == 0) {
            syscall(SYS_prctl, 22, 1); /* PR_SET_SECCOMP, SECCOMP_MODE_STRICT */
            *(char *)mem_sbrk(1 << 24) = 1, mem_sbrk(-(1 << 24));
            syscall(SYS_exit, 0);
        }
        syscall(SYS_wait4, child, &status, 0, 0);
        dprintf(77, "status %d\\n", status);
    }"""
    assert (
        run(driver(write(gallery_with(probe), "probe.c")), "--budget", 0, write("a 0 77")).stderr
        == "status 0\n"
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupt_leaves_no_process(write, number):
    code = 'fork(); fprintf(stderr, "%d\\n", getpid()); for (;;) pause();'
    looper = write(gallery_with(code), "loop.c")
    with subprocess.Popen(
        [driver(looper), write("a 0 8")], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        children = [int(process.stderr.readline()) for _ in range(2)]
        process.send_signal(number)
        assert process.wait() == -number
    wait_until(lambda: not any(map(is_running, children)))


def test_giving_back_a_range_that_only_ends_in_a_live_block_is_found(write):
    source = """#include "memlib.h"
        int mm_init(void) { return 0; }
        void *mm_malloc(size_t size) { return mem_sbrk(16); }
        void mm_free(void *payload) { mem_sbrk(-32); }
        """
    error = fault(write(source, "mm.c"), write("a 0 16; a 1 16; f 0"))
    assert (error["cause_kind"], error["op"]) == ("gave_back_live_block", 2)
