"""Training on shuffled labels: a sanity check that should give chance, and the permutation test."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from rtsz.arrays import BoolArray, FloatArray, IntArray
from rtsz.scoring.bundles.manifest import SanityCheck
from rtsz.scoring.method import Examples
from rtsz.training.cache import Arrays, cache_key, run_cached
from rtsz.training.dataset import Dataset, subject_examples
from rtsz.training.evaluation import DIGITS, cross_validate
from rtsz.training.fitting import Recipe
from rtsz.training.metrics import auc_of
from rtsz.training.splits import Split

_SHUFFLES = 10
_SLOW_SHUFFLES = 3


@dataclass(frozen=True)
class Permutations:
    """Each AUC is of one cross-validation without calibration, which would take five times as long."""

    aucs: FloatArray  # of the shuffles
    p_value: float
    site_p_values: dict[str, float]

    def __str__(self) -> str:
        return f"p = {self.p_value:.2g} for the AUC, against {len(self.aucs)} shuffles of the labels"


def permutation_test(recipe: Recipe, dataset: Dataset, split: Split, count: int) -> Permutations:
    """How often the method, trained anew on shuffled labels, does as well (Ojala and Garriga 2010)."""
    measures = dataset.examples.measures.astype(np.float32, copy=False)  # fitting is bound by the memory
    examples = replace(dataset.examples, measures=measures)
    shared = recipe, replace(dataset, examples=examples, descriptions=measures), replace(split, repeats=1)
    subjects = subject_examples(dataset.subjects)
    true = _learn(*shared, subjects.is_patient)
    strata = 2 * subjects.sites + np.isin(subjects.subjects, split.test_subjects)
    shuffles = list(islice(shuffled_labels(subjects, strata, recipe.seed), count))
    # What the true labels give stands for the code of a user's method, which nothing else could.
    setting = cache_key(measures, examples.subjects, subjects.groups, strata, true["log_odds"], shared[2])
    keys = [cache_key("shuffle", setting, recipe.signature, labels) for labels in shuffles]
    jobs = [(labels,) for labels in shuffles]
    aucs = np.array(
        [each["aucs"] for each in run_cached(_learn, jobs, keys, "Shuffled labels", shared=shared)]
    )
    # A site that a shuffle leaves with one class has no AUC, which counts against the true one.
    p_values = ((1 + (~(aucs < true["aucs"] - 1e-9)).sum(axis=0)) / (1 + count)).tolist()
    sites = dict(zip(_sites(dataset), p_values[1:], strict=True))
    return Permutations(aucs[:, 0], p_values[0], sites)


def shuffled_labels(subjects: Examples, strata: IntArray, seed: int) -> Iterator[BoolArray]:
    """People swap labels within their stratum. Someone who is in both classes swaps their own two."""
    random = np.random.default_rng(seed)
    labels = subjects.is_patient
    _, first, people = np.unique(subjects.groups, return_index=True, return_inverse=True)
    in_both = (np.bincount(people, labels) > 0) & (np.bincount(people, ~labels) > 0)
    swapping = [(strata[first] == stratum) & ~in_both for stratum in np.unique(strata)]
    while True:
        swapped = in_both & (random.random(len(first)) < 0.5) if in_both.any() else in_both.copy()
        for own in swapping:
            swapped[own] = random.permutation(labels[first[own]]) != labels[first[own]]
        yield labels ^ swapped[people]


def shuffle_check(recipe: Recipe, dataset: Dataset, split: Split) -> SanityCheck:
    """The interval spans the shuffles."""
    count = _SLOW_SHUFFLES if recipe.method.slow else _SHUFFLES
    aucs = permutation_test(recipe, dataset, split, count).aucs
    tested = [dataset.subjects[row].is_patient for row in split.test_subjects or range(len(dataset.subjects))]
    controls = tested.count(False)
    patients = tested.count(True)
    # Of one AUC under chance (Mann and Whitney 1947), and then of the mean of the shuffles.
    chance_deviation = np.sqrt((patients + controls + 1) / (12 * patients * controls) / count)
    mean = float(aucs.mean())
    warning = (
        f"Shuffled labels give AUC {mean:.2f}, not chance: this split leaks, or the label follows the site."
    )
    return SanityCheck(
        title=f"Shuffled labels (mean and range of {count})",
        auc=round(mean, DIGITS),
        interval=(round(aucs.min(), DIGITS), round(aucs.max(), DIGITS)),
        warning=warning if mean > 0.5 + 3 * chance_deviation else None,
    )


def _learn(recipe: Recipe, dataset: Dataset, split: Split, labels: BoolArray) -> Arrays:
    """The AUC of everyone and then of each site, and each subject's output."""
    evaluation = cross_validate(recipe, dataset.relabelled(labels), split, None, only_ranks=True)
    parts = evaluation.by_site()
    aucs = [
        auc_of(part.subject_log_odds(), part.is_patient).mean() if part else np.nan
        for part in (evaluation, *map(parts.get, _sites(dataset)))
    ]
    return {"aucs": np.array(aucs), "log_odds": evaluation.subject_log_odds().astype(np.float32)}


def _sites(dataset: Dataset) -> list[str]:
    return sorted({subject.site for subject in dataset.subjects})
