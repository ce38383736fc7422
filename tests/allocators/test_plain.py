"""The plain mm.c, beside allocators/tunable.c: what each has, and which of them is built."""

import itertools
import random
import re
import shutil

import pytest
from lab import ROOT, TRACES, changed, offsets, report, run
from placing import digest_of, sampled

PLAIN, TUNABLE = "mm.c", "allocators/tunable.c"


def words_of(knob):
    return re.findall(rf"#define (MM_{knob}_\w+) ", (ROOT / PLAIN).read_text())


def shared_settings():
    """Every way to search and to keep lists. The knobs of a block's size are drawn for each."""
    choose = random.Random(1).choice
    lists = [("MM_IMPLICIT", "MM_ORDER_LIFO")]
    lists += itertools.product(["MM_EXPLICIT", "MM_SEGREGATED"], words_of("ORDER"))
    for (name, order), fit, mode in itertools.product(lists, words_of("FIT"), words_of("COALESCE")):
        yield {
            "ALLOCATOR": name,
            "ORDER": order,
            "FIT": fit,
            "COALESCE": mode,
            "FOOTERS": choose(words_of("FOOTERS")),
            "SPLIT_MIN": choose([0, 200]),
            "CHUNK": choose([0, 5000]),
            "ALIGNMENT": choose([8, 16]),
        }


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    sampled(shared_settings(), every=7),
    ids=lambda setting: "-".join(str(value).split("_")[-1] for value in setting.values()).lower(),
)
def test_the_two_files_place_each_block_alike(setting):
    flags = [f"-DMM_{knob}={value}" for knob, value in setting.items()]
    assert digest_of(ROOT / PLAIN, *flags) == digest_of(ROOT / TUNABLE, *flags)


def test_mm_c_needs_no_other_file():
    needed = run("cc", "-MM", PLAIN, cwd=ROOT).stdout.split()[1:]
    assert needed == ["mm.c", "mm.h", "memlib.h"]


def test_an_allocator_may_use_common_h_and_define_all_of_mm_h(write):
    own = write('#include "allocators/parts/common.h"\n', "own.c")
    run("cc", "-I", ROOT, "-c", own, "-o", own.with_suffix(".o"))
    assert "mm_" not in run("nm", own.with_suffix(".o")).stdout


def test_the_shared_parts_call_each_other_in_no_circle():
    """Calls of the functions that the allocator defines do not count."""
    texts = {path.name: path.read_text() for path in ROOT.glob("allocators/parts/*.h")}
    defined = {
        name: set(re.findall(r"^static [^;{]*?(\w+)\([^;{]*\)\n\{", text, re.MULTILINE))
        for name, text in texts.items()
    }
    left = {}
    for name, text in texts.items():
        called = set(re.findall(r"\b(?!free_set_|mm_)(\w+)\(", text)) - defined[name]
        called -= {"allocate", "check_heap"}
        left[name] = {other for other in texts if called & defined[other]}
    assert "block.h" in left["tagged_heap.h"]
    while leaves := {name for name, needs in left.items() if not needs}:
        left = {name: needs - leaves for name, needs in left.items() if name not in leaves}
    assert left == {}


def choose(lab, out, arguments, status=0):
    """The file that make would compile, or its complaint."""
    choice = out / "build/allocator/choice"
    done = run("make", "-C", lab, f"OUT={out}", *arguments.split(), choice, status=status)
    return done.stderr if status else choice.read_text().splitlines()[2]


@pytest.mark.parametrize(
    "arguments, file",
    [
        ("", PLAIN),
        ("ALLOCATOR=explicit FIT=good ORDER=size COALESCE=none CHUNK=1K", PLAIN),
        ("CPPFLAGS=-DMM_FIT=MM_FIT_BEST", PLAIN),
        ("ALLOCATOR=implicit GUARD=0", TUNABLE),
        ("ALLOCATOR=segregated COALESCE=scan FIT=best", TUNABLE),
    ],
)
def test_a_named_design_has_every_knob(tmp_path, arguments, file):
    assert choose(ROOT, tmp_path, arguments) == file


def test_both_files_report_the_same_policy():
    plain, tunable = (
        report(spec, "-c", TRACES / "short-fits.rep") for spec in ("segregated", "tunable")
    )
    assert list(plain["policy"].items()) == list(tunable["policy"].items())


@pytest.mark.parametrize(
    "arguments, command",
    [
        ("GUARD=1", "make ALLOCATOR=segregated GUARD=1"),
        ("ALLOCATOR=mm.c FIT=best COALESCE=scan", "segregated:COALESCE=scan:FIT=best"),
        ("ALLOCATOR=./mm.c TRIM=64K", "make ALLOCATOR=segregated TRIM=64K"),
    ],
)
def test_mm_c_is_never_replaced_by_the_other_file(tmp_path, arguments, command):
    assert command in choose(ROOT, tmp_path, arguments, status=2)


@pytest.mark.parametrize("flag", ["-DMM_GUARD=1", "-DMM_COALESCE=MM_COALESCE_THRESHOLD"])
def test_a_flag_that_mm_c_would_ignore_is_an_error(flag):
    done = run("cc", "-E", flag, PLAIN, cwd=ROOT, status=1)
    assert "make ALLOCATOR=segregated" in done.stderr


@pytest.fixture(scope="module")
def handout(tmp_path_factory):
    """As much of a lab without allocators/ as make needs to choose a file."""
    folder = tmp_path_factory.mktemp("handout")
    shutil.copytree(ROOT / "scripts/build", folder / "scripts/build")
    for name in ("Makefile", "mm.c", "mm.h", "memlib.h"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.mark.parametrize(
    "arguments, words",
    [
        ("GUARD=1", "has no knob GUARD; its knobs: FIT ORDER COALESCE SPLIT_MIN FOOTERS"),
        ("COALESCE=scan", "valid: immediate none\n"),
        ("ALLOCATOR=buddy", "valid: implicit explicit segregated, or the path"),
    ],
)
def test_without_the_other_file_the_build_says_what_is_lacking(handout, tmp_path, arguments, words):
    assert choose(handout, tmp_path, "ALLOCATOR=explicit FIT=best") == PLAIN
    assert words in choose(handout, tmp_path, arguments, status=2)


def test_one_more_fit_takes_a_word_a_function_and_a_case(write):
    last_fit = """
    static Block *last_fit(Block *start, size_t size)
    {
        Block *last = NULL;
        for (Block *block = start; !is_end(block); block = step(block))
            last = fits(block, size) ? block : last;
        return last;
    }
    """
    word = "#define MM_FIT_LAST 6"
    text = changed(ROOT / PLAIN, "#define MM_FIT_GOOD", f"{word}\n#define MM_FIT_GOOD")
    text = text.replace("static Block *worst_fit", f"{last_fit}static Block *worst_fit")
    case = "case MM_FIT_LAST: return last_fit(start_of(list), size);"
    mine = write(text.replace("switch (MM_FIT) {", f"switch (MM_FIT) {{ {case}"), "mine.c")
    at = offsets(f"{mine}:FIT=last", write("a 0 40; a 1 8; a 2 40; a 3 8; f 0; f 2; a 4 40"))
    assert at[4] == at[0]
