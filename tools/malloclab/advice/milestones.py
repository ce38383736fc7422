"""The route from a first allocator to a good one, and how far a student has come on it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import NamedTuple

from .. import ROOT
from ..heap.learning import learn_layout
from ..heap.tracer import Tracer, Watch
from ..traces.trace import Request

# `mlab handout` writes what an allocator at each milestone gets under the course's settings.
EXPECTED = ROOT / "milestones.json"

# Together these blocks are larger than any usual step by which a heap grows.
BLOCKS, BLOCK_BYTES = 128, 2000


class Milestone(NamedTuple):
    name: str
    title: str
    helps_with: tuple[str, ...]  # kinds of advice


MILESTONES = (
    Milestone("implicit", "An implicit list", ("lost_block", "missed_fit")),
    Milestone("coalescing", "Splitting and coalescing", ("unmerged_neighbours", "unsplit_block")),
    Milestone("explicit", "An explicit list", ("long_search",)),
    Milestone("size_classes", "Size classes", ("long_search", "pinned_holes")),
    Milestone("overhead", "Smaller overhead", ("overhead",)),
    Milestone("realloc", "A better realloc", ("moving_realloc", "blocked_realloc")),
)


def reuses(tracer: Tracer, first: list[int], then: list[int]) -> bool:
    """Whether blocks of the `first` sizes, once they are freed, serve the others."""
    requests = []
    for sizes in (first, then):
        requests += [Request("a", block, size) for block, size in enumerate(sizes)]
        requests += [Request("f", block) for block in range(len(sizes))]
    heaps = [step.heap_size + step.mapped for step in tracer.record(requests, Watch.NOTHING).steps]
    return max(heaps) <= 1.25 * max(heaps[: 2 * len(first)])


def milestones_reached(tracer: Tracer) -> list[str] | None:
    """None for a design that is not on the route, as one with no layout that we can learn."""
    layout = learn_layout(tracer)
    if layout is None:
        return None
    small, large = [BLOCK_BYTES] * BLOCKS, [BLOCK_BYTES * BLOCKS // 4] * 3
    growing = [Request("r" if n > 1 else "a", 0, n * BLOCK_BYTES) for n in range(1, 20)]
    places = {step.result for step in tracer.record(growing, Watch.NOTHING).steps[1:]}
    is_tree = any(link.name == "left" for link in layout.link_fields)
    signs = {
        "implicit": reuses(tracer, small, small),
        "coalescing": reuses(tracer, small, large) and reuses(tracer, large, small[: BLOCKS // 2]),
        "explicit": any(link.leads_on for link in layout.link_fields),
        "size_classes": is_tree or sum(root.is_head for root in layout.roots) > 2,  # a list's ends
        "overhead": layout.footer is None or not layout.footer_on_used,
        "realloc": len(places) <= len(growing) // 4,
    }
    return [name for name, is_reached in signs.items() if is_reached]


class RouteProgress(NamedTuple):
    reached: list[str]
    next: str | None  # the first that is not reached
    points: float  # that the next is worth
    text: str


def progress_of(reached: list[str], points_lost: Mapping[str, float]) -> RouteProgress:
    done = next((n for n, each in enumerate(MILESTONES) if each.name not in reached), None)
    if done is None:
        return RouteProgress(reached, None, 0, "Your allocator has reached all six milestones.")

    goal, last = MILESTONES[done], MILESTONES[done - 1]
    points = sum(points_lost.get(kind, 0) for kind in goal.helps_with)
    worth = f"which deals with problems that cost you {points:.0f} points now"
    if done > 0 and EXPECTED.exists():
        scores = {name: each["score"] for name, each in json.loads(EXPECTED.read_bytes()).items()}
        points = scores[goal.name] - scores[last.name]
        worth = f"which is worth about {points:.0f} points in this course"
    text = f"Next is milestone {done + 1} ({goal.title.lower()}), {worth}."
    if done > 0:
        text = f"You have reached milestone {done} ({last.title.lower()}). {text}"
    return RouteProgress(reached, goal.name, round(points, 2), text)
