"""Commands share a file's layout and verdict, and never get those of an earlier version."""

import json

import pytest
from lab import ROOT
from malloclab.heap import learning
from malloclab.heap.tracer import Tracer, build_tracer
from malloclab.heap.verdict import Referee, find_verdict
from malloclab.running.build import build
from malloclab.running.spec import single

SOURCE = (ROOT / "tests/checker/explicit.c").read_text()
FAILING = (
    '#include "limit.h"\n#define mem_sbrk(size) mem_sbrk((size) > LIMIT ? -(1 << 30) : (size))\n'
)


def not_again(*arguments):
    pytest.fail("the work was done a second time")


def test_a_layout_is_learned_once_for_each_version(write, monkeypatch):
    def layout_of(source):
        with Tracer(build_tracer(single(str(write(source, "mm.c"))))) as tracer:
            return learning.learn_layout(tracer)

    first = layout_of(SOURCE)
    with monkeypatch.context() as patch:
        patch.setattr(learning, "learned_layout", not_again)
        assert layout_of(SOURCE) == first
    assert layout_of(f"#define head top\n{SOURCE}").root_names == ["`top`"]


def test_a_verdict_follows_the_header_the_trace_and_the_options(write, monkeypatch):
    source = SOURCE.replace('#include "memlib.h"\n', f'#include "memlib.h"\n{FAILING}')
    spec, trace = single(str(write(source, "mm.c"))), write("a 0 20000\n", "t.rep")

    def fails(*options):
        with Tracer(build_tracer(spec)) as tracer:
            verdict = find_verdict(Referee(build(spec), options, tracer), [trace], only_these=True)
        return verdict.failing is not None

    write("#define LIMIT 30000\n", "limit.h")
    assert not fails()
    with monkeypatch.context() as patch:
        patch.setattr(Referee, "verdict", not_again)
        assert not fails()
    settings = write("heap_limit = 1M\n", "c.conf")
    assert not fails(f"--settings={settings}")
    write("heap_limit = 16K\n", "c.conf")
    assert fails(f"--settings={settings}")

    write("a 0 40000\n", "t.rep")
    assert fails()
    write("#define LIMIT 50000\n", "limit.h")
    assert not fails()


def test_the_report_of_grading_counts_only_for_its_own_traces_and_options(write, monkeypatch):
    """This allocator really fails both traces, and the report says that it passes them."""
    source = SOURCE.replace('#include "memlib.h"\n', f'#include "memlib.h"\n{FAILING}')
    write("#define LIMIT 30000\n", "limit.h")
    spec = single(str(write(source, "mm.c")))
    long, short = write("a 0 40000\nf 0\n", "long.rep"), write("a 0 40000\n", "short.rep")
    read, edge = {"op": 0}, {"name": "malloc_zero"}
    results = [{"path": str(path), "error": None, "foreign_read": read} for path in (long, short)]
    report = write(json.dumps({"traces": results, "edge_cases": [edge]}), "report.json")
    monkeypatch.setenv("MLAB_REPORT", str(report))

    with Tracer(build_tracer(spec)) as tracer:
        referee = Referee(build(spec), [], tracer)
        assert referee.verdict([long, short], ()) == (None, [edge], [(short, read), (long, read)])
        assert referee.verdict([long, write("a 0 50000\n", "other.rep")], ()).failing
        assert referee._replace(options=["-D"]).verdict([long, short], ()).failing
