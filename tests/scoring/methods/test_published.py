"""Every published method and option, from a generated cohort through a bundle to a score."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rtsz.errors import RtszError
from rtsz.features.window import WindowSpec
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage
from rtsz.pipeline.hop_loop import HopLoop
from rtsz.pipeline.model_window import ModelWindow
from rtsz.scoring.bundles.storage import load_model
from rtsz.scoring.method import Examples
from rtsz.scoring.methods import create_method, resnet
from tests.cohorts import ELECTRODES, RATE_HZ, resting_eeg, run_rtsz, write_cohort, write_edf

# Just enough training for these plain differences.
BRIEF = {
    "pcc-cnn": {"epochs": 50},
    "siamese": {"epochs": 50},
    "spike-lstm": {"epochs": 40},
    "resnet": {"epochs": 10},
    "complexity": {"generations": 2},
    "raw-cnn": {"epochs": 40},
}
VARIANTS = [
    *((name, {}) for name in BRIEF),
    *(("siamese", {"head": head}) for head in ("svm", "rf", "nb", "knn")),
    ("siamese", {"by_channel": True}),
    ("siamese", {"kernel_size": 12, "dimensions": 2, "margin": 1.5, "upper": 8, "l1": 0}),
    ("spike-lstm", {"decode": True, "threshold": 0.6}),
    *(("resnet", {"head": head}) for head in ("softmax", "knn", "tree", "lda", "nb")),
    ("complexity", {"head": "adaboost", "channel_selection": "mutual-information", "channel_count": 2}),
    ("complexity", {"head": "svm", "channel_selection": "bidirectional", "channel_count": 2}),
    ("complexity", {"head": "wdnn", "channel_selection": "plus-l-minus-r", "channel_count": 2}),
    ("complexity", {"feature_selection": "none"}),
    ("raw-cnn", {"head": "rf"}),
    ("raw-cnn", {"head": "rf", "voting": True}),
    ("raw-cnn", {"voting": True, "order_channels": True}),
]


@pytest.fixture(autouse=True)
def _small_images(monkeypatch):
    """A full-sized one costs a tenth of a second."""
    monkeypatch.setattr(resnet, "IMAGE_SIDE", 32)


def spec_of(method, band_hz=(1.0, 24.0)):
    return WindowSpec(ELECTRODES, band_hz, method.window_s)


def window_of(samples, method, band_hz=(1.0, 24.0)):
    spec = spec_of(method, band_hz)
    info = SignalInfo("generated", RATE_HZ, ELECTRODES, ("",) * len(ELECTRODES))
    loop = HopLoop(info, Montage.of_labels(info.name, ELECTRODES), [spec.window_s])
    seen = ModelWindow(method, spec, loop)
    for hop in loop.push(np.ascontiguousarray(samples.T)):
        seen.push(hop)
    return seen.window


def person(seed, is_patient):
    """A patient has more theta, and two channels that move together: something for every method."""
    samples = resting_eeg(np.random.default_rng(seed), 12, theta=12 if is_patient else 1)
    samples[1] += is_patient * samples[0]
    return samples


@cache
def examples_of(name, first_seed):
    method, subjects = create_method(name, {}), np.arange(12)
    windows = (window_of(person(first_seed + each, each % 2), method) for each in subjects)
    measures = np.array([method.measure(window) for window in windows])
    return Examples(measures, subjects % 2 == 1, subjects, np.zeros_like(subjects))


def decisions(method, weights, examples):
    predictor = method.load(weights, spec_of(method))
    return predictor.decide(predictor.embed(examples.measures))


def separation(method, weights, examples):
    """The squared distance between the groups' mean features, against the variance within them."""
    features = method.load(weights, spec_of(method)).embed(examples.measures)
    patients, controls = features[examples.is_patient], features[~examples.is_patient]
    return ((patients.mean(0) - controls.mean(0)) ** 2).sum() / (patients.var(0) + controls.var(0)).sum()


