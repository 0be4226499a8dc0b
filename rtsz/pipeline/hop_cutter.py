"""Cuts chunks of any size and rate into equal hops at the pipeline's rate."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_S, HOP_SAMPLES, RATE_HZ
from rtsz.dsp.resampler import Resampler
from rtsz.quality.clipping import ClippingCheck
from rtsz.quality.faults import MISSING, FaultArray
from rtsz.quality.repair import Repair


class HopCutter:
    def __init__(self, rate_hz: float, columns: Sequence[int]) -> None:
        self._channel_count = len(columns)
        self._repair = Repair(rate_hz, np.array(columns, np.int64))
        self._clipping = ClippingCheck(rate_hz, len(columns))
        self._resampler = None
        if rate_hz != RATE_HZ:
            self._resampler = Resampler(rate_hz, len(columns), max_unread=math.ceil(rate_hz * HOP_S) + 2)
        self._begin_hop()

    def mark_gap(self) -> None:
        """The next sample does not follow the last, which spoils the hop that holds it."""
        self._faults[:] = MISSING

    def push(self, chunk: FloatArray) -> Iterator[tuple[FloatArray, FloatArray, FaultArray]]:
        """Yield each hop that is completed: at the source's rate, at the pipeline's, and its faults."""
        # One layout only: Numba would stop to compile for another.
        if chunk.dtype != np.float64 or not chunk.flags.carray:
            chunk = np.array(chunk, np.float64, order="C")
        start = 0
        while start < len(chunk):
            part = chunk[start : start + self.samples_needed]
            unfilled = self._raw[-self.samples_needed :]
            self._repair.push(part, self._faults, unfilled)
            if self._resampler:  # at once: a fast source's whole hop would have left the cache
                self._resampler.write(unfilled[: len(part)])
            start += len(part)
            self.samples_needed -= len(part)
            if not self.samples_needed:
                yield self._cut()

    def _cut(self) -> tuple[FloatArray, FloatArray, FaultArray]:
        raw = self._raw
        faults = self._faults
        self._clipping.push(raw, faults)
        block = self._resampler.read(HOP_SAMPLES) if self._resampler else raw
        self._begin_hop()
        return raw, block, faults

    def _begin_hop(self) -> None:
        self.samples_needed = self._resampler.inputs_needed(HOP_SAMPLES) if self._resampler else HOP_SAMPLES
        self._raw = np.empty((self.samples_needed, self._channel_count))
        self._faults: FaultArray = np.zeros(self._channel_count, np.uint8)
