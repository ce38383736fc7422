"""The page of `mlab explain -o`, in headless Chromium."""

import json
import re
from functools import lru_cache

import pytest
from browser import IN_BROWSER, NARROW, Keys, Page, webdriver
from lab import AWKWARD, GALLERY, ROOT, TRACES, changed, driver, mlab
from malloclab.advice.advising import advise
from malloclab.heap.misuse import inspect
from malloclab.heap.learning import learn_layout
from malloclab.heap.recording import Kind
from malloclab.heap.symbols import Place
from malloclab.heap.tracer import Tracer, build_tracer
from malloclab.running.spec import single
from malloclab.traces.trace import Request, read_trace
from malloclab.views import stepping
from malloclab.views.findings import Tab, findings_page
from malloclab.views.frames import Part
from malloclab.views.showings import Showing, excerpt, focus_on

pytestmark = IN_BROWSER

TUNING = ROOT / "tests/explain/tuning"
HOSTILE = "/* </script><b id=injected>x</b><!-- <img src=x> */"
MISTAKE = "        head->prev = head; "
LAPTOP = {"width": NARROW, "height": 800}
WRONG_PREV = "a 0 17; a 1 1; a 2 1; f 0; f 2; a 3 17; a 4 1236"
STALE_FOOTER = "a 0 33; a 1 1; f 0; a 2 1; f 1"


def requests(text):
    words = (each.split() for each in text.split("; "))
    return [Request(kind, *map(int, numbers)) for kind, *numbers in words]


def mallocs(ids, size=1):
    return "; ".join(f"a {i} {size}" for i in ids)


