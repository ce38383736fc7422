"""The key to the policies assignment, whose figures come from running what its text says.

tools/course/assignments/policies-key.md has the experiments, the short traces and the solution.
Each `[[...]]` in it is a claim or a table, and is replaced here by its measurements.
"""

import csv
import re
import tempfile
from collections import defaultdict
from pathlib import Path

from ... import ROOT, LabError
from ...base.text import percent
from ...running.driver import Json
from ...running.machine import description
from ...running.measures import SPEED_FIELD, measure_of
from ...running.settings import cached_file
from ...running.spec import expand_all, single
from ...views.tables import markdown_table
from ..runs import quick_speed, require_passing, run_all
from ..settings import Course
from .texts import filled, template

# The experiments have traces of their own, so that they teach the same in every course. The first
# four have no realloc, which would decide the result by itself.
TRACES = {
    **{name: f"experiments/{name}.rep" for name in ("drain", "powerlaw", "tiny", "uniform")},
    **{name: f"experiments/special/{name}.rep" for name in ("grow", "interleave", "mixed")},
}
USUAL_TRACES = [name for name, path in TRACES.items() if "special" not in path]

TABLE = re.compile(r"\[\[(full )?table of (.*?)\]\]")
STEPS = re.compile(r"\[\[steps of (\S+) on (\w+)\]\]")
CLAIM = re.compile(r"\[\[(\S+) (denser than|as dense as|faster than) (\S+) on (\w+)\]\]")
UTILIZATION_GAP = 0.015  # a smaller difference counts as none
SPEED_GAP = 1.5
TIMED_TRACE = "powerlaw"  # every speed in the text is on this one
FALSE_CLAIM = "**not so with your settings:** "


def short_traces() -> dict[str, list[str]]:
    """The text gives each on one line: `name: a 0 40; f 0`."""
    found = re.findall(r"(?m)^    (\w+): (a .*)", template("policies-key"))
    return {name: requests.split("; ") for name, requests in found}


def solved(source: str) -> str:
    """Each piece of C in the text ends with the line of mm.c that it goes before."""
    for piece, line in re.findall(r"(?s)```c\n(.*?\n)([^\n]*\n)```", template("policies-key")):
        if line not in source:
            raise LabError(f"the key's solution does not fit mm.c, which lacks `{line.strip()}`")
        source = source.replace(line, piece + line)
    return re.sub(r" \* Knobs of .*", r"\g<0> HIGH_MIN", source)


def in_table(full: str, specs: str) -> tuple[list[str], list[str]]:
    """Its allocators and its traces."""
    return [one.label for one in expand_all(specs.split())], list(TRACES) if full else USUAL_TRACES


class Experiments:
    """Runs all that a text needs. So that its claims and tables agree, each pair runs once."""

    def __init__(self, course: Course, text: str) -> None:
        self.course, self.measure = course, measure_of(course.settings)
        self.traces = {name: ROOT / f"traces/{name}.rep" for name in TRACES}
        for name, requests in short_traces().items():
            self.traces[name] = cached_file("\n".join(requests), ".rep")
        needed: dict[str, set[str]] = defaultdict(set)
        for first, _, second, trace in CLAIM.findall(text):
            needed[trace].update((first, second))
        for labels, traces in (in_table(*marker) for marker in TABLE.findall(text)):
            for trace in traces:
                needed[trace].update(labels)

        solution = str(cached_file(solved((ROOT / "mm.c").read_text("utf-8")), ".c"))
        self.results: dict[tuple[str, str], Json] = {}
        for trace, those in needed.items():
            specs = [single(re.sub("^segregated(?=:HIGH_MIN)", solution, one)) for one in those]
            options = quick_speed(course) if trace == TIMED_TRACE else ["-c"]
            reports = run_all(course, specs, [self.traces[trace]], *options)
            for label, report in zip(those, reports):
                self.results[label, trace] = require_passing(report, label)["traces"][0]

    def table(self, marker: re.Match[str]) -> str:
        labels, traces = in_table(*marker.groups())
        rows = [["allocator", *traces, f"speed on {TIMED_TRACE}, {self.measure.label}"]]
        for label in labels:
            shares = [percent(self.results[label, trace]["utilization"]) for trace in traces]
            speed = self.measure.text(self.results[label, TIMED_TRACE][SPEED_FIELD])
            rows.append([label, *shares, speed])
        return markdown_table(rows).rstrip("\n")

    def evidence(self, claim: re.Match[str]) -> str:
        first, relation, second, trace = claim.groups()
        field = SPEED_FIELD if relation == "faster than" else "utilization"
        one, other = (self.results[spec, trace][field] for spec in (first, second))
        if relation == "faster than":
            times = other / one if self.measure.lower_is_better else one / other
            holds, figures = times > SPEED_GAP, f"{times:.1f} times as fast"
        else:
            is_alike = abs(one - other) < UTILIZATION_GAP
            holds = is_alike if relation == "as dense as" else one > other and not is_alike
            figures = f"{percent(one)} against {percent(other)}"
        return f"({'' if holds else FALSE_CLAIM}{figures} on {trace})"

    def steps(self, marker: re.Match[str]) -> str:
        spec, trace = marker.groups()
        with tempfile.TemporaryDirectory() as folder:
            timeline = f"--timeline={folder}/t.csv"
            run_all(self.course, [single(spec)], [self.traces[trace]], "-c", timeline)
            steps = list(csv.DictReader(Path(folder, "t.csv").read_text("ascii").splitlines()))
        rows = [["request", "payload's offset", "live payload", "heap", "U_k"]]
        for request, step in zip(short_traces()[trace], steps):
            offset = step["offset"] if step["op"] == "a" else ""
            share = percent(float(step["utilization"]))
            rows.append([request, offset, step["payload"], step["heap"], share])
        return markdown_table(rows).rstrip("\n")


def measured_key(course: Course) -> str:
    text = filled("policies-key", course, {"machine": description()})
    runs = Experiments(course, text)
    return CLAIM.sub(runs.evidence, TABLE.sub(runs.table, STEPS.sub(runs.steps, text)))
