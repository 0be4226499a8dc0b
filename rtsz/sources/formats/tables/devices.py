"""Reads a table in the way of the program that wrote it."""

from dataclasses import replace
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides
from rtsz.sources.formats import button_tone
from rtsz.sources.formats.tables import brainflow, emotiv, mind_monitor, openbci, openvibe
from rtsz.sources.formats.tables.enobio import read_enobio
from rtsz.sources.formats.tables.plain import read_plain
from rtsz.sources.formats.tables.reader import Table, open_table
from rtsz.sources.recording import Recording

_BINARY_SUFFIXES = (".edf", ".bdf", ".xdf", ".npy", ".fif", ".set", ".vhdr", ".ahdr")
_DESCRIPTION_SUFFIXES = (".json", ".jsonl", ".toml", ".yaml", ".yml", ".xml", ".html", ".ini", ".md")
_DEVICE_TABLES = (
    ("OpenBCI GUI table", openbci.is_openbci_gui, openbci.read_openbci_gui),
    ("Neurosity table", brainflow.is_neurosity, brainflow.read_neurosity),
    ("BrainFlow table", brainflow.is_brainflow, brainflow.read_brainflow),
    ("OpenViBE table", openvibe.is_openvibe, openvibe.read_openvibe),
    ("Mind Monitor table", mind_monitor.is_mind_monitor, mind_monitor.read_mind_monitor),
    ("Emotiv table", emotiv.is_emotiv, emotiv.read_emotiv),
)


def read_table(path: Path, overrides: Overrides, part: str | None) -> Recording:
    try:
        with open_table(path) as table:
            return _read(table, path, overrides, part)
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


def _read(table: Table, path: Path, overrides: Overrides, part: str | None) -> Recording:
    if button_tone.is_button_tone(table.layout):
        return replace(button_tone.read_button_tone(path, table.layout, part), format="button-tone table")
    if part is not None:
        raise RtszError(f"{path} holds one recording, so there is no {part!r} to choose. Leave out the #.")
    if path.suffix.lower() == ".easy" and not table.layout.header:
        return replace(read_enobio(table, path, overrides), format="Enobio table")
    for name, fits, read in _DEVICE_TABLES:
        if fits(table.layout):
            return replace(read(table, path.stem, overrides), format=name)
    return read_plain(table, path.stem, overrides)
