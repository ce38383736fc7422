"""Another course's lab folder as a SPEC, and files that need ALIGNMENT=8 or BITS=32."""

import json
import shutil

import pytest
from lab import FAMILIES, GALLERY, TRACES, changed, mlab, refusal

from malloclab import LabError
from malloclab.running import folder, machine
from malloclab.running.sources import choose_allocator, possible_helpers
from malloclab.running.spec import single

SHORT = TRACES / "short-realloc.rep"
LAB_2002 = (FAMILIES / "lab2002.c").read_text()
NARROW = "#define LINKS_IN_4_BYTES\n" + LAB_2002
REUSING = "a 0 8; a 1 8; f 0; f 1; a 2 8; a 3 8"
CONFIG = """
#define TRACEDIR "/afs/school/malloclab/traces/"
#define DEFAULT_TRACEFILES "two.rep", \\
    "one.rep", "absent.rep"
/* #define ALIGNMENT 16 */
#define ALIGNMENT 8 /* either 4 or 8 */
#define MAX_HEAP (20*(1<<20))  /* 20 MB */
"""


@pytest.fixture
def handout(write, tmp_path):
    files = {
        "mm.c": LAB_2002,
        "mm-naive.c": LAB_2002,
        "mm.h": "#error theirs\n",
        "memlib.c": "#error theirs\n",
        "config.h": CONFIG,
        "Makefile": "# CFLAGS = -m32\nX := $(shell touch ran)\nall:\n\ttouch ran\n",
        "traces/one.rep": "a 0 8\n",
        "traces/two.rep": "a 0 8\na 1 9\n",
        "traces/unlisted.rep": "a 0 30000000\n",
    }
    for name, text in files.items():
        write(text, f"my lab,1/handout/{name}")
    return tmp_path / "my lab,1"


def run_json(spec, *options, **more):
    done = mlab("run", spec, "--", "-c", "--json", *options, **more)
    said = [line for line in done.stderr.splitlines() if not line.startswith("warning: edge case")]
    return json.loads(done.stdout), said


@pytest.mark.slow
def test_a_folder_brings_its_allocator_limits_and_traces(handout):
    found, said = run_json(handout, "-v", 1, "-s", 50, cwd=handout)
    assert said == [
        f"found in {handout}: handout/mm.c (not mm-naive.c); ALIGNMENT=8; HEAP_LIMIT=20M;"
        " 2 traces of its own, of 3 that it lists (absent: absent.rep)"
    ]
    assert [trace["name"] for trace in found["traces"]] == ["two.rep", "one.rep"]
    assert found["alignment"] == 8 and not list(handout.rglob("ran"))

    large = handout / "handout/traces/unlisted.rep"
    found, _ = run_json(handout, "-f", large, status=1)
    assert [trace["error"]["kind"] for trace in found["traces"]] == ["out_of_memory"]
    assert run_json(handout, large, "--heap-limit", "40M")[0]["summary"]["valid"]


@pytest.mark.slow
def test_knobs_override_what_was_found(handout):
    found, said = run_json(f"{handout}:ALIGNMENT=16", status=1)
    assert found["traces"][0]["error"]["kind"] == "misaligned"
    assert "ALIGNMENT=8 (overridden by ALIGNMENT=16)" in said[0] and "passes" not in said[1]


def test_a_name_wins_over_a_folder_and_a_file_ignores_its_folder(handout, monkeypatch):
    monkeypatch.chdir(handout.parent)
    shutil.copytree(handout, "explicit")
    shutil.copytree(handout, "mine")
    assert single("explicit").folder is None and single("./explicit").folder
    assert single("mine:FIT=best").label == "mine:FIT=best" and single("mine").folder
    assert single("mine/handout/mm.c").knobs == ()


def test_shrink_finds_the_folders_failing_trace(handout, tmp_path):
    mlab("shrink", f"{handout}:ALIGNMENT=16", "-o", tmp_path / "small.rep")
    assert "misaligned" in (text := (tmp_path / "small.rep").read_text()) and "one.rep" in text