@lru_cache(maxsize=None)
def showing_of(spec, trace, is_sure=True):
    recording, layout, misuse = inspect(single(str(spec)), requests(trace))
    focus = misuse and focus_on(misuse, is_sure)
    return Showing("t.rep", recording, layout, focus)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page with these tabs, or with one tab for a showing."""

    def open_page(tabs, place="", intro=(), with_source=True, **options):
        tabs = [Tab("one", "", tabs)] if isinstance(tabs, Showing) else tabs
        path = tmp_path / "page.html"
        path.write_text(findings_page("t", intro, tabs, "", "the report", with_source), "utf-8")
        return Page(browser, path, place, **options)

    return open_page


@pytest.fixture(scope="module")
def wrong_prev(tmp_path_factory):
    source = tmp_path_factory.mktemp("page") / f"{AWKWARD}.c"
    source.write_text(changed(GALLERY, "        head->prev = block;", MISTAKE + HOSTILE))
    return source


@pytest.fixture
def page(show, wrong_prev):
    return show(showing_of(wrong_prev, WRONG_PREV))


def moment(page):
    return page.text("#moment")[0]


def rows(page, selector):
    return [" ".join(text.split()) for text in page.text(f"#words {selector}")]


def test_it_opens_at_the_wrong_word_and_its_writer(page):
    assert rows(page, ".wrong") == ["heap+0x18 heap+0x8 WRONG prev link: leads to heap+0x10"]
    assert page.text("#source .writer") == [MISTAKE + HOSTILE]
    assert "push" in page.text("#stack")[0] and "mm_free" in page.text("#stack")[0]
    assert rows(page, ".header")[0] == "heap+0x8 0x30 header: size 48, free"
    assert len(page.all("#words .footer")) == len(page.all("#words .header")) == 3
    assert len(page.all("#arrows path")) == 3 and len(page.all("#arrows .wrong")) == 1


def test_explain_writes_a_page_in_which_users_text_stays_text(browser, wrong_prev, tmp_path, write):
    trace = write(WRONG_PREV)
    mlab("explain", wrong_prev, "-f", trace, "-o", tmp_path / "p.html", "--time", 1, status=1)
    page = Page(browser, tmp_path / "p.html")
    assert page.all("#words .wrong") and HOSTILE in page.text("#source")[0]
    assert page.all("#injected, img") == [] and AWKWARD in page.text("h1")[0]
    assert "`" not in page.text("#findings")[0] and page.all("#findings code")


def test_the_keys_step_by_request_and_by_store_even_after_a_click_in_the_source(page):
    page.all("#source div")[80].click()
    page.type("l")
    assert rows(page, ".stored")[0].startswith("heap+0x18 heap+0x8")
    assert page.text("#source .running") == [MISTAKE + HOSTILE]
    page.type(Keys.UP)
    assert page.all("#words .wrong") == [] and "block->next" in page.text("#source .running")[0]

    page.type(Keys.HOME, Keys.RIGHT)
    assert "Request 0, malloc(17): it returned heap+0x10" in moment(page)
    assert rows(page, ".payload, #words .used") == [
        "heap+0x10 17 bytes payload of id 0",
        "heap+0x21 15 bytes padding",
    ]
    page.type(Keys.DOWN)
    assert "Request 1, malloc(1): about to start" in moment(page)
    page.type(Keys.END)
    assert "it fails here" in moment(page)


def test_choosing_an_address_goes_to_the_store_that_wrote_it(page):
    page.all("#words .footer button")[0].send_keys(Keys.ENTER)
    assert "heap+0x30 becomes 0x30" in moment(page)
    assert "set_tags" in page.text("#stack")[0]


def test_the_address_keeps_the_place(browser, tmp_path, page):
    page.type(Keys.HOME, Keys.RIGHT, Keys.DOWN, Keys.DOWN)
    page.wait_for_place("1&store=1")
    there = moment(page)
    page = Page(browser, tmp_path / "page.html", "1&store=1")
    assert moment(page) == there
    page.go("init")
    assert moment(page).startswith("mm_init")
    page.go("999")
    assert "Request 999 is not shown" in moment(page)


def frames_in(data):
    """For each tick, its parts, as the page would give them."""
    last = data["steps"][-1]
    frames = [[] for _ in range(last["tick"] + len(last["stores"]) + 2)]
    for *part, start, end in data["history"]:
        for frame in frames[start:end]:
            frame.append(Part(*part))
    return frames


def stepped(showing):
    return stepping.Stepping(showing, list).as_json()


MERGES = f"{mallocs(range(6), 100)}; f 1; f 3; f 2; f 0; a 6 40; a 7 200; f 5; a 8 9000; f 4"
BUGS = {
    "stale_footer": STALE_FOOTER,
    "cut_pointer": f"{mallocs(range(4))}; f 0; f 2",
    "cyclic_list": "a 0 1; a 1 1; f 0; f 1; a 2 49",
    "missed_unlink": "a 0 32; a 1 16; f 0; a 2 32; a 3 32",
}


@pytest.mark.parametrize("spec", [GALLERY, "explicit", TUNING / "offset_macros.c"])
def test_every_store_of_a_correct_allocator_is_to_a_tag_or_a_link(spec):
    """Frees that merge each way, a split, and a growth onto free space."""
    data = stepped(showing_of(spec, MERGES))
    frames, kinds = frames_in(data), []
    for step in data["steps"][1:]:
        for frame, store in zip(frames[step["tick"] + 1 :], step["stores"]):
            words = (w for w in frame if w.text and w.holds(store["offset"]) and not w.variable)
            kinds += [word.kind for word in words]
    assert len(kinds) > 40 and set(kinds) - {"epilogue", "head"} == {"header", "footer", "link"}


@pytest.mark.parametrize(
    "spec, trace",
    [
        *((f"{GALLERY}:BUG={bug}", trace) for bug, trace in BUGS.items()),
        (TUNING / "offset_macros.c", f"{MERGES}; r 6 300; r 7 8"),
    ],
)
def test_every_value_on_the_page_is_in_the_recording_at_that_store(spec, trace):
    """By a model of memory that shares nothing with the page's."""
    showing = showing_of(spec, trace)
    data, machine = stepped(showing), showing.recording.machine
    frames, memory, checked = frames_in(data), {}, 0

    def check(frame):
        for word in frame:
            places = [machine.heap_start + word.offset + i for i in range(min(word.size, 8))]
            if re.match(r"0x|heap\+|NULL", word.text):
                value = int.from_bytes(bytes(memory.get(at, 0) for at in places), "little")
                assert word.text in (f"{value:#x}", machine.name(value)), word
                yield word

    for step, shown in zip(showing.recording.steps, data["steps"]):
        ticks = iter(frames[shown["tick"] + 1 :])
        for event in step.events:
            if Kind.STORE <= event.kind <= Kind.SNAPSHOT:
                is_word = event.kind == Kind.STORE
                held = event.value.to_bytes(8, "little")[: event.size] if is_word else event.data
                memory.update(enumerate(held, event.address))
            for store in (store for store in shown["stores"] if store["order"] == event.order):
                assert store["offset"] + machine.heap_start == event.address
                checked += len(list(check(next(ticks))))
        checked += len(list(check(next(ticks))))
    assert checked > 100


