"""What the tracer records, and that it never blames the allocator for the machine."""

import re
import shutil
import sys

import pytest

from asking import HEADERS, IMPLICIT, line_of
from lab import ROOT
from malloclab import LabError, MachineError
from malloclab.heap.recording import Kind
from malloclab.heap.tracer import ENDS, FILLINGS, Correction, Run, Tracer, Watch, build_tracer
from malloclab.running.machine import has_32_bits
from malloclab.running.spec import single
from malloclab.traces.trace import Request

ONE = [Request("a", 0, 24)]


def tracer_of(spec):
    return Tracer(build_tracer(single(str(spec))))


def test_a_store_has_its_values_and_its_call_stack():
    with tracer_of(IMPLICIT) as tracer:
        step = tracer.record(ONE).steps[1]
    header = next(store for store in step.stores if store.address == step.result - 4)
    assert (header.kind, header.size, header.old, header.value) == (Kind.STORE, 4, 4096, 32 | 1)
    assert [(place.function, place.line) for place in header.stack] == [
        ("place", line_of(IMPLICIT.read_text(), "PUT(HDRP(bp), PACK(asize, 1));")),
        ("mm_malloc", line_of(IMPLICIT.read_text(), "    place(bp, asize);")),
    ]


def test_a_correction_changes_the_running_heap_and_a_request_that_returned_has_no_last_line():
    run = Run([*ONE, Request("a", 1, 24)])
    with tracer_of(IMPLICIT) as tracer:
        first = tracer.observe(run).steps[1].result
        again = tracer.observe(run, Watch.LOADS, [Correction(1, first - 4, 4, 32)])
        assert again.failure == ("overlap", first, ())


def test_a_snapshot_has_the_mappings_however_far_away_they_are(write):
    text = f"{HEADERS}int mm_init(void) {{ return 0; }}\nvoid mm_free(void *p) {{}}\n"
    text += "void *mm_malloc(size_t n) { return mem_map(4096); }\n"
    with Tracer(build_tracer(single(str(write(text, "mm.c")))), heap_limit=1 << 40) as tracer:
        recording = tracer.record([*ONE, Request("f", 0)], Watch.NOTHING, {1: Watch.SNAPSHOT})
        _, malloc, free = recording.steps
        assert not recording.failed and [each.address for each in free.events] == [malloc.result]


@pytest.mark.slow
def test_a_killed_run_is_the_machines_fault(write):
    text = f"{HEADERS}#include <signal.h>\nint mm_init(void) {{ return raise(SIGKILL); }}\n"
    text += "void *mm_malloc(size_t n) { return 0; }\nvoid mm_free(void *p) {}\n"
    with tracer_of(write(text, "mm.c")) as tracer, pytest.raises(MachineError):
        tracer.record(ONE)


@pytest.mark.parametrize(
    "header, prefix, names",
    [
        ("tools/native/explain/protocol.h", "END", ENDS),
        ("tools/native/explain/protocol.h", "EVENT", [kind.name.lower() for kind in Kind]),
        ("driver/process/filling.h", "FILLING", [*FILLINGS, "kinds"]),
    ],
)
def test_both_sides_number_these_alike(header, prefix, names):
    assert re.findall(rf"(?m)^ +{prefix}_(\w+),", (ROOT / header).read_text()) == [
        name.upper() for name in names
    ]


def test_it_asks_for_linux(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(LabError, match="Linux"):
        build_tracer(single(str(IMPLICIT)))


@pytest.mark.full
@pytest.mark.skipif(not (shutil.which("clang") and has_32_bits()), reason="needs clang and -m32")
def test_clang_builds_it_for_32_bits(monkeypatch, write):
    monkeypatch.setenv("CC", "clang")
    with tracer_of(f"{write(IMPLICIT.read_text(), 'mm.c')}:BITS=32") as tracer:
        assert tracer.machine.pointer_size == 4 and tracer.record(ONE).steps[1].stores
