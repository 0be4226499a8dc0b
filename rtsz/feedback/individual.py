"""Finds the person's alpha peak in the baseline, from which individual bands count."""

from collections import deque

from rtsz.feedback.hop_measures import AlphaPeak
from rtsz.feedback.sensor import Tick

USUAL_PEAK_HZ = 10.0  # places the bands while the baseline runs

_KEPT_S = 120.0
_SHORTEST_S = 4.0  # of clean signal


class PeakSearch:
    """It keeps the ticks, so that the baseline can be measured again once the bands have their place."""

    def __init__(self, rate_hz: float, tick_s: float, channel_count: int) -> None:
        self.ticks = deque[Tick](maxlen=round(_KEPT_S / tick_s))
        self._peak = AlphaPeak(rate_hz, channel_count, _KEPT_S, _SHORTEST_S)
        self._tick_s = tick_s
        self._clean_s = 0.0

    def push(self, tick: Tick) -> None:
        self.ticks.append(tick)
        self._peak.push(tick.block, not tick.refusal)
        self._clean_s += 0.0 if tick.refusal else self._tick_s

    @property
    def has_enough(self) -> bool:
        """Whether a peak could have shown by now."""
        return self._clean_s >= 2 * _SHORTEST_S

    @property
    def peak_hz(self) -> float | None:
        return self._peak.last_peak_hz and round(self._peak.last_peak_hz, 2)
