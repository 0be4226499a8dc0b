"""What can be wrong with one channel during one hop."""

import numpy as np
from numpy.typing import NDArray

FaultArray = NDArray[np.uint8]

CLEAN, MISSING, FLAT, NOISY, MAINS, MOVEMENT, MUSCLE, CLIPPED = range(8)
DEAD = (MISSING, FLAT, CLIPPED)  # the samples are not the electrode's potential

# Indexed by fault. Messages carry the names, and people read the descriptions.
NAMES = ("clean", "missing", "flat", "noisy", "mains", "movement", "muscle", "clipped")
DESCRIPTIONS = (
    "clean",
    "missing samples",
    "flat or railed",
    "far larger than the other channels",
    "swamped by mains hum",
    "blinks or movement",
    "muscle tension",
    "clipped by an overdriven amplifier",
)
