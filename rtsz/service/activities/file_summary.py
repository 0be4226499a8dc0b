"""Scores all of a played file once it has ended, so that the summary does not depend on pauses and seeks."""

from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import Self

from rtsz.messages.public import Result
from rtsz.messages.shown import FileSummary
from rtsz.pipeline.pipeline import Pipeline
from rtsz.pipeline.whole_recording import score_recording
from rtsz.service.activities.base import Activity
from rtsz.service.plan import Plan
from rtsz.service.workers import in_background


class FileSummaryActivity(Activity):
    title = "the file's summary"
    needs_every_sample = False

    _result: Future[Result] | None = None
    _is_told = False

    @staticmethod
    def basis(plan: Plan, stream: str) -> object:
        return None if plan.settings.headless else True

    def on_start(self, pipeline: Pipeline, previous: Self | None) -> Iterator[FileSummary]:
        if self.context.run_state.player_of(self.context.connection.described):
            yield FileSummary(self.context.info.name, None)

    def on_tick(self, now_s: float) -> Iterator[FileSummary]:
        context = self.context
        player = context.run_state.player_of(context.connection.described)
        if player is None or not player.ended or context.run_state.shown != context.info.name:
            self._is_told = False
        elif self._result is None:
            recording = replace(player.recording, info=context.info, montage=context.montage)
            self._result = in_background(
                "summary", lambda: score_recording(recording, context.plan.models[:1])
            )
        elif self._result.done() and not self._is_told:
            self._is_told = True
            yield FileSummary(context.info.name, self._result.result())
