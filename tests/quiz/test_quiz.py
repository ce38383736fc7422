"""mlab quiz. Each answer is read off the sheet, and found again without the quiz's code."""

import html
import random
import re
import subprocess
from types import SimpleNamespace

import pytest
from lab import AWKWARD, FAMILIES, ROOT, driver, fault, mlab, offsets, refusal, result
from malloclab.quiz.heaps import next_malloc
from malloclab.quiz.subject import QuizSubject, heap_table
from malloclab.views.frames import Frame, Part

SOURCE = (ROOT / "tests/checker/explicit.c").read_text()
TITLES = ["The next malloc", "A free", "A header", "Utilization", "Two traces", "A changed line"]
PAPER_WIDTH, PAPER_HEIGHT = 700, 950  # in pixels, of which 12 are 9 pt

# Prints the heap's words, and then `head`, after the calls that take the place of CALLS.
DUMP = """
#include <stdint.h>
static _Alignas(16) char heap[1 << 20];
static size_t used;
void *mem_sbrk(intptr_t more) { return heap + (used += more) - more; }
static void show(size_t word)
{
    printf(word - (size_t)heap < sizeof heap ? "@%zu\\n" : "%zu\\n",
           word - (size_t)heap < sizeof heap ? word - (size_t)heap : word);
}
#define TAKE(i, size) memset(p[i] = mm_malloc(size), 0x5a, size)
int main(void)
{
    void *p[20];
    mm_init();
    CALLS
    for (size_t at = 0; at < used; at += WORD)
        show(*(size_t *)(heap + at));
    show((size_t)head);
}
"""


def plain(markup):
    return html.unescape(re.sub(r"<[^>]+>", "", re.sub(r"(?s)<svg.*?</svg>", "", markup)))


def sections(path):
    found = re.findall(r"(?s)<h2>\d\. (.*?)</h2>(.*?)</section>", path.read_text())
    return dict(found)


def traces_in(section):
    """Each list of calls, as a trace's lines."""
    form = r"p(\d+) = malloc\((\d+)\)|free\(p(\d+)\)"
    return [
        [f"f {freed}" if freed else f"a {i} {size}" for i, size, freed in re.findall(form, calls)]
        for calls in re.findall(r'<p class="calls">(.*?)</p>', section)
    ]


def answer_of(section):
    return plain(re.search(r'<p class="notice answer">(.*?)</p>', section)[1])


def numbers(text):
    return [int(number) for number in re.findall(r"\d+", text)]


class Sheets:
    def __init__(self, folder, seed):
        self.folder, self.source = folder, folder / "mm.c"
        self.source.write_text(SOURCE)
        mlab("quiz", self.source, "--seed", seed, "-o", folder)
        self.answers = sections(folder / "answers.html")

    def trace(self, lines):
        path = self.folder / "check.rep"
        path.write_text(f"0\n20\n{len(lines)}\n0\n" + "\n".join(lines) + "\n")
        return path

    def words(self, lines):
        """By offset, from a program of the test's own. A pointer is `@offset`."""
        calls = " ".join(
            f"TAKE({block}, {size[0]});" if size else f"mm_free(p[{block}]);"
            for _, block, *size in map(str.split, lines)
        )
        program = self.folder / "dump"
        code = SOURCE.replace(
            '#include "memlib.h"', "#include <stdint.h>\nvoid *mem_sbrk(intptr_t);"
        )
        subprocess.run(
            ["cc", "-x", "c", "-", "-o", program],
            input=(code + DUMP.replace("CALLS", calls)).encode(),
            check=True,
        )
        *words, head = subprocess.check_output([program], text=True).split()
        return {**{str(8 * i): word for i, word in enumerate(words)}, "head": head}


@pytest.fixture(scope="module")
def sheets(tmp_path_factory):
    return Sheets(tmp_path_factory.mktemp("quiz"), AWKWARD)


def test_the_questions_hold_no_answer(sheets):
    questions = sections(sheets.folder / "questions.html")
    assert list(questions) == list(sheets.answers) == TITLES
    for title, section in questions.items():
        assert plain(sheets.answers[title]).startswith(plain(section).strip("\n").join(["\n", ""]))
        assert answer_of(sheets.answers[title]) not in plain(section)
    assert "Its layout" not in (sheets.folder / "questions.html").read_text()


def test_the_next_malloc_goes_there_and_other_fits_would_not(sheets):
    section = sheets.answers["The next malloc"]
    [before] = traces_in(section)
    [size] = numbers(re.search(r"next call is (\S+)", plain(section))[1])
    trace = [*before, f"a 6 {size}"]
    payload, start, block = numbers(answer_of(section))
    assert payload == start + 8 == offsets(sheets.source, sheets.trace(trace))[6]
    assert sheets.words(trace)[str(start)] == str(block | 1)

    fits = ("FIT=first:ORDER=lifo", "FIT=first:ORDER=address", "FIT=best")
    places = [offsets(f"explicit:{fit}", sheets.trace(trace)) for fit in fits]
    holes = [next(i for i in range(6) if place[i] == place[6]) for place in places]
    assert sorted(holes) == [0, 2, 4]


def test_the_free_changes_just_those_words(sheets):
    section = sheets.answers["A free"]
    [before] = traces_in(section)
    [freed] = numbers(re.search(r"next call is (\S+)", plain(section))[1])
    old, new = sheets.words(before), sheets.words([*before, f"f {freed}"])
    key = section.split("<tbody>")[-1].split("<tr>")[1:]
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in key]
    assert sorted(row[0] for row in rows) == sorted(at for at in new if new[at] != old[at])
    assert {"header", "footer", "list head"} <= {row[1] for row in rows}
    for at, role, _, after in rows:
        value = after.split()[0]
        assert new[at] == (
            f"@{value}" if value.isdigit() else str(int(value.replace("NULL", "0"), 0))
        )
        if role in ("header", "footer"):
            assert after.endswith(f"({int(new[at]) & ~7}/{int(new[at]) & 1})")


