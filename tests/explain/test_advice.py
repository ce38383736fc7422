"""The advice on a valid allocator: its ranking, its figures and its examples."""

import json
import re

import pytest

from habits import first_about, habits
from lab import TRACES, changed, mlab, offsets, report
from malloclab.explain.advice import advise
from malloclab.explain.advice.measuring import fair_share
from malloclab.explain.advice.points import Effort, points, speed_points
from malloclab.running.spec import single
from mutator import HERE

TEXTBOOK = HERE / "tuning/implicit_macros.c"
RING = HERE / "tuning/ring_long.c"
FEW_TRACES = [TRACES / name for name in ("bash.rep", "lua.rep", "powerlaw.rep")]


def advice_on(spec, traces, *options, **more):
    return advise(single(str(spec)), traces, options, **more)


def of_kind(found, kind):
    return next(each for each in found.advice if each.kind == kind)


def whole(space):
    return space.utilization + space.alignment + sum(space.shares.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    "allocator, kind, function",
    [
        ("implicit_macros", "unmerged_neighbours", "mm_free"),
        ("offset_macros", "missed_fit", "find_fit"),
        ("ring_long", "lost_block", "mm_free"),
        ("tree_functions", "unsplit_block", "carve"),
        ("mini_functions", "large_growth", "extend_heap"),
        ("neighbour_structs", "overhead", None),
        ("offset_macros", "moving_realloc", "mm_realloc"),
        ("ring_long", "long_search", "mm_free"),
    ],
)
def test_a_costly_habit_comes_first(allocator, kind, function, tmp_path):
    habit = next(each for each in habits("tuning") if each[:2] == (allocator, kind))
    found = advice_on(habit.plant(tmp_path), habit.traces or FEW_TRACES)
    first = first_about(kind, found.advice)
    assert (first.kind, first.as_json()["function"]) == (kind, function)
    assert whole(found.space) == pytest.approx(1)
    costs = [each.points for each in found.advice]
    assert costs == sorted(costs, reverse=True)


@pytest.mark.parametrize("half", ["tuning", "held_back"])
def test_every_habit_can_be_planted(half, tmp_path):
    planted = [habit.plant(tmp_path) for habit in habits(half)]
    assert len(set(planted)) == len(planted)
    assert len({habit.kind for habit in habits(half)}) == 9


def test_pinned_holes_are_counted_to_the_byte(write):
    """Ten holes of 1024 bytes, each between live blocks, are of no use to a block of 10240."""
    pairs = "; ".join(f"a {i} 1008" for i in range(21))
    frees = "; ".join(f"f {i}" for i in range(1, 21, 2))
    found = advice_on(RING, [write(f"{pairs}; {frees}; a 99 10224")])
    heap = 32 + 21 * 1024 + 10240
    first = found.advice[0]
    assert first.kind == "pinned_holes" and first.utilization == pytest.approx(10240 / heap)
    assert first.moment == (
        "At request 31 (t.rep:32, `a 99 10224`) the heap grew by 10240 bytes for a block of 10240, "
        "though 10240 bytes were not in use, in 10 holes. "
        "The largest was at heap+0x420 (1024 bytes)."
    )


@pytest.mark.slow
def test_the_moment_names_the_blocks_that_the_driver_saw(write):
    source = write(changed(TEXTBOOK, "    coalesce(ptr);", "    ;"), "mm.c")
    trace = write("a 0 2040; a 1 2040; a 2 4088; f 0; f 1; a 3 4000")
    first, where = advice_on(source, [trace]).advice[0], offsets(source, trace)
    assert first.kind == "unmerged_neighbours" and first.moment.startswith("At request 5 ")
    assert re.findall(r"heap\+(\w+)", first.moment) == [hex(where[0]), hex(where[1])]


