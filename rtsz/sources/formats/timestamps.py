"""What a file's timestamps say: their own unit, the sampling rate, and where samples were lost."""

import logging
import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtsz.arrays import BoolArray, FloatArray
from rtsz.errors import RtszError
from rtsz.montage.description import SignalInfo
from rtsz.montage.roles import SECONDS_PER_UNIT, unix_unit
from rtsz.sources.gaps import LONGEST_LUMP_S, MIN_GAP_S, GapFinder
from rtsz.sources.in_memory import array_recording
from rtsz.sources.limits import check_rate
from rtsz.sources.rate_meter import RateMeter
from rtsz.sources.recording import Gap, Recording
from rtsz.sources.stamp_line import jitter_s

log = logging.getLogger(__name__)

# Samples that were only held up have caught up by then.
_CATCH_UP_S = 30.0
_CLOCK_RESET_S = 2.0
_COMMON_RATES_HZ = [100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2000, 2048]
_COMMON_RATES_HZ += [2500, 4000, 4096, 5000, 8000, 8192, 10_000, 16_000, 16_384]
_SLOWEST_RATE_HZ = 20.0  # no EEG is this slow, so a column that suggests it is not in seconds
_SHORTEST_WAIT_S = 0.05  # well under a gap, so that the waits of one rhythm are not split in two


def stamped_recording(
    source: str, info: SignalInfo, samples: NDArray[Any], stamps: FloatArray | None, unit: str | None
) -> Recording:
    """The rate in `info` is what the user or the file states. If it is 0, the stamps decide."""
    stamps_s = None if stamps is None else to_seconds(source, stamps, unit, info.rate_hz)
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


def estimate_rate_hz(stamps_s: FloatArray) -> float | None:
    """The rate between the gaps, or None if the stamps do not advance."""
    steps_s = np.diff(stamps_s)
    is_usual = np.abs(steps_s) <= _longest_usual_step_s(steps_s)
    if not is_usual.any() or steps_s[is_usual].mean() < 1e-12:
        return None
    rate_hz = _rate_over_hz(stamps_s, is_usual)
    if not is_usual.all():
        # Samples that were held up and then caught up took their time, so their wait counts.
        lag_s = stamps_s - np.arange(len(stamps_s)) / rate_hz
        is_usual |= (steps_s > 0) & (_lasting(lag_s, rate_hz)[1:] - lag_s[:-1] < MIN_GAP_S)
        rate_hz = _rate_over_hz(stamps_s, is_usual)
    is_even = np.ptp(steps_s[is_usual]) < 0.5 / rate_hz
    common_hz = min(_COMMON_RATES_HZ, key=lambda common: abs(common - rate_hz))
    if abs(common_hz / rate_hz - 1) < (0.001 if is_even else 0.02):
        return float(common_hz)
    return float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) < 0.001 else rate_hz


def judge_stamps(source: str, stamps_s: FloatArray, rate_hz: float) -> tuple[tuple[Gap, ...], str | None]:
    """The gaps, and what is wrong with the rate if anything. The judges are those of a live stream.

    A file adds hindsight: samples that were held up and then caught up were not lost.
    """
    from scipy import ndimage

    if len(stamps_s) < 3:
        return (), None
    due_s = np.arange(len(stamps_s)) / rate_hz
    # The median removes a single wild stamp, and leaves a step where it is.
    lag_s = ndimage.median_filter(stamps_s - due_s, 3, mode="mirror")
    resets_s = _clock_resets_s(source, lag_s)
    lag_s -= resets_s
    lasting_lag_s = _lasting(lag_s, rate_hz)
    # The file may end in mid-burst, with no time left to catch up.
    burst_s = float(np.percentile(lag_s - lasting_lag_s, 95))
    last_burst = len(stamps_s) - 2 * burst_s * rate_hz - 1
    gaps = tuple(
        Gap(row, lost_s)
        for row, lost_s in GapFinder(rate_hz).push(due_s + lasting_lag_s + resets_s)
        if row < last_burst or lost_s > MIN_GAP_S + burst_s
    )
    return gaps, _wrong_rate(source, due_s + lag_s, rate_hz, gaps)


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


