"""How closely each pair of channels moves together, band by band."""

from collections.abc import Sequence

import numpy as np

from rtsz.arrays import ComplexArray, FloatArray
from rtsz.dsp.grid import RATE_HZ
from rtsz.features.bands import BANDS_HZ

_TINY = 1e-300  # a flat channel is in step with nothing


def phase_locking(channels: FloatArray, band_names: Sequence[str]) -> FloatArray:
    """Phase-locking values over time (Lachaux et al. 1999), by (band, channel, channel).

    `channels` is by (channel, sample).
    """
    length = channels.shape[1]
    spectrum = np.fft.rfft(channels)
    frequencies_hz = np.fft.rfftfreq(length, 1 / RATE_HZ)
    values = []
    for name in band_names:
        start, stop = np.searchsorted(frequencies_hz, BANDS_HZ[name])
        # The analytic signal, shifted down in frequency, which leaves phase differences as they are.
        analytic = np.fft.ifft(spectrum[:, start:stop], length)
        phases = analytic / (np.abs(analytic) + _TINY)
        values.append(np.abs(phases @ phases.conj().T) / length)
    return np.array(values)


def coherence(cross_spectra: ComplexArray) -> FloatArray:
    """Magnitude-squared coherence of cross-spectral matrices, by (band, channel, channel)."""
    powers = cross_spectra.diagonal(axis1=1, axis2=2).real
    values: FloatArray = np.abs(cross_spectra) ** 2 / (powers[:, :, None] * powers[:, None, :] + _TINY)
    return values


def mean_with_others(pairs: FloatArray) -> FloatArray:
    """From (band, channel, channel) to (channel, band)."""
    means: FloatArray = (pairs.sum(axis=2) - pairs.diagonal(axis1=1, axis2=2)).T / (pairs.shape[1] - 1)
    return means
