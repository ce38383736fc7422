"""An allocator's own headers and C files win over the lab's files of the same names."""

import json
import shutil

import pytest
from lab import ROOT, run

from malloclab.running.build import build
from malloclab.running.spec import single

BUMP = """
#include "mm.h"
#include "memlib.h"
int mm_init(void) { return 0; }
void *mm_malloc(size_t size) { return mem_sbrk(GRAIN); }
void mm_free(void *ptr) {}
"""

# Each file sets one macro, and the last line compiles only if all were read.
FILES = {
    "src/extra.c": '#include "mm.c"\n#include "memory.h"\n#include <near.h>\n#include "far.h"\n'
    '_Static_assert(GRAIN + MEMORY + NEAR + FAR + TUNED, "");\n',
    "src/mm.c": '#include "config.h"\n#include <config.h>\n' + BUMP,
    "src/config.h": "#define GRAIN 32\n",
    "src/memory.h": "#define MEMORY 1\n",
    "src/near.h": '#ifdef MALLOCLAB_CONFIG_H\n#error "the lab\'s"\n#endif\n#define NEAR 1\n',
    "src/mm.h": "#define TUNED 1\n",
    "src/memlib.h": "#error theirs\n",
    "include/far.h": "#define FAR 1\n",
}


@pytest.mark.parametrize(
    "compiler, folder",
    [
        ("gcc", "allocator"),
        ("clang", "allocator"),
        ("gcc", "shared"),
        ("gcc", "traced"),
    ],
)
def test_they_win_under_each_compiler_and_in_each_build(write, tmp_path, compiler, folder):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    for name, text in FILES.items():
        write(text, name)
    built = tmp_path / "build" / folder / "allocator.o"
    settings = [f"OUT={tmp_path}", f"CC={compiler}", f"ALLOCATOR={tmp_path}/src/extra.c"]
    run("make", "-C", ROOT, *settings, built)
    assert "mm_realloc" not in run("nm", built).stdout  # which the lab's mm.c has


@pytest.mark.parametrize("folder", ["plain name", "odd=;%name"])
def test_a_header_that_only_sets_a_constant_counts_and_rebuilds(write, tmp_path, folder):
    default = '#include "mm.h"\n#include "config.h"\n#ifndef GRAIN\n#define GRAIN 16\n#endif\n'
    source = write(default + BUMP, f"{folder}/src/mm.c")
    for header, grain in (("config.h", 48), ("config.h", 64), ("mm.h", 80)):
        write("", f"{folder}/include/config.h")
        write("", f"{folder}/include/mm.h")
        write(f"#define GRAIN {grain}\n", f"{folder}/include/{header}")
        report = run(build(single(str(source))), "-c", "--json", write("a 0 8")).stdout
        assert json.loads(report)["traces"][0]["heap_size"] == grain


@pytest.mark.skipif(not shutil.which("clang"), reason="needs clang")
def test_what_only_gcc_accepts_is_said_to_be_so(write, tmp_path):
    source = write("#define GRAIN 16\nstatic void place(bp, asize);" + BUMP, "old.c")
    settings = [f"OUT={tmp_path}", "CC=clang", f"ALLOCATOR={source}"]
    done = run("make", "-C", ROOT, *settings, tmp_path / "build/allocator/allocator.o", status=2)
    assert "gcc accepts this, but clang cannot" in done.stderr


def test_a_courses_config_h_is_sought_and_stood_in_for(write, tmp_path):
    def compile(grain, status=0):
        source = write(f'#include "config.h"\n#define GRAIN {grain}' + BUMP, "lab/src/mm.c")
        settings = [f"OUT={tmp_path}", f"ALLOCATOR={source}"]
        built = tmp_path / "build/allocator/allocator.o"
        return run("make", "-C", ROOT, *settings, built, status=status).stderr

    compile("ALIGNMENT")
    assert "includes config.h, and got the lab's" in compile("THEIRS", status=2)
    write('#include "sizes.h"\n', "lab/config.h")
    write("#define THEIRS 32\n", "lab/inc/sizes.h")
    compile("(THEIRS)")
