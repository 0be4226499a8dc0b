"""Medians for kernels. Numba's own takes as long to compile as five kernels."""

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.jit import kernel_part


@kernel_part
def middle(ordered: FloatArray, count: int) -> float:
    """The median of the first `count` values, which are sorted."""
    return (ordered[(count - 1) // 2] + ordered[count // 2]) / 2  # type: ignore[no-any-return]


@kernel_part
def median_where(values: FloatArray, wanted: BoolArray) -> float:
    """0 if none is wanted. It sorts by insertion, which suits the few values of one a channel."""
    ordered = np.empty(len(values))
    count = 0
    for i in range(len(values)):
        if wanted[i]:
            place = count
            while place > 0 and ordered[place - 1] > values[i]:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = values[i]
            count += 1
    return middle(ordered, count) if count else 0.0


@kernel_part
def sort_columns(rows: FloatArray, count: int) -> None:
    """Sort the first `count` values of each column, by Batcher's merge exchange (Knuth 1998, 5.2.2).

    Which rows it compares does not depend on their values, so all columns are sorted together.
    """
    widest = 1
    while 2 * widest < count:
        widest *= 2
    bit = widest
    while bit:
        merged = widest
        distance = bit
        wanted = 0
        while distance:
            for i in range(count - distance):
                if i & bit == wanted:
                    for column in range(rows.shape[1]):
                        first = rows[i, column]
                        second = rows[i + distance, column]
                        rows[i, column] = first if first < second else second
                        rows[i + distance, column] = second if first < second else first
            distance = merged - bit
            merged //= 2
            wanted = bit
        bit //= 2
