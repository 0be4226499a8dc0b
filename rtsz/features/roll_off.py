"""How the power falls above the brain band. That is the mark of an amplifier's filters."""

from collections import deque

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_S, HOP_SAMPLES, RATE_HZ

# The others are measured against the first. None holds 50 or 60 Hz, since hum comes and goes.
_BANDS_HZ = ((14, 24), (24, 32), (32, 40), (42, 48), (53, 58))
ROLL_OFF_BANDS = len(_BANDS_HZ) - 1
# No amplifier falls so steeply from 40 to 42 Hz. The signal was cut off there, or made without that band.
_CUT_OFF_DECADES = 3.0

_FRAME_HOPS = round(1 / HOP_S)
_TAPER = np.hanning(RATE_HZ + 1)[:-1, None]
_HZ = np.fft.rfftfreq(RATE_HZ, 1 / RATE_HZ)
_BAND_MEANS = np.array([((low <= _HZ) & (high > _HZ)) / (high - low) for low, high in _BANDS_HZ])


class RollOff:
    """Takes unfiltered hops. It is a median over channels and seconds, so an artifact hardly moves it."""

    def __init__(self, channel_count: int, window_s: float) -> None:
        self._frame = np.zeros((_FRAME_HOPS, HOP_SAMPLES, channel_count))
        self._hops_seen = 0
        self._seconds = deque[FloatArray](maxlen=int(window_s))
        self._decades: FloatArray | None = None

    def push(self, block: FloatArray) -> None:
        self._frame[self._hops_seen % _FRAME_HOPS] = block
        self._hops_seen += 1
        if self._hops_seen % _FRAME_HOPS:
            return
        frame = self._frame.reshape(RATE_HZ, -1)
        frame = frame - frame.mean(axis=0)
        frame -= frame.mean(axis=1, keepdims=True)
        powers = _BAND_MEANS @ np.abs(np.fft.rfft(frame * _TAPER, axis=0)) ** 2
        levels = np.log10(np.median(powers, axis=1) + 1e-300)
        self._seconds.append(levels[1:] - levels[0])
        self._decades = None

    def decades(self) -> FloatArray:
        """Each band's log power against that of 14-24 Hz. NaN if the signal was cut off and shows none."""
        if self._decades is None:
            decades = np.median(self._seconds, axis=0)
            is_cut_off = decades[1] - decades[2] > _CUT_OFF_DECADES
            self._decades = np.full(ROLL_OFF_BANDS, np.nan) if is_cut_off else decades
        return self._decades
