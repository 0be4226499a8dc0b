"""Entropy, complexity and autoregression. Each function takes (channel, sample) and gives a row a channel.

antropy has most of these and the tests compare with it, but importing it compiles for ten seconds.
"""

import numpy as np
import pywt
from scipy.linalg import solve_toeplitz
from scipy.special import entr

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.jit import long_kernel

_HISTOGRAM_BINS = 32
_TOLERANCE_DEVIATIONS = 0.2
_HIGUCHI_LONGEST_STEP = 40  # Sabeti et al. (2009)
_WAVELET = "db4"
_WAVELET_LEVELS = 4
_TINY = 1e-300  # keeps a flat channel finite


def shares(powers: FloatArray) -> FloatArray:
    """Each row divided by its sum; a row of zeros stays so."""
    divided: FloatArray = powers / (powers.sum(axis=-1, keepdims=True) + _TINY)
    return divided


def normalised_entropy(amounts: FloatArray) -> FloatArray:
    """Shannon's entropy of each row, from 0 to 1. Of a power spectrum, it is the spectral entropy."""
    entropy: FloatArray = entr(shares(amounts)).sum(axis=1) / np.log(amounts.shape[1])
    return entropy


def shannon_entropy(channels: FloatArray) -> FloatArray:
    """Of the histogram of each channel's amplitudes."""
    return normalised_entropy(np.array([np.histogram(row, _HISTOGRAM_BINS)[0] for row in channels], float))


def approximate_entropy(channels: FloatArray) -> FloatArray:
    """With patterns of two samples."""
    return np.array([_approximate_entropy(row, _TOLERANCE_DEVIATIONS * row.std()) for row in channels])


def lempel_ziv_complexity(channels: FloatArray) -> FloatArray:
    """Of the signs about the median, scaled so that a random sequence gives about 1."""
    length = channels.shape[1]
    phrases = np.array([_count_phrases(row > np.median(row)) for row in channels])
    complexity: FloatArray = phrases * np.log2(length) / length
    return complexity


def higuchi_dimension(channels: FloatArray) -> FloatArray:
    steps = np.arange(1, _HIGUCHI_LONGEST_STEP + 1)
    lengths = np.array([_curve_lengths(row, _HIGUCHI_LONGEST_STEP) for row in channels])
    slopes: FloatArray = np.polyfit(-np.log(steps), np.log(lengths + _TINY).T, 1)[0]
    return slopes


def hjorth_parameters(channels: FloatArray) -> FloatArray:
    """Activity, mobility and complexity."""
    activity, slope, curvature = (np.diff(channels, order).var(axis=1) + _TINY for order in range(3))
    mobility = np.sqrt(slope / activity)
    return np.column_stack([activity, mobility, np.sqrt(curvature / slope) / mobility])


def autoregression(channels: FloatArray, order: int) -> FloatArray:
    """Yule-Walker coefficients, the newest sample's first."""
    centred = channels - channels.mean(axis=1, keepdims=True)
    length = channels.shape[1]
    lags = np.column_stack(
        [np.vecdot(centred[:, lag:], centred[:, : length - lag]) for lag in range(order + 1)]
    )
    lags[:, 0] += _TINY
    return np.array([solve_toeplitz(row[:-1], row[1:]) for row in lags])


def wavelet_energies(channels: FloatArray) -> FloatArray:
    """The energy of each level, slowest first. At 128 Hz their edges are 4, 8, 16 and 32 Hz."""
    levels = pywt.wavedec(channels, _WAVELET, "periodization", _WAVELET_LEVELS)
    return np.column_stack([np.vecdot(level, level) for level in levels])


@long_kernel
def _approximate_entropy(samples: FloatArray, tolerance: float) -> float:
    count = len(samples) - 1  # of the pairs; there is one triple fewer
    # Sorted by its first sample, a pattern's matches all lie just after or before it.
    starts = np.argsort(samples[:count])
    pairs = np.ones(count)
    triples = np.ones(count)
    for rank in range(count):
        i = starts[rank]
        for j in starts[rank + 1 :]:
            if samples[j] - samples[i] > tolerance:
                break
            if abs(samples[i + 1] - samples[j + 1]) <= tolerance:
                pairs[i] += 1
                pairs[j] += 1
                if max(i, j) < count - 1 and abs(samples[i + 2] - samples[j + 2]) <= tolerance:
                    triples[i] += 1
                    triples[j] += 1
    return float(np.log(pairs / count).mean() - np.log(triples[:-1] / (count - 1)).mean())


@long_kernel
def _count_phrases(bits: BoolArray) -> int:
    """A phrase is the longest run that also starts earlier, and one bit more."""
    phrases = start = 0
    while start < len(bits):
        longest = 0
        for earlier in range(start):
            run = 0
            while start + run < len(bits) and bits[earlier + run] == bits[start + run]:
                run += 1
            longest = max(longest, run)
        start += longest + 1
        phrases += 1
    return phrases


@long_kernel
def _curve_lengths(samples: FloatArray, longest_step: int) -> FloatArray:
    span = len(samples) - 1
    lengths = np.zeros(longest_step)
    for step in range(1, longest_step + 1):
        for offset in range(step):
            travelled = 0.0
            for i in range(offset + step, len(samples), step):
                travelled += abs(samples[i] - samples[i - step])
            lengths[step - 1] += travelled * span / ((span - offset) // step) / step**3
    return lengths
