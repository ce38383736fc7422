"""mlab compare."""

import html
import os
import re
import shutil
from collections import Counter
from statistics import geometric_mean
from xml.etree import ElementTree

import pytest
from browser import IN_BROWSER, NARROW, Page
from lab import AWKWARD, FAMILIES, GALLERY, TRACES, mlab, read_csv, refusal, result, run
from malloclab.commands import compare
from malloclab.compare.comparison import Contender, Standing, front_notes, is_noise, pareto_front
from malloclab.compare.difference import difference_rows, signed
from malloclab.compare.figures import tail_of
from malloclab.compare.report import TRACE_FIELDS
from malloclab.running.measures import all_measures
from malloclab.running.repeated import CHECKED
from malloclab.views.tables import latex_table, markdown_table

FIGURES = ("pareto", "utilization", "fragmentation", "tails", "timeline")

# All the words of each figure, apart from names and numbers.
FIGURE_TEXTS = {
    "pareto": {
        "Utilization against speed",
        "mean peak utilization (%)",
        "full marks",
    },
    "utilization": {"Peak utilization for each trace (%)"},
    "fragmentation": {
        "Where the heap goes: payload, internal and external fragmentation",
        "share of the heap (%), mean over the scored traces",
        *("payload", "internal", "external"),
    },
    "tails": {
        "The time of one request, from the median to the worst",
        "time (logarithmic): means over the traces, and the worst request of them all",
        *("median", "99th percentile", "worst"),
    },
    "timeline": {"heap H_k (KiB)", "payload P_k", "request k", "utilization U_k (%)"},
}


def cells_of(markdown):
    lines = markdown.read_text().splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[:1] + lines[2:]]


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
    assert not list(tmp_path.rglob("pwned")) and not (out / "difference.md").exists()


@pytest.fixture(scope="module")
def two_fits(tmp_path_factory):
    out = tmp_path_factory.mktemp("compare")
    traces = [f"-t{TRACES / name}.rep" for name in ("git", "sqlite", "short-fits")]
    done = mlab(
        "compare", "explicit:FIT=first,best:CHUNK=0", *traces, "-o", out, "--", "--budget", 0.01
    )
    return out, done.stdout


@pytest.mark.slow
@pytest.mark.xdist_group("browser")
def test_every_figure_says_just_what_it_should(two_fits):
    out, _ = two_fits
    for figure, expected in FIGURE_TEXTS.items():
        texts = ElementTree.parse(out / f"{figure}.svg").getroot().iterfind(".//{*}text")
        said = {"".join(text.itertext()).strip() for text in texts}
        words = {text for text in said if re.search("[a-z]{3}", text)}
        assert {
            text for text in words if not re.search(r"\.rep|explicit|^speed \(|^Blue", text)
        } == expected
    assert f"speed ({all_measures()[0].label}," in text_of(out / "pareto.svg")
    assert "short-fits.rep (not scored)" in text_of(out / "utilization.svg")
    assert re.search(r"Over time: (git|sqlite)\.rep", text_of(out / "timeline.svg"))


@pytest.mark.slow
@pytest.mark.xdist_group("browser")
def test_tables_and_plot_give_one_figure_and_the_differences_add_up(two_fits):
    out, printed = two_fits
    results = read_csv(out / "results.csv")
    plotted = [line.split()[1] for line in (out / "pareto.dat").read_text().splitlines()[1:3]]
    assert [float(row["scored_speed"]) for row in results] == pytest.approx([*map(float, plotted)])
    ranking = cells_of(out / "ranking.md")
    for name, column in ("utilization", 3), ("throughput", 4), ("speed", 5):
        assert cells_of(out / f"{name}.md")[-1][2:] == [row[column] for row in ranking[1:]]
    _, git, sqlite, unscored, mean = cells_of(out / "utilization.md")
    shares = [float(row[2].rstrip("%")) for row in (git, sqlite, mean)]
    assert unscored[1] == "no" and (shares[0] + shares[1]) / 2 == pytest.approx(shares[2], abs=0.1)

    _, *traces, total = cells_of(out / "difference.md")
    specs = (f"explicit:FIT={fit}:CHUNK=0" for fit in ("first", "best"))
    first, best = (result(spec, TRACES / "git.rep") for spec in specs)
    gain = best["utilization"] - first["utilization"]
    assert (traces[0][4], traces[0][8]) == (f"{100 * gain:+.1f}", f"{60 * gain / 2:+.2f}")
    scores = {row["allocator"].split(":")[1]: float(row["score"]) for row in results}
    points = [sum(float(cell.split()[0]) for cell in row[8:]) for row in (*traces, total)]
    expected = scores["FIT=best"] - scores["FIT=first"]
    assert [sum(points[:-1]), points[-1]] == pytest.approx([expected] * 2, abs=0.03)
    assert " ".join(traces[0]) in " ".join(printed.split())


