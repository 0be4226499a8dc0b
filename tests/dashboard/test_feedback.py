"""A protocol as the operator and the participant see it."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt

from rtsz.dashboard.views.feedback import FeedbackView
from rtsz.dashboard.views.score import ScoreView
from rtsz.feedback.pause import STOPPED
from rtsz.messages.commands import Start
from tests.dashboard.samples import feedback, overview
from tests.feedback.helpers import eeg, engine_of, run


def test_the_operator_sees_the_name_and_the_shown_value_over_time(desk, clock):
    engine = engine_of(sham_seed=1, reward_rate=0.6)
    engine.setup = replace(engine.setup, protocol="mine")
    updates = run(engine, eeg(12))
    desk.show(overview(), *updates)
    trend = desk.bring_forward(FeedbackView).trend
    electrodes = ", ".join(engine.setup.electrodes)
    assert f"mine · Alpha amplitude up · {electrodes}" in desk.texts()
    assert trend.plot.getAxis("left").labelText == "× baseline"
    shown = [update.value for update in updates[8 * 64 : 9 * 64]]
    assert trend.values.getData()[1][8] == pytest.approx(np.mean(shown))
    assert np.isfinite(trend.thresholds.getData()[1]).tolist() == [False] * 5 + [True] * 7

    clock.now_s += 1
    desk.show(engine.interrupt(STOPPED), *run(engine_of(target="beta"), eeg(2), start_s=12))
    assert f"Beta amplitude up · {electrodes}" in desk.texts()
    assert len(trend.values.getData()[1]) == 2


def test_start_is_offered_only_while_the_protocol_waits(desk):
    desk.show(overview(), feedback(kind="waiting", reward=False))
    button = desk.bring_forward(FeedbackView).panel.start_button
    assert button.isVisible()
    button.click()
    assert desk.sent[-1] == Start()
    desk.show(feedback())
    assert not button.isVisible()


def test_the_start_key_works_in_any_view_but_only_while_the_protocol_waits(desk):
    desk.show(overview(), feedback(kind="waiting", reward=False))
    desk.bring_forward(ScoreView)
    desk.press(Qt.Key.Key_S)
    desk.show(feedback())
    desk.press(Qt.Key.Key_S)
    assert desk.sent == [Start()]


def test_the_participant_gets_instructions_and_no_disc_in_a_transfer_block(desk):
    view = desk.window.participant
    view.open()
    pictures = []
    for kind, text in (("waiting", ""), ("waiting", "Sit down."), ("transfer", ""), ("transfer", "Again.")):
        desk.show(feedback(kind=kind, instructions=text, reward=False))
        assert view.scene.level is None
        picture = view.grab().toImage()
        assert picture not in pictures
        pictures.append(picture)
