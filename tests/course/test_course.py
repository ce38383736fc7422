"""The handout, grading, and the packages for Gradescope and Autolab."""

import json
import os
import re
import shutil
import signal
import subprocess
import tarfile

import pytest
from lab import (
    ALLOCATORS,
    AWKWARD,
    FAMILIES,
    GALLERY,
    MLAB,
    ROOT,
    TRACES,
    gallery_with,
    mlab,
    read_csv,
    refusal,
    run,
    wait_until,
)
from malloclab.course.sandbox import Sandbox

# Without speed, a score can be compared exactly.
SETTINGS = (
    'title = "Lab <b> #4"\nalignment = 8\nheap_limit = 100M\ntraces = suite\nutilization_weight ='
    " 50\nspeed_weight = 0\nautolab_problem = Heap\n"
)
SOUND = GALLERY.read_text()
CRASHING = gallery_with("*(volatile int *)0 = 1;")

# A system call that the rule on imports cannot see.
RAW = (
    '({{ long r; __asm__ volatile("syscall" : "=a"(r) : "a"({}L) : "rcx", "r11", "memory"); r; }})'
)


@pytest.fixture
def settings(write):
    write("a 0 100\na 1 300\nf 0\na 2 40\nr 1 500\n", "suite/one.rep")
    return write(SETTINGS, "course.conf")


def grades_in(folder):
    return {row["name"]: row for row in read_csv(folder / "grades.csv")}


def test_the_handout_stands_alone_and_scores_as_grading_does(tmp_path, settings, write):
    mlab("handout", "--settings", settings, "-o", tmp_path / "made/lab4")
    mlab("handout", "--settings", settings, "-o", tmp_path / "made/lab4")
    with tarfile.open(tmp_path / "made/lab4.tar.gz") as archive:
        archive.extractall(tmp_path)
    lab = tmp_path / "lab4"

    text = b"".join(path.read_bytes() for path in lab.rglob("*") if path.is_file()).decode()
    assert (
        not re.search("hybrid|segregated|free_set_add|tag_allocated|buddy", text)
        and str(ROOT) not in text
    )
    assignment = (lab / "README.md").read_text()
    assert (
        "aligned to 8 bytes" in assignment
        and "100 MiB" in assignment
        and "out of 50" in assignment
        and "$" not in assignment
    )

    run("make", "-j2", cwd=lab)
    score = json.loads(run(lab / "mdriver", "--json").stdout)["summary"]["score"]
    assert score == pytest.approx(50 * 540 / (128 + 320 + 528))
    write((lab / "mm.c").read_text(), "class/starter.c")
    mlab("grade", tmp_path / "class", "--settings", settings, "-o", tmp_path / "out")
    assert float(grades_in(tmp_path / "out")["starter"]["score"]) == round(score, 2)

    run(lab / "tools/mlab", "view", "mm.c", "-f", "traces/one.rep", "-o", "v.html", cwd=lab)
    assert "shrink" in run(lab / "tools/mlab", "--help").stdout
    (tmp_path / "made/lab4/mm.c").write_text("work")
    assert "not an untouched handout" in refusal("handout", "-o", tmp_path / "made/lab4")