def _longest_usual_step_s(steps_s: FloatArray) -> float:
    """Where next to no time passes between the long steps, they are the rhythm of lumps and not gaps."""
    waits_s = steps_s[steps_s > _SHORTEST_WAIT_S]
    if not len(waits_s):
        return MIN_GAP_S
    wait_s = float(np.median(waits_s))
    between_s = steps_s[np.abs(steps_s) <= _SHORTEST_WAIT_S].sum()
    if between_s >= 0.2 * min(wait_s, LONGEST_LUMP_S) * (len(waits_s) - 1):
        return MIN_GAP_S
    return wait_s + max(MIN_GAP_S, 10 * float(np.median(np.abs(waits_s - wait_s))))


def _rate_over_hz(stamps_s: FloatArray, is_usual: BoolArray) -> float:
    """A lump before a gap has its samples but not its wait, so lumps count whole or not at all."""
    steps_s = np.diff(stamps_s)
    mean_s = float(steps_s[is_usual].mean())
    ends = np.flatnonzero(~is_usual | (steps_s > 4 * mean_s))
    is_whole = is_usual[ends[1:]]
    if steps_s[ends[1:][is_whole]].sum() < 0.5 * steps_s[is_usual].sum():
        return 1 / mean_s
    return float(np.diff(ends)[is_whole].sum() / max(np.diff(stamps_s[ends + 1])[is_whole].sum(), 1e-12))


def _lasting(lag_s: FloatArray, rate_hz: float) -> FloatArray:
    """The part of each sample's lag that those after it do not make up."""
    from scipy import ndimage

    width = min(int(_CATCH_UP_S * rate_hz), len(lag_s)) | 1
    lasting_s: FloatArray = ndimage.minimum_filter1d(lag_s, width, mode="nearest", origin=-(width // 2))
    return lasting_s


def _wrong_rate(source: str, stamps_s: FloatArray, rate_hz: float, gaps: tuple[Gap, ...]) -> str | None:
    """The stamps stand in for the times of arrival. The verdict on most of the file counts."""
    verdicts = []
    step = max(round(rate_hz), 1)
    for start, stop in pairwise([0, *(gap.before_sample for gap in gaps), len(stamps_s)]):
        meter = RateMeter(rate_hz)
        for stamp_s in stamps_s[start:stop:step].tolist():
            meter.push(step, stamp_s, stamp_s)
            verdicts += [meter.mismatch is not None] if meter.measured_hz else []
    is_usual = np.ones(len(stamps_s) - 1, bool)
    is_usual[[gap.before_sample - 1 for gap in gaps]] = False
    if np.diff(stamps_s)[is_usual].sum() <= 1:
        return None
    stamped_hz = _rate_over_hz(stamps_s, is_usual)
    sample_count = int(is_usual.sum())
    if sum(verdicts) > len(verdicts) / 2:
        return f"it is read at {rate_hz:g} Hz, but its timestamps give {stamped_hz:.0f} Hz"
    if abs(sample_count / stamped_hz - sample_count / rate_hz) > max(0.05 * sample_count / rate_hz, 1.0):
        log.warning(
            "%s is read at %g Hz, but outside its gaps its timestamps give %.1f Hz. Either it lost many "
            "short runs of samples, or the rate is wrong and needs --rate.",
            *(source, rate_hz, stamped_hz),
        )
    return None


def _clock_resets_s(source: str, lag_s: FloatArray) -> FloatArray:
    """How far the clock has been set back by each sample."""
    steps_s = np.diff(lag_s, prepend=lag_s[0])
    is_reset = steps_s < -_CLOCK_RESET_S
    if is_reset.any():
        log.warning(
            "The timestamps of %s jump back %d times, first at sample %d. It is read as one recording; "
            "if it is several, split it.",
            *(source, is_reset.sum(), is_reset.argmax() + 1),
        )
    return np.cumsum(np.where(is_reset, steps_s, 0.0))
