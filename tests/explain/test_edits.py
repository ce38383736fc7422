"""Reading C, which edits are proposed, and how far an edit is believed."""

import pytest

from malloclab.csource.edits import Code, Edit, Editor
from malloclab.csource.effects import Effects
from malloclab.csource.expressions import parse
from malloclab.csource.patches import Patch, edit_in_words, patched
from malloclab.csource.program import Program
from malloclab.csource.vocabulary import Vocabulary
from malloclab.diagnose.blame import Clue
from malloclab.diagnose.ranking import Attempt, Evidence, rank
from malloclab.diagnose.searching import FINALISTS, compared, finalists
from malloclab.heap.tracer import EditTrial
from malloclab.running.tokens import scan


def program_of(text):
    return Program(list(scan(text, "mm.c")))


@pytest.mark.parametrize(
    "text",
    [
        "PUT(FTRP(bp), PACK(size - (2 * W), 0))",
        "* (size_t *)((char *)p + n) = a ? b : c | 1",
        "lists[i]->next->prev = & block",
    ],
)
def test_an_expression_is_written_back_as_it_was_read(text):
    assert str(parse([token.text for token in scan(text, "")], ())) == text


def test_a_function_that_cannot_be_read_is_noted_and_does_not_hide_the_next():
    text = "void odd(void) { WHEN(x) y() }\nint plain(char *p) { int n = 1; if (p) n++; return n; }"
    program = program_of(text)
    (function,) = program.functions
    assert (function.name, program.unread) == ("plain", ["odd"])
    assert [str(site.tree) for site in function.sites if site.tree] == ["1", "p", "n++", "n"]


def test_an_onlooker_is_known_by_what_it_does_and_not_by_its_name():
    program = program_of(
        """
        #define PUT(p, v) (*(int *)(p) = (v))
        static void check_neighbours(int *p) { PUT(p, 0); }
        static int *print_fit(int *p) { printf("%p", p); return p + *p; }
        static int count(int *p) { int n = 0; while (*p++) n++; return n; }
        static int is_sane(int *p) { return count(p) < 9; }
        static void walk(int *p) { for (int i = 0; p[i]; i++) puts("block"); }
        void mm_free(void *p) { if (!is_sane(p)) exit(1); walk(p); check_neighbours(print_fit(p)); }
        """
    )
    assert Effects(program).onlookers == {"count", "is_sane", "walk"}


TWO_BRANCHES = "void f(int a) {\n if (a)\n  g(1);\n else\n  g(2);\n h();\n\n\n\n k();\n}"


def statement(program, text):
    return next(site for site in program.functions[0].sites if str(site.tree) == text)


def test_a_patch_keeps_a_branch_together():
    program = program_of(TWO_BRANCHES)
    end = statement(program, "g(1)").siblings[-1]
    added = Edit(0, "missing", end, Code(end, "h();"))
    tokens = patched(program.tokens, Patch(program, added))
    assert "if(a){g(1);h();}elseg(2);h();" in "".join(token.text for token in tokens)
    assert edit_in_words(program, added) == "Add `h();` after line 3."


def test_an_edit_is_shown_without_needless_brackets():
    program = program_of("void f(int a, int *p) { g((a) * 2); }")
    site = program.functions[0].sites[0]
    edit = Edit(0, "term", site, Code(site, " g((((a) + (* p)) * 2));"), site)
    assert "`g(((a) + *p) * 2);`" in edit_in_words(program, edit)


def test_an_accessor_only_does_what_it_is_told():
    program = program_of(
        """
        static long *head;
        static void put(long *p, long n, int used) { *p = n; if (!used) p[n / 8 - 1] = n; }
        static void push(long *p) { p[1] = (long)head; head = p; }
        static void cut(long *p, long n) { long all = *p; if (all > n) put(p, n, 1); }
        void mm_free(void *p) { put(p, 32, 0); cut(p, 16); push(p); }
        """
    )
    assert Effects(program).accessors == {"put"}


# ---- How far an edit is believed ----

SITES = {text: statement(program_of(TWO_BRANCHES), text) for text in ("g(1)", "k()")}
CLUE = Clue(SITES["k()"].place, "writes the word")


def passing(text="g(1)", **facts):
    edit = Edit(1, "value", SITES[text], Code(SITES[text], "g(0);"), SITES[text])
    return Attempt(edit, EditTrial(40, 0, 0, (), (), ()), **facts)


def first(*attempts, clues=(CLUE,), passes=True):
    choice = rank(
        Evidence(
            clues, dict.fromkeys([clue.place for clue in clues], 1), False, attempts, passes, passes
        )
    )[0]
    return choice.place.line, choice.level


