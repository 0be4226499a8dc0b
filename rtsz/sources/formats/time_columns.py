"""Turns a column of times in an unknown unit into a rate and gaps."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.montage.description import SignalInfo
from rtsz.montage.roles import SECONDS_PER_UNIT, unix_unit
from rtsz.sources.formats.timestamps import estimate_rate_hz, judge_stamps
from rtsz.sources.in_memory import array_recording
from rtsz.sources.limits import check_rate
from rtsz.sources.recording import Recording
from rtsz.sources.stamp_line import jitter_s

log = logging.getLogger(__name__)

# No EEG is this slow, so a column that suggests it is not in seconds.
_SLOWEST_RATE_HZ = 20.0


def looks_like_time(column: FloatArray) -> bool:
    """Whether an unnamed column only ever rises, and evenly, as no electrode does."""
    if len(column) < 10 or not (np.abs(column) < 1e100).all():
        return False
    steps = np.diff(column)
    if unix_unit(column[0]) and unix_unit(column[-1]):
        return bool(column[-1] > column[0])
    return bool((steps > 0).all() and np.percentile(steps, 90) < 3 * np.percentile(steps, 10))


def to_seconds(source: str, stamps: FloatArray, unit: str | None, rate_hz: float | None) -> FloatArray | None:
    """The column in seconds from its start, or None if it does not tell the time."""
    present = np.flatnonzero(np.abs(stamps) < 1e100)  # also leaves out NaN
    if len(present) < 2:
        return None
    unit = unit or unix_unit(float(np.median(stamps[present])))
    rows = np.arange(len(stamps))
    known = stamps[present] - stamps[present[0]]
    # Stamps that are missing at either end keep the pace of the others.
    beyond = rows - np.clip(rows, present[0], present[-1])
    stamps = np.interp(rows, present, known) + beyond * np.median(np.diff(known) / np.diff(present))
    unit = unit or _guess_unit(source, stamps, rate_hz)
    return stamps * SECONDS_PER_UNIT[unit] if unit else None


def stamped_recording(
    source: str, info: SignalInfo, samples: NDArray[Any], stamps_s: FloatArray | None
) -> Recording:
    """The rate in `info` is what the user or the file states. If it is 0, the stamps decide."""
    rate_hz = info.rate_hz or (None if stamps_s is None else estimate_rate_hz(stamps_s))
    if rate_hz is None:
        raise RtszError(
            f"{source} does not say its sampling rate, and has no time column that gives it. "
            "Give it in Hz with --rate, such as --rate 256."
        )
    check_rate(source, rate_hz)
    recording = array_recording(replace(info, rate_hz=rate_hz), samples)
    if stamps_s is None:
        return recording
    gaps, wrong_rate = judge_stamps(source, stamps_s, rate_hz)
    return replace(recording, gaps=gaps, wrong_rate=wrong_rate, stamp_jitter_s=jitter_s(stamps_s, rate_hz))


def _rough_step(stamps: FloatArray) -> float:
    """Long spans see through lumps, but pauses lengthen them. Even steps need neither."""
    steps = np.diff(stamps)
    low, usual, high = np.percentile(steps, [10, 50, 90])
    resolution = steps[steps > 0].min(initial=np.inf)
    if len(waits := steps[steps > 10 * max(high, resolution)]):
        stamps = np.cumsum(np.append(0.0, np.minimum(steps, 3 * np.median(waits))))
    span = max(1, min(len(stamps) // 4, 1024))
    step = float(np.median(stamps[span:] - stamps[:-span])) / span
    return float(usual) if 0 < high < 2 * low < step else step


def _guess_unit(source: str, stamps: FloatArray, rate_hz: float | None) -> str | None:
    step = _rough_step(stamps)
    if not 1e-12 < step < 1e12:
        return None
    if step == 1 and rate_hz != 1000:  # a row number as likely as milliseconds
        return None
    if rate_hz:
        errors = {unit: abs(math.log(step * scale * rate_hz)) for unit, scale in SECONDS_PER_UNIT.items()}
        return min(errors, key=errors.__getitem__)
    if 1 / step >= _SLOWEST_RATE_HZ:
        return "s"
    if 1.5 < step < 1000 / _SLOWEST_RATE_HZ:
        log.warning(
            "The time column of %s has no unit and is read as milliseconds. If not, give --rate.", source
        )
        return "ms"
    return None
