"""What happens to one stream's samples: scores, feedback and its recording. It outlives a connection."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rtsz.feedback.pause import STOPPED, Pause
from rtsz.messages.public import Feedback, Score, Status, Verdict
from rtsz.messages.sitting import SittingResult
from rtsz.messages.views import MarkerView
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage, resolve
from rtsz.montage.units import UnitCheck
from rtsz.pipeline.pipeline import Pipeline
from rtsz.pipeline.window_features import window_features
from rtsz.service.freshness import Freshness
from rtsz.service.hop_view import hop_view
from rtsz.service.marker_queue import MarkerQueue
from rtsz.service.outputs.base import Emit
from rtsz.service.plan import Plan
from rtsz.service.recorder import Recorder, Write
from rtsz.service.run_state import RunState, StreamState
from rtsz.service.sitting import SittingRunner
from rtsz.sitting.steps import SittingEvent, SittingPlan
from rtsz.sources.lsl.timeline import Piece
from rtsz.sources.recording import Marker
from rtsz.sources.sessions.writer import MOST_WARNINGS, SessionWriter

if TYPE_CHECKING:
    from rtsz.feedback.engine import FeedbackEngine
    from rtsz.feedback.trace_correction import TraceCorrection

log = logging.getLogger(__name__)

_FEW_STREAMS = 4


class Source(NamedTuple):
    """Whose EEG it is. Without a source id, nothing says that a new outlet is the same headset."""

    name: str
    source_id: str
    host: str
    outlet_uid: str  # only without a source id

    def __str__(self) -> str:
        outlet = f"source id {self.source_id}" if self.source_id else "an outlet without a source id"
        return f"{outlet} on {self.host}"


@dataclass(frozen=True)
class Prepared:
    """What a connection needs that may block to make, so that the scoring thread need not."""

    plan: Plan
    pipeline: Pipeline
    source: Source
    speed: float


def prepare(name: str, described: SignalInfo, host: str, speed: float, plan: Plan, uid: str = "") -> Prepared:
    info, montage = resolve(described, plan.settings.overrides)
    pipeline = _new_pipeline(plan, replace(info, name=name), montage)
    source = Source(described.name, described.source_id, host, "" if described.source_id else uid)
    return Prepared(plan, pipeline, source, speed)


class Analysis:
    """Its methods belong to the scoring thread, and none of them blocks."""

    def __init__(self, name: str, plan: Plan, run_state: RunState, emit: Emit) -> None:
        self.state = StreamState(name, run_state.clock)
        self.freshness = Freshness(self.state, emit)
        self.plan = plan
        self.sitting = SittingRunner(plan.sitting, run_state, self._take_from_sitting)
        self.last_recorder: Recorder | None = None  # whoever closes the stream waits for it
        self._run_state, self._emit = run_state, emit
        self._pipeline: Pipeline | None = None
        self._feedback: FeedbackEngine | None = None
        self._correction: TraceCorrection | None = None
        self._recorder: Recorder | None = None
        self._record_to: Path | None = None
        self._source: Source | None = None
        self._warnings: dict[str, None] = {}  # about the present source
        self._mismatch: str | None = None
        self._last_sample_s: float | None = None
        self._has_returned = self._is_interrupted = False
        self._speed = 1.0

    @property
    def samples_wanted(self) -> int:
        """Taking each chunk as it comes is quickest. With many streams, taking a hop at once is cheaper."""
        is_urgent = self._feedback or self.needs_every_sample
        return 1 if is_urgent or not self._pipeline else self._pipeline.samples_needed

    @property
    def needs_every_sample(self) -> bool:
        """Whether the last samples of an outlet that ends are worth what it costs to save them."""
        return self._record_to is not None or len(self._run_state.streams) <= _FEW_STREAMS

    @property
    def needs_exact_time(self) -> bool:
        """For markers and LSL's stamps. Gaps and latency do without, which spares many streams the probes."""
        is_shown = self._run_state.shown == self.state.name
        return self.needs_every_sample or self.plan.settings.lsl_out or is_shown

    def connect(self, prepared: Prepared, warnings: Sequence[str] = ()) -> None:
        """A source that returns as it was goes on after a gap. Anything else starts anew, in a new part."""
        pipeline, old_source = prepared.pipeline, self._source
        if prepared.plan.models is not self.plan.models:
            pipeline = _new_pipeline(self.plan, pipeline.info, pipeline.montage)
        self.refuse_rate(None)
        is_same_source = prepared.source == old_source
        if is_same_source and self._pipeline and self._pipeline.info == pipeline.info:
            self._has_returned = True
        else:
            # Another source may be another person, to whom no baseline carries over.
            feedback = (is_same_source and self._feedback) or _new_feedback(self.plan)
            if feedback:
                feedback.connect(pipeline.info, pipeline.montage)
            self._correction = _new_correction(self.plan, pipeline)
            if old_source and not is_same_source:
                self._part_with(old_source, prepared.source)
            self._source, self._feedback = prepared.source, feedback
            self._start(pipeline)
        for text in warnings:
            self.store_warning(text)
        self._speed = prepared.speed
        self.state.synthetic, self.state.nominal_rate_hz = pipeline.info.synthetic, pipeline.info.rate_hz
        self.state.connections += 1

    def replan(self, plan: Plan) -> None:
        """Go on with other models or another protocol, in a new part. An RtszError changes nothing."""
        if old := self._pipeline:
            is_same = plan.model_sources == self.plan.model_sources
            pipeline = old if is_same else _new_pipeline(plan, old.info, old.montage)
            if feedback := _new_feedback(plan):
                feedback.connect(old.info, old.montage)
            self._correction = _new_correction(plan, old)
            if self._feedback:
                self._give(self._feedback.interrupt(STOPPED), self.state.clock())
            self.plan, self._feedback = plan, feedback
            if is_same:
                self._switch_recording()
            else:
                self._start(pipeline)
        self.plan = plan

    def push(self, piece: Piece) -> None:
        pipeline, feedback, chunk = self._pipeline, self._feedback, piece.samples
        if pipeline is None:
            raise RuntimeError("samples came before the stream was connected")
        if self._has_returned or piece.lost_s is not None:
            self._gap_before(piece, pipeline)
        rate_hz, start_s = pipeline.info.rate_hz, pipeline.received_s
        self.state.samples += len(chunk)
        if feedback:
            refusal = Pause("wrong_rate", self._mismatch) if self._mismatch else None
            end_s = start_s + len(chunk) / rate_hz
            self._give(feedback.push(chunk, end_s, refusal, piece.is_late), piece.time_s(-1))
        elif self._correction:
            self._correction.push(chunk)
        if self._recorder:
            self._record(lambda writer: writer.add_samples(chunk))
        scores = []
        for score in pipeline.push(chunk):
            scores.append(score)
            index = min(max(round((score.signal_time_s - start_s) * rate_hz), 1), len(chunk)) - 1
            if self.plan.settings.features:
                score.features = window_features(pipeline)
            shown = self._publish(score, piece.time_s(index), piece.due_s(index))
            if feedback:
                feedback.on_hop(pipeline.window.health.hop_faults, pipeline.leading_features)
                feedback.on_window(pipeline.plausibility)
            corrector = feedback or self._correction
            traces = corrector.corrected_traces() if corrector else None
            if self._run_state.shown == self.state.name:
                self._emit(hop_view(pipeline, shown, traces))
        self._last_sample_s = min(piece.time_s(-1), piece.arrived_s)
        self.sitting.push(pipeline, self.plan.models, chunk, scores, self._mismatch)
        self._unit_check.push(chunk)
        self._markers.add_samples(piece)
        self._place_markers()

    def lose(self, sample_count: int) -> None:
        """These came after the last piece, and could not be pulled."""
        if self._pipeline:
            lost_s = sample_count / self._pipeline.info.rate_hz
            self.warn(f"{self.state.name} ended, and liblsl discarded its last {lost_s:.2f} s of signal.")
            self._gap(lost_s, self._pipeline)
            if self._last_sample_s is not None:
                self._last_sample_s += lost_s / self._speed

    def tick(self, now_s: float) -> None:
        self.freshness.expire(now_s)
        self.sitting.tick(now_s)
        self._interrupt_feedback()

    def set_status(self, status: Status, reason: str | None = None) -> None:
        self.freshness.set_status(status, reason)
        self._interrupt_feedback()

    def refuse_rate(self, mismatch: str | None) -> None:
        if self._pipeline and mismatch != self._mismatch:
            self._mismatch = mismatch
            self._pipeline.refuse(Verdict("poor_signal", mismatch) if mismatch else None)
            if mismatch:
                self.warn(
                    f"{self.state.name} gets no score: {mismatch}. Check the link, or correct it with --rate."
                )

    def mark(self, text: str, time_s: float | None = None) -> None:
        """`time_s` is on the local clock. Without it the marker falls on the newest sample."""
        if self._pipeline and time_s is not None:
            self._markers.add_marker(time_s, text)
            self._place_markers()
        elif self._pipeline and self.state.status in ("live", "stalled"):
            self.place_marker(self._pipeline.received_s, text)

    def place_marker(self, signal_time_s: float, text: str) -> None:
        self._record(lambda writer: writer.add_marker(signal_time_s, text))
        self._emit(MarkerView(self.state.name, signal_time_s, text))

    def record(self, folder: Path | None) -> None:
        """Start recording there, now or once connected. None stops it."""
        self._record_to = folder
        if (folder is None) != (self._recorder is None):
            self._switch_recording()

    def measure(self, plan: SittingPlan, folder: Path | None) -> None:
        """Begin a sitting. Unless a recording runs already, it gets one of its own in `folder`."""
        self.sitting.begin(plan, ends_recording=self._record_to is None)
        self.record(self._record_to or folder)

    def warn(self, text: str) -> None:
        log.warning("%s", text)
        self.store_warning(text)

    def store_warning(self, text: str) -> None:
        """Every session of this source gets it, also one that starts later."""
        if text not in self._warnings and len(self._warnings) <= MOST_WARNINGS:
            self._warnings[text] = None
            self._record(lambda writer: writer.add_warning(text))

    def close(self) -> None:
        self.sitting.stop("monitoring ended")
        if self._pipeline:
            self._place_markers(is_end=True)
            self._pipeline.close()
            self._pipeline = None
        self._switch_recording()

    def _part_with(self, old: Source, new: Source) -> None:
        now = "another" if str(new) == str(old) else new
        warning = (
            f"{self.state.name} came from {old}, and now comes from {now}. It may be another headset, so "
            "its scores, feedback and recording start anew."
        )
        self.warn(warning)
        self.close()
        self._warnings = {warning: None}

    def _start(self, pipeline: Pipeline) -> None:
        self.close()
        self._pipeline, pipeline.seq = pipeline, self.state.scores
        pipeline.refuse(Verdict("poor_signal", self._mismatch) if self._mismatch else None)
        self._unit_check = UnitCheck(pipeline.info, list(pipeline.montage.columns.values()))
        self._markers = MarkerQueue(pipeline.info.rate_hz)
        self._has_returned, self._last_sample_s = False, None
        self._switch_recording()

    def _gap_before(self, piece: Piece, pipeline: Pipeline) -> None:
        lost_s, has_returned, self._has_returned = piece.lost_s or 0.0, self._has_returned, False
        if has_returned:
            if self._last_sample_s is None:
                return
            absent_s = (min(piece.time_s(0), piece.arrived_s) - self._last_sample_s) * self._speed
            lost_s = max(absent_s - 1 / pipeline.info.rate_hz, 0.0)
        cause = "was gone for a while" if has_returned else "has lost samples"
        self.warn(f"{self.state.name} {cause}, so it has a gap and its window starts anew.")
        self._gap(lost_s, pipeline)

    def _gap(self, lost_s: float, pipeline: Pipeline) -> None:
        self.state.gaps += 1
        self.state.lost_s += lost_s
        self._record(lambda writer: writer.add_gap(lost_s))
        pipeline.mark_gap()
        self.sitting.mark_gap()
        if follower := self._feedback or self._correction:
            follower.mark_gap()

    def _place_markers(self, is_end: bool = False) -> None:
        for text, sample, is_near in self._markers.reached(is_end):
            if self._pipeline:
                self.place_marker(sample / self._pipeline.info.rate_hz, text)
            if not is_near:
                self.warn(
                    f"{self.state.name} has no sample at the time of a marker, so the marker is on the next "
                    "sample, or on the last."
                )

    def _publish(self, score: Score, time_s: float, due_s: float) -> Score:
        now_s = self.state.clock()
        score.lsl_time_s, score.latency_ms = time_s, 1000 * (now_s - due_s)
        self.state.scores += 1
        shown = self.freshness.publish(score, due_s, now_s)
        if self._recorder:  # a session is a record of the past, so it keeps the numbers of a late score
            self._record(lambda writer: writer.add_score(score))
        return shown

    def _interrupt_feedback(self) -> None:
        status, was_interrupted = self.state.status, self._is_interrupted
        self._is_interrupted = status != "live"
        if self._feedback and self._is_interrupted and not was_interrupted:
            self._give(
                self._feedback.interrupt(Pause("no_samples", f"the stream is {status}")), self.state.clock()
            )

    def _give(self, feedback: Feedback | None, time_s: float) -> None:
        if feedback:
            feedback.lsl_time_s = time_s
            self._emit(feedback)
            self._record(lambda writer: writer.add_feedback(feedback))

    def _take_from_sitting(self, event: SittingEvent) -> None:
        if isinstance(event, Marker):
            self.place_marker(event.signal_time_s, event.text)
            return
        if isinstance(event, SittingResult):
            self._record(lambda writer: writer.add_sitting(event))
            if self.sitting.ends_recording:
                self.record(None)
        self._emit(event)

    def _record(self, write: Write) -> None:
        if self._recorder:
            self._recorder.put(write)
            if self._recorder.failed:
                self.record(None)

    def _switch_recording(self) -> None:
        if self._recorder:
            self._recorder.end()
            self._recorder = None
        if self._record_to is None or (pipeline := self._pipeline) is None or self._source is None:
            return
        open_writer = partial(
            SessionWriter,
            info=pipeline.info,
            host=self._source.host,
            models=self.plan.model_sources,
            classes=self.plan.models[0].classes.plurals,
            channels=pipeline.montage.electrodes,
            start_signal_time_s=pipeline.received_s,
            files=self.plan.session_files,
            warnings=tuple(self._warnings),
        )
        self._recorder = self.last_recorder = Recorder(
            self._record_to, open_writer, self.state, self._run_state, self.last_recorder
        )
        if pipeline.received_s:
            pipeline.mark_gap("recording began")  # so that the session scores as it did live


def _new_pipeline(plan: Plan, info: SignalInfo, montage: Montage) -> Pipeline:
    """Only the dashboard and --features read correlations and spike rates."""
    spectral_only = plan.settings.headless and not plan.settings.features
    return Pipeline(info, montage, plan.models, live=True, spectral_only=spectral_only)


def _new_feedback(plan: Plan) -> "FeedbackEngine | None":
    if not plan.protocol:
        return None
    from rtsz.feedback.engine import FeedbackEngine  # it needs scipy.signal, which is slow to load

    sham_seed, clean = plan.settings.sham_seed, plan.settings.clean is not None
    return FeedbackEngine(plan.protocol, plan.models[0], sham_seed, clean=clean, carried=plan.carried)


def _new_correction(plan: Plan, pipeline: Pipeline) -> "TraceCorrection | None":
    """A protocol brings its own."""
    if plan.protocol or not plan.settings.clean:
        return None
    from rtsz.feedback.trace_correction import TraceCorrection

    return TraceCorrection(pipeline.info, pipeline.montage)
