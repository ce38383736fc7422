"""The Makefile's choices, and allocators from other courses."""

import json
import os
import re
import shutil
import time

import pytest
from lab import (
    ALLOCATORS,
    AWKWARD,
    FAMILIES,
    GALLERY,
    ROOT,
    TRACES,
    changed,
    copy_of_lab,
    driver,
    fault,
    report,
    result,
    run,
)

from malloclab import MachineError
from malloclab.running.build import build, build_folder, driver_objects, files_in
from malloclab.running.cache import cache_folder
from malloclab.running.machine import command_for
from malloclab.running.spec import single

SHORT = TRACES / "short-realloc.rep"


def built(mdriver):
    found = json.loads(run(mdriver, "-c", "--json", SHORT).stdout)
    return found["allocator"], found["policy"].get("FIT"), found["alignment"]


@pytest.mark.slow
def test_a_changed_flag_or_file_always_rebuilds(tmp_path):
    lab = copy_of_lab(tmp_path / "a lab")
    (lab / "mm (copy).h").touch()  # a name that make cannot use
    shutil.copytree(driver_objects(), lab / "build/driver", ignore=shutil.ignore_patterns("tools"))
    for arguments, expected in [
        ([], ("segregated", "first", 16)),
        (["ALLOCATOR=explicit", "FIT=best"], ("explicit", "best", 16)),
        (["ALLOCATOR=explicit", "ALIGNMENT=8"], ("explicit", "first", 8)),
        ([], ("segregated", "first", 16)),
    ]:
        said = run("make", *arguments, cwd=lab, env={**os.environ, "FIT": "worst"}).stderr
        assert all("future" in line or "skew" in line for line in said.splitlines())
        assert built(lab / "mdriver") == expected
        for product in (lab / "mdriver", *lab.glob("build/allocator/*.o")):
            os.utime(product, (time.time() + 3600,) * 2)  # so only the choice can tell make
    assert "CC" not in run("make", cwd=lab).stdout

    (lab / "traces/dropped.rep").write_text("a 0 8\n")
    assert "dropped.rep" in run(lab / "mdriver", "-c", cwd=tmp_path).stdout

    shutil.copy(lab / "allocators/pad.c", lab / "allocators/mine.c")
    run("make", "ALLOCATOR=mine", cwd=lab)
    assert built(lab / "mdriver")[0] == "mine" and "  mine\n" in run("make", "list", cwd=lab).stdout

    shutil.copy(FAMILIES / "lab2016.c", lab / "mm.c")
    os.utime(lab / "mm.c", (0, 0))  # as an old file from an archive has
    run("make", cwd=lab)
    assert built(lab / "mdriver") == ("mm.c", None, 16)

    # A course's own headers beside the file are not used, whatever its path holds.
    foreign = tmp_path / AWKWARD
    foreign.mkdir()
    (foreign / "mm.h").write_text("#error theirs\n")
    (foreign / "mine.h").write_text("\n")
    (foreign / "m m.c").write_text('\ufeff#include "mine.h"\n' + (FAMILIES / "utah.c").read_text())
    run("make", f"ALLOCATOR={foreign}/m m.c", cwd=lab)
    assert built(lab / "mdriver")[0] == "m m.c" and not list(tmp_path.rglob("pwned"))


@pytest.mark.parametrize(
    "arguments, words",
    [
        ("ALLOCATOR=nope", "valid: implicit explicit segregated bibop"),
        ("ALLOCATOR=no/pe.c", "no such file"),
        ("ALLOCATOR=./traces", "is a folder; name a C file, or give the folder to tools/mlab run"),
        ("FIT=fast", "valid: first next best worst good"),
        ("FITT=best", "segregated has no knob FITT; its knobs: FIT ORDER"),
        ("ALLOCATOR=implicit ORDER=fifo", "implicit has no knob ORDER"),
        ("ALLOCATOR=buddy FIT=best", "buddy has no knob FIT"),
        ("CHUNK=-1", "a number of bytes"),
        ("ALLOCATOR=explicit GUARD=2", "valid: 0 1"),
        ("ALIGNMENT=4", "valid: 16 8"),
        ("HEAP_LIMIT=big", "unknown HEAP_LIMIT=big; valid: a number of bytes"),
        ("HEAP_LIMIT=0", "must be more than 0"),
        ("SANITIZE=all", "valid: address undefined"),
    ],
)
def test_a_wrong_choice_stops_the_build_and_lists_the_valid(tmp_path, arguments, words):
    assert words in run("make", "-C", ROOT, f"OUT={tmp_path}", *arguments.split(), status=2).stderr


