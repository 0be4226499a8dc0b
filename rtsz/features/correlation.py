"""Pearson correlation between channels, over the window's hops that are clean in both."""

import math

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.grid import HOP_S, HOP_SAMPLES
from rtsz.dsp.jit import kernel
from rtsz.dsp.sliding_sum import SlidingSum, advance_sum

_FEWEST_SHARED_HOPS = round(1 / HOP_S)
_CLEAN, _SUM, _SQUARES = range(3)


class Correlation:
    """Takes high-passed hops: sums of raw products would lose precision under a large offset."""

    def __init__(self, channel_count: int, hop_count: int) -> None:
        self._products = SlidingSum(hop_count, (channel_count, channel_count))
        # A pair has its own means and variances, so each hop's moments are kept apart.
        self._moments = np.zeros((3, channel_count, hop_count))
        self._fewest_samples = HOP_SAMPLES * min(_FEWEST_SHARED_HOPS, hop_count)
        self._slot = 0

    def push(self, block: FloatArray, clean: BoolArray | None = None) -> None:
        """The block is zero in the channels that are not `clean`."""
        if clean is None:
            clean = np.ones(block.shape[1], np.bool_)
        block.T.dot(block, out=self._products.term)
        _add_hop(block, clean, self._products.term, self._products.state, self._moments, self._slot)
        self._slot = (self._slot + 1) % self._moments.shape[2]

    def matrix(self) -> FloatArray:
        """NaN for a pair with under a second in common. A channel without variance correlates 0."""
        matrix: FloatArray = np.empty_like(self._products.total)
        _pearson(self._products.total, self._moments, self._fewest_samples, matrix)
        return matrix


@kernel
def _add_hop(
    block: FloatArray,
    clean: BoolArray,
    products: FloatArray,
    sums: FloatArray,
    moments: FloatArray,
    slot: int,
) -> None:
    for channel in range(len(clean)):
        total = 0.0
        for sample in range(len(block)):
            total += block[sample, channel]
        moments[_CLEAN, channel, slot] = clean[channel]
        moments[_SUM, channel, slot] = total
        moments[_SQUARES, channel, slot] = products[channel, channel]
    advance_sum(sums)


@kernel
def _pearson(products: FloatArray, moments: FloatArray, fewest_samples: int, matrix: FloatArray) -> None:
    clean = moments[_CLEAN]
    sums = moments[_SUM]
    squares = moments[_SQUARES]
    for i in range(len(matrix)):
        for j in range(i + 1):
            count = sum_i = sum_j = squares_i = squares_j = 0.0
            for hop in range(clean.shape[1]):
                count += HOP_SAMPLES * clean[i, hop] * clean[j, hop]
                sum_i += sums[i, hop] * clean[j, hop]
                sum_j += sums[j, hop] * clean[i, hop]
                squares_i += squares[i, hop] * clean[j, hop]
                squares_j += squares[j, hop] * clean[i, hop]
            variances = (count * squares_i - sum_i * sum_i) * (count * squares_j - sum_j * sum_j)
            r = (count * products[i, j] - sum_i * sum_j) / math.sqrt(variances) if variances > 0 else 0.0
            matrix[i, j] = matrix[j, i] = min(max(r, -1.0), 1.0) if count >= fewest_samples else np.nan
