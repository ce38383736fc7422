"""The settings file, the score's formulas and the rules."""

import json
import math
import os

import pytest
from lab import FAMILIES, ROOT, TRACES, driver, gallery_with, report, run

SHORT = TRACES / "short-realloc.rep"


def shown(path, *options):
    return json.loads(run(driver(), "--show-settings", *options, "--settings", path).stdout)


def test_the_example_shows_every_setting_with_its_default():
    example, defaults = shown(ROOT / "course.example.conf"), shown("/dev/null")
    assert {name for name in defaults if example[name] != defaults[name]} == {
        "heap_limit",
        "time_limit",
    }
    assert all(f"{name} = " in (ROOT / "course.example.conf").read_text() for name in defaults)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_as_people_save_them(write, encoding):
    write("a 0 8\n", "my traces/one.rep")
    text = (
        'Title\t=\xa0"Lab #4: é" # ours\r\n\r\nheap_limit=20 MB\r\nutilization_full = 85'
        " %\r\ntraces = my traces\r\nallow_mem_map = No"
    )
    path = write(text.encode(encoding), "course.conf")
    found = shown(path)
    assert (
        found["title"],
        found["heap_limit"],
        found["utilization_full"],
        found["allow_mem_map"],
    ) == ("Lab #4: é", 20 << 20, 0.85, False)
    assert found["traces"] == [str(path.parent / "my traces/one.rep")]
    assert shown(path, "--heap-limit", "1K")["heap_limit"] == 1024


@pytest.mark.parametrize(
    "text, words",
    [
        (b"\nheap_limt = 1G", ":2: unknown setting `heap_limt`; valid: format title"),
        (b"speed_full = 1,5", ":1: speed_full must be a number"),
        (b"utilization_full = 85", ":1: utilization_full must be a share"),
        (b"alignment = 4", ":1: alignment must be 16 or 8"),
        (b"alignment = 8", "build it with ALIGNMENT=8"),
        (b"bits = 32", "build it with BITS=32"),
        (b"speed_measure = fast", "must be vs_baseline or vs_libc or"),
        (b"title = a\ntitle = b", ":2: title is set twice"),
        (b"autolab_problem = caf\xe9", "problem must be a short line of text, in UTF-8"),
        (b"traces = caf\xe9", "this name is in an old code page"),
        (b"speed_scale = steep", ":1: speed_scale must be linear or log"),
        (b"speed_scale = log", "must both be above 0"),
        (b"speed_measure = vs_floor", "needs a speed_full"),
        (b"time_limit", ":1: `time_limit` is not of the form"),
        (b"time_limit = # later", ":1: time_limit has no value"),
        (b"traces = nowhere", "nowhere: No such file"),
        (b"", "c.conf: the file is empty"),
        (b"edge_cases = yes", ":1: edge_cases must be warn or required"),
        (b"hidden_traces = nowhere", "nowhere: No such file"),
        (b"format = 2", ":1: format must be 1"),
        (b"speed_measure = kops", "needs a speed_full"),
        (b"speed_measure = instructions\nspeed_full = 100", "fewer is better"),
        (b"utilization_zero = 1", "must be above"),
    ],
)
def test_a_bad_setting_is_placed_and_explained(write, text, words):
    assert words in run(driver(), "--settings", write(text, "c.conf"), status=2).stderr


@pytest.mark.parametrize(
    "title, encoding, read",
    [
        ("Tas et mémoire", "cp1252", "Tas et m?moire"),
        ("Куча 4", "cp1251", "???? 4"),
        ("Lab 淋厕", "gbk", "Lab ???"),
        ("é" * 150, "latin-1", "?" * 150),
    ],
)
def test_a_title_in_an_old_code_page_costs_only_a_warning(write, title, encoding, read):
    text = f"# {title}\r\ntitle = {title}\r\nheap_limit = 20M # {title}\r\n"
    path = write(text.encode(encoding), "c.conf")
    done = run(driver(), "--show-settings", "--settings", path)
    found = json.loads(done.stdout)
    assert (found["title"], found["heap_limit"]) == (read, 20 << 20)
    assert done.stderr.startswith(f"warning: {path}:2: the title") and done.stderr.count("\n") == 1


