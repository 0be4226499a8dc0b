"""Adds up the listed recordings' scores. Each person weighs the same, however many recordings they have."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.special import expit, logit, ndtri

from rtsz.arrays import FloatArray
from rtsz.files.text import comparable
from rtsz.montage.electrodes import list_names
from rtsz.scoring.bundles.classes import SPREAD_PERCENTILES, Classes
from rtsz.scoring.bundles.manifest import EyeShift, Figure, GroupKind, HealthyTable, ListedGroup
from rtsz.scoring.bundles.model import Model
from rtsz.study.details import usual_label
from rtsz.training.evaluation import DIGITS, figure_from
from rtsz.training.fitting import Recipe
from rtsz.training.healthy.scoring import Scored
from rtsz.training.metrics import CROSS_VALIDATION_INFLATION, estimate_metrics
from rtsz.training.tables import share_text

Key = TypeVar("Key", bound=Hashable)

# The mean of a smaller set says more about its few people than about its site, and counts for less.
_FULL_SET_PEOPLE = 10
_TOLERABLE_SURE_ALARMS = 0.1
_TOLERABLE_ALARMS = 0.5


@dataclass(frozen=True)
class HealthyFindings:
    table: HealthyTable
    scores: tuple[Scored, ...]  # whose intervals include the spread between the other sets


def tabulate(scores: Sequence[Scored], recipe: Recipe, model: Model) -> HealthyFindings:
    classes = recipe.classes
    # A fixed montage is for the lab that trained it. What other amplifiers do to it says nothing there.
    spreading = [each for each in scores if _kind(each, classes) == "healthy" and recipe.method.any_montage]
    site_variance = _site_variance(spreading, model)
    # No set widens its own intervals, or it could hardly lie outside them.
    variances = {
        name: _site_variance([each for each in spreading if each.member.site != name], model)
        for name in {each.member.site for each in scores}
    }
    widened = [_widened(each, variances[each.member.site]) for each in scores]
    healthy = [each for each in widened if _kind(each, classes) == "healthy"]
    groups = _grouped(widened, lambda each: (each.member.site, each.member.label, each.member.eyes))
    table = HealthyTable(
        groups=tuple(_group(groups[key], classes) for key in sorted(groups)),
        eye_shifts=tuple(_eye_shifts(widened)),
        figures=tuple(_figures(widened, recipe)),
        scored=len(_by_person(healthy, lambda likelihood, _: likelihood)),
        above_half=_mean(healthy, lambda likelihood, _: likelihood > 0.5),
        interval_above_half=_mean(healthy, lambda _, low: low > 0.5),
        site_variance=site_variance,
    )
    return HealthyFindings(table, tuple(widened))


def healthy_warnings(table: HealthyTable) -> Iterator[str]:
    healthy = [group for group in table.groups if group.kind == "healthy"]
    if not healthy:
        names = list_names(sorted({group.group for group in table.groups}))
        yield f"No group of the --healthy list is called healthy or control. Its groups are {names}."
    if (table.interval_above_half or 0) > _TOLERABLE_SURE_ALARMS:
        share = share_text(table.interval_above_half, table.scored)
        yield f"Of the listed healthy people with a score, {share} have their whole interval above 0.5."
    if alarming := [
        f"{group.set} with eyes {group.eyes}, {share_text(group.above_half, group.scored)}"
        for group in healthy
        if group.scored >= _FULL_SET_PEOPLE and (group.above_half or 0) > _TOLERABLE_ALARMS
    ]:
        yield f"Most healthy people score above 0.5 in {'; '.join(alarming)}."


def _kind(scored: Scored, classes: Classes) -> GroupKind:
    label = scored.member.label
    if comparable(label) == comparable(classes.second):
        return "patients"
    if comparable(label) == comparable(classes.first) or usual_label(label) == "control":
        return "healthy"
    return "patients" if usual_label(label) == usual_label(classes.second) == "patient" else "other diagnosis"


def _site_variance(healthy: Sequence[Scored], model: Model) -> float:
    """How far the mean log-odds of a new site's healthy people may lie from those of the known sets.

    The training controls are one of the sets, so that a shift which all the listed ones share counts too.
    """
    assert model.spread is not None  # training fills it
    means = [float(logit(model.spread[0][SPREAD_PERCENTILES.index(50)]))]
    sizes = [_FULL_SET_PEOPLE]
    for own in _grouped(healthy, lambda each: each.member.site).values():
        if people := _by_person(own, lambda likelihood, _: logit(likelihood)):
            means.append(float(np.mean(list(people.values()))))
            sizes.append(min(len(people), _FULL_SET_PEOPLE))
    # The second factor is for the uncertainty of the sets' own mean.
    return float(np.cov(means, aweights=sizes)) * (1 + 1 / len(means)) if means[1:] else 0.0


def _widened(scored: Scored, site_variance: float) -> Scored:
    """With the interval that a model with this `Calibration.site_variance` gives."""
    verdict = scored.verdict
    if verdict.likelihood is None or verdict.interval is None:
        return scored
    centre = logit(verdict.likelihood)
    low, high = logit(verdict.interval)
    reach = np.hypot(max(centre - low, high - centre), ndtri(0.975) * np.sqrt(site_variance))
    interval = float(expit(centre - reach)), float(expit(centre + reach))
    return replace(scored, verdict=replace(verdict, interval=interval))


def _group(scores: list[Scored], classes: Classes) -> ListedGroup:
    member = scores[0].member
    people = _grouped(scores, _person).values()
    likelihoods = list(_by_person(scores, lambda likelihood, _: likelihood).values())
    return ListedGroup(
        set=member.site,
        group=member.label,
        kind=_kind(scores[0], classes),
        eyes=member.eyes,
        people=len(people),
        recordings=len(scores),
        scored=len(likelihoods),
        coverage=round(_coverage(people), DIGITS),
        mean_likelihood=_mean(scores, lambda likelihood, _: likelihood),
        median_likelihood=round(float(np.median(likelihoods)), DIGITS) if likelihoods else None,
        above_half=_mean(scores, lambda likelihood, _: likelihood > 0.5),
        interval_above_half=_mean(scores, lambda _, low: low > 0.5),
        held_out=sum(own[0].is_trained_on for own in people),
    )


def _eye_shifts(scores: Sequence[Scored]) -> Iterator[EyeShift]:
    groups = _grouped(scores, lambda each: (each.member.site, each.member.label))
    for name, group in sorted(groups):
        by_eyes = _grouped(groups[name, group], lambda each: each.member.eyes)
        opened, closed = (
            _by_person(by_eyes[eyes], lambda likelihood, _: likelihood) for eyes in ("open", "closed")
        )
        if shifts := [opened[person] - closed[person] for person in opened if person in closed]:
            yield EyeShift(
                set=name, group=group, people=len(shifts), shift=round(float(np.mean(shifts)), DIGITS)
            )


def _figures(scores: Sequence[Scored], recipe: Recipe) -> Iterator[Figure]:
    """Of each set and eye state that has both healthy people and patients."""
    parts = _grouped(scores, lambda each: (each.member.site, each.member.eyes))
    for name, eyes in sorted(parts):
        kinds = _grouped(parts[name, eyes], lambda each: _kind(each, recipe.classes))
        controls, patients = (
            list(_grouped(kinds[kind], _person).values()) for kind in ("healthy", "patients")
        )
        if not (controls and patients):
            continue
        people = controls + patients
        first = controls[0][0]
        everyone = np.arange(len(people))
        is_patient = everyone >= len(controls)
        inflation = CROSS_VALIDATION_INFLATION if first.split.kind == "kfold" else 1.0
        metrics = estimate_metrics(_log_odds(people)[None], is_patient, everyone, recipe.seed, inflation)
        tested_on = name if eyes == "unknown" else f"{name}, eyes {eyes}"
        coverages = _coverage(people), _coverage(controls), _coverage(patients)
        names = first.trained_on, tested_on, first.split.describe(first.split.folds)
        yield figure_from(metrics, names, len(people), coverages)


def _log_odds(people: Sequence[Sequence[Scored]]) -> FloatArray:
    """Someone without a score has even odds, so that abstaining buys nothing."""
    means = (_by_person(own, lambda likelihood, _: logit(likelihood)) for own in people)
    return np.array([sum(mean.values()) for mean in means], np.float64)


def _coverage(people: Iterable[Sequence[Scored]]) -> float:
    return float(np.mean([np.mean([each.coverage for each in own]) for own in people]))


def _mean(scores: Sequence[Scored], value_of: Callable[[float, float], float]) -> float | None:
    values = list(_by_person(scores, value_of).values())
    return round(float(np.mean(values)), DIGITS) if values else None


def _by_person(scores: Sequence[Scored], value_of: Callable[[float, float], float]) -> dict[Hashable, float]:
    """Each person's mean over their scored recordings. `value_of` takes a likelihood and its lower limit."""
    values = defaultdict[Hashable, list[float]](list)
    for each in scores:
        if each.verdict.likelihood is not None and each.verdict.interval is not None:
            values[_person(each)].append(value_of(each.verdict.likelihood, each.verdict.interval[0]))
    return {person: float(np.mean(own)) for person, own in values.items()}


def _person(scored: Scored) -> Hashable:
    return scored.member.person, scored.member.label


def _grouped(scores: Iterable[Scored], key_of: Callable[[Scored], Key]) -> defaultdict[Key, list[Scored]]:
    groups = defaultdict[Key, list[Scored]](list)
    for each in scores:
        groups[key_of(each)].append(each)
    return groups
