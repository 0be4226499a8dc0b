"""Fits a whole model, calibration and familiarity included, to the windows it is given and no others."""

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from rtsz.arrays import BoolArray, FloatArray, IntArray
from rtsz.errors import RtszError
from rtsz.features.window import WindowSpec
from rtsz.scoring.bundles.calibration import Calibration, likelihood_of
from rtsz.scoring.bundles.classes import SPREAD_PERCENTILES, Classes, Spread
from rtsz.scoring.bundles.familiarity import Familiarity
from rtsz.scoring.bundles.model import CONTROL_PERCENTILES, Model
from rtsz.scoring.bundles.responses import Responses
from rtsz.scoring.method import Examples, Measures, Method, Predictor
from rtsz.scoring.methods import stored_name
from rtsz.scoring.selection.folds import held_out_masks
from rtsz.training.dataset import Dataset, class_sizes

MIN_SUBJECTS_A_CLASS = 2

_BATCH_WINDOWS = 128
_BATCH_FEATURES = 512
# Of the subjects, by length: the longer ones are cut to this one for a method that takes no weights.
_LONGEST_QUANTILE = 0.75
# A model that learnt nothing stays near 0.5, and one that ranks backwards is not turned round.
_SMALLEST_SLOPE = 0.01
# Outputs are log-odds. Stretching nearly equal ones any further would only magnify chance.
_LARGEST_GAIN = 20.0
_FAMILIARITY_FOLDS = 10
_FAMILIAR_QUANTILE = 0.95
# The roll-off is to refuse another amplifier, and hardly anyone at home.
_AMPLIFIER_MARGIN = 2.0
_AMPLIFIER_LEAST_DECADES = 0.2
# Trials are refused if they are about three times as large, small, fast or slow as those of the cohort.
_RESPONSES_LEAST_SCALE = 0.25
_RESPONSES_LEAST_LIMIT = 9.0


@dataclass(frozen=True)
class Recipe:
    """All that decides a model, besides its data."""

    method_name: str
    method: Method
    spec: WindowSpec
    seed: int
    classes: Classes = field(default_factory=Classes)
    given: dict[str, str] = field(default_factory=dict)  # what else the user chose, for display
    responses: Responses | None = None  # None: it learns from windows

    @property
    def signature(self) -> tuple[object, ...]:
        options = self.method.model_dump(mode="json")
        return stored_name(self.method), options, self.spec, self.seed, self.responses


def fit_model(recipe: Recipe, dataset: Dataset, by_window: bool = False, with_ranges: bool = True) -> Model:
    """`by_window` lets the inner folds leak too, as they do in a protocol that splits windows at random.

    A fold's model can do without the controls' ranges, which take long for many features.
    """
    method = recipe.method
    spec = recipe.spec
    kept = _fitted_windows(recipe, dataset.examples)
    dataset = dataset if kept.all() else dataset.subset(kept)
    examples = dataset.examples
    groups = np.arange(len(examples.subjects)) if by_window else None
    raw = np.empty(len(examples.subjects))
    for held_out in held_out_masks(examples, method.calibration_folds, recipe.seed, groups):
        inner = method.load(method.fit(examples.subset(~held_out), spec, recipe.seed), spec)
        raw[held_out] = decide_all(inner, examples.measures[held_out])
    weights = method.fit(examples, spec, recipe.seed)
    calibration = fit_calibration(raw, examples)
    ranges = np.empty((len(CONTROL_PERCENTILES), 0))
    if with_ranges:
        ranges = _ranges(method.load(weights, spec), examples.subset(~examples.is_patient))
    familiarity, amplifier = _fit_guards(recipe, dataset)
    return Model(
        name=recipe.method_name,
        method=method,
        spec=spec,
        weights=weights,
        calibration=calibration,
        familiarity=familiarity,
        control_features=ranges,
        classes=recipe.classes,
        responses=recipe.responses,
        spread=_spread(raw, examples, calibration),
        amplifier=amplifier,
    )


def fit_predictor(recipe: Recipe, examples: Examples) -> Predictor:
    """Without calibration and guards, which is enough to rank people."""
    kept = _fitted_windows(recipe, examples)
    weights = recipe.method.fit(examples if kept.all() else examples.subset(kept), recipe.spec, recipe.seed)
    return recipe.method.load(weights, recipe.spec)


def _fit_guards(recipe: Recipe, dataset: Dataset) -> tuple[Familiarity, Familiarity | None]:
    """Of the windows' descriptions, and of the amplifier if the recordings show its roll-off."""
    examples = dataset.examples
    if recipe.responses:
        familiarity = _fit_familiarity(dataset.descriptions, examples, recipe.seed, 1, _RESPONSES_LEAST_SCALE)
        return replace(familiarity, limit=max(familiarity.limit, _RESPONSES_LEAST_LIMIT)), None
    margin = recipe.method.familiarity_margin
    familiarity = _fit_familiarity(dataset.descriptions, examples, recipe.seed, margin, 1e-6)
    if dataset.roll_offs is None:
        return familiarity, None
    is_shown = np.isfinite(dataset.roll_offs[:, 0])
    shown = replace(examples, measures=dataset.roll_offs).subset(is_shown)
    if len(np.unique(shown.groups)) <= len(np.unique(examples.groups)) / 2:
        return familiarity, None
    margin *= _AMPLIFIER_MARGIN
    amplifier = _fit_familiarity(shown.measures, shown, recipe.seed, margin, _AMPLIFIER_LEAST_DECADES)
    return familiarity, replace(amplifier, limit=max(amplifier.limit, margin))


