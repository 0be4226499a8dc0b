"""The features that a cohort's table gives of each window."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import BRAIN_BAND_HZ, band_frequencies_hz
from rtsz.features.bands import band_bins
from rtsz.features.window import SlidingWindow
from rtsz.scoring.methods.site import Site


class Described(Site):
    @staticmethod
    def names(electrodes: Sequence[str]) -> list[str]:
        bands = band_bins(band_frequencies_hz(BRAIN_BAND_HZ))
        return [
            *(f"{band}_share_{name}" for band in bands for name in electrodes),
            *(f"spike_rate_hz_{name}" for name in electrodes),
            *(f"correlation_{first}_{second}" for first, second in combinations(electrodes, 2)),
        ]

    def measure(self, window: SlidingWindow) -> FloatArray:
        assert window.cross_spectra is not None  # the montage is fixed
        powers = np.diagonal(window.cross_spectra.matrices(), axis1=1, axis2=2).real
        correlations = window.correlation.matrix()[np.triu_indices(len(window.electrodes), 1)]
        return np.concatenate([(powers / powers.sum(axis=0)).ravel(), window.spikes.rates_hz(), correlations])
