"""The heap viewer, in headless Chromium."""

import os
import shutil

import pytest
from lab import AWKWARD, GALLERY, mlab, wait_until
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

PAYLOAD, OVERHEAD, FREE, UNKNOWN = [0, 114, 178], [230, 159, 0], [214, 230, 238], [190, 190, 190]

pytestmark = pytest.mark.xdist_group("browser")


class Viewer:
    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.as_uri())

    def all(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def text(self, selector):
        return [element.text for element in self.all(selector)]

    def click(self, name):
        self.all(f"#{name}")[0].click()
        return self.request()

    def press(self, key):
        ActionChains(self.browser).send_keys(key).perform()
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
        ActionChains(self.browser).move_to_element_with_offset(
            canvas, x - canvas.size["width"] // 2, y - canvas.size["height"] // 2
        ).perform()
        return self.text("#tooltip")[0]


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking"
        " disable-component-update disable-sync window-size=1300,1100"
    )
    for flag in flags.split() + (["no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(
        service=Service(shutil.which("chromedriver")), options=options
    ) as started:
        yield started


@pytest.fixture
def view(browser, tmp_path):
    def open_page(trace, *specs):
        mlab("view", *specs, "-f", trace, "-o", tmp_path / "v.html")
        return Viewer(browser, tmp_path / "v.html")

    yield open_page
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_controls_colours_and_hover(view, write):
    page = view(write("a 7 200; a 8 200; a 9 200; f 7; f 8; f 9"), "explicit:CHUNK=0", GALLERY)
    assert [
        page.request(),
        page.click("forward"),
        page.click("end"),
        page.click("back"),
        page.click("peak"),
    ] == [0, 1, 5, 4, 2]
    assert [
        page.press(key) for key in (Keys.LEFT, Keys.HOME, Keys.LEFT, Keys.END, Keys.LEFT, Keys.LEFT)
    ] == [1, 0, 0, 5, 4, 3]
    assert "free, id 7, 200 bytes" in page.text("#request")[0]
    assert page.text(".figures")[0] == "payload 400 B · heap 688 B · U_k 87.2%"

    # Blocks of 224 bytes from offset 8, with payloads at 16, 240 and 464. The first is free.
    assert [page.colour(0, offset) for offset in (100, 300, 446)] == [FREE, PAYLOAD, OVERHEAD]
    assert [page.colour(1, offset) for offset in (100, 300)] == [UNKNOWN, PAYLOAD]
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
    assert AWKWARD in page.text("h1")[0] and page.all("b") == [] and page.text(".error") == [""]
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
    assert "mappings follow the break" in page.text(".caption")[0]
    assert page.browser.execute_script("return span") < 1 << 26
    assert page.click("end") == 99999
