"""`raw-cnn`: an eleven-layer CNN on the waveform (Oh et al. 2019)."""

from typing import Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from rtsz.arrays import FloatArray, IntArray
from rtsz.dsp.grid import FRAME_SAMPLES
from rtsz.features.waveform import unit_scaled
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.scoring.heads import HEADS, HeadPredictor, fit_head
from rtsz.scoring.heads.head import vote_log_odds
from rtsz.scoring.method import Examples, Measures, Predictor, PublishedMethod, Weights
from rtsz.scoring.networks.arrays import restored, run, weights_of
from rtsz.scoring.networks.training import label_loss, log_odds_of, seeded, train
from rtsz.scoring.selection.subsets import order_by_correlation

_FILTERS = 24
_KERNEL_SAMPLES = 5
_NEIGHBOURS = 3
_NEIGHBOUR_FILTERS = 2
_SEGMENT_SAMPLES = FRAME_SAMPLES
_BATCH_WINDOWS = 32

_CARD = """\
The waveform goes through eleven layers: five convolutions along time, two max and two average poolings
between them, a global average and a dense softmax layer.

Our choices, made from summaries of the papers:

- The order and sizes of the layers are ours: 24 filters of 5 samples, each with batch normalisation and a
  leaky ReLU, and dropout of 0.5 before the last layer.
- It trains on random 2 s crops and scores whole 10 s windows, divided by their RMS.
- `--head rf` puts a random forest in the softmax's place, and `voting=true` lets the window's five 2 s
  segments vote (Chu et al. 2017).
- `order_channels=true` places correlated channels side by side (Wen et al. 2017), by a clustering of the
  training windows. The first convolution then slides over three neighbours, since a filter that spans
  all channels would not notice their order.

Options: `--head` (`softmax`, `rf`), `voting`, `order_channels`, `epochs`, `learning_rate`.
"""


class RawCnn(PublishedMethod):
    summary = "an eleven-layer CNN on the waveform (Oh et al. 2019)"
    card_text = _CARD
    axes = ("electrode", "sample")
    history = "1 variant was tried."

    head: Literal["softmax", "rf"] = "softmax"
    voting: bool = False
    order_channels: bool = False
    epochs: int = Field(20, ge=1)
    learning_rate: float = Field(0.005, gt=0, allow_inf_nan=False)

    def measure(self, window: SlidingWindow) -> Measures:
        return unit_scaled(window.signal()).T.astype(np.float32)

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        order = np.arange(examples.measures.shape[1])
        if self.order_channels:
            order = order_by_correlation(_correlation(examples.measures, examples.subject_weights()))
        with seeded(seed):
            network = _Network(order, self.order_channels)
            loss = label_loss(network.decide_on_crops, examples.measures, examples)
            optimiser = torch.optim.Adam(network.parameters(), self.learning_rate)
            train(network, optimiser, loss, examples, self.epochs, _BATCH_WINDOWS)
        weights = weights_of(network) | {"order": order}
        if self.head == "softmax":
            return weights
        features = _segment_features(network, examples.measures, self.voting)
        return weights | fit_head(HEADS[self.head], features, examples, seed)

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        return _Predictor(weights, self)


class _Network(nn.Module):
    """Five convolutions, four poolings, a global average and one dense layer."""

    def __init__(self, order: IntArray, by_neighbours: bool) -> None:
        super().__init__()
        self._order = torch.tensor(order)
        self._by_neighbours = by_neighbours
        layers: list[nn.Module]
        if by_neighbours:
            layers = [nn.Conv2d(1, _NEIGHBOUR_FILTERS, (_NEIGHBOURS, _KERNEL_SAMPLES)), nn.Flatten(1, 2)]
            width = _NEIGHBOUR_FILTERS * (len(order) - _NEIGHBOURS + 1)
        else:
            layers = [nn.Conv1d(len(order), _FILTERS, _KERNEL_SAMPLES)]
            width = _FILTERS
        for pooling in (nn.MaxPool1d, nn.MaxPool1d, nn.AvgPool1d, nn.AvgPool1d):
            convolution = nn.Conv1d(width, _FILTERS, _KERNEL_SAMPLES)
            layers += [nn.BatchNorm1d(width), nn.LeakyReLU(), pooling(2), convolution]
            width = _FILTERS
        self.body = nn.Sequential(*layers, nn.BatchNorm1d(_FILTERS), nn.LeakyReLU())
        self.output = nn.Sequential(nn.Dropout(0.5), nn.Linear(_FILTERS, 2))

    def forward(self, signals: Tensor) -> Tensor:
        maps: Tensor = self.body(signals[:, None, self._order] if self._by_neighbours else signals)
        return maps.mean(dim=2)

    def decide(self, features: Tensor) -> Tensor:
        return log_odds_of(self.output(features))

    def decide_on_crops(self, signals: Tensor) -> Tensor:
        """On one random segment of each window."""
        crops = signals.unfold(2, _SEGMENT_SAMPLES, 1)
        starts = torch.randint(crops.shape[2], (len(crops),))
        return self.decide(self(crops[torch.arange(len(crops)), :, starts]))


class _Predictor(Predictor):
    def __init__(self, weights: Weights, method: RawCnn) -> None:
        self._voting = method.voting
        self._network = restored(_Network(weights["order"], method.order_channels), weights)
        self._forest = None if method.head == "softmax" else HeadPredictor(HEADS[method.head], weights)

    def embed(self, measures: Measures) -> FloatArray:
        return super().embed(_segment_features(self._network, measures, self._voting))

    def decide(self, features: FloatArray) -> FloatArray:
        segments = features.reshape(-1, _FILTERS)
        raw = self._forest.decide(segments) if self._forest else run(self._network.decide, segments)
        return vote_log_odds((raw > 0).reshape(len(features), -1).mean(axis=1)) if self._voting else raw


def _segment_features(network: _Network, signals: Measures, voting: bool) -> FloatArray:
    """By (window, segment, feature). Without voting, the whole window is the one segment."""
    segments = np.split(signals, signals.shape[2] // _SEGMENT_SAMPLES if voting else 1, axis=2)
    return np.stack([run(network, segment) for segment in segments], axis=1)


def _correlation(signals: Measures, importance: FloatArray) -> FloatArray:
    """Of all windows together. They are high-passed, so their means are zero already."""
    products = np.tensordot(importance, signals @ signals.transpose(0, 2, 1), 1)
    deviations = np.sqrt(products.diagonal()) + np.finfo(np.float32).tiny
    correlation: FloatArray = products / np.outer(deviations, deviations)
    return correlation
