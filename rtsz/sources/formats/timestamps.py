"""What a file's timestamps say: the sampling rate, and where samples were lost."""

import logging
from itertools import pairwise

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.sources.gaps import MIN_GAP_S, GapFinder
from rtsz.sources.rate_meter import RateMeter
from rtsz.sources.recording import Gap

log = logging.getLogger(__name__)

# Samples that were only held up have caught up by then.
_CATCH_UP_S = 30.0
_CLOCK_RESET_S = 2.0
_COMMON_RATES_HZ = [100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2000, 2048]
_COMMON_RATES_HZ += [2500, 4000, 4096, 5000, 8000, 8192, 10_000, 16_000, 16_384]
_LONGEST_LUMP_S = 2.0
_SHORTEST_WAIT_S = 0.05  # well under a gap, so that the waits of one rhythm are not split in two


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


def _longest_usual_step_s(steps_s: FloatArray) -> float:
    """Where next to no time passes between the long steps, they are the rhythm of lumps and not gaps."""
    waits_s = steps_s[steps_s > _SHORTEST_WAIT_S]
    if not len(waits_s):
        return MIN_GAP_S
    wait_s = float(np.median(waits_s))
    between_s = steps_s[np.abs(steps_s) <= _SHORTEST_WAIT_S].sum()
    if between_s >= 0.2 * min(wait_s, _LONGEST_LUMP_S) * (len(waits_s) - 1):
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
