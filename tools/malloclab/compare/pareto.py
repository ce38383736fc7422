"""The plot of utilization against speed, with each point's name beside it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from .comparison import Standing, pareto_front
from ..views.gnuplot import Value, draw, shortened
from ..views.labels import LINE_HEIGHT, Axis, Label, Line, Scatter, text_width
from ..views.names import subtitle_for, tell_apart

# The plot's area in pixels. It grows until the labels cover only this share of it, and all fit.
WIDTH, HEIGHT = 780, 500
LABELS_SHARE_MAX = 0.08

# It also grows, up to this factor, while a leader line is too long to follow at a glance.
LEADER_MAX, ZOOM_FOR_LEADERS_MAX = 100, 1.4


def axes_for(standings: Sequence[Standing], names: Sequence[str], zoom: float) -> tuple[Axis, Axis]:
    """Speeds are ratios to libc's here. There is room for a label beside the outermost points."""
    speeds = [1, *(standing.speed for standing in standings)]
    margin = min(max(map(text_width, names)) + 25, zoom * WIDTH / 5)
    inner = Axis(min(speeds) / 1.1, max(speeds) * 1.1, zoom * WIDTH - 1.4 * margin, True)
    across = Axis(
        inner.value(-0.4 * margin), inner.value(inner.pixels + margin), zoom * WIDTH, True
    )
    shares = [100 * standing.utilization for standing in standings]
    slack = max(1, (max(shares) - min(shares)) / 12)
    return across, Axis(max(0, min(shares) - slack), max(shares) + slack, zoom * HEIGHT)


def lay_out(
    standings: Sequence[Standing], names: Sequence[str], libc_line: bool
) -> tuple[Axis, Axis, list[Label]]:
    covered = sum(map(text_width, names)) * LINE_HEIGHT / (WIDTH * HEIGHT)
    zoom = max(1, math.sqrt(covered / LABELS_SHARE_MAX))
    while True:
        across, up = axes_for(standings, names, zoom)
        spots = {s: (across.pixel(s.speed), up.pixel(100 * s.utilization)) for s in standings}
        front = [spots[standing] for standing in pareto_front(standings)]
        lines: list[Line] = list(zip(front, front[1:]))
        if libc_line:
            lines.append(((across.pixel(1), 0), (across.pixel(1), up.pixels)))
        points = [spots[standing] for standing in standings]
        labels = Scatter((across.pixels, up.pixels), points, lines).label(names)
        if labels is not None:
            lengths = [math.dist(*label.leader) for label in labels if label.leader]
            if max(lengths, default=0) <= LEADER_MAX or zoom >= ZOOM_FOR_LEADERS_MAX:
                return across, up, labels
        zoom *= 1.2


def peer_name(peer: Standing) -> str:
    share = peer.on_large_heaps
    return peer.label if share is None else f"{peer.label} ({100 * share:.0f}%)"


def draw_pareto(folder: Path, standings: Sequence[Standing]) -> None:
    """Peers come last. A speed is the ranking's `vs libc`, which is steadier than its Mops/s."""
    peers = [peer_name(standing) for standing in standings if standing.is_peer]
    names, shared = tell_apart([standing.label for standing in standings if not standing.is_peer])
    names = [*map(shortened, names), *peers]
    across, up, labels = lay_out(standings, names, libc_line=not peers)

    def in_units(x: float, y: float) -> tuple[float, float]:
        return across.value(x), up.value(y)

    name_x, name_y = zip(*(in_units(box.x, box.y) for box, _ in labels))
    front = pareto_front(standings)
    rows = [
        (
            *(number, standing.speed, 100 * standing.utilization),
            *(int(standing in front), int(standing.is_peer)),
            *(in_units(*leader[1]) if leader else (None, None)),
        )
        for number, (standing, (_, leader)) in enumerate(zip(standings, labels), 1)
    ]
    variables: dict[str, Value] = {
        "names": names,
        "subtitle": subtitle_for(shared),
        "name_x": name_x,
        "name_y": name_y,
        "ours": len(names) - len(peers),
        "with_large": int(any(standing.on_large_heaps for standing in standings)),
        "slowest": across.low,
        "fastest": across.high,
        "low": up.low,
        "high": up.high,
        "plot_width": across.pixels,
        "plot_height": up.pixels,
    }
    draw(
        folder,
        "pareto",
        variables,
        "name vs-libc utilization% on-front peer leader-x leader-y; then the front alone",
        [*rows, (), (), *(rows[standings.index(standing)] for standing in front)],
    )
