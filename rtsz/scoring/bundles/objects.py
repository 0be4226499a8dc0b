"""The weights that are no arrays, such as a fitted estimator. skops stores them without pickle."""

import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rtsz.errors import RtszError
from rtsz.scoring.methods.plugins import require_trust

log = logging.getLogger(__name__)


def dump_objects(objects: dict[str, Any]) -> tuple[bytes, list[str]]:
    """Their file, and the types that it needs beyond those that skops knows."""
    import skops.io

    try:
        content: bytes = skops.io.dumps(objects)
        types: list[str] = skops.io.get_untrusted_types(data=content)
        skops.io.loads(content, trusted=types)
    except Exception as error:
        raise RtszError(
            f"The model cannot be stored without pickle ({type(error).__name__}: {error}). Define its "
            "classes and functions at the top level of a module, and use no lambda."
        ) from error
    return content, types


def load_objects(content: bytes, trust: Sequence[str], folder: Path) -> dict[str, Any]:
    """The file itself says what it needs, since a manifest could leave something out."""
    import skops.io

    try:
        types = skops.io.get_untrusted_types(data=content)
        require_trust(types, trust, folder)
        with warnings.catch_warnings(record=True) as complaints:  # such as of another scikit-learn
            warnings.simplefilter("always")
            objects = dict(skops.io.loads(content, trusted=types))
    except RtszError:
        raise
    except Exception as error:
        raise RtszError(
            f"The model {folder} cannot be loaded ({type(error).__name__}: {error}). Install the packages "
            "that it was trained with: its manifest lists their types under `needs`."
        ) from error
    for complaint in complaints[:1]:
        log.warning("The model %s: %s", folder, complaint.message)
    return objects
