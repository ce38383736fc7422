"""Finds allocators that put every block in the same place, on traces where designs differ.

The lab's own allocators show which traces those are. A match is for a person to judge.
"""

import operator
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import NamedTuple, Optional

from .. import ROOT, LabError
from ..base.text import status
from ..running.build import build
from ..running.cache import content_of, remembered
from ..running.driver import READ_ONLY, Json, run_driver
from ..running.spec import Spec
from .grades import Grade
from .settings import Course

# On a shorter trace, designs that differ may still agree by chance.
REQUESTS_LEAST = 100
# A trace tells designs apart if the lab's allocators give this many layouts, for each allocator.
DISTINCT_SHARE_LEAST = 0.75

Placements = Mapping[str, Optional[str]]  # for each trace's name, the driver's digest


class Matches(NamedTuple):
    traces: list[str]  # that tell designs apart
    groups: list[tuple[list[str], int]]  # some names, and on how many of those traces they agree


def placements_in(report: Json) -> Placements:
    return {
        trace["name"]: trace.get("placement_digest")
        for trace in report.get("traces", [])
        if (trace["ops"] or 0) >= REQUESTS_LEAST
    }


def lab_placements(course: Course, grades: Sequence[Grade], traces: Path) -> dict[str, Placements]:
    """Without the allocators that this copy of the lab lacks, as when mm.c has been replaced."""
    if course.is_policies:  # everyone starts from our mm.c, so the whole class would match
        return {}
    if not any(any(placements_in(grade.report).values()) for grade in grades):
        return {}

    def placements(name: str) -> Placements:
        with suppress(LabError):
            mdriver = build(Spec(name, name, course.knobs))
            run = partial(run_driver, mdriver, [*READ_ONLY, "--brief", "--checks=basic"], [traces])
            return remembered(mdriver, lambda: placements_in(run()), "placements", contents)
        return {}

    contents = content_of(str(traces))  # the folder itself is a new one in each run
    status("running the lab's own allocators, to compare the submissions with them")
    further = {path.stem for path in ROOT.glob("allocators/*.c")} - {"tunable"}  # as `segregated`
    names = ["implicit", "explicit", "segregated", *sorted(further)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return dict(zip(names, pool.map(placements, names)))


def tells_designs_apart(trace: str, lab: Mapping[str, Placements]) -> bool:
    layouts = [placements[trace] for placements in lab.values() if placements.get(trace)]
    return len(set(layouts)) >= DISTINCT_SHARE_LEAST * len(layouts) > 0


def find_matches(grades: Sequence[Grade], lab: Mapping[str, Placements]) -> Matches:
    """A trace that an allocator fails shows no layout, and so agrees with nothing."""
    traces = sorted(one for one in set().union(*lab.values()) if tells_designs_apart(one, lab))
    alike = defaultdict(list)

    def add(name: str, placements: Placements) -> None:
        alike[tuple(placements.get(trace) or object() for trace in traces)].append(name)

    for grade in grades:
        add(grade.name, placements_in(grade.report))
    of_class = dict(alike)
    for name, placements in lab.items():
        add(f"the lab's {name}", placements)
    groups = [(alike[layouts], len(traces)) for layouts in of_class if len(alike[layouts]) > 1]
    for one, other in combinations(alike, 2):
        agreed = sum(map(operator.eq, one, other))
        if one in of_class and 2 * agreed >= len(traces):
            groups.append((alike[one] + alike[other], agreed))
    return Matches(traces, groups)
