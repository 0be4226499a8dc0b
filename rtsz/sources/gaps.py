"""Finds lost samples from a stream's raw timestamps."""

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.jit import kernel

MIN_GAP_S = 0.25
# A sender that stamps a lump as it pushes it runs ahead, and then pauses for as long.
LONGEST_LUMP_S = 2.0
_LUMP_MEMORY_S = 10.0
_BACKWARD_LEAP_S = 120.0
_UNIX_MILLISECONDS = 1e11


class GapFinder:
    def __init__(self, rate_hz: float, speed: float = 1.0) -> None:
        self._period_s = 1 / rate_hz
        self._speed = speed
        self.seconds_a_unit: float | None = None  # of the stamps, once known
        self._state = np.array([np.nan, 0.0])  # the last stamp, and how far the stamps have run ahead

    def push(self, stamps: FloatArray) -> list[tuple[int, float]]:
        """For each gap: the index of the sample after it, and the seconds lost (0 for a leap back)."""
        if self.seconds_a_unit is None:
            self._find_unit(stamps)
        lost_s = np.empty(len(stamps))
        scale = (self.seconds_a_unit or 1.0) * self._speed
        if not _find_gaps(stamps, scale, self._period_s, self._state, lost_s):
            return []
        return [(int(index), float(lost_s[index])) for index in np.flatnonzero(lost_s >= 0)]

    def _find_unit(self, stamps: FloatArray) -> None:
        steps = np.diff(stamps if np.isnan(self._state[0]) else [self._state[0], *stamps])
        if len(steps):
            in_periods = np.median(steps) * self._speed / self._period_s
            self.seconds_a_unit = 1e-3 if stamps[0] > _UNIX_MILLISECONDS or 500 < in_periods < 2000 else 1.0


@kernel
def _find_gaps(
    stamps: FloatArray, scale: float, period_s: float, state: FloatArray, lost_s: FloatArray
) -> int:
    count = 0
    last = state[0]
    ahead_s = state[1]
    for i in range(len(stamps)):
        excess_s = (stamps[i] - last) * scale - period_s
        last = stamps[i]
        lost_s[i] = -1.0
        if excess_s - ahead_s > MIN_GAP_S or excess_s < -_BACKWARD_LEAP_S:
            lost_s[i] = max(excess_s - ahead_s, 0.0) if np.isfinite(excess_s) else 0.0
            count += 1
            ahead_s = 0.0
        elif not np.isnan(excess_s):
            ahead_s = min(max(ahead_s * (1 - period_s / _LUMP_MEMORY_S) - excess_s, 0.0), LONGEST_LUMP_S)
    state[0] = last
    state[1] = ahead_s
    return count
