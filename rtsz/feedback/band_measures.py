"""Targets that come from a band's analytic signals, averaged over a window of clean ticks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.sliding_sum import SlidingSum
from rtsz.feedback.pause import FILLING, Pause
from rtsz.montage.electrodes import side_of

_TINY = 1e-300


class BandMeasure(ABC):
    """Ticks with an artifact are left out, so the window reaches back beyond them."""

    def __init__(self, band: int, tick_count: int, term_count: int) -> None:
        self._band = band
        self._tick_count = tick_count
        self._lacking = tick_count
        self._sums = SlidingSum(tick_count, (term_count,))

    def push(self, analytic: FloatArray) -> float | Pause:
        """`analytic` is by (band, real or imaginary part, channel). Gives the value, or why not."""
        self._sums.term[:] = self._terms(analytic[self._band])
        self._sums.advance()
        self._lacking -= 1
        return FILLING if self._lacking > 0 else self._value(*self._sums.total.tolist())

    @abstractmethod
    def _terms(self, parts: FloatArray) -> Sequence[float]: ...

    @abstractmethod
    def _value(self, *sums: float) -> float: ...


class Asymmetry(BandMeasure):
    """ln(right power) - ln(left power), as is usual for frontal alpha."""

    def __init__(self, band: int, tick_count: int, electrodes: Sequence[str]) -> None:
        super().__init__(band, tick_count, 2)
        members = np.array([[side_of(name) == side for name in electrodes] for side in ("left", "right")])
        self._means = members / members.sum(axis=1, keepdims=True)

    def _terms(self, parts: FloatArray) -> Sequence[float]:
        real, imaginary = parts
        powers: list[float] = (self._means @ (real**2 + imaginary**2)).tolist()
        return powers

    def _value(self, *sums: float) -> float:
        left, right = sums
        return math.log(right + _TINY) - math.log(left + _TINY)


class Coherence(BandMeasure):
    """The magnitude-squared coherence of a pair, from its cross-spectrum summed over the band."""

    def __init__(self, band: int, tick_count: int) -> None:
        super().__init__(band, tick_count, 4)

    def _terms(self, parts: FloatArray) -> Sequence[float]:
        first, second = map(complex, *parts.tolist())
        cross = first * second.conjugate()
        return cross.real, cross.imag, abs(first) ** 2, abs(second) ** 2

    def _value(self, *sums: float) -> float:
        real, imaginary, first, second = sums
        return min((real**2 + imaginary**2) / (first * second + _TINY), 1.0)


class PhaseLocking(BandMeasure):
    """The phase-locking value of a pair over time (Lachaux et al. 1999)."""

    def __init__(self, band: int, tick_count: int) -> None:
        super().__init__(band, tick_count, 2)

    def _terms(self, parts: FloatArray) -> Sequence[float]:
        first, second = map(complex, *parts.tolist())
        cross = first * second.conjugate()
        turn = cross / (abs(cross) + _TINY)
        return turn.real, turn.imag

    def _value(self, *sums: float) -> float:
        return min(math.hypot(*sums) / self._tick_count, 1.0)
