"""Does the cross-validated 95% interval hold what it promises?

With shuffled labels nothing can be learnt, so the true AUC is 0.5. This counts how often the interval covers
it: `python -m benchmarks.intervals COHORT --method site --channels F7,F8,T5,T6`.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtsz.montage.description import Overrides
from rtsz.service.settings.options import split_names
from rtsz.training.dataset import Dataset, subject_examples
from rtsz.training.evaluation import cross_validate
from rtsz.training.fitting import Recipe
from rtsz.training.parallel import run_all, using_workers
from rtsz.training.shuffles import shuffled_labels
from rtsz.training.splits import Split
from rtsz.training.study import Study, StudySettings

TARGET = 0.92


def covers_chance(recipe: Recipe, dataset: Dataset, split: Split, shuffle: int) -> tuple[bool, bool]:
    """With the variance of training, and without it."""
    subjects = subject_examples(dataset.subjects)
    shuffled = dataset.relabelled(next(shuffled_labels(subjects, subjects.sites, shuffle)))
    evaluation = cross_validate(replace(recipe, seed=shuffle), shuffled, split, None)
    (low, high), (plain_low, plain_high) = (
        each.by_subject["auc"].interval for each in (evaluation, replace(evaluation, inflation=1.0))
    )
    return low <= 0.5 <= high, plain_low <= 0.5 <= plain_high


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.intervals", description=__doc__)
    parser.add_argument("cohorts", nargs="+", type=Path)
    parser.add_argument("--method", default="portable")
    parser.add_argument("--channels")
    parser.add_argument("--shuffles", type=int, default=200)
    parser.add_argument("--repeats", type=int)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    overrides = Overrides(split_names(given.channels))
    with using_workers(given.jobs):
        study = Study(StudySettings(given.cohorts, given.method, overrides=overrides, repeats=given.repeats))
        shared = study.recipe, study.training_dataset(), study.split("kfold")
        covered = run_all(covers_chance, [(*shared, each) for each in range(given.shuffles)], "Shuffles")
    coverage, plain = np.mean(covered, axis=0)
    print(f"The interval covered 0.5 in {coverage:.1%} of {given.shuffles} shuffles (target: {TARGET:.0%}).")
    print(f"Without the variance of training it would have in {plain:.1%}.")
    raise SystemExit(int(coverage < TARGET))


if __name__ == "__main__":
    main()
