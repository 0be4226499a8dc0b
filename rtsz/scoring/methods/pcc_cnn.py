"""`pcc-cnn`: the correlation matrix as an image (Naira and López Del Alamo 2019)."""

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from rtsz.arrays import FloatArray
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.scoring.method import Examples, Measures, Predictor, PublishedMethod, Weights
from rtsz.scoring.networks.arrays import restored, run, weights_of
from rtsz.scoring.networks.training import label_loss, log_odds_of, seeded, squared_error, train
from rtsz.scoring.weights import Scaling

_FILTERS = (16, 32)
_HIDDEN_UNITS = 256
_BATCH_WINDOWS = 32

_CARD = """\
The Pearson correlations of a 10 s window go through the network of the paper's Table I: twice a 3×3
convolution and 2×2 max pooling, dropout of 0.25, 256 dense units and a softmax, trained by SGD on the
squared error.

Our choices:

- The paper gives no filter counts, padding or hidden activation. Ours: 16 and 32 filters, padded, and ReLU.
- Its learning rate of 3, with momentum 0.1 for 400 epochs, gives way to 0.05, with momentum 0.9 and a
  cosine decay over 20 epochs.
- Each entry of the matrix is z-scored by the training windows.
- The signal is band-passed and average-referenced first, so that the recording's reference does not matter.

Options: `epochs`, `learning_rate`.
"""


class PccCnn(PublishedMethod):
    summary = "a CNN on the channels' correlation matrix (Naira and López Del Alamo 2019)"
    card_text = _CARD
    axes = ("electrode", "electrode")
    history = "1 variant was tried."

    epochs: int = Field(20, ge=1)
    learning_rate: float = Field(0.05, gt=0, allow_inf_nan=False)

    def measure(self, window: SlidingWindow) -> FloatArray:
        return np.nan_to_num(window.correlation.matrix())  # a pair without clean samples has no value

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        scaling = Scaling.of(examples.measures, examples.subject_weights())
        with seeded(seed):
            network = _Network(len(scaling.centre))
            loss = label_loss(network, scaling.apply(examples.measures), examples, squared_error)
            optimiser = torch.optim.SGD(network.parameters(), self.learning_rate, momentum=0.9)
            train(network, optimiser, loss, examples, self.epochs, _BATCH_WINDOWS)
        return weights_of(network) | scaling.weights()

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        return _Predictor(weights)


class _Network(nn.Module):
    def __init__(self, channel_count: int) -> None:
        super().__init__()
        self.body = nn.Sequential(
            *(nn.Conv2d(1, _FILTERS[0], 3, padding=1), nn.ReLU(), nn.MaxPool2d(2, ceil_mode=True)),
            *(nn.Conv2d(*_FILTERS, 3, padding=1), nn.ReLU(), nn.MaxPool2d(2, ceil_mode=True)),
            nn.Dropout(0.25),
            nn.Flatten(),
            *(nn.Linear(_FILTERS[1] * ((channel_count + 3) // 4) ** 2, _HIDDEN_UNITS), nn.ReLU()),
        )
        self.output = nn.Linear(_HIDDEN_UNITS, 2)

    def embed(self, matrices: Tensor) -> Tensor:
        features: Tensor = self.body(matrices[:, None])
        return features

    def decide(self, features: Tensor) -> Tensor:
        return log_odds_of(self.output(features))

    def forward(self, matrices: Tensor) -> Tensor:
        return self.decide(self.embed(matrices))


class _Predictor(Predictor):
    def __init__(self, weights: Weights) -> None:
        self._scaling = Scaling.stored_in(weights)
        self._network = restored(_Network(len(self._scaling.centre)), weights)

    def embed(self, measures: Measures) -> FloatArray:
        return run(self._network.embed, self._scaling.apply(measures))

    def decide(self, features: FloatArray) -> FloatArray:
        return run(self._network.decide, features)