def test_the_floor_on_a_logarithmic_scale(write):
    text = "speed_measure = vs_floor\nspeed_scale = log\nspeed_zero = 1e-12\nspeed_full = 1e12\n"
    found = report("segregated", "--settings", write(text, "c.conf"), "--budget", 0, SHORT)
    trace, summary = found["traces"][0], found["summary"]
    ratio = trace["ops_per_second"] / trace["floor_ops_per_second"]
    assert [trace["speed_vs_floor"], summary["scored_speed"]] == pytest.approx([ratio, ratio])
    assert summary["speed_points"] == pytest.approx(40 * (math.log10(ratio) + 12) / 24)


def test_another_system_malloc_is_warned_of_if_the_mark_depends_on_it(write):
    def warnings(preload, *options):
        environment = {**os.environ, "LD_PRELOAD": str(preload)}
        done = run(driver(), "--json", "--budget", 0, SHORT, *options, env=environment)
        assert json.loads(done.stdout)["system_malloc_is_glibc"] == (preload == "")
        return done.stderr

    source = "void *__libc_malloc(long); void *malloc(long size) { return __libc_malloc(size); }"
    other = write(source, "other.c").with_name("libcustom.so")
    run("cc", "-w", "-shared", "-fPIC", other.with_name("other.c"), "-o", other)
    libc = "--settings", write("speed_measure = vs_libc\n", "c.conf")
    assert warnings(other, *libc).startswith("warning: libcustom.so: ")
    assert warnings("", *libc) == warnings(other, "-c", *libc) == warnings(other) == ""


@pytest.mark.parametrize(
    "text, measure",
    [
        ("title = x", "vs_baseline"),
        ("speed_weight = 30", "vs_baseline"),
        ("speed_full = 1", "vs_libc"),
        ("speed_zero = 0.2", "vs_libc"),
        ("speed_measure = vs_libc", "vs_libc"),
        ("speed_full = 2\nspeed_measure = vs_baseline", "vs_baseline"),
    ],
)
def test_thresholds_with_no_measure_stay_in_vs_libc(write, text, measure):
    assert shown(write(text, "c.conf"))["speed_measure"] == measure


def test_hidden_traces_are_shown_but_not_run(write):
    hidden = write("a 0 8", "hidden.rep")
    settings = write(f"traces = {SHORT}\nhidden_traces = hidden.rep\n", "c.conf")
    assert shown(settings)["hidden_traces"] == [str(hidden)]
    assert "hidden" not in run(driver(), "-c", "--settings", settings).stdout


def test_32_bits_cap_the_heap_limit(write):
    assert shown(write("bits = 32\nheap_limit = 64G\n", "c.conf"))["heap_limit"] == 512 << 20


def test_more_traces_adds_to_the_labs(write):
    mine = write("a 0 8\n", "mine/one.rep")
    usual = shown("/dev/null")["traces"]
    assert shown(write("more_traces = mine\n", "c.conf"))["traces"] == [*usual, str(mine)]


def test_what_is_shown_can_be_written_back(write):
    def spelled(value):
        return {"None": "none", "True": "yes", "False": "no"}.get(str(value), value)

    defaults = shown("/dev/null")
    lines = (f"{name} = {spelled(v)}\n" for name, v in defaults.items() if not isinstance(v, list))
    assert shown(write("".join(lines), "c.conf")) == defaults


def test_valid_traces_earn_the_correctness_points(write):
    settings = write("correctness_weight = 12\nheap_limit = 64K\n", "c.conf")
    traces = SHORT, SHORT, write("a 0 100000")
    out = run(driver(), "--settings", settings, "--budget", 0, *traces, status=1).stdout
    assert out.endswith("Perf index = 0 (util) + 0 (thru) + 8 (valid) = 8/112\n")


@pytest.mark.slow
def test_valgrind_is_shielded_and_its_failure_is_nobodys_zero(write, tmp_path):
    write("--leak-check=full\n", ".valgrindrc")
    settings = write("speed_measure = instructions\nspeed_zero = 1000\nspeed_full = 10\n", "c.conf")
    command = driver(), "--settings", settings, "--budget", 0, SHORT
    environment = {**os.environ, "HOME": str(tmp_path), "VALGRIND_OPTS": "--leak-check=full"}
    run(*command, env=environment, cwd=tmp_path)

    write("#!/bin/sh\necho valgrind: no tool >&2\nexit 1\n", "valgrind").chmod(0o755)
    done = run(*command, "-A", env={**os.environ, "PATH": str(tmp_path)}, status=2)
    assert "could not count the instructions\n    valgrind: no tool" in done.stderr
    assert json.loads(done.stdout.splitlines()[-1])["scores"] == {"malloc": None}


