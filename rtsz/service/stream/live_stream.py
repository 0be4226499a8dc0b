"""One followed stream: scores its samples, and tells its activities. It outlives a connection."""

import logging
import math

from rtsz.messages.codes import refused
from rtsz.messages.commands import Command
from rtsz.messages.public import Score, Status, Verdict
from rtsz.messages.views import StreamWarning
from rtsz.montage.description import SignalInfo
from rtsz.montage.units import UnitCheck
from rtsz.pipeline.pipeline import Pipeline
from rtsz.pipeline.window_features import window_features
from rtsz.service.activities.base import Chunk, Connection, Context, ScoredHop
from rtsz.service.outputs.base import Emit
from rtsz.service.run_state import RunState, StreamState
from rtsz.service.stream.freshness import Freshness
from rtsz.service.stream.marker_queue import MarkerQueue
from rtsz.service.stream.preparation import Prepared
from rtsz.service.stream.running_activities import RunningActivities
from rtsz.sources.lsl.timeline import Piece
from rtsz.sources.recording import Marker
from rtsz.sources.sessions.writer import MOST_WARNINGS

log = logging.getLogger(__name__)

_FEW_STREAMS = 4


class LiveStream:
    def __init__(self, state: StreamState, freshness: Freshness, run_state: RunState, emit: Emit) -> None:
        self.state = state
        self.freshness = freshness
        self._run_state = run_state
        self._activities = RunningActivities(state.name, emit, self.store_warning, self.mark_at)
        self._context: Context  # once it has been prepared
        self._pipeline: Pipeline | None = None
        self._wrong_rate: Verdict | None = None
        self._last_sample_s: float | None = None
        self._has_returned = False
        self._incidents: set[str] = set()  # the warnings that concern the present person's signal alone
        self._person_since_s = -math.inf

    @property
    def described(self) -> SignalInfo:
        return self._context.connection.described

    @property
    def samples_wanted(self) -> int:
        """Taking each chunk as it comes is quickest. With many streams, taking a hop at once is cheaper."""
        return 1 if self.needs_every_sample or not self._pipeline else self._pipeline.samples_needed

    @property
    def needs_every_sample(self) -> bool:
        """Whether the last samples of an outlet that ends are worth what it costs to save them."""
        return self._activities.need_every_sample or len(self._run_state.streams) <= _FEW_STREAMS

    @property
    def needs_exact_time(self) -> bool:
        """For markers and LSL's stamps. Gaps and latency do without, which spares many streams the probes."""
        is_shown = self._run_state.shown == self.state.name
        return self.needs_every_sample or self._context.plan.settings.lsl_out or is_shown

    def reconnect(self, connection: Connection) -> None:
        """A source that returns as it was goes on after a gap. Otherwise all ends, to be prepared anew."""
        self.refuse_rate(None)
        if self._pipeline is None:
            return
        old = self._context.connection
        if connection == old:
            self._has_returned = True
        elif connection.source == old.source:
            self.end("the stream came back with another rate or other channels")
        else:
            now = "another" if str(connection.source) == str(old.source) else connection.source
            warning = (
                f"{self.state.name} came from {old.source}, and now comes from {now}. It may be another "
                "headset, so its scores, feedback and recording start anew."
            )
            self.warn(warning)
            self.end("another source took the stream's place")
            self.state.warnings = (warning,)

    def apply(self, prepared: Prepared, cause: str) -> None:
        """`cause` is told to the activities that end."""
        if prepared.pipeline:
            is_next = self._pipeline and self._context.plan.person_count != prepared.context.plan.person_count
            self.end(cause)
            if is_next:
                self._forget_person()
            self._start(prepared.pipeline, prepared.context.connection.speed)
        else:
            self._activities.end(cause, prepared.activities)
        self._context = prepared.context
        if self._pipeline:
            self._activities.start(prepared.activities, self._pipeline)

    def push(self, piece: Piece, absent_until_s: float = math.inf) -> None:
        """`absent_until_s` is when the inlet was last seen without these samples."""
        pipeline = self._pipeline
        if pipeline is None:
            raise RuntimeError("samples came before the stream was prepared")
        if self._has_returned or piece.lost_s is not None:
            self._gap_before(piece, pipeline)
        self.state.samples += len(piece.samples)
        start = 0
        while start < len(piece.samples):
            stop = min(start + max(pipeline.samples_needed, 1), len(piece.samples))
            self._push_up_to_hop(piece, start, stop, absent_until_s, pipeline)
            start = stop
        self._last_sample_s = min(piece.time_s(-1), piece.arrived_s)
        self._unit_check.push(piece.samples)
        self._markers.add_samples(piece)
        self._place_markers()

    def lose(self, sample_count: int) -> None:
        """These came after the last piece, and could not be pulled."""
        if self._pipeline:
            lost_s = sample_count / self._pipeline.info.rate_hz
            self.warn_of_incident(
                f"{self.state.name} ended, and liblsl discarded its last {lost_s:.2f} s of signal."
            )
            self._gap(lost_s, self._pipeline)
            if self._last_sample_s is not None:
                self._last_sample_s += lost_s / self._context.connection.speed

    def jump(self) -> None:
        """The replay goes on from another place. The signal breaks there, but the stream is not at fault."""
        if self._pipeline:
            self.store_warning(
                f"The replay of {self.state.name} was moved to another place, so it has a gap."
            )
            self._break_signal(0.0, self._pipeline)

    def tick(self, now_s: float) -> None:
        self.freshness.expire(now_s)
        self._activities.tell(lambda activity: activity.on_tick(now_s))

    def set_status(self, status: Status, code: str | None = None, reason: str | None = None) -> None:
        self.freshness.set_status(status, code, reason)
        self._activities.tell(lambda activity: activity.on_tick(self.state.clock()))

    def refuse_rate(self, mismatch: str | None) -> None:
        if self._pipeline and mismatch != (self._wrong_rate and self._wrong_rate.reason):
            self._wrong_rate = refused("wrong_rate", mismatch) if mismatch else None
            self._pipeline.refuse(self._wrong_rate)
            if mismatch:
                self.warn(
                    f"{self.state.name} gets no score: {mismatch}. Check the link, or correct it with --rate."
                )

    def mark_at(self, text: str, time_s: float) -> None:
        """`time_s` is on the local clock."""
        if self._pipeline and time_s > self._person_since_s:
            self._markers.add_marker(time_s, text)
            self._place_markers()

    def mark_now(self, text: str) -> bool:
        """On the newest sample. Returns whether there is a stream to mark."""
        if self._pipeline is None or self.state.status not in ("live", "stalled"):
            return False
        self._activities.pass_on(Marker(self._pipeline.received_s, text, "stream"))
        return True

    def obey(self, command: Command) -> None:
        self._activities.tell(lambda activity: activity.on_command(command))

    def warn(self, text: str) -> None:
        log.warning("%s", text)
        self.store_warning(text)

    def warn_of_incident(self, text: str) -> None:
        """It says nothing about the source, so the next person's sessions do not get it."""
        self.warn(text)
        self._incidents |= {text} & {*self.state.warnings}

    def store_warning(self, text: str) -> None:
        """Every session of this source gets it, also one that starts later."""
        if text not in self.state.warnings and len(self.state.warnings) <= MOST_WARNINGS:
            self.state.warnings += (text,)
            self._activities.pass_on(StreamWarning(self.state.name, text))

    def end(self, cause: str) -> None:
        if self._pipeline:
            self._place_markers(is_end=True)
            self._activities.end(cause)
            self._pipeline.close()
            self._pipeline = None

    def _forget_person(self) -> None:
        self.state.warnings = tuple(text for text in self.state.warnings if text not in self._incidents)
        self._incidents.clear()
        if self._last_sample_s is not None:
            self._person_since_s = self._last_sample_s

    def _start(self, pipeline: Pipeline, speed: float) -> None:
        info = pipeline.info
        pipeline.seq = self.state.scores
        pipeline.refuse(self._wrong_rate)
        self._pipeline = pipeline
        self._unit_check = UnitCheck(info, list(pipeline.montage.columns.values()))
        self._markers = MarkerQueue(info, pipeline.montage, speed)
        self.state.marker_channels = tuple(each.label for each in self._markers.decoders.values())
        self._has_returned = False
        self._last_sample_s = None
        self.state.synthetic = info.synthetic
        self.state.nominal_rate_hz = info.rate_hz

    def _push_up_to_hop(
        self, piece: Piece, start: int, stop: int, absent_until_s: float, pipeline: Pipeline
    ) -> None:
        activities = self._activities
        rate_hz = pipeline.info.rate_hz
        end_s = pipeline.received_s + (stop - start) / rate_hz
        samples = piece.samples[start:stop]
        last_sample_s = piece.time_s(stop - 1)
        if has_activities := bool(activities.all):
            chunk = Chunk(samples, end_s, last_sample_s, piece.is_late, self._wrong_rate)
            activities.tell(lambda activity: activity.on_chunk(chunk), activities.before_score)
        for score in pipeline.push(samples):
            # The resampler looks ahead, so a hop may end a few samples before the chunk that completes it.
            score.lsl_time_s = piece.time_s(max(stop - 1 - round((end_s - score.signal_time_s) * rate_hz), 0))
            # It may have waited in the inlet, though not since before it was measured.
            due_s = min(piece.due_s(stop - 1), max(absent_until_s, last_sample_s))
            self._publish(score, due_s, pipeline)
        if has_activities:
            activities.tell(lambda activity: activity.on_chunk(chunk), activities.after_score)

    def _publish(self, score: Score, due_s: float, pipeline: Pipeline) -> None:
        if self._context.plan.settings.features:
            score.features = window_features(pipeline)
        now_s = self.state.clock()
        score.latency_ms = 1000 * (now_s - due_s)
        self.state.scores += 1
        hop = ScoredHop(score, self.freshness.publish(score, due_s, now_s), pipeline)
        if hop.shown.code:
            self.state.refusals[hop.shown.code] += 1
        self._activities.tell(lambda activity: activity.on_hop(hop))

    def _gap_before(self, piece: Piece, pipeline: Pipeline) -> None:
        lost_s = piece.lost_s or 0.0
        cause = "has lost samples"
        if self._has_returned:
            self._has_returned = False
            if self._last_sample_s is None:
                return
            absent_s = min(piece.time_s(0), piece.arrived_s) - self._last_sample_s
            lost_s = max(absent_s * self._context.connection.speed - 1 / pipeline.info.rate_hz, 0.0)
            cause = "was gone for a while"
        self.warn_of_incident(f"{self.state.name} {cause}, so it has a gap.")
        self._gap(lost_s, pipeline)

    def _gap(self, lost_s: float, pipeline: Pipeline) -> None:
        self.state.gaps += 1
        self.state.lost_s += lost_s
        self._break_signal(lost_s, pipeline)

    def _break_signal(self, lost_s: float, pipeline: Pipeline) -> None:
        self._markers.mark_gap()
        pipeline.mark_gap(lost_s=lost_s)
        self._activities.tell(lambda activity: activity.on_gap(lost_s))

    def _place_markers(self, is_end: bool = False) -> None:
        for decoder in self._markers.decoders.values():
            if decoder.is_signal and decoder.label in self.state.marker_channels:
                self.state.marker_channels = tuple(set(self.state.marker_channels) - {decoder.label})
                self.warn(f"{self.state.name}: {decoder.complaint}")
        for marker, is_near in self._markers.reached(is_end):
            self.state.markers += 1
            self._activities.pass_on(marker)
            if not is_near:
                self.warn_of_incident(
                    f"{self.state.name} has no sample at the time of a marker, so the marker is on the next "
                    "sample, or on the last."
                )
