"""A user's own models."""

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import rtsz


def log_variance(windows):
    return np.log(windows.var(axis=2))


def log_variances():
    return make_pipeline(FunctionTransformer(log_variance), StandardScaler(), LogisticRegression())


def tangent_space():
    from pyriemann.estimation import TimeDelayCovariances
    from pyriemann.tangentspace import TangentSpace

    return make_pipeline(TimeDelayCovariances([4, 8], "oas"), TangentSpace(), LogisticRegression())


def small_network():
    from torch import nn

    layers = nn.LazyConv1d(8, 64, 8), nn.BatchNorm1d(8), nn.ReLU(), nn.AdaptiveAvgPool1d(1), nn.Flatten()
    return nn.Sequential(*layers, nn.Dropout(0.1), nn.Linear(8, 2))


class Theta(rtsz.Method):
    low_bin: int = 6

    def measure(self, window):
        return window.pooled_spectrum()[self.low_bin : 14].sum(keepdims=True)

    def fit(self, examples, spec, seed):
        return {"middle": examples.measures.mean(axis=0)}

    def load(self, weights, spec):
        return Above(weights["middle"])


class Above(rtsz.Predictor):
    def __init__(self, middle):
        self.middle = middle

    def decide(self, features):
        return 50 * (features - self.middle)[:, 0]
