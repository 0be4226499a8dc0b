"""Endless made-up EEG that drifts between a control-like and a patient-like spectrum."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import safetensors.numpy

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import FRAME_SAMPLES, RATE_HZ
from rtsz.files.shipped import shipped_folder
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage
from rtsz.sources.recording import Recording

ELECTRODES = ("F7", "F3", "F4", "F8", "T7", "C3", "Cz", "C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2")

_PERIOD_S = 120.0
_AMPLITUDE_MICROVOLTS = 20.0


def spectra_path() -> Path:
    """Holds `factors`: square roots of cross-spectra, by (part, group, bin, channel, source)."""
    return shipped_folder("models") / "group-spectra.safetensors"


def synthetic_recording(seed: int = 0) -> Recording:
    units = ("microvolts",) * len(ELECTRODES)
    info = SignalInfo("synthetic", RATE_HZ, ELECTRODES, units, synthetic=True)
    return Recording(info, lambda: _chunks(seed), None, montage=Montage.of_labels(info.name, ELECTRODES))


def _chunks(seed: int) -> Iterator[FloatArray]:
    """Overlap-add of random frames under a sine window, which keeps the power steady."""
    real, imag = safetensors.numpy.load_file(spectra_path())["factors"].astype(np.float64)
    factors = real + 1j * imag
    scale = _AMPLITUDE_MICROVOLTS * FRAME_SAMPLES * np.sqrt(len(ELECTRODES) / 2 / (abs(factors) ** 2).sum())
    random = np.random.default_rng(seed)
    half = FRAME_SAMPLES // 2
    window = np.sin(np.pi * (np.arange(FRAME_SAMPLES) + 0.5) / FRAME_SAMPLES)[:, None]
    tail = np.zeros((half, len(ELECTRODES)))
    for index in itertools.count():
        patient_share = (1 - np.cos(2 * np.pi * index * half / RATE_HZ / _PERIOD_S)) / 2
        sources = random.normal(size=(*factors.shape[:3], 2)) @ np.array([1, 1j])
        weights = np.sqrt([1 - patient_share, patient_share])
        spectrum = np.einsum("g,gbcs,gbs->bc", weights, factors, sources)
        frame = scale * window * np.fft.irfft(spectrum, FRAME_SAMPLES, axis=0)
        if index:
            yield tail + frame[:half]
        tail = frame[half:]
