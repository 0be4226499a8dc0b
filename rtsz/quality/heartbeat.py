"""Tells an electrocardiogram from EEG, by its sharp and regular beats."""

from collections import deque

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.grid import FEWEST_FOR_REFERENCE, HOP_S, RATE_HZ
from rtsz.dsp.jit import kernel
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict

_SPAN_HOPS = round(8 / HOP_S)
_EVERY_HOPS = round(2 / HOP_S)
_LEAST_KURTOSIS = 4.5  # of the curvature. Gaussian noise has 3
# Of the curvature's mean power to that between the beats. EEG under a strong heart artifact stays below it.
_LEAST_DOMINANCE = 4.0
_LEAST_OWN_SHARE = 0.03  # of the curvature. With less, the channels are copies of one lead
_BEAT_S = 0.1
_INTERVAL_S = (0.3, 1.6)  # 200 to 38 beats a minute
_INTERVAL_TOLERANCE = 0.25  # breathing moves the heart rate by less
_LEAST_REGULAR_SHARE = 0.6  # of the span


class HeartbeatCheck:
    """It sees the signal with its artifacts, since each beat would be masked as a movement."""

    def __init__(self) -> None:
        self._hops = deque[FloatArray](maxlen=_SPAN_HOPS)
        self._hops_until_due = _SPAN_HOPS
        self.refusal: Verdict | None = None

    def push(self, filtered: FloatArray) -> None:
        self._hops.append(filtered)
        self._hops_until_due -= 1
        if not self._hops_until_due:
            self._hops_until_due = _EVERY_HOPS
            rate = beats_per_min(np.concatenate(self._hops))
            self.refusal = None
            if rate:
                reason = f"a heartbeat (ECG), not EEG: {rate:.0f} sharp beats a minute"
                self.refusal = refused("heartbeat", reason)


def beats_per_min(signal: FloatArray) -> float | None:
    """The heart rate, if most of the live channels show little else."""
    squares, sharp = _sharp_channels(signal)
    if sharp is not None and signal.shape[1] >= FEWEST_FOR_REFERENCE:
        # A reference electrode on the ear picks up the heart, and leaves good EEG between the others.
        between = signal - np.median(signal, axis=1, keepdims=True)
        if np.median(_curvature_moments(between)[0]) > _LEAST_OWN_SHARE * np.median(squares):
            signal = between
            squares, sharp = _sharp_channels(signal)
    if sharp is None:
        return None
    energy = (np.diff(signal[:, sharp], 2, axis=0) ** 2 / squares[sharp]).mean(axis=1)
    energy = np.convolve(energy, np.hanning(round(_BEAT_S * RATE_HZ)), "same")
    if energy.mean() < _LEAST_DOMINANCE * np.median(energy):
        return None
    reach = round(_INTERVAL_S[0] * RATE_HZ)
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(energy, reach), 2 * reach + 1).max(axis=1)
    beats = np.flatnonzero((energy == nearby) & (energy > energy.mean()))
    if len(beats) < 4:
        return None
    # Lesser bumps between the beats are no beats.
    intervals_s = np.diff(beats[energy[beats] > 0.25 * np.sort(energy[beats])[-4]]) / RATE_HZ
    typical_s = float(np.median(intervals_s))
    regular_s = intervals_s[abs(intervals_s / typical_s - 1) < _INTERVAL_TOLERANCE].sum()
    if typical_s > _INTERVAL_S[1] or regular_s < _LEAST_REGULAR_SHARE * len(signal) / RATE_HZ:
        return None
    return 60 / typical_s


def _sharp_channels(signal: FloatArray) -> tuple[FloatArray, BoolArray | None]:
    squares, fourths = _curvature_moments(signal)
    sharp = fourths > _LEAST_KURTOSIS * squares**2
    return squares, sharp if 2 * np.count_nonzero(sharp) > np.count_nonzero(squares) else None


@kernel
def _curvature_moments(signal: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each channel's mean second and fourth power of its second difference."""
    squares = np.zeros(signal.shape[1])
    fourths = np.zeros(signal.shape[1])
    share = 1 / (len(signal) - 2)
    for sample in range(2, len(signal)):
        first = signal[sample - 2]
        second = signal[sample - 1]
        third = signal[sample]
        for channel in range(len(squares)):
            square = (first[channel] - 2 * second[channel] + third[channel]) ** 2
            squares[channel] += share * square
            fourths[channel] += share * square * square
    return squares, fourths
