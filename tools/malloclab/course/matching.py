"""Finds allocators that put every block in the same place, on traces where designs differ.

The lab's own allocators show which traces those are. A match is for a person to judge.
"""

from __future__ import annotations

import json
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import NamedTuple, Optional

from .. import ROOT, LabError
from ..base.files import write_file
from ..base.text import note
from ..running.build import build
from ..running.cache import cache_folder, digest
from ..running.driver import READ_ONLY, Json, run_driver
from ..running.spec import single
from .grades import Grade
from .saved import workers
from .settings import Course, copy_traces

# On a shorter trace, designs that differ may still agree by chance.
REQUESTS_LEAST = 100
# A trace tells designs apart if the lab's allocators give this many layouts, for each allocator.
DISTINCT_SHARE_LEAST = 0.75

Placements = Mapping[str, Optional[str]]  # for each trace's name, the driver's digest


class Match(NamedTuple):
    submissions: list[str]
    lab_allocators: list[str]


class PartialMatch(NamedTuple):
    first: Match
    second: Match
    traces: int


class Matches(NamedTuple):
    traces: list[str]  # that tell designs apart
    whole: list[Match]  # all in one of these agree on every such trace
    partial: list[PartialMatch]  # these agree on at least half of them


def placements_in(report: Json) -> Placements:
    return {
        trace["name"]: trace.get("placement_digest")
        for trace in report.get("traces", [])
        if (trace["ops"] or 0) >= REQUESTS_LEAST
    }


def run_lab_allocator(name: str, course: Course, folder: Path) -> Placements:
    """Empty if this copy of the lab lacks it, as when mm.c has been replaced."""
    with suppress(LabError):
        mdriver = build(course.fitted(single(name)))
        return placements_in(run_driver(mdriver, READ_ONLY, [folder / "traces"]))
    return {}


def lab_placements(course: Course, jobs: int) -> dict[str, Placements]:
    """They are kept until the lab or the traces change."""
    if course.is_policies:  # everyone starts from our mm.c, so the whole class would match
        return {}
    patterns = ("*.[ch]", "allocators/**/*.[ch]", "memlib/*.h", "driver/**/*.[ch]")
    sources = sorted(path for pattern in patterns for path in ROOT.glob(pattern))
    contents = [(path.name, digest(path.read_bytes())) for path in sources + course.traces]
    key = digest(contents, course.settings["alignment"], course.settings["bits"])
    kept = cache_folder() / f"placements-{key}.json"
    with suppress(OSError, ValueError):
        return dict(json.loads(kept.read_text("utf-8")))

    note("running the lab's own allocators once, to compare the submissions with them")
    # `tunable` places every block as `segregated` does.
    further = {path.stem for path in ROOT.glob("allocators/*.c")} - {"tunable"}
    names = ["implicit", "explicit", "segregated", *sorted(further)]
    with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch, workers(jobs) as pool:
        copy_traces(course.traces, Path(scratch, "traces"))  # for the names that grading gives them
        results = pool.map(lambda name: run_lab_allocator(name, course, Path(scratch)), names)
        found = {name: placements for name, placements in zip(names, results) if placements}
    if len(found) == len(names):
        write_file(kept, json.dumps(found))
    return found


def tells_designs_apart(trace: str, lab: Mapping[str, Placements]) -> bool:
    layouts = [placements[trace] for placements in lab.values() if placements.get(trace)]
    return len(set(layouts)) >= DISTINCT_SHARE_LEAST * len(layouts) > 0


def has_placements(grades: Sequence[Grade]) -> bool:
    return any(any(placements_in(grade.report).values()) for grade in grades)


def find_matches(grades: Sequence[Grade], lab: Mapping[str, Placements]) -> Matches:
    """A trace that an allocator fails shows no layout, and so agrees with nothing."""
    traces = sorted(one for one in set().union(*lab.values()) if tells_designs_apart(one, lab))
    alike: dict[tuple[object, ...], Match] = defaultdict(lambda: Match([], []))

    def match_for(placements: Placements) -> Match:
        return alike[tuple(placements.get(trace) or object() for trace in traces)]

    for grade in grades:
        match_for(placements_in(grade.report)).submissions.append(grade.name)
    for name, placements in lab.items():
        match_for(placements).lab_allocators.append(name)
    if not traces:
        return Matches([], [], [])

    whole = [
        match
        for match in alike.values()
        if match.submissions and len(match.submissions) + len(match.lab_allocators) > 1
    ]
    partial = []
    for (layouts, first), (others, second) in combinations(alike.items(), 2):
        agreed = sum(one == other for one, other in zip(layouts, others))
        if first.submissions and 2 * agreed >= len(traces):
            partial.append(PartialMatch(first, second, agreed))
    return Matches(traces, whole, sorted(partial, key=lambda match: -match.traces))
