"""`compare`, and which bands and electrodes a method rests on."""

import json

import numpy as np
import pytest
from scipy import stats

from benchmarks.false_alarms import comparison_p_value
from rtsz.errors import RtszError
from rtsz.research.functions import compare, evaluate
from rtsz.training.splits import Split
from tests.cohorts import RATE_HZ, resting_eeg, rows_of, run_rtsz, write_cohort, write_edf, write_list

QUICKLY = {"repeats": 1, "folds": 3, "equipment_check": False}


@pytest.fixture(scope="module")
def weak(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("cohorts") / "weak", 12, 11, slowing=1.15)


def test_the_test_is_delongs_with_twice_the_variance(weak):
    results = [evaluate(weak, name, **QUICKLY) for name in ("site", "slowing")]
    wins = []
    for table in (result.subjects for result in results):
        patients, controls = (
            table.likelihood[table.label == name].to_numpy() for name in ("patient", "control")
        )
        wins.append((np.sign(patients[:, None] - controls) + 1) / 2)
    difference = wins[0] - wins[1]
    variance = sum(difference.mean(axis).var(ddof=1) / 12 for axis in (0, 1))
    comparison = compare(*results)
    assert comparison.difference == pytest.approx(difference.mean())
    expected = 2 * stats.t.sf(abs(difference.mean()) / np.sqrt(2 * variance), 23)
    assert comparison.p_value == pytest.approx(expected, rel=0.1)
    assert compare(results[0], results[0]).p_value == 1
    with pytest.raises(RtszError, match=r"not of the same folds\. Give both the same `split`"):
        compare(results[0], evaluate(weak, seed=1, **QUICKLY))


def test_equal_methods_seldom_differ_and_unequal_ones_do():
    equal = [comparison_p_value(seed, 40, (1, 1), Split(folds=2)) for seed in range(12)]
    assert sum(p_value < 0.05 for p_value in equal) <= 1
    assert comparison_p_value(0, 80, (4, 0), Split(folds=2)) < 0.01


def test_methods_get_the_same_folds_though_one_cannot_measure_somebody(north, tmp_path):
    few = write_edf(tmp_path / "few.edf", resting_eeg(np.random.default_rng(9), 14), ("O1", "O2"))
    cohort = write_list(tmp_path / "cohort.csv", [(few, "few", "control", "north"), *rows_of(north)])
    run = run_rtsz("compare", cohort, "--method", "portable", "--method", "slowing", "--json", "--repeats", 1)
    printed = json.loads(run.stdout)
    assert [each["subject_scores"][0]["state"] for each in printed["evaluations"]] == ["ok", "unfamiliar"]
    assert printed["comparisons"][0]["aucs"] == pytest.approx(
        [each["auc"] for each in printed["evaluations"]], abs=1e-3
    )


@pytest.fixture(scope="module")
def theta_at_p8(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohorts")
    for number in range(16):
        random = np.random.default_rng(number)
        samples = resting_eeg(random, 11)
        spectrum = np.fft.rfft(random.normal(size=samples.shape[1]))
        spectrum[abs(np.fft.rfftfreq(samples.shape[1], 1 / RATE_HZ) - 6) > 1.5] = 0
        samples[3] += 45 * np.fft.irfft(spectrum) * (number % 2)
        write_edf(folder / ("control", "patient")[number % 2] / f"{number}.edf", samples)
    return folder


def test_the_report_shows_the_band_and_the_electrode_that_decide(theta_at_p8, tmp_path):
    result = evaluate(theta_at_p8, "site", **QUICKLY)
    parts = result.importance.set_index("name")
    assert parts.auc_alone[["theta", "P8"]].min() > 0.85
    assert parts.auc_without[parts.kind == "band"].idxmin() == "theta", parts
    assert parts.auc_without[parts.kind == "electrode"].idxmin() == "P8"
    result.write_report(tmp_path / "r.html")
    assert "AUC from it alone" in (tmp_path / "r.html").read_text("utf-8")


def test_so_it_does_for_a_users_estimator(theta_at_p8):
    result = evaluate(theta_at_p8, "tests.research.mine:log_variances", **QUICKLY)
    parts = result.importance.set_index("name")
    assert parts.auc_alone[["theta", "P8"]].min() > 0.85
    assert parts.auc_without[parts.kind == "band"].idxmin() == "theta", parts
