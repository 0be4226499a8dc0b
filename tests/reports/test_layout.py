"""The shared template in real Chromium, on a phone and on paper."""

import base64
import re

import pytest
from jinja2 import ChoiceLoader, DictLoader, PackageLoader

from rtsz.reports.charts import WIDE_INCHES, chart
from rtsz.reports.page import write_page
from tests.browsers import browser  # noqa: F401

PAGE = """{% extends "base.html" %}{% import "macros.html" as macros %}{% block content %}
{% for count in (4, 10, 20) %}{{ macros.table(["Threshold"] * count, [["2026-01-01"] * count]) }}{% endfor %}
{{ macros.figures(charts) }}<details><summary>More</summary><p id="folded">text</p></details>{% endblock %}"""
A4_TEXT_WIDTH_PX = 688


@chart(WIDE_INCHES)
def lines_chart(axes):
    axes.plot([[0] * 7, range(7)], label=[f"a long name {number}" for number in range(7)])
    axes.figure.legend(loc="outside lower center", ncols=7)
    return "Lines", ""


@pytest.fixture
def show(browser, tmp_path, monkeypatch):  # noqa: F811
    loader = ChoiceLoader([DictLoader({"page.html": PAGE}), PackageLoader("rtsz.reports")])
    monkeypatch.setattr("rtsz.reports.page.PackageLoader", lambda _: loader)
    write_page("page.html", tmp_path / "page.html", charts=[lines_chart()])

    def show(width_px, media):
        screen = {"width": width_px, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
        browser.get((tmp_path / "page.html").as_uri())
        return lambda expression: browser.execute_script(f"return {expression}")

    return show


@pytest.mark.parametrize(("width_px", "media"), [(375, "screen"), (A4_TEXT_WIDTH_PX, "print")])
def test_no_column_is_cut_off_and_a_charts_text_is_legible(show, width_px, media):
    ask = show(width_px, media)
    edges_px = ask(
        "[...document.querySelectorAll('td, th, img')].map((each) => each.getBoundingClientRect().right)"
    )
    assert max(edges_px) <= width_px
    source, shown_px = ask("[document.images[0].currentSrc, document.images[0].width]")
    image = base64.b64decode(source.partition(",")[2]).decode()
    drawn_pt = float(re.search(r'width="([\d.]+)pt"', image)[1])
    assert 10 * shown_px / drawn_pt > 9  # the height of its letters, in pixels
    assert image.count(">a long name") == 7


def test_a_folded_section_is_printed(show):
    is_visible = "document.getElementById('folded').checkVisibility()"
    assert not show(1000, "screen")(is_visible)
    assert show(A4_TEXT_WIDTH_PX, "print")(is_visible)
