"""Targets that are measured a hop at a time as in the pipeline, but on the protocol's signal and window."""

import math
from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.filters import SosFilter, band_pass_sections
from rtsz.dsp.grid import BRAIN_BAND_HZ, FRAME_HOPS, HOP_S, HOP_SAMPLES, RATE_HZ
from rtsz.dsp.resampler import Resampler
from rtsz.dsp.ring_buffer import RingBuffer
from rtsz.dsp.sliding_sum import SlidingSum
from rtsz.features.alpha_peak import alpha_peak_hz, measure_alpha
from rtsz.features.correlation import Correlation
from rtsz.features.spikes import SpikeRates
from rtsz.features.stft import Stft
from rtsz.feedback.pause import FILLING, Pause

_LEVEL_HOPS = round(15 / HOP_S)
_STALE_HOPS = round(6 / HOP_S)  # without a clean frame, as in the pipeline
_WHOLE_BAND_HZ = (1.0, 45.0)
_SHARE_FRAME_HOPS = round(1 / HOP_S)  # half of the pipeline's frame, so that a share follows sooner
# Over the background. On an electrode or two, chance and the bend of a spectrum raise lower peaks.
_LEAST_PEAK_HEIGHT = 2.0


class HopMeasure(ABC):
    """Hops with an artifact are left out, so the window reaches back beyond them."""

    def __init__(
        self, rate_hz: float, channel_count: int, band_hz: tuple[float, float] = BRAIN_BAND_HZ
    ) -> None:
        self._resampler = Resampler(rate_hz, channel_count, max_unread=math.ceil(2 * rate_hz * HOP_S))
        self._filter = SosFilter(band_pass_sections(*band_hz), channel_count)
        self._is_clean = True
        self.value: float | Pause = FILLING  # or why there is none

    def push(self, block: FloatArray, is_clean: bool) -> None:
        self._resampler.write(block)
        self._is_clean &= is_clean
        if self._resampler.inputs_needed(HOP_SAMPLES) <= 0:
            self._take(self._filter.push(self._resampler.read(HOP_SAMPLES)), self._is_clean)
            self._is_clean = is_clean  # the tick may reach into the next hop

    @abstractmethod
    def _take(self, hop: FloatArray, is_clean: bool) -> None: ...


class PairCorrelation(HopMeasure):
    def __init__(self, rate_hz: float, window_s: float) -> None:
        super().__init__(rate_hz, 2)
        self._lacking = round(window_s / HOP_S)
        self._correlation = Correlation(2, self._lacking)

    def _take(self, hop: FloatArray, is_clean: bool) -> None:
        if is_clean:
            self._correlation.push(hop)
            self._lacking -= 1
            if self._lacking <= 0:
                self.value = self._correlation.matrix().item(0, 1)


class SpikeRate(HopMeasure):
    """The mean over the electrodes."""

    def __init__(self, rate_hz: float, channel_count: int, window_s: float) -> None:
        super().__init__(rate_hz, channel_count)
        self._lacking = round(window_s / HOP_S)
        self._spikes = SpikeRates(channel_count, self._lacking)
        self._levels = deque[FloatArray](maxlen=_LEVEL_HOPS)
        self._all = np.ones(channel_count, np.bool_)

    def _take(self, hop: FloatArray, is_clean: bool) -> None:
        if is_clean:
            self._levels.append(np.sqrt(np.mean(hop**2, axis=0)))
            self._spikes.push(hop, np.median(self._levels, axis=0), self._all)
            self._lacking -= 1
            if self._lacking <= 0:
                self.value = float(self._spikes.rates_hz().mean())


class _Frames:
    """The summed spectra of the newest frames that are clean throughout."""

    def __init__(self, frame_hops: int, bin_count: int, window_s: float, least_s: float) -> None:
        most, self._lacking = (round(length_s / HOP_S) - frame_hops + 1 for length_s in (window_s, least_s))
        self._frame_hops = frame_hops
        self._sums = SlidingSum(most, (bin_count,))
        self._clean_hops = self._idle_hops = 0

    def push(self, spectrum: FloatArray, is_clean: bool) -> FloatArray | Pause:
        self._clean_hops = self._clean_hops + 1 if is_clean else 0
        self._idle_hops += 1
        if self._clean_hops >= self._frame_hops:
            self._sums.term[:] = spectrum
            self._sums.advance()
            self._lacking -= 1
            self._idle_hops = 0
        if self._idle_hops > _STALE_HOPS:
            return Pause("bad_channels", "too little clean signal between the artifacts")
        return FILLING if self._lacking > 0 else self._sums.total


class Share(HopMeasure):
    """Of the electrodes' summed Welch spectrum. A bin on the band's edge counts in part."""

    def __init__(
        self, rate_hz: float, channel_count: int, window_s: float, band_hz: tuple[float, float]
    ) -> None:
        super().__init__(rate_hz, channel_count, _WHOLE_BAND_HZ)
        length = _SHARE_FRAME_HOPS * HOP_SAMPLES
        self._ring = RingBuffer(length, channel_count)
        self._taper = np.hanning(length + 1)[:-1, None]
        frequencies_hz = np.fft.rfftfreq(length, 1 / RATE_HZ)
        half_hz = RATE_HZ / length / 2
        self._band, self._whole = (
            np.clip(frequencies_hz + half_hz, *edges_hz) - np.clip(frequencies_hz - half_hz, *edges_hz)
            for edges_hz in (band_hz, _WHOLE_BAND_HZ)
        )
        self._frames = _Frames(_SHARE_FRAME_HOPS, len(frequencies_hz), window_s, window_s)

    def _take(self, hop: FloatArray, is_clean: bool) -> None:
        self._ring.write(hop)
        frame = np.fft.rfft(self._taper * self._ring.latest(len(self._taper)), axis=0)
        power = self._frames.push(np.sum(np.abs(frame) ** 2, axis=1), is_clean)
        self.value = (
            power if isinstance(power, Pause) else float(power @ self._band / (power @ self._whole + 1e-300))
        )


class AlphaPeak(HopMeasure):
    """Of the electrodes' summed spectrum. It has a value once `least_s` of the window are filled."""

    def __init__(self, rate_hz: float, channel_count: int, window_s: float, least_s: float) -> None:
        super().__init__(rate_hz, channel_count)
        self._stft = Stft(BRAIN_BAND_HZ, channel_count)
        self._frames = _Frames(FRAME_HOPS, len(self._stft.frequencies_hz), window_s, least_s)
        self.last_peak_hz: float | None = None  # of the newest spectrum, however old that is

    def _take(self, hop: FloatArray, is_clean: bool) -> None:
        self._stft.push(hop)
        power = self._frames.push(self._stft.power().sum(axis=1), is_clean)
        if isinstance(power, Pause):
            self.value = power
            return
        is_clear = measure_alpha(power).height >= _LEAST_PEAK_HEIGHT
        self.last_peak_hz = alpha_peak_hz(power) if is_clear else None
        self.value = self.last_peak_hz or Pause("no_alpha", "no alpha peak stands out")
