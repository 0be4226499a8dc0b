"""A running sum that never subtracts."""

import math

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.jit import kernel

_TERM, _TOTAL, _LAP_SUM, _FIRST_SLOT = range(4)


class SlidingSum:
    """The sum of the last `length` terms, at a constant average cost a term.

    Adding the new term and subtracting the old would drift, and would keep a NaN or the rounding error
    of a huge value for ever. Here the total is the sum of this lap's terms plus a suffix sum of the
    last lap's, so a term that has left the window leaves no trace.
    """

    def __init__(self, length: int, shape: tuple[int, ...]) -> None:
        # One array, since each costs a kernel call 0.1 µs. Its last row stays zero.
        self._rows = np.zeros((_FIRST_SLOT + length + 1, math.prod(shape)))
        self.term, self.total = self._rows[_TERM].reshape(shape), self._rows[_TOTAL].reshape(shape)
        self._slot = _FIRST_SLOT

    def advance(self) -> None:
        """Take in `term`, which the caller has filled, and update `total` in place."""
        self._slot = _advance(self._rows, self._slot)


@kernel
def _advance(rows: FloatArray, slot: int) -> int:
    term, total, lap_sum, own, older = rows[_TERM], rows[_TOTAL], rows[_LAP_SUM], rows[slot], rows[slot + 1]
    for i in range(len(term)):
        own[i] = term[i]
        lap_sum[i] += term[i]
        total[i] = lap_sum[i] + older[i]
    if slot + 2 < len(rows):
        return slot + 1
    for row in range(slot - 1, _FIRST_SLOT - 1, -1):
        own, later = rows[row], rows[row + 1]
        for i in range(len(term)):
            own[i] += later[i]
    for i in range(len(term)):
        lap_sum[i] = 0.0
    return _FIRST_SLOT
