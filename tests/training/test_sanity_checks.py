import pytest

from rtsz.training.summary import warnings_of
from rtsz.training.trainer import train
from tests.cohorts import rows_of, study_of, write_cohort, write_list


def test_shuffled_labels_give_chance_where_the_true_ones_do_not(north, south):
    findings = study_of(north, south, folds=2).evaluate("kfold", shuffle=True)
    check = findings.checks["shuffled_labels"]
    assert findings.evaluation.by_subject["auc"].value > 0.95
    assert check.auc == pytest.approx(0.5, abs=0.15)
    assert check.interval[0] < check.interval[1]
    assert warnings_of(findings) == []


def test_shuffled_labels_expose_a_leaky_split(tmp_path):
    cohort = write_cohort(tmp_path / "faces", per_class=4, duration_s=40, slowing=1.0, mixing=0.3)
    findings = study_of(cohort, method="site", folds=2).evaluate("window", shuffle=True)
    assert findings.checks["shuffled_labels"].auc > 0.9
    assert any("this split leaks" in warning for warning in warnings_of(findings))


def test_a_site_with_one_class_and_a_small_cohort_are_warned_of(north, tmp_path, caplog):
    rows = [[*row[:3], "clinic" if row[2] == "patient" else "campus"] for row in rows_of(north)]
    study = study_of(write_list(tmp_path / "cohort.csv", rows))
    small, confound, _ = warnings_of(study.evaluate("kfold"))
    assert "campus has only controls; clinic has only patients" in confound
    assert "only 6 tested subjects" in small

    [figure] = train(study, {})[1].figures
    assert figure.tested_on == "campus + clinic"
    assert confound in caplog.text
