"""Reads a table in the way of the program that wrote it."""

from dataclasses import replace
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides
from rtsz.sources.formats import button_tone
from rtsz.sources.formats.detection import check_no_part
from rtsz.sources.formats.tables.dialects import DIALECTS
from rtsz.sources.formats.tables.plain import read_plain, timed_recording
from rtsz.sources.formats.tables.reader import Table, open_table
from rtsz.sources.recording import Recording

_BINARY_SUFFIXES = (".edf", ".bdf", ".xdf", ".npy", ".fif", ".set", ".vhdr", ".ahdr")
_DESCRIPTION_SUFFIXES = (".json", ".jsonl", ".toml", ".yaml", ".yml", ".xml", ".html", ".ini", ".md")


def read_table(path: Path, overrides: Overrides, part: str | None) -> Recording:
    try:
        with open_table(path) as table:
            return _read(table, overrides, part)
    except RtszError as error:
        if path.suffix.lower() in _DESCRIPTION_SUFFIXES:
            raise RtszError(
                f"{path} holds notes or settings, and no samples. Give the recording that it belongs to, "
                "or the folder if that is a session or an .mff."
            ) from error
        if path.suffix.lower() not in _BINARY_SUFFIXES:
            raise
        raise RtszError(
            f"{path} does not start as a {path.suffix} file does, so it is misnamed or its start is lost. "
            f"Nor can it be read as a table: {error}"
        ) from error


def _read(table: Table, overrides: Overrides, part: str | None) -> Recording:
    if button_tone.is_button_tone(table.layout):
        return replace(button_tone.read_button_tone(table, part), format="button-tone table")
    check_no_part(table.path, part)
    for name, read in DIALECTS.items():
        if content := read(table, overrides):
            return replace(timed_recording(table.source, *content, overrides), format=name)
    return timed_recording(table.source, *read_plain(table, overrides), overrides)
