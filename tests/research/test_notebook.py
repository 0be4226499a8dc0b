"""Cohorts, results and the scorer, as a notebook uses them."""

import json
import logging
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import signal
from sklearn.metrics import roc_auc_score

import rtsz
from tests.cohorts import ELECTRODES, rows_of, run_rtsz
from tests.made_up import LABELS, chunk_sizes, eeg, info_of, likelihoods, scores_of
from tests.sources.sessions.helpers import writer_of
from tests.study.helpers import attend
from tests.test_stored_formats import FIRST

SAMPLES = eeg(12)


@pytest.fixture
def frame(north):
    table = pd.DataFrame(rows_of(north), columns=["path", "subject", "label", "site"])
    return table.assign(PANSS=np.arange(12.0))


def test_a_data_frame_gives_what_the_command_gives(north, frame):
    result = rtsz.evaluate(rtsz.read_cohort(frame), "slowing", repeats=2, folds=2, permutations=3)
    arguments = "--method", "slowing", "--repeats", 2, "--folds", 2, "--permutations", 3, "--json"
    assert json.loads(json.dumps(result.to_message())) == json.loads(
        run_rtsz("evaluate", north, *arguments).stdout
    )
    assert result.auc == roc_auc_score(result.subjects.label == "patient", result.subjects.likelihood)
    assert (len(result.windows), len(result.permutations), result.folds.subjects.tolist()) == (
        120,
        3,
        [6] * 4,
    )
    assert result.windows.groupby(["repeat", "subject"]).fold.nunique().max() == 1
    assert result.figures()["roc"].axes[0].lines
    assert len(repr(result)) < 200
    assert pickle.loads(pickle.dumps(result)).subjects.equals(result.subjects)


def test_windows_and_features_come_with_the_users_columns_and_need_no_label(frame, tmp_path):
    frame.drop(columns="label").to_csv(tmp_path / "list.csv", index=False, sep=";")
    cohort = rtsz.read_cohort(tmp_path / "list.csv")
    windows, table = cohort.windows()
    features = cohort.features()
    assert (windows.shape, cohort.electrodes) == ((12, 6, 1280), ELECTRODES)
    assert table.PANSS.tolist() == features.PANSS.tolist() == list(range(12))
    assert table.person.nunique() == 12
    # The table's features are means of five windows, and the array holds the first.
    hz, power = signal.welch(windows[:, 4], 128, nperseg=256)
    shares = power[:, (hz >= 4) & (hz < 8)].sum(axis=1) / power[:, (hz >= 1) & (hz <= 24)].sum(axis=1)
    np.testing.assert_allclose(features.theta_share_O1, shares, atol=0.1)
    np.testing.assert_allclose(features.correlation_F7_O2, [np.corrcoef(w)[0, 5] for w in windows], atol=0.1)
    assert features.alpha_peak_hz[:6].mean() == pytest.approx(11, abs=0.4)
    with pytest.raises(rtsz.RtszError, match=r"no column label.*`label_column`"):
        rtsz.evaluate(cohort)


def test_a_users_columns_keep_their_meaning(frame, tmp_path):
    frame = frame.assign(code="007", label=np.repeat([0.0, 1.0], 6))
    recordings = rtsz.read_cohort(frame).recordings
    assert (recordings.code[0], recordings.label[0]) == ("007", "0")
    frame.assign(PANSS=["NA", *range(11)]).to_csv(tmp_path / "list.csv", index=False)
    assert rtsz.read_cohort(tmp_path / "list.csv").recordings.PANSS.mean() == 5


def test_no_correlation_of_a_cohort_reaches_across_a_gap(tmp_path):
    writer = writer_of(tmp_path / "s", info_of(LABELS), channels=LABELS)
    writer.add_samples(SAMPLES[: 6 * 128])
    writer.add_gap(1)
    writer.add_samples(SAMPLES[6 * 128 :])
    writer.close()
    cohort = rtsz.read_cohort(pd.DataFrame({"path": [tmp_path / "s"], "subject": "anna"}))
    with pytest.raises(rtsz.RtszError, match="No recording has a usable 10 s window"):
        cohort.features()


def test_what_was_said_on_reading_a_cohort_reaches_its_results_and_its_card(frame, tmp_path):
    frame.assign(age="old").to_csv(tmp_path / "list.csv", index=False)
    cohort = rtsz.read_cohort(tmp_path / "list.csv", label_column="diagnosis")
    warnings = rtsz.evaluate(cohort, "slowing", repeats=1, folds=2, equipment_check=False).warnings
    assert "list.csv has no column diagnosis, so the labels are those of its column label." in warnings
    assert "- list.csv, row 2: the age 'old' is no number" in rtsz.train(cohort, figures=False).card


def test_a_silenced_log_costs_a_result_no_warning(frame, caplog):
    with caplog.at_level(logging.ERROR, "rtsz"):
        result = rtsz.evaluate(frame.assign(age=range(12)), "slowing", repeats=1, equipment_check=False)
        assert logging.getLogger("rtsz").level == logging.ERROR
    assert any("The age alone predicts" in each for each in result.warnings)


def test_checking_a_method_leaves_the_logger_as_it_was(monkeypatch):
    monkeypatch.setattr(logging.getLogger("rtsz"), "propagate", False)
    with pytest.raises(rtsz.RtszError, match="no method"):
        rtsz.check_method("none")
    assert not logging.getLogger("rtsz").propagate


