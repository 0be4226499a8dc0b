"""Reads and writes settings as TOML."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import ValidationError

from rtsz.errors import RtszError
from rtsz.files.text import read_text
from rtsz.files.toml import parse_toml, problem_lines
from rtsz.service.settings.options import Flag, Options
from rtsz.service.settings.run import FORMAT_VERSION, Settings

SETTINGS_FILE = "settings.toml"
# A flag that says what to follow takes the place of the file's other ways to say so.
_DISPLACED = {"stream": ("all", "board", "port"), "all": ("stream",), "board": ("stream",)}

Group = TypeVar("Group", bound=Options)


def read_settings(path: Path | None, flags: Mapping[str, Any]) -> Settings:
    """The flags win over the file."""
    stored = _read_file(path) if path else {}
    for flag in flags:
        stored = {key: value for key, value in stored.items() if key not in _DISPLACED.get(flag, ())}
    return read_options(Settings, stored | dict(flags), path)


def read_options(group: type[Group], values: Mapping[str, Any], path: Path | None = None) -> Group:
    try:
        return group.model_validate(values)
    except ValidationError as error:
        problems = problem_lines(error)
        # Without the cause, whose text repeats each value: one may be a password.
        raise RtszError(f"These settings{f' ({path})' if path else ''} cannot be used:{problems}") from None


def settings_text(settings: Settings) -> str:
    """As a session keeps them: without where this run writes, so that they can start another."""
    left_out = {key for key, flag in Settings.flags().items() if not flag.is_kept}
    if not settings.has_wait:
        left_out.add("wait")
    values = settings.model_dump(mode="json", by_alias=True, exclude_none=True)
    return tomli_w.dumps({key: value for key, value in values.items() if key not in left_out})


def _read_file(path: Path) -> dict[str, Any]:
    if path.is_dir() or path.name == "session.json":  # a session stands for its settings
        path = (path if path.is_dir() else path.parent) / SETTINGS_FILE
    content = parse_toml(read_text(path), str(path))
    stored = {key.lower().replace("-", "_"): value for key, value in content.items()}
    if len(stored) < len(content):
        raise RtszError(f"{path} has one key in two spellings. Keep one.")
    if isinstance(version := stored.get("format_version"), int) and version > FORMAT_VERSION:
        raise RtszError(
            f"{path} has format version {version}, and this rtsz reads {FORMAT_VERSION}. Upgrade it."
        )
    if isinstance(stored.get("rename"), dict):
        stored["rename"] = [f"{old}={new}" for old, new in stored["rename"].items()]
    for key, flag in Settings.flags().items():
        if flag.path and key in stored:
            stored[key] = _anchored(stored[key], flag, path.resolve().parent)
        if flag.split and isinstance(stored.get(key), str):
            stored[key] = [entry.strip() for entry in stored[key].split(",")]
    return stored


def _anchored(value: Any, flag: Flag, folder: Path) -> Any:
    """A path in the file starts from the file's folder. A shipped name is no path."""
    if isinstance(value, list):
        return [_anchored(entry, flag, folder) for entry in value]
    if not isinstance(value, str) or value == "-":
        return value
    if flag.path == "unless shipped" and not any(mark in value for mark in "./\\"):
        return value
    value = value.replace("\\", "/")
    return str(Path.home() / value[2:] if value.startswith("~/") else folder / value)
