"""Turns hops, which come in steps, into a time that glides."""

MAX_LAG_S = 2.0
_RESERVE = 1.3  # aim to catch up a little after the next hop is due, so that a late one causes no halt
_LONGEST_INTERVAL_S = 1.5
_INTERVAL_WEIGHT = 0.2


class Playhead:
    """The signal time at the right edge of the traces. It never passes the newest sample."""

    def __init__(self, signal_time_s: float, now_s: float) -> None:
        self._position_s = self._newest_s = signal_time_s
        self._moved_at_s = self._arrived_at_s = now_s
        self._interval_s = 0.25
        self._speed = 0.0

    def advance(self, newest_s: float, now_s: float) -> float:
        self._position_s = min(self._position_s + self._speed * (now_s - self._moved_at_s), self._newest_s)
        self._moved_at_s = now_s
        if newest_s != self._newest_s:
            interval_s = min(now_s - self._arrived_at_s, _LONGEST_INTERVAL_S)
            self._interval_s += _INTERVAL_WEIGHT * (interval_s - self._interval_s)
            self._newest_s = newest_s
            self._arrived_at_s = now_s
            self._position_s = max(self._position_s, newest_s - MAX_LAG_S)
            self._speed = (newest_s - self._position_s) / (_RESERVE * self._interval_s)
        return self._position_s
