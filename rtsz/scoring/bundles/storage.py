"""Model bundles on disk: a manifest, weights that load without pickle, and a card."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import safetensors.numpy
from pydantic import ValidationError

from rtsz.dsp.grid import HOP_S, HOP_SAMPLES
from rtsz.errors import MissingLibraryError, RtszError, describe_problems
from rtsz.features.window import SlidingWindow
from rtsz.files.shipped import shipped_folder
from rtsz.files.staging import check_writable, staged
from rtsz.files.text import read_text
from rtsz.scoring.bundles.familiarity import Familiarity, describe
from rtsz.scoring.bundles.manifest import FORMAT_VERSION, Manifest, migrated
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.methods import create_method

DEFAULT_MODEL = "portable"

_MANIFEST, _WEIGHTS, _CARD = "manifest.json", "weights.safetensors", "card.md"
_METHOD_PREFIX = "method."


def shipped_bundles() -> dict[str, Path]:
    folders = sorted(path.parent for path in shipped_folder("models").glob(f"[!.]*/{_MANIFEST}"))
    return {
        folder.name: folder for folder in sorted(folders, key=lambda folder: folder.name != DEFAULT_MODEL)
    }


def find_bundle(model: str | Path) -> Path:
    """A shipped name wins over a folder of that name; `./name` means the folder."""
    shipped = shipped_bundles()
    if isinstance(model, str) and model in shipped:
        return shipped[model]
    if (Path(model) / _MANIFEST).is_file():
        return Path(model)
    found = f"has no {_MANIFEST}" if Path(model).is_dir() else "is neither a shipped model nor a folder"
    raise RtszError(
        f"The model {model} {found}. Give one of {', '.join(shipped)}, or a folder that `rtsz train` wrote."
    )


def read_manifest(folder: Path) -> Manifest:
    try:
        content = json.loads(read_text(folder / _MANIFEST))
    except (ValueError, RecursionError) as error:
        raise _damaged(folder, f"{_MANIFEST} is not JSON ({error})") from error
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise _damaged(folder, f"{_MANIFEST} has no valid format_version")
    if version > FORMAT_VERSION:
        raise RtszError(
            f"The model {folder} has format version {version}, which is newer than this rtsz reads "
            f"({FORMAT_VERSION}). Upgrade rtsz."
        )
    try:
        return Manifest.model_validate(migrated(content))
    except ValidationError as error:
        raise _damaged(folder, f"{_MANIFEST} is invalid ({'; '.join(describe_problems(error))})") from error


def read_card(folder: Path) -> str:
    return read_text(folder / _CARD)


def load_model(model: str | Path) -> Model:
    """Load and check a bundle. The check runs the model, which also warms its kernels."""
    folder = find_bundle(model)
    manifest = read_manifest(folder)
    try:
        method = create_method(manifest.method, manifest.settings.options)
    except MissingLibraryError:
        raise
    except RtszError as error:
        raise RtszError(
            f"The model {folder} does not match this rtsz, and may need a newer one. {error}"
        ) from error
    if (method.feature_names, method.any_montage) != (manifest.feature_names, manifest.channels is None):
        raise _damaged(folder, f"its features or channels do not match the method {manifest.method}")
    try:
        content = (folder / _WEIGHTS).read_bytes()
    except OSError as error:
        raise _damaged(folder, f"{_WEIGHTS} cannot be read ({error.strerror})") from error
    if hashlib.sha256(content).hexdigest() != manifest.weights_sha256:
        raise _damaged(folder, f"{_WEIGHTS} does not match the manifest's checksum")
    try:
        tensors = safetensors.numpy.load(content)
        loaded = Model(
            folder.resolve().name,
            method,
            manifest.spec,
            {
                key.removeprefix(_METHOD_PREFIX): tensors[key]
                for key in tensors
                if key.startswith(_METHOD_PREFIX)
            },
            manifest.calibration,
            Familiarity(tensors["familiarity.centre"], tensors["familiarity.scale"], manifest.novelty_limit),
            tensors["control_features"],
            manifest.classes,
            manifest.spread,
            record=manifest.record,
            is_shipped=folder.resolve().parent == shipped_folder("models").resolve(),
        )
        _rehearse(loaded)
    except (safetensors.SafetensorError, LookupError, ValueError, RuntimeError) as error:
        raise _damaged(folder, f"its weights do not match its manifest ({error!r})") from error
    return loaded


def load_models(models: Sequence[str | Path]) -> list[Model]:
    """The default model if none is named. Messages tell models apart by their folders' names."""
    loaded = [load_model(model) for model in dict.fromkeys(models or [DEFAULT_MODEL])]
    names = [model.name for model in loaded]
    if twice := [name for name in names if names.count(name) > 1]:
        raise RtszError(f"Two of the models are called {twice[0]}. Rename one's folder.")
    return loaded


def check_destination(folder: Path) -> None:
    """Only a bundle may be replaced, and only if nothing else lies in it."""
    with _explaining_write(folder):
        if folder.exists() and not (
            folder.is_dir() and {path.name for path in folder.iterdir()} <= {_MANIFEST, _WEIGHTS, _CARD}
        ):
            raise RtszError(f"{folder} exists and holds more than a model bundle. Give --out a new folder.")
        check_writable(folder)


def save_model(model: Model, manifest: Manifest, card: str, folder: Path) -> None:
    """No reader and no crash meets half a bundle."""
    check_destination(folder)
    tensors = {_METHOD_PREFIX + key: value for key, value in model.weights.items()} | {
        "familiarity.centre": model.familiarity.centre,
        "familiarity.scale": model.familiarity.scale,
        "control_features": model.control_features,
    }
    content = safetensors.numpy.save(
        {key: np.require(value, requirements="C") for key, value in tensors.items()}
    )
    manifest = manifest.model_copy(update={"weights_sha256": hashlib.sha256(content).hexdigest()})
    files = {
        _WEIGHTS: content,
        _MANIFEST: f"{manifest.model_dump_json(indent=2)}\n".encode(),
        _CARD: card.encode(),
    }
    with _explaining_write(folder), staged(folder) as draft:
        draft.mkdir()
        for name, file_content in files.items():
            (draft / name).write_bytes(file_content)


def _rehearse(model: Model) -> None:
    """Run the model once on noise, to compile its kernels and to prove that its weights fit."""
    window = SlidingWindow(
        model.spec, model.spec.electrodes or ("F7", "F8", "P7", "P8"), spectral_only=model.method.any_montage
    )
    shape = round(model.spec.window_s / HOP_S), HOP_SAMPLES, len(window.electrodes)
    for block in np.random.default_rng(0).normal(size=shape):
        window.push(block, np.zeros(len(window.electrodes), np.uint8))
    model.familiarity.novelty(describe(window))
    model.judge(model.method.measure(window))


@contextmanager
def _explaining_write(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RtszError(
            f"Cannot write the model to {folder}: {error.strerror}. Choose another --out."
        ) from error


def _damaged(folder: Path, problem: str) -> RtszError:
    return RtszError(f"The model {folder} is damaged: {problem}. Copy it again, or train it again.")
