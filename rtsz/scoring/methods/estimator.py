"""A user's own classifier of waveforms, with scikit-learn's interface."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from pydantic import Field
from scipy.special import logit

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import FRAME_S, WINDOW_S
from rtsz.errors import RtszError
from rtsz.features.waveform import unit_scaled
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.scoring.method import Examples, Measures, Predictor, PublishedMethod, Weights

_COMMON_NOISE = 1e-3  # of the window's RMS
_SUREST = 1e-6  # a probability of 0 or 1 has no log-odds


class WaveformMethod(PublishedMethod):
    """Hands the cleaned windows to a user's code."""

    axes = ("electrode", "sample")

    length_s: int = Field(round(WINDOW_S), ge=2 * FRAME_S, le=600)

    @property
    def window_s(self) -> float:  # type: ignore[override]
        return float(self.length_s)

    def measure(self, window: SlidingWindow) -> Measures:
        return self.measure_waveform(window.signal())

    def measure_waveform(self, signal: FloatArray) -> Measures:
        signal = unit_scaled(signal).T
        # The average reference leaves covariance matrices singular, which Riemannian methods cannot take.
        return (signal + _common_noise(signal.shape[1])).astype(np.float32)


class WaveformPredictor(Predictor):
    """Its one feature is the output, which a subclass's `embed` gives as a column."""

    def decide(self, features: FloatArray) -> FloatArray:
        return features[:, 0]


class Estimator(WaveformMethod):
    """A method made of any classifier with scikit-learn's interface, such as a pyRiemann pipeline.

    A fresh clone is fitted in every fold, to an array of (windows, electrodes, samples) and labels of 0
    and 1. The windows are at 128 Hz, band-passed, average-referenced, zero during artifacts, and scaled to
    an RMS of 1. It must have `decision_function`, `predict_proba` or `predict`. Any `random_state` of None
    gets the evaluation's seed.

    Args:
        estimator: The classifier. It is never changed.
        length_s: The length of a window, in whole seconds from 4.
    """

    summary = "a user's estimator on the cleaned waveforms"
    card_text = "The estimator is stored with skops. The manifest lists the types that it needs."

    estimator: Any = Field(None, exclude=True)  # None in a loaded bundle, whose weights hold the fitted one

    def __init__(self, estimator: Any = None, **options: Any) -> None:
        options["estimator"] = estimator
        super().__init__(**options)
        if estimator is not None and (isinstance(estimator, type) or not hasattr(estimator, "fit")):
            raise RtszError(
                f"rtsz.Estimator takes an object with a method fit, and got {estimator!r:.80}. "
                "For a PyTorch module, use rtsz.Network."
            )

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        from sklearn.base import clone

        with users_code("The estimator", examples.measures):
            estimator = clone(self.estimator, safe=False)
            parameters = estimator.get_params() if hasattr(estimator, "get_params") else {}
            for name, value in parameters.items():
                if name.endswith("random_state") and value is None:
                    estimator.set_params(**{name: seed})
            estimator.fit(np.array(examples.measures, np.float64), examples.is_patient.astype(np.int64))
        return {"estimator": estimator}

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        return _Predictor(weights["estimator"])


class _Predictor(WaveformPredictor):
    def __init__(self, estimator: Any) -> None:
        self._estimator = estimator

    def embed(self, measures: Measures) -> FloatArray:
        estimator = self._estimator
        windows = np.array(measures, np.float64)
        with users_code("The estimator", windows):
            if hasattr(estimator, "decision_function"):
                log_odds = estimator.decision_function(windows)
            elif hasattr(estimator, "predict_proba"):
                log_odds = logit(np.clip(estimator.predict_proba(windows)[:, 1], _SUREST, 1 - _SUREST))
            else:
                log_odds = 2.0 * np.asarray(estimator.predict(windows)) - 1
            return np.asarray(log_odds, np.float64).reshape(len(windows), 1)


@contextmanager
def users_code(name: str, windows: Measures) -> Iterator[None]:
    try:
        yield
    except RtszError:
        raise
    except Exception as error:
        raise RtszError(
            f"{name} failed on an array of {windows.shape}, by (window, electrode, sample). "
            f"{type(error).__name__}: {error}"
        ) from error


@cache
def _common_noise(sample_count: int) -> FloatArray:
    """A chirp, since stored models depend on it and a library's random numbers may change."""
    return _COMMON_NOISE * np.sin(np.pi * np.arange(sample_count) ** 2 / (2 * sample_count))
