"""Plays the reward tone, and the cues of a sitting, on the default sound device."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PySide6.QtWidgets import QApplication

from rtsz.arrays import FloatArray
from rtsz.dashboard.state import DashboardState
from rtsz.sitting.chime import play_chime
from rtsz.sound_card import NoSoundError, portaudio

LOWEST_HZ = 330.0  # at level 0; level 1 is an octave higher
LOUDNESS = 0.2  # of full scale
_GLIDE_S = 0.012
_BUFFER_S = 0.04  # outlasts the longest time for which painting keeps the audio thread waiting


class CueSpeaker:
    """Sounds each change of step, even without --tone: closed eyes cannot see a cue."""

    def __init__(self, state: DashboardState) -> None:
        self._state = state
        self._step: str | None = None

    def check(self) -> None:
        state = self._state
        before = self._step
        self._step = state.progress.step if state.progress else None
        if self._step in (before, "contact") or (self._step is None and before == "contact"):
            return
        if problem := play_chime(self._step or "end"):
            QApplication.beep()
            state.tell(f"No tone, so tell the person when to open their eyes: {problem}")


class Voice(NamedTuple):
    """Where the last block left off."""

    phase_rad: float = 0.0
    level: float = 0.5
    gain: float = 0.0


def synthesise(voice: Voice, level: float | None, count: int, rate_hz: float) -> tuple[FloatArray, Voice]:
    """The next `count` samples of the reward tone, and the voice after them. With no level, it fades out.

    It is a sine whose pitch follows the level. Pitch and loudness glide, so it never clicks.
    """
    wanted_level = voice.level if level is None else min(max(level, 0), 1)
    wanted_gain = 0.0 if level is None else LOUDNESS
    remaining = np.exp(-np.arange(1, count + 1) / (_GLIDE_S * rate_hz))
    levels = wanted_level + (voice.level - wanted_level) * remaining
    gains = wanted_gain + (voice.gain - wanted_gain) * remaining
    phases_rad = voice.phase_rad + 2 * np.pi * np.cumsum(LOWEST_HZ * 2**levels) / rate_hz
    return gains * np.sin(phases_rad), Voice(phases_rad[-1] % (2 * np.pi), levels[-1], gains[-1])


class Speaker:
    """Without sound the session goes on, and `state.tone_problem` says why it is silent."""

    def __init__(self, state: DashboardState) -> None:
        self._state = state
        self._voice = Voice()
        self._stream: Any = None
        try:
            with portaudio("Connect one and start again.") as sounddevice:
                self._stream = sounddevice.OutputStream(
                    channels=1, dtype="float32", latency=_BUFFER_S, callback=self._fill
                )
                self._stream.start()
        except NoSoundError as error:
            self.close()
            self._report(str(error))

    def check(self) -> None:
        if self._stream is not None and not self._stream.active:
            self.close()
            self._report("the sound device has stopped. Connect it and start again.")

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
            self._stream = None

    def _fill(self, block: NDArray[np.float32], count: int, *_: object) -> None:
        feedback = self._state.feedback
        level = feedback.level if feedback and self._state.rewarded else None
        block[:, 0], self._voice = synthesise(self._voice, level, count, self._stream.samplerate)

    def _report(self, problem: str) -> None:
        self._state.tone_problem = f"No tone: {problem}"
        print(self._state.tone_problem, file=sys.stderr)