@pytest.mark.parametrize(
    "name, header, knobs",
    [
        ("config.h", "#define R_ALIGNMENT 8\n#define MAX_HEAP ((1UL << 31) + 8UL)", "8 2147483656"),
        ("config.h", "#define MB 0x100000u\n#define MAX_DENSE_HEAP ((size_t)100 * MB)", "100M"),
        ("config.h", "#define MAX_HEAP_SIZE (1ull*(1ull<<40))\r\n", "1024G"),
        ("config.h", "#define ALIGNMENT 4", "8"),
        ("config.h", "#if 0\n#define ALIGNMENT 8\n#else\n#define ALIGNMENT 16\n#endif", "16"),
        ("config.h", "#define ALIGNMENT sizeof(long)\n#define MAX_HEAP (1 / 0)", ""),
        ("allocator.h", '#include "absent.h"\n#define ALIGNMENT 8'.encode("utf-16"), "8"),
        ("Makefile", "time:\n\tgcc -D NDEBUG -O mm.c\n", "1"),
    ],
)
def test_limits_as_courses_spell_them(write, tmp_path, name, header, knobs):
    write("", "mm.c")
    write(header, name)
    assert " ".join(value for _, value in single(str(tmp_path)).knobs) == knobs


@pytest.mark.parametrize(
    "makefile, is_32",
    [
        ("CFLAGS = -Wall -O2 -m32\r\n", True),
        ("CFLAGS=-m32 \\\n -g\n", True),
        ("all:\n\tgcc -m32 mm.c\n", True),
        ("CFLAGS = -O2 # -m32\n", False),
        ("ifdef OLD\nCFLAGS += -m32\nendif\n", False),
    ],
)
def test_m32_is_read_from_the_makefile(write, tmp_path, monkeypatch, makefile, is_32):
    write("", "mm.c")
    write(makefile, "Makefile")
    monkeypatch.setattr(folder, "has_32_bits", lambda: True)
    assert (("BITS", "32") in single(str(tmp_path)).knobs) == is_32
    monkeypatch.setattr(folder, "has_32_bits", lambda: False)
    found = single(str(tmp_path)).folder
    assert found.knobs == () and ("so 64 bits are tried" in found.summary([], {})) == is_32


def test_the_allocator_among_a_folders_files():
    manager = b"void *\nHeapMgr_malloc(size_t n)\n{ }"
    files = {
        "heapmgr1.c": manager,
        "heapmgr2.c": manager.decode().encode("utf-16"),
        "heapmgrbase.c": manager,
        "old/heapmgr3.c": manager,
        "chunk.c": b"/* void *malloc(size_t n) { } */ int f(void) { if (malloc(1)) { } }",
        "test.c": b"int main(void) { HeapMgr_malloc(1); }",
    }
    assert choose_allocator(files) == "heapmgr2.c"
    assert possible_helpers("heapmgr2.c", files) == ["chunk.c"]
    with pytest.raises(LabError, match=r"2 allocators \(a/mm.c, b/mm.c\)"):
        choose_allocator({"a/mm.c": b"", "b/mm.c": b""})


def test_traces_are_told_from_what_lies_around_them(write, tmp_path):
    for name in ("src/allocator.c", "traces/README", "traces/gen.pl", "traces/old.rep~"):
        write("int my_init() { }\n", name)
    traces = [write("a 0 1\n", "traces/b.script"), write("9\n1\n1\n1\n\na 0 1\n", "traces/c0_v0")]
    assert list(single(str(tmp_path)).folder.traces) == traces


@pytest.mark.parametrize(
    "config, names, words",
    [
        ('#define BASE_TRACEFILES "b.rep"', ["b.rep"], "1 trace of its own"),
        (
            '#define A_TRACES "b" ".rep"\n#define MORE_TRACEFILES A_TRACES, "a.rep"\n'
            '#define GIANT_TRACEFILES "c.rep"',
            ["b.rep", "a.rep"],
            "2 traces of its own",
        ),
        ('#define TRACES_DIR "./traces/"\n#define NUM_TRACES 3', ["a.rep", "b.rep", "c.rep"], "3"),
        ('#define DEFAULT_TRACEFILES "x.rep"', [], "absent (x.rep), so the lab's are the default"),
    ],
)
def test_only_listed_traces_are_run(write, tmp_path, config, names, words):
    for name in ("sample.rep", "traces/a.rep", "traces/b.rep", "traces/c.rep"):
        write("a 0 1\n", name)
    write("", "mm.c")
    write(config, "config.h")
    found = single(str(tmp_path)).folder
    assert [path.name for path in found.traces] == names and words in found.about_traces


