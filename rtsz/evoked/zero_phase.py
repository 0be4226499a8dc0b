"""A band-pass filter that shifts no phase, for one stretch of signal at a time."""

import math

import numpy as np

from rtsz.arrays import FloatArray

_HAMMING_PERIODS = 3.3  # a Hamming-windowed filter's length, in periods of its transition band's width
_NARROWEST_TRANSITION_HZ = 0.05  # an upper edge nearer to half the rate would need minutes of signal


def band_pass_taps(band_hz: tuple[float, float], rate_hz: float) -> FloatArray:
    """A windowed sinc with the transition bands that MNE chooses by default, so that results compare."""
    low_hz, high_hz = band_hz
    taps = np.ones(1)
    if rate_hz / 2 - high_hz >= _NARROWEST_TRANSITION_HZ:
        width_hz = min(max(high_hz / 4, 2), rate_hz / 2 - high_hz)
        taps = _low_pass(high_hz + width_hz / 2, width_hz, rate_hz)
    if low_hz:
        width_hz = min(max(low_hz / 4, 2), low_hz)
        slow = _low_pass(low_hz - width_hz / 2, width_hz, rate_hz)
        length = max(len(taps), len(slow))
        taps = np.pad(taps, (length - len(taps)) // 2) - np.pad(slow, (length - len(slow)) // 2)
    return taps


def _low_pass(cutoff_hz: float, width_hz: float, rate_hz: float) -> FloatArray:
    length = round(_HAMMING_PERIODS * rate_hz / width_hz) | 1
    taps = np.sinc(2 * cutoff_hz / rate_hz * (np.arange(length) - length // 2)) * np.hamming(length)
    return np.asarray(taps / math.fsum(taps))


class ZeroPhaseFilter:
    """For `sample_count` filtered samples, it needs `margin` more on each side."""

    def __init__(self, band_hz: tuple[float, float], rate_hz: float, sample_count: int) -> None:
        from scipy import fft

        taps = band_pass_taps(band_hz, rate_hz)
        self.margin = len(taps) // 2
        self._size = fft.next_fast_len(sample_count + 2 * self.margin, real=True)
        self._response = np.fft.rfft(taps, self._size)

    def apply(self, stretch: FloatArray) -> FloatArray:
        """Both it and the result are (channels, samples). The result lacks the margins."""
        spectra = np.fft.rfft(stretch, self._size)
        spectra *= self._response
        return np.fft.irfft(spectra, self._size)[:, 2 * self.margin : stretch.shape[1]]
