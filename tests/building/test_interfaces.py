"""Allocators with other courses' interfaces, and the files beside them."""

import json
import shutil

import pytest
from lab import (
    FAMILIES,
    GALLERY,
    TRACES,
    changed,
    driver,
    fault,
    mlab,
    read_csv,
    report,
    result,
    run,
)

from malloclab.running.build import CompileError, build, build_folder, files_in
from malloclab.running.spec import single

SHORT = TRACES / "short-realloc.rep"
HEAPMGR = FAMILIES / "heapmgr"

# Nothing but these variables says how far its heap has grown.
BUMP = """
#include <stddef.h>
static char *top;
%s(size_t size) {
    extern void *sbrk(long);
    if (!top) top = sbrk(0);
    sbrk((size + 15) & -16);
    top += (size + 15) & -16;
    return top - ((size + 15) & -16);
}
void %s(void *p) {}
"""


@pytest.fixture
def heapmgr(tmp_path):
    return shutil.copytree(HEAPMGR, tmp_path / "heap mgr")


def helpers_of(spec):
    return [path for path in files_in(build_folder(spec))[1:] if path.suffix == ".c"]


def build_error(path):
    with pytest.raises(CompileError) as caught:
        driver(path)
    return caught.value.log


@pytest.mark.parametrize(
    "name, alignment, heap",
    [
        ("unix.c", 16, 4096 + (16 + 128) + (16 + 32)),
        ("heapmgr/heapmgr.c", 16, (16 + 128) + (16 + 32)),
        ("stanford.c", 8, (8 + 128) + (8 + 20)),  # up to the last payload's end, not its block's
        ("mit.c", 16, (16 + 112) + (16 + 32) + (16 + 80)),
        ("colorado.c", 16, (16 + 112) + (16 + 32) + (16 + 80)),
    ],
)
def test_each_interface_is_checked_measured_and_timed(write, name, alignment, heap):
    trace = write("c 0 10 10; a 1 20; f 0; a 2 70; f 1")
    found = report(FAMILIES / name, trace, "-D", "--budget", 0.01)
    assert (found["alignment"], found["traces"][0]["heap_size"]) == (alignment, heap)
    assert found["summary"]["score"] > 0
    assert result(FAMILIES / name, SHORT)["valid"]


@pytest.mark.parametrize("name", ["unix.c", "heapmgr/heapmgr.c", "stanford.c"])
def test_a_courses_rules_allow_memlibs_sbrk(write, name):
    settings = write("allow_mem_map = no\n", "c.conf")
    assert report(FAMILIES / name, "-c", SHORT, f"--settings={settings}")["rule_breaches"] == []


def test_a_helper_is_bound_by_the_rules_too(heapmgr, write):
    with (heapmgr / "checker.c").open("a") as file:
        file.write("#include <unistd.h>\nchar table[5000];\nint more(void) { return fork(); }\n")
    settings = write("max_static_bytes = 4000\n", "c.conf")
    found = report(heapmgr / "heapmgr.c", "-c", SHORT, f"--settings={settings}", status=1)
    assert "calls fork" in found["rule_breaches"][0] and "5524 bytes" in found["rule_breaches"][1]


@pytest.mark.parametrize(
    "text",
    [
        '#include "heapmgr.h"' + BUMP % ("void *heapmgr_malloc", "heapmgr_free"),
        "/* not mm_init, myinit or my_init */" + BUMP % ("void *\nmalloc", "free") + "main() {}",
    ],
    ids=["lower case", "misleading words"],
)
def test_the_interface_is_the_one_whose_functions_are_defined(write, text):
    assert result(write(text, "a.c"), write("a 0 20; a 1 1"))["heap_size"] == 48


def bump(prefix, grow, size, more=""):
    """It is valid only if `top` starts as NULL in every replay."""
    malloc, free = ("Malloc", "Free") if prefix == "camel" else ("malloc", "free")
    return f"""
    #include <unistd.h>
    #include "memlib.h"
    static char *top;
    char *{prefix}{malloc}({size} n) {{
        if (!top) top = {grow}(0);
        {grow}(n = (n + 15) & -16);
        return (top += n) - n;
    }}
    void {prefix}{free}(void *p) {{}}
    {more}
    """


@pytest.mark.parametrize(
    "text, heap",
    [
        (bump("sf_", "mem_sbrk", "long"), 48),
        (bump("camel", "sbrk", "int", "void camelInit(void) { sbrk(64); }"), 112),
        (bump("mm_", "sbrk", "size_t", "int mm_init(void) { sbrk(16); return 0; }"), 64),
        (bump("my", "sbrk", "size_t", "void myinit() { sbrk(16); }"), 64),
        (bump("my_", "mem_sbrk", "size_t", "void my_init(void) { top = 0; mem_sbrk(16); }"), 64),
        (bump("mem_", "sbrk", "size_t", "void mem_init(void) { sbrk(16); }"), 64),
        ('#include "mm.h"' + bump("mm_", "mem_sbrk", "long", "void mm_init() { top = 0; }"), 48),
    ],
    ids=["no init", "capitals", "mm_ over sbrk", "not Stanford", "not MIT", "mem_", "own types"],
)
def test_any_prefix_with_any_init_over_either_break(write, text, heap):
    rules = write("allow_mem_map = no\n", "c.conf")
    found = result(write(text, "a.c"), write("a 0 20; a 1 1"), f"--settings={rules}")
    assert found["heap_size"] == heap


