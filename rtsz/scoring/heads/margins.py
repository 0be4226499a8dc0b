"""Heads that score by the distance from a boundary: softmax, LDA and SVM."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.scoring.heads.head import Head, window_weights
from rtsz.scoring.heads.linear import LinearPredictor, fit_logistic
from rtsz.scoring.method import Examples, Weights


class _LinearHead(Head):
    def decide(self, weights: Weights, features: FloatArray) -> FloatArray:
        return LinearPredictor(weights).decide(features)


@dataclass(frozen=True)
class Softmax(_LinearHead):
    """With two classes, a softmax layer is a logistic regression."""

    inverse_penalty: float = 1.0

    def fit(self, examples: Examples, seed: int) -> Weights:
        return fit_logistic(np.asarray(examples.measures, np.float64), examples, self.inverse_penalty)


@dataclass(frozen=True)
class Lda(_LinearHead):
    # Fixed, because Ledoit and Wolf's estimate takes one person's windows for independent evidence.
    shrinkage: float = 0.3

    def fit(self, examples: Examples, seed: int) -> Weights:
        # By hand, since scikit-learn's LDA takes no weights.
        means, within = class_moments(examples)
        if not (variance := within.trace() / len(within)):
            raise ValueError("nothing varies within a class")
        covariance = (1 - self.shrinkage) * within + self.shrinkage * variance * np.eye(len(within))
        coefficients = np.linalg.solve(covariance, means[1] - means[0])
        return {"coefficients": coefficients, "intercept": -means.mean(axis=0, keepdims=True) @ coefficients}


def class_moments(examples: Examples) -> tuple[FloatArray, FloatArray]:
    """The mean of each class and the covariance within them. Subjects weigh the same, and so do classes."""
    shares = examples.subject_weights()
    labels = examples.is_patient.astype(int)
    shares /= np.bincount(labels, shares)[labels]
    means = (np.eye(2)[labels].T * shares) @ examples.measures
    residuals = (examples.measures - means[labels]) * np.sqrt(shares / 2)[:, None]
    return means, residuals.T @ residuals


@dataclass(frozen=True)
class Svm(_LinearHead):
    kernel: Literal["linear", "rbf"] = "rbf"
    cost: float = 1.0
    gamma: float | None = None  # None: one over the number of features

    def fit(self, examples: Examples, seed: int) -> Weights:
        from sklearn.svm import SVC

        gamma = self.gamma or 1 / examples.measures.shape[1]
        svm = SVC(kernel=self.kernel, C=self.cost, gamma=gamma)
        svm.fit(examples.measures, examples.is_patient, sample_weight=window_weights(examples))
        if self.kernel == "linear":
            return {"coefficients": np.array(svm.coef_[0]), "intercept": svm.intercept_}
        return {
            "coefficients": svm.dual_coef_[0],
            "intercept": svm.intercept_,
            "support": svm.support_vectors_.astype(np.float32),
            "gamma": np.array([gamma]),
        }

    def decide(self, weights: Weights, features: FloatArray) -> FloatArray:
        if "support" in weights:
            from scipy.spatial.distance import cdist

            features = np.exp(-weights["gamma"] * cdist(features, weights["support"], "sqeuclidean"))
        return super().decide(weights, features)
