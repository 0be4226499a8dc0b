"""`siamese`: distances between spectral images (Calhas et al. 2020)."""

from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from rtsz.arrays import FloatArray
from rtsz.features.waveform import magnitude_images
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.scoring.heads import HEADS, HeadPredictor, fit_head
from rtsz.scoring.heads.head import Head
from rtsz.scoring.heads.margins import Svm
from rtsz.scoring.heads.neighbours import NearestNeighbours
from rtsz.scoring.heads.trees import RandomForest, XgBoost
from rtsz.scoring.method import Examples, Measures, Predictor, PublishedMethod, Weights
from rtsz.scoring.networks.arrays import as_tensor, restored, run, weights_of
from rtsz.scoring.networks.training import seeded, train
from rtsz.scoring.networks.twin import Twin, contrastive_loss

if TYPE_CHECKING:
    from optuna.trial import BaseTrial

_BATCH_WINDOWS = 16

_CARD = """\
Each channel becomes an image of STFT magnitudes in 2 s frames, clipped at an upper value U. Two convolutions,
each with dropout of 0.5, and a softmax layer embed it. A contrastive loss on the cosine distance draws the
same channel of two people together if they share a label, and apart if not. A head decides from the
embeddings.

Our choices:

- An image covers a 10 s window, not the paper's minute, so that the score can roll. With five frames, a
  kernel is cut to half of the image's side. The paper gives no filter counts; ours are 4 and 4.
- U is a multiple of the window's mean magnitude, since the source's scale is unknown.
- The signal is band-passed and average-referenced. The paper takes the channels as they were recorded.
- Each step embeds 16 windows once and forms every pair from the embeddings. The L1 penalty is on each
  layer's mean weight.
- It trains for 6 epochs over the windows, where the paper trains for 20 over all pairs. With so many fewer
  steps, the learning rate is 0.003, above the paper's range of 0.000001-0.001.
- By default the head sees all channels' embeddings side by side. With `by_channel=true` it classifies each
  channel alone and the channels' log-odds are averaged, as the paper averages its channels' predictions.
- `--tune` searches the network's and the head's settings together with a Gaussian process, by balanced
  accuracy in three inner folds of the training subjects. The paper searches one after the other, in five
  inner folds. The ranges are the paper's, but for U (2-10) and the learning rate (0.0001-0.01). It makes
  `trials` trials, where the paper makes 55, and each trains three networks.

Options: `--head` (`xgboost`, `svm`, `rf`, `nb`, `knn`), `by_channel`, `epochs`, `--tune`, `trials`; and,
unless tuned, `upper`, `kernel_size`, `dimensions`, `margin`, `l1` and `learning_rate`.
"""


class Siamese(PublishedMethod):
    summary = "a Siamese network on each channel's spectral image (Calhas et al. 2020)"
    card_text = _CARD
    axes = ("electrode", "frequency", "frame")
    history = "1 variant was tried."

    head: Literal["xgboost", "svm", "rf", "nb", "knn"] = "xgboost"
    by_channel: bool = False
    epochs: int = Field(6, ge=1)
    upper: float = Field(4.0, gt=0, allow_inf_nan=False)
    kernel_size: int = Field(5, ge=1)
    dimensions: int = Field(8, ge=2, le=256)
    margin: float = Field(1.0, gt=0, le=2)
    l1: float = Field(0.01, ge=0, allow_inf_nan=False)
    learning_rate: float = Field(0.003, gt=0, allow_inf_nan=False)
    tune: bool = False
    trials: int = Field(12, ge=1)

    def measure(self, window: SlidingWindow) -> Measures:
        return magnitude_images(window.signal(), window.spec.band_hz).astype(np.float32)

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        if not self.tune:
            return self._fit_with(HEADS[self.head], examples, seed)

        from rtsz.scoring.selection.tuning import tune

        def propose(trial: "BaseTrial") -> tuple[Siamese, Head]:
            return self.model_copy(update=_propose_twin(trial)), _propose_head(trial, self.head)

        def fit(proposal: tuple[Siamese, Head], subset: Examples) -> Predictor:
            method, head = proposal
            return self.load(method._fit_with(head, subset, seed), spec)

        best, head = tune(propose, fit, examples, self.trials, seed)
        return best._fit_with(head, examples, seed)

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        return _Predictor(HEADS[self.head], weights, self.by_channel)

    def _fit_with(self, head: Head, examples: Examples, seed: int) -> Weights:
        magnitudes, labels, people = map(as_tensor, (examples.measures, examples.is_patient, examples.groups))
        with seeded(seed):
            twin = Twin(magnitudes.shape[2:], self.upper, self.kernel_size, self.dimensions)
            kernels = [value for name, value in twin.named_parameters() if name.endswith("weight")]

            def loss(batch: Tensor) -> Tensor:
                embeddings = twin(magnitudes[batch])
                contrast = contrastive_loss(embeddings, labels[batch], people[batch], self.margin)
                return contrast + self.l1 * sum(kernel.abs().mean() for kernel in kernels)

            optimiser = torch.optim.Adam(twin.parameters(), self.learning_rate)
            train(twin, optimiser, loss, examples, self.epochs, _BATCH_WINDOWS)
        # Tuning may have changed these, so the options cannot supply them at load time.
        shape = {
            "upper": np.array([self.upper]),
            "sizes": np.array([*examples.measures.shape[2:], self.kernel_size, self.dimensions]),
        }
        embeddings = run(twin, examples.measures)
        features = embeddings if self.by_channel else embeddings.reshape(len(embeddings), -1)
        return weights_of(twin) | shape | fit_head(head, features, examples, seed)


class _Predictor(HeadPredictor):
    def __init__(self, head: Head, weights: Weights, by_channel: bool) -> None:
        bins, frames, kernel_size, dimensions = weights["sizes"].tolist()
        twin = restored(Twin((bins, frames), weights["upper"].item(), kernel_size, dimensions), weights)
        super().__init__(head, weights, partial(run, twin))
        self._width = dimensions if by_channel else None

    def decide(self, features: FloatArray) -> FloatArray:
        parts = super().decide(features.reshape(-1, self._width or features.shape[1]))
        means: FloatArray = parts.reshape(len(features), -1).mean(axis=1)
        return means


def _propose_twin(trial: "BaseTrial") -> dict[str, float]:
    """The six options that the paper tunes."""
    return {
        "upper": trial.suggest_float("upper", 2, 10),
        "kernel_size": trial.suggest_int("kernel_size", 3, 12),
        "dimensions": trial.suggest_int("dimensions", 2, 14, step=2),
        "margin": trial.suggest_float("margin", 1, 2),
        "l1": trial.suggest_float("l1", 1e-3, 1e-1, log=True),
        "learning_rate": trial.suggest_float("learning_rate", 1e-4, 1e-2, log=True),
    }


def _propose_head(trial: "BaseTrial", name: str) -> Head:
    match name:
        case "xgboost":
            return XgBoost(
                trial.suggest_int("trees", 10, 200, log=True),
                trial.suggest_int("depth", 3, 7),
                trial.suggest_float("boosting_rate", 1e-3, 0.1, log=True),
            )
        case "svm":
            return Svm(
                "rbf" if trial.suggest_categorical("radial", (False, True)) else "linear",
                trial.suggest_float("cost", 0.5, 5),
                trial.suggest_float("gamma", 1e-5, 1, log=True),
            )
        case "rf":
            return RandomForest(trial.suggest_int("trees", 5, 25, step=5))
        case "knn":
            return NearestNeighbours(trial.suggest_int("neighbours", 2, 8))
    return HEADS[name]
