"""Classifiers that any method can put on its features. Libraries fit them; NumPy alone scores with them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.scoring.heads.bayes import NaiveBayes
from rtsz.scoring.heads.head import Head
from rtsz.scoring.heads.margins import Lda, Softmax, Svm
from rtsz.scoring.heads.neighbours import NearestNeighbours, WeightedDistanceNeighbour
from rtsz.scoring.heads.trees import AdaBoost, DecisionTree, RandomForest, XgBoost
from rtsz.scoring.method import Examples, Measures, Predictor, Weights
from rtsz.scoring.weights import Scaling, prefixed, unprefixed

HEADS: dict[str, Head] = {
    "softmax": Softmax(),
    "lda": Lda(),
    "svm": Svm(),
    "nb": NaiveBayes(),
    "knn": NearestNeighbours(),
    "wdnn": WeightedDistanceNeighbour(),
    "tree": DecisionTree(),
    "rf": RandomForest(),
    "adaboost": AdaBoost(),
    "xgboost": XgBoost(),
}


def fit_head(head: Head, features: FloatArray, examples: Examples, seed: int) -> Weights:
    """`features` stands in for the examples' measures. By (window, part, feature), each part is one."""
    if features.ndim == 3:
        owners = np.repeat(np.arange(len(features)), features.shape[1])
        # Without the measures, which would be copied once a part.
        examples = replace(examples, measures=features[:, 0]).subset(owners)
        features = features.reshape(len(owners), -1)
    scaling = Scaling.of(features, examples.subject_weights())
    try:
        fitted = head.fit(replace(examples, measures=scaling.apply(features)), seed)
    except ValueError as error:
        raise RtszError(
            f"The head cannot be fitted to {len(features)} windows ({error}). Add recordings, or choose "
            "another --head."
        ) from error
    return prefixed("head", fitted | scaling.weights())


class HeadPredictor(Predictor):
    """Decides with what `fit_head` returned, from the `features_of` the measures."""

    def __init__(
        self, head: Head, weights: Weights, features_of: Callable[[Measures], Measures] = np.asarray
    ) -> None:
        self._features_of = features_of
        self._head = head
        self._head_weights = unprefixed("head", weights)
        self._scaling = Scaling.stored_in(self._head_weights)

    def embed(self, measures: Measures) -> FloatArray:
        return super().embed(self._features_of(measures))

    def decide(self, features: FloatArray) -> FloatArray:
        return np.asarray(self._head.decide(self._head_weights, self._scaling.apply(features)), np.float64)
