"""Turns the trained electrodes' signal, or a model's features, into the number that is trained."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.feedback.band_measures import Asymmetry, BandMeasure, Coherence, PhaseLocking
from rtsz.feedback.envelopes import Envelopes, amplitudes
from rtsz.feedback.hop_measures import AlphaPeak, HopMeasure, PairCorrelation, Share, SpikeRate
from rtsz.feedback.pause import Pause
from rtsz.feedback.protocol import Bands, Protocol, delay_of, target_of
from rtsz.feedback.target_names import CONTROLS, KINDS

_SHORTEST_BASELINE_S = 2.0
_ONSET_S = 0.07  # an artifact swells the target for this long before it is found
_INHIBIT_SMOOTHING_S = 0.25  # or the reward would flicker
_DEVIATIONS_IN_CONTROL_RANGE = 3.29  # from the 5th to the 95th percentile of a normal distribution


def distance_from_controls(features: FloatArray, control_features: FloatArray) -> float:
    """The root mean square of the features' distances from the median control, in standard deviations."""
    low, median, high = control_features
    varies = high > low  # a network may have units that never fire
    scores = (features - median)[varies] / (high - low)[varies] * _DEVIATIONS_IN_CONTROL_RANGE
    return math.sqrt(scores @ scores / len(scores)) if len(scores) else math.nan


class Target:
    """Its baseline outlasts a connection. `unit_factor` turns samples into the unit of the amplitudes."""

    def __init__(
        self, protocol: Protocol, bands_hz: Bands, electrodes: Sequence[str], unit_factor: float
    ) -> None:
        self._bands_hz = bands_hz
        self.distance: float | None = None  # of the model's features from the controls', set from outside
        # For means: the value of a moment ago, if no artifact has followed. Unsmoothed, and absolute.
        self.confirmed: float | None = None
        self._protocol = protocol
        self._name = target_of(protocol)
        self._electrodes = electrodes
        self._unit_factor = unit_factor
        self._trained_bands = [list(bands_hz).index(name) for name in self._name.bands]
        self._inhibited = [list(bands_hz).index(name) for name in protocol.inhibit]
        self._limits = np.array(list(protocol.inhibit.values()))
        self._baseline_sums = np.zeros(len(bands_hz))
        self._baseline_s = 0.0
        self._baseline_value_sum = 0.0
        self._baseline_value_count = 0
        self._smoothed: FloatArray | None = None
        self._smoothing_s = np.array([protocol.smoothing_s, *[_INHIBIT_SMOOTHING_S] * len(self._limits)])

    @property
    def has_baseline(self) -> bool:
        return self._baseline_s >= _SHORTEST_BASELINE_S

    @property
    def baseline(self) -> dict[str, float]:
        """Each band's mean amplitude in the baseline."""
        return dict(zip(self._bands_hz, (self._baseline_sums / self._baseline_s).tolist(), strict=True))

    @property
    def baseline_value(self) -> float | None:
        """The target's mean in the baseline. An amplitude is in its own unit here, whatever the scale."""
        return self._baseline_value_sum / count if (count := self._baseline_value_count) else None

    def start(self, rate_hz: float, tick_s: float) -> None:
        """Call before each unbroken stretch of signal."""
        self._tick_s = tick_s
        self.distance = None
        self._unconfirmed = deque[float](maxlen=round(_ONSET_S / tick_s) + 1)
        self._envelopes = Envelopes(
            self._bands_hz.values(), rate_hz, len(self._electrodes), delay_of(self._protocol)
        )
        self._measure = self._new_measure(rate_hz) if self._name.kind in KINDS else None

    def push(self, block: FloatArray, is_clean: bool) -> None:
        self._envelopes.push(block)
        if not is_clean:
            self._unconfirmed.clear()
        if isinstance(self._measure, HopMeasure):
            self._measure.push(block, is_clean)

    def measure(self, in_baseline: bool) -> FloatArray | Pause:
        """After a clean tick: the value, then each inhibited band as a share of its limit. Or why not."""
        analytic = self._envelopes.analytic()
        tick_s = self._tick_s
        envelopes = unscaled = amplitudes(analytic) * self._unit_factor
        if in_baseline := in_baseline or not self.has_baseline:
            self._baseline_sums += envelopes * tick_s
            self._baseline_s += tick_s
        if not envelopes.all():
            return Pause("no_value", "a band is empty")
        if self._protocol.scale == "baseline":
            envelopes = envelopes * self._baseline_s / self._baseline_sums
        value = self._value_of(envelopes, analytic)
        if isinstance(value, Pause):
            return value
        if not math.isfinite(value):
            return Pause("no_value", "the target is not a finite number")
        recent = self._unconfirmed
        recent.append(self._amplitude_of(unscaled) if self._name.is_amplitude else value)
        self.confirmed = recent[0] if len(recent) == recent.maxlen else None
        if in_baseline and self.confirmed is not None:
            self._baseline_value_sum += self.confirmed
            self._baseline_value_count += 1
        measured = np.array([value, *(envelopes[self._inhibited] / self._limits)])
        if self._smoothed is not None:
            measured += self._smoothing_s / (self._smoothing_s + tick_s) * (self._smoothed - measured)
        self._smoothed = measured
        return measured

    def _value_of(self, envelopes: FloatArray, analytic: FloatArray) -> float | Pause:
        if measure := self._measure:
            return measure.value if isinstance(measure, HopMeasure) else measure.push(analytic)
        if self._name.kind == CONTROLS:
            return Pause("no_value", "the model gives no score") if self.distance is None else self.distance
        if isinstance(self._protocol.target, str):
            return self._amplitude_of(envelopes)
        return float(self._protocol.target(dict(zip(self._bands_hz, envelopes.tolist(), strict=True))))

    def _amplitude_of(self, envelopes: FloatArray) -> float:
        above, *below = self._trained_bands
        return envelopes.item(above) / (envelopes.item(below[0]) if below else 1.0)

    def _new_measure(self, rate_hz: float) -> BandMeasure | HopMeasure:
        kind = self._name.kind
        count = len(self._electrodes)
        window_s = self._protocol.window_s or KINDS[kind].window_s
        if kind == "correlation":
            return PairCorrelation(rate_hz, window_s)
        if kind == "spike-rate":
            return SpikeRate(rate_hz, count, window_s)
        if kind == "alpha-peak":
            return AlphaPeak(rate_hz, count, window_s, window_s)
        if kind == "share":
            return Share(rate_hz, count, window_s, self._bands_hz[self._name.bands[0]])
        band = self._trained_bands[0]
        tick_count = round(window_s / self._tick_s)
        if kind == "asymmetry":
            return Asymmetry(band, tick_count, self._electrodes)
        return (Coherence if kind == "coherence" else PhaseLocking)(band, tick_count)
