"""The power and the complex envelope of a stretch of signal around any frequency, from one transform."""

from functools import lru_cache

import numpy as np

from rtsz.arrays import ComplexArray, FloatArray

_TAPERED_SHARE = 0.1  # at either end


class Envelopes:
    def __init__(self, samples: FloatArray, rate_hz: float, step_count: int) -> None:
        """`samples` are by (channel, sample), and an envelope by (step, channel)."""
        count = samples.shape[1]
        self._span_s = count / rate_hz
        self._step_count = step_count
        self._bins = np.fft.rfft((samples - samples[:, count // 2, None]) * _taper(count))
        self._powers = (self._bins * self._bins.conj()).real.sum(axis=0)

    def power(self, frequency_hz: float, reach_hz: float) -> float:
        """Of all channels together, in an arbitrary unit."""
        return float(self._powers[self._near(frequency_hz, reach_hz)].sum())

    def around(self, frequency_hz: float, reach_hz: float) -> ComplexArray:
        """Its angle is how far the signal is ahead of a tone of that frequency, which may be negative."""
        near = self._near(frequency_hz, reach_hz)
        bins = self._bins[:, near].T
        offsets = near.start + np.arange(len(bins)) - abs(frequency_hz) * self._span_s
        gains = np.cos(np.pi / 2 * offsets / (reach_hz * self._span_s))
        envelope = np.fft.ifft(bins * gains[:, None], self._step_count, axis=0)
        envelope *= np.exp(2j * np.pi * offsets[0] * np.arange(self._step_count) / self._step_count)[:, None]
        return envelope if frequency_hz > 0 else envelope.conj()

    def _near(self, frequency_hz: float, reach_hz: float) -> slice:
        centre = abs(frequency_hz) * self._span_s
        return slice(max(round(centre - reach_hz * self._span_s), 0), round(centre + reach_hz * self._span_s))


@lru_cache(maxsize=64)
def _taper(count: int) -> FloatArray:
    from_end = np.minimum(np.arange(count), np.arange(count)[::-1]) / (_TAPERED_SHARE * count)
    taper: FloatArray = np.sin(np.pi / 2 * from_end.clip(0, 1)) ** 2
    return taper
