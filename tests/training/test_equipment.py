"""The equipment check, and the guard that refuses another amplifier."""

import json
import re

import edfio
import numpy as np
import pytest
from scipy import linalg, signal

from benchmarks.false_alarms import equipment_warnings, healthy_sets, people_of
from rtsz.montage.description import Overrides
from rtsz.research.functions import train
from rtsz.research.recording import score
from rtsz.sources.opening import open_recording
from rtsz.training.equipment import BAND_HZ, equipment_features, judge_equipment
from tests.cohorts import ELECTRODES, RATE_HZ, resting_eeg, run_rtsz, study_of, write_cohort, write_edf


def write_people(folder, change, count=16):
    """Healthy people. `change` is done to every second one, who is called a patient."""
    random = np.random.default_rng(3)
    for number in range(count):
        samples = resting_eeg(random, 11) * random.uniform(0.5, 1.5, (len(ELECTRODES), 1))
        label = ("control", "patient")[number % 2]
        write_edf(folder / label / f"{label}{number}.edf", change(samples) if number % 2 else samples)
    return folder


def bridge(samples):
    samples[3] = samples[[3, 5]].mean(axis=0)
    return samples


def equipment_of(cohort):
    run = run_rtsz("evaluate", cohort, "--json", "--repeats", 1, "--folds", 2)
    return json.loads(run.stdout)["controls"]["equipment"], run.stderr


def test_a_bridge_is_found_unasked_and_named(tmp_path):
    check, stderr = equipment_of(write_people(tmp_path, bridge))
    assert "between P8 and O2" in check["warning"]
    assert "muscle" in check["warning"]
    assert check["warning"] in stderr


def test_groups_that_differ_in_the_brain_band_only_pass(north):
    findings = study_of(north).evaluate("kfold", equipment=True)
    assert findings.evaluation.by_subject["auc"].value > 0.9
    assert findings.checks["equipment"].warning is None


def test_another_level_of_noise_is_found_and_stands_on_the_card(tmp_path):
    model = train(write_cohort(tmp_path / "lab", slowing=1.0, hiss=0.2), "site", figures=False)
    assert re.search(r"45-63 Hz alone\): AUC (1|0\.9).*ABOVE chance", model.card)
    assert model.record == "Not tested on other equipment; at home it may have learnt the equipment."


def test_it_says_when_the_rate_is_too_low(tmp_path):
    write_people(tmp_path, lambda samples: samples, count=8)
    slow = signal.resample_poly(resting_eeg(np.random.default_rng(9), 11), 100, RATE_HZ, axis=1)
    signals = [edfio.EdfSignal(own, 100, label=name) for name, own in zip(ELECTRODES, slow, strict=True)]
    edfio.Edf(signals).write(tmp_path / "control" / "slow.edf")
    check, _ = equipment_of(tmp_path)
    assert (check["auc"], check["warning"]) == (None, None)
    assert "only 100 samples a second" in check["skipped"]
    assert "not run, since" in run_rtsz("evaluate", tmp_path, "--repeats", 1, "--folds", 2).stdout


def test_the_features_are_scipys(tmp_path):
    recording = open_recording(
        write_edf(tmp_path / "a.edf", resting_eeg(np.random.default_rng(0), 8)), Overrides()
    )
    samples = np.concatenate(list(recording.chunks())).T
    samples -= samples.mean(axis=0)
    spectra = signal.csd(samples[None], samples[:, None], RATE_HZ, nperseg=RATE_HZ, noverlap=0)[1][..., 45:64]
    matrix = (spectra / np.trace(spectra).real).mean(axis=2) * len(ELECTRODES)
    logarithm = linalg.logm(0.98 * matrix + 0.02 * np.eye(len(ELECTRODES)))
    expected = np.where(np.tri(len(ELECTRODES)), logarithm.real, logarithm.imag).ravel()
    np.testing.assert_allclose(equipment_features(recording, ELECTRODES, BAND_HZ)[:36], expected, atol=1e-4)


def test_cohorts_without_a_difference_seldom_fail():
    is_patient = np.arange(20) % 2 == 1
    cohorts = np.random.default_rng(0).normal(size=(20, 20, 61))
    checks = [judge_equipment(each, people_of(is_patient, each), ELECTRODES, BAND_HZ, 0) for each in cohorts]
    assert sum(check.warning is not None for check in checks) <= 2


def test_a_bridge_is_found_in_real_people(data):
    assert equipment_warnings(healthy_sets(data)["bissau"], 2, has_bridge=True) == 2


@pytest.mark.parametrize(("hiss", "state"), [(1.0, "ok"), (0.05, "unfamiliar")])
def test_a_fixed_montage_refuses_an_amplifier_with_another_roll_off(north, tmp_path, hiss, state):
    train(north, "site", figures=False).save(tmp_path / "model")
    samples = resting_eeg(np.random.default_rng(50), 14, hiss=hiss)
    result = score(samples, rate_hz=RATE_HZ, channels=ELECTRODES, model=tmp_path / "model")
    assert result.state == state
    assert state == "ok" or "another amplifier" in result.reason


def test_an_evaluation_counts_that_refusal_too(north, tmp_path):
    other = write_cohort(tmp_path / "other", per_class=2, hiss=0.05, seed=50)
    evaluation = study_of(north, method="site", test_cohorts=[other]).evaluate("test").evaluation
    assert evaluation.subject_states == ["ok", "ok", "unfamiliar", "unfamiliar"]
