"""What a method must provide. Adding one takes a module in `methods` and a line in its registry."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from rtsz.arrays import BoolArray, FloatArray, IntArray
from rtsz.dsp.grid import WINDOW_S
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.messages.public import Verdict
from rtsz.montage.electrodes import MIN_ELECTRODES

Measures = NDArray[np.floating[Any]]
Weights = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Examples:
    """Training windows; each array has one entry a window."""

    measures: Measures
    is_patient: BoolArray
    subjects: IntArray
    sites: IntArray
    people: IntArray | None = None  # where one person is several subjects, such as one in each class

    @property
    def groups(self) -> IntArray:
        """What no split may divide."""
        return self.subjects if self.people is None else self.people

    def subset(self, selected: BoolArray | IntArray) -> "Examples":
        return Examples(
            *(self.measures[selected], self.is_patient[selected], self.subjects[selected]),
            *(self.sites[selected], self.groups[selected]),
        )

    def usual_windows(self, quantile: float = 0.5) -> int:
        """How many windows a subject has, whatever one very long recording holds."""
        return int(np.quantile(np.unique_counts(self.subjects).counts, quantile, method="lower"))

    def first_windows(self, count: int) -> BoolArray:
        """Selects the first `count` windows of each subject."""
        order = np.argsort(self.subjects, kind="stable")
        selected = np.empty(len(order), bool)
        ordered = self.subjects[order]
        selected[order] = np.arange(len(order)) - np.searchsorted(ordered, ordered) < count
        return selected

    def subject_weights(self) -> FloatArray:
        """Each subject's windows weigh 1 together."""
        weights: FloatArray = 1 / np.bincount(self.subjects)[self.subjects]
        return weights

    def balanced_weights(self) -> FloatArray:
        """Weights that sum to the number of subjects, with equal halves for the classes.

        A subject counts once however long the recording, and within a site the classes weigh the same,
        so that a site's share of patients teaches the model nothing.
        """
        weights = self.subject_weights()
        total = weights.sum()
        for site in np.unique(self.sites):
            groups = [(self.sites == site) & (self.is_patient == label) for label in (False, True)]
            site_total = weights[self.sites == site].sum()
            for group in filter(np.any, groups):
                weights[group] *= site_total / 2 / weights[group].sum()
        for group in filter(np.any, (self.is_patient, ~self.is_patient)):
            weights[group] *= total / 2 / weights[group].sum()
        return weights


class Predictor(ABC):
    """A method with its weights. Both steps take a batch of windows."""

    def embed(self, measures: Measures) -> FloatArray:
        """The features that the decision rests on, by (window, feature)."""
        return np.asarray(measures, np.float64).reshape(len(measures), -1)

    @abstractmethod
    def decide(self, features: FloatArray) -> FloatArray:
        """Uncalibrated log-odds for the patients, one a window."""

    def explain(self, features: FloatArray, neutral: list[float]) -> tuple[float, list[float]]:
        """One window's log-odds and, if the features have names, what each adds against its neutral value."""
        return float(self.decide(features[None])[0]), []


class Method(BaseModel, ABC):
    """A way of scoring windows: `measure` a window, `fit` weights to the measures, and `load` them.

    Its fields are its options, which a bundle stores. Its class variables say how it is to be run.
    `rtsz.check_method` tests a subclass against the contract.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    summary: ClassVar[str] = "a user's own method"
    card_text: ClassVar[str] = ""  # Markdown: how it works, and the choices made
    history: ClassVar[str] = ""  # Markdown: what we tried on our cohorts. Only a shipped card tells it
    any_montage: ClassVar[bool] = False  # if so, it measures spectra only
    from_spectra: ClassVar[bool] = False  # if so, as with any_montage, its window reaches across a short gap
    familiarity_margin: ClassVar[float] = 1.0  # times the novelty that 95% of the training people stay below
    min_electrodes: ClassVar[int] = MIN_ELECTRODES  # usable ones, of any montage
    cuts_lines: ClassVar[bool] = False  # if not, a window with an interference line is refused
    window_s: ClassVar[float] = WINDOW_S
    stride_hops: ClassVar[int] = 1  # how often it is measured when scoring
    training_stride_hops: ClassVar[int] = 4
    slow: ClassVar[bool] = False  # measuring and fitting take long enough to repay worker processes
    downloads_weights: ClassVar[bool] = False  # on first use, so it runs only when asked for by name
    takes_weights: ClassVar[bool] = True  # if not, a recording far longer than most is cut for fitting
    calibration_folds: ClassVar[int] = 5
    evaluation_repeats: ClassVar[int] = 5
    feature_names: ClassVar[tuple[str, ...]] = ()  # if the features are few enough to show
    # Of one window's measures. With "electrode", "band", "frequency" or "sample", a report shows what counts.
    axes: ClassVar[tuple[str, ...]] = ()

    def refusal(self, window: SlidingWindow) -> Verdict | None:
        """Why a window of usable EEG lacks what this method measures, if it does."""
        return None

    @abstractmethod
    def measure(self, window: SlidingWindow) -> Measures:
        """What the method takes from a usable window. It learns nothing, so folds may share the result.

        `window.signal()` is the cleaned (samples, electrodes) at 128 Hz, `window.electrodes` their names, and
        `window.pooled_spectrum()` each 0.5 Hz bin's share of the band's power.
        """

    @abstractmethod
    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        """Learn everything, scaling, selection and tuning included, from these examples alone.

        `examples` has one entry a window in `measures`, `is_patient`, `groups` (the people), `sites` and
        `balanced_weights()`. `spec` has `electrodes`, `band_hz` and `window_s`. The result is a dictionary:
        a bundle stores its arrays with safetensors, and any other value with skops.
        """

    @abstractmethod
    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        """The predictor that has the weights which `fit` returned."""


class PublishedMethod(Method):
    """One from the literature: too slow to run every hop, or to be fitted hundreds of times for a card."""

    slow = True
    takes_weights = False  # random batches, forests and searches all follow the number of windows
    stride_hops = 4
    training_stride_hops = 20
    calibration_folds = 3
    evaluation_repeats = 1
