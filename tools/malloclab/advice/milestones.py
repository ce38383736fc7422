"""The route from a first allocator to a good one, and how far a student has come on it."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .. import ROOT
from ..heap.layout import Layout
from ..heap.learning import learn_layout
from ..heap.tracer import Tracer, Watch
from ..traces.trace import Request

# `mlab handout` writes what an allocator at each milestone gets under the course's settings.
EXPECTED = ROOT / "milestones.json"

# Together these blocks are larger than any usual step by which a heap grows.
BLOCKS, BLOCK_BYTES = 128, 2000


def serves_without_growing(tracer: Tracer, *phases: list[int]) -> bool:
    """Each phase allocates blocks of these sizes and frees them. Only the first may grow a heap."""
    requests = []
    for sizes in phases:
        requests += [Request("a", block, size) for block, size in enumerate(sizes)]
        requests += [Request("f", block) for block in range(len(sizes))]
    heaps = [step.heap_size + step.mapped for step in tracer.record(requests, Watch.NOTHING).steps]
    return max(heaps) <= 1.25 * max(heaps[: 2 * len(phases[0])])


def reuses_blocks(tracer: Tracer, layout: Layout) -> bool:
    return serves_without_growing(tracer, [BLOCK_BYTES] * BLOCKS, [BLOCK_BYTES] * BLOCKS)


def splits_and_merges(tracer: Tracer, layout: Layout) -> bool:
    small, large = [BLOCK_BYTES] * BLOCKS, [BLOCK_BYTES * BLOCKS // 4] * 3
    return serves_without_growing(tracer, small, large) and serves_without_growing(
        tracer, large, small[: BLOCKS // 2]
    )


def has_a_free_list(tracer: Tracer, layout: Layout) -> bool:
    return any(link.leads_on for link in layout.link_fields)


def sorts_by_size(tracer: Tracer, layout: Layout) -> bool:
    is_tree = any(link.name == "left" for link in layout.link_fields)
    return is_tree or sum(root.is_head for root in layout.roots) > 2  # one list may have two ends


def has_small_tags(tracer: Tracer, layout: Layout) -> bool:
    return layout.footer is None or not layout.footer_on_used


def grows_in_place(tracer: Tracer, layout: Layout) -> bool:
    requests = [Request("r" if n > 1 else "a", 0, n * BLOCK_BYTES) for n in range(1, 20)]
    places = [step.result for step in tracer.record(requests, Watch.NOTHING).steps[1:]]
    return len(set(places)) <= len(requests) // 4


class Milestone(NamedTuple):
    name: str
    title: str
    is_reached: Callable[[Tracer, Layout], bool]
    helps_with: tuple[str, ...]  # kinds of advice


MILESTONES = (
    Milestone("implicit", "An implicit list", reuses_blocks, ("lost_block", "missed_fit")),
    Milestone(
        "coalescing",
        "Splitting and coalescing",
        splits_and_merges,
        ("unmerged_neighbours", "unsplit_block"),
    ),
    Milestone("explicit", "An explicit list", has_a_free_list, ("long_search",)),
    Milestone("size_classes", "Size classes", sorts_by_size, ("long_search", "pinned_holes")),
    Milestone("overhead", "Smaller overhead", has_small_tags, ("overhead",)),
    Milestone("realloc", "A better realloc", grows_in_place, ("moving_realloc", "blocked_realloc")),
)


class RouteProgress(NamedTuple):
    reached: list[str]
    next: str | None  # the first that is not reached
    points: float  # that the next is worth
    text: str


def progress_of(tracer: Tracer, points_lost: Mapping[str, float]) -> RouteProgress | None:
    """None for a design that is not on the route, as one with no layout that we can learn."""
    layout = learn_layout(tracer, trusted=True)
    if layout is None:
        return None
    reached = [each.name for each in MILESTONES if each.is_reached(tracer, layout)]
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