def test_a_word_is_labelled_by_what_it_is_at_that_store(show):
    page = show(showing_of(GALLERY, "a 0 1; a 1 1; f 0; f 1"), "3&store=0")
    assert rows(page, ".payload") == ["heap+0x30 1 byte payload of id 1"]
    page.type(Keys.DOWN)
    assert rows(page, ".stored")[0].startswith("head NULL")
    page.type(Keys.DOWN, Keys.DOWN)
    assert rows(page, ".stored") == ["heap+0x8 0x40 header: size 64, free"]
    assert page.all("#words .payload, #words .in-used") == []


def test_a_store_into_another_payload_is_still_called_that(show, write):
    harm = "    if (head != NULL)\n        head[2].tag = 7;\n    if (BUG(CHATTY))"
    source = write(changed(GALLERY, "    if (BUG(CHATTY))", harm), "mm.c")
    page = show(showing_of(source, "a 0 1; a 1 100; f 0; a 2 1"))
    assert rows(page, ".stored") == ["heap+0x38 0x7 WRONG payload"]


@pytest.mark.parametrize("bug", ["early_free", "wrong_header"])
def test_a_store_into_a_payload_that_realloc_moves_is_called_that(show, bug):
    """Into the old payload, and into the new one."""
    trace = "a 0 40; a 1 1; r 0 200" if bug == "early_free" else "a 0 8; r 0 40"
    page = show(showing_of(f"{GALLERY}:BUG={bug}", trace))
    assert "payload" in moment(page) and rows(page, ".wrong")[0].endswith("WRONG payload")


def test_without_a_layout_the_words_that_were_stored_are_still_shown(show):
    showing = showing_of(f"{GALLERY}:BUG=stale_footer", STALE_FOOTER)._replace(layout=None)
    assert any(row.startswith("heap+0x48 0x21") for row in rows(show(showing, "3"), "tr"))


def test_a_header_with_an_impossible_size_is_still_called_a_header(show):
    spec = ROOT / "docs/examples/buggy.c:BUG=wrong_size"
    page = show(showing_of(spec, "a 0 33; f 0; a 1 1; a 2 1; a 3 1"))
    assert rows(page, ".wrong") == ["heap+0x20 0x40 WRONG header: size 64, free"]


def test_a_word_is_marked_as_wrong_only_when_it_is(show):
    page = show(showing_of(f"{GALLERY}:BUG=stale_footer", STALE_FOOTER))
    assert moment(page).startswith("Request 3") and "WRONG footer" in rows(page, ".wrong")[0]
    page.button("writer").click()
    assert not moment(page).startswith("Request 3") and "last store" in moment(page)
    assert page.all("#moment.failed, #words .wrong") == []
    page.button("focus").click()
    assert page.all("#moment.failed") and page.all("#words .wrong")


