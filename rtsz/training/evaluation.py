"""Cross-validates a recipe. Each fold fits everything anew, from its own training subjects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from rtsz.arrays import BoolArray, FloatArray, IntArray
from rtsz.errors import RtszError
from rtsz.messages.public import State
from rtsz.pipeline.whole_recording import recording_state
from rtsz.scoring.bundles.manifest import Figure
from rtsz.training.dataset import Dataset, Subject, site_names
from rtsz.training.fitting import Recipe, decide_all, fit_model, fit_predictor, is_familiar
from rtsz.training.metrics import CROSS_VALIDATION_INFLATION, Estimate, estimate_metrics
from rtsz.training.parallel import run_all
from rtsz.training.splits import Split, SplitKind

DIGITS = 4  # of a stored figure. With three, 0.6746 would be printed as 0.68


@dataclass(frozen=True)
class Evaluation:
    """Out-of-fold results. Every subject is ranked, also one who would get no score live."""

    recipe: Recipe
    kind: SplitKind
    split: str  # in words
    trained_on: str
    subjects: tuple[Subject, ...]  # the tested ones
    owners: IntArray  # each window's index into `subjects`
    end_times_s: FloatArray
    log_odds: FloatArray  # by (repeat, window)
    scored: BoolArray  # by (repeat, window): whether it would get a score live
    inflation: float  # of the figures' variance, where the tested people also train
    folds: IntArray  # by (repeat, window): the fold that tested it

    @property
    def leaky(self) -> bool:
        return Split(self.kind).leaky

    @property
    def tested_on(self) -> str:
        return site_names(self.subjects)

    @cached_property
    def is_patient(self) -> BoolArray:
        return np.array([subject.is_patient for subject in self.subjects])

    @cached_property
    def people(self) -> IntArray:
        return np.array([subject.person for subject in self.subjects])

    @property
    def people_count(self) -> int:
        return len(np.unique(self.people))

    def subject_log_odds(self, until_s: float = np.inf) -> FloatArray:
        """The mean of each subject's windows, by (repeat, subject). No window at all means even odds."""
        used = self.end_times_s <= until_s
        return self._totals(self.log_odds * used) / np.maximum(self._totals(used[None]), 1)

    @cached_property
    def subject_likelihoods(self) -> FloatArray:
        likelihoods: FloatArray = expit(self.subject_log_odds().mean(axis=0))
        return likelihoods

    @cached_property
    def subject_folds(self) -> IntArray:
        """By (repeat, subject), and -1 for one without a window."""
        folds = np.full((len(self.folds), len(self.subjects)), -1)
        folds[:, self.owners] = self.folds
        return folds

    @cached_property
    def _window_counts(self) -> tuple[FloatArray, FloatArray]:
        """Each subject's windows that would get a score, and all their full ones."""
        usable = np.array([subject.usable for subject in self.subjects])
        measured = np.maximum(np.bincount(self.owners, minlength=len(usable)), 1)
        refused = np.array([subject.refused.total() for subject in self.subjects])
        return usable * self._totals(self.scored).mean(axis=0) / measured, usable + refused

    @cached_property
    def subject_states(self) -> list[State]:
        repeats = len(self.scored)
        return [
            recording_state(
                round(repeats * ok),
                round(repeats * (subject.usable - ok + subject.refused["unfamiliar"])),
                repeats * subject.refused["poor_signal"],
            )
            for subject, ok in zip(self.subjects, self._window_counts[0].tolist(), strict=True)
        ]

    def subject_metrics(self, until_s: float = np.inf) -> dict[str, Estimate]:
        log_odds = self.subject_log_odds(until_s)
        return estimate_metrics(log_odds, self.is_patient, self.people, self.recipe.seed, self.inflation)

    @cached_property
    def by_subject(self) -> dict[str, Estimate]:
        return self.subject_metrics()

    @cached_property
    def by_window(self) -> dict[str, Estimate]:
        is_patient = self.is_patient[self.owners]
        people = self.people[self.owners]
        return estimate_metrics(self.log_odds, is_patient, people, self.recipe.seed, self.inflation)

    @property
    def coverage(self) -> float:
        """The share of the full windows that would get a score."""
        scored, full = self._window_counts
        return float(scored.sum() / full.sum())

    @property
    def class_coverage(self) -> tuple[float, float]:
        """Of the controls, and of the patients."""
        scored, full = (np.bincount(self.is_patient, counts) for counts in self._window_counts)
        return scored.item(0) / full.item(0), scored.item(1) / full.item(1)

    def by_site(self) -> dict[str, "Evaluation"]:
        """The results of each site that has both classes."""
        parts = {}
        across_sites = self.kind == "site"
        for site in dict.fromkeys(subject.site for subject in self.subjects):
            chosen = np.array([subject.site == site for subject in self.subjects])
            windows = chosen[self.owners]
            if len(set(self.is_patient[self.owners[windows]])) == 2:
                others = site_names(subject for subject in self.subjects if subject.site != site)
                parts[site] = replace(
                    self,
                    trained_on=others if across_sites else self.trained_on,
                    inflation=1.0 if across_sites else self.inflation,
                    subjects=tuple(subject for subject in self.subjects if subject.site == site),
                    owners=(np.cumsum(chosen) - 1)[self.owners[windows]],
                    end_times_s=self.end_times_s[windows],
                    log_odds=self.log_odds[:, windows],
                    scored=self.scored[:, windows],
                    folds=self.folds[:, windows],
                )
        return parts

    def _totals(self, values: FloatArray | BoolArray) -> FloatArray:
        return np.array([np.bincount(self.owners, row, len(self.subjects)) for row in values], np.float64)


