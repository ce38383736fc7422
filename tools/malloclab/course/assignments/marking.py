"""Marks the policies assignment: where the new policy puts blocks, and what the traces show."""

import csv
import random
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from ... import MachineError
from ...base.encoding import to_text
from ...running.driver import Json, describe_error
from ...running.machine import command_for
from ...running.settings import cached_file
from ...running.spec import expand
from ..grades import SYSTEM, GradingFailure, report_of, require_valid
from ..runs import run_all
from ..settings import Course
from ..submissions import TRACE_BYTES_MAX, Submission
from ..workshop import GradingShop, WorkFolder

POLICY_SHARE = 0.6  # of the mark; the rest is for the traces
REQUESTS_MAX = 12
TRACES_MAX = 20  # the shortest are tried

# Each design gets another HIGH_MIN, so that no fixed number passes.
HIGH_MINS = {"implicit": 128, "explicit": 256, "segregated": 512}
TAG_BYTES = {"all": 16, "free": 8}  # in an allocated block, for each value of FOOTERS
GAP_WITH_A_BLOCK = 40  # neighbours' payloads are closer than this


def stress_trace() -> str:
    """Small and large blocks that are freed and resized in every order."""
    chance, live, lines = random.Random(1), [], []
    for block in range(600):
        lines.append(f"a {block} {int(2 ** chance.uniform(0, 12))}")
        live.append(block)
        if chance.random() < 0.2:
            lines.append(f"r {chance.choice(live)} {int(2 ** chance.uniform(0, 12))}")
        while live and chance.random() < 0.46:
            lines.append(f"f {live.pop(chance.randrange(len(live)))}")
    return "\n".join(lines) + "\n"


def misplaced(offsets: Sequence[int], sizes: Sequence[int]) -> tuple[float, str]:
    """The share of the points that these places earn, and what is wrong with them."""

    def is_below(block: int, above: int) -> bool:
        return 0 <= offsets[above] - offsets[block] - sizes[block] < GAP_WITH_A_BLOCK

    if len(offsets) != len(sizes):
        return 0, "it failed on a trace that it had passed before"
    if not is_below(2, 1):
        return 0, f"a request of {sizes[2]} bytes did not get the high end of a free block"
    if offsets[3] != offsets[0] or not is_below(3, 4):
        return 0, "a block smaller than HIGH_MIN did not get the low end of a free block"
    if not is_below(5, 2):
        return 0.5, "a block of exactly HIGH_MIN bytes, with its tags, did not get the high end"
    return 1, ""


def offsets_in(shop: GradingShop, work: WorkFolder) -> list[int]:
    options = ["-v0", "-c", f"{work.source}/probe.rep", "--timeline", "-"]
    command = [*command_for(work.root / "mdriver"), *options]
    done = shop.sandbox.run(command, shop.in_time(shop.limits), shop.lab, work.root, writable=False)
    rows = csv.reader(to_text(done.stdout).splitlines())
    return [int(row[4]) for row in rows if row[1:2] == ["a"] and "".join(row[4:5]).isdecimal()]


def mark_design(
    shop: GradingShop, submission: Submission, design: str, footers: str
) -> tuple[float, str]:
    high_min = HIGH_MINS[design]
    knobs = {"ALLOCATOR": f"MM_{design.upper()}", "FOOTERS": f"MM_FOOTERS_{footers.upper()}"}
    knobs.update(HIGH_MIN=str(high_min), CHUNK="0", FIT="MM_FIT_FIRST")
    start = "".join(f"#undef MM_{knob}\n#define MM_{knob} {one}\n" for knob, one in knobs.items())
    # Block 0 is freed to make one hole, below block 1. The others must go to its two ends.
    sizes = [6000, 8, 3 * high_min, 8, high_min - 32, high_min - TAG_BYTES[footers]]
    probe = [f"a {block} {size}" for block, size in enumerate(sizes)]
    probe.insert(2, "f 0")
    texts = {"probe.rep": "\n".join(probe), "stress.rep": stress_trace()}
    texts["mm.c"] = f"{start}#line 1\n{to_text(submission.files['mm.c'])}"
    files = {**submission.files, **{name: text.encode() for name, text in texts.items()}}
    with shop.folder_with(submission._replace(files=files)) as work:
        try:
            shop.build(work)
            traces = work.source / "probe.rep", work.source / "stress.rep"
            done = shop.run_driver(work, "-c", "-D", "--brief", *traces)
            require_valid(report_of(done), done)
        except GradingFailure as failure:
            share, remark = 0.0, failure.reason
        else:
            share, remark = misplaced(offsets_in(shop, work), sizes)
    # The student has neither trace, and needs one that repeats the failure.
    ran = f" We ran it with CHUNK=0 and -D, on a random trace and on probe.rep: {'; '.join(probe)}"
    return share, f"{remark.rstrip('.')}.{ran}" if remark else ""


def winner_on(name: str, first: Json, best: Json) -> tuple[str, str]:
    """From a trace's result with each fit: the one with the smaller heap, and why, in words."""
    if failed := next((result for result in (first, best) if result["error"]), None):
        if failed["error"]["kind"] == SYSTEM:
            raise MachineError("the machine could not run one of the traces")
        return "", describe_error({**failed, "name": name})
    if first["ops"] > REQUESTS_MAX:
        return "", f"{name} has more than {REQUESTS_MAX} requests"
    one, other = first["heap_size"], best["heap_size"]
    said = f"{name} needs {one} bytes with first fit and {other} with best fit"
    return "first" if one < other else "best" if other < one else "", said


def winners(course: Course, traces: Mapping[str, bytes]) -> list[tuple[str, str]]:
    """The traces run on the lab's own mm.c."""
    paths = [cached_file(to_text(data), ".rep") for data in traces.values()]
    specs = expand("implicit:FIT=first,best:CHUNK=0")
    first, best = run_all(course, specs, paths, "-c", "--heap-limit=256M")
    return list(map(winner_on, traces, first["traces"], best["traces"]))


def mark_policies(shop: GradingShop, course: Course, submission: Submission) -> Iterator[Json]:
    """The parts of the mark, each with a `remark` on why points are missing.

    The names of the submission's traces do not matter, and ours earn nothing.
    """
    designs = list(product(HIGH_MINS, TAG_BYTES))
    most = course.max_score * POLICY_SHARE / len(designs)
    for design, footers in designs:
        share, remark = mark_design(shop, submission, design, footers)
        title = f"{design}:FOOTERS={footers}:HIGH_MIN={HIGH_MINS[design]}"
        yield {"title": title, "points": share * most, "most": most, "remark": remark}

    short = (path for path in course.traces if path.stat().st_size <= TRACE_BYTES_MAX)
    ours = [to_text(path.read_bytes()).split() for path in short]
    own = [pair for pair in submission.traces.items() if to_text(pair[1]).split() not in ours]
    own.sort(key=lambda pair: len(pair[1]))
    outcomes = winners(course, dict(own[:TRACES_MAX])) if own else []
    most = course.max_score * (1 - POLICY_SHARE) / 2
    for fit in ("best", "first"):
        # Each sentence starts with a file's name. Those that are named for this fit come first.
        said = sorted((text for _, text in outcomes), key=lambda text: fit not in text.split()[0])
        seen = "; ".join(said[:3]) or "no trace of your own was handed in"
        points, remark = (most, "") if fit in dict(outcomes) else (0, seen)
        title = f"a trace on which {fit} fit wins"
        yield {"title": title, "points": points, "most": most, "remark": remark}
