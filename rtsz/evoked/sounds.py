"""A paradigm's sounds, each placed by its sample's index in one open audio stream."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.evoked.paradigm import Paradigm, Stimulus
from rtsz.evoked.schedule import Planned
from rtsz.sound_card import NoSoundError, portaudio

RATE_HZ = 48_000

_RAMP_S = 0.005
_CLICK_S = 0.001
_LEAST_BETWEEN_PRESSES_S = 0.3
_BUFFER_S = 0.04  # outlasts the time for which other threads keep the audio thread waiting
_ADVICE = "Connect headphones. If another program plays the sounds and sends markers, add --silent."


def waveform(stimulus: Stimulus) -> FloatArray:
    """Its peak is 1. Tones rise and fall along a raised cosine."""
    times_s = np.arange(round(stimulus.duration_s * RATE_HZ)) / RATE_HZ
    match stimulus.sound:
        case "tone":
            rise = np.sin(np.pi / 2 * np.minimum(times_s / _RAMP_S, 1)) ** 2
            return np.asarray(rise * rise[::-1] * np.sin(2 * np.pi * stimulus.pitch_hz * times_s))
        case "click":
            return np.ones(round(_CLICK_S * RATE_HZ))
        case "click_train":
            since_click = np.arange(len(times_s)) % (RATE_HZ / stimulus.clicks_hz)
            return (since_click < _CLICK_S * RATE_HZ).astype(float)
        case "none":
            return np.zeros(0)


class Sequencer:
    """The audio thread calls `fill`, and another thread the rest."""

    def __init__(self, paradigm: Paradigm, level_db: float) -> None:
        self.level_db = level_db  # of a sound's peak, against full scale
        self.onsets = deque[tuple[float, str]]()  # when each stimulus leaves the device, and its condition
        self._waveforms = {name: waveform(stimulus) for name, stimulus in paradigm.stimuli.items()}
        self._lock = threading.Lock()
        self._planned = deque[Planned]()
        self._on_key = False
        self._is_marked = False
        self._is_pressed = False
        self._sounding = np.zeros(0)  # the rest of the present sound
        self._wait_samples = 0  # until the next may begin

    @property
    def remaining(self) -> int:
        with self._lock:
            return len(self._planned)

    def play(self, planned: Iterable[Planned], on_key: bool = False, is_marked: bool = True) -> None:
        """In place of what was planned. A sound that has begun is played out."""
        with self._lock:
            self._planned = deque(planned)
            self._on_key = on_key
            self._is_marked = is_marked
            self._is_pressed = False

    def press(self) -> None:
        """A press too soon after the last is ignored, so that no sound comes later than its own press."""
        with self._lock:
            self._is_pressed = not self._wait_samples

    def fill(self, count: int, start_s: float) -> FloatArray:
        """The next samples, of which the first will be heard at `start_s`."""
        samples = np.zeros(count)
        done = 0
        with self._lock:
            while done < count:
                if not self._wait_samples and self._planned and (self._is_pressed or not self._on_key):
                    self._begin(start_s + done / RATE_HZ)
                step = min(self._wait_samples or count, count - done)
                part = self._sounding[:step]
                samples[done : done + len(part)] = part
                self._sounding = self._sounding[step:]
                self._wait_samples = max(self._wait_samples - step, 0)
                done += step
        return samples

    def _begin(self, onset_s: float) -> None:
        condition, interval_s = self._planned.popleft()
        self._sounding = self._waveforms[condition] * 10 ** (self.level_db / 20)
        pause_s = _LEAST_BETWEEN_PRESSES_S if self._on_key else interval_s
        self._wait_samples = max(round(pause_s * RATE_HZ), len(self._sounding))
        self._is_pressed = False
        if self._is_marked:
            self.onsets.append((onset_s, condition))


class SoundDevice:
    """Plays a sequencer on the default device. Onsets are on `clock`, with the driver's known latency."""

    def __init__(self, sequencer: Sequencer, clock: Callable[[], float]) -> None:
        self.dropouts = 0
        self._has_started = False
        self._sequencer = sequencer
        self._clock = clock
        try:
            with portaudio(_ADVICE) as sounddevice:
                self._stream = sounddevice.OutputStream(
                    RATE_HZ, channels=2, dtype="float32", latency=_BUFFER_S, callback=self._fill
                )
                self._latency_s = self._stream.latency
        except NoSoundError as error:
            raise RtszError(f"The sounds cannot be played: {error}") from error

    def keep_playing(self) -> str | None:
        """The first call starts it. If it does not play, as when it is unplugged, a clause that says so."""
        if not self._has_started:
            self._has_started = True
            try:
                with portaudio():
                    self._stream.start()
            except NoSoundError as error:
                return f"the sound device failed ({error.__cause__})"
        return None if self._stream.active else "the sound device stopped"

    def close(self) -> None:
        self._stream.close()

    def _fill(self, block: Any, count: int, times: Any, status: Any) -> None:
        now_s = self._clock()
        ahead_s = times.outputBufferDacTime - times.currentTime
        if not times.currentTime or not 0 < ahead_s < 1:  # some drivers give no times
            ahead_s = self._latency_s
        self.dropouts += bool(status.output_underflow)
        block[:] = self._sequencer.fill(count, now_s + ahead_s)[:, None]