@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
def test_every_option_learns_to_rank_new_people(name, options):
    method = create_method(name, BRIEF[name] | options)
    known, new = examples_of(name, 0), examples_of(name, 100)
    weights = method.fit(known, spec_of(method), 0)
    raw = decisions(method, weights, new)
    assert raw.shape == new.is_patient.shape
    # An untrained network may rank well by luck, but it does not also find the boundary.
    assert ((raw > 0) == new.is_patient).mean() > 0.8
    if name in ("siamese", "resnet", "raw-cnn"):
        # A head can learn from an untrained network's features, so these must show the labels' effect too.
        misled = method.fit(replace(known, is_patient=known.subjects // 2 % 2 == 1), spec_of(method), 0)
        assert separation(method, weights, new) > 2 * separation(method, misled, new)


def test_siamese_by_channel_averages_what_it_says_of_each_channel_alone():
    method = create_method("siamese", {"by_channel": True, "head": "svm", "epochs": 1})
    weights, new = method.fit(examples_of("siamese", 0), spec_of(method), 0), examples_of("siamese", 100)
    alone = [decisions(method, weights, replace(new, measures=new.measures[:, [each]])) for each in range(6)]
    assert np.std(alone, axis=0).min() > 0
    np.testing.assert_allclose(decisions(method, weights, new), np.mean(alone, axis=0), atol=1e-3)


@pytest.mark.parametrize("name", BRIEF)
def test_the_seed_alone_decides_the_weights(name):
    method = create_method(name, dict.fromkeys(BRIEF[name], 1))
    examples = examples_of(name, 0)
    first, other, again = (
        decisions(method, method.fit(examples, spec_of(method), seed), examples_of(name, 100))
        for seed in (1, 2, 1)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("name", BRIEF)
@pytest.mark.parametrize("gain", [1e-6, 1e3])
def test_gain_changes_no_measure(name, gain):
    method = create_method(name, {})
    scaled = method.measure(window_of(gain * person(0, False), method))
    np.testing.assert_allclose(scaled, examples_of(name, 0).measures[0], atol=1e-4)


@pytest.mark.parametrize("name", BRIEF)
def test_faulty_and_empty_windows_have_finite_measures(name):
    method, samples = create_method(name, {}), person(0, False)
    samples[2, -200:-150] += 5000
    faulty = window_of(samples, method)
    assert not faulty.signal().all()
    for window in (faulty, window_of(0 * samples, method)):
        assert np.isfinite(method.measure(window)).all()


@pytest.mark.parametrize("name", ["siamese", "complexity"])
@pytest.mark.parametrize("band_hz", [(0.5, 64.0), (10.0, 11.0)])
def test_measures_that_follow_the_band_take_any(name, band_hz):
    method = create_method(name, dict.fromkeys(BRIEF[name], 1))
    spec, subjects = spec_of(method, band_hz), np.arange(4)
    measures = np.array(
        [method.measure(window_of(person(each, each % 2), method, band_hz)) for each in subjects]
    )
    examples = Examples(measures, subjects % 2 == 1, subjects, 0 * subjects)
    assert np.isfinite(decisions(method, method.fit(examples, spec, 0), examples)).all()


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("published") / "lab", per_class=3, duration_s=11, slowing=6)


@pytest.mark.parametrize("name", BRIEF)
def test_a_trained_bundle_scores_a_new_recording(name, cohort, tmp_path):
    options = [f"--option={key}=2" for key in BRIEF[name]]
    trained = run_rtsz(
        "train", cohort, "--method", name, "--no-figures", "--out", tmp_path / "model", *options
    )
    assert trained.status == 0, trained.stderr
    recording = write_edf(tmp_path / "new.edf", resting_eeg(np.random.default_rng(9), 12, theta=3))
    result = json.loads(run_rtsz("score", recording, "--model", tmp_path / "model", "--json").stdout)
    assert result["state"] == "ok"
    assert 0 < result["likelihood"] < 1


@pytest.mark.parametrize("head", ["xgboost", "svm", "rf", "knn", "nb"])
def test_tuning_chooses_the_settings_and_stores_them(head):
    # Only the sixth trial comes from the Gaussian process.
    options = {"tune": True, "head": head, "epochs": 1, "upper": 100, "trials": 6 if head == "svm" else 1}
    method = create_method("siamese", options)
    weights = method.fit(examples_of("siamese", 0), spec_of(method), 0)
    assert 2 <= weights["upper"].item() <= 10
    assert np.isfinite(decisions(method, weights, examples_of("siamese", 100))).all()


@pytest.mark.parametrize(("name", "options"), [("siamese", {"tune": True}), ("complexity", {})])
def test_one_person_a_class_is_too_few_for_a_search(name, options):
    method = create_method(name, options)
    with pytest.raises(RtszError, match="only one"):
        method.fit(examples_of(name, 0).subset(np.arange(2)), spec_of(method), 0)


def test_a_diverging_network_names_the_learning_rate():
    method = create_method("pcc-cnn", {"learning_rate": 1e30})
    with pytest.raises(RtszError, match="learning_rate"):
        method.fit(examples_of("pcc-cnn", 0), spec_of(method), 0)


def test_fine_tuning_changes_a_copy_of_the_network_and_stores_it(monkeypatch):
    method, subjects = create_method("resnet", {"fine_tune": True, "epochs": 1}), np.arange(4)
    signals = np.array([method.measure(window_of(person(each, each % 2), method)) for each in subjects])
    examples = Examples(signals, subjects % 2 == 1, subjects, 0 * subjects)
    weights = method.fit(examples, spec_of(method), 0)
    frozen = resnet.frozen_backbone()
    assert (
        0
        < np.abs(weights["network.backbone.conv1.weight"] - frozen.conv1.weight.numpy(force=True)).max()
        < 1e-3
    )
    np.testing.assert_array_equal(weights["network.backbone.bn1.running_mean"], frozen.bn1.running_mean)
    monkeypatch.delattr(resnet, "frozen_backbone")
    monkeypatch.delattr(resnet, "pretrained")
    assert np.isfinite(decisions(method, weights, examples)).all()


@pytest.mark.parametrize("name", BRIEF)
def test_the_shipped_bundle_is_the_default_method_in_the_brain_band(name):
    model = load_model(name)
    assert model.method == create_method(name, {})
    assert model.spec.band_hz == (1, 24)
    assert model.method.slow
    assert model.method.downloads_weights == (name == "resnet")
