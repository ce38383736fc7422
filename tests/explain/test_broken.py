"""mlab explain on broken allocators, and that it calls no sound one broken."""

import json
import os
import pty
import subprocess

import pytest

from asking import HEADERS, IMPLICIT, OFFSETS, SHORT, STYLES, explain, line_of, planted
from lab import GALLERY, MLAB, TRACES, changed, fault, gallery_with, mlab, refusal
from malloclab.heap.rules import violations
from malloclab.heap.state import replay
from malloclab.heap.learning import learn_layout
from malloclab.heap.probes import random_traces
from malloclab.heap.recording import Kind
from malloclab.diagnose.scene import HARMLESS
from malloclab.heap.tracer import Tracer, Watch, build_tracer
from malloclab.running.spec import single
from malloclab.traces.trace import Request

slow = pytest.mark.slow


def tracer_of(spec):
    return Tracer(build_tracer(single(str(spec))))


# ---- The tracer and the layout ----


def test_a_store_has_its_values_and_its_call_stack():
    with tracer_of(IMPLICIT) as tracer:
        step = tracer.record([Request("a", 0, 24)]).steps[1]
    header = next(store for store in step.stores if store.address == step.result - 4)
    assert (header.kind, header.size, header.old, header.value) == (Kind.STORE, 4, 4096, 32 | 1)
    assert [(place.function, place.line) for place in header.stack] == [
        ("place", line_of(IMPLICIT.read_text(), "PUT(HDRP(bp), PACK(asize, 1));")),
        ("mm_malloc", line_of(IMPLICIT.read_text(), "    place(bp, asize);")),
    ]


@pytest.mark.parametrize(
    "style, header, footers, links, heads",
    [
        ("implicit_macros", 4, "all", [], []),
        ("mini_functions", 8, "free", ["next", "prev"], ["`lists`"]),
        ("neighbour_structs", 8, "none", ["below", "above", "next", "prev"], ["`free_head`"]),
        ("offset_macros", 4, "free", ["next", "prev"], ["the heap's first words"]),
        ("ring_long", 8, "all", ["next", "prev"], ["the heap's first words"]),
        ("tree_functions", 8, "all", ["left", "right"], ["`root`"]),
    ],
)
def test_the_layout_is_learned_and_a_sound_heap_breaks_no_rule(
    style, header, footers, links, heads
):
    with tracer_of(STYLES / f"{style}.c") as tracer:
        layout = learn_layout(tracer)
        recordings = [tracer.record(trace, Watch.STORES) for trace in random_traces(5, 30, "afr")]
    found = layout.as_json()
    assert (found["header_bytes"], found["footers"], found["heads"]) == (header, footers, heads)
    assert [link["name"] for link in found["links"]] == links
    heaps = (heap for recording in recordings for _, heap in replay(recording))
    assert {found.rule for heap in heaps for found in violations(layout, heap)} <= set(HARMLESS)


# ---- One-line mistakes ----


