"""The policies assignment's experiments, and the key that comes from running them.

The key's text puts each claim beside its sentence, as `[[SPEC RELATION SPEC on TRACE]]`. It is
measured and replaced by its figures, and by a warning if it does not hold.
"""

from __future__ import annotations

import csv
import difflib
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ... import ROOT, LabError
from ...base.text import percent
from ...running.driver import Json
from ...running.host import description
from ...running.measures import SPEED_FIELD, measure_of
from ...running.spec import expand_all
from ...views.tables import markdown_table
from ..settings import Course
from .runs import QUICK_TIMING, as_file, as_trace, require_passing, run_under
from .texts import filled

# The experiments have traces of their own, so that they teach the same in every course. The first
# four have no realloc, which would decide the result by itself.
TRACES = {
    **{name: f"experiments/{name}.rep" for name in ("drain", "powerlaw", "tiny", "uniform")},
    **{name: f"experiments/special/{name}.rep" for name in ("grow", "interleave", "mixed")},
}
USUAL_TRACES = [name for name, path in TRACES.items() if "special" not in path]

# Both texts name each of these by its key, so they cannot disagree.
EXPERIMENTS = {
    "structure": "implicit explicit segregated",
    "fit": "explicit:ORDER=address:FIT=first,next,best,worst",
    "order": "explicit:ORDER=lifo,fifo,address",
    "coalesce": "segregated:COALESCE=immediate,none",
    "footers": "segregated:FOOTERS=all,free",
    "chunk": "segregated:CHUNK=0,4K,256K",
    "classes": "explicit,segregated:FIT=first,best",
}
PAPER = "implicit:CHUNK=0"
PAPER_TRACE = "a 0 40; a 1 9; a 2 100; f 0; f 1; a 3 20; a 4 60"
HAND_TRACES = {
    "best_wins": "a 0 3000; a 1 8; a 2 1000; a 3 8; f 0; f 2; a 4 1000; a 5 3000",
    "first_wins": "a 0 3000; a 1 8; a 2 2000; a 3 8; f 0; f 2; a 4 1500; a 5 1400; a 6 1900",
}
FIELDS: dict[str, object] = {
    **EXPERIMENTS,
    "high": "segregated:HIGH_MIN=64,128,1K",
    "paper": PAPER,
    "paper_lines": "".join(f"{request}\\n" for request in PAPER_TRACE.split("; ")),
}

# The answer to part 4: each first text of mm.c becomes the second.
SOLUTION = [
    (" FOOTERS CHUNK\n", " FOOTERS CHUNK HIGH_MIN\n"),
    (
        "#ifndef MM_CHUNK\n",
        "#ifndef MM_HIGH_MIN\n#define MM_HIGH_MIN SIZE_MAX\n#endif\n#ifndef MM_CHUNK\n",
    ),
    (
        "    if (worth_splitting(spare)) {\n",
        """\
    if (size >= MM_HIGH_MIN && worth_splitting(spare)) {
        write_tags(block, spare, 0, prev_is_free(block));
        list_insert(block);
        Block *high = block_after(block);
        write_tags(high, size, ALLOCATED, true);
        set_prev_free(block_after(high), false);
        return payload_of(high);
    }
    if (worth_splitting(spare)) {
""",
    ),
]

CLAIM = re.compile(r"\[\[(\S+) (denser than|as dense as|faster than) (\S+) on (\w+)\]\]")
UTILIZATION_GAP = 0.015  # a smaller difference counts as none
SPEED_GAP = 1.5
FALSE_CLAIM = "**not so with your settings:** "


def solved(source: str) -> str:
    for old, new in SOLUTION:
        if old not in source:
            raise LabError(f"the key's solution does not fit mm.c, which lacks `{old.strip()}`")
        source = source.replace(old, new)
    return source


class Experiments:
    def __init__(self, course: Course, solution: Path) -> None:
        self.course, self.solution, self.measure = course, solution, measure_of(course.settings)
        self.traces = {name: ROOT / f"traces/{name}.rep" for name in TRACES}
        self.traces.update({name: as_trace(text) for name, text in HAND_TRACES.items()})
        self.results: dict[tuple[str, str], Json] = {}

    def result(self, spec: str, trace: str) -> Json:
        """So that the text and the tables agree, each pair is measured once."""
        if (spec, trace) not in self.results:
            built = spec.replace("segregated", str(self.solution)) if "HIGH_MIN" in spec else spec
            option = QUICK_TIMING if trace in USUAL_TRACES else "-c"
            report = run_under(self.course, built, [self.traces[trace]], option)
            self.results[spec, trace] = require_passing(report, spec)["traces"][0]
        return self.results[spec, trace]

    def table(self, specs: str, traces: Sequence[str] = USUAL_TRACES) -> str:
        rows = [["allocator", *traces, f"speed on powerlaw, {self.measure.label}"]]
        for spec in (one.label for one in expand_all(specs.split())):
            shares = [percent(self.result(spec, trace)["utilization"]) for trace in traces]
            speed = self.measure.text(self.result(spec, "powerlaw")[SPEED_FIELD])
            rows.append([spec, *shares, speed])
        return markdown_table(rows).rstrip("\n")

    def evidence(self, claim: re.Match[str]) -> str:
        first, relation, second, trace = claim.groups()
        field = SPEED_FIELD if relation == "faster than" else "utilization"
        one, other = (self.result(spec, trace)[field] for spec in (first, second))
        if relation == "faster than":
            times = other / one if self.measure.lower_is_better else one / other
            holds, figures = times > SPEED_GAP, f"{times:.1f} times as fast"
        else:
            is_alike = abs(one - other) < UTILIZATION_GAP
            holds = is_alike if relation == "as dense as" else one > other and not is_alike
            figures = f"{percent(one)} against {percent(other)}"
        return f"({'' if holds else FALSE_CLAIM}{figures} on {trace})"


def paper_table(course: Course) -> str:
    with tempfile.TemporaryDirectory() as folder:
        timeline = Path(folder, "paper.csv")
        run_under(course, PAPER, [as_trace(PAPER_TRACE)], "-c", "--timeline", timeline)
        steps = list(csv.DictReader(timeline.read_text("ascii").splitlines()))
    rows = [["request", "payload's offset", "live payload", "heap", "U_k"]]
    for request, step in zip(PAPER_TRACE.split("; "), steps):
        offset = step["offset"] if step["op"] == "a" else ""
        share = percent(float(step["utilization"]))
        rows.append([request, offset, step["payload"], step["heap"], share])
    return markdown_table(rows).rstrip("\n")


def measured_key(course: Course) -> str:
    before = (ROOT / "mm.c").read_text("utf-8")
    after = solved(before)
    experiments = Experiments(course, as_file(after, ".c"))
    changes = difflib.unified_diff(before.splitlines(), after.splitlines(), "mm.c", "mm.c")
    fields = {
        **FIELDS,
        **HAND_TRACES,
        **{f"{name}_table": experiments.table(specs) for name, specs in EXPERIMENTS.items()},
        "high_table": experiments.table(f"segregated {FIELDS['high']}", list(TRACES)),
        "paper_table": paper_table(course),
        "solution": "\n".join(line.rstrip("\n") for line in changes),
        "machine": description(),
    }
    return CLAIM.sub(experiments.evidence, filled("policies-key", course, fields))
