"""A running sum that never subtracts."""

import math

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.jit import kernel, kernel_part

_SLOT, _TERM, _TOTAL, _LAP_SUM, _FIRST_SLOT = range(5)


class SlidingSum:
    """The sum of the last `length` terms, at a constant average cost a term.

    Adding the new term and subtracting the old would drift, and would keep a NaN or the rounding error
    of a huge value for ever. Here the total is the sum of this lap's terms plus a suffix sum of the
    last lap's, so a term that has left the window leaves no trace.
    """

    def __init__(self, length: int, shape: tuple[int, ...]) -> None:
        # Its last row stays zero. `np.zeros` would leave the system to find the memory during the hops.
        self.state = np.full((_FIRST_SLOT + length + 1, math.prod(shape)), 0.0)
        self.state[_SLOT, 0] = _FIRST_SLOT
        self.term = self.state[_TERM].reshape(shape)
        self.total = self.state[_TOTAL].reshape(shape)

    def advance(self) -> None:
        """Take in `term`, which the caller has filled, and update `total` in place."""
        _advance(self.state)


@kernel
def _advance(state: FloatArray) -> None:
    advance_sum(state)


@kernel_part
def advance_sum(state: FloatArray) -> None:
    """`SlidingSum.advance`, for a kernel that has filled the term."""
    slot = int(state[_SLOT, 0])
    width = state.shape[1]
    for i in range(width):
        state[slot, i] = state[_TERM, i]
        state[_LAP_SUM, i] += state[_TERM, i]
        state[_TOTAL, i] = state[_LAP_SUM, i] + state[slot + 1, i]
    state[_SLOT, 0] = slot + 1
    if slot + 2 < len(state):
        return
    for row in range(slot - 1, _FIRST_SLOT - 1, -1):
        for i in range(width):
            state[row, i] += state[row + 1, i]
    for i in range(width):
        state[_LAP_SUM, i] = 0.0
    state[_SLOT, 0] = _FIRST_SLOT
