"""Causal band envelopes, from complex FIR filters fitted by least squares (Smetanin et al. 2020)."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_toeplitz

from rtsz.arrays import ComplexArray, FloatArray
from rtsz.dsp.filters import MAINS_HZ, aliased_hz
from rtsz.dsp.ring_buffer import RingBuffer

_SHORTEST_FILTER_S = 0.5
_DESIGN_RATE_HZ = 1024  # a design costs the square of its rate, so faster ones are interpolated
_GRID_HZ = 0.05
_MAINS_WANDER_HZ = 0.5
_HIGHEST_EEG_HZ = 48.0
# What an error weighs against one at 10 Hz: hum and drift can be far larger than the EEG.
_MAINS_WEIGHT = 1e6
_HARMONICS_WEIGHT = 1e2
_DRIFT_CORNER_HZ = 2.0
_DRIFT_FLOOR_HZ = 0.1


def filter_length_s(delay_s: float) -> float:
    return max(_SHORTEST_FILTER_S, 2 * delay_s)


@lru_cache(maxsize=64)
def envelope_taps(low_hz: float, high_hz: float, rate_hz: float, delay_s: float) -> ComplexArray:
    """The filter whose output is nearest to the band's analytic signal of `delay_s` ago.

    A longer delay follows the band more exactly, and rewards later.
    """
    if (factor := int(rate_hz // _DESIGN_RATE_HZ)) > 1:
        coarse = envelope_taps(low_hz, high_hz, rate_hz / factor, delay_s)
        places = np.arange(1, factor * (len(coarse) + 1)) / factor
        return np.asarray(np.interp(places, np.arange(len(coarse) + 2), np.pad(coarse, 1)) / factor, complex)
    count = round(filter_length_s(delay_s) * rate_hz)
    frequencies_hz = np.fft.fftfreq(round(rate_hz / _GRID_HZ), 1 / rate_hz)
    in_band = (frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)
    wanted = in_band * np.exp(-2j * np.pi * frequencies_hz * delay_s)
    weights = _error_weights(np.abs(frequencies_hz), rate_hz)
    taps: ComplexArray = solve_toeplitz(
        np.fft.ifft(weights)[:count].real, np.fft.ifft(weights * wanted)[:count]
    )
    taps -= taps.mean()  # no trace of an offset, however large
    centre = np.exp(-1j * np.pi * (low_hz + high_hz) * np.arange(count) / rate_hz)
    return 2 * taps / float(abs(taps @ centre))  # a sine at the band's centre gives its amplitude


def _error_weights(frequencies_hz: FloatArray, rate_hz: float) -> FloatArray:
    weights: FloatArray = 1 + (_DRIFT_CORNER_HZ / np.maximum(frequencies_hz, _DRIFT_FLOOR_HZ)) ** 4
    weights[frequencies_hz > _HIGHEST_EEG_HZ] = _HARMONICS_WEIGHT
    for mains_hz in MAINS_HZ:
        weights[np.abs(frequencies_hz - aliased_hz(mains_hz, rate_hz)) <= _MAINS_WANDER_HZ] = _MAINS_WEIGHT
    return weights


class Envelopes:
    """The filters run only when a value is asked for, so a high rate costs little."""

    def __init__(
        self, bands_hz: Iterable[tuple[float, float]], rate_hz: float, channel_count: int, delay_s: float
    ) -> None:
        taps = np.array([envelope_taps(*band_hz, rate_hz, delay_s)[::-1] for band_hz in bands_hz])
        self._band_count, self._tap_count = taps.shape
        self._taps = np.stack([taps.real, taps.imag], axis=1).reshape(-1, self._tap_count)
        self._ring = RingBuffer(self._tap_count, channel_count)

    def push(self, block: FloatArray) -> None:
        self._ring.write(block)

    def analytic(self) -> FloatArray:
        """The analytic signals at the newest sample, by (band, real or imaginary part, channel)."""
        parts: FloatArray = self._taps @ self._ring.latest(self._tap_count)
        return parts.reshape(self._band_count, 2, -1)


def amplitudes(analytic: FloatArray) -> FloatArray:
    """Each band's envelope, as the root mean square over the channels."""
    parts = analytic.reshape(len(analytic), -1)
    envelopes: FloatArray = np.sqrt(np.vecdot(parts, parts) / analytic.shape[2])
    return envelopes
