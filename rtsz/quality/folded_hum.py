"""Finds harmonics of mains hum that have folded into the brain band, where they pass for a rhythm.

An overdriven input distorts the hum, and sampling folds its harmonics down: at 256 Hz, the fifth of 50 Hz
lies at 6 Hz. They wax, wane and wander as a rhythm does. But the phase of the k-th is always k times the
hum's own, give or take half a turn, and that survives filters and resampling.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtsz.arrays import BoolArray, ComplexArray, FloatArray
from rtsz.dsp.envelopes import Envelopes
from rtsz.dsp.filters import MAINS_HZ
from rtsz.dsp.grid import HOP_S, RATE_HZ
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.quality.faults import CLEAN, FaultArray
from rtsz.quality.plausibility import Window

_SPAN_HOPS = round(10 / HOP_S)
_EVERY_HOPS = round(2 / HOP_S)
_WITHOUT_HUM_EVERY_HOPS = round(6 / HOP_S)  # its onset counts as a burst for longer than that
_STEPS_A_HOP = 4  # of an envelope
_CHANNELS = 4  # the largest, which weigh most in a score
_FASTEST_RAW_HZ = 520  # a faster source is judged after resampling, which is cheaper
_EARLIER_RATES_HZ = (125, 128, 200, 220, 250, 256, 500, 512)  # that a resampled signal may have had
_HIGHEST_ORDER = 31
_BAND_HZ = (3.0, 21.0)
_SLOWEST_ALPHA_HZ = 7.0

# Of the power in the band.
_LEAST_SHARE = 0.02
_LONE_HUMP_SHARE = 0.5
_STRONG_SHARE = 3.0
_OVERWHELMING_SHARE = 20.0
# Of the power a hertz to that 2 Hz below and above.
_HUMP_OVER_FLANKS = 1.5
_LONE_HUMP_OVER_FLANKS = 30.0  # a strong theta rhythm reaches half of that
_HUM_OVER_FLANKS = 5.0
# Of the power near a harmonic, that keeps to its phase. A regular alpha rhythm can come close by chance.
_LOCKED_IF_OVERWHELMED = 0.35
_LOCKED_IF_LIKELY = 0.55
_LOCKED_BEYOND_CHANCE = 0.75
_LOCKED_OVER_STEADY = 0.12
_LARGEST_STEP_OVER_MEDIAN = 4.0  # of an envelope's power. A blink is a single step, which fits any phase


class Harmonic(NamedTuple):
    mains_hz: float
    order: int
    folded_hz: float  # negative if its phase runs backwards


class FoldedHumCheck:
    def __init__(self, rate_hz: float, window_s: float) -> None:
        self._takes_raw = rate_hz <= _FASTEST_RAW_HZ
        self._source_rate_hz = rate_hz
        self._rate_hz = rate_hz if self._takes_raw else RATE_HZ
        self._samples = deque[FloatArray](maxlen=_SPAN_HOPS + 1)  # at an odd rate, hops differ by a sample
        self._faults = deque[FaultArray](maxlen=_SPAN_HOPS)
        self._hops_seen = 0
        self._due_hop = round(window_s / HOP_S)
        self.refusal: Verdict | None = None

    def push(self, raw: FloatArray, block: FloatArray, window: Window) -> None:
        """Take in a hop at the source's rate and at the pipeline's, after the window has."""
        self._samples.append(raw if self._takes_raw else block)
        self._faults.append(window.health.hop_faults)
        self._hops_seen += 1
        if self._hops_seen >= self._due_hop:
            span = self._span(window)
            self.refusal = None
            if found := span.locked_harmonic(self._source_rate_hz) or span.lone_hump(self._source_rate_hz):
                self.refusal = refused(
                    "folded_hum",
                    f"a peak at {abs(found.folded_hz):.0f} Hz looks like mains hum that overdrives the "
                    "amplifier: check that the headset is worn, and its contact",
                )
            self._due_hop += _EVERY_HOPS if span.has_hum or found else _WITHOUT_HUM_EVERY_HOPS

    def _span(self, window: Window) -> "_Span":
        # Where the window is scored, only what it is scored from matters.
        takes_all = not window.health.is_enough
        usable = np.flatnonzero(window.health.usable | takes_all)
        columns = usable[window.levels[usable].argsort()[-_CHANNELS:]]
        sample_count = round(len(self._faults) * HOP_S * self._rate_hz)
        samples = np.concatenate(self._samples)[-sample_count:].T[columns]
        signal = Envelopes(samples, self._rate_hz, len(self._faults) * _STEPS_A_HOP)

        def clean() -> BoolArray:
            is_clean: BoolArray = np.array(self._faults)[:, columns] == CLEAN
            return is_clean | takes_all

        return _Span(signal, self._rate_hz, clean, window.interference.lines_hz)


class _Span:
    """The last seconds of the largest channels. `clean` is by (hop, channel), and seldom asked for."""

    def __init__(
        self, signal: Envelopes, rate_hz: float, clean: Callable[[], BoolArray], lines_hz: tuple[float, ...]
    ) -> None:
        self._signal = signal
        self._clean = clean
        self._lines_hz = lines_hz
        self._band_power = self._signal.power(sum(_BAND_HZ) / 2, (_BAND_HZ[1] - _BAND_HZ[0]) / 2) + 1e-300
        # A notch filter takes the hum away, and leaves its second or third harmonic to go by.
        self._shares = {each: self._share(each.folded_hz) for each in _references(rate_hz)}
        self._hum = max(self._shares, key=self._shares.__getitem__)
        self.has_hum = self._stands_out(self._hum.folded_hz, _HUM_OVER_FLANKS)

    def locked_harmonic(self, source_rate_hz: float) -> Harmonic | None:
        """One whose phase follows the hum's."""
        if not self.has_hum:
            return None
        hum = self._hum
        distortion = max((share for each, share in self._shares.items() if each.order > 1), default=0.0)
        offset_hz, wander = _phase_track(self._signal.around(hum.folded_hz, 3) ** 2)
        for each, is_own in _suspects(hum.mains_hz, source_rate_hz).items():
            multiple = each.order / hum.order
            frequency_hz = each.folded_hz + multiple * offset_hz / 2
            share = self._share(frequency_hz)
            if not _BAND_HZ[0] <= abs(frequency_hz) <= _BAND_HZ[1] or share < _LEAST_SHARE:
                continue
            # A steady line beside moderate hum can be cut out of the EEG.
            if self._is_line(frequency_hz) and self._shares[hum] < _OVERWHELMING_SHARE:
                continue
            if not self._stands_out(frequency_hz, _HUMP_OVER_FLANKS):
                continue
            squares = self._squares(frequency_hz)
            locked = abs(np.exp(-1j * multiple * wander) @ squares).sum()
            # The more that speaks for it, the less of its power need follow the hum.
            if is_own and distortion > share:
                needed = _LOCKED_IF_OVERWHELMED if distortion > _OVERWHELMING_SHARE else _LOCKED_IF_LIKELY
            else:
                needed = max(_LOCKED_IF_LIKELY, _steadiness(squares) + _LOCKED_OVER_STEADY)
                if is_own or self._shares[hum] > _STRONG_SHARE:
                    needed = min(needed, _LOCKED_BEYOND_CHANCE)
            if locked > needed:
                return each
        return None

    def lone_hump(self, source_rate_hz: float) -> Harmonic | None:
        """If the hum was filtered away: most of the power where a harmonic folds, too slow for alpha."""
        for each in _slow_harmonics(source_rate_hz):
            if (
                self._share(each.folded_hz) > _LONE_HUMP_SHARE
                and self._stands_out(each.folded_hz, _LONE_HUMP_OVER_FLANKS)
                and not self._is_line(each.folded_hz)
                and _steadiness(self._squares(each.folded_hz)) < _LOCKED_BEYOND_CHANCE
            ):
                return each
        return None

    def _share(self, frequency_hz: float) -> float:
        return self._signal.power(frequency_hz, 1) / self._band_power

    def _stands_out(self, frequency_hz: float, ratio: float) -> bool:
        below, above = (self._signal.power(abs(frequency_hz) + side_hz, 0.5) for side_hz in (-2, 2))
        return self._signal.power(frequency_hz, 1) > ratio * 2 * math.sqrt(below * above)

    def _is_line(self, frequency_hz: float) -> bool:
        """Or the multiple of one, which is cut out with it."""
        return any(abs(math.remainder(frequency_hz, line_hz)) < 1 for line_hz in self._lines_hz)

    def _squares(self, frequency_hz: float) -> ComplexArray:
        """The envelope squared, so that half a turn is none. The sizes add up to 1."""
        squares = self._signal.around(frequency_hz, 2) ** 2
        sizes = abs(squares) + 1e-300
        capped = np.minimum(sizes, _LARGEST_STEP_OVER_MEDIAN * np.median(sizes, axis=0))
        capped *= self._clean().repeat(_STEPS_A_HOP, axis=0)
        scaled: ComplexArray = squares * (capped / sizes / (capped.sum() + 1e-300))
        return scaled