@pytest.mark.slow
@pytest.mark.parametrize("spec", [TEXTBOOK, "buddy", "hybrid", "segregated:MAP_MIN=4096:TRIM=8192"])
def test_the_shares_add_up_from_the_drivers_utilization(spec):
    found = advice_on(spec, FEW_TRACES)
    driver = report(spec, "-c", *FEW_TRACES)["summary"]["utilization"]
    assert found.space.utilization == pytest.approx(driver, abs=1e-4)
    assert whole(found.space) == pytest.approx(1)
    assert min(found.space.shares.values()) >= 0
    listed = sum(each.utilization for each in found.advice)
    assert listed == pytest.approx(sum(found.space.shares.values()), abs=0.01)
    assert not {"lost_block", "unmerged_neighbours"} & {each.kind for each in found.advice}
    assert ("No header was found" in found.text()) == (spec in ("buddy", "hybrid"))


def test_a_needless_move_is_laid_to_the_call_that_got_the_new_block(write):
    first = advice_on(TEXTBOOK, [write("a 0 4088; r 0 8184")]).advice[0]
    assert first.kind == "moving_realloc" and first.utilization == pytest.approx(4096 / 12304)
    assert "mm_malloc(size)" in TEXTBOOK.read_text().splitlines()[first.place.line - 1]


def test_the_courses_weights_decide_the_order(write):
    traces = [TRACES / "interleave.rep"]
    for weights, kind in (((100, 1), "pinned_holes"), ((1, 100), "long_search")):
        settings = write("utilization_weight = %d\nspeed_weight = %d\n" % weights, "c.conf")
        assert advice_on(RING, traces, f"--settings={settings}").advice[0].kind == kind


def test_utilization_above_the_courses_mark_costs_nothing(write):
    settings = write("utilization_full = 50%\n", "c.conf")
    overhead = of_kind(advice_on(RING, FEW_TRACES[:1], f"--settings={settings}"), "overhead")
    assert overhead.utilization > 0.1 and overhead.points == 0


def test_a_trace_beyond_the_budget_is_thinned_and_says_so():
    found = advice_on(TEXTBOOK, [TRACES / "interleave.rep"], effort=0.001)
    assert "the shares of the heap are estimates" in " ".join(found.notes)
    assert first_about("pinned_holes", found.advice).kind == "pinned_holes"
    assert of_kind(found, "long_search").place.function == "find_fit"


@pytest.mark.slow
def test_an_allocator_that_chatters_and_works_only_when_optimized(write):
    flaw = '    puts("{}");\n#ifndef __OPTIMIZE__\n    return NULL;\n#endif\n    size_t have;'
    found = advice_on(write(changed(RING, "    size_t have;", flaw), "mm.c"), FEW_TRACES[:1])
    assert found.advice[0].kind == "overhead"
    assert "could not be counted on bash.rep" in found.notes[0]


def test_a_trace_that_allocates_nothing_gets_no_advice(write):
    found = advice_on(RING, [write("f -1")])
    assert not found.advice and found.text() == "Nothing could be measured on t.rep."


@pytest.mark.slow
def test_the_command_gives_the_same_answer_twice():
    first, again = (mlab("explain", RING, "-f", FEW_TRACES[1], "--json").stdout for _ in range(2))
    answer = json.loads(first)
    assert first == again and answer["verdict"] == "sound"
    assert {"kind", "why", "file", "line", "function"} <= set(answer["advice"][0])
    assert re.search(r"\d points of utilization\. At request \d", answer["advice"][0]["why"])


def test_points_follow_the_courses_ramp():
    ramp = {"speed_weight": 40, "speed_zero": 1, "speed_full": 16, "speed_scale": "log"}
    assert [points(ramp, "speed", speed) for speed in (0.5, 4, 99)] == pytest.approx([0, 20, 40])
    for measure, zero, full in (
        *(("vs_libc", 0, 1), ("vs_floor", 0, 1), ("kops", 0, 1e5)),
        *(("total_kops", 0, 1e5), ("instructions", 1000, 10)),
    ):
        course = dict(speed_measure=measure, speed_weight=40, speed_zero=zero, speed_full=full)
        quick, slow = (speed_points(course, [Effort(100, n, 0)]) for n in (50, 200))
        assert 40 > quick > slow > 0


def test_what_modest_traces_leave_of_the_budget_goes_to_the_others():
    assert fair_share([1, 1, 50, 90], 42) == 20
    assert fair_share([1, 2], 42) > 2
