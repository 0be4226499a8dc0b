"""Tells an electrocardiogram from EEG, by its sharp and regular beats."""

from collections import deque

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.grid import FEWEST_FOR_REFERENCE, HOP_S, RATE_HZ
from rtsz.dsp.jit import kernel
from rtsz.dsp.sliding_sum import SlidingSum, advance_sum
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
        self._curvature = _Curvature(channel_count, _SPAN_HOPS)  # so that EEG is never read a second time
        self._hops_until_due = _SPAN_HOPS
        self.refusal: Verdict | None = None

    def push(self, filtered: FloatArray) -> None:
        self._hops.append(filtered)
        is_sharp = self._curvature.push(filtered)
        self._hops_until_due -= 1
        if not self._hops_until_due:
            self._hops_until_due = _EVERY_HOPS
            self.refusal = None
            if is_sharp and (rate := beats_per_min(np.concatenate(self._hops))):
                reason = f"a heartbeat (ECG), not EEG: {rate:.0f} sharp beats a minute"
                self.refusal = refused("heartbeat", reason)


def beats_per_min(signal: FloatArray) -> float | None:
    """The heart rate, if most of the live channels show little else."""
    curvature = _Curvature(signal.shape[1])
    is_sharp = curvature.push(signal)
    if is_sharp and signal.shape[1] >= FEWEST_FOR_REFERENCE:
        # A reference electrode on the ear picks up the heart, and leaves good EEG between the others.
        between = signal - np.median(signal, axis=1, keepdims=True)
        own = _Curvature(signal.shape[1])
        is_own_sharp = own.push(between)
        if np.median(own.squares) > _LEAST_OWN_SHARE * np.median(curvature.squares):
            signal = between
            curvature = own
            is_sharp = is_own_sharp
    if not is_sharp:
        return None
    sharp = curvature.sharp
    energy = (np.diff(signal[:, sharp], 2, axis=0) ** 2 / curvature.squares[sharp]).mean(axis=1)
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


class _Curvature:
    """The moments of each channel's second difference, over the last blocks."""

    def __init__(self, channel_count: int, block_count: int = 1) -> None:
        self._sums = SlidingSum(block_count, (3, channel_count))
        self.squares = self._sums.total[_SQUARES]
        self.sharp = np.zeros(channel_count, np.bool_)

    def push(self, block: FloatArray) -> bool:
        """Returns whether most of the live channels are sharp."""
        sums = self._sums
        return _add_block(block, sums.term, sums.state, sums.total, self.sharp)


@kernel
def _add_block(
    block: FloatArray, term: FloatArray, sums: FloatArray, total: FloatArray, sharp: BoolArray
) -> bool:
    for channel in range(len(sharp)):
        squares = fourths = 0.0
        for sample in range(2, len(block)):
            bend = block[sample - 2, channel] - 2 * block[sample - 1, channel] + block[sample, channel]
            squares += bend**2
            fourths += bend**4
        term[_COUNT, channel] = len(block) - 2
        term[_SQUARES, channel] = squares
        term[_FOURTHS, channel] = fourths
    advance_sum(sums)
    sharp_count = live_count = 0
    for channel in range(len(sharp)):
        squares = total[_SQUARES, channel]
        sharp[channel] = total[_COUNT, channel] * total[_FOURTHS, channel] > _LEAST_KURTOSIS * squares**2
        sharp_count += sharp[channel]
        live_count += squares > 0
    return 2 * sharp_count > live_count
