"""Reading C, making an edit for good, and how far an edit is believed."""

from dataclasses import replace

import pytest

from malloclab.csource.edits import Code, Edit, Editor
from malloclab.csource.effects import Effects
from malloclab.diagnose.experiments.evidence import Mend
from malloclab.csource.expressions import parse
from malloclab.csource.patches import Patch, edit_in_words, patched
from malloclab.csource.program import Program
from malloclab.diagnose.experiments.ranking import candidates, level_of
from malloclab.diagnose.experiments.search import FINALISTS, finalists
from malloclab.csource.tokens import scan
from malloclab.csource.vocabulary import Vocabulary
from malloclab.heap.tracer import Trial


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


def test_patches_keep_a_branch_together_and_fit_without_each_other():
    program = program_of(TWO_BRANCHES)
    end = statement(program, "g(1)").siblings[-1]
    added = Edit(0, "missing", end, Code(end, "h();"))
    first = Patch(program, added)
    mended = Program(patched(program.tokens, [first]))
    call = statement(mended, "g(2)")
    changed = Edit(0, "value", call, Code(call, "g(3);"), call)
    second = Patch(mended, changed)

    def text(*patches):
        return "".join(token.text for token in patched(program.tokens, patches))

    assert "if(a){g(1);h();}else{g(3);;}h();" in text(first, second)
    assert "if(a)g(1);else{g(3);;}h();" in text(second)
    assert edit_in_words(program, added) == "Add `h();` after line 3."
    assert edit_in_words(mended, changed) == "In line 5, write `g(3);` in place of `g(2);`."


def passing_mend(text="g(1)"):
    site = statement(program_of(TWO_BRANCHES), text)
    edit = Edit(1, "value", site, Code(site, "g(0);"), site)
    return Mend(edit, Trial(40, 0, 0, (), (), ()), 0, 0, 0, 0, 0, 0, is_examined=True)


def level(*mends, passes_unseen=True):
    return level_of(candidates(mends)[0], passes_unseen)


def test_a_mend_is_confirmed_only_if_it_is_alone_and_passes_other_traces():
    assert level(passing_mend()) == "confirmed"
    assert level(passing_mend(), passes_unseen=False) == "likely"
    assert level(passing_mend(), passing_mend("k()")) != "confirmed"


@pytest.mark.parametrize(
    "sign",
    [
        {"lost": 1},
        {"unreached": 3},
        {"idle": 0.5},
        {"moved": 0.5},
        {"waste": 1},
        {"broken_rules": 1},
        {"keeps_scene": True},
        {"is_examined": False},
        {"trial": Trial(39, 1, 0, (), (), ())},
    ],
    ids=lambda sign: next(iter(sign)),
)
def test_a_mend_with_any_sign_of_hiding_the_mistake_is_not_confirmed(sign):
    assert level(replace(passing_mend(), **sign)) != "confirmed"


def test_a_mend_that_fails_no_trace_is_a_finalist_though_many_rank_above_it():
    failing = [replace(passing_mend(), trial=Trial(9, 1, 0, (), (), ())) for _ in range(FINALISTS)]
    whole = replace(passing_mend(), lost=4)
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
        (
            "void *mm_realloc(char *old, int n) { char *p = mm_malloc(n); *p = 0; return p; }",
            "__builtin_memcpy(p,old,n);",
        ),
    ],
)
def test_a_missing_statement_is_proposed_though_the_file_has_none_like_it(text, missing):
    assert missing in proposed(text)


def test_no_edit_takes_a_number_from_itself():
    codes = proposed("void mm_free(int *p, int a, int b, int c) { *p = a - b; }")
    assert "*p=a-c;" in codes and "*p=a-a;" not in codes
