"""The training loop that every network shares."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn
from torch.nn import functional

from rtsz.errors import RtszError
from rtsz.scoring.heads.head import window_weights
from rtsz.scoring.method import Examples, Measures
from rtsz.scoring.networks.arrays import as_tensor

# PyTorch has one random state, and a cluster's worker may run folds in several threads.
_RANDOM_STATE = threading.RLock()


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Covers initial weights, batches and dropout, and leaves the caller's random state alone."""
    with _RANDOM_STATE, torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield


def train(
    network: nn.Module,
    optimiser: torch.optim.Optimizer,
    loss: Callable[[Tensor], Tensor],
    examples: Examples,
    epochs: int,
    batch_windows: int,
) -> None:
    """`loss` takes a batch's indices. Batches are drawn so that subjects and classes count equally.

    The learning rate falls to zero along a cosine, so the last step is as good a place to stop as any.
    """
    chances = as_tensor(window_weights(examples))
    steps = epochs * math.ceil(len(chances) / batch_windows)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    network.train()
    for _ in range(steps):
        optimiser.zero_grad()
        error = loss(torch.multinomial(chances, batch_windows, replacement=True))
        if not error.isfinite():
            raise RtszError("Training diverged: the network's loss is not finite. Lower its learning_rate.")
        torch.autograd.backward(error)
        optimiser.step()
        schedule.step()
    network.eval()


def log_odds_of(logits: Tensor) -> Tensor:
    """Of a two-way softmax, whose second output is the patients'."""
    return logits[:, 1] - logits[:, 0]


def squared_error(log_odds: Tensor, is_patient: Tensor) -> Tensor:
    return functional.mse_loss(log_odds.sigmoid(), is_patient)


def label_loss(
    decide: Callable[[Tensor], Tensor],
    inputs: Measures,
    examples: Examples,
    error: Callable[[Tensor, Tensor], Tensor] = functional.binary_cross_entropy_with_logits,
) -> Callable[[Tensor], Tensor]:
    """For `train`: the `error` of the log-odds that `decide` gives a batch of the `inputs`."""
    tensor, labels = map(as_tensor, (inputs, examples.is_patient))
    return lambda batch: error(decide(tensor[batch]), labels[batch])
