"""The page of `mlab explain -o`, in headless Chromium."""

import pytest
from browser import IN_BROWSER, Keys, Page
from lab import AWKWARD, GALLERY, changed, mlab

pytestmark = IN_BROWSER

HOSTILE = "/* </script><b id=injected>x</b><!-- <img src=x> */"
MISTAKE = "        head->prev = head; "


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


def test_it_opens_at_the_wrong_word_and_its_writer(page):
    (wrong,) = page.text("#words .wrong")
    assert wrong.split()[:4] == ["heap+0x18", "heap+0x8", "WRONG", "link:"]
    assert page.text("#source .writer") == [MISTAKE + HOSTILE]
    assert "push" in page.text("#stack")[0] and "mm_free" in page.text("#stack")[0]
    assert page.text("#words .header")[0].split(None, 2) == [
        *("heap+0x8", "0x30", "header: size 48, free"),
    ]
    assert len(page.all("#words .footer")) == len(page.all("#words .header")) == 3
    assert len(page.all("#arrows path")) == 3 and len(page.all("#arrows .wrong")) == 1


def test_users_text_stays_text(page):
    assert page.all("#injected, img") == [] and AWKWARD in page.text("h1")[0]


def test_the_keys_step_by_request_and_by_store(page):
    page.type("w")
    assert "last store to the wrong word" in page.text("#moment")[0]
    assert page.text("#words .stored") == page.text("#words .wrong") != []
    page.type(Keys.UP)
    assert page.all("#words .wrong") == [] and "block->next" in page.text("#source .running")[0]

    page.type(Keys.HOME, Keys.RIGHT)
    assert "Request 0, malloc(17): it returned heap+0x10" in page.text("#moment")[0]
    assert page.text("#words .payload") and page.text("#words .padding")
    page.type(Keys.DOWN)
    assert "Request 1, malloc(1): about to start" in page.text("#moment")[0]
    page.type(Keys.END)
    assert "it fails here" in page.text("#moment")[0]


def test_choosing_a_word_goes_to_the_store_that_wrote_it(page):
    page.all("#words .footer button")[0].send_keys(Keys.ENTER)
    assert "heap+0x30 becomes 0x30" in page.text("#moment")[0]
    assert "set_tags" in page.text("#stack")[0]
