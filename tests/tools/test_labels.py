"""The figures' labels: beside what they name, and never on top of each other."""

import itertools
import math
import random

import pytest
from malloclab.compare.comparison import Standing
from malloclab.views.labels import Axis
from malloclab.views.gnuplot import tell_apart
from malloclab.compare.pareto import lay_out

SWEEP = [
    f"FIT={fit}:ORDER={order}:FOOTERS={footers}"
    for fit in ("first", "next", "best", "good")
    for order in ("lifo", "address")
    for footers in ("all", "free")
]


def edges(box):
    x, y, dx, dy = box
    return x - dx, x + dx, y - dy, y + dy


def covers(box, x, y):
    left, right, bottom, top = edges(box)
    return left < x < right and bottom < y < top


@pytest.mark.slow
@pytest.mark.parametrize("names", [[f"design{i}" for i in range(22)], SWEEP], ids=["short", "long"])
@pytest.mark.parametrize("scatter", [0, 0.05, 1], ids=["one point", "a cluster", "far apart"])
def test_names_stay_inside_and_cover_no_name_or_mark(names, scatter):
    names = names if scatter else names[:10]
    draw = random.Random(1).uniform
    standings = [
        Standing(name, 3 * 100 ** (-draw(0, scatter)), 0.9 - draw(0, 0.7 * scatter))
        for name in names
    ]
    across, up, labels = lay_out(standings, names, mark=1)
    points = [(across.pixel(s.speed), up.pixel(100 * s.utilization)) for s in standings]
    for point, (box, leader) in zip(points, labels):
        left, right, bottom, top = edges(box)
        assert 0 <= left and right <= across.pixels and 0 <= bottom and top <= up.pixels
        assert not any(covers(box, *other) for other in points)
        assert leader == box.nearest_to(point) or math.dist(point, box.nearest_to(point)) < 10
    for a, b in itertools.combinations([edges(label.box) for label in labels], 2):
        assert min(a[1], b[1]) <= max(a[0], b[0]) or min(a[3], b[3]) <= max(a[2], b[2])


def test_a_lone_name_is_at_the_right_of_its_mark():
    across, up, [(box, leader)] = lay_out([Standing("mm.c", 2, 0.8)], ["mm.c"], mark=1)
    assert leader is None and box.y == up.pixel(80) and 0 < edges(box)[0] - across.pixel(2) < 10


def test_a_logarithmic_axis():
    axis = Axis(1, 100, 500, logarithmic=True)
    assert axis.pixel(10) == pytest.approx(250) and axis.value(250) == pytest.approx(10)


def test_long_names_lose_only_what_they_all_have():
    assert tell_apart(["explicit:FIT=first", "explicit:FIT=best"])[1] == ""
    rest = "COALESCE=immediate:SPLIT_END=back"
    assert tell_apart([f"explicit:FIT=first:{rest}", f"explicit:FIT=best:{rest}"]) == (
        ["FIT=first", "FIT=best"],
        f"explicit:{rest}",
    )
    folder = "courses/systems/autumn/submissions/malloc/"
    assert tell_apart([f"{folder}a1/mm.c", f"{folder}a2/mm.c"]) == (["a1/mm.c", "a2/mm.c"], folder)
