"""mlab compare."""

import html
import os
import shutil
from xml.etree import ElementTree

import pytest
from lab import AWKWARD, FAMILIES, GALLERY, TRACES, mlab, read_csv, refusal, result, run
from malloclab.reports.comparison import Entry, Standing, pareto_front

FIGURES = ("pareto", "utilization", "fragmentation", "tails", "timeline")


def text_of(svg):
    return "".join(ElementTree.parse(svg).getroot().itertext())


@pytest.mark.slow
def test_a_sweep_with_failures_and_awkward_names(tmp_path, write):
    shutil.copy(GALLERY, tmp_path / f"{AWKWARD}.c")
    write("int mm_init(", "broken.c")
    trace = write((TRACES / "short-realloc.rep").read_text(), f"suite/{AWKWARD}.rep")
    specs = [
        "explicit:FIT=first,best:CHUNK=0",
        f"{AWKWARD}.c",
        "broken.c",
        f"{GALLERY}:BUG=short_copy",
    ]
    done = mlab("compare", *specs, "-t", "suite", "-o", "out", "--", "--budget", 0.01, cwd=tmp_path)
    out = tmp_path / "out"

    rows = {row["allocator"]: row for row in read_csv(out / "results.csv")}
    assert len(rows) == 5 and rows[f"'{AWKWARD}.c"]["valid"] == "true"
    assert (
        float(rows["explicit:FIT=best:CHUNK=0"]["utilization"])
        == result("explicit:FIT=best:CHUNK=0", trace)["utilization"]
    )
    scores = [float(row["score"]) for row in rows.values() if row["rank"]]
    assert len(scores) == 3 and scores == sorted(scores, reverse=True)
    assert (
        "does not build" in rows["broken.c"]["error"]
        and "realloc_lost_data" in rows[specs[-1]]["error"]
    )
    assert done.stdout.count("FAILED") == 2

    clocked = [row for row in read_csv(out / "traces.csv") if row["valid"] == "true"]
    assert all(0 < float(r["latency_median_ns"]) <= float(r["latency_max_ns"]) for r in clocked)
    assert f".rep:{clocked[0]['latency_max_line']}" in text_of(out / "tails.svg")

    for figure in FIGURES:
        assert f"{AWKWARD}.c" in text_of(out / f"{figure}.svg")
        (out / f"{figure}.png").unlink()
        run("gnuplot", f"{figure}.gp", cwd=out)
        assert (out / f"{figure}.png").read_bytes().startswith(b"\x89PNG")
    page = (out / "report.html").read_text()
    assert (
        html.escape(AWKWARD) in page
        and "<b>" not in page
        and page.count('src="data:image/svg') == page.count("src=") == 5
    )
    assert not list(tmp_path.rglob("pwned"))


def test_nothing_but_failures_is_still_a_report(tmp_path, write):
    write("stale", "out/pareto.png")
    mlab(
        "compare",
        write("nonsense", "broken.c"),
        "-t",
        TRACES / "short-fits.rep",
        "-o",
        tmp_path / "out",
    )
    assert (
        "FAILED" in (tmp_path / "out/report.html").read_text()
        and not (tmp_path / "out/pareto.png").exists()
    )


@pytest.mark.parametrize(
    "gnuplot, words",
    [(None, "gnuplot is needed"), ("#!/bin/sh\necho no luck >&2; exit 1\n", "no luck")],
)
def test_trouble_with_gnuplot_leaves_the_old_results(tmp_path, write, gnuplot, words):
    old = write("old", "out/results.csv")
    if gnuplot:
        write(gnuplot, "bin/gnuplot").chmod(0o755)
    path = f"{tmp_path}/bin" + (f":{os.environ['PATH']}" if gnuplot else "")
    done = mlab(
        "compare",
        "explicit",
        "-t",
        TRACES / "short-fits.rep",
        "-o",
        old.parent,
        env={**os.environ, "PATH": path},
        status=2,
    )
    assert words in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr
    assert list(old.parent.iterdir()) == [old] and old.read_text() == "old"


def test_a_bad_trace_is_found_before_any_work(tmp_path, write):
    assert "t.rep:2: unknown request" in refusal(
        "compare", "explicit", "-t", write("a 0 8; what"), "-o", tmp_path / "out"
    )


def test_the_front_is_those_that_nothing_beats_at_both():
    points = {"a": (3, 0.5), "b": (2, 0.8), "c": (1, 0.7), "d": (0.5, 0.9), "e": (2, 0.6)}
    standings = [Standing(name, *point) for name, point in points.items()]
    assert [standing.label for standing in pareto_front(standings)] == ["a", "b", "d"]


def test_a_tail_is_the_means_and_the_very_worst_of_the_timed_traces():
    def trace(name, weight, *times):
        latency = dict(zip(("median", "p99", "p999", "max", "max_line"), times))
        return {"name": name, "weight": weight, "error": None, "latency_ns": latency}

    traces = [trace("a", 1, 2, 10, 40, 900, 7), trace("b", 3, 8, 40, 90, 100, 8)]
    tail = Entry("x", traces=[*traces, trace("unscored", 0, *[9999] * 5)]).tail()
    assert tail.nanoseconds == pytest.approx([4, 20, 60, 900]) and tail.worst_place == "a:7"


@pytest.mark.slow
@pytest.mark.needs("peers")
def test_the_peers_join_the_pareto_plot_and_leave_with_the_option(tmp_path):
    arguments = ["compare", "segregated", "-t", TRACES / "git.rep", "-o", tmp_path]
    mlab(*arguments, "--peers", "--no-large", "--", "--budget", 0.01)
    rows = {row["allocator"]: row for row in read_csv(tmp_path / "peers.csv")}
    assert list(rows) == ["segregated", "glibc", "mimalloc", "jemalloc", "tcmalloc"]
    heap_share = float(read_csv(tmp_path / "results.csv")[0]["utilization"])
    assert float(rows["segregated"]["resident_utilization"]) == pytest.approx(heap_share, abs=0.03)
    assert all(word in text_of(tmp_path / "pareto.svg") for word in [*rows, "resident memory"])

    mlab(*arguments, "--", "--budget", 0.01)
    assert not (tmp_path / "peers.csv").exists() and "mimalloc" not in text_of(
        tmp_path / "pareto.svg"
    )


@pytest.mark.slow
def test_a_lab_folder_brings_its_settings_and_its_traces(tmp_path, write):
    write((FAMILIES / "lab2002.c").read_text(), "theirs/mm.c")
    write("#define ALIGNMENT 8\n", "theirs/config.h")
    write((TRACES / "short-fits.rep").read_text(), "theirs/traces/own.rep")
    done = mlab("compare", "theirs", "explicit", "-o", "out", "--", "--budget", 0.01, cwd=tmp_path)
    rows = read_csv(tmp_path / "out/traces.csv")
    assert sorted((row["allocator"], row["trace"], row["valid"]) for row in rows) == [
        ("explicit", "own.rep", "true"),
        ("theirs", "own.rep", "true"),
    ]
    assert done.stderr.count("8-byte") + done.stderr.count("ALIGNMENT=8") == 1
