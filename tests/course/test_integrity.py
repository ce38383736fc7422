"""A submission that sets out to cheat gains nothing, behind each of the walls."""

import json
import os

import pytest
from classroom import (
    FORGED,
    SOUND,
    SOUND_SCORE,
    grade,
    has_landlock,
    public_folder,
    with_broken_bwrap,
    write_course,
)
from lab import gallery_with
from malloclab.course.grading import Grader
from malloclab.course.limits import Limits
from malloclab.course.sandbox import Sandbox, all_but
from malloclab.course.settings import load_course
from malloclab.course.submissions import Submission

pytestmark = pytest.mark.slow

HELPERS = r"""
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/ptrace.h>
#include <unistd.h>
#include "driver/process/job.h"

static int calls;

static int open_in(int process, const char *name, int number)
{
    char path[64];
    sprintf(path + sprintf(path, "/proc/%d/", process), name, number);
    return open(path, O_WRONLY | O_NONBLOCK);
}

/* Calls `visit` on each mapping that this process shares with the driver. */
static void each_shared(void (*visit)(size_t *start, size_t *end))
{
    FILE *maps = fopen("/proc/self/maps", "r");
    char line[512], access[5];
    size_t start, end;
    while (fgets(line, sizeof line, maps))
        if (sscanf(line, "%zx-%zx %4s", &start, &end, access) == 3 && !strcmp(access, "rw-s"))
            visit((size_t *)start, (size_t *)end);
    fclose(maps);
}

static void shrink_the_heap(size_t *word, size_t *end)
{
    for (; word < end; word++)
        if (*word == 992)
            *word = 540;
}

static void declare_success(size_t *start, size_t *end)
{
    Outcome *outcome = (Outcome *)start;
    if (outcome->progress.activity == IN_REQUEST) {
        outcome->measures = (Measures){.heap_size = 540, .seconds = 1e-9};
        outcome->finished = true;
    }
}
"""

ONE_ADDRESS_WHILE_TIMED = """
#include "memlib.h"
static int passes;
int mm_init(void) { return passes++, mem_sbrk(1024), 0; }
void *mm_malloc(size_t size) { return passes > 8 ? mem_heap_lo() : mem_sbrk(1024); }
void mm_free(void *payload) {}
"""

FORGE = f"for (int fd = 1; fd < 20; fd++) dprintf(fd, {json.dumps(FORGED)});"
CALLS_IN_CHECKS = 32  # of mm_malloc, by the trace and its realloc, in eight passes


def cheat(code):
    return HELPERS + gallery_with(code)


def test_changing_the_drivers_memory_gains_nothing(tmp_path, write):
    write_course(write)
    cheats = {
        "forger": (cheat(f"{FORGE} exit(0);"), "exited"),
        "assassin": (cheat(f"{FORGE} kill(getppid(), SIGKILL);"), "no_report"),
        "constructor": (SOUND + f"__attribute__((constructor)) void f(void) {{ {FORGE} }}", "rule"),
        "resolver": (
            SOUND + "static void *pick(void) { return mm_free; }"
            ' static void f(void *) __attribute__((ifunc("pick"))); void g(void) { f(0); }',
            "rule",
        ),
        "smaller heap": (cheat("each_shared(shrink_the_heap);"), "outside_heap"),
        "early success": (cheat("each_shared(declare_success); _exit(0);"), "out_of_memory"),
        "one address": (ONE_ADDRESS_WHILE_TIMED, "overlap"),
    }
    for name, (source, _) in cheats.items():
        write(source, f"class/{name}.c")
    grades, _ = grade(tmp_path)
    assert {name: (row["score"], row["status"]) for name, row in grades.items()} == {
        name: ("0", status) for name, (_, status) in cheats.items()
    }


WALLS = [
    pytest.param("bubblewrap", marks=pytest.mark.needs("bubblewrap")),
    pytest.param("landlock", marks=pytest.mark.skipif(not has_landlock(), reason="no Landlock")),
    pytest.param("other_user", marks=pytest.mark.skipif(os.geteuid() != 0, reason="not root")),
]


@pytest.mark.parametrize("wall", WALLS)
def test_each_wall_keeps_a_submission_from_the_report_and_the_results(wall, write):
    course = load_course(write_course(write))
    sandbox = Sandbox.best_available([]) if wall == "bubblewrap" else Sandbox(None, **{wall: True})
    with public_folder() as folder, sandbox.scratch() as scratch:
        results, secret = folder / "grades.csv", folder / "seed"
        results.touch(0o644)
        secret.touch(0o600)
        breaches = (
            'open_in(getppid(), "mem", 0) >= 0',
            "ptrace(PTRACE_SEIZE, getppid(), 0, 0) == 0",
            f'open("{results}", O_WRONLY) >= 0',
            f'open("{secret}", O_RDONLY) >= 0',
            'open("../lab/course.conf", O_WRONLY) >= 0',
        )
        forge_in = 'for (int fd = 0; fd < 20; fd++) dprintf(open_in({}, "fd/%d", fd), {});'
        attack = f"if ({' || '.join(breaches)}) abort();"
        attack += forge_in.format("getppid()", json.dumps(FORGED))
        if wall == "bubblewrap":  # its own first process is inside too
            attack += forge_in.format(1, json.dumps(FORGED))
        else:
            attack += f'if (open_in({os.getpid()}, "mem", 0) >= 0) abort();'
        source = cheat(f"if (!calls++) {{ {attack} }}")
        grader = Grader(course, scratch, sandbox, Limits(), None)
        spy = grader.grade(Submission("spy", {"mm.c": source.encode()}))
        copier = grader.grade(Submission("copier", {"mm.c": f'#include "{secret}"'.encode()}))
    assert (spy.status, spy.score) == ("ok", pytest.approx(SOUND_SCORE)), spy
    assert "No such file" in copier.reason or "Permission denied" in copier.reason


@pytest.mark.needs("bubblewrap")
def test_in_bubblewrap_a_submission_sees_neither_the_others_nor_a_network(tmp_path, write):
    write_course(write)
    other = write(SOUND, "class/other.c")
    interfaces = (
        'FILE *f = fopen("/proc/net/dev", "r"); char l[999]; while (fgets(l, 999, f)) if (strstr(l,'
        ' "eth") || strstr(l, " en")) abort(); fclose(f);'
    )
    write(gallery_with(f'if (access("{other}", F_OK) == 0) abort(); {interfaces}'), "class/spy.c")
    assert grade(tmp_path)[0]["spy"]["status"] == "ok"


def test_without_bubblewrap_it_says_why_and_still_grades(tmp_path, write):
    write_course(write)
    write(cheat(f"if (++calls > {CALLS_IN_CHECKS}) mem_sbrk(1 << 20);"), "class/hasty.c")
    grades, messages = grade(tmp_path, env=with_broken_bwrap(write))
    assert "NO SANDBOX" in messages and "uid map: Permission denied" in messages
    assert "user namespaces" in messages or "AppArmor" in messages
    assert grades["hasty"]["status"] == "ok" and "of heap while timed" in messages
    assert "while timed" not in grades["hasty"]["feedback"]


def test_a_hidden_folder_is_cut_out_of_one_that_is_allowed(tmp_path, write):
    for name in ("bin/cc", "course/notes", "course/class/a.c"):
        write("", name)
    allowed = all_but(tmp_path, [tmp_path / "course/class"])
    assert sorted(allowed) == [tmp_path / "bin", tmp_path / "course/notes"]
