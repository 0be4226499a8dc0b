"""Adds up one person's trials, and says what they show so far."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from rtsz.arrays import FloatArray
from rtsz.evoked.epochs import Trial
from rtsz.evoked.measures import METERS, Estimate, ratio_of
from rtsz.evoked.paradigm import Paradigm
from rtsz.evoked.placement import Placement
from rtsz.evoked.running_means import RunningMean
from rtsz.messages.evoked import EvokedResult, Measurement, TrialCounts
from rtsz.montage.units import ARBITRARY

_STEADY_SHARE = 1 / 3


class Averager:
    """Neither its memory nor the cost of a trial grows with the trials."""

    def __init__(self, paradigm: Paradigm, placement: Placement) -> None:
        self.paradigm = paradigm
        self.placement = placement
        shape = (len(placement.electrodes), len(placement.samples))
        self._unit = "µV" if placement.in_microvolts else ARBITRARY
        self._averages = {name: RunningMean(shape) for name in paradigm.conditions}
        self._rejections = {name: Counter[str]() for name in paradigm.conditions}
        self._rejecting_electrodes = Counter[str]()
        self._inexact_conditions = set[str]()
        self._has_only_averages = False
        self._findings: EvokedResult | None = None  # a rejected trial does not change them
        self._meters = {
            name: METERS[measure.kind](name, paradigm, placement)
            for name, measure in paradigm.measures.items()
            if not measure.of
        }

    def add(self, trial: Trial) -> None:
        if trial.rejection:
            self._rejections[trial.condition][trial.rejection.code] += 1
            self._rejecting_electrodes.update(trial.rejection.electrodes)
        if trial.samples is None:
            return
        self._findings = None
        self._averages[trial.condition].add(trial.samples)
        if not (trial.is_exact or self.paradigm.exact_timing):
            self._inexact_conditions.add(trial.condition)
        self._has_only_averages |= trial.is_average
        for meter in self._meters.values():
            meter.add(trial.condition, trial.samples)
            if trial.is_average:  # a meter needs two; the interval, which has no width, is not given
                meter.add(trial.condition, trial.samples)

    def estimate(self, name: str) -> Estimate | Measurement:
        """Or a measurement without a value, which says why there is none."""
        measure = self.paradigm.measures[name]
        if withheld := self._withheld(name):
            return withheld
        if not measure.of:
            return self._meters[name].estimate()
        above, below = (self._meters[part].estimate() for part in measure.of)
        if below.interval[0] <= 0 <= below.interval[1]:
            return Measurement(
                code="no_response", reason=f"it divides by {measure.of[1]}, which may still be 0"
            )
        return ratio_of(above, below)

    def lack_of_trials(self, conditions: Iterable[str]) -> Measurement | None:
        fewest = min(conditions, key=lambda condition: self._averages[condition].count)
        count = self._averages[fewest].count
        if count >= (1 if self._has_only_averages else self.paradigm.least_trials):
            return None
        reason = f"too few trials: {count} of {fewest} kept, and it needs {self.paradigm.least_trials}"
        return Measurement(code="too_few_trials", reason=reason)

    def averages(self) -> dict[str, FloatArray]:
        """Of each condition that has trials, as (electrodes, times)."""
        return {name: mean.mean for name, mean in self._averages.items() if mean.count}

    def result(self) -> EvokedResult:
        self._findings = self._findings or self._find()
        counts = {
            name: TrialCounts(average.count, dict(self._rejections[name]))
            for name, average in self._averages.items()
        }
        electrodes = dict(self._rejecting_electrodes.most_common())
        return replace(self._findings, conditions=counts, rejecting_electrodes=electrodes)

    def _find(self) -> EvokedResult:
        measures = {name: self._measurement(name) for name in self.paradigm.measures}
        return EvokedResult(
            paradigm=self.paradigm.name,
            conditions={},
            measures=measures,
            rejecting_electrodes={},
            notes=self.placement.notes,
            unit=self._unit,
            electrodes=self.placement.electrodes,
            rate_hz=self.placement.rate_hz,
            times_s=self.placement.times_s,
            averages=self.averages(),
            pictures={
                name: meter.picture(with_map=not measures[name].code) for name, meter in self._meters.items()
            },
        )

    def _withheld(self, name: str) -> Measurement | None:
        measure = self.paradigm.measures[name]
        parts = measure.of or ()
        conditions = [condition for part in parts or [name] for condition in self._meters[part].wave]
        needs_exact_timing = measure.needs_exact_timing or measure.kind == "phase_locking"
        if needs_exact_timing and self._inexact_conditions.intersection(conditions):
            return Measurement(
                code="inexact_timing",
                reason="it needs exact timing, and the markers come from no trigger channel; if you have "
                "measured that they do not jitter, give --exact-timing",
            )
        if self._has_only_averages and measure.frequency_hz:
            return Measurement(
                code="too_few_trials", reason="it needs single trials, and the file holds averages"
            )
        return self.lack_of_trials(conditions) or next(filter(None, map(self._withheld, parts)), None)

    def _measurement(self, name: str) -> Measurement:
        measure = self.paradigm.measures[name]
        unit = "" if measure.of else self._meters[name].unit or self._unit
        estimate = self.estimate(name)
        if isinstance(estimate, Measurement):
            return replace(estimate, unit=unit)
        if self._has_only_averages:
            return Measurement(value=estimate.value, unit=unit, latency_s=estimate.latency_s)
        low, high = estimate.interval
        return Measurement(
            value=estimate.value,
            interval=estimate.interval,
            unit=unit,
            reliability=min(self._meters[part].reliability() for part in measure.of or [name]),
            steady=(high - low) / 2 <= (measure.steady_within or _STEADY_SHARE * abs(estimate.value)),
            latency_s=estimate.latency_s,
            latency_interval_s=estimate.latency_interval_s,
        )
