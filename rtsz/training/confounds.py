"""How well age, sex or site alone tells a cohort's classes apart. A model may learn just that."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.scoring.bundles.classes import Classes
from rtsz.scoring.bundles.manifest import Confound
from rtsz.training.cohorts.checks import Cohorts
from rtsz.training.cohorts.member import Member
from rtsz.training.metrics import auc_of

log = logging.getLogger(__name__)

_SHUFFLES = 1999
_SIGNIFICANT = 0.05
# So uneven a cohort misleads a model, even if chance made it so.
_STRONG_AUC = 0.75


def check_confounds(cohorts: Cohorts) -> tuple[Confound, ...]:
    """It warns of those that predict the label."""
    confounds = (
        *_find_confounds(cohorts.training, cohorts.classes),
        *_find_confounds(cohorts.test, cohorts.classes, " of the test cohort"),
    )
    for side in (cohorts.training, cohorts.test):
        _warn_of_one_sided_sites(side, cohorts.classes)
    for each in filter(is_worrying, confounds):
        log.warning(
            "The %s alone predicts the label (AUC %.2f, p = %.2g). The EEG shows it too, so a model may "
            "learn that and not the class. Match the classes for it.",
            *(each.name, each.auc, each.p_value),
        )
    return confounds


def is_worrying(confound: Confound) -> bool:
    return confound.p_value < _SIGNIFICANT or confound.auc >= _STRONG_AUC


def _find_confounds(members: Sequence[Member], classes: Classes, suffix: str = "") -> Iterator[Confound]:
    """Each that is known for both classes, with a p-value from shuffled labels."""
    for name in ("age", "sex", "site"):
        known = {
            (member.person, member.label): value
            for member in members
            if (value := getattr(member, name)) is not None
        }
        is_patient = np.array([label == classes.second for _, label in known], bool)
        if len(set(is_patient)) < 2 or (name == "site" and len(set(known.values())) < 2):
            continue
        shuffled = np.random.default_rng(0).permuted(np.tile(is_patient, (_SHUFFLES, 1)), axis=1)
        aucs = _aucs(list(known.values()), np.vstack([is_patient, shuffled]))
        p_value = float(np.mean(aucs >= aucs[0] - 1e-9))
        yield Confound(name=name + suffix, subjects=len(known), auc=round(aucs.item(0), 4), p_value=p_value)


def _warn_of_one_sided_sites(members: Sequence[Member], classes: Classes) -> None:
    labels = defaultdict[str, set[str]](set)
    for member in members:
        labels[member.site].add(classes.plurals[classes.index(member.label)])
    if sites := "; ".join(f"{site} has only {min(own)}" for site, own in labels.items() if len(own) == 1):
        log.warning("The site gives the label away (%s), so a model may learn the equipment.", sites)


def _aucs(values: list[float] | list[str], labels: BoolArray) -> FloatArray:
    """For each row of labels. A number may point either way. Categories rank by their share of patients."""
    if not isinstance(values[0], str):
        aucs = auc_of(np.array(values), labels)
        return np.maximum(aucs, 1 - aucs)
    categories = np.unique(values, return_inverse=True)[1]
    belongs = np.eye(categories.max() + 1)[categories]
    return auc_of((labels @ belongs / belongs.sum(axis=0))[:, categories], labels)
