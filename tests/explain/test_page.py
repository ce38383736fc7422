"""The page of `mlab explain -o`, in headless Chromium."""

import dataclasses
import json
import re

import pytest
from browser import IN_BROWSER, NARROW, Keys, Page, webdriver
from lab import AWKWARD, GALLERY, ROOT, TRACES, changed, mlab
from malloclab.advice import advise
from malloclab.diagnose.blame import Suspect
from malloclab.diagnose.diagnosis import inspect
from malloclab.views.page import document, explanation_page, limits
from malloclab.heap.symbols import Place
from malloclab.running.spec import single
from malloclab.traces.trace import Request
from mutator import HERE

pytestmark = IN_BROWSER

HOSTILE = "/* </script><b id=injected>x</b><!-- <img src=x> */"
MISTAKE = "        head->prev = head; "
LAPTOP = {"width": NARROW, "height": 800}
STALE_FOOTER = "a 0 33; a 1 1; f 0; a 2 1; f 1"


def requests(text):
    words = (each.split() for each in text.split("; "))
    return [Request(kind, *map(int, numbers)) for kind, *numbers in words]


def mallocs(ids, size=1):
    return "; ".join(f"a {i} {size}" for i in ids)


@pytest.fixture
def write_page(tmp_path):
    """Of exactly these requests, with no search for suspects. `facts` go into the diagnosis."""

    def write(spec, trace, report=None, source=True, **facts):
        spec = single(str(spec))
        found = inspect(spec, requests(trace))
        if found.recording.failed:
            found.error = {"kind": found.recording.failure.kind, "message": "it failed"}
        found = dataclasses.replace(found, **facts)
        named = [] if report else [tmp_path / "t.rep"]
        path = tmp_path / "page.html"
        path.write_text(explanation_page(spec, found, "the report", report, named, source))
        return path

    return write


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    text = changed(GALLERY, "        head->prev = block;", MISTAKE + HOSTILE)
    (folder / f"{AWKWARD}.c").write_text(text)
    mlab("explain", folder / f"{AWKWARD}.c", "-o", folder / "page.html", status=1)
    return folder / "page.html"


@pytest.fixture
def page(browser, written):
    return Page(browser, written)


def moment(page):
    return page.text("#moment")[0]


def data_in(html):
    return json.loads(re.search(r'id="debugger-data".*?>(.*?)</script>', html)[1])


def rows(page, selector):
    return [" ".join(text.split()) for text in page.text(f"#words {selector}")]


def test_it_opens_at_the_wrong_word_and_its_writer(page):
    assert rows(page, ".wrong") == ["heap+0x18 heap+0x8 WRONG link: prev, the block at heap+0x10"]
    assert page.text("#source .writer") == [MISTAKE + HOSTILE]
    assert "push" in page.text("#stack")[0] and "mm_free" in page.text("#stack")[0]
    assert rows(page, ".header")[0] == "heap+0x8 0x30 header: size 48, free"
    assert len(page.all("#words .footer")) == len(page.all("#words .header")) == 3
    assert len(page.all("#arrows path")) == 3 and len(page.all("#arrows .wrong")) == 1


def test_users_text_stays_text_and_backticks_are_code(page):
    assert page.all("#injected, img") == [] and AWKWARD in page.text("h1")[0]
    assert "`" not in moment(page) and page.text("#moment code") == ["prev"]


def test_the_keys_step_by_request_and_by_store_even_after_a_click_in_the_source(page):
    page.all("#source div")[80].click()
    page.type("l")
    assert "last store to that word" in moment(page)
    assert rows(page, ".stored") == rows(page, ".wrong") != []
    page.type(Keys.UP)
    assert page.all("#words .wrong") == [] and "block->next" in page.text("#source .running")[0]

    page.type(Keys.HOME, Keys.RIGHT)
    assert "Request 0, malloc(17): it returned heap+0x10" in moment(page)
    assert rows(page, ".payload") and rows(page, ".padding")
    page.type(Keys.DOWN)
    assert "Request 1, malloc(1): about to start" in moment(page)
    page.type(Keys.END)
    assert "it fails here" in moment(page)


def test_choosing_an_address_goes_to_the_store_that_wrote_it(page):
    page.all("#words .footer button")[0].send_keys(Keys.ENTER)
    assert "heap+0x30 becomes 0x30" in moment(page)
    assert "set_tags" in page.text("#stack")[0]


def test_the_address_keeps_the_place(browser, written, page):
    page.type(Keys.HOME, Keys.RIGHT, Keys.DOWN, Keys.DOWN)
    page.wait_for_place("1&show=1&store=1")
    there = moment(page)
    page = Page(browser, written, "1&show=1&store=1")
    assert moment(page) == there
    page.go("init")
    assert moment(page).startswith("mm_init")
    page.go("999")
    assert "Request 999 is not on this page" in moment(page)


