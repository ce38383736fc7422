"""The plot of utilization against speed, with each point's name beside it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..running.measures import SpeedMeasure
from ..views.gnuplot import Value, draw, shortened, subtitle_for, tell_apart
from ..views.labels import LINE_HEIGHT, Axis, Label, dots_along, place_labels, text_width
from .comparison import MAYBE_ON_FRONT, ON_FRONT, Standing, front_notes, pareto_front

# The plot's area in pixels. It grows until the labels cover only this share of it, and all fit.
WIDTH, HEIGHT = 780, 500
LABELS_SHARE_MAX = 0.08


def axes_for(
    standings: Sequence[Standing], names: Sequence[str], mark: float, zoom: float
) -> tuple[Axis, Axis]:
    """With room for the speed `mark`, and for a label beside the outermost points."""
    speeds = [mark, *(standing.speed for standing in standings)]
    margin = min(max(map(text_width, names)) + 25, zoom * WIDTH / 5)
    inner = Axis(min(speeds) / 1.1, max(speeds) * 1.1, zoom * WIDTH - 1.4 * margin, True)
    across = Axis(
        inner.value(-0.4 * margin), inner.value(inner.pixels + margin), zoom * WIDTH, True
    )
    shares = [100 * standing.utilization for standing in standings]
    slack = max(1, (max(shares) - min(shares)) / 12)
    return across, Axis(max(0, min(shares) - slack), max(shares) + slack, zoom * HEIGHT)


def lay_out(
    standings: Sequence[Standing], names: Sequence[str], mark: float
) -> tuple[Axis, Axis, list[Label]]:
    covered = sum(map(text_width, names)) * LINE_HEIGHT / (WIDTH * HEIGHT)
    zoom = max(1, math.sqrt(covered / LABELS_SHARE_MAX))
    while True:
        across, up = axes_for(standings, names, mark, zoom)
        spots = {s: (across.pixel(s.speed), up.pixel(100 * s.utilization)) for s in standings}
        front = [spots[standing] for standing in pareto_front(standings)]
        lines = [*zip(front, front[1:]), ((across.pixel(mark), 0), (across.pixel(mark), up.pixels))]
        dots = [dot for line in lines for dot in dots_along(*line)]
        if labels := place_labels((across.pixels, up.pixels), [*spots.values()], names, dots):
            return across, up, labels
        zoom *= 1.2


def peer_name(peer: Standing) -> str:
    share = peer.on_large_heaps
    return peer.label if share is None else f"{peer.label} ({100 * share:.0f}%)"


def draw_pareto(
    folder: Path,
    standings: Sequence[Standing],
    ties: Mapping[str, list[str]],
    measure: SpeedMeasure,
    mark: tuple[float, str],
) -> None:
    """Peers come last. `mark` is a speed at which to draw a line, and its name."""
    if not standings:
        return
    if mark[0] <= 0:  # it has no place on a logarithmic axis
        mark = (measure.typical, "")
    peers = [peer_name(standing) for standing in standings if standing.is_peer]
    names, shared = tell_apart([standing.label for standing in standings if not standing.is_peer])
    names = [*map(shortened, names), *peers]
    power = -1 if measure.lower_is_better else 1
    across, up, labels = lay_out(standings, names, mark[0] ** power)

    def in_units(x: float, y: float) -> tuple[float, float]:
        return across.value(x) ** power, up.value(y)

    notes, rows = front_notes(standings, ties), {}
    for number, (standing, (_, leader)) in enumerate(zip(standings, labels), 1):
        front = {ON_FRONT: 1, MAYBE_ON_FRONT: 0.5}.get(notes.get(standing.label, ""), 0)
        point = number, standing.speed**power, 100 * standing.utilization, front, standing.is_peer
        rows[standing] = (*point, *(in_units(*leader) if leader else (None, None)))
    name_x, name_y = zip(*(in_units(box.x, box.y) for box, _ in labels))
    variables: dict[str, Value] = {
        "names": names,
        "subtitle": subtitle_for(shared),
        "name_x": name_x,
        "name_y": name_y,
        "ours": len(names) - len(peers),
        "with_large": any(standing.on_large_heaps for standing in standings),
        "with_noise": MAYBE_ON_FRONT in notes.values(),
        "measure": measure.label,
        "mark": mark,
        "ranges": [*in_units(0, 0), *in_units(across.pixels, up.pixels)],
        "plot_width": across.pixels,
        "plot_height": up.pixels,
    }
    columns = "name speed utilization% on-front peer leader-x leader-y; then the front alone"
    front_rows = [rows[standing] for standing in pareto_front(standings)]
    draw(folder, "pareto", variables, columns, [*rows.values(), (), (), *front_rows])
