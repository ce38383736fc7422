"""Other machines. `make portability` does much more, with tools that these tests do not need."""

import json
import shutil
import sys

import pytest
from lab import FAMILIES, ROOT, TRACES, driver, report, run

from malloclab import LabError
from malloclab.commands import record
from malloclab.running.build import driver_objects


@pytest.mark.parametrize("spec", ["gnu:MAP_MIN=4096:TRIM=4096", FAMILIES / "utah.c"])
def test_the_heap_is_the_same_with_16_kib_pages(tmp_path, write, spec):
    mapped = write("a 0 5000; a 1 9000; a 2 99000; f 1; c 3 1 9000; f 0; f 2; c 4 1 99000; f 3")
    arguments = ["-c", mapped, TRACES / "uniform.rep"]
    built = driver(spec).parent / "build/allocator"
    objects = [path for path in driver_objects().rglob("*.o") if "tools" not in path.parts[-4:]]
    objects += [built / "allocator.o", built / "adapter.o", ROOT / "tests/building/large_pages.c"]
    wraps = "-Wl,--wrap=sysconf,--wrap=mmap64,--wrap=mprotect,--wrap=madvise"
    run("cc", *objects, wraps, "-lm", "-ldl", "-o", tmp_path / "mdriver")
    found = json.loads(run(tmp_path / "mdriver", "--json", *arguments).stdout)
    assert found["traces"] == report(spec, *arguments)["traces"]


@pytest.mark.parametrize("target", ["aarch64-linux-gnu", "arm64-apple-macos11"])
def test_the_build_reads_and_seals_another_machines_objects(tmp_path, write, target):
    if not (shutil.which("clang") and shutil.which("llvm-nm") and shutil.which("llvm-size")):
        pytest.skip("needs clang and llvm")
    source = write(
        "void *sbrk(long); int fork(void); char allocator[100] = {1}; static char used[28];\n"
        "void *malloc(unsigned long size) { return sbrk(size + used[size]++); }\n"
        "void free(void *ptr) { fork(); }\n",
        "a.c",
    )
    built = tmp_path / "build/allocator"
    settings = [f"OUT={tmp_path}", f"ALLOCATOR={source}", f"CC=clang --target={target}"]
    run("make", "-C", ROOT, *settings, built / "allocator.o")
    facts = (built / "allocator_facts.h").read_text()
    assert 'IMPORTS "fork", "mem_unix_sbrk",\n' in facts and "STATIC_BYTES 128\n" in facts
    names = run("llvm-nm", "-gj", built / "allocator.o").stdout.split()
    assert not {"allocator", "_allocator"} & set(names)
    assert b"allocator_bss" in (built / "allocator.o").read_bytes()


def test_what_needs_linux_says_so(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(LabError, match="recording a program needs Linux"):
        record.require_recordable(["true"])
