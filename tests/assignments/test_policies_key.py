"""What the key to the policies assignment says is true."""

import pytest
from lab import ROOT, mlab, report

from malloclab.course.assignments import key
from malloclab.course.assignments.texts import template
from malloclab.course.settings import load_course

CLAIMS = list(key.CLAIM.finditer(template("policies-key")))


@pytest.fixture(scope="module")
def course():
    return load_course(None, [ROOT / "traces/short-fits.rep"])


@pytest.fixture
def experiments(course, monkeypatch):
    monkeypatch.setattr(key, "quick_speed", lambda _: ["-c"])
    return lambda text="": key.Experiments(course, text)


@pytest.mark.slow
def test_every_claim_about_utilization_holds(experiments):
    """Those about speed are checked each time that the key is written."""
    assert len(CLAIMS) > 20
    claims = [claim for claim in CLAIMS if claim[2] != "faster than"]
    runs = experiments("\n".join(claim[0] for claim in claims))
    assert [claim[0] for claim in claims if key.FALSE_CLAIM in runs.evidence(claim)] == []


@pytest.mark.parametrize("relation", ["denser than", "as dense as"])
def test_a_false_claim_is_marked(relation, experiments):
    claim = key.CLAIM.fullmatch(f"[[explicit {relation} segregated on tiny]]")
    assert key.FALSE_CLAIM in experiments(claim[0]).evidence(claim)


def test_every_speed_is_claimed_on_the_trace_that_is_timed():
    assert {claim[4] for claim in CLAIMS if claim[2] == "faster than"} == {key.TIMED_TRACE}


def test_the_experiments_have_no_realloc(experiments):
    assert not any("\nr " in experiments().traces[name].read_text() for name in key.USUAL_TRACES)


def test_the_key_and_the_assignment_have_the_same_experiments():
    answers, questions = template("policies-key"), template("policies")
    tables = key.TABLE.findall(answers)
    assert len(CLAIMS) + len(tables) + 1 == answers.count("[[")
    assert all(spec in questions for _, specs in tables for spec in specs.split())
    assert "\\n".join(key.short_traces()["paper"]) in questions


def test_the_trace_on_paper(experiments):
    table = experiments().steps(key.STEPS.search(template("policies-key")))
    rows = [line.replace("|", " ").split() for line in table.splitlines()]
    # Blocks of 64, 32 and 128 bytes after 16 of prologue and epilogue; 60 bytes do not fit in 48.
    assert rows[-2:] == ["a 3 20 16 120 240 62.1%".split(), "a 4 60 240 180 320 56.2%".split()]


@pytest.mark.slow
def test_the_program_that_students_record_tells_the_fits_apart(tmp_path):
    (line,) = (line for line in template("policies").splitlines() if "mlab record -o" in line)
    trace = tmp_path / "program.rep"
    mlab("record", "-o", trace, *line.split()[4:], cwd=ROOT)
    first, best = (report(f"explicit:FIT={fit}", "-c", trace) for fit in ("first", "best"))
    assert best["summary"]["utilization"] - first["summary"]["utilization"] > 0.02
