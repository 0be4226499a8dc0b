"""Holds a stream's markers until its EEG has reached them, and finds each one's sample."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtsz.sources.lsl.timeline import Piece

_REMEMBERED_S = 130.0  # longer than liblsl's buffer
_JITTER_S = 0.25  # by which samples' times may be out of order
_CAPACITY = 2**14


class Placed(NamedTuple):
    text: str
    sample: int
    is_near: bool  # within two samples or 10 ms of its time


class MarkerQueue:
    def __init__(self, rate_hz: float) -> None:
        self._remembered = math.ceil(rate_hz * _REMEMBERED_S)
        self._times_s = np.empty(2 * self._remembered)  # of the newest samples, in `_filled` entries
        self._filled = 0
        self._sample_count = 0
        self._jitter_samples = math.ceil(rate_hz * _JITTER_S)
        self._near_s = max(2 / rate_hz, 0.01)
        self._waiting: list[tuple[float, int, str]] = []  # a heap, by time and then by arrival
        self._arrivals = itertools.count()

    def add_samples(self, piece: Piece) -> None:
        stamps_s = piece.stamps_s[-self._remembered :]
        if self._filled and piece.time_s(-1) < self._times_s[self._filled - 1] - _JITTER_S:
            self._filled = 0  # the clock was set back, so the earlier times would mislead
        elif self._filled + len(stamps_s) > len(self._times_s):
            self._times_s[: self._remembered] = self._times_s[self._filled - self._remembered : self._filled]
            self._filled = self._remembered
        np.add(stamps_s, piece.offset_s, self._times_s[self._filled : self._filled + len(stamps_s)])
        self._filled += len(stamps_s)
        self._sample_count += len(piece.stamps_s)

    def add_marker(self, time_s: float, text: str) -> None:
        heapq.heappush(self._waiting, (time_s, next(self._arrivals), text))

    def reached(self, is_end: bool = False) -> Iterator[Placed]:
        """The markers that the EEG has reached. At its end the rest fall on the last sample."""
        while self._waiting and (
            is_end
            or len(self._waiting) > _CAPACITY
            or (self._filled and self._waiting[0][0] <= self._times_s[self._filled - 1])
        ):
            time_s, _, text = heapq.heappop(self._waiting)
            yield self._place(time_s, text) if self._filled else Placed(text, 0, False)

    def _place(self, time_s: float, text: str) -> Placed:
        times_s = self._times_s[: self._filled]
        later = int(np.searchsorted(times_s, time_s))
        first = max(later - self._jitter_samples, 0)
        nearest = first + int(np.argmin(np.abs(times_s[first : later + self._jitter_samples] - time_s)))
        is_near = bool(abs(times_s[nearest] - time_s) <= self._near_s)
        index = nearest if is_near else min(later, self._filled - 1)  # in a gap, the first sample after it
        return Placed(text, self._sample_count - self._filled + index, is_near)
