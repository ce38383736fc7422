"""The handout, and the grading of a class."""

import json
import os
import re
import signal
import subprocess
import tarfile

import pytest
from classroom import (
    ASLEEP,
    CRASHING,
    GLUTTON,
    NO_EXPLAIN,
    SECOND_TRACE,
    SETTINGS,
    SOUND,
    SOUND_SCORE,
    TRACE,
    grade,
    grades_in,
    write_course,
)
from lab import AWKWARD, FAMILIES, MLAB, ROOT, gallery_with, mlab, refusal, run, wait_until

pytestmark = pytest.mark.slow

# A system call that the rule on imports cannot see.
RAW_FORK = '({ long r; __asm__ volatile("syscall" : "=a"(r) : "a"(57L) : "rcx", "r11"); r; })'

STANFORD = """
#include <string.h>
#include "allocator.h"
long round_up(long size);
static char *top;
bool myinit(void *start, size_t size) { top = start; return true; }
void *mymalloc(size_t size) { top += round_up(size); return top - round_up(size); }
void *myrealloc(void *old, size_t size) { return memmove(mymalloc(size), old, size); }
void myfree(void *payload) {}
"""


@pytest.fixture
def settings(write):
    return write_course(write)


@pytest.mark.full
def test_the_handout_stands_alone_and_scores_as_grading_does(tmp_path, settings, write):
    mlab("handout", "--settings", settings, "-o", tmp_path / "made/lab4")
    mlab("handout", "--settings", settings, "-o", tmp_path / "made/lab4")
    with tarfile.open(tmp_path / "made/lab4.tar.gz") as archive:
        archive.extractall(tmp_path)
    lab = tmp_path / "lab4"

    text = "".join(path.read_text("latin-1") for path in lab.rglob("*") if path.is_file())
    assert (
        not re.search("hybrid|segregated|list_insert_rest|write_tags|buddy_of", text)
        and str(ROOT) not in text
    )
    assignment = (lab / "README.md").read_text()
    assert (
        "aligned to 8 bytes" in assignment
        and "1 GiB" in assignment
        and "out of 50" in assignment
        and "$" not in assignment
    )

    run("make", "-j2", "CFLAGS=-O0", cwd=lab)
    score = json.loads(run(lab / "mdriver", "--json").stdout)["summary"]["score"]
    assert score == pytest.approx(50 * 540 / (128 + 320 + 528))
    write((lab / "mm.c").read_text(), "class/starter.c")
    assert float(grade(tmp_path)[0]["starter"]["score"]) == round(score, 2)

    view = ("view", "mm.c", "-f", "traces/one.rep", "-o", "v.html")
    run(lab / "tools/mlab", *view, cwd=lab, env={**os.environ, "CFLAGS": "-O0"})
    assert "shrink" in run(lab / "tools/mlab", "--help").stdout
    (tmp_path / "made/lab4/mm.c").write_text("work")
    assert "mm.c" in refusal("handout", "-o", tmp_path / "made/lab4")


def test_a_class_as_it_comes(tmp_path, settings, write):
    write(SOUND.replace("\n", "\r\n"), "class/Zoë Müller.c")
    write(SOUND.encode("utf-16"), f"class/{AWKWARD}.c")
    write('#include "config.h"\n' + gallery_with("OWN;"), "class/nested/handin/mm.c")
    write('#include "../include/extra.h"\n', "class/nested/handin/config.h")
    write("#define OWN\n", "class/nested/include/extra.h")
    write("#error stale\n", "class/nested/handin/mm.h")
    write("junk", "class/__MACOSX/x.c")
    write((FAMILIES / "lab2002.c").read_text(), "class/old.c")
    zeros = {
        "syntax": ("int mm_init(void) {", "compile_error", "mm.c:1:"),
        "thief": ('#include "allocators/hybrid.c"\n', "compile_error", "No such file"),
        "crash": (CRASHING, "crash", "SIGSEGV"),
        "flood": (gallery_with('for (;;) printf("%0999d\\n", 0);'), "limit", "output"),
        "forks": (gallery_with("if (request == 1) fork();"), "rule", "it calls fork"),
        "libc": (gallery_with("return malloc(request);"), "rule", "it calls malloc"),
    }
    if os.uname().machine == "x86_64":
        hidden_forks = f"for (int i = 0; i < 24 && {RAW_FORK} != 0; i++) {{}} {ASLEEP}"
        zeros["hidden forks"] = (gallery_with(hidden_forks), "limit", "forks")
    for name, (source, *_) in zeros.items():
        write(source, f"class/{name}.c")
    write("essay", "class/empty/report.txt")
    zeros["empty"] = ("", "missing", "no mm.c")

    grades, _ = grade(tmp_path)
    for name, (_, status, words) in zeros.items():
        row = grades.pop(name)
        assert (row["score"], row["status"]) == ("0", status) and words in row["reason"], row
        assert words in " ".join(row["feedback"].split())
    assert float(grades.pop("old")["score"]) > 0
    assert {name: float(row["score"]) for name, row in grades.items()} == dict.fromkeys(
        ["Zoë Müller", f"'{AWKWARD}", "nested"], round(SOUND_SCORE, 2)
    )
    page = (tmp_path / "out/leaderboard.html").read_text()
    assert "Zoë Müller" in page and "<b>" not in page and not list(tmp_path.rglob("pwned"))


