"""Where the data that ships with rtsz lies."""

import os
from pathlib import Path

from rtsz.errors import RtszError

_PACKAGE = Path(__file__).parents[1]
_FOLDERS = {"protocol": "protocols", "paradigm": "paradigms", "headset profile": "streams"}


def shipped_folder(name: str) -> Path:
    """A wheel carries the folder inside the package; a checkout has it beside the package."""
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parent / name


def shipped_files(kind: str) -> dict[str, Path]:
    """By name. `kind` is such as "protocol"."""
    return {path.stem: path for path in sorted(shipped_folder(_FOLDERS[kind]).glob("*.toml"))}


def find_file(kind: str, name_or_path: str) -> Path:
    """A shipped one by its name, or else the user's own."""
    shipped = shipped_files(kind)
    if path := shipped.get(name_or_path.strip().lower()):
        return path
    if name_or_path.lower().endswith(".toml") or os.path.isfile(name_or_path):  # noqa: PTH113 (never raises)
        return Path(name_or_path)
    raise RtszError(
        f"There is no {kind} {name_or_path!r}. Give one of {', '.join(shipped)}, or the path of your own "
        ".toml file."
    )
