"""The maps and curves of `mlab view`, and the data that tools/pages/viewer.js draws them from."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import count
from operator import sub
from string import Template

from ..base.text import visible
from ..running.driver import Json
from ..running.timeline import Replay
from .gnuplot import byte_unit
from .pages import PAGE_BYTES_MAX, paragraph, part, styles

# A thinned page has this many requests, evenly spaced, and this many cells in all its panes.
THINNED_REQUESTS, CELLS = 200, 6000
TICKS_MAX = 8


def moments_in(run: Replay) -> dict[str, int]:
    """The requests that the page's buttons lead to."""
    moments = {}
    for name, column in (("peak", "peak"), ("growth", "heap")) if run.done else ():
        largest = run.column(column)
        moments[name] = bisect_left(largest, largest[run.done - 1], 0, run.done)
    if error := run.result["error"]:
        moments["failure"] = error["op"] or 0
    return moments


def requests_to_keep(runs: Sequence[Replay]) -> list[int]:
    """Those after which the blocks must be exact. A thinned page has only these."""
    moments = {k for run in runs for k in moments_in(run).values()}
    last = max(run.done for run in runs) - 1
    spaced = {last * i // (THINNED_REQUESTS - 1) for i in range(THINNED_REQUESTS)}
    return sorted(k for k in {*spaced, *moments, *(k - 1 for k in moments)} if k >= 0)


def curves(runs: Sequence[Replay], last: int) -> dict[str, object]:
    """For viewer.html. Its plots have one unit of width for each request, and a height of 1."""
    outlines = [run.outline(run.done) for run in runs]
    largest = max([1, *(rows[-1].heap for rows in outlines if rows)])
    unit, scale = byte_unit(largest)

    def line(style: str, points: Iterable[tuple[int, float]]) -> str:
        listed = " ".join(f"{k},{1 - share:.4f}" for k, share in points)
        return f'<polyline class="{style}" points="{listed}"/>'

    payload = [(r.k, r.payload / largest) for r in max(outlines, key=lambda rows: rows[-1:])]
    sizes, shares = line("area", [(0, 0), *payload, (payload[-1][0], 0)]), ""
    for number, rows in enumerate(outlines, 1):
        sizes += line(f"series-{number}", ((r.k, r.heap / largest) for r in rows))
        shares += line(f"series-{number}", ((r.k, r.utilization) for r in rows))
    steps = (digit * 10**power for power in count() for digit in (1, 2, 5))
    ticks = range(0, last + 1, next(step for step in steps if step * TICKS_MAX >= last))
    said = "".join(f'<span style="left: {k / last:.2%}">{k:,}</span>' for k in ticks)
    top = f"{largest / scale:,.0f} {unit}"
    return {"last": last, "largest": top, "sizes": sizes, "shares": shares, "ticks": said}


def differences(numbers: Sequence[int]) -> list[int]:
    """They are much shorter to write than the numbers."""
    return list(map(sub, numbers, [0, *numbers]))


def pane_data(label: str, run: Replay, kept: Sequence[int]) -> Json:
    done, error = kept[: bisect_left(kept, run.done)], run.result["error"]
    return {
        "label": visible(label),
        "moments": moments_in(run),
        "failsInInit": bool(error) and not error["request"],
        "blocks": run.blocks_text(),
        **{name: differences(run.picked(name, done)) for name in ("offset", "heap")},
    }


def viewer_part(
    trace_name: str, labels: Sequence[str], runs: Sequence[Replay], kept: Sequence[int] = ()
) -> tuple[str, Json]:
    """The HTML, and the player's data. With `kept`, the page is thinned: the runs have cells."""
    first = runs[0]
    ks = kept or range(min(max(run.done for run in runs) + 1, first.total))
    requests = {
        "op": bytes(first.picked("op", ks)).decode(),
        "id": [n if n < 2**53 else str(n) for n in first.picked("id", ks)],  # JavaScript's limit
        "size": first.picked("size", ks),
        "k": differences(ks),
        **{name: differences(first.picked(name, ks)) for name in ("line", "payload", "peak")},
    }
    html = Template(part("viewer.html")).substitute(curves(runs, max(ks[-1], 1)))
    panes = [pane_data(label, run, ks) for label, run in zip(labels, runs)]
    data = {"trace": visible(trace_name), "total": first.total, "isThinned": bool(kept)}
    notice = paragraph(thinning(kept, first.total), "notice") if kept else ""
    return notice + styles("viewer.css") + html, {**data, "requests": requests, "panes": panes}


def thinning(kept: Sequence[int], total: int) -> str:
    return (
        f"To stay under {PAGE_BYTES_MAX // 10**6} MB, this page has only {len(kept)} of the"
        f" {total:,} requests, and draws the heap in cells, not block by block."
        " It has the peak, the last growth and any failure, and its numbers are exact."
    )
