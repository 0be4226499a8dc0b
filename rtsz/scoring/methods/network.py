"""A user's own PyTorch module."""

from copy import deepcopy
from typing import Any

import torch
from pydantic import Field
from torch import Tensor, nn

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.features.window import WindowSpec
from rtsz.scoring.method import Examples, Measures, Predictor, Weights
from rtsz.scoring.methods.estimator import WaveformMethod, WaveformPredictor, users_code
from rtsz.scoring.networks.arrays import as_tensor, run
from rtsz.scoring.networks.training import label_loss, log_odds_of, seeded, train
from rtsz.scoring.weights import unprefixed


class Network(WaveformMethod):
    """A method made of a PyTorch module.

    The module takes the windows of `Estimator` as a float32 tensor, and returns one logit a window, or two.
    Every fold resets a copy's unfrozen layers that have `reset_parameters`, and trains it with Adam on the
    cross-entropy. Batches are drawn so that subjects and classes count equally.

    Args:
        module: The network. It is never changed.
        length_s: The length of a window, in whole seconds from 4.
        epochs: How often training passes over the windows.
        learning_rate: It falls to zero along a cosine.
        batch_windows: The size of a batch.
    """

    summary = "a user's PyTorch network on the cleaned waveforms"
    card_text = "Its tensors are stored with safetensors, and the layout of its layers with skops."

    module: Any = Field(None, exclude=True)  # None in a loaded bundle, whose weights hold the layers
    epochs: int = Field(20, ge=1)
    learning_rate: float = Field(1e-3, gt=0, allow_inf_nan=False)
    batch_windows: int = Field(32, ge=2)

    def __init__(self, module: nn.Module | None = None, **options: Any) -> None:
        options["module"] = module
        super().__init__(**options)
        if module is not None and not isinstance(module, nn.Module):
            raise RtszError(f"rtsz.Network takes an instance of torch.nn.Module, and got {module!r:.80}.")

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        with seeded(seed), users_code("The network", examples.measures):
            network = deepcopy(self.module).eval()
            network(as_tensor(examples.measures[:2]))  # gives lazy layers their sizes
            for layer in network.modules():
                if hasattr(layer, "reset_parameters") and all(p.requires_grad for p in layer.parameters()):
                    layer.reset_parameters()
            loss = label_loss(lambda windows: _log_odds(network(windows)), examples.measures, examples)
            optimiser = torch.optim.Adam(network.parameters(), self.learning_rate)
            train(network, optimiser, loss, examples, self.epochs, self.batch_windows)
        return _taken_apart(network)

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        network: Any = deepcopy(weights["layers"])
        for name, value in unprefixed("parameter", weights).items():
            _put(network, name, nn.Parameter(torch.tensor(value), requires_grad=False))
        for name, value in unprefixed("buffer", weights).items():
            _put(network, name, torch.tensor(value))
        return _Predictor(network.eval())


class _Predictor(WaveformPredictor):
    def __init__(self, network: nn.Module) -> None:
        self._network = network

    def embed(self, measures: Measures) -> FloatArray:
        with users_code("The network", measures):
            return run(lambda windows: _log_odds(self._network(windows)), measures)[:, None]


def _log_odds(logits: Tensor) -> Tensor:
    logits = logits.reshape(len(logits), -1) if logits.ndim else logits.reshape(1, 1)
    if logits.shape[1] > 2:
        raise RtszError(f"The network gives {logits.shape[1]} values a window. End it with one logit or two.")
    return log_odds_of(logits) if logits.shape[1] == 2 else logits[:, 0]


def _taken_apart(network: Any) -> Weights:
    """The tensors as arrays, and the layers without them."""
    tensors = {
        "parameter": dict(network.named_parameters(remove_duplicate=False)),
        "buffer": dict(network.named_buffers(remove_duplicate=False)),
    }
    for path, layer in network.named_modules():  # and the tensors that a layer holds without saying so
        own = {f"{path}.{name}": each for name, each in vars(layer).items() if isinstance(each, Tensor)}
        tensors["buffer"] |= own
    weights: Weights = {"layers": network}
    for kind, named in tensors.items():
        for name, tensor in named.items():
            weights[f"{kind}.{name}"] = tensor.detach().numpy()
            _put(network, name, None)
    return weights


def _put(network: nn.Module, name: str, tensor: Tensor | None) -> None:
    layer, _, attribute = name.rpartition(".")
    setattr(network.get_submodule(layer), attribute, tensor)
