"""Tells the window of its stream's raw samples, its wiring and its models."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.messages.events import Event
from rtsz.messages.shown import Channel, ModelNotes, RawSamples, Wiring
from rtsz.montage.profiles import load_profile, shipped_profiles
from rtsz.pipeline.pipeline import Pipeline
from rtsz.service.activities.base import Activity, Chunk, Context, ScoredHop
from rtsz.service.plan import Plan

_REPEAT_S = 1.0  # since the window may turn to this stream at any time


class ShownSignalActivity(Activity):
    title = "the window's raw signal"
    precedes_score = True  # so that a hop's samples reach the window before the hop does
    needs_every_sample = False

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._columns = list(context.montage.columns.values())
        self._descriptions = (_wiring(context), _model_notes(context))
        self._described_s = -math.inf
        self._waiting: list[FloatArray] = []
        self._end_s = 0.0
        self._follows_gap = False

    @staticmethod
    def basis(plan: Plan, stream: str) -> object:
        return None if plan.settings.headless else True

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

    def on_hop(self, hop: ScoredHop) -> list[RawSamples]:
        return self._flush()

    def on_gap(self, lost_s: float) -> list[RawSamples]:
        before = self._flush()
        self._follows_gap = self._is_shown
        return before

    @property
    def _is_shown(self) -> bool:
        return self.context.run_state.shown == self.context.info.name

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


def _wiring(context: Context) -> Wiring:
    described = context.connection.described
    player = context.run_state.player_of(described)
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
