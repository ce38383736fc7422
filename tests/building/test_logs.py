"""`mlab record --from`: the logs of glibc's mtrace and of Valgrind."""

import os

import pytest
from lab import mlab, refusal, run

PROGRAM = """
#include <malloc.h>
#include <mcheck.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>
int main(int count, char **words) {
    mtrace();
    size_t huge = (size_t)-count / 4;
    void *a = malloc(24), *b = calloc(3, 40), *c = realloc(NULL, 33), *d = memalign(64, 100);
    a = realloc(a, 200);
    fputs("malloc(5) = 0x10 is no call, and this is no whole line", stderr);
    if (malloc(huge) || calloc(huge, 16) || realloc(b, huge) || realloc(b, -count)) return 1;
    if (count > 1 && fork() == 0) { free(malloc(11)); free(a); _exit(0); }
    wait(NULL);
    c = realloc(c, 0);
    free(NULL); free(a); free(d);
}
"""


def requests(path):
    return "; ".join(line for line in path.read_text().splitlines() if line[0].isalpha())


@pytest.fixture
def program(write, tmp_path):
    run("cc", "-w", "-fno-builtin", write(PROGRAM, "p.c"), "-o", tmp_path / "a program")
    return tmp_path / "a program"


def test_a_real_mtrace_log(program, tmp_path):
    log, trace = tmp_path / "log", tmp_path / "t.rep"
    tracing = {"LD_PRELOAD": "libc_malloc_debug.so.0", "MALLOC_TRACE": str(log)}
    run(program, env={**os.environ, **tracing})
    assert "warning" not in mlab("record", "--from", log, "-o", trace).stderr
    assert requests(trace) == "a 0 24; a 1 120; a 2 33; a 3 100; r 0 200; f 2; f 0; f 3"


def test_a_real_valgrind_log_of_two_processes(program, tmp_path):
    log = run("valgrind", "--command-line-only=yes", "--trace-malloc=yes", program, "fork").stderr
    mlab("record", "--from", "-", "-o", tmp_path / "t.rep", "--all", input=log)
    expected = "a 0 24; c 1 3 40; r 2 33; m 3 64 100; r 0 200; f 2; f 0; f 3"
    assert requests(tmp_path / "t.rep") == expected
    assert [requests(path) for path in tmp_path.glob("t.1.*.rep")] == ["a 0 11; f 0"]


@pytest.mark.parametrize(
    "log, expected, warning",
    [
        (
            "--7-- _Znwm(4) = 0x10\n--7-- _ZnamSt11align_val_t(size 256, al 64) = 0x40\n"
            "--7-- _ZnwmSt11align_val_t(128, 32) = 0x80\n--7-- _ZdlPvm(0x10, 4)\n"
            "--7-- _ZdaPvSt11align_val_t(0x40)\n--7-- malloc_usable_size(0x80) = 128\n",
            "a 0 4; m 1 64 256; m 2 32 128; f 0; f 1",
            "",
        ),
        (
            "--00:00:00:00.768 7-- posix_memalign(0x1FF, 32, 50) = 0x20\r\n"
            "--7-- reallocarray(0x20,3,5) = 0x40\n--7--  = 0x40\n--7--  = 0x1000\n"
            "--7-- realloc(0x40,0)realloc() with size 0\n==7==    at 0x4: realloc\n--7--  = 0x0\n",
            "m 0 32 50; r 0 15; f 0",
            "log:4: the log does not give this block's size",
        ),
        (
            "--7-- malloc(1)--8-- malloc(2) = 0x20\n = 0x10\n--7-- free(0x10)\n",
            "a 0 1; f 0",
            "log:1: two processes wrote at once",
        ),
        (
            "--7-- posix_memalign(al 64, size 100)\n--7-- posix_memalign(al 3, size 1)\n"
            "--7-- malloc(5) = 0x10\n--7-- free(0x40)\n--7-- free(0x10)\n",
            "m 0 64 100; a 1 5; f 0; f 1",
            "log:1: this version of Valgrind does not log the result",
        ),
        ("= Start\n+ 0x10 0x8\n@ ./p:[0x11\n- 0x10\n", "a 0 8; f 0", "log:3: mtrace did not"),
        ("= Start\n- 0x20\n+ 0x10 0x1\n+ 0x20 0\n", "a 0 1; a 1 0", "not live are left out (1 "),
        ("+ 0x10 0x8\n".ljust(499) + "\n+ 0x20 0x123", "a 0 8", ""),
    ],
    ids=["C++", "later versions", "at once", "3.23", "garbled", "began late", "cut short"],
)
def test_what_else_logs_hold(write, tmp_path, log, expected, warning):
    said = mlab("record", "--from", write(log, "log"), "-o", tmp_path / "t.rep").stderr
    assert requests(tmp_path / "t.rep") == expected
    assert warning in said and ("warning" in said) == bool(warning)


@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_a_log_in_utf_16_with_any_line_end(tmp_path, end):
    (tmp_path / "log").write_text(
        f"==7== Command: p{end}--7-- malloc(5) = 0x10{end}--7-- free(0x10){end}", "utf-16"
    )
    mlab("record", "--from", tmp_path / "log", "-o", tmp_path / "t.rep")
    assert requests(tmp_path / "t.rep") == "a 0 5; f 0"


def test_what_is_no_log_is_refused_and_no_log_is_overwritten(write, tmp_path):
    trace = write("a 0 8")
    said = refusal("record", "--from", trace, "-o", tmp_path / "new.rep")
    assert "t.rep has no allocations as glibc's mtrace or `valgrind" in said
    assert "is an input" in refusal("record", "--from", trace, "-o", trace)
