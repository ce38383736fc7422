"""The heap viewer, in headless Chromium."""

import csv
import shlex

import pytest
from browser import IN_BROWSER, NARROW, Keys, Page, webdriver
from lab import AWKWARD, FAMILIES, GALLERY, TRACES, driver, mlab, run, timeline, wait_until
from malloclab.commands import view as view_command
from malloclab.views import pages
from malloclab.running.spec import single
from malloclab.running.timeline import replay

PAYLOAD, OVERHEAD, FREE, UNKNOWN = [0, 114, 178], [230, 159, 0], [214, 230, 238], [190, 190, 190]

pytestmark = IN_BROWSER


class Viewer(Page):
    def click(self, name):
        self.all(f"#{name}, [name={name}]")[0].click()
        return self.request()

    def press(self, *keys):
        self.type(*keys)
        return self.request()

    def request(self):
        return int(self.text("#request")[0].split()[1].replace(",", ""))

    def figures(self):
        """The first pane's."""
        return dict(zip(self.text(".pane:first-child dt"), self.text(".pane:first-child dd")))

    def point(self, pane, offset):
        code = """const { map } = player.views[0].panes[arguments[0]];
            const cell = map.cellOf(arguments[1]);
            return [cell % map.columns, (Math.floor(cell / map.columns) + 0.5) * map.rowHeight]"""
        return [int(pixels) for pixels in self.script(code, pane, offset)]

    def colour(self, pane, offset):
        code = """const [canvas, x, y] = arguments;
            return [...canvas.getContext("2d").getImageData(x, y, 1, 1).data].slice(0, 3)"""
        return self.script(code, self.all(".map")[pane], *self.point(pane, offset))

    def pointer_at(self, offset):
        canvas, (x, y) = self.all(".map")[0], self.point(0, offset)
        return webdriver.ActionChains(self.browser, duration=0).move_to_element_with_offset(
            canvas, x - canvas.size["width"] // 2, y - canvas.size["height"] // 2
        )

    def hover(self, offset):
        self.pointer_at(offset).perform()
        return self.text("#tooltip")[0]

    def wheel_at(self, offset, pixels):
        box, (x, y) = self.all(".map")[0].rect, self.point(0, offset)
        where = {"x": box["x"] + x, "y": box["y"] + y}
        event = {"type": "mouseWheel", **where, "deltaX": 0, "deltaY": pixels}
        before = self.text("#zoom")
        self.browser.execute_cdp_cmd("Input.dispatchMouseEvent", event)
        wait_until(lambda: self.text("#zoom") != before)


@pytest.fixture
def view(browser, tmp_path):
    def open_page(trace, *arguments, **options):
        mlab("view", *arguments, "-f", trace, "-o", tmp_path / "v.html")
        return Viewer(browser, tmp_path / "v.html", **options)

    return open_page


@pytest.fixture(scope="module")
def powerlaw(tmp_path_factory):
    """An allocator without mm_walk, on a trace so long that the driver skips most walks."""
    path = tmp_path_factory.mktemp("view") / "powerlaw.html"
    mlab("view", GALLERY, "-f", TRACES / "powerlaw.rep", "-o", path)
    return path


def test_controls_colours_and_hover(view, write):
    trace = write("# a comment; a 7 200; a 8 208; a 9 200; f 7; r 8 200; f 8; f 9")
    page = view(trace, "explicit:CHUNK=0", GALLERY)
    clicks = ("forward", "end", "back", "peak")
    assert [page.request(), *map(page.click, clicks)] == [2, 3, 6, 5, 2]
    keys = (Keys.LEFT, Keys.LEFT, Keys.END, Keys.LEFT, Keys.LEFT)
    assert [page.press(key) for key in keys] == [1, 0, 6, 5, 4]
    assert page.text("#request") == ["request 4 of 0–6: realloc, id 8, 200 bytes · t.rep:6"]
    assert page.figures() == {
        "payload": "400 B",
        "free": "224 B",
        "largest hole": "224 B",
        "peak heap so far": "688 B",
        "U_k so far": "88.4%",
    }

    # Blocks of 224 bytes from offset 8, with payloads at 16, 240 and 464. The first is free.
    assert [page.colour(0, offset) for offset in (100, 300, 446)] == [FREE, PAYLOAD, OVERHEAD]
    assert page.text("#legend")[0].split("\n") == ["payload", "overhead", "free", "this request"]
    assert page.colour(1, 300) == FREE  # without mm_walk; its realloc always moves
    assert page.hover(300).splitlines() == [
        "id 8: 200 bytes at heap+0xf0",
        "allocated at request 1, line 3",
        "realloc from 208 bytes at request 4, line 6",
        "freed at request 5, line 7: lifetime 4 requests",
    ]
    hole, origin = page.hover(100).splitlines()
    assert hole.startswith("free block of 224 bytes") and origin.endswith("request 3, line 5")
    assert page.hover(446).startswith("overhead of id 8, in a block of 224 bytes")
    assert page.hover(446).splitlines()[1:] == page.hover(300).splitlines()[1:]
    page.pointer_at(500).click().perform()
    assert page.request() == 2

    # Space plays, and does not press the last button again.
    page.click("forward")
    page.type(Keys.SPACE)
    wait_until(lambda: page.request() == 6 and page.text("#play") == ["Play"])
    assert not page.button("failure").is_displayed()


