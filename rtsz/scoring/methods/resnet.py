"""`resnet`: the waveform as a picture, seen by ResNet-50 (Siuly et al. 2023)."""

from functools import cache
from typing import Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from rtsz.arrays import FloatArray
from rtsz.features.waveform import unit_scaled
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.scoring.heads import HEADS, HeadPredictor, fit_head
from rtsz.scoring.heads.margins import Svm
from rtsz.scoring.heads.neighbours import NearestNeighbours
from rtsz.scoring.method import Examples, Measures, Predictor, PublishedMethod, Weights
from rtsz.scoring.networks.arrays import as_tensor, restored, run, weights_of
from rtsz.scoring.networks.resnet50 import FEATURE_COUNT, IMAGE_SIDE, ResNet50, pretrained
from rtsz.scoring.networks.training import label_loss, log_odds_of, seeded, train
from rtsz.scoring.weights import Scaling

_HEADS = HEADS | {"svm": Svm("linear"), "knn": NearestNeighbours(1)}
_AVERAGED_SAMPLES = 256
_BRIGHTEST_DEVIATIONS = 3.0
_BATCH_WINDOWS = 128
_BATCH_IMAGES = 4
_LEARNING_RATE = 1e-3
_FINE_TUNING_RATE = 1e-5

_CARD = """\
3 s of waveform are averaged down to 256 columns, one row a channel, and resized bicubically to a 224×224 grey
image. ResNet-50 pools it into 2,048 values, a dense layer turns those into two deep features, and a head
decides from the two.

Our choices:

- The network has ImageNet weights (`timm/resnet50.a1_in1k`, 100 MB), which are downloaded from Hugging Face
  on first use and are not in the bundle. Only the dense layer is trained, with weight decay.
- The paper averages 12 samples at 1,024 Hz. At 128 Hz, two overlapping samples give the same 256 columns.
- Black and white lie at three times the window's RMS, since the source's scale is unknown.
- The SVM is linear and kNN takes one neighbour, as in the paper.
- The signal is band-passed and average-referenced. The paper's is referenced to the earlobes.
- The dense layer trains for 30 epochs in batches of 128, at a learning rate of 0.001. The paper trains the
  whole network one image at a time, at 0.0001, and does not say for how many epochs.
- The network is fitted anew inside every fold, and three inner folds of subjects calibrate it. The paper has
  no inner folds: it chooses its settings by training accuracy, and cross-validates the finished features.
- `--fine-tune` then trains every layer too, for one epoch at 0.00001. On a CPU that takes minutes
  a fit, so add `--no-figures`. Such a bundle holds the whole network (95 MB) and downloads nothing.

Options: `--head` (`svm`, `softmax`, `knn`, `tree`, `lda`, `nb`), `epochs`, `weight_decay`, `--fine-tune`,
`fine_tune_epochs`.
"""


class ResNet(PublishedMethod):
    summary = "ResNet-50 on 3 s of waveform drawn as an image (Siuly et al. 2023)"
    card_text = _CARD
    history = "1 variant was tried."
    downloads_weights = True
    window_s = 3.0
    stride_hops = 6
    training_stride_hops = 16  # measuring is nearly all of the training time

    head: Literal["svm", "softmax", "knn", "tree", "lda", "nb"] = "svm"
    epochs: int = Field(30, ge=1)
    weight_decay: float = Field(0.1, ge=0, allow_inf_nan=False)
    fine_tune: bool = False
    fine_tune_epochs: int = Field(1, ge=1)

    def measure(self, window: SlidingWindow) -> Measures:
        return self.measure_waveform(window.signal())

    def measure_waveform(self, signal: FloatArray) -> Measures:
        """Frozen features, unless the network is to learn: then the signal that its image is drawn from."""
        signal = unit_scaled(signal).T
        return (signal if self.fine_tune else _pooled(frozen_backbone(), signal[None])[0]).astype(np.float32)

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        pooled = _pooled(frozen_backbone(), examples.measures) if self.fine_tune else examples.measures
        scaling = Scaling.of(pooled, examples.subject_weights())
        with seeded(seed):
            network = _Network(scaling, None)
            optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE, weight_decay=self.weight_decay)
            loss = label_loss(network.log_odds, pooled, examples)
            train(network, optimiser, loss, examples, self.epochs, _BATCH_WINDOWS)
            if self.fine_tune:
                network.backbone = pretrained()
                optimiser = torch.optim.Adam(network.parameters(), _FINE_TUNING_RATE)
                loss = label_loss(network.log_odds, examples.measures, examples)
                train(network, optimiser, loss, examples, self.fine_tune_epochs, _BATCH_IMAGES)
        head = fit_head(_HEADS[self.head], network.deep_features(examples.measures), examples, seed)
        return weights_of(network) | scaling.weights() | head

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        network = _Network(Scaling.stored_in(weights), ResNet50() if self.fine_tune else None)
        return HeadPredictor(_HEADS[self.head], weights, restored(network, weights).deep_features)


def images_of(signals: Tensor) -> Tensor:
    """From (window, channel, sample) at unit RMS to grey pictures with three equal colour planes."""
    averaged = functional.adaptive_avg_pool1d(signals, _AVERAGED_SAMPLES)
    grey = averaged.clamp(-_BRIGHTEST_DEVIATIONS, _BRIGHTEST_DEVIATIONS)[:, None]
    resized: Tensor = functional.interpolate(grey, (IMAGE_SIDE, IMAGE_SIDE), mode="bicubic", antialias=True)
    return resized.expand(-1, 3, -1, -1)


class _Network(nn.Module):
    """Without a backbone of its own, it takes the frozen one's features."""

    def __init__(self, scaling: Scaling, backbone: ResNet50 | None) -> None:
        super().__init__()
        self.backbone = backbone
        self._centre = as_tensor(scaling.centre)
        # One scale for all features: a rarely active one would otherwise be blown up.
        self._scale = float(np.median(scaling.scale))
        self.output = nn.Linear(FEATURE_COUNT, 2)

    def forward(self, inputs: Tensor) -> Tensor:
        if self.backbone is not None:
            # Batches this small would ruin ImageNet's normalisation statistics, so those stay as they are.
            inputs = self.backbone.eval()(images_of(inputs))
        logits: Tensor = self.output((inputs - self._centre) / self._scale)
        return logits

    def log_odds(self, inputs: Tensor) -> Tensor:
        return log_odds_of(self(inputs))

    def deep_features(self, measures: Measures) -> FloatArray:
        return run(self, measures, _BATCH_WINDOWS if self.backbone is None else _BATCH_IMAGES)


frozen_backbone = cache(pretrained)  # which every model that is not fine-tuned shares


def _pooled(backbone: ResNet50, signals: Measures) -> FloatArray:
    return run(lambda batch: backbone(images_of(batch)), signals, _BATCH_IMAGES)
