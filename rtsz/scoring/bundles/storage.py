"""Model bundles on disk: a manifest, weights that load without pickle, and a card."""

import hashlib
import json
import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
import safetensors.numpy
from pydantic import ValidationError

from rtsz.errors import MissingLibraryError, RtszError, describe_problems, explaining
from rtsz.files.shipped import shipped_folder
from rtsz.files.staging import check_writable, staged
from rtsz.files.text import read_text
from rtsz.scoring.bundles.familiarity import Familiarity
from rtsz.scoring.bundles.manifest import FORMAT_VERSION, Manifest, migrated
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.bundles.objects import dump_objects, load_objects
from rtsz.scoring.method import Method
from rtsz.scoring.methods import METHODS, WRAPPERS, create_method, own_method
from rtsz.scoring.methods.plugins import require_trust
from rtsz.scoring.weights import prefixed, unprefixed

log = logging.getLogger(__name__)

DEFAULT_MODEL = "portable"

_MANIFEST = "manifest.json"
_WEIGHTS = "weights.safetensors"
_OBJECTS = "objects.skops"
_CARD = "card.md"
_FILES = {_MANIFEST, _WEIGHTS, _OBJECTS, _CARD}


def shipped_bundles() -> dict[str, Path]:
    """The default one comes first."""
    folders = [path.parent for path in shipped_folder("models").glob(f"[!.]*/{_MANIFEST}")]
    return {each.name: each for each in sorted(folders, key=lambda each: (each.name != DEFAULT_MODEL, each))}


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


def load_model(model: str | Path, trust: Sequence[str] = ()) -> Model:
    """Load and check a bundle. The check runs the model, which also warms its kernels.

    `trust` names the packages, modules or types beyond the known ones that the bundle may use.
    """
    folder = find_bundle(model)
    manifest = read_manifest(folder)
    method = _stored_method(manifest, trust, folder)
    if (method.feature_names, method.any_montage) != (manifest.feature_names, manifest.channels is None):
        raise _damaged(folder, f"its features or channels do not match the method {manifest.method}")
    content = _checked_content(folder, _WEIGHTS, manifest.weights_sha256)
    objects = {}
    if manifest.objects_sha256:
        objects = load_objects(_checked_content(folder, _OBJECTS, manifest.objects_sha256), trust, folder)
    try:
        tensors = safetensors.numpy.load(content)
        amplifier = None
        if manifest.amplifier_limit:
            amplifier = Familiarity.stored_in(unprefixed("amplifier", tensors), manifest.amplifier_limit)
        loaded = Model(
            name=folder.resolve().name,
            method=method,
            spec=manifest.spec,
            weights=unprefixed("method", tensors) | objects,
            calibration=manifest.calibration,
            familiarity=Familiarity.stored_in(unprefixed("familiarity", tensors), manifest.novelty_limit),
            control_features=tensors["control_features"],
            classes=manifest.classes,
            spread=manifest.spread,
            amplifier=amplifier,
            responses=manifest.responses,
            record=manifest.record,
            is_shipped=folder.resolve().parent == shipped_folder("models").resolve(),
        )
        _ = loaded.evaluation_s  # runs the model, which proves that its weights fit
    except (safetensors.SafetensorError, LookupError, ValueError, RuntimeError) as error:
        raise _damaged(folder, f"its weights do not match its manifest ({error!r})") from error
    return loaded


def _stored_method(manifest: Manifest, trust: Sequence[str], folder: Path) -> Method:
    name = manifest.method
    if ":" in name:
        require_trust([name.replace(":", ".")], trust, folder)
    try:
        return (own_method if name in METHODS | WRAPPERS else create_method)(name, manifest.settings.options)
    except MissingLibraryError:
        raise
    except RtszError as error:
        raise RtszError(
            f"The model {folder} does not match this rtsz, and may need a newer one. {error}"
        ) from error


def _checked_content(folder: Path, name: str, sha256: str) -> bytes:
    try:
        content = (folder / name).read_bytes()
    except OSError as error:
        raise _damaged(folder, f"{name} cannot be read ({error.strerror})") from error
    if hashlib.sha256(content).hexdigest() != sha256:
        raise _damaged(folder, f"{name} does not match the manifest's checksum")
    return content


def load_models(models: Sequence[str | Path | Model]) -> list[Model]:
    """The default model if none is named. Messages tell models apart by their folders' names."""
    once = {id(each) if isinstance(each, Model) else each: each for each in models or [DEFAULT_MODEL]}
    loaded = [each if isinstance(each, Model) else load_model(each) for each in once.values()]
    names = [model.name for model in loaded]
    if twice := [name for name in names if names.count(name) > 1]:
        raise RtszError(f"Two of the models are called {twice[0]}. Rename one's folder.")
    return loaded


def check_destination(folder: Path) -> None:
    """Only a bundle may be replaced, and only if nothing else lies in it."""
    with _explaining_write(folder):
        if folder.exists() and not (folder.is_dir() and {path.name for path in folder.iterdir()} <= _FILES):
            raise RtszError(f"{folder} exists and holds more than a model bundle. Give --out a new folder.")
        check_writable(folder)


def save_model(model: Model, manifest: Manifest, card: str, folder: Path) -> None:
    """No reader and no crash meets half a bundle."""
    check_destination(folder)
    arrays = {key: each for key, each in model.weights.items() if isinstance(each, np.ndarray | np.generic)}
    tensors = prefixed("method", arrays) | prefixed("familiarity", model.familiarity.weights())
    tensors["control_features"] = model.control_features
    if model.amplifier:
        tensors |= prefixed("amplifier", model.amplifier.weights())
    contiguous = {key: np.require(value, requirements="C") for key, value in tensors.items()}
    files = {_WEIGHTS: safetensors.numpy.save(contiguous)}
    needs = [manifest.method.replace(":", ".")] if ":" in manifest.method else []
    stored: dict[str, object] = {"weights_sha256": hashlib.sha256(files[_WEIGHTS]).hexdigest()}
    if objects := {key: each for key, each in model.weights.items() if key not in arrays}:
        files[_OBJECTS], types = dump_objects(objects)
        needs += types
        stored["objects_sha256"] = hashlib.sha256(files[_OBJECTS]).hexdigest()
    if local := [name for name in needs if name.startswith("__main__.") or "<locals>" in name]:
        log.warning(
            "No other program can import %s, so none can load the model. Move it to a module.", local[0]
        )
    manifest = manifest.model_copy(update=stored | {"needs": tuple(needs), "format_version": FORMAT_VERSION})
    files[_MANIFEST] = f"{manifest.model_dump_json(indent=2)}\n".encode()
    files[_CARD] = card.encode()
    with _explaining_write(folder), staged(folder) as draft:
        draft.mkdir()
        for name, file_content in files.items():
            (draft / name).write_bytes(file_content)


def _explaining_write(folder: Path) -> AbstractContextManager[None]:
    return explaining(f"Cannot write the model to {folder}", "Choose another --out.")


def _damaged(folder: Path, problem: str) -> RtszError:
    return RtszError(f"The model {folder} is damaged: {problem}. Copy it again, or train it again.")
