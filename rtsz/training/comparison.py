"""A paired test by person of two methods' AUCs, after DeLong et al. (1988)."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.training.evaluation import Evaluation


@dataclass(frozen=True)
class Comparison:
    """Two methods on the same people and folds.

    Attributes:
        methods: Their names.
        aucs: Their AUCs, over the repeats that both have.
        difference: The first AUC minus the second.
        interval: The 95% limits of the difference.
        p_value: The chance of so large a difference, in either direction, between equally good methods.
        people: How many were tested.
    """

    methods: tuple[str, str]
    aucs: tuple[float, float]
    difference: float
    interval: tuple[float, float]
    p_value: float
    people: int

    def __repr__(self) -> str:
        return (
            f"{self.methods[0]} (AUC {self.aucs[0]:.2f}) against {self.methods[1]} ({self.aucs[1]:.2f}) on "
            f"{self.people} people: {self.difference:+.2f} ({self.interval[0]:+.2f} to "
            f"{self.interval[1]:+.2f}), p = {self.p_value:.2g}"
        )


def compare_evaluations(first: Evaluation, second: Evaluation) -> Comparison:
    """The variance is that of the people's influences on the difference, widened like any other figure's."""
    repeats = min(len(first.log_odds), len(second.log_odds))
    _check_paired(first, second, repeats)
    first_auc, first_influences = _influences(first, repeats)
    second_auc, second_influences = _influences(second, repeats)
    people = first.people_count
    variance = np.sum(np.bincount(first.people, first_influences - second_influences) ** 2)
    # Two methods that happen to rank a few people without fault or doubt prove no more than that.
    least_error = 0.5 / np.bincount(first.is_patient).min()
    error = max(np.sqrt(first.inflation * variance * people / (people - 1)), least_error)
    difference = first_auc - second_auc
    reach = float(stats.t.ppf(0.975, people - 1) * error)
    return Comparison(
        methods=(first.recipe.method_name, second.recipe.method_name),
        aucs=(first_auc, second_auc),
        difference=difference,
        interval=(max(difference - reach, -1.0), min(difference + reach, 1.0)),
        p_value=float(2 * stats.t.sf(abs(difference) / error, people - 1)),
        people=people,
    )


def _check_paired(first: Evaluation, second: Evaluation, repeats: int) -> None:
    if first.leaky or second.leaky:
        raise RtszError("A split by window leaks, so methods cannot be compared on it. Use another --split.")
    subjects = [[(each.site, each.name, each.is_patient) for each in one.subjects] for one in (first, second)]
    if subjects[0] != subjects[1]:
        raise RtszError("The two results are not of the same subjects and labels. Evaluate one cohort twice.")
    folds = np.array([first.subject_folds[:repeats], second.subject_folds[:repeats]])
    if ((folds[0] != folds[1]) & (folds >= 0).all(axis=0)).any() or first.inflation != second.inflation:
        raise RtszError(
            "The two results are not of the same folds. Give both the same --split, --folds and --seed."
        )


def _influences(evaluation: Evaluation, repeats: int) -> tuple[float, FloatArray]:
    """The AUC, and how far each subject moves it."""
    log_odds = evaluation.subject_log_odds()[:repeats]
    ranks = stats.rankdata(log_odds, axis=1)
    placements = np.empty(len(evaluation.subjects))  # the share of each one's pairs that are ranked rightly
    for is_patient in (False, True):
        own = evaluation.is_patient == is_patient
        below = (ranks[:, own] - stats.rankdata(log_odds[:, own], axis=1)).mean(axis=0) / (~own).sum()
        placements[own] = below if is_patient else 1 - below
    auc = float(placements[evaluation.is_patient].mean())
    return auc, (placements - auc) / np.bincount(evaluation.is_patient)[evaluation.is_patient.astype(int)]
