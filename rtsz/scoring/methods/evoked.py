"""`evoked`: a logistic regression on a paradigm's measures."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.scoring.heads.linear import LinearPredictor, fit_logistic
from rtsz.scoring.method import Examples, Method, Predictor, Weights

_CARD = """\
A penalised logistic regression weighs the paradigm's measures, each taken from all of a person's trials.
Live, the likelihood follows the running average. Its interval adds the measures' own uncertainty, and so
narrows as the trials come in.

Option: `measures`, such as `p300,p300_peak`. The default is all but the ratios, which some people lack.
"""


def _names(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


class Evoked(Method):
    summary = "a logistic regression on the measures of a --paradigm"
    card_text = _CARD
    any_montage = True
    min_electrodes = 1

    measures: Annotated[tuple[str, ...], BeforeValidator(_names)] = ()

    @property
    def feature_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.measures

    def measure(self, window: SlidingWindow) -> FloatArray:
        raise RtszError("The method evoked measures the responses to stimuli. Give --paradigm.")

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        return fit_logistic(examples.measures, examples, inverse_penalty=0.5)

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        return _Predictor(weights)


class _Predictor(LinearPredictor):
    def explain(self, features: FloatArray, neutral: list[float]) -> tuple[float, list[float]]:
        return float(self.decide(features)), (self._coefficients * (features - neutral)).tolist()
