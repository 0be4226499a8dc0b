"""From responses to a likelihood, on simulated cohorts."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import rtsz
from rtsz.messages.public import Score
from rtsz.service.plan import make_plan
from rtsz.service.run_state import RunState
from rtsz.service.settings.file import read_settings
from rtsz.sources.lsl.timeline import Piece
from rtsz.sources.recording import Marker
from tests.cohorts import rows_of, run_rtsz, study_of, without_workers, write_list
from tests.evoked.helpers import (
    LABELS,
    ODDBALL,
    RATE_HZ,
    oddball,
    oddball_signal,
    recording_of,
    write_cohort,
    write_run,
)
from tests.service.driven import DrivenStream

STORED = Path(__file__).parents[1] / "stored" / "3" / "evoked"


@pytest.fixture(autouse=True)
def in_this_process():
    with without_workers():
        yield


@pytest.fixture(scope="module")
def distinct(tmp_path_factory):
    """Eight controls with a large response, and eight patients with none."""
    sizes = np.concatenate([np.linspace(16, 22, 8), np.linspace(-2, 2, 8)])
    return write_cohort(tmp_path_factory.mktemp("cohort"), sizes)


@pytest.mark.parametrize(("effect_size", "auc"), [(1, 0.76), (0, 0.5)])
def test_a_planted_effect_gives_its_auc(tmp_path, effect_size, auc):
    scores = stats.norm.ppf((np.arange(20) + 0.5) / 20)  # a normal sample without the luck of a draw
    cohort = write_cohort(tmp_path, 20 + 6 * np.concatenate([scores, scores - effect_size]))
    (tmp_path / "odd.toml").write_text(ODDBALL)
    flags = [
        "--paradigm",
        tmp_path / "odd.toml",
        "--json",
        "--no-equipment-check",
        "--report",
        tmp_path / "r.html",
    ]
    result = json.loads(run_rtsz("evaluate", cohort, "--method", "evoked", *flags).stdout)
    assert result["subjects"] == 40
    assert result["auc"] == pytest.approx(auc, abs=0.04 if effect_size else 0.15)
    assert "averages of the paradigm odd" in (tmp_path / "r.html").read_text("utf-8")


def test_live_the_likelihood_follows_the_average_and_its_interval_narrows(distinct, tmp_path):
    rtsz.train(distinct, paradigm=oddball(least_trials=4), figures=False).save(tmp_path / "model")
    samples, markers = oddball_signal(120, seed=99, size=10)
    samples[:, 2:] += (
        5 * np.sin(np.cumsum(np.random.default_rng(0).normal(0.07, 0.05, len(samples))))[:, None]
    )
    flags = {"model": str(tmp_path / "model"), "condition": ["deviant=rare"], "record": tmp_path / "session"}
    events = []
    stream = DrivenStream(
        "eeg", make_plan(read_settings(None, flags)), RunState(clock=lambda: 0.0), events.append
    )
    stream.connect(recording_of(samples, markers).info)
    for marker in markers:
        stream.live.mark_at("rare" if marker.text == "2" else "1", marker.signal_time_s)
    for rows in np.split(np.arange(len(samples)), len(samples) // 64):
        stream.live.push(Piece(samples[rows], rows / RATE_HZ, rows[-1] / RATE_HZ))
    stream.close()
    scores = [each for each in events if isinstance(each, Score)]
    first = next(index for index, each in enumerate(scores) if each.state == "ok")
    assert scores[first - 1].code == "too_few_trials"
    widths = [np.diff(stats.logistic.ppf(each.interval)).item() for each in (scores[first], scores[-1])]
    assert widths[1] < 0.8 * widths[0]
    whole = rtsz.score(write_run(tmp_path / "run.fif", samples, markers), model=tmp_path / "model")
    assert whole.likelihood == pytest.approx(scores[-1].likelihood, abs=0.01)
    assert whole.scores[-1].likelihood == pytest.approx(scores[-1].likelihood, abs=1e-3)
    assert [each.measure for each in scores[-1].drivers] == ["p300"]
    assert run_rtsz("report", tmp_path / "session").status == 0
    assert f"{whole.likelihood:.2f} (95%" in (tmp_path / "session" / "report.html").read_text("utf-8")


def test_the_stored_model_scores_as_it_did_and_refuses_a_signal_of_another_size(tmp_path):
    samples, markers = oddball_signal(36, seed=50, size=14)
    result = rtsz.score(write_run(tmp_path / "run.fif", samples, markers), model=STORED)
    assert result.likelihood == pytest.approx(0.2498, abs=1e-4)
    assert result.usable_fraction == 1  # of the trials, though the first hops had too few
    assert (
        rtsz.score(write_run(tmp_path / "faint.fif", samples / 20, markers), model=STORED).code
        == "unlike_training"
    )


def test_a_scorer_takes_markers_from_its_caller_or_from_a_trigger_channel(tmp_path):
    samples, markers = oddball_signal(36, seed=50, size=14)
    expected = rtsz.score(write_run(tmp_path / "run.fif", samples, markers), model=STORED).scores[-1]
    told = rtsz.Scorer(STORED, rate_hz=RATE_HZ, channels=LABELS, unit="uV")
    wired = rtsz.Scorer(STORED, rate_hz=RATE_HZ, channels=[*LABELS, "Trigger"], unit="uV")
    codes = np.zeros(len(samples))
    for marker in markers:
        told.mark(marker.text, marker.signal_time_s)
        codes[round(marker.signal_time_s * RATE_HZ)] = int(marker.text)
    for scorer, signal in ((told, samples.T), (wired, np.vstack([samples.T, codes]))):
        *_, last = (score for chunk in np.array_split(signal, 7, axis=1) for score in scorer.push(chunk))
        assert last.likelihood == pytest.approx(expected.likelihood) != 0


def test_responses_come_from_the_whole_recording_and_are_never_stale(distinct, tmp_path, monkeypatch):
    """One person's file starts with a sitting at rest, and another's with one that was broken off."""
    monkeypatch.setenv("RTSZ_CACHE", str(tmp_path / "cache"))
    cohort = write_list(tmp_path / "cohort.csv", rows_of(distinct)[6:10])
    measures = []
    for size, end in ((5, "finished"), (25, "finished"), (25, "stopped")):
        samples, markers = oddball_signal(36, seed=99, size=size)
        markers += [Marker(0.1, "sitting: eyes closed"), Marker(0.9, f"sitting: {end}")]
        path = write_run(tmp_path / f"{size}-{end}.fif", samples, markers)
        extra = write_list(tmp_path / "extra.csv", [(path, "anna", "control", "lab")])
        study = study_of(extra, cohort, method="evoked", paradigm=oddball())
        measures.append(study.training_dataset().examples.measures[0].item())
    assert measures[0] + 10 < measures[1] == measures[2]


def test_resnet_learns_from_single_trials(distinct, tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr("rtsz.scoring.methods.resnet.IMAGE_SIDE", 32)  # a full-sized image takes long
    cohort = write_list(tmp_path / "cohort.csv", rows_of(distinct)[5:11])
    options = {"paradigm": oddball(), "single_trials": "deviant", "figures": False}
    rtsz.train(cohort, "resnet", **options).save(tmp_path / "model")
    control, patient = (rtsz.score(row[0], model=tmp_path / "model") for row in rows_of(cohort)[::5])
    assert control.likelihood < patient.likelihood


def flattened(epochs):
    return epochs.reshape(len(epochs), -1)


@pytest.mark.parametrize("single_trials", [None, "deviant"])
@pytest.mark.parametrize(
    "method",
    ["spike-lstm", rtsz.Estimator(make_pipeline(FunctionTransformer(flattened), LogisticRegression()))],
)
def test_a_method_of_waveforms_learns_from_averages_and_from_single_trials(
    distinct, tmp_path, method, single_trials
):
    options = {"paradigm": oddball(), "single_trials": single_trials, "folds": 2}
    model = rtsz.train(distinct, method, figures=False, **options)
    runs = [
        write_run(tmp_path / f"{size}.fif", *oddball_signal(36, seed=70 + size, size=size))
        for size in (19, 20, 0, 1)
    ]
    likelihoods = [rtsz.score(run, model=model).likelihood for run in runs]
    assert roc_auc_score([0, 0, 1, 1], likelihoods) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "evoked"}, "need responses to stimuli"),
        ({"method": "site", "paradigm": "p300"}, "cannot learn from a paradigm"),
        ({"paradigm": "p300", "single_trials": "target"}, "cannot learn from single trials"),
        ({"paradigm": "p300", "options": {"measures": "n400"}}, "which are: p300, p300_peak"),
        ({"paradigm": oddball(least_trials=50)}, "Nobody has responses.*too few trials"),
    ],
)
def test_what_does_not_fit_is_named(distinct, options, cause):
    with pytest.raises(rtsz.RtszError, match=cause):
        rtsz.evaluate(distinct, **options)
