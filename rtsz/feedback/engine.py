"""Runs a protocol: chunks in, feedback out. Synchronous, like the pipeline beside it."""

import logging
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.feedback.carried import Carried
from rtsz.feedback.envelopes import filter_length_s
from rtsz.feedback.individual import USUAL_PEAK_HZ, PeakSearch
from rtsz.feedback.pause import SAMPLES_LOST, Pause, pause_of
from rtsz.feedback.placement import Placement, place
from rtsz.feedback.protocol import Protocol, delay_of, place_bands, target_of
from rtsz.feedback.schedule import STOPPED_MARKER, Schedule
from rtsz.feedback.sensor import Sensor, Tick
from rtsz.feedback.sham import Sham
from rtsz.feedback.target import Target, distance_from_controls
from rtsz.feedback.target_names import AMPLITUDE, CONTROLS
from rtsz.feedback.threshold import Threshold
from rtsz.messages.public import Feedback, FeedbackSetup
from rtsz.montage.description import SignalInfo
from rtsz.montage.electrodes import list_names
from rtsz.montage.resolve import Montage
from rtsz.quality.faults import FaultArray
from rtsz.quality.plausibility import PlausibilityCheck
from rtsz.quality.wearing import Wearing
from rtsz.scoring.bundles.model import Model
from rtsz.sources.recording import Marker

log = logging.getLogger(__name__)

_INHIBITED_LEVEL = 0.45  # just under the threshold
# A join in the sham must be no quicker than the target's own changes.
_FADES_S = {AMPLITUDE: 0.25, CONTROLS: 3.0}
_WINDOW_FADE_S = 1.0
_WAITING = Pause("waiting_for_start", "waiting for the start")
_BEHIND = Pause("monitor_behind", "the monitor is behind")


@dataclass(slots=True)
class _Outcome:
    pause: Pause | None = None
    value: float | None = None
    true_value: float | None = None
    level: float = 0.0
    counted: float | None = None  # what the block's figures get: `Target.confirmed`, if the tick is usable