@pytest.mark.parametrize(
    "text, words",
    [
        (bump("my", "sbrk", "long", "int myinit(int n) { return n; }"), "`int myinit(void)`"),
        (bump("a_", "sbrk", "long n0, long"), "`void *a_malloc(size_t size)`"),
        (bump("a_", "sbrk", "long", "void *b_malloc(long n) {} void b_free() {}"), "b_malloc)"),
        (bump("mm_", "mem_sbrk", "size_t", "int mm_Init(void) { return 0; }"), "is mm_Init meant"),
        (
            bump("a_", "a_grow", "long").replace("static", "void *a_grow(long); static"),
            "a.c uses a_grow, which neither it nor the lab defines. If the name is right and your"
            " course supplies it, define it in a C file beside a.c",
        ),
    ],
    ids=["init", "malloc", "two", "misspelled", "a course's function"],
)
def test_what_the_rule_cannot_call_is_named(write, text, words):
    with pytest.raises(CompileError) as caught:
        driver(write(text, "a.c"))
    assert words in caught.value.cause


def test_an_init_under_another_name_is_remarked_on(write):
    source = write(bump("a_", "sbrk", "long", "void init_heap(void) {}"), "a.c")
    said = mlab("run", source, "--", "-c", write("a 0 8")).stderr
    assert "never calls init_heap. If it must run first, name it a_init" in said


def test_k_and_r_declarations(write):
    text = """
    static char *core(n) unsigned n; { char *sbrk(int); return sbrk((n + 15) & ~15); }
    void *malloc(unsigned nbytes) { return core(nbytes); }
    void free(void *ap) {}
    """
    assert result(write(text, "kr.c"), write("a 0 20; r 0 40"))["heap_size"] == 32 + 48


def test_memory_that_comes_back_after_the_break_fell_is_zero(write):
    text = """
    #include <unistd.h>
    void *malloc(size_t size) { return sbrk(size); }
    void *calloc(size_t count, size_t size) { return sbrk(count * size); }
    void free(void *ptr) { brk(ptr); }
    """
    trace = write("a 0 16; a 1 9008; f 1; c 2 1 9008; f 2; f 0")
    assert result(write(text, "stack.c"), trace)["heap_size"] == 9024


@pytest.mark.parametrize(
    "name, old, new",
    [("stanford.c", "top <= (char *)lists", "0"), ("mit.c", "% 16 == 0", "== 0")],
)
def test_a_courses_checker_is_called(write, name, old, new):
    broken = write(changed(FAMILIES / name, old, new), name)
    assert fault(broken, SHORT, "-D")["kind"] == "heap_check_failed"


def test_a_segment_ends_at_the_heap_limit_and_alignment_can_be_demanded(write):
    trace = write("a 0 3000; a 1 3000")
    assert fault(FAMILIES / "stanford.c", trace, "--heap-limit", 8192)["kind"] == "out_of_memory"
    assert fault(FAMILIES / "stanford.c:ALIGNMENT=16", trace)["kind"] == "misaligned"


def test_a_size_over_32_bits_is_refused_not_cut(write):
    assert fault(FAMILIES / "colorado.c", write(f"a 0 {2**32 + 8}"))["kind"] == "out_of_memory"


def test_hprobe_prints_and_an_allocator_may_own_these_names(write):
    loud = write(changed(FAMILIES / "colorado.c", "if (verbose)", "if (!verbose)"), "loud.c")
    assert ": 0x00000102\n" in run(driver(loud), "-c", write("a 0 258")).stderr
    own = "static int hprobe, verbose;\nstatic char mem_read(void) { return hprobe + verbose; }\n"
    text = (FAMILIES / "lab2016.c").read_text() + own
    assert result(write(text, "own.c"), SHORT, "-D")["valid"]


def test_mits_own_header_names_functions_that_only_its_driver_has(write):
    write(
        "int my_init(), libc_init();\n#define MINE 1\n"
        "static const struct { int (*init)(); } libc_impl = {&libc_init};\n",
        "allocator_interface.h",
    )
    source = write(changed(FAMILIES / "mit.c", "return 0;", "return MINE - 1;"), "allocator.c")
    assert result(f"{source}:DEBUG=1", SHORT)["valid"]


