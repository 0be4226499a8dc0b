"""`portable`: where the alpha rhythm lies, with open or closed eyes, on any montage."""

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.features.alpha_peak import measure_alpha
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.scoring.heads.linear import LinearPredictor, fit_logistic
from rtsz.scoring.method import Examples, Measures, Method, Predictor, Weights

_NEEDED_HZ = (3, 16)  # the rhythm, and some of the background on either side
_NO_ALPHA = refused("no_alpha", "no alpha rhythm to measure: it is often clearest at rest, with closed eyes")

_CARD = """\
It measures where the alpha rhythm lies, which is slower on average in schizophrenia. The spectrum is pooled
over whichever electrodes are usable; two are enough. A power law is fitted to 2-4 and 14-24 Hz and divided
out, and the measure is the centre of gravity of what is left at 6-13 Hz. A logistic regression turns that
into a likelihood.

Opening the eyes makes the rhythm smaller and an amplifier tilts the background, but neither moves the rhythm
much. Where no rhythm stands out from the background, there is no score. Interference lines are cut out first.

A slow alpha rhythm is not specific to schizophrenia. Childhood, old age, drowsiness, medication and epilepsy
slow it too.
"""
_HISTORY = """\
The measure was chosen on physiological grounds, among 13 variants of it that did about equally well. They
were compared on the recordings of these figures, which therefore lean a little optimistic.
"""


class Portable(Method):
    summary = "where the alpha rhythm lies, for open or closed eyes, on any two or more electrodes"
    card_text = _CARD
    history = _HISTORY
    any_montage = True
    min_electrodes = 2
    cuts_lines = True
    familiarity_margin = 16.0  # band shares follow the eyes and the amplifier, which do not move its measure
    feature_names = ("alpha_centre_hz",)

    def refusal(self, window: SlidingWindow) -> Verdict | None:
        low_hz, high_hz = window.spec.band_hz
        if low_hz > _NEEDED_HZ[0] or high_hz < _NEEDED_HZ[1]:
            raise RtszError(
                f"portable needs {_NEEDED_HZ[0]}-{_NEEDED_HZ[1]} Hz, and --band {low_hz:g}-{high_hz:g} "
                "leaves some out. Widen the band, or use --method slowing, which needs 4-13 Hz."
            )
        if window.alpha_rhythm():
            return None
        return _NO_ALPHA

    def measure(self, window: SlidingWindow) -> FloatArray:
        rhythm = window.alpha_rhythm() or measure_alpha(window.spectrum_without_lines(), window.spec.band_hz)
        return np.array([rhythm.centre_hz])

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        return fit_logistic(np.asarray(examples.measures, np.float64), examples, inverse_penalty=1.0)

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        return _CentrePredictor(weights)


class _CentrePredictor(LinearPredictor):
    def __init__(self, weights: Weights) -> None:
        super().__init__(weights)
        (self._weight,) = weights["coefficients"].tolist()

    def embed(self, measures: Measures) -> FloatArray:
        return np.asarray(measures, np.float64)

    def explain(self, features: FloatArray, neutral: list[float]) -> tuple[float, list[float]]:
        centre = features.item()
        return self._weight * centre + self._intercept, [self._weight * (centre - neutral[0])]
