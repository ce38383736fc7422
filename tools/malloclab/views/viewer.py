"""The heap viewer's part of a page: which requests it holds, its data, and what it left out."""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..base.text import visible
from ..running.driver import Json
from ..running.timeline import Replay, Step
from .histories import Extent, extent_of, thinned_history, whole_history
from .pages import PAGE_BYTES_MAX, data_script, legend, paragraph, part, scripts, styles

# The rest of a page is for its scripts and its curves.
HISTORY_BYTES_MAX = PAGE_BYTES_MAX * 9 // 10

# With more requests than this in all its panes, no page would be small enough, so none is tried.
WHOLE_REQUESTS_MAX = 800_000

# A thinned page has this many pictures, evenly spaced, and each has three characters for a cell.
PICTURES, CELL_BYTES, GRAIN_LEAST = 200, 3, 16

# Data beyond this size is compressed, and the page then takes a moment to open.
PLAIN_BYTES_MAX = 1_000_000


class Pane(NamedTuple):
    label: str
    run: Replay
    failure: str  # in words, with what to do about it; "" if it passed

    @property
    def has_heap(self) -> bool:
        return last_completed(self.run.result) >= 0


def last_completed(result: Json) -> int:
    """-1 if none was. After a failure in the second replay, the timeline has all of the first."""
    error = result["error"]
    completed = (error["op"] or 0) if error and error["stage"] == "check" else result["ops"]
    return int(completed) - 1


def evenly_spaced(total: int) -> set[int]:
    return {(total - 1) * i // (PICTURES - 1) for i in range(PICTURES)}


def moments_of(results: Iterable[Json]) -> set[int]:
    """Where the viewer's buttons lead, apart from the peak, which the driver always walks."""
    moments = set()
    for result in results:
        growth = (result["last_growth"] or {}).get("op") or 0
        failure = (result["error"] or {}).get("op") or 0
        moments |= {growth - 1, growth, failure - 1, failure}
    return {k for k in moments if 0 <= k < result["ops"]}


def last_growth(run: Replay, outline: Sequence[Step]) -> int | None:
    """The driver does not report it for a run that failed."""
    if not outline:
        return None
    if run.result["last_growth"]:
        return int(run.result["last_growth"]["op"] or 0)
    return next(step.k for step in run.steps() if step.heap == outline[-1].heap)


def summary_of(pane: Pane) -> Json:
    """All that does not depend on how much of the history is kept."""
    outline, error = pane.run.outline(), pane.run.result["error"]
    return {
        "label": visible(pane.label),
        "extent": extent_of(pane.run, outline[-1].heap if outline else 0),
        "curve": [(step.k, step.payload, step.heap, step.utilization) for step in outline],
        "peak": max(outline, key=lambda step: step.payload).k if outline else None,
        "growth": last_growth(pane.run, outline),
        "error": error
        and {
            "op": error["op"] or 0,
            "line": error["line"],
            "request": error["request"] or "mm_init",
        },
    }


def packed(histories: list[Json]) -> Json | str:
    """The requests are kept once, from the allocator that got furthest."""
    requests = max((history.pop("requests") for history in histories), key=lambda r: len(r["op"]))
    data = {"requests": requests, "histories": histories}
    text = json.dumps(data, separators=(",", ":")).encode()
    return data if len(text) <= PLAIN_BYTES_MAX else base64.b64encode(zlib.compress(text)).decode()


def thinned(panes: Sequence[Pane], summaries: Sequence[Json]) -> tuple[Json | str, str]:
    """The histories, and the sentence that says what is missing from them."""
    total = panes[0].run.result["ops"]
    kept = evenly_spaced(total) | moments_of(pane.run.result for pane in panes)
    kept |= {s[name] for s in summaries for name in ("peak", "growth") if s[name] is not None}
    extents: list[Extent] = [summary["extent"] for summary in summaries]

    # Base 64 takes a third more, and there is no counting on compression.
    cells = HISTORY_BYTES_MAX * 3 // 4 // (len(panes) * len(kept) * CELL_BYTES)
    grain = GRAIN_LEAST * max(1, -(-max(e.span for e in extents) // (cells * GRAIN_LEAST)))
    histories = [thinned_history(p.run, e, sorted(kept), grain) for p, e in zip(panes, extents)]
    return packed(histories), (
        f"To stay under {PAGE_BYTES_MAX // 10**6} MB, this page is thinned to {len(kept)} of the"
        f" {total:,} requests, and draws the heap in cells of {grain:,} bytes, not block by block."
        " It has the peak, the last growth and any failure, and its figures are exact."
    )


def viewer(trace_name: str, panes: Sequence[Pane]) -> tuple[str, str]:
    """The HTML with its scripts, and what was thinned, if anything."""
    total = panes[0].run.result["ops"]
    summaries = [summary_of(pane) for pane in panes]
    body: Json | str | None = None
    thinning = ""
    if total * len(panes) <= WHOLE_REQUESTS_MAX:
        body = packed([whole_history(pane.run) for pane in panes])
    if body is None or len(body) > HISTORY_BYTES_MAX:
        body, thinning = thinned(panes, summaries)
    data = {"trace": visible(trace_name), "total": total, "panes": summaries, "body": body}
    key = legend("payload", "overhead", "free", "unknown", "current")
    parts = [
        styles("viewer.css"),
        paragraph(thinning, "notice") if thinning else "",
        part("viewer.html").replace("$legend", key),
        data_script("data", data),
        scripts("heap_map.js", "history.js", "curve.js", "pane.js", "player.js"),
    ]
    return "".join(parts), thinning
