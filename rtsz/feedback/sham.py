"""Sham feedback: the participant's own earlier values, in a seeded random order."""

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.ring_buffer import RingBuffer

_MEMORY_S = 300.0
_SHORTEST_LAG_S = 30.0  # or half of all that there is, early in a run
_PIECE_S = (4.0, 10.0)


class Sham:
    """It has the range and the tempo of real feedback, and does not depend on what the brain does now."""

    def __init__(self, random: np.random.Generator, tick_s: float, width: int, fade_s: float) -> None:
        self._random = random
        self._tick_s = tick_s
        self._capacity = round(_MEMORY_S / tick_s)
        self._history = RingBuffer(self._capacity, width)
        self._fade_ticks = fade_s / tick_s
        self._count = 0
        self._old_lag = self._lag = 1  # in ticks; 1 is the newest
        self._piece_ticks = self._ticks_played = 0

    def push(self, measured: FloatArray) -> FloatArray:
        self._history.write(measured[None])
        self._count = min(self._count + 1, self._capacity)
        if self._ticks_played >= self._piece_ticks:
            shortest = min(round(_SHORTEST_LAG_S / self._tick_s), (self._count + 1) // 2)
            self._old_lag = self._lag
            self._lag = int(self._random.integers(shortest, self._count + 1))
            self._piece_ticks = min(round(self._random.uniform(*_PIECE_S) / self._tick_s), self._count)
            self._ticks_played = 0
        self._ticks_played += 1
        old = self._history.latest(self._old_lag)[0]
        new = self._history.latest(self._lag)[0]
        share = min(self._ticks_played / min(self._fade_ticks, self._piece_ticks), 1.0)
        faded: FloatArray = old + share * (new - old)
        return faded
