"""Finds the recording that a row of a list names."""

from pathlib import Path

from rtsz.errors import RtszError
from rtsz.files.table import Row
from rtsz.files.text import comparable
from rtsz.sources.formats.detection import is_recording_folder
from rtsz.sources.sessions.reader import is_session


def listed_path(list_path: Path, row: Row) -> Path:
    """The file or session that a row names. A list made on Windows or macOS may spell it another way."""
    path = _find(list_path.parent, row.cells["path"].replace("\\", "/"))
    origin = f"{list_path}, {row.place} lists {row.cells['path']}"
    if path is None:
        raise RtszError(f"{origin}, which does not exist. Paths start from {list_path.parent}.")
    if path.is_dir() and not is_session(path) and not is_recording_folder(path):
        raise RtszError(f"{origin}, which is a folder and no session. List each recording in it.")
    return path


def _find(folder: Path, name: str) -> Path | None:
    try:
        if (folder / name).is_file() or (folder / name.rpartition("#")[0]).is_file():
            return folder / name
        for part in Path(name).parts:
            if (folder / part).exists():
                folder /= part
                continue
            matches = [entry for entry in folder.iterdir() if comparable(entry.name) == comparable(part)]
            if len(matches) != 1:
                return None
            folder = matches[0]
        return folder
    except (OSError, ValueError):  # such as a name too long to be a path
        return None
