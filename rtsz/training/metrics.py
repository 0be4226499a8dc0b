"""Classification metrics, with intervals from reweighting whole people (Rubin's Bayesian bootstrap)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from rtsz.arrays import BoolArray, FloatArray, IntArray

METRIC_TITLES = {
    "auc": "AUC",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "precision": "Precision",
    "f1": "F1",
    "mcc": "MCC",
    "brier": "Brier score",
}

# In a cross-validation each person moves the figure twice: when tested, and by training the other folds.
# That about doubles the variance (Nadeau and Bengio 2003). benchmarks/intervals.py checks this factor.
CROSS_VALIDATION_INFLATION = 2.0

_RESAMPLES = 2000
# Jeffreys' prior: each class gains half a person of each outcome, so that a few faultless calls prove little.
_PRIOR_PEOPLE = 0.5


@dataclass(frozen=True)
class Estimate:
    value: float
    interval: tuple[float, float]  # 95%

    def __str__(self) -> str:
        return f"{self.value:.2f} ({self.interval[0]:.2f} to {self.interval[1]:.2f})"


@dataclass(frozen=True)
class _Draws:
    """Row 0 is the sample itself."""

    counts: FloatArray  # by (draw, person)
    prior: FloatArray  # by (class, whether called right, draw), in cases


def estimate_metrics(
    log_odds: FloatArray, is_patient: BoolArray, people: IntArray, seed: int, inflation: float = 1.0
) -> dict[str, Estimate]:
    """`log_odds` is by (repeat, case), and each case is a subject or a window. Repeats are averaged.

    The intervals are those of `inflation` times fewer people. Every metric is a function of each person's
    totals, so a draw is only a vector of weights.
    """
    owners = np.unique(people, return_inverse=True)[1]
    draws = _draw(is_patient, owners, seed, inflation)
    repeats = [_metrics(row, is_patient, owners, draws) for row in log_odds]
    estimates = {}
    for name in METRIC_TITLES:
        values = np.array([metrics[name] for metrics in repeats])
        # Repeats reuse the same people, so the draws are pooled: a mean of them would seem surer than it is.
        value = float(values[:, 0].mean())
        low, high = np.percentile(values[:, 1:], [2.5, 97.5]).tolist()
        estimates[name] = Estimate(value, (min(low, value), max(high, value)))
    return estimates


def auc_of(values: FloatArray, is_patient: BoolArray) -> FloatArray:
    """The AUC alone, along the last axis."""
    from scipy.stats import rankdata

    patients = is_patient.sum(axis=-1)
    controls = (~is_patient).sum(axis=-1)
    rank_sum = (rankdata(values, axis=-1) * is_patient).sum(axis=-1)
    aucs: FloatArray = (rank_sum - patients * (patients + 1) / 2) / (patients * controls)
    return aucs


def _draw(is_patient: BoolArray, owners: IntArray, seed: int, inflation: float) -> _Draws:
    random = np.random.default_rng(seed)
    counts = np.ones((1 + _RESAMPLES, owners.max() + 1))
    counts[1:] = random.gamma(1 / inflation, size=counts[1:].shape)
    prior = np.zeros((2, 2, 1 + _RESAMPLES))
    prior[..., 1:] = random.gamma(_PRIOR_PEOPLE, size=prior[..., 1:].shape)
    cases = np.array([np.bincount(owners, own) for own in (~is_patient, is_patient)])  # by (class, person)
    prior *= (cases.sum(axis=1) / (cases > 0).sum(axis=1))[:, None, None]
    return _Draws(counts, prior)


def _metrics(
    log_odds: FloatArray, is_patient: BoolArray, owners: IntArray, draws: _Draws
) -> dict[str, FloatArray]:
    def total(values: FloatArray | BoolArray) -> FloatArray:
        return draws.counts @ np.bincount(owners, values)

    def share(values: FloatArray | BoolArray, label: bool, if_wrong: float, if_right: float) -> FloatArray:
        """The mean within a class, whose prior people have the two given values."""
        own = is_patient == label
        wrong, right = draws.prior[int(label)]
        means: FloatArray = total(values * own) + if_wrong * wrong + if_right * right
        means /= total(own) + wrong + right
        return means

    controls, patients = np.bincount(is_patient, minlength=2)
    called = log_odds > 0
    errors = (expit(log_odds) - is_patient) ** 2
    hits = patients * share(called, True, 0, 1)
    rejections = controls * share(~called, False, 0, 1)
    misses = patients - hits
    false_alarms = controls - rejections
    margins = np.sqrt(patients * controls * (hits + false_alarms) * (misses + rejections))
    squared_error = patients * share(errors, True, 0.5, 0) + controls * share(errors, False, 0.5, 0)
    # For the AUC, the prior's wrong person of each class wins half of their pairs.
    pairs = total(is_patient) * total(~is_patient)
    all_pairs = (total(is_patient) + draws.prior[1, 0]) * (total(~is_patient) + draws.prior[0, 0])
    ordered_pairs = ((draws.counts @ _wins(log_odds, is_patient, owners)) * draws.counts).sum(axis=1)
    return {
        "auc": (ordered_pairs + (all_pairs - pairs) / 2) / all_pairs,
        "accuracy": (hits + rejections) / (patients + controls),
        "sensitivity": hits / patients,
        "specificity": rejections / controls,
        "precision": hits / np.maximum(hits + false_alarms, 1e-9),
        "f1": 2 * hits / (2 * hits + false_alarms + misses),
        "mcc": (hits * rejections - false_alarms * misses) / np.maximum(margins, 1e-9),
        "brier": squared_error / (patients + controls),
    }


def _wins(log_odds: FloatArray, is_patient: BoolArray, owners: IntArray) -> FloatArray:
    """How often a patient case of each person outranks a control case of each; a tie counts half."""
    wins = np.zeros((owners.max() + 1,) * 2)
    for control in np.unique(owners[~is_patient]):
        own = np.sort(log_odds[(owners == control) & ~is_patient])
        below = (np.searchsorted(own, log_odds, "left") + np.searchsorted(own, log_odds, "right")) / 2
        wins[:, control] = np.bincount(owners, below * is_patient)
    return wins
