"""Artifact subspace reconstruction (Mullen et al. 2015), one block at a time."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from rtsz.arrays import FloatArray
from rtsz.dsp.sliding_sum import SlidingSum

_CUTOFF = 5.0  # standard deviations of a component's amplitude in the calibration

_MOST_REMOVED_SHARE = 2 / 3  # of the components
_DEVIATIONS_PER_MEDIAN_DEVIATION = 1.4826  # of a normal distribution
_MEDIAN_STEPS = 20
# Of the mean variance. An average reference or an earlier cleaning leaves directions without any.
_VARIANCE_FLOOR = 1e-3


class Calibration(NamedTuple):
    mixing: FloatArray  # the square root of the clean signal's covariance
    limits: FloatArray  # along a unit vector v, clean signal has less variance than v @ limits @ v


def calibrate(windows: FloatArray) -> Calibration:
    """`windows` holds shaped, mostly clean signal by (window, sample, channel)."""
    covariances = windows.transpose(0, 2, 1) @ windows / windows.shape[1]
    variances, components = np.linalg.eigh(_geometric_median(covariances))
    floor = _VARIANCE_FLOOR * variances.mean()
    amplitudes = np.sqrt(np.mean((windows @ components) ** 2, axis=1) + floor)
    usual = np.median(amplitudes, axis=0)
    deviations = _DEVIATIONS_PER_MEDIAN_DEVIATION * np.median(np.abs(amplitudes - usual), axis=0)
    return Calibration(
        mixing=components * np.sqrt(variances + floor) @ components.T,
        limits=components * (usual + _CUTOFF * deviations) ** 2 @ components.T,
    )


def _geometric_median(matrices: FloatArray) -> FloatArray:
    """By Weiszfeld's steps. Unlike the mean, it hardly moves for a blink that went unnoticed."""
    median: FloatArray = matrices.mean(axis=0)
    for _ in range(_MEDIAN_STEPS):
        weights = 1 / (np.linalg.norm(matrices - median, axis=(1, 2)) + 1e-300)
        median = np.tensordot(weights / weights.sum(), matrices, 1)
    return median


class Reconstruction:
    """Removes the components that exceed their limits in the newest blocks, and fills in from the rest."""

    def __init__(self, calibration: Calibration, block_samples: int, window_blocks: int) -> None:
        count = len(calibration.mixing)
        self._calibration = calibration
        self._window_samples = block_samples * window_blocks
        self._products = SlidingSum(window_blocks, (count, count))
        self._blend = (1 - np.cos(np.pi * np.arange(1, block_samples + 1) / block_samples))[:, None] / 2
        self._matrix: FloatArray | None = None  # None: nothing is removed
        self.removed_count = 0

    def push(self, block: FloatArray, shaped: FloatArray) -> FloatArray:
        """`shaped` is the signal to judge by. It may run ahead of `block`, which is corrected."""
        np.dot(shaped.T, shaped, out=self._products.term)
        self._products.advance()
        old = self._matrix
        self._matrix = self._new_matrix(self._products.total / self._window_samples)
        if old is None and self._matrix is None:
            return block
        before, after = (block if matrix is None else block @ matrix.T for matrix in (old, self._matrix))
        blended: FloatArray = before + self._blend * (after - before)
        return blended

    def _new_matrix(self, covariance: FloatArray) -> FloatArray | None:
        mixing, limits = self._calibration
        self.removed_count = 0
        # Most of the time no direction at all exceeds its limit, which is far cheaper to find out.
        if lapack.dpotrf(limits - covariance)[1] == 0:
            return None
        variances, components = np.linalg.eigh(covariance)
        is_kept = variances < np.sum(components * (limits @ components), axis=0)
        is_kept[: round((1 - _MOST_REMOVED_SHARE) * len(is_kept))] = True
        if is_kept.all():
            return None
        self.removed_count = int((~is_kept).sum())
        kept = components[:, is_kept].T
        seen = kept @ mixing
        matrix: FloatArray = mixing @ seen.T @ np.linalg.solve(seen @ seen.T, kept)
        return matrix
