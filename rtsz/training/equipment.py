"""The equipment check: do the classes differ above the brain band, at any electrode or pair of them?

A bridge, a moved electrode or another amplifier shows at every frequency, and the illness does not.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from rtsz.arrays import ComplexArray, FloatArray
from rtsz.dsp.grid import BRAIN_BAND_HZ, FEWEST_FOR_REFERENCE
from rtsz.features.cross_spectra import matrix_logarithms
from rtsz.messages.public import rounded
from rtsz.scoring.bundles.manifest import SanityCheck
from rtsz.scoring.heads.linear import LinearPredictor, fit_logistic
from rtsz.scoring.method import Examples
from rtsz.scoring.selection.folds import held_out_masks
from rtsz.sources.recording import Recording
from rtsz.training.cache import Arrays, cache_key, run_cached
from rtsz.training.cohorts.member import naming_the_row, open_member
from rtsz.training.cohorts.survey import Survey
from rtsz.training.dataset import class_sizes, subject_examples, subjects_of
from rtsz.training.metrics import CROSS_VALIDATION_INFLATION, Estimate, estimate_metrics
from rtsz.training.shuffles import shuffled_labels

BAND_HZ = (45, 63)
_NARROWEST_HZ = 10
_LONGEST_S = 120
_ARTIFACT_POWER = 3.0  # times the median second's
# Of the brain band's power. Less is what leaks from that band in the Fourier transform.
_FILTERED_OUT = 1e-8
_FEWEST_A_CLASS = 3
_FOLDS = 5
_REPEATS = 3
_SHUFFLES = 999
# The AUC's interval errs upwards in under 2.5% of cohorts, so both tests together stay below 5%.
_SIGNIFICANT = 0.02


def check_equipment(
    surveys: Sequence[Survey], second_class: str, electrodes: tuple[str, ...] | None, seed: int
) -> SanityCheck:
    """`electrodes` are the model's. Without any, it takes those that all recordings have."""
    slowest = min(surveys, key=lambda survey: survey.rate_hz)
    band_hz = BAND_HZ[0], min(BAND_HZ[1], int(slowest.rate_hz / 2 - 0.5))
    names = electrodes or tuple(
        name for name in surveys[0].electrodes if all(name in each.electrodes for each in surveys)
    )
    if band_hz[1] - band_hz[0] < _NARROWEST_HZ:
        return _skipped(f"{slowest.member.mention} has only {slowest.rate_hz:g} samples a second")
    if not names:
        return _skipped("the recordings share no electrode")
    results = run_cached(
        _measure,
        [(survey, names, band_hz) for survey in surveys],
        [cache_key("equipment", survey.digest, names, band_hz) for survey in surveys],
        "Measuring above the brain band",
        in_parallel=False,
    )
    subjects = subjects_of(surveys, second_class)
    features = [[results[row]["features"] for row in each.rows] for each in subjects]
    features = [[values for values in own if len(values)] for own in features]
    examples = subject_examples([each for each, own in zip(subjects, features, strict=True) if own])
    if min(class_sizes(examples)) < _FEWEST_A_CLASS:
        return _skipped(f"fewer than {_FEWEST_A_CLASS} people of a class have any signal there")
    values = np.array([np.mean(own, axis=0) for own in features if own])
    return judge_equipment(values, examples, names, band_hz, seed)


def judge_equipment(
    features: FloatArray, subjects: Examples, electrodes: Sequence[str], band_hz: tuple[int, int], seed: int
) -> SanityCheck:
    """A model of all features finds a broad difference, and the largest single one finds a local fault."""
    auc = _cross_validated_auc(features, subjects, seed)
    clearest, p_value = _clearest_difference(features, subjects, seed)
    band = f"{band_hz[0]}-{band_hz[1]} Hz"
    warning = None
    if auc.interval[0] > 0.5 or p_value <= _SIGNIFICANT:
        warning = (
            f"The signal at {band} alone separates the groups (AUC {auc.value:.2f}; most clearly "
            f"{_feature_name(clearest, electrodes)}, p = {p_value:.2g}). Scalp EEG holds little brain signal "
            "there, so the groups differ in equipment, such as electrodes, wiring or amplifier, or in muscle "
            "tension. A model may learn that, also in the brain band."
        )
    interval = round(auc.interval[0], 4), round(auc.interval[1], 4)
    title = f"Equipment check ({band} alone)"
    return SanityCheck(title=title, auc=rounded(auc.value), interval=interval, warning=warning)


