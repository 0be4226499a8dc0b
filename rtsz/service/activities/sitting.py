"""A guided sitting. It begins with the next sample, and ends with a result whatever the stream does."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

from rtsz.dsp.grid import HOP_S, WINDOW_S
from rtsz.evoked.sounds import Sequencer, SoundDevice
from rtsz.messages.commands import Command, PressKey, SkipContact
from rtsz.messages.events import Event
from rtsz.messages.evoked import EvokedResult, ParadigmChange
from rtsz.messages.public import Score
from rtsz.pipeline.pipeline import Pipeline
from rtsz.scoring.bundles.ages import for_age
from rtsz.service.activities.base import Activity, Chunk, Context, Events, Outcome, ScoredHop, TimedMarker
from rtsz.service.keyboard import has_keyboard
from rtsz.service.plan import Plan
from rtsz.service.workers import in_background, watched
from rtsz.sitting.paradigm_steps import ParadigmSitting
from rtsz.sitting.steps import Sitting, SittingPlan

log = logging.getLogger(__name__)

_SLOWEST_PACE = 0.5  # of the signal, against the clock
_LONGEST_TICK_S = 1.0  # a longer one is the monitor's own delay
_SILENT_S = 5.0
_SOURCE = "own sounds"  # among the sources of markers that the window lists


class SittingActivity(Activity):
    title = "the sitting"

    @staticmethod
    def basis(plan: Plan, stream: str) -> object:
        return None if plan.paradigm else plan.sitting_of(stream)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._scores: list[Score] = []  # of the chunk that comes next
        self._waited_s = 0.0  # for signal that has not come
        self._ticked_s: float | None = None
        self._sampled_s: float | None = None

    def on_start(self, pipeline: Pipeline, previous: Self | None) -> None:
        models = self.context.plan.models
        self._sitting = Sitting(self._steps(), pipeline.info, pipeline.montage, models, pipeline.received_s)

    def on_hop(self, hop: ScoredHop) -> None:
        self._scores.append(hop.score)

    def on_chunk(self, chunk: Chunk) -> Events:
        context = self.context
        played_s = len(chunk.samples) / context.info.rate_hz / context.connection.speed
        self._waited_s = max(self._waited_s - played_s / _SLOWEST_PACE, 0.0)
        self._sampled_s = context.state.clock()
        context.state.withheld_scores = round(WINDOW_S / HOP_S)
        is_late = chunk.is_late and context.connection.speed == 1  # nobody hears the cues of a fast replay
        events = self._sitting.push(chunk.samples, self._scores, chunk.refusal, is_late)
        self._scores = []
        return events

    def on_gap(self, lost_s: float) -> None:
        self._sitting.mark_gap(lost_s)

    def on_command(self, command: Command) -> None:
        if isinstance(command, SkipContact):
            self._sitting.skip_contact()

    def on_tick(self, now_s: float) -> Events:
        """Nobody should sit with closed eyes for a sitting that has stopped."""
        run_state = self.context.run_state
        may_be_pairing = run_state.has_dashboard and self._sitting.step in (None, "contact")
        if self._ticked_s is not None and not may_be_pairing:
            self._waited_s += min(now_s - self._ticked_s, _LONGEST_TICK_S)
        self._ticked_s = now_s
        if self._waited_s <= run_state.timings.sitting_patience_s:
            return None
        if self._sampled_s is None:
            return self._sitting.stop("the stream sent nothing")
        if self.context.state.status == "searching" or now_s - self._sampled_s > _SILENT_S:
            return self._sitting.stop("the signal ended")
        return self._sitting.stop("too few samples arrived")

    def on_end(self, cause: str) -> Events:
        return self._sitting.stop(cause)

    def _steps(self) -> SittingPlan:
        plan = self.context.plan
        assert plan.sitting
        slowing = for_age(plan.sitting.steps.slowing, plan.settings.age)
        return replace(plan.sitting.steps, slowing=slowing, has_operator=self.context.run_state.has_dashboard)


class ParadigmSittingActivity(SittingActivity):
    """rtsz plays the paradigm's sounds, and marks each at the time when it is heard."""

    _sitting: ParadigmSitting

    @staticmethod
    def basis(plan: Plan, stream: str) -> object:
        return plan.paradigm and plan.sitting_of(stream)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        plan = context.plan
        assert plan.paradigm
        self._paradigm = plan.paradigm
        self._sequencer = Sequencer(plan.paradigm, plan.settings.level_db) if plan.plays_sounds else None
        self._device = SoundDevice(self._sequencer, context.state.clock) if self._sequencer else None

    def on_start(self, pipeline: Pipeline, previous: Self | None) -> None:
        if self._sequencer and _SOURCE not in self.context.state.marker_channels:
            self.context.state.marker_channels += (_SOURCE,)
        steps = self._steps()
        has_keys = steps.has_operator or has_keyboard()
        models = self.context.plan.models
        self._sitting = ParadigmSitting(steps, pipeline, models, self._paradigm, self._sequencer, has_keys)

    def on_chunk(self, chunk: Chunk) -> Iterator[Outcome]:
        yield from (TimedMarker(*onset) for onset in self._sitting.take_onsets())
        yield from super().on_chunk(chunk) or ()
        if self._device and self._sitting.phase and (cause := self._device.keep_playing()):
            yield from self._sitting.stop(cause)

    def on_event(self, event: Event) -> None:
        result = event.result if isinstance(event, ParadigmChange) else event
        if isinstance(result, EvokedResult):
            self._sitting.evoked = result

    def on_command(self, command: Command) -> None:
        if isinstance(command, PressKey) and self._sitting.phase:
            self._sitting.press(command.key)
        else:
            super().on_command(command)

    def on_end(self, cause: str) -> Events:
        if self._device:
            watched(self.context.run_state, "the sound", in_background("sound", self._device.close))
            if self._device.dropouts:
                log.warning("The sound broke off %d times. Close other programs.", self._device.dropouts)
        return super().on_end(cause)
