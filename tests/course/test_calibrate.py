"""mlab calibrate. Scores are compared only where they repeat: with counted instructions."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab import GALLERY, ROOT, TRACES, mlab, refusal, report
from malloclab.course.calibration import movement_rows, speed_ramp, spell_speed, utilization_ramp
from malloclab.course.settings import load_course, points_under
from malloclab.commands.calibrate import with_values

THRESHOLDS = {f"{part}_{end}" for part in ("utilization", "speed") for end in ("zero", "full")}
HERE = Path(".")


@pytest.fixture
def short_trace(write):
    lines = (TRACES / "powerlaw.rep").read_text().splitlines(keepends=True)
    return write("".join(lines[4:3000]), "course/traces/short.rep")


@pytest.mark.slow
@pytest.mark.full
def test_the_written_settings_give_the_scores_that_were_shown(tmp_path, write, short_trace):
    text = "title = Malloc # ours\ntraces = traces\nspeed_weight = 30\nheap_limit = 20M\n"
    old, new = write(text, "course/old.conf"), tmp_path / "elsewhere/new.conf"
    options = ["--measure", "instructions", "--scale", "log"]
    out = mlab("calibrate", "--settings", old, *options, "-o", new).stdout

    shown = {
        name: float(score) for name, score in re.findall(r"^(\w+) .* (\S+) += \S+ \(", out, re.M)
    }
    assert list(shown) == ["implicit", "explicit", "segregated", "hybrid"]
    for name in ("implicit", "segregated"):
        score = report(name, "--settings", new)["summary"]["score"]
        assert score == pytest.approx(shown[name], abs=0.06)
    assert shown["hybrid"] - shown["implicit"] > 20 and shown["hybrid"] > 85

    before, after = load_course(old), load_course(new)
    changed = {name for name, value in after.settings.items() if value != before.settings[name]}
    assert changed == THRESHOLDS | {"speed_measure", "speed_scale"}
    assert [path.resolve() for path in after.traces] == [short_trace]
    assert old.read_text() == text and "# ours" in new.read_text()


@pytest.mark.slow
def test_a_course_with_strict_rules_and_an_allocator_that_fails(write, short_trace):
    rules = "alignment = 8\nallow_mem_map = no\nmax_static_bytes = 8\n"
    settings = write(rules, "course.conf")
    specs = ["explicit", "segregated", f"{GALLERY}:BUG=init_result"]
    done = mlab("calibrate", *specs, "--settings", settings, "-t", short_trace, "-o", settings)
    assert "init_result is left out" in done.stderr and "not applied" in done.stderr
    share = report("explicit:ALIGNMENT=8", "-c", short_trace)["summary"]["utilization"]
    assert re.search(rf"explicit +{100 * share:.1f}%", done.stdout)
    assert settings.read_text().startswith(rules)
    assert settings.with_name("course.conf.kept").read_text() == rules
    assert load_course(settings).settings["utilization_full"] < 1


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["segregated"], "two allocators"),
        (["-o", ROOT], "is a folder"),
        (["--stability", "--scale", "log"], "every measure"),
        (["--settings", "no.conf"], "no.conf: No such file"),
    ],
)
def test_a_wrong_call(arguments, words):
    assert words in refusal("calibrate", *arguments)


@pytest.mark.parametrize("measure", ["vs_libc", "vs_floor", "kops", "total_kops"])
@pytest.mark.parametrize("scale", ["linear", "log"])
def test_the_prediction_is_the_drivers_own_arithmetic(write, measure, scale):
    lines = f"speed_measure={measure}\nspeed_scale={scale}\nspeed_zero=0.000001\n"
    settings = write(f"{lines}speed_full={10**8 if 'kops' in measure else 1000}\n", "c.conf")
    traces = [TRACES / "short-fits.rep", TRACES / "short-realloc.rep"]
    run = report("segregated", "--settings", settings, "--budget", 0.001, *traces)
    [points] = points_under(
        load_course(settings, traces).settings, [(0, run["summary"]["speeds"][measure])]
    )
    assert points["speed_points"] == pytest.approx(run["summary"]["speed_points"])


def test_thresholds_for_allocators_like_the_labs():
    assert utilization_ramp([0.793, 0.768, 0.827, 0.903]) == (0.72, 0.9)
    assert speed_ramp([0.013, 1.24, 1.76, 2.34], "linear", False) == (0, 2.3)
    assert speed_ramp([0.016, 1.2, 1.7, 2], "log", False) == (0.0032, 2)
    # The slowest must not squeeze the others together.
    assert speed_ramp([9000, 110, 70, 49.2], "linear", True) == (250, 50)


@given(
    st.lists(st.floats(1e-4, 1e6), min_size=2, max_size=5),
    st.sampled_from(["linear", "log"]),
    st.booleans(),
)
def test_speed_thresholds_are_valid_and_give_the_best_full_marks(values, scale, fewer_is_better):
    zero, full = speed_ramp(values, scale, fewer_is_better)
    low, high = (full, zero) if fewer_is_better else (zero, full)
    assert 0 <= 2 * low <= high and (low > 0 or scale == "linear")
    assert min(values) <= low * 1.000001 if fewer_is_better else max(values) >= high / 1.000001
    assert [float(spell_speed(end)) for end in (low, high)] == [low, high]


@given(st.lists(st.floats(0.0001, 1), min_size=2, max_size=5))
def test_utilization_thresholds_are_valid(shares):
    zero, full = utilization_ramp(shares)
    assert 0 <= zero < full <= 1 and zero < min(shares)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_the_rest_of_the_file_keeps_its_bytes(encoding, end):
    old = ["Speed_Full='600'   # why", "# speed_zero = 5", "title = Café #1"]
    new = ["Speed_Full=1.8     # why", *old[1:], "speed_zero = 0", ""]
    values = {"speed_zero": "0", "speed_full": "1.8"}
    written = with_values(end.join(old).encode(encoding), values, HERE, HERE)
    assert written == end.join(new).encode(encoding)


def test_traces_are_still_found_from_another_folder(tmp_path):
    old = b'traces = "set #1" # ours\ntraces = /srv/all\nhidden_traces = h\n'
    new = with_values(old, {}, tmp_path / "a", tmp_path / "b")
    assert new == b'traces = "../a/set #1" # ours\ntraces = /srv/all\nhidden_traces = ../a/h\n'


def test_movement_is_the_range_between_runs_and_the_unluckiest_run_under_load():
    usual = {"kops": [100, 98, 103], "instructions": [50, 50]}
    others = {
        "under load": {"kops": [99, 50, 101], "instructions": [50]},
        "musl": {"kops": [1000, 1000, 90], "instructions": [55]},
    }
    assert movement_rows(usual, others, 40)[1:] == [
        ["kops", "100", "5.1% (1.0 / 0.4)", "-50.0% (10.0 / 6.0)", "+900.0% (20.0 / 20.0)"],
        ["instructions", "50", "0.0% (0.0 / 0.0)", "+0.0% (0.0 / 0.0)", "+10.0% (2.0 / 0.8)"],
    ]
