from dataclasses import replace

import pytest

from tests.dashboard.samples import hop, overview, stream


@pytest.mark.parametrize(
    ("count", "sources", "text"),
    [
        (0, (), "Markers not connected"),
        (0, ("task",), "Markers 0 · task"),
        (12, ("TRG", "task"), "Markers 12 · TRG, task"),
        (12, (), "Markers 12 · gone"),
    ],
)
def test_the_window_says_whether_markers_are_connected_and_counts_them(desk, count, sources, text):
    desk.show(overview(replace(stream(), markers=count, marker_sources=sources)), hop(0))
    assert text in desk.texts()