@pytest.mark.parametrize("spec", [GALLERY, "explicit", HERE / "tuning/offset_macros.c"])
def test_every_store_of_a_sound_allocator_is_to_a_tag_or_a_link(write_page, spec):
    """Frees that merge each way, a split, and a growth onto free space."""
    trace = f"{mallocs(range(6), 100)}; f 1; f 3; f 2; f 0; a 6 40; a 7 200; f 5; a 8 9000; f 4"
    data, roles = data_in(write_page(spec, trace).read_text()), []
    for step in data["subjects"][0]["steps"][1:]:
        cells = dict(enumerate(step["before"]))
        for store in step["stores"]:
            cells.update(store["changes"])
            shown = [data["cells"][cells[row]] for row in store["rows"]]
            roles += [role for _, role, _, _, block in shown if block]
    assert len(roles) > 40 and set(roles) - {"epilogue"} == {"header", "footer", "link"}


def test_a_word_is_labelled_by_what_it_is_at_that_store(browser, write_page):
    page = Page(browser, write_page(GALLERY, "a 0 1; a 1 1; f 0; f 1"), "3&store=0")
    assert rows(page, ".payload") == ["heap+0x30 1 byte payload: id 1, which asked for 1"]
    page.type(Keys.DOWN)
    assert rows(page, ".stored")[0].startswith("head NULL")
    page.type(Keys.DOWN, Keys.DOWN)
    assert rows(page, ".stored") == ["heap+0x8 0x40 header: size 64, free"]
    assert page.all("#words .payload, #words .in-used") == []


def test_a_store_into_another_payload_is_still_called_that(browser, write_page, write):
    harm = "    if (head != NULL)\n        head[2].tag = 7;\n    if (BUG(CHATTY))"
    source = write(changed(GALLERY, "    if (BUG(CHATTY))", harm), "mm.c")
    page = Page(browser, write_page(source, "a 0 1; a 1 100; f 0; a 2 1"), "3&store=1")
    assert rows(page, ".stored") == ["heap+0x38 0x7 WRONG payload"]


def test_without_a_layout_the_words_that_were_stored_are_still_shown(browser, write_page):
    path = write_page(f"{GALLERY}:BUG=stale_footer", STALE_FOOTER, layout=None)
    assert "heap+0x48 0x21" in rows(Page(browser, path, "3"), "tr")


def test_a_header_with_an_impossible_size_is_still_called_a_header(browser, write_page):
    spec = ROOT / "docs/examples/buggy.c:BUG=wrong_size"
    page = Page(browser, write_page(spec, "a 0 33; f 0; a 1 1; a 2 1; a 3 1"))
    assert rows(page, ".wrong") == ["heap+0x20 0x40 WRONG header: size 64, free"]


def test_a_stale_word_was_right_when_written(browser, write_page):
    page = Page(browser, write_page(f"{GALLERY}:BUG=stale_footer", STALE_FOOTER))
    page.all("#wrong")[0].click()
    assert moment(page).startswith("Request 3") and "its header at heap+0x28" in moment(page)
    page.all("#writer")[0].click()
    assert "right when written; it goes stale in request 3" in moment(page)
    assert "heap+0x28" not in moment(page) and page.all("#moment.failed, #words .wrong") == []


def test_a_wild_pointer_has_no_arrow_and_its_store_is_never_made(browser, write_page):
    path = write_page(f"{GALLERY}:BUG=cut_pointer", f"{mallocs(range(4))}; f 0; f 2")
    page = Page(browser, path)
    assert re.fullmatch(r"head 0x8 WRONG.*", rows(page, ".wrong")[0])
    assert page.all("#arrows path") == []
    page.type(Keys.END)
    assert "It tried to store to 0x18, and could not" in moment(page)
    page.type(Keys.UP)
    assert "0x18 becomes" not in moment(page) and "written at 0x18" not in moment(page)


def test_the_banner_and_the_row_name_one_block(browser, write_page):
    page = Page(browser, write_page(f"{GALLERY}:BUG=cyclic_list", "a 0 1; a 1 1; f 0; f 1; a 2 49"))
    target = re.search(r"leads to .*?(heap\+\w+)", moment(page))[1]
    assert rows(page, ".wrong")[0].endswith(f"the block at {target}")


def test_of_a_large_heap_and_a_long_trace_what_is_near_the_scene_is_kept(
    browser, write_page, monkeypatch
):
    trace = f"{mallocs(range(10, 410))}; {STALE_FOOTER}"
    page = Page(browser, write_page(f"{GALLERY}:BUG=stale_footer", trace))
    assert len(page.all("#requests button")) == 406 and page.all("#requests .gap") == []
    assert "WRONG footer" in rows(page, ".wrong")[0] and page.on_first_screen("#overview")
    left_out = int(re.search(r"(\d+) blocks left out", rows(page, ".gap")[0])[1])
    assert left_out + len(page.all("#words .header")) == 403

    monkeypatch.setattr(document, "ROOM_FOR_DATA", 100_000)
    monkeypatch.setattr(limits, "ROWS_IN_TRACE", 20_000)
    path = write_page(f"{GALLERY}:BUG=stale_footer", trace)
    page = Page(browser, path)
    assert len(page.script("return Kit.byId('debugger-data').textContent")) <= 100_000
    left_out = int(page.text("#requests .gap")[0].split()[0])
    assert left_out + len(page.all("#requests button")) == 405 and rows(page, ".wrong")


