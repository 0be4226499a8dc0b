"""How often the equipment check and `compare` warn of nothing, and whether the check finds a planted bridge.

`python -m benchmarks.false_alarms` uses the healthy people of RTSZ_DATA, with labels dealt at random.
"""

import argparse
import csv
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtsz.features.window import WindowSpec
from rtsz.montage.description import Overrides
from rtsz.scoring.method import Examples
from rtsz.scoring.methods.site import Site
from rtsz.sources.opening import open_recording
from rtsz.sources.recording import Recording
from rtsz.training.comparison import compare_evaluations
from rtsz.training.dataset import Dataset, Subject
from rtsz.training.equipment import BAND_HZ, equipment_features, judge_equipment
from rtsz.training.evaluation import cross_validate
from rtsz.training.fitting import Recipe
from rtsz.training.splits import Split

BRIDGES = (("T8", "P8"), ("T7", "P7"))


def bridged(recording: Recording) -> Recording:
    """Each temporal electrode carries half of its neighbour's signal."""

    def chunks() -> Iterator[np.ndarray]:
        for chunk in recording.chunks():
            chunk = chunk.copy()
            for pair in BRIDGES:
                columns = [recording.montage.columns[name] for name in pair]
                chunk[:, columns[0]] = chunk[:, columns].mean(axis=1)
            yield chunk

    return replace(recording, chunks=chunks)


def people_of(is_patient: np.ndarray, measures: np.ndarray) -> Examples:
    everyone = np.arange(len(is_patient))
    return Examples(measures, is_patient, everyone, np.zeros_like(everyone))


def equipment_warnings(recordings: list[Recording], count: int, has_bridge: bool) -> int:
    electrodes = recordings[0].montage.electrodes
    plain = np.array([equipment_features(each, electrodes, BAND_HZ) for each in recordings])
    faulty = np.array([equipment_features(bridged(each), electrodes, BAND_HZ) for each in recordings])
    warnings = 0
    for seed in range(count):
        is_patient = np.random.default_rng([1, seed]).permutation(len(recordings)) % 2 == 1
        features = np.where(is_patient[:, None] & has_bridge, faulty, plain)
        check = judge_equipment(features, people_of(is_patient, features), electrodes, BAND_HZ, seed)
        warnings += check.warning is not None
    return warnings


def comparison_p_value(seed: int, people: int, effects: tuple[float, float], split: Split) -> float:
    """Two logistic regressions, each on 8 features of its own. One of them differs by its effect size."""
    random = np.random.default_rng(seed)
    is_patient = np.arange(people) % 2 == 1
    subjects = tuple(Subject(str(n), "lab", bool(n % 2), n, (n,), 1, Counter(), None) for n in range(people))
    evaluations = []
    for effect in effects:
        features = random.normal(size=(people, 8))
        features[:, 0] += effect * is_patient
        dataset = Dataset(subjects, people_of(is_patient, features), features, np.zeros(people))
        recipe = Recipe("logistic", Site(), WindowSpec(), seed)
        evaluations.append(cross_validate(recipe, dataset, split, None))
    return compare_evaluations(*evaluations).p_value


def healthy_sets(data: Path) -> dict[str, list[Recording]]:
    paths = {}
    for name in ("moscow", "semmelweis"):
        with (data / name / "cohort.csv").open() as file:
            paths[name] = [
                data / name / row["path"] for row in csv.DictReader(file) if row["label"] == "control"
            ]
    with (data / "everyday" / "recordings.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["group"], row["eyes"]) == ("healthy", "closed")]
    paths["bissau"] = [data / "everyday" / row["path"] for row in rows if row["set"] == "bissau"]
    return {name: [open_recording(path, Overrides()) for path in own] for name, own in paths.items()}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.false_alarms", description=__doc__)
    parser.add_argument("--cohorts", type=int, default=200)
    count = parser.parse_args().cohorts
    for name, recordings in healthy_sets(Path(os.environ["RTSZ_DATA"])).items():
        print(
            f"Equipment check, {len(recordings)} people of {name}: "
            f"{equipment_warnings(recordings, count, False)} of {count} cohorts without a difference, "
            f"{equipment_warnings(recordings, count // 10, True)} of {count // 10} with a bridge",
            flush=True,
        )
    for effects in ((0.0, 0.0), (1.0, 1.0), (2.0, 0.0)):
        found = sum(comparison_p_value(seed, 60, effects, Split()) < 0.05 for seed in range(count))
        print(f"compare, 60 people, effect sizes {effects}: p < 0.05 in {found} of {count}", flush=True)


if __name__ == "__main__":
    main()