def assert_same_shape(old, new):
    """Every field that a script could read in the old answer is in the new one, of its type."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert_same_shape(value, new[name])
    elif isinstance(old, list) and old:
        assert_same_shape(old[0], new[0])
    elif old is not None and new is not None:
        assert type(new) is type(old)


@slow
def test_a_missing_unlink_is_told_in_full_and_the_same_each_time(write):
    path, line = planted(write, OFFSETS, "delete_node(next);", "")
    answer = explain(path)
    assert explain(path) == answer
    first = answer["suspects"][0]
    assert (answer["format"], answer["verdict"], answer["advice"]) == (1, "broken", [])
    assert (first["file"], first["function"], first["edit"]) == (str(path), "coalesce", None)
    assert abs(first["line"] - line) <= 3 and len(answer["suspects"]) <= 3
    assert "nothing took that block off the list" in first["why"]
    assert answer["layout"]["description"] in " ".join(answer["text"].split())
    assert "<-- wrong" in answer["text"]

    assert_same_shape(json.loads((STYLES.parent / "format-1.json").read_text()), answer)

    error = fault(path, write(answer["trace"]), "--stall", "0.3")
    assert (error["kind"], error["op"]) == (answer["error"]["kind"], answer["error"]["op"])
    assert answer["request"] <= error["op"] < 8


@slow
def test_a_merge_is_not_blamed_on_the_split_that_follows_it(write):
    path, _ = planted(
        write, OFFSETS, "PREV_BLOCK(bp);\n        delete_node(bp);", "PREV_BLOCK(bp);"
    )
    first, *others = explain(path)["suspects"]
    merges = [each for each in others if "This merged" in each["why"]]
    assert "in place, merged" not in first["why"] and "merged the block" in first["why"]
    assert {each["function"] for each in [first, *merges]} == {"coalesce"}


@slow
@pytest.mark.parametrize(
    "old, new, function",
    [
        ("PUT(FTRP(bp), PACK(csize - asize, 0));", "PUT(FTRP(bp), PACK(csize, 0));", "place"),
        ("GET_SIZE(HDRP(bp)) - DSIZE)", "GET_SIZE(HDRP(bp)) - WSIZE)", "FTRP"),
    ],
)
def test_a_wrong_size_or_offset_is_found_to_the_line(write, old, new, function):
    path, line = planted(write, IMPLICIT, old, new)
    first = explain(path)["suspects"][0]
    assert (first["function"], first["line"]) == (function, line) and first["level"] != "guess"


@slow
def test_macros_with_free_variables_and_odd_names_do_not_stop_the_search(write):
    text = changed(IMPLICIT, "        bp = NEXT_BLKP(bp);\n", "").replace("find_fit", "__fit__")
    loose = "".join(f"#define LOOSE_{name} (*(char *)({name}))\n" for name in ("ptr", "q", "r"))
    text = text.replace("static char *heap_listp;", loose + "static char *heap_listp;")
    first = explain(write(text, "mm.c"))["suspects"][0]
    assert (first["function"], first["confirmed"]) == ("place", True)


@slow
def test_a_static_that_init_does_not_reset_is_named():
    answer = explain(f"{GALLERY}:BUG=stale_list", "--time", "3")
    assert "`head` still holds" in answer["wrong"] and answer["request"] is None
    assert answer["suspects"][0]["function"] == "mm_init"


@slow
def test_a_macro_that_pastes_names_does_not_stop_the_search(write):
    path, line = planted(write, GALLERY, "head->prev = block;", "head->prev = head;")
    first = explain(path, "--time", "3")["suspects"][0]
    assert first["line"] == line and first["level"] != "guess"


# ---- Failures of other kinds ----


@slow
def test_running_out_of_heap_late_is_called_waste(write):
    text = HEADERS + "int mm_init(void) { return 0; }\nvoid mm_free(void *p) {}\n"
    text += "void *mm_malloc(size_t n)\n{\n"
    text += "    void *p = mem_sbrk((n + 15) & -16);\n    return p == (void *)-1 ? 0 : p;\n}\n"
    trace = write("".join(f"a {i} 64; f {i}; " for i in range(2000)))
    answer = explain(f"{write(text, 'mm.c')}:HEAP_LIMIT=64K", "-f", trace, "--time", "3")
    assert answer["error"]["kind"] == "out_of_memory" and "wastes space" in answer["cause"]


@slow
def test_another_alignment_is_said_first_if_it_mends_and_last_if_it_helps(write):
    text = HEADERS + "int mm_init(void) { return 0; }\nvoid mm_free(void *p) {}\n"
    text += "void *mm_malloc(size_t n) { return (char *)mem_sbrk((n + 23) / 16 * 16) + 8; }\n"
    mended = explain(write(text, "mended.c"), "-f", SHORT, "--time", "1")
    assert "fails as it is, but passes with ALIGNMENT=8" in mended["cause"]
    short = text.replace("(n + 23) / 16 * 16", "16")
    helped = explain(write(short, "helped.c"), "-f", SHORT, "--time", "1")
    assert helped["cause"] is None and "passes with ALIGNMENT=8" in helped["notes"][-1]


@slow
@pytest.mark.parametrize(
    "code, kind",
    [
        ("for (;;) continue;", "timeout"),
        ("pause();", "timeout"),
        ("_exit(0);", "exited"),
        ("for (volatile char *p = (char *)&head;; p++) *p = 7;", "crash"),
    ],
)
def test_an_allocator_that_never_returns_still_gets_an_answer(write, code, kind):
    text = gallery_with(code)
    answer = explain(write(text, "mm.c"), "--time", "2")
    assert answer["error"]["kind"] == kind
    places = [
        (each["function"], abs(each["line"] - line_of(text, code))) for each in answer["suspects"]
    ]
    assert any(function == "mm_malloc" and lines <= 3 for function, lines in places)


# ---- Sound allocators, and wrong calls ----


@slow
@pytest.mark.parametrize("name", ["buddy", "segregated:COALESCE=scan"])
def test_a_sound_allocator_is_never_called_broken(name):
    answer = explain(name, "--time", "2", status=0)
    assert (answer["verdict"], answer["error"], answer["suspects"]) == ("sound", None, [])
    assert (answer["layout"] is None) == (name == "buddy")


@slow
def test_with_a_named_trace_the_verdict_is_on_that_trace():
    spec = f"{GALLERY}:BUG=null_free"
    assert explain(spec, "-f", SHORT, "--time", "1", status=0)["verdict"] == "sound"
    answer = explain(spec, "-f", TRACES / "edge/null-and-zero.rep")
    assert "passes NULL" in answer["cause"] and answer["trace"].splitlines()[4:] == ["f -1"]


@slow
def test_progress_shows_only_on_a_terminal():
    command = [*MLAB, "explain", IMPLICIT, "-f", SHORT, "--no-advice"]
    assert subprocess.run(command, capture_output=True).stderr == b""
    reader, terminal = pty.openpty()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    assert b"learning the layout..." in os.read(reader, 4096)
    os.close(reader)
    os.close(terminal)


@slow
def test_a_file_that_does_not_build_and_a_wrong_call_exit_with_2(write):
    done = mlab("explain", write(HEADERS + "int mm_init(void) { oops }", "mm.c"), status=2)
    assert "does not build" in done.stderr and done.stdout == ""
    assert "no such file" in refusal("explain", "missing.c")
    assert "missing.rep" in refusal("explain", IMPLICIT, "-f", "missing.rep")
    assert "is an input" in refusal("explain", IMPLICIT, "-o", IMPLICIT)
