"""Tells signals that cannot be EEG, whatever a model would make of them."""

import math
from typing import Protocol

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import BRAIN_BAND_HZ, FRAME_S, HOP_S, WINDOW_S, band_frequencies_hz
from rtsz.dsp.jit import kernel
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.quality.health import ChannelHealth
from rtsz.quality.interference import InterferenceLines

# How long a refusal stands. Noise passes for EEG now and then, but not for long.
_HOLD_OFF_HOPS = round(5 / HOP_S)

# In three neighbouring bins, which is where a frame puts a tone. The strongest alpha reaches 0.65.
_LARGEST_PEAK_SHARE = 0.85
_LARGEST_LINE_SHARE = 0.97  # of an interference line. Below it, there may be EEG to go on with
# Of the power a hertz at 30-41 Hz to that at 4-13 Hz. EEG seldom reaches 0.8, and white noise has 1.
_MUSCLE_RATIO = 1.3
_NOISE_RATIO = 0.6
# Log power against log frequency. White noise gives 0.1 ± 0.05, resting EEG about -0.4 to -2. EEG behind a
# steep high-pass filter or with strong beta is as flat as noise, but it has humps, and falls above the band.
_FLATTEST_SLOPE = -0.2
_SMOOTHEST_RIPPLE = 0.12
# EEG may lack rhythms, and four channels may by chance look unrelated. Only noise does both.
_LEAST_RIPPLE = 0.2  # noise gives 0.05-0.17
_LEAST_DEPENDENCE = 0.15  # in 10 s. An unworn headset gives about 0.06, a worn one 0.14-0.9
_STAYING_SHARE = 0.6  # of that, once the signal has passed: with four channels the two ranges overlap
_RIPPLE_FIRST_BIN = 2  # the high-pass filter bends the bins below
_RIPPLE_BINS = 4
_BELOW_ALPHA_HZ = (4, 7)
_ALPHA_HZ = (7, 14)
_ABOVE_ALPHA_HZ = (14, 20)
_RHYTHM_RATIO = 3.0  # of the peak's power to that on either side
_FREQUENCIES_HZ = band_frequencies_hz(BRAIN_BAND_HZ)
_LOG_HZ = np.log(_FREQUENCIES_HZ)
_THETA_AND_ALPHA = tuple(np.searchsorted(_FREQUENCIES_HZ, (4, 13)).tolist())
_TOP_BINS = 8
_NO_SPECTRUM = np.zeros(len(_FREQUENCIES_HZ))


def _slope_weights(first_bin: int) -> FloatArray:
    """Each bin's weight in the least-squares slope against log frequency, from `first_bin` on."""
    centred = _LOG_HZ[first_bin:] - _LOG_HZ[first_bin:].mean()
    return np.pad(centred / (centred @ centred), (first_bin, 0))


_SLOPE_WEIGHTS = _slope_weights(0)
_UPPER_SLOPE_WEIGHTS = _slope_weights(_RIPPLE_FIRST_BIN)


class Window(Protocol):
    """What the checks ask of a window. They ask for the costly ones only when they matter."""

    health: ChannelHealth
    interference: InterferenceLines
    levels: FloatArray

    def pooled_spectrum(self) -> FloatArray: ...
    def dependence(self) -> float: ...
    def muscle_density(self) -> float: ...


