"""A short-time Fourier transform that transforms each sample once."""

import math
from functools import lru_cache

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import FRAME_HOPS, FRAME_S, FRAME_SAMPLES, RATE_HZ, band_frequencies_hz
from rtsz.dsp.jit import kernel

# Makes a frame's squared magnitude a one-sided power density; 3/8 is the mean square of a Hann window.
_DENSITY_SCALE = math.sqrt(2 / (RATE_HZ * FRAME_SAMPLES * 3 / 8))


class Stft:
    """One Hann-windowed frame a hop, for the bins inside a band.

    A frame's transform is the phase-shifted sum of its hops' transforms, and a Hann window is a mix of
    three neighbouring bins. So only the new hop is transformed, and nothing accumulates.
    """

    def __init__(self, band_hz: tuple[float, float], channel_count: int) -> None:
        self.frequencies_hz = band_frequencies_hz(band_hz)
        # Real parts, then imaginary parts, so that loops over channels vectorise.
        self.frame = np.zeros((2, len(self.frequencies_hz), channel_count))
        self._twiddles = _twiddles(*band_hz)
        self._partial_sums = np.zeros((FRAME_HOPS - 1, 2 * (len(self.frequencies_hz) + 2) * channel_count))
        self._slot = 0

    def push(self, block: FloatArray) -> None:
        transform = self._twiddles[self._slot].dot(block)
        self._slot = (self._slot + 1) % FRAME_HOPS
        oldest_twiddles = self._twiddles[self._slot]
        _join_hops(transform, transform.ravel(), self._partial_sums, self._slot, oldest_twiddles, self.frame)

    def power(self) -> FloatArray:
        """The newest column of the spectrogram: power density by (bin, channel)."""
        power: FloatArray = self.frame[0] ** 2 + self.frame[1] ** 2
        return power


@lru_cache(maxsize=16)  # hundreds of streams with a copy each would push them out of the processor's cache
def _twiddles(low_hz: float, high_hz: float) -> list[FloatArray]:
    """For the band's bins and one more on either side, which the Hann window mixes in.

    There is a matrix for each place of a hop in the frame's period, so that the hops need only be added up.
    """
    frequencies_hz = band_frequencies_hz((low_hz, high_hz))
    bins = frequencies_hz[0] * FRAME_S + np.arange(-1, len(frequencies_hz) + 1)
    angles = -2 * np.pi * np.outer(bins, np.arange(FRAME_SAMPLES)) / FRAME_SAMPLES
    twiddles = np.concatenate([np.cos(angles), np.sin(angles)])
    return np.split(np.asfortranarray(twiddles), FRAME_HOPS, axis=1)


@kernel
def _join_hops(
    transform: FloatArray,
    flat: FloatArray,
    partial_sums: FloatArray,
    slot: int,
    oldest_twiddles: FloatArray,
    frame: FloatArray,
) -> None:
    """Turn the newest hop's `transform` into the frame's. `flat` is a view of it.

    The sum of the last 1, 2 or 4 hops is added to the same sum as it was that many hops ago. This reads three
    earlier rows and not seven, and with hundreds of streams each comes from main memory.
    """
    span = 1
    while span < FRAME_HOPS:
        earlier = partial_sums[span - 1 + slot % span]
        for i in range(len(flat)):
            value = flat[i]
            flat[i] = value + earlier[i]
            earlier[i] = value
        span *= 2
    bin_count = len(transform) // 2
    channel_count = transform.shape[1]
    for k in range(bin_count):  # turn the phase back to the frame's first sample
        cos = oldest_twiddles[k, 0]
        sin = oldest_twiddles[bin_count + k, 0]
        for channel in range(channel_count):
            real = transform[k, channel]
            imag = transform[bin_count + k, channel]
            transform[k, channel] = cos * real + sin * imag
            transform[bin_count + k, channel] = cos * imag - sin * real
    for part in range(2):
        for k in range(bin_count - 2):
            row = part * bin_count + k
            for channel in range(channel_count):
                sides = transform[row, channel] + transform[row + 2, channel]
                frame[part, k, channel] = _DENSITY_SCALE * (0.5 * transform[row + 1, channel] - 0.25 * sides)
