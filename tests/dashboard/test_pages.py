"""The welcome, a sitting's steps and its result."""

import re
from dataclasses import replace

import pytest
from PySide6.QtWidgets import QFileDialog

from rtsz.dashboard import speaker
from rtsz.dashboard.views.sitting import ResultView, StepsView
from rtsz.dashboard.views.welcome import WelcomeView
from rtsz.dashboard.window import SIZE_PX
from rtsz.messages.commands import Lead, Measure, Play, RunProtocol, Show, SkipContact
from rtsz.messages.public import NOTICE
from rtsz.messages.views import Choices
from tests.dashboard.samples import hop, overview, stream
from tests.sitting.samples import progress, result

NOTHING = overview(streams=(), shown=None)


def test_the_welcome_lists_what_is_in_sight_and_gives_way_to_a_stream(desk):
    welcome = desk.view(WelcomeView)
    desk.show(NOTHING)
    assert {"Waiting for a headset", "How to start a stream"} <= set(desk.texts())
    assert not desk.window.toolbar.measure_button.isEnabled()
    desk.show(replace(NOTHING, others_in_sight=("left", "R&D")))
    assert "Choose a stream" in desk.texts()
    welcome.streams.widgets["R&D"].click()
    welcome.demo_button.click()
    assert desk.sent == [Show("R&D"), Play(None)]
    desk.show(overview(stream(status="searching", reason="It carries text.")))
    assert {"Waiting for cap", "It carries text."} <= set(desk.texts())
    desk.show(overview(), hop(0))
    assert not welcome.isVisible()


def test_a_model_and_a_protocol_are_chosen_from_the_window(desk):
    toolbar, models = desk.window.toolbar, desk.score.likelihood.model
    choices = Choices(("portable", "/lab/own"), (("alpha-up", "More alpha"),))
    desk.show(overview(choices=choices), hop(0))
    models.activated.emit(models.findText("own"))
    toolbar.protocol_button.click()
    toolbar.protocol_menu.actions()[0].trigger()
    toolbar.protocol_menu.close()
    desk.show(overview(choices=replace(choices, protocol="alpha-up")))
    toolbar.measure_button.click()  # not during a protocol
    toolbar.protocol_button.click()
    assert desk.sent == [Lead("/lab/own"), RunProtocol("alpha-up"), RunProtocol(None)]


def test_the_contact_shows_each_electrode_until_the_signal_stops(desk):
    steps = desk.view(StepsView)
    desk.show(overview(), hop(0))
    desk.window.toolbar.measure_button.click()
    desk.show(progress())
    assert {"2 of 4 electrodes are good; it takes 3", "Press O1 on."} <= set(desk.texts())
    assert steps.head.faults == {"O1": "flat", "O2": "noisy"}
    steps.skip_button.click()
    steps.stop_button.click()
    assert desk.sent == [Measure(True), SkipContact(), Measure(False)]
    desk.show(overview(stream(status="stalled")))
    assert steps.head.faults is None
    assert "No signal is arriving" in desk.texts()


def test_each_step_is_cued_on_both_screens_and_by_one_tone_and_shows_no_score(desk, monkeypatch):
    tones, cues, titles = [], speaker.CueSpeaker(desk.state), []
    monkeypatch.setattr(speaker, "play_chime", tones.append)
    desk.window.participant.open()
    for view in (*(progress(step=step) for step in ("contact", "open", "open", "closed")), result()):
        assert not any(re.search(r"0\.\d\d", text) for text in desk.texts())
        desk.show(overview(), hop(0), view)
        cues.check()
        titles.append(desk.window.participant.scene.title)
    assert tones == ["open", "closed", "end"]
    assert titles == ["Put the headset on", *["Keep your eyes open"] * 2, "Close your eyes", "Open your eyes"]


def test_without_a_tone_the_operator_is_told_to_give_the_cues(desk, monkeypatch):
    monkeypatch.setattr(speaker, "play_chime", lambda cue: "no device")
    desk.show(overview(), hop(0), progress(step="closed"))
    speaker.CueSpeaker(desk.state).check()
    desk.show()
    assert "No tone, so tell the person when to open their eyes: no device" in desk.texts()


def test_the_result_has_every_figure_and_leaves_with_its_stream(desk):
    page = desk.view(ResultView)
    desk.show(overview(), progress(), overview(recording="visit"), result(), overview())
    figures = {"0.71", "95% interval 0.60 – 0.80", "9.5 Hz", "3.2 ×", "0.44", "91%", "Recorded in visit"}
    assert figures <= set(desk.texts())
    assert desk.texts().count(NOTICE) == 1
    assert page.closed.getData()[1] - page.opened.getData()[1] == pytest.approx([0, 10, 0])
    picture = page.verdict.chart.grab().toImage()
    blues = [
        picture.pixelColor(round(page.verdict.chart.x_of(each)), 20).blue() for each in (0.4, 0.65, 0.71)
    ]
    assert blues[0] < blues[1] < blues[2]
    desk.show(overview(stream("other")))
    assert not page.isVisible()


def test_a_labs_own_classes_replace_controls_and_patients(desk):
    classes = ("rested people", "tired people")
    for views in ((overview(classes=classes), hop(0)), (result(classes=classes),)):
        desk.show(*views)
        assert "tired people" in " ".join(desk.texts())
        assert not re.search("control|patient|illness", " ".join(desk.texts()))


def test_a_long_notice_is_shown_whole_as_text(desk):
    desk.show(overview(notice="<b>It</b> failed" + ", and this is why" * 20), hop(0))
    desk.show()
    notice = desk.window.notice
    assert notice.height() >= notice.heightForWidth(notice.width()) > 2 * notice.fontMetrics().height()
    assert desk.window.size().toTuple() == SIZE_PX


def test_an_open_list_keeps_its_entries_in_place_and_its_last_ones_act(desk):
    picker = desk.window.toolbar.picker
    desk.show(overview(others_in_sight=("left", "right")), hop(0))
    picker.showPopup()
    desk.show(overview(others_in_sight=("right",)))
    assert [picker.itemText(index) for index in (1, 2)] == ["left · gone", "right · in sight"]
    for index in (2, picker.findText("Play the demo")):
        picker.activated.emit(index)
    picker.hidePopup()
    models = desk.score.likelihood.model
    models.activated.emit(models.findText("From a folder…"))
    dialog = desk.view(QFileDialog)
    assert dialog.fileMode() == QFileDialog.FileMode.Directory
    dialog.fileSelected.emit("/lab/own")
    assert desk.sent == [Show("right"), Play(None), Lead("/lab/own")]
