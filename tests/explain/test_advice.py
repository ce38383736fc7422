"""The advice on a correct allocator: its ranking, its figures and its examples."""

import json
import re

import pytest

from habits import first_about, habits
from lab import ROOT, TRACES, changed, mlab, offsets, report
from malloclab.advice import advising, measuring, milestones
from malloclab.advice.advising import advise
from malloclab.advice.measuring import fair_share
from malloclab.advice.page import advice_tabs
from malloclab.advice.points import Scoring
from malloclab.advice.report import AdviceReport
from malloclab.heap.learning import learn_layout
from malloclab.heap.tracer import Tracer, build_tracer
from malloclab.running.measures import all_measures
from malloclab.running.spec import single
from malloclab.traces.trace import Request
from mutator import HERE

TEXTBOOK = HERE / "tuning/implicit_macros.c"
RING = HERE / "tuning/ring_long.c"
OFFSETS = HERE / "tuning/offset_macros.c"
GROW = TRACES / "grow.rep"
FEW_TRACES = [TRACES / name for name in ("bash.rep", "lua.rep", "powerlaw.rep")]


@pytest.fixture(autouse=True)
def measured_anew(monkeypatch):
    monkeypatch.setattr(advising, "remembered", lambda program, work, *_, keep: work())


def advice_on(spec, traces, *options, **more):
    """Without the clock, so that the machine's load changes nothing."""
    return advise(single(str(spec)), traces, options, **{"use_clock": False, "effort": 0.2, **more})


def of_kind(found, kind):
    return next(each for each in found.advice if each.kind == kind)


def about_heap(found):
    return [each for each in found.advice if each.utilization]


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


@pytest.mark.parametrize("sbrk", ["mem_sbrk", "ds_sbrk"])
def test_pinned_holes_are_counted_to_the_byte(write, sbrk):
    """Ten holes of 1024 bytes, each between live blocks, are of no use to a block of 10240."""
    pairs = "; ".join(f"a {i} 1008" for i in range(21))
    frees = "; ".join(f"f {i}" for i in range(1, 21, 2))
    text = "void *ds_sbrk(long);\n" + RING.read_text().replace("mem_sbrk", sbrk)
    source = RING if sbrk == "mem_sbrk" else write(text, "mm.c")
    found = advice_on(source, [write(f"{pairs}; {frees}; a 99 10224")])
    heap = 32 + 21 * 1024 + 10240
    first = about_heap(found)[0]
    assert first.kind == "pinned_holes" and first.utilization == pytest.approx(10240 / heap)
    assert (first.sight.op, first.sight.marks[0][:2]) == (31, (0x420, 1024))
    assert "t.rep:32, `a 99 10224`" in first.moment and "10 holes" in first.moment


@pytest.mark.slow
def test_the_moment_names_the_blocks_that_the_driver_saw(write):
    source = write(changed(TEXTBOOK, "    coalesce(ptr);", "    ;"), "mm.c")
    trace = write("a 0 2040; a 1 2040; a 2 4088; f 0; f 1; a 3 4000")
    first, where = about_heap(advice_on(source, [trace]))[0], offsets(source, trace)
    assert first.kind == "unmerged_neighbours" and first.moment.startswith("At request 5 ")
    assert re.findall(r"heap\+(\w+)", first.moment) == [hex(where[0]), hex(where[1])]


@pytest.mark.slow
@pytest.mark.parametrize("spec", [TEXTBOOK, "buddy", "hybrid", "segregated:MAP_MIN=4096:TRIM=8192"])
def test_the_shares_add_up_from_the_drivers_utilization(spec):
    found = advice_on(spec, FEW_TRACES)
    measured = report(spec, "-c", *FEW_TRACES)["summary"]["utilization"]
    assert found.space.utilization == pytest.approx(measured, abs=1e-4)
    assert whole(found.space) == pytest.approx(1)
    assert min(found.space.shares.values()) >= 0
    listed = sum(each.utilization for each in found.advice)
    assert listed == pytest.approx(sum(found.space.shares.values()), abs=0.01)
    assert not {"lost_block", "unmerged_neighbours"} & {each.kind for each in found.advice}
    assert ("No header was found" in found.text()) == (spec in ("buddy", "hybrid"))
    assert (found.progress is None) == (spec in ("buddy", "hybrid"))