class PlausibilityCheck:
    """Judges each usable window of the brain band, and keeps a refusal standing for a while."""

    def __init__(self, window_s: float = WINDOW_S) -> None:
        self.refusal: Verdict | None = None
        self.is_current = False  # whether the newest window could be judged
        self._least_dependence = _LEAST_DEPENDENCE * math.sqrt(WINDOW_S / window_s)  # chance grows so
        self._refused_spectrum = _NO_SPECTRUM
        self._hops_left = 0
        self._has_passed = False

    def push(self, window: Window) -> None:
        self.is_current = True
        if refusal := _refusal(window, self._least_dependence * (_STAYING_SHARE if self._has_passed else 1)):
            self.refuse(refusal, window.pooled_spectrum())
        self._hops_left -= 1
        if self._hops_left < 0:
            self.refusal = None
            self._has_passed = True

    def refuse(self, refusal: Verdict, spectrum: FloatArray = _NO_SPECTRUM) -> None:
        self.is_current = True
        self._has_passed = False
        self.refusal = refusal
        self._refused_spectrum = spectrum
        self._hops_left = _HOLD_OFF_HOPS

    def skip(self) -> None:
        """The newest window has too little clean signal to be judged."""
        self.is_current = False

    def refused_a_rhythm(self) -> bool:
        """Whether the refused signal has a clear peak in the alpha band, as a test tone has."""
        below, alpha, above = (
            self._refused_spectrum[slice(*np.searchsorted(_FREQUENCIES_HZ, band_hz))]
            for band_hz in (_BELOW_ALPHA_HZ, _ALPHA_HZ, _ABOVE_ALPHA_HZ)
        )
        return bool(alpha.max() > _RHYTHM_RATIO * max(np.median(below), np.median(above)))


def _refusal(window: Window, least_dependence: float) -> Verdict | None:
    slope, peak_share, ripple, middle_density, top_density = spectrum_shape(window.pooled_spectrum())
    if peak_share == 0:
        return refused("same_signal", "all channels carry the same signal")
    if peak_share > (_LARGEST_LINE_SHARE if window.interference.lines_hz else _LARGEST_PEAK_SHARE):
        reason = (
            "not like EEG: nearly all the power lies at one frequency, as in a tone or an interference line"
        )
        return refused("pure_tone", reason)
    # Muscle that stays above the band does no harm.
    is_flat = slope > _FLATTEST_SLOPE
    reaches_the_band = top_density > _NOISE_RATIO * middle_density
    muscle_ratio = window.muscle_density() / middle_density if is_flat or reaches_the_band else 0.0
    if muscle_ratio > _MUSCLE_RATIO and reaches_the_band:
        return refused(
            "continuous_muscle", "continuous muscle activity (EMG) hides the EEG: relax the jaw and brow"
        )
    if is_flat and (muscle_ratio > _NOISE_RATIO or ripple < _SMOOTHEST_RIPPLE):
        reason = "not like EEG: the power does not fall with frequency, as in noise or muscle activity"
        return refused("flat_spectrum", reason)
    if ripple < _LEAST_RIPPLE and window.dependence() < least_dependence:
        return refused("not_worn", "no rhythm and unrelated channels, as when nobody wears the headset")
    return None


@kernel
def spectrum_shape(spectrum: FloatArray) -> tuple[float, float, float, float, float]:
    """The slope, the peak's share, how far the smoothed log spectrum departs from a power law, and the
    share a hertz at 4-13 Hz and at the band's top.
    """
    x = _LOG_HZ
    y = np.empty(len(spectrum))
    slope = upper_slope = peak_share = middle_density = top_density = 0.0
    for k in range(len(spectrum)):
        y[k] = np.log(spectrum[k] + 1e-300)
        slope += _SLOPE_WEIGHTS[k] * y[k]
        upper_slope += _UPPER_SLOPE_WEIGHTS[k] * y[k]
    for k in range(_THETA_AND_ALPHA[0], _THETA_AND_ALPHA[1]):
        middle_density += spectrum[k] * FRAME_S / (_THETA_AND_ALPHA[1] - _THETA_AND_ALPHA[0])
    for k in range(len(spectrum) - _TOP_BINS, len(spectrum)):
        top_density += spectrum[k] * FRAME_S / _TOP_BINS
    for k in range(2, len(spectrum)):
        peak_share = max(peak_share, spectrum[k - 2] + spectrum[k - 1] + spectrum[k])
    starts = range(_RIPPLE_FIRST_BIN + 1, len(y) - _RIPPLE_BINS + 1)
    total = squares = 0.0
    for start in starts:
        residual = 0.0
        for k in range(start, start + _RIPPLE_BINS):
            residual += (y[k] - upper_slope * x[k]) / _RIPPLE_BINS
        total += residual
        squares += residual**2
    ripple = np.sqrt(abs(squares / len(starts) - (total / len(starts)) ** 2))
    return slope, peak_share, ripple, middle_density + 1e-300, top_density
