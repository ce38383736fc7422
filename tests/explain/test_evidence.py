"""The line and the cause that the recording alone gives, with no edit tried."""

import pytest

from asking import ACCESSORS, HEADERS, IMPLICIT, OFFSETS, diagnosis, line_of
from lab import GALLERY, changed
from malloclab.diagnose import pipeline
from malloclab.diagnose.describing import CAUSES
from malloclab.diagnose.diagnosis import ANOTHER_WAY

pytestmark = pytest.mark.slow

OLD_SIZE = "size_t oldsize = GET_SIZE(HDRP(ptr)) - DSIZE;"
COPY = "memcpy(newptr, ptr, size < oldsize ? size : oldsize);"
FITS = "if (!GET_ALLOC(HDRP(rover)) && GET_SIZE(HDRP(rover)) >= asize)"
GROWS = "bp = extend_heap(MAX(asize, CHUNKSIZE));"
MOVES_ROVER = "if (rover > bp && rover < bp + size)\n        rover = bp;"
PROLOGUE = "PUT(heap_listp + 2 * WSIZE, PACK(DSIZE, 1));"


@pytest.fixture(autouse=True)
def no_edits(monkeypatch):
    monkeypatch.setattr(pipeline, "try_edits", lambda *arguments: [])


def blamed(found, text):
    return text.splitlines()[found.suspects[0].place.line - 1]


# The cause, the code to replace, what replaces it, and a part of the line to blame.
BUGS = [
    ("not_the_size", OLD_SIZE, "size_t oldsize = *(unsigned *)((char *)ptr - 8);", "ptr - 8"),
    ("string_copy", COPY, COPY.replace("memcpy", "strncpy"), "strncpy"),
    ("long_copy", COPY, "memcpy(newptr, ptr, size);", "memcpy"),
    ("unset", "size_t csize = GET_SIZE(HDRP(bp));", "size_t csize;", "csize - asize >="),
    ("past_break", "mem_sbrk(4 * WSIZE)", "mem_sbrk(3 * WSIZE)", "3 * WSIZE, PACK(0, 1)"),
    ("never_given", PROLOGUE, "", "PUT(heap_listp + "),
    ("stale", " rover = heap_listp;", "if (!rover) rover = heap_listp;", "if (!rover)"),
    ("left_in_merged", MOVES_ROVER, "", "PUT(HDRP("),
    ("system_call", "mm_free(ptr);\n    return n", "free(ptr);\n    return n", " free(ptr)"),
    ("wrong_choice", FITS, "if (!GET_ALLOC(HDRP(rover)))", "if (!GET_ALLOC(HDRP(rover)))"),
    ("no_growth", GROWS, "bp = NULL;", "return NULL"),
    ("past_break", "HDRP(bp), PACK(csize, 1)", "HDRP(bp), PACK(csize + 16, 1)", "csize + 16"),
    ("room", "size + DSIZE + QSIZE", "size + WSIZE + QSIZE", "size_t asize ="),
]


@pytest.mark.parametrize("cause, old, new, line", BUGS, ids=[bug[0] for bug in BUGS])
def test_a_well_known_bug_gets_its_line_and_its_words(write, cause, old, new, line):
    text = HEADERS + changed(IMPLICIT, old, new)
    found = diagnosis(write(text, "mm.c"))
    assert line in blamed(found, text) and found.cause == CAUSES[cause]


@pytest.mark.parametrize(
    "old, new, line, rule",
    [
        ("need + rest, 1", "need, 1 | 0", "need, 1 | 0", "size"),
        ("!busy(b - 1)", "!busy(low)", "low = below(b)", "past_break"),
    ],
    ids=["wrong size", "merged with itself"],
)
def test_the_line_that_decided_is_named_and_not_the_accessor(write, old, new, line, rule):
    write("#include <stddef.h>\ntypedef unsigned long long Tag;\n", "mm.h")
    text = ACCESSORS.replace(old, new)
    found = diagnosis(write(text, "mm.c"))
    assert line in blamed(found, text) and found.misuse.rule == rule
    assert not any("could not read" in note for note in found.notes)


def test_correcting_the_heap_tests_a_rule_and_shows_the_next_bug(write):
    text = changed(OFFSETS, "HDR(NEXT_BLOCK(bp)) |= PREV_USED;", "")
    found = diagnosis(write(text, "mm.c"))
    assert (found.misuse.rule, found.suspects[0].place.function) == ("below_used", "place")
    assert "corrected the heap" in found.suspects[0].why


def test_a_store_past_the_break_is_not_blamed_on_the_words_last_writer(write):
    text = HEADERS + (
        "int mm_init(void)\n{\n    char **heads = mem_sbrk(64);\n    for (int i = 0; i < 9; i++)\n"
        "        heads[i] = NULL;\n\n\n\n    *(long *)mem_sbrk(16) = 0;\n    return 0;\n}\n"
        "void *mm_malloc(size_t n) { return mem_sbrk((n + 15) & ~15); }\nvoid mm_free(void *p) {}\n"
    )
    found = diagnosis(write(text, "mm.c"))
    assert [suspect.place.line for suspect in found.suspects] == [line_of(text, "heads[i]")]
    assert found.suspects[0].confirmed and "`mm_free`" in found.notes[0]


