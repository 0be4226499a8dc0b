"""Neurofeedback, and the artifact correction that serves the window's traces when no protocol runs."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self

from rtsz.arrays import FloatArray
from rtsz.feedback.pause import SAMPLES_LOST, STOPPED, Pause, pause_of
from rtsz.messages.commands import Command, Start
from rtsz.messages.events import Event
from rtsz.messages.public import Feedback
from rtsz.pipeline.pipeline import Pipeline
from rtsz.service.activities.base import Activity, Chunk, Context, Events, ScoredHop
from rtsz.service.plan import Plan
from rtsz.study.feedback_log import PROTOCOL_FILE

log = logging.getLogger(__name__)

# Of the correction without a protocol.
_BASELINE_S = 30.0  # as in the shipped protocols
_HOLD_S = 0.5


@dataclass(frozen=True)
class CorrectedTraces(Event):
    """Of one hop, for that hop's view."""

    is_for_window: ClassVar[bool] = False

    stream: str
    traces: FloatArray


class FeedbackActivity(Activity):
    title = "the feedback"
    precedes_score = True

    @staticmethod
    def basis(plan: Plan, stream: str) -> object:
        return plan.protocol and (plan.protocol, plan.protocol_count)

    def __init__(self, context: Context) -> None:
        from rtsz.feedback.engine import FeedbackEngine  # it needs scipy.signal, which is slow to load

        super().__init__(context)
        plan = context.plan
        assert plan.protocol
        clean = plan.settings.clean is not None
        path = Path(plan.settings.protocol or "")
        self._engine = FeedbackEngine(
            plan.protocol,
            plan.models[0],
            plan.sham_seed,
            clean=clean,
            carried=plan.carried,
            is_blinded=plan.is_blinded,
            name="" if path.name == PROTOCOL_FILE else path.stem,  # a session's copy has lost its name
        )
        self._engine.connect(context.info, context.montage)
        self._is_interrupted = True
        if plan.protocol.wait_for_start and not (context.run_state.has_dashboard or plan.settings.commands):
            log.info("Nobody can press Start here, so the protocol starts at once.")
            self._engine.start()

    def on_start(self, pipeline: Pipeline, previous: Self | None) -> None:
        """The protocol goes on if its source has only changed its rate or its channels."""
        if previous and previous._run == self._run:
            self._engine = previous._engine
            self._engine.connect(self.context.info, self.context.montage)
        self._is_interrupted = self.context.state.status != "live"

    def on_chunk(self, chunk: Chunk) -> Events:
        update = self._engine.push(chunk.samples, chunk.end_s, pause_of(chunk.refusal), chunk.is_late)
        return [*_stamped(update, chunk.lsl_time_s), *self._engine.markers]

    def on_hop(self, hop: ScoredHop) -> Events:
        self._engine.on_hop(hop.pipeline.window.health.hop_faults, hop.pipeline.leading_features)
        self._engine.on_window(hop.pipeline.plausibility)
        return _traces(self.context, self._engine.corrected_traces())

    def on_gap(self, lost_s: float) -> None:
        self._engine.mark_gap()

    def on_command(self, command: Command) -> None:
        if isinstance(command, Start):
            self._engine.start()

    def on_tick(self, now_s: float) -> Events:
        status = self.context.state.status
        if status != "live":
            return self._interrupt(Pause("no_samples", f"the stream is {status}"))
        self._is_interrupted = False
        return None

    def on_end(self, cause: str) -> Events:
        return [*self._interrupt(STOPPED), *self._engine.stop_markers()]

    @property
    def _run(self) -> object:
        """Another source may be another person, to whom no baseline carries over."""
        return self.context.connection.source, self.basis(self.context.plan, self.context.state.name)

    def _interrupt(self, pause: Pause) -> list[Feedback]:
        """Once, to end any reward."""
        if self._is_interrupted:
            return []
        self._is_interrupted = True
        return _stamped(self._engine.interrupt(pause), self.context.state.clock())


class CorrectionActivity(Activity):
    title = "the artifact correction"
    precedes_score = True

    @staticmethod
    def basis(plan: Plan, stream: str) -> object:
        return None if plan.protocol else plan.settings.clean  # a protocol brings its own

    def __init__(self, context: Context) -> None:
        from rtsz.feedback.sensor import Sensor

        super().__init__(context)
        self._sensor = Sensor(context.info, context.montage, (), _HOLD_S, clean=True)
        self._elapsed_s = 0.0

    def on_chunk(self, chunk: Chunk) -> None:
        for tick in self._sensor.push(chunk.samples):
            self._elapsed_s += self._sensor.tick_s
            self._sensor.train_cleaner(not tick.refusal, self._elapsed_s > _BASELINE_S)

    def on_hop(self, hop: ScoredHop) -> Events:
        return _traces(self.context, self._sensor.corrected_traces())

    def on_gap(self, lost_s: float) -> None:
        self._sensor.restart(SAMPLES_LOST)


def _stamped(feedback: Feedback | None, lsl_time_s: float) -> list[Feedback]:
    if feedback is None:
        return []
    feedback.lsl_time_s = lsl_time_s
    return [feedback]


def _traces(context: Context, traces: FloatArray | None) -> Events:
    return None if traces is None else [CorrectedTraces(context.state.name, traces)]
