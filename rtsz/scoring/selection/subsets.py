"""Chooses channels and features, and orders channels. A subset is a mask, which a `merit` rates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import rel_entr

from rtsz.arrays import BoolArray, FloatArray, IntArray
from rtsz.scoring.heads.margins import Lda, class_moments
from rtsz.scoring.method import Examples
from rtsz.scoring.selection.folds import held_out_masks
from rtsz.scoring.weights import Scaling

ChannelSearch = Literal["none", "mutual-information", "bidirectional", "plus-l-minus-r"]
Merit = Callable[[BoolArray], float]

_QUARTILES = (0.25, 0.5, 0.75)
_ADDED_A_ROUND = 3
_POPULATION = 24
_ELITE = 2
_FOLDS = 4


def order_by_correlation(correlation: FloatArray) -> IntArray:
    """An order in which neighbouring channels are as alike as a clustering of them allows."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    distances = 1 - correlation[np.triu_indices(len(correlation), 1)].clip(-1, 1)
    return np.array(leaves_list(linkage(distances, "average", optimal_ordering=True)), np.int64)


def select_channels(search: ChannelSearch, examples: Examples, count: int, seed: int) -> BoolArray:
    """The examples' measures are by (window, channel, feature)."""
    _, size, features_a_channel = examples.measures.shape
    if search == "none" or count >= size:
        return np.ones(size, bool)
    if search == "mutual-information":
        return np.isin(np.arange(size), np.argsort(-_information(examples))[:count])
    separation = Separation(examples, seed)
    run = bidirectional if search == "bidirectional" else plus_l_minus_r
    return run(lambda channels: separation(np.repeat(channels, features_a_channel)), size, count)


def bidirectional(merit: Merit, size: int, count: int) -> BoolArray:
    """One set grows from nothing and another shrinks from everything, and neither undoes the other's step."""
    grown = np.zeros(size, bool)
    shrunk = np.ones(size, bool)
    while grown.sum() < count < shrunk.sum():
        grown = _best_flip(merit, grown, shrunk & ~grown)
        shrunk = _best_flip(merit, shrunk, shrunk & ~grown)
    return grown if grown.sum() == count else shrunk


def plus_l_minus_r(merit: Merit, size: int, count: int) -> BoolArray:
    """Adds the best three and drops the worst two, over and over, so an early choice can be undone."""
    chosen = np.zeros(size, bool)
    for target in range(1, min(count, size) + 1):
        while chosen.sum() < min(target - 1 + _ADDED_A_ROUND, size):
            chosen = _best_flip(merit, chosen, ~chosen)
        while chosen.sum() > target:
            chosen = _best_flip(merit, chosen, chosen)
    return chosen


def genetic(merit: Merit, allowed: BoolArray, generations: int, seed: int) -> BoolArray:
    """Tournaments of two, uniform crossover and two mutations a child. The fittest always survive."""
    random = np.random.default_rng(seed)
    population = (random.random((_POPULATION, len(allowed))) < 0.5) & allowed
    population[0] = allowed  # so the result is never worse than no selection
    fitness = np.array([merit(member) for member in population])
    for _ in range(generations):
        ranking = np.argsort(-fitness, kind="stable")
        winners = random.integers(_POPULATION, size=(2, _POPULATION - _ELITE, 2)).min(axis=2)
        mothers, fathers = population[ranking[winners]]
        children = np.where(random.random(mothers.shape) < 0.5, mothers, fathers)
        children ^= (random.random(children.shape) < 2 / allowed.sum()) & allowed
        population = np.vstack([population[ranking[:_ELITE]], children])
        fitness = np.append(fitness[ranking[:_ELITE]], [merit(child) for child in children])
    fittest: BoolArray = population[fitness.argmax()]
    return fittest


def _best_flip(merit: Merit, chosen: BoolArray, candidates: BoolArray) -> BoolArray:
    neighbours: list[BoolArray] = list(chosen ^ np.eye(len(chosen), dtype=bool)[candidates])
    return max(neighbours, key=merit)


def _information(examples: Examples) -> FloatArray:
    """The mean mutual information of each channel's features with the label, over their quartiles.

    An estimate from nearest neighbours would find each person's own windows, and takes no weights.
    """
    shares = examples.balanced_weights()
    shares /= shares.sum()
    edges = np.quantile(examples.measures, _QUARTILES, axis=0, weights=shares, method="inverted_cdf")
    quarters = (examples.measures > edges[:, None]).sum(axis=0)
    by_class = np.array([~examples.is_patient, examples.is_patient]) * shares
    # By (quarter, class, channel, feature).
    joint = np.array([np.tensordot(by_class, quarters == each, 1) for each in range(len(edges) + 1)])
    apart = joint.sum(axis=0) * joint.sum(axis=1, keepdims=True)
    means: FloatArray = rel_entr(joint, apart).sum(axis=(0, 1)).mean(axis=1)
    return means


@dataclass(frozen=True)
class _Fold:
    held_out: BoolArray
    covariance: FloatArray  # within the classes, shrunk
    difference: FloatArray  # of the class means
    centred: FloatArray  # the held-out windows, about the midpoint of the class means


class Separation:
    """How far a linear discriminant on some of the features parts subjects that it was not fitted to.

    A search asks thousands of times, so each fold's moments are computed once, for all features.
    """

    def __init__(self, examples: Examples, seed: int) -> None:
        flat = examples.measures.reshape(len(examples.measures), -1)
        self._is_patient = examples.is_patient
        self._importance = examples.subject_weights()
        scaled = replace(examples, measures=Scaling.of(flat, self._importance).apply(flat))
        masks = held_out_masks(examples, _FOLDS, seed)
        # A class of one subject cannot be both learnt and held out.
        usable = [mask for mask in masks if len(np.unique(self._is_patient[~mask])) == 2]
        self._folds = [self._fold(scaled, mask) for mask in usable]

    def __call__(self, chosen: BoolArray) -> float:
        """The gap between the classes' held-out scores, in standard deviations of all of them."""
        columns = np.flatnonzero(chosen)
        if not len(columns):
            return -np.inf
        scores = np.zeros(len(self._is_patient))
        for fold in self._folds:
            covariance = fold.covariance[columns].take(columns, axis=1).T
            factor = cho_factor(covariance, overwrite_a=True, check_finite=False)
            direction = cho_solve(factor, fold.difference[columns], check_finite=False)
            scores[fold.held_out] = fold.centred[:, columns] @ direction
        controls = np.average(scores, weights=self._importance * ~self._is_patient)
        patients = np.average(scores, weights=self._importance * self._is_patient)
        deviation = np.sqrt(np.cov(scores, aweights=self._importance, ddof=0))
        return float((patients - controls) / (deviation or 1.0))

    def _fold(self, examples: Examples, held_out: BoolArray) -> _Fold:
        means, within = class_moments(examples.subset(~held_out))
        covariance = (1 - Lda.shrinkage) * within + Lda.shrinkage * np.eye(len(within))
        centred = examples.measures[held_out] - means.mean(axis=0)
        return _Fold(held_out, covariance, means[1] - means[0], centred)
