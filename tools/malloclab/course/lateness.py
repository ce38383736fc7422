"""Takes points off for late work, by the day where the download has times."""

from __future__ import annotations

import math
import re
from datetime import datetime, timedelta

from .. import LabError
from .adjustments import Adjustment
from .marks import Mark
from .settings import Course
from .sites import Student


def read_due(text: str) -> datetime:
    """A date alone means the end of that day."""
    spelled = re.sub(r" *(Z|UTC)$", "+00:00", re.sub(r" +(?=[-+])", "", text))
    try:
        return datetime.fromisoformat(spelled if ":" in spelled else f"{spelled} 23:59")
    except ValueError:
        raise LabError(f"due = {text}: write it as 2025-03-01 23:59 -05:00") from None


def with_days_late(student: Student, course: Course) -> Student:
    """The site's own count comes first, because it knows of extensions."""
    if student.days_late is not None or not (course.settings["due"] and student.time):
        return student
    due, time = read_due(course.settings["due"]), datetime.fromisoformat(student.time)
    if time.tzinfo and not due.tzinfo:
        raise LabError("this download's times have a time zone, so give `due` one, such as -05:00")
    # Work that comes during the last minute is on time.
    time = time.replace(second=0, microsecond=0, tzinfo=time.tzinfo or due.tzinfo)
    days = max(0, math.ceil((time - due) / timedelta(days=1)))
    return student._replace(late=days > 0, days_late=days)


def with_late_points(mark: Mark, course: Course) -> Mark:
    """A score that a person has set is final."""
    student, per_day = mark.student, course.settings["late_points_per_day"]
    if not (per_day and student.late) or any(one.replaces for one in mark.adjustments):
        return mark
    days = student.days_late or 1
    reason = f"{days} days late" if days > 1 else "1 day late" if student.days_late else "late"
    late = Adjustment(0, [student.name], -per_day * days, False, reason)
    return mark._replace(adjustments=[*mark.adjustments, late])
