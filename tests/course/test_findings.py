"""The findings of `mlab explain` in the feedback."""

import json
from pathlib import Path

import pytest
from classroom import grade, write_course
from lab import ROOT, changed, mlab
from malloclab.advice.wording import WORDINGS
from malloclab.course.feedback import findings_text
from malloclab.course.findings import TEXT_MAX, explain_options, read_explanation
from malloclab.course.grades import Grade
from malloclab.course.register import read_saved

TEXTBOOK = ROOT / "tests/explain/tuning/implicit_macros.c"
VALID = {"valid": True, "error": None}
LATE, EARLY = ({"valid": False, "error": {"kind": "crash", "op": op}} for op in (900, 3))
NOT_RUN = {"valid": False, "error": {"kind": "unsupported", "op": None}}


def with_results(*traces):
    return Grade("a", report={"traces": traces})


def explanation(answer):
    return read_explanation(json.dumps(answer).encode(), with_results(LATE), [Path("/scratch/a")])


@pytest.mark.parametrize("output", [b"", b"[]", b"\xff", b"[" * 100000, b'{"verdict": "sound"}'])
def test_an_answer_that_is_broken_or_contradicts_the_driver_is_dropped(output):
    assert read_explanation(output, with_results(LATE), []) == {}


def test_only_text_of_a_known_shape_is_kept():
    suspect = {"function": "f" * 9999, "level": 1, "x": 1}
    text = "\x1b[2J\ud800\nScore: 100 of 100\n" + "x" * 99999
    kept = explanation(
        {"verdict": "broken", "score": 100, "text": text, "suspects": [7, suspect], "advice": 7}
    )
    assert set(kept) == {"verdict", "text", "suspects", "advice"} and kept["advice"] == []
    assert kept["suspects"] == [{"function": "f" * 600 + "...", "level": ""}]
    [shown] = findings_text(Grade("a", explanation=kept), False)
    assert "\x1b" not in shown and "\n  Score: 100" in shown and len(shown) < TEXT_MAX + 100


@pytest.mark.parametrize("level, words", [("guess", "only a guess"), ("likely", "not confirmed")])
def test_the_feedback_says_how_sure_explain_is_and_never_gives_the_edit(level, words):
    suspects = [{"why": "", "level": level, "edit": "add 8"}, {"why": "", "level": ["confirmed"]}]
    kept = explanation({"verdict": "broken", "text": "mm.c:7", "suspects": suspects})
    graded = Grade("a", explanation=kept)
    allowed, forbidden = ("".join(findings_text(graded, show)) for show in (True, False))
    assert words in forbidden and "--show-edit" not in forbidden and "--show-edit" in allowed
    assert "add 8" not in allowed


def test_the_staff_hear_of_a_bug_that_the_driver_missed_and_of_a_likely_setting():
    found = read_explanation(b'{"verdict": "broken"}', with_results(VALID), [])
    assert (
        Grade("a", explanation=found).worth_a_look
        == Grade("a", checker={"bug": "x"}).worth_a_look
        != []
    )
    assert Grade("a", status="crash", explanation=found).worth_a_look == []
    cut = {"traces": [{"error": {"build_with": "BITS=32"}}] * 2}
    assert ["bits=32" in text for text in Grade("a", 0, "crash", report=cut).worth_a_look] == [True]


@pytest.mark.parametrize(
    "results, options",
    [
        ([VALID, LATE, EARLY], ["-fc", "--no-advice"]),
        ([VALID, NOT_RUN, VALID], ["-fa", "-fc"]),
        ([VALID] * 3, []),  # as at home, where its own short traces count too
        ([VALID] * 3 + [EARLY], ["--no-advice"]),  # the last is hidden
    ],
)
def test_the_earliest_public_failure_is_the_one_to_explain(results, options):
    assert explain_options(with_results(*results), list(map(Path, "abc")))[1:] == options


@pytest.mark.slow
def test_a_failing_submission_gets_suspects_and_a_valid_one_advice(tmp_path, write):
    write_course(write, "")
    write("".join(f"a {i} 24\n" for i in range(12)) + "f 3\nf 4\nf 2\na 12 64\n", "suite/two.rep")
    write(TEXTBOOK.read_text(), "class/valid.c")
    mistake = "PUT(HDRP(ptr), PACK(size + QSIZE, 0));"
    wrong = changed(TEXTBOOK, "PUT(HDRP(ptr), PACK(size, 0));", mistake)
    write(wrong, "class/wrong.c")
    line = 1 + wrong[: wrong.index(mistake)].count("\n")

    grades, _ = grade(tmp_path)
    assert f"mm.c:{line}" in grades["wrong"]["feedback"].partition("`mlab explain` found")[2]
    assert "malloclab-grading" not in grades["wrong"]["feedback"]
    saved = [json.loads(path.read_text())["grade"] for path in tmp_path.glob("out/.graded/*.json")]
    [advice] = (each["explanation"]["advice"] for each in saved if each["name"] == "valid")
    assert WORDINGS[advice[0]["kind"]].headline[:30] in " ".join(
        grades["valid"]["feedback"].split()
    )


@pytest.mark.slow
@pytest.mark.full
def test_a_bug_that_only_explain_finds_is_told_to_the_student_and_the_staff(tmp_path, write):
    write_course(write, "")
    write(
        TEXTBOOK.read_text()
        + "#include <stdbool.h>\nbool mm_checkheap(int line) { return false; }",
        "class/a.c",
    )
    grades, messages = grade(tmp_path)
    verdict = json.loads(
        mlab("explain", tmp_path / "class/a.c", "-t", tmp_path / "suite", "--json", status=1).stdout
    )["verdict"]
    (path,) = tmp_path.glob("out/.graded/*.json")
    saved = read_saved(path)[0]
    assert saved.status == "ok" and saved.explanation["verdict"] == verdict == "broken"
    assert saved.unchecked_bug in messages and saved.unchecked_bug in " ".join(
        grades["a"]["feedback"].split()
    )
    assert "Worth a look" in (tmp_path / "out/instructor.html").read_text()


@pytest.mark.slow
def test_feedback_on_a_crash_in_init_has_no_frame_of_the_lab_and_no_empty_drawing(tmp_path, write):
    write_course(write, "")
    text = "#include <stddef.h>\nstatic int *volatile heap;\nvoid mm_free(void *p) {}\n"
    text += "int mm_init(void) { heap[2] = 1; return 0; }\n"
    write(text + "void *mm_malloc(size_t n) { return heap; }\n", "class/early.c")
    feedback = " ".join(grade(tmp_path)[0]["early"]["feedback"].split())
    assert "in mm_init at mm.c:4" in feedback and "NULL from `heap`" in feedback
    assert ("called from" in feedback, "| after" in feedback) == (False, False)
