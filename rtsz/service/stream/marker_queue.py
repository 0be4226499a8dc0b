"""Decodes a stream's triggers, and holds other markers until its EEG has reached their samples."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage
from rtsz.sources.lsl.timeline import Piece
from rtsz.sources.markers import SAME_EVENT_S, Marker, code_of
from rtsz.sources.stamp_line import SampleFinder
from rtsz.sources.triggers import TriggerDecoder

_REMEMBERED_S = 130.0  # longer than liblsl's buffer
_JITTER_S = 0.25  # by which samples' times may be out of order
_CAPACITY = 2**14
_KEPT_GAPS = 256


class Placed(NamedTuple):
    marker: Marker
    is_near: bool  # within two samples or 10 ms of its time


class MarkerQueue:
    def __init__(self, info: SignalInfo, montage: Montage, speed: float = 1.0) -> None:
        self.decoders = TriggerDecoder.for_columns(info, montage)
        rate_hz = self._rate_hz = info.rate_hz
        self._remembered = math.ceil(rate_hz * _REMEMBERED_S)
        self._times_s = np.empty(2 * self._remembered)  # of the newest samples, in `_filled` entries
        self._filled = 0
        self._sample_count = 0
        self._jitter_samples = math.ceil(rate_hz * _JITTER_S)
        self._near_s = max(2 / rate_hz, 0.01)
        self._waiting: list[tuple[float, int, str]] = []  # a heap, by time and then by arrival
        self._arrivals = itertools.count()
        self._finder = SampleFinder(rate_hz, speed)
        self._gaps = deque[int](maxlen=_KEPT_GAPS)  # the sample after each
        self._decoded: list[Marker] = []
        self._triggers = deque[Marker](maxlen=_CAPACITY)  # which a marker stream may yet repeat
        self._trigger_wait_s = SAME_EVENT_S / speed if self.decoders else 0.0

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
        for column, decoder in self.decoders.items():
            self._decoded += decoder.push(piece.samples[:, column])

    def mark_gap(self) -> None:
        self._gaps.append(self._sample_count)

    def add_marker(self, time_s: float, text: str) -> None:
        heapq.heappush(self._waiting, (time_s, next(self._arrivals), text))

    def reached(self, is_end: bool = False) -> Iterator[Placed]:
        """The markers that the EEG has reached. At its end the rest fall on the last sample."""
        if is_end:
            self._decoded += [marker for decoder in self.decoders.values() for marker in decoder.finish()]
        if self._decoded:
            decoded = self._decoded
            self._decoded = []
            self._triggers += decoded
            yield from (Placed(marker, True) for marker in decoded)
        while self._waiting:
            time_s, _, text = self._waiting[0]
            is_overdue = is_end or len(self._waiting) > _CAPACITY
            is_reached = self._filled and time_s + self._trigger_wait_s <= self._times_s[self._filled - 1]
            if not (is_reached or is_overdue):
                return
            sample, is_near = self._place(time_s) if self._filled else (0, False)
            if sample >= self._sample_count and not is_overdue:  # its lump is late
                return
            heapq.heappop(self._waiting)
            sample = max(min(sample, self._sample_count - 1), 0)
            marker = Marker(sample / self._rate_hz, text, "stream")
            if not self._repeats_trigger(marker):
                yield Placed(marker, is_near)

    def _place(self, time_s: float) -> tuple[int, bool]:
        times_s = self._times_s[: self._filled]
        oldest = self._sample_count - self._filled
        later = int(np.searchsorted(times_s, time_s))
        first = max(later - self._jitter_samples, 0)
        nearest = first + int(np.argmin(np.abs(times_s[first : later + self._jitter_samples] - time_s)))
        is_near = bool(abs(times_s[nearest] - time_s) <= self._near_s)
        # In a gap, the first sample after it.
        near = oldest + (nearest if is_near else min(later, self._filled - 1))
        start = max([oldest, *(gap for gap in self._gaps if gap <= near)])
        stop = min([self._sample_count, *(gap for gap in self._gaps if gap > near)])

        def times_of(rows: range) -> FloatArray:
            return times_s[rows.start - oldest : rows.stop - oldest]

        sample = self._finder.sample_at(time_s, near, range(start, stop), times_of)
        return min(sample, stop), is_near or (self._finder.has_line and start < sample < stop)

    def _repeats_trigger(self, marker: Marker) -> bool:
        earliest_s = marker.signal_time_s - SAME_EVENT_S
        recent = itertools.takewhile(lambda each: each.signal_time_s >= earliest_s, reversed(self._triggers))
        code = code_of(marker.text) or marker.text
        latest_s = marker.signal_time_s + SAME_EVENT_S
        same = [each for each in recent if each.text == code and each.signal_time_s <= latest_s]
        if same:
            self._triggers.remove(same[-1])
        return bool(same)
