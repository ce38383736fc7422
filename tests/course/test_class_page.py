"""The instructor's page, in a browser."""

from urllib.parse import unquote

import pytest
from browser import IN_BROWSER, NARROW, Page
from classroom import marks_for
from lab import AWKWARD, wait_until
from malloclab.advice.wording import WORDINGS
from malloclab.course.adjustments import Adjustment
from malloclab.course.class_page import class_page
from malloclab.course.grades import Grade
from malloclab.course.matching import Matches
from malloclab.course.settings import Course
from malloclab.course.similarity import Pair, Similarity
from malloclab.course.sites import Student

pytestmark = IN_BROWSER

COURSE = Course({"title": "Malloc lab", "utilization_weight": 60, "speed_weight": 40}, [])
UNBUILT = [f"unbuilt {number}" for number in range(8)]


def advised(score, *kinds):
    return Grade("", score, explanation={"advice": [{"kind": kind} for kind in kinds]})


def suspected(level):
    suspects = [{"function": "coalesce", "why": AWKWARD, "level": level}]
    return Grade("", 0, "overlap", AWKWARD, explanation={"suspects": suspects})


@pytest.fixture
def path(write):
    grades = {
        "a": advised(100, "overhead"),
        "b": advised(9, "long_search", "overhead", "overhead"),
        AWKWARD: advised(64, AWKWARD),
        "unlucky": Grade("", 0, "system", "no Valgrind"),
        "sure": suspected("confirmed"),
        "unsure": suspected("guess"),
        **{name: Grade("", 0, "compile_error", f"error of {name}") for name in UNBUILT},
    }
    marks = marks_for([Student(name) for name in grades], list(grades.values()))
    late = Adjustment(2, [], -5, False, "late")
    marks[0].adjustments = [late]
    marks[0].submission = marks[0].submission._replace(other_files=["a.c", "report.pdf"])
    matches = Matches([AWKWARD], [([AWKWARD, "the lab's list"], 1)])
    pairs = [(AWKWARD, "b", "this class", 97, 88), ("sure", "a", "2023", 90, 9)]
    similar = Similarity([Pair(*one) for one in (*pairs, ("a", "b", "this class", 70, 80))])
    remarks = [AWKWARD, "scores entered under `Lab 5`"]
    write("their feedback", marks[2].feedback_file)
    return write(class_page(marks, COURSE, matches, similar, remarks), "instructor.html")


def rows_of(page, selector="tbody tr"):
    cells = "(row) => [...row.cells].map((cell) => cell.textContent)"
    return page.script(f"return [...document.querySelectorAll('{selector}')].map({cells})")


def test_each_student_has_a_row_and_nothing_is_cut_off(browser, path):
    page = Page(browser, path, width=NARROW, height=800, theme="dark")
    rows = rows_of(page)
    assert rows[0] == ["a", "95.0", "ok", "", "took off 5: late", "report.pdf, a.c"]
    assert rows[3][:4] == ["unlucky", "-", "system", "no Valgrind"]
    assert [row[3] for row in rows[6:14]] == [f"error of {name}" for name in UNBUILT]
    assert ["compile_error", "8", "; ".join(UNBUILT)] in rows
    assert ["coalesce", "2", "1", "0", "1", "sure; unsure"] in rows
    assert ["overhead", WORDINGS["overhead"].headline, "2", "1", "a"] in rows
    assert ["3", "80 to 97%", f"{AWKWARD}; a; b"] in rows and ["2", "90%", "a (2023); sure"] in rows
    assert "unlucky" in page.text(".error")[0] and "mean is 12.9" in page.text("body")[0]
    assert page.text("li code")[-1] == "Lab 5"
    assert not page.all("b") and not page.scrolls_sideways() and page.on_first_screen("#histogram")
    assert page.script("const e = Kit.byId('students').firstChild; return e.scrollWidth") < NARROW
    heights = [bar.size["height"] for bar in page.all("#histogram i")]
    assert (heights[:3], sum(heights)) == ([0, 110, 11], 143)  # ten zeros, and three other scores


def test_the_order_is_kept_in_the_address_and_a_name_leads_to_the_feedback(browser, path):
    page = Page(browser, path)
    for _ in range(2):
        page.all("#students th button")[1].click()
    page.wait_for_place("sort-students=-2")
    page = Page(browser, path, "sort-students=-2")
    scores = [row[1] for row in rows_of(page, "#students tbody tr")]
    assert scores == ["95.0", "64.0", "9.0", *["0.0"] * 10, "-"]
    page.all("#students a")[1].click()
    wait_until(lambda: page.text("body") == ["their feedback"])
    assert "pwned" in unquote(browser.current_url)