def test_the_peak_and_the_last_growth_are_two_moments(view, write):
    trace = write("a 0 500; a 1 8; a 2 500; a 3 8; f 0; f 2; a 4 600; f 4")
    page = view(trace, "explicit:CHUNK=0", "--no-source")
    assert page.request() == 3 and page.all(":target") == []
    assert page.click("growth") == 6 and page.figures()["largest hole"] == "528 B"
    assert "The heap last grows at request 6" in page.text(".outcome")[0]
    page.wait_for_place("6")
    assert [page.go(place) or page.request() for place in ("2", "growth", "peak")] == [2, 6, 3]
    assert page.press("g", "5", Keys.ENTER, Keys.LEFT) == 4


def test_zoom_is_aimed_dragged_and_kept_in_the_address(browser, powerlaw):
    page = Viewer(browser, powerlaw, place="5000")
    aim = 100_000
    before = page.point(0, aim)
    page.wheel_at(aim, -400)
    x, y = page.point(0, aim)
    assert page.text("#zoom") == ["4×"] and not page.all("#follow")[0].is_selected()
    assert (x, y) == pytest.approx(before, abs=15)

    page.pointer_at(aim).click_and_hold().move_by_offset(-60, -40).release().perform()
    moved = page.point(0, aim)
    assert moved == pytest.approx([x - 60, y - 40], abs=15) and page.request() == 5000
    first = page.script("return player.views[0].zoom.first")
    page.wait_for_place(f"5000&zoom=4&from={first:#x}")
    page = Viewer(browser, powerlaw, place=f"5000&zoom=4&from={first:#x}")
    assert page.point(0, aim) == moved

    # Without a place of its own, it follows the request.
    page.go("4000&zoom=64")
    x, y = page.point(0, page.script("return player.views[0].panes[0].offset[4000]"))
    assert 0 <= y < page.all(".map")[0].size["height"] and x >= 0


def test_a_block_is_free_as_soon_as_it_is_freed_and_only_then(browser, powerlaw):
    code = """const pane = player.views[0].panes[0], { requests } = pane, wrong = [];
        let between = 0;
        for (let k = 100; k < requests.op.length - 100; k += 97) {
          const frame = pane.frameAt(k), at = { offset: pane.offset[k], size: 1 };
          const isFree = frame.parts.some((part) => part.kind === "free" && overlap(part, at));
          if (isFree !== (requests.op[k] === "f")) wrong.push(k);
          between += frame.walked !== undefined;
        }
        return [wrong, between]"""
    wrong, between = Viewer(browser, powerlaw).script(code)
    assert wrong == [] and between > 100


def test_four_long_names_are_whole_and_their_maps_level(view, write):
    spec = "explicit:FIT=first,best:CHUNK=0"
    source = write(GALLERY.read_text(), "a_folder_with_a_long_name/and_a_long_name_in_it.c")
    trace = write("; ".join(f"a {i} 40" for i in range(101)))
    page = view(trace, spec, GALLERY, source)
    assert len({canvas.rect["y"] for canvas in page.all(".map")}) == 1
    page = Viewer(page.browser, trace.with_name("v.html"), width=NARROW, theme="dark")
    assert len({canvas.rect["y"] for canvas in page.all(".map")}) == 2
    assert page.text(".pane h2")[-1].strip() == str(source) and not page.scrolls_sideways()
    assert page.script("return player.views[0].panes.every(p => p.section.scrollWidth <= 340)")
    assert page.colour(0, 30) != PAYLOAD
    page.all("#theme")[0].click()
    assert page.colour(0, 30) == PAYLOAD


