"""`slowing`: theta against upper alpha, for closed eyes, on any montage."""

import math
from functools import cache

import numpy as np

from rtsz.arrays import FloatArray, IntArray
from rtsz.dsp.grid import band_frequencies_hz
from rtsz.errors import RtszError
from rtsz.features.bands import band_sums
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.scoring.heads.linear import LinearPredictor, fit_logistic
from rtsz.scoring.method import Examples, Measures, Method, Predictor, Weights

_BANDS_HZ = ((4, 8), (10, 13))
# One weight for both measures: their ratio travelled better between cohorts than two free weights.
_LOG_RATIO = np.array([1.0, -1.0])

_CARD = """\
It measures slowing, the most often reported change of the resting EEG in schizophrenia: more theta
(4-8 Hz) and less upper alpha (10-13 Hz). Both are shares of the average-referenced power, pooled over
whichever electrodes are usable. A logistic regression weighs the logarithm of their ratio.

Use it with closed eyes only: opening them raises the score more than the illness does. Slowing is not
specific to schizophrenia. It is stronger in epilepsy, and drowsiness, medication and youth raise it too.
"""
_HISTORY = """\
38 variants of measures, band edges, pooling and artifact limits were tried. This one was chosen for its worst
leave-one-site-out AUC over four montages. The choice used the same two cohorts as the figures across
cohorts, so those figures lean optimistic.
"""


class Slowing(Method):
    summary = "theta against upper alpha power, for closed eyes, on any four or more electrodes"
    card_text = _CARD
    history = _HISTORY
    any_montage = True
    familiarity_margin = 4.0  # it is meant to travel, so it refuses only what lies far outside its cohorts
    feature_names = ("theta_share", "upper_alpha_share")

    def measure(self, window: SlidingWindow) -> FloatArray:
        return band_sums(window.pooled_spectrum(), _bin_ranges(window.spec.band_hz))

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        log_ratios = np.log(examples.measures) @ _LOG_RATIO
        weights = fit_logistic(log_ratios[:, None], examples, inverse_penalty=1.0)
        return weights | {"coefficients": weights["coefficients"] * _LOG_RATIO}

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        return _LogLinearPredictor(weights)


class _LogLinearPredictor(LinearPredictor):
    def __init__(self, weights: Weights) -> None:
        super().__init__(weights)
        self._theta_weight, self._alpha_weight = weights["coefficients"].tolist()

    def embed(self, measures: Measures) -> FloatArray:
        return np.asarray(measures, np.float64)

    def decide(self, features: FloatArray) -> FloatArray:
        return super().decide(np.log(features))

    def explain(self, features: FloatArray, neutral: list[float]) -> tuple[float, list[float]]:
        theta, alpha = features.tolist()
        raw = self._theta_weight * math.log(theta) + self._alpha_weight * math.log(alpha) + self._intercept
        theta_effect = self._theta_weight * math.log(theta / neutral[0])
        return raw, [theta_effect, self._alpha_weight * math.log(alpha / neutral[1])]


@cache
def _bin_ranges(band_hz: tuple[float, float]) -> IntArray:
    if band_hz[0] > _BANDS_HZ[0][0] or band_hz[1] < _BANDS_HZ[1][1]:
        raise RtszError(
            f"slowing measures 4-13 Hz, and --band {band_hz[0]:g}-{band_hz[1]:g} leaves some out."
        )
    return np.searchsorted(band_frequencies_hz(band_hz), _BANDS_HZ).astype(np.int64)