def test_a_change_within_the_runs_own_spread_is_noise():
    assert is_noise([1.0, 1.2, 1.1], [1.15, 1.3, 1.4]) and is_noise([1.0, 1.0], [1.01, 1.01])
    assert not is_noise([1.0, 1.1], [1.2, 1.3]) and not is_noise([1.2, 1.3], [1.0, 1.1])

    def entry(points, *runs):
        def report(speeds):
            common = {"valid": True, "error": None, "weight": 1, "utilization": 0.5, "ops": 9}
            traces = [
                {**common, "name": "t", "path": f"t{number}", "scored_speed": speed}
                for number, speed in enumerate(speeds)
            ]
            mean = {"scored_speed": geometric_mean(speeds), "utilization_points": 30}
            summary = {**common, **mean, "speed_points": points}
            return {"speed_measure": "vs_libc", "traces": traces, "summary": summary}

        return Contender("", None, list(map(report, runs)))

    before, after = entry(20, [0.5, 0.5], [0.4, 0.5]), entry(14, [1.0, 0.125], [0.45, 0.1])
    assert [row[7:] for row in difference_rows(before, after)[1:]] == [
        ["+100% (noise)", "0", "+6.00 (noise)"],
        ["-75%", "0", "-12.00"],
        ["-29%", "0", "-6.00"],
    ]
    after.build_error = "or any other failure, after which nothing is timed again"
    assert [row[7] for row in difference_rows(before, after)[1:]] == ["-"] * 3


def test_only_what_is_still_unsure_is_timed_again(monkeypatch):
    asked = []

    def report(speeds):
        traces = [{"path": p, "error": None, "scored_speed": s} for p, s in speeds.items()]
        mean = {"valid": True, "utilization": 0.5, "scored_speed": geometric_mean(speeds.values())}
        return {"speed_measure": "vs_libc", "traces": traces, "summary": mean}

    def timed_again(*allocators):
        def run_driver(mdriver, options, traces):
            asked.append((mdriver, "".join(map(str, traces))))
            return report({str(t): allocators[mdriver - 1][str(t)] for t in traces})

        asked.clear()
        monkeypatch.setattr(compare, "run_driver", run_driver)
        entries = [Contender(str(n), n, [report(each)]) for n, each in enumerate(allocators, 1)]
        compare.run_again(entries, list(allocators[0]), [])
        return Counter(asked)

    first = {"a": 1, "b": 1, "c": 1}
    assert timed_again(first, {"a": 1.01, "b": 1, "c": 1}) == {}
    assert timed_again(first, {"a": 1.01, "b": 1.2, "c": 5}) == {(1, "b"): 1, (2, "b"): 1}
    close, far = dict.fromkeys("abc", 1.03), dict.fromkeys("abc", 2)
    assert timed_again(first, close, far) == {(1, "abc"): 4, (2, "abc"): 4}

    # The mean of one trace must not call real what the trace's own row calls noise.
    entries = [Contender(str(n), n, [report({"a": speed})]) for n, speed in ((1, 1), (2, 1.2))]
    monkeypatch.setattr(compare, "run_driver", lambda *_: report({"a": 1.1}))
    compare.run_again(entries, ["a"], [])
    assert is_noise(*(entry.speeds() for entry in entries))


def test_a_run_that_is_timed_again_has_every_figure_of_the_first():
    """Either may be the middle run, which the tables show."""
    trace = TRACES / "git.rep"
    first, again = (result("explicit", *options, trace) for options in ((), CHECKED))
    same = [name for name in TRACE_FIELDS if name not in ("ops_per_second", "speed_vs_libc")]
    assert [again[name] for name in same] == [first[name] for name in same]
    assert first["internal_fragmentation"]


def test_a_change_that_rounds_to_nothing_has_no_sign():
    assert [signed(change, 1) for change in (-0.04, 0.04, -0.06, None)] == ["0", "0", "-0.1", "-"]


