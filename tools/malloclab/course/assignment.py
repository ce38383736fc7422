"""The assignments' texts, with the course's settings written into them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from string import Template

from .. import ROOT
from ..running.measures import measure_of
from ..views.gnuplot import byte_unit
from .settings import Course


def breaches(course: Course) -> str:
    settings = course.settings
    source = "`mem_sbrk` or `mem_map`" if settings["allow_mem_map"] else "`mem_sbrk`"
    rules = [
        (
            f"All memory comes from {source}: no calls to the system's `malloc`, `sbrk`, `mmap` and"
            " the like."
        ),
        "No new processes or threads, no constructors, and no calls to the driver's own functions.",
    ]
    if settings["max_static_bytes"] is not None:
        rules.append(
            f"At most {settings['max_static_bytes']} bytes of writable global and static variables."
        )
    return "\n".join(f"- {rule}" for rule in rules)


def filled(name: str, course: Course, fields: Mapping[str, object]) -> str:
    title = re.sub(r"[\\`*_\[\]<>&]", r"\\\g<0>", course.settings["title"])
    text = (ROOT / f"tools/course/assignments/{name}.md").read_text("utf-8")
    return Template(text).substitute({**course.settings, **fields}, title=title).rstrip("\n")


def more_parts(course: Course) -> str:
    """The rows of the score's table that most courses leave out."""
    rows = {
        "correctness": "correctness: the share of the traces that pass | {} | none | all",
        "checker": "your heap checker: the share of the damage that it reports | {} | none | all",
    }
    return "".join(
        f"\n| {row.format(f'{course.weight(part):g}')} |"
        for part, row in rows.items()
        if course.weight(part)
    )


def rules_text(course: Course) -> str:
    settings = course.settings
    unit, scale = byte_unit(4 * settings["heap_limit"])
    seconds = settings["time_limit"]
    fields = {
        "heap_limit": f"{settings['heap_limit'] / scale:.10g} {unit}",
        "time_limit": (
            f"A trace may take {seconds:g} seconds."
            if seconds
            else "Only an endless loop is stopped."
        ),
        "edge_cases": (
            "are required" if settings["edge_cases"] == "required" else "cost no points"
        ),
        "breaches": breaches(course),
        "max_score": f"{course.max_score:g}",
        "utilization_zero": f"{100 * settings['utilization_zero']:g}%",
        "utilization_full": f"{100 * settings['utilization_full']:g}%",
        "speed_scale": (
            "Each doubling of the speed earns the same number of points."
            if settings["speed_scale"] == "log"
            else "The points for speed rise in a straight line, too."
        ),
        "speed_measure": measure_of(settings).meaning,
        "more_parts": more_parts(course),
        "variants": (
            "Grading scores the mean over traces like these with other sizes"
            if settings["score_on_variants"]
            else "Grading may also run traces like these with other sizes"
        ),
        "hidden": "\nIt also scores traces that you do not have." if course.hidden_traces else "",
        "checker": f"\n\n{filled('checker', course, {})}" if course.weight("checker") else "",
    }
    return filled("rules", course, fields)


def machines_text(course: Course) -> str:
    counts = course.settings["speed_measure"] == "instructions"
    return filled("machines", course, {"needs": ", and Valgrind" if counts else ""})


def rules_page(course: Course) -> str:
    """For a handout whose README does not hold the rules."""
    return f"# What the lab checks and scores\n\n{rules_text(course)}\n\n{machines_text(course)}\n"


def assignment_text(name: str, course: Course, fields: Mapping[str, str]) -> str:
    parts = {"rules": rules_text(course), "machines": machines_text(course)}
    return filled(name, course, {**parts, **fields}) + "\n"
