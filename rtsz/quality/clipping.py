"""Finds the channels that overdrive their amplifier. Only samples at the source's own rate show that."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtsz.arrays import FloatArray, IntArray
from rtsz.dsp.filters import MAINS_HZ
from rtsz.dsp.grid import HOP_S
from rtsz.dsp.jit import kernel, kernel_part, records
from rtsz.quality.faults import CLEAN, CLIPPED, FaultArray

_RECOVERY_HOPS = round(0.5 / HOP_S)  # with its own; the filters hold some of it for longer
# Of a hop's samples, at exactly its highest or its lowest value.
_RAIL_SHARE = 0.1
_FEWEST_ON_RAIL = 4
_RECORD_HOPS = round(15 / HOP_S)
_RECORD = records(("value", float), ("age_hops", np.int64))
# A wave's shape is its kurtosis less its squared skewness: 3 for noise, 1.5 for a sine, 1 for two levels.
_SQUARE_SHARE = 0.87  # of the least that undistorted hum can have
_SLOWEST_HUM_HZ = 35.0


class ClippingCheck:
    """Hard clipping piles samples up at one value. Soft clipping turns hum into a square wave."""

    def __init__(self, rate_hz: float, channel_count: int) -> None:
        self._square_shape = _SQUARE_SHARE * _least_shape_of_hum(rate_hz)
        self._hum_swing = (2 * math.sin(math.pi * _SLOWEST_HUM_HZ / rate_hz)) ** 2
        self._extremes = np.full((2, channel_count), np.array((-np.inf, 0), _RECORD))  # below and above
        self._hops_left = np.zeros(channel_count, np.int64)

    def push(self, hop: FloatArray, faults: FaultArray) -> None:
        """Mark those channels of a hop's raw samples that have no other fault."""
        _mark(hop, self._square_shape, self._hum_swing, self._extremes, self._hops_left, faults)


@lru_cache(maxsize=16)
def _least_shape_of_hum(rate_hz: float) -> float:
    """Near a small multiple of the mains' frequency, the samples of a sine lie on two levels too."""
    times_s = np.arange(int(rate_hz * HOP_S))[:, None, None] / rate_hz
    frequencies_hz = np.add.outer(MAINS_HZ, np.linspace(-0.5, 0.5, 5)).reshape(-1, 1)
    waves = np.cos(2 * np.pi * frequencies_hz * times_s + np.linspace(0.01, np.pi, 24))
    waves = (waves - waves.mean(axis=0)) / waves.std(axis=0)
    squares = waves * waves
    return float(((squares * squares).mean(axis=0) - (squares * waves).mean(axis=0) ** 2).min())


@kernel
def _mark(
    hop: FloatArray,
    square_shape: float,
    hum_swing: float,
    extremes: NDArray[Any],
    hops_left: IntArray,
    faults: FaultArray,
) -> None:
    count = len(hop)
    fewest_on_rail = max(_RAIL_SHARE * count, _FEWEST_ON_RAIL)
    for channel in range(len(faults)):
        hops_left[channel] -= 1
        if faults[channel] != CLEAN:
            continue
        low = high = mean = hop[0, channel]
        swing = 0.0
        for sample in range(1, count):
            value = hop[sample, channel]
            step = value - hop[sample - 1, channel]
            low = value if value < low else low
            high = value if value > high else high
            swing += step * step
            mean += value
        mean /= count
        second = third = fourth = 0.0
        at_low = at_high = 0
        for sample in range(count):
            value = hop[sample, channel]
            square = (value - mean) * (value - mean)
            second += square
            third += square * (value - mean)
            fourth += square * square
            at_low += value == low
            at_high += value == high
        is_hum = swing > hum_swing * second
        is_square = is_hum and count * (fourth - third * third / second) < square_shape * second * second
        is_low = _repeats_record(extremes[0, channel], -low) and at_low >= fewest_on_rail
        is_high = _repeats_record(extremes[1, channel], high) and at_high >= fewest_on_rail
        if is_square or is_low or is_high:
            hops_left[channel] = _RECOVERY_HOPS
        if hops_left[channel] > 0:
            faults[channel] = CLIPPED


@kernel_part
def _repeats_record(record: Any, extreme: float) -> bool:
    """A coarse converter gives equal samples by chance, but seldom at the very extreme of many seconds."""
    repeats: bool = extreme == record.value
    record.age_hops += 1
    if extreme >= record.value or record.age_hops > _RECORD_HOPS:
        record.value = extreme
        record.age_hops = 0
    return repeats
