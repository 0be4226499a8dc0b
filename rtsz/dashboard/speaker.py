"""Plays the reward tone, and the cues of a sitting, on the default sound device."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PySide6.QtWidgets import QApplication

from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.tone import Voice, synthesise
from rtsz.sitting.chime import play_chime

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


class Speaker:
    """Without sound the session goes on, and `state.tone_problem` says why it is silent."""

    def __init__(self, state: DashboardState) -> None:
        self._state = state
        self._voice = Voice()
        self._stream: Any = None
        try:
            import sounddevice
        except (ImportError, OSError) as error:
            self._report(
                f"{error}. Install PortAudio (on Debian and Ubuntu: sudo apt-get install libportaudio2)."
            )
            return
        try:
            self._stream = sounddevice.OutputStream(
                channels=1, dtype="float32", latency=_BUFFER_S, callback=self._fill
            )
            self._stream.start()
        except sounddevice.PortAudioError as error:
            self.close()
            self._report(f"no sound device can be opened ({error}). Connect one and start again.")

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
