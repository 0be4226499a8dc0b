"""Means over trials that grow at a constant cost a trial, with what says how sure they are."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtsz.arrays import FloatArray

Values = NDArray[Any]  # real or complex

RESAMPLES = 1000
_NORMAL_95 = 1.959964


def student_95(degrees_of_freedom: float) -> float:
    """How many standard errors reach from a mean to the end of its 95% interval."""
    from scipy import special

    return float(special.stdtrit(degrees_of_freedom, 0.975))


class RunningMean:
    def __init__(self, shape: tuple[int, ...], dtype: type = float) -> None:
        self.count = 0
        self._sums: Values = np.zeros((2, *shape), dtype)  # of the odd and of the even trials
        self._squares = np.zeros(shape)

    def add(self, values: Values) -> None:
        self._sums[self.count % 2] += values
        self._squares += np.abs(values) ** 2
        self.count += 1

    @property
    def mean(self) -> Values:
        return np.asarray(self._sums.sum(axis=0) / max(self.count, 1))

    @property
    def halves(self) -> Values:
        return np.array([self._sums[0] / ((self.count + 1) // 2), self._sums[1] / (self.count // 2)])

    @property
    def squared_error(self) -> FloatArray:
        """The square of the mean's standard error. It needs two trials."""
        return np.asarray(
            np.maximum(self._squares / self.count - np.abs(self.mean) ** 2, 0) / (self.count - 1)
        )


class ResampledMean(RunningMean):
    """The Bayesian bootstrap: each trial gets a random weight in each resample as it comes.

    Means with one seed weigh their trials alike, so measures of the same trials vary together.
    """

    def __init__(self, size: int, dtype: type, seed: int) -> None:
        super().__init__((size,), dtype)
        self._random = np.random.default_rng(seed)
        self._weighted: Values = np.zeros((RESAMPLES, size), dtype)
        self._weights = np.zeros((RESAMPLES, 1))

    def add(self, values: Values) -> None:
        super().add(values)
        weights = self._random.standard_exponential((RESAMPLES, 1))
        self._weighted += weights * values
        self._weights += weights

    @property
    def errors(self) -> Values:
        """How far each resample lies from the mean, widened for few trials as Student's t is."""
        widening = math.sqrt((self.count + 1) / (self.count - 1)) * student_95(self.count - 1) / _NORMAL_95
        return np.asarray((self._weighted / self._weights - self.mean) * widening)
