"""Which bands and electrodes a method rests on, measured on held-out people."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.grid import RATE_HZ, band_frequencies_hz
from rtsz.features.bands import BANDS_HZ, band_bins
from rtsz.scoring.method import Measures
from rtsz.training.dataset import Dataset
from rtsz.training.fitting import Recipe, decide_all, fit_predictor
from rtsz.training.metrics import auc_of
from rtsz.training.parallel import run_all
from rtsz.training.splits import Split

_SLOW_WINDOWS_A_SUBJECT = 4

_Projection = Callable[[Measures], Measures]  # keeps one part of the measures, and zeroes the rest


@dataclass(frozen=True)
class Part:
    kind: str  # "band" or "electrode"
    name: str
    auc_alone: float
    auc_without: float


@dataclass(frozen=True)
class Importance:
    auc: float  # with every part. Like the parts', it compares people within a fold
    parts: tuple[Part, ...]


def measure_importance(recipe: Recipe, dataset: Dataset, split: Split) -> Importance | None:
    """Each fold's model scores its held-out people with one part of their measures, and with all but it.

    What is taken out is replaced by the same training values for everyone. An electrode's part includes its
    pairs. None if the method's measures have no bands or electrodes.
    """
    names = [(kind, name) for kind, name, _ in _parts(recipe)]
    if not names:
        return None
    jobs = [(mask,) for mask in split.held_out(dataset, recipe.seed)[0]]
    folds = run_all(_run_fold, jobs, "Bands and electrodes", shared=(recipe, dataset))
    pairs, aucs = zip(*folds, strict=True)
    if not any(pairs):
        return None
    whole, *others = np.average(aucs, axis=0, weights=pairs).tolist()
    parts = zip(names, others[::2], others[1::2], strict=True)
    return Importance(whole, tuple(Part(*name, alone, without) for name, alone, without in parts))


def _run_fold(recipe: Recipe, dataset: Dataset, held_out: BoolArray) -> tuple[int, FloatArray]:
    """The pairs of a patient and a control, and the AUCs: whole, then alone and without for each part."""
    training = dataset.examples.subset(~held_out)
    test = dataset.examples.subset(held_out)
    if recipe.method.slow:
        test = test.subset(test.first_windows(_SLOW_WINDOWS_A_SUBJECT))
    _, first, owners = np.unique(test.subjects, return_index=True, return_inverse=True)
    is_patient = test.is_patient[first]
    if not (pairs := int(is_patient.sum() * (~is_patient).sum())):
        return 0, np.zeros(1 + 2 * len(list(_parts(recipe))))
    predictor = fit_predictor(recipe, training)
    # The mean of many waveforms would be a flat line, which no model has met.
    neutral = training.measures[0] if "sample" in recipe.method.axes else training.measures.mean(axis=0)

    def auc(measures: Measures) -> float:
        means = np.bincount(owners, decide_all(predictor, measures)) / np.bincount(owners)
        return float(auc_of(means, is_patient))

    aucs = [auc(test.measures)]
    for _, _, project in _parts(recipe):
        part = project(test.measures - neutral)
        aucs += [auc(neutral + part), auc(test.measures - part)]
    return pairs, np.array(aucs)


def _parts(recipe: Recipe) -> Iterator[tuple[str, str, _Projection]]:
    axes = recipe.method.axes
    electrodes = recipe.spec.electrodes or ()
    frequencies_hz = band_frequencies_hz(recipe.spec.band_hz)
    bands = band_bins(frequencies_hz)
    sizes = {"electrode": len(electrodes), "band": len(bands), "frequency": len(frequencies_hz)}

    def masked(axis: str, chosen: int | slice, measures: Measures) -> Measures:
        shaped = measures.reshape(len(measures), *(sizes.get(each, -1) for each in axes))
        mask = np.zeros(shaped.shape[1:], bool)
        for position in (index for index, each in enumerate(axes) if each == axis):
            np.moveaxis(mask, position, 0)[chosen] = True
        kept: Measures = (shaped * mask).reshape(measures.shape)
        return kept

    for index, (name, bins) in enumerate(bands.items()):
        if "band" in axes:
            yield "band", name, partial(masked, "band", index)
        elif "frequency" in axes:
            yield "band", name, partial(masked, "frequency", slice(*bins))
        elif "sample" in axes:
            yield "band", name, partial(_band_passed, BANDS_HZ[name], 1 + axes.index("sample"))
    for index, name in enumerate(electrodes if "electrode" in axes else ()):
        yield "electrode", name, partial(masked, "electrode", index)


def _band_passed(band_hz: tuple[int, int], axis: int, measures: Measures) -> Measures:
    spectra = np.fft.rfft(measures, axis=axis)
    frequencies_hz = np.fft.rfftfreq(measures.shape[axis], 1 / RATE_HZ)
    np.moveaxis(spectra, axis, 0)[(frequencies_hz < band_hz[0]) | (frequencies_hz >= band_hz[1])] = 0
    return np.fft.irfft(spectra, measures.shape[axis], axis=axis)
