"""Adds the troubles of a real session to a recording: dropouts, blinks and a loose electrode."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import signal

from rtsz.arrays import FloatArray, IntArray
from rtsz.errors import RtszError
from rtsz.montage.electrodes import electrode_name, list_names
from rtsz.montage.units import TYPICAL_MICROVOLTS, typical_amplitude
from rtsz.sources.in_memory import channel_levels, first_seconds
from rtsz.sources.recording import Gap, Recording

MAX_DROPOUTS_PER_MIN = 30
MAX_BLINKS_PER_MIN = 60
# A recording lists its gaps in advance, so an endless one cannot have them for ever.
_PLANNED_S = 7 * 86_400
_DROPOUT_S = (0.5, 1.5)
_BLINK_S = 0.3
_SAMPLED_S = 4.0
_MAINS_HZ = 50.0
_WANDER_HZ = 2.0
# Sizes are multiples of the recording's own amplitude, since its unit may be wrong.
_BLINK_SIZES_BY_ROW = {"Fp": 12.0, "AFp": 11.0, "AF": 9.0, "AFF": 7.0, "F": 5.0, "FC": 2.0, "FT": 2.0}
_BLINK_SIZE_ELSEWHERE = 0.5
_LOOSE_HUM_SIZE = 30.0
_LOOSE_WANDER_SIZE = 30.0


def inject(
    recording: Recording,
    *,
    dropouts_per_min: float = 0,
    blinks_per_min: float = 0,
    loose_electrode: str | None = None,
    seed: int = 0,
) -> Recording:
    """Every reading gives the same samples. After `imitate`, electrodes go by the device's names."""
    _check_frequency("--dropouts", dropouts_per_min, MAX_DROPOUTS_PER_MIN)
    _check_frequency("--blinks", blinks_per_min, MAX_BLINKS_PER_MIN)
    blink_seed, loose_seed, dropout_seed = np.random.SeedSequence(seed).spawn(3)
    if blinks_per_min or loose_electrode is not None:
        recording.montage.require_enough(recording.info, 1)
        electrodes = recording.montage.columns
        start = first_seconds(recording, _SAMPLED_S)
        amplitude = typical_amplitude(start[:, list(electrodes.values())]) or TYPICAL_MICROVOLTS
        if blinks_per_min:
            onsets = _plan(recording, blinks_per_min, _BLINK_S, np.random.default_rng(blink_seed))
            recording = _with_blinks(recording, onsets, amplitude * _blink_sizes(recording, electrodes))
        if loose_electrode is not None:
            column = _column_of(recording.info.name, loose_electrode, electrodes)
            recording = _with_loose(recording, column, channel_levels(start)[column], amplitude, loose_seed)
    if dropouts_per_min:
        random = np.random.default_rng(dropout_seed)
        starts = _plan(recording, dropouts_per_min, _DROPOUT_S[1], random)
        lengths = (random.uniform(*_DROPOUT_S, len(starts)) * recording.info.rate_hz).astype(np.int64)
        recording = _without(recording, starts[lengths > 0], (starts + lengths)[lengths > 0])
    return recording


def _check_frequency(option: str, per_min: float, most_per_min: int) -> None:
    if not 0 <= per_min <= most_per_min:
        raise RtszError(f"{option} {per_min:g} is out of range. Give 0 to {most_per_min} a minute.")


def _column_of(source: str, label: str, electrodes: dict[str, int]) -> int:
    name = electrode_name(label)
    if name is None or name not in electrodes:
        raise RtszError(
            f"{source} has no electrode {label!r}. Give --loose one of {list_names(list(electrodes), 64)}."
        )
    return electrodes[name]


def _plan(recording: Recording, per_min: float, length_s: float, random: np.random.Generator) -> IntArray:
    """The events' first samples. Each falls at random in a slot of its own, so none touches another."""
    duration_s = _PLANNED_S if recording.sample_count is None else recording.duration_s
    slot_s = 60 / per_min
    slot_count = math.ceil(duration_s / slot_s)
    onsets_s = slot_s * np.arange(slot_count) + random.uniform(0.1, slot_s - length_s - 0.1, slot_count)
    return (onsets_s[onsets_s + length_s < duration_s] * recording.info.rate_hz).astype(np.int64)


def _blink_sizes(recording: Recording, electrodes: dict[str, int]) -> FloatArray:
    sizes = np.zeros(len(recording.info.labels))
    for name, column in electrodes.items():
        sizes[column] = _BLINK_SIZES_BY_ROW.get(re.sub(r"z$|\d.*", "", name), _BLINK_SIZE_ELSEWHERE)
    return sizes


def _with_blinks(recording: Recording, onsets: IntArray, peaks: FloatArray) -> Recording:
    length = _BLINK_S * recording.info.rate_hz
    padded_onsets = np.concatenate([[-length], onsets])

    def blinking(rows: IntArray, chunk: FloatArray) -> FloatArray:
        phases = (rows - padded_onsets[np.searchsorted(onsets, rows, side="right")]) / length
        return chunk + np.outer(np.where(phases < 1, np.sin(np.pi * phases) ** 2, 0), peaks)

    return recording.mapped(blinking)


def _with_loose(
    recording: Recording, column: int, level: float, amplitude: float, seed: np.random.SeedSequence
) -> Recording:
    """Without contact, an electrode carries mains hum and a wandering potential in place of EEG."""
    rate_hz = recording.info.rate_hz
    keep = math.exp(-2 * math.pi * _WANDER_HZ / rate_hz)

    def chunks() -> Iterator[FloatArray]:
        random = np.random.default_rng(seed)
        state = np.zeros(1)
        for rows, chunk in recording.numbered_chunks():
            noise = random.standard_normal(len(rows))
            wander, state = signal.lfilter([math.sqrt(1 - keep**2)], [1, -keep], noise, zi=state)
            hum = np.sin(2 * np.pi * _MAINS_HZ / rate_hz * rows)
            loose = chunk.copy()
            loose[:, column] = level + amplitude * (_LOOSE_HUM_SIZE * hum + _LOOSE_WANDER_SIZE * wander)
            yield loose

    return replace(recording, chunks=chunks)


def _without(recording: Recording, starts: IntArray, stops: IntArray) -> Recording:
    """Drop the samples of each `start:stop`. Markers and earlier gaps stay with their samples."""
    rate_hz = recording.info.rate_hz
    count = recording.sample_count
    lost_before = np.concatenate([[0], np.cumsum(stops - starts)])
    padded_stops = np.concatenate([[0], stops])

    def moved(sample: float) -> float:
        begun = np.searchsorted(starts, sample, side="right")
        return float(max(sample, padded_stops[begun]) - lost_before[begun])

    def kept(rows: IntArray, chunk: FloatArray) -> FloatArray:
        return chunk[rows >= padded_stops[np.searchsorted(starts, rows, side="right")]]

    lost_s = defaultdict(
        float, zip((starts - lost_before[:-1]).tolist(), ((stops - starts) / rate_hz).tolist(), strict=True)
    )
    for gap in recording.gaps:
        lost_s[round(moved(gap.before_sample))] += gap.duration_s
    return replace(
        recording.mapped(kept),
        sample_count=None if count is None else count - int(lost_before[-1]),
        markers=tuple(
            replace(marker, signal_time_s=moved(marker.signal_time_s * rate_hz) / rate_hz)
            for marker in recording.markers
        ),
        gaps=tuple(Gap(sample, duration_s) for sample, duration_s in sorted(lost_s.items())),
    )
