"""Points off for late work."""

import pytest
from malloclab import LabError
from malloclab.course.adjustments import Adjustment, adjusted, with_days_late, with_late
from malloclab.course.settings import Course
from malloclab.course.sites import Student


def score_of(due, adjustments=(), **facts):
    course = Course({"due": due, "late_points_per_day": 10}, [])
    student = with_days_late(Student("a", **facts), course)
    return adjusted(85, with_late(list(adjustments), student, course))


@pytest.mark.parametrize(
    "due, time, score",
    [
        ("2025-03-01", "2025-03-01T23:59:59", 85),
        ("2025-03-01", "2025-03-02T00:00:00", 75),
        ("2025-03-01 12:00", "2025-03-02T12:00:30", 75),
        ("2025-03-01 12:00 -05:00", "2025-03-02T12:01:00", 65),
        ("2025-03-01 12:00 -05:00", "2025-03-01T09:00:00-08:00", 85),
        ("2025-03-01 12:00 UTC", "2025-03-01T09:00:00-08:00", 75),
        ("2025-03-01", "2025-04-01T00:00:00", 0),
        ("2025-03-01", "", 85),
    ],
)
def test_each_day_that_has_begun_counts(due, time, score):
    assert score_of(due, time=time) == score


def test_what_the_site_says_counts_without_times():
    assert [score_of(None, late=late) for late in (True, False, None)] == [75, 85, 85]
    assert score_of("2025-03-01", late=True, days_late=3, time="2025-03-09T00:00:00") == 55


def test_a_score_that_a_person_set_is_final():
    assert score_of(None, [Adjustment(2, [], 90, True, "extension")], late=True) == 90
    assert score_of(None, [Adjustment(2, [], 3, False, "style")], late=True) == 78


@pytest.mark.parametrize("due, cause", [("1/3/25", "write it as"), ("2025-03-01", "time zone")])
def test_an_unclear_due_date_is_refused(due, cause):
    with pytest.raises(LabError, match=cause):
        score_of(due, time="2025-03-01T09:00:00-08:00")
