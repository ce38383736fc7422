"""Pages in headless Chromium."""

import os
import shutil

import pytest
from lab import wait_until

webdriver = pytest.importorskip("selenium.webdriver")
Keys = webdriver.Keys

WIDE, NARROW, HEIGHT = 1300, 700, 1600
IN_BROWSER = [pytest.mark.xdist_group("browser"), pytest.mark.needs("browser"), pytest.mark.slow]


def start_browser():
    options = webdriver.ChromeOptions()
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking"
        " disable-component-update disable-sync window-size=1300,1700"
    )
    for flag in flags.split() + (["no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(f"--{flag}")
    service = webdriver.chrome.service.Service(shutil.which("chromedriver"))
    return webdriver.Chrome(service=service, options=options)


class Page:
    def __init__(self, browser, path, place="", width=WIDE, height=HEIGHT, theme="light"):
        """`place` is what follows the #, and `theme` is the system's."""
        self.browser = browser
        browser.get("about:blank")
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        scheme = {"name": "prefers-color-scheme", "value": theme}
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [scheme]})
        browser.get(path.as_uri() + (f"#{place}" if place else ""))
        wait_until(lambda: self.script("return !Kit.byId('data') || document.body.dataset.ready"))

    def script(self, code, *arguments):
        return self.browser.execute_script(code, *arguments)

    def go(self, place):
        """As a reader does who edits the address. The page is not loaded again.

        The address lags behind the page, and so may name that place already, though it is stale.
        """
        code = """const [place, done] = arguments;
            history.replaceState(null, "", "#-");
            addEventListener("hashchange", () => done(), { once: true });
            location.hash = place"""
        self.browser.execute_async_script(code, place)

    def wait_for_place(self, place):
        """A page changes its address only a few times a second."""
        wait_until(lambda: self.script("return location.hash") == f"#{place}")

    def scrolls_sideways(self):
        code = "const e = document.documentElement; return e.scrollWidth > e.clientWidth"
        return self.script(code)

    def on_first_screen(self, selector):
        box = self.all(selector)[0].rect
        return 0 < box["height"] <= self.script("return innerHeight") - box["y"]

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def text(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.innerText)"
        return self.browser.execute_script(script, selector)

    def button(self, name):
        return self.all(f"button[name={name}]")[0]

    def type(self, *keys):
        webdriver.ActionChains(self.browser).send_keys(*keys).perform()