def test_a_failure_and_awkward_names(view, write):
    trace = write("a 0 32\na 1 16\nf 0\na 2 32\na 3 32\nf 3\n", f"{AWKWARD}<!--<script>.rep")
    page = view(trace, f"{GALLERY}:BUG=missed_unlink", GALLERY, width=NARROW, height=700)
    assert AWKWARD in page.text("h1")[0] and page.all("h1 *, #request *") == []
    assert "fails at request 4, a 3 32: overlap" in page.text(".error")[0]
    assert f"missed_unlink -f {trace.parent}" in page.text(".error")[0].replace("'", "")
    assert page.on_first_screen(".error") and page.request() == 4
    assert (page.click("back"), page.click("failure")) == (3, 4)
    assert page.press(Keys.RIGHT) == 5  # the other allocator goes on
    assert "as it was after request 3" in page.text(".pane .caption")[0]


def test_a_crash_at_once_is_tried_as_another_build_though_the_driver_advises_none(monkeypatch):
    spec = single(str(GALLERY))
    monkeypatch.setattr(view_command, "passing_variant", lambda *_: spec.with_knob("BITS", "32"))
    error = {"op": 0, "request": "a 0 8", "stage": "check", "kind": "crash", "message": "it died"}
    error.update(headline="it died", build_with=None)
    said = view_command.failure_text(spec, TRACES / "x.rep", False, [], {"error": error})
    assert "passes with BITS=32" in said


def test_a_failure_at_once_names_a_spec_that_works(tmp_path, write):
    arguments = ["-f", write("a 0 8; f 0"), "-o", tmp_path / "v.html", "--no-source"]
    said = mlab("view", FAMILIES / "lab2002.c", *arguments, status=1).stderr
    for text in said, (tmp_path / "v.html").read_text():
        assert "misaligned" in text and "lab2002.c:ALIGNMENT=8" in text
        assert "make ALIGNMENT" not in text
    assert "wrote" not in said
    command = next(line for line in said.splitlines() if "use: mlab " in line)
    mlab(*shlex.split(command.partition("use: mlab ")[2]), *arguments)


@pytest.fixture(scope="module")
def with_mappings(tmp_path_factory):
    path = tmp_path_factory.mktemp("view") / "long.rep"
    sizes = ["--max-size", "300K", "--alpha", 0.7]
    mlab("gen", "powerlaw", "--ops", 4000, *sizes, "-o", path)
    return path


def test_a_long_trace_with_mappings(view, with_mappings):
    page = view(with_mappings, "gnu")
    assert abs(page.click("scrub") - 2000) < 50 and abs(page.click("curve") - 2000) < 200
    assert "mappings follow the break" in page.text(".pane .caption")[0]
    assert page.script("return player.views[0].zoom.span") < 1 << 26
    assert page.click("end") == 3999 and page.all(".notice") == []


@pytest.mark.parametrize("spec", ["gnu", "explicit"])
def test_a_thinned_page_says_so_and_agrees_with_the_whole_one(
    browser, tmp_path, monkeypatch, with_mappings, spec
):
    viewing = view_command.Viewing([single(spec)], with_mappings, [], tmp_path)
    areas = """const { frame, heap } = player.views[0].panes[0];
        const area = (kind) => frame.parts.filter((part) => part.kind === kind)
          .reduce((sum, { size, share }) => sum + size * (share ?? 1), 0);
        return ["payload", "free"].map((kind) => area(kind) / heap.at(-1))"""
    seen = []
    for room in pages.PAGE_BYTES_MAX, 1000:
        monkeypatch.setattr(view_command, "PAGE_BYTES_MAX", room)
        monkeypatch.setattr(pages, "PLAIN_BYTES_MAX", 0)
        (tmp_path / "v.html").write_bytes(viewing.page(with_source=True))
        page = Viewer(browser, tmp_path / "v.html")
        assert page.text(".notice") == viewing.remarks and len(viewing.remarks) == (room == 1000)
        for place in "peak", "growth", str(viewing.kept[150]):
            page.go(place)
            seen.append((page.text("#request"), page.figures(), page.script(areas)))
    for whole, thinned in zip(seen, seen[3:]):
        assert whole[:2] == thinned[:2] and thinned[2] == pytest.approx(whole[2], abs=0.01)
    assert "of the 4,000 requests" in viewing.remarks[0]
    page.go("7")
    assert "the nearest to 7 on this page" in page.text("#request")[0]


