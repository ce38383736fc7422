"""Copies of each other, of the lab's allocators and of other terms' work."""

import re

import pytest
from lab import ROOT
from malloclab.course import similarity
from malloclab.course.sandbox import Sandbox
from malloclab.course.similarity import (
    STARTER,
    find_similar,
    past_sources,
    read_starter,
    source_files,
)
from malloclab.course.submissions import Submission

ONE, TWO, OLD = (
    (ROOT / f"tests/explain/tuning/{name}.c").read_text()
    for name in ("implicit_macros", "ring_long", "tree_functions")
)


def disguised(source):
    """Other names, one other constant, and all on few lines."""
    bare = re.sub(r"(?s)/\*.*?\*/", "", source).replace("size", "extent")
    return re.sub(r"([;{])\n +", r"\1 ", bare).replace("16", "32", 1)


def pairs_among(sources, past=(), starter=STARTER):
    submissions = [Submission(name, {"mm.c": text.encode()}) for name, text in sources.items()]
    found = find_similar(submissions, past, read_starter(starter), Sandbox.best_available([]))
    assert not found.problem
    return {pair[:3]: pair[3:] for pair in found.pairs}, found.too_short


@pytest.mark.needs("similarity")
def test_copies_are_paired_and_the_starter_is_no_evidence(write, tmp_path):
    parts = [ROOT / "allocators/hybrid.c", *sorted(ROOT.glob("allocators/hybrid/*.h"))]
    starter = STARTER.read_text()
    sources = {
        "one": starter + ONE,
        "copier": disguised(ONE),
        "two": starter + TWO,
        "pasted": disguised("".join(path.read_text() for path in parts)),
        "heir": disguised(OLD) + (ROOT / "driver/traces/trace.c").read_text(),
        "idle": starter,
        "idle too": disguised(starter),
    }
    past = write(OLD, "2023/former.c").parent
    pairs, too_short = pairs_among(sources, past_sources([past], tmp_path / "out"))
    assert set(pairs) == {
        ("one", "copier", "this class"),
        ("pasted", "allocators/hybrid.c", "the lab"),
        ("heir", "former", str(past)),
    }
    assert min(pairs["one", "copier", "this class"]) > 90 and too_short == ["idle", "idle too"]
    padded, whole = pairs["heir", "former", str(past)]
    assert padded < 50 and whole > 90


@pytest.mark.needs("similarity")
def test_a_course_names_its_own_starter(write):
    sources = {"a": OLD * 4 + ONE, "b": OLD * 4 + TWO}
    assert list(pairs_among(sources)[0]) == [("a", "b", "this class")]
    assert pairs_among(sources, starter=write(OLD, "given.c")) == ({}, [])


def test_without_the_program_it_says_what_to_install(monkeypatch):
    monkeypatch.setattr(similarity, "PROGRAM", "no_such_program")
    assert "similarity-tester" in find_similar([], [], "", Sandbox(None)).problem


def test_the_sources_are_only_the_students_own():
    files = {
        "mm.c": b'#include "mm.h"\n#include "../in/a.h"\nvoid f(void) { help(); }',
        "../in/a.h": b"a",
        "help.c": b"void help(void) {}",
        **dict.fromkeys(["mm.h", "clock.h"], b""),
        "clock.c": b"void tick(void) {}",
    }
    used = ["mm.h", "../in/a.h", "help.c"]
    handins = [Submission(name, files).only(used) for name in ("A b (1)", "a/b 1", "..")]
    assert sorted(source_files(handins)) == [
        f"sources/{folder}/{name}"
        for folder in ("A_b_1", "a_b_1-2", "unnamed")
        for name in ("help.c", "in_a.h", "mm.c")
    ]
