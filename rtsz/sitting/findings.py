"""Adds up the two steps of a sitting, and says what they support."""

import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtsz.messages.codes import refused
from rtsz.messages.public import Score, Verdict
from rtsz.messages.sitting import SittingResult, Step
from rtsz.montage.units import microvolts_per_unit
from rtsz.pipeline.pipeline import Pipeline
from rtsz.pipeline.whole_recording import VerdictTotals
from rtsz.quality.faults import CLEAN
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.methods.slowing import Slowing
from rtsz.sitting.reactivity import StepFrames, measure_reactivity

_PEAK_SHARE = 0.2  # of the closed windows; a peak in fewer is more likely chance
_NO_REACTION = refused(
    "no_alpha_reaction", "slowing needs closed eyes, and alpha did not react, so they may have been open"
)


def typical_peak_hz(window_peaks_hz: Sequence[float | None]) -> float | None:
    peaks_hz = [peak_hz for peak_hz in window_peaks_hz if peak_hz is not None]
    has_peak = peaks_hz and len(peaks_hz) >= _PEAK_SHARE * len(window_peaks_hz)
    return statistics.median(peaks_hz) if has_peak else None


class Findings:
    """Likelihoods come from the closed step alone, since every shipped model learnt from closed eyes."""

    def __init__(self, own: Pipeline, models: Sequence[Model], slowing: Model) -> None:
        self._own = own
        self._models = models
        self._slowing = slowing
        self._totals = {model.name: VerdictTotals(model) for model in models}
        self._slowing_totals = VerdictTotals(slowing)
        self._frames = {step: StepFrames(len(own.montage.electrodes)) for step in ("open", "closed")}
        self._peaks_hz: list[float | None] = []
        self._hop_count = 0
        self._usable_hops = 0.0
        units = {microvolts_per_unit(own.info.units[column]) for column in own.montage.columns.values()}
        self._gain = units.pop() if len(units) == 1 else None

    def add_hop(self, step: Step, has_frame: bool, is_refused: bool) -> None:
        """The newest hop of the sitting's own pipeline. `has_frame`: its frame lies wholly in the step."""
        window = self._own.window
        self._hop_count += 1
        if not is_refused and not self._own.plausibility.refusal:
            self._usable_hops += float(np.mean(window.health.hop_faults == CLEAN))
        if has_frame and not is_refused:
            power = np.square(window.spectra.referenced_frame * (self._gain or 1)).sum(axis=0)
            self._frames[step].add(power, window.health.frame_counted)

    def add_slowing(self, score: Score, closed_s: float) -> None:
        """`closed_s`: how long the eyes had been closed at the window's end."""
        if closed_s >= self._slowing.spec.window_s:
            self._slowing_totals.add(score)
            self._peaks_hz.append(score.alpha_peak_hz)

    def add_score(self, score: Score, closed_s: float) -> None:
        for model in self._models:
            if closed_s >= model.spec.window_s:
                self._totals[model.name].add(score.others.get(model.name, score))

    def fill_in(self, blank: SittingResult) -> SittingResult:
        reactivity = measure_reactivity(
            self._own.montage.electrodes, "µV" if self._gain else "a.u.", *self._frames.values()
        )
        reacts = reactivity is not None and reactivity.reacts

        def verdict(model: Model, totals: VerdictTotals) -> Verdict:
            given = totals.verdict()
            is_withheld = given.state == "ok" and isinstance(model.method, Slowing) and not reacts
            return _NO_REACTION if is_withheld else given

        leading, *others = (verdict(model, self._totals[model.name]) for model in self._models)
        slowing = verdict(self._slowing, self._slowing_totals)
        return replace(
            blank.judged(leading),
            finished=True,
            alpha_peak_hz=typical_peak_hz(self._peaks_hz),
            alpha_reactivity=reactivity.ratio if reactivity else None,
            alpha_reacts=reacts,
            slowing=slowing.likelihood,
            slowing_interval=slowing.interval,
            slowing_reason=slowing.reason,
            slowing_code=slowing.code,
            others={model.name: other for model, other in zip(self._models[1:], others, strict=True)},
            usable_fraction=self._usable_hops / max(self._hop_count, 1),
            spectra=reactivity.spectra if reactivity else None,
        )
