"""Stamps a board's samples by its packet counter, so that a loss shows at its place and with its length."""

from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rtsz.arrays import FloatArray
from rtsz.sources.boards.catalogue import PacketCounter
from rtsz.sources.gaps import MIN_GAP_S

# A reader takes a shorter jump in the stamps for jitter, so such a loss is sent as NaN.
_LONGEST_FILLED_S = 1.2 * MIN_GAP_S
_LATE_S = 0.75  # more than the lumps of a USB dongle, and less than any counter takes to wrap
_LONGEST_WRAP_S = 5.0  # a counter that takes longer hides nothing: the board is reconnected by then
_WRAP_TOLERANCE_S = 0.1
_MEMORY_S = 5.0
_MOST_DRIFT = 0.01


class Stamper:
    """The stamps are even, and follow the board's clock by way of the samples that arrive soonest."""

    def __init__(self, counter: PacketCounter, rate_hz: float) -> None:
        self.lost_samples = 0
        self._counter = counter
        self._rate_hz = rate_hz
        self._last_count: float | None = None
        self._last_position = -1
        self._last_arrival_s = 0.0
        self._origin_s: float | None = None  # the stamp of position 0
        self._origins = deque[tuple[float, float]]()  # each recent chunk's arrival, and the origin it implies

    def push(
        self, samples: FloatArray, counts: FloatArray, arrivals_s: FloatArray
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Chunks without a gap, each with its stamps."""
        lost = self._lost_before(counts, arrivals_s)
        positions = self._last_position + np.cumsum(lost + 1)
        self._follow_clock(float(arrivals_s[-1]), int(positions[-1]), len(samples))
        self.lost_samples += int(lost.sum())
        self._last_position = int(positions[-1])
        is_gap = lost > _LONGEST_FILLED_S * self._rate_hz
        for rows in np.split(np.arange(len(samples)), np.flatnonzero(is_gap[1:]) + 1):
            first = positions[rows[0]] - (0 if is_gap[rows[0]] else lost[rows[0]])
            chunk = np.full((positions[rows[-1]] - first + 1, samples.shape[1]), np.nan)
            chunk[positions[rows] - first] = samples[rows]
            yield chunk, self._origin_s + (first + np.arange(len(chunk))) / self._rate_hz

    def _lost_before(self, counts: FloatArray, arrivals_s: FloatArray) -> NDArray[np.int64]:
        counter = self._counter
        steps = np.diff(counts, prepend=counts[0] if self._last_count is None else self._last_count)
        lost_packets = np.maximum(np.ceil(steps % counter.modulus / counter.step) - 1, 0)
        lost = (lost_packets * counter.samples_a_packet).astype(np.int64)
        wrap_s = counter.modulus / counter.step * counter.samples_a_packet / self._rate_hz
        if self._origin_s is not None and wrap_s < _LONGEST_WRAP_S:
            due_s = self._origin_s + (self._last_position + len(lost) + lost.sum()) / self._rate_hz
            late_s = arrivals_s[-1] - due_s
            if late_s > _LATE_S:  # the counter has wrapped unseen, or the board has paused
                wraps_s = round(late_s / wrap_s) * wrap_s
                hidden_s = wraps_s if abs(late_s - wraps_s) < _WRAP_TOLERANCE_S else late_s
                after_pause = np.argmax(np.diff(arrivals_s, prepend=self._last_arrival_s))
                lost[after_pause] += round(hidden_s * self._rate_hz)
        self._last_count = counts[-1]
        self._last_arrival_s = arrivals_s[-1]
        return np.asarray(lost)

    def _follow_clock(self, arrival_s: float, position: int, sample_count: int) -> None:
        self._origins.append((arrival_s, arrival_s - position / self._rate_hz))
        while self._origins[0][0] < arrival_s - _MEMORY_S:
            self._origins.popleft()
        target_s = min(origin_s for _, origin_s in self._origins)
        if self._origin_s is None:
            self._origin_s = target_s
        most_s = min(_MOST_DRIFT * sample_count, 0.9) / self._rate_hz  # so that stamps never run backwards
        self._origin_s += float(np.clip(target_s - self._origin_s, -most_s, most_s))