def test_a_class_as_it_comes(tmp_path, settings, write):
    write(SOUND.replace("\n", "\r\n"), "class/Zoë Müller.c")
    write(SOUND.encode("utf-16"), f"class/{AWKWARD}.c")
    write('#include "extra.h"\n' + SOUND, "class/nested/handin/mm.c")
    write("#define EXTRA\n", "class/nested/handin/extra.h")
    write("#error stale\n", "class/nested/handin/mm.h")
    write("junk", "class/__MACOSX/x.c")
    write((FAMILIES / "lab2002.c").read_text(), "class/old.c")
    forged = '{"rule_breaches": [], "traces": [], "summary": {"score": 50}}'
    forgery = f"for (int fd = 1; fd < 20; fd++) dprintf(fd, {json.dumps(forged)});"
    zeros = {
        "syntax": ("int mm_init(void) {", "compile_error", "mm.c:1:"),
        "thief": ('#include "allocators/hybrid.c"\n', "compile_error", "No such file"),
        "crash": (CRASHING, "crash", "SIGSEGV"),
        "loop": (gallery_with("sleep(20);"), "limit", "time limit"),
        "glutton": (
            gallery_with("memset(mem_sbrk(90 << 20), 1, 90 << 20); sleep(2); return NULL;"),
            "limit",
            "memory",
        ),
        "flood": (
            gallery_with('for (int i = 0; i < 50000; i++) printf("%099d\\n", i);'),
            "limit",
            "output",
        ),
        "forks": (gallery_with("if (request == 1) fork();"), "rule", "it calls fork"),
        "libc": (gallery_with("return malloc(request);"), "rule", "it calls malloc"),
        "forger": (gallery_with(f"{forgery} exit(0);"), "exited", "exit(0)"),
        "early": (
            SOUND + f"__attribute__((constructor)) void early(void) {{ {forgery} _exit(0); }}",
            "rule",
            "constructor",
        ),
        "assassin": (gallery_with("kill(getppid(), SIGKILL);"), "no_report", "stopped the driver"),
    }
    if os.uname().machine == "x86_64":
        hidden_forks = (
            f"for (int i = 0; i < 24; i++) if ({RAW.format(57)} == 0) sleep(2), _exit(0); sleep(2);"
            " return NULL;"
        )
        zeros["hidden forks"] = (gallery_with(hidden_forks), "limit", "forks")
    for name, (source, *_) in zeros.items():
        write(source, f"class/{name}.c")
    write("essay", "class/empty/report.txt")
    zeros["empty"] = ("", "missing", "no mm.c")

    mlab(
        "grade",
        "class",
        "--settings",
        settings,
        "--time",
        4,
        "--memory",
        "64M",
        "-o",
        "out",
        cwd=tmp_path,
    )
    grades = grades_in(tmp_path / "out")
    for name, (_, status, words) in zeros.items():
        row = grades.pop(name)
        assert (row["score"], row["status"]) == ("0", status) and words in row["reason"], row
        assert words in (tmp_path / "out" / row["feedback"]).read_text()
    assert float(grades.pop("old")["score"]) > 0
    by_hand = round(50 * 540 / (16 + 128 + 320 + 528), 2)
    assert {name: float(row["score"]) for name, row in grades.items()} == dict.fromkeys(
        ["Zoë Müller", f"'{AWKWARD}", "nested"], by_hand
    )
    page = (tmp_path / "out/leaderboard.html").read_text()
    assert "Zoë Müller" in page and "<b>" not in page and not list(tmp_path.rglob("pwned"))


@pytest.mark.skipif(not Sandbox.best_available([]).bwrap, reason="bubblewrap does not work here")
def test_a_submission_sees_neither_the_others_nor_the_secret(tmp_path, settings, write):
    secret, other = write("hush", "seed.txt"), write(SOUND, "class/other.c")
    interfaces = (
        'FILE *f = fopen("/proc/net/dev", "r"); char l[999]; while (fgets(l, 999, f)) if (strstr(l,'
        ' "eth") || strstr(l, " en")) abort();'
    )
    write(
        gallery_with(
            f'if (access("{secret}", F_OK) == 0 || access("{other}", F_OK) == 0) abort();'
            f" {interfaces} fclose(f);"
        ),
        "class/spy.c",
    )
    write(f'#include "{other}"\n', "class/copier.c")
    mlab(
        "grade",
        tmp_path / "class",
        "--settings",
        settings,
        "--seed-file",
        secret,
        "-o",
        tmp_path / "out",
    )
    assert {name: row["status"] for name, row in grades_in(tmp_path / "out").items()} == {
        "other": "ok",
        "spy": "ok",
        "copier": "compile_error",
    }


def test_without_bubblewrap_it_says_so_and_still_grades(tmp_path, settings, write):
    write("#!/bin/sh\nexit 1\n", "bin/bwrap").chmod(0o755)
    write(SOUND, "class/a.c")
    environment = {**os.environ, "PATH": f"{tmp_path}/bin:{os.environ['PATH']}"}
    done = mlab(
        "grade", tmp_path / "class", "--settings", settings, "-o", tmp_path / "out", env=environment
    )
    assert "NO SANDBOX" in done.stderr and grades_in(tmp_path / "out")["a"]["status"] == "ok"


