"""The assignments' texts, in tools/course/assignments/, with the course's settings filled in.

A text has `$name` for a setting or a field, and `<!-- include FILE -->` for another text. What is
between `<!-- if name -->` or `<!-- if name=value -->`, `<!-- else -->` and `<!-- end -->` is chosen
by a setting or a field. With `<!-- if name and other -->`, both must hold.
"""

import re
from collections.abc import Mapping
from string import Template

from ... import ROOT
from ...running.measures import measure_of
from ...views.gnuplot import byte_unit
from ..settings import Course

CHOICE = re.compile(
    r"<!-- if (?P<name>\w+)(?:=(?P<value>\w+)| and (?P<other>\w+))? -->"
    r"(?P<yes>.*?)(?:<!-- else -->(?P<no>.*?))?<!-- end -->",
    re.DOTALL,
)


def template(name: str) -> str:
    """A marker on a line of its own leaves no empty line."""
    text = (ROOT / f"tools/course/assignments/{name}.md").read_text("utf-8")
    text = re.sub(r"(?m)^(<!--[^<]*-->)\n", r"\1", text)
    return re.sub(r"<!-- include ([\w-]+) -->", lambda found: template(found[1]), text)


def settings_in_words(course: Course) -> dict[str, object]:
    settings = course.settings
    unit, scale = byte_unit(4 * settings["heap_limit"])
    return {
        **settings,
        "title": re.sub(r"[\\`*_\[\]<>&]", r"\\\g<0>", settings["title"]),
        "tests_large_sizes": settings["large_sizes"] or course.large_traces,
        "heap_limit": f"{settings['heap_limit'] / scale:.10g} {unit}",
        "has_static_limit": settings["max_static_bytes"] is not None,
        "has_hidden_traces": bool(course.hidden_traces),
        "max_score": f"{course.max_score:g}",
        "utilization_zero": f"{100 * settings['utilization_zero']:g}%",
        "utilization_full": f"{100 * settings['utilization_full']:g}%",
        "speed_meaning": measure_of(settings).meaning,
    }


def filled(name: str, course: Course, fields: Mapping[str, object]) -> str:
    values = {**settings_in_words(course), **fields}

    def chosen(choice: re.Match[str]) -> str:
        value = values[choice["name"]] and values[choice["other"] or choice["name"]]
        holds = str(value) == choice["value"] if choice["value"] else value
        return choice["yes"] if holds else choice["no"] or ""

    return Template(CHOICE.sub(chosen, template(name))).substitute(values)