def test_a_needless_move_is_laid_to_the_call_that_got_the_new_block(write):
    first = about_heap(advice_on(TEXTBOOK, [write("a 0 4088; r 0 8184")]))[0]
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
    found = advice_on(
        write(changed(RING, "    size_t have;", flaw), "mm.c"), FEW_TRACES[:1], use_clock=True
    )
    assert found.advice[0].kind == "overhead" and found.speed_lost is not None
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
    whys = " ".join(each["why"] for each in answer["advice"])
    assert re.search(r"\d points of utilization\. At request \d", whys)
    assert answer["milestone"]["next"] == "size_classes" and answer["advice"][0]["hint"]


@pytest.mark.slow
def test_a_changed_file_trace_or_setting_gets_new_advice(write, monkeypatch):
    monkeypatch.undo()

    def overhead(source, requests, settings):
        options = f"--settings={write(settings, 'c.conf')}"
        first = of_kind(advice_on(write(source, "mm.c"), [write(requests)], options), "overhead")
        return first.utilization, first.points

    text = TEXTBOOK.read_text()
    padded = changed(TEXTBOOK, "size + DSIZE + QSIZE - 1", "size + 128 + QSIZE - 1")
    answers = [
        overhead(text, "a 0 2000", "utilization_weight = 60\n"),
        overhead(text, "a 0 2000", "utilization_weight = 30\n"),
        overhead(text, "a 0 2000; a 1 16", "utilization_weight = 30\n"),
        overhead(padded, "a 0 2000; a 1 16", "utilization_weight = 30\n"),
    ]
    assert len(set(answers)) == 4


def test_advice_that_lacks_a_trace_is_not_kept(write, monkeypatch):
    monkeypatch.undo()
    traces, answer_of = [
        write("a 0 24", "one.rep"),
        write("a 0 40", "two.rep"),
    ], measuring.answer_of

    def stopped_on_one(program, trace, *numbers):
        return None if trace == traces[0] else answer_of(program, trace, *numbers)

    monkeypatch.setattr(measuring, "answer_of", stopped_on_one)
    assert len(advice_on(RING, traces).traces) == 1
    monkeypatch.undo()
    assert len(advice_on(RING, traces).traces) == 2
    monkeypatch.setattr(measuring, "answer_of", stopped_on_one)
    assert len(advice_on(RING, traces).traces) == 2


def test_the_example_of_a_loop_is_of_the_line_that_is_named(write):
    """The second loop is the longer, but it runs only once."""
    loops = """
    static volatile int sink;
    for (int i = 0; i < 30; i++) sink++;
    for (int i = 0; size == 777 && i < 300; i++) sink++;
    size_t have;"""
    source = write(changed(RING, "    size_t have;", loops), "mm.c")
    trace = write("; ".join(f"a {n} {777 if n == 50 else 8}" for n in range(99)))
    loop = of_kind(advice_on(source, [trace]), "long_search")
    assert "i < 30;" in source.read_text().splitlines()[loop.place.line - 1]
    assert loop.sight.op == 0


MOVE = "    void *fresh ="
SLIDE_DOWN = """
    size_t above = HDR(next) & USED ? 0 : SIZE(next);
    char *below = HDR(ptr) & PREV_USED ? NULL : PREV_BLOCK((char *)ptr);
    if (below != NULL && SIZE(below) + oldsize + above >= asize) {
        delete_node(below);
        if (above > 0)
            delete_node(next);
        memmove(below, ptr, oldsize - WSIZE);
        place(below, SIZE(below) + oldsize + above, asize);
        return below;
    }
"""
EXTEND_UNDER_THE_LAST = """
    size_t have = oldsize + (HDR(next) & USED ? 0 : SIZE(next));
    if (SIZE((char *)ptr + have) == 0) {
        delete_node(extend_heap(asize - have));
        place(ptr, asize, asize);
        return ptr;
    }
"""


def with_realloc(write, name, *steps):
    """An allocator that grows the heap by no more than it lacks, and tries these before a move."""
    lack = (
        "{ char *end = (char *)mem_heap_hi() + 1;"
        " bp = extend_heap(asize - (HDR(end) & PREV_USED ? 0 : SIZE(PREV_BLOCK(end)))); }"
    )
    text = changed(OFFSETS, "bp = extend_heap(asize > CHUNK ? asize : CHUNK);", lack)
    return write(text.replace(MOVE, "".join(steps) + MOVE), name)


