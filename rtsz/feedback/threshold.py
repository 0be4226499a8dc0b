"""The value that earns a reward, and how far a display should move for a value."""

import math

import numpy as np

from rtsz.feedback.protocol import Protocol

_REFRESH_S = 0.25
_SPREAD_QUANTILES = (0.1, 0.9)


class Threshold:
    """An adaptive threshold is the quantile of the recent values that would have given the reward rate.

    One that is `carried` over from another session holds at first, and gives way over the adaptation time.
    """

    def __init__(self, protocol: Protocol, tick_s: float, carried: float | None = None) -> None:
        self._reward_rate = protocol.reward_rate
        self._sign = 1.0 if protocol.direction == "up" else -1.0
        # Signed so that more is better. NaN stands for an inhibited tick, which no threshold could reward.
        self._recent = np.zeros(round(protocol.adaptation_s / tick_s))
        self._count = 0
        self._refresh_ticks = round(_REFRESH_S / tick_s)
        self._spread = 0.0
        self._carried = carried
        self._training_ticks = 0
        self.value = protocol.threshold if carried is None else carried

    def learn(self, value: float, inhibited: bool, in_training: bool) -> None:
        self._training_ticks += in_training
        self._recent[self._count % len(self._recent)] = math.nan if inhibited else self._sign * value
        self._count += 1
        if self._count % self._refresh_ticks:
            return
        recent = self._recent[: self._count]
        ordered = np.sort(recent[~np.isnan(recent)])
        if not len(ordered):
            return
        low, high = (float(ordered[int(quantile * len(ordered))]) for quantile in _SPREAD_QUANTILES)
        self._spread = (high - low) / 2
        if self._reward_rate is not None:
            rewarded_count = min(math.ceil(self._reward_rate * len(recent)), len(ordered))
            self.value = self._sign * float(ordered[-rewarded_count])
            if self._carried is not None:
                adapted_share = max(self._training_ticks - self._refresh_ticks, 0) / len(self._recent)
                self.value = self._carried + min(adapted_share, 1.0) * (self.value - self._carried)

    def level(self, value: float) -> float:
        """From 0 to 1, and above 0.5 for a value that earns a reward."""
        if self.value is None:
            return 0.0
        lead = self._sign * (value - self.value)
        return 0.5 + 0.5 * math.tanh(lead / self._spread) if self._spread else float(lead > 0)
