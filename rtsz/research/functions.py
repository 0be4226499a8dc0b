"""`evaluate`, `train` and `compare`."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeInt, PositiveInt

from rtsz.dsp.grid import BRAIN_BAND_HZ
from rtsz.evoked.loading import load_paradigm
from rtsz.montage.description import Overrides
from rtsz.research.arguments import ArgumentError, checked
from rtsz.research.cohort import cohort_of, paths_in
from rtsz.research.evaluation import Evaluation
from rtsz.research.model import Model
from rtsz.training import trainer
from rtsz.training.cohorts.lists import Selection
from rtsz.training.comparison import Comparison, compare_evaluations
from rtsz.training.parallel import using_workers
from rtsz.training.splits import SplitKind
from rtsz.training.study import Study, StudySettings
from rtsz.training.summary import figure_warnings

log = logging.getLogger(__name__)

_Folds = Annotated[int, Field(ge=2)]
_Seed = Annotated[int, Field(ge=0, lt=2**31)]


@checked
def evaluate(
    cohort: Any,
    method: Any = None,
    *,
    test: Any = None,
    split: Literal["kfold", "subject", "site", "window"] | None = None,
    folds: _Folds = 5,
    repeats: PositiveInt | None = None,
    seed: _Seed = 0,
    band_hz: tuple[float, float] = BRAIN_BAND_HZ,
    options: Mapping[str, Any] | None = None,
    healthy: Any = None,
    permutations: NonNegativeInt = 0,
    paradigm: Any = None,
    single_trials: str | None = None,
    shuffle_labels: bool = False,
    equipment_check: bool = True,
    jobs: PositiveInt | None = None,
    cluster: str | None = None,
) -> Evaluation:
    """Measure a method on people whom it has not seen. Everything is fitted anew in each fold.

    Args:
        cohort: A `Cohort`, or whatever `read_cohort` takes.
        method: A method's name, "package:name", an `Estimator`, a `Network` or any other `Method`.
            The default is "portable", or "evoked" with a paradigm.
        test: Another cohort to measure on, which trains nothing. It takes the place of `split`.
        split: "kfold" (the default) deals people into stratified folds. "subject" and "site" leave one out.
            "window" LEAKS, and only shows how much a split by window inflates the figures.
        folds: How many folds "kfold" has.
        repeats: How often they are dealt. The default is 5, and 1 for a slow method or 150 subjects.
        seed: The same seed gives the same result, and every method the same folds.
        band_hz: What the method sees. Above 24 Hz it tends to learn the amplifier.
        options: Those of the method, as its card lists them.
        healthy: The paths of lists of recordings, on which to count false alarms.
        permutations: How many shuffles of the labels give the AUC a p-value. An interrupted run resumes.
        paradigm: A name, a file or a `Paradigm`. The method then learns from its responses, not from windows.
        single_trials: A condition, whose trials a method of waveforms learns from in place of the averages.
        shuffle_labels: Whether to check that shuffled labels give chance.
        equipment_check: Whether to check that the classes do not differ above the brain band.
        jobs: How many worker processes there are. The default is one a core, up to 8.
        cluster: The address of a Dask scheduler, such as "tcp://host:8786", which then fits the folds.
    """
    if test is not None and split:
        raise ArgumentError("--test and --split both say how to divide the subjects. Give one of them.")
    settings = _settings(cohort, method, test, healthy, options, paradigm)
    settings = replace(settings, folds=folds, repeats=repeats, seed=seed, band_hz=band_hz)
    with using_workers(jobs, cluster):
        study = Study(replace(settings, permutations=permutations, single_trials=single_trials))
        kind: SplitKind = (split or "kfold") if test is None else "test"
        findings = study.evaluate(kind, shuffle_labels, equipment_check)
    for warning in figure_warnings(findings):
        log.warning("%s", warning)
    return Evaluation(findings, study, jobs)


@checked
def train(
    cohort: Any,
    method: Any = None,
    *,
    test: Any = None,
    folds: _Folds = 5,
    repeats: PositiveInt | None = None,
    seed: _Seed = 0,
    band_hz: tuple[float, float] = BRAIN_BAND_HZ,
    options: Mapping[str, Any] | None = None,
    healthy: Any = None,
    permutations: NonNegativeInt = 0,
    paradigm: Any = None,
    single_trials: str | None = None,
    credits: Mapping[str, str] | None = None,
    figures: bool = True,
    jobs: PositiveInt | None = None,
    cluster: str | None = None,
) -> Model:
    """Fit a model to everyone in a cohort, calibrate it, and measure it for its card.

    Args:
        credits: By site, whose data it is.
        figures: Whether to cross-validate the model for its card, which takes most of the time.

    The other arguments are those of `evaluate`. `test` adds a figure, and never trains the model.
    """
    settings = _settings(cohort, method, test, healthy, options, paradigm)
    settings = replace(settings, folds=folds, repeats=repeats, seed=seed, band_hz=band_hz)
    with using_workers(jobs, cluster):
        study = Study(replace(settings, permutations=permutations, single_trials=single_trials))
        return Model(*trainer.train(study, credits or {}, figures))


@checked
def compare(first: Evaluation, second: Evaluation) -> Comparison:
    """Test whether two methods' AUCs differ, pairing their results person by person.

    The variance of the difference is DeLong's (1988), doubled in a cross-validation for the variance of
    training. Both results must be of one cohort, `split`, `folds` and `seed`.
    """
    return compare_evaluations(first.findings.evaluation, second.findings.evaluation)


def _settings(
    cohort: Any, method: Any, test: Any, healthy: Any, options: Mapping[str, Any] | None, paradigm: Any
) -> StudySettings:
    """A test cohort that is not read yet is read like the training cohort."""
    loaded = paradigm and load_paradigm(paradigm)
    training = cohort_of(cohort, Selection(paradigm=loaded), Overrides())
    tested = []
    warnings = [*training.warnings]
    if test is not None:
        other = cohort_of(test, training.selection, training.overrides)
        tested = [replace(member, overrides=other.overrides) for member in other.members]
        warnings += other.warnings
    return StudySettings(
        cohorts=training.members,
        method=("evoked" if paradigm else "portable") if method is None else method,
        paradigm=loaded,
        test_cohorts=tested,
        options=options or {},
        overrides=training.overrides,
        selection=training.selection,
        healthy_lists=[] if healthy is None else paths_in("`healthy`", healthy),
        warnings=warnings,
    )
