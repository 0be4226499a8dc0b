"""`spike-lstm`: spike rates, read channel by channel (Sahu et al. 2021)."""

import numpy as np
import torch
from pydantic import Field
from scipy.special import expit, logit
from torch import Tensor, nn

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import RATE_HZ
from rtsz.features.waveform import unit_scaled, without_faulty_hops
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.scoring.method import Examples, Measures, Predictor, PublishedMethod, Weights
from rtsz.scoring.networks.arrays import restored, run, weights_of
from rtsz.scoring.networks.training import label_loss, seeded, squared_error, train
from rtsz.scoring.weights import Scaling

_ENCODING_THRESHOLD = 0.3  # of the window's RMS
_TRAINING_NOISE = 0.5  # in standard deviations of an input
_HIDDEN_UNITS = 16
_BATCH_WINDOWS = 128
_SMALLEST_RATE_HZ = 1e-3

_CARD = """\
A sample spikes when it differs from the last by less than a threshold (the paper's Algorithm 1). Each
channel's spike rate becomes a probability through Poisson's law, and two LSTM layers read those probabilities
channel after channel. Adam trains them on the squared error.

Our choices:

- The encoding threshold is 0.3 of the window's RMS over all channels, since the source's scale is unknown.
- Equation 4 is misprinted: it divides by the mean's power, where Poisson's law multiplies. We use the law.
- The paper does not say whose mean it takes. We take both groups' from the training windows, and a
  channel's probability is the patients' share of the two likelihoods, z-scored.
- Each layer has 16 units. Each channel has its own input weights, and the output averages the states of all
  steps.
- It trains for 30 epochs, not 110, with noise added to its inputs.
- The output is the log-odds by which the network exceeds the decoding threshold. Calibration then sets its
  own midpoint, so the threshold moves the likelihood only with `decode=true`, which reduces each window to
  the paper's spike or none.

Options: `epochs`, `learning_rate`, `threshold`, `decode`.
"""


class SpikeLstm(PublishedMethod):
    summary = "an LSTM across the channels' spike probabilities (Sahu et al. 2021)"
    card_text = _CARD
    axes = ("electrode",)
    history = (
        "10 variants of threshold, network and training were tried. This one was chosen by subject on Moscow "
        "alone, so its Moscow figure leans optimistic. A plain LSTM over one input did worse, and a logistic "
        "regression on the same rates did better than any LSTM."
    )

    epochs: int = Field(30, ge=1)
    learning_rate: float = Field(0.01, gt=0, allow_inf_nan=False)
    threshold: float = Field(0.707, gt=0, lt=1)
    decode: bool = False

    def measure(self, window: SlidingWindow) -> FloatArray:
        return self.measure_waveform(without_faulty_hops(window.signal()))

    def measure_waveform(self, signal: FloatArray) -> FloatArray:
        # Not `window.spikes`, whose thresholds are each channel's own: the paper has one for all.
        scaled = unit_scaled(signal)
        steps = np.diff(scaled, axis=0, prepend=scaled[:1])
        return np.asarray(RATE_HZ * (np.abs(steps) < _ENCODING_THRESHOLD).mean(axis=0))

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        importance = examples.balanced_weights()
        classes = (~examples.is_patient, examples.is_patient)
        mean_rates_hz = np.array([np.average(examples.measures, 0, importance * own) for own in classes])
        probabilities = patient_probabilities(examples.measures, mean_rates_hz)
        scaling = Scaling.of(probabilities, examples.subject_weights())
        with seeded(seed):
            network = _Network(len(scaling.centre))
            loss = label_loss(network.with_noise, scaling.apply(probabilities), examples, squared_error)
            optimiser = torch.optim.Adam(network.parameters(), self.learning_rate)
            train(network, optimiser, loss, examples, self.epochs, _BATCH_WINDOWS)
        return weights_of(network) | scaling.weights() | {"mean_rates_hz": mean_rates_hz}

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        return _Predictor(weights, self)


def patient_probabilities(rates_hz: Measures, mean_rates_hz: FloatArray) -> FloatArray:
    """For each channel, a second's spikes under the patients' Poisson law against the controls'."""
    controls, patients = np.maximum(mean_rates_hz, _SMALLEST_RATE_HZ)
    probabilities: FloatArray = expit(rates_hz * np.log(patients / controls) - (patients - controls))
    return probabilities


class _Network(nn.Module):
    def __init__(self, channel_count: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(channel_count, _HIDDEN_UNITS, num_layers=2, batch_first=True)
        self.output = nn.Linear(_HIDDEN_UNITS, 1)

    def forward(self, sequences: Tensor) -> Tensor:
        states, _ = self.lstm(torch.diag_embed(sequences))  # each step fills its own channel's input
        log_odds: Tensor = self.output(states.mean(dim=1))[:, 0]
        return log_odds

    def with_noise(self, sequences: Tensor) -> Tensor:
        return self.forward(sequences + _TRAINING_NOISE * torch.randn_like(sequences))


class _Predictor(Predictor):
    def __init__(self, weights: Weights, method: SpikeLstm) -> None:
        self._method = method
        self._mean_rates_hz = weights["mean_rates_hz"]
        self._scaling = Scaling.stored_in(weights)
        self._network = restored(_Network(len(self._scaling.centre)), weights)

    def embed(self, measures: Measures) -> FloatArray:
        return patient_probabilities(measures, self._mean_rates_hz)

    def decide(self, features: FloatArray) -> FloatArray:
        excess: FloatArray = run(self._network, self._scaling.apply(features)) - logit(self._method.threshold)
        return np.sign(excess) if self._method.decode else excess
