"""A session's time, in bins whose number does not grow with its length, and as the axis of a chart."""

import math

import numpy as np
from matplotlib.axes import Axes

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_S

_MOST_BINS = 900  # about one for each pixel of a wide chart
_MINUTES_FROM_S = 600


class TimeBins:
    """Means over equal stretches of a session, each a whole number of hops long."""

    def __init__(self, duration_s: float, width: int) -> None:
        self._bin_s = HOP_S * max(math.ceil(duration_s / HOP_S / _MOST_BINS), 1)
        count = max(math.ceil(duration_s / self._bin_s), 1)
        self.edges_s = self._bin_s * np.arange(count + 1.0)
        self.centres_s = self.edges_s[1:] - self._bin_s / 2
        self._sums = np.zeros((count, width))
        self._counts = np.zeros(count)

    def add(self, end_s: float, values: FloatArray | tuple[float, ...]) -> None:
        index = min(max(math.ceil(end_s / self._bin_s - 1e-3) - 1, 0), len(self._counts) - 1)
        self._sums[index] += values
        self._counts[index] += 1

    def means(self) -> FloatArray:
        """By (value, bin), and NaN for a bin that got nothing."""
        means: FloatArray = self._sums.T / np.where(self._counts > 0, self._counts, np.nan)
        return means


def set_time_axis(axes: Axes, duration_s: float) -> float:
    """Returns the seconds in its unit."""
    unit, unit_s = ("min", 60.0) if duration_s >= _MINUTES_FROM_S else ("s", 1.0)
    axes.set(xlim=(0, duration_s / unit_s), xlabel=f"Signal time ({unit})")
    return unit_s
