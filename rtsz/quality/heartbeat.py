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
_COUNT, _SQUARES, _FOURTHS = range(3)  # the rows of the curvature's moments


class HeartbeatCheck:
    """It sees the signal with its artifacts, since each beat would be masked as a movement."""

    def __init__(self, channel_count: int) -> None:
        self._hops = deque[FloatArray](maxlen=_SPAN_HOPS)
        # Summed as the hops come, between one check and the next, so that EEG is never read a second time.
        self._moments = deque([np.zeros((3, channel_count))], maxlen=_SPAN_HOPS // _EVERY_HOPS)
        self._hops_seen = 0
        self.refusal: Verdict | None = None

    def push(self, filtered: FloatArray) -> None:
        self._hops.append(filtered)
        _add_curvature(filtered, self._moments[-1])
        self._hops_seen += 1
        if self._hops_seen % _EVERY_HOPS:
            return
        is_sharp = self._hops_seen >= _SPAN_HOPS and _sharp_channels(np.add.reduce(self._moments)) is not None
        self._moments.append(np.zeros(self._moments[-1].shape))
        self.refusal = None
        if is_sharp and (rate := beats_per_min(np.concatenate(self._hops))):
            reason = f"a heartbeat (ECG), not EEG: {rate:.0f} sharp beats a minute"
            self.refusal = refused("heartbeat", reason)


def beats_per_min(signal: FloatArray) -> float | None:
    """The heart rate, if most of the live channels show little else."""
    moments = _moments_of(signal)
    if _sharp_channels(moments) is not None and signal.shape[1] >= FEWEST_FOR_REFERENCE:
        # A reference electrode on the ear picks up the heart, and leaves good EEG between the others.
        between = signal - np.median(signal, axis=1, keepdims=True)
        own_moments = _moments_of(between)
        if np.median(own_moments[_SQUARES]) > _LEAST_OWN_SHARE * np.median(moments[_SQUARES]):
            signal = between
            moments = own_moments
    if (sharp := _sharp_channels(moments)) is None:
        return None
    energy = (np.diff(signal[:, sharp], 2, axis=0) ** 2 / moments[_SQUARES, sharp]).mean(axis=1)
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


def _sharp_channels(moments: FloatArray) -> BoolArray | None:
    """None unless they are most of the live ones."""
    squares = moments[_SQUARES]
    sharp = moments[_COUNT] * moments[_FOURTHS] > _LEAST_KURTOSIS * squares**2
    return sharp if 2 * np.count_nonzero(sharp) > np.count_nonzero(squares) else None


def _moments_of(signal: FloatArray) -> FloatArray:
    moments = np.zeros((3, signal.shape[1]))
    _add_curvature(signal, moments)
    return moments


@kernel
def _add_curvature(signal: FloatArray, moments: FloatArray) -> None:
    """Count each channel's second differences, and add up their second and fourth powers."""
    for channel in range(signal.shape[1]):
        squares = fourths = 0.0
        for sample in range(2, len(signal)):
            bend = signal[sample - 2, channel] - 2 * signal[sample - 1, channel] + signal[sample, channel]
            squares += bend**2
            fourths += bend**4
        moments[_COUNT, channel] += len(signal) - 2
        moments[_SQUARES, channel] += squares
        moments[_FOURTHS, channel] += fourths
