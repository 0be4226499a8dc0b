"""Training takes the windows that scoring scores, and measures them alike."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from rtsz.montage.description import Overrides
from rtsz.pipeline.whole_recording import score_recording
from rtsz.scoring.methods import METHODS
from rtsz.sources.opening import open_recording
from rtsz.training.fitting import fit_model
from tests.cohorts import ELECTRODES, RATE_HZ, resting_eeg, rows_of, study_of, write_cohort, write_list
from tests.made_up import info_of
from tests.sources.sessions.helpers import writer_of

HOP_S = 0.25
GAP_S = 26
# Brief, and with heads whose output tells neighbouring windows apart.
OPTIONS = {
    "pcc-cnn": {"epochs": 5},
    "siamese": {"epochs": 1, "head": "svm"},
    "spike-lstm": {"epochs": 5},
    "resnet": {"epochs": 5},
    "complexity": {"feature_selection": "none"},
    "raw-cnn": {"epochs": 5},
}


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("windows") / "lab", per_class=3, duration_s=11)


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    """A session with artifacts that scoring works round, one that stops it, and a gap."""
    random = np.random.default_rng(9)
    samples = resting_eeg(random, 42, theta=2).T.copy()

    def during(start_s, end_s):
        return samples[round(start_s * RATE_HZ) : round(end_s * RATE_HZ)]

    during(1, 1.25)[:, :2] += 300 * np.hanning(RATE_HZ // 4)[:, None]  # a blink
    during(14, 17)[:, :5] = 0  # all electrodes but one come off
    during(33, 33.1)[:, 4] = np.nan
    during(38, 38.5)[:, 1] += random.normal(0, 60, RATE_HZ // 2)  # muscle
    # Not between two hops, so that some samples are left over.
    before, after = np.split(samples, [GAP_S * RATE_HZ + 5])
    folder = tmp_path_factory.mktemp("windows") / "session"
    with closing(writer_of(folder, info_of(ELECTRODES), channels=ELECTRODES)) as writer:
        writer.add_samples(before)
        writer.add_gap(1.5)
        writer.add_samples(after)
    return folder / "session.json"


def hop_of(time_s):
    return int(time_s / HOP_S)


def trained_likelihoods(study, model):
    """Of the first subject's windows, by the hop that they end at."""
    dataset = study.training_dataset()
    own = dataset.subset(dataset.examples.subjects == 0)
    return {
        hop_of(time_s): expit(model.calibration.log_odds(model.judge(measures)[0]))
        for time_s, measures in zip(own.end_times_s, own.examples.measures, strict=True)
    }


@pytest.mark.parametrize("name", METHODS)
def test_training_measures_what_scoring_measures(name, people, troubled, tmp_path, monkeypatch):
    settings = {"method": name, "options": OPTIONS.get(name, {})}
    study = study_of(people, **settings)
    if name == "resnet":  # a full-sized image costs a tenth of a second
        monkeypatch.setattr("rtsz.scoring.methods.resnet.IMAGE_SIDE", 32)
    model, method = fit_model(study.recipe, study.training_dataset()), type(study.recipe.method)
    # Training comes before there is anything to be unfamiliar with, and scoring repeats a value between
    # two strides. Without either, each hop shows whether its own window is scored, and how.
    model = replace(model, familiarity=replace(model.familiarity, limit=np.inf), amplifier=None)
    monkeypatch.setattr(method, "stride_hops", 1)
    scores = []
    score_recording(open_recording(troubled, Overrides()), [model], scores.append)
    scored = {hop_of(score.signal_time_s): score.window_likelihood for score in scores if score.state == "ok"}
    assert {score.state for score in scores} == {"warming_up", "ok", "poor_signal"}
    assert any(score.faults for score in scores if score.state == "ok")
    assert min(scored) < hop_of(GAP_S) < max(scored)
    assert len({round(value, 5) for value in scored.values()}) > len(scored) / 2

    cohort = write_list(tmp_path / "cohort.csv", [(troubled, "extra", "patient", "lab"), rows_of(people)[0]])
    # The method's own stride, and one that leaves out no window at the edge of an artifact.
    for stride_hops in (method.training_stride_hops, 1):
        monkeypatch.setattr(method, "training_stride_hops", stride_hops)
        due = [
            *range(hop_of(method.window_s), hop_of(GAP_S) + 1, stride_hops),
            *range(hop_of(GAP_S + method.window_s), max(scored) + 1, stride_hops),
        ]
        if method.any_montage or method.from_spectra:  # its window goes on across the short gap
            due = range(hop_of(method.window_s), max(scored) + 1, stride_hops)
        expected = {hop: scored[hop] for hop in due if hop in scored}
        assert trained_likelihoods(study_of(cohort, **settings), model) == pytest.approx(expected, abs=1e-6)
