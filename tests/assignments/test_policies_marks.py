"""The policies assignment is marked by where blocks land, and by what the traces show."""

import pytest
from lab import ROOT

from malloclab.course.assignments import key, marking
from malloclab.course.grades import Grade
from malloclab.course.limits import Limits
from malloclab.course.matching import lab_placements
from malloclab.course.sandbox import Sandbox
from malloclab.course.settings import load_course
from malloclab.course.submissions import Submission
from malloclab.course.workshop import GradingShop

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("policies")]

STARTER = (ROOT / "mm.c").read_text()
SOLVED = key.solved(STARTER)
BEST_WINS, FIRST_WINS = (
    "\n".join(key.short_traces()[f"{fit}_wins"]).encode() for fit in ("best", "first")
)


def handed_in(source):
    return Submission("a", {"mm.c": source.encode()})


@pytest.fixture(scope="module")
def course():
    return load_course(None, [ROOT / "traces/short-fits.rep"])


@pytest.fixture(scope="module")
def shop(course):
    sandbox = Sandbox.best_available([])
    with sandbox.scratch() as scratch:
        yield GradingShop(course, scratch, sandbox, Limits())


def test_the_keys_answers_get_full_marks(shop, course):
    traces = {"one.rep": FIRST_WINS, "two.rep": BEST_WINS}
    submission = handed_in("\ufeff" + SOLVED)._replace(traces=traces)
    parts = list(marking.mark_policies(shop, course, submission))
    assert [(part["points"], part["remark"]) for part in parts] == [(10, "")] * 6 + [(20, "")] * 2


@pytest.mark.parametrize(
    "old, new, share",
    [
        (SOLVED, STARTER, 0),
        ("        set_prev_free(block_after(high), false);\n", "", 0),
        ("size >= MM_HIGH_MIN", "size > MM_HIGH_MIN", 0.5),
        ("size >= MM_HIGH_MIN", "size >= 128", 0),
        ("size >= MM_HIGH_MIN", "size >= MM_HIGH_MIN && MM_ALLOCATOR == MM_SEGREGATED", 0),
    ],
    ids=["starter", "stale bit", "boundary", "fixed number", "one design"],
)
def test_a_wrong_policy_loses_points(old, new, share, shop):
    assert old in SOLVED
    # A heap checker that accepts anything must not hide the bug.
    source = SOLVED.replace(old, new).replace("return broken == NULL;", "return true;")
    earned, remark = marking.mark_design(shop, handed_in(source), "explicit", "free")
    assert earned == share and "a 0 6000; a 1 8; f 0; a 2 768" in remark


def test_a_class_that_starts_from_one_allocator_is_not_taken_for_copies(course):
    grade = Grade("a", report={"traces": [{"name": "t", "ops": 999, "placement_digest": "x"}]})
    assert (
        lab_placements(course.changed({"assignment": "policies"}), [grade], ROOT / "traces") == {}
    )


@pytest.mark.parametrize(
    "trace, winner",
    [
        (BEST_WINS.decode().encode("utf-16"), "best"),
        (FIRST_WINS + b"\nf 1\nf 3\nf 4", "first"),
        (FIRST_WINS + b"\nf 1\nf 3\nf 4\nf 5", ""),
        (b"a 0 8\n", ""),
        (b"a 0 99999999999999\n", ""),
        (b"not a trace\n", ""),
        *((path.read_bytes(), "") for path in sorted(ROOT.glob("traces/classic/*.rep"))),
    ],
    ids=lambda value: "",
)
def test_what_a_trace_shows(trace, winner, course):
    [(found, said)] = marking.winners(course, {"mine.rep": trace})
    assert found == winner and said.startswith("mine.rep")
