"""A whole sitting on a clock that the test moves. A sound card of our own feeds a person's auditory nerve."""

import asyncio
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from rtsz.errors import RtszError
from rtsz.evoked.sounds import RATE_HZ as SOUND_HZ
from rtsz.messages.commands import PressKey
from rtsz.messages.evoked import ParadigmStep
from rtsz.messages.sitting import SittingProgress, SittingResult
from rtsz.montage.description import SignalInfo
from rtsz.service.outputs.cues import CueOutput
from rtsz.service.plan import make_plan, plan_sitting
from rtsz.service.run_state import RunState
from rtsz.service.settings.file import read_settings
from rtsz.service.settings.options import SittingOptions
from tests.displays import wait_for
from tests.evoked.helpers import LABELS, oddball_signal
from tests.made_up import chunked, eeg
from tests.service.driven import DrivenStream

RATE_HZ = 250
STEP_S = 0.04
LATENCY_S = 0.12
PARADIGM = """
format_version = 1
conditions = { own = [1], other = [2], press = [3] }
epoch_s = [-0.1, 0.3]
baseline_s = [-0.1, 0]
least_trials = 4
measures.n100 = { kind = "peak", wave = "other", electrodes = ["Cz"] }
measures.p50 = { kind = "peak", wave = "own", electrodes = ["Cz"], needs_exact_timing = true }
measures.motor = { kind = "mean", wave = "press", electrodes = ["Cz"] }
stimuli = { own = {}, other = { interval_s = [0.5, 0.7] }, press = { sound = "none" } }
blocks = [
    { trials = { own = 4, press = 4 }, on_key = true, instruction = "Press." },
    { trials = { other = 6 }, instruction = "Listen." },
]
"""