def figure_of(evaluation: Evaluation) -> Figure:
    names = evaluation.trained_on, evaluation.tested_on, evaluation.split
    coverages = evaluation.coverage, *evaluation.class_coverage
    return figure_from(evaluation.by_subject, names, evaluation.people_count, coverages)


def figure_from(
    metrics: dict[str, Estimate], names: tuple[str, str, str], people: int, coverages: Sequence[float]
) -> Figure:
    """`coverages` are of everyone, the controls and the patients."""
    low, high = (round(each, DIGITS) for each in metrics["auc"].interval)
    coverage, of_controls, of_patients = (round(each, DIGITS) for each in coverages)
    return Figure(
        trained_on=names[0],
        tested_on=names[1],
        split=names[2],
        subjects=people,
        auc_interval=(low, high),
        coverage=coverage,
        class_coverage=(of_controls, of_patients),
        **{name: round(each.value, DIGITS) for name, each in metrics.items() if name in Figure.model_fields},
    )


def cross_validate(
    recipe: Recipe,
    dataset: Dataset,
    split: Split,
    description: str | None = "Folds",
    only_ranks: bool = False,
) -> Evaluation:
    """Without a description it runs in this process and shows no progress, as one job among many.

    With `only_ranks`, the outputs are not calibrated, and no window counts as unfamiliar.
    """
    repeats = split.held_out(dataset, recipe.seed)
    windows = np.any(repeats[0], axis=0)
    if len(set(dataset.examples.is_patient[windows])) < 2:
        raise RtszError("The test subjects with usable signal are not of both classes. Check `rtsz score`.")
    folds = [
        (repeat, fold, held_out)
        for repeat, masks in enumerate(repeats)
        for fold, held_out in enumerate(masks)
        if held_out.any()
    ]
    shared = recipe, dataset, split.leaky, only_ranks
    if description:
        results = run_all(_run_fold, [(held_out,) for *_, held_out in folds], description, shared=shared)
    else:
        results = [_run_fold(*shared, held_out) for *_, held_out in folds]
    log_odds = np.zeros((len(repeats), len(windows)))
    scored = np.zeros(log_odds.shape, bool)
    numbers = np.zeros(log_odds.shape, np.int64)
    for (repeat, fold, held_out), result in zip(folds, results, strict=True):
        log_odds[repeat, held_out], scored[repeat, held_out] = result
        numbers[repeat, held_out] = fold

    everyone = range(len(dataset.subjects))
    tested = split.test_subjects or tuple(everyone)
    return Evaluation(
        recipe=recipe,
        kind=split.kind,
        split=split.describe(len(repeats[0])),
        trained_on=site_names(dataset.subjects[i] for i in everyone if i not in split.test_subjects),
        subjects=tuple(dataset.subjects[index] for index in tested),
        owners=np.searchsorted(tested, dataset.examples.subjects[windows]),
        end_times_s=dataset.end_times_s[windows],
        log_odds=log_odds[:, windows],
        scored=scored[:, windows],
        inflation=1.0 if split.kind == "test" else CROSS_VALIDATION_INFLATION,
        folds=numbers[:, windows],
    )


def _run_fold(
    recipe: Recipe, dataset: Dataset, leaky: bool, only_ranks: bool, held_out: BoolArray
) -> tuple[FloatArray, BoolArray]:
    test = dataset.subset(held_out)
    if only_ranks:
        raw = decide_all(fit_predictor(recipe, dataset.examples.subset(~held_out)), test.examples.measures)
        return raw, np.ones(len(raw), bool)
    model = fit_model(recipe, dataset.subset(~held_out), leaky, with_ranges=False)
    raw = decide_all(model.predictor, test.examples.measures)
    log_odds = model.calibration.slope * raw + model.calibration.intercept
    return log_odds, is_familiar(model.familiarity, model.amplifier, test)
