"""mlab bench. No test asserts a speed; resident memory repeats, and is checked to the page."""

import os
import re

import pytest
from in_process import mlab, refusal
from lab import FAMILIES, GALLERY, TRACES, driver, gallery_with, result

from malloclab import LabError
from malloclab.bench.memory import peak_growth, resident_share
from malloclab.bench.peers import GLIBC, Peer
from malloclab.bench.scaling import WORKLOADS
from malloclab.bench.speed import mean_share, run_beside, speed_table, summary_groups
from malloclab.running.spec import single

PAGE = os.sysconf("SC_PAGE_SIZE")
MIB = 1 << 20


def growth(who, trace):
    return peak_growth(who if isinstance(who, Peer) else single(str(who)), trace)


def row_of(name, text):
    return re.findall(rf"^{re.escape(name)} +(.*)", text, re.M)[-1].split()


def test_resident_memory_is_the_pages_of_a_heap_that_is_full(write):
    trace = write(
        "; ".join(f"a {i} 1000" for i in range(3000)) + "; c 3000 5000 8; m 3001 64 90000"
    )
    heap = result("segregated", trace)["heap_size"]
    assert abs(growth("segregated", trace) - heap) <= 2 * PAGE
    assert 3_130_000 < growth(GLIBC, trace) < 3_200_000 + 2 * PAGE


@pytest.mark.parametrize("who", ["segregated", GLIBC], ids=["ours", "glibc"])
def test_the_replayers_own_tables_do_not_count(write, who):
    nothing = [f"a {i} 0" for i in range(50000)] if who != GLIBC else []  # ours gives them no block
    trace = write("; ".join([*nothing, *["a 50000 8; f 50000"] * 25000]))
    assert PAGE <= growth(who, trace) <= 3 * PAGE


def test_a_peak_that_is_given_back_counts(write):
    assert 0 < growth(GLIBC, write(f"a 0 {MIB}; f 0; a 1 8")) - MIB <= 3 * PAGE


@pytest.mark.slow
def test_a_peak_inside_realloc_counts(write):
    """This allocator maps each block, so the old and the new one coexist only in the call."""
    trace = write(f"a 0 {2 * MIB}; r 0 {MIB}; f 0")
    assert 0 <= growth(FAMILIES / "utah.c", trace) - 3 * MIB <= 5 * PAGE


@pytest.mark.slow
def test_huge_pages_do_not_count(write):
    asks_for_them = gallery_with("madvise(mem_heap_lo(), 1 << 30, MADV_HUGEPAGE);")
    source = write(f"#include <sys/mman.h>\n{asks_for_them}", "huge.c")
    assert 0 < growth(source, write(f"a 0 {5 * MIB // 2}")) - 5 * MIB // 2 <= 4 * PAGE


def test_a_peer_has_its_default_settings(write, monkeypatch):
    trace = write("; ".join(f"a {i} 2000" for i in range(500)))
    usual = growth(GLIBC, trace)
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "0")  # a page for each block
    assert growth(GLIBC, trace) == usual < 260 * 4096


@pytest.mark.slow
def test_a_replay_that_dies_is_no_figure(write):
    with pytest.raises(LabError, match="t.rep: .* died: Segmentation fault"):
        growth(write(gallery_with("raise(SIGSEGV);"), "dies.c"), write("a 0 8"))


def test_a_trace_that_would_fill_the_machine_is_left_out(capsys):
    assert resident_share(GLIBC, {"name": "giant.rep", "peak_payload": 1 << 50}) is None
    assert "giant.rep: left out" in capsys.readouterr().err


def test_a_mean_takes_the_scored_traces_and_needs_them_all():
    traces = [{"weight": weight, "peak_payload": 8} for weight in (1, 0, 2, 3)]
    assert mean_share(traces, [0.5, None, 0.75, 0.1], range(4)) == 0.625
    assert mean_share(traces, [0.5, 0.9, None, 0.1], range(4)) is None