def is_familiar(familiarity: Familiarity, amplifier: Familiarity | None, dataset: Dataset) -> BoolArray:
    """For each window, as `Model.unfamiliar` judges it."""
    familiar: BoolArray = familiarity.novelties(dataset.descriptions) <= familiarity.limit
    if amplifier and dataset.roll_offs is not None:
        familiar &= ~(amplifier.novelties(dataset.roll_offs) > amplifier.limit)
    return familiar


def decide_all(predictor: Predictor, measures: Measures) -> FloatArray:
    batches = np.split(measures, range(_BATCH_WINDOWS, len(measures), _BATCH_WINDOWS))
    return np.concatenate([predictor.decide(predictor.embed(batch)) for batch in batches])


def fit_calibration(raw: FloatArray, examples: Examples) -> Calibration:
    """Platt's (1999) method on out-of-fold outputs. A subject counts once, and the classes weigh the same."""
    if not np.isfinite(raw).all():
        raise RtszError("Training diverged: the model's outputs are not finite. Try other options or --seed.")
    weights = examples.balanced_weights()
    margin = 1 / (weights.sum() / 2 + 2)  # no cohort proves a likelihood of 0 or 1
    targets = np.where(examples.is_patient, 1 - margin, margin)
    spread = max(float(np.cov(raw, aweights=weights, ddof=0)) ** 0.5, _SMALLEST_SLOPE)
    design = np.column_stack([raw / spread, np.ones(len(raw))])

    def loss(line: FloatArray) -> tuple[float, FloatArray]:
        log_odds = design @ line
        value = weights @ (np.logaddexp(0, log_odds) - targets * log_odds)
        return value, design.T @ (weights * (expit(log_odds) - targets))

    line = minimize(
        loss, [1.0, 0.0], jac=True, bounds=[(_SMALLEST_SLOPE, _LARGEST_GAIN * spread), (None, None)]
    ).x
    fitted = expit(design @ line)
    covariance = np.linalg.inv((design.T * (weights * fitted * (1 - fitted))) @ design + 1e-6 * np.eye(2))
    return Calibration(
        slope=line[0] / spread,
        intercept=line[1],
        slope_variance=covariance[0, 0] / spread**2,
        intercept_variance=covariance[1, 1],
        covariance=covariance[0, 1] / spread,
        site_variance=0.0,
        window_variance=float(np.mean([raw[own].var() for own in _by_subject(examples.subjects)])),
    )


def _spread(raw: FloatArray, examples: Examples, calibration: Calibration) -> Spread:
    def percentiles(members: BoolArray) -> tuple[float, ...]:
        means = [raw[members][own].mean() for own in _by_subject(examples.subjects[members])]
        values = np.percentile(means, SPREAD_PERCENTILES).tolist()
        return tuple(round(likelihood_of(calibration.log_odds(value)), 4) for value in values)

    return percentiles(~examples.is_patient), percentiles(examples.is_patient)


def _ranges(predictor: Predictor, controls: Examples) -> FloatArray:
    """The percentiles of each feature, with every subject weighing the same."""
    batches = np.split(controls.measures, range(_BATCH_WINDOWS, len(controls.measures), _BATCH_WINDOWS))
    features = np.concatenate([predictor.embed(batch) for batch in batches])
    weights = controls.subject_weights()
    return np.hstack(
        [
            np.percentile(columns, CONTROL_PERCENTILES, axis=0, weights=weights, method="inverted_cdf")
            for columns in np.hsplit(features, range(_BATCH_FEATURES, features.shape[1], _BATCH_FEATURES))
        ]
    )


def _fit_familiarity(
    descriptions: Measures, examples: Examples, seed: int, margin: float, least_scale: float
) -> Familiarity:
    """The limit comes from subjects that the description has not seen, as a new one will be."""
    subjects = _by_subject(examples.subjects)
    means = np.array([descriptions[own].mean(axis=0, dtype=np.float64) for own in subjects])
    variances = np.array([descriptions[own].var(axis=0, dtype=np.float64) for own in subjects])

    def described(chosen: BoolArray, limit: float) -> Familiarity:
        deviations = np.sqrt(variances[chosen].mean(axis=0) + means[chosen].var(axis=0))
        return Familiarity(means[chosen].mean(axis=0), np.maximum(deviations, least_scale), limit)

    typical = np.empty(len(subjects))
    for windows in held_out_masks(examples, _FAMILIARITY_FOLDS, seed):
        held_out = windows[[own[0] for own in subjects]]
        others = described(~held_out, 0.0)
        typical[held_out] = [
            np.median(others.novelties(descriptions[own])) for own in compress(subjects, held_out)
        ]
    limit = margin * float(np.quantile(typical, _FAMILIAR_QUANTILE, method="higher"))
    return described(np.ones(len(subjects), bool), limit)


def _by_subject(subjects: IntArray) -> list[IntArray]:
    order = np.argsort(subjects, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(subjects[order])) + 1)


def _fitted_windows(recipe: Recipe, examples: Examples) -> BoolArray:
    _check_size(examples, recipe.classes)
    if recipe.method.takes_weights:
        return np.ones(len(examples.subjects), bool)
    # The start of a long recording is the part most like the others.
    return examples.first_windows(examples.usual_windows(_LONGEST_QUANTILE))


def _check_size(examples: Examples, classes: Classes) -> None:
    controls, patients = class_sizes(examples)
    if min(patients, controls) < MIN_SUBJECTS_A_CLASS:
        raise RtszError(
            f"Too few subjects: a training set has {controls} {classes.plurals[0]} and {patients} "
            f"{classes.plurals[1]} with usable signal. Training takes {MIN_SUBJECTS_A_CLASS} of each, "
            "besides those that a fold holds out."
        )
