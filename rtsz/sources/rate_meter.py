"""Measures the rate at which a stream really delivers."""

import math
from collections import deque
from itertools import pairwise, starmap
from statistics import median
from typing import NamedTuple

_INTERVAL_S = 0.9  # under a second, so that it keeps step with one lump a second
_SAME_LUMP_S = 0.2  # a pull may find only the first samples of a lump
_MOST_INTERVALS = 10
_LEAST_INTERVALS = 3
_TOLERANCE = 0.12


class _Point(NamedTuple):
    arrived_s: float
    stamp_s: float
    sample_count: int  # so far


class RateMeter:
    def __init__(self, nominal_hz: float, speed: float = 1.0) -> None:
        self._nominal_hz = nominal_hz
        self._speed = speed
        self._sample_count = 0
        self._points = deque[_Point](maxlen=_MOST_INTERVALS + 1)
        self._lump_began_s = -math.inf  # of the last point
        self.measured_hz: float | None = None
        self.mismatch: str | None = None

    def push(self, sample_count: int, arrived_s: float, stamp_s: float) -> None:
        self._sample_count += sample_count
        if self._points and arrived_s - self._lump_began_s < _SAME_LUMP_S:
            self._points[-1] = _Point(arrived_s, stamp_s, self._sample_count)
        elif not self._points or arrived_s - self._lump_began_s >= _INTERVAL_S:
            self._lump_began_s = arrived_s
            self._points.append(_Point(arrived_s, stamp_s, self._sample_count))
            if len(self._points) > _LEAST_INTERVALS:
                self._judge()

    def restart(self) -> None:
        """After a pause of either side, which says nothing about the rate."""
        self._points.clear()

    def _judge(self) -> None:
        first = self._points[0]
        last = self._points[-1]
        count = last.sample_count - first.sample_count
        mean_hz = _rate_hz(first, last)
        slowest_hz = self._nominal_hz * (1 - _TOLERANCE)
        fastest_hz = self._nominal_hz * (1 + _TOLERANCE)
        # One gap moves the mean, and uneven lumps the median. A wrong rate moves both.
        too_slow = mean_hz < slowest_hz and self._median_hz() < slowest_hz
        # No amplifier runs ahead of its own stamps: a stream that does is a recording, played fast.
        outruns_stamps = count > (last.stamp_s - first.stamp_s) * fastest_hz
        too_fast = mean_hz > fastest_hz and outruns_stamps and self._median_hz() > fastest_hz
        self.measured_hz = mean_hz
        if self._speed != 1 or not (too_slow or too_fast):
            self.mismatch = None
        elif self.mismatch is None:
            self.mismatch = f"the stream advertises {self._nominal_hz:g} Hz but delivers {mean_hz:.0f} Hz"

    def _median_hz(self) -> float:
        return median(starmap(_rate_hz, pairwise(self._points)))


def _rate_hz(earlier: _Point, later: _Point) -> float:
    return (later.sample_count - earlier.sample_count) / (later.arrived_s - earlier.arrived_s)
