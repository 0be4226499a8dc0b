from dataclasses import replace

import mne
import numpy as np

from rtsz.evoked.paradigm import Paradigm
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.sources.in_memory import array_recording, first_seconds
from rtsz.sources.recording import Marker

LABELS = ("Fz", "Cz", "TP9", "TP10")
RATE_HZ = 256
MEAN = {"kind": "mean", "wave": "deviant - standard", "electrodes": ["TP9", "TP10"], "window_s": [0.3, 0.36]}
ODDBALL = """
format_version = 1
conditions = { standard = ["1"], deviant = ["2"] }
epoch_s = [-0.1, 0.8]
baseline_s = [-0.1, 0]
band_hz = [1, 30]
reference = "recorded"
reject_microvolts = 100

[measures.p300]
kind = "mean"
wave = "deviant - standard"
electrodes = ["TP9", "TP10"]
window_s = [0.3, 0.36]
"""


def oddball(**changes):
    keys = {
        "conditions": {"standard": ["1"], "deviant": ["2"]},
        "epoch_s": [-0.1, 0.8],
        "baseline_s": [-0.1, 0],
        "band_hz": [1, 30],
        "reject_microvolts": 100,
        "measures": {"p300": MEAN},
    }
    return Paradigm(**keys | changes)


def recording_of(samples, markers, labels=LABELS, rate_hz=RATE_HZ, unit="uV", **changes):
    info = SignalInfo("run", rate_hz, labels, (unit,) * len(labels))
    return replace(array_recording(info, samples), markers=tuple(markers), **changes).resolved(Overrides())


def oddball_signal(trial_count=60, seed=0, size=5):
    """A stimulus a second. Every third is a deviant, with a wave of `size` µV at the last two channels."""
    times_s = np.arange((trial_count + 2) * RATE_HZ) / RATE_HZ
    samples = np.random.default_rng(seed).normal(0, 5, (len(times_s), 4)) + 4000 + 3 * times_s[:, None]
    markers = [Marker(1.0 + index, "1" if index % 3 else "2") for index in range(trial_count)]
    for marker in markers[::3]:
        samples[:, -2:] += size * np.exp(
            -0.5 * ((times_s[:, None] - marker.signal_time_s - 0.33) / 0.04) ** 2
        )
    return samples, markers


def whole_run(person):
    """The synthetic person, up to the end of the last trial."""
    samples = first_seconds(person, person.markers[-1].signal_time_s + 3)
    return replace(array_recording(person.info, samples), markers=person.markers, montage=person.montage)


def write_table(path, samples, markers, labels=LABELS):
    """As muselsl writes it."""
    codes = np.zeros(len(samples))
    for marker in markers:
        codes[round(marker.signal_time_s * RATE_HZ)] = int(marker.text)
    rows = np.column_stack([np.arange(len(samples)) / RATE_HZ, samples, codes])
    np.savetxt(path, rows, "%.6f", ",", header=",".join(["timestamps", *labels, "Marker"]), comments="")
    return path


def write_run(path, samples, markers):
    raw = mne.io.RawArray(samples.T * 1e-6, mne.create_info(list(LABELS), RATE_HZ, "eeg"), verbose="error")
    raw.set_annotations(
        mne.Annotations([each.signal_time_s for each in markers], 0, [each.text for each in markers])
    )
    raw.save(path, fmt="double", verbose="error")
    return path


def write_cohort(folder, sizes):
    """A person for each size of the response. The second half are the patients."""
    rows = ["path,subject,label,site"]
    for seed, size in enumerate(sizes):
        write_run(folder / f"{seed}.fif", *oddball_signal(36, seed, size))
        rows.append(f"{seed}.fif,s{seed},{'patient' if 2 * seed >= len(sizes) else 'control'},lab")
    (folder / "cohort.csv").write_text("\n".join(rows))
    return folder / "cohort.csv"
