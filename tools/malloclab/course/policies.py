"""The assignment on comparing policies: its experiments, and the key that comes of running them.

The texts are tools/course/assignments/policies.md and policies-key.md.
"""

from __future__ import annotations

import csv
import difflib
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import LabError
from ..base.text import number, percent, status
from ..views.tables import markdown_table
from ..running import processes
from ..running.driver import Json, complaint
from ..running.host import description
from ..running.measures import SPEED_FIELD, measure_of
from ..running.spec import expand_all
from .assignment import filled
from .settings import Course

# On the handout's traces. Both texts name each by its key, so they cannot drift apart.
EXPERIMENTS = {
    "structure": "implicit explicit segregated",
    "fit": "explicit:FIT=first,next,best,worst",
    "order": "explicit:ORDER=lifo,fifo,address",
    "coalesce": "segregated:COALESCE=immediate,none",
    "footers": "segregated:FOOTERS=all,free",
    "chunk": "segregated:CHUNK=0,4K,256K",
    "classes": "segregated:FIT=first,next,best,worst",
}
HIGH = "segregated:HIGH_MIN=64,128,1K"
PAPER = "implicit:CHUNK=0"
FIRST_FIT, BEST_FIT = "implicit:FIT=first:CHUNK=0", "implicit:FIT=best:CHUNK=0"
AGAINST = f"--loser {BEST_FIT} --winner {FIRST_FIT} --ops 60"

PAPER_TRACE = "a 0 40; a 1 9; a 2 100; f 0; f 1; a 3 20; a 4 60"
HAND_TRACES = {
    "best_wins": "a 0 3000; a 1 8; a 2 1000; a 3 8; f 0; f 2; a 4 1000; a 5 3000",
    "first_wins": "a 0 3000; a 1 8; a 2 2000; a 3 8; f 0; f 2; a 4 1500; a 5 1400; a 6 1900",
}

FIELDS = {
    **EXPERIMENTS,
    "high": HIGH,
    "paper": PAPER,
    "paper_lines": "".join(f"{request}\\n" for request in PAPER_TRACE.split("; ")),
    "fits": "implicit:FIT=first,best:CHUNK=0",
    "against": AGAINST,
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


def solved(source: str) -> str:
    for old, new in SOLUTION:
        if old not in source:
            raise LabError(f"the key's solution does not fit mm.c, which lacks `{old.strip()}`")
        source = source.replace(old, new)
    return source


class HandoutCopy:
    """Runs a copy of the handout with that copy's own tools."""

    def __init__(self, handout: Path, scratch: Path) -> None:
        self.folder = Path(shutil.copytree(handout, scratch / "lab"))
        self.environment = {**os.environ, "XDG_CACHE_HOME": str(scratch / "cache")}
        self.reports: dict[tuple[str, ...], Json] = {}

    def mlab(self, *arguments: str, may_fail: bool = False) -> str:
        command = [sys.executable, "tools/mlab", *arguments]
        done = processes.run(command, cwd=self.folder, env=self.environment)
        if done.returncode not in (0, int(may_fail)):
            raise LabError(f"in the handout, mlab {' '.join(arguments)}: {complaint(done.stderr)}")
        return done.stdout.decode()

    def report(self, spec: str, *options: str) -> Json:
        """A policy may fail on a course's traces, for lack of time or heap. That is a result."""
        if (spec, *options) not in self.reports:
            status(f"measuring {spec} for the key")
            text = self.mlab("run", spec, "--", "--json", *options, may_fail=True)
            self.reports[(spec, *options)] = json.loads(text)
        return self.reports[(spec, *options)]

    def write_trace(self, name: str, requests: str) -> str:
        (self.folder / name).write_text(requests.replace("; ", "\n") + "\n", "ascii")
        return name


def experiment_table(copy: HandoutCopy, specs: str) -> str:
    reports = {spec.label: copy.report(spec.label) for spec in expand_all(specs.split())}
    passed = [report["traces"] for report in reports.values() if report["summary"]["valid"]]

    def spread(position: int) -> float:
        shares = [traces[position]["utilization"] or 0 for traces in passed]
        return float(max(shares, default=0) - min(shares, default=0))

    traces = next(iter(reports.values()))["traces"]
    scored = [i for i, trace in enumerate(traces) if trace["weight"] in (1, 2)]
    telling = max(scored or range(len(traces)), key=spread)
    measure = measure_of(next(iter(reports.values())))
    rows = [["allocator", "utilization", measure.label, "score", traces[telling]["name"]]]
    for label, report in reports.items():
        summary = report["summary"]
        failed = next((trace for trace in report["traces"] if trace["error"]), None)
        if failed:
            rows.append([label, f"{failed['error']['kind']} on {failed['name']}", "-", "-", "-"])
            continue
        figures = percent(summary["utilization"]), measure.text(summary[SPEED_FIELD])
        there = percent(report["traces"][telling]["utilization"])
        rows.append([label, *figures, number(summary["score"], 1), there])
    return markdown_table(rows).rstrip("\n")


def fits_table(copy: HandoutCopy, trace: str) -> str:
    rows = [["allocator", "heap size", "utilization"]]
    for spec in (FIRST_FIT, BEST_FIT):
        result = copy.report(spec, "-c", trace)["traces"][0]
        rows.append([spec, str(result["heap_size"]), percent(result["utilization"])])
    return markdown_table(rows).rstrip("\n")


def paper_table(copy: HandoutCopy) -> str:
    trace = copy.write_trace("paper.rep", PAPER_TRACE)
    copy.mlab("run", PAPER, "--", "-c", trace, "--timeline", "paper.csv")
    _, *steps = csv.reader((copy.folder / "paper.csv").read_text("ascii").splitlines())
    rows: list[Sequence[str]] = [["request", "payload's offset", "live payload", "heap", "U_k"]]
    for request, (_, _, _, _, offset, live, heap, share, *_) in zip(PAPER_TRACE.split("; "), steps):
        placed = offset if request.startswith("a") else ""
        rows.append([request, placed, live, heap, percent(float(share))])
    return markdown_table(rows).rstrip("\n")


def measured_key(course: Course, handout: Path) -> str:
    before = (handout / "mm.c").read_text("utf-8")
    after = solved(before)
    with tempfile.TemporaryDirectory(prefix="mlab-") as scratch:
        copy = HandoutCopy(handout, Path(scratch))
        fields = {**FIELDS, "machine": description(), "paper_table": paper_table(copy)}
        for name, specs in EXPERIMENTS.items():
            fields[f"{name}_table"] = experiment_table(copy, specs)
        for name, requests in HAND_TRACES.items():
            fields[f"{name}_trace"] = requests
            trace = copy.write_trace(f"{name}.rep", requests)
            fields[f"{name}_table"] = fits_table(copy, trace)

        copy.mlab("gen", "against", *AGAINST.split(), "-o", "found.rep")
        fields["found_table"] = fits_table(copy, "found.rep")
        fields["found_requests"] = copy.report(BEST_FIT, "-c", "found.rep")["traces"][0]["ops"]

        (copy.folder / "mm.c").write_text(after, "utf-8")
        changes = difflib.unified_diff(before.splitlines(), after.splitlines(), "mm.c", "mm.c")
        fields["solution"] = "\n".join(line.rstrip("\n") for line in changes)
        fields["high_table"] = experiment_table(copy, f"segregated {HIGH}")
    return filled("policies-key", course, fields)
