"""`complexity`: many classical measures of each channel, and a search among them (Sabeti et al.)."""

from typing import Literal

import numpy as np
from pydantic import Field

from rtsz.arrays import BoolArray, FloatArray
from rtsz.errors import RtszError
from rtsz.features import complexity, synchrony
from rtsz.features.waveform import unit_scaled, without_faulty_hops
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.scoring.heads import HEADS, HeadPredictor, fit_head
from rtsz.scoring.method import Examples, Predictor, PublishedMethod, Weights
from rtsz.scoring.selection.subsets import ChannelSearch, Separation, genetic, select_channels

_AUTOREGRESSION_ORDER = 4
_SMALLEST_SHARE = 1e-6

_CARD = """\
Each channel gets Shannon, spectral and approximate entropy, Lempel-Ziv complexity, Higuchi's dimension
(steps up to 40), Hjorth's three parameters, four autoregressive coefficients, its band and wavelet (db4)
shares of the power, and its mean phase locking and coherence with the other channels in each band. A search
picks channels, a genetic algorithm picks among their features, and a head decides. It joins the measures
and searches of Sabeti et al. (2007, 2009) with the nearest neighbour of Parvinnia et al. (2014).

Our choices, made from summaries of those papers:

- Power is relative, since the source's scale is unknown. Hops with a faulty channel are cut out.
- The genetic search and both stepwise channel searches maximise how far a linear discriminant parts
  training subjects that it was not fitted to, whatever the head. The search is over subsets; it does not
  evolve formulas, as genetic programming does.
- LDA shrinks its covariance by 30%: there are far more features than subjects.
- By default every channel is kept, as in Sabeti et al. (2009).

| Option | Values |
| --- | --- |
| `--head` | `lda`, `adaboost`, `svm`, `wdnn` (weighted-distance nearest neighbour) |
| `channel_selection` | `none`, `mutual-information`, `bidirectional`, `plus-l-minus-r` (plus 3, minus 2) |
| `channel_count` | how many channels a channel search keeps |
| `feature_selection` | `genetic`, `none` |
| `generations` | of the genetic search |
"""


class Complexity(PublishedMethod):
    summary = "entropy, complexity, spectral and synchrony measures, with selection (Sabeti et al. 2009)"
    card_text = _CARD
    axes = ("electrode", "feature")
    history = "4 variants were tried, by subject on Moscow alone. One without selection did as well."

    head: Literal["lda", "adaboost", "svm", "wdnn"] = "lda"
    channel_selection: ChannelSearch = "none"
    channel_count: int = Field(8, ge=1)
    feature_selection: Literal["genetic", "none"] = "genetic"
    generations: int = Field(15, ge=1)

    def measure(self, window: SlidingWindow) -> FloatArray:
        """By (channel, feature)."""
        channels = np.ascontiguousarray(unit_scaled(without_faulty_hops(window.signal())).T)
        density = window.spectra.density().T
        assert window.cross_spectra is not None  # the montage is fixed
        return np.column_stack(
            [
                complexity.shannon_entropy(channels),
                complexity.normalised_entropy(density),
                complexity.approximate_entropy(channels),
                complexity.lempel_ziv_complexity(channels),
                complexity.higuchi_dimension(channels),
                np.log(complexity.hjorth_parameters(channels) + _SMALLEST_SHARE),
                complexity.autoregression(channels, _AUTOREGRESSION_ORDER),
                _log_shares(np.add.reduceat(density, window.spectra.bin_ranges[:, 0], axis=1)),
                _log_shares(complexity.wavelet_energies(channels)),
                synchrony.mean_with_others(synchrony.phase_locking(channels, window.spectra.band_names)),
                synchrony.mean_with_others(synchrony.coherence(window.cross_spectra.matrices())),
            ]
        )

    def fit(self, examples: Examples, spec: WindowSpec, seed: int) -> Weights:
        if min(examples.is_patient.sum(), (~examples.is_patient).sum()) < 2:
            raise RtszError(
                "Too little signal for complexity: an inner fold has only one window of a class. Add "
                "subjects, or longer recordings."
            )
        channels = select_channels(self.channel_selection, examples, self.channel_count, seed)
        chosen: BoolArray = np.repeat(channels, examples.measures.shape[2])
        if self.feature_selection == "genetic":
            chosen = genetic(Separation(examples, seed), chosen, self.generations, seed)
        chosen = chosen.reshape(examples.measures.shape[1:])
        features = np.asarray(examples.measures[:, chosen], np.float64)
        return {"chosen": chosen} | fit_head(HEADS[self.head], features, examples, seed)

    def load(self, weights: Weights, spec: WindowSpec) -> Predictor:
        return HeadPredictor(HEADS[self.head], weights, lambda measures: measures[:, weights["chosen"]])


def _log_shares(powers: FloatArray) -> FloatArray:
    return np.log(complexity.shares(powers) + _SMALLEST_SHARE)