def test_the_pages_blocks_are_those_of_the_drivers_csv(view, with_mappings, tmp_path):
    run(driver("gnu"), "-c", with_mappings, "--blocks", tmp_path / "blocks.csv")
    standing = {}
    for k, offset, size, state in list(csv.reader((tmp_path / "blocks.csv").open()))[1:]:
        if int(k) <= 2500 and state != "break":
            standing[int(offset)] = [int(offset), int(size), state]
    code = """return frameIn(player.views[0].panes[0].history, 2500).filter(isBlock)
        .sort(byOffset).map(({ offset, size, kind }) => [offset, size, kind])"""
    blocks = view(with_mappings, "gnu").script(code)
    assert blocks == sorted(b for b in standing.values() if b[2] != "gone") and len(blocks) > 100


def test_after_a_failure_no_block_is_said_to_be_never_freed(view, write):
    trace = write("a 0 32; a 1 16; f 0; a 2 32; a 3 32; f 1")
    page = view(trace, f"{GALLERY}:BUG=missed_unlink", "--no-source", place="1")
    assert page.hover(70).splitlines()[-1] == "not freed before the failure"


def test_the_curve_keeps_the_ends_and_the_peak(tmp_path, with_mappings):
    steps = replay(driver("gnu"), with_mappings, [], tmp_path).outline(4000)
    payloads = [int(row["payload"]) for row in timeline("gnu", with_mappings)]
    assert len(steps) <= 1502 and all(step.payload == payloads[step.k] for step in steps)
    assert {0, payloads.index(max(payloads)), 3999} <= {step.k for step in steps}


def test_without_headers_it_shows_payloads_only(view, write):
    bump = """#include "mm.h"\n#include "memlib.h"
        int mm_init(void) { return 0; }
        void *mm_malloc(size_t size) { return mem_sbrk((size + 15) / 16 * 16); }
        void mm_free(void *ptr) {}"""
    page = view(write("a 0 200; a 1 200; f 0"), write(bump, "bump.c"), place="2")
    assert [page.colour(0, offset) for offset in (100, 300)] == [UNKNOWN, PAYLOAD]
    assert page.text("#legend")[0].split("\n") == ["payload", "free or overhead", "this request"]
    assert "payloads only" in page.text(".pane .caption")[0]
    assert page.figures()["largest hole"] == "not known"


def test_a_short_trace_is_also_shown_word_by_word(view, write):
    page = view(write("a 70 40; a 9 40; f 70"), GALLERY, "explicit:CHUNK=0")
    assert page.request() == 1 and "Request 1, malloc(40)" in page.text("#moment")[0]
    assert [row.split()[-1] for row in page.text("#words .payload")] == ["70", "9"]
    assert page.click("end") == 2 and "Request 2, free(heap+0x10)" in page.text("#moment")[0]
    assert page.text("#words .link") != []
    page.type(Keys.UP, Keys.LEFT, Keys.DOWN)
    assert page.request() == 2 and "about to start" in page.text("#moment")[0]
    assert page.all("#moment")[0].rect["y"] < 700
    page.all("[role=tab]")[1].click()
    assert page.request() == 2 and any("lists" in name for name in page.text("#words button"))


def test_an_id_that_is_allocated_twice_is_not_the_allocators_failure(view, write):
    page = view(write("a 5 8; a 5 16; f 5"), GALLERY, place="2")
    assert page.all(".failed") == [] and len(page.all("#words .payload")) == 1


def test_the_page_rounds_as_the_driver_does_and_does_not_deny_an_mm_walk(view, write):
    page = view(write("a 0 0; a 1 3"), "explicit:CHUNK=0", "--no-source", place="0")
    assert "no mm_walk" not in page.text(".pane .caption")[0]
    page.go("1")
    assert page.figures()["peak heap so far"] == "48 B" and page.figures()["U_k so far"] == "6.2%"


def test_source_goes_in_only_with_a_word_about_it(tmp_path):
    line = "take_out(next);"
    assert line in GALLERY.read_text()
    for options, has_source in ([], True), (["--no-source"], False):
        arguments = ["-f", "-", "-o", tmp_path / "v.html", *options]
        said = mlab("view", GALLERY, *arguments, input="a 0 8\nf 0\n").stderr
        assert (line in (tmp_path / "v.html").read_text()) == has_source
        assert ("contains your source" in said) == has_source
