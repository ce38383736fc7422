"""Mistakes that get plain words, several mistakes at once, and warnings about a valid allocator."""

import os
import subprocess

import pytest

from asking import BRIEFLY, EXAMPLE, HEADERS, IMPLICIT, MINI, SHORT, explain, line_of, planted
from lab import GALLERY, MLAB, TRACES, changed, mlab, refusal
from malloclab.diagnose import diagnosis
from malloclab.running.spec import single

pytestmark = pytest.mark.slow

OLD_SIZE = "size_t oldsize = GET_SIZE(HDRP(ptr)) - DSIZE;"
COPY = "memcpy(newptr, ptr, size < oldsize ? size : oldsize);"
EPILOGUE = "PUT(HDRP(NEXT_BLKP(bp)), PACK(0, 1));"


def with_call(write, before, call, opening="void mm_free(void *ptr)\n{"):
    """The implicit list, with something more at the start of one function."""
    text = HEADERS + changed(IMPLICIT, opening, f"{before}\n{opening}\n    {call}")
    return write(text, "mm.c"), text


@pytest.mark.parametrize(
    "old, new, words",
    [
        (OLD_SIZE, "size_t oldsize = *(unsigned *)((char *)ptr - 8);", "4-byte header, here at"),
        (COPY, "strncpy(newptr, ptr, size < oldsize ? size : oldsize);", "first zero byte"),
        (COPY, "memcpy(newptr, ptr, size + 0 * oldsize);", "reads past the end of the heap"),
        ("size_t csize = GET_SIZE(HDRP(bp));", "size_t csize;", "`csize` before it has a value"),
        (EPILOGUE, f"{EPILOGUE} PUT(NEXT_BLKP(bp), 1);", "stores past the break"),
    ],
    ids=["starter's realloc", "strncpy", "long copy", "no value", "past the break"],
)
def test_plain_words_come_with_the_line(write, old, new, words):
    path, line = planted(write, IMPLICIT, old, new)
    answer = explain(path, *BRIEFLY)
    assert words in answer["cause"] and answer["suspects"][0]["line"] == line


def test_an_index_past_an_array_is_named_as_it_is_written(write):
    path, text = with_call(write, "static char *volatile seen[12];", "seen[12] = ptr;")
    done = mlab("explain", path, "--no-advice", *BRIEFLY, status=None)
    said = " ".join(done.stdout.split())  # whether the driver fails it depends on what comes next
    assert "It uses `seen[12]`, but `seen` has 12 elements" in said
    assert f"mm.c:{line_of(text, 'seen[12] = ptr')}: in mm_free" in said


def test_a_least_block_too_small_for_its_links_is_told_what_it_needs(write):
    path = write(GALLERY.read_text().replace("spare >= LEAST", "spare >= 16"), "mm.c")
    cause = explain(path, *BRIEFLY)["cause"]
    assert "has 16 bytes, but its header, its footer and its links need 32" in cause


def test_a_constant_that_makes_the_least_block_too_small_is_named(write):
    text = GALLERY.read_text().replace("spare >= LEAST", "spare >= SMALLEST")
    first = explain(write(f"#define SMALLEST (2 * 8)\n{text}", "mm.c"), *BRIEFLY)["suspects"][0]
    assert (first["line"], first["function"]) == (1, "SMALLEST")


def test_a_sum_that_leaves_no_room_for_the_footer_is_named(write):
    path, line = planted(write, IMPLICIT, "size + DSIZE + QSIZE", "size + WSIZE + QSIZE")
    assert explain(path, *BRIEFLY)["suspects"][0]["line"] == line


def test_a_rover_left_in_a_merged_block_is_blamed_on_the_merge(write):
    moving = "if (rover > bp && rover < bp + size)\n        rover = bp;"
    answer = explain(planted(write, IMPLICIT, moving, "")[0], *BRIEFLY)
    assert "`rover` points at a block that was merged" in answer["cause"]
    assert answer["suspects"][0]["function"] == "coalesce"


def test_a_tag_that_mm_init_never_writes_is_blamed_there(write):
    path, line = planted(write, IMPLICIT, "PUT(heap_listp + 2 * WSIZE, PACK(DSIZE, 1));", "")
    answer = explain(path, *BRIEFLY)
    assert "is read before anything is stored there" in answer["cause"]
    assert abs(answer["suspects"][0]["line"] - line) <= 2


