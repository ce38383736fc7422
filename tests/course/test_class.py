"""`mlab grade` from the download to the gradebook, the instructor's page, and saved grades."""

import json
import re
from pathlib import Path

import pytest
from classroom import SOUND, marks_for
from handed_in import tarred, zipped
from lab import GALLERY, ROOT, TRACES, gallery_with, mlab, read_csv, refusal, report
from malloclab.course import matching
from malloclab.course.class_page import class_page
from malloclab.course.feedback import feedback
from malloclab.course.grades import Grade
from malloclab.course.marks import grades_csv
from malloclab.course.matching import Matches, find_matches
from malloclab.course.register import read_saved
from malloclab.course.settings import load_course
from malloclab.course.similarity import Similarity
from malloclab.course.sites import Student

# Written by the releases, with the scratch folder cut from the traces' paths. The second release
# wrote those whose names start with `explained`.
SAVED = Path(__file__).parent / "saved_grades_1"
NUMBER = r"\d+(?:\.\d+)?"
GRADEBOOK = """\
Student;ID;Section;Quiz (7);Heap (8)\r
    Points Possible;;;10,00;20,00\r
"Ä, Student";1001;L1;9,50;{}\r
"B, Student";1002;L1;;{}\r
"C, Student";1003;L1;;{}\r
"D, Student";1004;L1;;\r
"""


@pytest.fixture
def options(write, tmp_path):
    """Without speed, a score can be compared exactly."""
    settings = write("utilization_weight = 50\nspeed_weight = 0\nexplain_feedback = no\n", "c.conf")
    trace = write("a 0 100; a 1 300; f 0; a 2 40; r 1 500")
    return ["--settings", settings, "-t", trace, "-o", tmp_path / "out"]


@pytest.mark.slow
def test_from_canvas_and_back(tmp_path, write, options):
    files = {
        "astudent_1001_5001_lab.tar.gz": tarred({"lab/mm.c": SOUND}),
        "bstudent_LATE_1002_5002_mm-1.c": '#include "extra.h"\n' + SOUND,
        "bstudent_LATE_1002_5003_extra-1.h": "",
        "cstudent_1003_5004_lab.zip": "damaged",
        "estudent_1005_text.html": "",
    }
    export = write(GRADEBOOK.format("", "", "").encode("utf-16"), "export.csv")
    command = ["grade", write(zipped(files), "submissions.zip"), *options, "--gradebook", export]
    assert "`Quiz (7)`, `Heap (8)`" in refusal(*command) and not (tmp_path / "out").exists()

    done = mlab(*command, "--column", "heap")
    assert "from Canvas (students: 4, late: 1)" in done.stderr
    assert "not in the gradebook: estudent (1005)" in done.stdout
    assert "handed in nothing: D, Student (1004)" in done.stdout and "out of 20" in done.stdout
    rows = read_csv(tmp_path / "out/grades.csv")
    assert list(rows[0])[11:] == ["student_id", "late", "other_files", "scored_speed"]
    assert [(row["name"], row["score"], row["student_id"], row["late"]) for row in rows] == [
        ("astudent", "27.22", "1001", "false"),  # 50 * 540 / 992
        ("bstudent", "27.22", "1002", "true"),
        ("cstudent", "0", "1003", "false"),
        ("estudent", "0", "1005", "false"),
    ]
    assert "lab.zip is not a zip" in (tmp_path / "out" / rows[2]["feedback"]).read_text()
    filled = tmp_path / "out/gradebook.csv"
    assert filled.read_bytes() == GRADEBOOK.format("27,22", "27,22", 0).encode("utf-16")

    assert "4 of 4 are graded already" in mlab(*command, "--column=Heap (8)", "--rescale").stderr
    assert filled.read_bytes() == GRADEBOOK.format("10,89", "10,89", 0).encode("utf-16")
    assert "is an input of this command" in refusal(*command, "--gradebook", filled)


@pytest.mark.slow
def test_a_group_is_graded_once_and_each_member_gets_a_row(tmp_path, write, options):
    members = "".join(f"  - :name: Same Name\n    :sid: '{sid}'\n" for sid in ("01", "02"))
    write(f"submission_1:\n  :submitters:\n{members}", "export/submission_metadata.yml")
    write(SOUND, "export/submission_1/mm.c")
    assert "[1/1]" in mlab("grade", tmp_path / "export", *options).stderr
    rows = read_csv(tmp_path / "out/grades.csv")
    assert [(row["score"], row["student_id"], row["late"], row["feedback"]) for row in rows] == [
        ("27.22", sid, "", f"feedback/Same Name {sid}.txt") for sid in ("01", "02")
    ]


@pytest.mark.slow
def test_an_allocator_over_sbrk_with_a_helper_is_graded(tmp_path, write, options):
    files = {
        "heapmgr1.c": '#include "heapmgr.h"\n#include "chunk.h"\n'
        "void *HeapMgr_malloc(size_t size) { return chunk_new(size); }\n"
        "void HeapMgr_free(void *block) { (void)block; }\n",
        "chunk.h": "void *chunk_new(size_t size);\n",
        "chunk.c": "#include <unistd.h>\n"
        "void *chunk_new(size_t size) { return sbrk((size + 15) / 16 * 16); }\n",
        "unused.c": "void unused(void) {}\n",
        "test.c": "int main(void) { return 0; }\n",
    }
    for number, (name, text) in enumerate(files.items(), 1):
        write(text, f"class/a_1001_{number}_{name.replace('.', '-1.')}")
    mlab("grade", tmp_path / "class", *options)
    (row,) = read_csv(tmp_path / "out/grades.csv")
    assert (row["status"], row["score"]) == ("ok", "27.66")  # 50 * 540 / (112 + 304 + 48 + 512)
    own = sorted(path.name for path in tmp_path.glob("out/sources/*/*"))
    assert own == ["chunk.c", "chunk.h", "mm.c"]