def _phase_track(envelopes: ComplexArray) -> tuple[float, FloatArray]:
    """The mean frequency and the phase beyond it, from all channels, so it goes on while one fades."""
    turns = (envelopes[1:] * envelopes[:-1].conj()).sum(axis=1)
    mean_step = float(np.angle(turns.sum()))
    wander = np.cumulative_sum(np.angle(turns * np.exp(-1j * mean_step)), include_initial=True)
    return mean_step / (2 * math.pi) * _STEPS_A_HOP / HOP_S, wander


def _steadiness(squares: ComplexArray) -> float:
    """The share that keeps to the phase of the best steady tone."""
    return float(abs(np.fft.fft(squares, 4 * len(squares), axis=0)).sum(axis=1).max())


def _folded(mains_hz: float, order: int, rate_hz: float) -> Harmonic:
    return Harmonic(mains_hz, order, order * mains_hz - rate_hz * round(order * mains_hz / rate_hz))


@lru_cache(maxsize=16)
def _references(rate_hz: float) -> list[Harmonic]:
    """The hum and its first harmonics above the band. Of two at one frequency, the lower order counts."""
    every = (_folded(mains_hz, order, rate_hz) for order in (3, 2, 1) for mains_hz in MAINS_HZ)
    return list({abs(each.folded_hz): each for each in every if abs(each.folded_hz) > _BAND_HZ[1]}.values())


@lru_cache(maxsize=32)
def _suspects(mains_hz: float, rate_hz: float) -> dict[Harmonic, bool]:
    """The harmonics that can fold into the band, and whether each does so at the source's own rate."""
    return {
        harmonic: each_hz == rate_hz
        for each_hz in (*_EARLIER_RATES_HZ, rate_hz)
        for order in range(2, _HIGHEST_ORDER + 1)
        if _BAND_HZ[0] <= abs((harmonic := _folded(mains_hz, order, each_hz)).folded_hz) <= _BAND_HZ[1]
    }


@lru_cache(maxsize=16)
def _slow_harmonics(rate_hz: float) -> list[Harmonic]:
    every = (_folded(mains_hz, order, rate_hz) for mains_hz in MAINS_HZ for order in range(2, 6))
    return [each for each in every if _BAND_HZ[0] <= abs(each.folded_hz) < _SLOWEST_ALPHA_HZ]
