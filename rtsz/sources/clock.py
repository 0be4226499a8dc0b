"""The one rule that maps a stream's timestamps to the local LSL clock, live and in XDF files.

A stream has one offset. It is a *known* one if that puts the stamps near their arrival: liblsl's time
correction, or Unix time on this computer. Otherwise it is the least delay of the arrivals, and is not exact.
"""

import math
from collections.abc import Sequence

# How far from its arrival a sample's time may lie. Senders smooth and back-date their stamps.
_AHEAD_S = 0.5
_BEHIND_S = 2.5
# A marker may have waited for as long as liblsl's buffer lasts.
_MARKER_WAIT_S = 600.0
# Beyond this, a delay may as well be the error of a clock.
_USUAL_DELAY_S = 0.5
_MEMORY_S = 5.0


class StreamClock:
    """A stamp in seconds plus `offset_s` is local time. Set `known_offsets_s` whenever they are measured."""

    def __init__(self, known_offsets_s: Sequence[float] = (0.0,)) -> None:
        self.known_offsets_s = known_offsets_s
        self.restart()

    @property
    def offset_s(self) -> float:
        """NaN until `observe` has been called."""
        if self._chosen is not None and self._chosen < len(self.known_offsets_s):
            return self.known_offsets_s[self._chosen]
        return self._least_lag_s

    @property
    def is_exact(self) -> bool:
        return self._chosen is not None and abs(self._least_lag_s - self.offset_s) < _USUAL_DELAY_S

    def restart(self, lag_s: float = math.nan) -> None:
        """After the stamps have leapt. With `lag_s`, they have slipped behind their own clock for good."""
        self._chosen: int | None = None
        self._has_slipped = not math.isnan(lag_s)
        self._least_lag_s = self._newer_least_s = lag_s
        self._forget_at_s = -math.inf

    def observe(self, first_stamp_s: float, last_stamp_s: float, arrived_s: float) -> None:
        """Of a chunk that was not held up on its way."""
        lag_s = arrived_s - last_stamp_s
        if arrived_s >= self._forget_at_s:  # clocks drift, so an old least lag must go
            self._least_lag_s = self._newer_least_s
            self._newer_least_s = lag_s
            self._forget_at_s = arrived_s + _MEMORY_S
        self._least_lag_s = min(lag_s, self._least_lag_s)  # in this order, since it may be NaN
        self._newer_least_s = min(lag_s, self._newer_least_s)
        if self._chosen is None and not self._has_slipped:
            for index, offset_s in enumerate(self.known_offsets_s):
                if first_stamp_s - _AHEAD_S <= arrived_s - offset_s <= last_stamp_s + _BEHIND_S:
                    self._chosen = index
                    break


def marker_time_s(stamp_s: float, arrived_s: float, offsets_s: Sequence[float]) -> float | None:
    """A marker's local time, by whichever offset puts it nearest to its arrival. None if none comes near."""
    near_s = [stamp_s + each for each in offsets_s if abs(stamp_s + each - arrived_s) < _MARKER_WAIT_S]
    return min(near_s, key=lambda time_s: abs(time_s - arrived_s), default=None)
