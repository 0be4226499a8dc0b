from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from PySide6.QtCore import Qt

from rtsz.dashboard.views.evoked import EvokedView
from rtsz.dashboard.views.score import ScoreView
from rtsz.evoked.averaging import Averager
from rtsz.evoked.placement import place
from rtsz.evoked.recordings import measure_recordings
from rtsz.messages.commands import Mark, PressKey, RunParadigm
from rtsz.messages.evoked import ParadigmChange, ParadigmStep
from tests.dashboard.samples import hop, overview
from tests.evoked.helpers import oddball, oddball_signal, recording_of

RECORDING = recording_of(*oddball_signal(45))


def live(result):
    return replace(result, stream="cap", utc=datetime.now(UTC))


def start():
    empty = Averager(oddball(), place(oddball(), RECORDING.info, RECORDING.montage)).result()
    return ParadigmChange("cap", live(empty), "standard: 1; deviant: 2")


def test_the_view_comes_forward_grows_with_the_trials_and_forgets_them_at_a_new_start(desk):
    view = desk.view(EvokedView)
    desk.show(overview(streams=(), shown=None), start())
    desk.show(overview())
    assert desk.window.tabs.front is view
    assert "Waiting for the markers standard: 1; deviant: 2" in view.note.text()
    result = live(measure_recordings([RECORDING], oddball()))
    desk.show(result)
    desk.show(overview())
    picture = result.pictures["p300"]
    np.testing.assert_array_equal(view.averages.curves["deviant"].yData, picture.conditions["deviant"].values)
    np.testing.assert_array_equal(
        view.difference.curves["deviant - standard"].yData, picture.difference.values
    )
    assert {result.measures["p300"].cells()[0], "Steady", "30", "15"} <= set(desk.texts())
    assert view.map.head.picture is not None
    assert view.map.head.ringed == ("TP9", "TP10")
    assert view.map.head.faults is None  # or it would call every electrode clean
    desk.show(start())
    assert "No value" in desk.texts()
    assert not len(view.averages.curves["deviant"].yData)
    assert view.map.head.picture is None


def test_a_paradigm_is_chosen_and_a_step_takes_only_its_own_keys(desk):
    desk.show(overview())
    view = desk.bring_forward(EvokedView)
    view.paradigm.activated.emit(view.paradigm.findText("p300"))
    desk.show(overview(), start(), ParadigmStep("cap", "Block 1 of 3", "<b>Press</b>", ("go",), 0.5))
    assert "<b>Press</b>" in desk.texts()
    desk.press(Qt.Key.Key_Plus, Qt.Key.Key_Return)
    assert desk.sent[-2:] == [RunParadigm("p300"), PressKey("go")]


def test_a_steps_keys_work_in_any_view_and_afterwards_scale_the_traces_again(desk):
    step = ParadigmStep("cap", "Loudness", "Listen.", ("softer", "louder", "go"))
    desk.show(overview(), hop(1), start(), step)
    caption = desk.bring_forward(ScoreView).traces.caption
    scale = caption.text()
    desk.press(Qt.Key.Key_Plus, Qt.Key.Key_Equal, Qt.Key.Key_Minus, Qt.Key.Key_Return, Qt.Key.Key_Enter)
    assert desk.sent == [PressKey(key) for key in ("louder", "louder", "softer", "go", "go")]
    assert caption.text() == scale
    desk.sent.clear()
    desk.window.marker_field.text.setFocus()
    desk.show()
    desk.press(Qt.Key.Key_Return)
    desk.show(replace(step, keys=()))
    desk.press(Qt.Key.Key_Plus, Qt.Key.Key_Return)
    assert desk.sent == [Mark("marker")]
    assert caption.text() != scale


def test_a_paradigms_step_is_part_of_the_sitting_on_both_screens(desk):
    desk.window.participant.open()
    step = ParadigmStep("cap", "Block 1 of 3", "Count the high tones.", (), 0.5)
    desk.show(overview(), start(), step)
    assert desk.window.participant.scene.instructions == "Count the high tones."
    assert desk.state.is_in_session
    assert desk.window.toolbar.measure_button.isChecked()
    desk.show(replace(step, is_over=True), overview())
    assert not desk.state.is_in_session


def test_a_paradigm_models_finding_is_shown_whole_and_only_to_the_operator(desk):
    finding = "Likelihood 0.71. " + "It cannot show or rule out an illness. " * 15
    desk.show(overview(), start(), ParadigmStep("cap", "Finished", "Thanks.", is_over=True, finding=finding))
    desk.window.participant.open()
    assert finding in desk.texts()
    assert "0.71" not in str(desk.window.participant.scene)
