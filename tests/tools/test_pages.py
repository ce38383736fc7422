"""The kit that every page is made of, in headless Chromium."""

import pytest
from browser import IN_BROWSER, NARROW, Keys, Page
from lab import AWKWARD
from malloclab.views.pages import Cell, html_table, page, paragraph

pytestmark = IN_BROWSER

ROWS = [
    ["name", "score", "note"],
    ["b10", "9.5", Cell("it calls `free(<b>)`", is_prose=True)],
    [Cell("b9", link="javascript:alert(1) #?.txt"), "-", "x" * 300],
    [AWKWARD, "1,000", ""],
    ["mean", "504.8", ""],
]
COUNTER = """<button name="more">More</button><button name="reset">Reset</button>
<input><p id="n"></p>
<script>
const show = (n) => { Kit.byId("n").textContent = n; Kit.place.set({ at: n }); };
Kit.keys([{ key: " ", does: "count", button: "more", run: () => show(+Kit.place.get().at + 1) },
          { key: "r", does: "reset", button: "reset", run: () => show(0) }]);
Kit.place.follow(({ at }) => show(at ?? 0));
</script>"""
PAPER = "return Kit.colour('paper')"


@pytest.fixture
def sample(browser, write):
    table = html_table(ROWS, (0, 2), sort="t", totals=1)
    body = paragraph("Try `a < b`.") + table + COUNTER
    return lambda **options: Page(browser, write(page(AWKWARD, body), "p.html"), **options)


def test_text_stays_text_and_fits_half_a_screen(sample):
    shown = sample(width=NARROW)
    assert shown.text("h1") == [AWKWARD] and shown.all("b") == []
    assert shown.text("code") == ["a < b", "free(<b>)"]
    assert shown.all("a")[0].get_attribute("href").startswith("file:")
    assert not shown.scrolls_sideways()


def test_tables_sort_and_the_address_keeps_the_order(sample):
    shown = sample()
    for column, order in [(1, ["b10", AWKWARD, "b9"]), (1, [AWKWARD, "b10", "b9"])]:
        shown.all("th button")[column].click()
        assert shown.text("td:first-child") == [*order, "mean"]
    shown.wait_for_place("0&sort-t=-2")
    shown.go("sort-t=-1")
    assert shown.text("td:first-child")[:2] == ["b10", "b9"]
    assert sample(place="sort-t=2").text("td:first-child")[:2] == ["b10", AWKWARD]


def test_keys_work_after_a_click_but_not_while_typing(sample):
    shown = sample(place="7")
    assert shown.text("#n") == ["7"]
    shown.button("reset").click()
    shown.type(Keys.SPACE, Keys.SPACE, "?")
    assert shown.text("#n") == ["2"] and shown.text("#keys dd") == ["count", "reset"]
    shown.all("input")[0].send_keys("r ")
    assert shown.text("#n") == ["2"]
    shown.wait_for_place("2")
    shown.go("40")
    assert shown.text("#n") == ["40"]


def test_the_theme_is_the_systems_and_print_is_light(sample):
    assert sample().script(PAPER) == "#ffffff"
    shown = sample(theme="dark")
    assert shown.script(PAPER) != "#ffffff"
    shown.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    assert shown.script(PAPER) == "#ffffff" and not shown.all("#theme")[0].is_displayed()


def test_a_chosen_theme_outlasts_a_reload(sample):
    shown = sample()
    shown.all("#theme")[0].click()
    dark = shown.script(PAPER)
    shown.wait_for_place("0&theme=dark")
    shown.browser.refresh()
    assert shown.script(PAPER) == dark != "#ffffff"
