"""`mlab gen against`. Most tests give the search a part of its work."""

from functools import partial

import pytest
from in_process import mlab, refusal
from lab import GALLERY, fault, gallery_with, result

from malloclab import cli
from malloclab.traces import adversary, against


@pytest.fixture
def gen(monkeypatch, tmp_path):
    def run_gen(*options, work=adversary.WORK // 6, status=0):
        monkeypatch.setattr(against, "Adversary", partial(adversary.Adversary, work=work))
        if work < 1_000_000:  # or nearly all of the time would go into the random starts
            monkeypatch.setattr(adversary, "STARTS", 4)
        trace = tmp_path / "found.rep"
        assert cli.dispatch(["gen", "against", *map(str, options), "-o", str(trace)]) == status
        return trace

    return run_gen


def requests_in(trace):
    return [line.split() for line in trace.read_text().splitlines() if line[0].isalpha()]


@pytest.mark.parametrize(
    "fits",
    [
        "best good",
        *(pytest.param(fits, marks=pytest.mark.full) for fits in ("first best", "best first")),
    ],
)
def test_two_fits_differ_by_30_points_in_a_short_trace(gen, fits):
    loser, winner = (f"segregated:FIT={fit}" for fit in fits.split())
    trace = gen("--loser", loser, "--winner", winner)
    low, high = (result(spec, trace, "--strict")["utilization"] for spec in (loser, winner))
    assert high - low >= 0.3 and len(requests_in(trace)) <= 40
    assert f"{100 * low:.1f}% with {loser}" in trace.read_text()


def test_one_file_alone_with_a_seed_and_limits(gen):
    options = ["--loser", GALLERY, "--ops", 12, "--max-size", "32K", "--realloc", 0.2]
    other, first = (gen(*options, "--seed", seed, work=300_000).read_text() for seed in (2, 1))
    trace = gen(*options, work=300_000)
    assert other.splitlines()[6:] != first.splitlines()[6:] and first == trace.read_text()
    requests, found = requests_in(trace), result(GALLERY, trace, "--strict")
    assert len(requests) <= 12 and all(int(each[2]) <= 32768 for each in requests if each[2:])
    assert found["utilization"] < 0.5 and found["peak_payload"] >= 16384


def test_a_seed_finds_the_trace_that_it_found_in_the_first_release(gen):
    options = "--loser segregated:FIT=best --winner segregated:FIT=good --realloc 0.1 --seed 3"
    found = "; ".join(map(" ".join, requests_in(gen(*options.split(), work=300_000))))
    released = "a 0 14000; a 1 900; a 2 13800; f 2; f 0; a 3 13500; f 1; r 3 14000; a 4 19000"
    assert found == released


def test_no_trace_is_written_for_two_that_place_alike(gen, capsys):
    trace = gen("--loser", GALLERY, "--winner", GALLERY, work=100_000, status=1)
    assert not trace.exists() and "found no trace" in capsys.readouterr().err


def test_a_broken_allocator_is_reported_with_its_trace(tmp_path):
    broken, trace = f"{GALLERY}:BUG=missed_unlink", tmp_path / "t.rep"
    said = mlab("gen", "against", "--loser", GALLERY, "--winner", broken, "-o", trace, status=1)
    assert f"{broken} is broken, so the search stopped" in said.stderr
    assert fault(broken, trace)["kind"] == "overlap"


@pytest.mark.parametrize(
    "side", [["--loser"], ["--loser", GALLERY, "--winner"]], ids=["loser", "winner"]
)
def test_so_is_one_that_only_the_search_breaks(gen, write, capsys, side):
    rare = write(gallery_with("if (request == 65536) raise(SIGSEGV);"), "rare.c")
    trace = gen(*side, rare, "--max-size", "64K", status=1)
    assert "is broken" in capsys.readouterr().err and fault(rare, trace)["kind"] == "crash"


def test_a_loser_that_exits_with_0_is_not_taken_for_the_winner(gen, write):
    rare = write(gallery_with("if (request == 65536) exit(0);"), "rare.c")
    trace = gen("--loser", rare, "--winner", GALLERY, "--max-size", "64K", status=1)
    assert fault(rare, trace)["kind"] == "exited"


@pytest.mark.parametrize(
    "options, words",
    [
        ("against", "needs --loser"),
        ("against --loser mm.c --lifetime 5", "takes no --lifetime"),
        ("uniform --loser mm.c", "belong to the pattern `against`"),
    ],
)
def test_wrong_calls(tmp_path, options, words):
    assert words in refusal("gen", *options.split(), "-o", tmp_path / "t.rep")
