"""Runs one model over the hops, and smooths what it says."""

import logging
import math
from abc import ABC, abstractmethod

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_S
from rtsz.dsp.sliding_sum import SlidingSum
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.pipeline.hop_loop import Hop
from rtsz.pipeline.model_window import ModelWindow
from rtsz.scoring.bundles.calibration import likelihood_of
from rtsz.scoring.bundles.model import Model

log = logging.getLogger(__name__)

ROLLING_S = 20.0
NO_SIGNAL_YET = refused("filling_window", "no signal yet")


def independent_windows(hop_count: float, window_s: float) -> float:
    """Overlapping windows count by the signal that they span, not by their number."""
    return 1 + (hop_count - 1) * HOP_S / window_s


class Scorer(ABC):
    def __init__(self, model: Model, may_raise: bool) -> None:
        """Unless it `may_raise`, a model's exception costs only that model its score."""
        self.model = model
        self.refusal: Verdict | None = None
        self.features: FloatArray | None = None  # behind the newest verdict, unless that is a refusal
        self._may_raise = may_raise
        self._has_failed = False

    def push(self, hop: Hop, catching_up: bool = False) -> None:
        """While catching up, the model's last output stands in for a new one."""
        try:
            self._take(hop, catching_up)
        except Exception as error:
            if self._may_raise:
                raise
            self.refusal = refused("model_failed", f"the model failed with {type(error).__name__}")
            if not self._has_failed:
                log.exception("The model %s failed, and has no score while it does.", self.model.name)
            self._has_failed = True

    @abstractmethod
    def verdict(self) -> Verdict: ...

    def window_verdict(self) -> Verdict:
        """Of the newest window alone, if the model has windows."""
        return self.verdict()

    @abstractmethod
    def _take(self, hop: Hop, catching_up: bool) -> None: ...


class WindowScorer(Scorer):
    """The rolling value is a mean of log-odds, never a sum, so it does not creep to 0 or 1 with time."""

    def __init__(self, model: Model, window: ModelWindow, may_raise: bool) -> None:
        super().__init__(model, may_raise)
        self.refusal = NO_SIGNAL_YET
        self._window = window
        self._hops_until_due = 0
        self._raw = 0.0
        self._effects: list[float] = []

    def push(self, hop: Hop, catching_up: bool = False) -> None:
        if self._window.starts_anew(hop):
            self._recent = SlidingSum(round(ROLLING_S / HOP_S), (2,))  # raw output, and hops that had one
        super().push(hop, catching_up)
        term = self._recent.term
        if self.refusal:
            term[0] = 0.0
            term[1] = 0.0
            self.features = None
        else:
            term[0] = self._raw
            term[1] = 1.0
        self._recent.advance()

    def window_verdict(self) -> Verdict:
        return self.refusal or Verdict("ok", None, None, self._window_likelihood())

    def verdict(self) -> Verdict:
        if self.refusal or self.features is None:
            return self.refusal or NO_SIGNAL_YET
        model = self.model
        total, count = self._recent.total.tolist()
        rolling = likelihood_of(model.calibration.log_odds(total / count))
        interval = model.calibration.interval(total / count, independent_windows(count, model.spec.window_s))
        drivers = model.drivers(self.features, self._effects)
        return Verdict("ok", None, rolling, self._window_likelihood(), interval, drivers)

    def _take(self, hop: Hop, catching_up: bool) -> None:
        self._hops_until_due -= 1
        window_refusal = self._window.push(hop)
        if refusal := self.model.refusal or window_refusal:
            self.refusal = refusal
            self._hops_until_due = 0
        elif self._hops_until_due <= 0 and not catching_up:
            self._hops_until_due = self.model.method.stride_hops
            self.refusal = self._evaluate()

    def _window_likelihood(self) -> float:
        return likelihood_of(self.model.calibration.log_odds(self._raw))

    def _evaluate(self) -> Verdict | None:
        model = self.model
        window = self._window.window
        if refusal := model.unfamiliar(window):
            return refusal
        self._raw, self.features, self._effects = model.judge(model.method.measure(window))
        if not math.isfinite(self._raw):
            return refused("model_failed", "the model gives no finite output for this signal")
        return None
