"""Where the points went, and the points that a result would earn."""

import json
import re

import pytest
from lab import ROOT, TRACES, driver, report, run
from malloclab.running.measures import measure_named

FOUR = [TRACES / f"{name}.rep" for name in ("drain", "grow", "interleave", "tiny")]


def costly_rows(*arguments):
    out = run(driver(), "-V", *arguments).stdout
    return [row.split() for row in re.findall(r"^\d\. (.*)", out, re.M)], out


@pytest.mark.parametrize("measure, full", [("vs_libc", 1000), ("total_kops", 1e9)])
def test_the_losses_add_up(write, measure, full):
    settings = write(f"speed_measure = {measure}\nspeed_full = {full}\n", "c.conf")
    traces = *FOUR, TRACES / "short-fits.rep"
    found = report("segregated", "--settings", settings, "--budget", 0, *traces)
    *scored, unscored = found["traces"]
    for trace in scored:
        lost = 60 * (trace["utilization_ceiling"] - trace["utilization"]) / 4
        assert trace["utilization_points_lost"] == pytest.approx(lost)
    assert unscored["utilization_points_lost"] == unscored["speed_points_lost"] == 0
    lost = sum(trace["speed_points_lost"] for trace in scored)
    assert lost == pytest.approx(40 - found["summary"]["speed_points"])


def test_mlab_takes_the_same_means_as_the_driver():
    found = report("segregated", "--budget", 0, "--brief", *FOUR[:2])
    kops = [trace["ops_per_second"] / 1000 for trace in found["traces"]]
    requests = [trace["ops"] for trace in found["traces"]]
    for name in ("kops", "harmonic_kops", "total_kops"):
        wanted = found["summary"]["speeds"][name]
        assert measure_named(name).over_traces(kops, requests) == pytest.approx(wanted)
    assert measure_named("instructions").over_traces([10, 1000], requests) == pytest.approx(100)
    assert measure_named("instructions").cost(20, 1) > measure_named("instructions").cost(10, 1)


def test_v_ends_with_the_three_costliest_and_then_the_score():
    traces = report("segregated", "-c", *FOUR)["traces"]
    worst = sorted(traces, key=lambda trace: -trace["utilization_points_lost"])[:3]
    rows, out = costly_rows("-c", *FOUR)
    assert [(row[0], row[1], row[5]) for row in rows] == [
        (t["name"], f"{t['utilization_points_lost']:.1f}", f"{t['utilization_ceiling']:.1%}")
        for t in worst
    ]
    assert out.splitlines()[-3].startswith("3. ") and out.count("grow.rep") == 1
    assert run(driver(), "-v3", "-c", *FOUR).stdout.count("grow.rep") == 3


def test_a_good_allocators_figure_goes_with_the_requests_and_not_the_name(write):
    text = (TRACES / "tiny.rep").read_text()
    renamed = write(text.encode(), "mine.rep")
    changed = write((text + "f -1\n").encode(), "tiny.rep")
    figures = {row[0]: row[4] for row in costly_rows("-c", renamed, changed)[0]}
    assert figures["tiny.rep"] == "-" and figures["mine.rep"].endswith("%")


def test_the_good_allocator_reaches_its_figures():
    """If not, run scripts/measure-reached.py."""
    header = (ROOT / "driver/reporting/reached.h").read_text()
    stated = {digest: float(share) for digest, share in re.findall(r"0x(\w+)U, ([\d.]+)", header)}
    measured = {t["trace_digest"]: 100 * t["utilization"] for t in report("hybrid", "-c")["traces"]}
    assert stated == pytest.approx(measured, abs=0.051)


def test_points_for_results_that_nobody_measured(write):
    text = "utilization_zero = 50%\nspeed_scale = log\nspeed_zero = 1\nspeed_full = 16\n"
    settings = write(text + "correctness_weight = 8\n", "c.conf")
    asked = [f"--points={result}" for result in ("0.75,4", "0.2,99", "1,16,0.25")]
    rows = json.loads(run(driver(), "--settings", settings, *asked).stdout)
    names = ("utilization_points", "speed_points", "correctness_points", "score")
    assert [[row[name] for name in names] for row in rows] == [
        [30, 20, 8, 58],
        [0, 40, 8, 48],
        [0, 0, 2, 2],
    ]
