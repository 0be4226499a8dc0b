"""Nothing about a tested subject may reach the model that scores them."""

from dataclasses import replace

import numpy as np
import pytest
from joblib import parallel_config

from rtsz.research.functions import train
from rtsz.scoring.bundles.storage import read_manifest
from rtsz.scoring.methods.site import Site
from rtsz.training.evaluation import cross_validate
from rtsz.training.splits import Split
from tests.cohorts import rows_of, study_of, write_cohort, write_list


@pytest.fixture(scope="module")
def faces(tmp_path_factory):
    """Every subject is recognisable, and the classes do not differ."""
    folder = tmp_path_factory.mktemp("cohorts") / "faces"
    return study_of(write_cohort(folder, per_class=10, duration_s=60, slowing=1.0, mixing=0.3), method="site")


@pytest.fixture(scope="module")
def study(north):
    return study_of(north, method="site")


def test_recognising_people_gives_chance_by_subject_and_nearly_all_by_window(faces):
    honest, leaky = (faces.evaluate(kind).evaluation for kind in ("kfold", "window"))
    assert honest.by_subject["auc"].interval[0] < 0.5
    assert honest.by_window["accuracy"].value < 0.65
    assert leaky.by_window["accuracy"].value > 0.85


def test_a_tested_subject_cannot_change_the_scores_of_the_others_in_the_fold(study):
    dataset, split = study.training_dataset(), study.split("kfold")
    fold = split.held_out(dataset, study.recipe.seed)[0][0]
    subjects = dataset.examples.subjects
    altered = subjects == subjects[fold][0]
    shift = 50.0 * altered[:, None]
    examples = replace(dataset.examples, measures=dataset.examples.measures + shift)
    other = replace(dataset, examples=examples, descriptions=dataset.descriptions + shift)

    before, after = (cross_validate(study.recipe, each, split) for each in (dataset, other))
    np.testing.assert_array_equal(after.log_odds[:, fold & ~altered], before.log_odds[:, fold & ~altered])
    np.testing.assert_array_equal(after.scored[:, fold & ~altered], before.scored[:, fold & ~altered])
    assert not after.scored[:, altered].any()
    assert not np.allclose(after.log_odds[:, ~fold], before.log_odds[:, ~fold]), "they train the other folds"


def test_no_fit_sees_a_tested_subject_and_calibration_is_out_of_fold(study, monkeypatch):
    seen, fit = [], Site.fit

    def spy(self, examples, spec, seed):
        seen.append(set(examples.subjects.tolist()))
        return fit(self, examples, spec, seed)

    monkeypatch.setattr(Site, "fit", spy)
    cross_validate(study.recipe, study.training_dataset(), Split("test", test_subjects=(0, 11)))
    *inner, whole = seen
    assert whole == set(range(1, 11))
    assert sorted(subject for each in inner for subject in whole - each) == sorted(whole)
    assert all(each < whole for each in inner)


def test_a_test_cohort_leaves_the_trained_weights_as_they_are(north, south, tmp_path):
    train(north, "site", figures=False).save(tmp_path / "alone")
    train(north, "site", test=south, repeats=1, folds=3).save(tmp_path / "tested")
    alone, tested = (read_manifest(tmp_path / name) for name in ("alone", "tested"))
    assert [figure.tested_on for figure in tested.figures] == ["north", "south"]
    assert (tested.calibration, tested.cohorts) == (alone.calibration, alone.cohorts)
    assert len({path.read_bytes() for path in tmp_path.glob("*/weights.safetensors")}) == 1


def test_two_recordings_of_one_subject_are_one_subject(north, tmp_path):
    rows = rows_of(north)
    rows[5][1] = rows[0][1].upper()
    dataset = study_of(write_list(tmp_path / "cohort.csv", rows)).training_dataset()
    assert np.bincount(dataset.examples.subjects).tolist() == [10] + [5] * 10


def test_the_seed_alone_decides_the_result_with_or_without_workers(study):
    dataset, split = study.training_dataset(), study.split("kfold")
    first = cross_validate(study.recipe, dataset, split)
    with parallel_config(backend="loky"):
        again = cross_validate(study.recipe, dataset, split)
    np.testing.assert_allclose(again.log_odds, first.log_odds, atol=1e-9)
    assert again.by_subject["auc"] == first.by_subject["auc"]
    assert not np.allclose(
        cross_validate(replace(study.recipe, seed=1), dataset, split).log_odds, first.log_odds
    )
