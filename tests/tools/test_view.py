"""The heap viewer, in headless Chromium."""

import pytest
from browser import IN_BROWSER, Keys, Page, webdriver
from lab import AWKWARD, GALLERY, mlab, wait_until

PAYLOAD, OVERHEAD, FREE, UNKNOWN = [0, 114, 178], [230, 159, 0], [214, 230, 238], [190, 190, 190]

pytestmark = IN_BROWSER


class Viewer(Page):
    def click(self, name):
        self.all(f"#{name}")[0].click()
        return self.request()

    def press(self, key):
        self.type(key)
        return self.request()

    def request(self):
        return int(self.text("#request")[0].split()[1].replace(",", ""))

    def point(self, pane, offset):
        return self.browser.execute_script(
            (
                "const m = views[arguments[0]].map, cell = m.cellOf(arguments[1]);return"
                " [Math.floor(cell % m.columns), Math.floor((Math.floor(cell / m.columns) + 0.5) *"
                " m.rowHeight)]"
            ),
            pane,
            offset,
        )

    def colour(self, pane, offset):
        script = (
            "return [...arguments[0].getContext('2d').getImageData(arguments[1], arguments[2], 1,"
            " 1).data].slice(0, 3)"
        )
        return self.browser.execute_script(
            script, self.all(".map")[pane], *self.point(pane, offset)
        )

    def hover(self, pane, offset):
        canvas, (x, y) = self.all(".map")[pane], self.point(pane, offset)
        webdriver.ActionChains(self.browser).move_to_element_with_offset(
            canvas, x - canvas.size["width"] // 2, y - canvas.size["height"] // 2
        ).perform()
        return self.text("#tooltip")[0]


@pytest.fixture
def view(browser, tmp_path):
    def open_page(trace, *specs):
        mlab("view", *specs, "-f", trace, "-o", tmp_path / "v.html")
        return Viewer(browser, tmp_path / "v.html")

    return open_page


def test_a_link_to_the_peak_opens_there_at_the_top_of_the_page(view, write):
    page = view(write("a 7 200; a 8 200; f 7; f 8"), "explicit")
    address = page.browser.current_url
    page.browser.get("about:blank")
    page.browser.get(address + "#peak")
    assert page.request() == 1
    assert page.all(":target") == []


def test_controls_colours_and_hover(view, write):
    page = view(write("a 7 200; a 8 200; a 9 200; f 7; f 8; f 9"), "explicit:CHUNK=0", GALLERY)
    assert [
        page.request(),
        page.click("forward"),
        page.click("end"),
        page.click("back"),
        page.click("to-peak"),
    ] == [0, 1, 5, 4, 2]
    assert [
        page.press(key) for key in (Keys.LEFT, Keys.HOME, Keys.LEFT, Keys.END, Keys.LEFT, Keys.LEFT)
    ] == [1, 0, 0, 5, 4, 3]
    assert "free, id 7, 200 bytes" in page.text("#request")[0]
    assert page.text(".figures")[0] == "payload 400 B · heap 688 B · U_k 87.2%"

    # Blocks of 224 bytes from offset 8, with payloads at 16, 240 and 464. The first is free.
    assert [page.colour(0, offset) for offset in (100, 300, 446)] == [FREE, PAYLOAD, OVERHEAD]
    assert [page.colour(1, offset) for offset in (100, 300)] == [FREE, PAYLOAD]  # no mm_walk
    assert (
        page.hover(0, 300)
        == "id 8: 200 bytes at heap+0xf0\nallocated at request 1, freed at 4: lifetime 3 requests"
    )
    assert "free block of 224 bytes" in page.hover(0, 100)

    page.click("start")
    page.click("play")
    wait_until(lambda: page.request() == 5 and page.text("#play") == ["Play"])
    assert not page.all("#failure")[0].is_displayed()


def test_a_failure_and_awkward_names(view, write):
    page = view(
        write("a 0 32\na 1 16\nf 0\na 2 32\na 3 32\nf 3\n", f"{AWKWARD}<!--<script>.rep"),
        f"{GALLERY}:BUG=missed_unlink",
    )
    assert (
        AWKWARD in page.text("h1")[0]
        and page.all("b") == []
        and not page.all(".error")[0].is_displayed()
    )
    assert page.click("failure") == 4 and "overlap at request 4" in page.text(".error")[0]


def test_a_long_trace_with_mappings(view, tmp_path):
    mlab(
        "gen",
        "powerlaw",
        "--ops",
        100000,
        "--max-size",
        "1M",
        "--alpha",
        0.7,
        "-o",
        tmp_path / "long.rep",
    )
    page = view(tmp_path / "long.rep", "gnu")
    assert abs(page.click("scrub") - 50000) < 500 and abs(page.click("curve") - 50000) < 2500
    assert "mappings follow the break" in page.text(".pane .caption")[0]
    assert page.browser.execute_script("return span") < 1 << 26
    assert page.click("end") == 99999


def test_without_headers_it_shows_payloads_only(view, write):
    bump = """#include "mm.h"\n#include "memlib.h"
        int mm_init(void) { return 0; }
        void *mm_malloc(size_t size) { return mem_sbrk((size + 15) / 16 * 16); }
        void mm_free(void *ptr) {}"""
    page = view(write("a 0 200; a 1 200; f 0"), write(bump, "bump.c"))
    page.click("end")
    assert [page.colour(0, offset) for offset in (100, 300)] == [UNKNOWN, PAYLOAD]
    assert "payloads only" in page.text(".pane .caption")[0]


def test_a_short_trace_is_also_shown_word_by_word(view, write):
    page = view(write("a 0 40; a 1 40; f 0"), GALLERY, "explicit:CHUNK=0")
    assert page.press(Keys.RIGHT) == 1 and "Request 1, malloc(40)" in page.text("#moment")[0]
    assert page.click("end") == 2 and "Request 2, free(heap+0x10)" in page.text("#moment")[0]
    assert page.text("#words .link")[0].endswith("link: next")
    page.all("#subject option")[1].click()
    assert any("free_list" in name for name in page.text("#words button"))
