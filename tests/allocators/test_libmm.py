"""Real programs on the lab's allocators."""

import os
import sys

import pytest
from lab import FAMILIES, GALLERY, ROOT, TRACES, driver, run
from placing import sampled

THREADS = """
import hashlib, os
from concurrent.futures import ThreadPoolExecutor
def work(n):
    table = {str(i): [i] * (i % 50) for i in range(n, 3000)}
    return hashlib.sha256(repr(table).encode()).hexdigest()
with ThreadPoolExecutor(4) as pool:
    print(list(pool.map(work, range(8))))
assert ("libmm" in open("/proc/self/maps").read()) == ("LD_PRELOAD" in os.environ)
"""
PROGRAMS = [
    ["env", "PYTHONMALLOC=malloc", sys.executable, "-c", THREADS],
    ["sort", "--parallel=2", "-k3n", TRACES / "perl.rep"],
    ["git", "diff", "--no-index", "--stat", "--patch", ROOT / "mm.c", ROOT / "allocators/hybrid.c"],
    ["cc", f"-I{ROOT}", "-S", "-o", "-", ROOT / "driver/traces/slots.c"],
]


def preloading(spec):
    return {**os.environ, "LD_PRELOAD": str(driver(spec, "libmm.so"))}


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec", sampled(["hybrid", "segregated", FAMILIES / "lab2002.c:ALIGNMENT=8"], every=3), ids=str
)
def test_programs_print_the_same(spec):
    for command in PROGRAMS:
        theirs = run(*command, status=None)
        ours = run(*command, env=preloading(spec), status=theirs.returncode)
        assert ours.stdout == theirs.stdout != "" and ours.stderr == ""


@pytest.fixture(scope="module")
def contract(tmp_path_factory):
    program = tmp_path_factory.mktemp("contract") / "t"
    run(
        "cc", "-fno-builtin", "-pthread", ROOT / "tests/allocators/malloc_contract.c", "-o", program
    )
    return program


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [
        "gnu",
        "hybrid",
        "explicit:ALIGNMENT=8",
        FAMILIES / "utah.c",
        FAMILIES / "lab2016.c",
        f"{GALLERY}:BUG=chatty",
    ],
    ids=str,
)
def test_the_contract_of_a_replacement(contract, spec):
    run(contract, env=preloading(spec))


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["gnu", "hybrid", "segregated:TRIM=1M"])
def test_pages_go_back_when_the_heap_shrinks(spec):
    program = (
        "r = lambda: print(open('/proc/self/statm').read().split()[1]);"
        " r(); b = b'x' * (30 << 20); r(); del b; r()"
    )
    before, during, after = map(
        int, run(sys.executable, "-c", program, env=preloading(spec)).stdout.split()
    )
    assert after - before < (during - before) / 10
