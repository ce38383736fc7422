"""A course's folder as settings: its formula, its traces and its limits."""

import json
import shutil

import pytest
from lab import GALLERY, ROOT, changed, mlab, refusal, result, run

from malloclab.running import settings
from malloclab.running.folder import read_folder
from malloclab.running.formula import COURSES_FORMULA, LABS_FORMULA
from malloclab.running.spec import expand_all

RAMP = "UTIL_WEIGHT .6; MIN_SPACE 0.55; MAX_SPACE 0.74"
DRIVER = """
int main() {
    avg_mm_util = util / traces;
    p1 = UTIL_WEIGHT * avg_mm_util;
#ifdef ALT_GRADING
    p1 = 17;
#endif
    %s
    printf("Perf index = %%.0f/55", perfindex);
    exit(0);
}
"""
USUAL = "perfindex = (p1 + p2) * 100.0;"


@pytest.fixture
def course(write, tmp_path):
    def make_folder(macros, scoring=USUAL, **files):
        write(GALLERY.read_text(), "lab/mm.c")
        write("a 0 3000\na 1 24\nf 0\n", "lab/traces/one.rep")
        write("".join(f"#define {macro}\n" for macro in macros.split("; ")), "lab/config.h")
        write(DRIVER % scoring, "lab/mdriver.c")
        for name, text in files.items():
            write(text, f"lab/{name.replace('_', '.')}")
        return tmp_path / "lab"

    return make_folder


def ramps(score, prefix=""):
    parts = ("utilization", "speed")
    names = (f"{prefix}{part}_{end}" for part in parts for end in ("weight", "zero", "full"))
    return " ".join(score[name] for name in names)


@pytest.mark.parametrize(
    "macros, scoring, measure, expected",
    [
        ("UTIL_WEIGHT .70; AVG_LIBC_THRUPUT 8000E3", USUAL, "total_kops", "70 0 1 30 0 8000"),
        ("UTIL_WEIGHT .7f; AVG_LIBC_THRUPUT 8e6F", USUAL, "total_kops", "70 0 1 30 0 8000"),
        (
            f"{RAMP}; MIN_SPEED 0000E3; MAX_SPEED 12000E3",
            "perfindex = (p1 + p2)*80.0;",
            "total_kops",
            "48 0.55 0.74 32 0 12000",
        ),
        (
            f"{RAMP}; MIN_THROUGHPUT 900; MAX_THROUGHPUT (2 * MIN_THROUGHPUT)",
            f"p2 = scaled(geom_speed, MIN_THROUGHPUT, MAX_THROUGHPUT); {USUAL}",
            "kops",
            "60 0.55 0.74 40 900 1800",
        ),
    ],
)
def test_a_formula_that_is_known_in_full(course, macros, scoring, measure, expected):
    score = read_folder(course(macros, scoring)).score
    assert (score["speed_measure"], ramps(score)) == (measure, expected)
    assert score["score_note"] == COURSES_FORMULA


def test_a_reference_allocators_speed_is_an_estimate_and_a_checkpoint_has_its_own(course):
    macros = (
        f"{RAMP}; MIN_SPEED_RATIO 0.5; MAX_SPEED_RATIO 0.9; UTIL_WEIGHT_CHECKPOINT .2;"
        " MAX_SPACE_CHECKPOINT 0.58; MIN_SPEED_RATIO_CHECKPOINT 0.1; MAX_SPEED_RATIO_CHECKPOINT 0.8"
    )
    speeds = "a:regular:1000\nb:regular:2000\nc:regular:9000\na:checkpoint:100\n"
    score = read_folder(course(macros, "p2 = scaled(tput_harm);", throughputs_txt=speeds)).score
    assert ramps(score) == "60 0.55 0.74 40 1000 1800" and score["speed_measure"] == "harmonic_kops"
    assert ramps(score, "checkpoint_") == "20 0 0.58 80 10 80" and "estimate" in score["score_note"]


@pytest.mark.parametrize(
    "more, scoring, named",
    [
        ("; PASS_MARK 50", f"{USUAL} if (perfindex < PASS_MARK) perfindex = 0;", "PASS_MARK"),
        ("", f"if (avg_mm_util > 0.93) p1 += 0.05; {USUAL}", "0.93, 0.05"),
        ("; MAX_SPACE 0.9; MIN_SPACE (BITS ? 0.5 : 0.6)", USUAL, "MIN_SPACE"),
        ("", f"p2 = sqrt(p2); {USUAL}", "sqrt"),
        ("; UTIL_I_WEIGHT .3", USUAL, "UTIL_I_WEIGHT"),
        ('; DEFAULT_TRACEFILES "one.rep", "two.rep"', USUAL, "missing"),
    ],
)
def test_whatever_could_change_the_mark_is_named(course, more, scoring, named):
    folder = course(f"UTIL_WEIGHT .6; AVG_LIBC_THRUPUT 600E3{more}", scoring)
    assert named in read_folder(folder).score["score_note"]


def test_with_no_formula_the_scores_line_says_so_and_practice_traces_do_not_count(course, write):
    folder = course("ALIGNMENT 16")
    write("a 0 1\n", "lab/traces/short1-bal.rep")
    shown = mlab("run", folder, "--", "--budget", 0).stdout
    assert "short1" not in shown and "this lab's formula" in shown.partition("Perf index")[2]


