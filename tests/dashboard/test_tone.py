import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsz.dashboard.speaker import LOUDNESS, LOWEST_HZ, Speaker, Voice, synthesise
from tests.dashboard.samples import feedback

RATE_HZ = 48_000


def play(blocks):
    voice, sounds = Voice(), []
    for level, count in blocks:
        sound, voice = synthesise(voice, level, count, RATE_HZ)
        sounds.append(sound)
    return np.concatenate(sounds)


@pytest.mark.parametrize(("level", "ratio"), [(-1, 1), (0, 1), (0.5, 2**0.5), (1, 2), (7, 2)])
def test_the_pitch_rises_an_octave_with_the_level(level, ratio):
    spectrum = np.abs(np.fft.rfft(play([(level, RATE_HZ)])))
    assert spectrum.argmax() == pytest.approx(LOWEST_HZ * ratio, abs=1)


@given(st.lists(st.tuples(st.none() | st.floats(0, 1), st.integers(1, 3000)), min_size=1, max_size=20))
def test_it_never_bends_much_more_sharply_than_its_highest_note(blocks):
    sound = np.r_[0, 0, play(blocks)]
    highest_bend = LOUDNESS * (2 * np.pi * 2 * LOWEST_HZ / RATE_HZ) ** 2
    assert np.abs(np.diff(sound, 2)).max() < 1.3 * highest_bend
    assert np.abs(sound).max() <= LOUDNESS


def test_the_size_of_the_blocks_changes_nothing():
    whole = play([(0.9, 1000), (None, 1000)])
    np.testing.assert_allclose(play([(0.9, 1), (0.9, 999), (None, 300), (None, 700)]), whole, atol=1e-9)


class DeviceError(Exception):
    pass


class Device:
    samplerate = RATE_HZ
    active = False

    def open(self, callback, **_):
        self._callback = callback
        return self

    def start(self):
        self.active = True

    def close(self):
        self.active = False

    def loudness(self):
        """At the end of the next 0.2 s."""
        block = np.empty((RATE_HZ // 5, 1), np.float32)
        self._callback(block, len(block), None, None)
        return np.abs(block[-200:]).max()


def install(monkeypatch, open_stream):
    module = SimpleNamespace(OutputStream=open_stream, PortAudioError=DeviceError)
    monkeypatch.setitem(sys.modules, "sounddevice", module)


def test_it_sounds_only_for_a_fresh_reward(state, clock, monkeypatch):
    device = Device()
    install(monkeypatch, device.open)
    Speaker(state)
    assert device.loudness() == 0
    state.take(feedback(reward=False))
    assert device.loudness() == 0
    state.take(feedback())
    assert device.loudness() == pytest.approx(LOUDNESS, rel=0.01)
    clock.now_s += 1
    assert device.loudness() < 1e-6


def refuse(**_):
    raise DeviceError("no device -1")


@pytest.mark.parametrize(
    ("lacking", "advice"),
    [("library", "libportaudio2"), ("device", "no device -1"), ("later", "has stopped")],
)
def test_without_sound_the_window_and_the_terminal_say_why(desk, monkeypatch, capsys, lacking, advice):
    device = Device()
    install(monkeypatch, refuse if lacking == "device" else device.open)
    if lacking == "library":
        monkeypatch.setitem(sys.modules, "sounddevice", None)
    speaker = Speaker(desk.state)
    device.active = False
    speaker.check()
    speaker.check()
    desk.show()
    assert any(text.startswith("No tone") and advice in text for text in desk.texts())
    assert capsys.readouterr().err.count(advice) == 1
