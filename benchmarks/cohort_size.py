"""Training and evaluating on large cohorts of made-up people."""

import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from unittest import mock

import edfio
import mne
import numpy as np
import psutil

from benchmarks.common import Row
from benchmarks.rig import python
from rtsz.sources.simulation.synthetic import ELECTRODES

RATE_HZ = 256
PERMUTATIONS = 19  # are run, to extrapolate from


def write_cohort(folder: Path, people: int, duration_s: int, labels: Sequence[str]) -> Path:
    """Falling noise with two rhythms, mixed in a way of each person's own. Patients have more theta."""
    random = np.random.default_rng(0)
    hz = np.fft.rfftfreq(duration_s * RATE_HZ, 1 / RATE_HZ)
    for person in range(people):
        theta = (0.2 + 0.1 * (person % 2)) * random.uniform(0.6, 1.4)
        alpha = 0.5 * np.exp(-(((hz - random.uniform(9, 11)) / 1.5) ** 2))
        amplitudes = 1 / np.maximum(hz, 1) ** 0.7 + theta * np.exp(-(((hz - 6) / 1.5) ** 2)) + alpha
        spectra = random.standard_normal((len(labels), len(hz), 2), np.float32).view(np.complex64)[..., 0]
        mixing = np.eye(len(labels)) + 0.08 * random.normal(size=(len(labels),) * 2)
        samples = mixing @ np.fft.irfft(spectra * amplitudes) * 60 * np.sqrt(len(hz))
        path = folder / ("patient" if person % 2 else "control") / f"person{person:04}.edf"
        path.parent.mkdir(parents=True, exist_ok=True)
        signals = zip(labels, samples, strict=True)
        edfio.Edf([edfio.EdfSignal(own, RATE_HZ, label=label) for label, own in signals]).write(path)
    return folder


def run_with_workers(*arguments: object) -> tuple[float, float, float]:
    """The seconds, the processor's seconds and the peak gigabytes of a command and its workers together."""
    start_s, processor_s, peak_gb = time.perf_counter(), {}, 0.0
    with python("rtsz", *arguments) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak_gb = max(peak_gb, sum(each.memory_info().rss for each in family) / 1e9)
                processor_s |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            time.sleep(0.05)
        if process.returncode:
            raise RuntimeError(f"rtsz {arguments[0]} failed")
    return time.perf_counter() - start_s, sum(processor_s.values()), peak_gb


def large_cohort(data: Path) -> Iterator[Row]:
    """`train` both fits the model and cross-validates it for its card."""
    labels = mne.channels.make_standard_montage("biosemi64").ch_names
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, RTSZ_CACHE="off"):
        cohort = write_cohort(Path(folder, "cohort"), 200, 300, labels)
        wall_s, processor_s, peak_gb = run_with_workers(
            "train", cohort, "--method", "site", "--jobs", 2, "--out", Path(folder, "model")
        )
    title = "Train and evaluate site: 200 people, 5 minutes, 64 electrodes"
    yield Row(title, wall_s / 60, "minutes", ("≤", 10), f"{processor_s / 60:.1f} minutes of processor time")
    yield Row("The same: memory, with both workers", peak_gb, "GB", ("≤", 3))


def evaluation_s(cohort: Path, *options: object) -> float:
    """The processor time of `rtsz evaluate`, with a cache of the cohort's own."""
    with mock.patch.dict(os.environ, RTSZ_CACHE=f"{cohort}-cache"):
        return run_with_workers("evaluate", cohort, "--jobs", 1, *options)[1]


def many_recordings(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        few_s, many_s = (
            evaluation_s(write_cohort(Path(folder, str(people)), people, 15, ("F7", "F8", "O1", "O2")))
            for people in (200, 2000)
        )
    detail = f"{many_s:.0f} s and {few_s:.1f} s of processor time; 15 s of 4 electrodes each"
    yield Row("Evaluate 2,000 short recordings, against 200", many_s / few_s, "× as long", ("≤", 12), detail)


def repeated_evaluation(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        cohort = write_cohort(Path(folder, "cohort"), 500, 30, ELECTRODES)
        first_s, second_s = (evaluation_s(cohort, "--method", "site") for _ in range(2))
        permuted_s = evaluation_s(cohort, "--method", "site", "--permutations", PERMUTATIONS)
    detail = f"{second_s:.0f} s against {first_s:.0f} s of processor time; 30 s of 16 electrodes each"
    yield Row(
        "Evaluate site on 500 people a second time", second_s / first_s, "× as long", ("≤", 0.8), detail
    )
    # The true labels are fitted once more too.
    hours = 1001 * (permuted_s - second_s) / (PERMUTATIONS + 1) / 3600
    detail = f"extrapolated from {PERMUTATIONS} permutations"
    yield Row("The same with 1,000 permutations", hours, "processor hours", ("≤", 1), detail)
