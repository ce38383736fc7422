"""The points for a heap checker, and each student's quiz."""

import json
import re

import pytest
from classroom import NO_EXPLAIN, WITH_FOOTER_CHECK, grade, write_course
from malloclab import MachineError
from malloclab.course.findings import checker_doubts, checker_mark
from malloclab.course.quizzes import seed_for
from malloclab.course.limits import Finished
from malloclab.course.sites import Student


def mark_for(answer, share_of_rest=0.8):
    return checker_mark(Finished(1, json.dumps(answer).encode(), b"", ""), 20, share_of_rest, [])


@pytest.mark.parametrize(
    "answer, status, points",
    [
        ({"status": "ok", "caught": 7, "tried": 10}, "ok", 14),
        ({"status": "ok", "caught": 7, "tried": 10, "false_alarm": True}, "false_alarm", 0),
        ({"status": "no_checker"}, "none", 0),
        ({"status": "no_layout", "tried": 0, "reason": "No layout fits."}, "unmeasured", 16),
        ({"status": "ok", "caught": 11, "tried": 10}, "unmeasured", 16),
        ([], "unmeasured", 16),
    ],
)
def test_a_checker_earns_its_share_or_is_excused(answer, status, points):
    mark = mark_for(answer)
    assert (mark["status"], mark["points"]) == (status, points)
    assert bool(checker_doubts(mark)) == (status == "unmeasured")


def test_points_from_only_some_kinds_are_worth_a_look():
    mark = mark_for({"status": "ok", "caught": 4, "tried": 4, "untried": ["cycle", "unlisted"]})
    assert mark["points"] == 20 and "only 4 of 6 kinds" in checker_doubts(mark)[0]


@pytest.mark.slow
@pytest.mark.full
def test_a_class_gets_points_for_its_checkers_and_a_quiz(tmp_path, write):
    write_course(write, NO_EXPLAIN + "checker_weight = 20\n")
    write(WITH_FOOTER_CHECK, "class/careful.c")
    write("nonsense", "class/unbuilt.c")
    grades, messages = grade(tmp_path, "--quiz")
    careful = grades["careful"]
    caught, tried = map(int, re.search(r"(\d+) of (\d+) caught", careful["feedback"]).groups())
    assert 0 < caught < tried and float(careful["checker_points"]) == round(20 * caught / tried, 2)
    rest = 50 * float(careful["utilization"])
    assert float(careful["score"]) == pytest.approx(rest + 20 * caught / tried, abs=0.01)
    assert " of 70 (" in careful["feedback"] and "What `mlab checker` found" in careful["feedback"]

    assert "no quiz for unbuilt" in messages
    assert "quiz/careful/answers.html" in (tmp_path / "out/instructor.html").read_text()
    questions = tmp_path / "out/quiz/careful/questions.html"
    sheet = questions.read_text()
    assert "<svg" in sheet and "default-src 'none'" in sheet and str(tmp_path) not in sheet
    assert "<script" not in sheet and careful["feedback"].count("The rule:") == tried - caught
    grade(tmp_path, "--quiz")
    assert questions.read_text() == sheet


@pytest.mark.slow
@pytest.mark.full
def test_a_checker_that_asserts_earns_its_points_in_a_course_without_asserts(tmp_path, write):
    write_course(write, NO_EXPLAIN + "checker_weight = 20\nndebug = 1\n")
    asserting = WITH_FOOTER_CHECK.replace("*footer(b)) return false;", "*footer(b)) assert(0);")
    assert asserting != WITH_FOOTER_CHECK
    write(f"#include <assert.h>\n{asserting}", "class/a.c")
    assert float(grade(tmp_path)[0]["a"]["checker_points"]) > 0


def test_each_student_has_a_seed_that_only_the_secret_gives():
    students = [Student("twin", "1"), Student("twin", "2")]
    assert len({seed_for(student, secret) for student in students for secret in "ab"}) == 4


def test_with_nothing_else_to_go_by_there_is_no_score():
    with pytest.raises(MachineError):
        mark_for({"status": "no_layout"}, None)