@pytest.mark.slow
def test_the_holes_that_realloc_leaves_cost_what_extending_the_heap_gains(write):
    """Most of its moves are forced by a small block, but only since the first one was needless."""
    before_fix = with_realloc(write, "before_fix.c", SLIDE_DOWN)
    fixed = with_realloc(write, "fixed.c", EXTEND_UNDER_THE_LAST, SLIDE_DOWN)
    before, after = (
        report(each, "-c", GROW)["summary"]["utilization"] for each in (before_fix, fixed)
    )
    assert before < 0.55 and after > 0.98
    [first] = about_heap(advice_on(before_fix, [GROW]))
    assert first.kind == "moving_realloc"
    assert first.points == pytest.approx(60 * (after - before), abs=1)
    assert "it was the last live block" in first.moment
    assert first.sight.marks[0][1] > 50_000  # and not one of the first, tiny moves

    in_suite = advice_on(before_fix, [*FEW_TRACES, GROW])
    assert (in_suite.traces[0].name, in_suite.traces[0].mostly) == ("grow.rep", "moving realloc")
    assert "costs most on grow.rep" in about_heap(in_suite)[0].moment


def test_a_hole_is_charged_to_the_move_that_left_it_until_it_is_used_again(write):
    hemmed_in = "a 0 2032; a 1 1008; r 0 4080; a 2 8176"
    first = about_heap(advice_on(RING, [write(hemmed_in)]))[0]
    assert first.kind == "blocked_realloc"
    assert first.utilization == pytest.approx(2048 / (32 + 2048 + 1024 + 4096 + 8192))
    assert "the live block at heap+0x820 (1024 bytes) was in its way" in first.moment

    used_again = hemmed_in.replace("a 2", "a 3 2032; f 3; a 2")
    assert about_heap(advice_on(RING, [write(used_again)]))[0].kind == "pinned_holes"


def test_a_courses_allowance_and_equal_weights_count_as_in_the_score(write):
    settings = write("utilization_allowance = 40K\ntrace_weights = equal\n", "c.conf")
    partly = write("a 0 30000; a 1 1; f 0; a 2 31000")
    traces = [TRACES / "short-realloc.rep", partly, FEW_TRACES[0]]
    found = advice_on(RING, traces, f"--settings={settings}")
    checked = report(RING, "-c", f"--settings={settings}", *traces)
    assert found.space.utilization == pytest.approx(checked["summary"]["utilization"], abs=1e-4)
    assert whole(found.space) == pytest.approx(1)
    assert {each.name: each.utilization_points_lost for each in found.traces} == pytest.approx(
        {each["name"]: each["utilization_points_lost"] for each in checked["traces"]}, abs=0.01
    )


def test_each_trace_loses_what_the_driver_says():
    found, checked = advice_on(RING, FEW_TRACES), report(RING, "-c", *FEW_TRACES)["traces"]
    assert {each.name: each.utilization_points_lost for each in found.traces} == pytest.approx(
        {each["name"]: each["utilization_points_lost"] for each in checked}, abs=0.01
    )
    table = found.text(in_full=True).split("The traces that lose the most points:")[1]
    assert re.findall(r"^(\S+\.rep) ", table, re.MULTILINE)[:3] == [t.name for t in found.traces]


@pytest.mark.parametrize("measure", [m for m in all_measures() if m.is_timed], ids=lambda m: m.name)
def test_every_lost_point_of_speed_is_in_a_row(measure, write, monkeypatch):
    """Against the very run that was timed, which is given as `mlab grade` gives it."""
    text = f"speed_measure = {measure.name}\nspeed_full = {20 * measure.typical:f}\n"
    settings, traces = write(text, "c.conf"), [TRACES / "short-fits.rep", FEW_TRACES[1]]
    run = report(OFFSETS, f"--settings={settings}", "--budget=0.01", *traces)
    monkeypatch.setenv("MLAB_REPORT", str(write(json.dumps(run), "report.json")))
    found = advice_on(OFFSETS, traces, f"--settings={settings}", use_clock=True)
    timed = run["traces"][1]
    assert found.speed_lost == pytest.approx(timed["speed_points_lost"])
    assert sum(each.speed_points_lost for each in found.traces) == pytest.approx(found.speed_lost)
    assert {"long_search", "ordinary_work"} <= {each.kind for each in found.advice}

    *rows, total = (row[-1] for row in found.share_rows(found.space)[1:] if row[-1])
    assert sum(map(float, rows)) == pytest.approx(float(total), abs=0.05 * len(rows))
    assert float(total) == pytest.approx(
        60 * (1 - timed["utilization"]) + found.speed_lost, abs=0.1
    )


