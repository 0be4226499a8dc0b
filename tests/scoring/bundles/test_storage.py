import hashlib
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

from rtsz.errors import RtszError
from rtsz.scoring.bundles.manifest import FORMAT_VERSION
from rtsz.scoring.bundles.storage import (
    find_bundle,
    load_model,
    load_models,
    read_card,
    read_manifest,
    save_model,
)

WEIGHTS = "weights.safetensors"


@pytest.fixture
def bundle(tmp_path):
    return shutil.copytree(find_bundle("site"), tmp_path / "mine")


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text("utf-8")) | changes))


def replace_weights(folder, content):
    (folder / WEIGHTS).write_bytes(content)
    edit_manifest(folder, weights_sha256=hashlib.sha256(content).hexdigest())


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def save_shipped(name, folder):
    source = find_bundle(name)
    save_model(load_model(name), read_manifest(source), read_card(source), folder)


def assert_is_shipped(name, folder):
    """But for its manifest, which is written in the present version."""
    manifest = {Path("manifest.json"): None}
    assert contents(folder) | manifest == contents(find_bundle(name)) | manifest
    assert read_manifest(folder) == read_manifest(find_bundle(name)).model_copy(
        update={"format_version": FORMAT_VERSION}
    )


@pytest.mark.parametrize("name", ["portable", "slowing"])
def test_saving_what_was_loaded_replaces_a_bundle_with_the_same_bytes(name, bundle):
    save_shipped(name, bundle)
    assert_is_shipped(name, bundle)
    assert list(bundle.parent.iterdir()) == [bundle]


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"format_version": 99, "novel": 1}, "format version 99, which is newer .* Upgrade rtsz"),
        ({"format_version": "1"}, "damaged: .* no valid format_version"),
        ({"method": "magic"}, "does not match this rtsz.* no method 'magic'"),
        ({"method": "slowing"}, "do not match the method slowing"),
        ({"feature_names": ["alpha"]}, "do not match the method site"),
        ({"channels": ["F7", "F8", "O1", "O2"]}, "weights do not match its manifest"),
        ({"channels": ["F7", "F7", "O1", "O2"]}, "different 10-20 names"),
        ({"band_hz": [1, 45]}, "weights do not match its manifest"),
        ({"band_hz": [24, 1]}, "band_hz must be"),
        ({"novelty_limit": float("nan")}, "novelty_limit"),
        ({"calibration": {}}, "calibration.slope: Field required"),
        ({"settings": {"window_s": 10, "options": {}, "seed": 0, "rate_hz": 256}}, "runs at 128 Hz"),
        ({"settings": {"window_s": 10, "options": {"depth": 3}, "seed": 0}}, "cannot take these options"),
    ],
)
def test_a_manifest_that_does_not_fit_is_refused(bundle, changes, problem):
    edit_manifest(bundle, **changes)
    with pytest.raises(RtszError, match=f"mine .*{problem}"):
        load_model(bundle)


@pytest.mark.parametrize(
    ("name", "damage", "problem"),
    [
        ("manifest.json", lambda content: content[:200], "is not JSON"),
        ("manifest.json", lambda content: b"[" * 100_000, "is not JSON"),
        ("manifest.json", lambda content: b"[]", "no valid format_version"),
        ("manifest.json", None, "has no manifest.json"),
        (WEIGHTS, lambda content: content[:-1] + bytes([content[-1] ^ 1]), "checksum"),
        (WEIGHTS, lambda content: (find_bundle("portable") / WEIGHTS).read_bytes(), "checksum"),
        (WEIGHTS, None, "cannot be read"),
    ],
)
def test_a_damaged_file_is_refused(bundle, name, damage, problem):
    if damage:
        (bundle / name).write_bytes(damage((bundle / name).read_bytes()))
    else:
        (bundle / name).unlink()
    with pytest.raises(RtszError, match=problem):
        load_model(bundle)


@pytest.mark.parametrize(
    ("key", "value"),
    [("method.coefficients", None), ("method.coefficients", np.zeros(3)), ("familiarity.scale", np.ones(3))],
)
def test_wrong_weights_with_a_right_checksum_are_refused(bundle, key, value):
    tensors = safetensors.numpy.load((bundle / WEIGHTS).read_bytes()) | {key: value}
    replace_weights(bundle, safetensors.numpy.save({k: v for k, v in tensors.items() if v is not None}))
    with pytest.raises(RtszError, match="is damaged"):
        load_model(bundle)


def test_a_pickle_is_not_run(bundle, tmp_path):
    class Toucher:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    replace_weights(bundle, pickle.dumps(Toucher()))
    with pytest.raises(RtszError, match="is damaged"):
        load_model(bundle)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("step", ["os.fsync", "pathlib.Path.replace"])
def test_a_failed_write_leaves_the_old_bundle_whole(bundle, monkeypatch, step):
    def fail(*_):
        raise OSError(28, "No space left on device")

    before = contents(bundle.parent)
    monkeypatch.setattr(step, fail)
    with pytest.raises(RtszError, match=r"Cannot write the model to .*No space left"):
        save_shipped("portable", bundle)
    assert contents(bundle.parent) == before


def test_a_rename_that_a_virus_scanner_refuses_is_tried_again(bundle, monkeypatch):
    refused, replace = [], Path.replace

    def refuse_once(source, target):
        if source not in refused:
            refused.append(source)
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse_once)
    save_shipped("portable", bundle)
    assert_is_shipped("portable", bundle)
    assert len(refused) == 2


def test_a_folder_with_other_files_is_not_replaced(bundle):
    (bundle / "thesis.txt").write_text("years of work")
    with pytest.raises(RtszError, match="holds more than a model bundle"):
        save_shipped("portable", bundle)
    assert (bundle / "thesis.txt").read_text() == "years of work"


def test_a_shipped_name_wins_over_a_folder_and_two_models_cannot_share_one(bundle, monkeypatch):
    monkeypatch.chdir(bundle.parent)
    bundle.rename("portable")
    assert [load_model(name).spec.electrodes is None for name in ("portable", "./portable")] == [True, False]
    with pytest.raises(RtszError, match="Two of the models are called portable"):
        load_models(["portable", "./portable"])
