"""mlab checker: which damage a heap checker catches, in whichever form it reports."""

import json
import re
import tempfile
from pathlib import Path

import pytest
from lab import AWKWARD, FAMILIES, mlab
from malloclab import MachineError
from malloclab.checker.calling import Listener, Response
from malloclab.csource.copies import workshop_for
from malloclab.checker.marking import CheckerMark, marks_of
from malloclab.checker.report import as_json
from malloclab.running.spec import single

ALLOCATOR = Path(__file__).with_name("explicit.c").read_text()

# Each test is the only one here that sees its kind of damage. The walks keep within the heap and
# end in any case, so that leaving a test out gives a miss and not a crash.
TESTS = """
static bool inside(void *at) { return at >= mem_heap_lo() && at <= mem_heap_hi(); }

static bool is_correct(int half)
{
    char *block = first, *end = (char *)mem_heap_hi() + 1;
    if (!is_used(first - TAGS)) COMPLAIN(prologue);
    for (; block < end && size_of(block) > 0; block = after(block)) {
        if ((size_t)block % 16) COMPLAIN(size);
        if (*header(block) != *footer(block)) COMPLAIN(footer);
        if (!is_used(block) && size_of(after(block)) && !is_used(after(block))) COMPLAIN(unmerged);
        bool is_listed = false;
        Node *node = head;
        for (int i = 0; inside(node) && i < 999; node = node->next, i++)
            is_listed |= (char *)node == block;
        if (!is_used(block) && !is_listed) COMPLAIN(unlisted);
    }
    if (block != end) COMPLAIN(size);
    if (!is_used(end)) COMPLAIN(epilogue);
    Node *node = head, *last = NULL;
    for (int i = 0; inside(node) && i < 999; last = node, node = node->next, i++) {
        if (is_used(node)) COMPLAIN(allocated_listed);
        if (node->prev != last && node != last->prev && last->prev != node->next)
            COMPLAIN(back_link);
    }
    if (node != NULL && inside(node)) COMPLAIN(cycle);
    if (node != NULL && !inside(node)) COMPLAIN(link_outside);
    return true;
}
"""
KINDS = (
    "footer size unmerged unlisted allocated_listed back_link cycle link_outside prologue epilogue"
).split()

FOOTERS = "for (char *b = first; size_of(b) > 0; b = after(b)) if (*header(b) != *footer(b))"


def marked(folder, checker, *options, status=1):
    path = folder / "mm.c"
    path.write_text(ALLOCATOR + checker)
    return json.loads(mlab("checker", path, "--json", *options, status=status).stdout)


def outcomes(mark):
    return {kind["kind"]: kind["outcome"] for kind in mark["kinds"]}


