"""The maps of `mlab view`: which requests the page holds, their data, and what was left out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..base.text import visible
from ..running.driver import Json
from ..running.timeline import Replay
from .pages import PAGE_BYTES_MAX, legend, packed, paragraph, part, styles
from .replays import thinned_replay, whole_replay

# The rest of a page is for its scripts and its curves.
HISTORY_BYTES_MAX = PAGE_BYTES_MAX * 9 // 10

# With more requests than this in all its panes, no page would be small enough, so none is tried.
WHOLE_REQUESTS_MAX = 800_000

# A thinned page has this many requests, evenly spaced, and about this many cells in all its panes.
THINNED_REQUESTS, CELLS, CELL_BYTES_LEAST = 200, 6000, 16


class Pane(NamedTuple):
    label: str
    run: Replay
    failure: str  # in words, with what to do about it; "" if it passed

    @property
    def has_heap(self) -> bool:
        """After a failure in the second replay, the timeline has all of the first."""
        result, error = self.run.result, self.run.result["error"]
        return bool(error["op"] if error and error["stage"] == "check" else result["ops"])


def evenly_spaced(total: int) -> set[int]:
    return {(total - 1) * i // (THINNED_REQUESTS - 1) for i in range(THINNED_REQUESTS)}


def moments_of(results: Iterable[Json]) -> set[int]:
    """Where the page's buttons lead, apart from the peak, which the driver always walks."""
    moments = set()
    for result in results:
        growth = (result["last_growth"] or {}).get("op") or 0
        failure = (result["error"] or {}).get("op") or 0
        moments |= {growth - 1, growth, failure - 1, failure}
    return {k for k in moments if 0 <= k < result["ops"]}


def summary_of(pane: Pane) -> Json:
    """All that does not depend on how much of the history is kept."""
    outline, error = pane.run.outline(), pane.run.result["error"]
    heap = outline[-1].heap if outline else 0
    request = error and (error["request"] or "mm_init")
    growth = pane.run.result["last_growth"]  # which the driver leaves out after a failure
    grown = (row.k for row in pane.run.steps() if row.heap == heap)
    return {
        "label": visible(pane.label),
        "curve": [(row.k, row.payload, row.heap, row.utilization) for row in outline],
        "heap": heap,
        "peak": max(outline, key=lambda row: row.payload).k if outline else None,
        "growth": growth["op"] or 0 if growth else next(grown, None),
        "error": error and {"op": error["op"] or 0, "line": error["line"], "request": request},
    }


def packed_replays(replays: list[Json]) -> Json | str:
    """The requests are kept once, from the allocator that got furthest."""
    requests = max((replay.pop("requests") for replay in replays), key=lambda r: len(r["op"]))
    return packed({"requests": requests, "replays": replays})


def thinned(panes: Sequence[Pane], summaries: Sequence[Json]) -> tuple[Json | str, str]:
    """The replays, and the sentence that says what is missing from them."""
    total, heaps = panes[0].run.result["ops"], [summary["heap"] for summary in summaries]
    kept = evenly_spaced(total) | moments_of(pane.run.result for pane in panes)
    kept |= {s[name] for s in summaries for name in ("peak", "growth") if s[name] is not None}
    cell = CELL_BYTES_LEAST * (1 + sum(heaps) // (CELLS * CELL_BYTES_LEAST))
    replays = [thinned_replay(pane.run, heap, kept, cell) for pane, heap in zip(panes, heaps)]
    return packed_replays(replays), (
        f"To stay under {PAGE_BYTES_MAX // 10**6} MB, this page has only {len(kept)} of the"
        f" {total:,} requests, and draws the heap in cells of {cell:,} bytes, not block by block."
        " It has the peak, the last growth and any failure, and its numbers are exact."
    )


def viewer_part(trace_name: str, panes: Sequence[Pane]) -> tuple[str, Json, str]:
    """The HTML that the reader sees, the player's data for it, and what was left out."""
    total, summaries = panes[0].run.result["ops"], [summary_of(pane) for pane in panes]
    body: Json | str | None = None
    left_out = ""
    if total * len(panes) <= WHOLE_REQUESTS_MAX:
        body = packed_replays([whole_replay(p.run, s["heap"]) for p, s in zip(panes, summaries)])
    if body is None or len(body) > HISTORY_BYTES_MAX:
        body, left_out = thinned(panes, summaries)
    key = legend("payload", "overhead", "free", "unknown", "current")
    html = styles("viewer.css") + part("viewer.html").replace("$legend", key)
    data = {"trace": visible(trace_name), "total": total, "panes": summaries, "body": body}
    return (paragraph(left_out, "notice") if left_out else "") + html, data, left_out