def test_a_wild_pointer_has_no_arrow_and_its_store_is_never_made(show):
    """The cut pointer is too large to be mistaken for a small size."""
    trace = f"a 9 200; {BUGS['cut_pointer']}"
    page = show(showing_of(f"{GALLERY}:BUG=cut_pointer", trace))
    assert re.fullmatch(r"head 0xe8 WRONG.*", rows(page, ".wrong")[0])
    assert page.all("#arrows path") == []
    page.type(Keys.END)
    assert "It tried to store to 0xf8, and could not" in moment(page)
    assert page.text("#stack")[0].startswith("Last ran: push")
    page.type(Keys.UP)
    assert "0xf8 becomes" not in moment(page) and "written at 0xf8" not in moment(page)


def test_no_line_is_said_to_have_run_last_in_a_request_that_returned(show):
    """It left by an early `return`, which shares its last instructions with the final one."""
    page = show(showing_of(f"{GALLERY}:BUG=missed_unlink", BUGS["missed_unlink"]), "4")
    assert "it fails here" in moment(page) and "Last ran" not in page.text("#stack")[0]
    assert "return place(block, size);" in page.text("#source .calling")[0]


def test_a_store_is_not_called_the_last_if_later_ones_were_left_out(show, monkeypatch):
    monkeypatch.setattr(stepping, "STORES_MAX", 1)
    page = show(showing_of(GALLERY, "a 0 1; f 0"), "1")
    assert "left out" in moment(page) and page.text("#stack") == [""]
    page.all("#words .header button")[0].click()
    assert "not on this page" in page.text("#hint")[0]
    assert page.text("#requests [aria-current]") == ["1: f 0"]


def test_the_banner_and_the_row_name_one_block(show):
    page = show(showing_of(f"{GALLERY}:BUG=cyclic_list", BUGS["cyclic_list"]))
    target = re.search(r"leads to .*?(heap\+\w+)", moment(page))[1]
    assert rows(page, ".wrong")[0].endswith(f"leads to {target}")


def test_of_a_large_heap_and_a_long_trace_what_is_near_the_bug_is_shown(show, monkeypatch):
    monkeypatch.setattr(stepping, "WORK_MAX", 5000)
    page = show(
        showing_of(f"{GALLERY}:BUG=stale_footer", f"{mallocs(range(10, 210))}; {STALE_FOOTER}")
    )
    assert "WRONG footer" in rows(page, ".wrong")[0] and page.on_first_screen("#overview")
    left_out = int(re.search(r"(\d+) blocks left out", rows(page, ".gap")[0])[1])
    assert left_out + len(page.all("#words .header")) == 203
    left_out = int(page.text("#requests .gap")[0].split()[0])
    assert left_out + len(page.all("#requests button")) == 205


def test_a_link_lights_its_target_and_opens_the_blocks_that_were_left_out(show, monkeypatch):
    monkeypatch.setattr(stepping, "WORK_MAX", 0)
    frees = "; ".join(f"f {i}" for i in (150, *range(0, 24, 2)))
    showing = showing_of(GALLERY, f"{mallocs(range(200))}; {frees}")
    page = show(showing._replace(focus=stepping.Focus(213)), **LAPTOP)
    page.all("#words .gap button")[0].click()  # the first blocks, and among them id 0's
    assert len(page.all("#words .follow")) > 10 and len(page.all("#arrows path")) <= 4
    link = page.all("#words .link .follow")[0]
    webdriver.ActionChains(page.browser, duration=0).move_to_element(link).perform()
    assert "left out" in rows(page, ".lit")[0] and len(page.all("#arrows .lit")) == 1
    link.click()
    chosen, column = page.all("#words .chosen")[0], page.all("#memory")[0].rect
    assert chosen.text.startswith(f"heap+{16 + 150 * 32:#x}") and "next link" in chosen.text
    assert 0 < chosen.rect["y"] - column["y"] < column["height"]


