"""Runs a protocol: chunks in, feedback out. Synchronous, like the pipeline beside it."""

import bisect
import itertools
import logging
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import RATE_HZ
from rtsz.errors import RtszError
from rtsz.feedback.envelopes import filter_length_s
from rtsz.feedback.hop_measures import AlphaPeak, PairCorrelation, SpikeRate
from rtsz.feedback.individual import USUAL_PEAK_HZ, PeakSearch
from rtsz.feedback.placement import Placement, place
from rtsz.feedback.protocol import Protocol, delay_of, place_bands, target_of
from rtsz.feedback.sensor import Sensor, Tick
from rtsz.feedback.setup import Carried, describe_setup
from rtsz.feedback.sham import Sham
from rtsz.feedback.target import Target, distance_from_controls
from rtsz.feedback.target_names import AMPLITUDE, CONTROLS
from rtsz.feedback.threshold import Threshold
from rtsz.messages.public import BlockKind, Feedback, FeedbackSetup
from rtsz.montage.description import SignalInfo
from rtsz.montage.electrodes import list_names
from rtsz.montage.resolve import Montage
from rtsz.quality.faults import FaultArray
from rtsz.quality.plausibility import PlausibilityCheck
from rtsz.quality.wearing import Wearing
from rtsz.scoring.bundles.model import Model

log = logging.getLogger(__name__)

_INHIBITED_LEVEL = 0.45  # just under the threshold
# A join in the sham must be no quicker than the target's own changes.
_FADES_S, _WINDOW_FADE_S = {AMPLITUDE: 0.25, CONTROLS: 3.0}, 1.0


@dataclass(slots=True)
class _Outcome:
    reason: str | None = None
    value: float | None = None
    true_value: float | None = None
    level: float = 0.0


