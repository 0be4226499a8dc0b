"""Temporal-contrast spike rates (Sahu et al. 2021, Algorithm 1)."""

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.grid import HOP_S, HOP_SAMPLES
from rtsz.dsp.jit import kernel
from rtsz.dsp.sliding_sum import SlidingSum, advance_sum

# Of the channel's level. About half of the samples of resting EEG then spike.
_THRESHOLD_SHARE = 0.3


class SpikeRates:
    """As the paper prints it, a sample spikes when it differs from the last by less than the threshold.

    So a slower signal spikes more. The first sample's difference is zero.
    """

    def __init__(self, channel_count: int, hop_count: int) -> None:
        self.raster = np.zeros((HOP_SAMPLES, channel_count), np.bool_)  # the newest hop's spikes
        self._previous: FloatArray | None = None
        self._sums = SlidingSum(hop_count, (2, channel_count))
        self._spike_counts, self._clean_s = self._sums.total

    def push(self, block: FloatArray, levels: FloatArray, clean: BoolArray) -> None:
        """`levels` are the channels' usual RMS."""
        if self._previous is None:
            self._previous = block[0].copy()
        _count_spikes(block, self._previous, levels, clean, self.raster, self._sums.term, self._sums.state)

    def rates_hz(self) -> FloatArray:
        """Spikes a second of each channel's clean hops; zero for a channel with none."""
        rates_hz: FloatArray = self._spike_counts / np.maximum(self._clean_s, HOP_S)
        return rates_hz


@kernel
def _count_spikes(
    block: FloatArray,
    previous: FloatArray,
    levels: FloatArray,
    clean: BoolArray,
    raster: BoolArray,
    term: FloatArray,
    sums: FloatArray,
) -> None:
    for channel in range(len(previous)):
        term[0, channel] = 0.0
        term[1, channel] = clean[channel] * HOP_S
    for sample in range(len(block)):
        for channel in range(len(previous)):
            is_small = abs(block[sample, channel] - previous[channel]) < _THRESHOLD_SHARE * levels[channel]
            raster[sample, channel] = is_small & clean[channel]
            term[0, channel] += raster[sample, channel]
            previous[channel] = block[sample, channel]
    advance_sum(sums)