@pytest.mark.slow
def test_only_the_helpers_that_are_needed_are_linked(heapmgr):
    (heapmgr / "chunkbase.h").write_text("\n")
    (heapmgr / "chunkbase.c").write_text("void *Chunk_new(void) { return 0; }\n")
    (heapmgr / "a_test.c").write_text("int Checker_isValid;\nint main(void) { return 0; }\n")
    (heapmgr / "a_libc.c").write_text("void __assert_fail(void) {}\n")
    (heapmgr / "notes.c").write_text("This is not C.\n")
    spec = str(heapmgr / "heapmgr.c")
    assert result(spec, SHORT)["valid"]
    assert [path.name for path in helpers_of(single(spec))] == ["checker.c", "chunk.c"]

    # A change in a helper rebuilds, and a fault there is named with its line.
    wild = changed(HEAPMGR / "chunk.c", "chunk->order", "chunk[9999].order")
    (heapmgr / "chunk.c").write_text(wild)
    error = json.loads(mlab("run", spec, "--", "--json", SHORT, status=1).stdout)
    assert error["traces"][0]["error"]["source_file"] == "chunk.c"


@pytest.mark.parametrize("product", ["mdriver", "build/traced/tracer", "build/instruments/work"])
def test_a_neighbour_that_does_not_compile_is_no_concern_of_a_whole_allocator(write, product):
    write('#include "lost.h"\nvoid *memcpy(void *, const void *, size_t);\n', "draft.c")
    spec = single(str(write(GALLERY.read_text(), "whole.c")))
    assert build(spec, product).exists() and helpers_of(spec) == []


def test_a_missing_name_is_not_blamed_on_a_neighbour_that_lacks_it(write):
    write('#include "lost.h"\nvoid *memcpy(void *, const void *, size_t);\n', "draft.c")
    text = GALLERY.read_text() + "void absent(void);\nint mm_walk(void) { absent(); return 0; }\n"
    log = build_error(write(text, "partial.c"))
    assert "absent" in log and "lost.h" not in log


def test_what_is_wrong_is_said_in_the_courses_own_terms(heapmgr, write):
    (heapmgr / "chunk.c").write_text(changed(HEAPMGR / "chunk.c", "return chunk;", "return chunk"))
    assert "heap mgr/chunk.c:24" in build_error(heapmgr / "heapmgr.c")
    lacking = write(changed(FAMILIES / "stanford.c", "void myfree", "void my_free"), "s.c")
    assert "s.c does not define myfree" in build_error(lacking)
    client = write("#include <stdlib.h>\nvoid *f(void) { return malloc(1); }\n", "client.c")
    assert "client.c does not define mm_init" in build_error(client)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_sources_helpers_and_headers_in_utf_16(heapmgr, encoding):
    for path in heapmgr.iterdir():
        text = "\ufeff/* \u00e9\u4e0a */" + path.read_text().replace("\n", "\r\n")
        path.write_bytes(text.encode(encoding))
    assert result(heapmgr, SHORT) == result(HEAPMGR / "heapmgr.c", SHORT)


def test_what_an_author_added_to_the_courses_mm_h_is_read(write):
    write('#include "memlib.h"\ntypedef struct { char *a[5]; } team_t;\nenum { W = 4 };\n', "mm.h")
    write("void *mem_sbrk(int increment);\n", "memlib.h")
    source = write(changed(FAMILIES / "lab2002.c", "WSIZE     4", "WSIZE W"), "mm.c")
    assert result(f"{source}:ALIGNMENT=8", SHORT)["valid"]


def test_a_header_beside_it_gets_our_memlib_too(write):
    write("void *mem_sbrk(int increment);\n", "memlib.h")
    write('#include "memlib.h"\n', "mine.h")
    source = write('#include "mine.h"\n' + (FAMILIES / "mit.c").read_text(), "a.c")
    assert result(source, SHORT)["valid"]


@pytest.mark.slow
def test_statics_are_restored_under_address_sanitizer():
    assert report(FAMILIES / "unix.c:SANITIZE=address", SHORT, "--budget", 0)["summary"]["valid"]
    elf_type = driver(FAMILIES / "unix.c:SANITIZE=address").read_bytes()[16]
    assert elf_type == 2  # not PIE, with which older AddressSanitizers fail at random


def test_names_are_hidden_without_objcopy_too(write, monkeypatch):
    monkeypatch.setenv("OBJCOPY", "false")
    write("int suite_add = 1;\nint zero(void) { return suite_add - 1; }\n", "helper.c")
    text = changed(FAMILIES / "mit.c", "return 0;", "int zero(void); return zero();")
    assert result(write(text, "a.c"), SHORT)["valid"]


@pytest.mark.full
def test_every_interface_is_graded(tmp_path, write):
    names = ["colorado", "mit", "stanford", "unix"]
    shutil.copytree(HEAPMGR, tmp_path / "class/princeton")
    for name in names:
        shutil.copy(FAMILIES / f"{name}.c", tmp_path / "class")
    mlab("grade", tmp_path / "class", "-f", SHORT, "-o", tmp_path / "out")
    rows = read_csv(tmp_path / "out/grades.csv")
    assert [row["status"] for row in rows] == ["ok"] * 5, rows
