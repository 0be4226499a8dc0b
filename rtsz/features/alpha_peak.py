"""The alpha rhythm, measured against the spectrum's 1/f background."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import BRAIN_BAND_HZ, HOP_S, band_frequencies_hz
from rtsz.dsp.jit import kernel, kernel_part
from rtsz.dsp.sliding_sum import SlidingSum, advance_sum

ALPHA_PEAK_HZ = (6.5, 13.0)  # where a peak counts as the alpha rhythm

# The background is fitted on either side of the rhythm, above the bend of a high-pass filter.
_BELOW_HZ = (2.0, 4.0)
_ABOVE_HZ = (14.0, 24.0)
_CENTRE_HZ = (6.0, 13.0)
_VALLEYS_HZ = (4.0, 17.0)
_PEAK_OVER_VALLEY = 1.25  # less is a shoulder, such as a steep high-pass filter leaves
_BACKGROUND_OVER_VALLEY = 1.3
_PEAK_REACH_HZ = 1.75

# How far the logarithm of a peak's height must lie above chance, in standard deviations.
_CLEAR_DEVIATIONS = 4.0
_LASTING_DEVIATIONS = 3.3
_FAINT_DEVIATIONS = 1.3
_LEAST_HEIGHT = 1.25  # over the background, which is never quite a power law
_MEMORY_HOPS = round(20 / HOP_S)
# From the mean second difference of a log spectrum of Hann frames to the deviation of three bins' mean.
_DEVIATION_GAIN = 0.58
_FIRST_UNBENT_BIN = 2  # by the high-pass filter
_ROUGHNESS = -2
_COUNT = -1


class AlphaRhythm(NamedTuple):
    peak_hz: float
    centre_hz: float  # of gravity. It is steadier than the peak, which may jump between two humps
    height: float  # the peak's power over the background's; 0 if there is no peak
    roughness: float  # how far chance moves the height's logarithm, as the spectrum's own raggedness shows


def measure_alpha(spectrum: FloatArray, band_hz: tuple[float, float] = BRAIN_BAND_HZ) -> AlphaRhythm:
    """`spectrum` holds power in any unit, at `band_frequencies_hz(band_hz)`."""
    return AlphaRhythm._make(_measure(spectrum, _axes(band_hz)))


def alpha_peak_hz(spectrum: FloatArray) -> float | None:
    """Of a spectrum of the brain band. None if no rhythm stands out."""
    rhythm = measure_alpha(spectrum)
    return rhythm.peak_hz if _stands_out(rhythm.height, rhythm.roughness, _LASTING_DEVIATIONS) else None


class AlphaTracker:
    """A window has a rhythm if its peak is clear, or if a faint one has stood in the windows before it.

    Chance raises a peak in any short spectrum, above all with few or strongly related channels.
    """

    def __init__(self, band_hz: tuple[float, float], window_s: float) -> None:
        self._axes = _axes(band_hz)
        self._window_s = window_s
        self._recent = SlidingSum(_MEMORY_HOPS, (len(band_frequencies_hz(band_hz)) + 2,))

    def push(self, spectrum: FloatArray) -> AlphaRhythm | None:
        rhythm = AlphaRhythm._make(_measure(spectrum, self._axes))
        _remember(spectrum, rhythm.roughness, self._recent.term, self._recent.state)
        total = self._recent.total
        roughness = total.item(_ROUGHNESS) / total.item(_COUNT)
        if _stands_out(rhythm.height, roughness, _CLEAR_DEVIATIONS):
            return rhythm
        if not _stands_out(rhythm.height, roughness, _FAINT_DEVIATIONS):
            return None
        # Overlapping windows weigh the middle of their span most, so the span counts for less than it is.
        windows = 1 + 0.7 * (total.item(_COUNT) - 1) * HOP_S / self._window_s
        lasting = AlphaRhythm._make(_measure(total[:_ROUGHNESS], self._axes))
        return (
            rhythm
            if _stands_out(lasting.height, roughness / math.sqrt(windows), _LASTING_DEVIATIONS)
            else None
        )


def _stands_out(height: float, roughness: float, deviations: float) -> bool:
    return height > _LEAST_HEIGHT and math.log(height) > deviations * roughness


@cache
def _axes(band_hz: tuple[float, float]) -> FloatArray:
    """Rows: frequency, its logarithm, and each bin's least-squares weight in the fit's slope and offset."""
    frequencies_hz = band_frequencies_hz(band_hz)
    fitted = np.any(
        [(frequencies_hz >= low) & (frequencies_hz <= high) for low, high in (_BELOW_HZ, _ABOVE_HZ)], 0
    )
    design = np.column_stack([np.log(frequencies_hz), np.ones(len(frequencies_hz))])
    return np.vstack([frequencies_hz, design[:, 0], np.linalg.pinv(design * fitted[:, None])])


@kernel
def _remember(spectrum: FloatArray, roughness: float, term: FloatArray, sums: FloatArray) -> None:
    for k in range(len(spectrum)):
        term[k] = spectrum[k]
    term[_ROUGHNESS] = roughness
    term[_COUNT] = 1.0
    advance_sum(sums)


@kernel
def _measure(spectrum: FloatArray, axes: FloatArray) -> tuple[float, float, float, float]:
    frequencies_hz = axes[0]
    log_hz = axes[1]
    slope_weights = axes[2]
    offset_weights = axes[3]
    count = len(spectrum)
    slope = 0.0
    offset = 0.0
    logs = np.empty(count)
    bends = 0.0
    for k in range(count):
        logs[k] = np.log(spectrum[k] + 1e-300)
        slope += slope_weights[k] * logs[k]
        offset += offset_weights[k] * logs[k]
    for k in range(_FIRST_UNBENT_BIN + 2, count):
        bends += abs(logs[k] - 2 * logs[k - 1] + logs[k - 2])
    roughness = _DEVIATION_GAIN * bends / max(count - _FIRST_UNBENT_BIN - 2, 1)

    ratios = np.empty(count)
    excess = np.empty(count)
    moment = 0.0
    total = 1e-300
    for k in range(count):
        background = np.exp(offset + slope * log_hz[k])
        ratios[k] = spectrum[k] / background
        excess[k] = max(spectrum[k] - background, 0.0)
        if _CENTRE_HZ[0] <= frequencies_hz[k] <= _CENTRE_HZ[1]:
            moment += frequencies_hz[k] * ratios[k]
            total += ratios[k]
    top_hz, height = _highest_peak(ratios, frequencies_hz)
    return _middle_of_hump(excess, frequencies_hz, top_hz), moment / total, height, roughness


@kernel_part
def _highest_peak(ratios: FloatArray, frequencies_hz: FloatArray) -> tuple[float, float]:
    """The frequency and height of the highest peak with a valley on both sides; a height of 0 for none."""
    count = len(ratios)
    smoothed = np.empty(count)
    for k in range(count):
        smoothed[k] = (ratios[max(k - 1, 0)] + ratios[k] + ratios[min(k + 1, count - 1)]) / 3
    top_hz = height = 0.0
    for k in range(1, count - 1):
        is_top = smoothed[k] >= smoothed[k - 1] and smoothed[k] >= smoothed[k + 1]
        if is_top and ALPHA_PEAK_HZ[0] <= frequencies_hz[k] <= ALPHA_PEAK_HZ[1]:
            below = above = smoothed[k]
            for other in range(count):
                if _VALLEYS_HZ[0] <= frequencies_hz[other] < frequencies_hz[k]:
                    below = min(below, smoothed[other])
                elif frequencies_hz[k] < frequencies_hz[other] <= _VALLEYS_HZ[1]:
                    above = min(above, smoothed[other])
            valley = max(below, above)
            # Strong beta lifts the fitted background, and the valleys then show better where it lies.
            own_height = smoothed[k] / min(_BACKGROUND_OVER_VALLEY * valley, 1.0)
            if smoothed[k] > _PEAK_OVER_VALLEY * valley and own_height > height:
                top_hz = frequencies_hz[k]
                height = own_height
    return top_hz, height


@kernel_part
def _middle_of_hump(excess: FloatArray, frequencies_hz: FloatArray, middle_hz: float) -> float:
    """Mean shift, which finds the middle more finely than the bins lie."""
    for _ in range(3):
        moment = 0.0
        total = 0.0
        for k in range(len(excess)):
            weight = excess[k] * min(max(_PEAK_REACH_HZ + 0.5 - abs(frequencies_hz[k] - middle_hz), 0.0), 0.5)
            moment += weight * frequencies_hz[k]
            total += weight
        if total > 0:
            middle_hz = moment / total
    return middle_hz
