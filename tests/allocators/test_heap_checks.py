"""mm_checkheap and GUARD=1 name what is broken."""

import signal

import pytest
from lab import FURTHER_ALLOCATORS, ROOT, run

TUNABLE = "allocators/tunable.c"

# Runs the statement that its argument picks, on five blocks of which two are free.
PROGRAM = """
#include <stdlib.h>
#include <string.h>
#include "mm.h"
#include "memlib.h"
int main(int argc, char **argv) {
    char *b[5], local[64];
    mem_init();
    mm_init();
    for (int i = 0; i < 5; i++) memset(b[i] = mm_malloc(100), 0x11, 100);
    mm_free(b[1]);
    mm_free(b[3]);
    if (!mm_checkheap(1)) return 9;
    switch (atoi(argv[1])) { CASES }
    return mm_checkheap(42) ? 0 : 1;
}
"""


def outcomes(tmp_path, source, flags, statements):
    cases = "".join(f"case {i}: {statement}; break;" for i, statement in enumerate(statements))
    (tmp_path / "main.c").write_text(PROGRAM.replace("CASES", cases))
    run(
        "cc",
        f"-I{ROOT}",
        *flags,
        tmp_path / "main.c",
        ROOT / source,
        ROOT / "memlib.c",
        "-o",
        tmp_path / "t",
    )
    return [run(tmp_path / "t", i, status=None) for i in range(len(statements))]


@pytest.mark.parametrize("source, link", [("mm.c", "- 8"), (TUNABLE, "")])
def test_each_invariant_has_its_own_words(tmp_path, source, link):
    """A link leads to a header in mm.c, and to a payload in tunable.c."""
    damage = {
        "((long *)b[2])[-1] = 1": "size is too small",
        "((long *)b[2])[-1] += 1 << 20": "runs past the end",
        "((long *)b[2])[-2] += 16": "header and footer disagree",
        "((long *)b[2])[-1] ^= 2": "previous-allocated bit",
        "((long *)b[2])[-1] ^= 1; ((long *)b[3])[-2] = 112": "two free blocks are neighbours",
        "*(long *)mem_heap_lo() = 0": "prologue",
        "((char *)mem_heap_hi())[-7] = 0": "epilogue",
        "((char **)b[1])[0] = local": "points outside the heap",
        f"((char **)b[1])[0] = b[2] {link}": "allocated block is on a free list",
        f"((char **)b[1])[0] = b[1] {link}": "links disagree",
        "mem_sbrk(16)": "not at the break",
    }
    for words, done in zip(damage.values(), outcomes(tmp_path, source, [], damage)):
        assert done.returncode == 1 and words in done.stderr, (words, done.stderr)
        assert "(line 42)" in done.stderr and "heap+0x" in done.stderr


@pytest.fixture(scope="module")
def damager(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damager")
    sources = [ROOT / "tests/allocators/damage_each_word.c", ROOT / "memlib.c"]
    run("cc", f"-I{ROOT}", "-c", *sources, cwd=folder)
    return folder


@pytest.mark.parametrize(
    "source",
    [
        *(f"mm.c -DMM_ALLOCATOR=MM_{name}" for name in ("IMPLICIT", "EXPLICIT", "SEGREGATED")),
        *(f"allocators/{name}.c" for name in FURTHER_ALLOCATORS if name != "vm"),
    ],
)
def test_a_checker_reports_all_damage_that_matters_and_survives_it(damager, source):
    objects = sorted(damager.glob("*.o"))
    run("cc", "-I.", *source.split(), *objects, "-o", damager / "t", cwd=ROOT)
    *missed, reported = run(damager / "t").stdout.splitlines()
    assert missed == [] and int(reported) > 200


@pytest.mark.parametrize(
    "name, damage",
    [
        ("bibop", {"*(void **)b[3] = NULL": "on no list", "*(void **)b[3] = b[1] + 112": "list"}),
        ("vm", {"((long *)b[2])[-5] = 64": "points outside", "((long *)b[2])[-1] = 1": "header"}),
    ],
)
def test_damage_that_only_leaks_or_lies_in_a_mapping(tmp_path, name, damage):
    for words, done in zip(damage.values(), outcomes(tmp_path, f"allocators/{name}.c", [], damage)):
        assert done.returncode == 1 and words in done.stderr, (words, done.stderr)


@pytest.mark.parametrize("variant", ["MM_IMPLICIT", "MM_SEGREGATED"])
def test_the_guard_names_the_callers_mistake(tmp_path, variant):
    mistakes = {
        "mm_free(b[1])": "double free",
        "mm_free(b[2]); mm_free(b[2])": "double free",
        "mm_realloc(b[3], 8)": "double free",
        "mm_free(local + 16)": "wild free",
        "mm_free(b[2] + 32)": "wild free",
        "b[2][100] = 0; mm_free(b[2])": "overflow",
        "memset(b[2], 0, 120); mm_free(b[2])": "overflow",
    }
    for words, done in zip(
        mistakes.values(),
        outcomes(tmp_path, TUNABLE, ["-DMM_GUARD=1", f"-DMM_ALLOCATOR={variant}"], mistakes),
    ):
        assert done.returncode == -signal.SIGABRT and f"): {words}" in done.stderr, (
            words,
            done.stderr,
        )
