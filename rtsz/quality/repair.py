"""Makes raw samples safe to filter, and notes the faults that only raw samples show."""

import math

import numpy as np

from rtsz.arrays import FloatArray, IntArray
from rtsz.dsp.jit import kernel
from rtsz.quality.faults import FLAT, MISSING, FaultArray

_FLAT_AFTER_S = 0.125
# No unit makes EEG this large, and larger values would ring in the filters for many seconds.
_LARGEST_SAMPLE = 1e15


class Repair:
    """Picks columns, holds the last value over missing samples, and subtracts each channel's first
    value so that an electrode's offset does not ring in the filters."""

    def __init__(self, rate_hz: float, columns: IntArray) -> None:
        self._columns = columns
        self._flat_samples = math.ceil(_FLAT_AFTER_S * rate_hz)
        self._offsets = np.full(len(columns), np.nan)
        self._last = np.zeros(len(columns))
        self._repeats = np.zeros(len(columns), np.int64)

    def push(self, chunk: FloatArray, faults: FaultArray, repaired: FloatArray) -> None:
        """Fill the first rows of `repaired`, and mark in `faults` the channels that had one."""
        _repair(
            chunk,
            self._columns,
            self._flat_samples,
            self._offsets,
            self._last,
            self._repeats,
            repaired,
            faults,
        )


@kernel
def _repair(
    chunk: FloatArray,
    columns: IntArray,
    flat_samples: int,
    offsets: FloatArray,
    last: FloatArray,
    repeats: IntArray,
    repaired: FloatArray,
    faults: FaultArray,
) -> None:
    for sample in range(len(chunk)):
        for channel in range(len(columns)):
            value = chunk[sample, columns[channel]]
            if abs(value) < _LARGEST_SAMPLE:
                if np.isnan(offsets[channel]):
                    offsets[channel] = value
                value -= offsets[channel]
                repeats[channel] = repeats[channel] + 1 if value == last[channel] else 0
                if repeats[channel] >= flat_samples:
                    faults[channel] = FLAT
                last[channel] = value
            else:
                faults[channel] = MISSING
            repaired[sample, channel] = last[channel]