class Room:
    def __init__(self, folder, monkeypatch, has_operator, silent=False, skip_contact=True, **flags):
        self.now_s = 1000.0
        self.events = []
        self.heard = np.zeros(round(LATENCY_S * RATE_HZ))  # the sound's envelope, at the EEG's rate
        self.count = 0
        self.card = SimpleNamespace(latency=0.01, active=False, close=lambda: None)
        self.card.start = lambda: setattr(self.card, "active", True)
        library = SimpleNamespace(OutputStream=self.open_card, PortAudioError=OSError)
        monkeypatch.setitem(sys.modules, "sounddevice", library)
        (folder / "own.toml").write_text(PARADIGM)
        flags = {"paradigm": str(folder / "own.toml"), "headless": True, "silent": silent} | flags
        plan = make_plan(read_settings(None, flags))
        plan = plan.with_first_sitting(plan_sitting(SittingOptions(skip_contact=skip_contact)))
        run_state = RunState(clock=lambda: self.now_s, has_dashboard=has_operator)
        self.stream = DrivenStream("cap", plan, run_state, self.events.append)
        self.inlet = self.stream.connect(SignalInfo("cap", RATE_HZ, LABELS, ("uV",) * 4))
        self.random = np.random.default_rng(0)

    def open_card(self, rate_hz, callback, **_):
        self.fill = callback
        return self.card

    def wait(self, duration_s):
        """The person's Cz follows the sound that left the headphones 100 ms before."""
        size = round(STEP_S * RATE_HZ)
        for _ in range(round(duration_s / STEP_S)):
            block = np.zeros((round(STEP_S * SOUND_HZ), 2))
            if self.card.active:
                times = SimpleNamespace(currentTime=5, outputBufferDacTime=5 + LATENCY_S)
                self.fill(block, len(block), times, SimpleNamespace(output_underflow=False))
            self.heard = np.append(self.heard, abs(block[:, 0]).reshape(size, -1).max(axis=1))
            samples = self.random.normal(0, 0.05, (size, 4))
            if self.count > 30:
                samples[:, 1] -= 200 * np.maximum(np.diff(self.heard[self.count - 26 :][: size + 1]), 0)
            stamps = self.now_s + np.arange(size) / RATE_HZ
            self.now_s += STEP_S
            self.count += size
            self.inlet.take(samples, stamps, self.now_s)

    def send(self, samples):
        for chunk in chunked(samples, (RATE_HZ // 5,)):
            stamps = self.now_s + np.arange(len(chunk)) / RATE_HZ
            self.now_s += len(chunk) / RATE_HZ
            self.inlet.take(chunk, stamps, self.now_s)

    def press(self, key):
        self.stream.live.obey(PressKey(key))
        self.wait(0.6)

    def of(self, kind):
        return [each for each in self.events if isinstance(each, kind)]

    @property
    def step(self):
        return self.of(ParadigmStep)[-1]


def test_a_sitting_sets_the_loudness_takes_the_keys_and_marks_each_sound_when_it_is_heard(
    tmp_path, monkeypatch
):
    room = Room(tmp_path, monkeypatch, has_operator=True)
    room.wait(6)
    assert room.step.title == "Loudness: -30 dB of full scale"
    assert room.heard.max() == pytest.approx(10 ** (-30 / 20))
    room.press("louder")
    room.press("go")
    room.wait(3)
    assert (room.step.title, room.step.detail) == ("Block 1 of 2 is next", "Press.")
    room.press("go")
    room.press("louder")
    for _ in range(8):
        room.press("go")
    assert room.step.title == "Block 2 of 2 is next"
    assert room.heard.max() == pytest.approx(10 ** (-27 / 20))
    room.press("go")
    room.wait(6)
    [result] = room.of(SittingResult)
    message = result.to_message()
    assert (message["state"], message["finished"], message["likelihood"]) == ("ok", True, None)
    assert {name: each["kept"] for name, each in message["conditions"].items()} == {
        "own": 4,
        "other": 6,
        "press": 4,
    }
    assert message["measures"]["n100"]["value"] < -3
    assert message["measures"]["n100"]["latency_s"] == pytest.approx(0.1, abs=1.1 / RATE_HZ)
    assert abs(message["measures"]["motor"]["value"]) < 0.1
    assert message["measures"]["p50"]["code"] == "inexact_timing"
    assert room.step.title == "Finished"


def test_without_an_operator_it_goes_on_by_itself_and_ends_if_the_headphones_are_unplugged(
    tmp_path, monkeypatch
):
    room = Room(tmp_path, monkeypatch, has_operator=False)
    room.wait(7)
    assert room.step.title == "Block 1 of 2"
    room.card.active = False
    room.wait(1)
    [result] = room.of(SittingResult)
    assert (result.code, result.reason) == (
        "stopped_early",
        "the sound device stopped before the sitting was over",
    )


def test_another_programs_stimuli_are_waited_for_only_until_they_come(tmp_path, monkeypatch):
    room = Room(tmp_path, monkeypatch, has_operator=True, silent=True)
    room.wait(2)
    assert room.step.title == "Waiting for stimuli"
    room.stream.live.mark_now("2")
    room.wait(3)
    assert (room.step.title, room.step.done) == ("Taking trials", pytest.approx(1 / 14))


@pytest.mark.parametrize(("dead", "goes_on"), [("Fz", True), ("Cz", False)])
def test_the_contact_waits_for_the_electrodes_that_the_paradigm_measures(
    tmp_path, monkeypatch, dead, goes_on
):
    room = Room(tmp_path, monkeypatch, has_operator=False, silent=True, skip_contact=False)
    room.send(eeg(12, RATE_HZ)[:, :4] * (np.array(LABELS) != dead))
    assert bool(room.of(ParadigmStep)) == goes_on
    assert goes_on or room.of(SittingProgress)[-1].advice[0].startswith("The paradigm needs")


def test_a_stimulus_that_is_marked_twice_does_not_end_the_sitting_early(tmp_path, monkeypatch):
    room = Room(tmp_path, monkeypatch, has_operator=True, silent=True)
    room.wait(1)
    for _ in range(2):
        room.stream.live.mark_now("2")
    room.wait(1)
    assert room.step.done == pytest.approx(1 / 14)


def test_a_device_that_opens_and_does_not_start_ends_the_sitting_with_a_result(tmp_path, monkeypatch):
    def refuse():
        raise OSError("device busy")

    room = Room(tmp_path, monkeypatch, has_operator=True)
    room.card.start = refuse
    room.wait(1)
    [result] = room.of(SittingResult)
    assert "device busy" in result.reason


def test_a_paradigms_model_ends_the_sitting_with_its_likelihood(tmp_path, monkeypatch):
    bundle = Path(__file__).parents[1] / "stored" / "3" / "evoked"
    room = Room(tmp_path, monkeypatch, has_operator=True, silent=True, paradigm=None, model=[str(bundle)])
    samples, markers = oddball_signal(36)
    for marker in markers:
        room.stream.live.mark_at(marker.text, room.now_s + marker.signal_time_s)
    room.send(signal.resample_poly(samples - 4000, RATE_HZ, 256, padtype="line"))
    room.stream.close()
    [result] = room.of(SittingResult)
    assert f"Likelihood {result.likelihood:.2f} (95% interval" in room.step.finding
    assert "Likelihood" not in room.step.detail  # which the participant sees too


def test_without_a_sound_device_no_sitting_begins(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError("no default device")

    monkeypatch.setattr(Room, "open_card", refuse)
    with pytest.raises(RtszError, match=r"no sound device can be opened \(no default device\).*--silent"):
        Room(tmp_path, monkeypatch, has_operator=True)


def test_a_terminal_shows_the_steps_and_takes_the_keys_once_there_is_no_window(monkeypatch, capsys, caplog):
    reading, writing = os.pipe()
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(fileno=lambda: reading))

    async def typed():
        asked = asyncio.Queue()
        run_state = RunState(has_dashboard=True)
        output = CueOutput(run_state, SimpleNamespace(ask=asked.put), is_beside_scores=True)
        output.deliver(ParadigmStep("cap", "In the window", ""))
        run_state.has_dashboard = False
        output.offer(ParadigmStep("cap", "Loudness", "Listen.", ("softer", "louder", "go")))
        os.write(writing, b"+\n-\r\nwhat\n\n")
        os.close(writing)
        keys = [(await asyncio.wait_for(asked.get(), 30)).key for _ in range(3)]
        await output.close()
        return keys

    assert asyncio.run(typed()) == ["louder", "softer", "go"]
    shown = capsys.readouterr().err  # another thread may warn first, that the input has closed
    assert "Loudness. Listen. - and Enter: softer." in shown
    assert "In the window" not in shown
    wait_for(lambda: "no key can be pressed" in caplog.text)
