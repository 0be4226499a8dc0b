"""Any two classes, confounds, equal weights, bounded memory and honest intervals."""

import json

import edfio
import numpy as np
import pytest

from benchmarks.intervals import covers_chance
from rtsz.scoring.bundles.storage import load_model, read_card, read_manifest
from rtsz.scoring.methods.slowing import Slowing
from rtsz.training import measuring
from rtsz.training.dataset import subject_examples
from rtsz.training.fitting import fit_model
from rtsz.training.shuffles import shuffled_labels
from rtsz.training.splits import Split
from tests.cohorts import rows_of, run_rtsz, study_of, write_cohort, write_edf, write_list

QUICKLY = ("--method", "slowing", "--folds", 2, "--repeats", 1)


@pytest.fixture(scope="module")
def eyes(north, tmp_path_factory):
    """Six people, each in both classes."""
    rows = [
        (path, f"person {index % 6}", "shut" if label == "control" else "open", "lab")
        for index, (path, _, label, _) in enumerate(rows_of(north))
    ]
    return write_list(tmp_path_factory.mktemp("eyes") / "cohort.csv", rows)


def test_a_bundle_and_a_report_use_the_names_of_any_two_classes(eyes, tmp_path):
    options = "--classes", "shut,open", *QUICKLY
    outputs = run_rtsz("train", eyes, "--out", tmp_path / "model", *options).stdout
    outputs += run_rtsz("evaluate", eyes, "--report", tmp_path / "r.html", *options).stdout
    scored = run_rtsz("score", rows_of(eyes)[0][0], "--model", tmp_path / "model")
    assert 'For model, 0 means like the "shut" and 1 like the "open".' in scored.stderr
    model, card = load_model(tmp_path / "model"), read_card(tmp_path / "model")
    assert model.classes == ("shut", "open")
    assert model.spread[0][2] < 0.5 < model.spread[1][2]
    assert 'lab: 6 "shut" and 6 "open"' in card
    assert "patient" not in (outputs + card + (tmp_path / "r.html").read_text("utf-8")).lower()


def test_a_person_in_both_classes_is_never_divided_and_swaps_their_own_labels(eyes):
    dataset = study_of(eyes, method="slowing").training_dataset()
    people = dataset.examples.subjects % 6
    [folds] = Split(folds=3).held_out(dataset, 0)
    assert [(len(set(people[fold])), set(people[fold]) & set(people[~fold])) for fold in folds] == [
        (2, set())
    ] * 3
    subjects = subject_examples(dataset.subjects)
    labels = next(shuffled_labels(subjects, subjects.sites, 0))
    assert (labels[:6] != labels[6:]).all()
    assert 0 < labels[:6].sum() < 6


def test_a_card_keeps_every_warning_but_no_folder_and_none_of_our_tuning(north, tmp_path, monkeypatch):
    monkeypatch.setattr(Slowing, "history", "We tried 38 variants.")
    rows = [[*row[:3], "clinic" if row[2] == "patient" else "campus"] for row in rows_of(north)[2:10]]
    rows.append([write_edf(tmp_path / "flat.edf", np.zeros((6, 1536))), "flat", "control", "campus"])
    arguments = "train", write_list(tmp_path / "cohort.csv", rows), "--out", tmp_path / "model", *QUICKLY
    said = [line for line in run_rtsz(*arguments).stderr.splitlines() if line.startswith("Warning: ")]
    card, manifest = read_card(tmp_path / "model"), read_manifest(tmp_path / "model")
    assert len(manifest.warnings) == len(said)
    for text in ("campus has only controls", "The site alone predicts", "flat.edf", "only 4 tested subjects"):
        assert text in card
    assert manifest.figures[0].auc_interval[0] < 0.7
    assert not any(text in card for text in (str(tmp_path), "We tried 38"))
    run_rtsz(*arguments, "--shipped", "--no-figures")
    assert "We tried 38 variants." in read_card(tmp_path / "model")


def test_one_long_recording_moves_nobody_else(north, tmp_path):
    options = {"head": "wdnn", "generations": 2}
    rows = rows_of(north)[3:9]
    samples = np.array([each.data for each in edfio.read_edf(rows[0][0]).signals])
    longer = [[write_edf(tmp_path / "long.edf", np.tile(samples, 8)), *rows[0][1:]], *rows[1:]]
    usual, long = (
        study_of(write_list(tmp_path / "cohort.csv", each), method="complexity", options=options)
        for each in (rows, longer)
    )
    measures = usual.training_dataset().examples.measures
    first, second = ([each.model.judge(window)[0] for window in measures] for each in (usual, long))
    np.testing.assert_allclose(second, first, atol=1e-9)


def test_the_weights_the_novelty_description_and_the_ranges_count_each_subject_once(north):
    study = study_of(north, method="slowing")
    dataset = study.training_dataset()
    windows = np.concatenate([np.tile(np.arange(5), 30), np.arange(len(dataset.end_times_s))])
    usual, long = study.model, fit_model(study.recipe, dataset.subset(windows))
    np.testing.assert_allclose(long.control_features, usual.control_features, rtol=0.02)
    np.testing.assert_allclose(long.weights["coefficients"], usual.weights["coefficients"], rtol=1e-3)
    for name in ("centre", "scale", "limit"):
        np.testing.assert_allclose(getattr(long.familiarity, name), getattr(usual.familiarity, name))


def test_a_cohort_too_large_for_memory_is_thinned_evenly_and_keeps_its_coverage(tmp_path, monkeypatch):
    cohort = write_cohort(tmp_path / "lab", per_class=3, duration_s=40)
    monkeypatch.setattr(measuring, "COHORT_BYTES", 6 * 10 * 144 * 8)
    dataset = study_of(cohort, method="site").training_dataset()
    assert dataset.end_times_s[dataset.examples.subjects == 0].tolist() == list(range(10, 41, 4))
    assert dataset.descriptions is dataset.examples.measures
    assert {subject.usable for subject in dataset.subjects} == {31}


def test_a_permutation_test_tells_a_real_difference_from_none(north, tmp_path):
    same = write_cohort(tmp_path / "same", slowing=1.0)
    real, none = (
        json.loads(run_rtsz("evaluate", cohort, "--permutations", 19, "--json", "--jobs", 1, *QUICKLY).stdout)
        for cohort in (north, same)
    )
    assert (real["p_value"], real["permutations"]) == (0.05, 19)
    assert none["p_value"] > 0.15


def test_the_interval_covers_chance_more_often_with_the_variance_of_training(tmp_path):
    study = study_of(write_cohort(tmp_path / "lab", 15, 11, slowing=1.0, mixing=0.3), method="site")
    shared = study.recipe, study.training_dataset(), study.split("kfold")
    honest, plain = np.mean([covers_chance(*shared, shuffle) for shuffle in range(25)], axis=0)
    assert honest >= 0.92
    assert honest > plain
