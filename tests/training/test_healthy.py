"""`--healthy`: false alarms on listed people, none of whom may have trained the model that scores them."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logit

from rtsz.montage.description import Overrides
from rtsz.pipeline.whole_recording import score_recording
from rtsz.scoring.bundles.classes import Classes
from rtsz.scoring.bundles.manifest import HealthyTable
from rtsz.scoring.bundles.storage import load_model, read_card, read_manifest
from rtsz.sources.opening import open_recording
from rtsz.training.healthy import scoring
from rtsz.training.tables import further_tables
from tests.cohorts import resting_eeg, rows_of, run_rtsz, study_of, write_edf

QUICKLY = ("--method", "slowing", "--folds", 2, "--repeats", 1)


def write_listed(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("path", "set", "subject", "group", "eyes"), *rows])
    return path


@pytest.fixture(scope="module")
def listed(tmp_path_factory):
    """At `field`, open eyes add theta and one recording is flat. At `ward` there are patients too."""
    folder, random, rows = tmp_path_factory.mktemp("everyday"), np.random.default_rng(5), []
    people = [
        *(
            ("field", f"f{each}", "healthy", eyes, theta)
            for each in range(3)
            for eyes, theta in (("closed", 1), ("open", 3))
        ),
        *(("ward", f"w{each}", "healthy", "open", 0.7) for each in range(2)),
        *(("ward", f"p{each}", "schizophrenia", "open", 3) for each in range(2)),
        ("ward", "e0", "epilepsy", "open", 3),
        ("field", "flat", "healthy", "closed", None),
    ]
    for *cells, theta in people:
        samples = resting_eeg(random, 12, theta or 1) * bool(theta)
        rows.append((write_edf(folder / f"{cells[1]}-{cells[3]}.edf", samples).name, *cells))
    return write_listed(folder / "recordings.csv", rows)


@pytest.fixture(scope="module")
def result(north, listed):
    outcome = run_rtsz(
        "evaluate", north, "--healthy", listed, "--json", "--report", listed.with_name("r.html"), *QUICKLY
    )
    return json.loads(outcome.stdout)["healthy"]


def test_false_alarms_and_coverage_are_counted_by_set_group_and_eyes(result):
    keys = "set", "kind", "eyes", "people", "scored", "coverage", "above_half"
    assert [[group[key] for key in keys] for group in result["groups"]] == [
        ["field", "healthy", "closed", 4, 3, 0.75, 0],
        ["field", "healthy", "open", 3, 3, 1, 1],
        ["ward", "other diagnosis", "open", 1, 1, 1, 1],
        ["ward", "healthy", "open", 2, 2, 1, 0],
        ["ward", "patients", "open", 2, 2, 1, 1],
    ]
    # Three people are above with one of their two recordings. Patients and epilepsy do not count.
    assert result["above_half"] == pytest.approx(1.5 / 5)


def test_the_shift_is_paired_and_a_set_with_patients_gets_its_figures(result, listed):
    closed, opened = (group["mean_likelihood"] for group in result["groups"][:2])
    [shift], [figure] = result["eye_shifts"], result["figures"]
    assert (shift["people"], shift["shift"]) == (3, pytest.approx(opened - closed, abs=1e-3))
    assert [figure[key] for key in ("tested_on", "subjects", "auc", "sensitivity")] == [
        "ward, eyes open",
        4,
        1,
        1,
    ]
    page = listed.with_name("r.html").read_text("utf-8")
    assert all(text in page for text in ("False alarms", f"{shift['shift']:+.2f}", "ward, eyes open"))


def test_a_set_that_mostly_gets_no_score_is_shown_without_an_auc(result):
    table = HealthyTable.model_validate({key: result[key] for key in HealthyTable.model_fields})
    silent = table.model_copy(update={"figures": (table.figures[0].model_copy(update={"coverage": 0.03}),)})
    *_, last = further_tables((), silent, Classes())
    assert last.title == "Listed patients"
    assert "too few windows get a score (ward, eyes open)" in last.note


def test_training_widens_the_interval_and_no_set_widens_its_own(north, listed, result, tmp_path):
    outcome = run_rtsz("train", north, "--healthy", listed, "--out", tmp_path, "--no-figures", *QUICKLY)
    model, manifest = load_model(tmp_path), read_manifest(tmp_path)
    assert model.calibration.site_variance == manifest.healthy.site_variance == result["site_variance"]
    rows = [each for each in result["recordings"] if each["state"] == "ok"]
    field, ward = (
        np.mean([logit(row["likelihood"]) for row in rows if (row["set"], row["group"]) == (name, "healthy")])
        for name in ("field", "ward")
    )
    variance = np.cov([logit(model.spread[0][2]), field, ward], aweights=[10, 3, 2])
    assert result["site_variance"] == pytest.approx(variance * 4 / 3, rel=0.01)
    without_ward = float(np.cov([logit(model.spread[0][2]), field], aweights=[10, 3])) * 3 / 2

    # A set's own people do not widen its intervals: the ward's come from the training controls and the field.
    model = replace(model, calibration=model.calibration.model_copy(update={"site_variance": without_ward}))
    for row in (row for row in rows if row["set"] == "ward"):
        interval = score_recording(open_recording(Path(row["file"]), Overrides()), [model]).interval
        assert row["interval"] == pytest.approx(interval, abs=2e-3)
    assert "| field | healthy | closed | 4 | 3 | 75% |" in read_card(tmp_path)
    assert "Whole interval above 0.5" in outcome.stdout


def test_other_amplifiers_do_not_widen_the_interval_of_a_fixed_montage(north, listed):
    study = study_of(north, method="site", healthy_lists=[listed])
    assert sum(group.scored for group in study.healthy.table.groups if group.kind == "healthy") > 2
    assert study.healthy.table.site_variance == 0


@pytest.mark.parametrize("sites", [1, 2])
def test_nobody_is_scored_by_a_model_that_they_trained(north, south, tmp_path, monkeypatch, sites):
    """One is known by name, and one only by the signal."""
    shutil.copy(rows_of(north)[7][0], tmp_path / "copy.edf")
    write_edf(tmp_path / "again.edf", resting_eeg(np.random.default_rng(5), 12))
    write_edf(tmp_path / "new.edf", resting_eeg(np.random.default_rng(6), 12))
    rows = [
        ("again.edf", "later", "NORTH-c2_visit2", "healthy", "open"),
        ("copy.edf", "later", "someone", "patient", "closed"),
        ("new.edf", "elsewhere", "new", "healthy", "open"),
    ]
    cohorts = (north, south)[:sites]
    study = study_of(*cohorts, method="slowing", healthy_lists=[write_listed(tmp_path / "list.csv", rows)])
    trained_by, used, fit, score = {}, [], scoring.fit_model, scoring.score_recording

    def spy_fit(recipe, dataset):
        model = fit(recipe, dataset)
        trained_by[model.calibration] = set(dataset.examples.subjects.tolist())
        return model

    def spy_score(recording, models):
        used.append(models[0].calibration)
        return score(recording, models)

    monkeypatch.setattr(scoring, "fit_model", spy_fit)
    monkeypatch.setattr(scoring, "score_recording", spy_score)
    assert [each.is_trained_on for each in study.healthy.scores] == [True, True, False]
    assert (2 in trained_by[used[0]], 7 in trained_by[used[1]]) == (False, False)
    assert used[2] == study.model.calibration
    assert (trained_by[used[0]] == set(range(12, 20))) == (sites == 2), (
        "the whole site is left out if it can be"
    )


def test_a_recording_without_the_models_electrodes_is_missing_coverage(north, tmp_path):
    write_edf(tmp_path / "a.edf", resting_eeg(np.random.default_rng(5), 12), ("TP9", "AF7", "AF8", "TP10"))
    (tmp_path / "list.csv").write_text("path\na.edf\n")
    outcome = run_rtsz(
        *("evaluate", north, "--healthy", tmp_path / "list.csv", "--json"),
        *(*QUICKLY, "--method", "site", "--channels", "F7,F8,O1,O2"),
    )
    [group] = json.loads(outcome.stdout)["healthy"]["groups"]
    assert (group["people"], group["coverage"], group["above_half"]) == (1, 0, None)