class FeedbackEngine:
    """One run of a protocol on one stream. It outlasts a connection, and its blocks go by signal time.

    With `is_blinded`, nothing that it hands out tells whether it is a sham.
    """

    def __init__(
        self,
        protocol: Protocol,
        leading_model: Model,
        sham_seed: int | None,
        *,
        clean: bool = False,
        carried: Carried | None = None,
        is_blinded: bool = False,
        name: str = "",
    ) -> None:
        if sham_seed is not None and sham_seed < 0:
            raise RtszError(f"The sham's seed is {sham_seed}. Give a whole number from 0 up.")
        self.setup: FeedbackSetup  # once connected
        self.markers: list[Marker] = []  # of the blocks that began in the newest chunk
        self._protocol = protocol
        self._model = leading_model
        self._carried = carried
        self._clean = clean
        self._is_blinded = is_blinded
        self._name = name or (carried.protocol if carried else "")
        self._random = None if sham_seed is None else np.random.default_rng(sham_seed)
        self._schedule = Schedule(protocol)
        self._signal_time_s: float | None = None
        self._placement = Placement((), (), None)  # what the baseline holds for; nothing yet
        self._rate_hz = 0.0
        self._wearing = Wearing()

    def connect(self, info: SignalInfo, montage: Montage) -> None:
        """Call before the first chunk of each connection. What was learned is kept where it still holds."""
        protocol = self._protocol
        placement = place(protocol, self._model, info, montage)
        hold_s = filter_length_s(delay_of(protocol))
        self._sensor = Sensor(info, montage, placement.trained, hold_s, protocol.reference, self._clean)
        is_new_rate = info.rate_hz != self._rate_hz
        self._rate_hz = info.rate_hz
        self._stream = info.name
        if placement != self._placement or (is_new_rate and self._search):
            self._placement = placement
            log.info("Feedback on %s uses %s.", info.name, list_names(placement.measured))
            if self._carried and set(self._carried.electrodes) != set(placement.measured):
                earlier = list_names(self._carried.electrodes)
                log.warning("The earlier session used %s, so its threshold may not fit.", earlier)
            self._start_baseline()
            return
        self._target.start(self._rate_hz, self._sensor.tick_s)
        if is_new_rate:
            self._forget_values()

    def start(self) -> None:
        """End the wait of a protocol with `wait_for_start`."""
        self._schedule.is_waiting = False

    def push(
        self, chunk: FloatArray, signal_time_s: float, refusal: Pause | None = None, is_late: bool = False
    ) -> Feedback | None:
        """The newest update that the chunk brings. `signal_time_s` is that of its last sample.

        `refusal` is a reason from outside to trust nothing. A late chunk earns no reward, but is measured
        as any other, so that a busy computer changes neither the baseline nor a block's mean.
        """
        self._signal_time_s = signal_time_s
        self.markers = []
        tick_s = self._sensor.tick_s
        outcome = None
        for tick in self._sensor.push(chunk):
            self._schedule.advance(tick_s)
            outcome = self._take(Tick(tick.block, refusal) if refusal and not tick.refusal else tick)
            self._schedule.count(tick_s, outcome.counted, outcome.level > 0.5 and not is_late)
        if outcome is None:
            return None
        update = self._update(_Outcome(_BEHIND) if is_late else outcome, signal_time_s)
        start_s = signal_time_s - self._sensor.pending_s - sum(span.duration_s for span in update.spans)
        self.markers = list(self._schedule.markers(update.spans, max(start_s, 0.0)))
        return update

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
        self._sensor.restart(SAMPLES_LOST)
        self._target.start(self._rate_hz, self._sensor.tick_s)

    def interrupt(self, pause: Pause) -> Feedback | None:
        """An update that ends any reward, for when no chunk comes. None before the first chunk."""
        return None if self._signal_time_s is None else self._update(_Outcome(pause), self._signal_time_s)

    def stop_markers(self) -> list[Marker]:
        """One, if it ends within a block."""
        if self._signal_time_s is None or self._schedule.kind in ("waiting", "finished"):
            return []
        return [Marker(self._signal_time_s, STOPPED_MARKER)]

    def _start_baseline(self) -> None:
        if cleaner := self._sensor.cleaner:
            cleaner.forget()
        peak_hz = self._carried.alpha_peak_hz if self._carried else None
        self._search: PeakSearch | None = None
        if self._protocol.individual_bands and peak_hz is None:
            self._search = PeakSearch(self._rate_hz, self._sensor.tick_s, len(self._placement.measured))
        self._start_target(peak_hz)

    def _start_target(self, peak_hz: float | None, is_fallback: bool = False) -> None:
        protocol = self._protocol
        placement = self._placement
        carried = self._carried
        bands_hz = place_bands(protocol, peak_hz or USUAL_PEAK_HZ)
        if carried:
            bands_hz = {name: carried.bands_hz.get(name, edges) for name, edges in bands_hz.items()}
        self._target = Target(protocol, bands_hz, placement.measured, placement.microvolts_per_unit or 1.0)
        self._target.start(self._rate_hz, self._sensor.tick_s)
        self.setup = FeedbackSetup(
            target=str(target_of(protocol)),
            direction=protocol.direction,
            scale=protocol.scale,
            electrodes=placement.measured,
            reference=protocol.reference,
            delay_s=delay_of(protocol),
            bands_hz=bands_hz,
            alpha_peak_hz=peak_hz,
            peak_is_fallback=is_fallback,
            in_microvolts=placement.microvolts_per_unit is not None,
            continued_from=carried.session if carried else None,
            protocol=self._name,
            is_blinded=self._is_blinded,
        )
        self._forget_values()

    def _forget_values(self) -> None:
        protocol = self._protocol
        tick_s = self._sensor.tick_s
        self._threshold = Threshold(protocol, tick_s, self._carried.threshold if self._carried else None)
        fade_s = _FADES_S.get(target_of(protocol).kind, _WINDOW_FADE_S)
        self._sham = self._random and Sham(self._random, tick_s, 1 + len(protocol.inhibit), fade_s)

    def _take(self, tick: Tick) -> _Outcome:
        schedule = self._schedule
        is_after_baseline = schedule.is_after_baseline
        fault = tick.refusal or pause_of(self._wearing.refusal)
        if schedule.is_waiting:
            self._target.push(tick.block, not tick.refusal)
            return _Outcome(fault or _WAITING)
        # A calibration that the baseline was too short for goes on after it.
        calibrates = not fault and (schedule.in_baseline or is_after_baseline)
        if cleaner := self._sensor.cleaner:
            self._sensor.train_cleaner(calibrates, is_after_baseline)
            if cleaner.corrected != self.setup.corrected:
                self.setup = replace(self.setup, corrected=cleaner.corrected)
        if search := self._search:
            search.push(Tick(tick.block, None if calibrates else fault or _WAITING))
            if is_after_baseline:
                self._place_bands(search)
                return _Outcome(fault or Pause("measuring_baseline", "looking for the alpha peak"))
        in_baseline = schedule.in_baseline and not self._wearing.refusal
        outcome = self._judge(tick, in_baseline, schedule.kind == "training")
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
        unworn = pause_of(self._wearing.refusal)
        measured = self._target.measure(in_baseline)
        if isinstance(measured, Pause):
            return _Outcome(unworn or measured)
        value, *loads = (self._sham.push(measured) if self._sham else measured).tolist()
        outcome = _Outcome(unworn, value, float(measured[0]) if self._sham else None)
        if unworn:
            return outcome
        outcome.counted = self._target.confirmed
        too_high = [band for band, load in zip(self._protocol.inhibit, loads, strict=True) if load > 1]
        if in_baseline or in_training:
            self._threshold.learn(value, bool(too_high), in_training)
        if not in_training:
            return outcome
        if not self._target.has_baseline:
            outcome.pause = Pause("measuring_baseline", "measuring the baseline")
        elif too_high:
            outcome.pause = Pause("inhibited", f"{too_high[0]} is too high")
            outcome.level = min(self._threshold.level(value), _INHIBITED_LEVEL)
        else:
            outcome.level = self._threshold.level(value)
        return outcome

    def _update(self, outcome: _Outcome, signal_time_s: float) -> Feedback:
        schedule = self._schedule
        tells_sham = self._sham is not None and not self._is_blinded
        return Feedback(
            stream=self._stream,
            signal_time_s=signal_time_s,
            utc=datetime.now(UTC),
            block=schedule.block,
            kind=schedule.kind,
            remaining_s=schedule.remaining_s,
            value=outcome.value,
            threshold=self._threshold.value if schedule.kind == "training" else None,
            level=outcome.level,
            reward=outcome.level > 0.5,
            code=outcome.pause.code if outcome.pause else None,
            reason=outcome.pause.reason if outcome.pause else None,
            sham=tells_sham,
            true_value=outcome.true_value if tells_sham else None,
            setup=self.setup,
            instructions=schedule.instructions,
            spans=schedule.take_spans(),
        )