def caught(mark):
    return [kind for kind, outcome in outcomes(mark).items() if outcome == "caught"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One file, so that the builds share what they can."""
    return tmp_path_factory.mktemp("checker")


def test_the_labs_checker_catches_every_kind():
    mark = json.loads(mlab("checker", "segregated", "--json").stdout)
    assert outcomes(mark) == dict.fromkeys([*KINDS, "below_bit", "wrong_class"], "caught")
    assert (mark["status"], mark["false_alarm"], mark["allocator_bug"]) == ("ok", False, None)
    assert (mark["caught"], mark["tried"], mark["untried"]) == (12, 12, [])

    released = json.loads(Path(__file__).with_name("format-1.json").read_text())
    assert all(type(mark[name]) is type(value) for name, value in released.items())
    assert mark["format"] == released["format"] and set(outcomes(released)) <= set(outcomes(mark))
    assert mark["kinds"][0].keys() == released["kinds"][0].keys()


def every_mark(folder, checkers, allocator=ALLOCATOR):
    """By the call, with a D for -DDEBUG. One file has several checkers, to share the learning."""
    path = folder / "mm.c"
    path.write_text(allocator + checkers)
    spec = single(str(path))
    marks = marks_of(workshop_for(spec, folder), [])
    return {f"{mark.call}{'D' * mark.with_debug}": as_json("mm.c", mark) for mark in marks}


def test_a_kind_is_caught_by_its_own_test_and_by_no_other(folder):
    halves = ", ".join(f"HALF_{kind} = {i % 2}" for i, kind in enumerate(KINDS))
    checker = (
        f"enum {{ {halves} }};\n#define COMPLAIN(kind) if (HALF_##kind == half) return false\n"
        + TESTS
        + "bool mm_checkheap(int half) { return is_correct(half); }"
    )
    marks = every_mark(folder, checker)
    for half in (0, 1):
        expected = {kind: "caught" if kind in KINDS[half::2] else "missed" for kind in KINDS}
        assert outcomes(marks[f"mm_checkheap({half})"]) == expected


def test_every_form_of_report_counts(folder):
    marks = every_mark(
        folder,
        f"static int mm_check(void) {{ {FOOTERS} return 0; return 1; }}\n"
        f"int my_check(void) {{ {FOOTERS} return -1; return 0; }}\n"
        f"void validate_heap() {{ {FOOTERS} exit(0); }}\n"
        'void mm_checkheap(int verbose) { printf("heap at %p\\n", first);'
        f' if (verbose) {FOOTERS} puts("tags differ"); }}',
    )
    assert caught(marks.pop("mm_checkheap(0)")) == []
    assert all(caught(mark) == ["footer"] for mark in marks.values())
    assert {call: mark["kinds"][0]["how"].split(" at ")[0] for call, mark in marks.items()} == {
        "mm_checkheap(1)": "printed a complaint",
        "mm_check()": "returned 0",
        "my_check()": "returned -1",
        "validate_heap()": "exited",
    }


def test_a_checker_under_debug_is_built_with_it_whatever_mm_h_declares(folder):
    own = f"#ifdef DEBUG\nstatic void mm_checkheap(void) {{ {FOOTERS} assert(0); }}\n#endif\n"
    mark = marked(folder, f'#include "mm.h"\n{own}void mm_check(void) {{}}')
    assert mark["debug"] and caught(mark) == ["footer"]
    assert mark["kinds"][0]["how"].startswith("aborted at line")


@pytest.mark.needs("browser")
def test_a_crash_or_a_loop_is_no_report_and_each_miss_is_drawn(folder, browser):
    checker = "void mm_check(void) { for (Node *n = head; n; n = n->next) is_used(n); }"
    mark = marked(folder, checker, "-o", folder / "page.html")
    special = {"cycle": "endless", "link_outside": "crashed"}
    assert outcomes(mark) == {**dict.fromkeys(KINDS, "missed"), **special}
    text = " ".join(mark["text"].split())
    assert "caught 0 of 10" in text and "crashed at line" in text
    assert all(kind["invariant"] in text for kind in mark["kinds"])
    assert "heap+0x60 free 64/0 >>80/0<< heap+0xe0 heap+0x260" in text  # 40 bytes take 64

    from browser import NARROW, Page

    page = Page(browser, folder / "page.html")
    assert len(page.all("svg")) == len(KINDS) and not page.scrolls_sideways()
    assert page.all("svg")[0].is_displayed() and not page.all("pre")[0].is_displayed()
    page = Page(browser, folder / "page.html", width=NARROW)
    assert ">>80/0<<" in page.all("pre")[0].text and not page.all("svg")[0].is_displayed()


def test_a_false_alarm_earns_nothing(folder):
    marks = every_mark(
        folder,
        "bool validate_heap(void) { return false; }\n"
        'void mm_check(void) { if (head && head->next && head->next->next) puts("é"); }\n'
        f"int my_check(void) {{ {FOOTERS} return 1; return head->next->next == NULL; }}",
    )
    words = {"validate_heap()": "returned false", "mm_check()": "said: é", "my_check()": "crashed"}
    for call, mark in marks.items():
        assert (mark["false_alarm"], mark["caught"], mark["tried"]) == (True, 0, 10)
        assert words.pop(call) in " ".join(mark["text"].split())
    assert not words


# It splits a block that shrinks, and does not merge the rest with a free block above.
REALLOC = """
void *mm_realloc(void *block, size_t request)
{
    size_t size = request <= TAGS ? LEAST : (request + TAGS + 15) / 16 * 16, old = size_of(block);
    if (size > old) {
        void *moved = memcpy(mm_malloc(request), block, old - TAGS);
        mm_free(block);
        return moved;
    }
    if (old - size >= LEAST) {
        set_tags(block, size, true);
        set_tags(after(block), old - size, false);
        push((Node *)after(block));
    }
    return block;
}
"""


def test_a_rule_that_its_own_checker_tests_is_not_waived_for_a_bug(folder):
    checker = (
        '#define COMPLAIN(kind) if (half || strcmp(#kind, "unmerged")) return false\n'
        + TESTS
        + "bool mm_checkheap(int strict) { return is_correct(strict); }"
    )
    marks = every_mark(folder, REALLOC + checker)
    lenient, strict = marks["mm_checkheap(0)"], marks["mm_checkheap(1)"]
    assert set(KINDS) - set(caught(lenient)) == {"unmerged"}
    assert lenient["tried"] == lenient["caught"]
    assert not strict["false_alarm"] and caught(strict) == KINDS

    mark = marked(folder, REALLOC + checker.replace("is_correct(strict)", "is_correct(1)"))
    assert mark["allocator_bug"] and caught(mark) == KINDS


def test_a_checker_that_finds_a_wrong_size_after_realloc_has_no_false_alarm(folder):
    """realloc gives some blocks a size that passes the heap's end, until the next request."""
    overrun = """static void *last;
        static void undo(void) { if (last) *header(last) -= 1 << 20; last = NULL; }
        void mm_free(void *block) { undo(); own_free(block); }
        void *mm_malloc(size_t size) { undo(); return own_malloc(size); }
        void *mm_realloc(void *block, size_t size) {
            size_t old = (undo(), size_of(block) - TAGS);
            void *moved = memcpy(mm_malloc(size), block, size < old ? size : old);
            mm_free(block);
            if (size % 8 == 0) *header(last = moved) += 1 << 20;
            return moved;
        }
        bool mm_check(void) { return last == NULL; }"""
    source = re.sub(r"mm_(malloc|free)", r"own_\1", ALLOCATOR)
    [mark] = every_mark(folder, overrun, source).values()
    assert (mark["false_alarm"], mark["tried"]) == (False, len(KINDS))


def test_a_checker_that_stops_every_trace_under_debug_is_no_bug_in_the_allocator(folder):
    calling = ALLOCATOR.replace("    take_out(block);", "    take_out(block); CHECK;")
    checker = "static void mm_check(void) { assert(0); }\n#define CHECK mm_check()"
    (folder / "mm.c").write_text(
        f"#include <assert.h>\n#ifdef DEBUG\n{checker}\n#else\n#define CHECK\n#endif\n{calling}"
    )
    mark = json.loads(mlab("checker", folder / "mm.c", "--json", status=1).stdout)
    assert (mark["status"], mark["debug"], mark["allocator_bug"]) == ("broken", True, None)
    assert "explain" not in mark["text"]


def test_a_bug_is_told_even_if_there_is_no_mark():
    mark = as_json("mm.c", CheckerMark("no_layout", "No layout.", bug="fails its own checker"))
    assert "fails its own checker" in " ".join(mark["text"].split())


def test_a_full_disk_is_an_error_and_no_mark(folder, monkeypatch):
    """Only the copy with -DDEBUG meets it, which must not pass for a file that does not build."""
    path = folder / "mm.c"
    path.write_text(ALLOCATOR + "#ifdef DEBUG\nvoid mm_check(void) {}\n#endif\n")
    spec, mkdtemp = single(str(path)), tempfile.mkdtemp

    def folder_on_a_full_disk(**options):
        made = Path(mkdtemp(**options))
        (made / "edited.o").symlink_to("/dev/full")
        return str(made)

    workshop = workshop_for(spec, folder)
    monkeypatch.setattr(tempfile, "mkdtemp", folder_on_a_full_disk)
    with pytest.raises(MachineError):
        list(marks_of(workshop, []))


def test_a_list_that_is_not_understood_is_not_passed_over_in_silence(folder):
    scrambled = re.sub(r"([\w>-]+)->(next|prev) = (.*);", r"\1->\2 = X(\3);", ALLOCATOR)
    scrambled = re.sub(r"\w+->(next|prev)(?! = )", r"X(\g<0>)", scrambled)
    key = "#define X(link) ((Node *)((size_t)(link) ^ 0x5a5a12345678))\n"
    [mark] = every_mark(folder, "void mm_check(void) {}", key + scrambled).values()
    assert list(outcomes(mark)) == ["footer", "size", "prologue", "epilogue"]
    assert mark["untried"] == "unmerged unlisted allocated_listed cycle link_outside".split()


def test_a_word_that_marks_a_freed_block_is_no_list(folder):
    implicit = re.sub(r"(?m)^ +(push|take_out)\(.*", "", ALLOCATOR)
    search = """char *block = first;
        while (size_of(block) && (is_used(block) || size_of(block) < size)) block = after(block);
        if (size_of(block) == 0)"""
    implicit = re.sub(r"(?s)Node \*block = head;.*?if \(block == NULL\)", search, implicit)
    marking = implicit.replace("    return block;", "*(int *)block = 0xdead; return block;", 1)
    [mark] = every_mark(folder, "int mm_check(void) { return 1; }", marking).values()
    assert (mark["tried"], mark["untried"]) == (5, [])
    assert mark["kinds"][0]["how"] == "returned 1, as for a correct heap"


RING = """
static Node ring;
static void push(Node *node)
{
    *node = (Node){&ring, ring.next};
    ring.next = ring.next->prev = node;
}
static void take_out(Node *node) { node->prev->next = node->next, node->next->prev = node->prev; }
"""


def test_a_ring_with_a_sentinel_a_prologue_of_size_0_and_two_parameters(folder):
    source = re.sub(r"(?s)static void push.*(?=static void \*release)", RING, ALLOCATOR)
    for old, new in {
        "TAGS | 1": "1",
        "head = NULL": "ring = (Node){&ring, &ring}",
        "block = head": "block = ring.next",
        "block != NULL &&": "block != &ring &&",
        "NULL)\n        block = grow": "&ring) block = grow",
    }.items():
        source = source.replace(old, new)
    checker = "bool mm_check(int a, int b) { return a || !b || is_used(first - TAGS); }"
    marks = every_mark(folder, checker, source)
    assert list(outcomes(marks["mm_check(0, 1)"])) == KINDS
    assert caught(marks["mm_check(0, 1)"]) == ["prologue"]


def test_what_is_not_a_mark_is_told_apart(tmp_path):
    assert marked(tmp_path, "")["status"] == "no_checker"

    path = tmp_path / f"{AWKWARD}.c"
    path.write_text(ALLOCATOR.replace("    take_out(block);", "") + "void mm_check(void) {}")
    broken = json.loads(mlab("checker", path, "--json", status=1).stdout)
    assert broken["status"] == "broken" and "mlab explain" in broken["reason"]

    old = json.loads(mlab("checker", FAMILIES / "lab2002.c", "--json", status=1).stdout)
    assert old["status"] == "broken" and ":ALIGNMENT=8" in old["reason"]

    slabs = json.loads(mlab("checker", "slab", "--json", status=1).stdout)
    assert (slabs["status"], slabs["tried"], slabs["false_alarm"]) == ("no_layout", 0, False)


def test_a_broken_allocator_is_told_so_even_if_it_breaks_a_rule_of_the_course(write):
    """Then the driver runs no trace."""
    checker = "bool mm_checkheap(int line) { return line >= 0 || mem_map(4096); }"
    path = write(ALLOCATOR.replace("    take_out(block);", "") + checker, "mm.c")
    settings = write("allow_mem_map = no\n", "c.conf")
    mark = json.loads(mlab("checker", path, f"--settings={settings}", "--json", status=1).stdout)
    assert mark["status"] == "broken" and mark["allocator_bug"]


def said(text):
    return Response("returned", "void", 0, text, None, 0)


@pytest.mark.parametrize(
    "line, is_alarm",
    [
        ("Error: header does not match footer", True),
        ("(112) Bad epilogue", True),
        ("Checking for bad links", False),
        ("Is any block invalid?", False),
        ("No error found", False),
        ("error count: 0", False),
    ],
)
def test_in_a_checker_that_always_prints_only_a_plain_complaint_is_a_false_alarm(line, is_alarm):
    assert bool(Listener([said(line)] * 3).false_alarm(said(line))) == is_alarm


def test_other_numbers_in_a_dump_are_no_complaint():
    dump = "0x7f10: header [{0}:a] footer [{0}:a] next 7fe0"
    listener = Listener([said(dump.format(size)) for size in (32, 64)])
    assert not listener.complaint(said("0xabcd: header [32:a] footer [48:f] next (nil) ffee"))
    assert listener.complaint(said("0x7f10: bad footer"))


@pytest.mark.parametrize("correct, damaged", [("0 errors", "2 errors"), ("heap is fine", "")])
def test_a_missing_all_clear_is_a_complaint_unless_the_checker_crashed(correct, damaged):
    listener = Listener([said(correct)] * 3)
    assert listener.complaint(said(damaged)) and not listener.complaint(said(correct))
    assert not listener.complaint(said("")._replace(ending="crashed"))
