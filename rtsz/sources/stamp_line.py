"""Finds a marker's sample by a line through the timestamps, so that lumps and jitter do not move it.

An amplifier samples evenly, but many senders stamp the samples when they arrive. The line leaves an error
that is constant, and that nothing in the stream can tell. Exact stamps are used as they are.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtsz.arrays import FloatArray

_REACH_S = 60.0  # of the stamps that a line goes through, to either side of a marker
_ENOUGH_SAMPLES = 30_000  # at high rates, which keeps a fit near a millisecond
_LEAST_REACH_S = 6.0
_EXACT_SAMPLES = 0.5  # exact stamps never gain this much on the count of the samples
_BIN_S = 0.1
_BLOCK_BINS = 20  # the jitter is measured within blocks, and a loss between them
_LEAST_LATE_BINS = 3  # show a loss among the newest stamps
_USUAL_DRIFT = 0.005  # of the true rate from the stated one
_KEPT_S = 1.0  # a line serves the markers for this long


class StampLine(NamedTuple):
    start: int  # the samples that it holds for, between two losses
    stop: int
    time_s: float  # of the sample `start`
    period_s: float


class SampleFinder:
    """Takes markers in the order of their times, and fits a new line only when the last is out of date."""

    def __init__(self, rate_hz: float, speed: float = 1.0) -> None:
        self._reach = round(min(_REACH_S * rate_hz, max(_ENOUGH_SAMPLES, _LEAST_REACH_S * rate_hz)))
        self._rate_hz = rate_hz
        self._speed = speed
        self._line: StampLine | None = None
        self._serves = range(0)

    @property
    def has_line(self) -> bool:
        """Whether the stamps were uneven around the last marker."""
        return self._line is not None

    def sample_at(
        self, time_s: float, near: int, stretch: range, stamps_of: Callable[[range], FloatArray]
    ) -> int:
        """The raw stamps give `near`, in a `stretch` without gaps. The result may lie beyond that."""
        if near not in self._serves or self._serves.start < stretch.start:
            rows = range(max(stretch.start, near - self._reach), min(stretch.stop, near + self._reach))
            line = fit_line(stamps_of(rows), near - rows.start, self._rate_hz, self._speed)
            stop = rows.start + line.stop if line and line.stop < len(rows) else math.inf
            self._line = line and line._replace(start=rows.start + line.start)
            self._serves = range(near, int(min(near + _KEPT_S * self._rate_hz, stop)))
        if self._line is None:
            return near
        return self._line.start + max(round((time_s - self._line.time_s) / self._line.period_s), 0)


def jitter_s(stamps_s: FloatArray, rate_hz: float) -> float:
    """How far the stamps stray from an even pace within a typical two seconds, from peak to peak."""
    size = min(max(round(_BIN_S * _BLOCK_BINS * rate_hz), 2), len(stamps_s))
    blocks_s = stamps_s[: len(stamps_s) // size * size].reshape(-1, size)
    step_s = np.median(np.diff(blocks_s.mean(axis=1))) / size if len(blocks_s) > 2 else 1 / rate_hz
    return float(np.median(np.ptp(blocks_s - step_s * np.arange(size), axis=1)))


def fit_line(stamps_s: FloatArray, near: int, rate_hz: float, speed: float = 1.0) -> StampLine | None:
    """Through stamps with no gap among them, around the sample `near`. None if they are exact there."""
    period_s = 1 / (rate_hz * speed)
    size = max(round(_BIN_S * rate_hz), 1)
    lags = (stamps_s - stamps_s[0]) / period_s - np.arange(len(stamps_s))  # in samples
    # Of a lump that is stamped when it arrives, only the last sample is on time.
    is_on_time = np.diff(lags) > -_EXACT_SAMPLES
    block = 3 * size * _BLOCK_BINS
    if is_on_time[max(near - block, 0) : near + block].all():
        return None
    # The newest stamp may lie in mid-lump, so it counts only while there is little else.
    rows = np.flatnonzero(np.append(is_on_time, is_on_time.sum() < 2))
    firsts = np.flatnonzero(np.diff(rows // size, prepend=-1))
    counts = np.diff(firsts, append=len(rows))
    places = np.add.reduceat(rows, firsts) / counts
    bin_lags = np.add.reduceat(lags[rows], firsts) / counts
    cuts = [0, *(int(places[after - 1]) + 1 for after in _losses(places, bin_lags)), len(stamps_s)]
    part = int(np.searchsorted(cuts, near, "right"))
    start = cuts[part - 1]
    is_used = (places >= start) & (places < cuts[part])
    lag, drift = _robust_line(places[is_used] - start, bin_lags[is_used])
    return StampLine(start, cuts[part], stamps_s[0] + (start + lag) * period_s, period_s * (1 + drift))


def _losses(places: FloatArray, lags: FloatArray) -> list[int]:
    """The bins after losses too short to be gaps. From each on, the stamps stay later than ever before."""
    if len(lags) < 2 * _BLOCK_BINS:
        return []
    span = _BLOCK_BINS // 2
    lags = lags - places * np.median((lags[span:] - lags[:-span]) / (places[span:] - places[:-span]))
    lags = np.pad(lags, (0, _BLOCK_BINS - _LEAST_LATE_BINS), "edge")
    blocks = np.lib.stride_tricks.sliding_window_view(lags, _BLOCK_BINS)
    least = blocks.min(axis=1)
    limit = max(1.5 * float(np.median(blocks.max(axis=1) - least)), 1.0)
    has_risen = least[_BLOCK_BINS:] - least[:-_BLOCK_BINS] > limit
    is_first = np.diff(least)[_BLOCK_BINS - 1 :] > limit / 2
    return (np.flatnonzero(has_risen & is_first) + _BLOCK_BINS).tolist()


def _robust_line(places: FloatArray, lags: FloatArray) -> tuple[float, float]:
    """Intercept and slope. Samples that were held up weigh little, and few stamps keep the stated rate."""
    errors = lags - np.median(lags)
    intercept = slope = 0.0
    for _ in range(5):
        spread = 1.5 * np.median(np.abs(errors)) + 1e-3
        weights = 1 / (1 + (errors / (2.5 * spread)) ** 2)
        centre = weights @ places / weights.sum()
        weighted = weights * (places - centre)
        slope = weighted @ lags / (weighted @ places + (spread / _USUAL_DRIFT) ** 2)
        intercept = weights @ lags / weights.sum() - slope * centre
        errors = lags - intercept - slope * places
    return float(intercept), float(slope)
