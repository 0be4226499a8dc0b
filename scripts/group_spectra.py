"""Writes the group statistics that the synthetic EEG is drawn from. `scripts/retrain synthetic` runs it.

The groups overlap too much for their means to make a telling demo. So the spectra are those of each group's
most typical sixth: the controls with the fastest alpha rhythm and the patients with the slowest. The spatial
pattern, which the fixed-montage models know, is that of the first cohort's more typical half.

It also writes the spectra that the window draws behind the live one. Those are of all the people.

A rerun gives the same numbers, but not always the same bytes: the average reference leaves one source
empty, and the signs of its zeros follow the rounding.
"""

import json
import sys
from pathlib import Path

import numpy as np
import safetensors.numpy
from scipy import signal

from rtsz.arrays import ComplexArray
from rtsz.dsp.grid import BRAIN_BAND_HZ, FRAME_S
from rtsz.features.alpha_peak import measure_alpha
from rtsz.montage.description import Overrides
from rtsz.sources.opening import open_recording
from rtsz.sources.simulation.synthetic import ELECTRODES, spectra_path
from rtsz.training.cohorts.lists import read_cohort

FREQUENCIES_HZ = np.arange(0, 40, 1 / FRAME_S)
DRAWN = (FREQUENCIES_HZ >= 2) & (BRAIN_BAND_HZ[1] >= FREQUENCIES_HZ)  # where the live filter is flat


def cross_spectra(path: Path) -> ComplexArray:
    """By (bin, channel, channel), with a total power of 1."""
    recording = open_recording(path, Overrides(ELECTRODES))
    columns = recording.montage.columns
    samples = np.concatenate(list(recording.chunks()))[:, list(columns.values())].T
    frame_samples = round(FRAME_S * recording.info.rate_hz)
    frames = signal.stft(samples - samples.mean(axis=0), nperseg=frame_samples, detrend="constant")[2]
    frames = frames[:, : len(FREQUENCIES_HZ)] * (FREQUENCIES_HZ > 0)[:, None]
    return np.einsum("ibt,jbt->bij", frames, frames.conj()) / (abs(frames) ** 2).sum()


def power(matrices: ComplexArray) -> np.ndarray:
    return np.trace(matrices, axis1=1, axis2=2).real


def alpha_centre_hz(matrices: ComplexArray) -> float:
    low_hz, high_hz = BRAIN_BAND_HZ
    return measure_alpha(power(matrices)[(low_hz <= FREQUENCIES_HZ) & (high_hz >= FREQUENCIES_HZ)]).centre_hz


def most_typical_first(cohort: Path, is_patient: bool) -> list[ComplexArray]:
    group = [
        cross_spectra(member.path)
        for member in read_cohort(cohort)
        if (member.label == "patient") == is_patient
    ]
    return sorted(group, key=alpha_centre_hz, reverse=not is_patient)


def factor(cohorts: list[Path], is_patient: bool) -> ComplexArray:
    groups = [most_typical_first(cohort, is_patient) for cohort in cohorts]
    pattern = np.mean(groups[0][: len(groups[0]) // 2], axis=0)
    spectrum = np.mean([power(each) for group in groups for each in group[: len(group) // 6]], axis=0)
    gains = spectrum / np.maximum(power(pattern), 1e-30)
    values, vectors = np.linalg.eigh(pattern * gains[:, None, None])
    return vectors * np.sqrt(values.clip(0))[:, None, :]


def quartiles_db(cohorts: list[Path], is_patient: bool) -> list[list[float]]:
    """Of each person's median channel, average-referenced, as shares of its power in the drawn bins."""
    referencing = np.eye(len(ELECTRODES)) - 1 / len(ELECTRODES)
    people = [each for cohort in cohorts for each in most_typical_first(cohort, is_patient)]
    channels = np.einsum("ij,pbjk,ik->pbi", referencing, np.array(people)[:, DRAWN], referencing).real
    spectra = np.median(channels, axis=2)
    shares_db = 10 * np.log10(spectra / spectra.sum(axis=1, keepdims=True))
    return np.percentile(shares_db, (25, 50, 75), axis=0).round(1).tolist()


if __name__ == "__main__":
    cohorts = [Path(name) for name in sys.argv[1:]]
    drawn = {
        "frequencies_hz": FREQUENCIES_HZ[DRAWN].tolist(),
        "quartiles_db": [quartiles_db(cohorts, label) for label in (False, True)],
    }
    spectra_path().with_suffix(".json").write_text(json.dumps(drawn) + "\n", encoding="utf-8")
    factors = np.array([factor(cohorts, label) for label in (False, True)])
    spectra_path().write_bytes(
        safetensors.numpy.save({"factors": np.array([factors.real, factors.imag], np.float16)})
    )