def test_every_setting_stands_beside_the_figures(north, tmp_path):
    options = "--band", "3-20", "--channels", "O1,O2", "--seed", 7, "--repeats", 1, "--folds", 2
    evaluated = run_rtsz("evaluate", north, *options).stdout
    trained = run_rtsz("train", north, "--out", tmp_path / "m", *options).stdout
    for output in (evaluated, trained, (tmp_path / "m" / "card.md").read_text("utf-8")):
        assert all(text in output for text in ("3-20 Hz", "channels = O1,O2", "Seed: 7", "2-fold"))


@pytest.mark.parametrize(
    ("call", "problem"),
    [
        (lambda path: rtsz.evaluate(path, folds=1), "folds: Input should be greater"),
        (lambda path: rtsz.evaluate(path, band_hz=(24, 1)), "`band_hz` 24-1 cannot be used"),
        (lambda path: rtsz.evaluate(path, 3), "is a int. Give a method's name"),
        (lambda path: rtsz.evaluate(path, "evoked"), "`single_trials` need .* Give `paradigm`"),
        (lambda path: rtsz.read_cohort(path, channels="O1,O2").windows(), "has only O1, O2, and a fixed"),
        (lambda path: rtsz.read_cohort(path, profile=path.with_name("x.toml")).electrodes, "x.toml"),
        (lambda path: rtsz.evaluate(3), "must be a path"),
        (lambda path: rtsz.compare(path, path), "instance of Evaluation"),
        (lambda path: rtsz.read_cohort(pd.DataFrame({"file": [path]})), "columns path and subject"),
        (lambda path: rtsz.read_cohort(path, channels=[1, 2]), "`channels` takes names"),
        (lambda path: rtsz.score(rows_of(path)[0][0], channels="O1,Xx"), "`channels`"),
        (lambda path: rtsz.Scorer(rate_hz=128, channels="O1,O2").push(np.zeros((9, 2))), r"\(2, samples\)"),
        (lambda path: rtsz.Estimator(path), "a method fit"),
    ],
)
def test_a_wrong_argument_is_refused_in_pythons_terms(north, call, problem):
    with pytest.raises(rtsz.RtszError, match=problem) as caught:
        call(north)
    assert " --" not in str(caught.value)


def test_channels_may_be_one_text_and_a_result_prints_briefly(north):
    result, listed = (rtsz.score(rows_of(north)[0][0], channels=each) for each in ("O1,O2", ["O1", "O2"]))
    assert result.likelihood == listed.likelihood is not None
    assert len(repr(result)) < 400


@settings(max_examples=3)
@given(chunk_sizes)
def test_a_scorer_gives_the_monitors_scores_whatever_the_chunks(sizes):
    scorer = rtsz.Scorer(rate_hz=128, channels=LABELS)
    chunks = np.split(SAMPLES.T, np.cumsum(sizes), axis=1)
    scores = [score for chunk in chunks for score in scorer.push(chunk)]
    np.testing.assert_array_equal(likelihoods(scores), likelihoods(scores_of(SAMPLES)))


def test_a_scorer_warns_of_childhood_and_reaches_across_a_short_gap(caplog):
    scorer = rtsz.Scorer(rate_hz=128, channels=LABELS, age_years=11)
    assert "healthy children" in caplog.text
    scorer.push(SAMPLES[: 6 * 128].T)
    scorer.mark_gap(0.5)
    assert scorer.push(SAMPLES[6 * 128 :].T)[-1].state == "ok"
    scorer.mark_gap()
    assert scorer.push(SAMPLES[:128].T)[-1].state == "warming_up"


def test_a_session_is_scored_by_its_own_models(tmp_path):

    writer = writer_of(tmp_path / "s", info_of(LABELS), models=("slowing", "portable"), channels=LABELS)
    writer.add_samples(SAMPLES)
    writer.close()
    result = rtsz.score(tmp_path / "s")
    assert (result.model, list(result.others)) == ("slowing", ["portable"])
    assert rtsz.score(tmp_path / "s", model="portable").model == "portable"


def test_a_studys_session_brings_the_age(tmp_path):
    session = attend(tmp_path, "child", {"duration_s": 11}, age=8)
    assert (
        rtsz.score(session).code
        == json.loads(run_rtsz("score", session, "--json").stdout)["code"]
        == "too_young"
    )
    assert rtsz.score(session, age_years=18).state == "ok"


@pytest.mark.parametrize(
    ("model", "age", "code", "warns"),
    [
        ("portable", 9.9, "too_young", False),
        ("portable", 10, None, True),
        ("portable", 12, None, False),
        (FIRST / "portable", 6, None, False),
    ],
)
def test_a_shipped_model_warns_under_12_and_is_silent_under_10(north, model, age, code, warns):
    arguments = "score", rows_of(north)[0][0], "--model", model, "--age", age
    printed = json.loads(run_rtsz(*arguments, "--json").stdout)
    assert (printed["code"], printed["likelihood"] is None, bool(printed["warning"])) == (
        code,
        bool(code),
        warns,
    )
    run = run_rtsz(*arguments)
    assert ("healthy children" in run.stdout) == warns
    assert "other equipment" in printed["record"]
    assert printed["record"] in run.stderr
