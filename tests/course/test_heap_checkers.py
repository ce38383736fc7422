"""The points for a heap checker, and each student's quiz."""

import json

import pytest
from malloclab.course.grades import Failure
from malloclab.course.heap_checkers import checker_mark
from malloclab.course.sandbox import Finished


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


def test_with_nothing_else_to_go_by_there_is_no_score():
    with pytest.raises(Failure) as raised:
        mark_for({"status": "no_layout"}, None)
    assert raised.value.status == "system"
