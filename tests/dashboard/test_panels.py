import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QTextDocumentFragment
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel

from rtsz.dashboard.widgets import Card, tooltip
from rtsz.dashboard.window import SIZE_PX
from rtsz.dashboard.wording import clock_text, compact_text
from rtsz.messages.public import NOTICE, Verdict
from rtsz.messages.shown import ModelNotes
from rtsz.messages.views import MarkerView
from rtsz.montage import positions
from rtsz.quality.faults import MUSCLE
from tests.dashboard.samples import feedback, hop, overview, stream, unscored

OTHERS = {
    "site": Verdict("ok", likelihood=0.81),
    "resnet": Verdict("unfamiliar", "lacks the channels Cz", code="lacks_channels"),
}
UNFIT = "resnet needs electrodes that this stream lacks."
ROWS = ("Fp", "AF", "AFF", "F", "FFC", "FC", "FCC", "C", "CCP", "CP", "CPP", "P", "PO")
DENSE_CAP = [f"{row}{column}{half}" for row in ROWS for column in range(1, 11) for half in ("", "h")][:256]


def click(plot, x, y):
    point = plot.mapFromScene(plot.box.mapViewToScene(QPointF(x, y)))
    QTest.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=point)


def test_live_numbers_show_and_all_go_when_the_stream_stalls(desk):
    window = desk.window
    desk.show(overview(broker="127.0.0.1:1883, connected", recording="visit"), hop(0, others=OTHERS))
    assert {
        *("0.37", "95% interval 0.21 – 0.55", "theta share", "+0.80", "0.81", UNFIT),
        *("● Live · cap", "Rate 127.9 of 128 Hz", "Latency 0.4 ms", "Gaps 2"),
        *("Broker 127.0.0.1:1883, connected", "● Recording to visit"),
    } <= set(desk.texts())
    assert desk.texts().count(NOTICE) == 1
    assert desk.score.head_map.head.picture is not None

    desk.state.take(overview(stream(status="stalled", reason="no samples for 3 s")))
    window.draw_frame()
    assert {"Stalled", "no samples for 3 s"} <= set(desk.texts())
    assert [text for text in desk.texts() if re.search(r"\d\.\d", text)] == []
    assert desk.score.head_map.head.picture is None
    assert desk.score.correlation.picture.image is None
    assert desk.score.spikes.rates.image is None
    assert len(desk.score.spectrum.curve.yData) == 0


def test_the_history_is_blank_without_a_score_and_says_why(desk):
    desk.show(overview(), hop(0), hop(1), unscored(2), unscored(3, reason="muscle"))
    assert {"Poor signal", "muscle"} <= set(desk.texts())
    assert "0.37" not in desk.texts()
    times_s, likelihoods = desk.score.trend.rolling.getData()
    assert times_s[np.isfinite(likelihoods)].tolist() == [0.25, 0.5]
    (shade,) = desk.score.trend.notes.shades
    assert (shade.area.left(), shade.area.right(), shade.texts[0]) == (0.5, 1.0, "Poor signal: muscle")


def test_a_long_history_keeps_a_blank_of_one_hop(desk):
    desk.show(overview(), *(unscored(index) if index == 2000 else hop(index) for index in range(2503)))
    times_s, likelihoods = desk.score.trend.rolling.getData()
    assert times_s[np.isnan(likelihoods)] == pytest.approx([500], abs=2.5)
    assert likelihoods[np.isfinite(likelihoods)] == pytest.approx(0.37)


def test_faults_and_markers_lie_at_their_time_and_channel(desk):
    faulty = replace(hop(2, faults={"F4": "muscle"}), faults=np.array([0, MUSCLE, 0, 0], np.uint8))
    desk.show(
        overview(), hop(0), hop(1), faulty, MarkerView("cap", 0.4, "jaw"), MarkerView("other", 0.1, "no")
    )
    desk.score.traces.refresh()
    traces = desk.score.traces
    (shade,) = traces.notes.shades
    assert (shade.area.getRect(), shade.texts) == ((0.5, 1, 0.25, 1), ())
    assert traces.plot.ticks["right"] == [(1.5, "muscle")]
    times_s, heights = traces.faulty.getData()
    assert times_s[np.isfinite(heights)][[0, -1]].tolist() == [0.5, 0.75]
    assert traces.notes.marks == [(0.4, "jaw", True)]
    assert desk.score.head_map.head.faults == {"F4": "muscle"}


def test_a_marker_and_a_fault_scroll_with_the_traces(desk, clock):
    traces = desk.score.traces
    desk.show(overview(), hop(0))
    for index in range(1, 60):
        clock.now_s += 0.25
        desk.state.take(replace(hop(index), faults=np.array([0, 0, 0, MUSCLE * (index == 40)], np.uint8)))
        desk.state.take(overview())
        desk.window.draw_frame()
    clock.now_s += 1  # the traces come to rest at 15 s
    desk.show(MarkerView("cap", 12.0, "jaw"))
    traces.refresh()
    picture = traces.plot.grab().toImage()

    def is_warm(time_s, height):
        point = traces.plot.mapFromScene(traces.plot.box.mapViewToScene(QPointF(time_s, height)))
        colours = [picture.pixelColor(point.x() + offset, point.y()) for offset in (-1, 0, 1)]
        return any(colour.red() > colour.blue() for colour in colours)

    assert [is_warm(time_s, 1) for time_s in (-4.875, -3, -2)] == [False, True, False]
    assert [is_warm(time_s, 3.95) for time_s in (-4.875, -4)] == [True, False]