def test_a_driver_that_ignores_its_config_has_no_formula_that_we_know(course):
    folder = course(RAMP, mdriver_c="int main() { score = util * util * kops; }")
    assert read_folder(folder).score["score_note"].startswith(LABS_FORMULA)


def test_a_trace_format_that_is_not_known_is_named(course, write):
    write("m 1 16\n", "lab/tests/demo.dmas")
    assert "demo.dmas" in read_folder(course("ALIGNMENT 16")).about_traces


@pytest.mark.parametrize("place", ["mm.c", "src/mm.c"])
def test_giant_traces_bring_their_deductions(course, write, place):
    giant = write(f"a 0 {1 << 50}\nf 0\n", "lab/traces/vast.rep")
    macros = 'DEFAULT_TRACEFILES "one.rep"; DEFAULT_GIANT_TRACEFILES "vast.rep"'
    folder = course(macros, driver_pl="$penalty = 25;")
    (folder / "mm.c").replace(write("", f"lab/{place}") if "/" in place else folder / place)
    score = read_folder(folder).score
    assert score["large_traces"] == [str(giant)] and len(score["traces"]) == 1
    assert (score["large_sizes_penalty"], score["max_static_bytes"]) == ("25", "128")


def test_the_folder_the_option_and_the_written_file_give_one_mark(course, tmp_path):
    folder = course("UTIL_WEIGHT .5; MIN_SPACE 0.1; MAX_SPACE 1; MAX_HEAP (1 << 20)")
    mlab("run", folder, "-o", tmp_path / "course.conf")
    calls = [[folder], *([GALLERY, "--settings", p] for p in (folder, tmp_path / "course.conf"))]
    for call in calls:
        found = json.loads(mlab("run", *call, "--", "--json", "--budget", 0).stdout)
        summary = found["summary"]
        assert [trace["name"] for trace in found["traces"]] == ["one.rep"]
        expected = 50 * (summary["utilization"] - 0.1) / 0.9
        assert 0 < summary["utilization_points"] == pytest.approx(expected)
    assert "is not one" in refusal("run", GALLERY, "-o", tmp_path / "other.conf")


def test_allocators_that_are_compared_share_the_folders_settings(course):
    first, second = expand_all(["explicit", str(course(RAMP))])
    assert first.settings == second.settings is not None


@pytest.mark.needs("32-bit")
def test_bits_32_in_the_settings_builds_32_bits(write, tmp_path):
    settings = write(
        "\ufeffBits = 32 # old\r\n# alignment = 8\r\n".encode("utf-16-le"), "it's.conf"
    )
    shown = mlab("run", "minimal", "--settings", settings, "--", "-c", "--json", write("a 0 8"))
    assert json.loads(shown.stdout)["summary"]["valid"]
    choice = tmp_path / "build/allocator/choice"
    run("make", "-C", ROOT, f"OUT={tmp_path}", f"SETTINGS={settings}", choice)
    assert choice.read_text().splitlines()[1] == "segregated:BITS=32"


@pytest.mark.parametrize("parameter", ["struct range **argument", "enum policy argument"])
def test_an_init_that_takes_a_pointer_or_an_enum_gets_zero(write, parameter):
    write(f"struct range; enum policy {{ IMPLICIT, LIFO }}; int mm_init({parameter});", "mm.h")
    start = f"int mm_init({parameter}) {{ if (argument) return -1;"
    source = write(changed(GALLERY, "int mm_init(void)\n{", start), "a.c")
    assert result(source, write("a 0 8"))["valid"]


def test_a_data_segment_is_the_heap(write):
    write("int ds_sbrk = 1 / 0;\n", "dataseg.c")
    text = """
    void *ds_sbrk(long); void ds_heap_stat(void **, void **, void **); int ds_getpagesize(void);
    void mm_init(void) { void *start, *brk; ds_heap_stat(&start, &brk, 0); ds_sbrk(start != brk); }
    void *mm_malloc(unsigned long size) { return ds_sbrk(ds_getpagesize()); }
    void mm_free(void *ptr) {}
    """
    assert result(write(text, "memmgr.c"), write("a 0 8; a 1 8"))["heap_size"] == 8192


def test_a_course_that_compiles_with_clang_gets_it(course, write, monkeypatch):
    folder = course(RAMP, Makefile="CC = $(LLVM_PATH)$(CLANG)\n")
    write("", "bin/clang").chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder.parent}/bin:/usr/bin")
    monkeypatch.delenv("CC", raising=False)
    assert ("CC", "clang") in read_folder(folder).knobs
    monkeypatch.setenv("CC", "gcc")
    assert read_folder(folder).knobs == ()


@pytest.mark.skipif(not shutil.which("clang"), reason="needs clang")
def test_its_compiler_and_ndebug_are_settings_too(course, tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(settings, "chosen", None)
    path = settings.choose(course(RAMP, Makefile="CC = clang\nCFLAGS = -O2 -DNDEBUG\n"))
    assert dict(expand_all([str(GALLERY)])[0].knobs) == {"CC": "clang"}
    built = tmp_path / "build/allocator"
    run("make", "-C", ROOT, f"OUT={tmp_path}", f"SETTINGS={path}", built / "allocator.o")
    command = (built / "command").read_text().split("\0")
    assert command[0] == "clang" and "-DNDEBUG" in command
    monkeypatch.setenv("CC", "gcc")
    assert expand_all([str(GALLERY)])[0].knobs == ()
