"""Finds the other files of a recording that has several."""

import logging
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from rtsz.errors import RtszError
from rtsz.files.staging import temporary_folder

log = logging.getLogger(__name__)


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, in any letter case."""
    return _in_folder(path, path.stem + suffix)


def named_companion(header_path: Path, named: str, suffix: str) -> Path | None:
    """Only ever a file beside the header. Renaming a recording's files leaves the old names inside them."""
    name = PureWindowsPath(named.replace("$b", header_path.stem)).name
    if found := _in_folder(header_path, name):
        return found
    if (found := beside(header_path, suffix)) and name:
        log.warning("%s names %r, which is missing; %s is read instead.", header_path, name, found.name)
    return found


def named_data_file(header_path: Path, named: str, suffix: str) -> Path:
    if path := named_companion(header_path, named, suffix):
        return path
    raise RtszError(f"{header_path} names the data file {named!r}, which is not beside it. Copy it there.")


def read_clean_copy(read: Callable[[Path], Any], data_path: Path, parts: Mapping[str, Path | str]) -> Any:
    """An `mne.io.Raw` of `data_path`, for a reader that minds how the files were named and saved.

    `read` gets a folder with the `parts`, which are files or texts, under their new names.
    """
    with temporary_folder() as folder:
        for name, part in parts.items():
            if isinstance(part, str):
                Path(folder, name).write_text(
                    part.replace("\u03bc", "u").replace("\xb5", "u"), "ascii", "replace"
                )
                continue
            try:
                Path(folder, name).symlink_to(part.resolve())
            except OSError:  # Windows lets few users make links
                shutil.copyfile(part, Path(folder, name))
        raw = read(Path(folder))
        raw.filenames = [data_path.resolve()]
    return raw


def _in_folder(path: Path, name: str) -> Path | None:
    fitting = [entry for entry in path.parent.iterdir() if entry.name.casefold() == name.casefold()]
    fitting.sort(key=lambda entry: entry.name != name)
    return next(filter(Path.is_file, fitting), None)
