"""The page in real Chromium, against the real server."""

import re
import threading
from datetime import UTC, datetime, timedelta

import pytest

from rtsz.messages.public import NOTICE
from rtsz.web.access import Access
from tests.browsers import browser  # noqa: F401
from tests.displays import wait_for

SCORED = ["cap", "Scored", "0.37", "0.21 – 0.55", "", "No bad electrode"]


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, site, query=""):
        self.driver.get("about:blank")
        self.driver.get_log("browser")
        self.driver.get(f"http://127.0.0.1:{site.port}/{query}")
        wait_for(lambda: "Connected" in self.text)

    @property
    def text(self):
        return self.driver.execute_script("return document.body.innerText")

    @property
    def tiles(self):
        return self.driver.execute_script(
            """const parts = ["name", "state", "likelihood", "interval", "reason", "bad"];
            return [...document.querySelectorAll(".tile")].map(
                (tile) => parts.map((part) => tile.querySelector("." + part).textContent));"""
        )

    def until(self, tiles, repeated=lambda: None):
        def is_shown():
            repeated()
            return self.tiles == tiles

        wait_for(is_shown)


@pytest.fixture
def page(browser):  # noqa: F811
    return Page(browser)


def test_one_stream_has_a_number_only_while_it_is_fresh(page, serve):
    access = Access.for_host("0.0.0.0")
    site = serve(access)
    page.open(site, f"?token={access.token}")
    assert "follows no stream yet" in page.text
    assert 'resembles "closed" (1) or "open" (0). Not tested.' in page.text
    assert page.text.count(NOTICE) == 1

    site.status()
    page.until([SCORED], site.score)
    site.score(life_s=0.2)  # the last one
    page.until([["cap", "Waiting", "", "", "no new score has arrived", ""]])
    page.until(
        [["cap", "Poor signal", "", "", "blinks", "× 2 bad: F3 flat, O1 noisy"]],
        lambda: site.score(state="poor_signal", faults={"F3": "flat", "O1": "noisy"}),
    )
    site.status(status="stalled", reason="it sends nothing")
    page.until([["cap", "Stalled", "", "", "it sends nothing", ""]])
    site.status(status="searching")
    page.until([["cap", "Searching", "", "", "no stream of this name is in sight yet", ""]])
    assert page.driver.get_log("browser") == []
    loaded = page.driver.execute_script("return performance.getEntriesByType('resource').map(e => e.name)")
    assert [address for address in loaded if "/tiles" not in address] == []


def test_scores_go_with_the_connection_and_come_back_with_it(page, serve):
    site = serve()
    page.open(site)
    page.until([SCORED], lambda: site.score(life_s=600))  # so that only the dropped connection can blank it
    site.close()
    page.until([["cap", "No connection", "", "", "", ""]])
    assert not re.search(r"\d\.\d\d", page.text)

    site = serve(port=site.port)
    page.until([SCORED], lambda: site.score(life_s=600))
    thaw = threading.Event()
    site.loop.call_soon_threadsafe(thaw.wait)  # as when a cable is pulled: the socket stays open
    try:
        page.until([["cap", "No connection", "", "", "", ""]])
    finally:
        thaw.set()


def test_a_token_that_is_no_longer_valid_is_named_as_the_cause(page, serve):
    access = Access.for_host("0.0.0.0")
    site = serve(access)
    page.open(site, f"?token={access.token}")
    site.close()
    serve(Access.for_host("0.0.0.0"), site.port)
    wait_for(lambda: "The token is missing or wrong" in page.text)


def test_a_seventh_page_loads_too(page, serve):
    site = serve()
    first = page.driver.current_window_handle
    page.open(site)
    for _ in range(6):
        page.driver.switch_to.new_window("tab")
        page.open(site)
    page.until([SCORED], site.score)
    for other in set(page.driver.window_handles) - {first}:
        page.driver.switch_to.window(other)
        page.driver.close()
    page.driver.switch_to.window(first)


def test_a_phone_shows_twelve_whole_names_and_who_is_in_trouble(page, serve):
    site = serve()
    names = [f"Ward 3 amplifier {number:02} of the sleep laboratory" for number in range(12)]
    phone = {"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": True}
    page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    page.open(site)
    for name in names:
        site.score(name, life_s=600)
    site.status(names[3], "stalled", "it sends nothing")
    wait_for(lambda: f"{names[3]}: it sends nothing" in page.text)
    bottom_px, cut = page.driver.execute_script(
        """return [document.querySelector(".tile:last-child").getBoundingClientRect().bottom,
            [...document.querySelectorAll(".name")].filter((name) => name.scrollWidth > name.clientWidth)];"""
    )
    page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert (len(page.tiles), cut) == (12, [])
    assert bottom_px <= 844


def test_a_hundred_streams_have_a_tile_each_with_history_and_names_stay_text(page, serve):
    site, odd = serve(), '<img src=x onerror="document.title=1"> </script>' + "W" * 300
    names = [odd, *(f"bed {number}" for number in range(1, 100))]
    for name in reversed(names):
        now = datetime.now(UTC)  # once, since making the first score can take seconds
        for index, age_s in enumerate((61, 60, 59, 58, 57)):
            state = "poor_signal" if age_s == 59 else "ok"
            site.score(name, 4 * index, state, utc=now - timedelta(seconds=age_s))
    page.open(site)
    page.until(
        [[name, "Scored", f"{index / 100:.2f}", *SCORED[3:]] for index, name in enumerate(names)],
        lambda: [site.score(name, 21, likelihood=index / 100) for index, name in enumerate(names)],
    )
    curves, images, overflow_px = page.driver.execute_script(
        """return [[...document.querySelectorAll(".curve")].map((curve) => curve.getAttribute("d")),
            document.images.length, document.documentElement.scrollWidth - innerWidth];"""
    )
    assert [re.sub(r"[\d.]+ ", "", curve) for curve in curves] == ["M63.0L63.0M63.0L63.0"] * 100
    assert (images, page.driver.title) == (0, "rtsz")
    assert overflow_px <= 0