@pytest.mark.parametrize("place", ["lab/tests/data", "traces"])
def test_listed_traces_are_found_wherever_they_were_put(write, tmp_path, place):
    write("", "lab/mm.c")
    write('#define TRACEDIR "/afs/t/"\n#define DEFAULT_TRACEFILES "a.rep"', "lab/config.h")
    trace = write("a 0 1\n", f"{place}/a.rep")
    assert single(str(tmp_path / "lab")).folder.traces == (trace,)


def test_a_makefiles_flags_are_not_dropped_in_silence(write, tmp_path, monkeypatch):
    write("#if NEXT_FIT + CHUNK + DRIVER + DEBUG /* UNUSED */\n#endif\n", "mm.c")
    flags = "CFLAGS=-DNEXT_FIT -DDRIVER -DUNUSED \\\n -DCHUNK=64\ndebug: CFLAGS += -DDEBUG\n"
    write(flags, "Makefile")
    found = single(str(tmp_path)).folder
    assert "CPPFLAGS='-DNEXT_FIT -DCHUNK=64'" in found.summary([], {})
    monkeypatch.setenv("CPPFLAGS", "-DCHUNK=64 -DNEXT_FIT")
    assert "CPPFLAGS" not in single(str(tmp_path)).folder.summary([], {})


def test_any_prefix_marks_an_allocator_unless_a_known_name_does():
    files = {
        "src/sfmm.c": b"void *sf_malloc(size_t n) { } void sf_free(void *p) { }",
        "src/test.c": b"void *t_malloc(size_t n) { } void t_free(void *p) { } int main() { }",
        "src/util.c": b"void *xmalloc(size_t n) { }",
    }
    assert choose_allocator(files) == "src/sfmm.c"
    assert possible_helpers("src/sfmm.c", files) == ["src/util.c"]
    assert choose_allocator({**files, "z.c": b"int my_init() { }"}) == "z.c"


def test_a_folder_without_an_allocator_is_refused(tmp_path):
    assert "no other C file that defines an allocator" in refusal("run", tmp_path)
    assert "no such file or folder" in refusal("run", tmp_path / "absent")


def test_a_bare_file_fails_as_before_and_is_told_of_alignment_8(write):
    found, said = run_json(FAMILIES / "lab2002.c", write(REUSING), status=1)
    assert found["traces"][0]["error"]["kind"] == "misaligned"
    assert "passes with ALIGNMENT=8. " in said[-1] and "lab2002.c:ALIGNMENT=8" in said[-1]


@pytest.mark.slow
@pytest.mark.needs("32-bit")
def test_bits_32_is_found_out_and_runs(write, tmp_path):
    narrow = write(NARROW, "mm.c")
    trace = write(REUSING)
    assert "passes with ALIGNMENT=8 and BITS=32. " in run_json(narrow, trace, status=1)[1][-1]
    assert "passes with BITS=32. " in run_json(f"{narrow}:ALIGNMENT=8", trace, status=1)[1][-1]
    sure = write('_Static_assert(sizeof(void *) == 4, "");\n' + NARROW, "sure/mm.c")
    assert "BITS=32 and ALIGNMENT=8. " in mlab("run", sure, "--", trace, status=2).stderr

    write("CFLAGS = -m32\n", "Makefile")
    found, said = run_json(f"{tmp_path}:ALIGNMENT=8", "-t", tmp_path)
    assert [trace["valid"] for trace in found["traces"]] == [True]
    assert ("speeds mean little" in said[-1]) != machine.kernel_runs_32_bits()


@pytest.mark.slow
def test_a_real_bug_gets_no_such_hint(write):
    broken = write(changed(FAMILIES / "lab2002.c", "(1 << order))) ==", "4)) =="), "broken.c")
    assert not any("passes" in line for line in run_json(broken, SHORT, status=1)[1])
    assert run_json(GALLERY, SHORT)[1] == []


def test_without_qemu_the_cause_and_the_remedy_are_named(write, monkeypatch):
    monkeypatch.setattr(machine, "kernel_runs_32_bits", lambda: False)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(LabError, match="cannot run 32-bit programs.*apt install qemu-user"):
        machine.command_for(write(b"\x7fELF\x01\x01", "mdriver"))
