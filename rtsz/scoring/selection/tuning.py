"""Bayesian optimisation of a method's settings, by cross-validation among its training subjects."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import optuna

from rtsz.errors import RtszError
from rtsz.scoring.method import Examples, Predictor
from rtsz.scoring.selection.folds import held_out_masks

Settings = TypeVar("Settings")

_FOLDS = 3
_RANDOM_TRIALS = 5


def tune(
    propose: Callable[[optuna.trial.BaseTrial], Settings],
    fit: Callable[[Settings, Examples], Predictor],
    examples: Examples,
    trials: int,
    seed: int,
) -> Settings:
    """The proposal with the best balanced accuracy on held-out subjects."""
    masks = held_out_masks(examples, _FOLDS, seed)
    if any(len(np.unique(examples.is_patient[~held_out])) < 2 for held_out in masks):
        raise RtszError(
            "Too few subjects for --tune: an inner fold has only one of a class. Add some, or do not tune."
        )
    importance = examples.balanced_weights()

    def accuracy(trial: optuna.Trial) -> float:
        settings = propose(trial)
        called = np.zeros(len(importance), bool)
        for held_out in masks:
            predictor = fit(settings, examples.subset(~held_out))
            called[held_out] = predictor.decide(predictor.embed(examples.measures[held_out])) > 0
        return float(np.average(called == examples.is_patient, weights=importance))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.GPSampler(seed=seed, n_startup_trials=_RANDOM_TRIALS)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(accuracy, trials)
    return propose(optuna.trial.FixedTrial(study.best_params))
