"""mlab compare."""

import html
import os
import shutil
from xml.etree import ElementTree

import pytest
from lab import AWKWARD, GALLERY, TRACES, mlab, read_csv, refusal, result, run
from malloclab.reports.comparison import Entry, pareto_front
from malloclab.reports.figures import LABEL_CLEARANCE, place_labels

FIGURES = ("pareto", "utilization", "fragmentation", "timeline")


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

    for figure in FIGURES:
        assert f"{AWKWARD}.c" in "".join(
            ElementTree.parse(out / f"{figure}.svg").getroot().itertext()
        )
        (out / f"{figure}.png").unlink()
        run("gnuplot", f"{figure}.gp", cwd=out)
        assert (out / f"{figure}.png").read_bytes().startswith(b"\x89PNG")
    page = (out / "report.html").read_text()
    assert (
        html.escape(AWKWARD) in page
        and "<b>" not in page
        and page.count('src="data:image/svg') == page.count("src=") == 4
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
    entries = [
        Entry(name, summary={"speed_vs_libc": speed, "utilization": share})
        for name, (speed, share) in points.items()
    ]
    assert [entry.label for entry in pareto_front(entries)] == ["a", "b", "d"]


def test_twenty_labels_of_one_point_do_not_overlap():
    spots = [complex(*spot) for spot in place_labels([(600, 460)] * 20, line_x=570)]
    assert min(abs(a - b) for i, a in enumerate(spots) for b in spots[:i]) >= LABEL_CLEARANCE