def test_the_2002_formula(write):
    settings = write("speed_measure = total_kops\nspeed_full = 1e9\n", "c.conf")
    found = report(
        "explicit",
        "--settings",
        settings,
        "--budget",
        0,
        TRACES / "perl.rep",
        TRACES / "uniform.rep",
    )
    kops = (
        sum(t["ops"] for t in found["traces"])
        / sum(t["ops"] / t["ops_per_second"] for t in found["traces"])
        / 1000
    )
    assert found["summary"]["speed_points"] == pytest.approx(40 * kops / 1e9)


@pytest.mark.parametrize(
    "zero, full, points", [(0.2, 0.6, 50), (0.8, 0.9, 0), (0.5, 1, 50 * (9064 / 12304 - 0.5) / 0.5)]
)
def test_points_rise_between_the_bounds(write, zero, full, points):
    settings = write(
        (
            f"utilization_weight = 50\nutilization_zero = {zero}\nutilization_full ="
            f" {full}\nspeed_weight = 0\n"
        ),
        "c.conf",
    )
    assert report("explicit", "--settings", settings, "--budget", 0, SHORT)["summary"][
        "score"
    ] == pytest.approx(points)


@pytest.mark.slow
def test_counted_instructions_give_the_same_score_every_time(write):
    settings = write("speed_measure = instructions\nspeed_zero = 1000\nspeed_full = 10\n", "c.conf")
    first, second = (
        report("segregated", "--settings", settings, TRACES / "drain.rep")["summary"]
        for _ in range(2)
    )
    assert first["score"] == second["score"] and 20 < first["instructions_per_request"] < 200
    assert first["speed_points"] == pytest.approx(
        40 * (1000 - first["instructions_per_request"]) / 990
    )


@pytest.mark.parametrize(
    "code, words",
    [
        ("if (request == 99999) return malloc(request);", "it calls malloc"),
        ("if (request == 99999) return sbrk(8);", "it calls sbrk"),
        ("if (request == 99999) mem_reset_brk();", "it calls mem_reset_brk"),
        (
            "static volatile char table[1000]; table[request % 1000]++;",
            "bytes of writable global and static variables, and the limit is 128",
        ),
        ("return mem_map(request);", "it calls mem_map"),
    ],
)
def test_a_breach_is_named_and_scores_nothing(write, code, words):
    settings = write("max_static_bytes = 128\nallow_mem_map = no\n", "c.conf")
    found = report(write(gallery_with(code), "m.c"), "--settings", settings, SHORT, status=1)
    assert [words in breach for breach in found["rule_breaches"]] == [True]
    assert found["summary"]["score"] == 0 and not found["summary"]["valid"]


def test_the_static_limit_counts_no_padding_and_lets_the_traces_run(write):
    code = "static volatile char flag, table[100]; table[request % 100] = flag++;"
    source = write(gallery_with(code), "m.c")  # it has 12 bytes of its own

    def judged(limit, status):
        settings = write(f"max_static_bytes = {limit}\n", "c.conf")
        return report(source, "--settings", settings, "--budget", 0, SHORT, status=status)

    assert judged(113, 0)["summary"]["score"] > 0
    over = judged(112, 1)
    assert (
        over["rule_breach_kinds"] == ["static_bytes"] and "table (100)" in over["rule_breaches"][0]
    )
    assert over["traces"][0]["valid"] and over["summary"]["score"] == 0


def test_the_team_structure_is_not_counted(write):
    for limit, status in ((264, 0), (200, 1)):
        settings = write(f"max_static_bytes = {limit + 32}\n", "c.conf")
        run(
            driver(FAMILIES / "lab2002.c:ALIGNMENT=8"),
            "-c",
            "--settings",
            settings,
            SHORT,
            status=status,
        )