def equipment_features(
    recording: Recording, electrodes: Sequence[str], band_hz: tuple[int, int]
) -> FloatArray:
    """The logarithm of the cross-spectral matrix, as `site` takes it; then each electrode's log power, and
    each frequency's. It is empty if the recording has no signal in the band.
    """
    spectra = np.array(list(islice(_spectra(recording, electrodes, band_hz[1]), _LONGEST_S)))
    if not len(spectra):
        return np.zeros(0)
    powers = np.abs(spectra) ** 2
    band_powers = powers[:, band_hz[0] :].sum(axis=(1, 2))
    brain_power = np.median(powers[:, round(BRAIN_BAND_HZ[0]) : round(BRAIN_BAND_HZ[1])].sum(axis=(1, 2)))
    if np.median(band_powers) <= _FILTERED_OUT * brain_power:
        return np.zeros(0)
    is_calm = band_powers <= _ARTIFACT_POWER * np.median(band_powers)
    power = powers[is_calm, band_hz[0] :].mean(axis=0) + 1e-9 * np.median(band_powers)  # by (bin, electrode)
    # Every bin weighs the same in the matrix, or mains hum would hide all else.
    band = (spectra[is_calm, band_hz[0] :] / np.sqrt(power.sum(axis=1))[:, None]).reshape(-1, len(electrodes))
    shape = np.log(power.sum(axis=1))
    matrix = matrix_logarithms((band.T @ band.conj())[None])
    return np.concatenate([matrix, np.log(power).mean(axis=0), shape - shape.mean()])


def _skipped(reason: str) -> SanityCheck:
    return SanityCheck(title=f"Equipment check ({BAND_HZ[0]}-{BAND_HZ[1]} Hz alone)", skipped=reason)


def _measure(survey: Survey, electrodes: tuple[str, ...], band_hz: tuple[int, int]) -> Arrays:
    if not set(electrodes) <= set(survey.electrodes):
        return {"features": np.zeros(0)}
    with naming_the_row(survey.member):
        return {"features": equipment_features(open_member(survey.member), electrodes, band_hz)}


def _spectra(recording: Recording, electrodes: Sequence[str], top_hz: int) -> Iterator[ComplexArray]:
    """Of each whole second, by (Hz, electrode), against the average reference."""
    columns = [recording.montage.columns[name] for name in electrodes]
    size = round(recording.info.rate_hz)
    taper = np.hanning(size + 1)[:-1, None] / size
    waiting = np.zeros((0, len(columns)))
    for chunk in recording.chunks():
        waiting = np.concatenate([waiting, chunk[:, columns]])
        while len(waiting) >= size:
            second, waiting = np.split(waiting, [size])
            if not np.isfinite(second).all():
                continue
            second = second - second.mean(axis=0)
            if len(columns) >= FEWEST_FOR_REFERENCE:
                second -= second.mean(axis=1, keepdims=True)
            yield np.fft.rfft(second * taper, axis=0)[: top_hz + 1].copy()


def _cross_validated_auc(features: FloatArray, subjects: Examples, seed: int) -> Estimate:
    log_odds = np.zeros((_REPEATS, len(features)))
    for repeat in range(_REPEATS):
        for held_out in held_out_masks(subjects, _FOLDS, seed + repeat):
            weights = fit_logistic(features[~held_out], subjects.subset(~held_out), inverse_penalty=0.5)
            log_odds[repeat, held_out] = LinearPredictor(weights).decide(features[held_out])
    inflation = CROSS_VALIDATION_INFLATION
    return estimate_metrics(log_odds, subjects.is_patient, subjects.groups, seed, inflation)["auc"]


def _clearest_difference(features: FloatArray, subjects: Examples, seed: int) -> tuple[int, float]:
    """The feature that correlates most with the label, and how often any does so with shuffled labels."""
    centred = features.copy()
    for site in np.unique(subjects.sites):
        centred[subjects.sites == site] -= features[subjects.sites == site].mean(axis=0)
    scaled = centred / np.maximum(centred.std(axis=0), 1e-6)
    sizes = np.abs(subjects.is_patient @ scaled)
    labels = np.array(list(islice(shuffled_labels(subjects, subjects.sites, seed), _SHUFFLES)))
    by_chance = np.abs(labels @ scaled).max(axis=1)
    return int(sizes.argmax()), (1 + int((by_chance >= sizes.max() - 1e-9).sum())) / (1 + _SHUFFLES)


def _feature_name(index: int, electrodes: Sequence[str]) -> str:
    row, column = divmod(index, len(electrodes))
    if index >= len(electrodes) * (len(electrodes) + 1):
        return "in the shape of the spectrum"
    if row in (column, len(electrodes)):
        return f"at {electrodes[column]}"
    return f"between {electrodes[min(row, column)]} and {electrodes[max(row, column)]}"
