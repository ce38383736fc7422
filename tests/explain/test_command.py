"""mlab explain from end to end: edits, later bugs, other failures, warnings and wrong calls."""

import json
import os
import subprocess

import pytest

from asking import ACCESSORS, EXAMPLE, HEADERS, IMPLICIT, MINI, OFFSETS, SHORT, STYLES
from asking import diagnosis, explain, line_of, planted
from lab import GALLERY, MLAB, TRACES, changed, fault, gallery_with, mlab, refusal
from malloclab.diagnose import diagnosis as whole
from malloclab.diagnose.text import as_json

pytestmark = pytest.mark.slow

BRIEFLY = 1 / 15
BUMP = HEADERS + "int mm_init(void) { return 0; }\nvoid mm_free(void *p) {}\n"


def assert_same_shape(old, new):
    """Every field that a script could read in the old answer is in the new one, of its type."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert_same_shape(value, new[name])
    elif isinstance(old, list) and old:
        assert_same_shape(old[0], new[0])
    elif old is not None and new is not None:
        assert type(new) is type(old)


def test_a_missing_unlink_is_told_in_full(write):
    path, line = planted(write, OFFSETS, "delete_node(next);", "")
    answer = explain(path)
    first = answer["suspects"][0]
    assert (answer["format"], answer["verdict"], answer["advice"]) == (1, "broken", [])
    assert (first["file"], first["function"], first["edit"]) == (str(path), "coalesce", None)
    assert abs(first["line"] - line) <= 3 and f"\n{path}:{first['line']}: " in answer["text"]
    assert_same_shape(json.loads((STYLES.parent / "format-1.json").read_text()), answer)

    error = fault(path, write(answer["trace"]), "--stall", "0.3")
    assert (error["kind"], error["op"]) == (answer["error"]["kind"], answer["error"]["op"])
    assert answer["request"] <= error["op"] < 8


def test_a_confirmed_suspect_stands_alone_and_odd_macros_do_not_stop_the_search(write):
    text = changed(IMPLICIT, "        bp = NEXT_BLKP(bp);\n", "").replace("find_fit", "__fit__")
    loose = "".join(f"#define LOOSE_{name} (*(char *)({name}))\n" for name in ("ptr", "q", "r"))
    text = text.replace("static char *heap_listp;", loose + "static char *heap_listp;")
    (only,) = diagnosis(write(text, "mm.c")).suspects
    assert (only.place.function, only.confirmed) == ("place", True)
    assert only.edit.startswith("Add `bp ")


def test_an_edit_that_passes_by_luck_does_not_overrule_a_block_merged_with_itself(write):
    write("#include <stddef.h>\ntypedef unsigned long long Tag;\n", "mm.h")
    text = ACCESSORS.replace("!busy(b - 1)", "!busy(low)")
    first = diagnosis(write(text, "mm.c")).suspects[0]
    assert first.place.line in (line_of(text, "low = below(b)"), line_of(text, "!busy(low)"))


def test_a_wrong_number_in_a_macro_is_found(write):
    path, line = planted(write, IMPLICIT, "HDRP(bp)) - DSIZE)", "HDRP(bp)) - WSIZE)")
    assert diagnosis(path).suspects[0].place[1:] == (line, "FTRP")


def test_the_second_bug_is_found_behind_the_first():
    found, text = diagnosis(f"{EXAMPLE}:BUG=two"), EXAMPLE.read_text()
    assert abs(found.suspects[0].place.line - line_of(text, "rest->size = chunk->size;")) <= 2
    assert [suspect.place.line for suspect in found.later] == [line_of(text, "kept - 1")]


@pytest.mark.full
def test_an_edit_that_turns_a_feature_off_confirms_nothing(write):
    """The true fix is a loop, which no edit writes. Many edits do away with mini blocks."""
    search = "while (*link != block)\n            link = &(*link)->next;"
    path, line = planted(write, MINI, search, "\n")
    first = diagnosis(path).suspects[0]
    assert not first.confirmed or -1 <= first.place.line - line <= 3


def test_a_file_that_fails_its_own_checker_is_broken_whatever_traces_are_named():
    found = diagnosis(f"{GALLERY}:BUG=missed_merge", SHORT, effort=BRIEFLY)
    assert (found.error["kind"], found.misuse.rule) == ("heap_check_failed", "unmerged")
    assert found.suspects[0].place.function in ("mm_free", "coalesce")


def test_a_bug_in_mlab_is_admitted_and_the_short_trace_is_kept(monkeypatch):
    monkeypatch.setattr(whole, "find_mistakes", lambda *arguments: [][0])
    found = diagnosis(f"{GALLERY}:BUG=cut_pointer", effort=BRIEFLY)
    assert found.error["kind"] == "crash" and 0 < len(found.requests) < 10
    assert "IndexError" in found.notes[0] and not any(s.confirmed for s in found.suspects)


def test_the_page_is_written_though_the_reader_of_the_text_has_gone(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    call = [*MLAB, "explain", f"{GALLERY}:BUG=cut_pointer", "--time=1", "-o", tmp_path / "p.html"]
    subprocess.run(call, stdout=writing)
    os.close(writing)
    assert "</html>" in (tmp_path / "p.html").read_text()


# ---- Failures of other kinds ----


def test_running_out_of_heap_late_is_called_waste(write):
    text = BUMP + "void *mm_malloc(size_t n)\n{\n"
    text += "    void *p = mem_sbrk((n + 15) & -16);\n    return p == (void *)-1 ? 0 : p;\n}\n"
    trace = write("".join(f"a {i} 64; f {i}; " for i in range(2000)))
    found = diagnosis(f"{write(text, 'mm.c')}:HEAP_LIMIT=64K", trace, effort=BRIEFLY)
    assert found.error["kind"] == "out_of_memory" and "wastes" in found.cause and not found.suspects


def test_another_alignment_is_said_first_if_it_passes(write):
    text = BUMP + "void *mm_malloc(size_t n) { return (char *)mem_sbrk((n + 23) / 16 * 16) + 8; }\n"
    assert "ALIGNMENT=8" in as_json(diagnosis(write(text, "mm.c"), SHORT, effort=BRIEFLY))["cause"]


@pytest.mark.parametrize(
    "code, kind",
    [
        ("for (;;) continue;", "timeout"),
        pytest.param("pause();", "timeout", marks=pytest.mark.full),
        pytest.param("_exit(0);", "exited", marks=pytest.mark.full),
        ("for (volatile char *p = (char *)&head;; p++) *p = 7;", "crash"),
    ],
)
def test_an_allocator_that_never_returns_still_gets_an_answer(write, code, kind):
    text = gallery_with(code)
    found = diagnosis(write(text, "mm.c"), effort=BRIEFLY)
    assert found.error["kind"] == kind
    assert any(abs(each.place.line - line_of(text, code)) <= 3 for each in found.suspects)


def test_a_failure_that_varies_is_said_to(write):
    text = gallery_with("static int calls; if (++calls > 50 + getpid() % 997) abort();")
    found = diagnosis(write(HEADERS + text, "mm.c"), TRACES / "perl.rep", effort=BRIEFLY)
    assert "varies" in found.cause and "getpid" in found.suspects[0].why


# ---- Correct, or warned of ----


def test_named_traces_decide_the_verdict_and_another_failure_is_a_warning(write):
    path, _ = planted(write, IMPLICIT, "size < oldsize ? size : oldsize", "size / 2")
    found = diagnosis(path, SHORT)
    assert found.error is None and found.cautions[0].kind == "other_trace"


def test_an_edge_case_is_a_warning_unless_the_course_requires_it(write):
    path, line = planted(write, IMPLICIT, "if (bp == (char *)-1)", "if (bp == NULL)")
    found = diagnosis(path, SHORT)
    assert (found.error, found.cautions[0].kind) == (None, "malloc_no_memory")
    assert abs(found.cautions[0].suspects[0].place.line - line) <= 1

    settings = write("edge_cases = required\nmax_static_bytes = 1\n", "course.conf")
    found = diagnosis(path, SHORT, options=[f"--settings={settings}"])
    assert found.error["kind"] == "crash" and abs(found.suspects[0].place.line - line) <= 1


def test_a_read_of_a_payload_is_named_though_no_trace_fails(write):
    test = "if (!GET_ALLOC(HDRP(rover)) &&"
    text = changed(IMPLICIT, test, f"{test} !GET_ALLOC(rover) &&")
    text = text.replace(
        "void mm_free(void *ptr)\n{", "_Atomic int n;\nvoid mm_free(void *ptr) { n++;"
    )
    (caution,) = diagnosis(write(text, "mm.c"), TRACES / "short-fits.rep").cautions
    assert (caution.kind, caution.suspects[0].place.line) == ("foreign_read", line_of(text, test))


def test_a_file_that_does_not_build_and_a_wrong_call_exit_with_2(write):
    done = mlab("explain", write(HEADERS + "int mm_init(void) { oops }", "mm.c"), status=2)
    assert "does not build" in done.stderr and done.stdout == ""
    assert "missing.rep" in refusal("explain", IMPLICIT, "-f", "missing.rep")
    settings = write("show_edit = no\n", "course.conf")
    assert "show_edit = no" in refusal("explain", IMPLICIT, "--show-edit", "--settings", settings)
