"""Evoked responses: a result after each trial of the plan's paradigm."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Self

from rtsz.evoked.averaging import Averager
from rtsz.evoked.epochs import Epocher, Trial
from rtsz.evoked.placement import place
from rtsz.evoked.recordings import lacking_markers
from rtsz.messages.evoked import EvokedResult, ParadigmChange, Rejection
from rtsz.messages.public import Verdict
from rtsz.pipeline.pipeline import Pipeline
from rtsz.service.activities.base import Activity, Chunk, Context, Events
from rtsz.service.plan import Plan
from rtsz.sources.recording import Marker

log = logging.getLogger(__name__)

_MARKER_PATIENCE_S = 15.0
_MOST_OTHER_MARKERS = 10


class EvokedActivity(Activity):
    title = "the paradigm"
    needs_markers = True

    @staticmethod
    def basis(plan: Plan, stream: str) -> object:
        return plan.paradigm and (plan.paradigm, plan.paradigm_count)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        assert context.plan.paradigm
        self._paradigm = context.plan.paradigm
        placement = place(self._paradigm, context.info, context.montage)
        self._epocher = Epocher(self._paradigm, placement)
        self._averager = Averager(self._paradigm, placement)
        self._other_markers = Counter[str]()
        self._warn_at_s: float | None = None  # while no marker of the paradigm has come
        self._is_connected = False
        self._has_advised = False
        self._refusal: Verdict | None = None  # of the newest chunk
        self._result = self._present_result()

    def on_start(self, pipeline: Pipeline, previous: Self | None) -> Events:
        plan = self.context.plan
        self._pipeline = pipeline
        self._epocher.start_at(round(pipeline.received_s * self.context.info.rate_hz))
        if not (plan.sitting_of(self._result.stream) and plan.plays_sounds):
            self._warn_at_s = pipeline.received_s + _MARKER_PATIENCE_S * self.context.connection.speed
        for note in self._result.notes:
            log.warning("%s", note)
        return [ParadigmChange(self._result.stream, self._result, self._paradigm.markers_text())]

    def on_marker(self, marker: Marker) -> None:
        self._pipeline.mark(marker)
        if self._epocher.mark(marker):
            self._warn_at_s = None
        elif marker.text in self._other_markers or len(self._other_markers) < _MOST_OTHER_MARKERS:
            self._other_markers[marker.text] += 1

    def on_chunk(self, chunk: Chunk) -> Events:
        self._is_connected = True
        self._refusal = chunk.refusal
        if self._warn_at_s is not None and chunk.end_s > self._warn_at_s:
            self._warn_at_s = None
            subject = f"So far, {self._result.stream}"
            log.warning("%s", lacking_markers(subject, self._other_markers, self._paradigm))
        return self._results(self._epocher.push(chunk.samples))

    def on_gap(self, lost_s: float) -> Events:
        return self._results(self._epocher.gap())

    def on_tick(self, now_s: float) -> Events:
        """The last trials of a stream that has gone need not wait for its return."""
        if not self._is_connected or self.context.state.status != "searching":
            return None
        self._is_connected = False
        return self._results(self._epocher.gap())

    def on_end(self, cause: str) -> Iterator[EvokedResult | ParadigmChange]:
        yield from self._results(self._epocher.end())
        yield ParadigmChange(self._result.stream)
        if self._result.condition and not self.context.plan.sitting:
            log.info("%s: %s", self._result.stream, "\n".join(self._result.lines()))

    def _results(self, trials: Iterable[Trial]) -> Iterator[EvokedResult]:
        for trial in trials:
            if refusal := self._refusal:
                rejection = Rejection(refusal.code or "", refusal.reason or "")
                trial = replace(trial, samples=None, rejection=rejection)
            self._averager.add(trial)
            self._result = replace(
                self._present_result(),
                signal_time_s=trial.signal_time_s,
                condition=trial.condition,
                rejection=trial.rejection,
            )
            if not self._has_advised and (advice := self._result.advice):
                self._has_advised = True
                log.warning("%s: %s", self._result.stream, advice)
            yield self._result

    def _present_result(self) -> EvokedResult:
        info = self.context.info
        return replace(
            self._averager.result(), stream=info.name, synthetic=info.synthetic, utc=datetime.now(UTC)
        )
