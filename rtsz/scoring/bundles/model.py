"""A trained model, in memory."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_S, HOP_SAMPLES
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.messages.codes import refused
from rtsz.messages.public import Driver, Verdict
from rtsz.scoring.bundles.calibration import Calibration
from rtsz.scoring.bundles.classes import Classes, Spread
from rtsz.scoring.bundles.familiarity import Familiarity, describe
from rtsz.scoring.method import Measures, Method, Predictor, Weights

if TYPE_CHECKING:
    from rtsz.scoring.bundles.responses import Responses

CONTROL_PERCENTILES = (5, 50, 95)

_OTHER_AMPLIFIER = refused(
    "unlike_training", "unlike the training data above 24 Hz, as with another amplifier or filter"
)


@dataclass(frozen=True)
class Model:
    name: str
    method: Method
    spec: WindowSpec
    weights: Weights
    calibration: Calibration
    familiarity: Familiarity
    control_features: FloatArray  # by (percentile, feature)
    classes: Classes = field(default_factory=Classes)
    spread: Spread | None = None  # None in bundles of format 1
    amplifier: Familiarity | None = None  # of the roll-off, for a fixed montage since format 3
    responses: "Responses | None" = None  # what it looks at in place of windows
    record: str = ""  # one sentence on how it does on other equipment, to be shown beside its scores
    is_shipped: bool = False
    # From `ages.for_age`. The caution tells of the person's age, so it is for this computer's screen alone.
    caution: str | None = None
    refusal: Verdict | None = None  # stands in for every verdict

    @cached_property
    def predictor(self) -> Predictor:
        return self.method.load(self.weights, self.spec)

    @cached_property
    def evaluation_s(self) -> float:
        """The processor time that a window takes. Finding out compiles the kernels, and tries the weights."""
        if self.responses:
            return self._timed(partial(self.responses.measures_of_noise, self.method, self.spec))
        electrodes = self.spec.electrodes or ("F7", "F8", "P7", "P8")
        window = SlidingWindow(self.spec, electrodes)
        shape = round(self.spec.window_s / HOP_S), HOP_SAMPLES, len(electrodes)
        for block in np.random.default_rng(0).normal(size=shape):
            window.push(block, np.zeros(len(electrodes), np.uint8))
        self.unfamiliar(window)
        return self._timed(partial(self.method.measure, window))

    def _timed(self, measure: Callable[[], Measures]) -> float:
        for _ in ("to warm up", "to be timed"):
            started_s = time.thread_time()
            self.judge(measure())
        return time.thread_time() - started_s

    def unfamiliar(self, window: SlidingWindow) -> Verdict | None:
        """The refusal of a window that is unlike the training data."""
        novelty = self.familiarity.novelty(describe(window))
        if not novelty <= self.familiarity.limit:
            reason = f"unlike the training data: novelty {novelty:.2f}, limit {self.familiarity.limit:.2f}"
            return refused("unlike_training", reason)
        if self.amplifier and window.roll_off:
            is_foreign = self.amplifier.novelty(window.roll_off.decades()) > self.amplifier.limit
            return _OTHER_AMPLIFIER if is_foreign else None
        return None

    def judge(self, measures: Measures) -> tuple[float, FloatArray, list[float]]:
        """One window's raw output, its features, and what each adds to the output if they have names."""
        features = self.predictor.embed(measures[None])[0]
        raw, effects = self.predictor.explain(features, self._control_rows[1])
        return raw, features, effects

    def drivers(self, features: FloatArray, effects: list[float]) -> tuple[Driver, ...]:
        lows, _, highs = self._control_rows
        names = self.method.feature_names
        slope = self.calibration.slope
        return tuple(
            [
                Driver(names[i], features.item(i), (lows[i], highs[i]), slope * effect)
                for i, effect in enumerate(effects)
            ]
        )

    @cached_property
    def _control_rows(self) -> list[list[float]]:
        return [row.tolist() for row in self.control_features]
