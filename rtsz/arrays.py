"""Names for the array types that cross module boundaries, and the scale that powers are drawn on."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


def decibels(power: ArrayLike) -> FloatArray:
    """NaN where there is no power."""
    power = np.asarray(power, float)
    return 10 * np.log10(np.where(np.isfinite(power) & (power > 0), power, np.nan))