def test_a_least_block_too_small_for_its_links_is_blamed_on_the_split(write):
    text = GALLERY.read_text().replace("spare >= LEAST", "spare >= 16")
    found = diagnosis(write(text, "mm.c"))
    assert found.cause == CAUSES["least"] and "spare >= 16" in blamed(found, text)


@pytest.mark.parametrize(
    "old, new, origin",
    [
        ("bp = extend_heap(MAX(asize, CHUNKSIZE));", "bp = (char *)1 + asize;", "(char *)1 +"),
        ("size_t csize = GET_SIZE(HDRP(bp));", "size_t csize = 8192;", "csize = 8192"),
    ],
    ids=["a pointer, through a parameter", "a size"],
)
def test_the_line_that_made_a_wrong_value_is_named_with_the_one_that_used_it(
    write, old, new, origin
):
    text = changed(IMPLICIT, old, new)
    why = diagnosis(write(text, "mm.c")).suspects[0].why
    assert f"Line {line_of(text, origin)} gives the value" in why


@pytest.mark.parametrize(
    "old, new, function, cause",
    [
        ("PUT(HDRP(NEXT_BLKP(bp)), PACK(0, 1));", "", "extend_heap", "never_given"),
        ("heap_listp = mem_sbrk(4 * WSIZE);", "", "mm_init", "never_set"),
    ],
)
def test_a_missing_store_is_sought_where_it_belongs_and_not_where_it_is_missed(
    write, old, new, function, cause
):
    found = diagnosis(write(changed(IMPLICIT, old, new), "mm.c"))
    assert (found.suspects[0].place.function, found.cause) == (function, CAUSES[cause])


def test_a_realloc_that_frees_before_it_copies_is_blamed_and_not_its_free(write):
    text = OFFSETS.read_text().replace("memcpy(", "mm_free(ptr);\n    memcpy(")
    found = diagnosis(write(text, "mm.c"))
    assert found.cause == CAUSES["freed_early"] and "mm_free(ptr)" in blamed(found, text)


def test_a_word_of_the_old_payload_that_is_only_read_is_not_called_a_copy(write):
    peeks = "static unsigned seen; seen = GET(ptr);"
    found = diagnosis(write(changed(IMPLICIT, COPY, peeks), "mm.c"))
    assert (found.error["kind"], found.misuse.rule) == ("realloc_lost_data",) * 2


def test_an_unlink_that_does_half_its_work_is_blamed_and_not_its_caller(write):
    text = changed(OFFSETS, "SUCC(AT(PRED(bp))) = SUCC(bp);", ";")
    assert diagnosis(write(text, "mm.c")).suspects[0].place.function == "delete_node"


def test_a_small_number_that_was_read_is_not_taken_for_the_pointer_that_crashed(write):
    crash = "static int *volatile none; int used = GET(HDRP(ptr)); none[4] = used;"
    text = changed(IMPLICIT, "size_t size = GET_SIZE(HDRP(ptr));", f"{crash} size_t size = 0;")
    found = diagnosis(write(text, "mm.c"))
    assert (found.misuse.rule, found.misuse.word) == ("null", "`none`")


def test_a_failure_that_only_the_watched_build_has_is_not_told_as_the_drivers(write):
    differs = "#ifndef __OPTIMIZE__\n    return NULL;\n#endif\n    *(char *volatile)8 = 0;\n"
    found = diagnosis(
        write(changed(IMPLICIT, "    size_t asize =", f"{differs} size_t asize ="), "mm.c")
    )
    assert found.error["kind"] == "crash" and found.misuse.what.startswith(ANOTHER_WAY)
    assert not found.suspects[0].confirmed


def test_a_split_that_leaves_too_little_is_not_blamed_on_a_search(write):
    text = changed(IMPLICIT, "csize - asize >= QSIZE", "csize >= asize")
    text = text.replace("static void place", "static char *place").replace(
        "place(bp, asize);", "bp = place(bp, asize);"
    )
    text = text.replace("PACK(csize, 1));\n    }\n", "PACK(csize, 1));\n    }\n    return bp;\n")
    assert diagnosis(write(text, "mm.c")).cause != CAUSES["wrong_choice"]


def test_an_empty_helper_is_named(write):
    text = changed(
        IMPLICIT, "static void place(", "static void place(char *p, size_t n) {}\nvoid b("
    )
    found = diagnosis(write(text, "mm.c"))
    assert found.suspects[0].place.function == "place" and found.suspects[0].confirmed


# ---- The author's own checker ----

WALKER = """static void audit(void)
{
    for (char *p = heap_listp; GET_SIZE(HDRP(p)); p = NEXT_BLKP(p))
        if (%s)
            exit(1);
}
void *mm_malloc(size_t size)
{
    audit();"""


@pytest.mark.parametrize(
    "test, removed, function",
    [
        ("GET(HDRP(p)) != GET(FTRP(p))", "PUT(FTRP(bp), PACK(csize - asize, 0));", "place"),
        ("GET_SIZE(HDRP(p)) % 16", "", "audit"),
    ],
    ids=["meets the damage", "asks too much"],
)
def test_a_checker_is_blamed_only_if_nothing_was_wrong_before_it(write, test, removed, function):
    text = HEADERS + changed(IMPLICIT, "void *mm_malloc(size_t size)\n{", WALKER % test)
    found = diagnosis(write(text.replace(removed, ""), "mm.c"))
    assert {suspect.place.function for suspect in found.suspects} == {function}
    assert (found.cause == CAUSES["own_check"]) == (function == "audit")