def test_another_courses_interface_has_its_own_alignment_unless_one_is_set(tmp_path, write):
    write(TRACE, "suite/one.rep")
    write(STANFORD, "class/a/explicit.c")
    write("long round_up(long size)\n{\n    return (size + 7) / 8 * 8;\n}\n", "class/a/sizes.c")
    write(SETTINGS.replace("alignment = 8\n", "") + NO_EXPLAIN, "course.conf")
    assert float(grade(tmp_path)[0]["a"]["score"]) == round(50 * 540 / (104 + 304 + 40 + 500), 2)
    write(SETTINGS.replace("alignment = 8", "alignment = 16") + NO_EXPLAIN, "course.conf")
    assert grade(tmp_path)[0]["a"]["status"] == "misaligned"


def test_the_time_limit_stops_a_run(tmp_path, settings, write):
    write(gallery_with(ASLEEP), "class/loop.c")
    row = grade(tmp_path, "--time", 0.3)[0]["loop"]
    assert (row["score"], row["status"]) == ("0", "limit")
    assert "time limit of 0.3 seconds" in row["reason"]


def test_a_run_that_is_stopped_shows_the_traces_that_it_finished(tmp_path, settings, write):
    write(SECOND_TRACE, "suite/two.rep")
    write(GLUTTON, "class/a.c")
    feedback = grade(tmp_path, "--memory", "64M")[0]["a"]["feedback"]
    assert "limit of 64 MiB" in feedback and "finishing 1 of the 2 traces" in feedback
    assert re.search(r"one\.rep +yes +54\.4%", feedback) and "two.rep" not in feedback


def test_a_limit_on_address_space_is_not_the_allocators_fault(tmp_path, settings, write):
    write("a 0 400000000\n", "suite/two.rep")
    write(SOUND, "class/a.c")
    command = ("grade", tmp_path / "class", "--settings", settings, "-o", tmp_path / "out")
    run("prlimit", f"--as={900 << 20}", *MLAB, *command, "-j", 1)
    row = grades_in(tmp_path / "out")["a"]
    assert (row["status"], row["score"]) == ("system", "") and "address space" in row["reason"]
    assert "No score yet" in (tmp_path / "out" / row["feedback"]).read_text()
    assert not list(tmp_path.glob("out/.graded/*.json"))


@pytest.mark.full
def test_a_system_error_stops_no_other_and_is_tried_again(tmp_path, write):
    counting = "speed_measure = instructions\nspeed_zero = 999\nspeed_full = 9\n"
    write(counting + NO_EXPLAIN, "course.conf")
    # Only under callgrind, it exits as the driver does when there is no Valgrind.
    write(gallery_with('if (getenv("LD_BIND_NOW")) exit(78);'), "class/a.c")
    write(SOUND, "class/b.c")
    grades, _ = grade(tmp_path, "-t", write("a 0 8"))
    assert [row["status"] for row in grades.values()] == ["system", "ok"]
    assert re.findall(r"\] (\w): ", grade(tmp_path, "-t", write("a 0 8"))[1]) == ["a"]


def test_an_interrupted_run_resumes_and_a_change_is_graded_anew(tmp_path, settings, write):
    write(SOUND, "class/a.c")
    write(gallery_with(ASLEEP), "class/b.c")
    write(SOUND, "class/c.c")
    command = ["grade", tmp_path / "class", "--settings", settings, "-j1", "-o", tmp_path / "out"]
    with subprocess.Popen([*MLAB, *command], stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: list(tmp_path.glob("out/.graded/*.json")), seconds=240)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130 and not (tmp_path / "out/grades.csv").exists()
    write(SOUND, "class/b.c")
    assert re.findall(r"\] (\w): ", mlab(*command).stderr) == ["b", "c"]
    write(CRASHING, "class/b.c")
    assert re.findall(r"\] (\w): ", mlab(*command).stderr) == ["b"]
    assert [row["status"] for row in grades_in(tmp_path / "out").values()] == ["ok", "crash", "ok"]
