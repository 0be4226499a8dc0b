"""Scores each listed recording as `rtsz score` would, with a model that has never seen its person."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtsz.errors import RtszError
from rtsz.files.text import comparable
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.montage.description import Overrides
from rtsz.montage.electrodes import electrode_name
from rtsz.pipeline.model_window import lacking_electrodes
from rtsz.pipeline.whole_recording import score_recording
from rtsz.scoring.bundles.model import Model
from rtsz.study.names import bids_label
from rtsz.training.cohorts.everyday import Listed
from rtsz.training.cohorts.member import Member
from rtsz.training.cohorts.recordings import open_member
from rtsz.training.cohorts.survey import Survey, same_signals, survey_recording
from rtsz.training.dataset import Dataset
from rtsz.training.evaluation import site_names
from rtsz.training.fitting import MIN_SUBJECTS_A_CLASS, Recipe, fit_model
from rtsz.training.parallel import run_all
from rtsz.training.splits import Split

log = logging.getLogger(__name__)

_WORTH_WORKERS_S = 3000


@dataclass(frozen=True)
class Surveyed:
    listed: Listed
    survey: Survey


@dataclass(frozen=True)
class Scored:
    listed: Listed
    verdict: Verdict  # whose interval does not yet include the spread between sites
    coverage: float
    is_trained_on: bool  # the person trains the final model, so another one gave this verdict
    trained_on: str
    split: str


@dataclass(frozen=True)
class _Exclusion:
    """The people whom a model must not be trained on."""

    people: frozenset[int]
    split: str


def survey_listed(listed: Sequence[Listed], overrides: Overrides) -> list[Surveyed]:
    if not listed:
        return []
    surveyed = run_all(_survey, [(each, overrides) for each in listed], "Opening listed recordings", False)
    if others := sum(each.survey.overrides != overrides for each in surveyed):
        log.warning(
            "%d listed recordings go without --channels, --rename and --profile, which do not fit.", others
        )
    return surveyed


def score_listed(
    surveyed: Sequence[Surveyed],
    recipe: Recipe,
    model: Model,
    dataset: Dataset,
    training: Sequence[Survey],
    split: Split,
) -> list[Scored]:
    known = _known_people(surveyed, dataset, training)
    exclusions = _exclusions(surveyed, known, dataset, split, recipe.seed)
    needed = list({each.people for each in exclusions if each.people})
    models = {frozenset[int](): model}
    if needed:
        jobs = [(recipe, dataset, people) for people in needed]
        refitted = run_all(_fit_without, jobs, "Training without the listed people", recipe.method.slow)
        models |= zip(needed, refitted, strict=True)
    results = run_all(
        _score,
        # A copy, which has not loaded its predictor and so can be sent to a worker.
        [(each, replace(models[left.people])) for each, left in zip(surveyed, exclusions, strict=True)],
        "Scoring listed recordings",
        sum(each.survey.duration_s for each in surveyed) > _WORTH_WORKERS_S,
    )
    return [
        Scored(
            *(each.listed, verdict, coverage, bool(people)),
            site_names(tuple(subject for subject in dataset.subjects if subject.person not in left.people)),
            left.split,
        )
        for each, (verdict, coverage), people, left in zip(surveyed, results, known, exclusions, strict=True)
    ]


def _survey(listed: Listed, overrides: Overrides) -> Surveyed:
    """The options were given for the cohort's equipment, and the list may hold any other."""
    general = replace(overrides, channels=(), profile=None, rename=())
    if overrides != general and not _fits(listed.member, overrides):
        overrides = general
    return Surveyed(listed, survey_recording(listed.member, overrides))


def _fits(member: Member, overrides: Overrides) -> bool:
    """Four --channels would also name the four of a Muse in order, which must keep its own names."""
    try:
        readings = open_member(member, overrides).montage.readings
    except RtszError:  # if the options are not the cause, opening it without them says so
        return False
    return bool(overrides.rename) or all(
        electrode_name(each.own_label) in (None, each.electrode) for each in readings if each.electrode
    )


def _known_people(
    surveyed: Sequence[Surveyed], dataset: Dataset, training: Sequence[Survey]
) -> list[set[int]]:
    """For each recording, the training people whom it may be of. A wrong guess only costs them a fold."""

    def names_of(member: Member) -> set[str]:
        return {member.person[1], comparable(bids_label(member.path.name) or member.subject)}

    numbers = {(comparable(each.site), comparable(each.name)): each.person for each in dataset.subjects}
    by_name, by_person = defaultdict[str, set[int]](set), defaultdict[tuple[str, str], set[int]](set)
    for survey in training:
        for name in names_of(survey.member):
            by_name[name].add(numbers[survey.member.person])
    for each in surveyed:
        by_person[each.listed.member.person].update(*(by_name[name] for name in names_of(each.listed.member)))
    for listed_row, training_row in same_signals([each.survey for each in surveyed], training):
        by_person[surveyed[listed_row].listed.member.person].add(
            numbers[training[training_row].member.person]
        )
    return [by_person[each.listed.member.person] for each in surveyed]


def _exclusions(
    surveyed: Sequence[Surveyed], known: list[set[int]], dataset: Dataset, split: Split, seed: int
) -> list[_Exclusion]:
    """A set from a training site is scored without that site. If too few are left, people go by fold."""
    sites = {subject.person: comparable(subject.site) for subject in dataset.subjects}
    set_sites = defaultdict[str, set[str]](set)
    for each, people in zip(surveyed, known, strict=True):
        name = each.listed.member.site
        set_sites[name] |= {comparable(name), *(sites[person] for person in people)}
    folds = [frozenset(dataset.examples.groups[mask].tolist()) for mask in split.held_out(dataset, seed)[0]]
    exclusions = []
    for each, people in zip(surveyed, known, strict=True):
        own_sites = set_sites[each.listed.member.site]
        colleagues = frozenset(person for person, site in sites.items() if site in own_sites)
        others = [
            other.is_patient for other in dataset.subjects if other.usable and other.person not in colleagues
        ]
        if not colleagues:
            exclusions.append(_Exclusion(colleagues, Split("test").describe(1)))
        elif min(others.count(False), others.count(True)) >= 2 * MIN_SUBJECTS_A_CLASS:
            exclusions.append(_Exclusion(colleagues, Split("site").describe(1)))
        else:
            left_out = frozenset[int]().union(*(fold for fold in folds if fold & people))
            exclusions.append(_Exclusion(left_out, Split("kfold").describe(len(folds))))
    return exclusions


def _fit_without(recipe: Recipe, dataset: Dataset, people: frozenset[int]) -> Model:
    try:
        return fit_model(recipe, dataset.subset(~np.isin(dataset.examples.groups, list(people))))
    except RtszError as error:
        raise RtszError(
            f"--healthy lists people of the training cohort, who need a model trained without them. {error}"
        ) from error


def _score(surveyed: Surveyed, model: Model) -> tuple[Verdict, float]:
    if lacking := lacking_electrodes(model.spec, surveyed.survey.electrodes):
        return Verdict("poor_signal", f"the recording lacks {lacking}", code="lacks_channels"), 0.0
    member = surveyed.listed.member
    try:
        result = score_recording(open_member(member, surveyed.survey.overrides), [model])
    except RtszError as error:  # it did open before. Such as too low a rate: that is missing coverage
        log.warning("%s counts as a recording without a score. %s", member.origin, error)
        return refused("unreadable", str(error)), 0.0
    verdict = Verdict(
        result.state, result.reason, result.likelihood, interval=result.interval, code=result.code
    )
    return verdict, result.usable_fraction
