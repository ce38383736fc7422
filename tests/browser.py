"""Pages in headless Chromium."""

import os
import shutil

import pytest

webdriver = pytest.importorskip("selenium.webdriver")
Keys = webdriver.Keys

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
    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.as_uri())

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def text(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.innerText)"
        return self.browser.execute_script(script, selector)

    def type(self, *keys):
        webdriver.ActionChains(self.browser).send_keys(*keys).perform()
