"""What `train` and `evaluate` share: the cohorts, the recipe, and the measured windows."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rtsz.dsp.grid import BRAIN_BAND_HZ, HOP_S, RATE_HZ
from rtsz.errors import RtszError
from rtsz.evoked.paradigm import Paradigm
from rtsz.features.window import WindowSpec
from rtsz.montage.description import Overrides
from rtsz.progress import track
from rtsz.scoring.bundles.manifest import Confound, SanityCheck
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.bundles.responses import Responses
from rtsz.scoring.methods import as_method, create_method, stored_name
from rtsz.training.caveats import recorded_warnings, without_folders
from rtsz.training.cohorts.checks import read_cohorts
from rtsz.training.cohorts.lists import Selection, read_listed
from rtsz.training.cohorts.member import Member
from rtsz.training.cohorts.survey import join_copies, survey_recordings
from rtsz.training.confounds import check_confounds
from rtsz.training.dataset import Dataset, subjects_of
from rtsz.training.equipment import check_equipment
from rtsz.training.evaluation import Evaluation, cross_validate
from rtsz.training.fitting import Recipe, fit_model
from rtsz.training.healthy.scoring import score_listed, survey_listed
from rtsz.training.healthy.table import HealthyFindings, healthy_warnings, tabulate
from rtsz.training.importance import Importance, measure_importance
from rtsz.training.measuring import Sampling, dataset_of, measure_recordings, model_electrodes
from rtsz.training.responses import measure_responses, method_for, pinned
from rtsz.training.shuffles import Permutations, permutation_test, shuffle_check
from rtsz.training.splits import Split, SplitKind

log = logging.getLogger(__name__)

# With this many, another deal of the folds moves a figure far less than its interval is wide.
_SUBJECTS_FOR_ONE_REPEAT = 150


@dataclass(frozen=True)
class StudySettings:
    cohorts: Sequence[Path | Member]
    method: Any  # a name, or whatever `as_method` takes
    test_cohorts: Sequence[Path | Member] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    band_hz: tuple[float, float] = BRAIN_BAND_HZ
    overrides: Overrides = field(default_factory=Overrides)
    folds: int = 5
    repeats: int | None = None  # None: the method's default
    seed: int = 0
    selection: Selection = field(default_factory=Selection)
    healthy_lists: Sequence[Path] = ()
    permutations: int = 0
    paradigm: Paradigm | None = None
    single_trials: str | None = None
    warnings: Sequence[str] = ()  # that were logged when the members were read


@dataclass(frozen=True)
class Findings:
    evaluation: Evaluation
    checks: dict[str, SanityCheck]
    permutations: Permutations | None = None
    confounds: tuple[Confound, ...] = ()
    healthy: HealthyFindings | None = None
    logged_warnings: tuple[str, ...] = ()
    importance: Importance | None = None


class Study:
    def __init__(self, settings: StudySettings) -> None:
        _check_band(settings.band_hz)
        if isinstance(settings.method, str):
            name = settings.method
            method = create_method(name, settings.options)
        else:
            method = as_method(settings.method, "that you gave", settings.options)
            name = stored_name(method).rpartition(":")[2].rpartition(".")[2]
        method = method_for(method, name, settings.paradigm, settings.single_trials)
        if settings.paradigm and (settings.healthy_lists or settings.band_hz != BRAIN_BAND_HZ):
            raise RtszError(
                "A paradigm has its own band and needs markers, so leave out --band and --healthy."
            )
        self.settings = settings
        self._warnings = list(settings.warnings)
        self._datasets: dict[bool, Dataset] = {}
        with recorded_warnings(self._warnings):
            cohorts = read_cohorts(settings.cohorts, settings.test_cohorts, settings.selection)
            listed = [row for path in settings.healthy_lists for row in read_listed(path, settings.selection)]
            is_whole = settings.paradigm is not None
            members = [replace(each, is_whole=is_whole) for each in cohorts.training + cohorts.test]
            surveys = survey_recordings(members, settings.overrides)
            self.surveys = join_copies(surveys, len(cohorts.training))
            are_chosen = bool(settings.overrides.channels)
            electrodes = None if method.any_montage else model_electrodes(self.surveys, are_chosen)
            paradigm = settings.paradigm and pinned(settings.paradigm, self.surveys[0])
            self.confounds = check_confounds(cohorts)
        self._listed = survey_listed(listed, settings.overrides)
        self._training_surveys = self.surveys[: len(cohorts.training)]
        self._training_count = len(subjects_of(self._training_surveys))
        self.test_subjects = tuple(range(self._training_count, len(subjects_of(self.surveys))))
        spec = WindowSpec(electrodes, settings.band_hz, method.window_s)
        responses = Responses(paradigm, settings.single_trials) if paradigm else None
        self.recipe = Recipe(name, method, spec, settings.seed, cohorts.classes, _given(settings), responses)

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that were logged so far."""
        paths = (path for each in self.surveys for path in (each.member.path, each.member.source))
        return without_folders(self._warnings, paths)

    def warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)
            log.warning("%s", text)

    def training_dataset(self) -> Dataset:
        return self._dataset(self.split("kfold"))

    @cached_property
    def model(self) -> Model:
        """Fitted to all the training subjects."""
        dataset = self.training_dataset()
        [model] = (fit_model(self.recipe, dataset) for _ in track([dataset], 1, "Training"))
        return model

    @cached_property
    def healthy(self) -> HealthyFindings | None:
        if not self._listed:
            return None
        split = self.split("kfold")
        dataset = self._dataset(split)
        scores = score_listed(self._listed, self.recipe, self.model, dataset, self._training_surveys, split)
        findings = tabulate(list(scores), self.recipe, self.model)
        for warning in healthy_warnings(findings.table):
            self.warn(warning)
        return findings

    @cached_property
    def equipment(self) -> SanityCheck:
        """The question is whether the training groups differ, whatever the split."""
        recipe = self.recipe
        return check_equipment(
            self._training_surveys, recipe.classes.second, recipe.spec.electrodes, recipe.seed
        )

    @cached_property
    def importance(self) -> Importance | None:
        split = self.split("test" if self.test_subjects else "kfold")
        return None if self.recipe.responses else measure_importance(self.recipe, self._dataset(split), split)

    def split(self, kind: SplitKind) -> Split:
        is_large = self._training_count >= _SUBJECTS_FOR_ONE_REPEAT
        repeats = self.settings.repeats or (1 if is_large else self.recipe.method.evaluation_repeats)
        tested = self.test_subjects if kind == "test" else ()
        return Split(kind, self.settings.folds, repeats if kind in ("kfold", "window") else 1, tested)

    def evaluate(self, kind: SplitKind, shuffle: bool = False, equipment: bool = False) -> Findings:
        split = self.split(kind)
        dataset = self._dataset(split)
        evaluation = cross_validate(self.recipe, dataset, split)
        permutations = None
        checks = {}
        if self.settings.permutations:
            permutations = permutation_test(self.recipe, dataset, split, self.settings.permutations)
        if shuffle:
            checks["shuffled_labels"] = shuffle_check(self.recipe, dataset, split)
        if equipment:
            checks["equipment"] = self.equipment
        return Findings(evaluation, checks, permutations, self.confounds, self.healthy, self.warnings)

    def _dataset(self, split: Split) -> Dataset:
        recipe = self.recipe
        if split.leaky not in self._datasets:
            # Windows that share no sample, so that the leaky split shows what the person alone gives away.
            apart_hops = round(recipe.spec.window_s / HOP_S)
            stride_hops = apart_hops if split.leaky else recipe.method.training_stride_hops
            sampling = Sampling(recipe.method, recipe.spec, stride_hops)
            with recorded_warnings(self._warnings):
                if recipe.responses:
                    measured = measure_responses(self.surveys, sampling, recipe.responses)
                else:
                    measured = measure_recordings(self.surveys, sampling)
                self._datasets[split.leaky] = dataset_of(self.surveys, recipe.classes.second, measured)
        dataset = self._datasets[split.leaky]
        if split.kind == "test" or not self.test_subjects:
            return dataset
        training = dataset.subset(dataset.examples.subjects < self._training_count)
        return replace(training, subjects=dataset.subjects[: self._training_count])


def _check_band(band_hz: tuple[float, float]) -> None:
    low_hz, high_hz = band_hz
    if not 0 < low_hz <= high_hz - 1 <= RATE_HZ / 2 - 1:
        raise RtszError(
            f"--band {low_hz:g}-{high_hz:g} cannot be used. It must start above 0 Hz, end by "
            f"{RATE_HZ // 2} Hz and be at least 1 Hz wide."
        )


def _given(settings: StudySettings) -> dict[str, str]:
    """What the user said about the recordings. A card is passed on, so a profile goes without its folder."""
    overrides = settings.overrides
    given = asdict(overrides) | asdict(replace(settings.selection, paradigm=None))
    given["rename"] = ["=".join(pair) for pair in overrides.rename]
    given["profile"] = overrides.profile and Path(overrides.profile).name
    return {
        name: ",".join(value) if isinstance(value, tuple | list) else str(value)
        for name, value in given.items()
        if value
    }
