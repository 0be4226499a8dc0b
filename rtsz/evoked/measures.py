"""What is measured in a response: mean amplitude, peak, power and phase locking, each with its interval."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.evoked.paradigm import Paradigm
from rtsz.evoked.placement import Placement, neighbours_hz
from rtsz.evoked.running_means import ResampledMean, RunningMean, Values, student_95
from rtsz.messages.evoked import Curve, MeasurePicture

_TINY = 1e-300
_PEAK_RATE_HZ = 1000  # finer latencies would only multiply the resamples' cost


@dataclass(frozen=True)
class Estimate:
    value: float
    interval: tuple[float, float]
    resampled: FloatArray
    latency_s: float | None = None
    latency_interval_s: tuple[float, float] | None = None


def ratio_of(above: Estimate, below: Estimate) -> Estimate:
    resampled = _spanning_interval(above) / _spanning_interval(below)
    return Estimate(above.value / below.value, middle_95(resampled), resampled)


def _spanning_interval(estimate: Estimate) -> FloatArray:
    """Its resamples, stretched on each side to its interval, which for a peak allows for the noise's own."""
    errors = estimate.resampled - np.median(estimate.resampled)
    below, above = (
        abs(end - estimate.value) / max(abs(error), _TINY)
        for end, error in zip(estimate.interval, middle_95(errors), strict=True)
    )
    return np.asarray(estimate.value + errors * np.where(errors < 0, below, above))


def middle_95(values: FloatArray) -> tuple[float, float]:
    low, high = np.quantile(values, [0.025, 0.975])
    return float(low), float(high)


class Meter(ABC):
    """One measure over the trials so far.

    A trial gives a curve for each electrode, over time or frequency. Their mean over the measure's
    electrodes is drawn and gives the reliability, and the features cut from it are resampled.
    """

    axis: FloatArray  # of a curve
    unit = ""
    _dtype: type = float

    def __init__(self, name: str, paradigm: Paradigm, placement: Placement) -> None:
        self._name = name
        self._paradigm = paradigm
        self._placement = placement
        self._measure = paradigm.measures[name]
        self._window_s = paradigm.window_of(self._measure)
        self._site = placement.indices(placement.sites[name])
        self.wave = paradigm.wave_of(self._measure)
        self._prepare()
        size = len(self.axis)
        self._site_curves = {name: RunningMean((size,), self._dtype) for name in paradigm.conditions}
        self._all_curves = {
            name: RunningMean((len(placement.electrodes), size), self._dtype) for name in self.wave
        }
        self._features = {
            name: ResampledMean(len(self._cut(self.axis)), self._dtype, seed)
            for seed, name in enumerate(paradigm.conditions)
            if name in self.wave
        }

    def add(self, condition: str, samples: FloatArray) -> None:
        curves = self._curves(samples)
        curve = curves[self._site].mean(axis=0)
        self._site_curves[condition].add(curve)
        if condition in self.wave:
            self._all_curves[condition].add(curves)
            self._features[condition].add(self._cut(curve))

    def reliability(self) -> float:
        """How the odd and the even trials' curves correlate, stepped up to all trials (Spearman-Brown)."""
        halves = self._combined({name: self._drawn(self._site_curves[name].halves) for name in self.wave})
        odd, even = (half - half.mean() for half in halves[:, self.axis >= min(self._window_s[0], 0)])
        correlation = max(
            float(odd @ even) / max(float(np.linalg.norm(odd) * np.linalg.norm(even)), _TINY), 0
        )
        return 2 * correlation / (1 + correlation)

    def picture(self, with_map: bool) -> MeasurePicture:
        curves = {name: self._curve({name: 1}) for name, mean in self._site_curves.items() if mean.count > 1}
        is_difference = len(self.wave) > 1 and self.wave.keys() <= curves.keys()
        values = self._by_electrode().tolist() if with_map else []
        return MeasurePicture(
            wave=self._measure.wave,
            electrodes=self._placement.sites[self._name],
            axis=self.axis,
            frequency_hz=self._measure.frequency_hz,
            window_s=self._window_s,
            conditions=curves,
            difference=self._curve(self.wave) if is_difference else None,
            by_electrode=dict(zip(self._placement.electrodes, values, strict=with_map)),
        )

    @abstractmethod
    def estimate(self) -> Estimate: ...

    @abstractmethod
    def value_of(self, features: dict[str, Values]) -> FloatArray:
        """The measure, from each condition's mean features along the last axis."""

    def _prepare(self) -> None:
        self.axis = self._placement.times_s

    def _curves(self, samples: FloatArray) -> Values:
        return samples

    def _cut(self, curve: Values) -> Values:
        return curve

    def _drawn(self, curve: Values) -> FloatArray:
        return np.asarray(curve, float)

    def _by_electrode(self) -> FloatArray:
        return self.value_of({name: self._cut(mean.mean) for name, mean in self._all_curves.items()})

    def _combined(self, by_condition: dict[str, Values] | dict[str, FloatArray]) -> FloatArray:
        return np.asarray(sum(sign * by_condition[name] for name, sign in self.wave.items()))

    def _means(self) -> dict[str, Values]:
        return {name: mean.mean for name, mean in self._features.items()}

    def _errors(self) -> dict[str, Values]:
        return {name: mean.errors for name, mean in self._features.items()}

    def _curve(self, wave: dict[str, int]) -> Curve:
        means = [(sign, self._site_curves[name]) for name, sign in wave.items()]
        error = np.sqrt(sum(mean.squared_error / self._scale(mean.mean) ** 2 for _, mean in means))
        values = np.asarray(sum(sign * self._drawn(mean.mean) for sign, mean in means))
        return Curve(values, error * student_95(min(mean.count for _, mean in means) - 1))

    def _scale(self, curve: Values) -> FloatArray:
        """What a curve is divided by when it is drawn."""
        return np.ones(1)