def test_a_fix_is_confirmed_only_if_it_is_alone_and_passes_other_traces():
    assert first(passing()) == (3, "confirmed")
    assert first(passing(), passes=False) == (3, "likely")
    assert first(passing(), passing("k()"), clues=(), passes=False)[1] == "guess"
    assert first(passing(), passing("k()"), clues=())[1] == "likely"


def test_a_fix_at_the_clue_is_not_confirmed_if_another_line_fixes_everything_too():
    at_clue, rival = passing("k()", waste=0.3), passing()
    assert first(at_clue) == (CLUE.place.line, "confirmed")
    assert first(at_clue, rival) == (CLUE.place.line, "likely")


def test_a_fix_at_the_clue_that_keeps_one_statement_from_running_is_only_likely():
    assert first(passing("k()", lost=1)) == (CLUE.place.line, "likely")
    assert first(passing("k()", lost=2)) == (CLUE.place.line, "guess")


@pytest.mark.parametrize("sign", [{"lost": 2}, {"similar_failed": 0.5}], ids=str)
def test_an_edit_with_any_sign_of_hiding_the_bug_does_not_overrule_the_recording(sign):
    assert first(passing(**sign))[0] == CLUE.place.line


def test_a_wrong_decision_is_overruled_only_by_a_change_that_fixes_everything():
    clues, whole = [CLUE._replace(kind="self_merge")], passing()
    added = whole._replace(edit=whole.edit._replace(kind="missing"))
    partial = whole._replace(trial=whole.trial._replace(failed=1))
    assert [first(each, clues=clues)[0] for each in (whole, added, partial)] == [3, 10, 10]


@pytest.mark.parametrize("clue, is_brief", [(CLUE, True), (CLUE._replace(kind="own_check"), False)])
def test_after_few_edits_or_an_own_check_only_a_fix_at_the_clue_is_confirmed(clue, is_brief):
    found = (Evidence([clue], {}, False, [passing(text)], True, True, is_brief) for text in SITES)
    assert [rank(evidence)[0].level for evidence in found] == ["likely", "confirmed"]


def test_an_edit_that_needs_far_more_heap_is_not_confirmed():
    assert first(passing("k()", waste=1))[1] == "likely"


def test_waste_is_judged_by_the_thrifty_edits_and_not_by_one_odd_one():
    def using(peak, digest):
        return passing()._replace(trial=EditTrial(1, 0, 0, (9,), (peak,), (digest,)))

    usual = [using(4096, digest) for digest in range(8)]
    odd, *rest, greedy = compared([using(64, 8), *usual, using(40960, 9)])
    assert {each.waste for each in (odd, *rest)} == {0} and greedy.waste > 1


def test_an_edit_that_only_turns_its_statement_off_costs_what_taking_it_out_does():
    changed = passing()
    removed = changed._replace(edit=changed.edit._replace(cost=3, kind="needless", code=None))
    assert [each.edit for each in compared([changed, removed])] == [removed.edit] * 2


def test_an_edit_that_fails_no_trace_is_a_finalist_though_many_rank_above_it():
    failing = [passing()._replace(trial=EditTrial(9, 1, 0, (), (), ())) for _ in range(FINALISTS)]
    failing = [each._replace(edit=each.edit._replace(cost=n)) for n, each in enumerate(failing)]
    whole = passing("k()", lost=4)
    chosen = finalists([*failing, whole])
    assert whole in chosen and failing[0] in chosen and len(chosen) == FINALISTS


# ---- Which edits are proposed ----


def proposed(text):
    """The new code of each edit to the last function, without spaces."""
    program = program_of(text)
    function = program.functions[-1]
    editor = Editor(Vocabulary(Effects(program)), function)
    edits = editor.edits({site.number: 0 for site in function.sites}, 2.6)
    return {edit.code.text.replace(" ", "") for edit in edits if edit.code}


@pytest.mark.parametrize(
    "text, missing",
    [
        (
            "void clear(long *p) { *p &= ~2; }\nvoid mm_free(long *q) { clear(q); }",
            "*q|=2;",
        ),
        (
            "void foot(char *p, int n) { p[n] = n; }\nvoid head(char *p, int n, int u) { *p = n; }"
            "\nvoid mm_free(char *p, int a, int b) { head(p + a, a * b, 0); }",
            "foot(p+a,a*b);",
        ),
    ],
)
def test_a_missing_statement_is_proposed_though_the_file_has_none_like_it(text, missing):
    assert missing in proposed(text)


def test_no_edit_is_one_that_nobody_would_write():
    codes = proposed("void mm_free(int *p, int a, int b, int c) { *p = a - b; p[1] = ~a + 8; }")
    assert "*p=a-c;" in codes
    assert not codes & {"*p=a-a;", "a=0;", "*p=0;", "p[1]=~a+0;", "p[1]=!(~a+8);"}
