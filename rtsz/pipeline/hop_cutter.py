"""Cuts chunks of any size and rate into equal hops at the pipeline's rate."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_S, HOP_SAMPLES
from rtsz.dsp.resampler import Resampler
from rtsz.quality.clipping import ClippingCheck
from rtsz.quality.faults import MISSING, FaultArray
from rtsz.quality.repair import Repair


class HopCutter:
    def __init__(self, rate_hz: float, columns: Sequence[int]) -> None:
        self._repair = Repair(rate_hz, np.array(columns, np.int64))
        self._resampler = Resampler(rate_hz, len(columns), max_unread=math.ceil(rate_hz * HOP_S) + 2)
        self._clipping = ClippingCheck(rate_hz, len(columns))
        self._faults: FaultArray = np.zeros(len(columns), np.uint8)
        self._raw_count = self._resampler.inputs_needed(HOP_SAMPLES)  # of the hop that is being filled
        self.samples_needed = self._raw_count  # to complete it
        self.raw = np.zeros((0, len(columns)))  # the hop last yielded, at the source's rate

    def mark_gap(self) -> None:
        """The next sample does not follow the last, which spoils the hop that holds it."""
        self._faults[:] = MISSING

    def push(self, chunk: FloatArray) -> Iterator[tuple[FloatArray, FaultArray]]:
        """Yield each hop that the chunk completes, with the faults of its raw samples."""
        # One layout only: Numba would stop to compile for another.
        if chunk.dtype != np.float64 or not chunk.flags.carray:
            chunk = np.array(chunk, np.float64, order="C")
        start = 0
        while start < len(chunk):
            part = chunk[start : start + self.samples_needed]
            start += len(part)
            self.samples_needed -= len(part)
            self._resampler.write(self._repair.push(part, self._faults))
            if not self.samples_needed:
                yield self._cut()

    def _cut(self) -> tuple[FloatArray, FaultArray]:
        faults = self._faults
        self._faults = np.zeros(len(faults), np.uint8)
        self.raw = self._resampler.latest_input(self._raw_count)
        self._clipping.push(self.raw, faults)
        block = self._resampler.read(HOP_SAMPLES)
        self._raw_count = self.samples_needed = self._resampler.inputs_needed(HOP_SAMPLES)
        return block, faults
