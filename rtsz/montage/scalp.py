"""Values spread smoothly between electrodes, for every head map."""

import numpy as np

from rtsz.arrays import FloatArray

# In head radii. No point among the electrodes of the 10-20 system is further than 0.32 from one.
_FULL_REACH = 0.32
_REACH = 0.38  # the colour has faded here; beyond, it would be a guess
_MOST_SOFTENING = 0.2


def spread(points: FloatArray, values: FloatArray, size_px: int = 48) -> tuple[FloatArray, FloatArray]:
    """A picture of the square around the unit circle, and its opacity, both by (y, x).

    Weighting by inverse distance never overshoots a measured value.
    """
    axis = (np.arange(size_px) + 0.5) * 2 / size_px - 1
    squares = (axis[None, :, None] - points[:, 0]) ** 2 + (axis[:, None, None] - points[:, 1]) ** 2
    nearness = 1 / (squares + _softening(points) ** 2)
    weights = nearness * nearness * nearness
    opacity = np.clip((_REACH - np.sqrt(squares.min(axis=2))) / (_REACH - _FULL_REACH), 0, 1)
    return np.einsum("yxe,e->yx", weights, values) / weights.sum(axis=2), opacity


def _softening(points: FloatArray) -> float:
    """Half the usual spacing. With less each electrode sits in a sharp peak, and with more it is blurred."""
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    nearest = np.where(distances > 0, distances, np.inf).min(axis=1)
    return min(float(np.median(nearest)) / 2, _MOST_SOFTENING)
