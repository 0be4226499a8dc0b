"""A guided sitting with a paradigm. rtsz plays its sounds, and marks each at the time when it is heard."""

import logging
import sys
from collections.abc import Iterator
from typing import Self

from rtsz.evoked.sounds import Sequencer, SoundDevice
from rtsz.messages.commands import Command, PressKey
from rtsz.messages.events import Event
from rtsz.messages.evoked import EvokedResult, ParadigmChange
from rtsz.pipeline.pipeline import Pipeline
from rtsz.service.activities.base import Chunk, Context, Events, Outcome, TimedMarker
from rtsz.service.activities.sitting import SittingActivity
from rtsz.service.plan import Plan
from rtsz.service.workers import in_background, watched
from rtsz.sitting.paradigm_steps import ParadigmSitting

log = logging.getLogger(__name__)

_SOURCE = "own sounds"  # among the sources of markers that the window lists


class ParadigmSittingActivity(SittingActivity):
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
        has_keys = steps.has_operator or bool(sys.stdin and sys.stdin.isatty())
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