def test_names_stay_text_in_markdown_and_latex():
    rows = [["name", "n"], ["[a](b) <i>|*x*_ `c` $d$ SPLIT_MIN\\", "5%"], ["é 雪 ~^{}&#--\n", "-"]]
    assert markdown_table(rows).splitlines()[2].split(" | ") == [
        r"| \[a\](b) \<i\>\|\*x\*\_ \`c\` \$d\$ SPLIT_MIN\\",
        "5% |",
    ]
    lines = [" ".join(line.split()) for line in latex_table(rows).splitlines()]
    assert lines[0] == r"\begin{tabular}{lr}" and lines[4].startswith("{[}a{]}(b) \\textless{}i")
    assert lines[4].endswith(r"\$d\$ SPLIT\_MIN\textbackslash{} & 5\% \\")
    assert lines[5] == (
        r"é (U+96EA) \textasciitilde{}\textasciicircum{}\{\}\&\#-{}-\textbackslash{}x0a & - \\"
    )


class TestInBrowser:
    pytestmark = IN_BROWSER

    def test_the_report_links_its_files_and_says_how_it_scored(self, browser, two_fits):
        out, _ = two_fits
        page = Page(browser, out / "report.html", width=NARROW, height=700)
        linked = {a.get_attribute("href").rpartition("/")[2] for a in page.all("a")}
        assert linked == {
            p.name for p in out.iterdir() if p.suffix not in (".dat", ".html", ".json")
        }
        assert "up to 60 points for the mean utilization" in page.text(".caption")[0]
        assert "Measured on" in page.text(".caption")[0] and page.on_first_screen(".caption")
        assert not page.scrolls_sideways()
        cell = page.all("[data-sort=difference] td")[0]
        page.script("arguments[0].textContent = 'a_trace_with_a_long_name.rep'", cell)
        tables = page.all(".table")
        assert len(tables) == 5
        assert all(t.get_property("scrollWidth") <= t.get_property("clientWidth") for t in tables)
        assert "short-fits.rep" in page.text("[data-sort=speed] .faint")

    def test_a_failed_row_does_not_squeeze_the_names(self, browser, tmp_path, write):
        write("int mm_init(" + "a_long_word_" * 9, "broken.c")
        specs = ["explicit:FIT=first:CHUNK=0", "broken.c"]
        mlab(
            "compare", *specs, "-t", TRACES / "short-fits.rep", "--", "--budget", 0.01, cwd=tmp_path
        )
        page = Page(browser, tmp_path / "results/report.html", width=NARROW)
        assert page.all("tbody tr")[0].rect["height"] < 60 and not page.scrolls_sideways()
        assert page.text(".error")[0].startswith("broken.c FAILED: does not build")


def test_nothing_but_failures_is_still_a_report_and_the_users_files_stay(tmp_path, write):
    own = [write("mine", f"out/{name}") for name in ("difference.tex", "peers.csv", "ranking.md")]
    arguments = [write("nonsense", "broken.c"), "-t", TRACES / "short-fits.rep"]
    mlab("compare", *arguments, "-o", tmp_path / "out")
    assert "FAILED" in (tmp_path / "out/report.html").read_text()
    assert [path.read_text() for path in (*own[:2], tmp_path / "out/ranking.md.kept")] == [
        "mine"
    ] * 3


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
    assert list(front_notes(standings, {})) == ["a", "b", "d"]

    # If a and b are equally fast, then a may be beaten; and e may be faster than b.
    notes = front_notes(standings, {"a": ["b"], "b": ["a", "e"], "e": ["b"]})
    assert [label for label, note in notes.items() if "maybe" in note] == ["a", "e"]


def test_a_tail_is_the_means_and_the_very_worst_of_the_timed_traces():
    def trace(name, weight, *times):
        latency = dict(zip(("median", "p99", "p999", "max", "max_line"), times))
        return {"name": name, "weight": weight, "error": None, "latency_ns": latency}

    traces = [trace("a", 1, 2, 10, 40, 900, 7), trace("b", 3, 8, 40, 90, 100, 8)]
    traces.append(trace("unscored", 0, *[9999] * 5))
    report = {"traces": traces, "summary": {"valid": True, "scored_speed": 1}}
    assert tail_of(Contender("x", runs=[report])) == (pytest.approx([4, 20, 60, 900]), "a:7")


@pytest.mark.full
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
