"""Other people's code: what `--method` names, and whether a bundle may load it."""

import os
import sys
from collections.abc import Iterable, Sequence
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from rtsz.errors import RtszError

ENTRY_POINT_GROUP = "rtsz.methods"
TRUST_VARIABLE = "RTSZ_TRUST"

# The classes that these modules define only compute. skops knows most of scikit-learn and NumPy itself.
_KNOWN_MODULES = (
    "mne.decoding",
    "pyriemann.channelselection",
    "pyriemann.classification",
    "pyriemann.estimation",
    "pyriemann.preprocessing",
    "pyriemann.spatialfilters",
    "pyriemann.tangentspace",
    "sklearn.calibration",
    "sklearn.ensemble",
    "sklearn.metrics",
    "sklearn.model_selection",
    "sklearn.neighbors",
    "sklearn.neural_network",
    "sklearn.tree",
    "torch.nn.modules",
)
_KNOWN_FUNCTIONS = ("sklearn.feature_selection._univariate_selection.f_classif", "torch.nn.functional.relu")


def installed_plugins() -> dict[str, str]:
    """Each name for `--method`, with the `package:name` that it stands for."""
    return {each.name: f"{each.module}:{each.attr}" for each in entry_points(group=ENTRY_POINT_GROUP)}


def import_named(name: str) -> Any:
    """What `package:name` names. Importing runs the package, so the user must have asked for it."""
    _search_current_folder()
    try:
        return resolve_name(name)
    except Exception as error:
        raise RtszError(
            f"Cannot import {name} ({type(error).__name__}: {error}). Install its package, or start in "
            "the folder that holds its file."
        ) from error


def require_trust(names: Iterable[str], trust: Sequence[str], folder: Path) -> None:
    """`names` are the dotted names of the classes and functions that the bundle in `folder` needs."""
    trusted = [each.strip() for each in (*trust, *os.environ.get(TRUST_VARIABLE, "").split(",")) if each]
    plugins = [name.partition(":")[0].partition(".")[0] for name in installed_plugins().values()]
    strangers = [name for name in names if not _lies_in(name, trusted) and not _is_known(name, plugins)]
    if strangers:
        packages = ",".join(dict.fromkeys(name.partition(".")[0] for name in strangers))
        raise RtszError(
            f"The model {folder} needs {', '.join(strangers)}, which rtsz does not know, and loading it "
            f"would run that code. Install a plug-in that provides it as an entry point of "
            f"{ENTRY_POINT_GROUP}. Or, if you trust whoever made the model, say so: "
            f"`rtsz --trust {packages} ...`, {TRUST_VARIABLE}={packages}, or `trust=` of rtsz.load_model."
        )
    if trusted:
        _search_current_folder()


def _is_known(name: str, plugins: Sequence[str]) -> bool:
    if name in _KNOWN_FUNCTIONS:
        return True
    if "__" in name or ".tests." in name or not _lies_in(name, (*_KNOWN_MODULES, *plugins)):
        return False
    found = import_named(":".join(name.rsplit(".", 1)))
    # A module also holds whatever it has imported, such as os.system.
    home = getattr(found, "__module__", None) or ""
    return _lies_in(home, plugins) or (isinstance(found, type) and _lies_in(home, _KNOWN_MODULES))


def _lies_in(name: str, places: Iterable[str]) -> bool:
    return any(f"{name}.".startswith(f"{place.replace(':', '.')}.") for place in places)


def _search_current_folder() -> None:
    """Last, so that no file there stands in for an installed package."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