@pytest.mark.slow
@pytest.mark.full
def test_copies_are_found_and_lose_nothing(tmp_path, write, options):
    for path in (ROOT / "allocators/list.c", *ROOT.glob("allocators/parts/*.h")):
        write(re.sub(r'"(parts/|(\.\./)+)', '"', path.read_text()), f"class/copier/{path.name}")
    write(SOUND, "class/one.c")
    write(gallery_with("/* The same, in other words. */"), "class/twin.c")
    write(gallery_with("request += 48;"), "class/own.c")
    trace = write("".join((TRACES / "perl.rep").read_text().splitlines(True)[4:3000]), "perl.rep")
    mlab("grade", tmp_path / "class", *options, "-t", trace)
    page = (tmp_path / "out/instructor.html").read_text()
    matches = re.findall(r">1 of 1</td><td [^>]*>([^<]*)", page)
    assert sorted(matches) == ["copier; the lab&#x27;s list", "one; twin"]
    assert "honest copies of the textbook" in page
    assert all(float(row["score"]) > 0 for row in read_csv(tmp_path / "out/grades.csv"))


@pytest.mark.slow
@pytest.mark.full
def test_the_labs_allocators_run_again_only_for_other_traces(write, monkeypatch):
    course, grades = load_course(None, [TRACES / "short-fits.rep"]), [placed("a", "x")]
    text = "".join(f"a {block} 24\n" for block in range(100))
    first = matching.lab_placements(course, grades, write(text, "one/t.rep").parent)
    assert all(placements["t.rep"] for placements in first.values())
    monkeypatch.setattr(matching, "run_driver", lambda *_: {})
    assert matching.lab_placements(course, grades, write(text, "two/t.rep").parent) == first
    other = write(f"{text}f 0\n", "two/t.rep").parent
    assert not any(matching.lab_placements(course, grades, other).values())


def placed(name, layouts, ops=500):
    traces = [
        {"name": f"t{n}", "ops": ops, "placement_digest": None if layout == "-" else layout}
        for n, layout in enumerate(layouts)
    ]
    return Grade(name, report={"traces": traces})


def test_only_traces_on_which_designs_differ_count():
    lab = {name: {"t0": "=", "t1": name, "t2": name, "t3": name} for name in "ABCD"}
    layouts = {"a": "=xxx", "b": "?xxx", "c": "=AAA", "d": "=BB-", "e": "=xyy", "f": "=---"}
    grades = [placed(*pair) for pair in layouts.items()]
    grades += [placed("g", "=---"), placed("short", "=xxx", ops=9), Grade("unbuilt")]
    assert find_matches(grades, lab) == Matches(
        ["t1", "t2", "t3"],
        [(["a", "b"], 3), (["c", "the lab's A"], 3), (["d", "the lab's B"], 2)],
    )
    assert find_matches(grades, {}).traces == []


def test_grades_that_the_releases_saved_still_open():
    paths = sorted(SAVED.glob("*.json"))
    grades = [read_saved(path)[0] for path in paths]
    course = load_course(Path("/dev/null"), [TRACES / "short-fits.rep"])
    for path, grade in zip(paths, grades):
        saved = json.loads(path.read_text())["grade"]
        assert {field: getattr(grade, field) for field in saved} == saved
        numbers = iter(re.findall(NUMBER, feedback(grade, course)))
        earlier = re.findall(NUMBER, path.with_suffix(".txt").read_text())
        assert all(number in numbers for number in earlier)

    marks = marks_for([Student(path.stem) for path in paths], grades)
    first = [mark for mark, path in zip(marks, paths) if "explained" not in path.name]
    for old, new in zip(
        (SAVED / "grades.csv").read_text().split("\n"), grades_csv(first).split("\n")
    ):
        assert new.startswith(old)
    assert "2 of 6 students" in class_page(
        marks, course, find_matches(grades, {}), Similarity(), []
    )


@pytest.mark.slow
def test_a_browser_can_tell_the_encoding_of_the_feedback(tmp_path, write, options):
    for number in range(20):
        write("", f"class/Zoë/essay-{number}.pdf")
    mlab("grade", tmp_path / "class", *options)
    text = (tmp_path / "out/feedback/Zoë.txt").read_text("utf-8")
    assert text.startswith("\ufeff") and max(map(len, text.splitlines())) <= 80


def test_the_feedback_has_all_that_the_mark_is_made_of(write):
    settings = "utilization_zero = 50%\nutilization_full = 90%\nspeed_full = 2\n"
    course = load_course(write(settings, "c.conf"), [TRACES / "short-fits.rep"])
    traces = [write(f"{weight}\n1\n1\n99\na 0 99\n", f"{weight}.rep") for weight in range(4)]
    run = report(GALLERY, "--settings", write(settings, "c.conf"), "--budget", 0.001, *traces)
    text = feedback(Grade("a", run["summary"]["score"], report=run), course)
    rows = {row[0]: row[1:] for row in map(str.split, text.splitlines()) if row}
    assert [rows[f"{weight}.rep"][1] for weight in range(4)] == ["no", "both", "util", "speed"]
    assert rows["utilization"] == ["68.75%", "50%", "90%", "28.1", "60"]  # 99 / (16 + 128)
    speed, zero, full, points, _ = map(float, rows["speed"])
    assert 40 * min(1, (speed - zero) / (full - zero)) == pytest.approx(points, abs=0.06)