def test_how_sure_it_is_and_what_follows_are_on_half_a_screen(show):
    showing = showing_of(f"{GALLERY}:BUG=stale_footer", STALE_FOOTER, is_sure=False)
    tabs = [
        Tab(f"line {line}", "why", showing, Place(str(GALLERY), line, "place"), *more)
        for line, *more in [
            (127, "Suspect", "confirmed", "Suspects:", "Use `x`."),
            (120, "Suspect", "a guess", "Suspects:"),
            (60, "A later bug", "likely", "More bugs:"),
        ]
    ]
    page = show(tabs, intro=[("It passes with ALIGNMENT=8.", "notice")], theme="dark", **LAPTOP)
    assert page.text("#first-screen p")[0] == "It passes with ALIGNMENT=8."
    assert all(map(page.on_first_screen, ("[name=store-back]", "#memory", "#source", ".edit")))
    assert not page.scrolls_sideways()
    assert page.text("#findings strong") == ["Suspects:", "More bugs:"]
    assert "SUSPECT footer" in rows(page, ".wrong")[0]
    page.type("n", "n")
    assert page.all("#source .running")[0].get_attribute("data-line") == "60"


def advice_tabs(spec, traces, **options):
    report = advise(single(str(spec)), traces, use_clock=False, **options)
    with Tracer(build_tracer(single(str(spec)))) as tracer:
        layout = learn_layout(tracer)
        for advice in report.advice:
            trace, *where = advice.sight
            whole = read_trace(trace, driver(spec)).requests
            showing = excerpt(tracer, layout, trace.name, whole, *where, advice.place)
            yield advice, Tab(advice.kind, "", showing, advice.place, "Line")


@pytest.mark.parametrize(
    "name, trace, effort",
    [("offset_macros.c", "grow.rep", 1), ("implicit_macros.c", "interleave.rep", 0.001)],
)
def test_each_piece_of_advice_opens_at_the_blocks_that_it_names(show, name, trace, effort):
    pieces, tabs = zip(*advice_tabs(TUNING / name, [TRACES / trace], effort=effort))
    page = show(tabs, **LAPTOP)
    assert any(advice.sight.marks for advice in pieces)
    for advice, tab in zip(pieces, page.all("[role=tab]")):
        tab.click()
        assert moment(page).startswith(f"{trace}: Request {advice.sight.op},")
        assert page.on_first_screen("#source") and not page.scrolls_sideways()
        lines = [line.get_attribute("data-line") for line in page.all("#source .running")]
        assert lines == ([str(advice.place.line)] if advice.place else [])
        for offset, size, label in advice.sight.marks:
            row = next(row for row in rows(page, ".marked") if label in row)
            assert row.startswith(f"heap+{offset - 4:#x} ")
            if advice.kind == "pinned_holes":
                assert f"size {size}," in row
            if re.match("free|the largest hole", label):
                assert ", free" in row
        page.type(Keys.LEFT)
        assert page.all("#words .label") == []


def test_only_blocks_that_the_line_reads_are_marked():
    trace = requests(f"{mallocs(range(8))}; f 0; f 2; f 4; a 9 100")
    lines = GALLERY.read_text().splitlines()

    def marks(code):
        line = 1 + next(i for i, text in enumerate(lines) if code in text)
        place = Place(str(GALLERY), line, "mm_malloc")
        return excerpt(tracer, layout, "", trace, 11, [], False, (), place).focus.marks

    with Tracer(build_tracer(single(str(GALLERY)))) as tracer:
        layout = learn_layout(tracer)
        assert [mark[0] for mark in marks("if (size_of(block) >= size)")] == [136, 72, 8]
        assert marks("size_t size = (request") == []


def test_without_source_no_line_and_no_expression_is_quoted():
    showing = showing_of(f"{GALLERY}:BUG=stale_footer", STALE_FOOTER)
    tabs = [Tab("a", "In `place`: `size - 8` is wrong.", showing, edit="Use secret.")]
    quoted = (
        "size - 8",
        "secret",
        "GET(p)",
        "the report",
        "take_out(next);",
        "contains the source",
    )
    for with_source in (True, False):
        html = findings_page("t", [("`GET(p)`", "error")], tabs, "", "the report", with_source)
        assert [text in html for text in quoted] == [with_source] * len(quoted)
        assert "<code>place</code>" in html
        data = json.loads(re.search(r'id="data".*?>(.*?)</script>', html)[1])
        assert ("lines" in data["files"][0]) == with_source
