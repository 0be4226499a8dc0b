"""The ways of dividing a dataset into training and test."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtsz.arrays import BoolArray, IntArray
from rtsz.errors import RtszError
from rtsz.scoring.selection.folds import held_out_masks
from rtsz.training.dataset import Dataset, Subject, subject_examples

SplitKind = Literal["kfold", "subject", "site", "window", "test"]


@dataclass(frozen=True)
class Split:
    kind: SplitKind = "kfold"
    folds: int = 5
    repeats: int = 1
    test_subjects: tuple[int, ...] = ()  # for the kind `test`

    @property
    def leaky(self) -> bool:
        return self.kind == "window"

    def describe(self, fold_count: int) -> str:
        repeated = f", {self.repeats} times" if self.repeats > 1 else ""
        return {
            "kfold": f"{fold_count}-fold by subject{repeated}",
            "subject": "leave one subject out",
            "site": "leave one site out",
            "test": "another cohort",
            "window": f"LEAKY: {fold_count}-fold by window{repeated}",
        }[self.kind]

    def held_out(self, dataset: Dataset, seed: int) -> list[list[BoolArray]]:
        """For each repeat, the windows that each of its folds tests.

        Subjects without a window are dealt too, so that all methods get the same folds. One may be empty.
        """
        examples = dataset.examples
        subjects = subject_examples(dataset.subjects)
        if self.kind == "test":
            return [[np.isin(examples.subjects, self.test_subjects)]]
        if self.kind == "subject":
            return [_each(examples.groups, subjects.groups)]
        if self.kind == "site":
            if len(np.unique(examples.sites)) < 2:
                raise RtszError(
                    f"--split site needs two sites or more, and found only {dataset.subjects[0].site}. "
                    "Give several cohorts, or fill in the column site."
                )
            _check_sites_apart(dataset)
            return [_each(examples.sites, np.arange(examples.sites.max() + 1))]
        seeds = range(seed, seed + self.repeats)
        if self.leaky:
            windows = np.arange(len(examples.subjects))
            return [held_out_masks(examples, self.folds, each, windows) for each in seeds]
        deals = (held_out_masks(subjects, self.folds, each) for each in seeds)
        return [[held_out[examples.subjects] for held_out in deal] for deal in deals]


def _check_sites_apart(dataset: Dataset) -> None:
    first: dict[int, Subject] = {}
    for subject in dataset.subjects:
        if (other := first.setdefault(subject.person, subject)).site != subject.site:
            raise RtszError(
                f"Subject {subject.name} is in both {other.site} and {subject.site}, so neither can be left "
                "out as a site. If they are two people, state both sites in a column site."
            )


def _each(groups: IntArray, names: IntArray) -> list[BoolArray]:
    return [groups == name for name in np.unique(names)]
