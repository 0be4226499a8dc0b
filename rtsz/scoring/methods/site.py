"""`site`: the full cross-spectrum of one montage."""

from rtsz.arrays import FloatArray
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.scoring.heads.linear import LinearPredictor, fit_logistic
from rtsz.scoring.method import Examples, Method, Predictor, Weights

_CARD = """\
It takes the complex cross-spectral matrix of each band, normalises it by its trace, shrinks it by 2%
and takes its matrix logarithm. A penalised logistic regression weighs every entry.

So rich a description also captures the amplifier, the cap and the reference. The model is for the lab
that trained it: train your own on your own cohort.
"""


class Site(Method):
    summary = "log cross-spectra of a fixed montage, for one lab's cohort and amplifier"
    card_text = _CARD
    from_spectra = True
    axes = ("band", "electrode", "electrode")

    def measure(self, window: SlidingWindow) -> FloatArray:
        if window.cross_spectra is None:
            raise ValueError("site needs the window of a fixed montage")
        return window.cross_spectra.logarithms()

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        return fit_logistic(examples.measures, examples, inverse_penalty=0.5)

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        return LinearPredictor(weights)
