"""Adds up one person's trials, and says what they show so far."""

from collections import Counter
from dataclasses import replace

from rtsz.evoked.epochs import Trial
from rtsz.evoked.measures import METERS, Estimate, ratio_of
from rtsz.evoked.paradigm import Measure, Paradigm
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
        self._averages[trial.condition].add(trial.samples)
        if not (trial.is_exact or self.paradigm.exact_timing):
            self._inexact_conditions.add(trial.condition)
        for meter in self._meters.values():
            meter.add(trial)

    def result(self) -> EvokedResult:
        estimates = {
            name: meter.estimate() for name, meter in self._meters.items() if not self._withheld(name)
        }
        return EvokedResult(
            paradigm=self.paradigm.name,
            conditions={
                name: TrialCounts(average.count, dict(self._rejections[name]))
                for name, average in self._averages.items()
            },
            measures={name: self._measurement(name, estimates) for name in self.paradigm.measures},
            rejecting_electrodes=dict(self._rejecting_electrodes.most_common()),
            notes=self.placement.notes,
            unit=self._unit,
            electrodes=self.placement.electrodes,
            rate_hz=self.placement.rate_hz,
            times_s=self.placement.times_s,
            averages={name: mean.mean.astype(float) for name, mean in self._averages.items() if mean.count},
            pictures={
                name: meter.picture(with_map=name in estimates) for name, meter in self._meters.items()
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
        fewest = min(conditions, key=lambda condition: self._averages[condition].count)
        if (count := self._averages[fewest].count) < self.paradigm.least_trials:
            reason = f"too few trials: {count} of {fewest} kept, and it needs {self.paradigm.least_trials}"
            return Measurement(code="too_few_trials", reason=reason)
        return next(filter(None, map(self._withheld, parts)), None)

    def _measurement(self, name: str, estimates: dict[str, Estimate]) -> Measurement:
        measure = self.paradigm.measures[name]
        unit = "" if measure.of else self._meters[name].unit or self._unit
        if withheld := self._withheld(name):
            return replace(withheld, unit=unit)
        if not measure.of:
            return _measured(measure, estimates[name], self._meters[name].reliability(), unit)
        above, below = (estimates[part] for part in measure.of)
        if below.interval[0] <= 0 <= below.interval[1]:
            return Measurement(
                code="no_response", reason=f"it divides by {measure.of[1]}, which may still be 0"
            )
        reliability = min(self._meters[part].reliability() for part in measure.of)
        return _measured(measure, ratio_of(above, below), reliability, unit)


def _measured(measure: Measure, estimate: Estimate, reliability: float, unit: str) -> Measurement:
    low, high = estimate.interval
    return Measurement(
        value=estimate.value,
        interval=estimate.interval,
        unit=unit,
        reliability=reliability,
        steady=(high - low) / 2 <= (measure.steady_within or _STEADY_SHARE * abs(estimate.value)),
        latency_s=estimate.latency_s,
        latency_interval_s=estimate.latency_interval_s,
    )