def test_a_search_that_is_slower_than_its_counts_still_gets_the_points(monkeypatch):
    """As when it misses the cache. The clock then says nothing of the ordinary work."""
    trace = TRACES / "interleave.rep"
    monkeypatch.setattr(Scoring, "timed_speeds", lambda *_: {trace: 1e-4})
    found = advice_on(RING, [trace], use_clock=True)
    assert of_kind(found, "long_search").points > 35


def test_a_loop_that_touches_no_memory_is_found_and_not_scaled_with_the_blocks():
    def loops(trace, **more):
        found = advice_on(OFFSETS, [TRACES / trace], **more)
        return [each.place.function for each in found.advice if each.kind == "long_search"]

    assert loops("lua.rep")[0] == "class_of"
    assert loops("interleave.rep", effort=0.001) == ["find_fit"]


def test_a_helper_that_a_loop_calls_is_no_loop():
    found = advice_on(HERE / "tuning/mini_functions.c", [TRACES / "interleave.rep"], effort=0.01)
    loops = {each.place.function for each in found.advice if each.kind == "long_search"}
    assert "find_fit" in loops and loops <= {"find_fit", "list_index"}


def test_an_allocator_with_an_atomic_counter_gets_advice(write):
    counted = changed(
        RING, "    size_t have;", "    static _Atomic long calls;\n    size_t have = calls++;"
    )
    found = advice_on(write(counted, "mm.c"), FEW_TRACES[:1])
    assert found.advice and "could not be counted" not in found.text()


@pytest.mark.parametrize("spec", [TEXTBOOK, ROOT / "docs/examples/buggy.c"])
def test_the_short_form_has_the_three_costliest_in_400_words(spec):
    found = advice_on(spec, [*FEW_TRACES[:1], GROW, TRACES / "interleave.rep"], effort=0.02)
    short, full = found.text(), found.text(in_full=True)
    assert len(found.advice) > 3 and len(short.split()) <= 380  # explain adds a line
    assert re.findall(r"^(\d+)\. .*", short, re.M) == ["1", "2", "3"]
    assert short.count("Hint:") == 3 and full.count("Hint:") == len(found.advice)


def test_a_free_that_does_nothing_is_named(write):
    source = write(
        changed(
            RING,
            "void mm_free(void *",
            "void old_free(void *ptr);\nvoid mm_free(void *ptr)\n{\n}\nvoid old_free(void *",
        ),
        "mm.c",
    )
    found = advice_on(source, [write("; ".join(f"a {n} 5000; f {n}" for n in range(9)))])
    assert of_kind(found, "lost_block").place.function == "mm_free"
    assert found.progress.next == "implicit"


@pytest.mark.parametrize(
    "spec, expected",
    [
        ("implicit:COALESCE=none", "coalescing"),
        ("implicit:FIT=next", "explicit"),
        ("explicit", "size_classes"),
        ("segregated:FOOTERS=all", "overhead"),
        ("tree", None),
    ],
)
def test_the_next_milestone_is_the_first_that_the_design_lacks(spec, expected):
    with Tracer(build_tracer(single(spec))) as tracer:
        assert milestones.progress_of(milestones.milestones_reached(tracer), {}).next == expected


@pytest.mark.slow
@pytest.mark.needs("32-bit")
def test_the_page_has_the_layout_of_the_heap_that_it_shows():
    """With 32 bits, the heap's address depends on its limit."""
    spec = single(f"{TEXTBOOK}:BITS=32:HEAP_LIMIT=20M")
    [tab] = advice_tabs(spec, [Request("a", 0, 8)], AdviceReport(), [])
    with Tracer(build_tracer(spec), 20 << 20) as tracer:
        assert tab.showing.recording.machine.heap_start == tracer.machine.heap_start
        assert tab.showing.layout == learn_layout(tracer)


def test_a_handout_says_what_the_next_milestone_is_worth(write, monkeypatch):
    scores = write(json.dumps({"explicit": {"score": 61}, "size_classes": {"score": 80}}), "m.json")
    reached = ["implicit", "coalescing", "explicit"]
    assert milestones.progress_of(reached, {"long_search": 7, "overhead": 3}).points == 7
    monkeypatch.setattr(milestones, "EXPECTED", scores)
    assert milestones.progress_of(reached, {"long_search": 7}).points == 19


def test_what_small_traces_leave_of_the_budget_goes_to_the_others():
    assert fair_share([1, 1, 50, 90], 42) == 20
    assert fair_share([1, 2], 42) > 2