def test_among_many_links_one_lights_its_target_and_leads_there(browser, write_page):
    frees = "; ".join(f"f {i}" for i in range(0, 80, 2))
    page = Page(browser, write_page(GALLERY, f"{mallocs(range(80))}; {frees}"), "119", **LAPTOP)
    assert len(page.all("#words .follow")) > 70 and len(page.all("#arrows path")) <= 3
    head = page.all("#words .follow")[0]
    page.script("arguments[0].scrollIntoView({block: 'nearest'})", head)
    webdriver.ActionChains(browser, duration=0).move_to_element(head).perform()
    assert [row.split()[0] for row in rows(page, ".lit")] == [head.text]
    assert len(page.all("#arrows .lit")) == 1
    head.click()
    chosen, column = page.all("#words .chosen")[0], page.all("#memory")[0].rect
    assert chosen.text.startswith("heap+0x9c8")
    assert 0 < chosen.rect["y"] - column["y"] < column["height"]


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_how_sure_it_is_and_what_follows_are_on_half_a_screen(browser, write_page, theme):
    def suspect(line, level, edit=""):
        return Suspect(
            Place(str(GALLERY), line, "place"), f"`why` {line}", 1, level=level, edit=edit
        )

    path = write_page(
        f"{GALLERY}:BUG=stale_footer",
        STALE_FOOTER,
        variant="It passes with ALIGNMENT=8.",
        suspects=[suspect(127, "confirmed", "Use `x`."), suspect(120, "guess")],
        later=[suspect(60, "likely")],
        layout_is_sure=False,
    )
    page = Page(browser, path, theme=theme, **LAPTOP)
    assert page.text("#first-screen p")[0] == "It passes with ALIGNMENT=8."
    assert all(map(page.on_first_screen, ("#store-forward", "#memory", "#source", ".edit")))
    assert not page.scrolls_sideways()
    assert page.text(".badge") == ["confirmed", "a guess", "likely"]
    assert page.text("#findings .heading")[1] == "More mistakes follow:"
    assert "SUSPECT footer" in rows(page, ".wrong")[0] and "If the layout is" in moment(page)
    page.type("n", "n")
    assert page.all("#source .running")[0].get_attribute("data-line") == "60"


def test_each_piece_of_advice_opens_its_own_moment(browser, write_page):
    spec, traces = HERE / "tuning/offset_macros.c", [TRACES / "grow.rep", TRACES / "interleave.rep"]
    report = advise(single(str(spec)), traces, use_clock=False)
    page = Page(browser, write_page(spec, "a 0 1", report), **LAPTOP)
    assert report.advice[0].headline in page.text("[role=tabpanel]:not([hidden])")[0]
    assert {"blocked_realloc", "pinned_holes", "long_search"} <= {a.kind for a in report.advice}
    for advice, tab in zip(report.advice, page.all("[role=tab]")):
        tab.click()
        assert tab.text.endswith(f"{advice.points:.1f}")
        assert moment(page).startswith(f"{advice.sight.trace.name}: Request {advice.sight.op},")
        assert page.all("#words .marked") and page.on_first_screen("#source")
        assert page.script("const e = Kit.byId('memory'); return e.scrollWidth <= e.clientWidth")
        lines = [line.get_attribute("data-line") for line in page.all("#source .running")]
        assert lines == ([str(advice.place.line)] if advice.place else [])
        if advice.kind in ("blocked_realloc", "pinned_holes"):
            for offset, size, label in advice.sight.marks[-2:]:
                row = f"heap+{offset - 4:#x} "
                assert any(
                    each.startswith(row) and f"{label}header: size {size}," in each
                    for each in rows(page, ".marked")
                )


def test_an_example_from_a_thinned_trace_is_shown_as_it_was_replayed(browser, write_page):
    spec = HERE / "tuning/implicit_macros.c"
    report = advise(single(str(spec)), [TRACES / "interleave.rep"], effort=0.001, use_clock=False)
    report.advice[:] = [each for each in report.advice if each.kind == "pinned_holes"]
    sight = report.advice[0].sight
    page = Page(browser, write_page(spec, "a 0 1", report))
    assert sight.kept and f"Request {sight.op}," in moment(page)
    assert f"the largest holeheader: size {sight.marks[0].size}, free" in rows(page, ".marked")[0]


def test_source_goes_in_only_with_a_word_about_it(write_page):
    for source in (True, False):
        html = write_page(f"{GALLERY}:BUG=stale_footer", STALE_FOOTER, source=source).read_text()
        assert ("lines" in data_in(html)["files"][0]) == ("the report" in html) == source
        assert ("This page holds the source of allocator.c" in html) == source
