"""Streaming polyphase resampling to the pipeline's rate."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import RATE_HZ
from rtsz.dsp.jit import kernel
from rtsz.dsp.ring_buffer import RingBuffer

_STOP_DB = 90
# Of the lower rate. At 128 Hz the band up to 50 Hz is flat and free of aliases, at 0.1 s of delay.
_PASS_SHARE = 50 / 128
# Exact for every whole rate; any other is matched to within 0.03%.
_MAX_PHASES = 2048


@lru_cache(maxsize=16)
def design_phases(rate_hz: float) -> tuple[int, int, FloatArray]:
    """The ratio up/down and the anti-aliasing filter, as one row of taps for each of `up` phases."""
    down, up = Fraction(rate_hz / RATE_HZ).limit_denominator(_MAX_PHASES).as_integer_ratio()
    if up == down:
        return 1, 1, np.ones((1, 1))
    lower_rate_hz = min(rate_hz, RATE_HZ)
    transition_hz = lower_rate_hz * (1 - 2 * _PASS_SHARE)
    # Kaiser's (1974) design rules. SciPy has them too, but takes a second to import.
    tap_count = math.ceil((_STOP_DB - 7.95) / 2.285 / (2 * math.pi * transition_hz / rate_hz) + 1)
    times_s = (np.arange(tap_count * up) - (tap_count * up - 1) / 2) / (rate_hz * up)
    taps = np.sinc(lower_rate_hz * times_s) * np.kaiser(tap_count * up, 0.1102 * (_STOP_DB - 8.7))
    phases = np.ascontiguousarray(taps.reshape(tap_count, up).T)
    # Unequal sums would turn an electrode's drift into a tone.
    return up, down, phases / phases.sum(axis=1, keepdims=True)


class Resampler:
    """Write input, then read the output that it completes. At most `max_unread` samples may wait."""

    def __init__(self, rate_hz: float, channel_count: int, max_unread: int) -> None:
        self._up, self._down, self._phases = design_phases(rate_hz)
        self._history = RingBuffer(self._phases.shape[1] + max_unread, channel_count)
        self._channel_count = channel_count
        self._written = 0
        self._read = 0

    def inputs_needed(self, output_count: int) -> int:
        """How many more input samples it takes before `output_count` can be read."""
        return -(-(self._read + output_count) * self._down // self._up) - self._written

    def write(self, chunk: FloatArray) -> None:
        self._history.write(chunk)
        self._written += len(chunk)

    def read(self, count: int) -> FloatArray:
        newest, phase = divmod((self._read + 1) * self._down - 1, self._up)
        if self._written * self._up < (self._read + count) * self._down:
            raise ValueError(f"{count} output samples need {self.inputs_needed(count)} more of input")
        history = self._history.latest(self._written - newest - 1 + self._phases.shape[1])
        output = np.zeros((count, self._channel_count))
        _convolve(self._phases, history, phase, self._down, output)
        self._read += count
        return output


@kernel
def _convolve(phases: FloatArray, history: FloatArray, position: int, down: int, output: FloatArray) -> None:
    up, tap_count = phases.shape
    for sample in range(len(output)):
        newest = position // up + tap_count - 1
        taps = phases[position % up]
        row = output[sample]
        for tap in range(tap_count):
            weight = taps[tap]
            source = history[newest - tap]
            for channel in range(len(row)):
                row[channel] += weight * source[channel]
        position += down
