"""The parts of the networks that have a right answer."""

import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import huggingface_hub
import numpy as np
import pytest
import safetensors.torch
import torch
from matplotlib import cbook, image
from scipy.spatial.distance import cosine
from scipy.stats import poisson

from rtsz.errors import RtszError
from rtsz.scoring.methods.resnet import images_of
from rtsz.scoring.methods.spike_lstm import patient_probabilities
from rtsz.scoring.networks import resnet50
from rtsz.scoring.networks.twin import contrastive_loss

MILITARY_UNIFORM = 652


def test_the_contrastive_loss_is_the_papers_pair_by_pair():
    embeddings = np.random.default_rng(0).random((5, 3, 4))
    subjects, labels, margin = [0, 0, 1, 2, 3], [0, 0, 0, 1, 1], 1.2
    errors = [
        cosine(a, b) ** 2 if labels[i] == labels[j] else max(0, margin - cosine(a, b)) ** 2
        for i, j in itertools.combinations(range(5), 2)
        if subjects[i] != subjects[j]
        for a, b in zip(embeddings[i], embeddings[j], strict=True)
    ]
    loss = contrastive_loss(torch.tensor(embeddings), torch.tensor(labels), torch.tensor(subjects), margin)
    assert loss.item() == pytest.approx(np.mean(errors))


def test_spike_probabilities_follow_scipys_poisson_law():
    rates_hz, means_hz = np.array([[50.0, 70], [66, 61]]), np.array([[55.0, 68], [60, 64]])
    controls, patients = (poisson.pmf(rates_hz, each) for each in means_hz)
    np.testing.assert_allclose(patient_probabilities(rates_hz, means_hz), patients / (patients + controls))


def test_an_image_has_a_stripe_a_channel_in_three_equal_planes():
    [picture] = images_of(torch.tensor([-9.0, 1, 0, 9])[None, :, None].expand(1, 4, 384))
    assert picture.shape == (3, 224, 224)
    np.testing.assert_allclose(picture[:, 28::56, 100], [[-3, 1, 0, 3]] * 3, atol=0.05)


def test_our_resnet_recognises_a_photograph_with_the_published_classifier():
    pixels = image.imread(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)) / 255
    normalised = torch.tensor((pixels - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]).float()
    picture = torch.nn.functional.interpolate(normalised.permute(2, 0, 1)[None], (224, 224), mode="area")
    with torch.inference_mode():
        [features] = resnet50.pretrained()(picture)
    published = safetensors.torch.load_file(
        huggingface_hub.try_to_load_from_cache("timm/resnet50.a1_in1k", "model.safetensors")
    )
    assert (published["fc.weight"] @ features + published["fc.bias"]).argmax() == MILITARY_UNIFORM


def test_a_failed_download_says_what_to_do(monkeypatch):
    def refuse(*_):
        raise ConnectionError

    monkeypatch.setattr(huggingface_hub, "try_to_load_from_cache", lambda *_: None)
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", refuse)
    with pytest.raises(RtszError, match=r"download failed \(ConnectionError\). Connect"):
        resnet50.pretrained()


def test_other_weights_are_refused(monkeypatch, tmp_path):
    (tmp_path / "weights").write_bytes(b"cut short")
    monkeypatch.setattr(huggingface_hub, "try_to_load_from_cache", lambda *_: str(tmp_path / "weights"))
    with pytest.raises(RtszError, match="checksum differs"):
        resnet50.pretrained()


def test_a_background_thread_gets_one_torch_thread():
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(torch.get_num_threads).result() == 1


def test_scoring_imports_only_what_its_model_needs():
    script = """
import sys
from rtsz.scoring.bundles.storage import load_model
for name in "portable", "complexity", "siamese":
    load_model(name)
    print(*sorted({"torch", "sklearn", "xgboost", "optuna", "antropy", "huggingface_hub"} & set(sys.modules)))
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert output.stdout.splitlines() == ["", "", "torch"]
