"""Heads that keep the training windows' features, and look for the nearest."""

from dataclasses import dataclass

import numpy as np

from rtsz.arrays import FloatArray, IntArray
from rtsz.scoring.heads.head import Head, vote_log_odds
from rtsz.scoring.method import Examples, Measures, Weights

_SMALLEST_DISTANCE = 1e-9
# Not zero, so that each class always has a nearest window.
_SMALLEST_INFLUENCE = 1e-3


def _remembered(examples: Examples) -> Weights:
    return {"features": examples.measures.astype(np.float32), "is_patient": examples.is_patient}


@dataclass(frozen=True)
class NearestNeighbours(Head):
    """The nearest windows share `count` votes. A window of a recording twice as long has half a vote."""

    count: int = 5

    def fit(self, examples: Examples, seed: int) -> Weights:
        votes = examples.subject_weights() * examples.usual_windows()
        return _remembered(examples) | {"count": np.array([self.count]), "votes": votes}

    def decide(self, weights: Weights, features: FloatArray) -> FloatArray:
        order = np.argsort(_distances(features, weights["features"]), axis=1)
        votes = weights.get("votes", np.ones(order.shape[1]))  # bundles of format 1 have none
        cast = np.diff(np.minimum(votes[order].cumsum(axis=1), weights["count"].item()), prepend=0)
        return vote_log_odds(np.average(weights["is_patient"][order], axis=1, weights=cast))


@dataclass(frozen=True)
class WeightedDistanceNeighbour(Head):
    """The nearest neighbour, where each training window's closeness is multiplied by a learnt influence.

    Window by window, the influence is set to what classifies the other subjects' windows best.
    """

    passes: int = 2

    def fit(self, examples: Examples, seed: int) -> Weights:
        # No weight can make up for it: whoever has more windows is more often the nearest.
        examples = examples.subset(examples.first_windows(examples.usual_windows(0.25)))
        closeness = _closeness(examples.measures, examples.measures)
        # A person's own windows are always nearest, and would make every influence look right.
        closeness[examples.groups[:, None] == examples.groups] = 0
        labels = examples.is_patient
        importance = examples.balanced_weights()
        influence = np.ones(len(labels))
        rivals = closeness.argmax(axis=1)
        for window in np.tile(np.random.default_rng(seed).permutation(len(labels)), self.passes):
            current = influence[window]
            influence[window] = 0
            orphans = rivals == window
            rivals[orphans] = (closeness[orphans] * influence).argmax(axis=1)
            others: IntArray = np.flatnonzero(closeness[:, window])
            rival = rivals[others]
            needed = closeness[others, rival] * influence[rival] / closeness[others, window]
            right_if_won = labels[others] == labels[window]
            right_now = labels[others] == labels[rival]
            gains = importance[others] * (right_if_won.astype(float) - right_now)
            influence[window] = _best_influence(needed, gains, current)
            rivals[others[needed < influence[window]]] = window
        return _remembered(examples) | {"influence": influence}

    def decide(self, weights: Weights, features: FloatArray) -> FloatArray:
        pull = _closeness(features, weights["features"]) * weights["influence"]
        is_patient = weights["is_patient"]
        log_ratio: FloatArray = np.log(pull[:, is_patient].max(axis=1) / pull[:, ~is_patient].max(axis=1))
        return log_ratio


def _closeness(features: Measures, remembered: Measures) -> FloatArray:
    closeness: FloatArray = 1 / np.maximum(_distances(features, remembered), _SMALLEST_DISTANCE)
    return closeness


def _best_influence(needed: FloatArray, gains: FloatArray, current: float) -> float:
    """An influence above `needed[i]` wins window i, for `gains[i]`. It changes only for a strict gain."""
    order = np.argsort(needed)
    edges = np.concatenate([[0], needed[order], [2 * needed.max()]])
    candidates = np.append(current, np.maximum((edges[:-1] + edges[1:]) / 2, _SMALLEST_INFLUENCE))
    totals = np.append(0, np.cumsum(gains[order]))[np.searchsorted(needed[order], candidates)]
    return float(candidates[totals.round(9).argmax()])


def _distances(features: Measures, remembered: Measures) -> FloatArray:
    from scipy.spatial.distance import cdist  # slow to import, and every model imports the heads

    distances: FloatArray = cdist(features, remembered)
    return distances