class MeanAmplitude(Meter):
    """Its interval is Welch's."""

    def estimate(self) -> Estimate:
        value = float(self.value_of(self._means()))
        errors = [(float(mean.squared_error[0]), mean.count - 1) for mean in self._features.values()]
        variance = sum(error for error, _ in errors)
        freedom = 1 / sum((error / variance) ** 2 / count for error, count in errors) if variance else 1
        margin = student_95(freedom) * variance**0.5
        return Estimate(value, (value - margin, value + margin), value + self.value_of(self._errors()))

    def value_of(self, features: dict[str, Values]) -> FloatArray:
        return self._combined(features)[..., 0]

    def _cut(self, curve: Values) -> Values:
        return np.asarray(curve[..., self._placement.rows(*self._window_s)].mean(axis=-1, keepdims=True))


class Peak(Meter):
    """Noise alone has a peak too, so the interval reaches towards 0 by the peak of the errors."""

    def estimate(self) -> Estimate:
        wave = self._combined(self._means())
        errors = self._combined(self._errors())
        sign = self._sign(wave)
        heights = self._heights(sign * wave)
        resampled = self._heights(sign * (wave + errors))
        peak = int(heights.argmax())
        height = float(heights[peak])
        low = height - middle_95(self._heights(sign * errors).max(axis=1))[1]
        high = height + middle_95(resampled[:, peak] - height)[1]
        times_s = self._cut(self.axis)[self._lead :]
        return Estimate(
            value=sign * height,
            interval=(low, high) if sign > 0 else (-high, -low),
            resampled=sign * resampled.max(axis=1),
            latency_s=float(times_s[peak]),
            latency_interval_s=middle_95(times_s[resampled.argmax(axis=1)]),
        )

    def value_of(self, features: dict[str, Values]) -> FloatArray:
        """Where the measure's own electrodes peak."""
        wave = self._combined(self._means())
        sign = self._sign(wave)
        return sign * self._heights(sign * self._combined(features))[..., self._heights(sign * wave).argmax()]

    def _prepare(self) -> None:
        super()._prepare()
        window = self._placement.rows(*self._window_s)
        step = max(int(self._placement.rate_hz // _PEAK_RATE_HZ), 1)
        self._lead = 0  # how many of the features come before the window, and can only be a trough
        if (from_s := self._measure.trough_from_s) is not None:
            self._lead = (window.start - self._placement.rows(from_s, from_s).start) // step
        self._rows = slice(window.start - self._lead * step, window.stop, step)

    def _cut(self, curve: Values) -> Values:
        return curve[..., self._rows]

    def _sign(self, wave: FloatArray) -> int:
        if self._measure.polarity:
            return 1 if self._measure.polarity == "positive" else -1
        return 1 if wave.max() >= -wave.min() else -1

    def _heights(self, wave: FloatArray) -> FloatArray:
        if self._measure.trough_from_s is None:
            return wave
        return np.asarray(wave - np.minimum.accumulate(wave, axis=-1))[..., self._lead :]


class _Spectral(Meter):
    """Its curve runs over the frequency and its neighbours, in steps of one over the window's length."""

    def _prepare(self) -> None:
        start_s, stop_s = self._window_s
        length_s = stop_s - start_s
        start = self._placement.rows(start_s, stop_s).start
        self._rows = slice(start, start + max(round(length_s * self._placement.rate_hz), 3))
        times_s = self._placement.times_s[self._rows]
        centre_hz = self._measure.frequency_hz or 0
        nearest, furthest = (hz * length_s for hz in neighbours_hz(self._paradigm, self._measure))
        steps = np.arange(-int(furthest + 0.01), int(furthest + 0.01) + 1)
        steps = steps[centre_hz + steps / length_s > 0]
        self.axis = centre_hz + steps / length_s
        self._centre = int(np.abs(steps).argmin())
        self._neighbours = np.abs(steps) >= max(nearest - 0.01, 1)
        if not self._neighbours.any():
            raise RtszError(
                f"The window of {self._name} resolves steps of {1 / length_s:.2g} Hz, and none "
                "lies within its neighbours_hz. Widen one of them."
            )
        self._waves = np.hanning(len(times_s))[:, None] * np.exp(-2j * np.pi * np.outer(times_s, self.axis))

    def _spectra(self, samples: FloatArray) -> Values:
        window = samples[:, self._rows]
        return np.asarray((window - window.mean(axis=1, keepdims=True)) @ self._waves)


class Power(_Spectral):
    """Each trial's power, averaged over trials and electrodes, as a multiple of its neighbours'."""

    unit = "× neighbours"

    def estimate(self) -> Estimate:
        means = self._means()
        # Errors are applied as factors, since power is skewed and never negative.
        resampled = self.value_of(
            {
                name: means[name] * np.exp(errors / np.maximum(means[name], _TINY))
                for name, errors in self._errors().items()
            }
        )
        return Estimate(float(self.value_of(means)), middle_95(resampled), resampled)

    def value_of(self, features: dict[str, Values]) -> FloatArray:
        return self._combined({name: self._drawn(power) for name, power in features.items()})[
            ..., self._centre
        ]

    def _curves(self, samples: FloatArray) -> Values:
        return np.abs(self._spectra(samples)) ** 2

    def _drawn(self, curve: Values) -> FloatArray:
        return np.asarray(curve / self._scale(curve), float)

    def _scale(self, curve: Values) -> FloatArray:
        return np.asarray(np.maximum(curve[..., self._neighbours].mean(axis=-1, keepdims=True), _TINY), float)


class PhaseLocking(_Spectral):
    """The length of the mean of the trials' unit phasors. Noise alone gives it one, as it does a peak."""

    unit = "of 1"
    _dtype = complex

    def estimate(self) -> Estimate:
        [phasors] = self._features.values()
        errors = phasors.errors
        value = float(np.abs(phasors.mean[0]))
        resampled = np.abs(phasors.mean + errors)[:, 0]
        low = max(value - middle_95(np.abs(errors))[1], 0)
        return Estimate(value, (low, min(middle_95(resampled)[1], 1)), resampled)

    def value_of(self, features: dict[str, Values]) -> FloatArray:
        return np.abs(self._combined(features)[..., 0])

    def _curves(self, samples: FloatArray) -> Values:
        return np.exp(1j * np.angle(self._spectra(samples)))

    def _cut(self, curve: Values) -> Values:
        return curve[..., self._centre : self._centre + 1]

    def _drawn(self, curve: Values) -> FloatArray:
        return np.asarray(np.abs(curve), float)


METERS: dict[str, type[Meter]] = {
    "mean": MeanAmplitude,
    "peak": Peak,
    "power": Power,
    "phase_locking": PhaseLocking,
}
