"""Welch spectra of the window, from the STFT frames that are free of faults."""

import numpy as np

from rtsz.arrays import BoolArray, FloatArray, IntArray
from rtsz.dsp.grid import FEWEST_FOR_REFERENCE, FRAME_S
from rtsz.dsp.jit import kernel
from rtsz.dsp.median import median_where
from rtsz.dsp.sliding_sum import SlidingSum, advance_sum
from rtsz.features.bands import band_bins

# Of the median channel's power: a doubtful electrode cannot outweigh the rest.
_HEAVIEST_CHANNEL_RATIO = 4.0


class PowerSpectra:
    """Each frame is referenced to the average of its own clean channels, and counts for those alone.

    One or two clean channels keep the source's reference.
    """

    def __init__(self, frequencies_hz: FloatArray, channel_count: int, frame_count: int) -> None:
        bands = band_bins(frequencies_hz)
        self.band_names = tuple(bands)
        self.bin_ranges = np.array(list(bands.values()), np.int64)
        self._bin_count = len(frequencies_hz)
        # Rows: the bins, then the bands, then the count of clean frames.
        self._sums = SlidingSum(frame_count, (self._bin_count + len(bands) + 1, channel_count))
        self.clean_frames = self._sums.total[-1]
        self.referenced_frame = np.zeros((2, self._bin_count, channel_count))  # zero where not clean
        self._pooled: FloatArray | None = None

    def push(self, frame: FloatArray, clean: BoolArray) -> None:
        _add_frame(frame, clean, self.bin_ranges, self.referenced_frame, self._sums.term, self._sums.state)
        self._pooled = None

    def density(self) -> FloatArray:
        """Average-referenced power density by (bin, channel); zero for a channel with no clean frame."""
        density: FloatArray = self._sums.total[: self._bin_count] / np.maximum(self.clean_frames, 1)
        return density

    def band_powers(self) -> FloatArray:
        """Average-referenced power by (band, channel)."""
        return np.add.reduceat(self.density(), self.bin_ranges[:, 0]) / FRAME_S

    def band_shares(self, usable: BoolArray) -> dict[str, float]:
        """Each band's share of a channel's power in the source's own reference, averaged over the usable."""
        shares = np.zeros(len(self.band_names))
        _mean_shares(self._sums.total, self._bin_count, usable, shares)
        return dict(zip(self.band_names, shares.tolist(), strict=True))

    def pooled(self, usable: BoolArray) -> FloatArray:
        """Each bin's share of the usable channels' average-referenced power; zeros if they have none."""
        if self._pooled is None:
            self._pooled = np.zeros(self._bin_count)
            _pool(self._sums.total, usable, self._pooled)
        return self._pooled


@kernel
def _mean_shares(sums: FloatArray, bin_count: int, usable: BoolArray, shares: FloatArray) -> None:
    counted = 0
    for channel in range(len(usable)):
        total = 0.0
        for band in range(len(shares)):
            total += sums[bin_count + band, channel]
        if usable[channel] and total > 0:
            counted += 1
            for band in range(len(shares)):
                shares[band] += sums[bin_count + band, channel] / total
    for band in range(len(shares)):
        shares[band] /= max(counted, 1)


@kernel
def _pool(sums: FloatArray, usable: BoolArray, pooled: FloatArray) -> None:
    count = len(usable)
    bin_count = len(pooled)
    powers = np.zeros(count)
    weights = np.zeros(count)
    for k in range(bin_count):
        for channel in range(count):
            powers[channel] += sums[k, channel]
    recorded_power = 0.0
    used_count = 0
    for channel in range(count):
        if usable[channel]:
            used_count += 1
            weights[channel] = 1 / sums[-1, channel]
            powers[channel] *= weights[channel]
            for row in range(bin_count, len(sums) - 1):
                recorded_power += sums[row, channel] * weights[channel]
    median = median_where(powers, usable)
    # Identical channels leave only rounding error after the average reference.
    if median * used_count <= 1e-12 * recorded_power:
        return
    for channel in range(count):
        if powers[channel] > _HEAVIEST_CHANNEL_RATIO * median:
            weights[channel] *= _HEAVIEST_CHANNEL_RATIO * median / powers[channel]
    total = 0.0
    for k in range(bin_count):
        power = 0.0
        for channel in range(count):
            power += weights[channel] * sums[k, channel]
        pooled[k] = power
        total += power
    for k in range(bin_count):
        pooled[k] /= total


@kernel
def _add_frame(
    frame: FloatArray,
    clean: BoolArray,
    bands: IntArray,
    referenced: FloatArray,
    term: FloatArray,
    sums: FloatArray,
) -> None:
    _, bin_count, count = frame.shape
    mask = term[-1]
    clean_count = 0
    for channel in range(count):
        mask[channel] = clean[channel]
        clean_count += clean[channel]
        for band in range(len(bands)):
            term[bin_count + band, channel] = 0.0
    share = 1 / clean_count if clean_count >= FEWEST_FOR_REFERENCE else 0.0
    for band in range(len(bands)):
        for k in range(bands[band, 0], bands[band, 1]):
            real_sum = imag_sum = 0.0
            for channel in range(count):
                real_sum += mask[channel] * frame[0, k, channel]
                imag_sum += mask[channel] * frame[1, k, channel]
            for channel in range(count):
                real = frame[0, k, channel]
                imag = frame[1, k, channel]
                weight = mask[channel]
                term[bin_count + band, channel] += weight * (real**2 + imag**2) / FRAME_S
                referenced[0, k, channel] = real = weight * (real - share * real_sum)
                referenced[1, k, channel] = imag = weight * (imag - share * imag_sum)
                term[k, channel] = real**2 + imag**2
    advance_sum(sums)