def test_a_preload_that_did_not_take_is_noticed():
    math, trace = Peer("math", "libm.so.6", {}), TRACES / "short-fits.rep"
    with pytest.raises(LabError, match="had no effect"):
        run_beside(driver(), math, [trace])
    with pytest.raises(LabError, match="had no effect"):
        growth(math, trace)


def test_each_folder_has_a_summary_of_its_own():
    def trace(path, weight, share, speed):
        figures = {"utilization": share, "utilization_ceiling": 1, "ops_per_second": speed}
        peers = {"libc_ops_per_second": 10, "floor_ops_per_second": 50}
        return {
            "name": path[2:],
            "path": path,
            "weight": weight,
            "peak_payload": 8,
            **figures,
            **peers,
        }

    traces = [trace("a/1", 1, 0.5, 10), trace("a/2", 1, 0.7, 40), trace("b/3", 2, 0.9, 70)]
    text = speed_table({"glibc": [{"traces": traces}]})
    assert row_of("a/", text) == ["60.0%", "100.0%", "2.00", "(2.00-2.00)", "5.00"]
    assert row_of("b/", text)[:3] == ["90.0%", "100.0%", "7.00"]
    assert row_of("summary", text)[:3] == ["70.0%", "100.0%", "2.00"]
    assert list(summary_groups([{"path": "x/t/1"}, {"path": "y/t/1"}])) == [
        "x/t/",
        "y/t/",
        "summary",
    ]


@pytest.mark.slow
@pytest.mark.needs("peers")
def test_speed_and_memory_beside_every_peer():
    trace = TRACES / "tiny.rep"
    options = ["-t", trace, "--rounds", 1, "--touch", "--no-large"]
    out = mlab("bench", "explicit", "segregated", *options).stdout
    assert out.count("Both sides write each payload") == 2
    assert re.search("ceiling +vs glibc +vs mimalloc +vs jemalloc +vs tcmalloc +floor", out)
    assert re.search(r"summary +[\d.]+% +68\.8%( +[\d.]+ \([\d.]+-[\d.]+\)){4} +[\d.]+\n", out)
    assert re.search("explicit +segregated +segregated +glibc +mimalloc +jemalloc +tcmalloc", out)
    shares = [float(cell.rstrip("%")) for cell in row_of("summary", out)]
    assert shares[2] == round(100 * result("segregated", trace)["utilization"], 1)
    assert len(shares) == 8 and all(5 < share <= 100 for share in shares)


@pytest.mark.full
def test_the_large_traces_are_large_and_a_failure_there_is_a_dash():
    failing = f"{GALLERY}:BUG=init_result"
    done = mlab("bench", failing, "-t", TRACES / "short-fits.rep", "--only", "memory")
    rows = [row.split() for row in re.findall(r"^large-\S+ +(.*)", done.stdout, re.M)]
    assert len(rows) == 3 and all(float(row[0]) >= 50 and row[1:3] == ["-", "-"] for row in rows)
    assert all(float(row[3].rstrip("%")) > 85 for row in rows)  # glibc's
    assert "large-peaks.rep: left out for" in done.stderr


@pytest.mark.parametrize(
    "arguments, words",
    [(["-t", "-"], "read only once"), (["--touch", "--programs"], "times none")],
)
def test_a_wrong_call(arguments, words):
    assert words in refusal("bench", *arguments)


@pytest.mark.slow
def test_counted_instructions_tell_linear_from_logarithmic(monkeypatch):
    monkeypatch.setitem(WORKLOADS, "holes", ("free blocks", [100, 1000, 20000]))
    out = mlab("bench", "list,tree", "--scaling", "holes", "--max-blocks", 10000).stdout
    growth = {
        name: int(b) / int(a)
        for name, a, b in re.findall(r"^(\w+) +(\d+) / \S+ +(\d+) /", out, re.M)
    }
    assert growth["list"] > 8 and 1.05 < growth["tree"] < 1.6
