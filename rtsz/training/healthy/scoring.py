"""Scores each listed recording as `rtsz score` would, with a model that has never seen its person."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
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
from rtsz.training.cohorts.member import Member, open_member
from rtsz.training.cohorts.survey import Survey, same_signals, survey_recording
from rtsz.training.dataset import Dataset, site_names
from rtsz.training.fitting import MIN_SUBJECTS_A_CLASS, Recipe, fit_model
from rtsz.training.parallel import run_all
from rtsz.training.splits import Split

log = logging.getLogger(__name__)

_WORTH_WORKERS_S = 3000


@dataclass(frozen=True)
class _Exclusion:
    """The people whom a model must not be trained on."""

    people: frozenset[int]
    split: Split


@dataclass(frozen=True)
class Scored:
    member: Member
    verdict: Verdict  # whose interval does not yet include the spread between sites
    coverage: float
    is_trained_on: bool  # the person trains the final model, so another one gave this verdict
    trained_on: str
    split: Split


def survey_listed(members: Sequence[Member], overrides: Overrides) -> list[Survey]:
    if not members:
        return []
    listed = run_all(_survey, [(each, overrides) for each in members], "Opening listed recordings", False)
    if others := sum(each.member.overrides != overrides for each in listed):
        log.warning(
            "%d listed recordings go without --channels, --rename and --profile, which do not fit.", others
        )
    return listed


def score_listed(
    listed: Sequence[Survey],
    recipe: Recipe,
    model: Model,
    dataset: Dataset,
    training: Sequence[Survey],
    split: Split,
) -> Iterator[Scored]:
    known = _known_people(listed, dataset, training)
    exclusions = list(_exclusions(listed, known, dataset, split, recipe.seed))
    models = {frozenset[int](): model}
    if needed := list({each.people for each in exclusions if each.people}):
        jobs = [(recipe, dataset, people) for people in needed]
        refitted = run_all(_fit_without, jobs, "Training without the listed people", recipe.method.slow)
        models |= zip(needed, refitted, strict=True)
    results = run_all(
        _score,
        # A copy, which has not loaded its predictor and so can be sent to a worker.
        [(each, replace(models[left.people])) for each, left in zip(listed, exclusions, strict=True)],
        "Scoring listed recordings",
        sum(each.duration_s for each in listed) > _WORTH_WORKERS_S,
    )
    for each, (verdict, coverage), people, left in zip(listed, results, known, exclusions, strict=True):
        trained_on = site_names(subject for subject in dataset.subjects if subject.person not in left.people)
        yield Scored(each.member, verdict, coverage, bool(people), trained_on, left.split)


def _survey(member: Member, overrides: Overrides) -> Survey:
    """The options were given for the cohort's equipment, and the list may hold any other."""
    general = replace(overrides, channels=(), profile=None, rename=())
    return survey_recording(
        member, overrides if overrides == general or _fits(member, overrides) else general
    )


def _fits(member: Member, overrides: Overrides) -> bool:
    """Four --channels would also name the four of a Muse in order, which must keep its own names."""
    try:
        readings = open_member(replace(member, overrides=overrides)).montage.readings
    except RtszError:  # if the options are not the cause, opening it without them says so
        return False
    return bool(overrides.rename) or all(
        electrode_name(each.own_label) in (None, each.electrode) for each in readings if each.electrode
    )


def _known_people(listed: Sequence[Survey], dataset: Dataset, training: Sequence[Survey]) -> list[set[int]]:
    """For each recording, the training people whom it may be of. A wrong guess only costs them a fold."""

    def names_of(member: Member) -> set[str]:
        return {member.person[1], comparable(bids_label(member.path.name) or member.subject)}

    numbers = {(comparable(each.site), comparable(each.name)): each.person for each in dataset.subjects}
    by_name = defaultdict[str, set[int]](set)
    by_person = defaultdict[tuple[str, str], set[int]](set)
    for survey in training:
        for name in names_of(survey.member):
            by_name[name].add(numbers[survey.member.person])
    for each in listed:
        by_person[each.member.person].update(*(by_name[name] for name in names_of(each.member)))
    for listed_row, training_row in same_signals(listed, training):
        by_person[listed[listed_row].member.person].add(numbers[training[training_row].member.person])
    return [by_person[each.member.person] for each in listed]


def _exclusions(
    listed: Sequence[Survey], known: list[set[int]], dataset: Dataset, split: Split, seed: int
) -> Iterator[_Exclusion]:
    """A set from a training site is scored without that site. If too few are left, people go by fold."""
    sites = {subject.person: comparable(subject.site) for subject in dataset.subjects}
    set_sites = defaultdict[str, set[str]](set)
    for each, people in zip(listed, known, strict=True):
        name = each.member.site
        set_sites[name] |= {comparable(name), *(sites[person] for person in people)}
    folds = [frozenset(dataset.examples.groups[mask].tolist()) for mask in split.held_out(dataset, seed)[0]]
    for each, people in zip(listed, known, strict=True):
        own_sites = set_sites[each.member.site]
        colleagues = frozenset(person for person, site in sites.items() if site in own_sites)
        others = [
            other.is_patient for other in dataset.subjects if other.usable and other.person not in colleagues
        ]
        if not colleagues:
            yield _Exclusion(colleagues, Split("test"))
        elif min(others.count(False), others.count(True)) >= 2 * MIN_SUBJECTS_A_CLASS:
            yield _Exclusion(colleagues, Split("site"))
        else:
            left_out = frozenset[int]().union(*(fold for fold in folds if fold & people))
            yield _Exclusion(left_out, Split("kfold", len(folds)))


def _fit_without(recipe: Recipe, dataset: Dataset, people: frozenset[int]) -> Model:
    try:
        return fit_model(recipe, dataset.subset(~np.isin(dataset.examples.groups, list(people))))
    except RtszError as error:
        raise RtszError(
            f"--healthy lists people of the training cohort, who need a model trained without them. {error}"
        ) from error


def _score(survey: Survey, model: Model) -> tuple[Verdict, float]:
    if lacking := lacking_electrodes(model.spec, survey.electrodes):
        return Verdict("poor_signal", f"the recording lacks {lacking}", code="lacks_channels"), 0.0
    try:
        result = score_recording(open_member(survey.member), [model])
    except RtszError as error:  # it did open before. Such as too low a rate: that is missing coverage
        log.warning("%s counts as a recording without a score. %s", survey.member.origin, error)
        return refused("unreadable", str(error)), 0.0
    verdict = Verdict(
        result.state, result.reason, result.likelihood, interval=result.interval, code=result.code
    )
    return verdict, result.usable_fraction
