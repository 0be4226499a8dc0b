"""Finds the recordings that may share a stretch of signal, without comparing every pair.

A landmark is the shape of the signal around a peak of its envelope, as 64 signs. A copy has its peaks at the
same places, and most of the same signs. Sorting by a random choice of the signs brings such landmarks
together, and with as many signs as it takes to count them all, few others meet.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rtsz.arrays import ComplexArray

Landmarks = NDArray[np.uint64]

_RATE_HZ = 128
_PEAK_SAMPLES = 33  # a peak is the highest within this many
_STEP_SAMPLES = 8  # so far apart, two values of a 16 Hz band are independent
_OFFSETS = _STEP_SAMPLES * np.array([*range(-16, 0), *range(1, 17)])
_SIGNS = 2 * len(_OFFSETS)
_SORTINGS = 48
_NEIGHBOURS = 4  # in a sorting
_MOST_DIFFERENT = 0.27  # the share of the other signs; 0.5 is chance


def find_landmarks(band: ComplexArray, duration_s: int) -> Landmarks:
    """`band` is the whitened spectrum of the analytic signal."""
    from scipy.ndimage import maximum_filter1d

    analytic = fft.ifft(band, duration_s * _RATE_HZ)
    envelope = np.abs(analytic)
    is_peak = (envelope == maximum_filter1d(envelope, _PEAK_SAMPLES)) & (envelope > envelope.mean())
    reach = _OFFSETS.max()
    peaks = reach + np.flatnonzero(is_peak[reach:-reach])
    shapes = analytic[peaks[:, None] + _OFFSETS] * analytic[peaks, None].conj()
    return np.packbits(shapes.view(np.float64) > 0, axis=1).view(np.uint64).ravel()


def likely_pairs(landmarks: Sequence[Landmarks]) -> set[tuple[int, int]]:
    """The pairs of recordings, lower index first, that have two landmarks alike."""
    signs = np.concatenate(landmarks)
    owners = np.repeat(np.arange(len(landmarks)), [len(own) for own in landmarks])
    sorted_by = len(signs).bit_length()
    random = np.random.default_rng(0)
    pairs = set[tuple[int, int]]()
    for _ in range(_SORTINGS):
        mask = np.uint64(sum(1 << int(bit) for bit in random.choice(_SIGNS, sorted_by, replace=False)))
        order = np.argsort(signs & mask)
        ordered = signs[order]
        for step in range(1, _NEIGHBOURS + 1):
            differences = ordered[step:] ^ ordered[:-step]
            is_alike = np.bitwise_count(differences) <= _MOST_DIFFERENT * (_SIGNS - sorted_by)
            found = np.flatnonzero(is_alike & (differences & mask == 0))
            both = np.sort([owners[order[found]], owners[order[found + step]]], axis=0)
            pairs.update((first, second) for first, second in both.T.tolist() if first != second)
    return pairs
