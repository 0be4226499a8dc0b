"""A trained model, and scoring with it."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rtsz.messages.public import Score
from rtsz.pipeline.pipeline import Pipeline
from rtsz.pipeline.window_features import window_features
from rtsz.research.arguments import ArgumentError, Names, Renames, in_python_terms, names_in, overrides_of
from rtsz.scoring.bundles import model as bundles
from rtsz.scoring.bundles import storage
from rtsz.scoring.bundles.ages import for_age
from rtsz.sources.in_memory import user_array_recording
from rtsz.sources.recording import Marker
from rtsz.sources.triggers import TriggerDecoder

if TYPE_CHECKING:
    from rtsz.scoring.bundles.manifest import Manifest

log = logging.getLogger(__name__)


class Model:
    """A trained model, from `train` or `load_model`. `score` and `Scorer` take it.

    Attributes:
        name: What its scores call it.
        record: One sentence on how it does on other equipment. Show it beside its scores.
        card: Its data, figures and limits, in Markdown.
    """

    def __init__(self, trained: bundles.Model, manifest: "Manifest", card: str) -> None:
        self.name = trained.name
        self.record = manifest.record
        self.card = card
        self.trained = trained
        self.manifest = manifest

    def __repr__(self) -> str:
        return f"<Model {self.name}. {self.record}>"

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write its bundle, which `--model` takes. Only an older bundle is replaced."""
        from rtsz.training.card import retitled

        card = retitled(self.card, Path(folder).resolve().name)
        with in_python_terms():
            storage.save_model(self.trained, self.manifest, card, Path(folder))


Models = str | os.PathLike[str] | Model | Sequence[str | os.PathLike[str] | Model]


@in_python_terms()
def load_model(model: str | os.PathLike[str], *, trust: Names = ()) -> Model:
    """Load a shipped model or a bundle.

    Args:
        model: A shipped name, or a bundle's folder.
        trust: The packages, modules or types that the bundle may use beyond the known ones. Loading runs
            their code, so name them only if you trust whoever made the bundle.
    """
    folder = storage.find_bundle(model if isinstance(model, str) else Path(model))
    trained = storage.load_model(folder, names_in("trust", trust))
    return Model(trained, storage.read_manifest(folder), storage.read_card(folder))


def loaded_models(models: Models, age_years: float | None) -> list[bundles.Model]:
    listed: list[str | Path | bundles.Model] = []
    for each in models if isinstance(models, list | tuple) else [models]:
        if isinstance(each, Model):
            listed.append(each.trained)
        elif isinstance(each, str | os.PathLike):
            listed.append(each if isinstance(each, str) else Path(each))
        else:
            raise ArgumentError(f"`model` takes a name, a folder or what rtsz.train gives, not {each!r:.80}.")
    loaded = [for_age(each, age_years) for each in storage.load_models(listed)]
    for caution in {each.caution for each in loaded} - {None}:
        log.warning("%s", caution)
    return loaded


class Scorer:
    """Scores chunks from your own loop, without LSL, exactly as the monitor would.

    Args:
        channels: The name of each row of a chunk. A trigger channel gives markers, and others that are
            no electrodes are left out.
        unit: That of the samples, such as "uV". Only the features' powers and evoked responses need it.

    The other arguments are those of `score`.
    """

    @in_python_terms()
    def __init__(
        self,
        model: Models = "portable",
        *,
        rate_hz: float,
        channels: Names,
        rename: Renames = None,
        unit: str | None = None,
        age_years: float | None = None,
        features: bool = False,
    ) -> None:
        overrides = overrides_of(channels, rate_hz, rename, unit, None)
        self._channel_count = len(overrides.channels)
        source = user_array_recording(np.zeros((self._channel_count, 1)), overrides)
        self._pipeline = Pipeline(source.info, source.montage, loaded_models(model, age_years))
        self._decoders = TriggerDecoder.for_columns(source.info, source.montage)
        self._has_features = features

    def push(self, chunk: Any) -> list[Score]:
        """The scores that these samples complete, four for each second of signal.

        `chunk` is an array of (channels, samples), of any length. NaN stands for a missing sample.
        """
        samples = np.asarray(chunk)
        if samples.ndim != 2 or len(samples) != self._channel_count or samples.dtype.kind not in "fiu":
            raise ArgumentError(
                f"`chunk` must be an array of numbers with the shape ({self._channel_count}, samples), a row "
                f"for each channel. It has the shape {samples.shape} and the type {samples.dtype}."
            )
        samples = np.array(samples.T, np.float64, order="C")
        for column, decoder in self._decoders.items():
            for marker in decoder.push(samples[:, column]):
                self._pipeline.mark(marker)
        return [
            replace(score, features=window_features(self._pipeline)) if self._has_features else score
            for score in self._pipeline.push(samples)
        ]

    def mark(self, text: str | int, signal_time_s: float) -> None:
        """Give a model of evoked responses a stimulus's marker. Time counts from the first sample."""
        self._pipeline.mark(Marker(signal_time_s, str(text), "stream"))

    def mark_gap(self, lost_s: float = 0.0) -> None:
        """Say that samples were lost. Unless that is known to be 2 s or less, the window starts anew."""
        self._pipeline.mark_gap(lost_s=lost_s)