def test_the_header_says_that(sheets):
    section = sheets.answers["A header"]
    word = int(re.search(r"0x[0-9a-f]{16}", section)[0], 16)
    state = "allocated" if word & 1 else "free"
    assert answer_of(section) == f"Size {word & ~7}, {state}."


def test_the_utilization_is_that(sheets):
    section = sheets.answers["Utilization"]
    [trace] = traces_in(section)
    live, peak = {}, 0
    for _, block, *size in map(str.split, trace):
        live[block] = sum(map(int, size))
        peak = max(peak, sum(live.values()))
    heap = 8 * (len(sheets.words(trace)) - 1)
    assert len(trace) == 6 and answer_of(section) == f"{peak} / {heap} = {peak / heap:.1%}."


def test_the_worse_trace_is_clearly_worse(sheets):
    section = sheets.answers["Two traces"]
    a, b = (result(sheets.source, sheets.trace(t))["utilization"] for t in traces_in(section))
    assert abs(a - b) >= 0.05 and answer_of(section) == ("On A." if a < b else "On B.")


def test_just_that_line_was_changed_and_the_driver_fails_it(sheets):
    section = sheets.answers["A changed line"]
    shown = plain(re.search(r'(?s)<pre class="listing">(.*?)</pre>', section)[1]).split("\n")
    lines = SOURCE.split("\n")
    [(number, text)] = [(int(x[:4]), x[6:]) for x in shown if x[6:] != lines[int(x[:4]) - 1]]
    assert answer_of(section).startswith(f"Line {number}: ") and len(shown) >= 6

    lines[number - 1] = text
    (sheets.folder / "changed.c").write_text("\n".join(lines))
    trace = sheets.trace(traces_in(section)[0])
    assert fault(f"{sheets.folder / 'changed.c'}:DEBUG=1", trace)
    assert result(sheets.source, trace)["valid"]


@pytest.mark.full
def test_the_same_seed_gives_the_same_sheets(sheets, tmp_path):
    mlab("quiz", sheets.source, "--seed", AWKWARD, "-o", tmp_path)
    for name in ("questions.html", "answers.html"):
        assert (tmp_path / name).read_text() == (sheets.folder / name).read_text()


@pytest.mark.needs("browser")
def test_the_sheets_fit_a_narrow_screen_and_can_be_read_on_paper(sheets, browser):
    from browser import NARROW, Page

    page = Page(browser, sheets.folder / "questions.html", width=NARROW)
    assert '<b>"x"' in page.text(".caption")[0]
    assert len(page.all("section")) == len(TITLES) and len(page.all("section svg")) == 2
    assert not page.scrolls_sideways()

    page = Page(browser, sheets.folder / "answers.html", width=PAPER_WIDTH)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    shown = "[...document.querySelectorAll('body *')].filter((e) => e.checkVisibility())"
    sizes = page.script(f"return {shown}.map((e) => parseFloat(getComputedStyle(e).fontSize))")
    assert min(sizes) >= 12 and not any(svg.is_displayed() for svg in page.all("section svg"))
    for section in page.all("section"):
        assert section.value_of_css_property("break-inside") == "avoid"
        assert section.rect["height"] < PAPER_HEIGHT


def test_without_a_layout_the_other_questions_are_asked(tmp_path):
    mlab("quiz", "buddy", "-o", tmp_path)
    answers = sections(tmp_path / "answers.html")
    assert list(answers) == [title for title in TITLES if title not in ("A free", "A header")]
    assert "“A free” is left out" in (tmp_path / "answers.html").read_text()
    assert "aligned to 16" in (tmp_path / "questions.html").read_text()  # no reader wrote it
    block = numbers(answer_of(answers["The next malloc"]))[-1]
    assert block & (block - 1) == 0


def test_offsets_in_mappings_count_from_their_first_page(tmp_path):
    subject = QuizSubject(
        driver(FAMILIES / "utah.c"), SimpleNamespace(scratch=tmp_path), None, None
    )
    question = next_malloc(subject, random.Random(1))
    [before] = traces_in("".join(question.asking))
    [size] = numbers(re.search(r"next call is (\S+)", plain("".join(question.asking)))[1])
    trace = tmp_path / "check.rep"
    trace.write_text("0\n7\n10\n0\n" + "\n".join([*before, f"a 6 {size}\n"]))
    places = offsets(FAMILIES / "utah.c", trace)
    lowest = min(places[block] for block in range(7))
    assert numbers(question.answer) == [places[6] - lowest + lowest % 4096]


def test_an_arrow_on_paper_is_explained_wherever_it_stands():
    link = Part(8, 8, "link", "16", "next link", "8", target=16)
    assert "is a link that holds" in heap_table(Frame([], [Part(0, 32, "free")], [link]))


def test_a_broken_allocator_gets_no_sheets(tmp_path):
    path = tmp_path / "mm.c"
    path.write_text(SOURCE.replace("    take_out(block);", ""))
    done = mlab("quiz", path, "-o", tmp_path / "sheets", status=1)
    assert "fails" in done.stderr and "mlab explain" in done.stderr
    assert not (tmp_path / "sheets").exists()
    assert "not a folder" in refusal("quiz", path, "-o", path)