class FeedbackEngine:
    """One run of a protocol on one stream. It outlasts a connection, and its blocks go by signal time."""

    def __init__(
        self,
        protocol: Protocol,
        leading_model: Model,
        sham_seed: int | None,
        *,
        clean: bool = False,
        carried: Carried | None = None,
    ) -> None:
        if sham_seed is not None and sham_seed < 0:
            raise RtszError(f"The sham's seed is {sham_seed}. Give a whole number from 0 up.")
        self.refusal: str | None = None  # while set, there is no reward
        self.electrodes: tuple[str, ...] = ()  # those trained, once connected
        self.setup: FeedbackSetup  # once connected
        self._protocol, self._model, self._carried, self._clean = protocol, leading_model, carried, clean
        self._random = None if sham_seed is None else np.random.default_rng(sham_seed)
        self._block_ends_s = list(itertools.accumulate(block.duration_s for block in protocol.blocks))
        kinds = [block.kind for block in protocol.blocks]
        self._baseline_blocks = [i for i in range(kinds.index("training")) if kinds[i] == "baseline"]
        self._elapsed_s = 0.0
        self._signal_time_s: float | None = None
        self._placement: Placement | None = None  # what the baseline holds for
        self._rate_hz = 0.0
        self._wearing = Wearing()

    def connect(self, info: SignalInfo, montage: Montage) -> None:
        """Call before the first chunk of each connection. What was learned is kept where it still holds."""
        protocol, placement = self._protocol, place(self._protocol, self._model, info, montage)
        hold_s = filter_length_s(delay_of(protocol))
        self._sensor = Sensor(info, montage, placement.trained, hold_s, protocol.reference, self._clean)
        is_new_rate, self._rate_hz, self._stream = info.rate_hz != self._rate_hz, info.rate_hz, info.name
        if placement != self._placement or (is_new_rate and self._search):
            self._placement, self.electrodes = placement, placement.trained
            log.info("Feedback on %s uses %s.", info.name, list_names(placement.measured))
            if self._carried and set(self._carried.electrodes) != set(placement.measured):
                earlier = list_names(self._carried.electrodes)
                log.warning("The earlier session used %s, so its threshold may not fit.", earlier)
            self._start_baseline()
            return
        self._target.start(self._rate_hz, self._sensor.tick_s)
        if is_new_rate:
            self._forget_values()

    def push(self, chunk: FloatArray, signal_time_s: float) -> Feedback | None:
        """The newest update that the chunk brings. `signal_time_s` is that of its last sample."""
        self._signal_time_s = signal_time_s
        outcome = None
        for tick in self._sensor.push(chunk):
            self._elapsed_s += self._sensor.tick_s
            outcome = self._take(tick)
        return None if outcome is None else self._update(outcome, signal_time_s)

    def on_hop(self, faults: FaultArray, features: FloatArray | None) -> None:
        """The pipeline's faults by electrode, and the leading model's features if it gave a score."""
        self._sensor.on_hop(faults)
        if self._protocol.target == CONTROLS:
            known = self._model.control_features
            self._target.distance = None if features is None else distance_from_controls(features, known)

    def on_window(self, plausibility: PlausibilityCheck) -> None:
        """The pipeline's check of its window. It tells an unworn headset, which a few samples cannot."""
        if not self._sensor.trusts_pipeline:
            self._wearing.refusal = None
        elif self._wearing.push(plausibility):
            self._start_baseline()

    def corrected_traces(self) -> FloatArray | None:
        return self._sensor.corrected_traces()

    def mark_gap(self) -> None:
        self._sensor.restart("samples were lost")
        self._target.start(self._rate_hz, self._sensor.tick_s)

    def interrupt(self, reason: str) -> Feedback | None:
        """An update that ends any reward, for when no chunk comes. None before the first chunk."""
        return None if self._signal_time_s is None else self._update(_Outcome(reason), self._signal_time_s)

    def _start_baseline(self) -> None:
        assert self._placement is not None
        if cleaner := self._sensor.cleaner:
            cleaner.forget()
        carried = self._carried
        peak_hz = carried.alpha_peak_hz if carried else None
        self._search: PeakSearch | None = None
        if self._protocol.individual_bands and peak_hz is None:
            self._search = PeakSearch(self._rate_hz, self._sensor.tick_s, len(self._placement.measured))
        self._start_target(peak_hz)

    def _start_target(self, peak_hz: float | None, is_fallback: bool = False) -> None:
        protocol, placement, carried = self._protocol, self._placement, self._carried
        assert placement is not None
        bands_hz = place_bands(protocol, peak_hz or USUAL_PEAK_HZ)
        if carried:
            bands_hz = {name: carried.bands_hz.get(name, edges) for name, edges in bands_hz.items()}
        self._target = Target(protocol, bands_hz, placement.measured, placement.microvolts_per_unit or 1.0)
        self._target.start(self._rate_hz, self._sensor.tick_s)
        self.setup = describe_setup(protocol, placement, bands_hz, peak_hz, is_fallback, carried)
        self._forget_values()

    def _forget_values(self) -> None:
        protocol, tick_s = self._protocol, self._sensor.tick_s
        self._threshold = Threshold(protocol, tick_s, self._carried.threshold if self._carried else None)
        fade_s = _FADES_S.get(target_of(protocol).kind, _WINDOW_FADE_S)
        self._sham = self._random and Sham(self._random, tick_s, 1 + len(protocol.inhibit), fade_s)

    def _block(self) -> tuple[int, BlockKind]:
        index = bisect.bisect_left(self._block_ends_s, self._elapsed_s - self._sensor.tick_s / 2)
        blocks = self._protocol.blocks
        return (index, blocks[index].kind) if index < len(blocks) else (index - 1, "finished")

    def _take(self, tick: Tick) -> _Outcome:
        index, kind = self._block()
        if self.refusal and not tick.refusal:
            tick = Tick(tick.block, self.refusal)
        in_baseline = index in self._baseline_blocks
        unworn = self._wearing.refusal.reason if self._wearing.refusal else None
        is_after_baseline = index > max(self._baseline_blocks, default=-1)
        # A calibration that the baseline was too short for goes on after it.
        unfit = tick.refusal or unworn or (None if in_baseline or is_after_baseline else "resting")
        if cleaner := self._sensor.cleaner:
            self._sensor.train_cleaner(not unfit, is_after_baseline)
            if cleaner.corrected != self.setup.corrected:
                self.setup = replace(self.setup, corrected=cleaner.corrected)
        if search := self._search:
            search.push(Tick(tick.block, unfit))
            if is_after_baseline:
                self._place_bands(search)
                return _Outcome(tick.refusal or unworn or "looking for the alpha peak")
        outcome = self._judge(tick, in_baseline and not unworn, kind == "training")
        if is_after_baseline and self.setup.baseline is None and self._target.has_baseline:
            self.setup = replace(
                self.setup, baseline=self._target.baseline, baseline_value=self._target.baseline_value
            )
        return outcome

    def _place_bands(self, search: PeakSearch) -> None:
        """If the peak is known by now, measure the baseline again in the bands that count from it."""
        peak_hz = search.peak_hz or (self._protocol.fallback_peak_hz if search.has_enough else None)
        if peak_hz is None:
            return
        if search.peak_hz:
            log.info("The alpha peak on %s lies at %.1f Hz.", self._stream, peak_hz)
        else:
            log.warning("%s shows no alpha peak, so its bands count from %g Hz.", self._stream, peak_hz)
        self._search = None
        self._start_target(peak_hz, is_fallback=search.peak_hz is None)
        for tick in search.ticks:
            self._judge(tick, in_baseline=True, in_training=False)

    def _judge(self, tick: Tick, in_baseline: bool, in_training: bool) -> _Outcome:
        self._target.push(tick.block, not tick.refusal)
        if tick.refusal:
            return _Outcome(tick.refusal)
        unworn = self._wearing.refusal.reason if self._wearing.refusal else None
        measured = self._target.measure(in_baseline)
        if isinstance(measured, str):
            return _Outcome(unworn or measured)
        value, *loads = (self._sham.push(measured) if self._sham else measured).tolist()
        outcome = _Outcome(unworn, value, float(measured[0]) if self._sham else None)
        if unworn:
            return outcome
        too_high = [band for band, load in zip(self._protocol.inhibit, loads, strict=True) if load > 1]
        if in_baseline or in_training:
            self._threshold.learn(value, bool(too_high), in_training)
        if not in_training:
            return outcome
        if not self._target.has_baseline:
            outcome.reason = "measuring the baseline"
        elif too_high:
            outcome.reason = f"{too_high[0]} is too high"
            outcome.level = min(self._threshold.level(value), _INHIBITED_LEVEL)
        else:
            outcome.level = self._threshold.level(value)
        return outcome

    def _update(self, outcome: _Outcome, signal_time_s: float) -> Feedback:
        index, kind = self._block()
        return Feedback(
            stream=self._stream,
            signal_time_s=signal_time_s,
            utc=datetime.now(UTC),
            block=index + 1,
            kind=kind,
            remaining_s=max(self._block_ends_s[index] - self._elapsed_s, 0.0),
            value=outcome.value,
            threshold=self._threshold.value if kind == "training" else None,
            level=outcome.level,
            reward=outcome.level > 0.5,
            reason=outcome.reason,
            sham=self._sham is not None,
            true_value=outcome.true_value,
            setup=self.setup,
        )


def warm_up() -> None:
    """Compile the kernels, so that the first chunk does not wait for them."""
    info = SignalInfo("warm-up", float(RATE_HZ), ("O1", "O2"), ("", ""))
    sensor = Sensor(info, Montage.of_labels(info.name, info.labels), ["O1", "O2"], 0.5)
    measures = PairCorrelation(RATE_HZ, 1.0), SpikeRate(RATE_HZ, 2, 1.0), AlphaPeak(RATE_HZ, 2, 2.0, 2.0)
    for tick in sensor.push(np.random.default_rng(0).standard_normal((2 * RATE_HZ, 2))):
        for measure in measures:
            measure.push(tick.block, True)
