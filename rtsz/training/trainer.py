"""Trains a model, and measures it for its manifest and card."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from rtsz.errors import RtszError
from rtsz.evoked.loading import paradigm_text
from rtsz.scoring.bundles.manifest import Figure, Manifest, Settings, TrainingCohort
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.methods import stored_name
from rtsz.training.card import write_card
from rtsz.training.dataset import Subject, class_sizes, subject_examples
from rtsz.training.evaluation import figure_of
from rtsz.training.fitting import MIN_SUBJECTS_A_CLASS
from rtsz.training.study import Findings, Study
from rtsz.training.summary import figure_warnings
from rtsz.training.tables import recipe_facts


def train(study: Study, credits: Mapping[str, str], measure: bool = True) -> tuple[Model, Manifest, str]:
    """The model, its manifest and its card. `credits` says, by site, whose data it is."""
    recipe = study.recipe
    model = study.model
    healthy = study.healthy
    if healthy:
        spread = {"site_variance": healthy.table.site_variance}
        model = replace(model, calibration=model.calibration.model_copy(update=spread))
    cohorts = tuple(_cohorts(study.training_dataset().subjects, credits))
    findings = _evaluate(study, cohorts) if measure else []
    for warning in (warning for each in findings for warning in figure_warnings(each)):
        study.warn(warning)
    if study.equipment.warning:
        study.warn(study.equipment.warning)
    tested_sites = {subject.site for each in findings for subject in each.evaluation.subjects}
    tested_sites |= {group.set for group in healthy.table.groups} if healthy else set()
    if unknown := credits.keys() - tested_sites - {cohort.site for cohort in cohorts}:
        study.warn(f"--credit names {', '.join(sorted(unknown))}, which is no site of these cohorts.")
    manifest = Manifest(
        method=stored_name(recipe.method),
        channels=recipe.spec.electrodes,
        band_hz=recipe.spec.band_hz,
        settings=Settings(
            window_s=recipe.spec.window_s, options=recipe.method.model_dump(mode="json"), seed=recipe.seed
        ),
        paradigm=paradigm_text(recipe.responses.paradigm) if recipe.responses else None,
        single_trials=recipe.responses.single_trials if recipe.responses else None,
        facts=recipe_facts(recipe),
        feature_names=recipe.method.feature_names,
        calibration=model.calibration,
        novelty_limit=model.familiarity.limit,
        amplifier_limit=model.amplifier.limit if model.amplifier else None,
        cohorts=cohorts,
        figures=tuple(figure for each in findings for figure in _figures(each)),
        classes=model.classes,
        spread=model.spread,
        confounds=study.confounds,
        equipment=study.equipment,
        healthy=healthy.table if healthy else None,
        warnings=study.warnings,
    )
    test_credits = {site: credits[site] for site in sorted(tested_sites) if site in credits}
    return replace(model, record=manifest.record), manifest, write_card(manifest, model, test_credits)


def _figures(findings: Findings) -> Iterator[Figure]:
    """One for each site that has both classes, or else one for everyone."""
    permutations = findings.permutations
    for site, part in (findings.evaluation.by_site() or {"": findings.evaluation}).items():
        p_value = permutations and permutations.site_p_values.get(site, permutations.p_value)
        yield figure_of(part).model_copy(update={"p_value": p_value})


def _cohorts(subjects: tuple[Subject, ...], credits: Mapping[str, str]) -> Iterator[TrainingCohort]:
    for site in dict.fromkeys(subject.site for subject in subjects):
        labels = [each.is_patient for each in subjects if each.site == site and each.usable]
        controls, patients = map(labels.count, (False, True))
        yield TrainingCohort(site=site, controls=controls, patients=patients, credit=credits.get(site))


def _evaluate(study: Study, cohorts: tuple[TrainingCohort, ...]) -> list[Findings]:
    findings = []
    usable = [subject for subject in study.training_dataset().subjects if subject.usable]
    if min(class_sizes(subject_examples(usable))) >= 2 * MIN_SUBJECTS_A_CLASS:
        findings.append(study.evaluate("kfold"))
    else:
        study.warn("The cohort is too small to cross-validate, so nothing shows that this model works.")
    if len(cohorts) > 1:
        try:
            findings.append(study.evaluate("site"))
        except RtszError as error:
            study.warn(f"There is no figure across sites. {error}")
    if study.test_subjects:
        findings.append(study.evaluate("test"))
    return findings
