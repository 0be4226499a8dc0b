"""Finds artifacts relative to each channel's own level, since a source's unit cannot be trusted."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.filters import SosFilter, band_pass_sections
from rtsz.dsp.grid import FEWEST_FOR_REFERENCE, HOP_S
from rtsz.dsp.jit import kernel, kernel_part, records
from rtsz.dsp.median import median_where, middle, sort_columns
from rtsz.montage.electrodes import MIN_ELECTRODES
from rtsz.quality.faults import CLEAN, MAINS, MOVEMENT, MUSCLE, NOISY, FaultArray

_MEMORY_HOPS = round(15 / HOP_S)
_MUSCLE_BAND_HZ = (30.0, 41.0)  # above the brain band, and its filter stops short of 50 Hz
_MUSCLE_WIDTH_HZ = 13.0  # of white noise that this filter passes
_HUM_GAIN = 3.7  # of a second difference at 50-60 Hz

# All are ratios of RMS amplitudes.
_BURST_RATIO = 4.0  # to the channel's median; bursts of resting alpha reach about 3
_NOISY_RATIO = 12.0  # to the median channel; strong occipital alpha reaches about 10
_MUSCLE_FLOOR_RATIO = 0.4  # to the level in the band; less than this cannot disturb it
_POOR_CONTACT_HUM_RATIO = 10.0  # to the level in the band and to the median channel's hum
_SWAMPING_HUM_RATIO = 150.0  # to the level in the band
_ROUNDING_RATIO = 1e-6

# A channel's recent values, in order of arrival and sorted. Infinity stands for none yet.
_RUNNING_MEDIAN = records(
    ("seen", np.int64), ("arrived", float, _MEMORY_HOPS), ("ordered", float, _MEMORY_HOPS + 1)
)


class HopArtifactCheck:
    """Judges each hop against the median across channels.

    That reference makes the verdict independent of the recording's own, and unlike the mean it does
    not spread one channel's fault to the rest.
    """

    def __init__(self, electrodes: Sequence[str], min_channels: int = MIN_ELECTRODES) -> None:
        channel_count = len(electrodes)
        self._near_eyes = np.array([name.startswith(("Fp", "AF")) for name in electrodes])
        # Where half of the channels lie near the eyes, as on a Muse, the median follows every blink. That
        # would cost the others too, which matters if they are enough to go on with.
        eye_count = self._near_eyes.sum()
        spares_eyes = (
            2 * eye_count >= channel_count >= eye_count + min_channels and min_channels < MIN_ELECTRODES
        )
        self._in_reference = ~(self._near_eyes & spares_eyes)
        self.levels = np.zeros(channel_count)  # each channel's median RMS in the band, of late
        self._tensions = np.zeros(channel_count)  # the same in the muscle band
        self._muscle_filter = SosFilter(band_pass_sections(*_MUSCLE_BAND_HZ), channel_count)
        self._recent_levels = np.full(channel_count, np.array((0, np.inf, np.inf), _RUNNING_MEDIAN))
        self._recent_tensions = self._recent_levels.copy()

    def push(self, unfiltered: FloatArray, filtered: FloatArray, raw_faults: FaultArray) -> FaultArray:
        faults = raw_faults.copy()
        _judge(
            _power_about_median(filtered, faults, self._in_reference),
            unfiltered,
            self._muscle_filter.push(unfiltered),
            faults,
            self._near_eyes,
            self._recent_levels,
            self._recent_tensions,
            self.levels,
            self._tensions,
        )
        return faults

    def muscle_density(self, usable: BoolArray) -> float:
        """The median channel's power a hertz in the muscle band, as a share of its power in the band."""
        ratios = np.sort(self._tensions[usable] / (self.levels[usable] + 1e-300))
        return float(ratios[len(ratios) // 2] ** 2 / _MUSCLE_WIDTH_HZ)


@kernel
def _judge(
    power: FloatArray,
    unfiltered: FloatArray,
    muscle: FloatArray,
    faults: FaultArray,
    near_eyes: BoolArray,
    recent_levels: NDArray[Any],
    recent_tensions: NDArray[Any],
    levels: FloatArray,
    tensions: FloatArray,
) -> None:
    """Mark the faults of the channels that have none so far."""
    count = len(faults)
    live_count = calm_count = 0
    clean = np.empty(count, np.bool_)
    hum = np.zeros(count)
    _measure_hum(unfiltered, hum)
    # Restless eyes would raise their own electrodes' level and hide in it. The brain shows elsewhere too.
    brain_level = 0.0
    for channel in range(count):
        clean[channel] = faults[channel] == CLEAN
        if clean[channel]:
            live_count += 1
            levels[channel] = _slide_median(recent_levels[channel], math.sqrt(power[channel]))
            if not near_eyes[channel]:
                brain_level = max(brain_level, levels[channel])
    typical_level = median_where(levels, clean)
    typical_hum = median_where(hum, clean)
    for channel in range(count):
        if not clean[channel]:
            continue
        # A channel that lies near the median has almost no level of its own to be judged by.
        level = max(levels[channel], typical_level)
        calm_level = min(level, max(brain_level, typical_level)) if near_eyes[channel] else level
        if level > _NOISY_RATIO * typical_level:
            faults[channel] = NOISY
        elif math.sqrt(power[channel]) > _BURST_RATIO * calm_level:
            faults[channel] = MOVEMENT
        elif hum[channel] > min(
            _SWAMPING_HUM_RATIO * level, _POOR_CONTACT_HUM_RATIO * max(level, typical_hum)
        ):
            faults[channel] = MAINS
        clean[channel] = faults[channel] == CLEAN
        calm_count += clean[channel]

    weight = 1 / max(calm_count, 1) if live_count >= FEWEST_FOR_REFERENCE else 0.0
    muscle_power = np.zeros(count)
    _add_power_about_mean(muscle, clean, weight, muscle_power)
    for channel in range(count):
        if clean[channel]:
            tension = math.sqrt(muscle_power[channel])
            usual = tensions[channel] = _slide_median(recent_tensions[channel], tension)
            floor = _MUSCLE_FLOOR_RATIO * max(levels[channel], typical_level)
            if tension > max(_BURST_RATIO * usual, floor):
                faults[channel] = MUSCLE


@kernel
def _power_about_median(block: FloatArray, faults: FaultArray, in_reference: BoolArray) -> FloatArray:
    """The reference is the median of the channels `in_reference` that have no fault."""
    ordered = np.empty((len(faults), len(block)))
    count = 0
    for channel in range(len(faults)):
        if in_reference[channel] and faults[channel] == CLEAN:
            for sample in range(len(block)):
                ordered[count, sample] = block[sample, channel]
            count += 1
    sort_columns(ordered, count)
    power = np.zeros(len(faults))
    share = 1 / len(block)
    for sample in range(len(block)):
        reference = 0.0
        if count >= FEWEST_FOR_REFERENCE:
            reference = (ordered[(count - 1) // 2, sample] + ordered[count // 2, sample]) / 2
        rounding = (_ROUNDING_RATIO * reference) ** 2
        for channel in range(len(power)):
            power[channel] += share * ((block[sample, channel] - reference) ** 2 + rounding)
    return power


@kernel_part
def _add_power_about_mean(block: FloatArray, used: BoolArray, weight: float, power: FloatArray) -> None:
    """The reference is the sum of the used channels, times `weight`."""
    share = 1 / len(block)
    for sample in range(len(block)):
        total = 0.0
        for channel in range(len(power)):
            total += used[channel] * block[sample, channel]
        for channel in range(len(power)):
            power[channel] += share * (block[sample, channel] - weight * total) ** 2


@kernel_part
def _measure_hum(block: FloatArray, rms: FloatArray) -> None:
    """`rms` comes as zeros."""
    for sample in range(2, len(block)):
        for channel in range(len(rms)):
            bend = block[sample, channel] - 2 * block[sample - 1, channel] + block[sample - 2, channel]
            rms[channel] += bend**2
    for channel in range(len(rms)):
        rms[channel] = math.sqrt(rms[channel] / (len(block) - 2)) / _HUM_GAIN


@kernel_part
def _slide_median(recent: Any, value: float) -> float:
    """Take in a value, drop the oldest, and return the median."""
    ordered = recent.ordered
    slot = recent.seen % _MEMORY_HOPS
    oldest = recent.arrived[slot]
    recent.arrived[slot] = value
    recent.seen += 1
    # Closes the oldest value's place and opens the new one's in one pass.
    below = -np.inf
    for i in range(_MEMORY_HOPS):
        kept = ordered[i] if ordered[i] < oldest else ordered[i + 1]
        ordered[i] = max(below, min(kept, value))
        below = kept
    return middle(ordered, min(recent.seen, _MEMORY_HOPS))