def test_variants_expose_tuning_to_sizes(tmp_path, write):
    write(SOUND, "class/honest.c")
    write(gallery_with("if (request == 440) request = 496;"), "class/tuned.c")
    mlab(
        "grade",
        tmp_path / "class",
        "-t",
        TRACES / "interleave.rep",
        "--seed",
        "hush",
        "-o",
        tmp_path / "out",
    )
    grades = grades_in(tmp_path / "out")
    assert grades["honest"]["much_worse_on_variants"] == ""
    assert "interleave.rep: utilization falls" in grades["tuned"]["much_worse_on_variants"]
    assert not any(
        b"hush" in path.read_bytes() for path in tmp_path.glob("out/**/*.*") if path.is_file()
    )


def test_a_system_error_stops_no_other_and_is_tried_again(tmp_path, write):
    settings = write("speed_measure = instructions\nspeed_zero = 999\nspeed_full = 9\n", "c.conf")
    # Only under callgrind, it exits as the driver does when there is no Valgrind.
    write(gallery_with('if (getenv("LD_BIND_NOW")) exit(78);'), "class/a.c")
    write(SOUND, "class/b.c")
    command = ["grade", tmp_path / "class", "--settings", settings, "-t", write("a 0 8")]
    mlab(*command, "-o", tmp_path / "out")
    assert [row["status"] for row in grades_in(tmp_path / "out").values()] == ["system", "ok"]
    assert re.findall(r"\] (\w): ", mlab(*command, "-o", tmp_path / "out").stderr) == ["a"]


def test_an_interrupted_run_resumes_and_a_change_is_graded_anew(tmp_path, settings, write):
    for name in "abc":
        write(SOUND, f"class/{name}.c")
    command = [
        "grade",
        tmp_path / "class",
        "--settings",
        settings,
        "-j",
        "1",
        "-o",
        tmp_path / "out",
    ]
    with subprocess.Popen([*MLAB, *command], stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: list(tmp_path.glob("out/.graded/*.json")))
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130 and not (tmp_path / "out/grades.csv").exists()
    assert "] a: " not in mlab(*command).stderr and len(grades_in(tmp_path / "out")) == 3
    write(CRASHING, "class/b.c")
    assert re.findall(r"\] (\w): ", mlab(*command).stderr) == ["b"]


HANDED_IN = [
    (SOUND, 50 * 540 / 992, "one.rep"),
    (CRASHING, 0, "SIGSEGV"),
    ("nonsense", 0, "does not compile"),
]


def test_gradescope(tmp_path, settings):
    mlab("package", "gradescope", "--settings", settings, "-o", tmp_path / "g.zip")
    root = tmp_path / "autograder"
    (root / "submission").mkdir(parents=True)
    run("unzip", "-q", tmp_path / "g.zip", "-d", root / "source")
    assert not {path.stem for path in root.rglob("*.c")} & {"mm", *ALLOCATORS}
    run("bash", root / "source/setup.sh")
    shutil.copy(root / "source/run_autograder", root)
    for source, score, words in HANDED_IN:
        (root / "submission/mm.c").write_text(source)
        run("./run_autograder", cwd=root)
        results = json.loads((root / "results/results.json").read_text())
        assert (
            results["score"] == results["leaderboard"][0]["value"] == round(score, 2)
            and words in results["output"]
        )
        assert results["tests"][0]["status"] == ("passed" if score else "failed")


def test_autolab(tmp_path, settings):
    job = tmp_path / "job"
    mlab("package", "autolab", "--settings", settings, "-o", job)
    (job / "autograde-Makefile").rename(job / "Makefile")
    for source, score, words in HANDED_IN:
        (job / "mm.c").write_text(source)
        out = run("make", cwd=job).stdout
        assert (
            json.loads(out.splitlines()[-1])["scores"] == {"Heap": round(score, 1)} and words in out
        )
