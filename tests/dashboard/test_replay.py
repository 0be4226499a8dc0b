"""A played file: its pause, its time axis and its summary."""

from dataclasses import replace

import numpy as np

from rtsz.dashboard.toolbar import Timeline
from rtsz.messages.commands import Seek
from rtsz.messages.public import Result
from rtsz.messages.shown import FileOffset, FileSummary, ModelNotes
from rtsz.messages.views import ReplayView
from tests.dashboard.samples import hop, overview, raw_events, stream

RESULT = Result(
    model="portable",
    state="ok",
    reason=None,
    likelihood=0.44,
    interval=(0.3, 0.6),
    usable_fraction=0.9,
    others={},
    synthetic=False,
)


def playing(position_s, status="live", paused=False, ended=False):
    return overview(stream(status=status), replay=ReplayView(position_s, 60, paused, ended))


def test_a_pause_freezes_the_picture_and_says_so_and_nothing_blinks_on_resuming(desk, clock):
    desk.show(playing(5), hop(19))
    clock.now_s += 60
    desk.show(playing(5.1, "stalled", paused=True))
    assert {"0.37", "paused", "○ Paused · cap"} <= set(desk.texts())
    assert len(desk.score.spectrum.curve.yData)
    desk.show(playing(5.2, "stalled"))
    assert "0.37" in desk.texts()
    clock.now_s += 3
    desk.show(playing(5.2, "stalled"))  # the stream has not come back
    assert "0.37" not in desk.texts()


def test_the_frozen_picture_goes_when_the_place_or_the_model_changes(desk):
    notes = ModelNotes(stream="cap", records={"portable": ""})
    for change in (playing(40, paused=True), replace(notes, records={"site": ""})):
        desk.show(playing(5), notes, hop(19), playing(5, paused=True), notes)
        assert "0.37" in desk.texts()
        desk.show(change)
        assert "0.37" not in desk.texts()


def test_after_a_seek_the_history_has_the_sliders_times(desk):
    raw = raw_events(np.ones((21 * 32, 4)), 128)
    desk.show(playing(5), *raw[:20], *map(hop, range(20)))
    desk.show(playing(41), raw[20], FileOffset("cap", 35), *map(hop, range(20, 24)))
    assert len(desk.state.raw.latest(10)) == 32
    trend = desk.score.trend
    times_s, likelihoods = trend.rolling.getData()
    assert times_s[np.isfinite(likelihoods)].tolist() == [5.25, 5.5, 5.75, 6]
    assert trend.plot.ticks["bottom"][-2:] == [(5, "0:40"), (15, "0:50")]
    assert trend.plot.box.viewRange()[0] == [-35, 25]


def test_a_file_ends_in_its_summary(desk):
    desk.show(playing(60), hop(239), playing(60, ended=True), FileSummary("cap", None))
    assert {"0.37", "ended"} <= set(desk.texts())
    desk.show(FileSummary("cap", RESULT))
    assert {"Summary of cap", "0.44", "90% of the file's windows had a score."} <= set(desk.texts())
    desk.window.tabs.front.again_button.click()
    assert desk.sent == [Seek(0)]
    desk.show(playing(0))
    assert desk.window.tabs.front is desk.score


def test_the_smallest_window_has_room_for_the_slider_of_a_synthetic_file(desk):
    desk.window.resize(desk.window.minimumSize())
    desk.show(overview(stream(synthetic=True), replay=ReplayView(5, 60, paused=False, ended=False)))
    assert desk.window.findChild(Timeline).width() >= 80
