"""What the cohorts that are published only as tables say. RTSZ_DATA/tables holds them, with a row a person.

seoul.csv and pittsburgh.csv show how well slowing tells patients from controls. They give the whole alpha
band, so the ratio here is theta over alpha, where the model `slowing` takes upper alpha. cuba.csv has the
spectra of healthy people of all ages, which the shipped `portable` scores.
"""

import csv
import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import stats

from rtsz.dsp.grid import band_frequencies_hz
from rtsz.features.alpha_peak import measure_alpha
from rtsz.scoring.bundles.calibration import likelihood_of
from rtsz.scoring.bundles.storage import load_model
from rtsz.training.card import markdown_table
from rtsz.training.tables import share_text

AGES = ((5, 8), (9, 11), (12, 17), (18, 44), (45, 97))
CUBA_BAND_HZ = (1.0, 19.0)  # where its spectra end
CONTROLS = "healthy control"
PATIENTS = {"seoul": "schizophrenia", "pittsburgh": "psychosis"}
# Each is higher for a slower EEG.
MEASURES: dict[str, tuple[str, Callable[[dict[str, str]], float]]] = {
    "Theta over alpha": ("theta", lambda row: float(row["theta"]) / float(row["alpha"])),
    "A slow alpha peak": ("alpha_peak_hz", lambda row: -float(row["alpha_peak_hz"])),
}


def auc(controls: np.ndarray, patients: np.ndarray) -> float:
    return float(np.sign(patients[:, None] - controls).mean() + 1) / 2


def table(folder: Path) -> str:
    lines = []
    for cohort, diagnosis in PATIENTS.items():
        with (folder / f"{cohort}.csv").open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        for name, (column, measure) in MEASURES.items():
            groups = [
                np.array([measure(row) for row in rows if row["group"] == group and row.get(column)])
                for group in (CONTROLS, diagnosis)
            ]
            if all(map(len, groups)):
                resampled = stats.bootstrap(
                    groups, auc, n_resamples=2000, method="percentile", random_state=0
                )
                low, high = resampled.confidence_interval
                counts = [str(len(group)) for group in groups]
                lines.append([cohort.title(), name, *counts, f"{auc(*groups):.2f} ({low:.2f}-{high:.2f})"])
    return markdown_table(("Cohort", "Measure", "Controls", "Patients", "AUC (95%)"), lines)


def age_table(folder: Path) -> str:
    header, *rows = np.genfromtxt(folder / "cuba.csv", delimiter=",")
    model = load_model("portable")
    likelihoods = []
    for row in rows:
        spectrum = np.exp(np.interp(band_frequencies_hz(CUBA_BAND_HZ), header[1:], np.log(row[1:])))
        raw = model.judge(np.array([measure_alpha(spectrum, CUBA_BAND_HZ).centre_hz]))[0]
        likelihoods.append((int(row[0]), likelihood_of(model.calibration.log_odds(raw))))
    lines = []
    for low, high in AGES:
        own = np.array([likelihood for age, likelihood in likelihoods if low <= age <= high])
        lines.append([f"{low}-{high}", f"{np.median(own):.2f}", share_text(np.mean(own > 0.5), len(own))])
    return markdown_table(("Age", "Median likelihood", "Above 0.5"), lines)


if __name__ == "__main__":
    if "RTSZ_DATA" not in os.environ:
        sys.exit("Set RTSZ_DATA to the folder that holds tables/.")
    tables = Path(os.environ["RTSZ_DATA"]) / "tables"
    print(table(tables), age_table(tables), sep="\n\n")
