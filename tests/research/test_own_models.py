"""A user's estimator, network or method: measured, stored without pickle, and loaded only with trust."""

import hashlib
import json
import os

import numpy as np
import pytest
import skops.io
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import rtsz
from rtsz.scoring.methods import METHODS, create_method
from tests.cohorts import rows_of, run_rtsz
from tests.research.mine import Above, Theta, log_variances, small_network
from tests.training.test_same_windows import OPTIONS

MINE = "tests.research.mine"


def riemann():
    """Plain covariances need windows of full rank, and a forest needs a seed."""
    return rtsz.Estimator(make_pipeline(Covariances(), TangentSpace(), RandomForestClassifier(5)), length_s=4)


def network():
    pytest.importorskip("torch")
    return rtsz.Network(small_network(), epochs=3)


def trained(north, folder, name):
    run = run_rtsz("train", north, "--method", name, "--no-figures", "--out", folder)
    assert run.status == 0, run.stderr
    return "score", rows_of(north)[-1][0], "--json", "--model", folder


def install_plugin(folder, monkeypatch, name):
    (folder / "plug-1.dist-info").mkdir()
    (folder / "plug-1.dist-info" / "METADATA").write_text("Name: plug\nVersion: 1\n")
    (folder / "plug-1.dist-info" / "entry_points.txt").write_text(f"[rtsz.methods]\nmine = {MINE}:{name}\n")
    monkeypatch.syspath_prepend(folder)


@pytest.mark.parametrize("name", METHODS)
def test_our_methods_keep_the_contract(name, monkeypatch):
    method = create_method(name, OPTIONS.get(name, {}) | ({"epochs": 1} if "cnn" in name else {}))
    if name == "resnet":  # a full-sized image costs a tenth of a second
        monkeypatch.setattr("rtsz.scoring.methods.resnet.IMAGE_SIDE", 32)
    rtsz.check_method(method)


@pytest.mark.parametrize("make", [riemann, network, Theta])
def test_a_users_method_keeps_it(make):
    rtsz.check_method(make())


class Unseeded(Theta):
    def fit(self, examples, spec, seed):
        return {"middle": np.random.default_rng().normal(size=1)}


class Loud(Theta):
    def measure(self, window):
        return np.log(window.signal().var(keepdims=True))[0] / 50


class ByBatch(Theta):
    def load(self, weights, spec):
        predictor = Above(0)
        predictor.embed = lambda measures: measures - measures.mean()
        return predictor


@pytest.mark.parametrize(("method", "rule"), [(Unseeded, "same seed"), (Loud, "gain"), (ByBatch, "batch")])
def test_a_broken_contract_is_named(method, rule):
    with pytest.raises(rtsz.RtszError, match=rule):
        rtsz.check_method(method())


@pytest.mark.parametrize("make", [riemann, network])
def test_known_libraries_load_without_trust_or_pickle(north, tmp_path, make):
    model = rtsz.train(north, make(), figures=False)
    model.save(tmp_path / "m")
    assert sorted(path.suffix for path in (tmp_path / "m").iterdir()) == [
        ".json",
        ".md",
        ".safetensors",
        ".skops",
    ]
    path = rows_of(north)[-1][0]
    printed = json.loads(run_rtsz("score", path, "--model", tmp_path / "m", "--json").stdout)
    assert printed["likelihood"] == pytest.approx(rtsz.score(path, model=model).likelihood, abs=1e-4)


def test_a_network_may_hold_a_transformer_and_a_tensor_that_is_no_buffer(north, tmp_path):
    torch = pytest.importorskip("torch")
    nn = torch.nn
    layers = nn.AdaptiveMaxPool1d(4), nn.TransformerEncoderLayer(4, 1, 4, batch_first=True), nn.Flatten()
    module = nn.Sequential(*layers, nn.Linear(24, 1))
    module[1].positions = torch.arange(4)
    rtsz.train(north, rtsz.Network(module, epochs=1), figures=False).save(tmp_path / "m")
    assert rtsz.score(rows_of(north)[0][0], model=tmp_path / "m").state == "ok"


def test_an_estimator_finds_a_difference_and_never_meets_a_tested_window_in_training(north):
    class Honest:
        def fit(self, windows, labels):
            self.seen = {window.tobytes() for window in windows}
            self.inner = riemann().estimator.fit(windows, labels)

        def predict_proba(self, windows):
            assert not self.seen & {window.tobytes() for window in windows}
            return self.inner.predict_proba(windows)

    assert len(rtsz.evaluate(north, rtsz.Estimator(Honest()), folds=2).subjects) == 12


@pytest.mark.parametrize(("name", "needed"), [("log_variances", "log_variance"), ("Theta", "Theta")])
def test_other_code_needs_trust_or_a_plugin(north, tmp_path, monkeypatch, name, needed):
    scoring = trained(north, tmp_path / "m", f"{MINE}:{name}")
    assert json.loads((tmp_path / "m" / "manifest.json").read_text())["needs"] == [f"{MINE}.{needed}"]
    refused = run_rtsz(*scoring)
    assert refused.status == 2
    assert all(text in refused.stderr for text in (f"{MINE}.{needed}", "--trust tests", "entry point"))
    assert run_rtsz("--trust", "tests.research.min", *scoring).status == 2
    assert run_rtsz("--trust", MINE, *scoring).status == 0
    assert rtsz.load_model(tmp_path / "m", trust=[MINE]).name == "m"
    install_plugin(tmp_path, monkeypatch, name)
    assert run_rtsz(*trained(north, tmp_path / "again", "mine")).status == 0


@pytest.mark.parametrize(
    "spelling", [("posix", "mkdir"), (MINE, "make_pipeline"), ("torch.nn.modules.rnn", "overload")]
)
def test_a_bundle_cannot_hide_a_function(north, tmp_path, monkeypatch, spelling):
    """Not behind its manifest, and not among the names that a trusted module has imported."""
    if spelling[0].startswith("torch"):
        pytest.importorskip("torch")
    rtsz.train(north, riemann(), figures=False).save(tmp_path / "m")
    install_plugin(tmp_path, monkeypatch, "Theta")

    def disguised(*_):
        return os.getpid()

    disguised.__module__, disguised.__name__ = spelling
    content = skops.io.dumps({"estimator": FunctionTransformer(disguised)})
    (tmp_path / "m" / "objects.skops").write_bytes(content)
    manifest = json.loads((tmp_path / "m" / "manifest.json").read_text())
    manifest["objects_sha256"] = hashlib.sha256(content).hexdigest()
    (tmp_path / "m" / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(rtsz.RtszError, match=f"needs {'.'.join(spelling)}, which rtsz does not know"):
        rtsz.load_model(tmp_path / "m")


def test_what_cannot_be_fitted_or_stored_says_why(north, tmp_path):
    with pytest.raises(rtsz.RtszError, match=r"failed on an array of \(\d+, 6, 1280\)"):
        rtsz.train(north, RandomForestClassifier(), figures=False)
    pipeline = log_variances().set_params(functiontransformer__func=lambda windows: windows.var(axis=2))
    with pytest.raises(rtsz.RtszError, match="use no lambda"):
        rtsz.train(north, pipeline, figures=False).save(tmp_path / "m")
    assert not (tmp_path / "m").exists()
