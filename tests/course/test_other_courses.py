"""Courses that build for 32 bits, and the policies assignment."""

import shutil

import pytest
from classroom import NO_EXPLAIN, SOUND, SOUND_SCORE, TRACE, grade, grades_in, write_course
from handed_in import zipped
from lab import ROOT, gallery_with, mlab, run
from malloclab.course.submissions import read_submission
from malloclab.running.machine import has_32_bits

pytestmark = pytest.mark.slow

ONLY_32_BITS = gallery_with('_Static_assert(sizeof(void *) == 4, "");')
BEST_FIT_WINS = "a 0 200\na 1 8\na 2 100\na 3 8\nf 0\nf 2\na 4 100\na 5 200\n"


@pytest.mark.full
@pytest.mark.skipif(not has_32_bits(), reason="no 32-bit compiler")
def test_a_course_of_32_bits_is_built_and_explained_so(tmp_path, write):
    write_course(write, "bits = 32\n")
    write(ONLY_32_BITS, "class/a.c")
    row = grade(tmp_path)[0]["a"]
    assert float(row["score"]) == round(50 * 540 / 952, 2)
    assert "What `mlab explain` found" in row["feedback"]


def test_a_courses_penalty_for_large_sizes_is_taken_off_and_shown(tmp_path, write):
    write_course(write, NO_EXPLAIN + "large_traces = giant.rep\nlarge_sizes_penalty = 7\n")
    write("a 0 5000000000\na 1 8\n", "giant.rep")
    write(gallery_with("request = (unsigned)request;"), "class/a.c")
    row = grade(tmp_path)[0]["a"]
    assert float(row["score"]) == round(SOUND_SCORE - 7, 2) and "minus 7" in row["feedback"]


@pytest.mark.full
def test_a_courses_folder_is_its_settings(tmp_path, write):
    write(TRACE, "lab/traces/own.rep")
    write(
        "#define ALIGNMENT 8\n#define UTIL_WEIGHT .60\n#define AVG_LIBC_THRUPUT 1E3\n",
        "lab/config.h",
    )
    write(SOUND, "class/a.c")
    options = ("--settings", tmp_path / "lab", "-o", tmp_path / "out")
    mlab("grade", tmp_path / "class", *options)
    assert "1 of 1 are graded already" in mlab("grade", tmp_path / "class", *options[2:]).stderr
    assert float(grades_in(tmp_path / "out")["a"]["score"]) == round(40 + 60 * 540 / 992, 2)


@pytest.mark.full
@pytest.mark.skipif(not shutil.which("clang"), reason="no clang")
def test_a_folders_compiler_and_ndebug_are_used_in_grading_and_in_the_handout(
    tmp_path, write, monkeypatch
):
    monkeypatch.delenv("CC", raising=False)  # `make test` sets it, and it would come first
    write(TRACE, "lab/traces/own.rep")
    write("#define ALIGNMENT 8\n", "lab/config.h")
    write("CC = clang\nCFLAGS = -O2 -DNDEBUG\n", "lab/Makefile")
    picky = "#if !defined __clang__ || !defined NDEBUG\n#error\n#endif\n" + SOUND
    write(picky, "class/a.c")
    mlab("grade", tmp_path / "class", "--settings", tmp_path / "lab", "-o", tmp_path / "out")
    assert grades_in(tmp_path / "out")["a"]["status"] == "ok"
    assert "What `mlab explain` found" in (tmp_path / "out/feedback/a.txt").read_text()
    text = write("", "text.md")
    mlab("handout", "--settings", tmp_path / "lab", "--text", text, "-o", tmp_path / "h")
    write(picky, "h/mm.c")
    run("make", "CFLAGS=-O0", cwd=tmp_path / "h")


def test_traces_come_along_even_from_an_archive_beside_the_allocator(write):
    write("", "a/mm.c")
    write("a 0 8\n" * 20000, "a/long.rep")
    folder = write(zipped({"best.rep": BEST_FIT_WINS}), "a/traces.zip").parent
    assert list(read_submission("a", folder).traces.values()) == [BEST_FIT_WINS.encode()]
    write("a 0 8", "a/first.rep.txt")
    assert "first.rep.txt" in read_submission("a", folder).traces


@pytest.mark.full
def test_the_untouched_policies_starter_earns_only_what_its_traces_show(tmp_path, write):
    write_course(write, NO_EXPLAIN + "assignment = policies\n")
    write((ROOT / "mm.c").read_text(), "class/a/mm.c")
    assert float(grade(tmp_path)[0]["a"]["score"]) == 0
    write(BEST_FIT_WINS, "class/a/mine.rep")
    row = grade(tmp_path)[0]["a"]
    assert float(row["score"]) == 10 and "high end" in row["feedback"]