def test_a_variable_that_outlives_the_heap_is_blamed_on_mm_init(write):
    path, _ = planted(write, IMPLICIT, " rover = heap_listp;", "if (!rover) rover = heap_listp;")
    answer = explain(path, *BRIEFLY)
    assert "`rover` keeps its value from one run to the next" in answer["cause"]
    assert answer["suspects"][0]["function"] == "mm_init"


def test_a_failure_that_varies_is_said_to(write):
    dice = "#include <time.h>\n#include <unistd.h>\nstatic int frees;"
    path, text = with_call(write, dice, "if (++frees > 50 + getpid() % 997) abort();")
    answer = explain(path, "-f", TRACES / "perl.rep", *BRIEFLY)
    assert "varies from run to run" in answer["cause"] and "`getpid`" in answer["cause"]
    assert answer["suspects"][0]["line"] == line_of(text, "getpid")


def test_a_call_of_the_systems_free_gets_plain_words(write):
    text = HEADERS + changed(IMPLICIT, "mm_free(ptr);\n    return n", "free(ptr);\n    return n")
    answer = explain(write(text, "mm.c"), *BRIEFLY)
    assert "calls the system's `free`" in answer["cause"]
    assert [each["line"] for each in answer["suspects"]] == [line_of(text, "    free(ptr);")]


def test_the_earliest_of_several_unfinished_things_is_named(write):
    text = HEADERS + (
        "int mm_init(void) { return 0; }\n"
        "void *mm_malloc(size_t size) { return mem_heap_lo(); }\n"
        "void mm_free(void *ptr) { }\n"
        "void *mm_realloc(void *ptr, size_t size) { return NULL; }\n"
    )
    answer = explain(write(text, "mm.c"))
    assert "never grew the heap" in answer["cause"]
    assert answer["suspects"][0]["function"] == "mm_malloc"
    assert "`mm_free` and `mm_realloc` do nothing yet" in answer["notes"][0]


# ---- The author's own checker ----


def test_a_print_loop_that_crashes_is_not_blamed_on_the_heap(write):
    printer = "static void show(void)\n{\n    for (char *p = heap_listp;; p += 4096)\n"
    printer += '        printf("%u\\n", GET(p));\n}\n'
    answer = explain(with_call(write, printer, "show();")[0], *BRIEFLY)
    assert "`show`, is what crashed" in answer["cause"]
    assert answer["suspects"][0]["function"] == "show"


def test_a_checker_that_only_meets_the_damage_is_not_blamed(write):
    walker = "static void audit(void)\n{\n    for (char *p = heap_listp; GET_SIZE(HDRP(p));"
    walker += (
        " p = NEXT_BLKP(p))\n        if (GET(HDRP(p)) != GET(FTRP(p)))\n            exit(1);\n}"
    )
    path, text = with_call(write, walker, "audit();", "void *mm_malloc(size_t size)\n{")
    path.write_text(text.replace("PUT(FTRP(bp), PACK(csize - asize, 0));", ""))
    answer = explain(path, *BRIEFLY)
    assert "the heap was wrong before it ran" in answer["cause"]
    assert answer["suspects"][0]["function"] == "place"
    assert "audit" not in [suspect["function"] for suspect in answer["suspects"]]


def test_the_checkers_complaint_is_diagnosed():
    answer = explain(f"{GALLERY}:BUG=missed_merge", "-f", SHORT, "--time", "5")
    assert (answer["verdict"], answer["error"]["kind"]) == ("broken", "heap_check_failed")
    assert "`mm_checkheap`" in answer["cause"] and "free block above another" in answer["wrong"]
    assert answer["suspects"][0]["function"] == "mm_free"


# ---- Several mistakes, and how sure it is ----


def test_the_second_mistake_is_said_to_follow_and_the_edits_are_shown():
    answer, text = explain(f"{EXAMPLE}:BUG=two", "--show-edit"), EXAMPLE.read_text()
    first, (second,) = answer["suspects"][0], answer["later"]
    assert abs(first["line"] - line_of(text, "rest->size = chunk->size;")) <= 2
    assert second["line"] == line_of(text, "kept - 1")
    assert "size" in first["edit"] and "More follows" in answer["text"]
    assert first["edit"] in " ".join(answer["text"].split())


def test_a_course_can_forbid_showing_the_edit(write):
    settings = write("show_edit = no\n", "course.conf")
    assert "show_edit = no" in refusal("explain", EXAMPLE, "--show-edit", "--settings", settings)


