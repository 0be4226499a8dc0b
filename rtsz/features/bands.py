"""The classical EEG bands."""

import numpy as np

from rtsz.arrays import FloatArray, IntArray
from rtsz.dsp.jit import kernel

# Each band holds its lower edge and not its upper one. Gamma is seen only with a wider `--band`.
BANDS_HZ = {"delta": (0, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 65)}


def band_bins(frequencies_hz: FloatArray) -> dict[str, tuple[int, int]]:
    """The range of bins of each band that has any."""
    edges = {name: np.searchsorted(frequencies_hz, edges_hz) for name, edges_hz in BANDS_HZ.items()}
    return {name: (int(start), int(stop)) for name, (start, stop) in edges.items() if stop > start}


def band_sums(shares: FloatArray, bin_ranges: IntArray) -> FloatArray:
    """Never quite zero, so that each has a logarithm."""
    sums = np.empty(len(bin_ranges))
    _add_up(shares, bin_ranges, sums)
    return sums


@kernel
def _add_up(shares: FloatArray, bin_ranges: IntArray, sums: FloatArray) -> None:
    for band in range(len(sums)):
        total = 1e-12
        for k in range(bin_ranges[band, 0], bin_ranges[band, 1]):
            total += shares[k]
        sums[band] = total