@pytest.mark.parametrize(("microvolts_per_unit", "scale"), [(1, "50 µV"), (10, "500 µV"), (None, "50 a.u.")])
def test_the_traces_state_their_scale(desk, microvolts_per_unit, scale):
    desk.show(overview(), hop(0, microvolts_per_unit=microvolts_per_unit))
    assert f"{scale} between rows" in desk.texts()


def test_a_click_on_a_trace_the_matrix_or_the_head_chooses_the_channel(desk):
    head = desk.score.head_map.head
    desk.show(overview(), hop(0))

    def peak_hz():
        desk.show()
        frequencies_hz, levels_db = desk.score.spectrum.curve.getData()
        assert desk.score.spectrogram.picture.image[:, -1].argmax() == levels_db.argmax()
        return frequencies_hz[levels_db.argmax()]

    assert peak_hz() == 7
    click(desk.score.traces.plot, -4, 1.5)
    assert peak_hz() == 6
    click(desk.score.correlation.plot, 2, 0.5)
    assert peak_hz() == 5
    QTest.mouseClick(head, Qt.MouseButton.LeftButton, pos=head.point_of(3).toPoint())
    assert peak_hz() == 8
    assert {"Spectrum · O2", "Spectrogram · O2"} <= set(desk.texts())


def test_the_head_map_shows_the_chosen_band_without_bad_electrodes(desk):
    desk.show(overview(), hop(0, faults={"O2": "noisy"}))
    assert desk.score.head_map.key.texts == ("100", "170", "µV²")
    desk.score.head_map.next_band()
    assert desk.score.head_map.key.texts == ("1k", "1.7k", "µV²")


def test_the_head_is_seen_from_above_with_the_nose_up():
    front, left, top, unknown = positions.places(["Fpz", "T7", "Cz", "Fp9h"])
    np.testing.assert_allclose([front, left, top], [(0, -0.8), (-0.8, 0), (0, 0)], atol=0.12)
    assert np.isnan(unknown).all()


def test_every_channel_of_a_dense_cap_can_be_reached(desk):
    desk.show(overview(), hop(0), hop(1, DENSE_CAP))
    desk.state.choose(255)
    desk.show()
    assert "–256 of 256" in desk.score.traces.caption.text()
    click(desk.score.traces.plot, -4, 0.5)
    assert desk.state.channel == desk.score.traces.scroll_bar.value() > 200
    desk.show(hop(2))
    assert not desk.score.traces.scroll_bar.isVisible()


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_dead_signal_draws_nothing_false(desk, value):
    arrays = ("traces", "frame_power", "density", "band_powers", "correlation", "spike_rates_hz")
    dead = unscored(0)
    desk.show(
        overview(), replace(dead, **{name: np.full_like(getattr(dead, name), value) for name in arrays})
    )
    assert "no clean signal yet" in desk.texts()
    assert desk.score.spectrogram.picture.image is None
    assert desk.score.head_map.head.picture is None


def test_synthetic_signal_is_marked(desk):
    desk.show(overview(), hop(0))
    assert "SYNTHETIC SIGNAL" not in desk.texts()
    desk.show(overview(stream(synthetic=True)))
    assert "SYNTHETIC SIGNAL" in desk.texts()


def test_foreign_text_stays_text_and_moves_nothing(desk):
    window, name = desk.window, "<h1>0.99</h1>\n" + "W" * 5000
    desk.show(overview(problem="Disk full"), hop(0, others=OTHERS))
    before = desk.score.traces.geometry()
    desk.show(
        overview(stream(name), problem=name, broker=name, recording=name),
        unscored(1, stream=name, model=name, reason=name, others={name: Verdict("unfamiliar", name)}),
        MarkerView(name, 0.1, name),
    )
    labels = [label for label in window.findChildren(QLabel) if "<h1>" in label.text()]
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}
    assert window.toolbar.picker.currentData() == name
    assert (window.size().toTuple(), desk.score.traces.geometry()) == (SIZE_PX, before)
    assert QTextDocumentFragment.fromHtml(tooltip("<b>&amp;</b>")).toPlainText() == "<b>&amp;</b>"


def test_the_operator_sees_the_protocol_while_it_runs(desk, clock):
    desk.show(overview())
    assert "Neurofeedback" not in desk.texts()
    desk.show(feedback())
    assert {"Block 2 · Training · 1:23 left", "threshold 10.2 · value 12.3", "● Reward"} <= set(desk.texts())
    clock.now_s += 1
    desk.show()
    assert {"Interrupted", "○ No reward"} <= set(desk.texts())
    assert not any("12.3" in text for text in desk.texts())