def test_an_edit_that_turns_a_feature_off_confirms_nothing(write):
    """The true mend is a loop, which no edit writes. Many edits do away with mini blocks."""
    search = "while (*link != block)\n            link = &(*link)->next;"
    path, line = planted(write, MINI, search, "\n")
    answer = explain(path)
    assert not any(suspect["confirmed"] for suspect in answer["suspects"])
    assert "test traces pass" not in " ".join(answer["text"].split())
    assert -1 <= answer["suspects"][0]["line"] - line <= 3


def test_a_wrong_decision_is_blamed_on_its_test(write):
    path, line = planted(write, IMPLICIT, "if (newptr == NULL)", "if (newptr != NULL)")
    first = explain(path, *BRIEFLY)["suspects"][0]
    assert first["line"] == line and "branch" in first["why"]


@pytest.mark.parametrize(
    "old, new",
    [
        ("if (!GET_ALLOC(HDRP(rover)) && GET_SIZE", "if (GET_SIZE"),
        ("GET_SIZE(HDRP(rover)) >= asize", "GET_SIZE(HDRP(rover)) - asize >= 0"),
    ],
    ids=["takes an allocated block", "unsigned difference"],
)
def test_a_search_that_takes_the_wrong_block_is_mended_at_its_test(write, old, new):
    text = IMPLICIT.read_text().replace(old, new, 1)
    first = explain(write(text, "mm.c"), "--show-edit")["suspects"][0]
    assert first["line"] == line_of(IMPLICIT.read_text(), old) and first["edit"]


def test_it_says_what_it_could_not_read_and_that_the_search_ran_short(write):
    text = changed(EXAMPLE, "    free_list = chunk;", "    *(volatile char *)8 = 0;\n    DONE")
    notes = explain(write(f"#define DONE\n{text}", "mm.c"), *BRIEFLY)["notes"]
    assert "ran short" in notes[0] and "No edits were tried in `push`" in notes[1]


def test_a_fault_in_the_search_is_owned_up_to_and_the_short_trace_is_kept(monkeypatch):
    monkeypatch.setattr(diagnosis, "pursue", lambda *arguments: [][0])
    found = diagnosis.diagnose(single(f"{GALLERY}:BUG=cut_pointer"), seconds=1)
    assert found.error["kind"] == "crash" and 0 < len(found.requests) < 10
    assert "a fault of mlab's own (IndexError" in found.notes[0]
    assert {suspect.level for suspect in found.suspects} == {"guess"}


def test_the_page_is_written_though_the_reader_of_the_text_has_gone(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    call = [*MLAB, "explain", f"{GALLERY}:BUG=cut_pointer", *BRIEFLY, "-o", tmp_path / "p.html"]
    subprocess.run(call, stdout=writing, env={**os.environ, "PYTHONUNBUFFERED": "1"})
    os.close(writing)
    assert "</html>" in (tmp_path / "p.html").read_text()


# ---- Valid, but warned of ----


def test_an_edge_case_is_a_warning_unless_the_course_requires_it(write):
    path, line = planted(write, IMPLICIT, "if (bp == (char *)-1)", "if (bp == NULL)")
    answer = explain(path, "-f", SHORT, "--time", "3", status=0)
    warning = answer["warnings"][0]
    assert (answer["verdict"], answer["suspects"]) == ("sound", [])
    assert warning["kind"] == "malloc_no_memory" and "(void *)-1" in warning["words"]
    assert warning["suspects"][0]["line"] == line

    settings = write("edge_cases = required\n", "course.conf")
    answer = explain(path, "-f", SHORT, "--settings", settings, "--time", "3")
    assert (answer["verdict"], answer["error"]["kind"]) == ("broken", "crash")
    assert answer["suspects"][0]["line"] == line


def test_a_read_of_a_payload_is_named_though_no_trace_fails(write):
    test = "if (!GET_ALLOC(HDRP(rover)) &&"
    path, line = planted(write, IMPLICIT, test, f"{test} !GET_ALLOC(rover) &&")
    answer = explain(path, "-f", TRACES / "short-fits.rep", status=0)
    (warning,) = answer["warnings"]
    assert warning["kind"] == "foreign_read" and warning["suspects"][0]["line"] == line


def test_an_allocator_with_atomics_can_be_watched(write):
    path, _ = with_call(write, "static _Atomic long frees;", "frees++;")
    assert explain(path, "-f", SHORT, status=0)["layout"]["header_bytes"] == 4
