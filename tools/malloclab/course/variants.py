"""Secret variants of a suite, which show an allocator that was tuned to particular sizes.

An honest allocator's utilization can jump by 50 points when a size crosses the edge of a chunk, so
one variant proves nothing. There are several, on both sides of the original sizes, and some so
near to them that they share the original's luck.
"""

from __future__ import annotations

import argparse
import os
import random
from collections.abc import Sequence
from pathlib import Path

from .. import LabError
from ..running.driver import Json
from ..traces.trace import Request, read_trace, write_trace
from .settings import Course

STEP = 16

# Each variant stretches a trace's sizes by a secret share from one of these ranges.
STRETCHES = ((0.12, 0.25), (-0.25, -0.12), (0.03, 0.12), (-0.12, -0.03), (0, 0.02), (-0.02, 0))

# How far the original must be above the best of its variants.
UTILIZATION_LEAD = 0.15
SPEED_LEAD = 4


def add_seed_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--seed-file", metavar="FILE", type=Path, help="a secret, for variants of the traces")
    add("--seed", metavar="SECRET", help="the same, but other users of the machine can see it")


def read_seed(args: argparse.Namespace, course: Course) -> str | None:
    seed = os.fsdecode(args.seed_file.read_bytes()).strip() if args.seed_file else args.seed
    if seed == "":
        raise LabError(f"{args.seed_file or '--seed'}: the secret is empty")
    if course.settings["score_on_variants"] and seed is None:
        raise LabError("the settings say score_on_variants, so give a secret with --seed-file FILE")
    return str(seed) if seed else None


def stretched(size: int, stretch: float) -> int:
    """Every size changes, and equal sizes stay equal. Whole steps keep the padding as it was."""
    if size == 0:
        return 0
    change = STEP * (1 + int(size * abs(stretch) / STEP))
    if stretch >= 0:
        return size + change
    return size - change if size > change else size - 1 or 2


def vary(request: Request, stretch: float) -> Request:
    if request.kind == "c":
        return Request("c", request.id, stretched(request.bytes, stretch), 1)
    return Request(request.kind, request.id, stretched(request.size, stretch), request.extra)


def write_variants(traces: Sequence[Path], seed: str, folder: Path) -> list[Path]:
    """Returns a folder for each variant, with a whole suite under the originals' names."""
    suites = [folder / str(number) for number in range(len(STRETCHES))]
    for path in traces:
        secret = random.Random(ascii((seed, path.name)))
        trace = read_trace(path, warn=False)
        for suite, bounds in zip(suites, STRETCHES):
            stretch = secret.uniform(*bounds)
            suite.mkdir(parents=True, exist_ok=True)
            with (suite / path.name).open("w") as out:
                write_trace(out, (vary(each, stretch) for each in trace.requests), trace.weight)
    return suites


def lead_of(original: Json, variants: Sequence[Json], scored: bool) -> str:
    """How one trace's result stands out from all of its variants', if it does."""
    valid = [variant for variant in variants if not variant["error"]]
    if not valid:
        return f"{variants[0]['error']['kind']} on every variant"
    if not scored:
        return ""
    shares = [variant["utilization"] for variant in valid]
    # Where the variants disagree among themselves, a lead of that size is luck too.
    if original["utilization"] - max(shares) > max(UTILIZATION_LEAD, max(shares) - min(shares)):
        return f"utilization falls from {original['utilization']:.0%} to at most {max(shares):.0%}"
    speeds = [variant["speed_vs_libc"] for variant in valid]
    if all(speeds) and (original["speed_vs_libc"] or 0) > SPEED_LEAD * max(speeds):
        return f"at least {original['speed_vs_libc'] / max(speeds):.0f} times slower"
    return ""


def standing_out(originals: Sequence[Json], suites: Sequence[Sequence[Json]]) -> list[str]:
    """A phrase for each trace that stands out. A limit may have cut some of the suites short."""
    findings = []
    any_scored = any(trace["weight"] for trace in originals)
    for index, original in enumerate(originals):
        variants = [suite[index] for suite in suites if index < len(suite)]
        scored = bool(original["weight"]) or not any_scored
        if variants and (lead := lead_of(original, variants, scored)):
            findings.append(f"{original['name']}: {lead}")
    return findings
