"""Tells the window of the stream that it shows: its samples, hops, wiring, models and summary."""

import math
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import Self

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.messages.events import Event
from rtsz.messages.public import Result, Score
from rtsz.messages.shown import Channel, FileOffset, FileSummary, ModelNotes, RawSamples, Wiring
from rtsz.messages.views import HopView
from rtsz.montage.profiles import load_profile, shipped_profiles
from rtsz.montage.units import microvolts_per_unit
from rtsz.pipeline.pipeline import Pipeline
from rtsz.pipeline.whole_recording import score_recording
from rtsz.service.activities.base import Activity, Chunk, Context, ScoredHop
from rtsz.service.activities.feedback import CorrectedTraces
from rtsz.service.plan import Plan
from rtsz.service.workers import in_background
from rtsz.sources.lsl.player import Player

_REPEAT_S = 1.0  # since the window may turn to this stream at any time


class _ForWindow(Activity):
    needs_every_sample = False

    @staticmethod
    def basis(plan: Plan, stream: str) -> object:
        return None if plan.settings.headless else True

    @property
    def _is_shown(self) -> bool:
        return self.context.run_state.shown == self.context.info.name

    @property
    def _player(self) -> Player | None:
        return self.context.run_state.player_of(self.context.connection.described)


class ViewActivity(_ForWindow):
    title = "the window's view"
    precedes_score = True  # so that a hop's samples reach the window before the hop does

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._columns = list(context.montage.columns.values())
        self._descriptions = (_wiring(context, self._player), _model_notes(context))
        self._described_s = -math.inf
        self._waiting: list[FloatArray] = []
        self._end_s = 0.0
        self._follows_gap = False
        self._corrected_traces: FloatArray | None = None

    def on_start(self, pipeline: Pipeline, previous: Self | None) -> tuple[Event, ...]:
        return self._descriptions

    def on_tick(self, now_s: float) -> Iterator[Event]:
        if self._is_shown and now_s >= self._described_s + _REPEAT_S:
            self._described_s = now_s
            yield from self._descriptions

    def on_chunk(self, chunk: Chunk) -> None:
        if self._is_shown:
            self._waiting.append(chunk.samples[:, self._columns])
            self._end_s = chunk.end_s
        else:
            self._waiting.clear()

    def on_event(self, event: Event) -> None:
        if isinstance(event, CorrectedTraces):
            self._corrected_traces = event.traces

    def on_hop(self, hop: ScoredHop) -> Iterator[Event]:
        yield from self._flush()
        if self._is_shown:
            if player := self._player:
                offset_s = player.position_at(hop.score.lsl_time_s) - hop.score.signal_time_s
                yield FileOffset(hop.score.stream, offset_s)
            yield hop_view(hop.pipeline, hop.shown, self._corrected_traces)
        self._corrected_traces = None

    def on_gap(self, lost_s: float) -> list[RawSamples]:
        before = self._flush()
        self._follows_gap = self._is_shown
        return before

    def _flush(self) -> list[RawSamples]:
        if not self._waiting:
            return []
        samples = np.concatenate(self._waiting)
        event = RawSamples(
            stream=self.context.info.name,
            end_s=self._end_s,
            rate_hz=self.context.info.rate_hz,
            electrodes=self.context.montage.electrodes,
            samples=np.where(abs(samples) < np.finfo(np.float32).max, samples, np.nan).astype(np.float32),
            follows_gap=self._follows_gap,
        )
        self._waiting.clear()
        self._follows_gap = False
        return [event]


class FileSummaryActivity(_ForWindow):
    """Scores all of a played file once it has ended, so that the summary depends on no pause or seek."""

    title = "the file's summary"

    _result: Future[Result] | None = None
    _is_told = False

    def on_start(self, pipeline: Pipeline, previous: Self | None) -> Iterator[FileSummary]:
        if self._player:
            yield FileSummary(self.context.info.name, None)

    def on_tick(self, now_s: float) -> Iterator[FileSummary]:
        context = self.context
        if not (self._is_shown and (player := self._player) and player.ended):
            self._is_told = False
        elif self._result is None:
            recording = replace(player.recording, info=context.info, montage=context.montage)
            self._result = in_background(
                "summary", lambda: score_recording(recording, context.plan.models[:1])
            )
        elif self._result.done() and not self._is_told:
            self._is_told = True
            yield FileSummary(context.info.name, self._result.result())


def hop_view(pipeline: Pipeline, score: Score, corrected_traces: FloatArray | None = None) -> HopView:
    """Copies what the dashboard draws out of the pipeline, which moves on at once."""
    window = pipeline.window
    units = {microvolts_per_unit(pipeline.info.units[column]) for column in pipeline.montage.columns.values()}
    return HopView(
        score=score,
        electrodes=window.electrodes,
        microvolts_per_unit=units.pop() if len(units) == 1 else None,
        traces=window.filtered.copy() if corrected_traces is None else corrected_traces,
        faults=window.health.hop_faults.copy(),
        spikes=window.spikes.raster.copy(),
        spike_rates_hz=window.spikes.rates_hz(),
        frequencies_hz=window.stft.frequencies_hz,
        frame_power=window.stft.power(),
        density=window.spectra.density(),
        band_names=window.spectra.band_names,
        band_powers=window.spectra.band_powers(),
        correlation=window.correlation.matrix(),
    )


def _wiring(context: Context, player: Player | None) -> Wiring:
    described = context.connection.described
    # A played file's stream carries the completed names, so only the file knows that they were guessed.
    origin = player.recording.montage if player else context.montage
    is_users_own = origin.profile is not None and origin.profile not in shipped_profiles()
    is_confirmed = is_users_own or context.plan.corrected(context.info.name, described) is not None
    electrodes = {column: name for name, column in context.montage.columns.items()}
    return Wiring(
        stream=context.info.name,
        labels=tuple(reading.own_label for reading in origin.readings) if player else described.labels,
        channels=tuple(
            Channel(
                column,
                electrodes.get(column),
                column in electrodes and reading.kind in ("assumed", "pin", "sensor") and not is_confirmed,
            )
            for column, reading in enumerate(origin.readings)
            if column in electrodes or reading.kind != "excluded"
        ),
        unit=next((context.info.units[column] for column in electrodes), ""),
        device=load_profile(origin.profile).device if origin.profile and not is_users_own else "",
    )


def _model_notes(context: Context) -> ModelNotes:
    models = context.plan.models
    return ModelNotes(
        stream=context.info.name,
        records={model.name: model.record for model in models},
        spread=models[0].spread,
        caution=models[0].caution,
        is_shipped=models[0].is_shipped,
    )
