"""Grading into a folder again: the class, the marks that people gave and their notes all stay."""

import re
import shutil
from pathlib import Path

import pytest
from classroom import NO_EXPLAIN, SETTINGS, SOUND, SOUND_SCORE, grade, grades_in, write_course
from lab import mlab, refusal
from malloclab import LabError
from malloclab.course.adjustments import Adjustment
from malloclab.course.downloads import Download, Handin
from malloclab.course.register import Register, read_register
from malloclab.course.sites import Student
from malloclab.course.submissions import Submission

SAVED = Path(__file__).parent / "saved_grades_1"
SCORE = round(SOUND_SCORE, 2)


def graded_now(messages):
    return re.findall(r"^\[\d+/\d+\] (\w+): ", messages, re.MULTILINE)


def scores(grades):
    return {name: float(row["score"]) for name, row in grades.items()}


@pytest.mark.slow
def test_a_term_of_regrades_notes_and_late_work(tmp_path, write):
    write_course(write)
    out, ann = tmp_path / "out", write(SOUND, "class/ann.c")
    bob = write("nonsense", "class/bob.c")
    regrades = write("student,set,reason\nbob,20,regrade\n", "regrades.csv")
    export = write("Student,ID,Lab (1)\nann,1,\nbob,2,\ncat,3,44\n", "export.csv")
    grade(tmp_path, "--adjust", regrades, "--gradebook", export)

    export.write_bytes((out / "gradebook.csv").read_bytes())  # it was uploaded
    typed = ("grades.csv", "gradebook.csv", "feedback/ann.txt", "sources/ann/mm.c")
    for name in (*typed, "sources/notes.txt"):
        with (out / name).open("a") as file:
            file.write("typed by a person\n")
    ann.rename(ann.with_name("cat.c"))
    bob.unlink()
    late = write("student,add,reason\nbob,-5,late\n", "late.csv")
    grades, messages = grade(tmp_path, "--adjust", late, "--gradebook", export, "--time", 900)
    assert scores(grades) == {"ann": SCORE, "bob": 15, "cat": SCORE}
    assert graded_now(messages) == ["cat"]
    assert (out / "gradebook.csv").read_text().split()[2:] == [
        *(f"ann,1,{SCORE}", "bob,2,15", "cat,3,44")
    ]
    for name in ("grades.csv.kept", "gradebook.csv.kept", *typed[2:], "sources/notes.txt"):
        assert (out / name).read_text().endswith("typed by a person\n")
    assert all(name in messages for name in typed)

    options = ("--gradebook", export, "--replace-grades", "--drop-missing")
    assert scores(grade(tmp_path, *options)[0]) == {"cat": SCORE}
    assert f"cat,3,{SCORE}" in (out / "gradebook.csv").read_text()
    assert (out / "feedback/ann.txt").exists() and not (out / "feedback/bob.txt").exists()


@pytest.mark.slow
def test_only_what_can_change_a_mark_has_it_timed_again(tmp_path, write):
    settings = write_course(write)
    timed = SETTINGS.replace("speed_weight = 0", "speed_weight = 40\nspeed_full = 99") + NO_EXPLAIN
    settings.write_text(timed)
    write(SOUND, "class/a.c")
    first = grade(tmp_path)[0]["a"]
    settings.write_text(timed.replace("Lab", "Another title"))
    again = grade(tmp_path, "--time", 100, "--memory", "3G", "--seed", "hush")[0]["a"]
    assert (again["score"], again["ops_per_second"]) == (first["score"], first["ops_per_second"])
    assert again["variant_score"] and again["feedback"].startswith("Another title")
    settings.write_text(timed + "utilization_full = 50%\n")
    mlab("grade", tmp_path / "class", "-o", tmp_path / "out")
    assert "  50%  " in (tmp_path / "out/feedback/a.txt").read_text()


@pytest.mark.slow
def test_a_late_batch_joins_a_class_that_a_release_graded(tmp_path, write):
    write_course(write)
    out = tmp_path / "out"
    shutil.copytree(SAVED, out / ".graded")
    header, *rows = (SAVED / "grades.csv").read_text().splitlines()
    adjusted = (f"{row},added 3: a; b; took off 1: c" if "crash" in row else row for row in rows)
    write("\n".join([f"{header},adjustments", *adjusted]), "out/grades.csv")
    write("a comment", "out/feedback/sound.txt")
    before = scores(grades_in(out))
    write("nonsense", "class/late.c")
    for _ in range(2):
        grades, _ = grade(tmp_path)
        assert scores(grades) == {**before, "crash": 2, "late": 0}
        assert "added 3: a; b\n" in grades["crash"]["feedback"]
    assert [path.read_text() for path in out.glob("feedback/sound.txt.*")] == ["a comment"]


def batch(site, *groups):
    handins = [
        Handin(group, Submission(" and ".join(one.label for one in group), {"mm.c": b"\xff"}))
        for group in groups
    ]
    return Download(site, handins, 0)


def test_new_work_replaces_only_that_students_work(tmp_path):
    ann, namesake, bob = Student("Ann", "1"), Student("Ann", "2"), Student("Bob", "3", True)
    register = Register()
    register.add(batch("gradescope", [ann, bob], [namesake], [Student("Cat")]))
    register.save(tmp_path)
    assert read_register(tmp_path) == register
    whole, _ = register.add(batch("gradescope", [ann], [Student("Cat", "4")]))
    assert [handin.students for handin in whole.handins] == [
        *([namesake], [ann], [bob], [Student("Cat", "4")])
    ]
    assert register.add(batch("plain", [Student("Dan")]))[0].site == "gradescope"
    with pytest.raises(LabError, match="--drop-missing"):
        register.add(batch("canvas", [ann]))


def test_a_moodle_groups_members_stay_when_the_worksheet_is_left_out():
    download, members = batch("moodle", [Student("Team", "9")]), [Student("Ann", "1", True)]
    register = Register("moodle", handins=[download.handins[0]._replace(students=members)])
    assert register.add(register.with_known_students(download))[0].students == members


def test_a_file_replaces_its_own_adjustments_and_corrects_another_files():
    register = Register()

    def after(name, *rows):
        new = [Adjustment(2, [], *row) for row in rows]
        register.adjust(Student("a"), new, name and Path(name))
        return [one[2:] for one in register.adjustments_of(Student("a"))]

    regrade, late, style = (60, True, "regrade"), (-5, False, "late"), (3, False, "style")
    assert after("one.csv", regrade, late) == after(None) == [regrade, late]
    assert after("copy.csv", regrade, late) == [regrade, late]
    assert after("style.csv", style) == [regrade, style, late]
    assert after("style.csv") == [regrade, late]
    assert after("appeal.csv", (70, True, "appeal")) == [(70, True, "appeal"), late]


def test_other_traces_do_not_make_it_forget_the_settings(write):
    register, settings, old, new = Register(), write("", "c.conf"), write("", "a"), write("", "b")
    register.course_paths(settings, [old])
    assert (
        register.course_paths(None, [new]) == register.course_paths(None, []) == (settings, [new])
    )
    assert register.course_paths(settings, []) == (settings, [])


def test_a_damaged_record_of_the_class_stops_grading(tmp_path, write):
    write("nonsense", "class/a.c")
    write("{", "out/.graded/class")
    assert ".graded/class" in refusal("grade", tmp_path / "class", "-o", tmp_path / "out")


def test_a_students_folder_is_not_the_output(tmp_path, write):
    own = write("nonsense", "class/ann/mm.c").parent
    mlab("grade", own.parent, "-o", own, status=2)
    assert list(own.iterdir()) == [own / "mm.c"]
