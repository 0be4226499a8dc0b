"""Whether a window is like a model's training data."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.jit import kernel
from rtsz.features.bands import band_sums
from rtsz.features.window import SlidingWindow
from rtsz.scoring.method import Measures, Weights


def describe(window: SlidingWindow) -> FloatArray:
    """A fixed montage is described by its cross-spectra, which tell amplifiers and caps apart.

    Any other is described by its log band shares, which only tell resting EEG from the rest.
    """
    if window.cross_spectra is not None:
        return window.cross_spectra.logarithms()
    return np.log(band_sums(window.spectrum_without_lines(), window.spectra.bin_ranges))


@dataclass(frozen=True)
class Familiarity:
    centre: FloatArray
    scale: FloatArray
    limit: float

    @classmethod
    def stored_in(cls, weights: Weights, limit: float) -> Self:
        return cls(weights["centre"], weights["scale"], limit)

    def weights(self) -> Weights:
        return {"centre": self.centre, "scale": self.scale}

    def novelty(self, description: FloatArray) -> float:
        """The mean squared z-score; about 1 for training data."""
        if not len(description) == len(self.centre) == len(self.scale):
            raise ValueError(f"{len(description)} features were described, and {len(self.centre)} stored")
        return _mean_square_z(description, self.centre, self.scale)

    def novelties(self, descriptions: Measures) -> FloatArray:
        return np.array([self.novelty(description) for description in np.array(descriptions)])


@kernel
def _mean_square_z(values: FloatArray, centre: FloatArray, scale: FloatArray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += ((values[i] - centre[i]) / scale[i]) ** 2
    return total / len(values)
