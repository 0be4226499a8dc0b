"""Turns one person's trials into what a method measures. Training and scoring share it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import RATE_HZ
from rtsz.errors import RtszError
from rtsz.evoked.averaging import Averager
from rtsz.evoked.epochs import Trial
from rtsz.evoked.paradigm import Paradigm
from rtsz.evoked.placement import Placement, least_rate_hz
from rtsz.evoked.running_means import RunningMean
from rtsz.features.window import WindowSpec
from rtsz.messages.codes import refused
from rtsz.messages.evoked import Measurement
from rtsz.messages.public import Verdict
from rtsz.montage.electrodes import list_names
from rtsz.scoring.method import Measures, Method


@dataclass(frozen=True)
class Responses:
    """What a model looks at in place of windows."""

    paradigm: Paradigm
    single_trials: str | None = None  # of this condition. None: the averages of all

    @property
    def grid_s(self) -> FloatArray:
        """The times of a waveform, which are the same for every source's rate."""
        return np.arange(*self.paradigm.epoch_s, 1 / max(RATE_HZ, least_rate_hz(self.paradigm)), dtype=float)

    def measures_of_noise(self, method: Method, spec: WindowSpec) -> Measures:
        """To try a model on."""
        if not isinstance(method, TakesWaveforms):
            return np.zeros(len(method.feature_names))
        count = len(self.grid_s) * (1 if self.single_trials else len(self.paradigm.conditions))
        return method.measure_waveform(
            np.random.default_rng(0).normal(size=(count, len(spec.electrodes or ())))
        )

    def marked_as(self, other: Paradigm) -> "Responses":
        """With the markers and the timing of the lab that runs it now."""
        if other.conditions.keys() != self.paradigm.conditions.keys():
            raise RtszError(
                f"A model was trained on the paradigm {self.paradigm.name}, and {other.name} has other "
                "conditions. Leave out the model, or --paradigm."
            )
        marking = other.model_dump(include={"marker_delay_s", "exact_timing"})
        marking["conditions"] = {name: other.conditions[name] for name in self.paradigm.conditions}
        return replace(self, paradigm=self.paradigm.model_copy(update=marking))


@runtime_checkable
class TakesWaveforms(Protocol):
    """A method that can learn from a paradigm's averages or single trials."""

    def measure_waveform(self, signal: FloatArray) -> Measures:
        """As `measure`, of a signal of (samples, electrodes)."""


class Example(NamedTuple):
    measures: Measures
    resampled: FloatArray | None = None  # how the measures vary with the trials, by (resample, measure)


class PersonResponses:
    """A method of waveforms gets each single trial, or else the conditions' averages end to end."""

    def __init__(
        self, method: Method, responses: Responses, electrodes: tuple[str, ...] | None, placement: Placement
    ) -> None:
        paradigm = responses.paradigm
        self._method = method
        self._responses = responses
        self._averager = Averager(paradigm, placement)
        if lacking := [name for name in electrodes or () if name not in placement.columns]:
            raise RtszError(f"The model needs the electrodes {list_names(lacking)}, which the signal lacks.")
        self._rows = placement.indices(electrodes or placement.measured)
        self._times_s = placement.times_s
        self._grid_s = responses.grid_s
        self._description = RunningMean((2,))

    @property
    def description(self) -> FloatArray:
        """What familiarity goes by: the logarithms of the trials' size, and of how fast they change."""
        return self._description.mean

    def add(self, trial: Trial) -> Example | None:
        """The trial as an example, if the method learns from such."""
        self._averager.add(trial)
        if trial.samples is None:
            return None
        signal = self._on_grid(trial.samples)
        size, step = (
            max(float(each.std(axis=0).mean()), 1e-12) for each in (signal, np.diff(signal, axis=0))
        )
        self._description.add(np.array([math.log(size), math.log(step / size)]))
        if trial.condition == self._responses.single_trials and isinstance(self._method, TakesWaveforms):
            return Example(self._method.measure_waveform(signal))
        return None

    def refusal(self) -> Verdict | None:
        """While a condition that the method needs has too few trials."""
        single = self._responses.single_trials
        lack = self._averager.lack_of_trials([single] if single else self._responses.paradigm.conditions)
        return refused("too_few_trials", lack.reason or "") if lack else None

    def of_averages(self) -> Example | Verdict:
        if isinstance(self._method, TakesWaveforms):
            averages = [self._on_grid(average) for average in self._averager.averages().values()]
            return self.refusal() or Example(self._method.measure_waveform(np.concatenate(averages)))
        values = []
        resampled = []
        for name in self._method.feature_names:
            estimate = self._averager.estimate(name)
            if isinstance(estimate, Measurement):
                return refused(estimate.code or "", f"{name} has no value: {estimate.reason}")
            values.append(estimate.value)
            resampled.append(estimate.resampled)
        return Example(np.array(values), np.column_stack(resampled))

    def _on_grid(self, samples: FloatArray) -> FloatArray:
        return np.column_stack([np.interp(self._grid_s, self._times_s, samples[row]) for row in self._rows])