def test_the_participant_sees_the_reward_and_neither_a_sham_nor_a_score(desk, clock):
    view = desk.window.participant
    view.open()

    def picture(*views):
        desk.show(*views)
        return view.grab().toImage()

    real = picture(feedback())
    assert view.scene[:4] == ("Training", "Block 2 · 1:23 left", 0.7, True)
    assert picture(overview(), hop(0), feedback(sham=True, true_value=3.0)) == real
    assert picture(feedback(reward=False)) != real
    assert picture(feedback(level=0.8)) != real
    clock.now_s += 1
    desk.show()
    assert view.scene[:4] == ("Please wait", "", None, False)


def test_times_and_powers_are_short():
    assert [clock_text(each) for each in (-1, 59.9, 83, 3723)] == ["0:00", "0:59", "1:23", "1:02:03"]
    texts = [compact_text(each) for each in (2.3e-9, 0.565, 999, 155_000.1, 4e12)]
    assert texts == ["2e-09", "0.56", "1k", "160k", "4e+12"]


def test_the_spectrum_marks_the_scores_alpha_peak_while_there_is_one(desk):
    spectrum = desk.score.spectrum
    desk.show(overview(), hop(0, alpha_peak_hz=9.25))
    assert (spectrum.peak.isVisible(), spectrum.peak.value()) == (True, 9.25)
    assert "9.2 Hz" in spectrum.peak_text.toPlainText()
    desk.show(hop(1))
    assert (spectrum.peak.isVisible(), spectrum.peak_text.toPlainText()) == (False, "")


def test_a_crowd_of_markers_leaves_the_history_clear_and_a_rare_one_its_line(desk):
    stimuli = [MarkerView("cap", 0.6 * index, "12"[index % 2]) for index in range(90)]
    desk.show(overview(), *map(hop, range(220)), *stimuli, MarkerView("cap", 30.1, "cough"), hop(220))
    marks = desk.score.trend.notes.marks
    assert len(marks) == 91
    assert [mark for mark in marks if mark.text or mark.has_line] == [(30.1, "cough", True)]


def test_the_names_of_the_outermost_electrodes_lie_within_the_head_map(desk):
    head = desk.score.head_map.head
    desk.show(overview(), hop(0, ("TP9", "T9", "Iz", "TP10", "T10")))
    head.resize(100, 100)  # in a small window the head touches every edge
    assert all(QRectF(head.rect()).contains(head.name_area(channel)) for channel in range(5))


def test_the_likelihood_says_what_it_is_of_and_stands_against_the_groups(desk):
    spread = ((0.1, 0.2, 0.3, 0.4, 0.5), (0.5, 0.6, 0.7, 0.8, 0.9))
    records = {"portable": "Elsewhere: AUC 0.62.", "site": "Elsewhere: AUC 0.39."}
    notes = ModelNotes(stream="cap", records=records, spread=spread, caution="Children score higher.")
    desk.show(overview(), notes, hop(0, others=OTHERS))
    meaning = "Resemblance to patients (1) or controls (0); not a chance of illness."
    assert {meaning, "Elsewhere: AUC 0.62.", "Children score higher."} <= set(desk.texts())
    assert desk.score.likelihood.chart.groups == [("controls", spread[0]), ("patients", spread[1])]
    assert "0.39" in desk.score.models.rows.widgets["site"].toolTip()
    assert "Spikes" not in desk.texts()


def test_the_groups_spectra_lie_at_the_live_ones_level_and_only_for_a_shipped_model(desk):
    def middles_db(gain, is_shipped=True):
        notes = ModelNotes(stream="cap", records={}, is_shipped=is_shipped)
        desk.show(overview(), notes, hop(0, microvolts_per_unit=gain))
        groups = desk.score.spectrum.groups
        return np.array([each.edges_db.mean(axis=0) for each in groups if each.isVisible()])

    levels_db = middles_db(1)
    assert (10 ** (levels_db / 10)).sum(axis=1) == pytest.approx([45, 45], rel=0.3)  # 45 bins of density 1
    np.testing.assert_allclose(middles_db(10), levels_db + 20)
    assert not len(middles_db(1, is_shipped=False))


def test_no_card_of_the_score_covers_another(desk):
    desk.show(overview(), hop(0, others=OTHERS))
    areas = [card.geometry() for card in desk.score.findChildren(Card)]
    assert len(areas) == 10
    assert not any(one.intersects(other) for one, other in combinations(areas, 2))


def test_a_correlation_without_a_value_does_not_look_like_one_of_zero(desk):
    correlation = np.eye(4)
    correlation[0, 1] = np.nan
    desk.show(overview(), replace(hop(0), correlation=correlation))
    plot = desk.score.correlation.plot
    picture = plot.grab().toImage()
    unknown, zero = (
        picture.pixelColor(plot.mapFromScene(plot.box.mapViewToScene(QPointF(x, 0.5)))) for x in (1.5, 2.5)
    )
    assert zero.lightness() > unknown.lightness() + 20