def test_other_flags_in_the_environment_get_a_build_of_their_own(monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    usual = cache_folder.__wrapped__()
    monkeypatch.setenv("CC", "cc")  # as make does
    assert cache_folder.__wrapped__() == usual
    monkeypatch.setenv("CPPFLAGS", "-DNEXT_FIT")
    assert cache_folder.__wrapped__() != usual


def test_make_list_has_every_allocator():
    listed = run("make", "-s", "-C", ROOT, "list").stdout.split("\n\n")[0]
    assert [line.split()[0] for line in listed.splitlines()[1:]] == ALLOCATORS


def test_plain_make_test_says_what_to_install(tmp_path):
    lacking = tmp_path / "python"
    lacking.write_text("#!/bin/sh\nexit 1\n")
    lacking.chmod(0o755)
    message = run("make", "-C", ROOT, "test", f"PYTHON={lacking}", status=2).stderr
    assert "python3-hypothesis" in message and "make setup" in message


@pytest.mark.parametrize(
    "spec", ["lab2002.c:ALIGNMENT=8", "lab2012.c:ALIGNMENT=8", "lab2016.c", "utah.c"]
)
def test_each_family_gets_a_score_unchanged(spec):
    assert report(FAMILIES / spec, "--budget", 0, TRACES / "mixed.rep")["summary"]["score"] > 0


def test_penn_states_names(write):
    penn = write("#define PENN_STATE\n" + (FAMILIES / "lab2016.c").read_text(), "penn.c")
    assert result(penn, SHORT, "-D")["valid"]


def test_false_from_a_bool_mm_init_is_a_failure():
    assert fault(FAMILIES / "lab2016.c", SHORT, "--heap-limit", 100)["kind"] == "init_failed"


def test_a_void_checker_runs_and_fails_by_exiting(write):
    assert (
        "checked at line 6"
        in run(driver(FAMILIES / "lab2012.c:ALIGNMENT=8"), "-D", "-c", SHORT).stderr
    )
    strict = write(
        changed(
            FAMILIES / "lab2012.c",
            'printf("checked at line %d\\n", verbose);',
            "if (verbose == 8) _exit(1);",
        ),
        "strict.c",
    )
    error = fault(f"{strict}:ALIGNMENT=8", SHORT, "-D")
    assert (error["kind"], error["op"]) == ("heap_check_failed", 2)


def test_old_habits_and_warnings_are_no_errors(write):
    habits = (
        "inline int twice(int x) { int unused; return 2 * x; }\nint later(void) { return"
        " twice(undeclared()); }\nint undeclared() { return 1; }\nstatic implicit_int;\n"
        "void gives(void) { return 0; }\nint lacks(void) { return; }\n"
        "long *converts(int *p) { long n = p; return n ? n : p; }\n"
    )
    assert result(f"{write(habits + (FAMILIES / 'utah.c').read_text(), 'old.c')}:DEBUG=1", SHORT)[
        "valid"
    ]


def test_missing_functions_are_stood_in_for_or_named(write):
    utah = driver(FAMILIES / "utah.c")
    trace = write("a 0 8; r 0 99; f 0; c 1 9 9")
    said = run(utah, "-c", trace, write("a 0 8\nr 0 9\n", "u.rep")).stderr
    assert "t.rep:2: this trace needs mm_realloc" in said and "u.rep" not in said
    assert (
        "t.rep:1: this trace needs mm_aligned_alloc"
        in run(utah, "-c", write("m 0 64 8"), status=2).stderr
    )


@pytest.mark.slow
@pytest.mark.needs("32-bit")
def test_four_byte_pointers_get_the_hint_and_work_with_bits_32(write):
    narrow = write("#define LINKS_IN_4_BYTES\n" + (FAMILIES / "lab2002.c").read_text(), "narrow.c")
    assert "BITS=32" in fault(f"{narrow}:ALIGNMENT=8", TRACES / "perl.rep")["build_with"]
    for spec in (f"{narrow}:ALIGNMENT=8:BITS=32", "hybrid:BITS=32"):
        command = [*command_for(driver(spec)), "--budget", "0", TRACES / "mixed.rep"]
        assert "Perf index" in run(*command).stdout


def facts_of(source, folder, *settings):
    built = folder / "build/allocator"
    run(
        "make", "-C", ROOT, f"OUT={folder}", f"ALLOCATOR={source}", *settings, built / "allocator.o"
    )
    return (built / "allocator_facts.h").read_text()


BUMP = """
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
__attribute__((noinline)) void *malloc(size_t size) { return sbrk((size + 15) & -16); }
void free(void *ptr) {}
"""


def test_variables_count_by_their_own_sizes(write, tmp_path):
    variables = """
    char flag; long lists[14]; char *const names[] = {"a", "b"};
    int count(void) { static int calls = 1; return calls++; }
    __asm__(".pushsection .bss; .skip 9000; .popsection");
    """
    facts = facts_of(write(BUMP + variables, "a.c"), tmp_path)
    listed = dict(re.findall(r'{"(.*?)", (\d+)}', facts))
    assert 8500 < int(listed.pop("(data with no name)")) <= 9000
    assert listed == {"flag": "1", "lists": "112", "calls": "4"}


def test_a_renamed_malloc_is_not_fortified(write, tmp_path):
    calloc = """
    void *calloc(size_t n, size_t m) { return memset(malloc(n * m), 0, (n * m + 15) & -16); }
    """
    facts = facts_of(write(BUMP + calloc, "a.c"), tmp_path, "CPPFLAGS=-D_FORTIFY_SOURCE=3")
    assert '"memset"' in facts and "_chk" not in facts


def test_what_the_compiler_cannot_build_is_not_the_authors_fault(write, monkeypatch):
    driver()
    refuser = write(
        '#!/bin/sh\ncase $* in *-fPIC*) exit 1; esac\nexec /usr/bin/cc "$@"\n', "bin/cc"
    )
    refuser.chmod(0o755)
    monkeypatch.setenv("PATH", f"{refuser.parent}:{os.environ['PATH']}")
    with pytest.raises(MachineError):
        build(single(str(write(BUMP, "a.c"))), "libmm.so")


def test_the_build_records_the_files_that_it_used(write, tmp_path):
    names = ["src/a.c", "src/helper.c", "src/mm.h", "include/b c.h", "src/angled.h"]
    includes = '#include "mm.h"\n#include "b c.h"\n#include <angled.h>\n#include "config.h"\n'
    source = write(
        includes + BUMP + "int help(void); int f(void) { return help() + MINE; }", names[0]
    )
    write("int help(void) { return 1; }", names[1])
    for name in (*names[2:], "src/unused.h"):
        write("#define MINE 1\n", name)
    spec = single(str(source))
    build(spec, "build/allocator/allocator.o")
    used = [str(path.resolve().relative_to(tmp_path)) for path in files_in(build_folder(spec))]
    assert used[0] == names[0] and sorted(used) == sorted(names)


def test_mem_init_inside_mm_init_changes_nothing(write):
    source = write(
        changed(GALLERY, "int mm_init(void)\n{", "int mm_init(void) { mem_init();"), "a.c"
    )
    assert result(source, SHORT)["heap_size"] == result(GALLERY, SHORT)["heap_size"]
