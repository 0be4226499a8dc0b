"""Trains a small bundle of every method and head on made-up people, and stores its scores.

Run it once for a new format version, with that release's code: python -m tests.stored.make_trained FOLDER
Names after the folder make only those bundles, for a version that leaves the others as they were.
"""

import csv
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np

import rtsz
from tests.cohorts import RATE_HZ, run_rtsz, write_edf, write_list

# Seen from above: right, and front.
POSITIONS = {
    "Fp1": (-0.3, 0.9),
    "Fp2": (0.3, 0.9),
    "C3": (-0.5, 0.0),
    "C4": (0.5, 0.0),
    "O1": (-0.3, -0.9),
    "O2": (0.3, -0.9),
}
BUNDLES = {
    "portable": "portable",
    "slowing": "slowing",
    "site": "site",
    "pcc-cnn": "pcc-cnn --option epochs=80",
    "siamese": "siamese",
    "siamese-by-channel": "siamese --head nb --option by_channel=true --option dimensions=2",
    "siamese-knn": "siamese --head knn --option dimensions=4",
    "siamese-nb": "siamese --head nb --option epochs=30 --option upper=6 --option kernel_size=3",
    "siamese-svm": "siamese --head svm --option dimensions=2 --band 0.5-40",
    "spike-lstm": "spike-lstm",
    "spike-lstm-decode": "spike-lstm --option decode=true --option threshold=0.6",
    "resnet": "resnet",
    "resnet-tree": "resnet --head tree",
    "complexity": "complexity --option feature_selection=none",
    "complexity-adaboost": "complexity --head adaboost --option generations=2",
    "complexity-wdnn": "complexity --head wdnn --option channel_selection=mutual-information "
    "--option channel_count=2 --option generations=2",
    "estimator": "tests.research.mine:tangent_space",
    "network": "tests.research.mine:small_network --option epochs=60 --option learning_rate=0.01",
    "raw-cnn": "raw-cnn",
    "raw-cnn-rf": "raw-cnn --head rf --option voting=true --option order_channels=true",
}


def spread_from(position, width):
    return np.exp(-((np.array(list(POSITIONS.values())) - position) ** 2).sum(axis=1) / width**2)[:, None]


def head_eeg(random, duration_s, slowing, variety):
    """By (channel, sample), in microvolts. `slowing`, 0 to 1, trades fast alpha for slow alpha and theta."""
    count = duration_s * RATE_HZ
    frequencies_hz = np.fft.rfftfreq(count, 1 / RATE_HZ)
    falling = 1 / np.maximum(frequencies_hz, 1) ** 0.6

    def source(amplitudes, position, width):
        wave = np.fft.irfft(np.fft.rfft(random.normal(size=count)) * amplitudes)
        return np.exp(variety * random.normal()) * spread_from(position, width) * wave / wave.std()

    def peak(centre_hz):
        return np.exp(-(((frequencies_hz - centre_hz - variety * random.normal()) / 1.2) ** 2))

    background = sum(source(falling, position, 0.8) for position in POSITIONS.values())
    fast, slow = (sum(source(peak(hz), (side, -0.8), 0.9) for side in (-0.3, 0.3)) for hz in (10.5, 8.5))
    alpha = (1 - slowing) * fast + slowing * slow
    theta = source(peak(6), (0, 0.5), 0.9)
    hiss = random.normal(size=background.shape)
    return 8 * background + (15 - 9 * slowing) * alpha + (3 + 13 * slowing) * theta + hiss


def new_person():
    """Turns from a control into a patient, so that every model's score has to move. Blinks twice."""
    times_s = np.arange(36 * RATE_HZ) / RATE_HZ
    samples = head_eeg(np.random.default_rng(1), 36, np.clip((times_s - 12) / 12, 0, 1), variety=0)
    blinks = sum(np.exp(-(((times_s - time_s) / 0.08) ** 2)) for time_s in (12.6, 26.1))
    return samples + 220 * spread_from((0, 1.1), 0.7) * blinks


def write_people():
    random, rows = np.random.default_rng(0), []
    for number in range(20):
        label, slowing = (("control", 0.15), ("patient", 0.85))[number % 2]
        samples = head_eeg(random, 25, slowing + random.uniform(-0.25, 0.25), variety=0.2)
        rows.append((write_edf(Path(f"{number}.edf"), samples, POSITIONS), number, label, "synthetic"))
    return write_list(Path("cohort.csv"), rows)


def write_scores(path, scores):
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(("signal_time_s", "state", "window_likelihood", "likelihood", "low", "high"))
        for score in scores:
            values = score.window_likelihood, score.likelihood, *(score.interval or (None, None))
            cells = ("nan" if value is None else f"{value:.5f}" for value in values)
            table.writerow((score.signal_time_s, score.state, *cells))


def main(folder, names):
    signal = folder / "signal.edf"
    folder.mkdir(parents=True)
    write_edf(signal, new_person(), POSITIONS)
    (folder / "scores").mkdir()
    cohort = write_people()
    for name in names or BUNDLES:
        options = BUNDLES[name]
        run = run_rtsz("train", cohort, "--no-figures", "--out", folder / name, "--method", *options.split())
        if run.status:
            sys.exit(run.stderr)
        write_scores(folder / "scores" / f"{name}.csv", rtsz.score(signal, model=folder / name).scores)


if __name__ == "__main__":
    destination = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        main(destination, sys.argv[2:])
